"""Guaranteed bounds on the losses under a load curve.

A step is *harder* than another if none of its demands is smaller, and none of its supplies and
capacities is larger. Similar steps are grouped, so that one flow can show that none has a loss.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices, Integers
from netrel.methods.engine.bounds import Attempt
from netrel.methods.engine.tightening import Tightening
from netrel.methods.estimation.fallback import GOOD_BOUNDS
from netrel.methods.flow.arcs import SLACK, FlowArcs
from netrel.methods.flow.bounds import effects
from netrel.methods.flow.bounds.network import FLUXES, TwoStateNetwork
from netrel.methods.flow.bounds.runs import FALLS, Decomposer, Interval, Run, pace_of
from netrel.methods.flow.losses import Losses
from netrel.model.arrays.coupling import Lists
from netrel.model.arrays.quantities import DEMAND

_BYTES_PER_FACTOR = 100  # for each step and column, while the steps are grouped


class _Grouped(NamedTuple):
    """A network with its groups of steps, and for each step its place among the tree's leaves."""

    network: TwoStateNetwork
    places: Integers

    @classmethod
    def of(cls, network: TwoStateNetwork, hardness: Floats, budget: Budget) -> "_Grouped":
        """Group the steps, by halving each group along the column in which it differs most.

        `hardness` has a row of factors for each step. They are negated, except those of demands.
        """
        budget.require(_BYTES_PER_FACTOR * hardness.size)
        kinds, kind_of_step, counts = np.unique(
            hardness, axis=0, return_inverse=True, return_counts=True
        )
        leaf_depth = (len(kinds) - 1).bit_length()
        order = np.arange(1 << leaf_depth)
        # The leaves are filled up with copies of the first kind, which stand for no step.
        shares = np.append(counts / len(hardness), np.zeros(len(order) - len(kinds)))
        kinds = kinds[np.where(order < len(kinds), order, 0)]
        amounts = np.bincount(network.column, network.amount)

        factors_by_depth = []
        shares_by_depth = []
        for depth in range(leaf_depth + 1):
            check_time()
            groups = order.reshape(1 << depth, -1)
            members = kinds[groups]
            hardest = members.max(axis=1)
            factors_by_depth.append(abs(hardest))
            shares_by_depth.append(shares[groups].sum(axis=1))
            widest = ((hardest - members.min(axis=1)) * amounts).argmax(axis=1)
            keys = members[np.arange(len(groups)), :, widest]
            order = np.take_along_axis(groups, keys.argsort(axis=1, kind="stable"), axis=1).ravel()
        grouped = replace(
            network, factors=np.vstack(factors_by_depth), shares=np.concatenate(shares_by_depth)
        )
        return cls(grouped, places=np.argsort(order)[kind_of_step.ravel()])

    def by_step(self, by_place: Interval) -> Interval:
        """Return the figures of a run with one limit for each step."""
        return by_place.mapped(lambda ends: ends.ravel()[self.places])


def _side_by_side(network: TwoStateNetwork) -> TwoStateNetwork:
    """Return two copies of a network that fail together, each with its own columns of factors.

    They share only the supply and the demand, so the whole has a loss if either copy has one.
    """
    inner_count = network.size - 2
    arc_count = len(network.tails)

    def of_both(vertices: Indices) -> Indices:
        of_first = np.where(vertices < inner_count, vertices, vertices + inner_count)
        return np.append(of_first, vertices + inner_count)

    first, members = network.members
    return replace(
        network,
        size=network.size + inner_count,
        tails=of_both(network.tails),
        heads=of_both(network.heads),
        amount=np.tile(network.amount, 2),
        column=np.append(network.column, network.column + network.column.max() + 1),
        members=Lists(2 * first, np.column_stack([members, members + arc_count]).ravel()),
    )


