"""The sweep of networks in which only nodes fail (site percolation), and the order of its nodes.

It may import `base` and `tape`.
"""

from netrel._core.sites import _kernels as _kernels  # type: ignore[attr-defined]
