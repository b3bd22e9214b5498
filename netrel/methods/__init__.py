"""Exact methods, bounds and sampling, and the choice between them.

The methods take a `System` and arrays, and know no analysis. They may import `model`.
"""
