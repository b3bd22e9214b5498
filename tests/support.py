"""Expected values, and random networks."""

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
# The argument by which NetworkX names the list of links, which was renamed in its version 3.4.
LINKS_KEY = "edges" if "edges" in inspect.signature(nx.node_link_data).parameters else "link"


def close(expected, rel=1e-12, abs=0):
    """Relative agreement only: pytest's default would accept anything below 1e-12."""
    return pytest.approx(expected, rel=rel, abs=abs)


def says(text):
    return pytest.warns(nr.NetrelWarning, match=text)


def shared(name):
    path = ROOT.parent / "shared" / name
    return path if path.exists() else pytest.skip(f"needs the reference file {name}")


def rbts(bus, case):
    tables = {
        "device_file": f"rbts{bus}-devices-{case}",
        "node_file": f"rbts{bus}-nodes",
        "rates": "rbts-rates",
    }
    further = {name: shared(f"utility/{file}.csv") for name, file in tables.items()}
    return nr.read(shared(f"utility/rbts{bus}-links-tied.csv"), **further)


def rts(count=1, capacity=0, q=0, shift=0):
    """So many areas of RTS-79 and their profiles. Each has a tie to the next, and a later load."""
    rows = [line.split(",") for line in shared("utility/rts79-units.csv").read_text().split()[-32:]]
    load, areas = np.loadtxt(shared("utility/rts79-load.csv"), skiprows=1), "ABC"[:count]
    links = [
        (
            "plants",
            area,
            {"id": name + area, "capacity": int(size), "mttf": f"{life} h", "mttr": f"{repair} h"},
        )
        for area in areas
        for name, _, _, size, life, repair in rows
    ]
    tie = {"mttf": f"{10 / q - 10} h", "mttr": "10 h"} if q else {"p": 1}
    links += [(*ends, {"capacity": capacity, **tie}) for ends in itertools.combinations(areas, 2)]
    nodes = {area: {"demand": 1, "profile": area} for area in areas} | {"plants": {"source": True}}
    profiles = {area: np.roll(load, shift * number) for number, area in enumerate(areas)}
    return nr.Network(links).replace(nodes=nodes), profiles


def cases(listed):
    names = [case.get("name") or case.get("network") or "case" for case in listed]
    return pytest.mark.parametrize("case", listed, ids=names)


def terminals_of(case):
    return nr.Terminals(case["terminals"]) if case["terminals"] else nr.AllTerminal()


def named_links(case):
    return [(u, v, {"id": name}) for name, (u, v) in case["links"].items()]


def grid(rows, columns, **data):
    return nr.Network(nx.grid_2d_graph(rows, columns), **data)


def gilbert(size, q):
    """The unreliability of a complete graph, by Gilbert's recursion."""
    fails = [0, 0]
    for n in range(2, size + 1):
        terms = (math.comb(n - 1, k - 1) * (1 - fails[k]) * q ** (k * (n - k)) for k in range(1, n))
        fails.append(math.fsum(terms))
    return fails[size]


def run_python(code, cwd=ROOT):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=1200,
        cwd=cwd,
        check=False,
    )
    return done.returncode, done.stdout, done.stderr


CHANCES = st.sampled_from([0.9, 0.5, 0.25, 0.99, 0.7, 0.999999, 1e-7, 0, 1]).map(lambda p: {"p": p})
RATES = st.builds(
    dict,
    failure_rate=st.sampled_from([0.1, 0.5, 2.0, 1e-4, 0]),
    repair_rate=st.sampled_from([1.0, 3.0, 20.0]),
)


@st.composite
def graphs(draw, directed=None, data=CHANCES, max_nodes=6, max_elements=10, failing_nodes=True):
    """Multigraphs with self-loops and isolated nodes; directed ones are mixed."""
    directed = draw(st.booleans()) if directed is None else directed
    count = draw(st.integers(1, max_nodes))
    node = st.integers(0, count - 1)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(count))
    failing = draw(st.sets(node, max_size=min(4, count))) if failing_nodes else ()
    for name in failing:
        graph.nodes[name].update(draw(data))
    room = max_elements - len(failing)
    for _ in range(room - draw(st.integers(0, room))):  # mostly dense, so that a core is left
        tail = draw(node)
        head = (tail + draw(st.integers(1, count))) % count
        graph.add_edge(tail, head, directed=directed and draw(st.booleans()), **draw(data))
    return graph


@st.composite
def equipped(draw, data=CHANCES, kinds=("valve", "switch", "fuse", "breaker"), **options):
    """A network with devices, or risks, or both."""
    network = nr.Network(draw(graphs(data=data, **{"max_nodes": 5, "max_elements": 7} | options)))
    devices = [
        nr.Device(link, node, draw(st.sampled_from(kinds)), draw(st.integers(0, 5)) == 5, 0.1)
        for link in network.link_ids * draw(st.booleans())
        for node in network.ends(link)
        if draw(st.integers(0, 2))
    ]
    risks = []
    for number in range(draw(st.integers(0 if devices else 1, 3))):
        links = (
            draw(st.lists(st.sampled_from(network.link_ids), max_size=3))
            if network.link_ids
            else []
        )
        nodes = draw(
            st.lists(st.sampled_from(network.node_ids), min_size=int(not links), max_size=2)
        )
        risks.append(nr.Risk(f"r{number}", nr.Component(**draw(data)), links, nodes))
    return network.replace(devices=devices, risks=risks)


def node_lists(graph, most=None):
    return st.lists(st.sampled_from(list(graph)), min_size=1, max_size=most, unique=True)


def reach_criteria(graph):
    return st.one_of(
        st.builds(nr.Terminals, node_lists(graph)),
        st.just(nr.AllTerminal()),
        st.builds(nr.Supplied, node_lists(graph, 3), node_lists(graph)),
    )


def one_target_criteria(graph):
    return st.one_of(
        st.builds(nr.Terminals, node_lists(graph, 2)),
        st.just(nr.Terminals([0, len(graph) - 1])),
        st.builds(nr.Supplied, node_lists(graph, 3), node_lists(graph, 1)),
    )


def two_thirds_up(link_up, node_up):
    return 3 * (link_up.sum() + node_up.sum()) >= 2 * (len(link_up) + len(node_up))


def all_criteria(graph):
    sizes = st.builds(nr.LargestComponent, st.integers(1, len(graph)))
    return st.one_of(reach_criteria(graph), sizes, st.just(nr.Custom(two_thirds_up)))


@st.composite
def questions(draw, criteria=all_criteria, **options):
    """A random graph and a criterion on it."""
    graph = draw(graphs(**options))
    return graph, draw(criteria(graph))


def wntr_model(name):
    """The file of one of the EPANET models that WNTR ships from its version 1.4 on."""
    spec = find_spec("wntr")
    found = spec and next(Path(spec.origin).parent.rglob(f"{Path(name).stem}.inp"), None)
    return found or pytest.skip("needs the models of WNTR 1.4 or later")
