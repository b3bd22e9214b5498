"""A budget may change the plan of an exact run, or refuse the run, but never changes its answer.

The answers under tight budgets are compared with the plain-Python twin of the frontier engine.
"""

from contextlib import suppress

import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import Guard
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._reference import frontier
from netrel.methods.engine import exact
from tests.methods.support import formulation_for_any_weights
from tests.support import close

COMPONENT = nr.Component(failure_rate=0.05, mttr=1)  # of every link, and of the duct
UNAVAILABILITY = 0.05 / 1.05  # of that component
IN_THE_DUCT = (3, 12, 25)  # the links that fail together with the duct
CORNERS = nr.Terminals([0, 24])  # of the grid with the duct
MEMORY_BUDGETS = np.geomspace(2.5e5, 1e6, 7)  # in bytes, and tight for that grid


def numbered_grid(rows, columns):
    """Return the links of a grid whose nodes and links are numbered row by row."""
    pairs = []
    for node in range(rows * columns):
        if node + columns < rows * columns:
            pairs.append((node, node + columns))
        if (node + 1) % columns:
            pairs.append((node, node + 1))
    return [(tail, head, {"id": number}) for number, (tail, head) in enumerate(pairs)]


def grid_with_a_duct():
    """Return a grid of five by five nodes, in which three links have a common cause of failure."""
    duct = nr.Risk("duct", COMPONENT, links=IN_THE_DUCT)
    return nr.Network(numbered_grid(5, 5), COMPONENT, risks=[duct])


@pytest.fixture(scope="module")
def corner_cut_off():
    """The chance that the far corner is cut off, by the plain-Python engine for each duct state."""
    links = numbered_grid(5, 5)
    outside = [(tail, head, data) for tail, head, data in links if data["id"] not in IN_THE_DUCT]
    _, if_duct_is_up = frontier.reliability(nr.Network(links, COMPONENT), [0, 24])
    _, if_duct_is_down = frontier.reliability(nr.Network(outside, COMPONENT), [0, 24])
    return (1 - UNAVAILABILITY) * if_duct_is_up + UNAVAILABILITY * if_duct_is_down


# Four analyses that each give the chance that the far corner is cut off


def by_supply(network, max_memory):
    return nr.supply(network, [0], method="exact", max_memory=max_memory).nodes[24].unavailability


def by_availability(network, max_memory):
    return nr.availability(network, CORNERS, method="exact", max_memory=max_memory).unavailability


def by_importance(network, max_memory):
    return nr.importance(network, CORNERS, method="exact", max_memory=max_memory).unreliability


def by_compiled_model(network, max_memory):
    return nr.compile(network, CORNERS, max_memory=max_memory).unreliability()


@pytest.mark.parametrize("analysis", [by_supply, by_availability, by_importance, by_compiled_model])
def test_a_tight_memory_gives_the_right_value_or_a_refusal(analysis, corner_cut_off, monkeypatch):
    monkeypatch.setattr(exact, "_THOROUGH", 4e6)  # so that the searches for a plan are brief
    monkeypatch.setattr(exact, "_BYTES_PER_TERM", 32)  # so that more of the budgets plan again
    values = []
    for max_memory in MEMORY_BUDGETS:
        with suppress(nr.TooLargeError):
            values.append(analysis(grid_with_a_duct(), max_memory))
    assert values, "every budget was refused"
    assert values == close([corner_cut_off] * len(values), rel=1e-11)


def test_a_plan_is_not_changed_by_later_plans_of_its_problem():
    inner_nodes = range(1, 35)
    network = nr.Network(numbered_grid(6, 6), links=0.9, nodes=dict.fromkeys(inner_nodes, 0.9))
    formulation = formulation_for_any_weights(network, nr.Terminals([0, 35]))
    problem = formulation.problem
    size_before = problem.leaf_count, problem.node_count

    plans = [make_plan(problem, seed=seed) for seed in range(4)]

    # Each plan has detached links from failing nodes, and has added their leaves to a copy.
    assert (problem.leaf_count, problem.node_count) == size_before
    assert all(plan.problem.leaf_count > problem.leaf_count for plan in plans)

    # The earlier plans give the same totals as the last, which nothing can have changed.
    up = np.full(len(formulation.elements), 0.9)
    totals = [engine.evaluate(plan, up, 1 - up, Guard()) for plan in plans]
    assert totals == [close(totals[-1])] * len(plans)

    with pytest.raises(AttributeError):
        plans[0].problem = problem


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_hazard_that_plans_again_with_its_default_budget(seed):
    component = nr.Component(failure_rate=0.01, mttr=1)
    failing_nodes = range(3, 140, 7)
    network = nr.Network(numbered_grid(10, 14), component, dict.fromkeys(failing_nodes, component))
    # The one event takes each element out with its steady-state unavailability.
    q = 0.01 / 1.01
    events = [{"event": "e", "link": link, "q": q} for link in network.link_ids]
    events += [{"event": "e", "node": node, "q": q} for node in failing_nodes]
    # This value lies within the guaranteed bounds of `supply`, which never plan again.
    assert nr.hazard(network, events, [0], seed=seed).cut_off == close(0.001527, rel=0.05)
