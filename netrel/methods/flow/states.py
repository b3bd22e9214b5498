"""The losses of any network, from a maximum flow for each state and step."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._support.budget import Budget
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.losses import FIGURE_COUNT, Losses
from netrel.methods.flow.variables import FAILED, Levels, Variables

BYTES_PER_CELL = 40  # of a batch, for each state and arc
_MOST_CELLS = 1_000_000  # in one batch, which then takes some tens of milliseconds
_CELLS_PER_STATE = 30  # for the arrays that have one entry for each state
_LEAST_STATES = 16  # in one batch


class ShortStates(NamedTuple):
    """The states with a loss, and the variables that are not whole at their bottlenecks."""

    rows: Integers
    figures: Floats  # as the rows of `Losses`; the shortfall is that beyond what is tolerated
    relieved: Integers  # for each such variable: its state's place among the `rows`
    variables: Integers
    gains: Floats  # by how much its repair would lower the first two figures


def states_at_a_time(width: int, budget: Budget) -> int:
    """Return the size of a batch of states that have `width` cells each, within the memory."""
    width += _CELLS_PER_STATE
    budget.require(_LEAST_STATES * width * BYTES_PER_CELL)
    cells = min(_MOST_CELLS, budget.memory / 4 / BYTES_PER_CELL)
    return _LEAST_STATES + int(cells // width)


def short_states(
    arcs: FlowArcs, levels: Any, steps: Integers, step: float, guard: Guard
) -> ShortStates:
    """Return the figures of the states that have a loss, with steps of `step` hours.

    In the steady state, failures begin as many losses as repairs end.
    """
    previous_steps = (steps - 1) % len(arcs.demand)
    # `is_new` flags the states that had no loss at the previous step. Each record of `reliefs` has
    # a state's row, a variable, and the rest of the shortfall if that variable were repaired.
    shortfall, is_new, reliefs = arcs.kernel(guard).evaluate(levels, steps, previous_steps)
    rows = np.flatnonzero(shortfall)
    variables = reliefs["variable"]
    places = np.searchsorted(rows, reliefs["row"])
    ends_loss = reliefs["rest"] <= arcs.tolerated

    repair_rates = arcs.variables.flux / np.maximum(arcs.variables.chances[:, FAILED], 1e-300)
    ending_rates = np.bincount(places, ends_loss * repair_rates[variables], len(rows))
    begun = is_new[rows] + step * ending_rates
    restored = np.maximum(shortfall[reliefs["row"]] - reliefs["rest"], 0)
    return ShortStates(
        rows=rows,
        figures=np.array([np.ones(len(rows)), shortfall[rows] - arcs.tolerated, begun]),
        relieved=places,
        variables=variables,
        gains=np.array([ends_loss, restored]),
    )


def repeated_short_states(
    arcs: FlowArcs, levels: Levels, steps: Integers, step: float, guard: Guard
) -> ShortStates:
    """Do as `short_states` does, for states of which many are alike. Each is solved only once.

    That pays only if there is a single step.
    """
    if len(arcs.demand) > 1 or not levels.size:
        return short_states(arcs, levels, steps, step, guard)
    keys = np.ascontiguousarray(levels).view(f"V{levels.shape[1]}")[:, 0]
    _, firsts, kind_of_state = np.unique(keys, return_index=True, return_inverse=True)
    distinct = short_states(arcs, levels[firsts], steps[firsts], step, guard)

    rows = np.flatnonzero(np.isin(kind_of_state, distinct.rows))
    places = distinct.rows.searchsorted(kind_of_state[rows])
    # Each state gets a copy of the run of entries that its kind has for the variables.
    starts = distinct.relieved.searchsorted(np.arange(len(distinct.rows) + 1))
    counts = np.diff(starts)[places]
    relieved = np.repeat(np.arange(len(rows)), counts)
    entries = np.arange(len(relieved)) + np.repeat(starts[places + 1] - counts.cumsum(), counts)
    return ShortStates(
        rows=rows,
        figures=distinct.figures[:, places],
        relieved=relieved,
        variables=distinct.variables[entries],
        gains=distinct.gains[:, entries],
    )


def _sums_by_place(places: Integers, rows: Floats, count: int) -> Floats:
    """Return the rows with their columns summed into `count` columns, as `places` says."""
    return np.array([np.bincount(places, row, count) for row in rows], float)


def _kinds_of_steps(arcs: FlowArcs) -> tuple[Integers, Integers, Integers]:
    """Return the first step of each kind, the kind of each step, and each kind's number of steps.

    Two steps are of one kind if their profiles agree, and so do those of the steps before them.
    """
    count = len(arcs.profiles)
    row_numbers = np.zeros(count, np.int64)  # the same for steps that agree
    for column in arcs.profiles.T[1:]:
        check_time()
        ranks = np.unique(column, return_inverse=True)[1]
        row_numbers = np.unique(row_numbers * count + ranks, return_inverse=True)[1]
    keys = row_numbers * count + np.roll(row_numbers, 1)
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


def _levels_of(state_numbers: Integers, options: list[Levels]) -> Levels:
    """Return the variables' levels in each state, whose number has a digit for each variable."""
    levels = np.zeros((len(state_numbers), len(options)), np.uint8)
    rest = state_numbers
    for variable, possible_levels in enumerate(options):
        rest, digit = np.divmod(rest, len(possible_levels))
        levels[:, variable] = possible_levels[digit]
    return levels


