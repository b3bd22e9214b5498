"""`c_function`: the addresses by which Numba, C and Fortran call an evaluator or a stepper."""

from netrel._core.embedding.functions import ADDRESSES
from netrel._support import checks
from netrel._support.message_parts import Argument

__all__ = ["c_function"]


def c_function(name: str) -> int:
    """Return the address of a plain C function that calls an evaluator or a `Stepper`.

    The function's first argument is the `address` of that object. It needs no GIL. For a bad
    argument it returns NaN, or an error code of -3 or less. The header ``netrel/netrel.h`` in
    `get_include()` has the types and the codes, and so does `docs/embedding.md`.

    Parameters
    ----------
    name
        For an evaluator ``"reliability"``, ``"unreliability"`` or ``"works"``. For a stepper
        ``"set_link"``, ``"set_node"``, ``"set_risk"``, ``"set_all_up"``, ``"phi"`` or
        ``"counter"``.

    Returns
    -------
    int
        The address, which is valid in this process only.

    Examples
    --------
    >>> from ctypes import CFUNCTYPE, c_double, c_void_p
    >>> import netrel as nr
    >>> signature = CFUNCTYPE(c_double, c_void_p, c_void_p, c_void_p)
    >>> reliability = signature(nr.c_function("reliability"))
    >>> evaluator = nr.compile(nr.Network([(1, 2), (1, 2)])).evaluator()
    >>> reliability(evaluator.address, (c_double * 2)(0.5, 0.5), None)
    0.75
    """
    return ADDRESSES[checks.choice(Argument("name"), name, ADDRESSES)]
