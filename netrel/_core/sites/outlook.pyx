"""The backward pass of a sweep over nodes, which tells how the outcome depends on each node.

A state's *prospect* is the pair of probabilities that the network will work, and that it will fail,
from that state on. A node's Birnbaum importance is a sum over the states before its step: each
adds its probability times the difference between the prospects of its two successors. No term is
negative, so only those differences can lose digits. The prospects are therefore double-double
numbers, and the difference is taken between the smaller ones of the two pairs.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.guard cimport Guard, tick
from netrel._core.sites.sweep cimport FAILED, WORKING, StateList, Successors
from netrel._core.tape.passes cimport Modulus, Wide, add_product

cdef int TICKS_PER_PROSPECT = 15


cdef struct Prospect:
    Wide works
    Wide fails


cdef struct NodeFigures:  # as in `Conditionals`
    double birnbaum
    double fails_if_up
    double fails_if_down
    double works_if_down


@cython.final
cdef class Outlook:
    """The prospects of the states of one table, which start at the last table and move back."""

    cdef Guard guard
    cdef StateList table  # whose states have the prospects; it must come from a traced sweep
    cdef Prospect* prospects  # per state

    def __init__(self, StateList last, Guard guard):
        self.guard = guard
        self.table = last
        self.prospects = self.new_prospects(last.count)
        self.prospects[<int>WORKING].works.high = 1
        self.prospects[<int>FAILED].fails.high = 1

    def retreat(self, StateList before, double up, double down):
        """Move back to the table `before`, over a node with these probabilities.

        Return that node's Birnbaum importance, the probabilities of failing if it is up and if it
        is down, and the probability of working if it is down.
        """
        cdef NodeFigures figures
        with nogil:
            figures = self.figures_of_node(before)
            self.move_prospects(before.count, wide_chance(up, down), wide_chance(down, up))
        self.table = before
        return figures.birnbaum, figures.fails_if_up, figures.fails_if_down, figures.works_if_down

    cdef Prospect* new_prospects(self, size_t count) except NULL nogil:
        """Return so many prospects, which are all zero."""
        cdef void* memory = self.guard.resize(NULL, count * sizeof(Prospect))
        return <Prospect*>memset(memory, 0, count * sizeof(Prospect))

    cdef NodeFigures figures_of_node(self, StateList before) noexcept nogil:
        """Return the figures of the node whose step leads from `before` to the present table."""
        cdef NodeFigures figures = NodeFigures(0, 0, 0, 0)
        cdef const Prospect* if_up
        cdef const Prospect* if_down
        cdef double chance
        cdef Py_ssize_t state
        for state in range(<Py_ssize_t>before.count - 1, -1, -1):  # the large decided states last
            if_up = &self.prospects[self.table.arrivals[state].if_up]
            if_down = &self.prospects[self.table.arrivals[state].if_down]
            chance = before.chances[state]
            if if_down.fails.high < if_up.works.high:
                figures.birnbaum += chance * excess(if_down.fails, if_up.fails)
            else:
                figures.birnbaum += chance * excess(if_up.works, if_down.works)
            figures.fails_if_up += chance * if_up.fails.high
            figures.fails_if_down += chance * if_down.fails.high
            figures.works_if_down += chance * if_down.works.high
        return figures

    cdef int move_prospects(self, size_t count, Wide up, Wide down) except -1 nogil:
        """Replace the prospects by those of the `count` states of the table before."""
        cdef Prospect* earlier = self.new_prospects(count)
        cdef Successors successors
        cdef size_t state
        for state in range(count):
            successors = self.table.arrivals[state]
            add_prospect(&earlier[state], &up, &self.prospects[successors.if_up])
            add_prospect(&earlier[state], &down, &self.prospects[successors.if_down])
            tick(self.guard, TICKS_PER_PROSPECT)
        self.guard.release(self.prospects)
        self.prospects = earlier
        return 0


cdef inline void add_prospect(
    Prospect* total, const Wide* chance, const Prospect* prospect
) noexcept nogil:
    """Add a prospect, times its chance, to a total. `Wide` numbers ignore the modulus."""
    add_product(&total.works, chance, &prospect.works, Modulus(0, 0))
    add_product(&total.fails, chance, &prospect.fails, Modulus(0, 0))


cdef inline Wide wide_chance(double chance, double opposite) noexcept nogil:
    """Return a chance in such a form that it adds up to exactly one with its opposite.

    The smaller of the two is taken as it is, and the larger is its complement.
    """
    if chance < opposite:
        return Wide(chance, 0)
    if chance == opposite:
        return Wide(0.5, 0)
    cdef double high = 1 - opposite
    return Wide(high, (1 - high) - opposite)


cdef inline double excess(Wide larger, Wide smaller) noexcept nogil:
    """Return the difference of two numbers, which only rounding could make negative."""
    return max((larger.high - smaller.high) + (larger.low - smaller.low), 0.0)
