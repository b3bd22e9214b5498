"""The definitions: whether one state works, and sums over all states."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from netrel._reference.flows import maximum_flow
from netrel._reference.isolation import taken_out
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Flow, Function, Near, Size
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network, system_of


class Structure:
    """The structure function. A state is a flag for each link, each node and each risk."""

    def __init__(self, network: Network, criterion: Criterion | None) -> None:
        system, self.resolved = prepare(network, criterion)
        self.system = system
        ignores_directions = isinstance(self.resolved, Size)
        self.link_count = len(network.link_ids)
        causes = range(system.element_count if system.coupled else 0)
        self.effects = [taken_out(system, cause) for cause in causes]
        self.arcs: list[list[tuple[int, int]]] = [[] for _ in network.node_ids]
        ends = zip(system.tails.tolist(), system.heads.tolist(), strict=True)
        for link, (tail, head) in enumerate(ends):
            self.arcs[tail].append((link, head))
            if ignores_directions or not system.one_way[link]:
                self.arcs[head].append((link, tail))

    def reached(self, state: Sequence[bool], sources: Sequence[int]) -> set[int]:
        found = {node for node in sources if state[self.link_count + node]}
        waiting = list(found)
        while waiting:
            for link, node in self.arcs[waiting.pop()]:
                if state[link] and state[self.link_count + node] and node not in found:
                    found.add(node)
                    waiting.append(node)
        return found

    def is_near(self, near: Near, state: Sequence[bool]) -> bool:
        """After k rounds, each node has the shortest length of a way of up to k links."""
        lengths = {near.source: 0.0} if state[self.link_count + near.source] else {}
        for _ in range(len(self.arcs) if near.most_hops < 0 else near.most_hops):
            for start, length in list(lengths.items()):
                for link, node in self.arcs[start]:
                    if state[link] and state[self.link_count + node]:
                        lengths[node] = min(
                            length + near.lengths[link], lengths.get(node, math.inf)
                        )
        return any(own <= near.limit and not near.rest_hops[node] for node, own in lengths.items())

    def __call__(self, state: Sequence[bool]) -> bool:
        if self.effects:
            out = set().union(*(own for own, up in zip(self.effects, state, strict=True) if not up))
            state = [element not in out for element in range(self.link_count + len(self.arcs))]
        if isinstance(self.resolved, Size):
            nodes = range(len(self.arcs))
            return any(
                len(self.reached(state, [node])) >= self.resolved.min_nodes for node in nodes
            )
        if isinstance(self.resolved, Flow):
            return maximum_flow(self.system, self.resolved, state) >= self.resolved.needed
        if isinstance(self.resolved, Near):
            return self.is_near(self.resolved, state)
        if isinstance(self.resolved, Function):
            flags = np.array(state, bool)
            return self.resolved.works(flags[: self.link_count], flags[self.link_count :])
        reached = self.reached(state, self.resolved.sources.tolist())
        return reached.issuperset(self.resolved.targets.tolist())


def all_states(
    up: Sequence[float], down: Sequence[float]
) -> Iterator[tuple[tuple[bool, ...], float]]:
    """Every state that can occur, with its probability."""
    choices = [
        [(flag, chance) for flag, chance in ((True, p), (False, q)) if chance]
        for p, q in zip(up, down, strict=True)
    ]
    for combination in itertools.product(*choices):
        state, chances = zip(*combination, strict=True)
        yield state, math.prod(chances)


def totals(works: Structure, up: Sequence[float], down: Sequence[float]) -> tuple[float, float]:
    chances: dict[bool, list[float]] = {True: [], False: []}
    for state, chance in all_states(up, down):
        chances[works(state)].append(chance)
    return math.fsum(chances[True]), math.fsum(chances[False])


def reliability(network: Network, criterion: Criterion | None = None) -> tuple[float, float]:
    """The chances to work and to fail, by enumeration."""
    up, down = (side[0].tolist() for side in _weights.steady(system_of(network), "reliability"))
    return totals(Structure(network, criterion), up, down)


def conditioned(
    network: Network, criterion: Criterion | None, element: int, is_up: bool
) -> tuple[float, float]:
    """The same, given the state of one element."""
    up, down = (side[0].tolist() for side in _weights.steady(system_of(network), "reliability"))
    up[element], down[element] = float(is_up), float(not is_up)
    return totals(Structure(network, criterion), up, down)


def frequency(network: Network, criterion: Criterion | None = None) -> float:
    """The flow of probability from working states to failing ones, in the steady state."""
    works = Structure(network, criterion)
    up, down, failures, _ = (
        side[0].tolist() for side in _weights.cycles(system_of(network), "frequency")
    )
    return math.fsum(
        chance * failures[element] / up[element]
        for state, chance in all_states(up, down)
        if works(state)
        for element, is_up in enumerate(state)
        if is_up and not works([*state[:element], False, *state[element + 1 :]])
    )


def minimal_sets(
    network: Network, criterion: Criterion | None, elements: Sequence[int], *, cuts: bool
) -> set[frozenset[int]]:
    """The minimal paths or cuts among `elements`; the other elements are up."""
    works, count = Structure(network, criterion), system_of(network).element_count
    found: set[frozenset[int]] = set()
    for size in range(len(elements) + 1):
        for chosen in map(frozenset, itertools.combinations(elements, size)):
            down = chosen if cuts else set(elements) - chosen
            decides = works([element not in down for element in range(count)]) != cuts
            if decides and not any(smaller <= chosen for smaller in found):
                found.add(chosen)
    return found


def spectrum(network: Network, criterion: Criterion | None, owners: Sequence[int]) -> list[int]:
    """The failing sets of each size. Part j belongs to the element owners[j]."""
    works = Structure(network, criterion)
    counts = [0] * (len(owners) + 1)
    for size in range(len(counts)):
        for failed in itertools.combinations(owners, size):
            state = [True] * (len(network.link_ids) + len(network.node_ids))
            for element in failed:
                state[element] = False
            counts[size] += not works(state)
    return counts
