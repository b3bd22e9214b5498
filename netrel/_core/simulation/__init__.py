"""Histories of failures and repairs in time.

It may import `base`, `structures` and `supply`.
"""

from netrel._core.simulation import _kernels as _kernels  # type: ignore[attr-defined]
