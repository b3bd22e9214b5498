"""The distribution that aims samples at the known bottlenecks of a network."""

from typing import Any, NamedTuple

import numpy as np

from netrel._support.typing import Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.losses import FIGURE_COUNT
from netrel.methods.flow.sampling.bottlenecks import Tilt, draw_levels, softmax
from netrel.methods.flow.variables import WHOLE, Levels

# Shares of the samples. The rest goes to the bottlenecks in proportion to their estimated losses,
# which would be best if the search had found them all and judged them rightly.
_DEFENSIVE_SHARE = 0.2  # for no bottleneck in particular
_EVEN_SHARE = 0.12  # spread evenly over the bottlenecks, since their estimates are rough

# The weight of the uniform distribution in `step_chances`, beside 1 - _DEFENSIVE_SHARE for the
# steps that the bottlenecks favour. It keeps every step's probability away from zero.
_UNIFORM_STEP_WEIGHT = 0.3

_LARGEST_EXPONENT = 600  # keeps a sum of likelihood ratios finite: exp overflows above 709
_TINY = 1e-300  # keeps a divisor above zero
_LEAST_CHANCE_UP = 1e-9  # keeps the odds finite for a variable that is never fully up


class _DefensivePart(NamedTuple):
    """A part of the mixture that raises the odds of failure everywhere.

    A variable with the odds o of being failed or derated gets the odds
    `expected_down` * o**e / sum(o**e), where e is `odds_exponent`, unless o is higher already.
    Odds above 1 count as 1 here, or a variable that is mostly down would take all.
    """

    expected_down: float  # roughly, as long as all the raised odds are small
    odds_exponent: float


_DEFENSIVE_PARTS = (
    _DefensivePart(expected_down=0, odds_exponent=1),  # the true distribution of the states
    _DefensivePart(expected_down=1.5, odds_exponent=1),  # single and double failures
    _DefensivePart(expected_down=3, odds_exponent=1),  # larger cuts
    _DefensivePart(expected_down=2, odds_exponent=0.5),  # gives reliable elements more failures
)


class ShortfallProposal:
    """The distribution from which importance sampling draws states and time steps.

    It is a mixture. Most of its parts are exponentially tilted towards one bottleneck each. The
    rest are defensive: they make every element fail more often.

    Attributes
    ----------
    step_chances
        A law of the steps that favours those with losses, and leaves none out.
    """

    def __init__(self, arcs: FlowArcs, tilts: list[Tilt]) -> None:
        self._chances = arcs.variables.chances
        shares = (1 - _DEFENSIVE_SHARE - _EVEN_SHARE) * loss_shares(tilts)
        shares += _EVEN_SHARE / max(len(tilts), 1)
        steps = np.full(len(arcs.demand), _UNIFORM_STEP_WEIGHT / len(arcs.demand))
        laws, law_of_tilt = _step_laws(tilts)
        for law, share in zip(laws, np.bincount(law_of_tilt, shares), strict=True):
            steps += share * law
        self.step_chances = steps / steps.sum()
        defensive = [
            _defensive_tilt(self._chances, part, self.step_chances) for part in _DEFENSIVE_PARTS
        ]
        shares = np.append(shares, [_DEFENSIVE_SHARE / len(defensive)] * len(defensive))
        self._shares = shares / shares.sum()
        parts = tilts + defensive
        self._variables = [tilt.variables for tilt in parts]
        self._level_chances = [tilt.chances for tilt in parts]
        laws, self._law_of_part = _step_laws(parts)
        self._cumulative_steps = np.array([cumulative(law) for law in laws])
        self._logs_if_whole = np.array([tilt.logs[:, WHOLE].sum() for tilt in parts])
        self._log_changes = _log_changes(parts, self._chances.shape)

    @property
    def part_count(self) -> int:
        """The number of parts in the mixture."""
        return len(self._shares)

    def draw(self, count: int, rng: "np.random.Generator") -> tuple[Levels, Integers]:
        """Return the levels of the variables, with a row for each sample, and the steps."""
        levels = np.empty((count, len(self._chances)), np.uint8)
        steps = np.empty(count, np.int64)
        counts = rng.multinomial(count, self._shares)
        stops = counts.cumsum()
        for part in np.flatnonzero(counts).tolist():
            rows = slice(stops[part] - counts[part], stops[part])
            chances = self._chances.copy()
            chances[self._variables[part]] = self._level_chances[part]
            levels[rows] = draw_levels(chances, counts[part], rng)
            law = self._cumulative_steps[self._law_of_part[part]]
            steps[rows] = draw_steps(law, counts[part], rng)
        return levels, steps

    def likelihood_ratios(self, levels: Levels, steps: Integers) -> Floats:
        """Return each sample's true probability divided by its probability under this proposal.

        Every step has a true weight of one, so weighted means estimate sums over the steps.
        """
        from scipy.sparse import csr_array

        rows, variables = np.nonzero(levels)
        columns = variables * self._chances.shape[1] + levels[rows, variables]
        shape = len(levels), self._chances.size
        not_whole = csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
        logs = (not_whole @ self._log_changes).toarray() + self._logs_if_whole
        step_chances = self._cumulative_steps[:, steps + 1] - self._cumulative_steps[:, steps]
        ratios = np.exp(np.minimum(logs, _LARGEST_EXPONENT))
        # The axes are s for the samples, and p for the parts of the mixture.
        densities = np.einsum("sp,ps,p->s", ratios, step_chances[self._law_of_part], self._shares)
        return np.asarray(1 / np.maximum(densities, _TINY))


