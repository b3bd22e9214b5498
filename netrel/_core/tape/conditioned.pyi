import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.tape.replay import Replay
from netrel._core.tape.tape import Tape
from netrel._support.typing import Indices

def terms_by_risks(tape: Tape, struck_by: NDArray[np.uint64], guard: Guard) -> dict[int, int]: ...

class ConditionedReplay(Replay):
    def __init__(
        self,
        tape: Tape,
        risks: Indices,
        struck_by: NDArray[np.uint64],
        variable_count: int,
        monotone: bool,
        kind: str,
        memory: float,
        prime: float = ...,
    ) -> None: ...
    @property
    def states_replayed(self) -> int: ...
