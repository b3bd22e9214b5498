"""The states of flow modules and of meshes, and their probabilities.

It may import `base` and `tape`.
"""

from netrel._core.flow import _kernels as _kernels  # type: ignore[attr-defined]
