"""Divides the flows of a network into bands, and the samples among the aims that cover them.

An *aim* is one way to draw states, and a *level* is an amount of demand: see `aims.py`.

Plain samples cover the flows that they often reach. Where they run out, importance sampling
takes over, aimed below that level. Where its samples run out in turn, another aim takes over, and
so on for a few bands. The last band reaches down to no flow at all. Every state counts in one band
only, so the sum over the aims is unbiased wherever pilots have put the borders.

If a shortfall is rare, the first border is the highest level, and plain samples are not needed.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, OutOfTime, OverBudget
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.sampling.aims import Aim, Flips, Observed, PlainAim, RareAim
from netrel.methods.flow.sampling.estimator import PILOT_STREAM
from netrel.methods.flow.states import best_state, worst_state
from netrel.methods.flow.variables import FAILED, WHOLE, Levels

_PLAIN_PILOT = 1000  # samples
_RARE_PILOT = 400
# The plain samples reach as far down as a pilot with this share of their number. So about twenty
# of them are left for the next band, and that can hardly add to the error of the higher levels.
_SHARE_FOR_BORDER = 0.05
_MOST_FOR_BORDER = 50_000
_RARE = 0.01  # from about this chance down, importance sampling is quicker than plain samples
_LEFT_TO_NEXT = 0.003  # the share of an aim's probability at which its samples have run out
_LEAST_CHANCE = 1e-200  # no aim is made for less, as the squares of its weights would underflow
_TIME_FOR_AIMS = 0.6  # the share of the time that is left, in which the aims must be set up

# Setting an aim up costs thousands of samples' work, so its effort goes by the samples planned.
_RELATIVE_VARIANCE = 20  # times 1 / rtol**2 is about the number of samples that reach an rtol
_SAMPLES_FOR_FULL_EFFORT = 1_000_000
_EFFORT_FOR_LOWER_BANDS = 0.005
_SAMPLES_FOR_A_LOWER_BAND = (10_000, 100_000, 300_000)  # for the first, the second and the third
_PLAIN_COST = 0.5  # a plain sample counts for so many of those
# An aim gets at least this share of the work, for the levels that rtol is not about, and at least
# this share of the samples.
_LEAST_WORK_SHARE = 0.08
_LEAST_SHARE = 0.005

# In plain samples, a variable is seldom down if it is expected to be so in fewer than this many.
_LEAST_SAMPLES_DOWN = 100
# In importance sampling, a variable is seldom down if `_raised_chances` would make it more than
# this many times as likely to be down.
_SELDOM_RATIO = 20
_MOST_RAISED = 0.1  # the chance to be down that such a variable can be given

_CHUNKS_PER_BATCH = 4  # so that the aims with a small share draw a fair number at a time
_FIRST_BATCH = 16  # this few states give a result early; later batches grow


class Request(NamedTuple):
    """What a sampling is to find.

    Attributes
    ----------
    levels
        The levels of demand that are asked about, in rising order.
    flip_value
        What each variable's flips count for: its events per unit of time for frequencies, or 1 for
        importances. It is 0 for a variable that need not be flipped.
    most_flips
        About the most variables that are made to fail in one plain state, on average.
    flips_all
        Whether plain states flip even the variables that are often down while they are up.
    enlarged_arcs
        If gains are wanted, this flags the arcs whose elements would get one more unit.
    """

    levels: Integers
    flip_value: Floats
    most_flips: int = 0
    flips_all: bool = False
    enlarged_arcs: Flags | None = None


class FlowRange(NamedTuple):
    """The least and the greatest flow that can occur, and the same with one variable flipped."""

    least: int
    greatest: int
    least_flipped: int
    greatest_flipped: int

    @classmethod
    def of(cls, arcs: FlowArcs, flipped: Flags, guard: Guard) -> "FlowRange":
        """Return the range of a network, in which the flagged variables can be flipped."""
        kernel = arcs.kernel(guard)

        def flows(state: Levels, variables: Flags, flipped_to: int) -> list[int]:
            """Return the state's flow, and then those with each flagged variable flipped."""
            changed = np.flatnonzero(variables)
            rows = np.zeros(len(changed), np.int64)
            targets = np.full(len(changed), flipped_to, np.uint8)
            first = np.zeros(1, np.int64)  # the only row, and the only step
            unchanged = kernel.shortfalls(state, first, first)
            shortfalls = np.append(unchanged, kernel.shortfalls_if(state, rows, changed, targets))
            return [round(arcs.peak - shortfall) for shortfall in shortfalls.tolist()]

        worst = worst_state(arcs.variables)
        best = best_state(arcs.variables)
        low = flows(worst, flipped & (worst[0] != FAILED), FAILED)
        high = flows(best, flipped & (best[0] == FAILED), WHOLE)
        return cls(low[0], high[0], min(low), max(high))


