"""A connectivity question in the form that the planner and the engine take.

`problem.pxd` explains the kinds of leaves, and the arrays.
"""

cimport cython

import numpy as np

KINDS = {
    "link": LINK, "arc": ARC, "node": NODE, "required": REQUIRED, "probe": PROBE, "gate": GATE
}
FAMILIES = {"partitions": PARTITIONS, "reachability": REACHABILITY, "sizes": SIZES}
FAMILY_NAMES = {number: name for name, number in FAMILIES.items()}

cdef int SCALAR_PAIR_WORK = 10  # of a pair in the algebras that take one state at a time

cdef enum:  # the columns of the array of leaves that Python passes
    KIND_COLUMN
    FIRST_COLUMN
    SECOND_COLUMN
    VARIABLE_COLUMN
    LEAF_COLUMNS  # their number


@cython.final
cdef class Problem:
    """The elements of a network as leaves, and the question that is asked about them.

    `leaves` has a row (kind, first node, second node, variable) per leaf, and at least two rows.
    A gate comes after the gate of its second node. `terminal` has a flag per node. `family` is a
    key of FAMILIES. "reachability" needs the `root`, and "sizes" needs `min_nodes`.

    The arrays are copied, and the problem is immutable from then on.
    """

    def __cinit__(
        self,
        str family,
        const i32[:, ::1] leaves,
        const u8[::1] terminal,
        i32 root=-1,
        i32 min_nodes=0,
    ):
        cdef Py_ssize_t row
        cdef i32 node
        cdef Leaf leaf
        self.family = FAMILIES[family]
        self.pair_work = 1 if self.family == PARTITIONS else SCALAR_PAIR_WORK
        self.root = root
        self.min_nodes = min_nodes
        self.node_count = <i32>terminal.shape[0]
        self.leaf_count = <i32>leaves.shape[0]

        self._failing.assign(self.node_count, False)
        self._occurrences.assign(self.node_count, 0)
        self._leaves.reserve(self.leaf_count)
        for row in range(self.leaf_count):
            leaf.kind = <Kind>leaves[row, <int>KIND_COLUMN]
            leaf.first = leaves[row, <int>FIRST_COLUMN]
            leaf.second = leaves[row, <int>SECOND_COLUMN]
            leaf.variable = leaves[row, <int>VARIABLE_COLUMN]
            add_leaf(self, leaf)

        self.all_terminal = True
        for node in range(self.node_count):
            self._terminal.push_back(terminal[node])
            self.terminal_count += terminal[node]
            if self._occurrences[node] and not terminal[node]:
                self.all_terminal = False

        self.leaves = self._leaves.data()
        self.terminal = self._terminal.data()
        self.failing = self._failing.data()
        self.occurrences = self._occurrences.data()

    cdef Problem with_leaves(self, const vector[Leaf]& leaves, i32 node_count):
        """Return the same question about other leaves. Any further nodes are no terminals."""
        cdef i32[:, ::1] rows = np.empty((leaves.size(), <int>LEAF_COLUMNS), np.int32)
        cdef u8[::1] terminal = np.zeros(node_count, np.uint8)
        cdef size_t row
        cdef i32 node
        for row in range(leaves.size()):
            rows[row, <int>KIND_COLUMN] = leaves[row].kind
            rows[row, <int>FIRST_COLUMN] = leaves[row].first
            rows[row, <int>SECOND_COLUMN] = leaves[row].second
            rows[row, <int>VARIABLE_COLUMN] = leaves[row].variable
        for node in range(self.node_count):
            terminal[node] = self.terminal[node]
        return Problem(FAMILY_NAMES[self.family], rows, terminal, self.root, self.min_nodes)


cdef int add_leaf(Problem problem, Leaf leaf) except -1:
    """Store a leaf of a problem that is being built, and count it at its nodes."""
    problem._leaves.push_back(leaf)
    problem.variable_count = max(problem.variable_count, leaf.variable + 1)
    problem.probing |= leaf.kind == PROBE
    if leaf.first >= 0:
        problem._occurrences[leaf.first] += 1
    if leaf.second >= 0:
        problem._occurrences[leaf.second] += 1
    if leaf.kind == NODE:
        problem.node_leaves += 1
        problem._failing[leaf.first] |= leaf.variable >= 0
    elif leaf.kind == GATE:
        problem._failing[leaf.first] = True
    return 0
