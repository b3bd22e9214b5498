"""Goes through all states of a monotone structure, and records the outcome on a tape.

Elements are decided one by one. A branch ends as soon as it fails with all the rest up, or works
with all the rest down, so most states are accounted for without a test of their own.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport bit, i32, i64, lowest_bit, u32, u64
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

import numpy as np

cdef enum:  # the first two nodes of a diagram, where every path ends
    FAILING = 0
    WORKING = 1


def record(Structure high, Structure low, const i32[::1] elements, Guard guard):
    """A tape with a variable for each of `elements`.

    `high` and `low` are equal structures, in which the other elements are as they should stay.
    The tape may take as much memory again as the guard allows.
    """
    cdef Diagram diagram = Diagram(high, low, elements, guard)
    cdef Tape tape = Tape(<int>elements.shape[0], Guard(guard.limit))
    with nogil:
        diagram.write(diagram.start(), tape)
    return tape


def all_levels(Structure structure, const i32[::1] elements, Guard guard):
    """Bit k of an index says that element k is down. One element changes at a time."""
    result = np.empty(bit(elements.shape[0]), np.int64)
    cdef i64[::1] levels = result
    cdef u64 step, state = 0
    cdef int place
    with nogil:
        levels[0] = structure.level()
        for step in range(1, bit(elements.shape[0])):
            place = lowest_bit(step)
            state ^= bit(place)
            set_element(structure, elements[place], not state & bit(place))
            levels[state] = structure.level()
            tick(guard, <i64>structure.effort // 8)
    return result


@cython.final
cdef class Diagram:
    """A binary decision diagram that skips no level, so that every product has every variable."""

    cdef Structure high  # the undecided elements are up in this one
    cdef Structure low  # and down in this
    cdef vector[i32] elements
    cdef Guard guard
    cdef KeySet nodes  # (level, up child << 32 | down child)
    cdef vector[i64] ends[2]  # per level: the node from which all fails, and from which all works

    def __init__(self, Structure high, Structure low, const i32[::1] elements, Guard guard):
        self.high, self.low, self.guard = high, low, guard
        self.elements = list(elements)
        self.nodes = KeySet(guard, 2)

    cdef i64 start(self) except -1 nogil:
        cdef int count = <int>self.elements.size(), level, end
        for end in range(2):
            self.ends[end].resize(count + 1)
            self.ends[end][count] = self.node(count, end, end)
        for level in range(count - 1, -1, -1):
            set_element(self.low, self.elements[level], False)
            for end in range(2):
                self.ends[end][level] = self.node(
                    level, self.ends[end][level + 1], self.ends[end][level + 1]
                )
        if not self.high.works():
            return self.ends[FAILING][0]
        return self.ends[WORKING][0] if self.low.works() else self.decide(0)

    cdef inline i64 node(self, int level, u64 up, u64 down) except -1 nogil:
        cdef u64 key[2]
        key[0], key[1] = level, up << 32 | down
        return self.nodes.add(key)

    cdef i64 decide(self, int level) except -1 nogil:
        """The node for a branch that works in `high` and fails in `low`."""
        cdef i32 element = self.elements[level]
        cdef i64 up, down
        if level + 1 == <int>self.elements.size():
            return self.node(level, WORKING, FAILING)
        tick(self.guard, <i64>self.high.effort)
        set_element(self.low, element, True)
        up = self.ends[WORKING][level + 1] if self.low.works() else self.decide(level + 1)
        set_element(self.low, element, False)
        set_element(self.high, element, False)
        down = self.decide(level + 1) if self.high.works() else self.ends[FAILING][level + 1]
        set_element(self.high, element, True)
        return self.node(level, up, down)

    cdef int write(self, i64 root, Tape tape) except -1 nogil:
        """Let the weight flow from the root down. A node is numbered after its children."""
        cdef u32 first = tape.new_values(self.nodes.count)
        cdef i64 node
        cdef u64 children
        cdef int level
        tape.new_run(ONE, 1)[0] = Term(ONE, first + <u32>root)
        for node in range(<i64>self.nodes.count - 1, WORKING, -1):
            level, children = <int>self.nodes.keys[2 * node], self.nodes.keys[2 * node + 1]
            tape.new_run(weight_value(level, False), 1)[0] = Term(
                first + <u32>node, first + <u32>(children >> 32)
            )
            tape.new_run(weight_value(level, True), 1)[0] = Term(
                first + <u32>node, first + <u32>children
            )
        tape.new_run(ONE, 1)[0] = Term(first + WORKING, tape.works)
        tape.new_run(ONE, 1)[0] = Term(first + FAILING, tape.fails)
        return 0
