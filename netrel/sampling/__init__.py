"""Monte Carlo estimates, for the analyses to fall back on.

It may import `_engine` and what lies below it.
"""
