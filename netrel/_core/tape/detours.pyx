"""Bounds on the probability that a short route exists, from the likeliest sets of failures.

This is the decomposition of Dotson and Gobien, "A new analysis technique for probabilistic graphs".
While all elements of a route are up, the network works. All other states are split into disjoint
parts by the first element of the route that is down, and each part looks for a detour. A part whose
weight is below a threshold is left undecided, and its weight counts as dropped.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8, u32
from netrel._core.structures.short_route cimport Label, ShortRoute, at_source
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

cdef int DEEPEST = 2000  # the most failures at once; each takes a frame of the stack


@cython.final
cdef class Detours:
    """One run of the decomposition. The constructor does the work, and the fields hold the result.

    Parameters
    ----------
    whole : Structure
        The structure of the causes of failure, which passes their effects on to `routes`.
    routes : ShortRoute
        The search for a short route.
    elements : array of int32
        For each variable, its element in `whole`.
    group, first, variables : arrays of int32
        `group` holds the group of each link, and then of each node. Group g is out while any of
        variables[first[g] : first[g + 1]] is down.
    up, down : arrays of float
        The weights of each variable.
    threshold : float
        The least weight of a part that is explored.
    tape : Tape or None
        Receives the products. A product lacks the variables that did not matter to it.
    guard : Guard
        Counts the work.
    """

    cdef Structure whole
    cdef ShortRoute routes
    cdef const i32[::1] elements, group, first, variables
    cdef const double[::1] up, down
    cdef double threshold
    cdef Tape tape
    cdef Guard guard
    cdef vector[u8] decided  # per variable: its state is fixed in the current part
    cdef vector[i32] pending  # the variables that each level of the recursion splits by, in turn
    # Per pending variable: the last label before it on its route, from which a detour can start.
    cdef vector[Label] turns
    cdef vector[i32] way  # scratch: the labels of one route, from its end backwards
    cdef readonly double works, fails, dropped  # the total weight of each kind of part
    cdef readonly i64 parts, longest  # the parts explored, and the most variables in a product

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
        """Find a route in the current part of the states, and split the part by its variables.

        The search starts at the label `turn`. `weight` is the weight of the part, `value` is the
        number of that weight on the tape, and `depth` counts the variables that are down.
        """
        cdef size_t start = self.pending.size(), i
        cdef i32 variable, end = self.detour(turn)
        cdef double part_weight
        self.parts += 1
        if end < 0:
            self.fails += weight
            return self.add_up(value, False)
        self.list_undecided(end)
        tick(self.guard, 4 * (self.pending.size() - start))
        for i in range(start, self.pending.size()):
            variable = self.pending[i]
            part_weight = weight * self.down[variable]
            if part_weight < self.threshold or depth == DEEPEST:
                self.dropped += part_weight
            else:
                self.with_down(i, part_weight, self.times(value, variable, True), depth)
            weight, value = weight * self.up[variable], self.times(value, variable, False)
        self.works += weight
        while self.pending.size() > start:
            self.decided[self.pending.back()] = False
            self.pending.pop_back()
            self.turns.pop_back()
        return self.add_up(value, True)

    cdef int with_down(self, size_t place, double weight, u32 value, int depth) except -1 nogil:
        """Explore the part in which pending[place] is the first variable of its route to be down.

        The variables after it on the route are undecided again in this part.
        """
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
        """Return the last label of a short route, or -1 if there is none.

        The route up to `turn` is known to be up, so a detour that keeps it has the fewest new
        variables to decide. Only if there is no such detour does the search start at the source.
        """
        cdef i32 end = self.routes.find(turn)
        tick(self.guard, 10 * self.routes.labels.size())
        if end < 0 and (turn.length or turn.hops or turn.node != self.routes.source):
            end = self.routes.find(at_source(self.routes))
            tick(self.guard, 10 * self.routes.labels.size())
        return end

    cdef int list_undecided(self, i32 label) except -1 nogil:
        """Append to `pending` the undecided variables of the route that ends at `label`, in order.
        """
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
        """Append the undecided variables that take a link or node out, and mark them decided."""
        cdef i32 i
        for i in range(self.first[self.group[element]], self.first[self.group[element] + 1]):
            if not self.decided[self.variables[i]]:
                self.decided[self.variables[i]] = True
                self.pending.push_back(self.variables[i])
                self.turns.push_back(turn)
        return 0

    cdef inline u32 times(self, u32 value, i32 variable, bint down) except? 0 nogil:
        """Record the product of a value and a variable's weight, and return its number.

        Without a tape, return zero.
        """
        if self.tape is None:
            return 0
        cdef u32 product = self.tape.new_values(1)
        self.tape.new_run(weight_value(variable, down), 1)[0] = Term(value, product)
        return product

    cdef inline int add_up(self, u32 value, bint works) except -1 nogil:
        """Record that a finished product adds to the tape's `works`, or else to its `fails`."""
        if self.tape is not None:
            self.tape.new_run(ONE, 1)[0] = Term(
                value, self.tape.works if works else self.tape.fails
            )
        return 0
