"""Sets up the search for a criterion's minimal paths or cuts, and runs it within a limit."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.guard import Guard
from netrel._core.products.cutsets import Cutsets
from netrel._core.products.listing import Lister
from netrel._core.products.node_paths import NodePaths
from netrel._core.products.paths import Paths
from netrel._core.products.trees import Trees
from netrel._support.message_parts import Argument, FunctionName, Message, Part, Phrase
from netrel._support.typing import Flags
from netrel.analyses.minimal_sets.separations import CutsOfTargets, cuts_of_one_target
from netrel.analyses.minimal_sets.sets import Sets
from netrel.analyses.minimal_sets.sets import joined as joined  # for `netrel.sdp.searches`
from netrel.analyses.minimal_sets.short_routes import NodesOfShortRoutes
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


def one_target(resolved: ResolvedCriterion) -> int | None:
    """Return the target if the criterion is to reach just one node, and else None."""
    if not isinstance(resolved, Reach):
        return None
    targets = resolved.targets.tolist()
    if len(resolved.sources) == 1 and len(targets) > 1:
        # A lone source must be up in any case, so it adds nothing as a target.
        targets = [node for node in targets if node != resolved.sources[0]]
    return int(targets[0]) if len(targets) == 1 else None


def counted_nodes(system: System, *, links: bool) -> Flags:
    """Return the nodes that belong to the sets by default, which are those that can fail.

    For sets without `links`, a network that has no data on any node counts all its nodes.
    """
    if not links and not system.nodes.has_data.any():
        return np.ones(len(system.nodes), bool)
    return ~system.nodes.perfect


def path_search(
    system: System,
    resolved: ResolvedCriterion,
    counted: Flags,
    max_size: int | None,
    criterion_name: Part = "this criterion",
    *,
    links: bool = True,
) -> Lister:
    """Return a search for the minimal paths. `counted` flags the nodes that belong to the sets.

    Unless `links`, the links are always up and belong to no set. A criterion that has no targets to
    reach is refused, under `criterion_name`.
    """
    size_limit = _size_limit(system, max_size)
    if isinstance(resolved, Near):
        search = short_paths if links else NodesOfShortRoutes
        return search(system, resolved, counted, size_limit)
    if not isinstance(resolved, Reach):
        criteria_with_targets = Phrase(
            in_python="AllTerminal, Terminals, Supplied or Within",
            on_command_line="--terminals or --sources",
        )
        cause = Message("paths lead to targets, and ", criterion_name, " has none")
        raise InputError(Message(cause, ": use ", criteria_with_targets))
    graph = graph_of(system)
    if not links:
        return NodePaths(graph, resolved.sources, resolved.targets, counted, size_limit)
    hops_from_sources = pruning.distances(graph, resolved.sources, size_limit + 1)
    target = one_target(resolved)
    if target is not None:
        return Paths(graph, target, hops_from_sources, counted, size_limit)
    # With the nearest targets first, most branches are short and soon found.
    targets = resolved.targets[np.argsort(hops_from_sources[resolved.targets], kind="stable")]
    return Trees(graph, resolved.sources, targets, counted, size_limit)


def cut_search(
    system: System,
    resolved: ResolvedCriterion,
    counted: Flags,
    max_size: int | None,
    *,
    links: bool = True,
) -> Lister:
    """Return a search for the minimal cuts. `counted` flags the nodes that belong to the sets.

    Unless `links`, the links never fail by themselves and belong to no set.

    If targets are to be reached and the elements are independent, it follows the graph. Any other
    case tries combinations of elements on the structure function.
    """
    size_limit = _size_limit(system, max_size)
    may_fail = np.concatenate(
        [np.full(len(system.links), links), counted, np.ones(len(system.risks), bool)]
    )
    by_trial = partial(_combinations, system, resolved, may_fail)
    if not isinstance(resolved, Reach) or system.coupled:
        return by_trial(size_limit)
    target = one_target(resolved)
    if target is not None:
        return cuts_of_one_target(system, resolved.sources, target, may_fail, max_size)
    return CutsOfTargets(system, resolved, may_fail, size_limit, by_trial)


def _combinations(
    system: System, resolved: ResolvedCriterion, may_fail: Flags, size_limit: int
) -> Cutsets:
    """Return a search that tries all combinations of the flagged elements, by growing size."""
    candidates = np.flatnonzero(may_fail)
    if isinstance(resolved, Near):
        candidates = np.sort(Corridor.of(system, resolved, may_fail).elements)
    return Cutsets(make_structure(system, resolved), candidates.astype(np.int32), size_limit)


def _size_limit(system: System, max_size: int | None) -> int:
    """Return the most elements that a set may have."""
    count = system.element_count
    return count if max_size is None else min(max_size, count)


def has_needless_links(system: System, *, links: bool) -> bool:
    """Return whether the sets hold links, although only nodes can fail."""
    return links and bool(system.links.perfect.all()) and not system.nodes.perfect.all()


def portions(
    search: Lister, what: str, limit: int | None, guard: Guard, *, needless_links: bool = False
) -> Iterator[Sets]:
    """Yield the sets of `search`, in portions that grow.

    Asking for a set past the `limit` is an error, whose message calls the sets `what`. With
    `needless_links`, it advises to leave the links out.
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
            advice = _advice_past_the_limit(needless_links=needless_links)
            raise TooLargeError(f"there are more than {limit:,} minimal {what}", advice)
        yield sets
        portion_size = min(_PORTION_GROWTH * portion_size, _LARGEST_PORTION)


def _advice_past_the_limit(*, needless_links: bool) -> Message:
    """Return what to do about a list that is too long."""
    if needless_links:
        return Message("No link can fail, so list the nodes alone with ", Argument("links", False))
    return Message(
        "Raise ",
        Phrase(in_python="the limit", on_command_line="--limit"),
        ", or get the number from ",
        FunctionName("reliability"),
        ", which lists none",
    )
