from netrel._core.base.guard import Guard
from netrel._core.structures.structure import Structure
from netrel._core.tape.tape import Tape
from netrel._support.typing import Indices, Integers

def record(
    high: Structure,
    low: Structure,
    elements: Indices,
    guard: Guard,
    overridden: Indices | None = None,
) -> Tape: ...
def all_levels(
    structure: Structure, elements: Indices, guard: Guard, chain_lengths: Indices | None = None
) -> Integers: ...
