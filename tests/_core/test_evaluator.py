"""The evaluator of `netrel/embed.pxd`, called as a compiled module calls it.

Its methods are hidden from Python. These tests reach them with ctypes through the class's table of
methods, so that they need no compiler. `test_embedding.py` builds a real module, in a long test.
"""

import ctypes
import itertools

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from tests._core.enumerated import enumerated_totals, random_chances
from tests.support import close

BRIDGE = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
NODE_UP = np.array([1, 0.8, 1, 1])  # the network's data, in which only node 1 can fail
# The methods of Evaluator in the order of embed.pxd, with the types of their results.
METHODS = {"reliability": ctypes.c_double, "unreliability": ctypes.c_double, "works": ctypes.c_int}


def call(evaluator, method, links, nodes):
    """Call a method of an evaluator on two arrays. None stands for NULL."""
    pointer_in_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    address = pointer_in_capsule(type(evaluator).__pyx_vtable__, None)
    table = ctypes.cast(address, ctypes.POINTER(ctypes.c_void_p))
    signature = ctypes.PYFUNCTYPE(
        METHODS[method], ctypes.py_object, ctypes.c_void_p, ctypes.c_void_p
    )
    function = signature(table[list(METHODS).index(method)])
    pointers = [None if array is None else array.ctypes.data for array in (links, nodes)]
    return function(evaluator, *pointers)


def bridge_works(state):
    """Return whether the nodes 0 and 3 are connected. `state` flags the links, then the nodes."""
    graph = nx.empty_graph(4)
    graph.add_edges_from(itertools.compress(BRIDGE, state))
    graph = graph.subgraph(itertools.compress(range(4), state[len(BRIDGE) :]))
    return 0 in graph and 3 in graph and nx.has_path(graph, 0, 3)


@pytest.fixture(scope="module")
def model():
    return nr.compile(nr.Network(BRIDGE, nodes={1: NODE_UP[1]}), nr.Terminals([0, 3]))


@pytest.mark.parametrize("gives_nodes", [False, True])
def test_both_probabilities_match_enumeration(model, gives_nodes):
    link_up, link_down = random_chances(0, len(BRIDGE))
    node_up = random_chances(1, 4)[0] if gives_nodes else NODE_UP
    up = np.append(link_up, node_up)
    works, fails = enumerated_totals(bridge_works, up, 1 - up)
    given_up, given_down = (node_up, 1 - node_up) if gives_nodes else (None, None)
    evaluator = model.evaluator(all_nodes=gives_nodes)
    assert call(evaluator, "reliability", link_up, given_up) == close(works)
    assert call(evaluator, "unreliability", link_down, given_down) == close(fails)


def test_every_single_state_matches_a_search(model):
    evaluator = model.evaluator()
    for state in itertools.product([False, True], repeat=len(BRIDGE) + 4):
        links, nodes = np.split(np.array(state), [len(BRIDGE)])
        assert call(evaluator, "works", links, nodes) == bridge_works(state)
    assert call(evaluator, "works", None, None)


@pytest.mark.parametrize(
    ("link_up", "node_up", "message"),
    [
        (np.array([1, 1, np.nan, 1, 1]), None, "link number 2 needs a probability"),
        (None, None, "link number 0 needs a probability"),
        (np.ones(5), np.array([1, 1.5, 1, 1]), "node number 1 needs a probability"),
        (np.ones(5), np.array([1, 1, 0.5, 1]), "node number 2 is perfect"),
    ],
)
def test_a_wrong_probability_is_refused(model, link_up, node_up, message):
    with pytest.raises(nr.InputError, match=message):
        call(model.evaluator(), "reliability", link_up, node_up)
