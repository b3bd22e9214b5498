"""The algebra of undirected networks, for the frontier method.

A state is a partition of the boundary nodes into connected blocks, with a mark on each block that
is connected to a terminal. The network fails when a marked block leaves the boundary without all
terminals, and it works when one block has them all.

A block's leader is its lowest slot. A slot's label is twice its leader, plus one if the block is
marked. Labels are canonical without renumbering, and as the highest slots are forgotten first,
forgetting changes none.

Sixteen states are worked on at once, with one vector of labels per slot. To get there, their keys
are transposed into planes: plane i is the vector that holds byte i of each key.
"""

cimport cython

from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport BATCH
from netrel._core.base.types cimport bit_length, get_field, i32, put_field, u8, u64
from netrel._core.frontier.algebra cimport (
    FAILS, JOIN, LANES, MAX_SLOTS, MAX_WORDS, PROBED, TARGET, WORKS, Algebra, Effect, Join, Layout,
)
from netrel._core.frontier.lanes cimport (
    Lanes, equal, greater, lesser, planes_to_words, shift_down, shift_up, splat, without,
    words_to_planes,
)
from netrel._core.planning.problem cimport Problem


cdef struct LabelField:  # where one slot's label lies among the bytes of a key
    int plane  # the byte in which it starts
    int shift  # its first bit in that byte
    bint spills  # it goes on into the next plane
    int width  # in bits


cdef struct Merge:  # one step of applying a state of the small operand
    u8 first  # the two slots whose blocks are merged; they are equal if only a mark is set
    u8 second
    u8 mark  # 1 if the merged block gets a mark


cdef struct Vectors:  # constants, to save spreading a byte over the lanes each time
    Lanes ones_below[9]  # for i from 0 to 8: the mask of the i lowest bits
    Lanes ones_from[9]  # their complements
    Lanes marked_leader[MAX_SLOTS]  # 2 * slot + 1


