"""Orders a graph's nodes by its structure, so that its listings nearly always get the same plan.

This is colour refinement. The nodes lie in a row of *cells*, and a cell is split whenever its nodes
differ in their links to some other cell. The largest piece of a split need not be used for further
splits, which makes the time almost linear (Berkholz, Bonsma and Grohe, "Tight lower and upper
bounds for the complexity of canonical colour refinement").

Nodes that stay tied are nearly always symmetric, as the corners of a grid are. So any one of them
is put first, and the refinement goes on. Where they are not symmetric, the order depends on the
listing, which can change the plan but never the result.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair

from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport scramble
from netrel._core.base.types cimport u8

# The arcs that a search around a tied node may follow. That reaches the short cycles by which the
# nodes of a regular graph differ.
cdef int MOST_SURROUNDING_ARCS = 256
cdef int TICKS_PER_SURROUNDING = MOST_SURROUNDING_ARCS  # for one such search
cdef int TICKS_PER_REFINED_ARC = 2

ctypedef pair[u64, i32] Signed  # a signature, and its node
ctypedef pair[i32, Signed] SignedInCell  # the same, after the node's cell


cdef int order_by_structure(
    Graph graph, const vector[u64]& node_colours, const vector[u64]& arc_colours, Guard guard,
    vector[i32]& order,
) except -1:
    """Fill `order` with all nodes, in an order that nearly always depends on structure alone."""
    cdef Refinement refinement = Refinement(graph, guard)
    cdef i32 node
    with nogil:
        refinement.arc_colours = arc_colours.data()
        for node in range(graph.node_count):
            refinement.sign(node, node_colours[node])
        refinement.refine()
        refinement.break_ties()
        order.swap(refinement.row)
    return 0


@cython.final
cdef class Refinement:
    """The nodes of a graph in a row of cells. A cell is known by the place where it starts."""

    cdef Graph graph
    cdef Guard guard
    cdef const u64* arc_colours
    cdef vector[i32] row  # the nodes, cell by cell
    cdef vector[i32] place  # per node: where it is in the row
    cdef vector[i32] cell_of  # per node
    cdef vector[i32] cell_end  # per cell: the place after its last node
    cdef vector[i32] splitters  # the cells whose links are still to be compared
    cdef vector[u8] is_splitter  # per cell: it is in `splitters`
    cdef vector[u64] signature  # per node: a hash of what sets it apart in the coming split
    cdef vector[u8] is_signed  # per node: it is in `signed_nodes`
    cdef vector[SignedInCell] signed_nodes  # those that the coming split moves

    def __init__(self, Graph graph, Guard guard):
        cdef i32 count = graph.node_count
        cdef i32 node
        self.graph = graph
        self.guard = guard
        for node in range(count):
            self.row.push_back(node)
        self.place = self.row
        self.cell_of.assign(count, 0)
        self.cell_end.assign(count, count)
        self.is_splitter.assign(count, False)
        self.signature.assign(count, 0)
        self.is_signed.assign(count, False)
        self.add_splitter(0)

    cdef int add_splitter(self, i32 cell) except -1 nogil:
        """Note that the links of a cell must be compared, unless that is noted already."""
        if not self.is_splitter[cell]:
            self.is_splitter[cell] = True
            self.splitters.push_back(cell)
        return 0

    cdef inline int sign(self, i32 node, u64 colour) except -1 nogil:
        """Add a colour to a node's signature. The order of the additions does not matter."""
        if not self.is_signed[node]:
            self.is_signed[node] = True
            self.signature[node] = 0
            self.signed_nodes.push_back(SignedInCell(self.cell_of[node], Signed(0, node)))
        self.signature[node] += scramble(colour + 1)  # zero would be scrambled to zero
        return 0

    cdef int refine(self) except -1 nogil:
        """Split the cells by the signatures, and then by their links until nothing changes."""
        cdef const i32* first_arc = self.graph.first_arc.data()
        cdef i32 cell, place, node, arc
        self.split_cells()
        while not self.splitters.empty():
            cell = self.splitters.back()
            self.splitters.pop_back()
            self.is_splitter[cell] = False
            for place in range(cell, self.cell_end[cell]):
                node = self.row[place]
                for arc in range(first_arc[node], first_arc[node + 1]):
                    self.sign(self.graph.arcs[arc].node, self.arc_colours[arc])
                tick(self.guard, TICKS_PER_REFINED_ARC * (first_arc[node + 1] - first_arc[node]))
            self.split_cells()
        return 0

    cdef int split_cells(self) except -1 nogil:
        """Split every cell that has signed nodes, and clear the signatures."""
        cdef size_t count = self.signed_nodes.size()
        cdef size_t first = 0
        cdef size_t i
        cdef i32 node
        for i in range(count):
            node = self.signed_nodes[i].second.second
            self.signed_nodes[i].second.first = self.signature[node]
            self.is_signed[node] = False
        sort(self.signed_nodes.begin(), self.signed_nodes.end())
        for i in range(1, count + 1):
            if i == count or self.signed_nodes[i].first != self.signed_nodes[first].first:
                self.split_cell(&self.signed_nodes[first], <i32>(i - first))
                first = i
        self.signed_nodes.clear()
        return 0

    cdef int split_cell(self, const SignedInCell* members, i32 count) except -1 nogil:
        """Move `count` signed members of a cell to its end, with a new cell for each signature."""
        cdef i32 cell = members[0].first
        cdef i32 end = self.cell_end[cell]
        cdef i32 piece = cell
        cdef i32 i, place, node
        for i in range(count):
            place = end - count + i
            node = members[i].second.second
            self.move(node, place)
            if i == 0 or members[i].second.first != members[i - 1].second.first:
                self.cell_end[piece] = place
                piece = place
            self.cell_of[node] = piece
        self.cell_end[piece] = end
        return self.add_pieces(cell, end)

    cdef inline void move(self, i32 node, i32 place) noexcept nogil:
        """Let a node change places with the one at `place`."""
        cdef i32 other = self.row[place]
        self.row[self.place[node]] = other
        self.place[other] = self.place[node]
        self.row[place] = node
        self.place[node] = place

    cdef int add_pieces(self, i32 cell, i32 end) except -1 nogil:
        """Make splitters of the pieces of a cell that reached to `end`.

        If the links of the whole cell have been compared, those of its largest piece follow from
        those of the other pieces.
        """
        cdef i32 spared = cell
        cdef i32 piece = cell
        while piece < end and not self.is_splitter[cell]:
            if self.cell_end[piece] - piece > self.cell_end[spared] - spared:
                spared = piece
            piece = self.cell_end[piece]
        piece = cell
        while piece < end:
            if piece != spared:
                self.add_splitter(piece)
            piece = self.cell_end[piece]
        return 0

    cdef int break_ties(self) except -1 nogil:
        """Split the cells until each has one node.

        Refinement cannot tell the nodes of a regular graph apart. So the first tie is decided by
        the nodes' surroundings, as far as those differ.
        """
        cdef bint is_first_tie = True
        cdef i32 cell
        for cell in range(self.graph.node_count):
            while self.cell_end[cell] > cell + 1:
                if is_first_tie:
                    self.sign_by_surroundings(cell)
                    is_first_tie = False
                else:
                    self.sign(self.row[cell], 0)
                self.refine()
        return 0

    cdef int sign_by_surroundings(self, i32 cell) except -1 nogil:
        """Sign each node of a cell with the numbers of nodes at the first distances from it."""
        cdef const i32* first_arc = self.graph.first_arc.data()
        cdef vector[i32] found_from  # per node: the last start whose search has found it
        cdef vector[i32] found  # by the current search, in breadth-first order
        cdef size_t layer_start, layer_end, i
        cdef i32 place, start, arc, node, arc_count
        cdef u64 layer_sizes  # as a hash
        found_from.assign(self.graph.node_count, -1)
        for place in range(cell, self.cell_end[cell]):
            start = self.row[place]
            found.assign(1, start)
            found_from[start] = start
            arc_count = first_arc[start + 1] - first_arc[start]
            layer_start = layer_sizes = 0
            while layer_start < found.size() and arc_count <= MOST_SURROUNDING_ARCS:
                layer_end = found.size()
                for i in range(layer_start, layer_end):
                    for arc in range(first_arc[found[i]], first_arc[found[i] + 1]):
                        node = self.graph.arcs[arc].node
                        if found_from[node] != start:
                            found_from[node] = start
                            found.push_back(node)
                            arc_count += first_arc[node + 1] - first_arc[node]
                layer_start = layer_end
                layer_sizes = scramble(layer_sizes + found.size())
            self.sign(start, layer_sizes)
            tick(self.guard, TICKS_PER_SURROUNDING)
        return 0
