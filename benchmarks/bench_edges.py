"""Reading files, and importing."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas
import pytest

import netrel as nr
from benchmarks.support import best_time

LINKS = int(os.environ.get("NETREL_LINKS", 10**6))
# What comes first, a node, what comes between, a link, and the end.
FORMATS = {
    "csv": ("from,to,failure_rate,mttr\n", "", "", "n{0},n{1},{2},{3}\n", ""),
    "inp": ("[JUNCTIONS]\n", "n{0}\n", "[PIPES]\n", "p{4} n{0} n{1} {2} 1 100\n", ""),
    "gml": (
        "graph [\n",
        'node [ id {0} label "n{0}" ]\n',
        "",
        "edge [ source {0} target {1} failure_rate {2} mttr {3} ]\n",
        "]",
    ),
    "json": (
        '{"edges": [',
        "",
        "",
        '{{"source": {0}, "target": {1}, "failure_rate": {2}, "mttr": {3}}},',
        "]}",
    ),
    "graphml": (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="f" for="edge" attr.name="failure_rate" attr.type="double"/>'
        '<key id="r" for="edge" attr.name="mttr" attr.type="double"/><graph>',
        '<node id="n{0}"/>\n',
        "",
        '<edge source="n{0}" target="n{1}">'
        '<data key="f">{2}</data><data key="r">{3}</data></edge>\n',
        "</graph></graphml>",
    ),
}


def pandas_and_networkx(path):
    return nx.from_pandas_edgelist(pandas.read_csv(path), "from", "to", edge_attr=True)


PEERS = {
    "csv": ("pandas, NetworkX", pandas_and_networkx),
    "gml": ("NetworkX", nx.read_gml),
    "graphml": ("NetworkX", nx.read_graphml),
}


def saved_ladder(folder, suffix, count):
    """A ladder of `count` links, each with its own failure rate and repair time."""
    start, node, middle, link, end = FORMATS[suffix]
    ends = [(i // 2, i // 2 + 1 + i % 2) for i in range(count)]
    data = (np.random.default_rng(0).uniform(0.1, 1, (count, 2)) * [1, 0.01]).tolist()
    nodes = "".join(map(node.format, range(ends[-1][1] + 1)))
    links = "".join(link.format(*ends[i], *data[i], i) for i in range(count)).rstrip(",")
    (path := folder / f"net.{suffix}").write_text(start + nodes + middle + links + end)
    return path


def reading_time(count_links, path, count, rounds=1):
    sizes = []
    seconds = best_time(lambda: sizes.append(count_links(path)), rounds)
    assert sizes == [count] * rounds
    return seconds


def ours(path):
    return len(nr.read(path).link_ids)


@pytest.mark.parametrize("suffix", PEERS)
def test_reading_against_peers(suffix, tmp_path, report):
    path, (name, peer) = saved_ladder(tmp_path, suffix, LINKS), PEERS[suffix]
    readers = ours, lambda path: peer(path).number_of_edges()
    times = (reading_time(read, path, LINKS, 3 if suffix == "csv" else 1) for read in readers)
    report.gain("edges", f"{LINKS:,} links, {suffix}", *times, name)


@pytest.mark.parametrize("suffix", ["inp", "json"])
def test_reading_is_linear(suffix, tmp_path, report):
    times = (reading_time(ours, saved_ladder(tmp_path, suffix, n), n) for n in (LINKS, LINKS // 10))
    report.cost("edges", f"{LINKS:,} links, {suffix}", *times, f"{LINKS // 10:,}")


def test_import(tmp_path, report):
    def time_for(modules):
        code = f"from time import time; t = time(); import {modules}; print(time() - t)"
        cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
        return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | cached))

    pairs = [(time_for("netrel"), time_for("numpy, networkx")) for _ in range(15)]
    own, base = map(min, zip(*pairs, strict=True))
    report.cost("edges", "import netrel", own, base, "numpy, networkx")
