# The joins that series, parallel and pendant reductions make, and the core graph that is left.

from libcpp.vector cimport vector

from netrel._core.base.bundles cimport Bundles
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32
from netrel._core.planning.plan cimport Pair
from netrel._core.planning.problem cimport Problem


cdef struct AtEnds:  # a number for each end of a link, such as its node; -1 for none
    i32 tail
    i32 head


cdef struct BundleContent:  # what a bundle stands for
    i32 table  # the join of all that lies between the bundle's two ends
    i32 leaf_at[2]  # its one leaf at each end, or -1 if it has several
    int ways_at[2]  # how its links meet each end, in the flags of `scope.pxd`


# The reductions of one problem. The constructor makes them all.
cdef class Reductions:
    cdef Problem problem
    cdef Guard guard
    cdef vector[Pair] joins  # the start of the plan
    cdef vector[i32] terminals  # per table: the terminals that it has forgotten
    cdef i32 root_table  # the latest table that has forgotten the root, or -1
    cdef i32 closed_table  # the table of all that has no boundary, or -1

    # What is left to plan: a simple graph whose degrees are three or more, with nodes of its own.
    # Its nodes and links are numbered by its structure, whatever their order in the problem.
    cdef Graph core
    cdef vector[i32] core_node  # per node of the core: the problem's node
    cdef vector[BundleContent] core_contents  # per link of the core, with its tail as the first end
    cdef vector[i32] core_table  # per link of the core: its table, with what hangs at its ends
    cdef vector[AtEnds] core_end_leaves  # per link of the core: its one leaf at each end, or -1
    cdef vector[i32] core_hanging  # per node of the core: a table that is still to be joined, or -1

    # Used only while the reductions are made.
    cdef KeySet bundle_numbers  # numbers the bundles by their ends
    cdef Bundles bundles  # the graph while it is being reduced
    cdef vector[BundleContent] contents  # per bundle
    cdef vector[i32] hanging  # per node: the table whose whole boundary it is, or -1

    # Add a join to the plan, and return its table. If one table is -1, return the other.
    cdef i32 join(self, i32 left, i32 right) except -2 nogil
