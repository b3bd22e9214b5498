"""Sampled `hazard` and its intervals, against the exact method and closed forms.

The hard cases are those in which the samples miss what matters, such as the rare failure of a
trunk main on which all customers depend.
"""

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import study, trunks
from netrel.analyses.hazard import tally
from tests.analyses.hazard.test_hazard import LINE, storms
from tests.support import close, grid

SEEDED_SAMPLING = {"method": "sampling", "seed": 1, "workers": 1}

# Two criteria for LINE. The failure of P2 costs half of the customers, but wholly parts the ends.
CUSTOMERS = None
END_TO_END = nr.Terminals(["s", "b"])


def storm(first_q, second_q):
    """Return a table of one event, with the chances that it damages P1 and P2 of LINE."""
    return {"event": ["storm"] * 2, "link": ["P1", "P2"], "q": [first_q, second_q]}


@pytest.mark.parametrize("family", trunks.FAMILIES, ids=lambda family: family.__name__)
def test_every_figure_allows_for_damage_that_no_sample_met(family):
    trials = study.trials(family, trunks.sampled_damage, range(8))
    assert study.summary(trials).coverage >= 0.95


def test_the_mean_beside_a_rare_trunk_converges():
    network, events = trunks.rare_trunk(np.random.default_rng(1))
    exact = nr.hazard(network, events, trunks.SOURCES)
    sampled = nr.hazard(network, events, trunks.SOURCES, **SEEDED_SAMPLING, rtol=0.02)
    assert sampled.converged
    assert sampled.cut_off == close(exact.cut_off, rel=0.03)


@pytest.mark.parametrize("criterion", [CUSTOMERS, END_TO_END])
def test_samples_that_all_agree_leave_a_width(criterion):
    nearly_certain = 1 - 1e-6
    events = storm(first_q=nearly_certain, second_q=0)
    result = nr.hazard(LINE, events, criterion=criterion, **SEEDED_SAMPLING, samples=1000)
    assert result.cut_off == close(1)
    low, _ = result.interval
    assert 0.99 < low < nearly_certain
    assert result.events["storm"].error > 1e-6


@pytest.mark.parametrize(("criterion", "expected"), [(CUSTOMERS, 0.5), (END_TO_END, 1)])
def test_a_certain_outcome_has_no_width(criterion, expected):
    result = nr.hazard(LINE, storm(first_q=0, second_q=1), criterion=criterion, **SEEDED_SAMPLING)
    assert result.converged
    assert result.interval == (expected, expected)
    assert result.events["storm"].cut_off == expected
    assert result.events["storm"].error == 0
    assert result.links["P2"].gain == expected
    assert result.links["P2"].gain_error == 0


@pytest.mark.parametrize(("criterion", "expected"), [(CUSTOMERS, 2e-12), (END_TO_END, 3e-12)])
def test_very_rare_damage_converges(criterion, expected):
    events = storm(first_q=1e-12, second_q=2e-12)
    result = nr.hazard(LINE, events, criterion=criterion, **SEEDED_SAMPLING)
    assert result.converged
    assert result.cut_off == close(expected, rel=0.01)


def test_certain_and_rare_damage_add_up():
    """Customer b is always cut off, and customer a with a chance of 0.01."""
    result = nr.hazard(LINE, storm(first_q=0.01, second_q=1), **SEEDED_SAMPLING, samples=1000)
    assert result.cut_off == close(0.505)
    assert result.nodes["a"].cut_off == close(0.01)
    assert result.links["P2"].gain == close(0.495)
    assert result.exceedance(0.6) == close(0.01)


def test_coarse_bins_of_the_losses_only_widen_an_exceedance(monkeypatch):
    network = grid(3, 4)
    events = storms(network, 2, worst=0.6)

    def sampled_exceedance():
        result = nr.hazard(network, events, sources=[(0, 0)], **SEEDED_SAMPLING, samples=5000)
        return result.exceedance(0.4)

    fine = sampled_exceedance()
    monkeypatch.setattr(tally, "_BINS", 2)
    coarse = sampled_exceedance()
    assert coarse.low < fine.low < fine.high < coarse.high
