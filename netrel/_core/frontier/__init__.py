"""The table engine: joins tables of boundary states, exactly or with light states dropped.

It may import `base`, `planning` and `tape`.
"""
