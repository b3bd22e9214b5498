"""The stepper, and another Cython module built against an installed wheel."""

import os
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES

import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference.states import PlainStructure
from netrel.model.network import system_of
from tests.support import ROOT, grid, questions, run_python

# With the example, this calls everything that embed.pxd declares.
PROBE = """
# cython: language_level=3
from netrel cimport Evaluator, Stepper

def reliability(Evaluator model, const double[::1] link_p, const double[::1] node_p):
    cdef double chance
    with nogil:
        chance = model.reliability(&link_p[0], &node_p[0])
    return chance

def works(Evaluator model, const unsigned char[::1] link_up):
    return model.works(&link_up[0], NULL)

def fail_node(Stepper state, int node):
    state.set_node(node, False)
    return [state.counter(link) for link in range(state.link_count)], state.phi()
"""
# This script uses both compiled modules on a triangle, against the installed wheel.
USE = """
import pathlib, numpy as np, pytest, netrel as nr, probe, storms
assert "installed" in nr.__file__ and "installed" in nr.embed.__file__
assert pathlib.Path(nr.get_include(), "netrel/netrel.h").exists()
net = nr.Network([(1, 2), (2, 3), (1, 3)], nodes={3: 0.5})
model = nr.compile(net, nr.Terminals([1, 3]))
state = nr.Stepper(net, nr.Terminals([1, 3]))
link_q = np.array([[0.5, 0.5, 0.5], [0.1, 0.2, 0.3]])
expected = model.unreliability(link_q=link_q).mean()
assert storms.mean_unreliability(model.evaluator(), link_q) == pytest.approx(expected)
assert storms.links_until_failure(state, np.array([0, 1, 2], np.intc)) == 3
assert storms.links_until_failure(state, np.array([2, 1, 0], np.intc)) == 2
state.reset()
assert probe.fail_node(state, 1) == ([0, 0, 1], True)
half = np.full(3, 0.5)
# Both terminals are up, and so is the direct link or the three elements of the detour.
assert probe.reliability(model.evaluator(all_nodes=True), half, half) == 0.25 * 0.5625
assert [probe.works(model.evaluator(), bytes(up)) for up in ([1, 1, 0], [1, 0, 0])] == [True, False]
with pytest.raises(nr.InputError, match="node number 1 is perfect"):
    probe.reliability(model.evaluator(), half, half)
with pytest.raises(nr.InputError, match="link number 0 needs a probability"):
    probe.reliability(model.evaluator(), 3 * half, half)
with pytest.raises(nr.InputError, match="node number 3 does not exist"):
    probe.fail_node(state, 3)
print(nr.reliability(nr.datasets.load("water-Net6", 0.99)).method)
"""


def python(*arguments, cwd, **environment):
    """Run Python with these arguments, require that it succeeds, and return what it printed."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.long
def test_a_cython_module_against_the_wheel(tmp_path):
    source = tmp_path / "source"
    installed = tmp_path / "installed"
    module = tmp_path / "module"
    shutil.copytree(
        ROOT / "netrel", source / "netrel", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(ROOT / "tools", source / "tools")
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    # The wheel gets the kernels that are built already; compiling them again takes minutes.
    python("setup.py", "build_py", "--build-lib", "lib", cwd=source)
    for kernel in (source / "netrel").rglob(f"*{EXTENSION_SUFFIXES[0]}"):
        shutil.copy(kernel, source / "lib" / kernel.relative_to(source))
    (source / "setup.cfg").write_text("[build]\nbuild_lib = lib\n")
    python("setup.py", "bdist_wheel", "--skip-build", cwd=source)
    (wheel,) = (source / "dist").iterdir()
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        installed,
        wheel,
        cwd=tmp_path,
    )

    shutil.copytree(ROOT / "examples/embedding", module)
    (module / "probe.pyx").write_text(PROBE.lstrip())
    python(
        "setup.py", "build_ext", "--inplace", cwd=module, PYTHONPATH=str(installed), CFLAGS="-O0"
    )
    assert python("-c", USE, cwd=module, PYTHONPATH=str(installed)) == "exact\n"


@given(questions())
def test_the_stepper_follows_a_plain_search(question):
    graph, criterion = question
    network = nr.Network(graph)
    stepper = nr.Stepper(network, criterion)
    works = PlainStructure(network, criterion)
    state = [True] * (len(network.link_ids) + len(network.node_ids))
    rng = np.random.default_rng(0)
    for element in rng.integers(len(state), size=25).tolist():
        state[element] = bool(rng.random() < 0.6)
        kind, name = system_of(network).element(element)
        step = getattr(stepper, f"{'repair' if state[element] else 'fail'}_{kind}")
        assert step(name) == stepper.works == works(state)
    stepper.reset()
    assert (stepper.se == 1).all()


def test_the_stepper_names_an_unknown_id():
    with pytest.raises(nr.UnknownIdError, match="unknown link"):
        nr.Stepper(grid(2, 2)).fail_link("x")


@pytest.mark.long
def test_a_simulation_prints_nothing_and_the_import_loads_no_heavy_package():
    status, output, errors = run_python(
        """
        import sys, netrel as nr
        heavy = {"scipy", "tqdm", "matplotlib", "pandas", "distributed"} & set(sys.modules)
        nr.simulate(nr.datasets.load("gas-town"), None, 10, 400_000, carry_on=True)
        sys.exit(", ".join(heavy) or None)
        """
    )
    assert (status, output, errors) == (0, "", "")
