"""The commands improve, pairs and supply --importance give what the library gives."""

import csv
import json

import pytest

import netrel as nr
from netrel.io.option_table import read_options
from tests.io.test_option_table import HEADER, ROWS, TOWN
from tests.support import close

WATER, BACKBONE = map(nr.datasets.path, ("water-town", "backbone-ducts"))


def test_improve_from_a_table(command, write, tmp_path):
    table = write(HEADER + ROWS)
    call = "improve", WATER, "--options", table, "--budget", 10_000
    found = json.loads(command(*call, "--json", "--plot", tmp_path / "plan.svg")[1])
    plan = nr.improve(TOWN, read_options(table, TOWN), 10_000)
    assert (found["chosen"], found["sources"]) == (list(plan.chosen), ["R1", "T1"])
    assert found["after_hours"] == close(plan.after * 8760)
    assert (tmp_path / "plan.svg").exists()
    assert command(*call, "--csv")[1].startswith("id,gain,after,cost,chosen")
    assert "Unserved demand  from" in command(*call, "--minimize", "unserved-demand")[1]


@pytest.mark.parametrize(
    ("file", "more", "aim"),
    [
        (WATER, [], "saidi"),
        (WATER, ["--suggest-kind", "valves", "--method", "single-fault"], "saidi"),
        (BACKBONE, ["--terminals", "Hamburg", "Munich"], "unavailability"),
        (BACKBONE, ["--targets", "Munich"], "unavailability"),
        (BACKBONE, ["--minimize", "unavailability"], "unavailability"),
    ],
)
def test_suggestions(command, file, more, aim):
    found = json.loads(
        command("improve", file, "--suggest", 3, "--budget", 400, *more, "--json")[1]
    )
    assert (found["minimize"], len(found["alone"])) == (aim, 3)
    assert found["after"] < found["before"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["improve", "--budget", 1], "--options --suggest is required"),
        (["improve", "--budget", 1, "--suggest", 0], "--suggest"),
        (["improve", "--budget", 0, "--suggest", 2], "below every cost"),
        (["improve", "--budget", 1, "--options", "none.csv"], "none.csv"),
        (
            ["improve", "--budget", 1, "--suggest", 1, "--minimize", "saifi", "--min-nodes", 3],
            "goes with",
        ),
        (["supply", "--per", "km"], "goes with --importance"),
        (["supply", "--importance", "--per", "price"], "no link has one in 'price'"),
        (["pairs", "--nodes", "J1"], "two nodes or more"),
        (["pairs", "--nodes", "J1", "K2"], "unknown node 'K2'"),
    ],
)
def test_errors_take_one_line(command, arguments, message):
    status, output, errors = command(arguments[0], WATER, *arguments[1:])
    assert (bool(status), output, errors.count("\n")) == (True, "", 1)
    assert message in errors


def test_pairs(command):
    expected = nr.pairs(nr.read(BACKBONE))
    rows = list(csv.DictReader(command("pairs", BACKBONE, "--csv")[1].splitlines()))
    assert [(row["from"], row["to"]) for row in rows] == list(expected)
    found = json.loads(command("pairs", BACKBONE, "--nodes", "Berlin", "Munich", "--json")[1])
    assert found["time_unit"] == "year"
    assert found["pairs"][0]["nines"] == close(expected["Berlin", "Munich"].nines)
    assert command("pairs", BACKBONE, "--top", 1)[1].endswith("... and 65 more\n")


def test_supply_importance_and_the_hint_at_it(command):
    found = json.loads(command("supply", WATER, "--importance", "--per", "km", "--json")[1])
    assert found["links"] == nr.supply_importance(TOWN, per="km").links.to_dict()
    _, output, errors = command("importance", WATER, "--sources", "--json")
    assert "netrel supply --importance" in errors
    assert json.loads(output)["method"] == "exact"


def test_a_map_of_the_segments(command, tmp_path):
    assert command("segments", WATER, "--plot", tmp_path / "a.png")[::2] == (0, "")
    assert (tmp_path / "a.png").exists()


def test_help_leads_with_what_most_people_need(command):
    overview, supply = command("--help")[1], command("supply", "--help")[1]
    assert overview.index("supply") < overview.index("spectrum")
    flags = ("example:", "--importance", "--rates", "--json", "--rtol", "--encoding")
    assert sorted(flags, key=supply.index) == list(flags)
