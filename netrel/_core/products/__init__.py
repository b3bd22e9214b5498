"""Minimal paths and cuts, and their expansion into disjoint products.

It may import `base` and `structures`.
"""

from netrel._core.products import _kernels as _kernels  # type: ignore[attr-defined]
