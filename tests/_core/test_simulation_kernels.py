"""The simulation kernels, called directly, against plain event loops and exact distributions."""

import heapq
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import linalg, stats

from netrel._core.base.guard import Guard
from netrel._core.simulation.durations import Durations, Kind
from netrel._core.simulation.effects import Effects
from netrel._core.simulation.failed_sets import FailedSet
from netrel._core.simulation.feeding import Feeding
from netrel._core.simulation.histories import OCTAVES, STEPS, Histories
from netrel._core.simulation.importance_sampling import ImportanceSampler
from netrel._core.simulation.interruptions import Interruptions
from netrel._core.simulation.periods import CAUSE, TANK, Periods
from netrel._core.structures.cache import CachedStructure
from netrel._core.structures.structure import Callback
from tests._core.supply_cases import (
    Edge,
    SwitchedGraph,
    all_states,
    assert_mean_is,
    flags_of,
    graph_of,
)
from tests.support import close

# The bridge network between the nodes 0 and 3. Each link's slot is its number.
BRIDGE = [Edge(0, 1), Edge(0, 2), Edge(1, 2), Edge(1, 3), Edge(2, 3)]
MINIMAL_CUTS = [(0, 1), (3, 4), (0, 2, 4), (1, 2, 3)]
SLOTS = range(len(BRIDGE))


def bridge_works(down):
    return not any(down.issuperset(cut) for cut in MINIMAL_CUTS)


def bridge_structure():
    def works(link_up, node_up):
        return bridge_works({link for link in SLOTS if not link_up[link]})

    return CachedStructure(Callback(graph_of(4, BRIDGE), works), np.int32(SLOTS))


def durations_of(laws, seed, foreign=None):
    """Return the kernel for some laws, each of which is its kind and its two parameters."""
    kinds, first, second = np.array(laws, float).T.copy()
    return Durations(np.int32(kinds), first, second, seed, 0, foreign)


def concatenated(sets):
    """Return the members of some sets in turn, and where each set ends."""
    members = np.int32([member for members in sets for member in members])
    return members, np.cumsum([len(members) for members in sets], dtype=np.int64)


# Durations


@pytest.mark.parametrize(
    ("law", "distribution"),
    [
        ((Kind.EXPONENTIAL, 3, 0), stats.expon(scale=3)),
        ((Kind.WEIBULL, 0.7, 5), stats.weibull_min(0.7, scale=5)),
        ((Kind.NORMAL, 1, 2), stats.truncnorm(-0.5, np.inf, loc=1, scale=2)),
        ((Kind.LOGNORMAL, 1, 0.5), stats.lognorm(0.5, scale=math.e)),
    ],
    ids=["exponential", "Weibull", "normal", "lognormal"],
)
def test_durations_have_the_distribution_of_scipy(law, distribution):
    durations = durations_of([law], seed=1)
    times = [durations.draw(0) for _ in range(50_000)]
    assert stats.kstest(times, distribution.cdf).pvalue > 1e-4


def test_a_chance_gives_a_duration_of_zero_that_often_and_else_an_endless_one():
    durations = durations_of([(Kind.CHANCE, 0.3, 0)], seed=1)
    counts = Counter(durations.draw(0) for _ in range(10_000))
    assert set(counts) == {0, math.inf}
    assert stats.binomtest(counts[0], 10_000, 0.3).pvalue > 1e-4


def test_foreign_durations_come_in_their_order_across_blocks_and_beside_another_law():
    numbers = itertools.count()

    def next_numbers(law, count):
        assert law == 1
        return np.fromiter(numbers, float, count)

    durations = durations_of([(Kind.FIXED, 7, 0), (Kind.FOREIGN, 0, 0)], 1, next_numbers)
    drawn = [(durations.draw(0), durations.draw(1)) for _ in range(1000)]
    assert drawn == [(7, number) for number in range(1000)]


# Histories, and its calendar

HORIZON = 30.0
# The fixed durations make many events fall on the same instant.
LAWS = [(Kind.EXPONENTIAL, 3, 0), (Kind.WEIBULL, 2, 1), (Kind.FIXED, 2, 0), (Kind.FIXED, 1, 0)]


def plain_history(durations, laws):
    """Yield the time, the slot, its new state and that of the bridge, for each event of a run."""
    # A heap of (time, is_failure, slot) puts repairs first at one instant, and then lower slots.
    calendar = [(durations.draw(laws[slot, 0]), True, slot) for slot in SLOTS]
    heapq.heapify(calendar)
    down = set()
    while calendar[0][0] <= HORIZON:
        time, is_failure, slot = heapq.heappop(calendar)
        next_law = laws[slot, 1] if is_failure else laws[slot, 0]
        heapq.heappush(calendar, (time + durations.draw(next_law), not is_failure, slot))
        down ^= {slot}
        yield time, slot, not is_failure, bridge_works(down)


