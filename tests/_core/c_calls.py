"""netrel's C functions as ctypes calls them, which releases the GIL, and their error codes."""

from ctypes import CFUNCTYPE, c_double, c_int, c_void_p

import numpy as np

import netrel as nr

BAD_ARGUMENT, BAD_HANDLE, BUSY, FAILED = -3, -4, -5, -6
# Each function's result, and its arguments after the handle.
SIGNATURES = {
    "reliability": (c_double, c_void_p, c_void_p),
    "unreliability": (c_double, c_void_p, c_void_p),
    "works": (c_int, c_void_p, c_void_p),
    "set_link": (c_int, c_int, c_int),
    "set_node": (c_int, c_int, c_int),
    "set_risk": (c_int, c_int, c_int),
    "set_all_up": (c_int,),
    "phi": (c_int,),
    "counter": (c_int, c_int),
}


def call(name, handle, *arguments):
    """Call a C function. An array is passed as its address, and None as NULL."""
    result, *types = SIGNATURES[name]
    function = CFUNCTYPE(result, c_void_p, *types)(nr.c_function(name))
    plain = [each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments]
    return function(handle, *plain)
