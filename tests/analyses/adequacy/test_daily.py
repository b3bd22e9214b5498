"""The daily LOLE of `adequacy`, against closed forms and the figure for RTS-GMLC.

The daily LOLE is the sum, over the days, of each day's largest chance of a loss.
"""

import numpy as np
import pytest

import netrel as nr
from netrel.methods.flow.sampling import daily
from tests.support import close, shared


def town_on_one_unit(**town_attributes):
    """Return a town that is fed by one unit of 100, which is down a tenth of the time."""
    town = {"demand": 1, "profile": "load", **town_attributes}
    network = nr.Network([("plants", "town", {"capacity": 100, "q": 0.1})])
    return network.replace(nodes={"plants": {"source": True}, "town": town})


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-9), ("sampling", 0.02)])
def test_the_worst_step_is_after_sunset(method, tolerance):
    """The sun covers the peak load, so only the three nights depend on the unit."""
    network = town_on_one_unit(supply=100, supply_profile="sun")
    profiles = {"load": [90, 80] * 3, "sun": [1, 0] * 3}
    result = nr.adequacy(network, profiles, step="12 h", method=method, seed=1)
    assert result.lole_days == close(0.3, rel=tolerance)


def test_a_step_of_a_week_counts_seven_days():
    result = nr.adequacy(town_on_one_unit(), [50, 0], step="168 h")
    assert result.lole_days == close(0.7)


def test_both_methods_give_the_daily_lole_of_rts_gmlc():
    units = shared("utility/rts-gmlc-units.csv")
    network = nr.read(units, node_file=shared("utility/rts-gmlc-nodes.csv"))
    profiles = shared("utility/rts-gmlc-profiles.csv")
    expected = 0.100005
    assert nr.adequacy(network, profiles).lole_days == close(expected, rel=1e-5)

    sampled = nr.adequacy(network, profiles, method="sampling", rtol=0.05, seed=1)
    low, high = sampled.lole_days_interval
    assert 0.08 < low < expected < high < 0.125


@pytest.mark.parametrize("rounds", [1, 24])
def test_the_largest_of_many_noisy_steps_does_not_mislead(rounds, monkeypatch):
    """Each hour another of 24 alike towns is at risk, so a day's steps never fail together.

    All steps have the same chance of a loss. The largest of their 24 estimates would be too high.
    """
    monkeypatch.setattr(daily, "_MOST_ROUNDS", rounds)
    q = 1e-3
    days = 5
    towns = [f"town {hour}" for hour in range(24)]
    links = [("plants", name, {"capacity": 1, "q": q}) for name in towns]
    nodes = {name: {"demand": 1, "profile": name} for name in towns}
    network = nr.Network(links).replace(nodes=nodes | {"plants": {"source": True}})
    one_hour_a_day = np.tile(np.eye(24), days)
    profiles = dict(zip(towns, one_hour_a_day, strict=True))

    result = nr.adequacy(network, profiles, method="sampling", samples=50_000, seed=1, workers=1)
    low, high = result.lole_days_interval
    assert 2.5e-3 < low < days * q < high < 15e-3
