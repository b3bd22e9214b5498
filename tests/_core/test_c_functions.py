"""The C functions and their handles, called through ctypes."""

import copy
import gc
import itertools
import math
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import netrel as nr
from tests._core.c_calls import BAD_ARGUMENT, BAD_HANDLE, BUSY, FAILED, SIGNATURES, call
from tests._core.enumerated import enumerated_totals, random_chances
from tests._core.test_evaluator import BRIDGE, NODE_UP, bridge_works
from tests.support import close

NETWORK = nr.Network(BRIDGE, nodes={1: NODE_UP[1]})
ENDS = nr.Terminals([0, 3])
OF_EVALUATOR = ("reliability", "unreliability", "works")
HALVES = np.full(len(BRIDGE), 0.5)
ALL_UP = np.ones(len(BRIDGE), bool)
GOOD_ARGUMENTS = {
    "reliability": (HALVES, None),
    "unreliability": (HALVES, None),
    "works": (ALL_UP, None),
    "set_link": (0, 1),
    "set_node": (0, 1),
    "set_risk": (0, 1),
    "set_all_up": (),
    "phi": (),
    "counter": (0,),
}


@pytest.fixture(scope="module")
def model():
    return nr.compile(NETWORK, ENDS)


class Interrupting:
    """The function of a Custom criterion, which runs `action` once, inside its next call."""

    action = None

    def __call__(self, link_up, node_up):
        action, self.action = self.action, None
        if action:
            action()
        return bool(link_up[0])


def test_an_unknown_name_is_refused():
    with pytest.raises(nr.InputError, match=r"name must be one of 'reliability'.*not 'step'"):
        nr.c_function("step")


@pytest.mark.parametrize("gives_nodes", [False, True])
def test_both_probabilities_match_enumeration(model, gives_nodes):
    link_up, link_down = random_chances(0, len(BRIDGE))
    node_up = random_chances(1, 4)[0] if gives_nodes else NODE_UP
    up = np.append(link_up, node_up)
    works, fails = enumerated_totals(bridge_works, up, 1 - up)
    given_up, given_down = (node_up, 1 - node_up) if gives_nodes else (None, None)
    evaluator = model.evaluator(all_nodes=gives_nodes)
    assert call("reliability", evaluator.address, link_up, given_up) == close(works)
    assert call("unreliability", evaluator.address, link_down, given_down) == close(fails)


def test_every_state_matches_a_search(model):
    evaluator = model.evaluator()
    stepper = nr.Stepper(NETWORK, ENDS)
    for state in itertools.product([False, True], repeat=len(BRIDGE) + 4):
        links, nodes = np.split(np.array(state), [len(BRIDGE)])
        for name, flags in (("set_link", links), ("set_node", nodes)):
            for index, up in enumerate(flags.tolist()):
                assert call(name, stepper.address, index, 256 * up) == 0  # any nonzero is up
        expected = bridge_works(state)
        assert call("works", evaluator.address, links, nodes) == expected
        assert call("phi", stepper.address) == expected
        assert call("counter", stepper.address, 0) == sum([state[0], *nodes[:2]]) - 2


def test_a_risk_is_set_and_everything_is_repaired():
    duct = nr.Risk("duct", 0.9, links=NETWORK.link_ids[:2])
    stepper = nr.Stepper(nr.Network(BRIDGE, risks=[duct]), ENDS)
    assert call("set_risk", stepper.address, 0, 0) == 0
    assert (call("phi", stepper.address), stepper.se.tolist()) == (0, [0, 0, 1, 1, 1])
    assert call("set_all_up", stepper.address) == 0
    assert (call("phi", stepper.address), stepper.se.tolist()) == (1, [1] * 5)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_bad_handle_is_refused(model, name):
    makers = [model.evaluator, lambda: nr.Stepper(NETWORK, ENDS)]
    make_right, make_wrong = makers if name in OF_EVALUATOR else makers[::-1]
    freed = make_right().address
    right = make_right()  # it takes the slot of the freed one
    wrong = make_wrong()
    damaged = [right.address ^ 1 << bit for bit in range(64)]
    for handle in [None, 1, 2, 4, 2**64 - 1, id(right), freed, wrong.address, *damaged]:
        result = call(name, handle, *GOOD_ARGUMENTS[name])
        assert math.isnan(result) if "reliability" in name else result == BAD_HANDLE


def test_many_objects_keep_their_own_handles():
    original = nr.Stepper(NETWORK, ENDS)
    steppers = [copy.copy(original) for _ in range(1200)]  # more than two blocks of the table
    for stepper in steppers[::3]:
        stepper.fail_node(0)
    assert [call("phi", stepper.address) for stepper in steppers] == [0, 1, 1] * 400


