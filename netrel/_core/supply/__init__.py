"""Every node's supply at once, by sampling and one fault at a time.

It may import `base` and `sampling`.
"""

from netrel._core.supply import _kernels as _kernels  # type: ignore[attr-defined]
