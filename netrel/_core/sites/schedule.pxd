# The steps of a sweep over nodes, in terms of the slots of its frontier.

from libcpp.vector cimport vector

from netrel._core.base.types cimport u64

cdef enum:
    MOST_SLOTS = 61  # a set of slots and its mark leave the two highest bits of a word free


cdef struct Step:  # the sweep of one node; the sets have a bit for each slot
    u64 own  # the node's slot before the step, or nothing if no earlier node is its neighbour
    u64 onward  # the slots of its later neighbours after the step, and the mark if it is a terminal
    bint can_fail
    bint has_all_terminals  # no terminal comes later


cdef class Schedule:
    cdef readonly int width  # the slots that are needed; if over MOST_SLOTS, there are no steps
    cdef u64 mark  # the bit above the slots
    cdef vector[Step] steps  # per node
    # Per step and slot: the slots of that node and of its neighbours, after the step.
    cdef vector[u64] neighbourhoods
