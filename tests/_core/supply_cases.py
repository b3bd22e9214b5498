"""Small random graphs for the kernels of supply, and plain searches that say who has supply."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.dominators import immediate_dominators
from netrel._core.supply.faults import Faults
from netrel._core.supply.restoration import Restorer
from netrel.methods.restoration.switchgear import JOINT, PROTECTIVE, STANDBY, SWITCH


class Edge(NamedTuple):
    tail: int
    head: int
    one_way: bool = False


def random_edges(rng, vertex_count, extra_count, root, one_way_share=0.25):
    """Return a random tree that leads from the root to every vertex, and then some more edges."""
    order = [root, *rng.permutation([v for v in range(vertex_count) if v != root]).tolist()]
    ends = [(order[rng.integers(i)], order[i]) for i in range(1, vertex_count)]
    ends += [rng.choice(vertex_count, 2, replace=False).tolist() for _ in range(extra_count)]
    return [Edge(tail, head, bool(rng.random() < one_way_share)) for tail, head in ends]


def graph_of(vertex_count, edges):
    tails, heads, one_way = zip(*edges, strict=True)
    return Graph(vertex_count, np.int32(tails), np.int32(heads), np.array(one_way))


def two_way(edges):
    return [Edge(edge.tail, edge.head) for edge in edges]


def arcs_of(edges):
    """Return a pair (from, to) for each direction in which an edge can be passed."""
    forward = [(edge.tail, edge.head) for edge in edges]
    return forward + [(edge.head, edge.tail) for edge in edges if not edge.one_way]


def reached_from(start, edges, out=()):
    """Return the vertices that `start` reaches without entering any that is `out`."""
    arcs = [(tail, head) for tail, head in arcs_of(edges) if head not in out]
    reached = {start}
    while more := {head for tail, head in arcs if tail in reached} - reached:
        reached |= more
    return reached


def flags_of(vertices, vertex_count):
    return np.isin(np.arange(vertex_count), list(vertices))


def all_states(chances_down):
    """Yield each possible set of the things that are down, with its probability."""
    for is_down in itertools.product([False, True], repeat=len(chances_down)):
        chance = np.where(is_down, chances_down, 1 - np.asarray(chances_down)).prod()
        if chance:
            yield set(np.flatnonzero(is_down).tolist()), chance


def assert_mean_is(expected, total, squares, count):
    """Allow five standard errors of `count` trials, which have this total and sum of squares."""
    mean = total / count
    standard_error = np.sqrt(np.maximum(squares / count - mean**2, 0) / count)
    rounding = 1e-9 * np.abs(expected) + 1e-15
    assert (np.abs(mean - expected) <= 5 * standard_error + rounding).all(), (mean, expected)


class FaultyGraph:
    """A random graph whose last vertex is the root, with faults of one to three vertices each."""

    def __init__(self, rng, vertex_count, extra_count, fault_count, one_way_share=0.25):
        self.vertex_count = vertex_count
        self.root = vertex_count - 1
        self.edges = random_edges(rng, vertex_count, extra_count, self.root, one_way_share)
        self.graph = graph_of(vertex_count, self.edges)
        sizes = rng.choice([1, 1, 2, 3], fault_count)
        self.faults = [rng.choice(self.root, size, replace=False).tolist() for size in sizes]
        self.first = np.int32([0, *sizes.cumsum()])
        self.members = np.concatenate(self.faults).astype(np.int32)

    def kernel(self, down=()):
        is_down = flags_of(down, len(self.faults))
        return Faults(self.graph, self.first, self.members, is_down, Guard())

    def taken_out(self, down):
        return {vertex for fault in down for vertex in self.faults[fault]}

    def fed(self, down):
        """Flag the vertices that have supply while some faults are down."""
        reached = reached_from(self.root, self.edges, self.taken_out(down))
        return flags_of(reached, self.vertex_count)

    def lost(self, down):
        """Return a row for each further fault, which flags the vertices that it would cut off."""
        fed = self.fed(down)
        return np.array([fed & ~self.fed({*down, fault}) for fault in range(len(self.faults))])


class Course(NamedTuple):
    """What one fault does. The dictionaries have the vertices that it interrupts."""

    tripped: set
    back: dict  # when each has supply again after a permanent fault
    reclosed: dict  # and after a temporary one


class SwitchedGraph:
    """A random graph with devices and two sources. Fault f starts at vertex f.

    Its methods are the plain twin of `Restorer`. They go through the switching times one by one.
    """

    TIMES = (1.0, 2.0, 3.0)

    def __init__(self, rng, vertex_count=10, extra_count=3):
        self.vertex_count = vertex_count
        self.root = vertex_count - 1
        sources = [0, 1]
        inner = random_edges(rng, self.root, extra_count, root=0, one_way_share=0.1)
        self.edges = [Edge(self.root, source, one_way=True) for source in sources] + inner
        self.graph = graph_of(vertex_count, self.edges)
        modes = rng.choice([JOINT, PROTECTIVE, SWITCH, STANDBY], len(inner), p=[0.2, 0.2, 0.4, 0.2])
        self.modes = np.uint8([JOINT] * len(sources) + modes.tolist())
        self.times = np.append(np.zeros(len(sources)), rng.choice(self.TIMES, len(inner)))
        self.faults = np.arange(self.root, dtype=np.int32)

    def kernel(self, chances_to_work=None):
        if chances_to_work is None:
            chances_to_work = np.ones(len(self.edges))
        two_way_graph = graph_of(self.vertex_count, two_way(self.edges))
        return Restorer(
            graph=self.graph,
            mode=self.modes,
            switching_time=self.times,
            chance_to_work=chances_to_work,
            is_out_for_good=np.zeros(self.vertex_count, bool),
            dominator=immediate_dominators(two_way_graph, self.root),
            first_seed=np.arange(len(self.faults) + 1, dtype=np.int32),
            seeds=self.faults,
            default_time=np.zeros(len(self.faults)),
            guard=Guard(),
        )

    def edges_with(self, mode):
        return set(np.flatnonzero(self.modes == mode).tolist())

    def operated(self, time, stuck=()):
        """Return the edges whose devices have had the time to operate, and do not stick."""
        return set(np.flatnonzero(self.times <= time).tolist()) - set(stuck)

    def zone(self, fault, time, stuck=()):
        """Return the vertices that a fault reaches at some time."""
        closed_switches = self.edges_with(SWITCH) - self.operated(time, stuck)
        passed = [self.edges[edge] for edge in self.edges_with(JOINT) | closed_switches]
        return reached_from(fault, two_way(passed), out={self.root})

    def fed(self, open_edges, out=()):
        closed = [edge for number, edge in enumerate(self.edges) if number not in open_edges]
        return reached_from(self.root, closed, out)

    def course(self, fault, stuck=()):
        """Follow a fault. Switches and standby devices may be `stuck`, but no protective ones."""
        standby = self.edges_with(STANDBY)
        zone = self.zone(fault, 0)
        live = self.fed(standby, out=zone)
        interrupted = self.fed(standby) - live
        tripped = set()
        for edge in self.edges_with(PROTECTIVE):
            ends = {self.edges[edge].tail, self.edges[edge].head}
            if ends & zone and ends & live:
                tripped.add(edge)

        back = dict.fromkeys(interrupted, math.inf)
        reclosed = dict.fromkeys(interrupted, math.inf)
        for time in reversed((0.0, *self.TIMES)):  # so the earliest time is written last
            operated = self.operated(time, stuck)
            fed = self.fed((standby | tripped) - operated, out=self.zone(fault, time, stuck))
            back |= dict.fromkeys(interrupted & fed, time)
            reclosed |= dict.fromkeys(interrupted & self.fed(standby | (tripped - operated)), time)
        return Course(tripped, back, reclosed)
