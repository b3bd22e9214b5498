"""Records on a tape whether at least one of several sets of variables is all up.

Each set becomes a chain in a reduced ordered binary decision diagram, and the chains are joined by
the "apply" operation for OR (Bryant, "Graph-based algorithms for Boolean function manipulation").
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

cdef enum:
    NEVER = 0  # the end node for false
    ALWAYS = 1  # the end node for true
    FIRST_CACHE_BITS = 16  # log2 of the first size of the cache of unions

cdef enum:  # what each step counts as, for the guard
    WORK_PER_MEMBER = 10
    WORK_PER_UNION = 20
    WORK_PER_WRITTEN_NODE = 10


cdef struct CachedUnion:  # an entry of the cache of unions; all zeros if it is empty
    u32 left  # a node
    u32 right  # a node with a higher number
    u32 united  # the node of their union


@cython.final
cdef class SetUnion:
    """A decision diagram of the event that all links and nodes of some added set are up.

    `group` holds the group of each link, and then of each node. Group g is out while any of
    variables[first[g] : first[g + 1]] is down. There are `count` variables, and they are decided in
    the order of their numbers.
    """

    cdef const i32[::1] group, first, variables
    cdef int count
    cdef Guard guard
    cdef KeySet nodes  # numbers the nodes by their keys (variable, up child << 32 | down child)
    cdef vector[CachedUnion] cache  # a direct-mapped cache of the results of `union_of`
    # A stack of the unions of ..., 4, 2, 1 sets: one for each set bit of `set_count`.
    cdef vector[u32] partial_unions
    cdef u64 set_count  # the number of sets so far

    def __init__(
        self, const i32[::1] group, const i32[::1] first, const i32[::1] variables, int count,
        Guard guard
    ):
        self.group = group
        self.first = first
        self.variables = variables
        self.count = count
        self.guard = guard
        self.nodes = KeySet(guard, words=2)
        self.cache.assign(1 << FIRST_CACHE_BITS, CachedUnion(0, 0, 0))
        self.node(count, NEVER, NEVER)
        self.node(count, ALWAYS, ALWAYS)

    def add(self, const i32[::1] members, const i64[::1] ends):
        """Add sets of links and nodes. `members` lists them in turn, and set k ends at ends[k]."""
        cdef Py_ssize_t row
        cdef i64 start = 0
        with nogil:
            for row in range(ends.shape[0]):
                self.add_set(self.chain(members, start, ends[row]))
                start = ends[row]

    def tape(self, Guard guard):
        """Return a tape of the union of all sets so far. `guard` owns the tape's memory."""
        cdef Tape tape = Tape(self.count, guard)
        cdef u32 root = NEVER
        cdef u32 part
        with nogil:
            for part in self.partial_unions:
                root = self.union_of(root, part)
            self.write(root, tape)
        return tape

    cdef inline i64 node(self, int variable, u64 up, u64 down) except -1 nogil:
        """Return the number of the node with this variable and these children, adding it if new."""
        cdef u64 key[2]
        key[0] = variable
        key[1] = up << 32 | down
        return self.nodes.add(key)

    cdef inline int variable_of(self, u32 node) noexcept nogil:
        """Return the variable that a node tests, which is `count` for the two end nodes."""
        return <int>self.nodes.keys[2 * <size_t>node]

    cdef inline u32 child(self, u32 node, int variable, bint down) noexcept nogil:
        """Return where a node leads once `variable` is decided: to itself if it skips that one."""
        if self.variable_of(node) != variable:
            return node
        cdef u64 children = self.nodes.keys[2 * <size_t>node + 1]
        return <u32>children if down else <u32>(children >> 32)

    cdef i64 chain(self, const i32[::1] members, i64 start, i64 end) except -1 nogil:
        """Return the node for the event that all of members[start:end] are up.

        The chain is built from its last variable to its first, so the variables are sorted by their
        negatives. A repeated variable is tested once.
        """
        cdef vector[i32] negated
        cdef i64 head = ALWAYS
        cdef i64 member
        cdef i32 group, i
        for member in range(start, end):
            group = self.group[members[member]]
            for i in range(self.first[group], self.first[group + 1]):
                negated.push_back(-self.variables[i])
        sort(negated.begin(), negated.end())
        for i in negated:
            if -i != self.variable_of(<u32>head):
                head = self.node(-i, head, NEVER)
        tick(self.guard, WORK_PER_MEMBER * negated.size())
        return head

    cdef int add_set(self, i64 node) except -1 nogil:
        """Add a set's chain to `partial_unions`, like adding one to a binary counter.

        Each carry joins two unions of equally many sets, so that diagrams of like size are joined.
        """
        cdef u64 carries = self.set_count
        self.set_count += 1
        while carries & 1:
            node = self.union_of(<u32>node, self.partial_unions.back())
            carries = carries >> 1
            self.partial_unions.pop_back()
        self.partial_unions.push_back(<u32>node)
        return 0

    cdef i64 union_of(self, u32 left, u32 right) except -1 nogil:
        """Return the node for the union of two nodes' events, by recursion on the top variable."""
        if left > right:
            left, right = right, left
        if left == NEVER or left == right:
            return right
        if left == ALWAYS:
            return ALWAYS
        # Fibonacci hashing: the multiplier is 2**64 over the golden ratio.
        cdef size_t place = ((<u64>left << 32 | right) * 0x9E3779B97F4A7C15ULL) >> 32
        cdef CachedUnion* cached = &self.cache[place & (self.cache.size() - 1)]
        if cached.left == left and cached.right == right:
            return cached.united
        cdef int variable = min(self.variable_of(left), self.variable_of(right))
        cdef i64 up = self.union_of(
            self.child(left, variable, down=False), self.child(right, variable, down=False)
        )
        cdef i64 down = self.union_of(
            self.child(left, variable, down=True), self.child(right, variable, down=True)
        )
        cdef i64 united = up if up == down else self.node(variable, up, down)
        if self.nodes.count > 2 * self.cache.size():  # the cache grows with the diagram
            self.cache.assign(2 * self.cache.size(), CachedUnion(0, 0, 0))
        self.cache[place & (self.cache.size() - 1)] = CachedUnion(left, right, <u32>united)
        tick(self.guard, WORK_PER_UNION)
        return united

    cdef int write(self, u32 root, Tape tape) except -1 nogil:
        """Record the diagram on a tape, one variable at a time.

        The weight flows down through every variable, also those that a node skips, so that every
        product has every variable. `layer` lists the nodes that hold weight before the current
        variable, and their values start at `start`. `next_layer` lists those after it, and `place`
        holds the index in `next_layer` of each node that is there.
        """
        cdef vector[u32] layer, next_layer, place
        cdef u32 start = tape.new_values(1)
        cdef u32 child, total
        cdef int variable, down
        cdef Term* terms
        cdef size_t i
        place.assign(self.nodes.count, 0)
        layer.push_back(root)
        tape.new_run(ONE, 1)[0] = Term(ONE, start)
        for variable in range(self.count):
            for down in range(2):
                terms = tape.new_run(weight_value(variable, down), <u32>layer.size())
                for i in range(layer.size()):
                    child = self.child(layer[i], variable, down)
                    if place[child] >= next_layer.size() or next_layer[place[child]] != child:
                        place[child] = <u32>next_layer.size()
                        next_layer.push_back(child)
                    terms[i] = Term(start + <u32>i, <u32>tape.value_count + place[child])
            start = tape.new_values(next_layer.size())
            layer.swap(next_layer)
            next_layer.clear()
            tick(self.guard, WORK_PER_WRITTEN_NODE * layer.size())
        for i in range(layer.size()):
            total = tape.works if layer[i] == ALWAYS else tape.fails
            tape.new_run(ONE, 1)[0] = Term(start + <u32>i, total)
        return 0
