"""Reading and writing networks.

It may import the model, `_sheets` and `_support`, but no analysis.
"""
