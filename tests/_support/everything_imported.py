"""Imports all that an oversized call can need, for the process from which each call is forked."""

from tests._support import budget_probe

budget_probe.import_everything()
