import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.structures.structure import Structure
from netrel._support.typing import Floats, Indices, Integers

class CrudeSampler:
    def __init__(
        self,
        structure: Structure,
        elements: Indices,
        down: Floats,
        tried: NDArray[np.uint8],
        top: int,
        guard: Guard,
    ) -> None: ...
    def sample(
        self, count: int, seed: int, stream: int, until_first: Floats | None = ...
    ) -> tuple[Integers, Integers]: ...
