"""The twin of the kernel `frontier.engine` with the algebra `frontier.partitions`.

It is the frontier method with sets and dicts, for undirected networks whose nodes do not fail.

A table stands for some of the links. Its boundary consists of the nodes that have links both inside
and outside it. The table gives the probability of each state, which is a partition of the boundary
into blocks of nodes that are connected inside the table. A block holds MARK if it is connected to a
terminal. Each link starts as a table, and tables are joined two at a time until one is left.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from netrel.model.arrays.weights import steady
from netrel.model.criteria import node_positions
from netrel.model.network import Network, system_of

MARK = -1  # which is no node's number
# A partition, or else True or False once it is certain that the network works or fails.
State = frozenset[frozenset[int]] | bool


class StateTable(NamedTuple):
    """The probabilities of the states of a part of the network."""

    links_at: Counter[int]  # for each boundary node, how many of its links are inside the table
    terminals: frozenset[int]  # the terminals at the ends of the table's links
    weights: dict[State, float]


def reliability(network: Network, terminals: Iterable[object]) -> tuple[float, float]:
    """Return the probabilities that the terminals are all connected, and that they are not.

    Every terminal needs a link, and the network needs at least two links.
    """
    system = system_of(network)
    all_terminals = frozenset(node_positions(system, "terminal", terminals).tolist())
    weights = steady(system, "reliability")
    up = weights.up[0].tolist()
    down = weights.down[0].tolist()
    ends = zip(system.tails.tolist(), system.heads.tolist(), strict=True)
    tables = [
        _table_of_link(tail, head, up[link], down[link], all_terminals)
        for link, (tail, head) in enumerate(ends)
    ]
    degree = sum((table.links_at for table in tables), Counter())
    while len(tables) > 1:
        first, second = _next_pair(tables)
        tables = [table for table in tables if table is not first and table is not second]
        tables.append(_join(first, second, degree, all_terminals))
    outcomes = tables[0].weights
    return outcomes.get(True, 0.0), outcomes.get(False, 0.0)


def _table_of_link(
    tail: int, head: int, up: float, down: float, all_terminals: frozenset[int]
) -> StateTable:
    """Return the table of one link: its ends share a block if it is up, and not if it is down."""
    tail_block, head_block = (
        frozenset({node, MARK} if node in all_terminals else {node}) for node in (tail, head)
    )
    weights: dict[State, float] = defaultdict(float)  # for a loop, the two states are the same
    weights[frozenset({tail_block | head_block})] += up
    weights[frozenset({tail_block, head_block})] += down
    return StateTable(Counter([tail, head]), all_terminals & {tail, head}, weights)


def _next_pair(tables: list[StateTable]) -> list[StateTable]:
    """Choose the two tables to join next. Any choice gives the same result, but not as quickly.

    They are the two largest tables at the node whose tables have the smallest joint boundary.
    """
    tables_at = defaultdict(list)
    for table in tables:
        for node in table.links_at:
            tables_at[node].append(table)

    def boundary_size(group: list[StateTable]) -> int:
        return len({node for table in group for node in table.links_at})

    groups = [group for group in tables_at.values() if len(group) > 1]
    group = min(groups, key=boundary_size, default=tables)
    return sorted(group, key=lambda table: -len(table.weights))[:2]


def _join(
    first: StateTable, second: StateTable, degree: Counter[int], all_terminals: frozenset[int]
) -> StateTable:
    """Return the table of two tables' links. A node whose links are all inside leaves it."""
    links_at = first.links_at + second.links_at
    leaving = {node for node in links_at if links_at[node] == degree[node]}
    for node in leaving:
        del links_at[node]
    terminals = first.terminals | second.terminals
    has_all_terminals = terminals == all_terminals
    weights: dict[State, float] = defaultdict(float)
    for first_state, first_weight in first.weights.items():
        for second_state, second_weight in second.weights.items():
            state = _combine(first_state, second_state, leaving, has_all_terminals)
            weights[state] += first_weight * second_weight
    return StateTable(links_at, terminals, weights)


def _combine(first: State, second: State, leaving: set[int], has_all_terminals: bool) -> State:
    """Return the state that two states lead to, without the nodes that leave the boundary."""
    if first is False or second is False:
        return False
    if first is True or second is True:
        return True
    blocks = list(first)
    for block in second:
        # Blocks that share a node become one. To share MARK is no connection.
        overlapping = [other for other in blocks if (other & block) - {MARK}]
        blocks = [other for other in blocks if other not in overlapping]
        blocks.append(block.union(*overlapping))
    if has_all_terminals and sum(MARK in block for block in blocks) == 1:
        return True
    remaining = frozenset(block - leaving for block in blocks) - {frozenset()}
    if frozenset({MARK}) in remaining:  # a terminal has no way left to the other terminals
        return False
    return remaining
