"""Batches of runs, and their tallies."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._arrays.resolved import Reach, Size
from netrel._arrays.weights import Weights
from netrel._core.base.guard import Guard
from netrel._core.simulation.importance_sampling import ImportanceSampler
from netrel._engine.exact import solver_for
from netrel._engine.formulation import Assumptions
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError, TooLargeError
from netrel.lifetimes import Exponential
from netrel.simulation.model import Model

_EVENTS_PER_BATCH = 1_000_000
_PILOT_EVENTS = 30_000
_PILOT_STREAM = 1 << 63
_GUIDE_MEMORY = 1e8  # bytes; a limit on memory, unlike one on time, is the same on every machine
_COMMON = 0.3  # an element that is down more than this needs no steering
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Tally:
    """What some runs have shown."""

    runs: int
    events: int
    failed: NDArray[Any]  # a record for each run that failed, or that has a weight
    down: Integers  # per time: the runs that were down
    lengths: Integers  # per class of length: the outages that ended
    longest: float

    @staticmethod
    def of(parts: Sequence["Tally"]) -> "Tally":
        return Tally(
            sum(part.runs for part in parts),
            sum(part.events for part in parts),
            np.concatenate([part.failed for part in parts]),
            np.sum([part.down for part in parts], axis=0),
            np.sum([part.lengths for part in parts], axis=0),
            max(part.longest for part in parts),
        )


@dataclass(frozen=True)
class PlainRuns:
    model: Model
    seed: int
    times: Floats | None  # given if runs carry on

    def __call__(self, batch: Batch, guard: Guard) -> Tally:
        kernel = self.model.histories(self.seed, batch.number, self.times, guard)
        failed, down, lengths = kernel.simulate(batch.size)
        return Tally(batch.size, kernel.events, failed, down, lengths, kernel.longest)

    def batch_size(self) -> int:
        """Judged by the events of a few runs and not by a clock, so that a seed decides it."""
        kernel = self.model.histories(self.seed, _PILOT_STREAM, self.times, Guard())
        runs = work = 0
        while runs < 16 and work < _PILOT_EVENTS:
            events = len(kernel.trace(_PILOT_EVENTS))
            runs += 1
            work = events + runs * (1 + len(self.model.elements))
        return 1 if runs == 1 and events == _PILOT_EVENTS else 1 + _EVENTS_PER_BATCH * runs // work


class SteeredRuns:
    def __init__(self, model: Model, seed: int) -> None:
        self.model, self.seed = model, seed
        rates = _rates(model)
        failing, mending = rates[:, 0], rates[:, 1] + 1 / model.horizon
        down = failing / (failing + mending)  # roughly, within the horizon
        pulls = _pulls(model, failing, Weights(mending / (failing + mending), down))
        self.rates = np.column_stack([rates, pulls, down > _COMMON])

    def __call__(self, batch: Batch, guard: Guard) -> Tally:
        model = self.model
        kernel = ImportanceSampler(
            model.cached(), self.rates, model.horizon, self.seed, batch.number, guard
        )
        hits = kernel.simulate(batch.size)
        return Tally(batch.size, kernel.events, hits, _NONE, _NONE, 0)

    def batch_size(self) -> int:
        return 1 + PlainRuns(self.model, self.seed, None).batch_size() // 4


def _rates(model: Model) -> Floats:
    rates = np.array([law.rate if isinstance(law, Exponential) else math.nan for law in model.laws])
    table = rates[model.slot_laws]
    if (other := np.isnan(table)).any():
        slot, side = np.argwhere(other)[0]
        law = model.laws[model.slot_laws[slot, side]]
        raise InputError(
            f"rare=True needs constant rates, but {model.network._element(model.elements[slot])} "
            f"has {'only a probability' if isinstance(law, float) else law}"
        )
    return table


def _pulls(model: Model, failing: Floats, chances: Weights) -> Floats:
    """How often each element is proposed for a chain of failures.

    Most of the pull goes to the elements of likely cuts, if the exact engine finds them cheaply.
    The rest is spread evenly and by rate, so that no way to fail is neglected.
    """
    shares = [np.ones(len(failing))] * 2 + [failing]
    if isinstance(model.resolved, Reach | Size):
        count = len(model.network.link_ids) + len(model.network.node_ids)
        weights = Weights(np.ones((1, count)), np.zeros((1, count)))
        weights.up[0, model.elements], weights.down[0, model.elements] = chances
        budget, perfect = Budget(_GUIDE_MEMORY), weights.down[0] == 0
        with suppress(TooLargeError):
            solver = solver_for(
                model.network, model.resolved, Assumptions(perfect, perfect & False), budget
            )
            with solver.explained():
                birnbaum = solver.record().gradients(weights, budget)
            for critical in birnbaum[0, model.elements] * [chances.down, failing]:
                shares += [critical] * 4 * bool(critical.any())
    return np.asarray(sum(share / share.sum() for share in shares))
