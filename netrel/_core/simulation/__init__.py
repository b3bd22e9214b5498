"""Histories of failures and repairs in time.

It may import `base` and `structures`.
"""
