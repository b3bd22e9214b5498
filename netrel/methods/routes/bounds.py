"""Guaranteed bounds for a route that must be short, from the likeliest sets of failures.

The kernel `Detours` splits the states by the first element of a route that is down, and seeks a
detour in each part that is heavier than the threshold.
"""

import numpy as np

from netrel._core.structures.short_route import ShortRoute
from netrel._core.tape.detours import Detours
from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.brackets import SPECKS, UNIT, bracket
from netrel.methods.engine.bounds import Bounder, TruncatedRun
from netrel.methods.engine.circuit import Circuit, Sensitivity
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.identities import require_states_accounted_for
from netrel.model.arrays.corridor import Corridor
from netrel.model.arrays.resolved import Near
from netrel.model.arrays.structure import graph_of, with_causes
from netrel.model.system import System

_WORK_PER_RUN = 1e4
_WORK_PER_TICK = 0.4  # converts the work that the kernel counts into pairs of the frontier engine
_SUM_ROUNDING = 1e-6  # the relative error of a plain sum of fewer than a billion terms


class _SparseCircuit(Circuit):
    """A circuit whose products lack the variables that did not matter to them.

    So a derivative by a weight is no conditional probability, as it is in other circuits.
    """

    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        """Return the probabilities of one case, and how they depend on each element.

        The difference of an element's two derivatives is still the slope of the probability of
        failing. The conditional probabilities follow from that slope.
        """
        raw = super().sensitivity(up, down, budget)
        slope = raw.fails_if_down - raw.fails_if_up
        return raw._replace(
            fails_if_up=np.clip(raw.fails - down * slope, 0, 1),
            fails_if_down=np.clip(raw.fails + up * slope, 0, 1),
        )


class RouteBounder(Bounder):
    """The `Bounder` for a short route. It searches for detours, and needs no plan."""

    circuit = _SparseCircuit

    def __init__(
        self, system: System, resolved: Near, assumptions: Assumptions, budget: Budget
    ) -> None:
        self._system = system
        self._resolved = resolved
        self._best_state = ~assumptions.always_down
        self._corridor = Corridor.of(system, resolved, assumptions.varies)
        self.elements = self._corridor.elements
        self.budget = budget
        self.rounding = UNIT * len(self.elements)  # each run replaces this by its own bound
        self._work_per_pair = 1
        self.least_work = _WORK_PER_RUN + system.element_count

    def _run(self, up: Floats, down: Floats, threshold: float, *, records: bool) -> TruncatedRun:
        """Search for detours once, on weights per variable."""
        corridor = self._corridor
        routes = ShortRoute(graph_of(self._system), *self._resolved)
        structure = with_causes(self._system, routes)
        structure.test(self._best_state[None])
        tape = Tape(len(up), self.budget.guard(0.5))
        guard = self.budget.guard()
        detours = Detours(
            structure,
            routes,
            corridor.elements,
            corridor.group,
            corridor.first,
            corridor.variables,
            up,
            down,
            threshold,
            tape if records else None,
            guard,
        )
        # Each part is one product, and one term of a plain sum.
        self.rounding = 2 * UNIT * (2 * detours.longest + detours.parts + 4)
        lost = min(detours.dropped * (1 + _SUM_ROUNDING + self.rounding) + SPECKS, 1.0)
        if not records:  # a recording has raised weights
            require_states_accounted_for(detours.works + detours.fails, lost, up, down)
        chances = bracket(detours.works, detours.fails, lost, lost, self.rounding)
        return TruncatedRun(chances, _WORK_PER_TICK * guard.work, detours.dropped, lost, tape)
