"""The special method for planar networks: a sweep whose states are ranked into arrays.

It takes a network of two-way links and perfect nodes, in which all nodes are terminals, or in which
the terminals lie on one face. `_core/planar/moves.pxd` explains how it works.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.planar.drawing import rotation_of
from netrel._core.planar.schedule import SweepPlan
from netrel._core.planar.search import plan_sweep
from netrel._core.planar.sweep import PlanarSweep
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.methods.engine.circuit import WIDE_NOISE, complementary
from netrel.methods.special.checkpoints import states_in_reverse
from netrel.methods.special.method import Conditionals, Cost, Skeleton, SpecialMethod

_BYTES_PER_STATE = 8  # in plain doubles, and twice that in double-double numbers
_BYTES_BESIDE_STATES = 1000  # times the square root of the states: the tables of rows and columns
_SHARED_FROM = 300_000  # states; for fewer, waking a thread costs more than it saves

# The tables that a pass needs
_FORWARD_TABLES = 2
_BACKWARD_TABLES = 4  # beside the checkpoints
_LEAST_CHECKPOINTS = 4  # with fewer, the passes that restore the tables grow quadratically
_MOST_CHECKPOINTS = 16  # fresh memory for more takes as long as computing their states again
_PASSES_FOR_CONDITIONALS = 10  # their work, in forward passes

# An importance is a difference of two chances. If it is a smaller share of them than this, plain
# doubles leave it fewer than 11 digits.
_LEAST_SHARE = 1e-4


def plan_planar(skeleton: Skeleton, work_to_beat: float = math.inf) -> SpecialMethod | None:
    """Return the planar sweep for a skeleton, or None if it is not of that class or too wide."""
    if skeleton.one_way.any() or skeleton.node_can_fail.any():
        return None
    drawing = draw(skeleton)
    plan = None if drawing is None else plan_sweep(*drawing, work_to_beat)
    return None if plan is None else PlanarMethod(plan, skeleton.link_count)


def draw(skeleton: Skeleton) -> tuple[Indices, Indices] | None:
    """Return a drawing in the plane that has the terminals on one face, or None if there is none.

    The drawing is the next dart around its node for each dart, as `rotation_of` gives it. With it
    comes a dart for each terminal, after which its corner on that face lies. There are no such
    darts if all nodes are terminals, since these may then lie anywhere.
    """
    if skeleton.link_count > 3 * skeleton.node_count:  # more than Euler's formula allows
        return None
    if skeleton.is_terminal.all():
        rotation = rotation_of(skeleton.graph())
        return None if rotation is None else (rotation, np.empty(0, np.int32))

    # The terminals lie on one face exactly if a further node can be linked to all of them.
    terminals = np.flatnonzero(skeleton.is_terminal).astype(np.int32)
    tails = np.append(skeleton.tails, terminals)
    heads = np.append(skeleton.heads, np.full(len(terminals), skeleton.node_count, np.int32))
    two_way = np.zeros(len(tails), bool)
    with_further = rotation_of(Graph(skeleton.node_count + 1, tails, heads, two_way))
    if with_further is None:
        return None
    dart_count = 2 * skeleton.link_count
    rotation = with_further[:dart_count].copy()
    marked_darts = np.flatnonzero(rotation >= dart_count).astype(np.int32)
    rotation[marked_darts] = with_further[rotation[marked_darts]]
    return rotation, marked_darts


class PlanarMethod(SpecialMethod):
    """The planar sweep of one skeleton."""

    engine_density = 0

    def __init__(self, plan: SweepPlan, link_count: int) -> None:
        self.plan = plan
        self.extent = f"at width {plan.width}"
        self._link_count = link_count
        self._bytes_beside_states = _BYTES_BESIDE_STATES * math.sqrt(plan.most_states)

    def _memory(self, tables: int, *, double_double: bool = False) -> float:
        """Return the bytes of a run with so many tables of the widest front."""
        bytes_per_table = _BYTES_PER_STATE * self.plan.most_states * (2 if double_double else 1)
        return tables * bytes_per_table + self._bytes_beside_states

    @property
    def cost_of_totals(self) -> Cost:
        """What one call of `totals` takes."""
        return Cost(self.plan.work, self._memory(_FORWARD_TABLES))

    @property
    def cost_of_conditionals(self) -> Cost:
        """What one call of `conditionals` takes, if plain doubles give it enough digits.

        Otherwise it makes a further backward pass, which has the budget's work anew.
        """
        memory = self._memory(_BACKWARD_TABLES + _LEAST_CHECKPOINTS)
        return Cost(_PASSES_FOR_CONDITIONALS * self.plan.work, memory)

    @contextmanager
    def _sweep(
        self, up: Floats, down: Floats, budget: Budget, *, double_double: bool
    ) -> Iterator[PlanarSweep]:
        """Provide a sweep with its threads."""
        links = slice(self._link_count)
        by_state = np.array(complementary(up[None, links], down[None, links]))
        weights = by_state.transpose(2, 0, 1).copy()  # by link, state, and high or low part
        guard = budget.guard()
        with ThreadPoolExecutor(budget.threads, "netrel") as executor:
            yield PlanarSweep(
                self.plan, weights, double_double, guard, executor, budget.threads, _SHARED_FROM
            )

    def totals(self, up: Floats, down: Floats, budget: Budget) -> tuple[float, float]:
        """Return the probabilities of working and of failing, from one forward pass."""
        with self._sweep(up, down, budget, double_double=False) as sweep:
            outcomes = sweep.advance(sweep.first_table(), 0, self._link_count)
        fails, works = outcomes.ravel().tolist()
        return works, fails

    def conditionals(self, up: Floats, down: Floats, budget: Budget) -> Conditionals:
        """Return the probabilities, and how they depend on each link."""
        works, fails = self.totals(up, down, budget)
        # An importance is taken from the rarer outcome, which loses least in the difference.
        of_failing = fails <= works
        rarer = self._given(up, down, budget, of_failing=of_failing, double_double=False)
        birnbaum, larger = _difference(rarer, of_failing=of_failing)
        if (birnbaum < _LEAST_SHARE * larger).any():
            rarer = self._given(up, down, budget, of_failing=of_failing, double_double=True)
            birnbaum, larger = _difference(rarer, of_failing=of_failing)
            birnbaum[birnbaum <= WIDE_NOISE * larger] = 0

        if of_failing:
            fails_if_up, fails_if_down = rarer.sum(axis=2).T
            works_if_down = np.maximum(1 - fails_if_down, 0)
        else:
            failing = self._given(up, down, budget, of_failing=True, double_double=False)
            fails_if_up, fails_if_down = failing.sum(axis=2).T
            _, works_if_down = rarer.sum(axis=2).T
        of_nodes = np.zeros(len(up) - self._link_count)
        of_links = (birnbaum, fails_if_up, fails_if_down, works_if_down)
        return Conditionals(works, fails, *(np.append(figures, of_nodes) for figures in of_links))

    def _given(
        self, up: Floats, down: Floats, budget: Budget, *, of_failing: bool, double_double: bool
    ) -> Floats:
        """Return the chance of an outcome if each link is up and down, in a high and a low part."""
        memory_with = partial(self._memory, double_double=double_double)
        budget.require(memory_with(_BACKWARD_TABLES + _LEAST_CHECKPOINTS))
        most_memory = min(budget.memory, memory_with(_BACKWARD_TABLES + _MOST_CHECKPOINTS))
        room = most_memory - memory_with(_BACKWARD_TABLES)
        with self._sweep(up, down, budget, double_double=double_double) as sweep:
            sweep.begin_backward(of_failing)
            room = max(room, _LEAST_CHECKPOINTS * max(sweep.sizes))
            tables = states_in_reverse(sweep.first_table(), sweep.advance, sweep.sizes, room)
            for step, table in tables:
                sweep.retreat(step, table)
        return sweep.given


def _difference(given: Floats, *, of_failing: bool) -> tuple[Floats, Floats]:
    """Return each link's importance, and the larger of the two chances whose difference it is."""
    if_up, if_down = given.transpose(1, 0, 2)
    larger, smaller = (if_down, if_up) if of_failing else (if_up, if_down)
    return (larger - smaller).sum(axis=1), larger[:, 0]
