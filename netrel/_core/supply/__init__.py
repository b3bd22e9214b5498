"""Sampling of every node's supply at once.

It may import `base` and `sampling`.
"""
