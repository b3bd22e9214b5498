# What the convolution needs of `tables.pyx`.


cdef void fill_products(
    double* table, const double* factors, int count, double first
) noexcept nogil
