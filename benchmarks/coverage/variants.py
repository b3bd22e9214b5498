"""Variants of a drawn network, with rates in place of probabilities, or with devices and risks."""

import networkx as nx
import numpy as np

import netrel as nr


def with_rates(network, component_for):
    """Return a copy of a network in which each element has the data `component_for(q)`.

    A node without data stays perfect. The id of each link becomes its `repr`.
    """
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.node_ids)
    links = {}
    for link in network.link_ids:
        graph.add_edge(*network.ends(link), id=repr(link), directed=network.directed)
        links[repr(link)] = component_for(network.link_component(link).q)
    nodes = {
        node: component_for(component.q)
        for node in network.node_ids
        if (component := network.node_component(node)) is not None
    }
    return nr.Network(graph, links, nodes)


def equipped(network, seed):
    """Return a network with valves at most ends of its links.

    For half of the seeds it also gets two risks, each of which takes out up to three links.
    """
    rng = np.random.default_rng(seed)
    links = network.link_ids
    link_ends = [(link, node) for link in links for node in network.ends(link)]
    devices = [nr.Device(link, node) for link, node in link_ends if rng.random() < 0.9]
    risk_count = 2 if seed % 4 >= 2 else 0  # not by parity, which callers use for other choices
    risks = [
        nr.Risk(number, network.link_component(links[first]), links[first : first + 3])
        for number, first in enumerate(rng.integers(len(links), size=risk_count).tolist())
    ]
    return network.replace(devices=devices, risks=risks)
