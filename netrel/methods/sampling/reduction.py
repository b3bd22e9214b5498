"""What is left to sample of a connectivity problem after the exact reductions."""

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
    """The network works if node 0 reaches the terminals, and an independent factor works.

    The nodes are numbered outwards from node 0.
    """

    tails: Indices
    heads: Indices
    one_way: Flags
    terminal: Flags
    up: Floats  # per link, then per node
    down: Floats
    elements: Indices  # of the network, likewise; -1 for what never fails, or stands for several
    factor: tuple[float, float]  # its chances to work and to fail
    nodes: Indices  # per node: its number before, or -1 if it was added

    def graph(self) -> Graph:
        return Graph(len(self.terminal), self.tails, self.heads, self.one_way)

    def sampler(self, guard: Guard) -> BitSampler:
        return BitSampler(self.graph(), self.terminal, self.down, guard)

    def completion(self, guard: Guard) -> Completion:
        return Completion(self.sampler(guard))

    def of_links(self, figures: Floats) -> Floats:
        """From figures per element of the network; zero for a link that stands for none."""
        return np.append(figures, 0.0)[self.elements[: len(self.tails)]]

    @property
    def targets(self) -> Indices:
        return (1 + np.flatnonzero(self.terminal[1:])).astype(np.int32)


def core_of(formulation: Formulation, weights: Weights) -> Core:
    """Without reductions. The factor has the elements that must work in any case."""
    kinds, first, second, variables = formulation.leaves.T
    elements = np.append(formulation.elements, np.int32(-1))[variables]
    of_nodes = np.full(len(formulation.terminal), -1, np.int32)
    failing = (kinds == KINDS["node"]) & (elements >= 0)
    of_nodes[first[failing]] = elements[failing]
    links = second >= 0
    own, required = np.append(elements[links], of_nodes), elements[kinds == KINDS["required"]]
    up, down = np.append(weights.up[0], 1.0), np.append(weights.down[0], 0.0)
    working = np.cumprod(np.append(1.0, up[required]))
    factor = float(working[-1]), float(working[:-1] @ down[required])
    one_way, terminal = kinds[links] == KINDS["arc"], formulation.terminal
    ends, nodes = (first[links], second[links]), np.arange(len(terminal), dtype=np.int32)
    core = Core(*ends, one_way, terminal, up[own], down[own], own, factor, nodes)
    return _numbered_from(max(formulation.root, 0), core)


def whole_core(system: System, reach: Reach, weights: Weights) -> Core:
    """Every element as it is, with an added root that is tied to the sources."""
    links, count, ties = len(system.links), len(system.nodes), len(reach.sources)
    tails = np.append(system.tails, np.full(ties, count, np.int32))
    heads, one_way = np.append(system.heads, reach.sources), system.one_way
    terminal = np.isin(np.arange(count + 1), [*reach.targets, count])
    parts = np.arange(links), np.full(ties, -1), links + np.arange(count), [-1]
    own = np.concatenate(parts).astype(np.int32)
    up, down = np.append(weights.up[0], 1.0)[own], np.append(weights.down[0], 0.0)[own]
    nodes = np.append(np.arange(count), -1).astype(np.int32)
    one_way = np.append(one_way, np.ones(ties, bool))
    core = Core(tails, heads, one_way, terminal, up, down, own, (1.0, 0.0), nodes)
    return with_nodes_as_links(_numbered_from(count, core))


def reduced(formulation: Formulation, weights: Weights) -> Core:
    """Series, parallel and pendant links are folded if all links are two-way."""
    core = core_of(formulation, weights)
    if core.one_way.any() or not len(core.tails):
        return core
    terminal, chances = core.terminal.copy(), np.column_stack([core.up, core.down])
    ends, left, (passes, stops) = reduce_network(core.graph(), terminal, chances)
    up, down = np.vstack([left, chances[len(core.tails) :]]).T
    factor = core.factor[0] * passes, core.factor[1] + core.factor[0] * stops
    unnamed, two_way = np.full(len(up), -1, np.int32), np.zeros(len(ends), bool)
    tails, heads = ends.T.copy()
    core = Core(tails, heads, two_way, terminal, up, down, unnamed, factor, core.nodes)
    return _numbered_from(int(terminal.argmax()), core)


def with_nodes_as_links(core: Core) -> Core:
    """A node that can fail becomes a one-way link, from where links arrive to where they leave.

    A two-way link at such a node becomes two one-way links. They may fail apart, since a search
    from the root has a use for only one of them.
    """
    count, link_count = len(core.terminal), len(core.tails)
    failing = np.flatnonzero(core.down[link_count:])
    if not len(failing):
        return core
    leaves_at = np.arange(count, dtype=np.int32)
    leaves_at[failing] = count + np.arange(len(failing))
    split = (leaves_at[core.tails] >= count) | (leaves_at[core.heads] >= count)
    back = np.flatnonzero(split & ~core.one_way)
    tails = np.concatenate([leaves_at[core.tails], leaves_at[core.heads[back]], failing])
    heads = np.concatenate([core.heads, core.tails[back], leaves_at[failing]])
    one_way = np.append(core.one_way | split, np.ones(len(back) + len(failing), bool))
    terminal = np.zeros(count + len(failing), bool)
    terminal[leaves_at[core.terminal]] = True
    nodes = np.append(core.nodes, np.full(len(failing), -1, np.int32))
    origin = np.concatenate([np.arange(link_count), back, link_count + failing])
    up, down, elements = (
        np.append(side[origin], np.full(len(terminal), perfect, side.dtype))
        for side, perfect in ((core.up, 1), (core.down, 0), (core.elements, -1))
    )
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return _numbered_from(0, Core(*ends, one_way, terminal, up, down, elements, core.factor, nodes))


def _numbered_from(root: int, core: Core) -> Core:
    """Nodes without links are dropped, unless they are terminals."""
    count, link_count = len(core.terminal), len(core.tails)
    kept = core.terminal.copy()
    kept[core.tails] = kept[core.heads] = True
    distance = pruning.distances(core.graph(), np.array([root], np.int32), count)
    order = np.flatnonzero(kept)[np.argsort(distance[kept], kind="stable")]
    number = np.zeros(count, np.int32)
    number[order] = np.arange(len(order))
    places = np.append(np.arange(link_count), link_count + order)
    return Core(
        number[core.tails],
        number[core.heads],
        core.one_way,
        core.terminal[order],
        core.up[places],
        core.down[places],
        core.elements[places],
        core.factor,
        core.nodes[order],
    )
