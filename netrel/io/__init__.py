"""Reading and writing networks.

It may import the model, `_tables` and `_support`, but no analysis.
"""
