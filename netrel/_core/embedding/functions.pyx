"""The plain C functions of an evaluator and of a stepper, which netrel/netrel.h describes.

Each claims its object, checks its arguments, and calls the method that Cython modules call. The
checks come first, because a method takes the GIL to raise an error.

An exception cannot pass into C. So the functions named `run_...` write their result through a
pointer. If they end in an exception, which Python then reports as unraisable, the result keeps the
error code that it had before. Printing a traceback would also end the process on SystemExit.
"""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport uintptr_t

from netrel._core.embedding.evaluator cimport TapeEvaluator
from netrel._core.embedding.handles cimport (
    EVALUATOR_KIND, NETREL_BAD_ARGUMENT, NETREL_FAILED, STEPPER_KIND, Slot, claim, unclaim,
)
from netrel._core.embedding.stepper cimport StructureStepper
from netrel._core.structures.structure cimport set_element


cdef enum StepperCall:
    SET_LINK, SET_NODE, SET_RISK, SET_ALL_UP, PHI, COUNTER


cdef double c_reliability(
    void* evaluator, const double* link_p, const double* node_p
) noexcept nogil:
    return chance_by_handle(<uintptr_t>evaluator, link_p, node_p, down=False)


cdef double c_unreliability(
    void* evaluator, const double* link_q, const double* node_q
) noexcept nogil:
    return chance_by_handle(<uintptr_t>evaluator, link_q, node_q, down=True)


cdef int c_works(
    void* evaluator, const unsigned char* link_up, const unsigned char* node_up
) noexcept nogil:
    cdef Slot* slot = NULL
    cdef int result = claim(<uintptr_t>evaluator, EVALUATOR_KIND, &slot)
    if result != 0:
        return result
    result = NETREL_FAILED
    if link_up == NULL and (<TapeEvaluator>slot.owner).link_count:
        result = NETREL_BAD_ARGUMENT
    elif (<TapeEvaluator>slot.owner).needs_gil:
        run_works_with_gil(slot.owner, link_up, node_up, &result)
    else:
        run_works(slot.owner, link_up, node_up, &result)
    unclaim(slot, <uintptr_t>evaluator)
    return result


cdef int c_set_link(void* stepper, int link, int up) noexcept nogil:
    return call_stepper(<uintptr_t>stepper, SET_LINK, link, up != 0)


cdef int c_set_node(void* stepper, int node, int up) noexcept nogil:
    return call_stepper(<uintptr_t>stepper, SET_NODE, node, up != 0)


cdef int c_set_risk(void* stepper, int risk, int up) noexcept nogil:
    return call_stepper(<uintptr_t>stepper, SET_RISK, risk, up != 0)


cdef int c_set_all_up(void* stepper) noexcept nogil:
    return call_stepper(<uintptr_t>stepper, SET_ALL_UP, 0, True)


cdef int c_phi(void* stepper) noexcept nogil:
    return call_stepper(<uintptr_t>stepper, PHI, 0, True)


cdef int c_counter(void* stepper, int link) noexcept nogil:
    return call_stepper(<uintptr_t>stepper, COUNTER, link, True)


cdef double chance_by_handle(
    uintptr_t handle, const double* links, const double* nodes, bint down
) noexcept nogil:
    """Return what `TapeEvaluator.chance` does, or NaN for any error."""
    cdef Slot* slot = NULL
    cdef double result = NAN
    if claim(handle, EVALUATOR_KIND, &slot) != 0:
        return NAN
    if (<TapeEvaluator>slot.owner).first_complaint(links, nodes, down).cause == NULL:
        run_replay(slot.owner, links, nodes, down, &result)
    unclaim(slot, handle)
    return result


@cython.unraisable_tracebacks(False)
cdef void run_replay(
    void* evaluator, const double* links, const double* nodes, bint down, double* result
) noexcept nogil:
    """Write the probability that the network works, or with `down` that it fails."""
    result[0] = (<TapeEvaluator>evaluator).evaluate(links, nodes, down)


@cython.unraisable_tracebacks(False)
cdef void run_works(
    void* evaluator, const unsigned char* link_up, const unsigned char* node_up, int* result
) noexcept nogil:
    """Write whether the network works in one state."""
    result[0] = (<TapeEvaluator>evaluator).works(link_up, node_up)


cdef void run_works_with_gil(
    void* evaluator, const unsigned char* link_up, const unsigned char* node_up, int* result
) noexcept with gil:
    """Call `run_works` under the GIL, for the reason that `run_phi_with_gil` gives."""
    run_works(evaluator, link_up, node_up, result)


