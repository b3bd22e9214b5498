"""The *core* of a connectivity problem: what is left to sample after the exact reductions."""

from typing import NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.planning.problem import KINDS
from netrel._core.sampling.bitsampling import BitSampler
from netrel._core.sampling.completion import Completion
from netrel._core.sampling.series_parallel import reduce_network
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.engine.formulation import Formulation
from netrel.model.arrays.resolved import Reach
from netrel.model.arrays.weights import Weights
from netrel.model.system import System


class Core(NamedTuple):
    """A graph to be sampled, whose nodes are numbered outwards from the root, node 0.

    The network works if the root reaches all terminals, and an independent `factor` works too.
    """

    tails: Indices
    heads: Indices
    one_way: Flags
    terminal: Flags
    up: Floats  # per link and then per node, as are `down` and `elements`
    down: Floats
    elements: Indices  # those of the network; -1 for what never fails, or stands for several
    factor: tuple[float, float]  # its probabilities of working and of failing
    nodes: Indices  # per node: its original number, or -1 if it was added

    def graph(self) -> Graph:
        """Return the links in the form that the kernels take."""
        return Graph(len(self.terminal), self.tails, self.heads, self.one_way)

    def sampler(self, guard: Guard) -> BitSampler:
        """Return the kernel that draws plain states, 512 at a time."""
        return BitSampler(self.graph(), self.terminal, self.down, guard)

    def completion(self, guard: Guard) -> Completion:
        """Return the kernel that completes sampled cuts to whole states."""
        return Completion(self.sampler(guard))

    def of_links(self, figures: Floats) -> Floats:
        """Return figures per element of the network as figures per link; zero if it has none."""
        return np.append(figures, 0.0)[self.elements[: len(self.tails)]]

    @property
    def targets(self) -> Indices:
        """The terminals other than the root."""
        return (1 + np.flatnonzero(self.terminal[1:])).astype(np.int32)


def _chances_of(elements: Indices, weights: Weights) -> tuple[Floats, Floats]:
    """Return the probabilities that elements are up and down. Element -1 is always up."""
    return np.append(weights.up[0], 1.0)[elements], np.append(weights.down[0], 0.0)[elements]


def core_of(formulation: Formulation, weights: Weights) -> Core:
    """Return the core of a formulation without reducing it further.

    Its factor has the elements that must work in any case.
    """
    kinds, first_nodes, second_nodes, variables = formulation.leaves.T
    leaf_elements = np.append(formulation.elements, np.int32(-1))[variables]
    node_count = len(formulation.terminal)

    node_elements = np.full(node_count, -1, np.int32)
    is_failing_node = (kinds == KINDS["node"]) & (leaf_elements >= 0)
    node_elements[first_nodes[is_failing_node]] = leaf_elements[is_failing_node]
    is_link = second_nodes >= 0
    elements = np.append(leaf_elements[is_link], node_elements)
    up, down = _chances_of(elements, weights)

    # The factor fails at the first required element that is down, so nothing is subtracted.
    required_up, required_down = _chances_of(leaf_elements[kinds == KINDS["required"]], weights)
    all_up_so_far = np.cumprod(np.append(1.0, required_up))
    factor = float(all_up_so_far[-1]), float(all_up_so_far[:-1] @ required_down)

    core = Core(
        tails=first_nodes[is_link],
        heads=second_nodes[is_link],
        one_way=kinds[is_link] == KINDS["arc"],
        terminal=formulation.terminal,
        up=up,
        down=down,
        elements=elements,
        factor=factor,
        nodes=np.arange(node_count, dtype=np.int32),
    )
    return _numbered_from(max(formulation.root, 0), core)


def whole_core(system: System, reach: Reach, weights: Weights) -> Core:
    """Return a core that keeps every element apart, with failing nodes turned into links.

    Its root is an added node, with a perfect one-way link to each source.
    """
    link_count = len(system.links)
    node_count = len(system.nodes)
    tie_count = len(reach.sources)
    root = node_count
    link_elements = np.append(np.arange(link_count), np.full(tie_count, -1))
    node_elements = np.append(link_count + np.arange(node_count), -1)
    elements = np.append(link_elements, node_elements).astype(np.int32)
    up, down = _chances_of(elements, weights)
    core = Core(
        tails=np.append(system.tails, np.full(tie_count, root, np.int32)),
        heads=np.append(system.heads, reach.sources),
        one_way=np.append(system.one_way, np.ones(tie_count, bool)),
        terminal=np.isin(np.arange(node_count + 1), [*reach.targets, root]),
        up=up,
        down=down,
        elements=elements,
        factor=(1.0, 0.0),
        nodes=np.append(np.arange(node_count), -1).astype(np.int32),
    )
    return with_nodes_as_links(_numbered_from(root, core))


