"""Every node's supply at once, by sampling and one fault at a time.

It may import `base` and `sampling`.
"""
