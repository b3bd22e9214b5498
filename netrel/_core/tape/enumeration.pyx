"""Enumerates the states of a monotone structure into a decision diagram, and records it on a tape.

The elements are decided one by one, depth first. A branch ends as soon as it fails with all the
rest up, or works with all the rest down, so most states are accounted for without a test of their
own. Equal subdiagrams are shared through a hash table.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

import numpy as np

cdef enum:  # the first two nodes of a diagram, where every path ends
    FAILING = 0
    WORKING = 1

# Changing one element mostly needs no new search, so it counts as a full test divided by this.
cdef i64 CHANGES_PER_TEST = 8


cdef struct Chain:  # one digit of the Gray code of `all_levels`
    i32 first  # the place of its first element
    i32 length  # the number of its elements
    i32 digit  # how many of them are down
    i32 step  # 1 while the digit rises, and -1 while it falls
    i64 stride  # what one step adds to the index of the state


def record(
    Structure high, Structure low, const i32[::1] elements, Guard guard,
    const i32[::1] overridden=None
):
    """Return a tape of a monotone structure, with a variable for each of `elements`.

    `high` and `low` are two equal structures, in which `elements` are up and the other elements are
    as they should stay. The tape may take as much memory again as the guard allows.

    `overridden` may say for each element how many of those directly after it do not matter while it
    is down. Their states are then not searched.
    """
    if overridden is None:
        overridden = np.zeros(elements.shape[0], np.int32)
    cdef DecisionDiagram diagram = DecisionDiagram(high, low, elements, overridden, guard)
    cdef Tape tape = Tape(<int>elements.shape[0], Guard(guard.limit))
    with nogil:
        diagram.write(diagram.build(), tape)
    return tape


def all_levels(
    Structure structure, const i32[::1] elements, Guard guard, const i32[::1] chain_lengths=None
):
    """Return the structure's level in every state of `elements`, which must start out up.

    The elements form consecutive *chains* of the given lengths, by default of one each. A chain of
    n elements has n + 1 states: in state d, its first d elements are down. An index into the result
    has a digit for the state of each chain, and the first chain has the lowest digit. The states
    are visited in the order of a reflected Gray code, so that one element changes at a time.
    """
    if chain_lengths is None:
        chain_lengths = np.ones(elements.shape[0], np.int32)
    cdef vector[Chain] chains
    cdef i64 state_count = 1
    cdef i32 first = 0
    cdef i32 length
    for length in chain_lengths:
        chains.push_back(Chain(first=first, length=length, digit=0, step=1, stride=state_count))
        first += length
        state_count *= length + 1

    result = np.empty(state_count, np.int64)
    cdef i64[::1] levels = result
    cdef i64 state = 0
    cdef i64 _visit
    cdef Chain* chain
    with nogil:
        levels[0] = structure.level()
        for _visit in range(1, state_count):
            # The lowest digit that can go on does so, and those below it turn round.
            chain = chains.data()
            while not 0 <= chain.digit + chain.step <= chain.length:
                chain.step = -chain.step
                chain += 1
            if chain.step > 0:
                set_element(structure, elements[chain.first + chain.digit], False)
            else:
                set_element(structure, elements[chain.first + chain.digit - 1], True)
            chain.digit += chain.step
            state += chain.step * chain.stride
            levels[state] = structure.level()
            tick(guard, <i64>structure.effort // CHANGES_PER_TEST)
    return result


@cython.final
cdef class DecisionDiagram:
    """A binary decision diagram that skips no level, so that every product has every variable.

    Level k decides elements[k]. The two end nodes, FAILING and WORKING, lie below the last level.
    """

    cdef Structure high  # the undecided elements are up in this one
    cdef Structure low  # and the undecided elements are down in this one
    cdef vector[i32] elements  # per level: the element that it decides
    cdef vector[i32] overridden  # per level: how many next ones do not matter if it decides "down"
    cdef Guard guard
    cdef KeySet nodes  # numbers the nodes by their keys (level, up child << 32 | down child)
    # Per end node, FAILING or WORKING, and then per level: the node of that level from which every
    # path leads to that end node.
    cdef vector[i64] constant_nodes[2]

    def __init__(
        self, Structure high, Structure low, const i32[::1] elements, const i32[::1] overridden,
        Guard guard
    ):
        self.high = high
        self.low = low
        self.guard = guard
        self.elements = list(elements)
        self.overridden = list(overridden)
        self.nodes = KeySet(guard, words=2)

    cdef i64 build(self) except -1 nogil:
        """Build the whole diagram, and return its root."""
        cdef int count = <int>self.elements.size()
        cdef int level, end
        cdef i64 child
        for end in range(2):
            self.constant_nodes[end].resize(count + 1)
            self.constant_nodes[end][count] = self.node(count, end, end)
        for level in range(count - 1, -1, -1):
            set_element(self.low, self.elements[level], False)
            for end in range(2):
                child = self.constant_nodes[end][level + 1]
                self.constant_nodes[end][level] = self.node(level, child, child)
        if not self.high.works():
            return self.constant_nodes[FAILING][0]
        return self.constant_nodes[WORKING][0] if self.low.works() else self.decide(0)

    cdef inline i64 node(self, int level, u64 up, u64 down) except -1 nogil:
        """Return the number of the node with this level and these children, adding it if new."""
        cdef u64 key[2]
        key[0] = level
        key[1] = up << 32 | down
        return self.nodes.add(key)

    cdef i64 decide(self, int level) except -1 nogil:
        """Return the node for the current branch, in which the elements before `level` are set.

        The branch must work in `high` and fail in `low`. Both structures are left as they were.
        """
        cdef i32 element = self.elements[level]
        cdef i64 up, down
        cdef int skipped
        if level + 1 == <int>self.elements.size():
            return self.node(level, WORKING, FAILING)
        tick(self.guard, <i64>self.high.effort)
        set_element(self.low, element, True)
        if self.low.works():
            up = self.constant_nodes[WORKING][level + 1]
        else:
            up = self.decide(level + 1)
        set_element(self.low, element, False)
        set_element(self.high, element, False)
        if self.high.works():
            down = self.decide(level + self.overridden[level] + 1)
            for skipped in range(level + self.overridden[level], level, -1):
                down = self.node(skipped, down, down)
        else:
            down = self.constant_nodes[FAILING][level + 1]
        set_element(self.high, element, True)
        return self.node(level, up, down)

    cdef int write(self, i64 root, Tape tape) except -1 nogil:
        """Record the diagram on a tape, with a value for the weight that reaches each node.

        The weight flows from the root down. A node is numbered after its children, so in descending
        order each node is complete before it is read.
        """
        cdef u32 first = tape.new_values(self.nodes.count)
        cdef i64 node
        cdef u64 children
        cdef u32 value, up_value, down_value
        cdef int level
        tape.new_run(ONE, 1)[0] = Term(ONE, first + <u32>root)
        for node in range(<i64>self.nodes.count - 1, WORKING, -1):
            level = <int>self.nodes.keys[2 * node]
            children = self.nodes.keys[2 * node + 1]
            value = first + <u32>node
            up_value = first + <u32>(children >> 32)
            down_value = first + <u32>children
            tape.new_run(weight_value(level, down=False), 1)[0] = Term(value, up_value)
            tape.new_run(weight_value(level, down=True), 1)[0] = Term(value, down_value)
        tape.new_run(ONE, 1)[0] = Term(first + WORKING, tape.works)
        tape.new_run(ONE, 1)[0] = Term(first + FAILING, tape.fails)
        return 0
