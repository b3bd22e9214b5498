"""Minimal paths and cuts, and their expansion into disjoint products.

It may import `base` and `structures`.
"""
