"""Finds a cheap order in which the frontier engine joins its tables.

It may import `base`.
"""

from netrel._core.planning import _kernels as _kernels  # type: ignore[attr-defined]
