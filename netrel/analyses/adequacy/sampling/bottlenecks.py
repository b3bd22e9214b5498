"""The steps and states in which one set of vertices is short, by exponential tilting.

Its margin, what can enter it less its demand, is a sum over the pipes that lead in.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.typing import Flags, Floats, Integers
from netrel.analyses.adequacy.pipes import SLACK, Pipes
from netrel.analyses.adequacy.variables import FAILED, Levels
from netrel.model.arrays.quantities import DEMAND

_TRIALS = 300  # samples, to weigh a tilt
_BINS = 100  # of the steps, in the search for a strength
_DRAWS_AT_A_TIME = 100_000  # random numbers, which take eight times the memory of the levels
_ROUNDS = 8  # of belief propagation


class Tilt(NamedTuple):
    """A law of the steps, and of the levels of some variables. The others keep their own."""

    variables: Integers
    chances: Floats  # of their levels
    logs: Floats  # of those over the true ones
    steps: Floats  # their chances
    # About the LOLE, the EENS and the LOLF that it is aimed at, each up to a common factor.
    sizes: tuple[float, float, float] = (0, 0, 0)


def _summed(table: Floats, levels: Levels) -> Floats:
    return np.asarray(sum(np.einsum("ij,j", levels == n, own) for n, own in enumerate(table.T)))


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
    """Along the last axis: the shares, and the logarithm of the sum."""
    top = logs.max(axis=-1, keepdims=True)
    sizes = np.exp(logs - top)
    total = sizes.sum(axis=-1, keepdims=True)
    return sizes / total, top + np.log(total)


def repairs_under_way(pipes: Pipes, variables: Integers, chances: Floats) -> Floats:
    """Return how often each variable is repaired per hour, if its levels have these chances.

    A loss ends with a repair, so their sum is roughly a bottleneck's LOLF over its LOLE.
    """
    failed = pipes.variables.chances[variables, FAILED]
    flux = pipes.variables.cycles.failures[0, pipes.variables.elements[variables]]
    return np.asarray(flux * chances[:, FAILED] / np.where(failed > 0, failed, 1))


def shared_pulls(
    logs: Floats, inlet: Integers, cause: Integers, inlet_pulls: Floats
) -> tuple[Floats, Floats]:
    """Return what the logarithm of each variable's failure gains, and each inlet's chance of loss.

    An inlet is lost only once, however many of its causes fail. So those share its pull, as belief
    propagation finds. `inlet` and `cause` have an entry for each cause of each inlet, and `logs`
    has the logarithms of each variable's levels before the pull.
    """
    full, count = inlet_pulls[inlet], len(logs)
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


def tilts_for(pipes: Pipes, inside: Flags, rng: "np.random.Generator") -> Iterator[Tilt]:
    """Several, if what a failure takes away goes by a profile."""
    count = len(pipes.profiles.T)
    wanted = inside[pipes.tails] & (pipes.kind == DEMAND)
    demand = pipes.profiles @ np.bincount(pipes.profile[wanted], pipes.amount[wanted], count)
    entering, peak = inside[pipes.heads] & ~inside[pipes.tails], float(demand.max()) or pipes.peak
    fails = np.diff(pipes.causes.first) > 0
    sure, own = entering & ~fails, np.flatnonzero(entering & fails)
    rest = pipes.profiles @ np.bincount(pipes.profile[sure], pipes.amount[sure], count) - demand

    def carried(factors: Floats, some: Integers) -> Floats:
        return np.asarray(factors[..., pipes.profile[some]] * pipes.amount[some])

    steady, varying, most = own[pipes.profile[own] == 0], own[pipes.profile[own] > 0], 1.5 * peak
    margin = rest + carried(pipes.profiles[0], steady).clip(0, most).sum()
    margin += carried(pipes.profiles, varying).clip(0, most).sum(axis=1)
    tightest = pipes.profiles[np.argsort(margin)[: 1 + len(margin) // 100]].mean(axis=0)
    yield _Inlets(pipes, own, carried(tightest, own), most).tilt(margin, peak, rng)
    for factors in np.quantile(pipes.profiles, [0.5, 1], axis=0) if len(varying) else ():
        inlets = _Inlets(pipes, own, carried(factors, own), most)
        yield inlets.tilt(rest + inlets.amounts.sum(), peak, rng)


class _Inlets:
    """The pipes that lead in and can fail. Those with the same causes are one inlet."""

    def __init__(self, pipes: Pipes, own: Integers, amounts: Floats, most: float) -> None:
        """More than the `most` in one pipe is no help."""
        self._pipes = pipes
        whole = amounts.clip(0, most)
        rows, variables = [tuple(pipes.causes.row(pipe).tolist()) for pipe in own], pipes.variables
        numbers = {row: number for number, row in enumerate(dict.fromkeys(rows))}
        self.amounts = np.bincount([numbers[row] for row in rows], whole, len(numbers))
        pairs = np.array([(n, cause) for row, n in numbers.items() for cause in row], int)
        self.inlet, causes = pairs.reshape(-1, 2).T
        self.variables, self.cause = np.unique(causes, return_inverse=True)
        with np.errstate(divide="ignore"):
            self.logs = np.log(variables.chances[self.variables])
        self.lowered, derated = np.zeros(self.logs.shape), pipes.derated[own]
        which, places = derated[derated >= 0], derated >= 0
        left = (amounts[places, None] * variables.reduced[which, 2:]).clip(0, most)
        np.add.at(
            self.lowered[:, 2:], self.variables.searchsorted(which), whole[places, None] - left
        )

    def _tilted(self, strength: float) -> tuple[Floats, float]:
        """What each level's logarithm gains, and the mean loss then."""
        gains, count = strength * self.lowered, len(self.variables)
        full = strength * self.amounts[self.inlet]
        if len(self.inlet) == len(self.amounts):
            gains[:, FAILED] = np.bincount(self.cause, full, count)
            return gains, float((softmax(self.logs + gains)[0] * gains).sum() / strength)
        pulls = np.asarray(strength * self.amounts, float)
        gains[:, FAILED], lost = shared_pulls(self.logs + gains, self.inlet, self.cause, pulls)
        lowered = (softmax(self.logs + gains)[0] * self.lowered).sum()
        return gains, float(self.amounts @ lost + lowered)

    def _strength(self, margin: Floats, peak: float) -> float:
        """That at which the mean margin is zero, if both the levels and the steps are tilted."""
        ranks = np.unique(np.geomspace(1, len(margin) + 1, _BINS).round().astype(int)) - 1
        bins, sizes = np.sort(margin)[ranks[:-1]], np.log(np.diff(ranks))
        low, high = -5.0, 10.0  # logarithms of the strength times the peak
        for _ in range(14):
            strength = float(np.exp(middle := (low + high) / 2) / peak)
            enough = self._tilted(strength)[1] >= softmax(sizes - strength * bins)[0] @ bins
            low, high = (low, middle) if enough else (middle, high)
        return strength

    def _losses(self, levels: Levels) -> Floats:
        down = (levels == FAILED)[:, self.cause]
        firsts = np.flatnonzero(np.diff(self.inlet, prepend=-1))
        lost = np.logical_or.reduceat(down, firsts, axis=1) if len(firsts) else down
        return np.asarray(np.einsum("ij,j", lost, self.amounts) + _summed(self.lowered, levels))

    def tilt(self, margin: Floats, peak: float, rng: "np.random.Generator") -> Tilt:
        """One large element is as bad at many steps, so those also go by what some trials show."""
        strength = self._strength(margin, peak)
        gains = self._tilted(strength)[0]
        chances, logarithms = softmax(self.logs + gains)
        levels, logs = draw_levels(chances, _TRIALS, rng), gains - logarithms
        order = np.argsort(losses := self._losses(levels))
        losses, weights = losses[order], np.exp(-_summed(logs, levels[order])) / _TRIALS
        short = np.searchsorted(losses, margin + SLACK * peak)
        often, much = (
            np.append(own[::-1].cumsum()[::-1], 0)[short] for own in (weights, weights * losses)
        )
        parts = often, np.maximum(much - margin * often, 0), softmax(-strength * margin)[0]
        steps = np.sum([part / (part.sum() or 1) for part in parts], axis=0)
        repairs = repairs_under_way(self._pipes, self.variables, chances).sum()
        sizes = float(often.sum()), float(parts[1].sum()), float(often.sum() * repairs)
        return Tilt(self.variables, chances, logs, steps / steps.sum(), sizes)
