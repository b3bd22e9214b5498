"""Histories of failures and repairs in time, by discrete-event simulation.

A *slot* is the number that a kernel gives to one of the things that can fail. A *law* is the
probability distribution of a life or of a repair.

It may import `base`, `structures` and `supply`.
"""

from netrel._core.simulation import _kernels as _kernels  # type: ignore[attr-defined]
