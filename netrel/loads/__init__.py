"""Adequacy: whether supply meets a demand that changes from hour to hour.

It may import `flow`, `io` and what lies below them.
"""
