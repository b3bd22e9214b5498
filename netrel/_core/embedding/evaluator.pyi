from netrel._core.structures.structure import Structure
from netrel._core.tape.replay import Replay
from netrel._support.typing import Flags, Floats, Indices
from netrel.embed import Evaluator

class TapeEvaluator(Evaluator):
    def __init__(
        self,
        replay: Replay,
        elements: Indices,
        structure: Structure,
        node_chances: Floats,
        perfect: Flags,
        slack: float,
    ) -> None: ...
