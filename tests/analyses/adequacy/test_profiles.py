"""The input of `adequacy`: tables of profiles, derated units, and mistakes in a planner's data.

The expected figures follow by arithmetic on a town with one or two units. A mistake must give an
error or a warning that names it.
"""

import csv
import io
import json

import pytest

import netrel as nr
from tests.support import close, says

UNIT = {"capacity": 60, "q": 0.1}


def town_fed_by(*units, demand=100):
    """Return a network in which each unit is a link from a source to the one town."""
    network = nr.Network([("plants", "town", unit) for unit in units])
    return network.replace(nodes={"plants": {"source": True}, "town": {"demand": demand}})


def town_on_two_units(demand=100):
    """Return the town of most tests here.

    At half of its usual demand, it is short if both units are down, with a chance of 0.01. At the
    full demand, it is short if either is down, with a chance of 0.19.
    """
    return town_fed_by(UNIT, UNIT, demand=demand)


# Tables of profiles


@pytest.mark.parametrize(
    ("table", "step", "month", "hour"),
    [
        ("load\n0.5\n1\n", "1 h", 1, 1),
        ("time,load\n2030-06-30 23:00,0.5\n2030-07-01 00:00,1\n", "1 h", 7, 0),
        (",load\n2030-06-01 17:45:00,0.5\n2030-06-01 18:00:00,1\n", "15 min", 6, 18),
        ("date,time,load\n2030-06-01,07:00,0.5\n2030-06-01,08:00,1\n", "1 h", 6, 8),
        ("hour,load\n7,0.5\n8,1\n", "1 h", 1, 8),
        ("Year,Month,Day,load\n2020,7,31,0.5\n2020,8,1,1\n", "1 day", 8, 0),
        ("snapshot,load\n2030-02-01,0.5\n2030-03-01,1\n", "1 month", 3, 0),
        ("time,load\n2030-03-31 01:00+01:00,0.5\n2030-03-31 03:00+02:00,1\n", "1 h", 3, 3),
    ],
)
def test_the_worst_step_has_its_month_and_hour(write, table, step, month, hour):
    result = nr.adequacy(town_on_two_units(), write(table), step)
    assert result.lolp == close([0.01, 0.19])
    assert result.months.ranked()[0] == month
    assert result.hours.ranked()[0] == hour


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("0.5\n1\n", "must name the profiles"),
        ("load\n0.5\n\n1\n", "line 3.*no value"),
        ("load\n0.5\n-1\n", "line 3.*zero or more"),
        ("a,b\n0.5,1\n", "name each demand's"),
        (",load\n2030-01-01 00:00,1\n2030-01-01 00:15,1\n", "15 min apart"),
        ("time,load\n2030-01-01 01:00,1\n2030-01-01 00:00,1\n", "backwards"),
        ("hour,load\n0,1\n3,1\n6,1\n", "about 3 h apart"),
        ("time,load\n2030-01-01 00:00,1\nnoon,1\n", "line 3.*not a time"),
        ("load\n" + "1\n" * 6 + "6\n", "line 8.*the total"),
        ("month,day,load\n13,1,1\n", "no date"),
    ],
)
def test_invalid_or_ambiguous_tables_are_refused(write, table, message):
    with pytest.raises(nr.InputError, match=message):
        nr.adequacy(town_on_two_units(), write(table))


@pytest.mark.parametrize("index_maker", ["date_range", "period_range"])
def test_an_index_of_times_must_fit_the_step(index_maker):
    pandas = pytest.importorskip("pandas")
    index = getattr(pandas, index_maker)("2030-01-01", periods=2, freq="15min")
    load = pandas.Series([0.5, 1], index)
    result = nr.adequacy(town_on_two_units(), load, step="15 min")
    assert result.lole == close(0.05)  # (0.01 + 0.19) × 0.25 h
    with pytest.raises(nr.InputError, match="15 min apart"):
        nr.adequacy(town_on_two_units(), load)


def test_times_in_another_spelling_still_tell_the_step(write):
    rows = [f"01.01.2030 {h}:{minute:02},1\n" for h in range(10) for minute in (0, 15, 30, 45)]
    table = write(",load\n" + "".join(rows))
    with pytest.raises(nr.InputError, match="15 min apart"):
        nr.adequacy(town_on_two_units(), table)
    unknown = write("time,load\n" + "".join(rows).replace("01.01.2030", "New Year"))
    with says("do not date the steps"), pytest.raises(nr.InputError, match="about 15 min apart"):
        nr.adequacy(town_on_two_units(), unknown)


@pytest.mark.parametrize("profile", [[1, 9.97e36], [0, 1e20], [0.5, 1e9, 1e9, 0.7]])
def test_a_mark_for_a_missing_value_is_refused(profile):
    with pytest.raises(nr.InputError, match="mark a missing value"):
        nr.adequacy(town_on_two_units(), profile)


