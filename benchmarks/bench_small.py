"""Where the time is all Python: a five-link network, and the start of the command."""

import os
import subprocess
import sys
import timeit
from functools import partial

import pytest

from benchmarks import peers

BRIDGE = [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)]


def in_turns(calls, number, rounds):
    """Return the best time of each call, from `rounds` means of `number` calls.

    Taking turns gives all calls the same share of a machine's slow spells.
    """
    times = [[timeit.timeit(call, number=number) / number for call in calls] for _ in range(rounds)]
    return [min(of_call) for of_call in zip(*times, strict=True)]


@pytest.mark.parametrize("terminals", [None, [1, 4]], ids=["all", "two"])
def test_five_links(terminals, report):
    netrel = peers.netrel(BRIDGE, 0.01, terminals)
    graphillion = peers.graphillion(BRIDGE, 0.01, terminals, "bfs")
    assert netrel() == pytest.approx(graphillion(), rel=1e-12)
    ours, theirs = in_turns([netrel, graphillion], number=200, rounds=15)
    case = f"five links, built and solved, {'two' if terminals else 'all'}-terminal"
    report.gain("small", case, ours, theirs, "Graphillion")


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_start_of_the_command(flag, tmp_path, report):
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
    command = partial(subprocess.check_output, [sys.executable, "-m", "netrel", flag], env=cached)
    numpy = partial(subprocess.check_output, [sys.executable, "-c", "import numpy"], env=cached)
    assert b"netrel" in command()
    ours, base = in_turns([command, numpy], number=1, rounds=15)
    report.cost("small", f"netrel {flag}", ours, base, "importing NumPy")
