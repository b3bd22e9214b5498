"""Times and rates with units in the methods of results, and at their edges.

tests/test_features.py checks the times that the analyses themselves take.
"""

import math
from datetime import timedelta

import pytest

import netrel as nr
from tests.support import close

PAIR = nr.Network([("a", "b"), ("a", "b")], links=nr.Component(mttf="200 h", mttr="20 h"))
PLAIN_PAIR = nr.Network([("a", "b"), ("a", "b")], links=nr.Component(mttf=200, mttr=20))
SPECTRUM = nr.cut_spectrum(PAIR)


@pytest.mark.parametrize("rare", [False, True])
@pytest.mark.parametrize("method", ["reliability", "unreliability", "interval", "band"])
def test_the_curves_of_a_simulation_take_units(method, rare):
    curve = getattr(nr.simulate(PAIR, horizon="1 week", runs=500, seed=1, rare=rare), method)
    assert curve("2 days") == curve(timedelta(days=2)) == curve(48) != curve(24)
    assert curve("7 days") == curve()


def test_the_horizon_in_another_unit_is_not_past_the_horizon():
    in_years = nr.Network([("a", "b")], nr.Component(mttf="1 year", mttr="20 h"))
    for days in range(1, 30):  # for some of these, the two conversions differ in the last digit
        hours = f"{24 * days} h"
        result = nr.simulate(in_years, horizon=f"{days} days", runs=50, seed=1, times=[hours])
        assert result.reliability(hours) == result.reliability()
    with pytest.raises(nr.InputError, match="past the horizon"):
        result.reliability("30 days")


def test_the_crossings_of_a_flow_take_a_unit():
    flow = nr.flow_availability(PAIR.replace(nodes={"a": {"supply": 1}, "b": {"demand": 1}}))
    assert flow.crossings("1 week")[1] == close(168 * flow.frequency[1])


def test_a_limit_longer_than_the_period_draws_no_warning_if_it_has_a_unit():
    outages = nr.simulate(PAIR, horizon="1 day", runs=50, seed=1, carry_on=True).outages
    assert outages.chance_above(timedelta(days=2)) == 0


def test_the_limits_on_simulated_periods_take_a_timedelta():
    periods = nr.simulate_supply(PAIR, ["a"], "1 month", runs=200, seed=1)
    limit = timedelta(hours=3)
    assert 0 < periods.chance_above(limit) == periods.chance_above("3 h") < 1
    node = periods.nodes["b"]
    assert 0 < node.chance_above(outage=limit) == node.chance_above(outage="3 h") < 1


@pytest.mark.parametrize("analysis", [nr.reliability, nr.availability, nr.importance])
def test_a_time_with_a_unit_needs_data_with_units(analysis):
    with pytest.raises(nr.InputError, match=r"^t has a unit, but the failure data have none"):
        analysis(PLAIN_PAIR, t="1 month")


def test_max_time_has_a_unit_whatever_the_data():
    assert nr.reliability(PLAIN_PAIR, max_time="2 min") == nr.reliability(PLAIN_PAIR)


@pytest.mark.parametrize(
    ("max_time", "cause"),
    [
        ("0 s", "max_time must be positive"),
        (timedelta(seconds=-1), "max_time must be positive"),
        (math.nan, "max_time must be a number, not nan"),
        ("2 km", "unknown unit of time 'km'"),
    ],
)
def test_a_bad_max_time_is_refused(max_time, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.reliability(PAIR, max_time=max_time)


def test_rates_with_units_give_figures_in_the_unit_of_the_failure_rate():
    result = SPECTRUM.availability(["0.1/year", "0.5/month"], "2/day")
    in_years = SPECTRUM.availability([0.1, 6], 730)
    assert result.mean_down == close(in_years.mean_down)
    assert result.frequency == close(in_years.frequency)
    # Of two links that are down, the first is back after half of the 12 hours that one takes.
    assert "Mean outage           6.00 hours" in str(SPECTRUM.availability("0.1/year", "2/day"))


def test_the_mean_time_to_failure_is_in_the_unit_of_the_rate():
    # Two links in parallel last 1.5 times as long as one. A FIT is one failure in 1e9 hours.
    assert SPECTRUM.mean_time_to_failure("0.1/year") == close(15)
    assert SPECTRUM.mean_time_to_failure("50 FIT") == close(3e7)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (("0.1/year", 2), "all the rates with units"),
        ((0.1, "2/day"), "all the rates with units"),
        (("0.1/km/year", "2/day"), "failure_rate is that of a whole element"),
        (("0.1/year", "8 km"), "repair_rate: unknown unit 'km'"),
        (("0.1/year", "0 h"), "a time in place of repair_rate must be positive"),
        ((0.1, "8 h"), "all the rates with units"),
    ],
)
def test_rates_that_do_not_fit_are_refused(rates, cause):
    with pytest.raises(nr.InputError, match=cause):
        SPECTRUM.availability(*rates)
