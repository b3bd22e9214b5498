"""Finds a cheap order in which the frontier engine joins its tables.

It may import `base`.
"""
