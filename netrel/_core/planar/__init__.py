"""The sweep of a planar network, whose boundary states are ranked into arrays and never hashed.

It may import `base` and `tape`.
"""

from netrel._core.planar import _kernels as _kernels  # type: ignore[attr-defined]
