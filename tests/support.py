"""What all tests share: expected values, standard networks, and Hypothesis strategies."""

import inspect
import itertools
import json
import math
import subprocess
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st

import netrel as nr

ROOT = Path(__file__).parent.parent
SMALL = json.loads((ROOT / "tests/data/small-networks.json").read_text())
REAL = json.loads((ROOT / "tests/data/real-networks.json").read_text())
STUDIES = json.loads((ROOT / "tests/data/studies.json").read_text())
DEPTH = json.loads((ROOT / "tests/data/depth.json").read_text())
HARD = ROOT / "tests/data/hard"
# The argument by which NetworkX names the list of links, which was renamed in its version 3.4.
LINKS_KEY = "edges" if "edges" in inspect.signature(nx.node_link_data).parameters else "link"


def close(expected, rel=1e-12, abs=0):
    """Return `pytest.approx` without its absolute tolerance, which accepts anything below 1e-12."""
    return pytest.approx(expected, rel=rel, abs=abs)


def says(text):
    """Return a context that expects a warning of netrel's which matches the pattern."""
    return pytest.warns(nr.NetrelWarning, match=text)


def shared(name):
    """Return the path of a file that may not be passed on with the project, or skip the test."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs the reference file {name}")
    return path


def rbts(bus, case):
    """Return the feeders at one bus of the Roy Billinton Test System, with one case's devices."""
    return nr.read(
        shared(f"utility/rbts{bus}-links-tied.csv"),
        device_file=shared(f"utility/rbts{bus}-devices-{case}.csv"),
        node_file=shared(f"utility/rbts{bus}-nodes.csv"),
        rates=shared("utility/rbts-rates.csv"),
    )


def rts(count=1, capacity=0, q=0, shift=0):
    """Return a network of `count` areas of the IEEE Reliability Test System 1979, and its profiles.

    Any two areas have a tie line of the given `capacity` and unavailability `q`. Each area's load
    comes `shift` hours later than that of the area before.
    """
    unit_count = 32
    lines = shared("utility/rts79-units.csv").read_text().split()[-unit_count:]
    units = [line.split(",") for line in lines]
    load = np.loadtxt(shared("utility/rts79-load.csv"), skiprows=1)
    areas = "ABC"[:count]
    links = []
    for area, (name, _, _, size, mttf, mttr) in itertools.product(areas, units):
        data = {"id": name + area, "capacity": int(size), "mttf": f"{mttf} h", "mttr": f"{mttr} h"}
        links.append(("plants", area, data))
    tie = {"mttf": f"{10 / q - 10} h", "mttr": "10 h"} if q else {"p": 1}
    links += [(*ends, {"capacity": capacity, **tie}) for ends in itertools.combinations(areas, 2)]
    nodes = {area: {"demand": 1, "profile": area} for area in areas} | {"plants": {"source": True}}
    profiles = {area: np.roll(load, shift * number) for number, area in enumerate(areas)}
    return nr.Network(links).replace(nodes=nodes), profiles


def cases(listed):
    """Parametrize a test's argument `case` by entries of SMALL, REAL or STUDIES."""
    names = [case.get("name") or case.get("network") or "case" for case in listed]
    return pytest.mark.parametrize("case", listed, ids=names)


def terminals_of(case):
    """Return the criterion of such an entry."""
    return nr.Terminals(case["terminals"]) if case["terminals"] else nr.AllTerminal()


def named_links(case):
    """Return the links of such an entry, with their names as ids."""
    return [(tail, head, {"id": name}) for name, (tail, head) in case["links"].items()]


def grid(rows, columns, **data):
    """Return a grid whose nodes are (row, column). The keywords go to `Network`."""
    return nr.Network(nx.grid_2d_graph(rows, columns), **data)


def gilbert(size, q):
    """Return the all-terminal unreliability of a complete graph, by Gilbert's recursion.

    A graph of n nodes is disconnected if the component of its first node has only k < n nodes.
    """
    fails = [0, 0]  # by the number of nodes
    for n in range(2, size + 1):
        terms = (math.comb(n - 1, k - 1) * (1 - fails[k]) * q ** (k * (n - k)) for k in range(1, n))
        fails.append(math.fsum(terms))
    return fails[size]


