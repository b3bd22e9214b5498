"""Sets up the search for a criterion's minimal paths or cuts, and runs it within a limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.products.cutsets import Cutsets
from netrel._core.products.listing import Lister
from netrel._core.products.paths import Paths
from netrel._core.products.separators import Separators
from netrel._support.message_parts import FunctionName, Message, Part, Phrase
from netrel._support.typing import Flags, Indices, Integers
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays.corridor import Corridor, short_paths
from netrel.model.arrays.resolved import Near, Reach, ResolvedCriterion
from netrel.model.arrays.structure import graph_of, make_structure
from netrel.model.system import System

LIMIT = 100_000  # The most sets that are listed by default.

# The portions of a search start with one set, so that the first comes at once. They then grow, so
# that a long list takes few calls of the kernel.
_PORTION_GROWTH = 4
_LARGEST_PORTION = 4096
_NO_ELEMENT = -1  # marks an arc that cannot be cut


class Sets(NamedTuple):
    """Sets of element numbers, stored one after another in a flat array."""

    members: Indices  # those of all sets
    ends: Integers  # per set: the position in `members` after its last member

    @property
    def sizes(self) -> Integers:
        """The number of members in each set."""
        return np.diff(self.ends, prepend=0)

    @property
    def rows(self) -> Integers:
        """The number of the set to which each entry of `members` belongs."""
        return np.repeat(np.arange(len(self.ends)), self.sizes)


def one_target(resolved: ResolvedCriterion) -> int | None:
    """Return the target if the criterion is to reach just one node, and else None."""
    if not isinstance(resolved, Reach):
        return None
    targets = resolved.targets.tolist()
    if len(resolved.sources) == 1 and len(targets) > 1:
        # A lone source must be up in any case, so it adds nothing as a target.
        targets = [node for node in targets if node != resolved.sources[0]]
    return int(targets[0]) if len(targets) == 1 else None


def path_search(
    system: System,
    resolved: ResolvedCriterion,
    counted: Flags,
    max_size: int | None,
    criterion_name: Part = "this criterion",
) -> Lister:
    """Return a search for the minimal paths. `counted` flags the nodes that belong to the sets.

    A criterion without a single target is refused, under `criterion_name`.
    """
    size_limit = _size_limit(system, max_size)
    if isinstance(resolved, Near):
        return short_paths(system, resolved, counted, size_limit)
    target = one_target(resolved)
    if target is None or not isinstance(resolved, Reach):
        one_target_criteria = Phrase(
            in_python="Terminals([s, t]), or Supplied(sources, [t])",
            on_command_line="--terminals S T, or --targets T",
        )
        cause = Message("paths lead to one target, and ", criterion_name, " has no single one")
        raise InputError(Message(cause, ": use ", one_target_criteria))
    graph = graph_of(system)
    hops_from_sources = pruning.distances(graph, resolved.sources, size_limit + 1)
    return Paths(graph, target, hops_from_sources, counted, size_limit)


def cut_search(
    system: System, resolved: ResolvedCriterion, counted: Flags, max_size: int | None
) -> Lister:
    """Return a search for the minimal cuts. `counted` flags the nodes that belong to the sets.

    With one target and independent elements, it lists the separators of a directed graph. Any other
    case tries combinations of elements on the structure function.
    """
    target = one_target(resolved)
    size_limit = _size_limit(system, max_size)
    if target is not None and isinstance(resolved, Reach) and not system.coupled:
        graph, element_of_arc = _split_nodes(system, resolved.sources, counted)
        if max_size is None:
            size_limit = graph.link_count
        super_source = graph.node_count - 1
        target_exit = 2 * target + 1
        return Separators(graph, element_of_arc, super_source, target_exit, size_limit)

    all_links = np.ones(len(system.links), bool)
    all_risks = np.ones(len(system.risks), bool)
    may_fail = np.concatenate([all_links, counted, all_risks])
    candidates = np.flatnonzero(may_fail)
    if isinstance(resolved, Near):
        candidates = np.sort(Corridor.of(system, resolved, may_fail).elements)
    return Cutsets(make_structure(system, resolved), candidates.astype(np.int32), size_limit)


def _size_limit(system: System, max_size: int | None) -> int:
    """Return the most elements that a set may have."""
    count = system.element_count
    return count if max_size is None else min(max_size, count)


def _split_nodes(system: System, sources: Indices, counted: Flags) -> tuple[Graph, Indices]:
    """Return a directed graph in which the nodes too are arcs, and the element of each arc.

    Node v becomes an arc from its entry 2v to its exit 2v + 1. A last node, the super source, has
    an arc to each source. Those arcs, and the arcs of nodes that are not `counted`, cannot be cut.
    """
    nodes = np.arange(len(counted))
    links = np.arange(len(system.link_ids))
    entries = 2 * nodes
    exits = entries + 1
    super_source = 2 * len(nodes)
    two_way = ~system.one_way

    # Each group of arcs has its tails, its heads and its elements.
    forward = exits[system.tails], entries[system.heads], links
    backward = exits[system.heads[two_way]], entries[system.tails[two_way]], links[two_way]
    through_nodes = entries, exits, np.where(counted, len(links) + nodes, _NO_ELEMENT)
    to_sources = (
        np.full(len(sources), super_source),
        entries[sources],
        np.full(len(sources), _NO_ELEMENT),
    )
    columns = zip(forward, backward, through_nodes, to_sources, strict=True)
    tails, heads, elements = (np.concatenate(column).astype(np.int32) for column in columns)
    one_way = np.ones(len(tails), bool)
    return Graph(super_source + 1, tails, heads, one_way), elements


def portions(search: Lister, what: str, limit: int | None, guard: Guard) -> Iterator[Sets]:
    """Yield the sets of `search`, in portions that grow.

    Asking for a set past the `limit` is an error, whose message calls the sets `what`.
    """
    count = 0
    portion_size = 1
    while True:
        wanted = portion_size
        if limit is not None:
            # Stop at the limit, and then look for just one more set.
            wanted = max(min(portion_size, limit - count), 1)
        sets = Sets(*search.take(wanted, guard))
        if not len(sets.ends):
            return
        count += len(sets.ends)
        if limit is not None and count > limit:
            raise TooLargeError(
                f"there are more than {limit:,} minimal {what}",
                Message(
                    "Raise ",
                    Phrase(in_python="the limit", on_command_line="--limit"),
                    ", or get the number from ",
                    FunctionName("reliability"),
                    ", which lists none",
                ),
            )
        yield sets
        portion_size = min(_PORTION_GROWTH * portion_size, _LARGEST_PORTION)


def joined(parts: list[Sets]) -> Sets:
    """Return the sets of all `parts` as one `Sets`. There may be no parts at all."""
    members = np.concatenate([np.zeros(0, np.int32), *(part.members for part in parts)])
    sizes = np.concatenate([np.zeros(0, np.int64), *(part.sizes for part in parts)])
    return Sets(members, sizes.cumsum())
