"""The single faults of one district, as devices are added to it or made quicker.

A *district* is what a fault takes out at first: a segment, or all behind one breaker. A device
changes little beyond its district, so the rest of the network is contracted to a few vertices.

The network is a graph with a vertex for each link and each node, and a last one for the *root*
that feeds the sources. Its edges are *joints*, the places where a device can sit. The time after
a fault is divided into *stages*, and in each stage a joint is in one of three states.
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
from netrel.planning.search import Chosen

# The states of a joint, as in _core/supply/splits.pyx. A MISSING joint carries no supply, like an
# open tie. A JOINED one carries supply and spreads a fault. A PARTED one carries supply, and stops
# a fault.
MISSING, JOINED, PARTED = range(3)
States = NDArray[np.uint8]

_PAIR_WORK = 60_000  # joints that the search for a pair may visit
_LEAST_PAIR_STARTS = 8  # the first candidates that it may try, however large the district
_MOST_BUNDLES = 40  # combinations of gates to try, of each size
_LEAST_MOVES = 8  # to keep of each size, since the larger moves are built from them
_BYTES_PER_SURVEY = 350  # of Python's objects, without the gains and the set


class Joints(NamedTuple):
    """The graph of links, nodes and the root, with the state of each joint in each stage.

    Attributes
    ----------
    tails, heads
        The two vertices of each joint.
    one_way, standby, protective
        For each joint: whether it is one-way, has a normally open device, or has a protective one.
    waiting
        Whether the switching time has not come yet, by stage and joint. It has two such tables:
        for the network as it is, and with all candidates bought.
    states, if_bought
        The state by stage and joint, as it is and if the joint's candidate is bought.
    candidate
        The candidate at each joint, or -1.
    weights
        For each vertex, how much it counts if that vertex is cut off.
    amounts
        By stage and vertex: what the vertex's faults add to the figure for each unit of weight
        that they cut off.
    """

    tails: Indices
    heads: Indices
    one_way: Flags
    standby: Flags
    protective: Flags
    waiting: NDArray[np.bool_]
    states: States
    if_bought: States
    candidate: Indices
    weights: Floats
    amounts: Floats


class Survey(NamedTuple):
    """The cost of a district's faults, and by how much each candidate's split would lower it."""

    cost: float
    gains: Floats


class Districts:
    """The districts of a network. They share `memory` bytes for the surveys that they remember.

    Attributes
    ----------
    of_vertex, count
        The district of each vertex, and the number of districts.
    between
        The joints that are not joined in the first stage, and carry supply in the last.
    ends
        Two rows: the districts at the tail and at the head of each of those joints.
    """

    def __init__(self, joints: Joints, memory: float) -> None:
        self.surveys: dict[tuple[int, Chosen], Survey] = {}  # by the district and its purchases
        self._memory = memory
        self._bytes = 0
        self.joints = joints
        joined = joints.states[0] == JOINED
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
        """Return the part in which each district lies while `district` is out, before ties close.

        Part 0 is all that keeps its supply. The others are the connected parts that lose it.
        """
        kept = (self.ends != district).all(axis=0) & ~self.joints.standby[self.between]
        tails, heads = np.ascontiguousarray(self.ends[:, kept])
        root = np.arange(self.count) == self.of_vertex[-1]
        graph = Graph(self.count, tails, heads, self.joints.one_way[self.between[kept]])
        fed = pruning.reachable(graph, root, False)
        unfed = ~fed[tails] & ~fed[heads]
        leaders = pruning.leaders(self.count, tails[unfed], heads[unfed])
        return np.unique(np.where(fed, -1, leaders), return_inverse=True)[1].astype(np.int32)


class District:
    """One district with its contracted surroundings, and what its candidates would gain.

    A candidate is either a *split*, which stops faults at a joint, or a *gate*: a tie or a breaker
    that would close sooner.

    Attributes
    ----------
    splits
        The kernel that surveys the contracted graph.
    states, if_bought, amounts
        Those of `Joints`, for the contracted graph. Only the district's own vertices have faults.
    candidates, places
        The candidates that change anything here, and the joint of each in the contracted graph.
    place
        The same, as a mapping from candidate to joint.
    gates
        The candidates that are gates.
    """

    def __init__(self, districts: Districts, number: int) -> None:
        joints = districts.joints
        parts = districts.surroundings(number)
        inside = districts.of_vertex == number
        size = int(inside.sum())
        # The contracted graph has the district's own vertices, then one for each part that depends
        # on it, and last the root, which stands for all that keeps its supply.
        root = size + int(parts.max())
        contracted = root - parts[districts.of_vertex]
        contracted[inside] = np.arange(size)
        tails, heads = contracted[joints.tails], contracted[joints.heads]
        relevant = ((tails < size) | (heads < size) | joints.standby) & (tails != heads)
        one_way_to_root = joints.one_way & (heads == root)
        kept = np.flatnonzero(relevant & ~one_way_to_root)
        tails, heads = tails[kept].astype(np.int32), heads[kept].astype(np.int32)
        weights = np.asarray(np.bincount(contracted, joints.weights, root + 1), float)
        self.splits = Splits(Graph(root + 1, tails, heads, np.zeros(len(kept), bool)), weights)
        self.amounts = np.zeros((len(joints.amounts), root + 1))
        self.amounts[:, :size] = joints.amounts[:, inside]

        # A protective device that has tripped carries no supply until it is closed again.
        tripped = joints.protective[kept] & (np.maximum(tails, heads) == root)

        def local_states(states: States, waiting: Flags) -> States:
            still_open = tripped & waiting[:, kept]
            return np.ascontiguousarray(np.where(still_open, MISSING, states[:, kept]), np.uint8)

        waiting_as_it_is, waiting_if_bought = joints.waiting
        self.states = local_states(joints.states, waiting_as_it_is)
        self.if_bought = local_states(joints.if_bought, waiting_if_bought)

        matters = (self.states != self.if_bought).any(axis=0) & (joints.candidate[kept] >= 0)
        self.places = np.flatnonzero(matters)
        self.candidates: list[int] = joints.candidate[kept][matters].tolist()
        self.place = dict(zip(self.candidates, self.places.tolist(), strict=True))
        self.gates = [
            candidate
            for candidate, joint in self.place.items()
            if self.states[:, joint].min() == MISSING
        ]
        self._districts = districts
        self._number = number
        self._moves: dict[tuple[Chosen, int, int], dict[Chosen, float]] = {}

    def survey(self, chosen: Chosen) -> Survey:
        """Return the survey of the district with these candidates bought."""
        survey = self._districts.surveys.get((self._number, chosen))
        if survey is None:
            states = self.states.copy()
            for candidate in chosen:
                states[:, self.place[candidate]] = self.if_bought[:, self.place[candidate]]
            gains = np.zeros(self.states.shape[1] + 1)
            cost = self.splits.survey(states, self.if_bought, self.amounts, gains)
            survey = Survey(cost, gains[self.places])
            self._districts.remember(self._number, chosen, survey)
        return survey

    def moves(self, chosen: Chosen, size: int, breadth: int) -> dict[Chosen, float]:
        """Return the best sets of `size` candidates to add to `chosen`, each with its gain."""
        key = (chosen, size, breadth)
        if key not in self._moves:
            gains = self._gains_of_moves(chosen, size, breadth)
            ranked = sorted(gains, key=lambda move: -gains[move])[: max(breadth, _LEAST_MOVES)]
            self._moves[key] = {move: gains[move] for move in ranked}
        return self._moves[key]

    def _gains_of_moves(self, chosen: Chosen, size: int, breadth: int) -> dict[Chosen, float]:
        """Return the gains of the moves that are made by completing each base with a split."""
        gains = {}
        current_cost = self.survey(chosen).cost
        for base in self._bases(chosen, size, breadth):
            check_time()
            survey = self.survey(chosen | base)
            gain_of_base = current_cost - survey.cost
            if len(base) == size:
                gains[base] = gain_of_base
                continue
            if size == 1:
                best_splits = np.argsort(-survey.gains, kind="stable")[:breadth].tolist()
            else:
                best_splits = [int(survey.gains.argmax())]
            for split in best_splits:
                last = self.candidates[split]
                if last not in chosen | base and last not in self.gates:
                    gains[base | {last}] = gain_of_base + survey.gains[split]
        return gains

    def _bases(self, chosen: Chosen, size: int, breadth: int) -> list[Chosen]:
        """Return the sets from which the moves of `size` candidates are built.

        A base is either a whole move that consists of gates, or a move that lacks its last split.
        """
        gates = [gate for gate in self.gates if gate not in chosen]
        bases = [
            frozenset(bundle)
            for count in (size, size - 1)
            for bundle in itertools.islice(itertools.combinations(gates, count), _MOST_BUNDLES)
        ]
        if size == 2:  # two valves may cut a loop, where one alone gains nothing
            order = np.argsort(-self.survey(chosen).gains, kind="stable")
            most = max(_PAIR_WORK // self.states.size, _LEAST_PAIR_STARTS)
            # Half of the starts are the best alone, and half are spread evenly over the others.
            stride = 1 + 2 * len(order) // most
            starts = [*order[: most // 2], *order[most // 2 :: stride]]
            bases += [frozenset([self.candidates[start]]) for start in starts]
        elif size > 2:
            bases += self.moves(chosen, size - 1, breadth)
        return [base for base in dict.fromkeys(bases) if not base & chosen]
