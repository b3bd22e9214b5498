import numpy as np
from numpy.typing import NDArray

from netrel._core.structures.structure import Structure
from netrel._core.tape.tape import Tape
from netrel._support.typing import Flags, Floats, Indices
from netrel.embed import Evaluator, Stepper

class TapeEvaluator(Evaluator):
    def __init__(
        self,
        tape: Tape,
        elements: Indices,
        structure: Structure,
        node_chances: Floats,
        perfect: Flags,
    ) -> None: ...

class StructureStepper(Stepper):
    def __init__(self, structure: Structure) -> None: ...
    def _set(self, is_node: bool, position: int, up: bool) -> bool: ...
    def _set_risk(self, position: int, up: bool) -> bool: ...
    def _reset(self) -> None: ...
    def _phi(self) -> bool: ...
    def _counters(self) -> NDArray[np.int8]: ...
