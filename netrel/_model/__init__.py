"""What stands behind `Network`: ids, topology, and the elements with their components.

It may import `components`, `lifetimes` and `_support`.
"""
