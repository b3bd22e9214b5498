"""The model that `compile` returns, against enumeration, its own runs and a recorded value."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference import states
from tests.support import REAL, close, grid, questions


def links_and_nodes(values, network):
    """Split an array whose last axis runs over all elements into the links' and the nodes' part."""
    return np.split(values, [len(network.link_ids)], axis=-1)


@given(questions(max_nodes=4, max_elements=6))
def test_agrees_with_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    model = nr.compile(network, criterion)
    structure = states.PlainStructure(network, criterion)

    # With the network's own probabilities.
    reliability, unreliability = states.reliability(network, criterion)
    assert model.reliability() == close(reliability)
    assert model.unreliability() == close(unreliability)

    # With three rows of other probabilities.
    element_count = len(network.link_ids) + len(network.node_ids)
    p = np.random.default_rng(0).choice([0, 0.3, 0.8, 1], (3, element_count))
    expected = [states.totals(structure, up=row, down=1 - row)[0] for row in p]
    assert model.reliability(*links_and_nodes(p, network)) == close(expected)

    # With three single states.
    is_up = p > 0
    works = model.works(*links_and_nodes(is_up, network))
    assert works.tolist() == [structure(state) for state in is_up]


@pytest.mark.parametrize("batch_shape", [(), (1,), (11,)])
def test_gradients_equal_the_difference_of_conditioned_runs(batch_shape):
    network = grid(3, 4)
    model = nr.compile(network, nr.Terminals([(0, 0), (2, 3)]))
    element_count = len(network.link_ids) + len(network.node_ids)
    p = np.random.default_rng(1).uniform(0.6, 1, (*batch_shape, element_count))
    link_p, node_p = links_and_nodes(p, network)

    def reliability_with(element, element_p):
        changed = p.copy()
        changed[..., element] = element_p
        return model.reliability(*links_and_nodes(changed, network))

    gradient = np.concatenate(model.gradient(link_p, node_p), axis=-1)
    for element in range(element_count):
        difference = reliability_with(element, 1) - reliability_with(element, 0)
        assert gradient[..., element] == close(difference, abs=1e-14)

    # Without probabilities for the nodes, there is no gradient for them.
    assert model.gradient(link_p).nodes is None


def test_tiny_failure_probabilities_keep_their_digits():
    case = REAL["exact"][-2]  # sndlib-india35, with an unreliability of 4e-18
    model = nr.compile(nr.datasets.load(case["network"]))
    assert model.unreliability(link_q=case["link_q"]) == close(case["unreliability"], rel=1e-10)


def test_threads_and_pickles_give_the_same_digits():
    model = nr.compile(nr.datasets.load("power-case118"), nr.Terminals(["89", "6"]))
    batches = np.random.default_rng(2).uniform(0.5, 1, (8, 300, len(model.link_ids)))

    def answers(model, link_p):
        reliabilities = model.reliability(link_p, node_p=0.99)
        works = model.works(link_p > 0.6)
        return reliabilities.tolist(), works.tolist()

    with ThreadPoolExecutor(4) as pool:
        from_threads = list(pool.map(partial(answers, model), batches))
    unpickled = pickle.loads(pickle.dumps(model))
    assert from_threads == [answers(unpickled, batch) for batch in batches]

    # A batch may also be empty.
    assert model.reliability(batches[0, :0]).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.reliability([0.5]), r"needs 2 values.*\(1,\)"),
        (
            lambda model: model.reliability([[1, 1], [1, np.nan]]),
            r"link \(1, 2\) in row 1 .* not nan",
        ),
        (lambda model: model.reliability(1, [1, 1, 2]), "node_p of node 2 must lie"),
        (lambda model: model.reliability(np.ones((2, 2)), np.ones((3, 3))), "2 rows .* and 3"),
        (lambda model: model.reliability(1, link_q=0), "not both"),
        (lambda model: model.reliability(), r"link \(0, 1\) has no failure data"),
        (lambda model: model.works([1, 0.5]), "must be 0 or 1, not 0.5"),
    ],
)
def test_bad_calls_are_refused(call, message):
    model = nr.compile(nr.Network([(0, 1), (1, 2)]))
    with pytest.raises(nr.InputError, match=message):
        call(model)
