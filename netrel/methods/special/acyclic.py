"""The special method for acyclic networks, which keeps one bit for each boundary node.

The frontier engine must know which boundary nodes lead to which others. A sweep along the arcs only
needs to know which of them are reached, so its states fill a plain array. `acyclic_plan.py` finds
the order, and `_core/acyclic/sweep.pyx` does the sums.
"""

import math

import numpy as np

from netrel._core.acyclic.sweep import BackwardSweep, sweep_forward
from netrel._core.base.guard import Guard
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.methods.special.acyclic_plan import (
    ELEMENT,
    WIDTH,
    StepSearch,
    acyclic_arcs,
    forward_work,
)
from netrel.methods.special.checkpoints import repetitions, states_in_reverse
from netrel.methods.special.method import Conditionals, Cost, Skeleton, SpecialMethod

_BYTES_PER_ENTRY = 8
_BYTES_PER_STEP = 100  # for the step itself, and for its figures

# The backward sweep takes a *stretch* of steps in one call, so that small tables do not wait for
# Python. The tables of a stretch have about so many entries together, unless it is a single step.
_ENTRIES_PER_STRETCH = 1 << 14
# The checkpoints have room for so many of the widest table. More would save little, since a step
# forward costs a small part of a step back.
_CHECKPOINTS = 8
# The work of a step back, in steps forward
_BACKWARD_WORK = 8
_BACKWARD_WORK_PER_BIT = 0.7


def plan_acyclic(skeleton: Skeleton, work_to_beat: float = math.inf) -> SpecialMethod | None:
    """Return the sweep of a skeleton, or None if it has a cycle or is hopelessly wide."""
    arcs = acyclic_arcs(skeleton)
    if arcs is None:
        return None
    steps = StepSearch(skeleton, arcs).run(work_to_beat)
    return None if steps is None else AcyclicSweep(steps)


class AcyclicSweep(SpecialMethod):
    """The sweep of an acyclic network by the given steps.

    Attributes
    ----------
    width
        The most bits that a table has.
    """

    # The sweep is nearly always far ahead of the engine, so this seldom decides.
    engine_density = 0.25

    def __init__(self, steps: Indices) -> None:
        self.steps = steps
        self.width = int(steps[:, WIDTH].max())
        self.extent = f"at width {self.width}"
        self._table_bytes = _BYTES_PER_ENTRY * 2.0**self.width

        entries = np.exp2(steps[:, WIDTH])
        stretch_of_step = np.cumsum(np.minimum(entries, _ENTRIES_PER_STRETCH))
        stretch_of_step //= _ENTRIES_PER_STRETCH
        starts = np.flatnonzero(np.diff(stretch_of_step, prepend=-1))
        self._stretch_starts: list[int] = [*starts.tolist(), len(steps)]
        self._checkpoint_bytes = _BYTES_PER_ENTRY * entries[starts]  # per stretch
        # A table is made in the place of the one before, so it may need room for twice its entries.
        later_entries = np.add.reduceat(entries, starts) - entries[starts]
        self._stretch_bytes = 2 * _BYTES_PER_ENTRY * float(later_entries.max())

    @property
    def cost_of_totals(self) -> Cost:
        """What one call of `totals` takes."""
        return Cost(forward_work(self.steps), self._table_bytes + _BYTES_PER_STEP * len(self.steps))

    @property
    def cost_of_conditionals(self) -> Cost:
        """What one call of `conditionals` takes."""
        work, memory = self.cost_of_totals
        widest_tables = math.ceil(self._checkpoint_bytes.sum() / self._table_bytes)
        forward_sweeps = 1 + repetitions(widest_tables, _CHECKPOINTS - 1)
        work *= forward_sweeps + _BACKWARD_WORK + _BACKWARD_WORK_PER_BIT * self.width
        backward_tables = (5 + self.width) / 2  # see `BackwardSweep`
        checkpoints = _CHECKPOINTS + 1  # the last one that was used is still held
        memory += (backward_tables + checkpoints) * self._table_bytes + self._stretch_bytes
        return Cost(work, memory)

    def totals(self, up: Floats, down: Floats, budget: Budget) -> tuple[float, float]:
        """Return the probabilities of working and of failing."""
        budget.require(self.cost_of_totals.memory)
        works, failing = self._sweep(up, down, budget.guard())
        return works, float(failing.sum())

    def _sweep(self, up: Floats, down: Floats, guard: Guard) -> tuple[float, Floats]:
        """Return the chance to work, and the chance of failing in each step."""
        chances = np.empty(1 << self.width)
        chances[0] = 1
        failing = np.empty(len(self.steps))
        sweep_forward(self.steps, up, down, chances, failing, guard)
        return float(chances[0]), failing

    def conditionals(self, up: Floats, down: Floats, budget: Budget) -> Conditionals:
        """Return the probabilities, and how they depend on each element."""
        budget.require(self.cost_of_conditionals.memory)
        guard = budget.guard()
        works, failing = self._sweep(up, down, guard)
        fails = float(failing.sum())
        birnbaum, fails_later_if_up, works_if_down = self._figures_of_steps(up, down, guard).T
        fails_if_up = np.cumsum(failing) + fails_later_if_up

        has_element = self.steps[:, ELEMENT] >= 0

        def per_element(of_steps: Floats, of_others: float) -> Floats:
            figures = np.full(len(up), of_others)
            figures[self.steps[has_element, ELEMENT]] = of_steps[has_element]
            return figures

        return Conditionals(
            works,
            fails,
            birnbaum=per_element(birnbaum, 0.0),
            fails_if_up=per_element(fails_if_up, fails),
            fails_if_down=per_element(fails_if_up + birnbaum, fails),
            works_if_down=per_element(works_if_down, works),
        )

    def _figures_of_steps(self, up: Floats, down: Floats, guard: Guard) -> Floats:
        """Sweep backward, and return a row for each step with the figures of `BackwardSweep`."""
        starts = self._stretch_starts
        chances = np.empty(1 << self.width)

        def advance(table: Floats, first_stretch: int, stop_stretch: int) -> Floats:
            stop = starts[stop_stretch]
            steps = self.steps[starts[first_stretch] : stop]
            chances[: len(table)] = table
            sweep_forward(steps, up, down, chances, np.empty(len(steps)), guard)
            return chances[: 1 << int(self.steps[stop, WIDTH])].copy()

        figures = np.zeros((len(self.steps), 3))
        backward = BackwardSweep(up, down, self.width, guard)
        sizes = self._checkpoint_bytes.tolist()
        room = _CHECKPOINTS * self._table_bytes
        for number, table in states_in_reverse(np.ones(1), advance, sizes, room):
            stretch = slice(starts[number], starts[number + 1])
            backward.undo(self.steps[stretch], table, figures[stretch])
        return figures
