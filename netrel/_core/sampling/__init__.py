"""Monte Carlo on single states of a network.

It may import `base` and `structures`.
"""

from netrel._core.sampling import _kernels as _kernels  # type: ignore[attr-defined]
