"""The commands improve, pairs and supply --importance give what the library gives."""

import json

import pytest

import netrel as nr
from netrel.io.option_table import read_options
from tests.io.test_option_table import HEADER, ROWS, TOWN
from tests.support import close

WATER = nr.datasets.path("water-town")
BACKBONE = nr.datasets.path("backbone-ducts")


def test_improve_takes_its_options_from_a_table(json_of, output_of, write, tmp_path):
    table = write(HEADER + ROWS)
    call = "improve", WATER, "--options", table, "--budget", 10_000
    printed = json_of(*call, "--plot", tmp_path / "plan.svg")
    plan = nr.improve(TOWN, read_options(table, TOWN), 10_000)
    assert printed["chosen"] == list(plan.chosen)
    assert printed["sources"] == ["R1", "T1"]
    assert printed["after_hours"] == close(plan.after * 8760)
    assert (tmp_path / "plan.svg").exists()
    assert output_of(*call, "--csv").startswith("id,gain,after,cost,chosen")
    assert "Unserved demand  from" in output_of(*call, "--minimize", "unserved-demand")


@pytest.mark.parametrize(
    ("file", "options", "aim"),
    [
        (WATER, [], "saidi"),
        (WATER, ["--suggest-kind", "valves", "--method", "single-fault"], "saidi"),
        (BACKBONE, ["--terminals", "Hamburg", "Munich"], "unavailability"),
        (BACKBONE, ["--targets", "Munich"], "unavailability"),
        (BACKBONE, ["--minimize", "unavailability"], "unavailability"),
    ],
)
def test_suggestions_lower_the_aim_that_the_options_imply(json_of, file, options, aim):
    plan = json_of("improve", file, "--suggest", 3, "--budget", 400, *options)
    assert plan["minimize"] == aim
    assert len(plan["alone"]) == 3
    assert plan["after"] < plan["before"]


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
    name, *options = arguments
    status, output, errors = command(name, WATER, *options)
    assert status != 0
    assert output == ""
    assert errors.count("\n") == 1
    assert message in errors


def test_pairs_in_each_form(records_of, json_of, output_of):
    expected = nr.pairs(nr.read(BACKBONE))
    rows = records_of("pairs", BACKBONE)
    assert [(row["from"], row["to"]) for row in rows] == list(expected)
    one_pair = json_of("pairs", BACKBONE, "--nodes", "Berlin", "Munich")
    assert one_pair["time_unit"] == "year"
    assert one_pair["pairs"][0]["nines"] == close(expected["Berlin", "Munich"].nines)
    # The 12 nodes make 66 pairs.
    assert output_of("pairs", BACKBONE, "--top", 1).endswith("... and 65 more\n")


def test_supply_importance_ranks_per_km(json_of):
    ranking = json_of("supply", WATER, "--importance", "--per", "km")
    assert ranking["links"] == nr.supply_importance(TOWN, per="km").links.to_dict()


def test_importance_with_sources_hints_at_supply_importance(command):
    _, output, errors = command("importance", WATER, "--sources", "--json")
    assert "netrel supply --importance" in errors
    assert json.loads(output)["method"] == "exact"


def test_a_map_of_the_segments(command, tmp_path):
    status, _, errors = command("segments", WATER, "--plot", tmp_path / "a.png")
    assert (status, errors) == (0, "")
    assert (tmp_path / "a.png").exists()


def test_help_leads_with_what_most_people_need(output_of):
    overview = output_of("--help")
    assert overview.index("supply") < overview.index("spectrum")
    supply_help = output_of("supply", "--help")
    flags = ("example:", "--importance", "--rates", "--json", "--rtol", "--encoding")
    assert sorted(flags, key=supply_help.index) == list(flags)
