"""The surrogate models that guide `suggest`, against plain twins and the full analysis."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.graph import Graph
from netrel._core.supply.splits import Splits
from netrel._reference import advice as twin
from netrel._support.budget import Budget
from netrel.model.network import system_of
from netrel.planning.aims import Aim
from netrel.planning.search import NOTHING
from netrel.planning.suggestions.cuts import likely_cuts
from netrel.planning.suggestions.devices import DeviceGuide
from netrel.planning.suggestions.districts import JOINED, MISSING, PARTED
from tests.planning import small_studies
from tests.planning.small_studies import QUICK
from tests.support import close

pytestmark = pytest.mark.filterwarnings(
    "ignore::netrel.NetrelNote", "ignore:.*fed only through a standby"
)

MOMENTARY = 0.0001  # between the small studies' quick and slow switching times


def device_guide(network, kind, switching_time, figure="saidi", momentary=None):
    """Return the guide to devices that cost 1 each, for the sources that the network marks."""
    aim = Aim.of(
        system_of(network),
        figure,
        sources=None,
        criterion=None,
        weight=None,
        momentary=momentary,
        capacity=False,
    )
    return DeviceGuide(network, aim, kind, cost=1, time=switching_time)


def single_fault_figure(network, figure="saidi", momentary=None):
    return getattr(nr.supply(network, method="single-fault", momentary=momentary), figure)


@pytest.mark.parametrize("seed", range(30))
def test_the_gains_of_all_joints_against_the_twin(seed):
    rng = np.random.default_rng(seed)
    vertex_count = 12
    joint_count = 17
    root = vertex_count - 1
    ends = rng.integers(0, vertex_count, (2, joint_count), np.int32)
    possible_states = np.array([MISSING, JOINED, PARTED], np.uint8)
    states = rng.choice(possible_states, joint_count, p=[0.1, 0.55, 0.35])
    states[(ends == root).any(axis=0)] = PARTED
    weights = np.append(rng.random(root), 0)  # the root has no weight and no faults
    amounts = np.append(rng.random(root), 0)

    def cost_by_twin(states):
        joined = ends.T[states == JOINED].tolist()
        parted = ends.T[states == PARTED].tolist()
        return twin.cost_of_faults(joined, parted, weights, amounts)

    # The kernel takes a row for each stage, and here there is one stage.
    splits = Splits(Graph(vertex_count, *ends, np.zeros(joint_count, bool)), weights)
    if_bought = np.full((1, joint_count), PARTED, np.uint8)
    gains = np.zeros(joint_count)
    cost = splits.survey(states[None], if_bought, amounts[None], gains)
    assert cost == close(cost_by_twin(states))
    for joint in np.flatnonzero(states == JOINED):
        with_joint_parted = states.copy()
        with_joint_parted[joint] = PARTED
        assert cost - gains[joint] == close(cost_by_twin(with_joint_parted), 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_all_minimal_cuts_of_up_to_three_links_are_found(seed):
    links = [*nx.connected_watts_strogatz_graph(9, 3, 0.5, seed=seed).edges, (1, 5), (2, 7)]
    network = nr.Network([(*ends, {"id": number}) for number, ends in enumerate(links)], 0.99)
    node_ids = np.array(network.node_ids)
    sources = np.array([network.node_ids.index(0)], np.int32)
    cuts = likely_cuts(system_of(network), sources, np.ones(9), 1000, Budget(), seed=0)
    chance_of_region = {
        frozenset(node_ids[is_lost]): chance
        for is_lost, chance in zip(cuts.lost.T, cuts.chances, strict=True)
    }
    for size in (1, 2, 3):
        for failed in itertools.combinations(range(len(links)), size):
            fed, *regions = twin.parts_of(links, 0, failed)
            failed_ends = [links[number] for number in failed]
            all_are_needed = all((start in fed) != (end in fed) for start, end in failed_ends)
            if len(regions) == 1 and all_are_needed:
                assert chance_of_region[frozenset(regions[0])] == close(0.01**size)


@pytest.mark.parametrize("kind", small_studies.DEVICE_KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_the_model_of_the_devices_is_that_of_single_faults(kind, seed):
    network = small_studies.network_of(kind, seed)
    figure = "saifi" if seed % 2 else "saidi"
    momentary = MOMENTARY if seed % 4 > 1 else None
    switching_time = None if kind == "valves" else QUICK
    guide = device_guide(network, kind, switching_time, figure, momentary)
    chosen = frozenset(random.Random(seed).sample(range(len(guide.costs)), 3))
    before = single_fault_figure(network, figure, momentary)
    after = single_fault_figure(guide.applied(chosen), figure, momentary)
    assert before - guide.value(NOTHING) + guide.value(chosen) == close(after, 1e-9)


@pytest.mark.parametrize("figure", ["saidi", "saifi"])
@pytest.mark.parametrize("momentary", [None, MOMENTARY])
@pytest.mark.parametrize("seed", range(8))
def test_the_model_of_automation_has_temporary_faults_and_quick_switches(figure, momentary, seed):
    """A model may be off by a constant, so its offset must be the same for all sets."""
    rng = random.Random(seed)
    network = small_studies.network_of("automation", seed)
    devices = [
        replace(device, switching_time=QUICK) if rng.random() < 0.25 else device
        for device in network.devices
    ]
    rates = {link: {"temporary_rate": rng.uniform(0, 5)} for link in network.link_ids}
    network = network.replace(links=rates, remove_devices=network.devices, devices=devices)
    guide = device_guide(network, "automation", QUICK, figure, momentary)

    def offset(chosen):
        return single_fault_figure(guide.applied(chosen), figure, momentary) - guide.value(chosen)

    rounding = 1e-9 * single_fault_figure(network, figure, momentary)
    for size in (1, 2, 3):
        chosen = frozenset(rng.sample(range(len(guide.costs)), size))
        assert offset(chosen) == pytest.approx(offset(NOTHING), abs=rounding)


def feeder_with_an_open_breaker():
    """Return a network whose only temporary faults are cleared at the source."""
    faulty = {"id": 1, "failure_rate": 0.1, "mttr": 0.05, "temporary_rate": 2}
    links = [("s", "a", faulty), ("a", "b", {"id": 2, "p": 1}), ("s", "b", {"id": 3, "p": 1})]
    devices = [
        nr.Device(2, "a", "breaker", switching_time=0.01),
        nr.Device(3, "b", "breaker", standby=True, switching_time=0.03),
    ]
    return nr.Network(links, devices=devices).replace(nodes={"s": {"source": True}})


def test_the_model_clears_a_fault_at_the_source_as_the_analysis_does():
    """The source is out for the longest time of any protective device, even of an open one."""
    network = feeder_with_an_open_breaker()
    permanent_only = network.replace(links={1: {"temporary_rate": 0}})
    rate_times_wait = 2 * 0.03
    by_analysis = single_fault_figure(network) - single_fault_figure(permanent_only)
    assert by_analysis == close(rate_times_wait)
    guide = device_guide(network, "automation", 0.001)
    assert guide.reclosing.value(NOTHING) == close(rate_times_wait)


def test_the_models_of_devices_keep_the_limit_on_memory():
    """The limit is enough for the analysis, so it is the models that are refused."""
    network = feeder_with_an_open_breaker()
    settings = {"method": "single-fault", "max_memory": 2000}
    assert nr.supply(network, **settings).saidi > 0
    with pytest.raises(nr.TooLargeError, match=r"survey of the candidates .* max_memory"):
        nr.suggest(network, "automation", 1, switching_time=0.001, **settings)
