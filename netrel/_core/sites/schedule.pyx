"""The steps of a sweep that takes one whole node at a time.

The *frontier* is the set of nodes that are still to come, but have a neighbour that has been swept.
A node keeps one *slot* for as long as it is on the frontier, so a set of such nodes is one word.
`schedule.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport bit, bit_length, i32, lowest_bit, u8


@cython.final
cdef class Schedule:
    """The steps that sweep a graph's nodes in the order of their numbers."""

    def __init__(self, Graph graph, const u8[::1] can_fail, const u8[::1] is_terminal):
        cdef vector[u64] slot_of  # per node: the bit of its slot, or zero if it never has one
        self.width = assign_slots(graph, slot_of)
        if not self.is_feasible:
            return
        self.mark = bit(self.width)
        self.steps.resize(graph.node_count)
        describe_neighbours(self, graph, slot_of)

        cdef bint terminal_follows = False
        cdef i32 node
        for node in range(graph.node_count - 1, -1, -1):
            self.steps[node].can_fail = can_fail[node]
            self.steps[node].has_all_terminals = not terminal_follows
            if is_terminal[node]:
                self.steps[node].onward |= self.mark
                terminal_follows = True

    @property
    def is_feasible(self):
        """Whether the frontier always fits a word."""
        return self.width <= MOST_SLOTS


cdef int assign_slots(Graph graph, vector[u64]& slot_of) except -1:
    """Give each node the lowest slot that is free when it reaches the frontier.

    Return the number of slots, or any larger number than MOST_SLOTS if those are too few.
    """
    cdef u64 taken = 0
    cdef int width = 0
    cdef i32 node, arc, neighbour
    slot_of.assign(graph.node_count, 0)
    for node in range(graph.node_count):
        taken &= ~slot_of[node]
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            neighbour = graph.arcs[arc].node
            if neighbour > node and not slot_of[neighbour]:
                slot_of[neighbour] = bit(lowest_bit(~taken))
                taken |= slot_of[neighbour]
                width = max(width, bit_length(taken))
                if width > MOST_SLOTS:
                    return width
    return width


cdef int describe_neighbours(Schedule schedule, Graph graph, const vector[u64]& slot_of) except -1:
    """Fill in each step's own and onward slots, and the neighbourhoods on the frontier after it."""
    cdef vector[u64] current  # the neighbourhoods, per slot
    cdef vector[u8] on_frontier  # per node
    cdef Step* step
    cdef i32 node, arc, neighbour
    cdef int slot
    current.assign(schedule.width, 0)
    on_frontier.assign(graph.node_count, False)
    for node in range(graph.node_count):
        step = &schedule.steps[node]
        step.own = slot_of[node]
        on_frontier[node] = False
        for slot in range(schedule.width):
            current[slot] &= ~step.own
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            neighbour = graph.arcs[arc].node
            if neighbour > node:
                step.onward |= slot_of[neighbour]
                if not on_frontier[neighbour]:
                    on_frontier[neighbour] = True
                    link_on_frontier(graph, neighbour, slot_of, on_frontier, current.data())
        schedule.neighbourhoods.insert(
            schedule.neighbourhoods.end(), current.begin(), current.end()
        )
    return 0


cdef void link_on_frontier(
    Graph graph, i32 node, const vector[u64]& slot_of, const vector[u8]& on_frontier,
    u64* neighbourhoods,
) noexcept:
    """Give a node that is new on the frontier its neighbourhood, and add it to its neighbours'."""
    cdef u64 neighbourhood = slot_of[node]
    cdef i32 arc, neighbour
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        neighbour = graph.arcs[arc].node
        if on_frontier[neighbour]:
            neighbourhood |= slot_of[neighbour]
            neighbourhoods[lowest_bit(slot_of[neighbour])] |= slot_of[node]
    neighbourhoods[lowest_bit(slot_of[node])] = neighbourhood
