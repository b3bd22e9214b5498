import numpy as np
from numpy.typing import NDArray

from netrel._core.supply.faults import Faults
from netrel._support.typing import Floats, Indices

class Regions:
    cuts: list[tuple[list[int], float]]
    def __init__(self, faults: Faults, weights: Floats, keys: NDArray[np.uint64]) -> None: ...
    def complete(self, failed: Indices) -> None: ...
    def parts(self, failed: Indices) -> Indices: ...

def bridged_stakes(
    fed: NDArray[np.uint64],
    lost: NDArray[np.uint64],
    stakes: Floats,
    starts: Indices,
    ends: Indices,
) -> Floats: ...
