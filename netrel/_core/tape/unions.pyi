from netrel._core.base.guard import Guard
from netrel._core.tape.tape import Tape
from netrel._support.typing import Indices, Integers

class SetUnion:
    def __init__(
        self, group: Indices, first: Indices, variables: Indices, count: int, guard: Guard
    ) -> None: ...
    def add(self, members: Indices, ends: Integers) -> None: ...
    def tape(self, guard: Guard) -> Tape: ...
