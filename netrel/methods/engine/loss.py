"""Bounds on what the states that a tape has dropped can add to a probability or a frequency.

A variable's `flux` is how often it fails per unit of time. A network's failure frequency is the
slope of its probability of failing, if each variable's `down` grows at the rate `flux` and its `up`
falls at that rate. The probability P(x) of a state x then has the slope P(x) * S(x), where

    S(x) = sum of flux / down over the variables that are down
           - sum of flux / up over the variables that are up.

S is the *score* of the state. In the steady state it is the total rate of repairs less the total
rate of failures. Its mean is zero. The slope of a set A of states is E[S; A], which stands for the
sum of P(x) * S(x) over A. So a frequency lacks E[S; A], where A holds the dropped states that fail.
Nothing is known of A, except that it lies within the set D of all dropped states.
"""

from typing import NamedTuple

import numpy as np

from netrel._support.typing import Figure, Flags, Floats, Indices
from netrel.model.arrays.weights import Weights

_LEAST_WEIGHT = 1e-280  # a variable with a smaller weight has no score that is safe to compute
_RARE_AT_ONCE = 4  # about so many variables of a dropped state are in their rarer state

# Chernoff's bound
_LEAST_CHANCE = 1e-300  # a smaller probability of the dropped states is raised to this
_MOST_CHANCE = 0.3  # the bound grows with that probability only up to 1 / e
_CHERNOFF_TILTS = (0.5, 1.2, 2, 3)  # that are tried, in units of 1 / the largest rate

# The bound from tilted weights
_SCORE_DEVIATIONS = 2  # a dropped state's score is taken to be this many standard deviations
_TILT_ROUNDING = 1e-6  # allows each of a hundred million tilted weights some units of rounding


class Loss(NamedTuple):
    """Bounds on the probability of the set D of states that a tape has dropped.

    The tape chose its states by one `up` and one `down` weight for each variable (see `bounds.py`).
    The bounds hold for every case in which no weight is larger than those, since smaller weights
    only make each dropped state less likely.
    """

    chance: float  # P(D) is at most this
    given: Floats  # per variable: both P(D | it is up) and P(D | it is down) are at most this
    rounding: float  # the relative rounding error of the states that the tape has


class Missing(NamedTuple):
    """Bounds that hold for every set A of dropped states. They may have an entry for each node."""

    chance: Figure  # P(A) is at most this
    rise: Figure  # the slope E[S; A] is at most this
    fall: Figure  # and at least minus this

    def tightest(self, other: "Missing") -> "Missing":
        """Return the smaller of each pair of bounds."""
        return Missing(*map(np.minimum, self, other))

    def of_frequency(self, from_works: Flags | bool) -> tuple[Floats, Floats]:
        """Return how far the true frequency can lie below that of the kept states, and above.

        A frequency is the slope of the failing states, or minus that of the working states.
        `from_works` says that it was computed in the second way.
        """
        below = np.where(from_works, self.rise, self.fall)
        above = np.where(from_works, self.fall, self.rise)
        return np.asarray(below), np.asarray(above)


