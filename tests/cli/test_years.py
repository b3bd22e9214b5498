"""Good and bad years, costs and short routes, at the command line."""

import pytest

import netrel as nr
from tests.support import close

FEEDER = nr.datasets.path("feeder")
BACKBONE = nr.datasets.path("backbone-ducts")
YEARS = "simulate", FEEDER, "--supply", "--seed", 1, "--runs", 2000
COSTS = "duration (h),cost (EUR/kW)\n1,2\n4,12\n"
SHORT_ROUTE = BACKBONE, "--terminals", "Hamburg", "Munich", "--max-hops", 4
HOURS_IN_A_MONTH = 8760 / 12


def years_from_library(**arguments):
    """Return the library's result for the runs that the command `YEARS` makes."""
    return nr.simulate_supply(nr.datasets.load("feeder"), runs=2000, seed=1, **arguments)


def test_each_limit_gets_its_chance(command, json_of, write, tmp_path):
    costs = write(COSTS)
    picture = tmp_path / "years.png"
    options = "--limit", "90min", "--limit", "saifi=1/year", "--cost-file", costs, "--crews", 1
    expected = years_from_library(cost=costs, crews=1)

    status, text, _ = command(*YEARS, *options, "--plot", picture)
    assert status == 0
    assert picture.stat().st_size > 0
    assert f"in one year: {100 * expected.chance_above('90 min'):.3g}%" in text
    assert "cost of outages (EUR)" in text

    fields = json_of(*YEARS, *options)
    assert fields["cost"] == expected.cost.tolist()
    assert fields["chances_above"][1]["value"] == expected.chance_above(saifi=1)


def test_csv_has_the_hours_of_each_period(records_of):
    rows = records_of(*YEARS, "--period", "1month")
    expected = years_from_library(period="1 month").saidi * HOURS_IN_A_MONTH
    assert [float(row["saidi_hours"]) for row in rows] == close(expected)


def test_csv_has_each_nodes_chance_if_that_is_asked_for(records_of):
    rows = records_of(*YEARS, "--outage", "4h")
    expected = years_from_library().nodes.chance_above(outage="4 h").column("chance")
    assert [float(row["chance"]) for row in rows] == expected.tolist()


def test_the_chance_to_miss_a_service_level(output_of, tmp_path):
    options = "--horizon", "1month", "--carry-on", "--limit", "4.4min", "--seed", 1
    text = output_of("simulate", *SHORT_ROUTE, *options, "--plot", tmp_path / "level.svg")
    assert "Time down over 4.40 minutes  in one month: 0.4" in text
    assert "at most 4 hops" in text


def test_other_commands_take_limits_on_a_route(output_of):
    assert "55.9 minutes a year" in output_of("availability", *SHORT_ROUTE)
    assert "at most 900km" in output_of("pairs", BACKBONE, "--max-length", "900km")


def test_the_report_shows_the_distribution(command, tmp_path):
    page = tmp_path / "page.html"
    status, _, _ = command("report", FEEDER, "-o", page, "--limit", "90min", "--seed", 1)
    assert status == 0
    chance = nr.simulate_supply(nr.datasets.load("feeder"), seed=1).chance_above("90 min")
    assert f"in one year is {100 * chance:.3g}%" in page.read_text()
    assert 'class="bar beyond"' in page.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*YEARS, "--rare"), "--rare does not go with --supply"),
        ((*YEARS, "--limit", 90), "needs its unit"),
        ((*YEARS, "--limit", "caidi=1h"), "the figure of a limit"),
        (("simulate", FEEDER), "give --horizon"),
        (("simulate", FEEDER, "--horizon", 1, "--crews", 2), "--crews goes with --supply"),
        (("simulate", FEEDER, "--horizon", 1, "--limit", "1h"), "--carry-on"),
        (("reliability", BACKBONE, "--max-hops", 3), "--terminals S T"),
        (("improve", FEEDER, "--suggest", 1, "--minimize", "cost"), "among --options"),
    ],
)
def test_options_that_do_not_go_together_are_refused(command, words, cause):
    status, _, errors = command(*words)
    assert status == 1
    assert cause in errors
