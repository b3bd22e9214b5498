# Hands a kernel's memory to Python.


cdef inline object array_of(const void* data, size_t size, object dtype):
    """A read-only copy of `size` bytes."""
    import numpy

    return numpy.frombuffer((<const char*>data)[:size] if size else b"", dtype)
