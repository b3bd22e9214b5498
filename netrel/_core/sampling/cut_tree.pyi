from netrel._core.sampling.completion import Completion
from netrel._core.sampling.min_cut import MinCut
from netrel._support.typing import Floats, Indices, Integers

UNITS_PER_NAT: int
TIERS: int

class CutTree:
    def __init__(self, cut: MinCut, perturbed: MinCut | None, seed: int, stream: int) -> None: ...

class CutLister(CutTree):
    def cuts(self, targets: Indices, samples: int) -> tuple[Indices, Integers]: ...

class CutSampler(CutTree):
    def leave_out(self, most_members: int, costs: Floats, most_cost: float) -> None: ...
    def sample(
        self, targets: Indices, samples: int, completion: Completion, trial: Completion | None
    ) -> None: ...
