# Histories of one element with constant rates of failure and repair: a Markov chain of two states
# that starts up at time zero. They can be drawn forwards, or backwards from a known state.

from libc.math cimport exp, expm1, log, log1p

from netrel._core.base.rng cimport Rng, next_uniform
from netrel._core.base.types cimport i32


cdef struct MarkovRates:
    double failure
    double repair


cdef struct StateChange:  # a failure or a repair of one element
    double time
    i32 slot
    bint up  # its state afterwards


cdef inline double chance_down(MarkovRates rates, double time) noexcept nogil:
    """Return the probability that the element is down at `time`."""
    cdef double total = rates.failure + rates.repair
    return rates.failure / total * -expm1(-total * time)


cdef inline double chance_up(MarkovRates rates, double time) noexcept nogil:
    """Return the probability that the element is up at `time`."""
    cdef double total = rates.failure + rates.repair
    return (rates.repair + rates.failure * exp(-total * time)) / total


cdef inline double draw_wait(Rng* rng, double rate) noexcept nogil:
    """Return an exponential waiting time with this rate."""
    return -log(next_uniform(rng)) / rate  # infinite at rate zero


cdef inline double draw_wait_within(Rng* rng, double rate, double span) noexcept nogil:
    """Return an exponential waiting time, given that it is shorter than `span`, by inversion."""
    cdef double below_rounding = 1e-17  # for a smaller x, a double cannot tell exp(-x) from 1
    if rate * span < below_rounding:  # the density is flat
        return span * next_uniform(rng)
    return min(-log1p(next_uniform(rng) * expm1(-rate * span)) / rate, span)


cdef inline double draw_last_failure(Rng* rng, MarkovRates rates, double time) noexcept nogil:
    """Draw the time of the last failure of an element that is down at `time`.

    Its density is a sum of two exponentials. One falls backwards from `time`, as in the steady
    state. The other falls from time zero, and allows for the element having started up.
    """
    cdef double steady_mass = -expm1(-rates.repair * time)
    cdef double transient_mass = exp(-rates.repair * time) * -expm1(-rates.failure * time)
    if next_uniform(rng) * (steady_mass + transient_mass) < steady_mass:
        return time - draw_wait_within(rng, rates.repair, time)
    return draw_wait_within(rng, rates.failure, time)


cdef inline double draw_last_repair(Rng* rng, MarkovRates rates, double time) noexcept nogil:
    """Draw the time of the last repair of an element that is up at `time`, by rejection.

    Return -1 if it has never failed.
    """
    cdef double chance_never_failed = exp(-rates.failure * time)
    if not rates.repair or next_uniform(rng) * chance_up(rates, time) <= chance_never_failed:
        return -1
    cdef double largest_chance_down = chance_down(rates, time)
    cdef double moment
    while True:  # the chance to be down is concave, so half of the tries or more succeed
        moment = time - draw_wait_within(rng, rates.failure, time)
        if next_uniform(rng) * largest_chance_down <= chance_down(rates, moment):
            return moment
