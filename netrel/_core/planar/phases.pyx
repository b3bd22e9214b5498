"""The passes over an array of states.

A row is written by one task only, and each sum keeps its order. So the result has the same bits for
any number of threads. `phases.pxd` lists the kinds of pass.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.types cimport i32
from netrel._core.planar.rows cimport (
    Number, accumulate, add_to_images, fetch_images, product, scale_row, sum_of_products,
    sum_of_row,
)
from netrel._core.planar.transfers cimport DECIDED, UNCHANGED, BlockKey, Transfer

cdef size_t ROWS_IN_TASK = 16  # FLIP then reads two whole cache lines of each source row


@cython.final
cdef class Phases:
    """The runner of the passes over the arrays of one sweep."""

    def __cinit__(
        self, Transfers transfers, bint double_double, executor, int threads, size_t shared_from
    ):
        self.transfers = transfers
        self.double_double = double_double
        self.executor = executor
        self.other_threads = threads - 1
        self.shared_from = shared_from

    cdef int run(self, PhaseKind kind, void* sources, void* targets) except -1 nogil:
        self.kind = kind
        self.sources = sources
        self.targets = targets
        self.row_sums.resize(self.transfers.sources.row_count)
        if kind == DELIVER or kind == FLIP:
            list_tasks(self, self.transfers.targets.blocks)
        else:
            list_tasks(self, self.transfers.sources.blocks)
        if self.other_threads and self.transfers.sources.entry_count >= self.shared_from:
            with gil:
                self.run_on_threads()
            return 0
        return take_tasks(self)

    def run_on_threads(self):
        """Do the tasks on all threads. Whatever happens, none of them works on afterwards."""
        futures = []
        try:
            for _ in range(self.other_threads):
                futures.append(self.executor.submit(self.work))
            self.work()
        finally:
            for future in futures:
                if not future.cancel():
                    future.result()

    def work(self):
        """Do tasks until none is left."""
        with nogil:
            take_tasks(self)


cdef int list_tasks(Phases phases, const vector[Block]& blocks) except -1 nogil:
    """Cut the rows of the blocks into tasks."""
    cdef size_t number, start, stop
    phases.tasks.clear()
    phases.next_task.store(0)
    for number in range(blocks.size()):
        start = 0
        while start < blocks[number].row_count:
            stop = min(start + ROWS_IN_TASK, blocks[number].row_count)
            phases.tasks.push_back(Task(&blocks[number], start, stop))
            start = stop
    return 0


cdef int take_tasks(Phases phases) except -1 nogil:
    """Do tasks until none is left, in the phases' kind of number."""
    if phases.double_double:
        return take_tasks_in[Wide](phases, Wide(1, 0), phases.keeping, phases.joining)
    return take_tasks_in[double](phases, 1.0, phases.keeping.high, phases.joining.high)


cdef int take_tasks_in(Phases phases, Number one, Number keeping, Number joining) except -1 nogil:
    """Do tasks until none is left."""
    cdef Number* sources = <Number*>phases.sources
    cdef Number* targets = <Number*>phases.targets
    cdef const Transfer* transfers = phases.transfers.of_row.data()
    cdef vector[Number] spare_row
    cdef size_t number = phases.next_task.fetch_add(1)
    cdef size_t row_in_block
    cdef i32 row
    cdef Task task
    while number < phases.tasks.size():
        task = phases.tasks[number]
        number = phases.next_task.fetch_add(1)
        if phases.kind == FLIP:
            transpose_rows(phases, task, sources, targets)
            continue
        for row_in_block in range(task.start, task.stop):
            row = task.block.first_row + <i32>row_in_block
            if phases.kind == DELIVER:
                deliver_row(phases, task.block, row_in_block, one)
            elif phases.kind == FETCH:
                fetch_images(transfers + row, targets, sources + transfers[row].source)
            elif phases.kind == SUM_DECIDED:
                sum_if_decided(phases, row, one)
            elif transfers[row].target_row >= 0:
                pass  # a link changes this row when it comes to the row's target
            elif phases.kind == CROSS_FORWARD:
                sum_if_decided(phases, row, one)
                cross_forward(phases, row, keeping, joining)
            else:
                cross_backward(phases, row, one, keeping, joining, spare_row)
    return 0


