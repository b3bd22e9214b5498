"""The evaluator and the stepper that other programs call, from Cython or through C functions.

It may import `base`, `structures` and `tape`.
"""

from netrel._core.embedding import _kernels as _kernels  # type: ignore[attr-defined]
