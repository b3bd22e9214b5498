"""Reading files, and importing."""

import os
import subprocess
import sys
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas
import pytest

import netrel as nr
from benchmarks.support import best_time

LINKS = int(os.environ.get("NETREL_LINKS", 10**6))


class FileTemplate(NamedTuple):
    """The pieces of a file in one format. `node` and `link` are filled in for each of those."""

    start: str
    link: str
    node: str = ""
    between: str = ""  # the nodes and the links
    end: str = ""


TEMPLATES = {
    "csv": FileTemplate(
        start="from,to,failure_rate,mttr\n",
        link="n{tail},n{head},{rate},{mttr}\n",
    ),
    "inp": FileTemplate(
        start="[JUNCTIONS]\n",
        node="n{node}\n",
        between="[PIPES]\n",
        link="p{link} n{tail} n{head} {rate} 1 100\n",  # the rate serves as the pipe's length
    ),
    "gml": FileTemplate(
        start="graph [\n",
        node='node [ id {node} label "n{node}" ]\n',
        link="edge [ source {tail} target {head} failure_rate {rate} mttr {mttr} ]\n",
        end="]",
    ),
    "json": FileTemplate(
        start='{"edges": [',
        link='{{"source": {tail}, "target": {head}, "failure_rate": {rate}, "mttr": {mttr}}},',
        end="]}",
    ),
    "graphml": FileTemplate(
        start='<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="f" for="edge" attr.name="failure_rate" attr.type="double"/>'
        '<key id="r" for="edge" attr.name="mttr" attr.type="double"/><graph>',
        node='<node id="n{node}"/>\n',
        link='<edge source="n{tail}" target="n{head}">'
        '<data key="f">{rate}</data><data key="r">{mttr}</data></edge>\n',
        end="</graph></graphml>",
    ),
}


def pandas_and_networkx(path):
    return nx.from_pandas_edgelist(pandas.read_csv(path), "from", "to", edge_attr=True)


# For each format, the name of the usual way to read it, and that function.
PEERS = {
    "csv": ("pandas, NetworkX", pandas_and_networkx),
    "gml": ("NetworkX", nx.read_gml),
    "graphml": ("NetworkX", nx.read_graphml),
}


def saved_ladder(folder, suffix, count):
    """Write a ladder of `count` links, each with its own failure data, and return its path."""
    template = TEMPLATES[suffix]
    data = (np.random.default_rng(0).uniform(0.1, 1, (count, 2)) * [1, 0.01]).tolist()
    links = []
    for link, (rate, mttr) in enumerate(data):
        tail = link // 2  # each node has links to the next two
        head = tail + 1 + link % 2
        links.append(template.link.format(link=link, tail=tail, head=head, rate=rate, mttr=mttr))
    nodes = [template.node.format(node=node) for node in range(head + 1)]
    all_links = "".join(links).rstrip(",")  # JSON allows no comma after the last
    path = folder / f"net.{suffix}"
    path.write_text(template.start + "".join(nodes) + template.between + all_links + template.end)
    return path


def reading_time(count_links, path, count, rounds=1):
    """Return the best time of `count_links(path)`, which must find `count` links in the file."""
    sizes = []
    seconds = best_time(lambda: sizes.append(count_links(path)), rounds)
    assert sizes == [count] * rounds
    return seconds


def count_with_netrel(path):
    return len(nr.read(path).link_ids)


@pytest.mark.parametrize("suffix", PEERS)
def test_reading_against_peers(suffix, tmp_path, report):
    path = saved_ladder(tmp_path, suffix, LINKS)
    name, read_graph = PEERS[suffix]
    rounds = 3 if suffix == "csv" else 1  # the other formats take too long to repeat
    ours = reading_time(count_with_netrel, path, LINKS, rounds)
    theirs = reading_time(lambda path: read_graph(path).number_of_edges(), path, LINKS, rounds)
    report.gain("edges", f"{LINKS:,} links, {suffix}", ours, theirs, name)


@pytest.mark.parametrize("suffix", ["inp", "json"])
def test_reading_is_linear(suffix, tmp_path, report):
    def time_for(count):
        return reading_time(count_with_netrel, saved_ladder(tmp_path, suffix, count), count)

    tenth = LINKS // 10
    report.cost(
        "edges", f"{LINKS:,} links, {suffix}", time_for(LINKS), time_for(tenth), f"{tenth:,}"
    )


def test_import(tmp_path, report):
    """The two imports take turns, each in a fresh process and from cached bytecode."""

    def time_for(modules):
        code = f"from time import time; t = time(); import {modules}; print(time() - t)"
        cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
        return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | cached))

    ours = []
    base = []
    for _ in range(15):
        ours.append(time_for("netrel"))
        base.append(time_for("numpy, networkx"))
    report.cost("edges", "import netrel", min(ours), min(base), "numpy, networkx")