cdef inline void store(Wide* place, Number value) noexcept nogil:
    if Number is double:
        place[0] = Wide(value, 0)
    else:
        place[0] = value


cdef void transpose_rows(
    Phases phases, Task task, const Number* sources, Number* targets
) noexcept nogil:
    """Fill some rows of a block of the targets with columns of its counterpart in the sources."""
    cdef BlockKey key = task.block.key
    cdef const Block* counterpart = phases.transfers.sources.block(
        BlockKey(key.loops, row_height=key.column_height, column_height=key.row_height)
    )
    cdef size_t row_count = task.block.row_count
    cdef size_t column_count = task.block.column_count
    cdef size_t row, column
    sources += counterpart.offset
    targets += task.block.offset
    for column in range(column_count):
        for row in range(task.start, task.stop):
            targets[row * column_count + column] = sources[column * row_count + row]


cdef inline void deliver_row(
    Phases phases, const Block* block, size_t row_in_block, Number one
) noexcept nogil:
    """Make a row of the targets the sum of the rows that go there."""
    cdef Number* targets = <Number*>phases.targets
    cdef const Transfer* transfers = phases.transfers.of_row.data()
    cdef i32 source = phases.transfers.first_source[block.first_row + row_in_block]
    cdef Number* row = targets + block.offset + row_in_block * block.column_count
    memset(row, 0, block.column_count * sizeof(Number))
    while source >= 0:
        add_to_images(transfers + source, <Number*>phases.sources, targets, one)
        source = transfers[source].next_source


cdef inline void sum_if_decided(Phases phases, i32 row, Number one) noexcept nogil:
    """Note the sum of a row of the sources, if the row becomes an outcome."""
    cdef const Transfer* transfer = &phases.transfers.of_row[row]
    cdef const Number* values = <Number*>phases.sources + transfer.source
    if transfer.target_row == DECIDED:
        store(&phases.row_sums[row].if_joined, sum_of_row(values, transfer.length, one))


cdef inline void cross_forward(
    Phases phases, i32 row, Number keeping, Number joining
) noexcept nogil:
    """Pass a link in a row that goes to no other, and in all the rows that go to it."""
    cdef Number* states = <Number*>phases.sources
    cdef const Transfer* transfers = phases.transfers.of_row.data()
    cdef i32 source = phases.transfers.first_source[row]
    if transfers[row].target_row == DECIDED:
        scale_row(states + transfers[row].source, transfers[row].length, keeping)
    while source >= 0:
        add_to_images(transfers + source, states, states, joining)
        scale_row(states + transfers[source].source, transfers[source].length, keeping)
        source = transfers[source].next_source


cdef int cross_backward(
    Phases phases, i32 row, Number one, Number keeping, Number joining, vector[Number]& spare_row
) except -1 nogil:
    """Take back a link in a row that goes to no other, and first in all the rows that go to it."""
    cdef const Transfer* transfers = phases.transfers.of_row.data()
    cdef i32 source = phases.transfers.first_source[row]
    while source >= 0:
        cross_row_backward(phases, source, one, keeping, joining, spare_row)
        source = transfers[source].next_source
    return cross_row_backward(phases, row, one, keeping, joining, spare_row)


cdef int cross_row_backward(
    Phases phases, i32 row, Number one, Number keeping, Number joining, vector[Number]& spare_row
) except -1 nogil:
    """Note the sums of one row, and turn its prospects after a link into those before it."""
    cdef const Transfer* transfer = &phases.transfers.of_row[row]
    cdef const Number* chances = <const Number*>phases.chances + transfer.source
    cdef Number* prospects = <Number*>phases.sources + transfer.source
    cdef RowSums* sums = &phases.row_sums[row]
    cdef size_t i
    store(&sums.if_kept, sum_of_products(chances, prospects, transfer.length, one))
    if transfer.target_row == UNCHANGED:
        sums.if_joined = sums.if_kept
        return 0

    spare_row.resize(max(spare_row.size(), transfer.length))
    cdef Number* of_images = spare_row.data()
    fetch_images(transfer, <Number*>phases.sources, of_images)
    store(&sums.if_joined, sum_of_products(chances, of_images, transfer.length, one))
    for i in range(transfer.length):
        prospects[i] = product(prospects[i], keeping)
        accumulate(prospects + i, of_images[i], joining)
    return 0