class _Study:
    """A flow network under its profiles, ready for attempts at any threshold.

    The steps are grouped only at the first attempt, since a forecast may advise against any.

    Attributes
    ----------
    hardness
        The factors of each step, as `_Grouped.of` takes them.
    is_no_harder
        Flags the steps that are nowhere harder than the step before, and so begin no loss.
    mixed
        The steps that are partly harder and partly easier than the step before.
    """

    def __init__(self, arcs: FlowArcs, step: float, budget: Budget) -> None:
        self.step = step
        self.variables = arcs.variables
        self._budget = budget
        # A profile gets one column for the demands that follow it, and one for all other amounts.
        keys, column = np.unique(2 * arcs.profile + (arcs.kind == DEMAND), return_inverse=True)
        profile, is_demand = np.divmod(keys, 2)
        budget.require(_BYTES_PER_FACTOR * len(arcs.profiles) * len(keys))
        self.hardness = arcs.profiles[:, profile] * np.where(is_demand, 1, -1)
        self._network = replace(
            TwoStateNetwork.of_arcs(arcs), column=column.astype(np.int32), slack=SLACK * arcs.peak
        )
        self.chances = self._network.chances(arcs.variables.cycles)
        before = np.roll(self.hardness, 1, axis=0)
        self.is_no_harder = (self.hardness <= before).all(axis=1)
        self.mixed = np.flatnonzero(~self.is_no_harder & (self.hardness < before).any(axis=1))

    @cached_property
    def steps(self) -> _Grouped:
        """The network with the groups of its steps."""
        return _Grouped.of(self._network, self.hardness, self._budget)

    @cached_property
    def pairs(self) -> _Grouped:
        """The network that has a loss if a mixed step has one, or the step before it."""
        of_pairs = np.hstack([self.hardness[self.mixed], self.hardness[self.mixed - 1]])
        return _Grouped.of(_side_by_side(self._network), of_pairs, self._budget)

    def losses(self, rtol: float | None, budget: Budget, threshold: float) -> Attempt[Losses]:
        """Return the losses that the parts down to a threshold give."""
        decomposer = Decomposer(self.steps.network, budget)
        run = decomposer.run(self.chances, threshold, follows_losses=True)
        chance = self.steps.by_step(run.short())
        shortfall = self.steps.by_step(run.shortfall())
        by_load, work_for_pairs = self._begun_by_load(chance, budget, threshold)
        by_failures = self.steps.by_step(run.crossings(FALLS)[0])
        begun = Interval(*np.add(by_load, self.step * np.array(by_failures)))

        # Each of the three has a row for the chance, the shortfall and the losses begun, and a
        # column for each step.
        values, low, high = np.stack([chance, shortfall, begun], axis=1)
        gains = partial(self._later_gains, rtol or GOOD_BOUNDS, decomposer.work, budget)
        losses = Losses(values, gains, ends=np.array([low, high]))
        error = max(figure.mapped(np.sum).relative_width() for figure in (chance, shortfall))
        attempt = decomposer.attempt(losses, error, floor=2 * run.rounding)
        return attempt._replace(work=attempt.work + work_for_pairs)

    def _begun_by_load(
        self, chance: Interval, budget: Budget, threshold: float
    ) -> tuple[Interval, float]:
        """Return each step's chance of a loss that the step before had not, and the work for it.

        That is the chance of a loss in either step, less that of a loss in the step before.
        """
        either = chance.mapped(np.copy)
        work = 0.0
        if len(self.mixed) and not self.variables.timeless:  # else there is no LOLF to need it
            decomposer = Decomposer(self.pairs.network, budget)
            chances = self.chances.copy()
            chances[:, FLUXES] = 0
            of_pairs = self.pairs.by_step(decomposer.run(chances, threshold).short())
            for ends, of_mixed in zip(either, of_pairs, strict=True):
                ends[self.mixed] = of_mixed
            work = decomposer.work
        begun = either.minus(chance.mapped(partial(np.roll, shift=1)))
        return begun.mapped(lambda ends: np.where(self.is_no_harder, 0, ends)), work

    def _later_gains(self, rtol: float, analysis_work: float, budget: Budget) -> Floats:
        """Return the gains of `Losses`, with a last axis for each gain and its error."""
        gains = effects.worked_out_later(
            self._gains, self.chances, "the gains", rtol, analysis_work, budget.renewed()
        )
        return np.stack([gains.value.T, gains.errors.T], axis=-1)

    def _gains(self, budget: Budget, threshold: float) -> Attempt[Interval]:
        """Return how far each element, if perfect, would lower the sums of `_sums_over_steps`."""
        network = self.steps.network
        decomposer = Decomposer(network, budget)

        def sums(chances: Floats, threshold: float) -> Interval:
            return self._sums_over_steps(decomposer.run(chances, threshold, follows_losses=True))

        slopes = effects.slopes_by_variable(sums, self.chances, threshold, budget)
        element_count = self.variables.cycles.up.shape[1]
        by_element = effects.gains_of_elements(slopes, network, self.chances, element_count)
        gains = by_element.mapped(lambda ends: ends[self.variables.elements])
        # `gains` has a row per variable, and a column per sum. Each sum is judged on its own.
        by_figure = zip(*gains.mapped(np.transpose), strict=True)
        error = max(effects.error_beside_largest(Interval(*ends)) for ends in by_figure)
        return decomposer.attempt(gains, error, floor=0)

    def _sums_over_steps(self, run: Run) -> Interval:
        """Return two sums over the steps: of the chance of a loss, and of the mean shortfall."""
        by_step = self.steps.by_step(run.short()), self.steps.by_step(run.shortfall())
        sums = np.sum(by_step, axis=-1)  # a row per figure; the columns are value, low and high
        return Interval(*sums.T)


def loss_bounds(
    arcs: FlowArcs, step: float, rtol: float | None, budget: Budget
) -> Tightening[Losses]:
    """Return the bounds on the losses in steps of `step` hours, before their first attempt."""
    study = _Study(arcs, step, budget)
    return Tightening(partial(study.losses, rtol, budget), *pace_of(study.chances))
