"""The structure function that each criterion gets, through long random histories."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference.states import PlainStructure
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import resolve
from netrel.model.network import system_of
from tests._core.small_graphs import random_history
from tests.support import questions


@pytest.mark.parametrize("erratic", [False, True])
@given(question=questions(max_nodes=14, max_elements=34), seed=st.integers(0, 1000))
def test_follows_a_plain_search(question, seed, erratic):
    graph, criterion = question
    network = nr.Network(graph)
    system = system_of(network)
    structure = make_structure(system, resolve(system, criterion), erratic=erratic)
    history = random_history(np.random.default_rng(seed), structure.element_count)
    twin = PlainStructure(network, criterion)
    assert structure.test(history).tolist() == [twin(state) for state in history]
