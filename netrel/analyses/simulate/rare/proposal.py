"""The proposal of importance sampling: which cuts the runs bring down, when, and how often.

A *key* is a likely cut, or the start of several cuts whose remaining members are left to chance.
Slots are numbered from the most reliable on, so the start of a cut is its most reliable members.
Most runs propose a key. The others draw a cut with all chances raised, or *tilted*, so that a cut
without a key is still sampled.

The search draws on fixed random streams, so the proposal does not depend on the seed.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Floats, Indices, Integers
from netrel.analyses.simulate.rare.rates import TINY, Cut, Rates
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.sampling.countless import FOR_LISTS, may_matter
from netrel.methods.sampling.cuts import likely_cuts
from netrel.methods.sampling.reduction import core_of, with_nodes_as_links
from netrel.model.arrays.resolved import Reach
from netrel.model.arrays.weights import Weights

_TREE_SAMPLES = 8192  # the samples that `likely_cuts` takes
# A random search draws so many slots in all, but within these limits on the number of states.
_SLOTS_PER_SEARCH = 2e5
_LEAST_DRAWS, _MOST_DRAWS = 200, 1500
_PREFIXES = 40  # the most sets of the most reliable slots that are searched for cuts
_EQUAL_CHANCE = 1e-6  # from which the tilt of equal chances starts

# A trial of so many draws judges how often something happens. It is often if so many draws show it.
_TRIAL = 64
_OFTEN = 8

# A tilt raises the chances to a power, whose logarithm is found by so many bisections between
# this value and zero. No tilted chance exceeds the last constant.
_BISECTIONS = 7
_LEAST_LOG_POWER = -7.0
_MOST_TILTED = 0.99

_FRAIL = (0.03, 0.1, 0.3)  # chances to be down, above which members may be left to chance
_MOST_STARTS = 100  # the most starts of cuts that are tried as keys, for each of those chances
_FEW = 4  # so few cuts with one start are better proposed each on its own

# The runs that draw a cut afresh get this multiple of the chance that the keys miss, relative to
# that of the keys. Their share is kept within these limits.
_MISSED_FACTOR = 3
_LEAST_FRESH_SHARE, _MOST_FRESH_SHARE = 0.02, 0.5
# The keys share the other runs mostly by their chances, and partly by the square roots of those,
# which gives more runs to the unlikely keys.
_BY_CHANCE, _BY_ROOT = 0.8, 0.2
NEGLIGIBLE = 1e-3  # large cuts are ignored if they cannot make up this share of the chance to fail

# The edges of the bands of time, as shares of the horizon, and each band's share of the runs. Each
# band has its own shares of the keys, because other cuts matter early on than later.
EDGES = np.append(0, 4.0 ** np.arange(-7, 1))
_BANDS = np.array([0.04] * 6 + [0.1, 0.66])


class Proposal(NamedTuple):
    """What `ImportanceSampler` is to propose, and whether the search has met countless cuts."""

    edges: Floats  # the times between which the bands lie
    members: Indices  # the slots of all keys, one key after another
    ends: Integers  # for each key, where its members end
    shares: Floats  # of the runs: a row per band, a column per key, and a last one for fresh cuts
    tilted: Floats  # for each slot, its chance to be down when a cut is drawn afresh
    typical: Floats  # for each band, about the weight of a typical run
    countless: bool  # whether very many large cuts, too unlikely for keys, may matter together


def packed(cuts: Iterable[Cut]) -> tuple[Indices, Integers]:
    """Return the members of all cuts in one array, and the position at which each cut ends."""
    cuts = list(cuts)
    members = np.fromiter(chain(*cuts), np.int32)
    ends = np.array(list(map(len, cuts)), np.int64).cumsum()
    return members, ends


def _unpacked(members: Indices, ends: Integers) -> list[Cut]:
    """Return the cuts that `packed` has put into these two arrays."""
    slots = members.tolist()
    return [tuple(slots[start:stop]) for start, stop in pairwise([0, *ends.tolist()])]


class CutSearch:
    """The search for the likely cuts, from which it makes a `Proposal`.

    The network must work with every slot up, and fail with every slot down.
    """

    def __init__(self, rates: Rates, guard: Guard) -> None:
        self.rates = rates
        self.guard = guard
        self.state = rates.failed_set(seed=0, stream=0, guard=guard)
        self.draws = int(np.clip(_SLOTS_PER_SEARCH / len(rates.down), _LEAST_DRAWS, _MOST_DRAWS))
        self.zero_chances = np.zeros(len(rates.down))

    def proposal(self) -> Proposal | None:
        """Search for cuts in several ways, and return the proposal; None if no cut can fail."""
        rates = self.rates
        spans = rates.spans()
        reach = self._connectivity()
        cuts = self._cuts_of_reliable_slots()

        # Search with the chances at each time scale of the repairs, and in the first band of time.
        early = rates.cycles(rates.horizon * EDGES[1:2]).down[0, rates.elements]
        for down in (*map(rates.down_within, spans), np.maximum(early, TINY)):
            if reach is not None:
                cuts |= self._cuts_within(self._cuts_by_flows(reach, down))
            else:
                cuts |= self._random_cuts(self._tilt(down), self.draws)

        # Equal chances favour the short cuts, however reliable their members are.
        equal = self._tilt(np.full(len(rates.down), _EQUAL_CHANCE))
        if reach is None:
            cuts |= self._random_cuts(equal, 2 * self.draws)

        keys = self._keys(list(cuts))
        if not keys:
            return None
        # Tilt towards the cuts that still have no key, and search once more.
        least = np.maximum(self._marginals(keys), equal / 3)
        middle_span = spans[len(spans) // 2]
        tilted = self._tilt_beyond(keys, rates.down_within(middle_span), least)
        cuts |= self._random_cuts(tilted, self.draws)
        return self._share_out_runs(self._keys(list(cuts)), tilted)

    def _connectivity(self) -> Reach | None:
        """Return the criterion if it is plain connectivity, whose cuts maximum flows can find."""
        model = self.rates.model
        if isinstance(model.resolved, Reach) and not model.system.coupled:
            return model.resolved
        return None

    def _draw_cuts(self, given: Iterable[Cut], down: Floats, draws: int) -> dict[Cut, int]:
        """Return the minimal cuts that random states show, and how often each was found.

        For each given set, `draws` states have that set down, and the rest by the chances `down`.
        """
        hazards = -np.log1p(-np.minimum(down, 1 - 1e-9)).cumsum()
        members, ends, counts = self.state.cuts(*packed(given), hazards, draws)
        return dict(zip(_unpacked(members, ends), counts.tolist(), strict=True))

    def _random_cuts(self, down: Floats, draws: int) -> dict[Cut, int]:
        """Return the minimal cuts of states that are drawn by the chances `down`, with counts."""
        return self._draw_cuts([()], down, draws)

    def _cuts_within(self, sets: Iterable[Cut]) -> dict[Cut, int]:
        """Return a minimal cut within each of the sets of slots that holds one, with counts."""
        return self._draw_cuts(sets, self.zero_chances, 1)

    def _cuts_of_reliable_slots(self) -> dict[Cut, int]:
        """Return the cuts of one slot, and cuts among the k most reliable slots for various k."""
        count = len(self.rates.down)
        cuts = self._cuts_within((slot,) for slot in range(count))
        # With only the more reliable slots down, no cut of frailer slots can hide theirs.
        sizes = np.unique(np.geomspace(1, count, _PREFIXES).round().astype(int))
        return cuts | self._cuts_within(tuple(range(size)) for size in sizes)

    def _cuts_by_flows(self, resolved: Reach, down: Floats) -> list[Cut]:
        """Return the likely cuts that maximum flows find, if the slots have the chances `down`."""
        system = self.rates.model.system
        elements = self.rates.elements
        slots = np.full(system.element_count, -1, np.int32)  # -1 for an element that never fails
        slots[elements] = np.arange(len(elements))
        chances = np.append(down, 0)[slots][None]
        formulation = formulate(system, resolved, Assumptions.of_perfect(slots < 0))
        core = with_nodes_as_links(core_of(formulation, Weights(1 - chances, chances)))
        links, ends = likely_cuts(core, _TREE_SAMPLES, self.guard)
        return _unpacked(slots[core.elements[links]], ends)

    def _keys(self, cuts: list[Cut]) -> dict[Cut, float]:
        """Return the keys for these cuts, each with about its chance. No key starts another."""
        cuts = list(filter(self.rates.can_overlap, cuts))
        keys = dict(zip(cuts, self.rates.chances(cuts).tolist(), strict=True))
        for frail in _FRAIL:
            self._merge_by_start(keys, frail)
        return {
            key: chance for key, chance in keys.items() if not key or not _has_key(key[:-1], keys)
        }

    def _merge_by_start(self, keys: dict[Cut, float], frail: float) -> None:
        """Replace, in place, the keys that differ only in frail members by their common start.

        A member is frail if its chance to be down is at least `frail`. The keys are merged only if
        the network often fails anyway once their start is down.
        """
        first_frail = int(np.searchsorted(self.rates.down, frail))
        by_start = defaultdict(list)
        for key in keys:
            if key and key[-1] >= first_frail:
                by_start[tuple(slot for slot in key if slot < first_frail)].append(key)
        starts = [start for start in by_start if start not in keys]
        start_chances = self.rates.chances(starts)
        for row in np.argsort(-start_chances, kind="stable")[:_MOST_STARTS]:
            start = starts[row]
            drawn = self._draw_cuts([start], self.rates.down, _TRIAL)
            completions = {cut: count for cut, count in drawn.items() if cut[: len(start)] == start}
            hits = sum(completions.values())
            all_known = len(by_start[start]) <= _FEW and all(cut in keys for cut in completions)
            if hits >= _OFTEN and not all_known:
                merged_chance = sum(keys.pop(key) for key in by_start[start])
                trial_chance = start_chances[row] * hits / _TRIAL
                keys[start] = min(max(merged_chance, trial_chance), start_chances[row])

    def _marginals(self, keys: dict[Cut, float]) -> Floats:
        """Return each slot's share of the keys' total chance, but at most one half.

        A slot that most likely cuts share must be down often, to show the cuts beside those.
        """
        members, ends = packed(keys)
        key_shares = _shares(np.array(list(keys.values())))
        member_shares = np.repeat(key_shares, np.diff(ends, prepend=0))
        slot_shares = np.bincount(members, member_shares, len(self.rates.down))
        return np.asarray(np.minimum(slot_shares, 0.5))

    def _tilt(self, down: Floats) -> Floats:
        """Return the chances `down`, raised just so far that the network often fails."""
        return self._tilt_beyond({}, down, self.zero_chances)

    def _tilt_beyond(self, keys: dict[Cut, float], down: Floats, least: Floats) -> Floats:
        """Return the chances `down`, raised just so far that cuts without a key often fail.

        The chances are taken to a power of at most 1, and none is lower than `least`. Bisection
        finds the highest power at which a trial shows enough such cuts, or nearly always fails.
        """
        wanted = _OFTEN if keys else 2 * _OFTEN
        low, high = _LEAST_LOG_POWER, 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            drawn = self._random_cuts(np.maximum(down ** np.exp(middle), least), _TRIAL)
            without_key = sum(count for cut, count in drawn.items() if not _has_key(cut, keys))
            nearly_always_fails = sum(drawn.values()) >= _TRIAL - 2
            if without_key >= wanted or nearly_always_fails:
                low = middle
            else:
                high = middle
        return np.asarray(np.minimum(np.maximum(down ** np.exp(low), least), _MOST_TILTED))

    def _share_out_runs(self, keys: dict[Cut, float], tilted: Floats) -> Proposal:
        """Return the proposal that shares the runs among the bands, the keys and fresh cuts."""
        rates = self.rates
        cuts = list(keys)
        at_horizon = np.array(list(keys.values()))
        edges = rates.horizon * EDGES
        missed_share = _MISSED_FACTOR * self._missed_chance(keys, tilted) / at_horizon.sum()
        fresh_share = float(np.clip(missed_share, _LEAST_FRESH_SHARE, _MOST_FRESH_SHARE))

        # A key that is only the start of cuts has less chance than its members have to be down.
        scale = at_horizon / rates.chances(cuts)
        chances = np.maximum([scale * rates.chances(cuts, time) for time in edges[1:]], TINY)
        key_shares = np.array(
            [_BY_CHANCE * _shares(row) + _BY_ROOT * _shares(np.sqrt(row)) for row in chances]
        )
        shares_in_band = np.column_stack(
            [(1 - fresh_share) * key_shares, np.full(len(key_shares), fresh_share)]
        )
        members, ends = packed(keys)
        return Proposal(
            edges=edges,
            members=members,
            ends=ends,
            shares=shares_in_band * _BANDS[:, None],
            tilted=tilted,
            typical=chances.sum(axis=1) / _BANDS,
            countless=self._meets_countless(float(at_horizon.sum())),
        )

    def _missed_chance(self, keys: dict[Cut, float], tilted: Floats) -> float:
        """Return an estimate of the total chance of the cuts that have no key."""
        drawn = self._random_cuts(tilted, self.draws)
        cuts = [cut for cut in drawn if not _has_key(cut, keys)]
        # Each draw of a cut is weighted by the inverse of its tilted chance.
        weights = np.array([drawn[cut] / max(tilted[list(cut)].prod(), TINY) for cut in cuts])
        return float(self.rates.chances(cuts) @ weights / self.draws)

    def _meets_countless(self, total: float) -> bool:
        """Return whether very many large cuts may matter, beside keys of this total chance.

        Where such cuts matter at all, they are the usual cuts once the chances are raised enough.
        So the test is whether they make up over a quarter of the failures in a tilted trial.
        """
        down = self.rates.down_within(self.rates.spans()[0])
        if not may_matter(down, NEGLIGIBLE * total, FOR_LISTS):
            return False
        drawn = self._random_cuts(self._tilt(down), _TRIAL)
        large = [cut for cut in drawn if len(cut) > FOR_LISTS.members]
        unlikely = compress(large, self.rates.chances(large) < FOR_LISTS.share * total)
        return 4 * sum(drawn[cut] for cut in unlikely) > sum(drawn.values())


def _has_key(cut: Cut, keys: dict[Cut, float]) -> bool:
    """Return whether the cut itself, or some start of it, is a key."""
    return any(cut[:length] in keys for length in range(len(cut) + 1))


def _shares(amounts: Floats) -> Floats:
    """Return the amounts, scaled so that they add up to one."""
    return np.asarray(amounts / amounts.sum())
