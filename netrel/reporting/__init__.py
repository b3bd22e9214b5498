"""The report: a supply study as one HTML page that opens offline.

This folder may import the plots' layout, `_presentation`, the analyses and what lies below them.
"""
