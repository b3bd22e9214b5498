"""A compiled model that sums over the states of scattered risks."""

import itertools

import numpy as np
import pytest

import netrel as nr
from netrel.analyses.compile import model as compiled
from tests._core.c_calls import call
from tests.methods.special.test_conditioning import condition_on_all, germany50_with_risks
from tests.support import close


def test_every_method_matches_a_sum_over_the_risks_states(monkeypatch):
    links = [(*ends, {"id": i}) for i, ends in enumerate(itertools.combinations(range(5), 2))]
    members = [[0, 7], [1, 2, 9], [3, 4, 7], [0, 5, 8]]
    risks = [nr.Risk(f"r{number}", 0.8, links=ids) for number, ids in enumerate(members)]
    link_p = np.linspace(0.5, 0.95, len(links))
    strikes = np.array(list(itertools.product([False, True], repeat=len(members))))
    is_spared = ~(strikes @ np.array([np.isin(range(len(links)), ids) for ids in members]))
    chances = np.where(strikes, 0.2, 0.8).prod(axis=1)
    values, slopes = nr.compile(nr.Network(links)).value_and_gradient(link_p * is_spared)

    condition_on_all(monkeypatch)
    monkeypatch.setattr(compiled, "_MOST_CACHED_TERMS", 0)
    model = nr.compile(nr.Network(links, risks=risks))
    assert len(model._circuit(all_nodes=False)[1].untied.risks) == len(members)
    value, gradient = model.value_and_gradient(link_p)
    assert [value, model.reliability(link_p)] == close([chances @ values] * 2)
    assert gradient == close(chances @ (slopes * is_spared))
    evaluator = model.evaluator()
    assert call("reliability", evaluator.address, link_p, None) == close(value)
    assert call("unreliability", evaluator.address, 1 - link_p, None) == close(1 - value)


@pytest.mark.long
def test_sixteen_risks_on_a_backbone():
    case, network = germany50_with_risks()
    assert nr.compile(network).unreliability() == close(case["unreliability"])
