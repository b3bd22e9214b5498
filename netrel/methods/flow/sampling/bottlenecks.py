"""A proposal for the steps and states in which one set of vertices is short.

The set's margin, what can enter it less its demand, is a sum over the arcs that lead in. The
proposal is an exponential tilt: the chance of each state and step is multiplied by
exp(-strength * margin), with the strength at which the mean margin becomes zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow.arcs import SLACK, FlowArcs
from netrel.methods.flow.variables import FAILED, FIRST_DERATED, Levels
from netrel.model.arrays.quantities import DEMAND

_TRIALS = 300  # the samples by which a tilt is weighed
_DRAWS_AT_A_TIME = 100_000  # random numbers, which take eight times the memory of the levels
_ROUNDS = 8  # the rounds of belief propagation
_MOST_OF_PEAK = 1.5  # an arc's amount counts only up to this multiple of the set's peak demand
_TIGHTEST_DIVISOR = 100  # one in so many steps, those of least margin, counts as tightest

# The strength is found by so many bisections of the logarithm of strength times peak, in this
# range. Meanwhile the steps are put into at most so many bins.
_BISECTIONS = 14
_LOG_STRENGTHS = -5.0, 10.0
_BINS = 100


class Tilt(NamedTuple):
    """A proposal for the steps, and for the levels of some variables. The others are not tilted."""

    variables: Integers
    chances: Floats  # the proposed chances of their levels
    logs: Floats  # the logarithms of those chances over the true ones
    steps: Floats  # the proposed chance of each step
    # About the LOLE, the EENS and the LOLF that it is aimed at, each up to a common factor.
    sizes: tuple[float, float, float] = (0, 0, 0)


def _summed(table: Floats, levels: Levels) -> Floats:
    """Return, for each state, the sum over the variables of the table's entry for their level."""
    by_level = (np.einsum("ij,j", levels == level, column) for level, column in enumerate(table.T))
    return np.asarray(sum(by_level))


def draw_levels(chances: Floats, count: int, rng: "np.random.Generator") -> Levels:
    """Return `count` rows of random levels, from a row of chances for each variable."""
    at_least = chances[:, :0:-1].cumsum(axis=1)  # the chance of each level or a higher one
    levels = np.zeros((count, len(chances)), np.uint8)
    rows_at_a_time = 1 + _DRAWS_AT_A_TIME // (1 + len(chances))
    for start in range(0, count, rows_at_a_time):
        check_time()
        rows = levels[start : start + rows_at_a_time]
        uniforms = rng.random(rows.shape)
        for chance in at_least.T:
            rows += uniforms < chance
    return levels


def softmax(logs: Floats) -> tuple[Floats, Floats]:
    """Return exp(logs) as shares of its sum along the last axis, and the logarithm of that sum."""
    top = logs.max(axis=-1, keepdims=True)
    sizes = np.exp(logs - top)
    total = sizes.sum(axis=-1, keepdims=True)
    return sizes / total, top + np.log(total)


def repairs_under_way(arcs: FlowArcs, variables: Integers, chances: Floats) -> Floats:
    """Return how often each variable is repaired per hour, if its levels have these chances.

    A loss ends with a repair, so their sum is roughly a bottleneck's LOLF over its LOLE.
    """
    failed = arcs.variables.chances[variables, FAILED]
    flux = arcs.variables.cycles.failures[0, arcs.variables.elements[variables]]
    return np.asarray(flux * chances[:, FAILED] / np.where(failed > 0, failed, 1))


def shared_pulls(
    logs: Floats, inlet: Integers, cause: Integers, inlet_pulls: Floats
) -> tuple[Floats, Floats]:
    """Return what the logarithm of each variable's failure gains, and each inlet's chance of loss.

    A pull is what the tilt adds to the logarithm of a chance.

    An inlet is lost only once, however many of its causes fail. So those share its pull, as belief
    propagation finds. `inlet` and `cause` have an entry for each cause of each inlet, and `logs`
    has the logarithms of each variable's levels before the pull.
    """
    full = inlet_pulls[inlet]
    count = len(logs)
    odds = logs[:, FAILED] - softmax(np.delete(logs, FAILED, axis=1))[1].T[0]
    pulls = np.zeros(len(full))
    with np.errstate(divide="ignore"):
        for _ in range(_ROUNDS):
            without = (odds + np.bincount(cause, pulls, count))[cause] - pulls
            hazards = np.logaddexp(0, without)
            others = np.maximum(np.bincount(inlet, hazards)[inlet] - hazards, 0)
            new = full - np.logaddexp(-others, np.log(-np.expm1(-others)) + full)
            pulls = (pulls + new) / 2 if pulls.any() else new  # or loops would make them swing
        total = np.bincount(inlet, hazards)
        lost = total + np.log(-np.expm1(-total)) + inlet_pulls
    return np.asarray(np.bincount(cause, pulls, count), float), np.exp(-np.logaddexp(0, -lost))


