"""The rules by which each instruction changes a state, applied to whole rows of states.

Passing a link either leaves a state as it is, or joins two neighbouring strands and starts a new
pair in their place. That is a generator of the Temperley-Lieb algebra. `transfers.pxd` explains the
states and the arrays.
"""

cimport cython

from netrel._core.planar.brackets cimport (
    CLOSE_AT_DEPTH, PREPEND_OPEN, PREPEND_PAIRED, Word, first_brackets, flipped, height_of, opens,
    partner_of, with_pair, without_two,
)
from netrel._core.planar.schedule cimport (
    CAP_IN_ROWS, CROSS_IN_ROWS, CUP_IN_ROWS, MARK_IN_ROWS, PULL_FAR, PULL_NEAR, PUSH_FAR,
    PUSH_NEAR, TRANSPOSE,
)


@cython.final
cdef class BlockLayout:
    """The blocks of the states of one shape."""

    cdef int arrange(self, Shape shape, Words words) except -1 nogil:
        cdef int most_loops = min(shape.marks, (shape.row_strands + shape.column_strands) // 2)
        cdef int loops, row_height, column_height
        cdef Block block
        self.shape = shape
        self.blocks.clear()
        self.block_numbers.resize(place_of_key(shape, BlockKey(most_loops + 1, 0, 0)))
        self.entry_count = OUTCOME_ENTRIES
        self.row_count = 0
        for loops in range(min(shape.marks, 1), most_loops + 1):
            for row_height in range(shape.row_strands % 2, shape.row_strands + 1, 2):
                for column_height in range(shape.column_strands % 2, shape.column_strands + 1, 2):
                    block.key = BlockKey(loops, row_height, column_height)
                    if not 0 <= paired_across(block.key) <= min(row_height, column_height):
                        continue
                    block.row_count = words.counts[shape.row_strands][row_height]
                    block.column_count = words.counts[shape.column_strands][column_height]
                    block.offset = self.entry_count
                    block.first_row = self.row_count
                    self.block_numbers[place_of_key(shape, block.key)] = <i32>self.blocks.size()
                    self.blocks.push_back(block)
                    self.entry_count += block.row_count * block.column_count
                    self.row_count += <i32>block.row_count
        return 0

    cdef const Block* block(self, BlockKey key) noexcept nogil:
        return &self.blocks[self.block_numbers[place_of_key(self.shape, key)]]


cdef inline int place_of_key(Shape shape, BlockKey key) noexcept nogil:
    cdef int row = key.loops * (shape.row_strands + 1) + key.row_height
    return row * (shape.column_strands + 1) + key.column_height


cdef struct Image:  # what an instruction makes of the states of one row
    Word word  # of the new row
    BlockKey key  # of its block
    const u32* columns  # as in Transfer
    size_t column_shift  # is added to each column
    int outcome  # the entry of the outcome that the states become, or -1
    bint is_unchanged


@cython.final
cdef class Transfers:
    """The transfers of one instruction at a time, in a sweep that has `all_marks` marks."""

    def __cinit__(self, int all_marks):
        self.all_marks = all_marks
        self.words = Words()
        self.sources = BlockLayout()
        self.targets = BlockLayout()

    cdef int prepare(self, Instruction instruction) except -1 nogil:
        cdef const Word* words
        cdef Block block
        cdef Image image
        cdef size_t row
        if instruction.operation == PULL_NEAR or instruction.operation == PULL_FAR:
            instruction.operation = PUSH_NEAR if instruction.operation == PULL_NEAR else PUSH_FAR
            instruction.before, instruction.after = instruction.after, instruction.before
        self.sources.arrange(instruction.before, self.words)
        self.targets.arrange(instruction.after, self.words)
        if instruction.operation == TRANSPOSE:
            return 0

        self.of_row.clear()
        self.first_source.assign(self.targets.row_count, -1)
        for block in self.sources.blocks:
            words = self.words.listed(instruction.before.row_strands, block.key.row_height)
            for row in range(block.row_count):
                image = Image(words[row], block.key, NULL, 0, outcome=-1, is_unchanged=False)
                apply_instruction(self, &instruction, &image)
                add_transfer(self, block.offset + row * block.column_count, &block, &image)
        return 0


cdef inline int add_transfer(
    Transfers transfers, size_t source, const Block* source_block, const Image* image
) except -1 nogil:
    """Append the transfer of the next row, which starts at the offset `source`."""
    cdef Transfer transfer = Transfer(
        source, source_block.column_count, source, image.columns, UNCHANGED, next_source=-1
    )
    cdef const Block* block
    cdef size_t row
    if image.outcome >= 0:
        transfer.target = image.outcome
        transfer.target_row = DECIDED
    elif not image.is_unchanged:
        block = transfers.targets.block(image.key)
        row = transfers.words.rank(image.word, transfers.targets.shape.row_strands)
        transfer.target = block.offset + row * block.column_count + image.column_shift
        transfer.target_row = block.first_row + <i32>row
        transfer.next_source = transfers.first_source[transfer.target_row]
        transfers.first_source[transfer.target_row] = <i32>transfers.of_row.size()
    transfers.of_row.push_back(transfer)
    return 0


cdef inline int apply_instruction(
    Transfers transfers, const Instruction* instruction, Image* image
) except -1 nogil:
    """Change `image` from the states of a row into what the instruction makes of them."""
    cdef Word old_word = image.word
    if instruction.operation == CROSS_IN_ROWS:
        join_strands(transfers, instruction, image)
        image.word = with_pair(image.word, instruction.position)
        image.is_unchanged = image.word == old_word
    elif instruction.operation == CAP_IN_ROWS:
        join_strands(transfers, instruction, image)
    elif instruction.operation == CUP_IN_ROWS:
        image.word = with_pair(image.word, instruction.position)
    elif instruction.operation == MARK_IN_ROWS:
        mark_far_strand(instruction.before, image)
    elif instruction.operation == PUSH_NEAR:
        push_near_strand(transfers.words, instruction.before, image)
    else:
        push_far_strand(transfers.words, instruction.before, image)
    return 0


cdef inline int paired_across(BlockKey key) noexcept nogil:
    """Return how many strands of one half are paired with strands of the other half."""
    return (key.row_height + key.column_height) // 2 - key.loops


cdef int join_strands(
    Transfers transfers, const Instruction* instruction, Image* image
) except -1 nogil:
    """Join the strand at the instruction's position to the next one, and drop their brackets.

    Their former partners are then paired with each other.
    """
    cdef int position = instruction.position
    cdef int length = instruction.before.row_strands
    cdef bint first_opens = opens(image.word, position)
    cdef bint second_opens = opens(image.word, position + 1)
    cdef bint is_last_loop = instruction.after.row_strands + instruction.after.column_strands == 0
    cdef int inner_partner
    if first_opens and not second_opens:  # a loop without a mark closes
        if is_last_loop:
            image.outcome = WORKING_ENTRY
        elif instruction.on_node and not transfers.all_marks:
            image.outcome = FAILED_ENTRY  # it runs around nodes that no other link can reach
    elif first_opens == second_opens:
        inner_partner = partner_of(image.word, length, position + first_opens)
        if inner_partner >= 0:
            image.word = flipped(image.word, inner_partner)
        else:
            join_open_strands(transfers, instruction, image)
    image.word = without_two(image.word, position)
    return 0


cdef int join_open_strands(
    Transfers transfers, const Instruction* instruction, Image* image
) except -1 nogil:
    """Apply the effect of joining two strands that have no partners in their own half.

    The unpaired strands come two by two, as the left and the right side of a marked piece of the
    network. So two neighbours belong to one loop if the gap between them is on a node, and to two
    loops if it is in a face.
    """
    cdef BlockKey key = image.key
    cdef int second_depth = height_of(image.word, instruction.position + 2)
    cdef int unpaired = key.row_height - paired_across(key)
    cdef bint one_loop_has_all_marks = (
        key.loops == 1 and instruction.before.marks == transfers.all_marks
    )
    image.key.row_height -= 2
    if second_depth > unpaired + 1:  # their partners in the other half are paired
        # Partners are equally far from the greatest depths of their halves.
        image.columns = transfers.words.changed(
            CLOSE_AT_DEPTH,
            instruction.before.column_strands,
            key.column_height,
            depth=second_depth + key.column_height - key.row_height,
        )
        image.key.column_height -= 2
    elif second_depth == unpaired + 1:
        pass  # the partner of the second is left unpaired, which changes no bracket
    elif instruction.on_node:  # a marked loop closes
        image.outcome = WORKING_ENTRY if one_loop_has_all_marks else FAILED_ENTRY
    else:  # two marked loops become one
        image.key.loops -= 1
    return 0


cdef void mark_far_strand(Shape shape, Image* image) noexcept nogil:
    """Mark the loop of the first strand, by parting that strand from its partner if it has one."""
    cdef int partner = partner_of(image.word, shape.row_strands, 0)
    if partner >= 0:
        image.word = flipped(image.word, partner)
        image.key.row_height += 2
        image.key.loops += 1
    elif paired_across(image.key) == image.key.row_height:  # its partner is in the other half
        image.key.loops += 1
    # Otherwise the strand is unpaired, so its loop has a mark already.


cdef void push_near_strand(Words words, Shape shape, Image* image) noexcept nogil:
    """Move the last bracket of the row's word to the near end of each column's word."""
    cdef bint stays_open = opens(image.word, shape.row_strands - 1)
    cdef bint meets_partner = stays_open and paired_across(image.key) > 0
    image.word = first_brackets(image.word, shape.row_strands - 1)
    image.key.row_height += -1 if stays_open else 1
    image.key.column_height += -1 if meets_partner else 1
    if not meets_partner:  # the words that end in an open bracket come after the others
        image.column_shift = words.counts[shape.column_strands][image.key.column_height + 1]


cdef int push_far_strand(Words words, Shape shape, Image* image) except -1 nogil:
    """Move the first bracket of the row's word to the far end of each column's word.

    There must be no marks.
    """
    cdef int partner = partner_of(image.word, shape.row_strands, 0)
    cdef int growth = 1 if partner >= 0 else -1
    image.columns = words.changed(
        PREPEND_OPEN if partner >= 0 else PREPEND_PAIRED,
        shape.column_strands,
        image.key.column_height,
        depth=1,
    )
    if partner >= 0:
        image.word = flipped(image.word, partner)
    image.word >>= 1
    image.key.row_height += growth
    image.key.column_height += growth
    return 0
