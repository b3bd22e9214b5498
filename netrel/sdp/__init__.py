"""Minimal paths, minimal cuts and sums of disjoint products (Caşcaval).

It may import `sampling`, `factoring`, `_engine` and what lies below, but no other analysis.
"""
