"""The losses of any network, from a maximum flow for each state and step."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._support.budget import Budget
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Floats, Integers
from netrel.analyses.adequacy.losses import Losses
from netrel.analyses.adequacy.pipes import Pipes
from netrel.analyses.adequacy.variables import FAILED

BYTES_PER_CELL = 40  # of a batch, for each state and pipe
_MOST_CELLS = 1_000_000  # in one batch, which then takes some tens of milliseconds
_CELLS_PER_STATE = 30  # for the arrays that have one entry for each state
_LEAST_STATES = 16  # in one batch


class ShortStates(NamedTuple):
    """The states with a loss, and the variables that are not whole at their bottlenecks."""

    rows: Integers
    figures: Floats  # as the rows of `Losses`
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
    pipes: Pipes, levels: Any, steps: Integers, step: float, guard: Guard
) -> ShortStates:
    """Return the figures of the states that have a loss, with steps of `step` hours.

    In the steady state, failures begin as many losses as repairs end.
    """
    short, fresh, reliefs = pipes.kernel(guard).evaluate(
        levels, steps, (steps - 1) % len(pipes.demand)
    )
    rows, variables = np.flatnonzero(short), reliefs["variable"]
    places, ended = np.searchsorted(rows, reliefs["row"]), reliefs["rest"] == 0
    repairs = pipes.variables.flux / np.maximum(pipes.variables.chances[:, FAILED], 1e-300)
    begun = fresh[rows] + step * np.bincount(places, ended * repairs[variables], len(rows))
    gains = np.array([ended, np.maximum(short[reliefs["row"]] - reliefs["rest"], 0)])
    return ShortStates(
        rows, np.array([np.ones(len(rows)), short[rows], begun]), places, variables, gains
    )


def _added(places: Integers, rows: Floats, count: int) -> Floats:
    return np.array([np.bincount(places, row, count) for row in rows], float)


def _kinds(pipes: Pipes) -> tuple[Integers, Integers, Integers]:
    """Steps are of one kind if they agree, and so do those before them."""
    count = len(pipes.profiles)
    row_numbers = np.zeros(count, np.int64)  # the same for steps that agree
    for column in pipes.profiles.T[1:]:
        check_time()
        ranks = np.unique(column, return_inverse=True)[1]
        row_numbers = np.unique(row_numbers * count + ranks, return_inverse=True)[1]
    keys = row_numbers * count + np.roll(row_numbers, 1)
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


def by_all_states(pipes: Pipes, step: float, most_work: float, budget: Budget) -> Losses | None:
    """None if the states times the steps times the pipes are more than so many."""
    chances = pipes.variables.chances
    options = [np.flatnonzero(row).astype(np.uint8) for row in chances]
    if (states := math.prod(map(len, options))) * len(pipes.tails) > most_work:
        return None
    require_total_of_one(chances.sum(axis=1), "the chances of an element's levels")
    firsts, which, counts = _kinds(pipes)
    if (total := states * len(firsts)) * len(pipes.tails) > most_work:
        return None
    found, gains = np.zeros((3, len(firsts))), np.zeros((2, len(chances)))
    size = states_at_a_time(len(pipes.tails), budget)
    for start in range(0, total, size):
        check_time()
        rest, kinds = np.divmod(np.arange(start, min(start + size, total)), len(firsts))
        levels = np.zeros((len(rest), len(options)), np.uint8)
        for variable, own in enumerate(options):
            rest, place = np.divmod(rest, len(own))
            levels[:, variable] = own[place]
        short = short_states(pipes, levels, firsts[kinds], step, budget.guard())
        weights = chances[np.arange(len(options)), levels[short.rows]].prod(axis=1)
        for sums, figures in zip(found, short.figures, strict=True):
            np.add.at(sums, kinds[short.rows], figures * weights)
        weights = (weights * counts[kinds[short.rows]])[short.relieved]
        gains += _added(short.variables, short.gains * weights, len(chances))
    return Losses(found[:, which], partial(np.array, gains))


def never_short(pipes: Pipes, guard: Guard) -> bool:
    """Return whether the demand is met at every step, even with every variable at its worst."""
    variables = pipes.variables
    left = np.where(variables.chances > 0, variables.reduced, 2)
    left[:, FAILED] -= 0.5
    levels, kernel = left.argmin(axis=1).astype(np.uint8)[None], pipes.kernel(guard)
    highest_first = np.argsort(-pipes.demand)
    for steps in (highest_first[:1], highest_first[1:]):  # the peak usually settles it
        if kernel.shortfalls(levels, np.zeros_like(steps), steps).any():
            return False
    return True
