"""A graph under contraction and deletion, whose links and nodes carry terms."""

from collections.abc import Hashable, Iterable

from netrel.analyses.factor.terms import ONE, ZERO, Terms


class Minor:
    """The question whether `terminals` are connected. They themselves are known to be up."""

    def __init__(
        self,
        terms: Terms,
        links: dict[int, dict[int, int]],
        terminals: set[int],
        failing: dict[int, int],
    ) -> None:
        self.terms = terms
        self.links = links  # per node: the term of its link to each neighbour
        self.terminals = terminals
        self.failing = failing  # the term of each node that may be down
        self.factor = ONE  # what must work besides

    def part(self, nodes: Iterable[int], terminals: set[int]) -> "Minor":
        inside = set(nodes)
        links = {u: {v: t for v, t in self.links[u].items() if v in inside} for u in sorted(inside)}
        failing = {u: t for u, t in self.failing.items() if u in inside and u not in terminals}
        return Minor(self.terms, links, terminals, failing)

    def copy(self) -> "Minor":
        links = {node: dict(around) for node, around in self.links.items()}
        return Minor(self.terms, links, set(self.terminals), dict(self.failing))

    def key(self) -> Hashable:
        """Equal for equal questions, whatever the merged nodes are called.

        A term names its link, except for ONE, which several links may have.
        """
        return frozenset(
            (
                frozenset(frozenset((u, v)) if t == ONE else t for v, t in around.items()),
                u in self.terminals,
                self.failing.get(u),
            )
            for u, around in self.links.items()
        )

    def join(self, u: int, v: int, term: int) -> None:
        """Add a link; one in parallel is merged with it, and a loop is dropped."""
        if u != v:
            merged = self.terms.either(self.links[u].get(v, ZERO), term)
            self.links[u][v] = self.links[v][u] = merged

    def require(self, node: int) -> None:
        self.terminals.add(node)
        self.factor = self.terms.both(self.factor, self.failing.pop(node, ONE))

    def delete_link(self, u: int, v: int) -> None:
        del self.links[u][v], self.links[v][u]

    def delete_node(self, node: int) -> dict[int, int]:
        around = self.links.pop(node)
        for neighbour in around:
            del self.links[neighbour][node]
        self.failing.pop(node, None)
        return around

    def contract(self, kept: int, gone: int) -> None:
        for neighbour, term in self.delete_node(gone).items():
            self.join(kept, neighbour, term)
        if gone in self.terminals:
            self.terminals.remove(gone)
            self.terminals.add(kept)

    def reduce(self) -> None:
        """Take out the nodes with one link, and those with two that are no terminals."""
        waiting = [node for node, around in self.links.items() if len(around) < 3]
        while waiting and len(self.terminals) > 1:
            node = waiting.pop()
            if node not in self.links:
                continue
            around = self.links[node]
            if node in self.terminals and len(around) == 1:
                ((neighbour, term),) = self.delete_node(node).items()
                self.terminals.remove(node)
                self.factor = self.terms.both(self.factor, term)
                self.require(neighbour)
            elif node not in self.terminals and len(around) < 3:
                own = self.failing.get(node, ONE)
                self.delete_node(node)
                if len(around) == 2:
                    (u, first), (v, second) = around.items()
                    self.join(u, v, self.terms.both(self.terms.both(first, own), second))
            else:
                continue
            waiting += around
