"""Plain-Python twins of the kernels, written to be read. Tests and benchmarks compare with them.

It may import any of the library, and nothing in the library imports it.
"""
