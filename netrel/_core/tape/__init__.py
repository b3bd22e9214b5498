"""Recorded computations, their replay on any kind of number, and enumeration onto a tape.

It may import `base` and `structures`.
"""

from netrel._core.tape import _kernels as _kernels  # type: ignore[attr-defined]