def reduced(formulation: Formulation, weights: Weights) -> Core:
    """Return the core of a formulation, with series, parallel and pendant links folded.

    Nothing is folded if any link is one-way.
    """
    core = core_of(formulation, weights)
    if core.one_way.any() or not len(core.tails):
        return core
    # The kernel may change these two arrays.
    terminal = core.terminal.copy()
    chances = np.column_stack([core.up, core.down])
    ends, link_chances, folded = reduce_network(core.graph(), terminal, chances)
    node_chances = chances[len(core.tails) :]
    up, down = np.vstack([link_chances, node_chances]).T
    tails, heads = ends.T.copy()

    factor_works, factor_fails = core.factor
    folded_works, folded_fails = folded
    core = Core(
        tails=tails,
        heads=heads,
        one_way=np.zeros(len(ends), bool),
        terminal=terminal,
        up=up,
        down=down,
        elements=np.full(len(up), -1, np.int32),
        factor=(factor_works * folded_works, factor_fails + factor_works * folded_fails),
        nodes=core.nodes,
    )
    return _numbered_from(int(terminal.argmax()), core)


def with_nodes_as_links(core: Core) -> Core:
    """Return an equivalent core in which no node fails.

    A node that can fail becomes a one-way link, from where links arrive to a new node where they
    leave. A two-way link at such a node becomes two one-way links. They may fail independently,
    since a search from the root has a use for only one of them.
    """
    node_count = len(core.terminal)
    link_count = len(core.tails)
    failing = np.flatnonzero(core.down[link_count:])
    if not len(failing):
        return core
    new_node_count = node_count + len(failing)
    exit_of = np.arange(node_count, dtype=np.int32)
    exit_of[failing] = np.arange(node_count, new_node_count)
    at_failing_node = (exit_of[core.tails] >= node_count) | (exit_of[core.heads] >= node_count)
    doubled = np.flatnonzero(at_failing_node & ~core.one_way)

    # The links are the old ones, then the reverses of those that are doubled, and then the nodes.
    tails = np.concatenate([exit_of[core.tails], exit_of[core.heads[doubled]], failing])
    heads = np.concatenate([core.heads, core.tails[doubled], exit_of[failing]])
    origin = np.concatenate([np.arange(link_count), doubled, link_count + failing])
    added_one_way = np.ones(len(doubled) + len(failing), bool)
    terminal = np.zeros(new_node_count, bool)
    terminal[exit_of[core.terminal]] = True

    split = Core(
        tails=tails.astype(np.int32),
        heads=heads.astype(np.int32),
        one_way=np.append(core.one_way | at_failing_node, added_one_way),
        terminal=terminal,
        up=np.append(core.up[origin], np.ones(new_node_count)),
        down=np.append(core.down[origin], np.zeros(new_node_count)),
        elements=np.append(core.elements[origin], np.full(new_node_count, -1, np.int32)),
        factor=core.factor,
        nodes=np.append(core.nodes, np.full(len(failing), -1, np.int32)),
    )
    return _numbered_from(0, split)


def _numbered_from(root: int, core: Core) -> Core:
    """Return the core with its nodes numbered by their distance from `root`.

    Nodes without links are dropped, unless they are terminals.
    """
    node_count = len(core.terminal)
    link_count = len(core.tails)
    kept = core.terminal.copy()
    kept[core.tails] = True
    kept[core.heads] = True
    distance = pruning.distances(core.graph(), np.array([root], np.int32), node_count)
    order = np.flatnonzero(kept)[np.argsort(distance[kept], kind="stable")]
    new_number = np.zeros(node_count, np.int32)
    new_number[order] = np.arange(len(order))
    links_and_nodes = np.append(np.arange(link_count), link_count + order)
    return Core(
        tails=new_number[core.tails],
        heads=new_number[core.heads],
        one_way=core.one_way,
        terminal=core.terminal[order],
        up=core.up[links_and_nodes],
        down=core.down[links_and_nodes],
        elements=core.elements[links_and_nodes],
        factor=core.factor,
        nodes=core.nodes[order],
    )
