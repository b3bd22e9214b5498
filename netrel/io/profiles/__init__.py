"""Reads the load curves of `adequacy`, and the times of their steps."""
