"""Structure functions: whether the network works, while single elements change.

It may import `base`.
"""

from netrel._core.structures import _kernels as _kernels  # type: ignore[attr-defined]
