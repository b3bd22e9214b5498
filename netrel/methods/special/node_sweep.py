"""The special method for networks whose nodes fail, and at least half of whose links are perfect.

A link that can fail is treated as one more node, between two perfect links (`node_sites.py`). The
method sweeps one whole node at a time (`_core/sites/sweep.pyx`). Neighbours that are up are then
always connected, so it has far fewer states than the frontier engine. It can only estimate its work
beforehand, and that estimate is mostly right within a factor of three.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel._core.sites.ordering import OrderSearch
from netrel._core.sites.outlook import Outlook
from netrel._core.sites.schedule import Schedule
from netrel._core.sites.sweep import StateList, Sweep
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.special.checkpoints import LEAST_CHECKPOINTS, states_in_reverse
from netrel.methods.special.method import Conditionals, Cost, Skeleton, SpecialMethod
from netrel.methods.special.node_sites import Sites, in_sweep_order, order_search, sites_of

# The most share of the links that may fail. Even where only nodes do, the reductions turn a node of
# two links into a link that fails.
_MOST_FAILING_LINKS = 0.5

# The search for an order has three stages. *Looking* tells whether there is hope, *planning* gives
# the estimates, and *polishing* follows once the method has been chosen. A stage ends when the
# ticks of all stages so far, of about 5 ns each, reach either of two limits: a fixed one, and one
# for each estimated state of the sweep. Polishing has the lower limit for each state. So it runs
# only for a long sweep, whose planning was cut short by the fixed limit.
_TICKS_TO_LOOK = 3e5
_TICKS_TO_LOOK_PER_LINK = 150
_TICKS_TO_PLAN = 5e6
_TICKS_TO_POLISH = 3e8
_TICKS_PER_WORK_TO_BEAT = 0.2  # so planning adds at most 7% to another method's time
_PLANNING_PER_STATE = 3  # ticks, for looking too: about a sixth of the time of the sweep
_POLISHING_PER_STATE = 1  # ticks

# The model of the cost
_WORK_PER_STATE = 5
_WORK_PER_STEP = 80
_SWEEPS_FOR_CONDITIONALS = 2.5
# The bytes for each estimated state of the largest table. They are about a third of what a real
# state takes, because the estimated number of states may be three times too high. If the tables do
# outgrow the budget, the sweep's guard stops it.
_BYTES_PER_STATE = 50
_BYTES_PER_STATE_FOR_CONDITIONALS = 150

_SHARE_FOR_CHECKPOINTS = 0.4  # of the memory; the rest is for the steps themselves


class _Plan(NamedTuple):
    """Sites that are numbered in the order of their sweep, and the steps of that sweep."""

    sites: Sites
    schedule: Schedule


def plan_node_sweep(skeleton: Skeleton, work_to_beat: float = math.inf) -> "NodeSweep | None":
    """Return the sweep over a skeleton's nodes, or None if it does not suit or is hopeless."""
    if skeleton.one_way.any() or not skeleton.node_can_fail.any():
        return None
    if skeleton.link_can_fail.mean() > _MOST_FAILING_LINKS:
        return None
    sites = sites_of(skeleton)
    search = order_search(sites)
    ticks_to_look = _TICKS_TO_LOOK + _TICKS_TO_LOOK_PER_LINK * len(sites.tails)
    search.run(_PLANNING_PER_STATE, ticks_to_look)
    if search.cost == math.inf:
        return None
    search.run(
        _PLANNING_PER_STATE,
        ticks_to_look + min(_TICKS_TO_PLAN, _TICKS_PER_WORK_TO_BEAT * work_to_beat),
    )
    plan = _plan_of(sites, search)
    return None if plan is None else NodeSweep(sites, search, plan)


