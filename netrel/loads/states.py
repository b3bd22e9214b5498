"""The losses of any network, from a maximum flow for each state and step: for all, or a sample."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._engine.brackets import relative
from netrel._engine.settings import SamplingOptions
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Integers
from netrel.loads.losses import Losses
from netrel.loads.pipes import Pipes
from netrel.loads.steering import Steering
from netrel.loads.variables import FAILED

_CELLS = 1_000_000  # states times pipes, at a time
_LEAST_SAMPLES = 10_000  # before the variance of their weights is believed


class _Short(NamedTuple):
    """The states with a loss, and their variables that would lessen it."""

    rows: Integers
    figures: Floats  # as the rows of `Losses`
    relieved: Integers  # places among the `rows`
    variables: Integers
    gains: Floats


def _shortfalls(pipes: Pipes, levels: Any, steps: Integers, step: float, guard: Guard) -> _Short:
    """In the steady state, failures begin as many losses as repairs end."""
    short, fresh, reliefs = pipes.kernel(guard).evaluate(
        levels, steps, (steps - 1) % len(pipes.demand)
    )
    rows, variables = np.flatnonzero(short), reliefs["variable"]
    places, ended = np.searchsorted(rows, reliefs["row"]), reliefs["rest"] == 0
    repairs = pipes.variables.flux / np.maximum(pipes.variables.chances[:, FAILED], 1e-300)
    begun = fresh[rows] + step * np.bincount(places, ended * repairs[variables], len(rows))
    gains = np.array([ended, np.maximum(short[reliefs["row"]] - reliefs["rest"], 0)])
    return _Short(
        rows, np.array([np.ones(len(rows)), short[rows], begun]), places, variables, gains
    )


def _added(places: Integers, rows: Floats, count: int) -> Floats:
    return np.array([np.bincount(places, row, count) for row in rows], float)


def _kinds(pipes: Pipes) -> tuple[Integers, Integers, Integers]:
    """Steps are of one kind if they agree, and so do those before them."""
    own = np.unique(pipes.profiles, axis=0, return_inverse=True)[1].ravel()
    keys = own * len(own) + np.roll(own, 1)
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


def by_all_states(pipes: Pipes, step: float, most_work: float, budget: Budget) -> Losses | None:
    """None if the states times the steps times the pipes are more than so many."""
    chances = pipes.variables.chances
    options = [np.flatnonzero(row).astype(np.uint8) for row in chances]
    if (states := math.prod(map(len, options))) * len(pipes.tails) > most_work:
        return None
    firsts, which, counts = _kinds(pipes)
    if (total := states * len(firsts)) * len(pipes.tails) > most_work:
        return None
    found, gains = np.zeros((3, len(firsts))), np.zeros((2, len(chances)))
    for start in range(0, total, size := 1 + _CELLS // len(pipes.tails)):
        rest, kinds = np.divmod(np.arange(start, min(start + size, total)), len(firsts))
        levels = np.zeros((len(rest), len(options)), np.uint8)
        for variable, own in enumerate(options):
            rest, place = np.divmod(rest, len(own))
            levels[:, variable] = own[place]
        short = _shortfalls(pipes, levels, firsts[kinds], step, budget.guard())
        weights = chances[np.arange(len(options)), levels[short.rows]].prod(axis=1)
        found += _added(kinds[short.rows], short.figures * weights, len(firsts))
        weights = (weights * counts[kinds[short.rows]])[short.relieved]
        gains += _added(short.variables, short.gains * weights, len(chances))
    return Losses(found[:, which], partial(np.array, gains))


class _Samples(NamedTuple):
    pipes: Pipes
    steering: Steering
    step: float
    seed: int

    @property
    def batch_size(self) -> int:
        return 16 + _CELLS // (30 + len(self.pipes.tails))

    @property
    def first_batch(self) -> None:
        return None

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Integers, Floats, Floats]:
        """The steps of the samples with a loss, their weighted figures, and the summed gains."""
        levels, steps = self.steering.draw(
            batch.size, np.random.default_rng([self.seed, batch.number])
        )
        short = _shortfalls(self.pipes, levels, steps, self.step, guard)
        weights = self.steering.weights(levels[short.rows], steps[short.rows])
        gains = short.gains * weights[short.relieved]
        sums = [_added(short.variables, gains**power, levels.shape[1]) for power in (1, 2)]
        return steps[short.rows], short.figures * weights, np.stack(sums, axis=-1)


class _Tally:
    def __init__(self, steps: int) -> None:
        self.steps, self.largest, self.count = np.zeros((3, steps, 2)), np.zeros(3), 0
        self.gains: Any = 0

    def add(self, size: int, result: tuple[Integers, Floats, Floats]) -> None:
        steps, figures, gains = result
        for power in (1, 2):
            self.steps[..., power - 1] += _added(steps, figures**power, self.steps.shape[1])
        self.largest = np.maximum(self.largest, figures.max(axis=1, initial=0))
        self.gains, self.count = self.gains + gains, self.count + size

    def error(self) -> float:
        """Of LOLE or EENS, whichever is less sure."""
        totals, squares = self.steps[:2].sum(axis=1).T
        if self.count < _LEAST_SAMPLES or not totals.all():
            return np.inf
        sums = Sums(totals, np.sqrt(squares), self.largest[:2])
        low, high = sums.interval(self.count, np.inf, steered=True)
        return max(map(relative, (high - low) / 2, low))


def never_short(pipes: Pipes, guard: Guard) -> bool:
    """Even with every variable at its worst."""
    variables = pipes.variables
    left = np.where(variables.chances > 0, variables.reduced, 2)
    left[:, FAILED] -= 0.5
    levels, kernel = left.argmin(axis=1).astype(np.uint8)[None], pipes.kernel(guard)
    return not any(
        kernel.short_sides(levels, own).any() for own in np.argsort(-pipes.demand)[:, None]
    )


def by_samples(pipes: Pipes, step: float, sampling: SamplingOptions, budget: Budget) -> Losses:
    tally = _Tally(len(pipes.demand))
    with budget.with_grace().limiting("even the first samples"):
        task = _Samples(pipes, Steering(pipes, sampling.seed, budget.guard()), step, sampling.seed)
        complete = sampling.collect(task, tally, budget)
    return Losses(tally.steps, partial(np.array, tally.gains), tally.count, tally.largest, complete)
