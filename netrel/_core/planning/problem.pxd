# A connectivity question as a list of leaves, which is the input of the planner and the engine.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u8


cdef enum Kind:  # what a leaf stands for
    LINK  # joins its two nodes while up
    ARC  # leads from its first node to its second while up
    NODE  # the state of its node
    REQUIRED  # has no node; the network fails while it is down
    PROBE  # makes its node the target while down
    GATE  # its first node is down while it is, or while its second node is. It joins nothing


cdef enum Family:  # what a table has to remember about its boundary
    PARTITIONS  # which nodes are connected, and which of them to terminals
    REACHABILITY  # which nodes reach which, and which the root reaches
    SIZES  # which nodes are connected, and to how many others


cdef struct Leaf:  # the smallest table: one element
    Kind kind
    i32 first  # its nodes, or -1
    i32 second
    i32 variable  # whose weights it takes, or -1 if it is always up


# A problem never changes once it is built, because several plans may share it. Its arrays are
# therefore pointers to constant data.
cdef class Problem:
    cdef Family family  # the algebra that answers the question
    cdef readonly i32 node_count
    cdef readonly i32 leaf_count
    cdef readonly i32 variable_count  # one more than the highest variable of a leaf
    cdef readonly int pair_work  # of one pair of states, in pairs of the algebra of partitions
    cdef const Leaf* leaves
    cdef const u8* terminal  # per node. Terminals never fail here: see REQUIRED
    cdef const u8* failing  # per node: it has a NODE leaf with a variable, or a GATE
    cdef const i32* occurrences  # per node: the leaves that have it
    cdef i32 terminal_count
    cdef i32 root  # REACHABILITY: the terminal that must reach the others
    cdef i32 min_nodes  # SIZES: the nodes that some component must have
    cdef i32 node_leaves  # SIZES: the nodes that there are to count
    cdef bint probing  # there are PROBE leaves, and the root is the only terminal
    cdef bint all_terminal  # every node in a leaf is a terminal

    # The memory behind the pointers above. Only the constructor touches it.
    cdef vector[Leaf] _leaves
    cdef vector[u8] _terminal
    cdef vector[u8] _failing
    cdef vector[i32] _occurrences

    # Return the same question about other leaves. They may use further nodes, but no new terminal.
    cdef Problem with_leaves(self, const vector[Leaf]& leaves, i32 node_count)
