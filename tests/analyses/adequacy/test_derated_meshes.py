"""One load behind a mesh with derated elements, against a maximum flow in every state."""

import itertools
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel.analyses.adequacy import analysis
from tests.support import close

BRIDGE = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
LOADS = [0.3, 0.55, 1.0]


def levels_of(data, name):
    """Return the amounts that an element may have, each with its chance."""
    levels = [(0, data["q"]), *data.get("derated", {}).items()]
    return [*levels, (data[name], 1 - sum(chance for _, chance in levels))]


def enumerated(links, plant, demand, directed):
    """Return LOLE and EENS. `plant` is the data of the source."""
    lole = eens = 0
    levels = [levels_of(data, "capacity") for _, _, data in links]
    for *of_links, of_plant in itertools.product(*levels, levels_of(plant, "supply")):
        chance = math.prod(chance for _, chance in (*of_links, of_plant))
        if not chance:
            continue
        graph = nx.DiGraph() if directed else nx.Graph()
        for (tail, head, _), (amount, _) in zip(links, of_links, strict=True):
            graph.add_edge(tail, head, capacity=amount)
        flow = min(nx.maximum_flow_value(graph, "s", "t"), of_plant[0])
        shortfalls = np.maximum(demand * np.array(LOADS) - flow, 0)
        lole += chance * (shortfalls > 0).sum()
        eens += chance * shortfalls.sum()
    return np.array([lole, eens])


@pytest.mark.parametrize("directed", [False, True])
def test_the_losses_and_the_gains_are_those_of_all_states(directed, monkeypatch):
    monkeypatch.setattr(analysis, "by_all_states", lambda *arguments: None)
    data = [
        {"capacity": 6, "q": 0.1, "derated": {1.5: 0.2, 4: 0.1}},
        {"capacity": 20, "q": 0, "derated": {3: 0.3}},
        {"capacity": 2, "q": 0.2},
        {"capacity": 4, "q": 0.1, "derated": {2: 0.05}},
        {"capacity": 7, "q": 0},
    ]
    links = [(*ends, row) for ends, row in zip(BRIDGE, data, strict=True)]
    plant = {"supply": 12, "q": 0.05, "derated": {5: 0.2}}
    network = nr.Network(links, directed=directed).replace(nodes={"s": plant, "t": {"demand": 9}})
    found = pickle.loads(pickle.dumps(nr.adequacy(network, LOADS, method="exact")))
    expected = enumerated(links, plant, 9, directed)
    assert [found.lole, found.eens] == close(expected)
    for position in (0, 2):
        whole = list(links)
        whole[position] = (*BRIDGE[position], {"capacity": data[position]["capacity"], "q": 0})
        gain = found.links[BRIDGE[position]]
        assert [gain.lole, gain.eens] == close(expected - enumerated(whole, plant, 9, directed))
    with_whole_plant = enumerated(links, {"supply": 12, "q": 0}, 9, directed)
    assert [found.nodes["s"].lole, found.nodes["s"].eens] == close(expected - with_whole_plant)


def ladder(**options):
    """Return a load behind 22 links of three states each, which are too many to enumerate."""
    pairs = [("s", "a0"), ("s", "b0"), ("a6", "t"), ("b6", "t")]
    pairs += [(f"{u}{k}", f"{v}{k + 1}") for k in range(6) for u, v in ("aa", "bb", "ab")]
    data = {"capacity": 5, "q": 0.1, "derated": {3: 0.05}}
    network = nr.Network([(*ends, data) for ends in pairs], directed=True, **options)
    return network.replace(nodes={"s": {"source": True}, "t": {"demand": 4}})


def test_a_long_ladder_of_derated_links_is_exact():
    exact = nr.adequacy(ladder(), [1.0], method="exact")
    sampled = nr.adequacy(ladder(), [1.0], method="sampling", samples=20_000, seed=1)
    assert exact.method == "exact"
    assert sampled.lole_interval[0] < exact.lole < sampled.lole_interval[1]


def test_derated_states_are_exact_beside_a_risk():
    flooded = [("s", "a0"), ("b6", "t")]
    network = ladder(risks=[nr.Risk("flood", 0.99, links=flooded)])
    found = nr.adequacy(network, [1.0], method="exact")
    if_dry = nr.adequacy(ladder(), [1.0]).eens
    in_a_flood = ladder().replace(links={link: {"q": 1, "derated": None} for link in flooded})
    if_flooded = nr.adequacy(in_a_flood, [1.0]).eens
    assert found.eens == close(0.99 * if_dry + 0.01 * if_flooded)
    assert found.risks["flood"].eens == close(found.eens - if_dry)


def test_the_derated_capacity_of_a_node_is_exact():
    derated_town = {"t": {"capacity": 4, "q": 0, "derated": {2.5: 0.2}}}
    found = nr.adequacy(ladder().replace(nodes=derated_town), [1.0], method="exact")
    if_whole = nr.adequacy(ladder(), [1.0]).eens
    if_derated = nr.adequacy(ladder().replace(nodes={"t": {"capacity": 2.5}}), [1.0]).eens
    assert found.eens == close(0.8 * if_whole + 0.2 * if_derated)
    assert found.nodes["t"].eens == close(found.eens - if_whole)
