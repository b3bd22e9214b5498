"""The exact method for a route that must be short: the union of all short paths."""

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.tape.tape import Tape
from netrel._core.tape.unions import SetUnion
from netrel.errors import TooLargeError
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.refusals import BeyondExactError
from netrel.model.arrays.corridor import Corridor, short_paths
from netrel.model.arrays.coupling import Coupling
from netrel.model.arrays.resolved import Near
from netrel.model.system import System

MOST_PATHS = 2_000_000
_MOST_VARIABLES = 4000  # each may take a frame of a thread's stack
_PORTION = 4096  # the paths that are listed at a time


def union_of_paths(
    system: System,
    resolved: Near,
    assumptions: Assumptions,
    corridor: Corridor,
    guards: tuple[Guard, Guard],
) -> Tape:
    """Return a tape for the probability that at least one short path is up.

    Its variables are those of the corridor. The first guard is for the work, and the second for the
    tape. Raise TooLargeError if the variables or the paths are too many.
    """
    work_guard, tape_guard = guards
    variable_count = len(corridor.elements)
    if variable_count > _MOST_VARIABLES:
        raise _too_many(f"{variable_count:,} failing elements lie near enough for a short route")

    coupling = Coupling(system)
    always_out = coupling.hit_by(assumptions.always_down)[coupling.group]
    link_out, node_out = np.split(always_out, [len(system.links)])
    unusable = link_out | node_out[system.tails] | node_out[system.heads]

    union = SetUnion(corridor.group, corridor.first, corridor.variables, variable_count, work_guard)
    all_nodes = np.ones(len(system.nodes), bool)
    paths = short_paths(system, resolved, all_nodes, max_size=len(always_out), gone=unusable)
    if node_out[resolved.source]:
        return union.tape(tape_guard)  # of no paths, so it always fails

    path_count = 0
    while True:
        members, ends = paths.take(_PORTION, work_guard)
        if not len(ends):
            return union.tape(tape_guard)
        path_count += len(ends)
        if path_count > MOST_PATHS:
            raise _too_many(f"there are over {MOST_PATHS:,} short routes")
        union.add(members, ends)


def _too_many(what: str) -> TooLargeError:
    """Return the refusal whose message starts with the words `what`."""
    return BeyondExactError.because(f"{what}, too many for the exact method")
