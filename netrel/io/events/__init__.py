"""Reads the events of `hazard`: their tables, and their areas on a map."""
