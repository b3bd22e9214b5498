"""A network's data as the arrays that the methods take: weights, quantities, structures.

It may import `_model` and what lies below it, but not `criteria`.
"""
