from netrel._core.sampling.cut_tree import CutTree
from netrel._core.supply.states import States
from netrel._support.typing import Floats, Indices, Integers

class DistrictSampler(CutTree):
    def sample(
        self, states: States, targets: Indices, repeats: Integers, shared: bool
    ) -> Floats: ...
