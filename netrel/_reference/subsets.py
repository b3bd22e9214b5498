"""The twins of the kernels in `subsets`, and of the recursion over sets of nodes that uses them.

A table has an entry for each set of nodes, and bit v of an index says whether node v is in the set.
`down[v][w]` is the chance that all arcs from v to w are down.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from typing import TypeVar

_Number = TypeVar("_Number", float, Fraction)


def members(nodes: int) -> list[int]:
    """Return the nodes of a set."""
    return [node for node in range(nodes.bit_length()) if nodes >> node & 1]


def subsets(nodes: int) -> Iterator[int]:
    """Yield all subsets of a set."""
    for choice in product(*[(0, 1 << node) for node in members(nodes)]):
        yield sum(choice)


def cut(down: Sequence[Sequence[_Number]], tails: int, heads: int) -> _Number | int:
    """Return the chance that all arcs from one set to another are down."""
    return math.prod(down[tail][head] for tail in members(tails) for head in members(heads))


def convolution(
    left: Sequence[float], right: Sequence[float], down: Sequence[Sequence[float]], nodes: int
) -> float:
    """Return the entry of one set in the result of `convolve`."""
    return sum(
        left[nodes - heads] * right[heads] * cut(down, nodes - heads, heads)
        for heads in subsets(nodes)
    )


def transposed_convolution(
    left: Sequence[float], right: Sequence[float], down: Sequence[Sequence[float]], nodes: int
) -> float:
    """Return the entry of one set in the result of `convolve` with `transposed`."""
    outside = len(left) - 1 - nodes
    return sum(
        left[nodes + heads] * right[heads] * cut(down, nodes, heads) for heads in subsets(outside)
    )


def unreliability(
    down: Sequence[Sequence[Fraction]],
    node_down: Sequence[Fraction],
    root: int,
    terminals: Iterable[int],
) -> Fraction:
    """Return the chance that the root misses a terminal, by the recursion as Buzacott gives it.

    That form subtracts from one, which does no harm in fractions. The root must never be down.
    """

    def reaches_exactly(reached: int, among: int) -> Fraction:
        chance = reaches_all(reached)
        for node in members(among - reached):
            chance *= node_down[node] + (1 - node_down[node]) * cut(down, reached, 1 << node)
        return chance

    def sets_with_root(among: int) -> list[int]:
        return [nodes for nodes in subsets(among) if nodes >> root & 1]

    @cache
    def reaches_all(nodes: int) -> Fraction:
        smaller = [reached for reached in sets_with_root(nodes) if reached != nodes]
        return Fraction(1) - sum(reaches_exactly(reached, nodes) for reached in smaller)

    everything = (1 << len(down)) - 1
    needed = sum(1 << terminal for terminal in terminals)
    failing = [reached for reached in sets_with_root(everything) if needed & ~reached]
    return Fraction(sum(reaches_exactly(reached, everything) for reached in failing))