class Pilot(NamedTuple):
    """An aim, with a few of its samples. They do not count in the result."""

    aim: Aim
    size: int
    observed: list[Observed]
    work: float  # per sample

    def states(self) -> tuple[Integers, Floats]:
        """Return the flows and the weights of the states."""
        flows = np.concatenate([part.flows for part in self.observed])
        return flows, np.concatenate([part.weights for part in self.observed])

    def flips(self) -> Flips:
        """Return the flips. Their `states` do not tell all samples apart."""
        columns = zip(*(part.flips for part in self.observed), strict=True)
        return Flips(*map(np.concatenate, columns))

    def has_flips(self) -> bool:
        """Return whether any flip has changed a flow."""
        return bool(self.flips().weights.any())

    def own_part(self) -> "Pilot":
        """Return the pilot without what later aims have taken over."""
        return self._replace(observed=list(map(self.aim.own_part, self.observed)))

    def next_border(self) -> int:
        """Return the level below which the samples run out, or 0 if no aim should follow."""
        flows, weights = self.states()
        if weights.sum() * _LEFT_TO_NEXT < _LEAST_CHANCE * self.size:
            return 0
        if isinstance(self.aim, PlainAim):
            return int(flows.min())
        order = np.argsort(flows)
        place = weights[order].cumsum().searchsorted(_LEFT_TO_NEXT * weights.sum())
        return int(flows[order[place]])