def test_large_amounts_beside_zero_are_no_marks():
    in_watts = town_fed_by({"capacity": 6e8, "q": 0.1}, demand=1)
    assert nr.adequacy(in_watts, [0, 5e8, 4e8]).lole == close(0.2)


def test_too_many_steps_for_the_memory_are_refused():
    with pytest.raises(nr.TooLargeError, match="so many steps would exceed the max_memory"):
        nr.adequacy(town_on_two_units(), [0.5] * 10_000, max_memory=1e6)


# Derated units


@pytest.mark.parametrize(
    "derating", [{"derated": {30: 0.2}}, {"Derated": "30: 0.2"}, {"derated": "30: 0,1; 30: 0,1"}]
)
def test_a_derated_unit_counts_here_and_in_flow(derating):
    network = town_fed_by(UNIT | derating, demand=50)
    # The town lacks 50 while the unit is down, and 20 while the unit is derated to 30.
    assert nr.adequacy(network, [1]).eens == close(0.1 * 50 + 0.2 * 20)
    assert nr.flow_availability(network).unserved_demand == close(0.1 * 50 + 0.2 * 20)
    assert nr.reliability(network, nr.Delivers(50)).unreliability == close(0.1 + 0.2)


@pytest.mark.parametrize(
    ("derated", "message"),
    [
        ({70: 0.1}, "above that"),
        ({30: 0.95}, "over 1"),
        ("half", "maps capacities"),
        ("1,200: 0.1", "without a comma"),
    ],
)
def test_impossible_deratings_are_refused(derated, message):
    with pytest.raises(nr.InputError, match=message):
        nr.adequacy(town_fed_by(UNIT | {"derated": derated}), [1])


def test_too_many_derated_levels_are_refused():
    derated = {level / 2: 1e-3 for level in range(1, 102)}
    with pytest.raises(nr.InputError, match="at most 100 levels"):
        nr.adequacy(town_fed_by(UNIT | {"derated": derated}), [1])


# Mistakes in the network


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (town_fed_by({"capacity": 200, "FOR": 0.1}), "nothing can fail"),
        (town_fed_by({"Pmax": 200, "q": 0.1}), "no element has a capacity"),
        (town_fed_by(UNIT, UNIT, UNIT, {"q": 0.1}), "has no capacity, unlike"),
        (town_fed_by(UNIT, UNIT, UNIT, {"capacity": 60}), "has no failure data, unlike"),
        # "plant" is a misspelling of the source, "plants".
        (town_fed_by(UNIT, UNIT, UNIT).replace(add=[("plant", "town", UNIT)]), "carries nothing"),
        (town_on_two_units(demand=1), "peaks at 1, against"),
        (town_on_two_units(demand=5000), "most of the time"),
        (town_fed_by(UNIT, UNIT | {"derated": {0.5: 0.1}}), "no share"),
    ],
)
def test_likely_mistakes_are_pointed_out(network, message):
    with says(message):
        nr.adequacy(network, [0.5, 1])


def test_the_generators_of_a_power_flow_case_are_pointed_out():
    """Such a case gives its generators as supplies of the buses, and not as units that fail."""
    buses = (1, 2, 3)
    links = [(0, bus, {"q": 0.1, "capacity": 9}) for bus in buses]
    nodes = {bus: {"supply": 5, "demand": 6} for bus in buses} | {0: {"source": True}}
    network = nr.Network(links).replace(nodes=nodes)
    with pytest.warns(nr.NetrelWarning) as caught:
        nr.adequacy(network, [1])
    about_the_supplies, about_the_source = caught
    assert "never fails" in str(about_the_supplies.message)
    assert "never fails" not in str(about_the_source.message)


def test_a_demand_beyond_any_level_of_supply_is_always_short():
    assert nr.adequacy(town_on_two_units(demand=1e30), [1]).lole == close(1)


# The command line


def test_the_command_gives_json_csv_and_a_plot(command, write, tmp_path):
    network_file = tmp_path / "net.json"
    nr.write(town_on_two_units(), network_file)
    profiles = write("time,load\n2030-01-01 00:00,0.5\n2030-01-01 02:00,1\n")
    arguments = ["adequacy", network_file, "--profiles", profiles, "--step", "2h"]

    # JSON has the totals.
    _, output, _ = command(*arguments, "--json")
    assert json.loads(output)["lole"] == close(0.4)  # (0.01 + 0.19) × 2 h

    # CSV has a row for each step.
    _, output, _ = command(*arguments, "--csv")
    *_, last_step = csv.DictReader(io.StringIO(output))
    assert last_step["time"] == "2030-01-01 02:00:00"
    assert float(last_step["shortfall"]) == close(8.2)  # 0.18 × 40 + 0.01 × 100

    # A sampled result can be plotted.
    plot = tmp_path / "load.png"
    sampling = ["--method", "sampling", "--importance", "--seed", 1]
    status, _, _ = command(*arguments, *sampling, "--plot", plot)
    assert status == 0
    assert plot.stat().st_size > 0