def loss_shares(tilts: list[Tilt]) -> Floats:
    """Return each tilt's estimated share of the losses: the mean of those of EENS and of time.

    Its share of time is that of LOLE or of LOLF, whichever is larger, scaled to a sum of one.
    """
    lole, eens, lolf = np.array([tilt.sizes for tilt in tilts]).reshape(-1, FIGURE_COUNT).T
    of_time = np.maximum(_shares(lole + _TINY), _shares(lolf))
    return (_shares(of_time) + _shares(eens + _TINY)) / 2


def _shares(sizes: Floats) -> Floats:
    """Return each size divided by their sum, or zeros if that is zero."""
    return np.asarray(sizes / (sizes.sum() or 1))


def _step_laws(tilts: list[Tilt]) -> tuple[list[Floats], Integers]:
    """Return the laws of the steps, and each tilt's place among them. Tilts may share an array."""
    laws = {id(tilt.steps): tilt.steps for tilt in tilts}
    places = {key: place for place, key in enumerate(laws)}
    return list(laws.values()), np.array([places[id(tilt.steps)] for tilt in tilts], np.int64)


def cumulative(step_chances: Floats) -> Floats:
    """Return the running sums of a law of the steps, from exactly zero to exactly one."""
    sums = np.append(0, step_chances.cumsum())
    return np.asarray(sums / sums[-1])


def draw_steps(cumulative_chances: Floats, count: int, rng: "np.random.Generator") -> Integers:
    """Return `count` random steps, from the running sums that `cumulative` gives."""
    return np.searchsorted(cumulative_chances, rng.random(count), side="right") - 1


def _log_changes(tilts: list[Tilt], shape: tuple[int, ...]) -> Any:
    """Return what each level adds to each tilt's log ratio, over that of a whole variable.

    The sparse matrix has a row for each level of each variable, and a column for each tilt.
    """
    from scipy.sparse import csc_array

    variable_count, level_count = shape
    rows = [
        (tilt.variables[:, None] * level_count + np.arange(level_count)).ravel() for tilt in tilts
    ]
    changes = [(tilt.logs - tilt.logs[:, [WHOLE]]).ravel() for tilt in tilts]
    firsts = np.cumsum([0, *map(len, rows)])
    entries = np.concatenate(changes), np.concatenate(rows), firsts
    return csc_array(entries, shape=(variable_count * level_count, len(tilts))).tocsr()


def _defensive_tilt(chances: Floats, part: _DefensivePart, steps: Floats) -> Tilt:
    """Return the tilt of a defensive part, from the true chances of the levels."""
    odds = chances[:, 1:].sum(axis=1) / np.maximum(chances[:, WHOLE], _LEAST_CHANCE_UP)
    proportions = np.minimum(odds, 1) ** part.odds_exponent
    raised = part.expected_down * proportions / (proportions.sum() or 1)
    variables = np.flatnonzero(raised > odds)
    not_whole = np.arange(chances.shape[1]) != WHOLE
    log_factors = np.outer(np.log(raised[variables] / odds[variables]), not_whole)
    with np.errstate(divide="ignore"):
        tilted, log_totals = softmax(np.log(chances[variables]) + log_factors)
    return Tilt(variables, tilted, log_factors - log_totals, steps)
