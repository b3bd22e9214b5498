# Histories of one element with constant rates of failure and repair: a Markov chain of two states
# that starts up at time zero. They can be drawn forwards, or backwards from a known state.

from libc.math cimport exp, expm1, log, log1p

from netrel._core.base.rng cimport Rng, next_uniform
from netrel._core.base.types cimport i32


cdef struct Rates:
    double failure
    double repair


cdef struct Change:  # a failure or a repair of one element
    double time
    i32 slot
    bint up  # its state afterwards


cdef inline double chance_down(Rates rates, double time) noexcept nogil:
    """Return the probability that the element is down at `time`."""
    cdef double total = rates.failure + rates.repair
    return rates.failure / total * -expm1(-total * time)


cdef inline double chance_up(Rates rates, double time) noexcept nogil:
    """Return the probability that the element is up at `time`."""
    cdef double total = rates.failure + rates.repair
    return (rates.repair + rates.failure * exp(-total * time)) / total


cdef inline double wait(Rng* rng, double rate) noexcept nogil:
    """Return an exponential waiting time with this rate."""
    return -log(next_uniform(rng)) / rate  # infinite at rate zero


cdef inline double wait_within(Rng* rng, double rate, double span) noexcept nogil:
    """Return an exponential waiting time, given that it is shorter than `span`."""
    if rate * span < 1e-17:
        return span * next_uniform(rng)
    return min(-log1p(next_uniform(rng) * expm1(-rate * span)) / rate, span)


cdef inline double last_failure(Rng* rng, Rates rates, double time) noexcept nogil:
    """Draw the time of the last failure of an element that is down at `time`.

    Its density is a sum of two exponentials, whose masses are in proportion to `settled` and
    `fresh`.
    """
    cdef double settled = -expm1(-rates.repair * time)
    cdef double fresh = exp(-rates.repair * time) * -expm1(-rates.failure * time)
    if next_uniform(rng) * (settled + fresh) < settled:
        return time - wait_within(rng, rates.repair, time)
    return wait_within(rng, rates.failure, time)


cdef inline double last_repair(Rng* rng, Rates rates, double time) noexcept nogil:
    """Draw the time of the last repair of an element that is up at `time`, by rejection.

    Return -1 if it has never failed.
    """
    cdef double moment, most = chance_down(rates, time)
    if not rates.repair or next_uniform(rng) * chance_up(rates, time) <= exp(-rates.failure * time):
        return -1
    while True:  # the chance to be down is concave, so half of the tries or more succeed
        moment = time - wait_within(rng, rates.failure, time)
        if next_uniform(rng) * most <= chance_down(rates, moment):
            return moment
