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

cdef int MOST_FAILURES = 2000  # in one part; each takes a frame of the stack
cdef int WORK_PER_VARIABLE = 4  # what splitting by one variable counts as
cdef int WORK_PER_LABEL = 10  # what one label of a search for a route counts as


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
    cdef vector[Label] branch_labels
    cdef vector[i32] route_labels  # scratch: the labels of one route, from its end backwards

    # The result.
    cdef readonly double works  # the total weight of the parts in which there is a short route
    cdef readonly double fails  # that of the parts in which there is none
    cdef readonly double dropped  # that of the parts that were too light to explore
    cdef readonly i64 parts  # the number of parts that were explored
    cdef readonly i64 longest  # the most variables in a product

    def __init__(
        self, Structure whole, ShortRoute routes, const i32[::1] elements, const i32[::1] group,
        const i32[::1] first, const i32[::1] variables, const double[::1] up,
        const double[::1] down, double threshold, Tape tape, Guard guard
    ):
        self.whole = whole
        self.routes = routes
        self.elements = elements
        self.group = group
        self.first = first
        self.variables = variables
        self.up = up
        self.down = down
        self.threshold = threshold
        self.tape = tape
        self.guard = guard
        self.decided.assign(elements.shape[0], False)
        with nogil:
            self.split(at_source(routes), weight=1, value=ONE, depth=0)

    cdef int split(self, Label branch_label, double weight, u32 value, int depth) except -1 nogil:
        """Find a route in the current part of the states, and split the part by its variables.

        The search starts at `branch_label`. `weight` is the weight of the part, `value` is the
        number of that weight on the tape, and `depth` counts the variables that are down.
        """
        cdef size_t start = self.pending.size()
        cdef size_t i
        cdef i32 end = self.detour(branch_label)
        cdef i32 variable
        cdef double part_weight
        cdef u32 part_value
        self.parts += 1
        if end < 0:
            self.fails += weight
            return self.record_total(value, works=False)
        self.list_undecided(end)
        tick(self.guard, WORK_PER_VARIABLE * (self.pending.size() - start))
        for i in range(start, self.pending.size()):
            variable = self.pending[i]
            part_weight = weight * self.down[variable]
            if part_weight < self.threshold or depth == MOST_FAILURES:
                self.dropped += part_weight
            else:
                part_value = self.record_product(value, variable, down=True)
                self.explore_failure(i, part_weight, part_value, depth)
            weight *= self.up[variable]
            value = self.record_product(value, variable, down=False)
        self.works += weight
        while self.pending.size() > start:
            self.decided[self.pending.back()] = False
            self.pending.pop_back()
            self.branch_labels.pop_back()
        return self.record_total(value, works=True)

    cdef int explore_failure(
        self, size_t place, double weight, u32 value, int depth
    ) except -1 nogil:
        """Explore the part in which pending[place] is the first variable of its route to be down.

        The variables after it on the route are undecided again in this part.
        """
        cdef size_t end = self.pending.size()
        cdef size_t i
        for i in range(place + 1, end):
            self.decided[self.pending[i]] = False
        set_element(self.whole, self.elements[self.pending[place]], False)
        self.split(self.branch_labels[place], weight, value, depth + 1)
        set_element(self.whole, self.elements[self.pending[place]], True)
        for i in range(place + 1, end):
            self.decided[self.pending[i]] = True
        return 0

    cdef i32 detour(self, Label branch_label) except -2 nogil:
        """Return the last label of a short route, or -1 if there is none.

        The route up to `branch_label` is known to be up, so a detour that keeps it has the fewest
        new variables to decide. Only if there is no such detour does the search start again at the
        source.
        """
        cdef bint is_at_source = (
            branch_label.node == self.routes.source
            and branch_label.length == 0
            and branch_label.hops == 0
        )
        cdef i32 end = self.routes.find(branch_label)
        tick(self.guard, WORK_PER_LABEL * self.routes.labels.size())
        if end < 0 and not is_at_source:
            end = self.routes.find(at_source(self.routes))
            tick(self.guard, WORK_PER_LABEL * self.routes.labels.size())
        return end

    cdef int list_undecided(self, i32 label) except -1 nogil:
        """Append to `pending`, in order, the undecided variables of the route to `label`."""
        cdef Label before, after
        self.route_labels.clear()
        while label >= 0:
            self.route_labels.push_back(label)
            label = self.routes.labels[label].before
        before = self.routes.labels[self.route_labels.back()]
        while not self.route_labels.empty():
            after = self.routes.labels[self.route_labels.back()]
            self.route_labels.pop_back()
            if after.link >= 0:
                self.list_variables(after.link, before)
            self.list_variables(self.routes.graph.link_count + after.node, before)
            before = after
        self.longest = max(self.longest, <i64>self.pending.size())
        return 0

    cdef inline int list_variables(self, i32 element, Label branch_label) except -1 nogil:
        """Append the undecided variables that take a link or node out, and mark them decided."""
        cdef i32 i
        for i in range(self.first[self.group[element]], self.first[self.group[element] + 1]):
            if not self.decided[self.variables[i]]:
                self.decided[self.variables[i]] = True
                self.pending.push_back(self.variables[i])
                self.branch_labels.push_back(branch_label)
        return 0

    cdef inline u32 record_product(self, u32 value, i32 variable, bint down) except? 0 nogil:
        """Record the product of a value and a variable's weight, and return its number.

        Without a tape, return zero.
        """
        if self.tape is None:
            return 0
        cdef u32 product = self.tape.new_values(1)
        self.tape.new_run(weight_value(variable, down), 1)[0] = Term(value, product)
        return product

    cdef inline int record_total(self, u32 value, bint works) except -1 nogil:
        """Record that a finished product adds to the tape's `works`, or else to its `fails`."""
        if self.tape is not None:
            self.tape.new_run(ONE, 1)[0] = Term(
                value, self.tape.works if works else self.tape.fails
            )
        return 0
