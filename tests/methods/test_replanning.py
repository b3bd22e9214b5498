"""A budget may change the plan of an exact run, or refuse the run, but never changes its answer."""

import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import Guard
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._reference import frontier
from netrel.methods.engine import exact
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.model.criteria import prepare
from tests.support import close

PART = nr.Component(failure_rate=0.05, mttr=1)
DOWN = 0.05 / 1.05
IN_THE_DUCT = (3, 12, 25)
BUDGETS = np.geomspace(2.5e5, 1e6, 7)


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
    return nr.Network(numbered_grid(5, 5), PART, risks=[nr.Risk("duct", PART, links=IN_THE_DUCT)])


@pytest.fixture(scope="module")
def corner_cut_off():
    """The chance that the far corner is cut off, by the plain-Python engine for each duct state."""
    links = numbered_grid(5, 5)
    outside = [link for link in links if link[2]["id"] not in IN_THE_DUCT]
    if_whole, if_cut = (
        frontier.reliability(nr.Network(some, PART), [0, 24])[1] for some in (links, outside)
    )
    return (1 - DOWN) * if_whole + DOWN * if_cut


CORNERS = nr.Terminals([0, 24])
ANALYSES = {
    "supply": lambda net, **how: nr.supply(net, [0], "exact", **how).nodes[24].unavailability,
    "availability": lambda net, **how: (
        nr.availability(net, CORNERS, method="exact", **how).unavailability
    ),
    "importance": lambda net, **how: (
        nr.importance(net, CORNERS, method="exact", **how).unreliability
    ),
    "compile": lambda net, **how: nr.compile(net, CORNERS, **how).unreliability(),
}


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_a_tight_memory_gives_the_right_value_or_a_refusal(analysis, corner_cut_off, monkeypatch):
    monkeypatch.setattr(exact, "_THOROUGH", 4e6)
    monkeypatch.setattr(exact, "_BYTES_PER_TERM", 32)  # so that more of the budgets plan again
    answers = []
    for memory in BUDGETS:
        try:
            answers.append(analysis(grid_with_a_duct(), max_memory=memory))
        except nr.TooLargeError as error:
            answers.append(error)
    values = [answer for answer in answers if not isinstance(answer, Exception)]
    assert values
    assert values == close([corner_cut_off] * len(values), 1e-11)


def test_a_plan_is_not_changed_by_later_plans_of_its_problem():
    network = nr.Network(numbered_grid(6, 6), 0.9, dict.fromkeys(range(1, 35), 0.9))
    system, resolved = prepare(network, nr.Terminals([0, 35]))
    never_fail = np.concatenate([side.perfect for side in system.sides])
    formulation = formulate(system, resolved, Assumptions.of_perfect(never_fail))
    problem = formulation.problem
    size_before = problem.leaf_count, problem.node_count

    plans = [make_plan(problem, seed=seed) for seed in range(4)]

    assert (problem.leaf_count, problem.node_count) == size_before
    assert all(plan.problem.leaf_count > problem.leaf_count for plan in plans)  # detached links
    up = np.full(len(formulation.elements), 0.9)
    totals = [engine.evaluate(plan, up, 1 - up, Guard()) for plan in plans]
    assert totals == [close(totals[-1])] * 4
    with pytest.raises(AttributeError):
        plans[0].problem = problem


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_hazard_that_plans_again_with_its_default_budget(seed):
    """The expected value lies within the guaranteed bounds of `supply`, which never plan again."""
    part, failing = nr.Component(failure_rate=0.01, mttr=1), range(3, 140, 7)
    network = nr.Network(numbered_grid(10, 14), part, dict.fromkeys(failing, part))
    events = [{"event": "e", "link": link, "q": 0.01 / 1.01} for link in network.link_ids]
    events += [{"event": "e", "node": node, "q": 0.01 / 1.01} for node in failing]
    assert nr.hazard(network, events, [0], seed=seed).cut_off == close(0.001527, 0.05)
