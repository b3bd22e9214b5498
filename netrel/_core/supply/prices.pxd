# What an interruption costs, by its length: the customer damage function.


cdef inline double price_of(
    double length, const double* lengths, const double* prices, size_t point_count
) noexcept nogil:
    """Return the price of an interruption, by linear interpolation between two or more points.

    The points are (lengths[i], prices[i]), and the first is at length zero. Beyond the last point,
    the last straight piece goes on.
    """
    cdef size_t upper = 1
    while upper < point_count - 1 and lengths[upper] < length:
        upper += 1
    cdef size_t lower = upper - 1
    cdef double fraction = (length - lengths[lower]) / (lengths[upper] - lengths[lower])
    return prices[lower] + (prices[upper] - prices[lower]) * fraction
