from netrel._core.base.guard import Guard
from netrel._core.structures.short_route import ShortRoute
from netrel._core.structures.structure import Structure
from netrel._core.tape.tape import Tape
from netrel._support.typing import Floats, Indices

class Detours:
    works: float
    fails: float
    dropped: float
    parts: int
    longest: int
    def __init__(
        self,
        whole: Structure,
        routes: ShortRoute,
        elements: Indices,
        group: Indices,
        first: Indices,
        variables: Indices,
        up: Floats,
        down: Floats,
        threshold: float,
        tape: Tape | None,
        guard: Guard,
    ) -> None: ...
