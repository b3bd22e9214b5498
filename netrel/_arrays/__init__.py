"""A network's data as the arrays that the methods take: weights, quantities, structures.

It may import `network` and all that stands behind it, but not `criteria`.
"""