@pytest.mark.parametrize("name", ["reliability", "unreliability"])
@pytest.mark.parametrize("wrong", [np.nan, np.inf, -1e-8, 1 + 1e-8])
def test_a_bad_probability_gives_nan(model, name, wrong):
    evaluator = model.evaluator(all_nodes=True)
    assert math.isnan(call(name, evaluator.address, np.append(HALVES[1:], wrong), None))
    assert math.isnan(call(name, evaluator.address, HALVES, np.array([1, 1, 1, wrong])))
    assert call(name, evaluator.address, HALVES, None) > 0


def test_a_missing_array_and_a_failing_perfect_node_are_refused(model):
    evaluator = model.evaluator()
    assert math.isnan(call("reliability", evaluator.address, None, None))
    assert math.isnan(call("reliability", evaluator.address, HALVES, np.full(4, 0.5)))
    assert call("works", evaluator.address, None, None) == BAD_ARGUMENT


@pytest.mark.parametrize("name", ["reliability", "unreliability"])
def test_rounding_is_clipped(model, name):
    evaluator = model.evaluator()
    links = np.array([1 + 1e-12, -1e-12, 0.5, 0.5, 0.5])
    perfect = 1 + 1e-12 if name == "reliability" else -1e-12
    nodes = np.array([perfect, 0.5, perfect, perfect])
    expected = call(name, evaluator.address, links.clip(0, 1), nodes.clip(0, 1))
    assert call(name, evaluator.address, links, nodes) == expected


@pytest.mark.parametrize(
    ("name", "count"), [("set_link", 5), ("set_node", 4), ("set_risk", 0), ("counter", 5)]
)
def test_a_bad_index_is_refused(name, count):
    stepper = nr.Stepper(NETWORK, ENDS)
    state = () if name == "counter" else (0,)
    for index in (-1, count, 2**31 - 1, -(2**31)):
        assert call(name, stepper.address, index, *state) == BAD_ARGUMENT
    assert stepper.se.tolist() == [1] * 5


def test_a_second_thread_is_refused_during_a_call():
    function = Interrupting()
    stepper = nr.Stepper(NETWORK, nr.Custom(function))
    evaluator = nr.compile(NETWORK, nr.Custom(function)).evaluator()
    with ThreadPoolExecutor(1) as other_thread:
        seen = []

        def meanwhile(*attempt):
            function.action = lambda: seen.append(other_thread.submit(*attempt).result())

        meanwhile(call, "set_link", stepper.address, 0, 0)
        assert call("phi", stepper.address) == 1
        meanwhile(call, "phi", stepper.address)
        assert stepper.works
        meanwhile(call, "reliability", evaluator.address, HALVES, None)
        assert call("works", evaluator.address, ALL_UP, None) == 1
        meanwhile(pytest.raises, nr.InputError, stepper.reset)
        assert call("phi", stepper.address) == 1
    assert seen[:2] == [BUSY, BUSY]
    assert math.isnan(seen[2])
    assert seen[3].match("another call is using this stepper")


def test_an_object_that_is_dropped_during_a_call_outlives_it():
    function = Interrupting()
    holder = [nr.Stepper(NETWORK, nr.Custom(function))]
    handle = holder[0].address
    function.action = holder.clear
    assert call("phi", handle) == 1
    is_alive = weakref.ref(function)
    del function
    nr.Stepper(NETWORK)  # making an object frees those that were kept
    assert call("phi", handle) == BAD_HANDLE
    assert is_alive() is None


def test_a_subclass_with_its_own_finaliser_loses_its_handle_too():
    class Finalised(nr.Stepper):
        def __del__(self):
            pass

    handle = Finalised(NETWORK).address
    assert call("phi", handle) == BAD_HANDLE


def test_a_stepper_in_a_cycle_loses_its_handle_when_it_is_collected():
    function = Interrupting()
    function.stepper = nr.Stepper(NETWORK, nr.Custom(function))
    handle = function.stepper.address
    del function
    gc.collect()
    assert call("phi", handle) == BAD_HANDLE


@pytest.mark.parametrize("error", [ValueError, SystemExit])
def test_an_exception_of_a_custom_criterion_gives_a_code(error, monkeypatch):
    def fail():
        raise error

    reported = []
    monkeypatch.setattr(sys, "unraisablehook", lambda event: reported.append(event.exc_type))
    function = Interrupting()
    stepper = nr.Stepper(NETWORK, nr.Custom(function))
    evaluator = nr.compile(NETWORK, nr.Custom(function)).evaluator()
    for arguments in [("phi", stepper.address), ("works", evaluator.address, ALL_UP, None)]:
        function.action = fail
        assert [call(*arguments), call(*arguments)] == [FAILED, 1]
    assert reported == [error, error]
