"""Monte Carlo on single states of a network.

It may import `base` and `structures`.
"""
