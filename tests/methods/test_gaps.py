"""A tape that has no room for all its terms, and the search for a plan before a refusal."""

import pytest

import netrel as nr
from netrel.methods.engine import exact
from tests.support import close, grid

PIPE = nr.Component(failure_rate=1, repair_rate=20)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "figures",
    [
        lambda net, **how: nr.supply(net, [(0, 0)], **how).nodes.column("frequency"),
        lambda net, **how: nr.supply_importance(net, [(0, 0)], **how).links.column("saifi"),
        lambda net, **how: nr.importance(net, **how).links.column("birnbaum"),
    ],
    ids=["supply", "supply_importance", "importance"],
)
def test_recomputed_joins_give_the_same_figures(figures, workers, monkeypatch):
    network, tapes, record = grid(8, 9, links=PIPE), [], exact.engine.record

    def with_less_room(plan, guard, tape_guard, *rest):
        room = exact.Guard(0.75 * tapes[0].nbytes) if tapes else tape_guard
        tapes.append(record(plan, guard, room, *rest))
        return tapes[-1]

    monkeypatch.setattr(exact.engine, "record", with_less_room)
    whole = figures(network, method="exact")
    assert figures(network, method="exact", workers=workers) == close(whole, 1e-11)
    assert tapes[0].gap_count == 0 < tapes[1].gap_count


def test_a_refusal_comes_after_more_searches(monkeypatch):
    plans, make_plan = [], exact.make_plan
    monkeypatch.setattr(
        exact, "make_plan", lambda *a, **k: plans.append(make_plan(*a, **k)) or plans[-1]
    )
    with pytest.raises(nr.TooLargeError, match="too wide"):
        nr.reliability(grid(8, 8, links=0.9), method="exact", max_memory=1e4)
    assert len(plans) > 5
