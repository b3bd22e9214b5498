"""Evaluates the formula that factoring gives, as in Pilch's method.

Its terms are numbered: the constant zero, the constant one, then each element, and then the
choices. A choice is a row of three earlier terms: a condition, what holds if the condition does,
and what holds if it does not.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, u8
from netrel._core.structures.structure cimport Structure

import numpy as np

cdef enum:  # the numbers of the first terms
    ZERO_TERM = 0
    ONE_TERM = 1
    FIRST_ELEMENT_TERM = 2

cdef enum:  # the columns of a choice
    CONDITION_COLUMN = 0
    THEN_COLUMN = 1
    ELSE_COLUMN = 2


def evaluate(
    const i32[:, ::1] choices, const i32[::1] wanted, const double[:, ::1] up,
    const double[:, ::1] down
):
    """Return the probabilities that the `wanted` terms hold, and that they do not.

    `up` and `down` have a row for each case, and a column for each element. The result has the
    shape (2, cases, wanted terms), with the probabilities of holding first.
    """
    result = np.empty((2, up.shape[0], wanted.shape[0]))
    cdef double[:, :, ::1] totals = result
    cdef Py_ssize_t first_choice = FIRST_ELEMENT_TERM + up.shape[1]
    cdef Py_ssize_t row, term, i
    cdef vector[double] works, fails  # per term: the probability that it holds, and that it fails
    cdef Guard guard = Guard()
    cdef i32 condition, yes, no
    works.resize(first_choice + choices.shape[0])
    fails.resize(first_choice + choices.shape[0])
    fails[<size_t>ZERO_TERM] = 1
    works[<size_t>ONE_TERM] = 1
    with nogil:
        for row in range(up.shape[0]):
            for i in range(up.shape[1]):
                works[FIRST_ELEMENT_TERM + i] = up[row, i]
                fails[FIRST_ELEMENT_TERM + i] = down[row, i]
            for i in range(choices.shape[0]):
                term = first_choice + i
                condition = choices[i, <Py_ssize_t>CONDITION_COLUMN]
                yes = choices[i, <Py_ssize_t>THEN_COLUMN]
                no = choices[i, <Py_ssize_t>ELSE_COLUMN]
                works[term] = works[condition] * works[yes] + fails[condition] * works[no]
                fails[term] = works[condition] * fails[yes] + fails[condition] * fails[no]
            for i in range(wanted.shape[0]):
                totals[0, row, i] = works[wanted[i]]
                totals[1, row, i] = fails[wanted[i]]
            tick(guard, works.size())
    return result


@cython.final
cdef class Substitution(Structure):
    """The structure function Φ, got by putting 0 or 1 for each probability in the formula.

    A link counts as 1 while it is usable: while it and both its ends are up.
    """

    cdef const i32[:, ::1] choices
    cdef i32 root  # the term that is the whole formula
    cdef vector[u8] values  # per term: whether it holds

    def __init__(self, Graph graph, const i32[:, ::1] choices, i32 root):
        super().__init__(graph)
        self.choices = choices
        self.root = root
        self.values.assign(FIRST_ELEMENT_TERM + self.element_count + choices.shape[0], True)
        self.values[<size_t>ZERO_TERM] = False
        self.effort = 8 * self.values.size()  # each choice has to wait for earlier ones

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        self.values[FIRST_ELEMENT_TERM + link] = now_usable
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        self.values[FIRST_ELEMENT_TERM + self.graph.link_count + node] = up
        return 0

    cdef bint works(self) except -1 nogil:
        """Evaluate all choices in order, and return the value of the root."""
        cdef u8* values = self.values.data()
        cdef Py_ssize_t column, i
        for i in range(self.choices.shape[0]):
            # This is THEN_COLUMN if the condition holds. A branch here could not be predicted.
            column = ELSE_COLUMN - values[self.choices[i, <Py_ssize_t>CONDITION_COLUMN]]
            values[FIRST_ELEMENT_TERM + self.element_count + i] = values[self.choices[i, column]]
        return values[self.root]
