"""Copies and pickles of a `Stepper`."""

import copy
import pickle

import networkx as nx
import numpy as np
import pytest

import netrel as nr

RING = nx.Graph([(node, (node + 1) % 5, {"id": f"L{node}", "capacity": 1}) for node in range(5)])
RING.add_nodes_from([(0, {"supply": 2}), (2, {"demand": 2})])
NETWORK = nr.Network(
    RING,
    devices=[nr.Device("L0", 0), nr.Device("L1", 2), nr.Device("L3", 3), nr.Device("L4", 0)],
    risks=[nr.Risk("duct", 0.9, links=["L0", "L3"])],
)
IDS = {"link": NETWORK.link_ids, "node": NETWORK.node_ids, "risk": ["duct"]}
ELEMENTS = [(kind, name) for kind, names in IDS.items() for name in names]


def two_links_are_up(link_up, node_up):
    return bool(link_up.sum() >= 2)


def unpickled(stepper, protocol=None):
    return pickle.loads(pickle.dumps(stepper, protocol))


def walk(stepper, seed):
    """Make some random changes, and return the answer and the counters after each."""
    rng = np.random.default_rng(seed)
    answers = []
    for element in rng.integers(len(ELEMENTS), size=30):
        kind, name = ELEMENTS[element]
        change = getattr(stepper, f"{'repair' if rng.random() < 0.8 else 'fail'}_{kind}")
        answers.append((change(name), stepper.se.tolist()))
    return answers


class Logged(nr.Stepper):
    """A user's subclass, with other arguments and an attribute of its own."""

    def __init__(self):
        super().__init__(NETWORK)
        self.log = [self]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, unpickled])
@pytest.mark.parametrize(
    "criterion",
    [
        None,
        nr.Terminals([0, 2]),
        nr.Supplied([0], [2]),
        nr.LargestComponent(2),
        nr.Within(0, [2], hops=2),
        nr.Delivers(1),
        nr.Custom(two_links_are_up),
    ],
    ids=lambda criterion: type(criterion).__name__,
)
def test_a_copy_goes_on_like_its_original_and_apart_from_it(duplicate, criterion):
    stepper = nr.Stepper(NETWORK, criterion)
    for seed in range(4):
        walk(stepper, seed)
        stepper.fail_risk("duct")  # it hides the states of its members, which must be copied too
        before = stepper.works, stepper.se.tolist()
        twin = duplicate(stepper)
        assert twin.address != stepper.address
        assert (twin.works, twin.se.tolist()) == before
        of_twin = walk(twin, seed + 10)
        assert (stepper.works, stepper.se.tolist()) == before
        assert walk(stepper, seed + 10) == of_twin


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_subclass_keeps_its_type_and_its_attributes(protocol):
    stepper = Logged()
    assert copy.copy(stepper).log is stepper.log
    for twin in (copy.deepcopy(stepper), unpickled(stepper, protocol)):
        assert type(twin) is Logged
        assert twin.log == [twin]


def test_a_lambda_can_be_copied_though_not_pickled():
    stepper = nr.Stepper(NETWORK, nr.Custom(lambda link_up, node_up: bool(link_up.all())))
    stepper.fail_link("L2")
    assert not copy.deepcopy(stepper).works
    with pytest.raises((AttributeError, pickle.PicklingError), match="lambda"):
        pickle.dumps(stepper)
