"""Failure rates from a register of links and the records of their failures.

It may import `io` and what lies below that.
"""
