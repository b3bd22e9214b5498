"""The recursion over sets of nodes, against the frontier engine and the textbook's recursion."""

import csv
import ctypes
import json
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import netrel as nr
from benchmarks.support import CASES, best_time, result_and_time, shuffled
from netrel.methods.special import portfolio

HARD = {case["network"]: case for case in json.loads((CASES / "depth.json").read_text())["hard"]}


def links_of(name):
    """Return the links of a hard network with their chances to be up, in a shuffled order."""
    with (CASES / "hard" / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return shuffled([(row["from"], row["to"], {"p": float(row["p"])}) for row in rows])


def call_of(name, analysis=nr.reliability, workers=1):
    """Return a call that builds a hard network and analyses it exactly."""
    links = links_of(name)
    case = HARD[name]
    criterion = nr.Terminals(case["terminals"]) if case["terminals"] else None

    def call():
        network = nr.Network(links, directed=case.get("directed", False))
        return analysis(network, criterion, method="exact", workers=workers)

    return call


@pytest.fixture(scope="module")
def textbook(tmp_path_factory):
    """The function of `buzacott.cpp`, compiled with the same optimisation as the kernels."""
    compiler = shutil.which("c++") or pytest.skip("there is no C++ compiler")
    source = Path(__file__).with_name("buzacott.cpp")
    library = tmp_path_factory.mktemp("buzacott") / "buzacott.so"
    subprocess.run([compiler, "-O3", "-shared", "-fPIC", source, "-o", library], check=True)
    function = ctypes.CDLL(library).unreliability
    function.argtypes = [ctypes.c_int, np.ctypeslib.ndpointer(float), ctypes.c_long]
    function.restype = ctypes.c_double
    return function


def textbook_arguments(name):
    """Return the count of nodes, the arcs' chances to be down, and the set of the targets."""
    links = links_of(name)
    case = HARD[name]
    nodes = sorted({end for link in links for end in link[:2]})
    root, *targets = case["terminals"] or nodes
    nodes.sort(key=lambda node: node != root)
    down = np.ones((len(nodes), len(nodes)))
    for tail, head, data in links:
        down[nodes.index(tail), nodes.index(head)] *= 1 - data["p"]
    if not case.get("directed"):
        down = down * down.T
    return len(nodes), down, sum(1 << (nodes.index(target) - 1) for target in targets)


def test_against_the_frontier_engine(monkeypatch, report):
    found, ours = result_and_time(call_of("K16"), rounds=5)
    monkeypatch.setattr(portfolio, "PLANNERS", ())
    expected, theirs = result_and_time(call_of("K16"), rounds=1)
    assert found.unreliability == pytest.approx(expected.unreliability, rel=1e-10, abs=0)
    report.gain("dense", "K16", ours, theirs, "the frontier engine")


@pytest.mark.parametrize("name", ["K16", "K20", "random-20", "directed-K12"])
def test_against_the_textbook(name, textbook, report):
    found, ours = result_and_time(call_of(name), rounds=5)
    expected, theirs = result_and_time(partial(textbook, *textbook_arguments(name)), rounds=2)
    assert found.unreliability == pytest.approx(HARD[name]["unreliability"], rel=1e-10, abs=0)
    assert found.unreliability == pytest.approx(expected, rel=1e-9, abs=0)
    report.gain("dense", name, ours, theirs, "Buzacott's recursion in C++")


def test_two_threads(report):
    alone, one_thread = result_and_time(call_of("K20"), rounds=3)
    together, two_threads = result_and_time(call_of("K20", workers=2), rounds=3)
    assert together.unreliability == alone.unreliability
    report.gain("dense", "K20, two threads", two_threads, one_thread, "one thread")


@pytest.mark.parametrize("name", ["K20", "random-20"])
def test_importance(name, report):
    importance = best_time(call_of(name, nr.importance), rounds=2)
    reliability = best_time(call_of(name), rounds=2)
    report.cost("dense", f"{name}, `importance`", importance, reliability, "`reliability`")
