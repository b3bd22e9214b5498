# A graph under series and parallel reduction. A bundle is all that lies between two nodes. What it
# stands for is up to the caller, who keeps that under the bundle's number.

from libcpp.vector cimport vector

from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, u64


cdef struct Bundle:
    i32 ends[2]  # its two nodes
    i32 next_at[2]  # per end: the next bundle in that node's linked list, or -1
    bint alive  # neither end has been taken out


cdef struct Bundles:
    vector[Bundle] listed  # all bundles by number, also those that are no longer alive
    vector[i32] first  # per node: the first bundle of its linked list, or -1
    vector[i32] degree  # per node: its bundles that are alive; -1 once it is taken out


cdef struct Detached:  # the bundles that a node had when it was taken out
    int count  # zero, one or two
    i32 bundle[2]
    i32 neighbour[2]  # the other end of each, or -1 for none


cdef inline u64 pair_key(i32 first, i32 second) noexcept nogil:
    """Return a key for an unordered pair of nodes."""
    return <u64>min(first, second) << 32 | <u64>max(first, second)


cdef inline int clear_bundles(Bundles* graph, i32 node_count) except -1 nogil:
    """Give a new graph `node_count` nodes without bundles."""
    graph.first.assign(node_count, -1)
    graph.degree.assign(node_count, 0)
    return 0


cdef inline i32 bundle_between(Bundles* graph, KeySet pairs, i32 first, i32 second) except -1 nogil:
    """Return the number of the bundle between two nodes, and add the bundle if it is new.

    `pairs` numbers the bundles by their ends, so a new one gets the count of those before it.
    """
    cdef u64 key = pair_key(first, second)
    cdef i32 number = <i32>pairs.add(&key)
    cdef Bundle bundle
    if <size_t>number == graph.listed.size():
        bundle.ends[0] = first
        bundle.ends[1] = second
        bundle.alive = True
        bundle.next_at[0] = graph.first[first]
        bundle.next_at[1] = graph.first[second]
        graph.listed.push_back(bundle)
        graph.first[first] = graph.first[second] = number
        graph.degree[first] += 1
        graph.degree[second] += 1
    return number


cdef inline int detach(
    Bundles* graph, i32 node, Detached* removed, vector[i32]& waiting
) except -1 nogil:
    """Take out a node of at most two bundles, and describe those bundles in `removed`.

    Its neighbours are added to `waiting`, since they may now be removable too.
    """
    cdef i32 number = graph.first[node]
    cdef Bundle* bundle
    cdef int side
    removed.count = 0
    removed.neighbour[0] = -1
    removed.neighbour[1] = -1
    while number >= 0:
        bundle = &graph.listed[number]
        side = bundle.ends[1] == node
        if bundle.alive:
            bundle.alive = False
            graph.degree[bundle.ends[1 - side]] -= 1
            waiting.push_back(bundle.ends[1 - side])
            removed.bundle[removed.count] = number
            removed.neighbour[removed.count] = bundle.ends[1 - side]
            removed.count += 1
        number = bundle.next_at[side]
    graph.degree[node] = -1
    return 0
