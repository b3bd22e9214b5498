# The forward and backward passes over a tape, written once for every kind of weight.
#
# The backward pass is reverse-mode automatic differentiation (Griewank and Walther, "Evaluating
# derivatives"). Both passes use arrays with one entry for each value of the tape: `values` holds
# the values themselves, and `adjoints` holds the derivative of the result by each value.

from libc.string cimport memset

from netrel._core.base.guard cimport Guard, tick
from netrel._core.tape.tape cimport Run, Tape, TapePosition, Term, weight_value


cdef extern from "netrel/_core/tape/weights.h" nogil:
    cdef struct EightCases:  # which are independent of each other
        pass

    cdef struct Residues:  # eight integers modulo a prime
        pass

    cdef struct Dual:  # a number and its rate of change
        pass

    cdef struct HyperDual:  # a number, its rates in two directions, and the mixed derivative
        pass

    cdef struct Wide:  # a double-double number, good to about 30 digits
        double high
        double low

    cdef struct WidePair:  # two independent Wide numbers: both high parts, and then both low parts
        pass

    cdef struct Modulus:  # only Residues use it
        double prime
        double inverse  # 1 / prime

    # sum += a * b, overloaded for each kind.
    void add_product(...) noexcept


ctypedef fused Weight:
    double
    EightCases
    Residues
    Dual
    HyperDual
    Wide
    WidePair


cdef inline TapePosition end_of(Tape tape) noexcept nogil:
    """Return the position after the last term of a tape."""
    return TapePosition(tape.run_count, tape.term_count)


cdef inline void clear_values(Tape tape, void* values, size_t size) noexcept nogil:
    """Set all values to zero, except the constant one and the weights. Each has `size` bytes."""
    cdef size_t inputs = weight_value(tape.variable_count, False)
    memset(<char*>values + inputs * size, 0, (tape.value_count - inputs) * size)


cdef inline int forward(
    Tape tape, TapePosition start, TapePosition stop, Weight* values, Modulus modulus, Guard guard
) except -1 nogil:
    """Add the product of each term between two positions to the term's target.

    The values that these terms read must be complete, or be completed by earlier terms of the
    range.
    """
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
    Tape tape, TapePosition start, TapePosition stop, const Weight* values, Weight* adjoints,
    Modulus modulus, Guard guard
) except -1 nogil:
    """Propagate the derivatives back through the terms between two positions, last run first.

    By the product rule, the adjoint of a term's target adds to the adjoints of its source and of
    its factor. `values` must hold the outcome of the forward pass.
    """
    cdef const Term* terms = tape.terms + stop.term
    cdef Weight factor, factor_adjoint, adjoint
    cdef size_t number, i
    cdef Run run
    for number in range(stop.run - start.run):
        run = tape.runs[stop.run - 1 - number]
        terms -= run.length
        factor = values[run.factor]
        factor_adjoint = adjoints[run.factor]
        for i in range(run.length):
            adjoint = adjoints[terms[i].target]
            add_product(adjoints + terms[i].source, &adjoint, &factor, modulus)
            add_product(&factor_adjoint, &adjoint, values + terms[i].source, modulus)
        adjoints[run.factor] = factor_adjoint
        tick(guard, 2 * run.length)
    return 0
