"""Small random graphs for direct tests of kernels, with their plain twins by NetworkX.

A state flags what is up: the links, and then the nodes.
"""

import itertools
from typing import NamedTuple

import networkx as nx
import numpy as np

from netrel._core.base.graph import Graph

ROOT = 0  # the node from which the samplers search


def indices(values):
    """Return numbers as the kernels take indices."""
    return np.array(values, np.int32)


class SmallGraph(NamedTuple):
    """A graph as plain arrays. It may have parallel links, and need not be connected."""

    node_count: int
    tails: np.ndarray
    heads: np.ndarray
    one_way: np.ndarray

    @classmethod
    def random(cls, rng, node_count, link_count, one_way_share=0.3):
        """Return a graph whose links join random pairs of different nodes."""
        ends = indices([rng.choice(node_count, 2, replace=False) for _ in range(link_count)])
        one_way = rng.random(link_count) < one_way_share
        return cls(node_count, ends[:, 0].copy(), ends[:, 1].copy(), one_way)

    @classmethod
    def random_connected(cls, rng, node_count, link_count, one_way_share=0.3):
        """Return a random graph in which the root reaches every node."""
        while True:
            graph = cls.random(rng, node_count, link_count, one_way_share)
            if graph.reached(graph.all_up()).all():
                return graph

    @property
    def link_count(self):
        return len(self.tails)

    @property
    def element_count(self):
        return self.link_count + self.node_count

    def kernel(self):
        """Return the kernels' view of the graph."""
        return Graph(self.node_count, self.tails, self.heads, self.one_way)

    def all_up(self):
        return np.ones(self.element_count, bool)

    def without(self, elements):
        """Return the state in which just these elements are down."""
        state = self.all_up()
        state[list(elements)] = False
        return state

    def with_perfect_nodes(self, link_down):
        """Return every element's probability of being down, given those of the links."""
        return np.append(link_down, np.zeros(self.node_count))

    def working_part(self, state):
        """Return what is up as a NetworkX graph, in which the key of an arc is its link."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(self.node_count))
        for link in np.flatnonzero(state[: self.link_count]).tolist():
            tail, head = int(self.tails[link]), int(self.heads[link])
            graph.add_edge(tail, head, link)
            if not self.one_way[link]:
                graph.add_edge(head, tail, link)
        graph.remove_nodes_from(np.flatnonzero(~state[self.link_count :]).tolist())
        return graph

    def reached(self, state, sources=(ROOT,)):
        """Flag the nodes that some source reaches in a state."""
        graph = self.working_part(state)
        flags = np.zeros(self.node_count, bool)
        for source in sources:
            if source in graph:
                flags[[source, *nx.descendants(graph, source)]] = True
        return flags

    def maximum_flow(self, capacity, source, sink):
        """Return the value of a maximum flow, with the given capacity for each link."""
        graph = nx.DiGraph()
        graph.add_nodes_from(range(self.node_count))
        for tail, head, link in self.working_part(self.all_up()).edges(keys=True):
            parallel = graph.get_edge_data(tail, head, {"capacity": 0})["capacity"]
            graph.add_edge(tail, head, capacity=parallel + capacity[link].item())
        return nx.maximum_flow_value(graph, source, sink)

    def unreliability(self, down, terminals):
        """Return the probability that the root misses some terminal, by enumeration."""
        return probability(down, lambda state: not self.reached(state)[terminals].all())


def all_states(down):
    """Yield each possible state with its probability, given each element's of being down."""
    possible = [[True] if q == 0 else [False] if q == 1 else [True, False] for q in down]
    for flags in itertools.product(*possible):
        state = np.array(flags)
        yield state, np.where(state, 1 - down, down).prod()


def probability(down, event):
    """Return the probability of the states for which the function `event` is true."""
    return min(sum(chance for state, chance in all_states(down) if event(state)), 1.0)


def random_history(rng, element_count, length=150):
    """Return a row for each of a sequence of states, which differ in up to three elements."""
    state = np.ones(element_count, bool)
    chance_up = rng.uniform(0.6, 1)
    history = []
    for _ in range(length):
        changing = rng.integers(element_count, size=rng.integers(1, 4))
        state[changing] = rng.random(len(changing)) < chance_up
        history.append(state.copy())
    return np.array(history)
