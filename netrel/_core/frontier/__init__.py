"""The frontier engine: joins tables of boundary states, exactly or with light states dropped.

It may import `base`, `planning` and `tape`.
"""

from netrel._core.frontier import _kernels as _kernels  # type: ignore[attr-defined]
