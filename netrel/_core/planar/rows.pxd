# The arithmetic on one row of states, in plain or in double-double numbers. Nothing is subtracted.

from libc.string cimport memset

from netrel._core.planar.transfers cimport DECIDED, Transfer
from netrel._core.tape.passes cimport Modulus, Wide, add_product

ctypedef fused Number:
    double
    Wide

cdef enum:
    PARTIAL_SUMS = 8  # of a long sum, so that its additions need not wait for each other


cdef inline void accumulate(Number* total, Number first, Number second) noexcept nogil:
    """Add the product of two numbers to a total."""
    add_product(total, &first, &second, Modulus(1, 1))


cdef inline Number product(Number first, Number second) noexcept nogil:
    cdef Number result
    if Number is double:
        return first * second
    else:
        memset(&result, 0, sizeof(Number))
        accumulate(&result, first, second)
        return result


cdef inline void scale_row(Number* row, size_t length, Number factor) noexcept nogil:
    cdef size_t i
    for i in range(length):
        row[i] = product(row[i], factor)


cdef inline void add_to_images(
    const Transfer* transfer, const Number* sources, Number* targets, Number factor
) noexcept nogil:
    """Add each state of a transfer's row, times `factor`, to its image."""
    cdef const Number* row = sources + transfer.source
    cdef Number* images = targets + transfer.target
    cdef size_t i
    if transfer.columns == NULL:
        for i in range(transfer.length):
            accumulate(images + i, <Number>row[i], factor)
    else:
        for i in range(transfer.length):
            accumulate(images + transfer.columns[i], <Number>row[i], factor)


cdef inline void fetch_images(
    const Transfer* transfer, const Number* targets, Number* fetched
) noexcept nogil:
    """Copy the image of each state of a transfer's row into `fetched`. It may be an outcome."""
    cdef const Number* images = targets + transfer.target
    cdef size_t i
    if transfer.target_row == DECIDED:
        for i in range(transfer.length):
            fetched[i] = images[0]
    elif transfer.columns == NULL:
        for i in range(transfer.length):
            fetched[i] = images[i]
    else:
        for i in range(transfer.length):
            fetched[i] = images[transfer.columns[i]]


cdef inline Number sum_of_products(
    const Number* first, const Number* second, size_t length, Number one
) noexcept nogil:
    """Return the scalar product of two rows."""
    cdef Number sums[PARTIAL_SUMS]
    cdef size_t whole = length - length % PARTIAL_SUMS
    cdef size_t start = 0
    cdef size_t i
    memset(sums, 0, sizeof(sums))
    while start < whole:
        for i in range(PARTIAL_SUMS):
            accumulate(sums + i, <Number>first[start + i], <Number>second[start + i])
        start += PARTIAL_SUMS
    for i in range(whole, length):
        accumulate(sums + i - whole, <Number>first[i], <Number>second[i])
    for i in range(1, PARTIAL_SUMS):
        accumulate(sums, sums[i], one)
    return sums[0]


cdef inline Number sum_of_row(const Number* row, size_t length, Number one) noexcept nogil:
    cdef Number sums[PARTIAL_SUMS]
    cdef size_t whole = length - length % PARTIAL_SUMS
    cdef size_t start = 0
    cdef size_t i
    memset(sums, 0, sizeof(sums))
    while start < whole:
        for i in range(PARTIAL_SUMS):
            accumulate(sums + i, <Number>row[start + i], one)
        start += PARTIAL_SUMS
    for i in range(whole, length):
        accumulate(sums + i - whole, <Number>row[i], one)
    for i in range(1, PARTIAL_SUMS):
        accumulate(sums, sums[i], one)
    return sums[0]
