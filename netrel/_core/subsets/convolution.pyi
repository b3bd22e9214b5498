from netrel._core.base.guard import Guard
from netrel._support.typing import Floats

MOST_LOW_NODES: int

def convolve(
    left: Floats,
    right: Floats,
    down: Floats,
    sums: Floats,
    guard: Guard,
    *,
    transposed: bool = False,
    share: int = 0,
    shares: int = 1,
) -> None: ...
