import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference import states
from tests.support import REAL, close, grid, questions


@given(questions(max_nodes=4, max_elements=6))
def test_agrees_with_enumeration(question):
    network = nr.Network(question[0])
    model, works = nr.compile(network, question[1]), states.Structure(network, question[1])
    assert (model.reliability(), model.unreliability()) == close(
        states.reliability(network, question[1])
    )
    links = len(network.link_ids)
    p = np.random.default_rng(0).choice([0, 0.3, 0.8, 1], (3, links + len(network.node_ids)))
    expected = [states.totals(works, row, 1 - row)[0] for row in p]
    assert model.reliability(p[:, :links], p[:, links:]) == close(expected)
    flags = p > 0
    assert model.works(flags[:, :links], flags[:, links:]).tolist() == list(map(works, flags))


@pytest.mark.parametrize("rows", [(), (1,), (11,)])
def test_gradients_equal_the_difference_of_conditioned_runs(rows):
    model = nr.compile(grid(3, 4), nr.Terminals([(0, 0), (2, 3)]))
    p = np.random.default_rng(1).uniform(0.6, 1, (*rows, 17 + 12))
    gradient = np.concatenate(model.gradient(p[..., :17], p[..., 17:]), axis=-1)
    for element in range(29):
        up, down = (np.where(np.arange(29) == element, state, p) for state in (1, 0))
        runs = [model.reliability(each[..., :17], each[..., 17:]) for each in (up, down)]
        assert gradient[..., element] == close(runs[0] - runs[1], abs=1e-14)
    assert model.gradient(p[..., :17]).nodes is None


def test_tiny_failure_probabilities():
    case = REAL["exact"][-2]
    model = nr.compile(nr.datasets.load(case["network"]))
    assert model.unreliability(link_q=case["link_q"]) == close(case["unreliability"], 1e-10)


def test_threads_and_pickles_give_the_same_digits():
    model = nr.compile(nr.datasets.load("power-case118"), nr.Terminals(["89", "6"]))
    batches = np.random.default_rng(2).uniform(0.5, 1, (8, 300, len(model.link_ids)))

    def answers(model, p):
        return model.reliability(p, 0.99).tolist(), model.works(p > 0.6).tolist()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(answers, [model] * 8, batches))
    copy = pickle.loads(pickle.dumps(model))
    assert together == [answers(copy, p) for p in batches]
    assert model.reliability(batches[0, :0]).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.reliability([0.5]), r"needs 2 values.*\(1,\)"),
        (lambda m: m.reliability([[1, 1], [1, np.nan]]), r"link \(1, 2\) in row 1 .* not nan"),
        (lambda m: m.reliability(1, [1, 1, 2]), "node_p of node 2 must lie"),
        (lambda m: m.reliability(np.ones((2, 2)), np.ones((3, 3))), "2 rows .* and 3"),
        (lambda m: m.reliability(1, link_q=0), "not both"),
        (lambda m: m.reliability(), r"link \(0, 1\) has no failure data"),
        (lambda m: m.works([1, 0.5]), "must be 0 or 1, not 0.5"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(nr.InputError, match=message):
        call(nr.compile(nr.Network([(0, 1), (1, 2)])))
