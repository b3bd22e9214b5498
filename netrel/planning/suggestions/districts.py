"""The single faults of one district, as devices are added to it or made quicker.

A *district* is what a fault takes out at first: a segment, or all behind one breaker. A device
changes little beyond its district, so the rest of the network is contracted to a few vertices.
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import check_time
from netrel._core.supply.splits import Splits
from netrel._support.typing import Flags, Floats, Indices
from netrel.planning.suggestions.search import Chosen

MISSING, JOINED, PARTED = range(3)  # as in _core/supply/splits.pyx
States = NDArray[np.uint8]

_PAIR_WORK = 60_000  # joints that the search for a pair may visit
_MOST_BUNDLES = 40
_BYTES_PER_SURVEY = 350  # of Python's objects, without the gains and the set


class Joints(NamedTuple):
    """The graph of links, nodes and the root. Arrays with two axes have a row for each stage."""

    tails: Indices
    heads: Indices
    one_way: Flags
    standby: Flags
    protective: Flags
    waiting: NDArray[np.bool_]  # whether its time has not come
    states: States
    if_bought: States
    candidate: Indices  # the one at each joint, or -1
    weights: Floats  # per vertex, as are the amounts
    amounts: Floats


class Survey(NamedTuple):
    """The cost of a district's faults, and by how much each candidate's split would lower it."""

    cost: float
    gains: Floats


class Districts:
    """The districts of a network. They share `memory` bytes for the surveys that they remember."""

    def __init__(self, joints: Joints, memory: float) -> None:
        self.surveys: dict[tuple[int, Chosen], Survey] = {}  # by the district and its purchases
        self._memory, self._bytes = memory, 0
        self.joints, joined = joints, joints.states[0] == JOINED
        leaders = pruning.leaders(len(joints.weights), joints.tails[joined], joints.heads[joined])
        self.of_vertex = np.unique(leaders, return_inverse=True)[1].astype(np.int32)
        self.count = int(self.of_vertex.max()) + 1
        self.between = np.flatnonzero(~joined & (joints.states[-1] != MISSING))
        self.ends = self.of_vertex[np.array([joints.tails, joints.heads])[:, self.between]]

    def remember(self, district: int, chosen: Chosen, survey: Survey) -> None:
        """Keep a survey. When the memory is full, the earlier ones are forgotten."""
        if self._bytes > self._memory:
            self.surveys.clear()
            self._bytes = 0
        self.surveys[district, chosen] = survey
        self._bytes += _BYTES_PER_SURVEY + survey.gains.nbytes + sys.getsizeof(chosen)

    def surroundings(self, district: int) -> Indices:
        """Per district: its part when this one is out, with 0 for all that keeps its supply."""
        kept = (self.ends != district).all(axis=0) & ~self.joints.standby[self.between]
        tails, heads = np.ascontiguousarray(self.ends[:, kept])
        root = np.arange(self.count) == self.of_vertex[-1]
        graph = Graph(self.count, tails, heads, self.joints.one_way[self.between[kept]])
        fed = pruning.reachable(graph, root, False)
        inner = ~fed[tails] & ~fed[heads]
        leaders = pruning.leaders(self.count, tails[inner], heads[inner])
        return np.unique(np.where(fed, -1, leaders), return_inverse=True)[1].astype(np.int32)


class District:
    """Its candidates either split a zone, or are *gates*: ties and breakers that would close."""

    def __init__(self, districts: Districts, number: int) -> None:
        joints, parts = districts.joints, districts.surroundings(number)
        inside = districts.of_vertex == number
        size, outside = int(inside.sum()), int(parts.max())
        local = size + outside - parts[districts.of_vertex]  # the root comes last
        local[inside], root = np.arange(size), size + outside
        tails, heads = local[joints.tails], local[joints.heads]
        own = ((tails < size) | (heads < size) | joints.standby) & (tails != heads)
        own = np.flatnonzero(own & ~(joints.one_way & (heads == root)))
        tails, heads = tails[own].astype(np.int32), heads[own].astype(np.int32)
        weights = np.asarray(np.bincount(local, joints.weights, root + 1), float)
        self.splits = Splits(Graph(root + 1, tails, heads, np.zeros(len(own), bool)), weights)
        self.amounts = np.zeros((len(joints.amounts), root + 1))
        self.amounts[:, :size] = joints.amounts[:, inside]
        # What has tripped is no way back until it is closed again.
        tripped = joints.protective[own] & (np.maximum(tails, heads) == root)
        self.states, self.if_bought = (
            np.ascontiguousarray(
                np.where(tripped & late[:, own], MISSING, states[:, own]), np.uint8
            )
            for states, late in zip((joints.states, joints.if_bought), joints.waiting, strict=True)
        )
        matters = (self.states != self.if_bought).any(axis=0) & (joints.candidate[own] >= 0)
        self.places = np.flatnonzero(matters)
        self.candidates: list[int] = joints.candidate[own][matters].tolist()
        self.place = dict(zip(self.candidates, self.places.tolist(), strict=True))
        self.gates = [n for n, at in self.place.items() if self.states[:, at].min() == MISSING]
        self._districts, self._number = districts, number
        self._moves: dict[tuple[Chosen, int, int], dict[Chosen, float]] = {}

    def survey(self, chosen: Chosen) -> Survey:
        """Return the survey of the district with these candidates bought."""
        survey = self._districts.surveys.get((self._number, chosen))
        if survey is None:
            states, gains = self.states.copy(), np.zeros(self.states.shape[1] + 1)
            for candidate in chosen:
                states[:, self.place[candidate]] = self.if_bought[:, self.place[candidate]]
            cost = self.splits.survey(states, self.if_bought, self.amounts, gains)
            survey = Survey(cost, gains[self.places])
            self._districts.remember(self._number, chosen, survey)
        return survey

    def moves(self, chosen: Chosen, size: int, breadth: int) -> dict[Chosen, float]:
        """The best sets of that size to add, with their gains."""
        if (key := (chosen, size, breadth)) not in self._moves:
            found, (now, _) = {}, self.survey(chosen)
            for base in self._bases(chosen, size, breadth):
                check_time()
                cost, gains = self.survey(chosen | base)
                if len(base) == size:
                    found[base] = now - cost
                    continue
                best = (
                    np.argsort(-gains, kind="stable")[:breadth] if size == 1 else [gains.argmax()]
                )
                for at in map(int, best):
                    if (
                        last := self.candidates[at]
                    ) not in chosen | base and last not in self.gates:
                        found[base | {last}] = now - cost + gains[at]
            ranked = sorted(found, key=lambda move: -found[move])[: max(breadth, 8)]
            self._moves[key] = {move: found[move] for move in ranked}
        return self._moves[key]

    def _bases(self, chosen: Chosen, size: int, breadth: int) -> list[Chosen]:
        """Sets of that size that are all gates, and sets that lack their last split."""
        gates = [gate for gate in self.gates if gate not in chosen]
        bases = [
            frozenset(bundle)
            for count in (size, size - 1)
            for bundle in itertools.islice(itertools.combinations(gates, count), _MOST_BUNDLES)
        ]
        if size == 2:  # two valves may cut a loop, where one alone gains nothing
            order = np.argsort(-self.survey(chosen)[1], kind="stable")
            most = max(_PAIR_WORK // self.states.size, 8)
            tried = [*order[: most // 2], *order[most // 2 :: 1 + 2 * len(order) // most]]
            bases += [frozenset([self.candidates[at]]) for at in tried]
        elif size > 2:
            bases += self.moves(chosen, size - 1, breadth)
        return [base for base in dict.fromkeys(bases) if not base & chosen]