def _plan_of(sites: Sites, search: OrderSearch) -> _Plan | None:
    """Return the plan for the best order so far, or None if its frontier is too wide.

    The order can be swept in either direction. Its widest part comes early if that is possible,
    because a table can then not fill up.
    """
    order = search.order
    centre = np.average(np.arange(len(order)), weights=search.states)
    directions = (order, order[::-1]) if 2 * centre < len(order) else (order[::-1], order)
    for direction in directions:
        ordered = in_sweep_order(sites, direction)
        schedule = Schedule(ordered.graph(), ordered.can_fail, ordered.is_terminal)
        if schedule.is_feasible:
            return _Plan(ordered, schedule)
    return None


class NodeSweep(SpecialMethod):
    """The sweep over the sites of one skeleton, with the search that gave its first plan."""

    # The engine's estimates assume that every link can fail. With perfect links, its real work is
    # below even its estimate for a planar network, which is that at density 0.
    engine_density = -0.5

    def __init__(self, sites: Sites, search: OrderSearch, first_plan: _Plan) -> None:
        self._sites = sites
        self._search = search
        self._first_plan = first_plan
        self._most_states = float(search.states.max())
        self._work = _WORK_PER_STATE * search.cost + _WORK_PER_STEP * len(sites.elements)
        self.extent = f"at width {first_plan.schedule.width}"

    @property
    def cost_of_totals(self) -> Cost:
        """What one call of `totals` is estimated to take."""
        return Cost(self._work, _BYTES_PER_STATE * self._most_states)

    @property
    def cost_of_conditionals(self) -> Cost:
        """What one call of `conditionals` is estimated to take."""
        memory = _BYTES_PER_STATE_FOR_CONDITIONALS * self._most_states
        return Cost(_SWEEPS_FOR_CONDITIONALS * self._work, memory)

    @cached_property
    def _plan(self) -> _Plan:
        """The plan after a longer search, if the sweep is long enough to be worth that."""
        cost_before = self._search.cost
        self._search.run(_POLISHING_PER_STATE, _TICKS_TO_POLISH)
        if self._search.cost == cost_before:
            return self._first_plan
        return _plan_of(self._sites, self._search) or self._first_plan

    def totals(self, up: Floats, down: Floats, budget: Budget) -> tuple[float, float]:
        """Return the probabilities of working and of failing."""
        sites, schedule = self._plan
        sweep = Sweep(schedule, *sites.weights(up, down), budget.guard())
        return sweep.advance(sweep.first_table(), 0, len(sites.elements)).totals

    def conditionals(self, up: Floats, down: Floats, budget: Budget) -> Conditionals:
        """Return the probabilities, and how they depend on each element."""
        sites, schedule = self._plan
        site_up, site_down = sites.weights(up, down)
        guard = budget.guard()
        sweep = Sweep(schedule, site_up, site_down, guard, traced=True)
        tables = _tables_in_reverse(sweep, len(sites.elements), budget)
        _, last = next(tables)
        outlook = Outlook(last, guard)
        figures = np.zeros((len(up) + 1, 4))  # the extra row takes those of the perfect sites
        for step, table in tables:
            figures[sites.elements[step]] = outlook.retreat(table, site_up[step], site_down[step])
        return Conditionals(*last.totals, *figures[:-1].T)


def _tables_in_reverse(
    sweep: Sweep, step_count: int, budget: Budget
) -> Iterator[tuple[int, StateList]]:
    """Yield each table of a sweep with the number of steps before it, from the last table on.

    The first pass keeps all tables if they fit. If not, it only learns their sizes.
    """
    room = _SHARE_FOR_CHECKPOINTS * budget.memory
    table = sweep.first_table()
    kept = [table]
    sizes = [table.size]
    total_size = table.size
    for step in range(step_count):
        table = sweep.advance(table, step, step + 1)
        sizes.append(table.size)
        total_size += table.size
        if total_size <= room:
            kept.append(table)
        else:
            kept.clear()
    if kept:
        yield from reversed(list(enumerate(kept)))
    else:
        budget.require(LEAST_CHECKPOINTS * max(sizes) / _SHARE_FOR_CHECKPOINTS)
        yield from states_in_reverse(sweep.first_table(), sweep.advance, sizes, room)
