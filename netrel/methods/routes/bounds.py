"""Bounds for a short route, from the likeliest sets of failures."""

from typing import Any

import numpy as np

from netrel._core.structures.short_route import ShortRoute
from netrel._core.tape.detours import Detours
from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.brackets import SPECKS, UNIT, bracket
from netrel.methods.engine.bounds import Bounder, Run
from netrel.methods.engine.circuit import Circuit, Sensitivity
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.identities import require_states_accounted_for
from netrel.model.arrays.corridor import Corridor
from netrel.model.arrays.resolved import Near
from netrel.model.arrays.structure import graph_of, with_causes
from netrel.model.system import System

_WORK_PER_TICK = 0.4


class _SparseCircuit(Circuit):
    """Its products lack some variables, so a derivative is no conditional chance."""

    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        found = super().sensitivity(up, down, budget)
        slope = found.fails_if_down - found.fails_if_up
        if_up, if_down = np.clip([found.fails - down * slope, found.fails + up * slope], 0, 1)
        return found._replace(fails_if_up=if_up, fails_if_down=if_down)


class RouteBounder(Bounder):
    circuit = _SparseCircuit

    def __init__(
        self, system: System, resolved: Near, assumptions: Assumptions, budget: Budget
    ) -> None:
        self._question, self._start = (system, resolved), ~assumptions.always_down
        self._corridor = Corridor.of(system, resolved, assumptions.varies)
        self.elements, self.budget = self._corridor.elements, budget
        self.rounding, self._work_per_pair = UNIT * len(self.elements), 1
        self.least_work = 1e4 + system.element_count

    def _run(self, up: Floats, down: Floats, threshold: float, *, records: bool) -> Run:
        system, resolved = self._question
        routes = ShortRoute(graph_of(system), *resolved)
        whole = with_causes(system, routes)
        whole.test(self._start[None])
        tape = Tape(len(up), self.budget.guard(0.5))
        how: Any = up, down, threshold, tape if records else None, (guard := self.budget.guard())
        found = Detours(whole, routes, *self._corridor, *how)
        # Each part is one product, and one term of a plain sum.
        self.rounding = 2 * UNIT * (2 * found.longest + found.parts + 4)
        lost = min(found.dropped * (1 + 1e-6 + self.rounding) + SPECKS, 1.0)
        if not records:  # a recording has raised weights
            require_states_accounted_for(found.works + found.fails, lost, up, down)
        chances = bracket(found.works, found.fails, lost, lost, self.rounding)
        return Run(chances, _WORK_PER_TICK * guard.work, found.dropped, lost, tape)
