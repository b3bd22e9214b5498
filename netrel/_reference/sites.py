"""The twin of the kernels `sites.sweep` and `sites.outlook`.

It sweeps the nodes of a graph with perfect links in the order of their numbers. Each connected set
of swept nodes that are up is known by its group, which is the set of its neighbours that are still
to come. A group holds MARK if that connected set has a terminal. A state is a collection of groups.

The probabilities may be fractions, and the results are then exact.
"""

from collections import defaultdict
from collections.abc import Sequence

MARK = -1  # which is no node's number
Group = frozenset[int]
# The groups in a fixed order, or else True or False once it is certain that the network works or
# fails. Two marked groups may be equal.
State = tuple[Group, ...] | bool


class Sweep:
    """The tables of a sweep, each of which gives the probability of every state.

    `neighbours` has a set for each node. `down` has the probability that each node is down, or None
    for one that cannot fail. There is one table before each node, and one at the end.
    """

    def __init__(
        self, neighbours: Sequence[set[int]], terminals: set[int], down: Sequence[float | None]
    ) -> None:
        self.neighbours = neighbours
        self.terminals = terminals
        self.down = down
        self.tables: list[dict[State, float]] = [{True: 0, False: 0, (): 1}]
        for node in range(len(neighbours)):
            table: dict[State, float] = defaultdict(int)
            for state, chance in self.tables[-1].items():
                for successor, step_chance in self._branches(state, node):
                    table[successor] += chance * step_chance
            self.tables.append(table)

    def failing_given(self) -> list[tuple[float, float]]:
        """Return for each node the probabilities of failing if it is up, and if it is down."""
        prospects: dict[State, float] = {True: 0, False: 1}  # of failing, from each state on
        figures = []
        for node in reversed(range(len(self.neighbours))):
            earlier = {}
            if_up: float = 0
            if_down: float = 0
            for state, chance in self.tables[node].items():
                branches = self._branches(state, node)
                earlier[state] = sum(prospects[successor] * share for successor, share in branches)
                if_up += chance * prospects[branches[0][0]]
                if_down += chance * prospects[branches[-1][0]]
            figures.append((if_up, if_down))
            prospects = earlier
        return figures[::-1]

    def _branches(self, state: State, node: int) -> list[tuple[State, float]]:
        """Return what follows if the node is up, and then if it can be down, with their chances."""
        down = self.down[node]
        if down is None:
            return [(self._if_up(state, node), 1)]
        return [(self._if_up(state, node), 1 - down), (self._if_down(state, node), down)]

    def _if_up(self, state: State, node: int) -> State:
        """Merge the groups that have the node, and add the node's later neighbours."""
        if isinstance(state, bool):
            return state
        others = tuple(group for group in state if node not in group)
        merged = {member for group in state if node in group for member in group} - {node}
        merged |= {neighbour for neighbour in self.neighbours[node] if neighbour > node}
        if node in self.terminals:
            merged.add(MARK)
        if node >= max(self.terminals) and not any(MARK in group for group in others):
            return True
        return self._with_group(others, frozenset(merged))

    def _if_down(self, state: State, node: int) -> State:
        """Take the node out of the groups that have it."""
        if isinstance(state, bool):
            return state
        successor: State = tuple(group for group in state if node not in group)
        for group in state:
            if node in group:
                successor = self._with_group(successor, group - {node})
        return successor

    def _with_group(self, state: State, group: Group) -> State:
        """Add a group to a state, and leave out whatever connects nothing new."""
        if isinstance(state, bool) or group == {MARK}:
            return False
        members = group - {MARK}
        if MARK not in group:
            group = frozenset(node for node in members if members - self.neighbours[node] != {node})
            if not group or any(group <= other for other in state):
                return state
        kept = [other for other in state if not other <= members]
        return tuple(sorted([*kept, group], key=sorted))
