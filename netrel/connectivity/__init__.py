"""Reliability, availability, importance, supply and compiled models.

It may import `sampling`, `factoring`, `_engine` and what lies below, but no other analysis.
"""
