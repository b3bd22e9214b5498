"""An exact run whose figures break an identity raises an error, and returns no number."""

import numpy as np
import pytest

import netrel as nr
from netrel._core.frontier import engine
from netrel.errors import SelfCheckError
from netrel.methods.engine import circuit
from netrel.methods.engine.identities import require_all_states
from tests.support import grid

PIPE = nr.Component(failure_rate=0.1, repair_rate=2)
CORNER = [(0, 0)]


class FaultyReplay:
    """A replay that loses part of what one of its two passes returns."""

    def __init__(self, replay, faulty_pass):
        self.replay, self.faulty_pass, self.lanes = replay, faulty_pass, replay.lanes

    def totals(self, *weights):
        return self.replay.totals(*weights) * (0.5 if self.faulty_pass == "forward" else 1)

    def derivatives(self, seeds):
        return self.replay.derivatives(seeds) * (0.999 if self.faulty_pass == "backward" else 1)


@pytest.mark.parametrize(
    ("faulty_pass", "analysis"),
    [
        ("forward", lambda net: nr.reliability(net, t=[1, 2, 3])),
        ("forward", nr.availability),
        ("forward", nr.importance),
        ("forward", nr.cut_spectrum),
        ("forward", lambda net: nr.supply(net, CORNER)),
        ("forward", lambda net: nr.supply_importance(net, CORNER)),
        ("forward", lambda net: nr.compile(net).reliability()),
        ("forward", lambda net: nr.compile(net).gradient()),
        ("forward", lambda net: nr.compile(net).evaluator()),
        ("backward", nr.availability),
        ("backward", nr.importance),
        ("backward", lambda net: nr.supply(net, CORNER)),
    ],
)
def test_a_faulty_replay_is_noticed(faulty_pass, analysis, monkeypatch):
    sound = circuit.Replay
    monkeypatch.setattr(circuit, "Replay", lambda *made: FaultyReplay(sound(*made), faulty_pass))
    with pytest.raises(SelfCheckError, match=r"internal check failed.*bug in netrel"):
        analysis(grid(3, 3, links=PIPE))


@pytest.mark.parametrize("how", [{}, {"max_time": 100}], ids=["direct", "general"])
def test_lost_states_are_noticed_and_auto_does_not_hide_it(how, monkeypatch):
    monkeypatch.setattr(engine, "evaluate", lambda *arguments: (0.9, 0.0999))
    with pytest.raises(SelfCheckError, match="add up to one"):
        nr.reliability(grid(3, 3, links=PIPE), **how)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_bounds_that_do_not_account_for_all_states_are_noticed(factor, monkeypatch):
    truncate = engine.truncate

    def faulty(*arguments):
        works, *rest = truncate(*arguments)
        return factor * works, *rest

    monkeypatch.setattr(engine, "truncate", faulty)
    with pytest.raises(SelfCheckError, match="kept and those that are dropped"):
        nr.reliability(grid(3, 3, links=PIPE), method="bounds")


def test_weights_that_do_not_quite_add_up_are_no_fault():
    up, down = np.full(10, 0.9), np.full(10, 0.1 + 1e-7)
    require_all_states((1 + 1e-7) ** 10, up, down)
    with pytest.raises(SelfCheckError):
        require_all_states(np.nan, up, down)
