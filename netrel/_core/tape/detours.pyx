"""Bounds for a short route, from the likeliest sets of failures.

While a route is whole, the network works. All other states are split by the first of its elements
that is down, and each part looks for a detour (Dotson and Gobien, "A new analysis technique for
probabilistic graphs"). A part that is lighter than a threshold is left undecided.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8, u32
from netrel._core.structures.short_route cimport Label, ShortRoute, at_source
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

cdef int DEEPEST = 2000  # failures at once; each takes a frame of the stack


@cython.final
cdef class Detours:
    """`whole` is the structure of the causes, around `routes`. `elements` are its variables.

    A link or a node is in a `group`, which the variables from first[g] to first[g + 1] take out.
    A product on the tape lacks the variables that did not matter to it.
    """

    cdef Structure whole
    cdef ShortRoute routes
    cdef const i32[::1] elements, group, first, variables
    cdef const double[::1] up, down
    cdef double threshold
    cdef Tape tape
    cdef Guard guard
    cdef vector[u8] decided
    cdef vector[i32] pending  # the variables of the routes in hand, one route after another
    cdef vector[Label] turns  # for each: the last place before it, from which a detour can start
    cdef vector[i32] way
    cdef readonly double works, fails, dropped
    cdef readonly i64 parts, longest  # the most variables in a product

    def __init__(
        self, Structure whole, ShortRoute routes, const i32[::1] elements, const i32[::1] group,
        const i32[::1] first, const i32[::1] variables, const double[::1] up,
        const double[::1] down, double threshold, Tape tape, Guard guard
    ):
        self.whole, self.routes, self.elements = whole, routes, elements
        self.group, self.first, self.variables = group, first, variables
        self.up, self.down, self.threshold, self.tape, self.guard = up, down, threshold, tape, guard
        self.decided.assign(elements.shape[0], False)
        with nogil:
            self.split(at_source(routes), 1, ONE, 0)

    cdef int split(self, Label turn, double weight, u32 value, int depth) except -1 nogil:
        cdef size_t start = self.pending.size(), i
        cdef i32 variable, end = self.detour(turn)
        cdef double part
        self.parts += 1
        if end < 0:
            self.fails += weight
            return self.add_up(value, False)
        self.list_undecided(end)
        tick(self.guard, 4 * (self.pending.size() - start))
        for i in range(start, self.pending.size()):
            variable = self.pending[i]
            part = weight * self.down[variable]
            if part < self.threshold or depth == DEEPEST:
                self.dropped += part
            else:
                self.with_down(i, part, self.times(value, variable, True), depth)
            weight, value = weight * self.up[variable], self.times(value, variable, False)
        self.works += weight
        while self.pending.size() > start:
            self.decided[self.pending.back()] = False
            self.pending.pop_back()
            self.turns.pop_back()
        return self.add_up(value, True)

    cdef int with_down(self, size_t place, double weight, u32 value, int depth) except -1 nogil:
        """Those after it on the route are open again in this part."""
        cdef size_t end = self.pending.size(), i
        for i in range(place + 1, end):
            self.decided[self.pending[i]] = False
        set_element(self.whole, self.elements[self.pending[place]], False)
        self.split(self.turns[place], weight, value, depth + 1)
        set_element(self.whole, self.elements[self.pending[place]], True)
        for i in range(place + 1, end):
            self.decided[self.pending[i]] = True
        return 0

    cdef i32 detour(self, Label turn) except -2 nogil:
        """The way up to the turn is known to be whole, so one that keeps it decides the least."""
        cdef i32 end = self.routes.find(turn)
        tick(self.guard, 10 * self.routes.labels.size())
        if end < 0 and (turn.length or turn.hops or turn.node != self.routes.source):
            end = self.routes.find(at_source(self.routes))
            tick(self.guard, 10 * self.routes.labels.size())
        return end

    cdef int list_undecided(self, i32 label) except -1 nogil:
        cdef Label before, after
        self.way.clear()
        while label >= 0:
            self.way.push_back(label)
            label = self.routes.labels[label].before
        before = self.routes.labels[self.way.back()]
        while not self.way.empty():
            after = self.routes.labels[self.way.back()]
            self.way.pop_back()
            if after.link >= 0:
                self.list_variables(after.link, before)
            self.list_variables(self.routes.graph.link_count + after.node, before)
            before = after
        self.longest = max(self.longest, <i64>self.pending.size())
        return 0

    cdef inline int list_variables(self, i32 element, Label turn) except -1 nogil:
        cdef i32 i
        for i in range(self.first[self.group[element]], self.first[self.group[element] + 1]):
            if not self.decided[self.variables[i]]:
                self.decided[self.variables[i]] = True
                self.pending.push_back(self.variables[i])
                self.turns.push_back(turn)
        return 0

    cdef inline u32 times(self, u32 value, i32 variable, bint down) except? 0 nogil:
        if self.tape is None:
            return 0
        cdef u32 product = self.tape.new_values(1)
        self.tape.new_run(weight_value(variable, down), 1)[0] = Term(value, product)
        return product

    cdef inline int add_up(self, u32 value, bint works) except -1 nogil:
        if self.tape is not None:
            self.tape.new_run(ONE, 1)[0] = Term(
                value, self.tape.works if works else self.tape.fails
            )
        return 0
