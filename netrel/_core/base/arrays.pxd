# Hands a kernel's memory to Python.


cdef inline object array_of(const void* data, size_t size, object dtype):
    """Return a read-only NumPy array of `dtype` with a copy of `size` bytes at `data`."""
    import numpy

    return numpy.frombuffer((<const char*>data)[:size] if size else b"", dtype)
