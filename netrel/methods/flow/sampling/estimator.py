"""Estimates the losses as the sum of two parts: one by importance sampling, one by thinning.

A sample from the `ShortfallProposal` has a moderate weight where its bottleneck is known, and can
have an enormous one elsewhere. Such states are too rare to show in the variance. So the weight is
capped, and what the cap removes is estimated by `Thinning`, which needs no list of bottlenecks.

A state at a step has three figures: 1 for its loss, its shortfall, and the losses that begin in it.
Their sums give LOLE, EENS and LOLF. The *influence* of the state is

    I = the largest, over the figures, of (likelihood ratio * figure / total of that figure)

with the likelihood ratio under the proposal, and with totals from a pilot run. So among n samples
of the proposal, this state alone would add up to I / n of a total. The state counts with the factor
min(1, cap / I) if the proposal draws it, and with 1 - min(1, cap / I) if thinning draws it. The
factors add up to one, so the estimate is unbiased for any cap and any totals from the pilot.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.batches import split
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.sampling.proposal import ShortfallProposal
from netrel.methods.flow.sampling.search import BottleneckSearch, stressed_states
from netrel.methods.flow.sampling.thinning import Thinning
from netrel.methods.flow.states import (
    BYTES_PER_CELL,
    ShortStates,
    repeated_short_states,
    states_at_a_time,
)
from netrel.methods.flow.variables import Levels

PILOT_STREAM = 1 << 62  # no batch has this number
_SEARCH_PILOT = 200  # samples at one stress
_PROPOSAL_PILOT = 800
_THINNING_PILOT = 256  # samples of one stage
_LEAST_PILOT_SHARE = 0.25  # of those sizes, however low the search effort is

# The constants below move work between the two methods. They change the variance, not the mean.
# A high cap leaves more to the proposal, which is faster and better for many units, but lets single
# samples weigh more. Even the low cap is above the influence of a large shortfall at a known
# bottleneck.
_HIGH_CAP = 1000
_LOW_CAP = 100
# The low cap is taken if, by the pilot of thinning, the states with more than this influence
# make up more than this share of any total. The proposal then covers the losses poorly.
_POOR_COVERAGE_INFLUENCE = 200
_POOR_COVERAGE_SHARE = 0.02
_EFFORT_FOR_HIGH_CAP = 0.05  # with less, the pilots are too small to vouch for the coverage
# Floors under the shares of the samples, since a small pilot can miss a stratum's variance. Higher
# floors guard better against that, and waste more samples where the pilot was right.
_THINNING_FLOOR_IF_COVERED = 0.02  # for all stages together
_THINNING_FLOOR_OTHERWISE = 0.24
_PROPOSAL_FLOOR = 0.2


class Weighted(NamedTuple):
    """The samples with a loss, among some from the proposal or from one stage of thinning."""

    levels: Levels
    steps: Integers
    short: ShortStates
    weights: Floats
    proposal_weights: Floats  # those that the same states would have under the proposal

    def influence(self, totals: Floats) -> Floats:
        """Return each state's influence, as the module defines it, given each figure's total."""
        shares = self.short.figures / np.where(totals > 0, totals, np.inf)[:, None]
        with np.errstate(over="ignore"):
            return np.asarray(self.proposal_weights * shares.max(axis=0))


class _Pilot(NamedTuple):
    """The samples of one stratum in the pilot run."""

    size: int  # with the samples that had no loss
    batches: list[Weighted]

    def terms(self) -> Floats:
        """Return what each sample with a loss (column) adds to each figure's estimate (row)."""
        weighted = [batch.short.figures * batch.weights for batch in self.batches]
        return np.hstack(weighted) / self.size

    def influence(self, totals: Floats) -> Floats:
        """Return the influence of each sample with a loss."""
        return np.hstack([batch.influence(totals) for batch in self.batches])


