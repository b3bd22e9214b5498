# Maximum flows by shortest augmenting paths: the algorithm of Edmonds and Karp.
#
# The caller keeps the flow, as an array of residual capacities with two *entries* for each link.
# Entry 2 * link leads from the link's tail to its head, and entry 2 * link + 1 leads back, so
# entry ^ 1 is the reverse of an entry. With no flow, the first holds the link's capacity. The
# second holds it too for a two-way link, and zero for a one-way link.
#
# `send_flow` is the whole algorithm, between two nodes. A caller with several sources or sinks, or
# with rules of its own, repeats its three steps: `find_augmenting_path`, `path_capacity` and
# `augment`.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64

ctypedef fused FlowAmount:
    i32
    i64
    double


cdef enum:  # what a PathRule says of a step
    STEP_BARRED  # the path may not take it
    STEP_ALLOWED
    STEP_ENDS_PATH  # it leads to a node at which the path may end

# Judges a step over `link` to `node`. It is asked only if the step has residual capacity and the
# search has not reached the node yet. `context` is whatever the caller gave to the search.
ctypedef int (*PathRule)(void* context, i32 link, i32 node) except -1 nogil


cdef struct FlowStep:  # a step from one node to a neighbour
    i32 node  # the neighbour
    i32 entry  # of the residual capacities


cdef struct PathFinder:  # the breadth-first search for augmenting paths in one graph
    vector[i32] first_step  # the steps from node v are steps[first_step[v] : first_step[v + 1]]
    vector[FlowStep] steps
    i64 search  # the number of the last search, so that `seen_in` needs no clearing
    vector[i64] seen_in  # per node: the last search that reached it
    # Per node: the node from which that search came, or -1 at an origin, and the entry between the
    # two in the direction of the flow.
    vector[FlowStep] came_from
    vector[i32] queue  # its first `queued` items are the nodes that the last search has passed
    i32 queued
    i32 expanded  # how many of those had their steps tried; a measure of the search's work
    vector[i32] path  # the entries of the last path found, from its end back to its origin


cdef inline int prepare_path_finder(PathFinder* finder, Graph graph) except -1 nogil:
    """Set up a new finder for a graph. It tries a node's links in the order of the graph's arcs."""
    cdef const Arc* arc
    cdef i32 node, i
    cdef bint at_head
    finder.first_step = graph.first_arc
    finder.steps.resize(graph.arcs.size())
    for node in range(graph.node_count):
        for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
            arc = &graph.arcs[i]
            at_head = node == graph.heads[arc.link]
            finder.steps[i] = FlowStep(node=arc.node, entry=2 * arc.link + at_head)
    finder.search = 0
    finder.seen_in.assign(graph.node_count, 0)
    finder.came_from.resize(graph.node_count)
    finder.queue.resize(graph.node_count)
    return 0


cdef inline i32 find_augmenting_path(
    PathFinder* finder, const FlowAmount* residual, FlowAmount slack, const i32* origins,
    size_t origin_count, bint backwards, PathRule rule, void* context
) except -2 nogil:
    """Search for a shortest path with residual capacity, and return the node at its end, or -1.

    The search starts from all `origins`, which must be distinct, and ends where `rule` says so. The
    flow is to run from an origin to that end, or from the end to an origin if `backwards`. A
    residual capacity of at most `slack` counts as none. `finder.path` receives the path.
    """
    cdef const FlowStep* steps = finder.steps.data()
    cdef FlowStep* came_from = finder.came_from.data()
    cdef i64* seen_in = finder.seen_in.data()
    cdef i32* queue = finder.queue.data()
    cdef i64 search = finder.search + 1
    cdef i32 queued = <i32>origin_count
    cdef i32 expanded = 0
    cdef i32 end = -1
    cdef i32 node, neighbour, entry, i
    cdef int verdict
    for i in range(queued):
        queue[i] = origins[i]
        seen_in[origins[i]] = search
        came_from[origins[i]].node = -1
    while end < 0 and expanded < queued:
        node = queue[expanded]
        expanded += 1
        for i in range(finder.first_step[node], finder.first_step[node + 1]):
            neighbour = steps[i].node
            entry = steps[i].entry ^ backwards
            if seen_in[neighbour] == search or residual[entry] <= slack:
                continue
            verdict = rule(context, entry >> 1, neighbour)
            if verdict == STEP_BARRED:
                continue
            seen_in[neighbour] = search
            came_from[neighbour] = FlowStep(node=node, entry=entry)
            if verdict == STEP_ENDS_PATH:
                end = neighbour
                break
            queue[queued] = neighbour
            queued += 1
    finder.search = search
    finder.queued = queued
    finder.expanded = expanded
    if end >= 0:
        trace_path(finder, end)
    return end


cdef inline int trace_path(PathFinder* finder, i32 end) except -1 nogil:
    """Fill `finder.path` with the entries by which the last search reached the node `end`."""
    cdef FlowStep back = finder.came_from[end]
    finder.path.clear()
    while back.node >= 0:
        finder.path.push_back(back.entry)
        back = finder.came_from[back.node]
    return 0


cdef inline bint was_reached(const PathFinder* finder, i32 node) noexcept nogil:
    """Return whether the last search reached a node.

    After a search that found no path, those nodes are the origins' side of a minimum cut.
    """
    return finder.seen_in[node] == finder.search


cdef inline FlowAmount path_capacity(
    const FlowAmount* residual, vector[i32]& path, FlowAmount most
) noexcept nogil:
    """Return the least residual capacity of the entries on a path, or `most` if that is less."""
    cdef i32 entry
    for entry in path:
        most = min(most, residual[entry])
    return most


cdef inline void push_flow(FlowAmount* residual, i32 entry, FlowAmount amount) noexcept nogil:
    """Send an amount of flow through one entry."""
    residual[entry] -= amount
    residual[entry ^ 1] += amount


cdef inline void augment(FlowAmount* residual, vector[i32]& path, FlowAmount amount) noexcept nogil:
    """Send an amount of flow through all entries of a path."""
    cdef i32 entry
    for entry in path:
        push_flow(residual, entry, amount)


cdef inline int ends_at_node(void* end, i32 link, i32 node) except -1 nogil:
    """The PathRule of a search for one node, to whose number `end` points."""
    return STEP_ENDS_PATH if node == (<i32*>end)[0] else STEP_ALLOWED


cdef inline i64 send_flow(
    PathFinder* finder, i64* residual, i32 source, i32 sink, i64 most, Guard guard
) except -1 nogil:
    """Send as much more flow as possible from `source` to `sink`, up to `most`. Return how much."""
    cdef i64 unsent = most
    cdef i64 amount
    cdef i32 end
    if source == sink:
        return most
    while unsent:
        end = find_augmenting_path(finder, residual, <i64>0, &source, 1, False, ends_at_node, &sink)
        tick(guard, 2 * finder.queued)
        if end < 0:
            break
        amount = path_capacity(residual, finder.path, unsent)
        augment(residual, finder.path, amount)
        unsent -= amount
    return most - unsent
