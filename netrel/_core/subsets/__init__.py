"""Tables with an entry for every set of nodes, and the sums over all ways to split such sets.

It may import `base`.
"""

from netrel._core.subsets import _kernels as _kernels  # type: ignore[attr-defined]
