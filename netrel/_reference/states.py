"""The definitions of network reliability: whether one state works, and sums over all states.

`PlainStructure` is the twin of the kernels in `structures`, and `minimal_sets` is that of
`paths`, `trees`, `node_paths`, `cutsets` and `separators` in `products`. The other functions
enumerate every state, so they serve as twins of all the exact methods and of the samplers.

A state has a flag for each link, then each node and then each risk, which is True if that is up.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from netrel._reference.flows import maximum_flow
from netrel._reference.isolation import taken_out
from netrel.model.arrays.resolved import Flow, Function, Near, Size
from netrel.model.arrays.weights import cycles, steady
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network, system_of


class PlainStructure:
    """The structure function of a network: call it with a state to learn whether that works.

    Attributes
    ----------
    system, resolved
        The network and the criterion, in terms of indices.
    effects
        For each element, the links and nodes that its failure takes out. It is empty if the network
        has no devices and no risks, so that each element fails alone.
    arcs
        For each node, the links that lead away from it, each with the node that it leads to.
    """

    def __init__(self, network: Network, criterion: Criterion | None) -> None:
        system, self.resolved = prepare(network, criterion)
        self.system = system
        self.link_count = len(network.link_ids)
        self.node_count = len(network.node_ids)
        self.effects: list[set[int]] = []
        if system.coupled:
            self.effects = [taken_out(system, cause) for cause in range(system.element_count)]
        ignores_directions = isinstance(self.resolved, Size)
        self.arcs: list[list[tuple[int, int]]] = [[] for _ in network.node_ids]
        ends = zip(system.tails.tolist(), system.heads.tolist(), strict=True)
        for link, (tail, head) in enumerate(ends):
            self.arcs[tail].append((link, head))
            if ignores_directions or not system.one_way[link]:
                self.arcs[head].append((link, tail))

    def __call__(self, state: Sequence[bool]) -> bool:
        """Tell whether the network meets its criterion in a state."""
        if self.effects:
            state = self._in_service(state)
        criterion = self.resolved
        if isinstance(criterion, Size):
            sizes = (len(self.reached(state, [node])) for node in range(self.node_count))
            return any(size >= criterion.min_nodes for size in sizes)
        if isinstance(criterion, Flow):
            return maximum_flow(self.system, criterion, state) >= criterion.needed
        if isinstance(criterion, Near):
            return self.is_near(criterion, state)
        if isinstance(criterion, Function):
            flags = np.array(state, bool)
            return criterion.works(flags[: self.link_count], flags[self.link_count :])
        reached = self.reached(state, criterion.sources.tolist())
        return reached.issuperset(criterion.targets.tolist())

    def _in_service(self, state: Sequence[bool]) -> list[bool]:
        """Flag the links and nodes that no failure takes out."""
        out: set[int] = set()
        for effect, is_up in zip(self.effects, state, strict=True):
            if not is_up:
                out |= effect
        return [element not in out for element in range(self.link_count + self.node_count)]

    def reached(self, state: Sequence[bool], sources: Sequence[int]) -> set[int]:
        """Return the nodes that some source reaches through links and nodes that are up."""
        reached = {node for node in sources if state[self.link_count + node]}
        to_visit = list(reached)
        while to_visit:
            for link, node in self.arcs[to_visit.pop()]:
                if state[link] and state[self.link_count + node] and node not in reached:
                    reached.add(node)
                    to_visit.append(node)
        return reached

    def is_near(self, near: Near, state: Sequence[bool]) -> bool:
        """Tell whether a route to some target is within the limits on its length and its hops.

        This is the Bellman-Ford algorithm. After k rounds, `distances` has the length of the
        shortest route of at most k links to each node.
        """
        if not state[self.link_count + near.source]:
            return False
        distances = {near.source: 0.0}
        rounds = self.node_count if near.most_hops < 0 else near.most_hops
        for _ in range(rounds):
            for start, distance in list(distances.items()):
                for link, node in self.arcs[start]:
                    if state[link] and state[self.link_count + node]:
                        via_start = distance + near.lengths[link]
                        distances[node] = min(via_start, distances.get(node, math.inf))
        reached_targets = [node for node in distances if near.rest_hops[node] == 0]
        return any(distances[target] <= near.limit for target in reached_targets)


def all_states(
    up: Sequence[float], down: Sequence[float]
) -> Iterator[tuple[tuple[bool, ...], float]]:
    """Yield every state that can occur, with its probability.

    `up` and `down` are each element's probabilities of being up and of being down.
    """
    choices = [
        [(is_up, chance) for is_up, chance in ((True, p), (False, q)) if chance]
        for p, q in zip(up, down, strict=True)
    ]
    for combination in itertools.product(*choices):
        state, chances = zip(*combination, strict=True)
        yield state, math.prod(chances)


def totals(
    works: PlainStructure, up: Sequence[float], down: Sequence[float]
) -> tuple[float, float]:
    """Return the total probability of the states that work, and that of the states that fail."""
    chances: dict[bool, list[float]] = {True: [], False: []}
    for state, chance in all_states(up, down):
        chances[works(state)].append(chance)
    return math.fsum(chances[True]), math.fsum(chances[False])


def _up_and_down(network: Network) -> tuple[list[float], list[float]]:
    """Return each element's steady-state probabilities of being up and of being down."""
    weights = steady(system_of(network), "reliability")
    return weights.up[0].tolist(), weights.down[0].tolist()


