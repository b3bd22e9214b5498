"""Structure functions: whether the network works, while single elements change.

It may import `base`.
"""
