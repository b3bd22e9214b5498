"""The exact method for a short route: the union of all short paths."""

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.tape.tape import Tape
from netrel._core.tape.unions import SetUnion
from netrel.errors import TooLargeError
from netrel.methods.engine.formulation import Assumptions
from netrel.model.arrays.corridor import Corridor, short_paths
from netrel.model.arrays.coupling import Coupling
from netrel.model.arrays.resolved import Near
from netrel.model.system import System

MOST_PATHS = 2_000_000
_MOST_VARIABLES = 4000  # each may take a frame of a thread's stack
_PORTION = 4096


def union_of_paths(
    system: System,
    resolved: Near,
    assumptions: Assumptions,
    corridor: Corridor,
    guards: tuple[Guard, Guard],
) -> Tape:
    """The guards are for the work, and for the tape."""
    if (count := len(corridor.elements)) > _MOST_VARIABLES:
        raise _too_many(f"{count:,} failing elements lie near enough for a short route")
    coupling, links = Coupling(system), len(system.links)
    out = coupling.hit_by(assumptions.always_down)[coupling.group]
    gone = out[:links] | out[links + system.tails] | out[links + system.heads]
    union, listed = SetUnion(*corridor[1:], count, guards[0]), 0
    paths = short_paths(system, resolved, np.ones(len(system.nodes), bool), len(out), gone)
    while not out[links + resolved.source] and len((sets := paths.take(_PORTION, guards[0]))[1]):
        if (listed := listed + len(sets[1])) > MOST_PATHS:
            raise _too_many(f"there are over {MOST_PATHS:,} short routes")
        union.add(*sets)
    return union.tape(guards[1])


def _too_many(what: str) -> TooLargeError:
    return TooLargeError(
        f"{what}, too many for the exact method. Use method='bounds' or method='auto'"
    )
