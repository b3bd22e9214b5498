# The planner's estimates of the states of a table and of the work of a join.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u8
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.scope cimport Scope

cdef enum:
    MAX_WIDTH = 120  # the most nodes on a boundary that the planner considers


cdef struct Part:  # what the planner knows of a table
    i32 left  # the two parts that it joins; -1 for a link of the core
    i32 right
    i32 links  # the number of links of the core inside
    i32 uneven_links  # those of the links that hold a one-way link
    i32 double_links  # the uneven links that lead both ways
    i32 terminals  # the number of terminals that have left its boundary
    bint has_root  # the root has left its boundary
    double states  # estimated
    double pairs  # of states, in the join that makes it
    double cost  # of that join, in units of one pair


# The estimates for the tables over one core, which is what the reductions leave of a problem.
cdef class CostModel:
    cdef vector[i32] degree  # per node of the core
    cdef vector[u8] terminal  # per node of the core
    cdef vector[u8] failing  # per node of the core
    cdef vector[u8] detachable  # per node of the core: each of its links has a single leaf there
    cdef bint nodes_fail  # some node of the core can fail
    cdef bint has_marks  # blocks differ in whether they hold a terminal
    cdef bint probing  # blocks differ in whether they hold the probed node
    cdef double max_failures  # the most failures in a state that is kept; zero if all are
    cdef double link_bits  # log2 of the states of one link
    cdef bint planar  # the assumption about the shape
    cdef bint directed  # the states are those of the algebra of reachability, and all are kept
    cdef bint one_target  # there is one terminal beside the root
    cdef i32 root  # its node in the core, or -1
    cdef double pair_cost  # of one pair of states, relative to the algebra of partitions
    cdef double dense_bits[MAX_WIDTH + 1]  # by width: log2 of the states of a well-connected part
    cdef double splits[2 * MAX_WIDTH + 1]  # by width: the states with at most `max_failures`
    cdef Scope finished  # scratch: the entries that a join forgets
    cdef Scope in_left, in_right  # scratch: each operand's entries for the nodes that both have

    # Fill in the part and the scope of one link of the core.
    cdef int describe_link(
        self, Reductions reductions, i32 link, Part* part, Scope& scope
    ) except -1 nogil
    # Fill in the part and the scope of a join, except for part.left and part.right. Return False if
    # the boundary is wider than MAX_WIDTH.
    cdef bint describe_join(
        self, const Part* left, const Scope& left_scope, const Part* right,
        const Scope& right_scope, Part* part, Scope& scope,
    ) except -1 nogil
