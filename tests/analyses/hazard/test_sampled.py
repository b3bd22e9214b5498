"""The intervals of sampled damage, above all where the samples miss what matters."""

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import study, trunks
from netrel.analyses.hazard import tally
from tests.analyses.hazard.test_hazard import LINE, storms
from tests.support import close, grid

SAMPLED = {"method": "sampling", "seed": 1, "workers": 1}
QUESTIONS = [{}, {"criterion": nr.Terminals(["s", "b"])}]


def storm(first, second):
    return {"event": ["storm"] * 2, "link": ["P1", "P2"], "q": [first, second]}


@pytest.mark.parametrize("family", trunks.FAMILIES, ids=lambda family: family.__name__)
def test_every_figure_allows_for_damage_that_no_sample_met(family):
    assert study.summary(study.trials(family, trunks.sampled_damage, range(8))).coverage >= 0.95


def test_the_mean_beside_a_rare_trunk_converges():
    case = trunks.rare_trunk(np.random.default_rng(1))
    found = nr.hazard(*case, trunks.SOURCES, **SAMPLED, rtol=0.02)
    assert found.converged
    assert found.cut_off == close(nr.hazard(*case, trunks.SOURCES).cut_off, 0.03)


@pytest.mark.parametrize("question", QUESTIONS)
def test_samples_that_all_agree_leave_a_width(question):
    found = nr.hazard(LINE, storm(1 - 1e-6, 0), **question, **SAMPLED, samples=1000)
    assert found.cut_off == close(1)
    assert 0.99 < found.interval[0] < 1 - 1e-6
    assert found.events["storm"].error > 1e-6


@pytest.mark.parametrize(("question", "truth"), list(zip(QUESTIONS, [0.5, 1], strict=True)))
def test_a_certain_outcome_has_no_width(question, truth):
    found = nr.hazard(LINE, storm(0, 1), **question, **SAMPLED)
    assert found.converged
    assert found.interval == (truth, truth)
    assert (found.events["storm"].cut_off, found.events["storm"].error) == (truth, 0)
    assert (found.links["P2"].gain, found.links["P2"].gain_error) == (truth, 0)


@pytest.mark.parametrize(("question", "truth"), list(zip(QUESTIONS, [2e-12, 3e-12], strict=True)))
def test_very_rare_damage_converges(question, truth):
    found = nr.hazard(LINE, storm(1e-12, 2e-12), **question, **SAMPLED)
    assert found.converged
    assert found.cut_off == close(truth, 0.01)


def test_certain_and_rare_damage_add_up():
    found = nr.hazard(LINE, storm(0.01, 1), **SAMPLED, samples=1000)
    assert found.cut_off == close(0.505)
    assert found.nodes["a"].cut_off == close(0.01)
    assert found.links["P2"].gain == close(0.495)
    assert found.exceedance(0.6) == close(0.01)


def test_coarse_bins_of_the_losses_only_widen_an_exceedance(monkeypatch):
    network = grid(3, 4)
    question = network, storms(network, 2, 0.6), [(0, 0)]
    fine = nr.hazard(*question, **SAMPLED, samples=5000).exceedance(0.4)
    monkeypatch.setattr(tally, "_BINS", 2)
    coarse = nr.hazard(*question, **SAMPLED, samples=5000).exceedance(0.4)
    assert coarse.low < fine.low < fine.high < coarse.high
