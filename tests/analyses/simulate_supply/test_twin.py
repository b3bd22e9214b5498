"""Checks single runs of `simulate_supply` against the plain-Python twin of its kernel.

The twin takes its random numbers from the kernel's generator, so each node's figures must agree up
to rounding.
"""

import math
import random
import warnings
from dataclasses import replace

import numpy as np
import pytest

import netrel as nr
from netrel._reference import periods as twin
from netrel._reference.restoration import restoration
from netrel.model.network import system_of
from tests.crossing import cases
from tests.support import close, grid

PERIOD = 20
AMPLE_CREWS = 99  # so many that no repair waits
LONGEST_WARM_UP = 500  # beyond this, the twin is too slow
STANDARD_EXPONENTIAL = 0  # the kernel's number for that law

# The random cases that have rates, no element that is always down, and no device that sticks.
CASES = [
    case
    for case in map(cases.draw, range(260))
    if case.timed and cases.DEAD not in case.data and all(device.p == 1 for device in case.devices)
]


def task_of(result):
    """Return the task that made a result's runs, with its seed, its causes and its times."""
    return result.nodes._repeat.task


def twin_processes(task, system, sources):
    """Return the twin's process for each cause of faults, with the draws of the task's first run.

    All lives and repairs must be exponential.
    """
    draw = task.failing.durations(task.seed, 0).draw

    def process(element, cause):
        mean_life, mean_repair = cause["scales"]

        def start():
            # As in the kernel, one draw decides whether the element is up, and for how long.
            excess = draw(STANDARD_EXPONENTIAL) - cause["hazard"]
            return None if excess < 0 else excess * mean_life

        def life():
            return draw(STANDARD_EXPONENTIAL) * mean_life

        def repair():
            return draw(STANDARD_EXPONENTIAL) * mean_repair

        back_if_permanent, back_if_temporary = restoration(system, sources, element, stuck=set())
        if cause["temporary"]:
            pauses = back_if_temporary
        else:
            pauses = {
                node: min(time, cause["mean_repair"])
                for node, time in back_if_permanent.items()
                if time < math.inf
            }
        return twin.Process(
            element=element,
            start=start,
            life=life,
            repair=repair,
            rest_of_repair=repair,
            pauses=pauses,
            temporary=cause["temporary"],
        )

    # The task lists the causes of permanent faults first, and then those of temporary faults.
    failing = np.concatenate([side.failures.failing for side in system.sides])
    elements = [*np.flatnonzero(failing > 0), *np.flatnonzero(system.temporary)]
    causes = zip(elements, task.failing.rows, strict=True)
    return [process(element, cause) for element, cause in causes]


def time_within(spans, opening, closing):
    """Return how much of these spans of time lies between `opening` and `closing`."""
    return sum(max(min(end, closing) - max(start, opening), 0) for start, end in spans)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.seed)
def test_a_run_is_that_of_the_twin(case):
    # Simulate one run. All sources but the first may be tanks.
    rng = random.Random(case.seed)
    sources = cases.named(case.sources)
    reserves = {source: rng.choice([0.2, 1.5, math.inf]) for source in sources[1:]}
    crews = rng.choice([1, 2, AMPLE_CREWS])
    network = cases.network_of(replace(case, units=False))
    network = network.replace(nodes={node: {"reserve": time} for node, time in reserves.items()})
    result = nr.simulate_supply(
        network, sources, PERIOD, runs=1, seed=case.seed, crews=crews, momentary=case.momentary
    )
    task = task_of(result)
    times = task.times
    closing = times.opening + PERIOD
    if times.opening > LONGEST_WARM_UP:
        pytest.skip("the crews take too long to settle for the twin")

    # The twin numbers the nodes. A tank that no firm source can fill does not count as a source.
    system = system_of(network)
    numbered = {network.node_ids.index(node): reserves.get(node, math.inf) for node in sources}
    firm_sources = [node for node, reserve in numbered.items() if reserve == math.inf]
    reached = twin.supplied(system, firm_sources, set())
    usable_reserves = {node: reserve for node, reserve in numbered.items() if node in reached}
    processes = twin_processes(task, system, list(usable_reserves))
    until = min(times.last, closing + 1)  # late enough to tell which interruptions are momentary
    spans_by_node = twin.interruptions(
        system, usable_reserves, processes, crews, down_for_good=[], until=until
    )

    for node, spans in zip(network.node_ids, spans_by_node, strict=True):
        sustained = [(start, end) for start, end in spans if end - start > times.brief]
        downtime = time_within(sustained, times.opening, closing)
        count = sum(times.opening <= start < closing for start, _ in sustained)
        expected = (downtime / times.period, count / times.period)
        row = result.nodes[node]
        assert (row.unavailability, row.frequency) == close(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_many_overlapping_faults_in_a_mesh_are_those_of_the_twin(seed):
    rng = random.Random(seed)
    links = [(u, v, {"directed": rng.random() < 0.2}) for u, v in grid(6, 6).link_ids]
    with warnings.catch_warnings(action="ignore"):
        network = nr.Network(links, nr.Component(mttf=4, mttr=1))
        result = nr.simulate_supply(network, [(0, 0)], PERIOD, runs=1, seed=seed)
    task = task_of(result)
    opening = task.times.opening
    closing = opening + PERIOD

    system = system_of(network)
    source = 0  # the number of the node (0, 0)
    processes = twin_processes(task, system, [source])
    spans_by_node = twin.interruptions(
        system, {source: math.inf}, processes, AMPLE_CREWS, down_for_good=[], until=closing
    )
    expected = [time_within(spans, opening, closing) / PERIOD for spans in spans_by_node]
    assert result.nodes.column("unavailability") == close(expected, rel=1e-9, abs=1e-12)
