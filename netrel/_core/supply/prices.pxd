# What an interruption costs, by its length.


cdef inline double price_of(
    double length, const double* lengths, const double* prices, size_t count
) noexcept nogil:
    """Return the price of an interruption, by linear interpolation between `count` points.

    The points are (lengths[i], prices[i]), and the first is at length zero. Beyond the last point,
    the last straight piece goes on.
    """
    cdef size_t i = 1
    while i < count - 1 and lengths[i] < length:
        i += 1
    return prices[i - 1] + (prices[i] - prices[i - 1]) * (
        (length - lengths[i - 1]) / (lengths[i] - lengths[i - 1])
    )
