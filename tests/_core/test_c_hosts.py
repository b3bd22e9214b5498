"""The C functions, called from a C library with threads of its own, and from Fortran."""

import ctypes
import faulthandler
import re
import shutil
import subprocess
import sys
from ctypes import c_double, c_int, c_void_p
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from tests._core.c_calls import BAD_ARGUMENT, BAD_HANDLE, BUSY, FAILED
from tests.support import ROOT, close, grid

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX threads")

DEADLOCK_SECONDS = 300


def built(compiler, source, folder, *flags):
    """Compile a source to a shared library, and return its path. Skip if there is no compiler."""
    program = shutil.which(compiler) or pytest.skip(f"there is no {compiler}")
    library = folder / "host.so"
    command = [program, "-shared", "-fPIC", "-Wall", "-Werror", *flags, source, "-o", library]
    subprocess.run(command, cwd=folder, check=True)
    return str(library)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    source = Path(__file__).with_name("c_host.c")
    flags = ["-std=c99", "-pthread", f"-I{nr.get_include()}"]
    return built("cc", source, tmp_path_factory.mktemp("host"), *flags)


@pytest.fixture
def holding_the_gil(library):
    """The library, called so that the waiting thread keeps the GIL. A deadlock ends the process."""
    faulthandler.dump_traceback_later(DEADLOCK_SECONDS, exit=True, file=sys.__stderr__)
    yield ctypes.PyDLL(library)
    faulthandler.cancel_dump_traceback_later()


def function(name):
    return c_void_p(nr.c_function(name))


def unexpected_answers(host, stepper, rounds, threads):
    """Let threads of the library fail and repair the links of one stepper."""
    arguments = function("set_link"), function("phi"), c_void_p(stepper.address)
    return host.step_on_threads(*arguments, stepper.link_count, rounds, threads)


def test_the_header_has_the_codes(library):
    codes = (c_int * 4).in_dll(ctypes.CDLL(library), "codes")
    assert list(codes) == [BAD_ARGUMENT, BAD_HANDLE, BUSY, FAILED]


def test_an_evaluator_never_takes_the_gil(holding_the_gil):
    model = nr.compile(grid(5, 5))
    evaluator = model.evaluator()
    link_p = np.linspace(0.5, 1, evaluator.link_count)
    run = holding_the_gil.reliability_on_a_thread
    run.restype = c_double
    rounds = 10_000  # more work than lies between two looks for Ctrl-C
    found = run(function("reliability"), c_void_p(evaluator.address), link_p.ctypes, rounds)
    assert found == close(model.reliability(link_p))


def test_a_stepper_of_flow_never_takes_the_gil(holding_the_gil):
    path = nx.path_graph(200)
    path.add_nodes_from([(0, {"supply": 1}), (199, {"demand": 1})])
    stepper = nr.Stepper(nr.Network(path), nr.Delivers(1))
    assert unexpected_answers(holding_the_gil, stepper, rounds=20_000, threads=1) == 0
    assert stepper.works


def test_two_threads_on_one_stepper_leave_it_sound(holding_the_gil):
    network = grid(6, 6)
    stepper = nr.Stepper(network)
    assert unexpected_answers(holding_the_gil, stepper, rounds=300_000, threads=2) == 0
    stepper.reset()
    assert stepper.works
    assert (stepper.se == 1).all()
    assert not all(map(stepper.fail_link, network.link_ids))


def test_a_custom_criterion_may_raise_on_a_foreign_thread(library, monkeypatch):
    def first_link_is_up(link_up, node_up):
        if is_broken and not link_up[0]:
            raise ValueError
        return bool(link_up[0])

    reported = []
    monkeypatch.setattr(sys, "unraisablehook", lambda event: reported.append(event.exc_type))
    is_broken = False
    stepper = nr.Stepper(grid(2, 2), nr.Custom(first_link_is_up))
    is_broken = True
    assert unexpected_answers(ctypes.CDLL(library), stepper, rounds=8, threads=1) == 1
    assert reported == [ValueError]


def test_the_fortran_of_the_manual(tmp_path):
    page = (ROOT / "docs/embedding.md").read_text(encoding="utf-8")
    source = tmp_path / "host.f90"
    source.write_text(re.search(r"```fortran\n(.*?)```", page, re.DOTALL)[1])
    host = ctypes.CDLL(built("gfortran", source, tmp_path, "-std=f2008"))
    host.uniform_reliability.restype = c_double
    evaluator = nr.compile(nr.Network([(1, 2), (2, 3), (1, 3)])).evaluator()
    arguments = function("reliability"), c_void_p(evaluator.address), 3, c_double(0.9)
    assert host.uniform_reliability(*arguments) == close(0.9**3 + 3 * 0.9**2 * 0.1)
