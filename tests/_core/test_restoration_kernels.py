"""The kernels of the restoration, called directly, against a twin that goes stage by stage."""

import math

import numpy as np
import pytest

from netrel._core.supply.outcomes import Outcomes, switching_steps
from netrel.methods.restoration.switchgear import STANDBY, SWITCH
from tests._core.supply_cases import SwitchedGraph, all_states, assert_mean_is
from tests.support import close

PERMANENT_RATE = 0.3
REPAIR_TIME = 2.5  # shorter than the slowest switching, which it therefore cuts short
TEMPORARY_RATE = 0.7
BRIEF = 1.0


@pytest.mark.parametrize("seed", range(40))
def test_each_fault_trips_and_restores_as_in_the_twin(seed):
    case = SwitchedGraph(np.random.default_rng(seed), vertex_count=14, extra_count=seed % 6)
    restorer = case.kernel()
    fed_before = case.fed(case.edges_with(STANDBY))
    for fault in case.faults.tolist():
        expected = case.course(fault)
        tripped, rows = switching_steps(restorer, fault)
        assert set(tripped) == expected.tripped
        assert {
            vertex: back for vertex, _, back, _ in rows if vertex in fed_before
        } == expected.back


@pytest.mark.parametrize("seed", range(10))
def test_the_times_of_reclosing_are_those_of_the_twin(seed):
    case = SwitchedGraph(np.random.default_rng(seed))
    last, temporary = np.zeros((2, len(case.faults)))
    case.kernel().reclosing_times(case.faults, last, temporary)
    for fault in case.faults.tolist():
        expected = case.course(fault)
        assert last[fault] == max(case.times[list(expected.tripped)], default=0)
        lengths = set(expected.reclosed.values()) or {0}
        if len(lengths) == 1:
            assert {temporary[fault]} == lengths
        else:
            assert math.isnan(temporary[fault])


def with_sticking_devices(seed):
    """Return a graph, and its edges' chances to work. Up to five devices may stick."""
    rng = np.random.default_rng(seed)
    case = SwitchedGraph(rng)
    may_stick = rng.permutation(sorted(case.edges_with(SWITCH) | case.edges_with(STANDBY)))[:5]
    chances = np.ones(len(case.edges))
    chances[may_stick] = rng.uniform(0.6, 0.95, len(may_stick))
    return case, chances


def weights_of(case):
    """Return a row for each vertex: its share of the customers, and its demand."""
    count = case.vertex_count
    return np.column_stack([np.full(count, 1 / count), np.arange(count)])


def outcomes_of(case, chances, sampled_below=0.0, seed=0, curve=None):
    """Return the kernel's sums over all faults, each of which has one cause."""
    fault_count = len(case.faults)
    outcomes = Outcomes(
        restorer=case.kernel(chances),
        backfeed=None,
        first=np.arange(fault_count + 1, dtype=np.int32),
        causes=np.tile([PERMANENT_RATE, REPAIR_TIME, TEMPORARY_RATE], (fault_count, 1)),
        weights=weights_of(case),
        brief=BRIEF,
        momentary=False,
        ranked=True,
        seed=seed,
        curve=curve,
    )
    outcomes.add(case.faults, np.full(fault_count, sampled_below))
    return outcomes


def enumerated_burdens(case, chances, price):
    """Return for each fault and vertex the cost, the frequency, and that of brief interruptions."""
    burdens = np.zeros((len(case.faults), case.vertex_count, 3))
    states = list(all_states(1 - chances))
    for fault in case.faults.tolist():
        ideal = case.course(fault)
        for stuck, chance in states:
            course = case.course(fault, stuck)
            for vertex, back in course.back.items():
                interruptions = [(TEMPORARY_RATE, course.reclosed[vertex])]
                if ideal.back[vertex] < math.inf:  # the kernel leaves out the others
                    interruptions.append((PERMANENT_RATE, min(back, REPAIR_TIME)))
                for rate, length in interruptions:
                    figures = np.array([price(length), 1, length <= BRIEF])
                    burdens[fault, vertex] += chance * rate * figures
    return burdens


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_event_trees_sum_to_the_enumeration_of_all_stuck_devices(seed, priced):
    case, chances = with_sticking_devices(seed)
    curve = np.array([[0, 1.5, 2], [1, 4, 10]]) if priced else None

    def price(length):
        # The curve has the slope 2 up to the length 1.5, and then 12, also beyond its last point.
        return max(1 + 2 * length, 4 + 12 * (length - 1.5)) if priced else length

    burdens = enumerated_burdens(case, chances, price)
    outcomes = outcomes_of(case, chances, curve=curve)
    assert outcomes.samples == 0
    assert outcomes.of_vertices[0] == close(burdens.sum(axis=0))

    shares, demand = weights_of(case).T
    cost, frequency, _ = np.moveaxis(burdens, 2, 0)
    indices_by_cause = np.column_stack([cost @ shares, frequency @ shares, cost @ demand])
    assert outcomes.of_causes[0] == close(indices_by_cause)
    assert outcomes.of_indices[0] == close(indices_by_cause.sum(axis=0))


@pytest.mark.parametrize("seed", range(8))
def test_the_gain_of_a_device_is_the_fall_in_the_indices_if_it_always_works(seed):
    case, chances = with_sticking_devices(seed)
    # A standby device that never works is ranked in another way.
    chances[sorted(case.edges_with(STANDBY))[:1]] = 0
    outcomes = outcomes_of(case, chances)
    for edge in np.flatnonzero(chances < 1):
        improved = chances.copy()
        improved[edge] = 1
        fall = outcomes.of_indices[0] - outcomes_of(case, improved).of_indices[0]
        assert outcomes.of_edges[0, edge] == close(fall, abs=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_sampling_the_light_branches_leaves_the_sums_unbiased(seed):
    case, chances = with_sticking_devices(seed)
    repeats = [outcomes_of(case, chances, sampled_below=0.4, seed=n) for n in range(400)]
    assert sum(outcomes.samples for outcomes in repeats) > 0
    indices = np.array([outcomes.of_indices[0] for outcomes in repeats])
    exact = outcomes_of(case, chances).of_indices[0]
    assert_mean_is(exact, indices.sum(axis=0), (indices**2).sum(axis=0), len(repeats))
