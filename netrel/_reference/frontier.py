"""The frontier engine with sets and dicts, for undirected networks whose nodes do not fail.

A state is a set of blocks of boundary nodes. A block holds MARK if it is connected to a terminal.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from netrel.model.arrays import weights as _weights
from netrel.model.criteria import node_positions
from netrel.model.network import Network, system_of

MARK = -1
State = frozenset[frozenset[int]] | bool  # True and False are states that are decided


class StateTable(NamedTuple):
    links_at: Counter[int]  # the boundary, and how many of each node's links the table holds
    terminals: frozenset[int]  # all that it has met
    weights: dict[State, float]


def reliability(network: Network, terminals: Iterable[object]) -> tuple[float, float]:
    """The chances to work and to fail. Every terminal needs a link, and there must be two links."""
    system = system_of(network)
    wanted = frozenset(node_positions(system, "terminal", terminals).tolist())
    up, down = (side[0].tolist() for side in _weights.steady(system, "reliability"))
    ends = zip(system.tails.tolist(), system.heads.tolist(), strict=True)
    tables = [_link(u, v, up[link], down[link], wanted) for link, (u, v) in enumerate(ends)]
    degree = sum((table.links_at for table in tables), Counter())
    while len(tables) > 1:
        first, second = _cheapest_pair(tables)
        tables = [table for table in tables if table is not first and table is not second]
        tables.append(_join(first, second, degree, wanted))
    return tables[0].weights.get(True, 0.0), tables[0].weights.get(False, 0.0)


def _link(u: int, v: int, p: float, q: float, wanted: frozenset[int]) -> StateTable:
    blocks = [frozenset({node, MARK} if node in wanted else {node}) for node in (u, v)]
    weights: dict[State, float] = defaultdict(float)
    weights[frozenset({blocks[0] | blocks[1]})] += p
    weights[frozenset(blocks)] += q
    return StateTable(Counter([u, v]), wanted & {u, v}, weights)


def _cheapest_pair(tables: list[StateTable]) -> list[StateTable]:
    """Two tables at the node that has the fewest neighbours."""
    at = defaultdict(list)
    for table in tables:
        for node in table.links_at:
            at[node].append(table)
    groups = [group for group in at.values() if len(group) > 1] or [tables]
    group = min(groups, key=lambda group: len({node for t in group for node in t.links_at}))
    return sorted(group, key=lambda table: -len(table.weights))[:2]


def _join(
    first: StateTable, second: StateTable, degree: Counter[int], wanted: frozenset[int]
) -> StateTable:
    links_at = first.links_at + second.links_at
    finished = {node for node in links_at if links_at[node] == degree[node]}
    terminals = first.terminals | second.terminals
    weights: dict[State, float] = defaultdict(float)
    for one, weight in first.weights.items():
        for other, factor in second.weights.items():
            weights[_combine(one, other, finished, terminals == wanted)] += weight * factor
    for node in finished:
        del links_at[node]
    return StateTable(links_at, terminals, weights)


def _combine(one: State, other: State, finished: set[int], has_all_terminals: bool) -> State:
    if isinstance(one, bool) or isinstance(other, bool):
        return one is not False and other is not False
    blocks = list(one)
    for block in other:
        touching = [known for known in blocks if (known & block) - {MARK}]
        blocks = [known for known in blocks if known not in touching] + [block.union(*touching)]
    if has_all_terminals and sum(MARK in block for block in blocks) == 1:
        return True
    left = frozenset(block - finished for block in blocks) - {frozenset()}
    return False if frozenset({MARK}) in left else left
