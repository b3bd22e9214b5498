"""Series, parallel and pendant reductions, recorded so that they serve any weights.

The special exact methods work on what these reductions leave, and `unfold` carries their
conditional probabilities back to the elements that were folded. Nothing is subtracted on the way.

A *part* is a link, a node, or what a step makes of two earlier parts. The parts are numbered in
that order. Each is in one of three states: it joins its ends, it leaves them apart, or it has cut
off a terminal that lies inside it.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.bundles cimport (
    Bundle, Bundles, Detached, bundle_between, clear_bundles, detach
)
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, u8

import numpy as np


cdef enum:  # the states of a part, from the best to the worst
    JOINED
    APART
    CUT_OFF
    PART_STATES  # their number

cdef enum:  # how a step combines its two parts
    IN_PARALLEL
    IN_SERIES
    AROUND_TERMINAL  # in series, with a terminal between them and another at each end

cdef enum:  # the columns of an array of steps
    STEP_KIND
    FIRST_PART
    SECOND_PART

cdef int TICKS_PER_CONNECTION = 20


def fold(Graph graph, const u8[::1] terminal, i32 root):
    """Fold a network in which `root` must reach all terminals, as far as the reductions go.

    The terminals must be perfect. One-way links, and the nodes at their ends, stay as they are.

    Returns
    -------
    steps : ndarray
        A row (kind, first part, second part) for each new part.
    links : ndarray
        A row (tail, head, part) for each two-way link that is left.
    required : ndarray
        The parts that have left the network, and must join their ends for it to work.
    terminal : ndarray
        The flags of the terminals that are left. A node that has become one is in `required`.
    root : int
        The terminal that must now reach the others.
    """
    cdef FoldedGraph folded = FoldedGraph(graph, terminal, root)
    cdef vector[i32] links
    cdef Bundle bundle
    cdef size_t number
    with nogil:
        folded.run()
        for number in range(folded.bundles.listed.size()):
            bundle = folded.bundles.listed[number]
            if bundle.alive:
                links.push_back(bundle.ends[0])
                links.push_back(bundle.ends[1])
                links.push_back(folded.part_of_bundle[number])
    return (
        integers_of(folded.steps).reshape(-1, 3),
        integers_of(links).reshape(-1, 3),
        integers_of(folded.required),
        array_of(folded.terminal.data(), folded.terminal.size(), bool),
        folded.root,
    )


cdef object integers_of(const vector[i32]& numbers):
    return array_of(numbers.data(), numbers.size() * sizeof(i32), np.int32)


@cython.final
cdef class FoldedGraph:
    """A network while it is being folded."""

    cdef Guard guard
    cdef KeySet pairs  # numbers the bundles by their ends
    cdef Bundles bundles  # the two-way links of the current graph, which has no parallel ones
    cdef vector[i32] part_of_bundle
    cdef vector[u8] terminal  # per node
    cdef vector[u8] has_arc  # per node: a one-way link starts or ends there
    cdef bint has_any_arc
    cdef vector[i32] steps  # three numbers for each
    cdef vector[i32] required
    cdef i32 root
    cdef i32 first_node_part
    cdef i32 part_count

    def __init__(self, Graph graph, const u8[::1] terminal, i32 root):
        cdef i32 link, node
        self.guard = Guard()
        self.pairs = KeySet(self.guard)
        self.root = root
        self.first_node_part = graph.link_count
        self.part_count = graph.link_count + graph.node_count
        with nogil:
            self.pairs.reset(1, graph.link_count)
            clear_bundles(&self.bundles, graph.node_count)
            self.has_arc.assign(graph.node_count, False)
            for node in range(graph.node_count):
                self.terminal.push_back(terminal[node])
            for link in range(graph.link_count):
                if graph.one_way[link]:
                    self.has_arc[graph.tails[link]] = self.has_arc[graph.heads[link]] = True
                    self.has_any_arc = True
                else:
                    self.connect(graph.tails[link], graph.heads[link], link)

    cdef i32 combine(self, int kind, i32 first, i32 second) except -1 nogil:
        """Record a step, and return the part that it makes."""
        self.steps.push_back(kind)
        self.steps.push_back(first)
        self.steps.push_back(second)
        self.part_count += 1
        return self.part_count - 1

    cdef int connect(self, i32 tail, i32 head, i32 part) except -1 nogil:
        """Put a part between two nodes, in parallel with the one that may be there."""
        cdef size_t number = bundle_between(&self.bundles, self.pairs, tail, head)
        if number < self.part_of_bundle.size():
            self.part_of_bundle[number] = self.combine(
                IN_PARALLEL, self.part_of_bundle[number], part
            )
        else:
            self.part_of_bundle.push_back(part)
        return tick(self.guard, TICKS_PER_CONNECTION)

    cdef int run(self) except -1 nogil:
        """Remove nodes for as long as one qualifies."""
        cdef vector[i32] waiting
        cdef i32 start, node
        for start in range(<i32>self.terminal.size()):
            waiting.push_back(start)
            while not waiting.empty():
                node = waiting.back()
                waiting.pop_back()
                if self.can_remove(node):
                    self.remove(node, waiting)
        return 0

    cdef bint can_remove(self, i32 node) noexcept nogil:
        """Return whether a node is a pendant terminal, or lies in series between two others.

        A terminal in series can only be removed from between two terminals.
        """
        cdef i32 degree = self.bundles.degree[node]
        if self.has_arc[node] or not 0 < degree <= 2:
            return False
        if not self.terminal[node]:
            return degree == 2
        if degree == 1:
            return True

        cdef i32 number = self.bundles.first[node]
        cdef const Bundle* bundle
        cdef int side
        while number >= 0:
            bundle = &self.bundles.listed[number]
            side = bundle.ends[1] == node
            if bundle.alive and not self.terminal[bundle.ends[1 - side]]:
                return False
            number = bundle.next_at[side]
        # A root that can be left in two directions is not the same as one of its neighbours, if
        # one-way links lie further on.
        return node != self.root or not self.has_any_arc

    cdef int remove(self, i32 node, vector[i32]& waiting) except -1 nogil:
        """Take out a node of one or two links, and put what it stood for in its place."""
        cdef Detached removed
        detach(&self.bundles, node, &removed, waiting)
        cdef i32 neighbour = removed.neighbour[0]
        cdef i32 part = self.part_of_bundle[removed.bundle[0]]
        if removed.count == 1:
            self.required.push_back(part)
            if not self.terminal[neighbour]:
                self.required.push_back(self.first_node_part + neighbour)
                self.terminal[neighbour] = True
        else:
            if self.terminal[node]:
                part = self.combine(AROUND_TERMINAL, part, self.part_of_bundle[removed.bundle[1]])
            else:
                part = self.combine(IN_SERIES, part, self.first_node_part + node)
                part = self.combine(IN_SERIES, part, self.part_of_bundle[removed.bundle[1]])
            self.connect(neighbour, removed.neighbour[1], part)
        self.terminal[node] = False
        if node == self.root:
            self.root = neighbour
        return 0


cdef inline int combined_state(int kind, int first, int second) noexcept nogil:
    """Return the state of the part that a step makes of two parts in the given states."""
    if first == CUT_OFF or second == CUT_OFF:
        return CUT_OFF
    if kind == IN_PARALLEL:
        return min(first, second)
    if kind == AROUND_TERMINAL and first == second == APART:
        return CUT_OFF
    return max(first, second)


def flag_failing(const i32[:, ::1] steps, const u8[::1] element_can_fail):
    """Flag the parts that can leave their ends apart, given the links and nodes that can fail."""
    flags = np.append(np.asarray(element_can_fail, bool), np.zeros(steps.shape[0], bool))
    cdef u8[::1] can_fail = flags
    cdef Py_ssize_t number, part
    cdef bint first, second
    for number in range(steps.shape[0]):
        part = element_can_fail.shape[0] + number
        first = can_fail[steps[number, <int>FIRST_PART]]
        second = can_fail[steps[number, <int>SECOND_PART]]
        if steps[number, <int>STEP_KIND] == IN_PARALLEL:
            can_fail[part] = first and second
        else:
            can_fail[part] = first or second
    return flags


def weigh_parts(const i32[:, ::1] steps, double[:, ::1] chances):
    """Fill in the chances of the parts that the steps make, which are the last rows of `chances`.

    That array has a row for each part, and a column for each state. The rows to fill must be zero.
    """
    cdef Py_ssize_t first_made = chances.shape[0] - steps.shape[0]
    cdef Py_ssize_t number
    cdef const i32* step
    cdef int first, second, state
    with nogil:
        for number in range(steps.shape[0]):
            step = &steps[number, 0]
            for first in range(PART_STATES):
                for second in range(PART_STATES):
                    state = combined_state(step[STEP_KIND], first, second)
                    chances[first_made + number, state] += (
                        chances[step[FIRST_PART], first] * chances[step[SECOND_PART], second]
                    )


def unfold(
    const i32[:, ::1] steps,
    const double[:, ::1] chances,
    double[:, ::1] fails,
    double[:, ::1] rises,
):
    """Carry conditional probabilities from the parts that are left to those inside them.

    `fails[part, state]` is the chance that the network fails if the part is in that state.
    `rises[part, state]` is by how much that chance is higher in the next state. It is kept apart,
    because a difference would lose its digits. The rows of the inner parts must be zero at first.
    """
    cdef Py_ssize_t first_made = chances.shape[0] - steps.shape[0]
    cdef Py_ssize_t number, whole, part, other
    cdef int kind, side, state, other_state, outcome, passed
    cdef double chance
    with nogil:
        for number in range(steps.shape[0] - 1, -1, -1):
            whole = first_made + number
            kind = steps[number, <int>STEP_KIND]
            for side in range(2):
                part = steps[number, FIRST_PART + side]
                other = steps[number, SECOND_PART - side]
                for other_state in range(PART_STATES):
                    chance = chances[other, other_state]
                    for state in range(PART_STATES):
                        outcome = combined_state(kind, state, other_state)
                        fails[part, state] += chance * fails[whole, outcome]
                        if state == CUT_OFF:
                            continue
                        for passed in range(outcome, combined_state(kind, state + 1, other_state)):
                            rises[part, state] += chance * rises[whole, passed]
