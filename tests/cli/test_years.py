"""Good and bad years, costs and short routes, at the command line."""

import csv
import io
import json

import pytest

import netrel as nr
from tests.support import close

FEEDER, BACKBONE = nr.datasets.path("feeder"), nr.datasets.path("backbone-ducts")
YEARS = "simulate", FEEDER, "--supply", "--seed", 1, "--runs", 2000
COSTS = "duration (h),cost (EUR/kW)\n1,2\n4,12\n"


def years(**how):
    return nr.simulate_supply(nr.datasets.load("feeder"), runs=2000, seed=1, **how)


def test_limits_and_their_chances(command, write, tmp_path):
    costs, picture = write(COSTS), tmp_path / "years.png"
    given = "--limit", "90min", "--limit", "saifi=1/year", "--cost-file", costs, "--crews", 1
    status, text, _ = command(*YEARS, *given, "--plot", picture)
    truth = years(cost=costs, crews=1)
    assert status == 0 < picture.stat().st_size
    assert f"in one year: {100 * truth.chance_above('90 min'):.3g}%" in text
    assert "cost of outages (EUR)" in text
    fields = json.loads(command(*YEARS, *given, "--json")[1])
    assert fields["cost"] == truth.cost.tolist()
    assert fields["chances_above"][1]["value"] == truth.chance_above(saifi=1)


def test_a_table_has_the_hours_of_each_period_or_else_each_nodes_chance(command):
    rows = list(csv.DictReader(io.StringIO(command(*YEARS, "--period", "1month", "--csv")[1])))
    assert [float(row["saidi_hours"]) for row in rows] == close(years(period="1 month").saidi * 730)
    rows = list(csv.DictReader(io.StringIO(command(*YEARS, "--outage", "4h", "--csv")[1])))
    truth = years().nodes.chance_above(outage="4 h").column("chance")
    assert [float(row["chance"]) for row in rows] == truth.tolist()


def test_a_service_level(command, tmp_path):
    route = BACKBONE, "--terminals", "Hamburg", "Munich", "--max-hops", 4
    given = "--horizon", "1month", "--carry-on", "--limit", "4.4min", "--seed", 1
    text = command("simulate", *route, *given, "--plot", tmp_path / "level.svg")[1]
    assert "Time down over 4.40 minutes  in one month: 0.4" in text
    assert "at most 4 hops" in text
    assert "55.9 minutes a year" in command("availability", *route)[1]
    assert "at most 900km" in command("pairs", BACKBONE, "--max-length", "900km")[1]


def test_the_report_shows_the_distribution(command, tmp_path):
    page = tmp_path / "page.html"
    assert command("report", FEEDER, "-o", page, "--limit", "90min", "--seed", 1)[0] == 0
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
def test_what_does_not_go_together(command, words, cause):
    status, _, error = command(*words)
    assert (status, cause in error) == (1, True), error
