"""What the evaluator and the stepper share: their errors, and what they ask of a structure."""

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i64
from netrel._core.structures.structure cimport Structure

from netrel._core.structures.structure import Callback

from netrel.errors import InputError

cdef i64 ENDLESS_CREDIT = <i64>1 << 62  # work for centuries, in the units of `tick`


cdef Structure plain_of(Structure structure):
    """Return the structure of the links and nodes, from behind any devices and risks."""
    return getattr(structure, "inner", structure)


cdef bint calls_python(Structure structure) except -1:
    """Return whether a structure asks a Python function, and so needs the GIL."""
    return isinstance(plain_of(structure), Callback)


cdef int stop_polling(Guard guard) except -1:
    """Keep a guard, if there is one, from ever taking the GIL to look for Ctrl-C.

    The caller of a C function may hold the GIL on another thread, and wait there for the result.
    """
    if guard is not None:
        guard.credit = ENDLESS_CREDIT
    return 0


cdef Guard guard_of(Structure structure):
    """Return the guard to which a structure reports its work, or None if it has none."""
    return getattr(plain_of(structure), "guard", None)


cdef int refuse(const char* kind, int number, const char* cause) except -1 with gil:
    """Raise an InputError that names an element by its kind and number, and gives the cause."""
    raise InputError(f"{kind.decode()} number {number} {cause.decode()}")
