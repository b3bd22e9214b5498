# The vertices that have supply from the root, while faults come and go.
#
# A vertex's *usual route* is its way from the root in the breadth-first tree without faults. A
# fault that always blocks the same vertices has a *key*, which is its number. Any other has NO_KEY.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.supply.feeds cimport Subtree
from netrel._core.supply.searches cimport LocalSearch

cdef enum:
    NO_KEY = -1


cdef class Feeding:
    cdef Graph graph
    cdef Guard guard

    # The current state.
    cdef i64 fault_count  # the faults that are there now
    cdef vector[i32] block_counts  # per vertex: how many faults hold it out
    cdef vector[u8] is_fed  # per vertex: the root reaches it
    cdef vector[i32] changed  # the vertices that the last call cut off, or brought back

    # The usual routes.
    cdef vector[Subtree] subtrees  # per vertex: the vertices whose usual routes pass it
    # A Fenwick tree over the preorder numbers of `subtrees`. The sum up to a vertex's number counts
    # the blocks on its usual route.
    cdef vector[i32] route_blocks

    # The searches for other routes.
    cdef LocalSearch search
    cdef i64 searched_faults  # the faults that have needed searches so far, which numbers the last
    cdef vector[i64] rerouted_in  # per vertex: the last of those in which it was found a route

    # What each fault with a key cuts off when it is the only one.
    cdef vector[vector[i32]] lone_losses  # per key
    cdef vector[u8] knows_lone_loss  # per key
    cdef i64 cache_room  # the number of vertices that `lone_losses` may still take

    # Add a fault that blocks `count` vertices. `changed` then lists all that have lost supply.
    cdef int block(self, const i32* vertices, size_t count, i32 key) except -1 nogil

    # Remove a fault that blocked `count` vertices. `changed` then lists all that are back.
    cdef int unblock(self, const i32* vertices, size_t count) except -1 nogil
