"""Chooses the cuts that steered runs propose. It draws on fixed streams, and not on the seed."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Floats, Indices, Integers
from netrel.analyses.simulate.rare.rates import Cut, Rates
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.sampling.countless import FOR_LISTS, may_matter
from netrel.methods.sampling.cuts import likely_cuts
from netrel.methods.sampling.reduction import core_of, with_nodes_as_links
from netrel.model.arrays.resolved import Reach
from netrel.model.arrays.weights import Weights

_TREE_SAMPLES = 8192
_TRIAL = 64  # draws, to judge how often something happens
_OFTEN = 8  # of those
_FRAIL = (0.03, 0.1, 0.3)  # chances to be down, above which members may be left to chance
_MOST_STARTS = 100  # of cuts, that are tried for that
_FEW = 4  # cuts with one start, which are better proposed each on its own
# Bands of time, as shares of the horizon, and their shares of the runs. Other cuts matter early on.
EDGES = np.append(0, 4.0 ** np.arange(-7, 1))
_BANDS = np.array([0.04] * 6 + [0.1, 0.66])


class Proposal(NamedTuple):
    """The arguments of the kernel that say what to propose, and whether countless cuts were met."""

    edges: Floats
    members: Indices
    ends: Integers
    shares: Floats
    tilted: Floats
    typical: Floats
    countless: bool


def packed(cuts: Iterable[Cut]) -> tuple[Indices, Integers]:
    cuts = list(cuts)
    return np.fromiter(chain(*cuts), np.int32), np.array(list(map(len, cuts)), np.int64).cumsum()


def _unpacked(members: Indices, ends: Integers) -> list[Cut]:
    slots, stops = members.tolist(), ends.tolist()
    return [tuple(slots[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]


class CutSearch:
    """Looks for the likely cuts. The network must work with everything up, and fail with none."""

    def __init__(self, rates: Rates, guard: Guard) -> None:
        self.rates, self.guard = rates, guard
        self.state = rates.failed_set(0, 0, guard)
        self.draws = int(np.clip(2e5 / len(rates.down), 200, 1500))
        self.never = np.zeros(len(rates.down))

    def cuts(self, given: Iterable[Cut], down: Floats, draws: int = 1) -> dict[Cut, int]:
        """The minimal cuts of states with a given set down, and the rest by the chances `down`."""
        hazards = -np.log1p(-np.minimum(down, 1 - 1e-9)).cumsum()
        members, ends, counts = self.state.cuts(*packed(given), hazards, draws)
        return dict(zip(_unpacked(members, ends), counts.tolist(), strict=True))

    def proposal(self) -> Proposal | None:
        """None if no cut can come down."""
        rates, spans, count = self.rates, self.rates.spans(), len(self.rates.down)
        found = self.cuts(((slot,) for slot in range(count)), self.never)
        # With only the more reliable elements down, no frailer cut can hide theirs.
        ends = np.unique(np.geomspace(1, count, 40).round().astype(int))
        found |= self.cuts((tuple(range(end)) for end in ends), self.never)
        early = rates.cycles(rates.horizon * EDGES[1:2]).down[0, rates.elements]
        reach = None if rates.model.system.coupled else rates.model.resolved
        for down in (*map(rates.down_within, spans), np.maximum(early, 1e-300)):
            if isinstance(reach, Reach):
                found |= self.cuts(self.by_flows(reach, down), self.never)
            else:
                found |= self.cuts([()], self.tilt(down, self.never, {}), self.draws)
        # Equal chances favour the short cuts, however reliable their members are.
        equal = self.tilt(np.full(count, 1e-6), self.never, {})
        if not isinstance(reach, Reach):
            found |= self.cuts([()], equal, 2 * self.draws)
        if not (keys := self.keys(list(found))):
            return None
        least = np.maximum(self.marginals(keys), equal / 3)
        tilted = self.tilt(rates.down_within(spans[len(spans) // 2]), least, keys)
        found |= self.cuts([()], tilted, self.draws)
        return self.shared_out(self.keys(list(found)), tilted)

    def shared_out(self, keys: dict[Cut, float], tilted: Floats) -> Proposal:
        rates, cuts, last = self.rates, list(keys), np.array(list(keys.values()))
        edges, others = rates.horizon * EDGES, 3 * self.missed(keys, tilted) / last.sum()
        scale, others = last / rates.chances(cuts), float(np.clip(others, 0.02, 0.5))
        chances = np.maximum([scale * rates.chances(cuts, time) for time in edges[1:]], 1e-300)
        shares = np.array([0.8 * _shares(row) + 0.2 * _shares(np.sqrt(row)) for row in chances])
        shares = np.column_stack([(1 - others) * shares, np.full(len(shares), others)])
        typical = chances.sum(axis=1) / _BANDS
        countless = self.meets_countless(float(last.sum()))
        return Proposal(edges, *packed(keys), shares * _BANDS[:, None], tilted, typical, countless)

    def meets_countless(self, total: float) -> bool:
        """Where they matter at all, they are the usual cuts once the chances are raised enough."""
        down = self.rates.down_within(self.rates.spans()[0])
        if not may_matter(down, 1e-3 * total, FOR_LISTS):
            return False
        found = self.cuts([()], self.tilt(down, self.never, {}), _TRIAL)
        large = [cut for cut in found if len(cut) > FOR_LISTS.members]
        unlikely = compress(large, self.rates.chances(large) < FOR_LISTS.share * total)
        return 4 * sum(found[cut] for cut in unlikely) > sum(found.values())

    def by_flows(self, resolved: Reach, down: Floats) -> list[Cut]:
        system, elements = self.rates.model.system, self.rates.elements
        slots = np.full(system.element_count, -1, np.int32)
        slots[elements] = np.arange(len(elements))
        chances = np.append(down, 0)[slots][None]
        formulation = formulate(system, resolved, Assumptions.of_perfect(slots < 0))
        core = with_nodes_as_links(core_of(formulation, Weights(1 - chances, chances)))
        links, ends = likely_cuts(core, _TREE_SAMPLES, self.guard)
        return _unpacked(slots[core.elements[links]], ends)

    def keys(self, cuts: list[Cut]) -> dict[Cut, float]:
        """With about their chances. Cuts whose frail members often fail anyway share one key."""
        cuts = list(filter(self.rates.can_overlap, cuts))
        keys = dict(zip(cuts, self.rates.chances(cuts).tolist(), strict=True))
        for frail in _FRAIL:
            first_frail = int(np.searchsorted(self.rates.down, frail))
            groups = defaultdict(list)
            for cut in keys:
                if cut and cut[-1] >= first_frail:
                    groups[tuple(slot for slot in cut if slot < first_frail)].append(cut)
            starts = [start for start in groups if start not in keys]
            limits = self.rates.chances(starts)
            for row in np.argsort(-limits, kind="stable")[:_MOST_STARTS]:
                start, found = starts[row], self.cuts([starts[row]], self.rates.down, _TRIAL)
                own = {cut: count for cut, count in found.items() if cut[: len(start)] == start}
                hits = sum(own.values())
                all_known = len(groups[start]) <= _FEW and all(cut in keys for cut in own)
                if hits >= _OFTEN and not all_known:
                    together = sum(keys.pop(cut) for cut in groups[start])
                    least = limits[row] * hits / _TRIAL
                    keys[start] = min(max(together, least), limits[row])
        return {
            key: chance for key, chance in keys.items() if not key or not _has_key(key[:-1], keys)
        }

    def marginals(self, keys: dict[Cut, float]) -> Floats:
        """Elements that most likely cuts share must be down often, to show the cuts beside them."""
        members, ends = packed(keys)
        shares = np.repeat(_shares(np.array(list(keys.values()))), np.diff(ends, prepend=0))
        return np.asarray(np.minimum(np.bincount(members, shares, len(self.never)), 0.5))

    def tilt(self, down: Floats, least: Floats, keys: dict[Cut, float]) -> Floats:
        """Powers of the chances, as high as still lets many states fail by a cut without a key."""
        low, high = -7.0, 0.0  # the logarithm of the power
        for _ in range(7):
            middle = (low + high) / 2
            found = self.cuts([()], np.maximum(down ** np.exp(middle), least), _TRIAL)
            new = sum(count for cut, count in found.items() if not _has_key(cut, keys))
            enough = new >= (_OFTEN if keys else 2 * _OFTEN) or sum(found.values()) >= _TRIAL - 2
            low, high = (middle, high) if enough else (low, middle)
        return np.asarray(np.minimum(np.maximum(down ** np.exp(low), least), 0.99))

    def missed(self, keys: dict[Cut, float], tilted: Floats) -> float:
        """About the chance of all the cuts without a key."""
        found = self.cuts([()], tilted, self.draws)
        cuts = [cut for cut in found if not _has_key(cut, keys)]
        seen = np.array([found[cut] / max(tilted[list(cut)].prod(), 1e-300) for cut in cuts])
        return float(self.rates.chances(cuts) @ seen / self.draws)


def _has_key(cut: Cut, keys: dict[Cut, float]) -> bool:
    return any(cut[:length] in keys for length in range(len(cut) + 1))


def _shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / amounts.sum())
