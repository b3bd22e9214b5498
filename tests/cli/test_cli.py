import csv
import importlib
import json
import os
import subprocess
import sys

import pytest

import netrel as nr
from netrel.cli import COMMANDS
from tests.support import REAL, ROOT, close, run_python

GERMANY = nr.datasets.path("sndlib-germany50")


def test_the_headline_result(command):
    status, output, errors = command(
        "reliability", nr.datasets.path("water-Net6"), "--link-p", "0.99"
    )
    assert (status, errors) == (0, "")
    assert output.splitlines()[0].split() == ["reliability", "1.10782e-05"]


def test_json_has_all_digits(command):
    _, output, _ = command("reliability", GERMANY, "--link-q=1%", "--terminals", 40, 7, "--json")
    assert json.loads(output)["unreliability"] == close(REAL["exact"][1]["unreliability"], 1e-10)


def test_times_nodes_and_sources(command, write):
    _, output, _ = command(
        *("reliability", write("s a\na b\n"), "--link-life", "Fixed(2)", "--node-p", 0.5),
        *("--sources", "s", "--targets", "a", "--time", 1, 3, "--json"),
    )
    assert json.loads(output)["reliability"] == [0.25, 0]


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


@pytest.mark.parametrize("name", [each.name for each in COMMANDS])
def test_help_shows_an_example(command, name):
    status, output, _ = command(name, "--help")
    assert status == 0
    assert f"example:\n  netrel {name} " in output


RATES = ("--link-mttf", 9, "--link-mttr", 1)


def test_availability_as_csv(command, write):
    _, output, _ = command("availability", write("a b\na b\n"), *RATES, "-t", 0, "inf", "--csv")
    rows = list(csv.DictReader(output.splitlines()))
    assert [float(row["frequency"]) for row in rows] == close([0, 0.02])


def test_json_stays_valid_with_infinite_figures(command, write):
    _, output, _ = command("availability", write("a b\n"), "--link-p", 1, "--json")
    assert json.loads(output)["mean_up"] == "Infinity"


def test_importance_ranks_the_links(command, write):
    _, output, _ = command("importance", write("b c\nb c\na b\n"), *RATES, "--top", 1)
    assert output.splitlines()[-2].startswith("('a', 'b')  0.99 ")
    assert output.endswith("... and 2 more\n")


def test_supply(command, write):
    _, output, _ = command("supply", write("s a\na b\n"), *RATES, "--sources", "s", "--json")
    assert json.loads(output)["saifi"] == close(0.14)


def test_spectrum(command, write):
    path = write("a b\nb c\nc a\n")
    assert json.loads(command("spectrum", path, "--min-nodes", 2, "--json")[1])["Y"] == [0, 0, 0, 1]
    assert json.loads(command("spectrum", path, "--rates", 1, 1, "--json")[1])["mean_up"] == close(
        2 / 3
    )


def test_an_accent_is_found_in_either_coding(command, write):
    file = write("from,to,p\nSu\u0308d,b,0.25\n")
    assert "0.75" in command("reliability", file, "--terminals", "S\u00fcd", "b")[1]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal")
def test_progress_shows_at_a_terminal(write):
    file = write("from,to,mttf,mttr\na,b,1,1\n")
    arguments = "simulate", file, "--horizon", 100, "--carry-on", "--runs", 1e15
    screen, terminal = os.openpty()
    importlib.import_module("termios").tcsetwinsize(terminal, (24, 100))
    call, shown = [sys.executable, "-m", "netrel", *map(str, arguments)], b""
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
