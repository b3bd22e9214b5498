"""The daily LOLE: the sum, over the days, of each day's largest chance of a loss."""

import numpy as np
import pytest

import netrel as nr
from netrel.analyses.adequacy.sampling import daily
from tests.support import close, shared


def town(**attributes):
    nodes = {"plants": {"source": True}, "town": {"demand": 1, "profile": "load", **attributes}}
    return nr.Network([("plants", "town", {"capacity": 100, "q": 0.1})]).replace(nodes=nodes)


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-9), ("sampling", 0.02)])
def test_the_worst_step_is_after_sunset(method, tolerance):
    network = town(supply=100, supply_profile="sun")
    days = {"load": [90, 80] * 3, "sun": [1, 0] * 3}
    found = nr.adequacy(network, days, "12 h", method=method, seed=1)
    assert found.lole_days == close(0.3, tolerance)


def test_a_step_of_a_week_counts_seven_days():
    assert nr.adequacy(town(), [50, 0], "168 h").lole_days == close(0.7)


def test_rts_gmlc():
    units, nodes, profiles = (
        shared(f"utility/rts-gmlc-{name}.csv") for name in ("units", "nodes", "profiles")
    )
    network = nr.read(units, node_file=nodes)
    assert nr.adequacy(network, profiles).lole_days == close(0.100005, 1e-5)
    sampled = nr.adequacy(network, profiles, method="sampling", rtol=0.05, seed=1)
    low, high = sampled.lole_days_interval
    assert 0.08 < low < 0.100005 < high < 0.125


@pytest.mark.parametrize("rounds", [1, 24])
def test_the_largest_of_many_noisy_steps_does_not_mislead(rounds, monkeypatch):
    """Each hour another of 24 alike towns is at risk, so a day's steps never fail together."""
    monkeypatch.setattr(daily, "_MOST_ROUNDS", rounds)
    towns = [f"town {hour}" for hour in range(24)]
    links = [("plants", name, {"capacity": 1, "q": 1e-3}) for name in towns]
    nodes = {name: {"demand": 1, "profile": name} for name in towns}
    network = nr.Network(links).replace(nodes=nodes | {"plants": {"source": True}})
    profiles = dict(zip(towns, np.tile(np.eye(24), 5), strict=True))
    found = nr.adequacy(network, profiles, method="sampling", samples=50_000, seed=1, workers=1)
    low, high = found.lole_days_interval
    assert 2.5e-3 < low < 5e-3 < high < 15e-3