def tilts_for(
    arcs: FlowArcs, inside: Flags, allowance: float, rng: "np.random.Generator"
) -> Iterator[Tilt]:
    """Yield the tilts for the set of the vertices that are flagged as `inside`.

    The set may be short by its `allowance` without a loss, so that counts against its demand.

    The first tilt takes the profiles at the tightest steps. If what a failure takes away follows
    a profile, two more take the profiles at their medians and at their maxima.
    """

    def total_at_each_step(chosen: Flags) -> Floats:
        by_profile = np.bincount(arcs.profile[chosen], arcs.amount[chosen], len(arcs.profiles.T))
        return np.asarray(arcs.profiles @ by_profile)

    def carried(factors: Floats, chosen: Integers) -> Floats:
        return np.asarray(factors[..., arcs.profile[chosen]] * arcs.amount[chosen])

    demand = total_at_each_step(inside[arcs.tails] & (arcs.kind == DEMAND)) - allowance
    peak = max(float(demand.max()), 0) or arcs.peak
    most = _MOST_OF_PEAK * peak
    entering = inside[arcs.heads] & ~inside[arcs.tails]
    fails = np.diff(arcs.causes.first) > 0
    firm_margin = total_at_each_step(entering & ~fails) - demand

    failing = np.flatnonzero(entering & fails)
    steady = failing[arcs.profile[failing] == 0]
    varying = failing[arcs.profile[failing] > 0]
    margin = firm_margin + carried(arcs.profiles[0], steady).clip(0, most).sum()
    margin += carried(arcs.profiles, varying).clip(0, most).sum(axis=1)
    tightest_steps = np.argsort(margin)[: 1 + len(margin) // _TIGHTEST_DIVISOR]
    tightest = arcs.profiles[tightest_steps].mean(axis=0)
    yield _Inlets(arcs, failing, carried(tightest, failing), most).tilt(margin, peak, rng)
    if len(varying):
        for factors in np.quantile(arcs.profiles, [0.5, 1], axis=0):
            inlets = _Inlets(arcs, failing, carried(factors, failing), most)
            yield inlets.tilt(firm_margin + inlets.amounts.sum(), peak, rng)


class _Inlets:
    """The arcs that lead into a set and can fail. FlowArcs with the same causes are one inlet.

    Attributes
    ----------
    amounts
        What each inlet carries when it is whole. No arc counts for more than `most`.
    variables
        The variables that can take an inlet out.
    inlet, cause
        An entry for each cause of each inlet: the inlet, and the cause's place in `variables`.
    logs, lowered
        For each of the variables and each level: the logarithm of its true chance, and the amount
        that it takes away by derating.
    """

    def __init__(self, arcs: FlowArcs, failing: Integers, amounts: Floats, most: float) -> None:
        self._arcs = arcs
        whole = amounts.clip(0, most)
        causes_of_arcs = [tuple(arcs.causes.row(arc).tolist()) for arc in failing]
        inlet_of = {causes: inlet for inlet, causes in enumerate(dict.fromkeys(causes_of_arcs))}
        inlet_of_arcs = [inlet_of[causes] for causes in causes_of_arcs]
        self.amounts = np.bincount(inlet_of_arcs, whole, len(inlet_of))
        pairs = [(inlet, cause) for causes, inlet in inlet_of.items() for cause in causes]
        self.inlet, variables = np.array(pairs, int).reshape(-1, 2).T
        self.variables, self.cause = np.unique(variables, return_inverse=True)
        with np.errstate(divide="ignore"):
            self.logs = np.log(arcs.variables.chances[self.variables])

        is_derated = arcs.derated[failing] >= 0
        derating = arcs.derated[failing][is_derated]
        shares_left = arcs.variables.reduced[derating, FIRST_DERATED:]
        left = (amounts[is_derated, None] * shares_left).clip(0, most)
        self.lowered = np.zeros(self.logs.shape)
        np.add.at(
            self.lowered[:, FIRST_DERATED:],
            self.variables.searchsorted(derating),
            whole[is_derated, None] - left,
        )

    def _tilted(self, strength: float) -> tuple[Floats, float]:
        """Return what the tilt adds to each level's logarithm, and the mean amount then lost."""
        gains = strength * self.lowered
        if len(self.inlet) == len(self.amounts):  # each inlet has one cause, so none is shared
            by_cause = strength * self.amounts[self.inlet]
            gains[:, FAILED] = np.bincount(self.cause, by_cause, len(self.variables))
            chances, _ = softmax(self.logs + gains)
            return gains, float((chances * gains).sum() / strength)
        pulls = np.asarray(strength * self.amounts, float)
        gains[:, FAILED], lost = shared_pulls(self.logs + gains, self.inlet, self.cause, pulls)
        chances, _ = softmax(self.logs + gains)
        return gains, float(self.amounts @ lost + (chances * self.lowered).sum())

    def _strength(self, margin: Floats, peak: float) -> float:
        """Return the strength at which the mean margin is zero, with levels and steps tilted."""
        # The bins of the steps are finest where the margin is least.
        ranks = np.unique(np.geomspace(1, len(margin) + 1, _BINS).round().astype(int)) - 1
        bin_margins = np.sort(margin)[ranks[:-1]]
        log_sizes = np.log(np.diff(ranks))
        low, high = _LOG_STRENGTHS
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            strength = float(np.exp(middle) / peak)
            mean_lost = self._tilted(strength)[1]
            bin_chances = softmax(log_sizes - strength * bin_margins)[0]
            if mean_lost >= bin_chances @ bin_margins:
                high = middle
            else:
                low = middle
        return strength

    def _overshoot(self, margin: Floats) -> float:
        """Return by how much the mean amount lost should exceed the margin of a single step.

        That is half an inlet. Otherwise the tilt could take out just the likeliest inlets that use
        up the margin, and hardly ever the further one that a loss needs. With several steps, the
        margins differ enough.
        """
        if len(margin) > 1 or not len(self.amounts):
            return 0.0
        return float(np.clip(self.amounts.sum() - margin[0], 0, self.amounts.mean()) / 2)

    def _amounts_lost(self, levels: Levels) -> Floats:
        """Return the amount that failures and deratings take from the inlets, in each state."""
        down = (levels == FAILED)[:, self.cause]
        firsts = np.flatnonzero(np.diff(self.inlet, prepend=-1))  # each inlet's first cause
        lost = np.logical_or.reduceat(down, firsts, axis=1) if len(firsts) else down
        return np.asarray(np.einsum("ij,j", lost, self.amounts) + _summed(self.lowered, levels))

    def tilt(self, margin: Floats, peak: float, rng: "np.random.Generator") -> Tilt:
        """Return the tilt, given the set's margin at each step with everything up.

        The failure of one large element is equally bad at many steps, which an exponential tilt
        of the steps would miss. So that is mixed with each step's chance of a loss and its mean
        shortfall, as some trials estimate them.
        """
        strength = self._strength(margin + self._overshoot(margin), peak)
        gains, _ = self._tilted(strength)
        chances, log_totals = softmax(self.logs + gains)
        log_ratios = gains - log_totals

        levels = draw_levels(chances, _TRIALS, rng)
        lost = self._amounts_lost(levels)
        order = np.argsort(lost)
        lost = lost[order]
        weights = np.exp(-_summed(log_ratios, levels[order])) / _TRIALS
        # At each step, the trials from this one on lose more than the margin.
        first_short = np.searchsorted(lost, margin + SLACK * peak)

        def sum_over_short_trials(values: Floats) -> Floats:
            return np.asarray(np.append(values[::-1].cumsum()[::-1], 0)[first_short])

        loss_chances = sum_over_short_trials(weights)
        shortfalls = np.maximum(sum_over_short_trials(weights * lost) - margin * loss_chances, 0)
        exponential, _ = softmax(-strength * margin)
        parts = loss_chances, shortfalls, exponential
        steps = np.sum([part / (part.sum() or 1) for part in parts], axis=0)

        repairs = repairs_under_way(self._arcs, self.variables, chances).sum()
        lole = loss_chances.sum()
        sizes = float(lole), float(shortfalls.sum()), float(lole * repairs)
        return Tilt(self.variables, chances, log_ratios, steps / steps.sum(), sizes)
