"""Tables for the parts of a flow network that are not series-parallel.

The maximum flow is the least cut. All that matters of a part is therefore, for each way to put its
boundary junctions on the supply's side or not, its least cut within. A state is that list, as its
least entry (the *base*) and what each entry has above it (the *shape*).

Tables are joined as in the frontier method, but by adding cuts and taking minima. No flow is ever
sent, so this kernel needs no augmenting paths.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64

import numpy as np

cdef enum:  # the rows of the argument `places` of a join
    PLACE_IN_FIRST = 0
    PLACE_IN_SECOND = 1
    PLACE_IN_JOIN = 2


@cython.final
cdef class CutTable:
    """The states of one part of a flow network, each a list of `size` least cuts.

    Bit k of an entry's index says that boundary junction k is on the supply's side.
    """

    cdef Guard guard
    cdef size_t size  # the entries of a state: two to the power of the boundary junctions
    cdef KeySet shapes  # numbers the distinct shapes, with two entries to a word
    cdef KeySet states  # numbers the states by their keys, which `state_key` makes

    def __init__(self, size_t size, Guard guard):
        self.guard = guard
        self.size = size
        self.shapes = KeySet(guard, (size + 1) // 2)
        self.states = KeySet(guard)

    def __len__(self):
        return self.states.count

    def bases(self):
        """Return the base of each state. Without a boundary, that is its maximum flow."""
        keys = array_of(self.states.keys, self.states.count * sizeof(u64), np.uint64)
        return keys.astype(np.uint32).astype(np.int64)

    def free(self):
        """Give the table's memory back to the guard."""
        self.shapes.free()
        self.states.free()

    def fill(self, const i32[:, ::1] cuts, i32 most):
        """Add a state for each row of entries, and return their numbers."""
        result = np.empty(cuts.shape[0], np.uint32)
        cdef u32[::1] numbers = result
        cdef vector[i32] entries = vector[i32](self.size + 1)  # one more, to fill the last word
        cdef Py_ssize_t row
        cdef size_t i
        cdef u64 key
        with nogil:
            for row in range(cuts.shape[0]):
                for i in range(self.size):
                    entries[i] = cuts[row, i]
                key = self.key_of(entries.data(), most)
                numbers[row] = <u32>self.states.add(&key)
        return result

    cdef u64 key_of(self, i32* entries, i32 most) except? 0 nogil:
        """Return the key of a state, and turn its `entries` into its shape in place.

        No flow above `most` is of interest, so the entries are capped there.
        """
        cdef i32 base = most
        cdef size_t i
        for i in range(self.size):
            base = min(base, entries[i])
        for i in range(self.size):
            entries[i] = min(entries[i], most) - base
        return state_key(self.shapes.add(<u64*>entries), base)

    def join(
        self, CutTable first, CutTable second, const i32[:, ::1] places, const i32[:, ::1] slack,
        i32 most
    ):
        """Fill this table with the join of two others, and return the state of each pair of theirs.

        `places` has a column for each assignment of the junctions of both tables to the two sides.
        Its three rows hold that assignment's entry in `first`, in `second` and here. `slack` has a
        row for each junction here: the most that the rest of the network can take from it, and give
        to it.

        Each pair of shapes is combined just once. A pair of states then only adds its bases.
        """
        result = np.empty(first.states.count * second.states.count, np.uint32)
        cdef u32[::1] targets = result
        cdef size_t columns = second.shapes.count
        cdef size_t shape_pairs = first.shapes.count * columns
        # Per pair of shapes: the key of the state that they make if both bases are zero.
        cdef u64* joined = <u64*>self.guard.resize(NULL, shape_pairs * sizeof(u64))
        cdef vector[i32] entries = vector[i32](self.size + 1)  # one more, to fill the last word
        cdef u64 first_key, second_key, key
        cdef i64 base
        cdef size_t i, j
        with nogil:
            for i in range(shape_pairs):
                combine(
                    shape(first, i // columns), shape(second, i % columns), places, entries, most
                )
                tighten(entries.data(), self.size, slack)
                joined[i] = self.key_of(entries.data(), most)
                tick(self.guard, 16 + places.shape[1])
            for i in range(first.states.count):
                first_key = first.states.keys[i]
                for j in range(second.states.count):
                    second_key = second.states.keys[j]
                    key = joined[shape_number(first_key) * columns + shape_number(second_key)]
                    base = base_of(key) + base_of(first_key) + base_of(second_key)
                    key = state_key(shape_number(key), min(base, <i64>most))
                    targets[i * second.states.count + j] = <u32>self.states.add(&key)
                tick(self.guard, 8 * second.states.count)
        self.guard.release(joined)
        return result


cdef inline u64 state_key(u64 number, i64 base) noexcept nogil:
    """Return the key of a state: its shape's `number` in the upper half, and its base below."""
    return number << 32 | <u64>base


cdef inline u64 shape_number(u64 key) noexcept nogil:
    """Return the number of the shape in a state's key."""
    return key >> 32


cdef inline i64 base_of(u64 key) noexcept nogil:
    """Return the base in a state's key."""
    return <u32>key


cdef inline const i32* shape(CutTable table, size_t number) noexcept nogil:
    """Return the entries of a table's shape with this number."""
    return <const i32*>(table.shapes.keys + number * table.shapes.words)


cdef inline void combine(
    const i32* first, const i32* second, const i32[:, ::1] places, vector[i32]& entries, i32 most
) noexcept nogil:
    """Set `entries` to the join of two shapes, capped at `most`.

    The two cuts are added, and each junction that leaves the boundary takes its better side.
    """
    cdef Py_ssize_t i
    cdef i32 first_cut, second_cut
    cdef i32* entry
    for i in range(<Py_ssize_t>entries.size() - 1):
        entries[i] = most
    for i in range(places.shape[1]):
        first_cut = first[places[<Py_ssize_t>PLACE_IN_FIRST, i]]
        second_cut = second[places[<Py_ssize_t>PLACE_IN_SECOND, i]]
        entry = &entries[places[<Py_ssize_t>PLACE_IN_JOIN, i]]
        entry[0] = min(entry[0], first_cut + second_cut)


cdef inline void tighten(i32* entries, size_t size, const i32[:, ::1] slack) noexcept nogil:
    """Lower the entries that are too large to matter, so that equivalent states become equal.

    Moving a junction to the other side changes the cut in the rest of the network by at most its
    `slack`. So no entry needs to exceed that for the other side by more.
    """
    cdef size_t step = 1  # between two entries that differ in the junction's side alone
    cdef size_t start, i
    cdef Py_ssize_t junction
    cdef i32 takes, gives, far, near
    for junction in range(slack.shape[0]):
        takes = slack[junction, 0]
        gives = slack[junction, 1]
        start = 0
        while start < size:
            for i in range(start, start + step):
                far = entries[i]
                near = entries[i + step]
                entries[i] = min(far, near + takes)
                entries[i + step] = min(near, far + gives)
            start += 2 * step
        step *= 2
