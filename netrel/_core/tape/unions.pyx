"""Records whether any of some sets of variables is all up, by way of a binary decision diagram.

Bryant, "Graph-based algorithms for Boolean function manipulation".
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

cdef enum:
    NEVER = 0  # the first two nodes
    ALWAYS = 1
    REMEMBERED_BITS = 16


cdef struct Joined:
    u32 one, other, both


@cython.final
cdef class SetUnion:
    """A link or a node is in a `group`, which the variables from first[g] to first[g + 1] take out.

    The variables are decided in the order of their numbers.
    """

    cdef const i32[::1] group, first, variables
    cdef int count
    cdef Guard guard
    cdef KeySet nodes  # (variable, child if up << 32 | child if down)
    cdef vector[Joined] remembered
    cdef vector[u32] partial  # unions of 1, 2, 4, ... sets, so that like sizes are joined
    cdef u64 added

    def __init__(
        self, const i32[::1] group, const i32[::1] first, const i32[::1] variables, int count,
        Guard guard
    ):
        self.group, self.first, self.variables = group, first, variables
        self.count, self.guard, self.nodes = count, guard, KeySet(guard, 2)
        self.remembered.assign(1 << REMEMBERED_BITS, Joined(0, 0, 0))
        self.node(count, NEVER, NEVER)
        self.node(count, ALWAYS, ALWAYS)

    def add(self, const i32[::1] members, const i64[::1] ends):
        """Sets of links and nodes, one after another."""
        cdef Py_ssize_t row
        with nogil:
            for row in range(ends.shape[0]):
                self.add_set(self.chain(members, ends[row - 1] if row else 0, ends[row]))

    def tape(self, Guard guard):
        cdef Tape tape = Tape(self.count, guard)
        cdef u32 root = NEVER, part
        with nogil:
            for part in self.partial:
                root = self.either(root, part)
            self.write(root, tape)
        return tape

    cdef inline i64 node(self, int variable, u64 up, u64 down) except -1 nogil:
        cdef u64 key[2]
        key[0], key[1] = variable, up << 32 | down
        return self.nodes.add(key)

    cdef inline int variable_of(self, u32 node) noexcept nogil:
        return <int>self.nodes.keys[2 * <size_t>node]

    cdef inline u32 child(self, u32 node, int variable, bint down) noexcept nogil:
        if self.variable_of(node) != variable:
            return node
        return <u32>(self.nodes.keys[2 * <size_t>node + 1] >> (0 if down else 32))

    cdef i64 chain(self, const i32[::1] members, i64 start, i64 end) except -1 nogil:
        cdef vector[i32] own
        cdef i64 found = ALWAYS, member
        cdef i32 group, i
        for member in range(start, end):
            group = self.group[members[member]]
            for i in range(self.first[group], self.first[group + 1]):
                own.push_back(-self.variables[i])
        sort(own.begin(), own.end())
        for i in own:
            if -i != self.variable_of(<u32>found):
                found = self.node(-i, found, NEVER)
        tick(self.guard, 10 * own.size())
        return found

    cdef int add_set(self, i64 node) except -1 nogil:
        cdef u64 carries = self.added
        self.added += 1
        while carries & 1:
            node, carries = self.either(<u32>node, self.partial.back()), carries >> 1
            self.partial.pop_back()
        self.partial.push_back(<u32>node)
        return 0

    cdef i64 either(self, u32 one, u32 other) except -1 nogil:
        if one > other:
            one, other = other, one
        if one == NEVER or one == other:
            return other
        if one == ALWAYS:
            return ALWAYS
        cdef size_t place = ((<u64>one << 32 | other) * 0x9E3779B97F4A7C15ULL) >> 32
        cdef Joined* known = &self.remembered[place & (self.remembered.size() - 1)]
        if known.one == one and known.other == other:
            return known.both
        cdef int variable = min(self.variable_of(one), self.variable_of(other))
        cdef i64 up = self.either(self.child(one, variable, 0), self.child(other, variable, 0))
        cdef i64 down = self.either(self.child(one, variable, 1), self.child(other, variable, 1))
        cdef i64 both = up if up == down else self.node(variable, up, down)
        if self.nodes.count > 2 * self.remembered.size():
            self.remembered.assign(2 * self.remembered.size(), Joined(0, 0, 0))
        self.remembered[place & (self.remembered.size() - 1)] = Joined(one, other, <u32>both)
        tick(self.guard, 20)
        return both

    cdef int write(self, u32 root, Tape tape) except -1 nogil:
        """The weight flows down through every variable, also those that a node skips."""
        cdef vector[u32] now, later, place
        cdef u32 start = tape.new_values(1), child
        cdef int variable, down
        cdef Term* terms
        cdef size_t i
        place.assign(self.nodes.count, 0)
        now.push_back(root)
        tape.new_run(ONE, 1)[0] = Term(ONE, start)
        for variable in range(self.count):
            for down in range(2):
                terms = tape.new_run(weight_value(variable, down), <u32>now.size())
                for i in range(now.size()):
                    child = self.child(now[i], variable, down)
                    if place[child] >= later.size() or later[place[child]] != child:
                        place[child] = <u32>later.size()
                        later.push_back(child)
                    terms[i] = Term(start + <u32>i, <u32>tape.value_count + place[child])
            start = tape.new_values(later.size())
            now.swap(later)
            later.clear()
            tick(self.guard, 10 * now.size())
        for i in range(now.size()):
            tape.new_run(ONE, 1)[0] = Term(start + <u32>i, tape.works if now[i] else tape.fails)
        return 0
