# The passes over a tape, written once for every kind of weight.

from libc.string cimport memset

from netrel._core.base.guard cimport Guard, tick
from netrel._core.tape.tape cimport Run, Tape, Term, weight_value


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


cdef inline int forward(Tape tape, Weight* values, Modulus modulus, Guard guard) except -1 nogil:
    """Compute every value from the constant one and the weights, which the caller has set."""
    cdef size_t inputs = weight_value(tape.variable_count, False), number, i
    cdef const Term* terms = tape.terms
    cdef Weight factor
    cdef Run run
    memset(values + inputs, 0, (tape.value_count - inputs) * sizeof(Weight))
    for number in range(tape.run_count):
        run = tape.runs[number]
        factor = values[run.factor]
        for i in range(run.length):
            add_product(values + terms[i].target, values + terms[i].source, &factor, modulus)
        terms += run.length
        tick(guard, run.length)
    return 0


cdef inline int backward(
    Tape tape, const Weight* values, Weight* slopes, Modulus modulus, Guard guard
) except -1 nogil:
    """Carry the slopes of the two results, which the caller has set, back to every value."""
    cdef const Term* terms = tape.terms + tape.term_count
    cdef Weight factor, factor_slope, slope
    cdef size_t number, i
    cdef Run run
    for number in range(tape.run_count):
        run = tape.runs[tape.run_count - 1 - number]
        terms -= run.length
        factor, factor_slope = values[run.factor], slopes[run.factor]
        for i in range(run.length):
            slope = slopes[terms[i].target]
            add_product(slopes + terms[i].source, &slope, &factor, modulus)
            add_product(&factor_slope, &slope, values + terms[i].source, modulus)
        slopes[run.factor] = factor_slope
        tick(guard, 2 * run.length)
    return 0
