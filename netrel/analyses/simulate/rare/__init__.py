"""Importance sampling of a rare first failure, for constant rates.

It may import the rest of `simulate`, but not its analysis or its result.
"""