@pytest.mark.parametrize("seed", range(20))
def test_a_history_and_its_outages_are_those_of_a_plain_event_loop(seed):
    laws = np.random.default_rng(seed).integers(len(LAWS), size=(len(SLOTS), 2), dtype=np.int32)
    events = list(plain_history(durations_of(LAWS, seed), laws))
    times = np.linspace(0.1, 29.9, 50)
    histories = Histories(
        bridge_structure(), durations_of(LAWS, seed), laws, HORIZON, times, Guard()
    )
    assert histories.trace(10_000).tolist() == events
    assert histories.events == len(events)

    # The first event of each stretch in which the bridge stays up, or stays down.
    stretches = itertools.groupby([(0, -1, True, True), *events], key=lambda event: event[3])
    changes = [next(stretch) for _, stretch in stretches][1:]
    starts = np.array([time for time, *_ in changes[0::2]])
    ends = np.array([time for time, *_ in changes[1::2]])
    lengths = np.append(ends, HORIZON)[: len(starts)] - starts
    runs, down, histogram = histories.simulate(0)
    first_time, first_cause, *_ = changes[0]
    assert runs.tolist() == [(first_time, first_cause, len(starts), close(lengths.sum()))]
    assert histories.longest == lengths.max()
    assert down.tolist() == [(starts <= time).sum() - (ends <= time).sum() for time in times]

    # Each octave below the horizon has classes of equal width. The first class starts at zero.
    octave_starts = HORIZON * 2.0 ** np.arange(-OCTAVES, 0)
    class_starts = np.outer(octave_starts, 1 + np.arange(STEPS) / STEPS).ravel()
    expected, _ = np.histogram(lengths[: len(ends)], [0, *class_starts[1:], HORIZON])
    assert histogram.tolist() == expected.tolist()


# FailedSet


def greedy_cut(down):
    """Put up, from the lowest slot on, each element without which the bridge still fails."""
    cut = set(down)
    for slot in sorted(down):
        if not bridge_works(cut - {slot}):
            cut.remove(slot)
    return tuple(sorted(cut))


def counted_cuts(given_sets, chances_down, draws):
    failed_set = FailedSet(bridge_structure(), 1, 0, Guard())
    hazards = -np.log1p(-chances_down).cumsum()
    slots, ends, counts = failed_set.cuts(*concatenated(given_sets), hazards, draws)
    cuts = [tuple(cut.tolist()) for cut in np.split(slots, ends)[:-1]]
    return dict(zip(cuts, counts.tolist(), strict=True))


def test_every_failing_state_has_the_greedy_cut():
    for down, _ in all_states(np.full(len(SLOTS), 0.5)):
        expected = {} if bridge_works(down) else {greedy_cut(down): 1}
        assert counted_cuts([down], np.zeros(len(SLOTS)), draws=1) == expected


def test_drawn_states_give_each_cut_as_often_as_enumeration_says():
    chances_down = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    held_down = {2}
    expected = Counter()
    for down, chance in all_states(chances_down):
        if not bridge_works(down | held_down):
            expected[greedy_cut(down | held_down)] += chance
    draws = 50_000
    counts = counted_cuts([held_down], chances_down, draws)
    assert counts.keys() == expected.keys()
    for cut, chance in expected.items():
        assert stats.binomtest(counts[cut], draws, chance).pvalue > 1e-4


# ImportanceSampler, and the histories of `markov.pxd`


def chance_to_fail_by(time, rates):
    """Solve the Markov chain of the bridge's states, in which the failing states absorb."""
    states = [frozenset(down) for down, _ in all_states(np.full(len(SLOTS), 0.5))]
    generator = np.zeros((len(states), len(states)))
    for row, down in enumerate(states):
        if bridge_works(down):
            for slot, (failure_rate, repair_rate) in enumerate(rates):
                column = states.index(down ^ {slot})
                generator[row, column] = repair_rate if slot in down else failure_rate
    generator -= np.diag(generator.sum(axis=1))
    chances = linalg.expm(generator * time)[states.index(frozenset())]
    return chances[[not bridge_works(down) for down in states]].sum()


@pytest.mark.parametrize(
    "keys",
    [MINIMAL_CUTS, MINIMAL_CUTS[:1], [(0,), (3, 4)], []],
    ids=["all cuts", "one cut", "the start of two cuts", "no key"],
)
@pytest.mark.parametrize("failure_scale", [0.3, 0.01])
def test_weighted_histories_give_the_chance_of_the_markov_chain(keys, failure_scale):
    rates = np.column_stack([failure_scale * np.array([1, 2, 3, 1, 2]), [3, 1, 2, 0, 5]])
    band_edges = np.array([0, 0.5, 2])
    shares = np.ones((2, len(keys) + 1))
    sampler = ImportanceSampler(
        FailedSet(bridge_structure(), 1, 0, Guard()),
        rates,
        band_edges,
        *concatenated(keys),
        shares=shares / shares.sum(),
        tilted=np.full(len(SLOTS), 0.4),
        typical=np.full(2, 10 * failure_scale**2),
    )
    count = 200_000
    hits = sampler.simulate(count)
    for time in (0.7, 2):
        weights = hits["weight"][hits["time"] <= time]
        expected = chance_to_fail_by(time, rates)
        assert_mean_is(expected, weights.sum(), (weights**2).sum(), count)
        assert weights.sum() / count == close(expected, 0.1)