def run_python(code, cwd=ROOT):
    """Run code in a fresh interpreter, and return its status, output and errors."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=1200,
        cwd=cwd,
        check=False,
    )
    return done.returncode, done.stdout, done.stderr


# Strategies for an element's failure data, as attributes.
CHANCES = st.sampled_from([0.9, 0.5, 0.25, 0.99, 0.7, 0.999999, 1e-7, 0, 1]).map(lambda p: {"p": p})
RATES = st.builds(
    dict,
    failure_rate=st.sampled_from([0.1, 0.5, 2.0, 1e-4, 0]),
    repair_rate=st.sampled_from([1.0, 3.0, 20.0]),
)


@st.composite
def graphs(draw, directed=None, data=CHANCES, max_nodes=6, max_elements=10, failing_nodes=True):
    """Draw a multigraph that may have self-loops and isolated nodes.

    A directed one mixes one-way and two-way links. `max_elements` limits the links and the failing
    nodes together, so that all states can be enumerated.
    """
    if directed is None:
        directed = draw(st.booleans())
    node_count = draw(st.integers(1, max_nodes))
    any_node = st.integers(0, node_count - 1)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(node_count))
    failing = draw(st.sets(any_node, max_size=min(4, node_count))) if failing_nodes else ()
    for node in failing:
        graph.nodes[node].update(draw(data))
    # Hypothesis favours small numbers, so most graphs are dense, and reductions do not solve them.
    most_links = max_elements - len(failing)
    for _ in range(most_links - draw(st.integers(0, most_links))):
        tail = draw(any_node)
        head = (tail + draw(st.integers(1, node_count))) % node_count
        graph.add_edge(tail, head, directed=directed and draw(st.booleans()), **draw(data))
    return graph


@st.composite
def equipped(draw, data=CHANCES, kinds=("valve", "switch", "fuse", "breaker"), **options):
    """Draw a network with devices, or risks, or both. The `options` go to `graphs`."""
    options = {"max_nodes": 5, "max_elements": 7} | options
    network = nr.Network(draw(graphs(data=data, **options)))
    devices = []
    if draw(st.booleans()):
        link_ends = [(link, node) for link in network.link_ids for node in network.ends(link)]
        for link, node in link_ends:
            if draw(st.integers(0, 2)):  # at two ends in three
                kind = draw(st.sampled_from(kinds))
                standby = draw(st.integers(0, 5)) == 5
                devices.append(nr.Device(link, node, kind, standby, switching_time=0.1))
    risks = []
    for number in range(draw(st.integers(0 if devices else 1, 3))):
        links = []
        if network.link_ids:
            links = draw(st.lists(st.sampled_from(network.link_ids), max_size=3))
        fewest_nodes = 0 if links else 1  # a risk needs a member
        nodes = draw(st.lists(st.sampled_from(network.node_ids), min_size=fewest_nodes, max_size=2))
        risks.append(nr.Risk(f"r{number}", nr.Component(**draw(data)), links, nodes))
    return network.replace(devices=devices, risks=risks)


def node_lists(graph, most=None):
    """Return a strategy for lists of one to `most` different nodes."""
    return st.lists(st.sampled_from(list(graph)), min_size=1, max_size=most, unique=True)


def reach_criteria(graph):
    """Return a strategy for the criteria that ask whether some nodes are reached."""
    return st.one_of(
        st.builds(nr.Terminals, node_lists(graph)),
        st.just(nr.AllTerminal()),
        st.builds(nr.Supplied, node_lists(graph, 3), node_lists(graph)),
    )


def one_target_criteria(graph):
    """Return a strategy for the criteria that ask whether one node is reached."""
    return st.one_of(
        st.builds(nr.Terminals, node_lists(graph, 2)),
        st.just(nr.Terminals([0, len(graph) - 1])),
        st.builds(nr.Supplied, node_lists(graph, 3), node_lists(graph, 1)),
    )


def two_thirds_up(link_up, node_up):
    """Tell whether at least two thirds of the elements are up, for a `Custom` criterion."""
    return 3 * (link_up.sum() + node_up.sum()) >= 2 * (len(link_up) + len(node_up))


def all_criteria(graph):
    """Return a strategy for the criteria that need no capacities and no lengths."""
    sizes = st.builds(nr.LargestComponent, st.integers(1, len(graph)))
    return st.one_of(reach_criteria(graph), sizes, st.just(nr.Custom(two_thirds_up)))


@st.composite
def questions(draw, criteria=all_criteria, **options):
    """Draw a graph and a criterion on it. The `options` go to `graphs`."""
    graph = draw(graphs(**options))
    return graph, draw(criteria(graph))


def wntr_model(name):
    """Return the file of an EPANET model that WNTR ships from its version 1.4 on, or skip."""
    spec = find_spec("wntr")  # importing it would take seconds
    paths = list(Path(spec.origin).parent.rglob(f"{Path(name).stem}.inp")) if spec else []
    if not paths:
        pytest.skip("needs the models of WNTR 1.4 or later")
    return paths[0]