class BandSampler:
    """The task that draws the samples of all aims, after pilots have set them up.

    Attributes
    ----------
    range
        The flows that can occur.
    top
        The highest level that is asked about and can be met.
    border
        The level below which importance sampling takes over, or 0 if all samples are plain.
    pilots, shares
        Each aim with its pilot, and its share of the samples.
    """

    first_batch = _FIRST_BATCH

    def __init__(
        self, arcs: FlowArcs, request: Request, sampling: SamplingOptions, budget: Budget
    ) -> None:
        self.arcs = arcs
        self.request = request
        self._seed = sampling.seed
        self._planned = _planned_samples(sampling)
        self.range = FlowRange.of(arcs, request.flip_value > 0, budget.guard())
        ceiling = int(request.levels[-1])
        self.top = min(ceiling, self.range.greatest)
        # From this level up, a state adds nothing to any figure.
        reach = min(ceiling, self.range.greatest_flipped)
        if request.enlarged_arcs is not None:
            reach = ceiling

        plain = self._plain_aim(reach, budget)
        self.pilots = [Pilot(plain, size=1, observed=[], work=1)]
        # If the budget has no room for more aims, those so far still give honest intervals.
        aims_budget = budget.part(_TIME_FOR_AIMS)
        with suppress(OutOfTime, OverBudget), aims_budget.enforced():
            rng = np.random.default_rng([self._seed, PILOT_STREAM])
            self.pilots = [_pilot_of(plain, _PLAIN_PILOT, rng, aims_budget)]
            self._add_rare_aims(sampling, rng, aims_budget)

        self.border = plain.lowest
        if self.border and self.border >= reach:
            del self.pilots[0]
        self.pilots = [pilot.own_part() for pilot in self.pilots]
        self.shares = self._shares_of_samples()
        main_aim = self.pilots[int(self.shares.argmax())].aim
        self.batch_size = main_aim.batch_size * (_CHUNKS_PER_BATCH if self.border else 1)
        self.batch_bytes = max(pilot.aim.batch_bytes for pilot in self.pilots)

    def _plain_aim(self, level: int, budget: Budget) -> PlainAim:
        """Return the aim of the plain samples, which examines the states below `level`."""
        request = self.request
        flipped = request.flip_value > 0
        samples_down = self.arcs.variables.chances[:, FAILED] * self._planned
        seldom_down = flipped & (request.flips_all | (samples_down < _LEAST_SAMPLES_DOWN))
        share = min(max(request.most_flips, 1) / max(seldom_down.sum(), 1), 1.0)
        return PlainAim(
            self.arcs, level, request.enlarged_arcs, flipped, seldom_down, share, budget
        )

    def _add_rare_aims(
        self, sampling: SamplingOptions, rng: "np.random.Generator", budget: Budget
    ) -> None:
        """Add the aims below the plain one, band by band.

        If the top level is seldom missed, the first band lies right below it. Each further band
        starts where the pilot of the last one runs out. The bands end when the planned samples
        afford no more, when no lower level is asked about, or when a band's pilot finds no state.
        """
        (last,) = self.pilots  # the pilot of the states in the lowest band so far
        flows, _ = last.states()
        is_rare = np.mean(flows < self.top) < _RARE
        if self.top <= self.range.least:
            # No state is short, but the flip of a variable that is never down may be.
            if self.range.least_flipped < self.top and not last.has_flips():
                self._add_band(self.top, self._top_effort(), rng, budget)
            return
        if is_rare:
            found = self._add_band(self.top, self._top_effort(), rng, budget)
            if found is None:
                return
            last = found

        affordable = self._planned if is_rare else self._planned * _PLAIN_COST
        band_count = sum(affordable >= samples for samples in _SAMPLES_FOR_A_LOWER_BAND)
        if sampling.rtol:  # Plain samples alone may never reach it for the unserved demand.
            band_count = max(band_count, 1)
        levels = self.request.levels
        lowest_asked = levels[levels > self.range.least][0]  # of those that can be missed
        if not is_rare and band_count and last.next_border() >= lowest_asked:
            # A larger plain pilot reaches further down, and so leaves less to the next band.
            size = int(np.clip(_SHARE_FOR_BORDER * self._planned, _PLAIN_PILOT, _MOST_FOR_BORDER))
            last = self.pilots[0] = _pilot_of(last.aim, size, rng, budget)
        for _ in range(band_count):
            border = last.next_border()
            if border < lowest_asked:  # also if it is 0, which says that no aim should follow
                return
            found = self._add_band(border, _EFFORT_FOR_LOWER_BANDS, rng, budget)
            if found is None:
                return
            last = found

    def _top_effort(self) -> float:
        """Return the search effort for the aims at the highest level."""
        return min(self._planned / _SAMPLES_FOR_FULL_EFFORT, 1.0)

    def _add_band(
        self, level: int, search_effort: float, rng: "np.random.Generator", budget: Budget
    ) -> Pilot | None:
        """Add the aims for the flows below `level`, and return the pilot of the band's states.

        A band has up to two aims. One draws its states, and flips most variables. The other flips
        the variables that are seldom down, and draws with raised chances to do so.

        None says that no aim for states was added, and so no band can follow. Either no flow is
        that low, or the pilot found none, and then those flows stay with the aims above.
        """
        flip_value = self.request.flip_value

        def pilot_for(flip_value: Floats, raised: Floats | None) -> Pilot:
            enlarged_arcs = self.request.enlarged_arcs
            aim = RareAim(
                self.arcs, level, enlarged_arcs, flip_value, raised, search_effort, rng, budget
            )
            return _pilot_of(aim, _RARE_PILOT, rng, budget)

        of_states = None
        added = []
        if level > self.range.least:
            of_states = pilot_for(flip_value, None)
            if not of_states.states()[1].any():
                return None
            added.append(of_states)
        raised = self._raised_chances(of_states)
        if raised.any():
            of_flips = pilot_for(np.where(raised > 0, flip_value, 0), raised)
            if of_states is not None:
                # An infinite chance leaves these flips to the other aim, so that none counts twice.
                of_states.aim.flip_chances[raised > 0] = np.inf
            elif not of_flips.has_flips():
                return None
            added.append(of_flips)
        if added:
            for above in self.pilots:
                if above.aim.lowest == 0:  # It has reached down to no flow, and now ends here.
                    above.aim.lowest = level
        self.pilots += added
        return of_states

    def _raised_chances(self, pilot: Pilot | None) -> Floats:
        """Return a higher chance to be down for each variable that is seldom down, and else 0.

        The *peers* are the variables that the pilot has flipped. Let Q and F be the geometric means
        of their chances to be down and of their flip values. A variable with the flip value f gets

            raised = Q * min(f / F, 1).

        If the values are rates of failure, Q / F is the peers' time to repair. So an element that
        is repaired quickly is given the repair time of the others, but no higher chance than Q.
        """
        flip_value = self.request.flip_value
        down = self.arcs.variables.chances[:, FAILED]
        peers = np.zeros(len(down))  # each variable's part in the pilot's losses
        if pilot is not None:
            flips = pilot.flips()
            peers = np.bincount(flips.variables, flips.weights, len(down)) * down
        if not peers.any():
            peers = down * (flip_value > 0)
        if not peers.any():  # no variable that is flipped is ever down
            return np.where(
                (flip_value > 0) & down.any(), min(down.max(initial=0), _MOST_RAISED), 0.0
            )

        is_peer = peers > 0
        log_down = np.average(np.log(down[is_peer]), weights=peers[is_peer])
        log_value = np.average(np.log(flip_value[is_peer]), weights=peers[is_peer])
        raised = np.exp(log_down) * np.minimum(flip_value / np.exp(log_value), 1)
        raised = np.minimum(raised, _MOST_RAISED)
        raised[raised <= _SELDOM_RATIO * down] = 0
        raised /= max(raised.sum(), 1)  # or most states would have several of them down
        return np.where(raised > down, raised, 0.0)

    def _shares_of_samples(self) -> Floats:
        """Divide the samples among the aims by their standard deviations and their work.

        That is Neyman's allocation with costs, for the figure to which each aim matters most:

            share ~ sqrt(mean square / work per sample).

        The mean square, which stands in for the variance, is that of what one sample of the pilot
        adds to a figure, relative to the figure's total. No share falls below a floor.
        """
        if len(self.pilots) == 1:
            return np.ones(1)
        samples = [self._main_figures(pilot) for pilot in self.pilots]
        sizes = np.array([pilot.size for pilot in self.pilots])
        totals = sum(
            figures.sum(axis=1) / size for figures, size in zip(samples, sizes, strict=True)
        )
        scales = np.where(totals > 0, totals, np.inf)[:, None]  # A figure of 0 is left out.
        squares = [((figures / scales) ** 2).sum(axis=1).max() for figures in samples]
        work = np.array([pilot.work for pilot in self.pilots])
        shares = np.sqrt(squares / sizes / work)
        shares /= shares.sum() or 1
        # `shares @ work` is the mean work of a sample. An aim that costs more gets a lower floor.
        floors = _LEAST_WORK_SHARE * np.minimum(shares @ work / work, 1)
        shares = np.maximum(shares, np.maximum(floors, _LEAST_SHARE))
        return np.asarray(shares / shares.sum())

    def _main_figures(self, pilot: Pilot) -> Floats:
        """Return what a pilot's samples (columns) add to the three figures that rtol is about.

        Those are the chance to be below the top, the units below it, and the flips across it.
        """
        columns = []
        for part in pilot.observed:
            lost = np.maximum(self.top - part.flows, 0)
            columns.append([part.weights * (lost > 0), part.weights * lost, np.zeros(len(lost))])
            flips = part.flips
            counts = (flips.if_failed < self.top) & (self.top <= flips.if_up)
            terms = counts * flips.weights * self.request.flip_value[flips.variables]
            by_state = np.bincount(flips.states, terms).astype(float)
            columns.append([np.zeros(len(by_state)), np.zeros(len(by_state)), by_state])
        return np.hstack(columns)

    def __call__(self, batch: Batch, guard: Guard) -> list[list[Observed]]:
        """Return what each aim has observed in its share of a batch."""
        rng = np.random.default_rng([self._seed, batch.number])
        # The counts are rounded at random, so that each is right on average.
        stops = np.floor(self.shares.cumsum()[:-1] * batch.size + rng.random()).astype(int)
        counts = np.diff(stops.clip(0, batch.size), prepend=0, append=batch.size).tolist()
        return [
            list(pilot.aim.draw(count, rng, guard))
            for pilot, count in zip(self.pilots, counts, strict=True)
        ]


def _planned_samples(sampling: SamplingOptions) -> float:
    """Return about how many samples will be drawn."""
    for_rtol = _RELATIVE_VARIANCE / sampling.rtol / sampling.rtol if sampling.rtol else np.inf
    return float(min(sampling.samples or np.inf, for_rtol))


def _pilot_of(aim: Aim, size: int, rng: "np.random.Generator", budget: Budget) -> Pilot:
    """Draw a pilot of `size` samples."""
    guard = budget.guard()
    observed = list(aim.draw(size, rng, guard))
    return Pilot(aim, size, observed, work=max(guard.work, 1) / size)