def reliability(network: Network, criterion: Criterion | None = None) -> tuple[float, float]:
    """Return the probabilities that the network works and that it fails."""
    up, down = _up_and_down(network)
    return totals(PlainStructure(network, criterion), up, down)


def conditioned(
    network: Network, criterion: Criterion | None, element: int, is_up: bool
) -> tuple[float, float]:
    """Return the probabilities that the network works and fails, given one element's state."""
    up, down = _up_and_down(network)
    up[element] = float(is_up)
    down[element] = float(not is_up)
    return totals(PlainStructure(network, criterion), up, down)


def frequency(network: Network, criterion: Criterion | None = None) -> float:
    """Return the network's failures per unit of time, in the steady state.

    That is the sum, over the working states and the elements whose failure would make them fail,
    of the state's probability times the element's failure rate.
    """
    works = PlainStructure(network, criterion)
    figures = cycles(system_of(network), "frequency")
    up = figures.up[0].tolist()
    down = figures.down[0].tolist()
    failures = figures.failures[
        0
    ].tolist()  # per unit of time, so failures / up is the failure rate
    terms = []
    for state, chance in all_states(up, down):
        if not works(state):
            continue
        for element, is_up in enumerate(state):
            if is_up and not works([*state[:element], False, *state[element + 1 :]]):
                terms.append(chance * failures[element] / up[element])
    return math.fsum(terms)


def minimal_sets(
    network: Network, criterion: Criterion | None, elements: Sequence[int], *, cuts: bool
) -> set[frozenset[int]]:
    """Return the minimal cuts, or else the minimal paths, among `elements`.

    All other elements are up. The network fails if the elements of a cut are down, and works if
    those of a path are up.
    """
    works = PlainStructure(network, criterion)
    element_count = system_of(network).element_count

    def works_without(down: frozenset[int]) -> bool:
        return works([element not in down for element in range(element_count)])

    def is_cut(chosen: frozenset[int]) -> bool:
        return not works_without(chosen)

    def is_path(chosen: frozenset[int]) -> bool:
        return works_without(frozenset(elements) - chosen)

    qualifies = is_cut if cuts else is_path
    minimal: set[frozenset[int]] = set()
    for size in range(len(elements) + 1):
        for chosen in map(frozenset, itertools.combinations(elements, size)):
            if qualifies(chosen) and not any(smaller <= chosen for smaller in minimal):
                minimal.add(chosen)
    return minimal


def spectrum(network: Network, criterion: Criterion | None, owners: Sequence[int]) -> list[int]:
    """Return, for each size from zero up, how many sets of parts of that size fail the network.

    Part j belongs to the element `owners[j]`, which is down if any of its parts has failed.
    """
    works = PlainStructure(network, criterion)
    element_count = len(network.link_ids) + len(network.node_ids)
    counts = [0] * (len(owners) + 1)
    for size in range(len(counts)):
        for down in itertools.combinations(owners, size):
            if not works([element not in down for element in range(element_count)]):
                counts[size] += 1
    return counts


def signature(
    network: Network, criterion: Criterion | None, members: Sequence[Sequence[int]]
) -> dict[tuple[int, ...], Fraction]:
    """Return the share of the states that work, by the number of working elements of each type.

    `members` has the elements of each type. All other elements are up.
    """
    works = PlainStructure(network, criterion)
    element_count = len(network.link_ids) + len(network.node_ids)
    shares = {}
    for working in itertools.product(*(range(len(of_type) + 1) for of_type in members)):
        choices = [
            itertools.combinations(of_type, len(of_type) - count)
            for of_type, count in zip(members, working, strict=True)
        ]
        outcomes = []
        for down_by_type in itertools.product(*choices):
            down = set(itertools.chain(*down_by_type))
            outcomes.append(works([element not in down for element in range(element_count)]))
        shares[working] = Fraction(sum(outcomes), len(outcomes))
    return shares
