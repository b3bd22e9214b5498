"""Tables of profiles, deratings, and slips in a planner's data."""

import csv
import io
import json

import pytest

import netrel as nr
from tests.support import close, says

UNIT = {"capacity": 60, "q": 0.1}


def plant(*units, **town):
    links = [("plants", "town", unit) for unit in units or [UNIT] * 2]
    return nr.Network(links).replace(
        nodes={"plants": {"source": True}, "town": {"demand": 100} | town}
    )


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
    found = nr.adequacy(plant(), write(table), step)
    assert found.lolp == close([0.01, 0.19])
    assert (found.months.ranked()[0], found.hours.ranked()[0]) == (month, hour)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("0.5\n1\n", "must name the profiles"),
        ("load\n0.5\n\n1\n", "line 3.*no value"),
        ("load\n0.5\n-1\n", "line 3.*zero or more"),
        ("a,b\n0.5,1\n", "name each demand's"),
        (",load\n2030-01-01 00:00,1\n2030-01-01 00:15,1\n", "15 min apart"),
        ("time,load\n2030-01-01 01:00,1\n2030-01-01 00:00,1\n", "backwards"),
        ("hour,load\n0,1\n3,1\n6,1\n", "about 3 h apart"),
        ("time,load\n2030-01-01 00:00,1\nTotal,1\n", "line 3.*not a time"),
        ("load\n" + "1\n" * 6 + "6\n", "line 8.*the total"),
        ("month,day,load\n13,1,1\n", "no date"),
    ],
)
def test_doubtful_tables_are_refused(write, table, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.adequacy(plant(), write(table))


@pytest.mark.parametrize("kind", ["date_range", "period_range"])
def test_an_index_of_times_must_fit_the_step(kind):
    pandas = pytest.importorskip("pandas")
    load = pandas.Series([0.5, 1], getattr(pandas, kind)("2030-01-01", periods=2, freq="15min"))
    assert nr.adequacy(plant(), load, "15 min").lole == close(0.05)
    with pytest.raises(nr.InputError, match="15 min apart"):
        nr.adequacy(plant(), load)


@pytest.mark.parametrize(
    "given", [{"derated": {30: 0.2}}, {"Derated": "30: 0.2"}, {"derated": "30: 0,1; 30: 0,1"}]
)
def test_a_derated_unit_counts_here_and_is_refused_in_flow(given):
    network = plant(UNIT | given, demand=50)
    assert nr.adequacy(network, [1]).eens == close(0.1 * 50 + 0.2 * 20)
    with pytest.raises(nr.InputError, match="derated, which flow_availability"):
        nr.flow_availability(network)
    with pytest.raises(nr.InputError, match="derated"):
        nr.reliability(network, nr.Delivers(50))


@pytest.mark.parametrize(
    ("derated", "cause"),
    [
        ({70: 0.1}, "above that"),
        ({30: 0.95}, "over 1"),
        ("half", "maps capacities"),
        ("1,200: 0.1", "without a comma"),
    ],
)
def test_impossible_deratings(derated, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.adequacy(plant(UNIT | {"derated": derated}), [1])


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (plant({"capacity": 200, "FOR": 0.1}), "nothing can fail"),
        (plant({"Pmax": 200, "q": 0.1}), "no element has a capacity"),
        (plant(*[UNIT] * 3, {"q": 0.1}), "has no capacity, unlike"),
        (plant(*[UNIT] * 3, {"capacity": 60}), "has no failure data, unlike"),
        (plant(*[UNIT] * 3).replace(add=[("plant", "town", UNIT)]), "carries nothing"),
        (plant(demand=1), "peaks at 1, against"),
        (plant(demand=5000), "most of the time"),
        (plant(UNIT, UNIT | {"derated": {0.5: 0.1}}), "no share"),
    ],
)
def test_likely_slips_are_pointed_out(network, cause):
    with says(cause):
        nr.adequacy(network, [0.5, 1])


def test_the_generators_of_a_power_flow_case_are_pointed_out():
    nodes = {n: {"supply": 5, "demand": 6} for n in (1, 2, 3)} | {0: {"source": True}}
    network = nr.Network([(0, n, {"q": 0.1, "capacity": 9}) for n in (1, 2, 3)]).replace(
        nodes=nodes
    )
    with pytest.warns(nr.NetrelWarning) as caught:
        nr.adequacy(network, [1])
    assert ["never fails" in str(own.message) for own in caught] == [True, False]


def test_the_command(command, write, tmp_path):
    nr.write(plant(), network := tmp_path / "net.json")
    given = (
        "adequacy",
        network,
        "--profiles",
        write("time,load\n2030-01-01 00:00,0.5\n2030-01-01 02:00,1\n"),
        "--step",
        "2h",
    )
    assert json.loads(command(*given, "--json")[1])["lole"] == close(0.4)
    last = list(csv.DictReader(io.StringIO(command(*given, "--csv")[1])))[-1]
    assert (last["time"], float(last["shortfall"])) == ("2030-01-01 02:00:00", close(8.2))
    assert (
        command(
            *given,
            "--method",
            "sampling",
            "--importance",
            "--seed",
            1,
            "--plot",
            tmp_path / "load.png",
        )[0]
        == 0
    )
    assert (tmp_path / "load.png").stat().st_size


def test_times_in_another_spelling_still_tell_the_step(write):
    rows = "".join(f"01.01.2030 {n // 4}:{15 * (n % 4):02},1\n" for n in range(40))
    with says("do not date the steps"), pytest.raises(nr.InputError, match="about 15 min apart"):
        nr.adequacy(plant(), write(f",load\n{rows}"))


@pytest.mark.parametrize("profile", [[1, 9.97e36], [0, 1e20], [0.5, 1e9, 1e9, 0.7]])
def test_a_mark_for_a_missing_value_is_refused(profile):
    with pytest.raises(nr.InputError, match="mark a missing value"):
        nr.adequacy(plant(), profile)


def test_large_amounts_beside_zero_are_no_marks():
    watts = plant({"capacity": 6e8, "q": 0.1}, demand=1)
    assert nr.adequacy(watts, [0, 5e8, 4e8]).lole == close(0.2)


def test_a_demand_beyond_any_level_of_supply_is_always_short():
    assert nr.adequacy(plant(demand=1e30), [1]).lole == close(1)


def test_too_many_steps_for_the_memory_are_refused():
    with pytest.raises(nr.TooLargeError, match="so many steps would exceed the max_memory"):
        nr.adequacy(plant(), [0.5] * 10_000, max_memory=1e6)


def test_too_many_derated_levels_are_refused():
    with pytest.raises(nr.InputError, match="at most 100 levels"):
        nr.adequacy(plant(UNIT | {"derated": {n / 2: 1e-3 for n in range(1, 102)}}), [1])
