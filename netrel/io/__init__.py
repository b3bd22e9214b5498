"""Reading and writing networks.

It may import the model and `_support`, but no analysis.
"""
