"""Histories of failures and repairs: the π method (Pilch, stage II), and rare failures.

It may import `sampling`, `factoring`, `_engine` and what lies below, but no other analysis.
"""
