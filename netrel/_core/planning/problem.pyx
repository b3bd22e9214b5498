"""A connectivity question in the form that the planner and the engine take."""

cimport cython

KINDS = {
    "link": LINK, "arc": ARC, "node": NODE, "required": REQUIRED, "probe": PROBE, "gate": GATE
}
FAMILIES = {"partitions": PARTITIONS, "reachability": REACHABILITY, "sizes": SIZES}


@cython.final
cdef class Problem:
    """`leaves` has a row (kind, first node, second node, variable) per leaf, and at least two.

    A gate comes after the gate of its second node.
    """

    def __init__(
        self,
        str family,
        const i32[:, ::1] leaves,
        const u8[::1] terminal,
        i32 root=-1,
        i32 min_nodes=0,
    ):
        cdef Py_ssize_t row
        cdef i32 node
        self.family, self.root, self.min_nodes = FAMILIES[family], root, min_nodes
        self.node_count = <i32>terminal.shape[0]
        self.failing.assign(self.node_count, False)
        self.occurrences.assign(self.node_count, 0)
        self.leaves.reserve(leaves.shape[0])
        for row in range(leaves.shape[0]):
            add_leaf(
                self, Leaf(<Kind>leaves[row, 0], leaves[row, 1], leaves[row, 2], leaves[row, 3])
            )
        self.all_terminal = True
        for node in range(self.node_count):
            self.terminal.push_back(terminal[node])
            self.terminal_count += terminal[node]
            if self.occurrences[node] and not terminal[node]:
                self.all_terminal = False


cdef int add_leaf(Problem problem, Leaf leaf) except -1:
    problem.leaves.push_back(leaf)
    problem.variable_count = max(problem.variable_count, leaf.variable + 1)
    problem.probing |= leaf.kind == PROBE
    if leaf.first >= 0:
        problem.occurrences[leaf.first] += 1
    if leaf.second >= 0:
        problem.occurrences[leaf.second] += 1
    if leaf.kind == NODE:
        problem.node_leaves += 1
        problem.failing[leaf.first] |= leaf.variable >= 0
    elif leaf.kind == GATE:
        problem.failing[leaf.first] = True
    return 0
