"""The incremental structure functions, through long random histories."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference.states import Structure
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import resolve
from netrel.model.network import system_of
from tests.support import questions


@pytest.mark.parametrize("erratic", [False, True])
@given(question=questions(max_nodes=14, max_elements=34), seed=st.integers(0, 1000))
def test_follows_a_plain_search(question, seed, erratic):
    graph, criterion = question
    network = nr.Network(graph)
    structure = make_structure(
        system_of(network), resolve(system_of(network), criterion), erratic=erratic
    )
    rng = np.random.default_rng(seed)
    state, chance, history = np.ones(structure.element_count, bool), rng.uniform(0.6, 1), []
    for _ in range(150):
        changing = rng.integers(len(state), size=rng.integers(1, 4))
        state[changing] = rng.random(len(changing)) < chance
        history.append(state.copy())
    assert structure.test(np.array(history)).tolist() == list(
        map(Structure(network, criterion), history)
    )