# Periods, with its Effects, Feeding and Interruptions

OPENING = 20.0
CLOSING = 120.0
BRIEF = 1.2  # an interruption of at most this length is a momentary one
LONG = 4.5  # the limit on the longest interruption of a vertex
MANY = 3  # the limit on the number of its interruptions


def periodic_causes(case, rng):
    """Return CAUSE records with fixed durations: one for each fault, and three temporary ones."""
    causes = np.zeros(len(case.faults) + 3, CAUSE)
    causes["fault"] = np.append(case.faults, rng.choice(case.faults, 3))
    causes["temporary"][len(case.faults) :] = True
    causes["laws"] = 1  # the test makes that the fixed duration 1, so the scales are the durations
    causes["scales"] = rng.uniform([10, 2], [60, 8], (len(causes), 2))
    causes["mean_repair"] = causes["scales"][:, 1]
    return causes


def plain_interruptions(case, causes):
    """Return the [start, end] of each vertex's interruptions, by a search after each event."""
    spans = [[] for _ in range(case.vertex_count)]
    repairs = []  # the start and end of each, and the vertices that it blocks
    for cause in causes:
        life, repair = cause["scales"]
        course = case.course(cause["fault"])
        cycle = life if cause["temporary"] else life + repair
        for start in np.arange(life, 3 * CLOSING, cycle):
            if cause["temporary"]:
                pauses = course.reclosed
            else:
                pauses = {
                    v: min(back, repair) for v, back in course.back.items() if back < math.inf
                }
                repairs.append((start, start + repair, case.zone(cause["fault"], math.inf)))
            for vertex, length in pauses.items():
                spans[vertex].append((start, start + length))

    moments = sorted(time for start, end, _ in repairs for time in (start, end))
    for now, later in itertools.pairwise(moments):
        out = set().union(*(zone for start, end, zone in repairs if start <= now < end))
        for vertex in case.fed(open_edges=()) - case.fed(open_edges=(), out=out):
            spans[vertex].append((now, later))
    return [union_of(of_vertex) for of_vertex in spans]


def union_of(spans):
    union = []
    for start, end in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1][1] = max(union[-1][1], end)
        else:
            union.append([start, end])
    return union


@pytest.mark.parametrize("seed", range(15))
def test_a_period_with_overlapping_faults_is_that_of_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    case = SwitchedGraph(rng, vertex_count=14, extra_count=6)
    causes = periodic_causes(case, rng)
    shares, demand, price_per_time = rng.random((3, case.vertex_count))

    guard = Guard()
    durations = durations_of([(Kind.EXPONENTIAL, 1, 0), (Kind.FIXED, 1, 0)], seed)
    never_blocked = np.zeros(case.vertex_count, bool)
    feeding = Feeding(case.graph, case.root, never_blocked, len(case.faults), guard)
    interruptions = Interruptions(
        weights=np.column_stack([shares, demand]),
        lengths=np.array([0.0, 1.0]),
        prices=np.outer(price_per_time, [0, 1]),
        long_limits=np.array([LONG]),
        count_limits=np.array([MANY], float),
        opening=OPENING,
        closing=CLOSING,
        brief=BRIEF,
    )
    periods = Periods(
        effects=Effects(case.kernel(), None, durations, has_temporary=True),
        feeding=feeding,
        firm=None,
        interruptions=interruptions,
        causes=causes,
        tanks=np.zeros(0, TANK),
        crews=len(causes),
        last=2 * CLOSING,
        guard=guard,
    )
    # Both runs are the same, but the second finds the lone faults remembered.
    totals = periods.simulate(2)

    downtime, count, momentary, whole_length, longest = np.zeros((5, case.vertex_count))
    for vertex, spans in enumerate(plain_interruptions(case, causes)):
        for start, end in spans:
            starts_in_period = OPENING <= start < CLOSING
            if end - start <= BRIEF:
                momentary[vertex] += starts_in_period
                continue
            downtime[vertex] += max(min(end, CLOSING) - max(start, OPENING), 0)
            if starts_in_period:
                count[vertex] += 1
                whole_length[vertex] += end - start
                longest[vertex] = max(longest[vertex], end - start)

    of_customers = [shares @ downtime, shares @ count, shares @ momentary]
    expected = [*of_customers, demand @ downtime, price_per_time @ whole_length]
    assert totals.tolist() == [close(expected, 1e-9)] * 2
    of_one_run = np.column_stack([downtime, count])
    assert interruptions.sums == close(2 * of_one_run, 1e-9)
    assert interruptions.squares == close(2 * of_one_run**2, 1e-9)
    assert interruptions.largest == close(of_one_run, 1e-9)
    assert interruptions.long_counts[:, 0].tolist() == (2 * (longest > LONG)).tolist()
    assert interruptions.many_counts[:, 0].tolist() == (2 * (count > MANY)).tolist()
    assert periods.unfinished == 0
    assert feeding.reached() == flags_of(case.fed(open_edges=()), case.vertex_count).tolist()
