"""Tests that whatever was public in a release keeps working."""