class ShortfallSampler:
    """Draws weighted states with a loss, after pilots have set it up.

    Each sample comes from one stratum. The strata are numbered: first the stages of thinning, and
    last the proposal.

    Parameters
    ----------
    arcs, step_hours
        The network, and the length of its steps.
    is_candidate
        Flags the steps that can be the worst of their day, which get more samples.
    rng, budget
        For the pilots.
    search_effort
        The share of the full search and pilots that is worth its time, from 0 to 1. It changes the
        variance, and not the mean.

    Attributes
    ----------
    batch_size, batch_bytes
        The most states that are drawn at once, and the memory that they take.
    """

    def __init__(
        self,
        arcs: FlowArcs,
        step_hours: float,
        is_candidate: Flags,
        rng: "np.random.Generator",
        budget: Budget,
        search_effort: float = 1,
    ) -> None:
        self._arcs = arcs
        self._step_hours = step_hours
        self._pilot_share = max(search_effort, _LEAST_PILOT_SHARE)
        search = BottleneckSearch(arcs, is_candidate, search_effort, rng, budget)
        self._proposal, self._thinning = self._search(search, rng, budget)
        width = len(arcs.tails) + self._proposal.part_count
        self.batch_size = states_at_a_time(width, budget)
        self.batch_bytes = self.batch_size * width * BYTES_PER_CELL

        pilots = self._run_pilots(rng, budget.guard())
        self._totals = _rough_totals(pilots)
        if search_effort < _EFFORT_FOR_HIGH_CAP or _is_poorly_covered(pilots, self._totals):
            self._cap = _LOW_CAP
            thinning_floor = _THINNING_FLOOR_OTHERWISE
        else:
            self._cap = _HIGH_CAP
            thinning_floor = _THINNING_FLOOR_IF_COVERED
        deviations = [self._deviation(stratum, pilot) for stratum, pilot in enumerate(pilots)]
        self._shares = _shares_of_samples(np.array(deviations), thinning_floor)

    def _search(
        self, search: BottleneckSearch, rng: "np.random.Generator", budget: Budget
    ) -> tuple[ShortfallProposal, Thinning]:
        """Look for bottlenecks in stressed states, in thinned ones, and then near those found."""
        arcs = self._arcs
        guard = budget.guard()
        count = min(
            int(self._pilot_share * _SEARCH_PILOT), states_at_a_time(len(arcs.tails), budget)
        )
        step_chances = search.extend(stressed_states(arcs, count, rng)).step_chances
        thinned_count = min(count, _THINNING_PILOT)
        likeliest = search.likeliest_losses()
        thinning = Thinning(
            arcs, self._step_hours, step_chances, likeliest, thinned_count, rng, guard
        )
        proposal = search.extend(thinning.pilots)
        proposed = (proposal.draw(count, rng) for _ in range(_PROPOSAL_PILOT // _SEARCH_PILOT))
        return search.completed(search.extend(proposed)), thinning

    def _run_pilots(self, rng: "np.random.Generator", guard: Guard) -> list[_Pilot]:
        """Return a few samples of each stratum. They do not count in the result."""
        full_sizes = [_THINNING_PILOT] * self._thinning.stage_count + [_PROPOSAL_PILOT]
        sizes = [int(self._pilot_share * size) for size in full_sizes]
        pilots = []
        for stratum, size in enumerate(sizes):
            batches = split(size, self.batch_size)
            drawn = [self._draw(stratum, batch.size, rng, guard) for batch in batches]
            pilots.append(_Pilot(size, drawn))
        return pilots

    def _deviation(self, stratum: int, pilot: _Pilot) -> float:
        """Return the root mean square of a stratum's samples, relative to the total.

        It stands for their standard deviation, and is that of the figure for which it is largest.
        """
        counted = pilot.terms() * self._share_of_state(stratum, pilot.influence(self._totals))
        relative_terms = counted / np.where(self._totals > 0, self._totals, np.inf)[:, None]
        return float(np.sqrt(pilot.size * (relative_terms**2).sum(axis=1).max()))

    def _draw(self, stratum: int, count: int, rng: "np.random.Generator", guard: Guard) -> Weighted:
        """Draw `count` samples of a stratum, and return those with a loss, before the cap."""
        weights = None
        if stratum < self._thinning.stage_count:
            levels, steps, short, weights = self._thinning.draw(stratum, count, rng, guard)
        else:
            levels, steps = self._proposal.draw(count, rng)
            short = repeated_short_states(self._arcs, levels, steps, self._step_hours, guard)
        levels = levels[short.rows]
        steps = steps[short.rows]
        ratios = self._proposal.likelihood_ratios(levels, steps)
        return Weighted(levels, steps, short, ratios if weights is None else weights, ratios)

    def _share_of_state(self, stratum: int, influence: Floats) -> Floats:
        """Return the share of each state's probability that this stratum estimates."""
        below_cap = self._cap / np.maximum(influence, self._cap)
        return 1 - below_cap if stratum < self._thinning.stage_count else below_cap

    def draw(self, count: int, rng: "np.random.Generator", guard: Guard) -> Iterator[Weighted]:
        """Divide `count` samples among the strata at random, and yield those with a loss.

        The sum of weight times figure over all of them, divided by `count`, estimates the total.
        """
        for stratum, size in enumerate(rng.multinomial(count, self._shares).tolist()):
            for batch in split(size, self.batch_size):
                yield self._draw_and_weigh(stratum, batch.size, rng, guard)

    def _draw_and_weigh(
        self, stratum: int, count: int, rng: "np.random.Generator", guard: Guard
    ) -> Weighted:
        """Draw `count` samples of a stratum, and return those with a loss, with final weights."""
        drawn = self._draw(stratum, count, rng, guard)
        weights = drawn.weights * self._share_of_state(stratum, drawn.influence(self._totals))
        return drawn._replace(weights=weights / self._shares[stratum])


def _rough_totals(pilots: list[_Pilot]) -> Floats:
    """Return each figure's total by the pilots of thinning or of the proposal, whichever is larger.

    The proposal's largest term is left out: one outlier would raise the cap that is to stop it.
    """
    *stages, proposal = pilots
    by_thinning = np.hstack([stage.terms() for stage in stages]).sum(axis=1)
    without_largest = np.sort(proposal.terms(), axis=1)[:, :-1]
    return np.asarray(np.maximum(by_thinning, without_largest.sum(axis=1)))


def _is_poorly_covered(pilots: list[_Pilot], totals: Floats) -> bool:
    """Return whether thinning has found much loss in states that the proposal seldom draws."""
    stages = pilots[:-1]
    terms = np.hstack([stage.terms() for stage in stages])
    influence = np.hstack([stage.influence(totals) for stage in stages])
    uncovered = terms[:, influence > _POOR_COVERAGE_INFLUENCE].sum(axis=1)
    return bool((uncovered > _POOR_COVERAGE_SHARE * totals).any())


def _shares_of_samples(deviations: Floats, thinning_floor: float) -> Floats:
    """Divide the samples among the strata by their standard deviations (Neyman's allocation).

    The shares are raised to their floors and then scaled to add up to one. So a share can end up
    below its floor, by a factor of at most 1 + the sum of the floors.
    """
    stage_count = len(deviations) - 1
    floors = np.append(np.full(stage_count, thinning_floor / stage_count), _PROPOSAL_FLOOR)
    shares = np.maximum(deviations / (deviations.sum() or 1), floors)
    return np.asarray(shares / shares.sum())
