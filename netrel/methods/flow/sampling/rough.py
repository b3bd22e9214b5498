"""Tilts thousands of bottlenecks at once, for a small part of what `tilts_for` takes for each.

A large class of similar bottlenecks can hold most of one figure, and yet be too rare to show in any
sample beside a class that is short more often. So each bottleneck is judged by its own inlets.

These tilts are rough in two ways. The strength suits only the bottleneck's hardest step. And the
law of the steps goes by a single profile, so that many tilts share one law.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.typing import Floats, Indices, Integers
from netrel.methods.flow.arcs import SLACK, FlowArcs
from netrel.methods.flow.sampling.allowances import Allowances
from netrel.methods.flow.sampling.bottlenecks import (
    Tilt,
    draw_levels,
    repairs_under_way,
    shared_pulls,
    softmax,
)
from netrel.methods.flow.variables import FAILED
from netrel.model.arrays.quantities import DEMAND

_ARCS_AT_A_TIME = 10_000  # that lead into the vertices of a group of bottlenecks
_TRIALS = 32  # samples, to weigh a tilt; about every third has a loss
_STEP_BINS = 8  # of growing size, from the hardest step to the easiest
_BISECTIONS = 12
_LOG_STRENGTHS = (-5.0, 10.0)  # the range of the strength times the bottleneck's demand
_MOST_USEFUL = 1.5  # times the demand: more than that in one arc is no help


class _StepLaw(NamedTuple):
    """A law of the steps for the bottlenecks that one profile drives."""

    chances: Floats
    probes: Integers  # the hardest step of each bin


class RoughTilts:
    """Makes rough tilts for the bottlenecks of one network."""

    def __init__(
        self, arcs: FlowArcs, allowances: Allowances, most_laws: int, rng: "np.random.Generator"
    ) -> None:
        """Prepare the network's incidence matrices, and the bins of the steps.

        There is memory for `most_laws` laws of the steps. Any further law is the uniform one.
        """
        from scipy.sparse import csr_array

        self._arcs = arcs
        self._allowances = allowances
        self._most_laws = most_laws
        self._rng = rng
        self._uniform = np.full(len(arcs.demand), 1 / len(arcs.demand))
        numbers = np.arange(len(arcs.tails))
        entries = np.ones(len(numbers))
        shape = arcs.size, len(numbers)
        self._into = csr_array((entries, (arcs.heads, numbers)), shape=shape)
        self._out_of = csr_array((entries, (arcs.tails, numbers)), shape=shape)
        first_with: dict[bytes, int] = {}
        causes = (arcs.causes.row(arc).tobytes() for arc in range(len(numbers)))
        # For each arc, the first one with the same causes.
        self._alike = np.array([first_with.setdefault(row, arc) for arc, row in enumerate(causes)])
        edges = np.geomspace(1, len(arcs.demand) + 1, _STEP_BINS + 1).round().astype(int)
        self._bin_edges = np.unique(edges) - 1
        self._profile_ranges = np.ptp(arcs.profiles, axis=0)
        self._step_laws: dict[tuple[int, bool], _StepLaw] = {}

    def of(self, bottlenecks: list[Indices]) -> Iterator[Tilt | None]:
        """Yield a tilt for each of these sets of vertices, or None if no trial finds it short."""
        degrees = np.bincount(self._arcs.heads, minlength=self._arcs.size) + 1
        work = np.cumsum([degrees[vertices].sum() for vertices in bottlenecks])
        starts = np.flatnonzero(np.diff(work // _ARCS_AT_A_TIME, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(bottlenecks)]):
            check_time()
            yield from self._of_group(bottlenecks[start:stop])

    def _of_group(self, bottlenecks: list[Indices]) -> Iterator[Tilt | None]:
        """Yield the tilts of a group of bottlenecks, which are worked out together in arrays.

        A bottleneck's *margin* is what can flow into it less its demand, with everything up. It is
        short if its failures take away more than that, and than its allowance.
        """
        arcs = self._arcs
        count = len(bottlenecks)
        owners, members, signs = self._arcs_of(bottlenecks)
        laws = self._laws_of(owners, members, signs, count)
        probes = np.array([law.probes for law in laws])
        # From here on, a row is for one of the `members`, and a column for a bin of the steps.
        factors = arcs.profiles[probes[owners], arcs.profile[members, None]]
        amounts = factors * arcs.amount[members, None]
        demands = _sums(owners, amounts * (signs < 0)[:, None], count).max(axis=1)
        demands = np.where(demands > 0, demands, arcs.peak)
        amounts = np.minimum(amounts, _MOST_USEFUL * demands[owners, None])
        margins = _sums(owners, amounts * signs[:, None], count)
        margins += np.array(list(map(self._allowances.of, bottlenecks)))[:, None]
        fails = (signs > 0) & (np.diff(arcs.causes.first)[members] > 0)
        if not fails.any():
            yield from [None] * count
            return
        at_hardest = amounts[np.arange(len(owners)), margins.argmin(axis=1)[owners]]
        inlets = _GroupInlets(
            arcs, self._alike, owners[fails], members[fails], at_hardest[fails], count
        )

        # Tilt the variables, and estimate each bottleneck's losses from a few tilted samples.
        gains = inlets.gains_to_exceed(margins.min(axis=1), demands)
        chances, log_totals = softmax(inlets.logs + gains)
        logs = gains - log_totals
        losses, weights = inlets.trials(chances, logs, self._rng)
        # The axes are b for the bottlenecks, t for the trials, and s for the bins of the steps.
        shortfalls = losses[:, :, None] - margins[:, None, :]
        is_short = shortfalls > SLACK * arcs.peak
        bin_sizes = np.diff(self._bin_edges)
        lole = np.einsum("bts,bt,s->b", is_short, weights, bin_sizes)
        eens = np.einsum("bts,bt,s->b", is_short * shortfalls, weights, bin_sizes)
        repairs = repairs_under_way(arcs, inlets.variables, chances)
        lolf = lole * np.bincount(inlets.owner_of_variable, repairs, count)
        firsts = np.searchsorted(inlets.owner_of_variable, np.arange(count + 1))
        for owner, law in enumerate(laws):
            rows = slice(firsts[owner], firsts[owner + 1])
            sizes = lole[owner], eens[owner], lolf[owner]
            tilt = Tilt(inlets.variables[rows], chances[rows], logs[rows], law.chances, sizes)
            yield tilt if lole[owner] else None

    def _arcs_of(self, bottlenecks: list[Indices]) -> tuple[Integers, Integers, Floats]:
        """Return the terms of the margins: the bottleneck, the arc, and -1 for a demand or 1."""
        from scipy.sparse import csr_array

        vertices = np.concatenate(bottlenecks)
        firsts = np.cumsum([0, *map(len, bottlenecks)])
        shape = len(bottlenecks), self._arcs.size
        inside = csr_array((np.ones(len(vertices)), vertices, firsts), shape=shape)
        crossing = (inside @ self._into - inside @ self._out_of).tocoo()
        is_demand = self._arcs.kind[crossing.col] == DEMAND
        counts = (crossing.data > 0) | ((crossing.data < 0) & is_demand)
        owners, members = (index[counts].astype(np.int64) for index in (crossing.row, crossing.col))
        return owners, members, crossing.data[counts]

    def _laws_of(
        self, owners: Integers, members: Integers, signs: Floats, count: int
    ) -> list[_StepLaw]:
        """Return each bottleneck's law of the steps, by the profile that moves its margin most."""
        arcs = self._arcs
        swings = np.zeros((count, len(self._profile_ranges)))
        np.add.at(swings, (owners, arcs.profile[members]), signs * arcs.amount[members])
        swings *= self._profile_ranges
        profiles = abs(swings).argmax(axis=1)
        is_demand = swings[np.arange(count), profiles] < 0
        return list(map(self._step_law, profiles.tolist(), is_demand.tolist()))

    def _step_law(self, profile: int, is_demand: bool) -> _StepLaw:
        """Return a law that is half uniform, and half inverse to the step's rank by hardness.

        It serves a bottleneck that is short at all steps, and one that is so only at a few.
        """
        if (profile, is_demand) not in self._step_laws:
            check_time()
            factors = self._arcs.profiles[:, profile]
            hardest_first = np.argsort(-factors if is_demand else factors, kind="stable")
            chances = self._uniform
            if len(self._step_laws) < self._most_laws:
                by_rank = 1 / np.arange(1, len(factors) + 1)
                chances = self._uniform / 2
                chances[hardest_first] += by_rank / by_rank.sum() / 2
            probes = hardest_first[self._bin_edges[:-1]]
            self._step_laws[profile, is_demand] = _StepLaw(chances, probes)
        return self._step_laws[profile, is_demand]


