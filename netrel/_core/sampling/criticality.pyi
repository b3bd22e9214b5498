from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BitSampler
from netrel._core.sampling.completion import Completion
from netrel._core.structures.structure import Structure
from netrel._support.typing import Floats, Indices

class Flips:
    def __init__(
        self, structure: Structure, elements: Indices, figures: Floats, guard: Guard
    ) -> None: ...
    def results(self) -> tuple[Floats, Floats]: ...
    def sample(self, count: int, share: float, seed: int, stream: int) -> None: ...

class CriticalCompletion(Completion):
    def __init__(self, sampler: BitSampler, flips: Flips) -> None: ...
