"""An exact run whose figures break an identity raises an error, and returns no number.

The tests put a fault into a kernel's output, and expect a `SelfCheckError` from the analysis.
"""

import numpy as np
import pytest

import netrel as nr
from netrel._core.frontier import engine
from netrel.analyses.cut_spectrum import counting
from netrel.errors import SelfCheckError
from netrel.methods.engine import circuit
from netrel.methods.engine.identities import require_all_states
from tests.support import grid

PIPE = nr.Component(failure_rate=0.1, repair_rate=2)
SOURCES = [(0, 0)]


class FaultyReplay:
    """A replay that loses part of what one of its two passes returns."""

    def __init__(self, replay, faulty_pass):
        self.replay = replay
        self.lanes = replay.lanes
        self.forward_factor = 0.5 if faulty_pass == "forward" else 1
        self.backward_factor = 0.999 if faulty_pass == "backward" else 1

    def totals(self, *weights):
        return self.replay.totals(*weights) * self.forward_factor

    def derivatives(self, seeds):
        return self.replay.derivatives(seeds) * self.backward_factor


@pytest.mark.parametrize(
    ("faulty_pass", "analysis"),
    [
        ("forward", lambda net: nr.reliability(net, t=[1, 2, 3])),
        ("forward", nr.availability),
        ("forward", nr.importance),
        ("forward", lambda net: nr.supply(net, SOURCES)),
        ("forward", lambda net: nr.supply_importance(net, SOURCES)),
        ("forward", lambda net: nr.compile(net).reliability()),
        ("forward", lambda net: nr.compile(net).gradient()),
        ("forward", lambda net: nr.compile(net).evaluator()),
        ("backward", nr.availability),
        ("backward", nr.importance),
        ("backward", lambda net: nr.supply(net, SOURCES)),
    ],
)
def test_a_faulty_replay_is_noticed(faulty_pass, analysis, monkeypatch):
    make_sound_replay = circuit.Replay

    def make_faulty_replay(*arguments):
        return FaultyReplay(make_sound_replay(*arguments), faulty_pass)

    monkeypatch.setattr(circuit, "Replay", make_faulty_replay)
    with pytest.raises(SelfCheckError, match=r"internal check failed.*bug in netrel"):
        analysis(grid(3, 3, links=PIPE))


@pytest.mark.parametrize(
    "analysis",
    [
        nr.cut_spectrum,
        lambda net: nr.survival_signature(net, types={link: link[0][0] for link in net.link_ids}),
    ],
)
def test_a_faulty_count_is_noticed(analysis, monkeypatch):
    make_sound_program = counting.ModularProgram

    class FaultyProgram:
        def __init__(self, *arguments):
            self.program = make_sound_program(*arguments)
            self.nbytes = self.program.nbytes

        def totals(self, *arguments):
            return self.program.totals(*arguments) // 2

    monkeypatch.setattr(counting, "ModularProgram", FaultyProgram)
    with pytest.raises(SelfCheckError, match=r"internal check failed.*bug in netrel"):
        analysis(grid(3, 3))


@pytest.mark.parametrize("budgets", [{}, {"max_time": 100}], ids=["direct", "general"])
def test_lost_states_are_noticed_and_auto_does_not_hide_it(budgets, monkeypatch):
    """A small network takes a shortcut to the engine, unless a budget is given. Both must check."""
    works_and_fails = (0.9, 0.0999)
    monkeypatch.setattr(engine, "evaluate", lambda *arguments: works_and_fails)
    with pytest.raises(SelfCheckError, match="add up to one"):
        nr.reliability(grid(3, 3, links=PIPE), **budgets)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_bounds_that_do_not_account_for_all_states_are_noticed(factor, monkeypatch):
    truncate = engine.truncate

    def faulty_truncate(*arguments):
        works, *rest = truncate(*arguments)
        return factor * works, *rest

    monkeypatch.setattr(engine, "truncate", faulty_truncate)
    with pytest.raises(SelfCheckError, match="kept and those that are dropped"):
        nr.reliability(grid(3, 3, links=PIPE), method="bounds")


# The weights of ten elements, each of whose two weights add up to a little more than one
EXCESS = 1e-7
UP = np.full(10, 0.9)
DOWN = np.full(10, 0.1 + EXCESS)


def test_weights_that_do_not_quite_add_up_are_no_fault():
    """All states together then weigh the product of the elements' sums, which is not one."""
    require_all_states((1 + EXCESS) ** 10, UP, DOWN)


def test_a_total_that_is_not_a_number_is_noticed():
    with pytest.raises(SelfCheckError):
        require_all_states(np.nan, UP, DOWN)
