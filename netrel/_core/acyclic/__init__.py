"""The sweep of an acyclic network with one bit for each boundary node, and the order of its arcs.

It may import `base`.
"""

from netrel._core.acyclic import _kernels as _kernels  # type: ignore[attr-defined]