class Scores:
    """The distribution of the states' scores, and the bounds that it gives on a missing slope.

    The arguments are per variable. `given` is that of a `Loss`, and `chance` is roughly the
    probability of the dropped states, which only affects how tight the bounds are.

    A variable's *rate* is the step in the score between its two states. A few very quick variables
    would spoil a bound on the sum, so they are left out of the score. Each adds its flux times
    `given` instead, since its Birnbaum importance is off by no more than `given`.

    Attributes
    ----------
    tilts
        The tilts t and -t for `by_tilting`. There are none if no variable has a score.
    """

    def __init__(
        self, up: Floats, down: Floats, flux: Floats, given: Floats, chance: float
    ) -> None:
        self._up = up
        self._down = down
        variable_bounds = flux * given  # on what each variable can add to a missing slope
        has_rate = (np.minimum(up, down) > _LEAST_WEIGHT) & (flux > 0)
        rates = np.divide(flux, up * down, out=np.zeros(len(flux)), where=has_rate)
        self._scored = _slow_variables(rates, variable_bounds, chance)
        self._rates = rates[self._scored]
        self._bound_for_all = float(variable_bounds.sum())
        self._bound_for_quick = float(np.delete(variable_bounds, self._scored).sum())

        self.tilts: tuple[float, ...] = ()
        if len(self._scored):
            largest = self._rates.max()
            variances = (up * down)[self._scored] * (self._rates / largest) ** 2
            # The likely score of a dropped state, in units of the largest rate
            likely_score = max(_RARE_AT_ONCE, _SCORE_DEVIATIONS * np.sqrt(variances.sum()))
            tilt = 1 / largest / likely_score
            self.tilts = (tilt, -tilt)

    def by_chernoff(self, chance: Figure) -> Missing:
        """Return the bounds that follow from P(D) <= `chance` alone.

        Let M(t) = E[exp(t S)] for some t > 0. By Jensen's inequality,

            exp(t E[S | A]) <= E[exp(t S) | A] <= M(t) / P(A),

        so E[S; A] <= P(A) * (log M(t) - log P(A)) / t. That grows with P(A) up to 1 / e, so
        `chance` may take its place. The same holds for -S. One M serves both, since a variable's
        factor of M is largest when t favours its rarer state.

        This takes the dropped states to be those of the most extreme scores, which they seldom are.
        """
        slope = np.full(np.shape(chance), self._bound_for_all)
        if self.tilts:
            rarer = np.minimum(self._up, self._down)[self._scored]
            clipped = np.clip(chance, _LEAST_CHANCE, _MOST_CHANCE)
            for tilt in np.divide(_CHERNOFF_TILTS, self._rates.max()):
                exponents = tilt * self._rates
                log_moment = (np.log1p(rarer * np.expm1(exponents)) - rarer * exponents).sum()
                bound = clipped * (log_moment - np.log(clipped)) / tilt + self._bound_for_quick
                slope = np.where(np.less(chance, _MOST_CHANCE), np.minimum(slope, bound), slope)
        return Missing(chance, rise=slope, fall=slope)

    def _unscaled(self, tilt: float) -> tuple[Floats, Floats]:
        """Return the scored variables' two weights, each times exp(tilt * its part of S)."""
        up = self._up[self._scored]
        down = self._down[self._scored]
        exponents = tilt * self._rates
        return up * np.exp(-exponents * down), down * np.exp(exponents * up)

    def tilted(self) -> Weights:
        """Return the weights under which a state has the probability P(x) * exp(t S(x)) / M(t).

        They have a row for each t in `tilts`. Without tilts, their one row has the plain weights.
        """
        rows = max(len(self.tilts), 1)
        up = np.tile(self._up, (rows, 1))
        down = np.tile(self._down, (rows, 1))
        for row, tilt in enumerate(self.tilts):
            scored_up, scored_down = self._unscaled(tilt)
            up[row, self._scored] = scored_up / (scored_up + scored_down)
            down[row, self._scored] = scored_down / (scored_up + scored_down)
        return Weights(up, down)

    def by_tilting(self, lost: Floats) -> Missing:
        """Return the bounds that follow from the scores which the dropped states really have.

        `lost` bounds the probability of D under each of the two rows of the `tilted` weights.
        S is a sum over independent variables, so M(t) = E[exp(t S)] is a product over them, and

            Q(t) = E[exp(t S); D] = M(t) * (the tilted probability of D).

        The tangent of exp at 1 gives y <= exp(y) / e for every y, and so S <= exp(t S) / (e t) for
        t > 0. The right side is positive, so its sum over A is at most that over D. Therefore

            E[S; A] <= Q(t) / (e t),   and likewise   -E[S; A] <= Q(-t) / (e t).

        By the Cauchy-Schwarz inequality, P(A) <= P(D) <= sqrt(Q(t) * Q(-t)).

        Any t > 0 gives valid bounds. The first is an equality where the scores are 1 / t, and it is
        within a factor of 1.4 from half of that score to twice it.
        """
        raised, lowered = (
            np.prod(np.add(*self._unscaled(tilt))) * (1 + _TILT_ROUNDING) * chance
            for tilt, chance in zip(self.tilts, lost, strict=True)
        )
        divisor = np.e * self.tilts[0]
        return Missing(
            chance=np.sqrt(raised) * np.sqrt(lowered),
            rise=raised / divisor + self._bound_for_quick,
            fall=lowered / divisor + self._bound_for_quick,
        )


def _slow_variables(rates: Floats, variable_bounds: Floats, chance: float) -> Indices:
    """Return the variables that belong in the score: those up to the most useful rate.

    Together they add about `chance` times a few of their largest rate to a bound, and each of the
    others adds its entry of `variable_bounds`. A variable whose rate is zero has no score.
    """
    candidates = np.flatnonzero(rates).astype(np.int32)
    if not len(candidates):
        return candidates
    quickest_first = candidates[np.argsort(-rates[candidates], kind="stable")]
    bounds_for_quicker = np.append(0, np.cumsum(variable_bounds[quickest_first[:-1]]))
    bounds = bounds_for_quicker + _RARE_AT_ONCE * chance * rates[quickest_first]
    return quickest_first[bounds.argmin() :]
