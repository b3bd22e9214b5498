"""The `System` behind a `Network`: ids, topology, attributes, failure data, and changes to them.

It may import `components`, `lifetimes` and `_support`.
"""
