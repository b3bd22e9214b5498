"""Options that work in one command work in the next: units, seeds, workers and names."""

import csv
import json

import pytest

from tests.support import close

LINKS = "id,from,to,mttf (h),mttr (h)\nA,s,a,200,20\nB,s,a,200,20\nC,a,b,200,20\n"


@pytest.fixture
def fields(command, write):
    """A function that runs a command on the links, and returns its JSON."""

    def run(name, *words):
        status, output, errors = command(name, write(LINKS), *words, "--json")
        assert status == 0, errors
        return json.loads(output)

    return run


@pytest.mark.parametrize("name", ["reliability", "availability", "importance"])
def test_times_and_budgets_take_units(fields, name):
    assert fields(name, "--time", "2d", "--max-time", "2min") == fields(name, "--time", 48)


def test_a_simulation_takes_times_with_units(fields):
    result = fields("simulate", "--horizon", "1wk", "--time", "1d", 30, "--runs", 10)
    assert (result["horizon"], result["t"]) == (168, [24, 30])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("reliability --time 2d", "--time has a unit, but the failure data have none"),
        ("simulate --horizon 2d", "--horizon has a unit, but the failure data have none"),
        ("simulate --horizon 2 --time 1d", "--time has a unit, but the failure data have none"),
        ("reliability --max-time 0min", "--max-time must be positive"),
        ("factor --max-steps 0", "--max-steps must be at least 1"),
        ("spectrum --workers 0", "workers must be at least 1"),
    ],
)
def test_a_bad_value_is_reported_with_its_option(errors_of, write, words, cause):
    name, *flags = words.split()
    assert cause in errors_of(name, write("from,to,mttf,mttr\ns,a,9,1\n"), *flags)


def test_a_spectrum_takes_rates_with_units(fields):
    result = fields("spectrum", "--rates", "0.1/year", "2/day")
    assert result["time_unit"] == "year"
    assert result["frequency"] == close(fields("spectrum", "--rates", 0.1, 730)["frequency"])


def test_a_plan_takes_a_seed_and_workers(fields, write, errors_of):
    options = write("name,cost,link,mttf (h)\nrenew,1,C,900\n", "options.csv")
    words = "--sources", "s", "--options", options, "--budget", 1, "--method", "sampling"
    plan = fields("improve", *words, "--seed", 1)
    assert plan == fields("improve", *words, "--seed", 1, "--workers", 1)
    assert plan != fields("improve", *words, "--seed", 2)
    assert "workers must be" in errors_of("improve", write(LINKS), *words, "--workers", 0)


def test_the_ranking_of_adequacy_ends_with_the_names(command, write):
    units = write("id,name,from,to,capacity,q\nG1,Old Mill,s,town,60,0.1\nG2,,s,town,60,0.1\n")
    nodes = write("id,source,demand\ns,yes,\ntown,,100\n", "nodes.csv")
    loads = write("load\n0.5\n1\n", "loads.csv")
    words = "--node-file", nodes, "--profiles", loads, "--importance", "--csv"
    _, output, _ = command("adequacy", units, *words)
    header, *rows = csv.reader(output.splitlines())
    assert header[-1] == "name"
    assert {row[1]: row[-1] for row in rows} == {"G1": "Old Mill", "G2": "", "s": "", "town": ""}
