"""Estimates the losses from two kinds of samples, which share each state with a loss.

A sample from the `ShortfallProposal` has a moderate weight where its bottleneck is known, and can
have an enormous one elsewhere. Such states are too rare to show in the variance. So the weight is
capped, and what the cap takes off a state is estimated by `Thinning`, which needs no list of
bottlenecks. The sum of the two parts is unbiased.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._engine.brackets import relative
from netrel._engine.settings import SamplingOptions
from netrel._support.batches import Batch, split
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Integers
from netrel.loads.losses import Losses
from netrel.loads.pipes import Pipes
from netrel.loads.profiles import Profiles
from netrel.loads.sampling.daily import Candidates, DailyLosses, DailyTally
from netrel.loads.sampling.proposal import ShortfallProposal
from netrel.loads.sampling.search import BottleneckSearch, stressed_states
from netrel.loads.sampling.thinning import Thinning
from netrel.loads.states import BYTES_PER_CELL, ShortStates, short_states, states_at_a_time

_LEAST_SAMPLES = 10_000  # before the variance of their weights is believed
_SEARCH_PILOT = 200  # samples at one stress
_PROPOSAL_PILOT = 800
_THINNING_PILOT = 256  # samples of one stage
_PILOT_STREAM = 1 << 62  # no batch has this number
# A sample's influence is its weighted figure divided by the sum that is estimated. The cap on it is
# high if the proposal covers the losses, since thinning is slower and poor for many units. It is
# low if the poorly covered states hold more than a small share of the losses. Even the low cap is
# above the influence of a large shortfall at a known bottleneck.
_HIGH_CAP, _LOW_CAP = 1000, 100
_POORLY_COVERED = 200  # an influence
_SMALL_SHARE = 0.02
# The least shares of the samples, whatever the pilot has seen.
_LEAST_THINNED_IF_COVERED = 0.02
_LEAST_THINNED_OTHERWISE = 0.24
_LEAST_PROPOSED = 0.2


class _Weighted(NamedTuple):
    """The samples with a loss, among some from the proposal or from one stage of thinning."""

    levels: Any
    steps: Integers
    short: ShortStates
    weights: Floats
    proposal_weights: Floats  # those that the same states would have under the proposal

    def influence(self, totals: Floats) -> Floats:
        """Return each state's largest influence under the proposal on any of the three figures."""
        shares = self.short.figures / np.where(totals > 0, totals, np.inf)[:, None]
        with np.errstate(over="ignore"):
            return np.asarray(self.proposal_weights * shares.max(axis=0))


class _Drawn(NamedTuple):
    """What a batch adds to the tally."""

    steps: Integers  # of the samples with a loss
    figures: Floats  # weighted, with a column for each of those
    gains: Floats  # per figure and variable: the sum, and the sum of squares
    daily: DailyLosses


