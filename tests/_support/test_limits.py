"""A call that cannot finish ends cleanly: at a budget, at Ctrl-C, or in an unbuilt checkout.

The tests check the error that the user sees, and that no memory or thread is left behind.
"""

import shutil
import sys

import networkx as nx
import pytest

import netrel as nr
from netrel.methods.special import portfolio
from tests.support import ROOT, grid, run_python


@pytest.mark.parametrize(
    "graph",
    [nx.grid_2d_graph(25, 25), nx.complete_graph(40), nx.complete_graph(150)],
    ids=["grid", "K40", "K150"],
)
@pytest.mark.long
def test_a_wide_network_is_refused(graph):
    with pytest.raises(nr.TooLargeError, match=r"estimated .* or more.* max_memory.*'bounds'"):
        nr.reliability(nr.Network(graph, links=0.9), method="exact")


def test_the_budget_holds_where_the_estimate_is_too_low(monkeypatch):
    monkeypatch.setattr(portfolio, "PLANNERS", ())  # the estimate is the frontier engine's
    network = nr.Network(nx.complete_graph(13), links=0.9)
    with pytest.raises(nr.TooLargeError, match="memory budget is 4 MB"):
        nr.reliability(network, method="exact", max_memory=4e6)
    assert nr.reliability(network, method="exact", max_memory=1e8).unreliability > 0


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(14, 14), nx.complete_graph(15)])
@pytest.mark.usefixtures("clock")
def test_max_time_ends_the_exact_method(graph):
    with pytest.raises(nr.TooLargeError, match="max_time"):
        nr.reliability(nr.Network(graph, links=0.9), method="exact", max_time=0.1)


@pytest.mark.parametrize("option", ["max_memory", "max_time", "rtol", "method"])
def test_a_negative_option_is_refused_by_name(option):
    with pytest.raises(nr.InputError, match=option):
        nr.reliability(grid(2, 2, links=0.9), **{option: -1})


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.long
@pytest.mark.memory
def test_ctrl_c_stops_the_engine_and_frees_its_tables():
    status, output, errors = run_python(
        """
        import os, signal, threading, networkx as nx, netrel as nr
        from netrel.methods.special import portfolio

        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        portfolio.PLANNERS = ()  # the engine has no rivals

        def megabytes():
            with open("/proc/self/statm") as file:
                return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

        network = nr.Network(nx.complete_graph(17), links=0.9)  # minutes of work
        interrupts = []
        sizes = []
        for _ in range(4):
            threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
            try:
                nr.reliability(network, method="exact", max_memory=1e10)
            except KeyboardInterrupt as interrupt:
                interrupts.append(interrupt)  # as an interactive shell keeps the last traceback
                sizes.append(megabytes())
        growth = sizes[-1] - sizes[0]
        print(len(interrupts), growth < 100)
        """
    )
    assert (status, output) == (0, "4 True\n"), errors


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
@pytest.mark.long
def test_ctrl_c_stops_every_method():
    """For each of seven endless calls, the script prints how many threads survive Ctrl-C."""
    status, output, errors = run_python(
        """
        import os, signal, threading, networkx as nx, netrel as nr

        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

        wide = nr.Network(nx.grid_2d_graph(25, 25), links=0.9)
        cycling = nr.Network([(1, 2)], nr.Component(mttf=1, mttr=1))
        mesh = nx.complete_graph(9)
        unequal_capacities = {ends: 3 + 7 * sum(ends) % 9 for ends in mesh.edges}
        nx.set_edge_attributes(mesh, unequal_capacities, "capacity")
        nx.set_node_attributes(mesh, 5, "demand")
        mesh.nodes[0]["supply"] = 50
        long_run = {"horizon": 1e11, "runs": 9, "carry_on": True}
        for endless_call in (
            lambda: nr.reliability(wide, method="bounds", max_time=1e4),
            lambda: nr.reliability(wide, method="sampling", samples=10**15),
            lambda: nr.simulate(cycling, workers=1, **long_run),
            lambda: nr.simulate(cycling, workers=3, **long_run),
            lambda: nr.disjoint_products(paths=[[i, i + 1, i + 7] for i in range(2000)]),
            lambda: list(nr.minimal_cuts(wide, max_size=9)),
            lambda: nr.flow_availability(nr.Network(mesh, 0.9), method="exact"),
        ):
            threading.Timer(0.7, os.kill, [os.getpid(), signal.SIGINT]).start()
            try:
                endless_call()
            except KeyboardInterrupt:
                threads = [thread for thread in threading.enumerate() if "netrel" in thread.name]
                # netrel tells a thread that was just starting to stop, but does not wait for it.
                for thread in threads:
                    thread.join(60)
                print(sum(thread.is_alive() for thread in threads), end="")
        """
    )
    assert (status, output) == (0, "0000000"), errors


@pytest.mark.parametrize("name", ["reliability", "availability", "importance", "supply", "flow"])
def test_a_command_refuses_a_tiny_memory_in_one_line(command, name):
    file = nr.datasets.path("gas-town")
    arguments = [file, "--node-file", file.with_suffix(".nodes.csv"), "--max-memory", 1]
    if name == "supply":
        arguments += ["--sources", "biogas"]
    status, _, errors = command(name, *arguments)
    assert status == 1
    assert errors.count("\n") == 1
    assert "--max-memory" in errors


def test_an_unbuilt_checkout_says_what_to_run(tmp_path):
    binaries = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(ROOT / "netrel", tmp_path / "netrel", ignore=binaries)
    # An editable install would find the built kernels for the copy.
    code = """
        import sys
        sys.meta_path = [f for f in sys.meta_path if "editable" not in repr(f).lower()]
        import netrel
        """
    status, _, errors = run_python(code, cwd=tmp_path)
    assert status == 1
    assert "pip install -e ." in errors
