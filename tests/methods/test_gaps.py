"""The exact method when memory is short: it leaves gaps in its tape, or seeks a better plan.

A gap is a join that the tape has no room for, and that every replay makes again. The figures from a
tape with gaps are compared with those from a whole tape.
"""

import pytest

import netrel as nr
from netrel._core.base.guard import Guard
from netrel._core.frontier import engine
from netrel.methods.engine import exact
from netrel.methods.special import portfolio
from tests.methods.support import record_results
from tests.support import close, grid

PIPE = nr.Component(failure_rate=1, repair_rate=20)


def supply(network, **options):
    return nr.supply(network, [(0, 0)], **options).nodes.column("frequency")


def supply_importance(network, **options):
    return nr.supply_importance(network, [(0, 0)], **options).links.column("saifi")


def importance(network, **options):
    return nr.importance(network, **options).links.column("birnbaum")


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("figures_of", [supply, supply_importance, importance])
def test_recomputed_joins_give_the_same_figures(figures_of, workers, monkeypatch):
    tapes = []
    record = engine.record

    def record_with_less_room_than_at_first(plan, guard, tape_guard, *rest):
        if tapes:
            tape_guard = Guard(0.75 * tapes[0].nbytes)
        tape = record(plan, guard, tape_guard, *rest)
        tapes.append(tape)
        return tape

    monkeypatch.setattr(engine, "record", record_with_less_room_than_at_first)
    monkeypatch.setattr(portfolio, "PLANNERS", ())
    network = grid(8, 9, links=PIPE)
    from_whole_tape = figures_of(network, method="exact")
    from_tape_with_gaps = figures_of(network, method="exact", workers=workers)

    assert from_tape_with_gaps == close(from_whole_tape, rel=1e-11)
    assert tapes[0].gap_count == 0
    assert tapes[1].gap_count > 0


def test_a_refusal_comes_only_after_several_searches_for_a_plan(monkeypatch):
    plans = record_results(monkeypatch, exact, "make_plan")
    with pytest.raises(nr.TooLargeError, match="too wide"):
        nr.reliability(grid(8, 8, links=0.9), method="exact", max_memory=1e4)
    assert len(plans) > 5