def by_all_states(arcs: FlowArcs, step: float, most_work: float, budget: Budget) -> Losses | None:
    """Return the exact losses, by enumerating every state at every kind of step.

    Return None if the states times the kinds of steps times the arcs exceed `most_work`.
    """
    chances = arcs.variables.chances
    options = [np.flatnonzero(row).astype(np.uint8) for row in chances]
    state_count = math.prod(map(len, options))
    if state_count * len(arcs.tails) > most_work:
        return None
    require_total_of_one(chances.sum(axis=1), "the chances of an element's levels")
    first_steps, kind_of_step, steps_of_kind = _kinds_of_steps(arcs)
    case_count = state_count * len(first_steps)  # a case is a state at one kind of step
    if case_count * len(arcs.tails) > most_work:
        return None

    by_kind = np.zeros((FIGURE_COUNT, len(first_steps)))
    gains = np.zeros((2, len(chances)))
    size = states_at_a_time(len(arcs.tails), budget)
    for start in range(0, case_count, size):
        check_time()
        cases = np.arange(start, min(start + size, case_count))
        state_numbers, kinds = np.divmod(cases, len(first_steps))
        levels = _levels_of(state_numbers, options)
        short = short_states(arcs, levels, first_steps[kinds], step, budget.guard())
        state_chances = chances[np.arange(len(options)), levels[short.rows]].prod(axis=1)
        short_kinds = kinds[short.rows]
        for sums, figures in zip(by_kind, short.figures, strict=True):
            np.add.at(sums, short_kinds, figures * state_chances)
        weights = (state_chances * steps_of_kind[short_kinds])[short.relieved]
        gains += _sums_by_place(short.variables, short.gains * weights, len(chances))
    return Losses(by_kind[:, kind_of_step], partial(np.array, gains))


def worst_state(variables: Variables) -> Levels:
    """Return one row of levels, in which each variable leaves the least that it ever does."""
    # An impossible level never wins, and a failure wins a tie.
    left = np.where(variables.chances > 0, variables.reduced, 2)
    left[:, FAILED] -= 0.5
    return np.asarray(left.argmin(axis=1), np.uint8)[None]


def best_state(variables: Variables) -> Levels:
    """Return one row of levels, in which each variable leaves the most that it ever does."""
    # An impossible level never wins, and a failure loses a tie.
    left = np.where(variables.chances > 0, variables.reduced, -2)
    left[:, FAILED] -= 0.5
    return np.asarray(left.argmax(axis=1), np.uint8)[None]


def never_short(arcs: FlowArcs, guard: Guard) -> bool:
    """Return whether the demand is met at every step, even with every variable at its worst."""
    levels = worst_state(arcs.variables)
    kernel = arcs.kernel(guard)
    highest_first = np.argsort(-arcs.demand)
    for steps in (highest_first[:1], highest_first[1:]):  # the peak usually settles it
        if kernel.shortfalls(levels, np.zeros_like(steps), steps).any():
            return False
    return True
