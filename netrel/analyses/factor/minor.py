"""A graph under contraction and deletion, whose links and nodes carry terms."""

from collections.abc import Hashable, Iterable

from netrel.analyses.factor.terms import ONE, ZERO, Terms

_SERIES_DEGREE = 2  # A node with more neighbours than this cannot be reduced.


class Minor:
    """A subproblem of factoring: whether the terminals of a graph are connected.

    Attributes
    ----------
    terms
        The store of terms, which all subproblems share.
    links
        For each node, the term of its link to each neighbour.
    terminals
        The nodes to connect. They are known to be up.
    failing
        The term of each node that may be down.
    factor
        The term of what must work in addition to this graph. Reductions add to it.
    """

    def __init__(
        self,
        terms: Terms,
        links: dict[int, dict[int, int]],
        terminals: set[int],
        failing: dict[int, int],
    ) -> None:
        self.terms = terms
        self.links = links
        self.terminals = terminals
        self.failing = failing
        self.factor = ONE

    def part(self, nodes: Iterable[int], terminals: set[int]) -> "Minor":
        """Return the subproblem of connecting `terminals` within `nodes`, with a factor of one."""
        inside = set(nodes)
        links = {
            node: {other: term for other, term in self.links[node].items() if other in inside}
            for node in sorted(inside)
        }
        failing = {
            node: term
            for node, term in self.failing.items()
            if node in inside and node not in terminals
        }
        return Minor(self.terms, links, terminals, failing)

    def copy(self) -> "Minor":
        """Return a copy of the graph that can be changed on its own, with a factor of one."""
        links = {node: dict(neighbours) for node, neighbours in self.links.items()}
        return Minor(self.terms, links, set(self.terminals), dict(self.failing))

    def key(self) -> Hashable:
        """Return a key that is equal for equal subproblems, whatever the merged nodes are called.

        It describes each node by its links, by whether it is a terminal, and by its own term. A
        term identifies its link, except for ONE, which several links may have. Such a link is
        identified by its ends.
        """
        return frozenset(
            (
                frozenset(
                    frozenset((node, neighbour)) if term == ONE else term
                    for neighbour, term in neighbours.items()
                ),
                node in self.terminals,
                self.failing.get(node),
            )
            for node, neighbours in self.links.items()
        )

    def join(self, u: int, v: int, term: int) -> None:
        """Add a link between two nodes. It is merged with a parallel one, and dropped if a loop."""
        if u != v:
            merged = self.terms.either(self.links[u].get(v, ZERO), term)
            self.links[u][v] = self.links[v][u] = merged

    def require(self, node: int) -> None:
        """Make a node a terminal. It must then be up, so its term moves into the factor."""
        self.terminals.add(node)
        self.factor = self.terms.both(self.factor, self.failing.pop(node, ONE))

    def delete_link(self, u: int, v: int) -> None:
        """Remove the link between two nodes."""
        del self.links[u][v], self.links[v][u]

    def delete_node(self, node: int) -> dict[int, int]:
        """Remove a node and its links, and return the terms of those links by neighbour."""
        neighbours = self.links.pop(node)
        for neighbour in neighbours:
            del self.links[neighbour][node]
        self.failing.pop(node, None)
        return neighbours

    def contract(self, kept: int, gone: int) -> None:
        """Merge the node `gone` into the node `kept`. Both must be known to be up."""
        for neighbour, term in self.delete_node(gone).items():
            self.join(kept, neighbour, term)
        if gone in self.terminals:
            self.terminals.remove(gone)
            self.terminals.add(kept)

    def reduce(self) -> None:
        """Apply pendant and series reductions, until none is left or only one terminal is."""
        waiting = [node for node, links in self.links.items() if len(links) <= _SERIES_DEGREE]
        while waiting and len(self.terminals) > 1:
            node = waiting.pop()
            if node not in self.links:
                continue
            neighbours = self.links[node]
            if node in self.terminals and len(neighbours) == 1:
                self._remove_pendant_terminal(node)
            elif node not in self.terminals and len(neighbours) <= _SERIES_DEGREE:
                self._bypass(node)
            else:
                continue
            waiting += neighbours

    def _remove_pendant_terminal(self, node: int) -> None:
        """Remove a terminal with one link. That link must work, and its other end takes over."""
        ((neighbour, term),) = self.delete_node(node).items()
        self.terminals.remove(node)
        self.factor = self.terms.both(self.factor, term)
        self.require(neighbour)

    def _bypass(self, node: int) -> None:
        """Remove a node that is not a terminal. If it has two links, one link replaces them."""
        node_term = self.failing.get(node, ONE)
        neighbours = self.delete_node(node)
        if len(neighbours) == _SERIES_DEGREE:
            (u, first_link), (v, second_link) = neighbours.items()
            in_series = self.terms.both(self.terms.both(first_link, node_term), second_link)
            self.join(u, v, in_series)
