# The passes over a tape, written once for every kind of weight.

from libc.string cimport memset

from netrel._core.base.guard cimport Guard, tick
from netrel._core.tape.tape cimport Gap, Run, Tape, Term, weight_value


cdef extern from "netrel/_core/tape/weights.h" nogil:
    cdef struct Batch:
        pass

    cdef struct Residues:
        pass

    cdef struct Dual:
        pass

    cdef struct HyperDual:
        pass

    cdef struct Wide:
        pass

    cdef struct Modulus:
        double prime
        double inverse

    # sum += a * b, overloaded for each kind.
    void add_product(...) noexcept


ctypedef fused Weight:
    double
    Batch
    Residues
    Dual
    HyperDual
    Wide


cdef inline Gap end_of(Tape tape) noexcept nogil:
    return Gap(tape.run_count, tape.term_count)


cdef inline void clear_values(Tape tape, void* values, size_t size) noexcept nogil:
    """All but the constant one and the weights. Each has `size` bytes."""
    cdef size_t inputs = weight_value(tape.variable_count, False)
    memset(<char*>values + inputs * size, 0, (tape.value_count - inputs) * size)


cdef inline int forward(
    Tape tape, Gap start, Gap stop, Weight* values, Modulus modulus, Guard guard
) except -1 nogil:
    """Add up the terms between two places, from values that are complete."""
    cdef size_t number, i
    cdef const Term* terms = tape.terms + start.term
    cdef Weight factor
    cdef Run run
    for number in range(start.run, stop.run):
        run = tape.runs[number]
        factor = values[run.factor]
        for i in range(run.length):
            add_product(values + terms[i].target, values + terms[i].source, &factor, modulus)
        terms += run.length
        tick(guard, run.length)
    return 0


cdef inline int backward(
    Tape tape, Gap start, Gap stop, const Weight* values, Weight* slopes, Modulus modulus,
    Guard guard
) except -1 nogil:
    """Carry the slopes back through the terms between two places."""
    cdef const Term* terms = tape.terms + stop.term
    cdef Weight factor, factor_slope, slope
    cdef size_t number, i
    cdef Run run
    for number in range(stop.run - start.run):
        run = tape.runs[stop.run - 1 - number]
        terms -= run.length
        factor, factor_slope = values[run.factor], slopes[run.factor]
        for i in range(run.length):
            slope = slopes[terms[i].target]
            add_product(slopes + terms[i].source, &slope, &factor, modulus)
            add_product(&factor_slope, &slope, values + terms[i].source, modulus)
        slopes[run.factor] = factor_slope
        tick(guard, 2 * run.length)
    return 0
