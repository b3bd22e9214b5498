"""A step of a `Stepper` from Numba, through the C functions, against the same step from Cython."""

import importlib
import shutil
import subprocess
import sys
import time
from ctypes import CFUNCTYPE, c_int, c_void_p
from pathlib import Path

import numba
import numpy as np
import pytest

import netrel as nr
from benchmarks.support import far_pair, links_of, shuffled

STEPS = 200_000
ROUNDS = 7
LINK_Q = 0.05  # the share of the time for which a link is down
BRIDGE = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]  # its steps are the cheapest, so the checks show

set_link = CFUNCTYPE(c_int, c_void_p, c_int, c_int)(nr.c_function("set_link"))
set_all_up = CFUNCTYPE(c_int, c_void_p)(nr.c_function("set_all_up"))
phi = CFUNCTYPE(c_int, c_void_p)(nr.c_function("phi"))


@numba.njit(nogil=True)
def count_working(stepper, links, ups):
    """Set each of the links up or down in turn, and return how often the network then works."""
    working = 0
    set_all_up(stepper)
    for step in range(len(links)):
        set_link(stepper, links[step], ups[step])
        working += phi(stepper)
    return working


@pytest.fixture(scope="module")
def in_cython(tmp_path_factory):
    """The module of stepping.pyx, built as the example's is."""
    folder = tmp_path_factory.mktemp("stepping")
    shutil.copy(Path(__file__).with_name("stepping.pyx"), folder)
    shutil.copy(Path(__file__).parent.parent / "examples/embedding/setup.py", folder)
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("stepping")


def history(link_count):
    """Return the link and the new state of each step, from exponential lives and repairs."""
    rng = np.random.default_rng(1)
    cycles = STEPS // link_count  # about twice as many as are needed
    durations = rng.exponential([1 - LINK_Q, LINK_Q], (link_count, cycles, 2))
    times = durations.reshape(link_count, -1).cumsum(axis=1)
    earliest = np.argsort(times, axis=None)[:STEPS]
    links, changes = np.unravel_index(earliest, times.shape)
    return links.astype(np.intc), (changes % 2).astype(np.intc)


@pytest.mark.parametrize("kind", ["all", "two"])
@pytest.mark.parametrize("name", ["a bridge", "sndlib-germany50", "water-Net6"])
def test_a_step_from_numba(in_cython, report, name, kind):
    ends, pair = (BRIDGE, [0, 3]) if name == "a bridge" else (links_of(name), far_pair(name))
    network = nr.Network(shuffled(ends))
    criterion = nr.AllTerminal() if kind == "all" else nr.Terminals(pair)
    links, ups = history(len(network.link_ids))
    loops = {
        "Numba": lambda stepper: count_working(stepper.address, links, ups),
        "Cython": lambda stepper: in_cython.count_working(stepper, links, ups),
    }
    # The two take turns, so that both meet the same load of the machine.
    times = {language: [] for language in loops}
    answers = set()
    for _ in range(ROUNDS):
        for language, loop in loops.items():
            stepper = nr.Stepper(network, criterion)
            start = time.process_time()
            answers.add(loop(stepper))
            times[language].append((time.process_time() - start) / STEPS)
    assert len(answers) == 1
    case = f"a step from Numba on {name}, {kind}-terminal"
    report.cost("embedding", case, min(times["Numba"]), min(times["Cython"]), "from Cython")
