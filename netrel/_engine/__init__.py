"""Exact answers and guaranteed bounds for any analysis, and the one choice between methods.

It may import the model, `_arrays`, `_support` and `_core`, but no analysis.
"""