cdef inline int call_stepper(uintptr_t handle, StepperCall call, int index, bint up) noexcept nogil:
    """Return the result of one of a stepper's methods, or an error code."""
    cdef Slot* slot = NULL
    cdef int result = claim(handle, STEPPER_KIND, &slot)
    if result != 0:
        return result
    result = NETREL_FAILED
    if call == PHI and (<StructureStepper>slot.owner).needs_gil:
        run_phi_with_gil(slot.owner, &result)
    elif call == PHI:
        run_phi(slot.owner, &result)
    elif call == SET_ALL_UP:
        run_set_all_up(slot.owner, &result)
    else:
        run_on_element(<StructureStepper>slot.owner, call, index, up, &result)
    unclaim(slot, handle)
    return result


@cython.unraisable_tracebacks(False)
cdef inline void run_on_element(
    StructureStepper stepper, StepperCall call, int index, bint up, int* result
) noexcept nogil:
    """Check the index of a link, node or risk, and write the result of a call on that element."""
    cdef int first = 0  # the first element of this kind
    cdef int count = stepper.link_count
    if call == SET_NODE:
        first = stepper.link_count
        count = stepper.node_count
    elif call == SET_RISK:
        first = stepper.link_count + stepper.node_count
        count = stepper.risk_count
    if not 0 <= index < count:
        result[0] = NETREL_BAD_ARGUMENT
    elif call == COUNTER:
        result[0] = stepper.counter(index)
    else:
        result[0] = set_element(stepper.structure, first + index, up)


@cython.unraisable_tracebacks(False)
cdef void run_set_all_up(void* stepper, int* result) noexcept nogil:
    """Repair everything, and write 0."""
    result[0] = (<StructureStepper>stepper).set_all_up()


@cython.unraisable_tracebacks(False)
cdef inline void run_phi(void* stepper, int* result) noexcept nogil:
    """Write whether the network works."""
    result[0] = (<StructureStepper>stepper).structure.works()


cdef void run_phi_with_gil(void* stepper, int* result) noexcept with gil:
    """Call `run_phi` under the GIL.

    A thread that Python did not start has a Python state only while it holds the GIL. An exception
    of a Custom criterion is kept in that state, which must last until the exception is reported.
    """
    run_phi(stepper, result)


cdef extern from "netrel/netrel.h":
    ctypedef double (*netrel_reliability_fn)(void*, const double*, const double*) noexcept nogil
    ctypedef double (*netrel_unreliability_fn)(void*, const double*, const double*) noexcept nogil
    ctypedef int (*netrel_works_fn)(
        void*, const unsigned char*, const unsigned char*
    ) noexcept nogil
    ctypedef int (*netrel_set_link_fn)(void*, int, int) noexcept nogil
    ctypedef int (*netrel_set_node_fn)(void*, int, int) noexcept nogil
    ctypedef int (*netrel_set_risk_fn)(void*, int, int) noexcept nogil
    ctypedef int (*netrel_set_all_up_fn)(void*) noexcept nogil
    ctypedef int (*netrel_phi_fn)(void*) noexcept nogil
    ctypedef int (*netrel_counter_fn)(void*, int) noexcept nogil


cdef dict list_addresses():
    """Return each function's address by its name.

    The variables have the header's types, so that the compiler holds the functions to the header.
    """
    cdef netrel_reliability_fn reliability = c_reliability
    cdef netrel_unreliability_fn unreliability = c_unreliability
    cdef netrel_works_fn works = c_works
    cdef netrel_set_link_fn set_link = c_set_link
    cdef netrel_set_node_fn set_node = c_set_node
    cdef netrel_set_risk_fn set_risk = c_set_risk
    cdef netrel_set_all_up_fn set_all_up = c_set_all_up
    cdef netrel_phi_fn phi = c_phi
    cdef netrel_counter_fn counter = c_counter
    return {
        "reliability": <uintptr_t>reliability,
        "unreliability": <uintptr_t>unreliability,
        "works": <uintptr_t>works,
        "set_link": <uintptr_t>set_link,
        "set_node": <uintptr_t>set_node,
        "set_risk": <uintptr_t>set_risk,
        "set_all_up": <uintptr_t>set_all_up,
        "phi": <uintptr_t>phi,
        "counter": <uintptr_t>counter,
    }


ADDRESSES = list_addresses()
