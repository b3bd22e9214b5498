"""Turns an order of the arcs into the steps of a sweep, which `steps.pxd` describes.

A node has a bit from its first arc to its last. The arcs from the root do not count for that, since
they can be taken at any moment. Where a node's last arc is the first of another, the one hands its
bit over to the other, and the table does not grow.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, u8

import numpy as np

cdef int TICKS_PER_STEP = 10


def write_steps(
    Graph graph,
    i32 root,
    const u8[::1] is_terminal,
    const i32[::1] arc_elements,
    const i32[::1] node_elements,
    const i32[::1] order,
):
    """Return the steps that take the arcs in the given order, as an array with a row for each.

    `order` lists the arcs that do not start at the root, each after all those into its tail. No arc
    may end at the root, or start at another terminal. `arc_elements` and `node_elements` say where
    the weights are found. A node that cannot fail has -1.
    """
    cdef StepWriter writer = StepWriter(graph, root, is_terminal, arc_elements, node_elements)
    cdef Py_ssize_t place
    cdef i32 node
    with nogil:
        for node in range(graph.node_count):
            if is_terminal[node] and node != root and not writer.arcs_in[node]:
                writer.open(node)
                writer.settle(node)
        for place in range(order.shape[0]):
            writer.take(order[place])
    numbers = array_of(writer.steps.data(), writer.steps.size() * sizeof(Step), np.int32)
    return numbers.reshape(-1, sizeof(Step) // sizeof(i32))


@cython.final
cdef class StepWriter:
    """The steps so far, and the boundary that they leave."""

    cdef Guard guard
    cdef Graph graph
    cdef i32 root
    cdef const u8[::1] is_terminal
    cdef const i32[::1] arc_elements
    cdef const i32[::1] node_elements
    cdef vector[Step] steps
    cdef vector[i32] boundary  # the node of each bit
    cdef vector[i32] position  # per node: of its bit, or -1
    cdef vector[i32] arcs_in  # per node: the arcs that are left, without those from the root
    cdef vector[i32] arcs_out  # likewise

    def __init__(self, Graph graph, i32 root, is_terminal, arc_elements, node_elements):
        cdef i32 arc
        self.guard = Guard()
        self.graph = graph
        self.root = root
        self.is_terminal = is_terminal
        self.arc_elements = arc_elements
        self.node_elements = node_elements
        self.position.assign(graph.node_count, -1)
        self.arcs_in.assign(graph.node_count, 0)
        self.arcs_out.assign(graph.node_count, 0)
        for arc in range(graph.link_count):
            if graph.tails[arc] != root:
                self.arcs_out[graph.tails[arc]] += 1
                self.arcs_in[graph.heads[arc]] += 1

    cdef int write(self, int kind, i32 node, i32 tail_position, i32 element) except -1 nogil:
        """Add a step that acts on the bit of `node`."""
        cdef Step step
        step.kind = kind
        step.width = self.boundary.size()
        step.position = self.position[node]
        step.tail_position = tail_position
        step.element = element
        self.steps.push_back(step)
        return tick(self.guard, TICKS_PER_STEP)

    cdef int take(self, i32 arc) except -1 nogil:
        """Write the steps of an arc, and those of its ends that are due."""
        cdef i32 tail = self.graph.tails[arc]
        cdef i32 head = self.graph.heads[arc]
        if self.position[tail] < 0:  # only the root has arcs to it
            self.open(tail)
            self.settle(tail)
        self.arcs_out[tail] -= 1
        self.arcs_in[head] -= 1
        if self.position[head] < 0 and not self.arcs_out[tail]:
            self.position[head] = self.position[tail]
            self.boundary[self.position[head]] = head
            self.position[tail] = -1
            self.write(THIN, head, -1, self.arc_elements[arc])
        else:
            if self.position[head] < 0:
                self.open(head)
            self.write(FEED, head, self.position[tail], self.arc_elements[arc])
            if not self.arcs_out[tail]:
                self.close(tail)
        if not self.arcs_in[head]:
            self.settle(head)
        return 0

    cdef int open(self, i32 node) except -1 nogil:
        """Give a node a new bit."""
        self.position[node] = self.boundary.size()
        self.write(OPEN, node, -1, -1)
        self.boundary.push_back(node)
        return 0

    cdef int settle(self, i32 node) except -1 nogil:
        """Decide whether a node is reached, once only the root's arcs into it are left."""
        cdef i32 place
        cdef Arc arc
        for place in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = self.graph.arcs[place]
            if arc.node == self.root:
                self.write(FEED, node, -1, self.arc_elements[arc.link])
        if self.node_elements[node] >= 0:
            self.write(THIN, node, -1, self.node_elements[node])
        if not self.arcs_out[node]:
            self.close(node)
        return 0

    cdef int close(self, i32 node) except -1 nogil:
        """Take away the bit of a node that has no arcs left."""
        cdef size_t higher
        self.write(REQUIRE if self.is_terminal[node] else CLOSE, node, -1, -1)
        self.boundary.erase(self.boundary.begin() + self.position[node])
        for higher in range(self.position[node], self.boundary.size()):
            self.position[self.boundary[higher]] = higher
        self.position[node] = -1
        return 0
