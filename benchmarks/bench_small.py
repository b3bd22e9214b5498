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
    """Each one's best time. Taking turns gives all the same share of a machine's slow spells."""
    times = [[timeit.timeit(call, number=number) / number for call in calls] for _ in range(rounds)]
    return map(min, zip(*times, strict=True))


@pytest.mark.parametrize("terminals", [None, [1, 4]], ids=["all", "two"])
def test_five_links(terminals, report):
    calls = peers.netrel(BRIDGE, 0.01, terminals), peers.graphillion(BRIDGE, 0.01, terminals, "bfs")
    assert calls[0]() == pytest.approx(calls[1](), rel=1e-12)
    case = f"five links, built and solved, {'two' if terminals else 'all'}-terminal"
    report.gain("small", case, *in_turns(calls, 200, 15), "Graphillion")


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_start_of_the_command(flag, tmp_path, report):
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
    calls = [
        partial(subprocess.check_output, [sys.executable, *words], env=cached)
        for words in (["-m", "netrel", flag], ["-c", "import numpy"])
    ]
    assert b"netrel" in calls[0]()
    report.cost("small", f"netrel {flag}", *in_turns(calls, 1, 15), "importing NumPy")