class _GroupInlets:
    """The arcs that can fail and lead into some bottlenecks, which are called their owners.

    An owner's arcs with the same causes are one inlet. A variable is listed once for each owner,
    so the owners are tilted independently.
    """

    def __init__(
        self,
        arcs: FlowArcs,
        alike: Integers,
        owners: Integers,
        members: Integers,
        amounts: Floats,
        owner_count: int,
    ) -> None:
        """Group the `members` into inlets. `owners` and `amounts` have an entry for each member.

        `alike` gives for every arc of the network the first arc that has the same causes.
        """
        self._count = owner_count
        keys, inlet_of_member = np.unique(owners * len(alike) + alike[members], return_inverse=True)
        self._owner_of_inlet, examples = np.divmod(keys, len(alike))
        self._amounts = np.bincount(inlet_of_member, amounts)
        # `_inlet` and `_cause` have an entry for each cause of each inlet.
        self._inlet = np.repeat(np.arange(len(keys)), np.diff(arcs.causes.first)[examples])
        place = np.arange(len(self._inlet)) - np.searchsorted(self._inlet, self._inlet)
        causes = arcs.causes.items[arcs.causes.first[examples[self._inlet]] + place]
        variable_count = len(arcs.variables.chances)
        keys, self._cause = np.unique(
            self._owner_of_inlet[self._inlet] * variable_count + causes, return_inverse=True
        )
        self.owner_of_variable, self.variables = np.divmod(keys, variable_count)
        with np.errstate(divide="ignore"):
            self.logs = np.log(arcs.variables.chances[self.variables])
        self._lowered = np.zeros(self.logs.shape)  # what each derated level takes away
        can_derate = arcs.derated[members] >= 0
        derated = arcs.derated[members[can_derate]]
        rows = keys.searchsorted(owners[can_derate] * variable_count + derated)
        taken = amounts[can_derate, None] * (1 - arcs.variables.reduced[derated, FAILED + 1 :])
        np.add.at(self._lowered[:, FAILED + 1 :], rows, taken)

    def gains_to_exceed(self, margins: Floats, demands: Floats) -> Floats:
        """Return the gains at which each owner loses, on average, half an inlet over its margin.

        A *gain* is what the tilt adds to the logarithm of the chance of a variable's level. Each
        owner's strength of tilt is found by bisection.
        """
        totals = np.bincount(self._owner_of_inlet, self._amounts, self._count)
        inlet_counts = np.bincount(self._owner_of_inlet, minlength=self._count)
        targets = margins + np.minimum(totals / np.maximum(inlet_counts, 1), totals - margins) / 2
        low, high = (np.full(self._count, end) for end in _LOG_STRENGTHS)
        for _ in range(_BISECTIONS):
            check_time()
            middle = (low + high) / 2
            enough = self._tilted(np.exp(middle) / demands)[1] >= targets
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return self._tilted(np.exp(high) / demands)[0]

    def _tilted(self, strengths: Floats) -> tuple[Floats, Floats]:
        """Return what each level's logarithm gains, and each owner's mean loss then."""
        gains = strengths[self.owner_of_variable, None] * self._lowered
        pulls = strengths[self._owner_of_inlet] * self._amounts
        each_inlet_has_one_cause = len(self._inlet) == len(self._amounts)
        if each_inlet_has_one_cause:
            gains[:, FAILED] = np.bincount(self._cause, pulls, len(gains))
            chances = softmax(self.logs + gains)[0]
            lost = chances[self._cause, FAILED]
        else:
            gains[:, FAILED], lost = shared_pulls(
                self.logs + gains, self._inlet, self._cause, pulls
            )
            chances = softmax(self.logs + gains)[0]
        lowered = (chances * self._lowered).sum(axis=1)
        means = np.bincount(self._owner_of_inlet, lost * self._amounts, self._count)
        return gains, np.asarray(means + np.bincount(self.owner_of_variable, lowered, self._count))

    def trials(
        self, chances: Floats, logs: Floats, rng: "np.random.Generator"
    ) -> tuple[Floats, Floats]:
        """Return the losses and the weights of some tilted samples, with a row for each owner."""
        levels = draw_levels(chances, _TRIALS, rng).T
        is_lost = _sums(self._inlet, levels[self._cause] == FAILED, len(self._amounts)) > 0
        losses = _sums(self._owner_of_inlet, is_lost * self._amounts[:, None], self._count)
        lowered = np.take_along_axis(self._lowered, levels, axis=1)
        losses += _sums(self.owner_of_variable, lowered, self._count)
        gained = _sums(self.owner_of_variable, np.take_along_axis(logs, levels, 1), self._count)
        return losses, np.exp(-gained) / _TRIALS


def _sums(groups: Integers, rows: Any, count: int) -> Floats:
    """Return the sum of the rows in each of `count` groups."""
    sums = np.column_stack([np.bincount(groups, column, count) for column in rows.T])
    return sums.astype(float)  # without any rows they would be integers
