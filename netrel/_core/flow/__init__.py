"""The states of flow modules and of meshes, their probabilities, and shortfalls of flow.

It may import `base` and `tape`.
"""

from netrel._core.flow import _kernels as _kernels  # type: ignore[attr-defined]
