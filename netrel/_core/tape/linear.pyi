from netrel._core.base.guard import Guard
from netrel._core.tape.tape import Tape
from netrel._support.typing import Flags

def linear_part(tape: Tape, chosen: Flags, guard: Guard) -> Tape: ...