class _Sampler:
    """Draws batches of samples, after pilots have set it up. It can be pickled.

    Its sources of samples are numbered: first the stages of thinning, and last the proposal.
    """

    first_batch = None

    def __init__(self, pipes: Pipes, profiles: Profiles, seed: int, budget: Budget) -> None:
        self._pipes = pipes
        self._step_hours = profiles.step
        self._seed = seed
        self.candidates = Candidates(pipes, profiles.day_starts)
        rng = np.random.default_rng([seed, _PILOT_STREAM])
        self._proposal, self._thinning = self._search(rng, budget)
        width = len(pipes.tails) + self._proposal.part_count
        self.batch_size = states_at_a_time(width, budget)
        self.batch_bytes = self.batch_size * width * BYTES_PER_CELL
        self._calibrate(rng, budget.guard())

    def _search(
        self, rng: "np.random.Generator", budget: Budget
    ) -> tuple[ShortfallProposal, Thinning]:
        """Look for bottlenecks in stressed states, in thinned ones, and then near those found."""
        pipes, guard = self._pipes, budget.guard()
        count = min(_SEARCH_PILOT, states_at_a_time(len(pipes.tails), budget))
        search = BottleneckSearch(pipes, self.candidates.is_candidate, rng, budget)
        step_chances = search.extend(stressed_states(pipes, count, rng)).step_chances
        thinned_count = min(count, _THINNING_PILOT)
        thinning = Thinning(pipes, self._step_hours, step_chances, thinned_count, rng, guard)
        proposal = search.extend(thinning.pilots)
        proposed = (proposal.draw(count, rng) for _ in range(_PROPOSAL_PILOT // _SEARCH_PILOT))
        return search.extend(proposed), thinning

    def _calibrate(self, rng: "np.random.Generator", guard: Guard) -> None:
        """Choose the cap, and each source's share of the samples, from a pilot of every source."""
        counts = [*[_THINNING_PILOT] * self._thinning.stage_count, _PROPOSAL_PILOT]
        pilots = [
            [self._draw(source, part.size, rng, guard) for part in split(count, self.batch_size)]
            for source, count in enumerate(counts)
        ]
        # Per source: what each sample with a loss adds to the estimates of the three figures.
        terms = [
            np.hstack([part.short.figures * part.weights for part in pilot]) / count
            for pilot, count in zip(pilots, counts, strict=True)
        ]
        thinned_terms = np.hstack(terms[:-1])
        # One outlier of the proposal would raise the cap that is meant to stop it.
        proposed_totals = np.sort(terms[-1], axis=1)[:, :-1].sum(axis=1)
        self._totals = np.maximum(thinned_terms.sum(axis=1), proposed_totals)

        influences = [np.hstack([part.influence(self._totals) for part in p]) for p in pilots]
        uncovered = thinned_terms[:, np.hstack(influences[:-1]) > _POORLY_COVERED].sum(axis=1)
        if (uncovered > _SMALL_SHARE * self._totals).any():
            self._cap, least_thinned = _LOW_CAP, _LEAST_THINNED_OTHERWISE
        else:
            self._cap, least_thinned = _HIGH_CAP, _LEAST_THINNED_IF_COVERED

        deviations = []
        for source, count in enumerate(counts):
            counted = terms[source] * self._share_of_state(source, influences[source])
            relative_terms = counted / np.where(self._totals > 0, self._totals, np.inf)[:, None]
            deviations.append(np.sqrt(count * (relative_terms**2).sum(axis=1).max()))
        self._shares = _shares_of_samples(np.array(deviations), least_thinned)

    def _draw(self, source: int, count: int, rng: "np.random.Generator", guard: Guard) -> _Weighted:
        weights = None
        if source < self._thinning.stage_count:
            levels, steps, short, weights = self._thinning.draw(source, count, rng, guard)
        else:
            levels, steps = self._proposal.draw(count, rng)
            short = short_states(self._pipes, levels, steps, self._step_hours, guard)
        levels, steps = levels[short.rows], steps[short.rows]
        ratios = self._proposal.likelihood_ratios(levels, steps)
        return _Weighted(levels, steps, short, ratios if weights is None else weights, ratios)

    def _share_of_state(self, source: int, influence: Floats) -> Floats:
        """Return the share of each state's probability that this source estimates."""
        below_cap = self._cap / np.maximum(influence, self._cap)
        return 1 - below_cap if source < self._thinning.stage_count else below_cap

    def __call__(self, batch: Batch, guard: Guard) -> list[_Drawn]:
        rng = np.random.default_rng([self._seed, batch.number])
        counts = rng.multinomial(batch.size, self._shares).tolist()
        return [self._sums(source, n, rng, guard) for source, n in enumerate(counts) if n]

    def _sums(self, source: int, count: int, rng: "np.random.Generator", guard: Guard) -> _Drawn:
        drawn = self._draw(source, count, rng, guard)
        short = drawn.short
        weights = drawn.weights * self._share_of_state(source, drawn.influence(self._totals))
        weights /= self._shares[source]
        gains = short.gains * weights[short.relieved]
        gain_sums = np.zeros((len(self._pipes.variables.chances), 2, 2))
        np.add.at(gain_sums, short.variables, np.stack([gains.T, gains.T**2], axis=-1))
        daily = self.candidates.spread(drawn.levels, drawn.steps, weights, rng, guard)
        return _Drawn(drawn.steps, short.figures * weights, gain_sums.swapaxes(0, 1), daily)


def _shares_of_samples(deviations: Floats, least_thinned: float) -> Floats:
    """Share the samples among the sources by their standard deviations (Neyman's allocation)."""
    stage_count = len(deviations) - 1
    least = np.append(np.full(stage_count, least_thinned / stage_count), _LEAST_PROPOSED)
    shares = np.maximum(deviations / (deviations.sum() or 1), least)
    return np.asarray(shares / shares.sum())


class _Tally:
    """Sums the batches. The last axis of `steps` and `gains` is for the sum and its squares."""

    def __init__(self, pipes: Pipes, candidates: Candidates) -> None:
        self.count = 0
        self.steps = np.zeros((3, len(pipes.demand), 2))
        self.gains = np.zeros((2, len(pipes.variables.chances), 2))
        self.largest = np.zeros(3)
        self.daily = DailyTally(candidates)
        self._totals = np.zeros(3)
        self._squares = np.zeros(3)

    def add(self, size: int, result: list[_Drawn]) -> None:
        self.count += size
        for drawn in result:
            squares = drawn.figures**2
            for row, sums in enumerate(self.steps):
                np.add.at(sums[:, 0], drawn.steps, drawn.figures[row])
                np.add.at(sums[:, 1], drawn.steps, squares[row])
            self._totals += drawn.figures.sum(axis=1)
            self._squares += squares.sum(axis=1)
            self.largest = np.maximum(self.largest, drawn.figures.max(axis=1, initial=0))
            self.gains += drawn.gains
            self.daily.add(drawn.daily)

    def error(self) -> float:
        """Return the relative error of LOLE or of EENS, whichever is larger."""
        if self.count < _LEAST_SAMPLES or not self._totals[:2].all():
            return np.inf
        sums = Sums(self._totals[:2], np.sqrt(self._squares[:2]), self.largest[:2])
        low, high = sums.interval(self.count, np.inf, steered=True)
        return max(map(relative, (high - low) / 2, low))


def by_samples(
    pipes: Pipes, profiles: Profiles, sampling: SamplingOptions, budget: Budget
) -> Losses:
    """Sample until the options are met or the time is up, and return the sums."""
    with budget.with_grace().limiting("even the first samples"):
        sampler = _Sampler(pipes, profiles, sampling.seed, budget)
        tally = _Tally(pipes, sampler.candidates)
        pool = sampling.pool.within(budget.memory / 2, sampler.batch_bytes)
        converged = sampling._replace(pool=pool).collect(sampler, tally, budget)
    return Losses(
        steps=tally.steps,
        gains=partial(np.array, tally.gains),
        samples=tally.count,
        largest=tally.largest,
        converged=converged,
        daily=tally.daily.estimate(tally.count, tally.largest[0]),
    )
