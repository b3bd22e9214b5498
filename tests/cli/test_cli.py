"""The basic commands, their forms of output, and how they report errors."""

import importlib
import os
import subprocess
import sys

import pytest

import netrel as nr
from netrel.cli.catalogue import COMMANDS
from tests.support import REAL, ROOT, close, run_python

GERMANY = nr.datasets.path("sndlib-germany50")
# With these, every link is down a tenth of the time, and fails 0.1 times per unit of time.
RATES = ("--link-mttf", 9, "--link-mttr", 1)


def test_the_reliability_is_the_first_line(command):
    status, output, errors = command(
        "reliability", nr.datasets.path("water-Net6"), "--link-p", "0.99"
    )
    assert (status, errors) == (0, "")
    assert output.splitlines()[0].split() == ["reliability", "1.10782e-05"]


def test_json_has_all_digits(json_of):
    printed = json_of("reliability", GERMANY, "--link-q=1%", "--terminals", 40, 7)
    assert printed["unreliability"] == close(REAL["exact"][1]["unreliability"], 1e-10)


def test_options_give_times_node_data_and_sources(json_of, write):
    data = "--link-life", "Fixed(2)", "--node-p", 0.5
    question = "--sources", "s", "--targets", "a", "--time", 1, 3
    printed = json_of("reliability", write("s a\na b\n"), *data, *question)
    # At time 1 both nodes must be up. At time 3 the link has failed for certain.
    assert printed["reliability"] == [0.25, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "use --link-p"),
        (["--link-p", "1.5"], "not 1.5"),
        (["--link-p", "high"], "'high' is not a number"),
        (["--link-p", "0.9", "--terminals", "40", "500"], "unknown node '500'"),
        (["--link-p", "0.9", "--sources"], "marks no node as a source"),
        (["--link-p", "0.9", "--method", "exact", "--max-memory", "1kB"], "--max-memory"),
        (["--link-p", "0.9", "--terminal", "40"], "unrecognized"),
    ],
)
def test_errors_take_one_line(command, arguments, message):
    status, output, errors = command("reliability", GERMANY, *arguments)
    assert status != 0
    assert not output
    assert errors.count("\n") == 1
    assert message in errors


def test_errors_keep_the_users_text(errors_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "max_time.csv" in errors_of("reliability", "max_time.csv")


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("cuts --limit 1", "Raise --limit, or get the number from 'netrel reliability'"),
        ("paths --min-nodes 2", "use --terminals or --sources"),
        ("cuts --no-links --no-nodes", "--no-links and --no-nodes leave no elements"),
        ("sdp --nodes pairwise", "--nodes pairwise works on paths"),
        ("factor --min-nodes 2", "'netrel reliability' and 'netrel simulate' need none"),
        ("pairs --max-memory 10", "or raise --max-memory"),
        ("segments", "Give --device-file"),
        ("supply --sources a --importance --per price", "--per must be 'km'"),
    ],
)
def test_advice_names_options_and_commands(errors_of, write, words, advice):
    name, *options = words.split()
    assert advice in errors_of(name, write("a b\nb c\nc a\n"), *RATES, *options)


def test_a_remark_in_a_result_names_the_option(output_of, tmp_path):
    line = nr.Component(failure_rate="1/year", mttr="8 h")
    devices = [
        nr.Device(("s", "a"), "s", "breaker", switching_time="1 min"),
        nr.Device(("a", "b"), "a", "switch", switching_time="1 min"),
    ]
    feeder = tmp_path / "feeder.json"
    network = nr.Network([("s", "a"), ("a", "b")], line, devices=devices)
    nr.write(network.replace(nodes={"s": {"source": True}}), feeder)
    assert "for that, give --momentary 5min" in output_of("supply", feeder)
    assert "for that, give momentary='5 min'" in repr(nr.supply(nr.read(feeder)))


@pytest.mark.parametrize("name", [entry.name for entry in COMMANDS])
def test_help_shows_an_example(command, name):
    status, output, _ = command(name, "--help")
    assert status == 0
    assert f"example:\n  netrel {name} " in output


def test_availability_as_csv_has_a_row_for_each_time(records_of, write):
    rows = records_of("availability", write("a b\na b\n"), *RATES, "-t", 0, "inf")
    # In the long run, either of the two links fails 0.1 times while the other is down for 0.1.
    assert [float(row["frequency"]) for row in rows] == close([0, 0.02])


def test_json_stays_valid_with_infinite_figures(json_of, write):
    assert json_of("availability", write("a b\n"), "--link-p", 1)["mean_up"] == "Infinity"


def test_importance_ranks_the_links(command, write):
    _, output, _ = command("importance", write("b c\nb c\na b\n"), *RATES, "--top", 1)
    # The link a-b decides the outcome unless both links b-c are down.
    assert output.splitlines()[-2].startswith("('a', 'b')  0.99 ")
    assert output.endswith("... and 2 more\n")


def test_supply_gives_the_saifi(json_of, write):
    printed = json_of("supply", write("s a\na b\n"), *RATES, "--sources", "s")
    assert printed["saifi"] == close(0.14)  # the mean of 0.1 at a, and 2 * 0.1 * 0.9 at b


def test_the_spectrum_and_the_indices_from_it(json_of, write):
    triangle = write("a b\nb c\nc a\n")
    # Two nodes stay joined until all three links have failed.
    assert json_of("spectrum", triangle, "--min-nodes", 2)["Y"] == [0, 0, 0, 1]
    # It works half of the time. It fails at the rate 2 from three states, each of chance 1/8.
    assert json_of("spectrum", triangle, "--rates", 1, 1)["mean_up"] == close(2 / 3)


def test_an_accent_is_found_in_either_coding(output_of, write):
    file = write("from,to,p\nSu\u0308d,b,0.25\n")
    assert "0.75" in output_of("reliability", file, "--terminals", "S\u00fcd", "b")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal")
def test_progress_shows_at_a_terminal(write):
    file = write("from,to,mttf,mttr\na,b,1,1\n")
    arguments = "simulate", file, "--horizon", 100, "--carry-on", "--runs", 1e15
    screen, terminal = os.openpty()
    importlib.import_module("termios").tcsetwinsize(terminal, (24, 100))
    call = [sys.executable, "-m", "netrel", *map(str, arguments)]
    shown = b""
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=terminal, cwd=ROOT) as process:
        os.close(terminal)
        while b" runs/s" not in shown and len(shown) < 10_000 and process.poll() is None:
            shown += os.read(screen, 4096)
        process.kill()
        assert b" runs/s" in shown
        assert b"runs/s" not in process.stdout.read()
    os.close(screen)


def test_the_help_loads_neither_networkx_nor_a_command():
    code = """
import contextlib, io, sys
from netrel.cli import main
with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
    main(["--help"])
assert not {"networkx", "netrel.cli.options"} & sys.modules.keys()
print("lean")
"""
    assert "lean" in str(run_python(code))