@cython.final
cdef class Partitions(Algebra):
    """The algebra whose states are partitions of the boundary, with marked blocks."""

    cdef int mark_bits  # 0 where every block is marked, so that keys need not say so
    cdef int offset[MAX_SLOTS + 1]  # per slot: the first bit of its label, from Layout.start
    cdef LabelField large_fields[MAX_SLOTS]  # per slot of the large operand
    cdef LabelField result_fields[MAX_SLOTS]  # per slot of the result
    cdef u8 singleton_label[MAX_SLOTS]  # each slot's label in a block of its own
    cdef u8 absent_slots[MAX_SLOTS]  # the slots of the join that the large operand lacks
    cdef int absent_count
    cdef Vectors* constants
    cdef Lanes* loaded  # for each 16 states: the labels of every slot, then the status

    def __init__(self, Problem problem, Guard guard):
        cdef int i
        super().__init__(problem, guard)
        self.mark_bits = 0 if problem.all_terminal else 1
        self.loaded = <Lanes*>guard.resize(NULL, BATCH * (MAX_SLOTS + 1))
        self.constants = <Vectors*>guard.resize(NULL, sizeof(Vectors))
        for i in range(9):
            self.constants.ones_below[i] = splat((1 << i) - 1)
            self.constants.ones_from[i] = splat(256 - (1 << i))
        for i in range(MAX_SLOTS):
            self.offset[i + 1] = self.offset[i] + self.width(i)
            self.constants.marked_leader[i] = splat(2 * i + 1)

    cdef inline int width(self, int slot) noexcept nogil:
        """Return the bits of a slot's label in a key. Its leader is at most the slot itself."""
        return bit_length(slot) + self.mark_bits

    cdef int key_bits(self, int slots) noexcept nogil:
        return self.offset[slots]

    cdef int describe_leaf(
        self, Layout layout, const i32* nodes, Effect effect, u64* key
    ) except -1 nogil:
        """Write the labels of one state of a leaf: its nodes are apart unless it joins them."""
        cdef int labels[2]
        cdef int slot
        for slot in range(layout.slots):
            labels[slot] = 2 * slot + self.problem.terminal[nodes[slot]]
        if effect == JOIN:
            labels[0] = labels[1] = (labels[0] | labels[1]) & 1
        elif effect == TARGET:
            labels[0] = 1
        for slot in range(layout.slots):
            put_field(
                key, layout.start + self.offset[slot], self.width(slot),
                labels[slot] >> (1 - self.mark_bits),
            )
        return 0

    cdef int begin(self, const Join* join) except -1 nogil:
        """Prepare for a join: locate the labels in the keys, and list the absent slots."""
        cdef int present = 0
        cdef int slot
        self.join = join
        self.place_fields(join.large.layout, self.large_fields)
        self.place_fields(join.result, self.result_fields)
        self.absent_count = 0
        for slot in range(join.slots):
            self.singleton_label[slot] = 2 * slot + self.problem.terminal[join.node[slot]]
            if present < join.large.layout.slots and join.large.slot[present] == slot:
                present += 1
            else:
                self.absent_slots[self.absent_count] = slot
                self.absent_count += 1
        return 0

    cdef void place_fields(self, Layout layout, LabelField* fields) noexcept nogil:
        """Fill `fields` with the place of each slot's label in keys of this layout."""
        cdef int slot, start, width
        for slot in range(layout.slots):
            start = layout.start + self.offset[slot]
            width = self.width(slot)
            fields[slot].plane = start >> 3
            fields[slot].shift = start & 7
            fields[slot].spills = fields[slot].shift + width > 8
            fields[slot].width = width

    cdef int load(self, const u64* keys, int count) except -1 nogil:
        """Unpack states of the large operand into `loaded`, as labels over the join's slots."""
        cdef Lanes planes[8 * MAX_WORDS]
        cdef int words = self.join.large.layout.words
        cdef int group
        cdef Lanes* labels
        for group in range((count + LANES - 1) // LANES):
            labels = self.loaded + group * (self.join.slots + 1)
            split_keys(keys + group * LANES * words, words, planes)
            self.unpack(planes, labels)
            self.insert_absent_slots(labels)
            labels[self.join.slots] = planes[0] & splat(FAILS | WORKS | PROBED)
        return 0

    cdef inline void unpack(self, const Lanes* planes, Lanes* labels) noexcept nogil:
        """Read the labels of 16 keys from their planes, and put each at its slot in the join.

        The labels name their leaders by the operand's slots until `insert_absent_slots` has run.
        """
        cdef const Vectors* constants = self.constants
        cdef Lanes label
        cdef LabelField field
        cdef int slot
        for slot in range(self.join.large.layout.slots):
            field = self.large_fields[slot]
            label = shift_down(
                planes[field.plane], field.shift, constants.ones_below[8 - field.shift]
            )
            if field.spills:
                label = label | shift_up(
                    planes[field.plane + 1], 8 - field.shift, constants.ones_from[8 - field.shift]
                )
            label = label & constants.ones_below[field.width]
            if not self.mark_bits:  # the key holds only the leader, and every block is marked
                label = label + label + splat(1)
            labels[self.join.large.slot[slot]] = label

    cdef inline void insert_absent_slots(self, Lanes* labels) noexcept nogil:
        """Renumber the labels from the operand's slots to the join's, and add the new nodes.

        Each absent slot moves the leaders at or above it up by one, which adds two to their labels.
        """
        cdef Lanes two = splat(2)
        cdef Lanes limit, moves
        cdef int i, slot
        for i in range(self.absent_count):
            labels[self.absent_slots[i]] = splat(0)
        for i in range(self.absent_count):
            limit = splat(2 * self.absent_slots[i])
            for slot in range(self.absent_slots[i] + 1, self.join.slots):
                moves = equal(lesser(labels[slot], limit), limit)
                labels[slot] = labels[slot] + (moves & two)
        for i in range(self.absent_count):
            labels[self.absent_slots[i]] = splat(self.singleton_label[self.absent_slots[i]])

    cdef int combine(self, const u64* key, int count, u64* results) except -1 nogil:
        """Apply one state of the small operand to the loaded states, and write the new keys."""
        cdef Merge merges[MAX_SLOTS]
        cdef Lanes merged[MAX_SLOTS]
        cdef Lanes planes[8 * MAX_WORDS]
        cdef int merge_count = self.list_merges(key, merges)
        cdef int group, i
        cdef int slots = self.join.slots
        cdef int words = self.join.result.words
        cdef Lanes small_status = splat(key[0] & (FAILS | WORKS | PROBED))
        cdef Lanes status
        cdef const Lanes* labels
        for group in range((count + LANES - 1) // LANES):
            labels = self.loaded + group * (slots + 1)
            status = labels[slots] | small_status
            for i in range(merge_count):
                merge_blocks(labels, merges[i], slots, merged)
                labels = merged
            self.pack(labels, self.classify(labels, status), planes)
            join_keys(planes, words, results + group * LANES * words)
        return 0

    cdef inline int list_merges(self, const u64* key, Merge* merges) noexcept nogil:
        """Express a state of the small operand as merges of slots, and return their number.

        Each slot is merged with its leader. A block's mark travels with its first merge, and a lone
        slot that needs a mark is merged with itself.
        """
        cdef const u8* place = &self.join.small.slot[0]
        cdef u8 needs_mark[MAX_SLOTS]  # per leader: its block's mark is still to be set
        cdef int slots = self.join.small.layout.slots
        cdef int count = 0
        cdef int slot, label, leader
        if key[0] & (FAILS | WORKS):
            return 0
        for slot in range(slots):
            label = <int>get_field(
                key, self.join.small.layout.start + self.offset[slot], self.width(slot)
            )
            leader = label >> self.mark_bits
            needs_mark[slot] = False
            if leader == slot:
                needs_mark[slot] = label & self.mark_bits & ~self.singleton_label[place[slot]]
            else:
                merges[count] = Merge(place[leader], place[slot], needs_mark[leader])
                needs_mark[leader] = False
                count += 1
        for slot in range(slots):
            if needs_mark[slot]:
                merges[count] = Merge(place[slot], place[slot], 1)
                count += 1
        return count

    cdef inline Lanes classify(self, const Lanes* labels, Lanes status) noexcept nogil:
        """Return the status bits of 16 states once the join has forgotten its nodes.

        A state works if all terminals are in one marked block. Otherwise it fails if a marked block
        leaves the boundary. `closed` counts the marked blocks that leave, and `marked` counts them
        all. A comparison gives 255, which is -1, so subtracting it counts one.
        """
        cdef Lanes zero = splat(0)
        cdef Lanes closed = zero
        cdef Lanes works = zero
        cdef Lanes marked
        cdef const Lanes* marked_leader = self.constants.marked_leader
        cdef int slot
        for slot in range(self.join.result.slots, self.join.slots):
            closed = closed - equal(labels[slot], marked_leader[slot])
        if self.join.has_all_terminals:
            marked = closed
            for slot in range(self.join.result.slots):
                marked = marked - equal(labels[slot], marked_leader[slot])
            works = equal(marked, splat(1))
            if self.problem.probing:
                works = works & has_flag(status, PROBED)
        cdef Lanes settled = has_flag(status, WORKS)
        works = works | settled
        cdef Lanes none_closed = equal(closed, zero)
        cdef Lanes fails = has_flag(status, FAILS) | without(splat(255), none_closed | works)
        cdef Lanes decided_status = (fails & splat(FAILS)) | without(works & splat(WORKS), fails)
        return decided_status | without(status, fails | works)

    cdef inline void pack(self, const Lanes* labels, Lanes status, Lanes* planes) noexcept nogil:
        """Write the status and the remaining labels of 16 states into planes.

        A decided state gets zeros for labels, so that such states share their keys.
        """
        cdef const Vectors* constants = self.constants
        cdef Lanes undecided = equal(status & splat(FAILS | WORKS), splat(0))
        cdef Lanes label
        cdef Lanes current = status  # the plane that is being filled
        cdef LabelField field
        cdef int plane = 0
        cdef int slot
        for slot in range(8 * self.join.result.words):
            planes[slot] = splat(0)
        for slot in range(self.join.result.slots):
            field = self.result_fields[slot]
            if field.plane != plane:
                planes[plane] = current
                plane = field.plane
                current = splat(0)
            label = labels[slot] & undecided
            if not self.mark_bits:
                label = shift_down(label, 1, constants.ones_below[7])
            current = current | shift_up(label, field.shift, constants.ones_from[field.shift])
            if field.spills:
                planes[plane] = current
                plane += 1
                current = shift_down(label, 8 - field.shift, constants.ones_below[field.shift])
        planes[plane] = current


cdef inline Lanes has_flag(Lanes status, int flag) noexcept nogil:
    """Return 255 in the lanes whose status has the flag, and 0 in the others."""
    return equal(status & splat(flag), splat(flag))


cdef inline void merge_blocks(
    const Lanes* labels, Merge merge, int slots, Lanes* merged
) noexcept nogil:
    """Write to `merged` the labels of 16 states after one merge. It may be `labels` itself.

    The merged block takes the lower leader, and is marked if either block or the merge is.
    """
    cdef Lanes low = lesser(labels[merge.first], labels[merge.second])
    cdef Lanes high = greater(labels[merge.first], labels[merge.second])
    cdef Lanes united = low | (high & splat(1)) | splat(merge.mark)
    cdef Lanes from_low = low ^ united
    cdef Lanes from_high = high ^ united
    cdef Lanes label
    cdef int slot
    for slot in range(slots):
        label = labels[slot]
        merged[slot] = label ^ ((equal(label, low) & from_low) | (equal(label, high) & from_high))


cdef inline void split_keys(const u64* keys, int words, Lanes* planes) noexcept nogil:
    """Transpose 16 keys of `words` words into 8 * words planes."""
    cdef u64 column[LANES]
    cdef int word, lane
    if words == 1:
        words_to_planes(keys, planes)
        return
    for word in range(words):
        for lane in range(LANES):
            column[lane] = keys[lane * words + word]
        words_to_planes(column, planes + 8 * word)


cdef inline void join_keys(const Lanes* planes, int words, u64* keys) noexcept nogil:
    """Transpose 8 * words planes back into 16 keys of `words` words."""
    cdef u64 column[LANES]
    cdef int word, lane
    if words == 1:
        planes_to_words(planes, keys)
        return
    for word in range(words):
        planes_to_words(planes + 8 * word, column)
        for lane in range(LANES):
            keys[lane * words + word] = column[lane]
