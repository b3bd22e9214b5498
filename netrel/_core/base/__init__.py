"""What all kernels share: types, the graph, the hash table, random streams and the guard.

It imports no other kernels.
"""

from netrel._core.base import _kernels as _kernels  # type: ignore[attr-defined]
