"""Gives the effect of each fault in a simulation: who is interrupted, and for how long.

`supply/restoration` computes an effect. With all devices working it is remembered and looked up. If
a draw says that a device sticks, the fault is followed anew. So each occurrence takes one random
path through the event tree that `supply/outcomes` sums. `effects.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY, exp

from netrel._core.simulation.durations cimport draw_duration
from netrel._core.supply.restoration cimport STICKS, NOT_CALLED_ON

# A vertex in a remembered effect takes up to 20 bytes. So the effects get a fifth of the guard's
# limit, and at most 200 MB.
cdef const size_t LIMIT_PER_CACHED_VERTEX = 100
cdef const double MOST_CACHED_VERTICES = 1e7

cdef const double NONE_STICKS = 0  # in place of a uniform number; it exceeds no probability


@cython.final
cdef class Effects:
    """A cache of the effects of faults, which also draws whether their devices stick.

    The first law of `durations` must be exponential with a mean of one, since it supplies the
    draws. `backfeed` is None unless capacities limit the restoration, and `has_temporary` says
    whether any fault can be a temporary one.
    """

    def __init__(
        self, Restorer restorer, Backfeed backfeed, Durations durations, bint has_temporary
    ):
        self.restorer = restorer
        self.backfeed = backfeed
        self.durations = durations
        self.may_deviate = backfeed is not None or min(restorer.chance_to_work, default=1) < 1
        self.has_temporary = has_temporary
        cdef double affordable = restorer.guard.limit // LIMIT_PER_CACHED_VERTEX
        self.cache_room = min(affordable, <double>MOST_CACHED_VERTICES)
        self.usual.resize(restorer.default_time.shape[0])  # that array has an entry per fault

    cdef Effect* draw_effect(self, i32 fault) except NULL nogil:
        """Return the effect of one occurrence of a fault. The next call may overwrite it."""
        cdef Effect* effect = &self.usual[fault]
        if not effect.is_known:
            if self.cache_room < 0:
                effect = &self.uncached
            follow_anew(self, fault, NONE_STICKS, effect)
            self.cache_room -= effect.blocked.size() + effect.interrupted.size()

        cdef double uniform = NONE_STICKS
        if effect.chance_all_work < 1:
            uniform = draw_uniform(self)
        self.last_was_usual = uniform <= effect.chance_all_work
        if self.last_was_usual:
            return effect
        follow_anew(self, fault, uniform, &self.uncached)
        return &self.uncached


cdef inline double draw_uniform(Effects self) except -1 nogil:
    """Return a uniform random number, made from a standard exponential one."""
    return exp(-draw_duration(self.durations, STANDARD_EXPONENTIAL))


cdef int follow_anew(Effects self, i32 fault, double uniform, Effect* effect) except -1 nogil:
    """Follow a fault until no further device sticks, and write the outcome to `effect`.

    `uniform` picks the first device to stick, if any. The devices' states are reset afterwards.
    """
    cdef i32 edge
    while True:
        self.restorer.follow(fault)
        if self.backfeed is not None:
            self.backfeed.limit()
        if not one_sticks(self, uniform, &effect.chance_all_work):
            break
        uniform = draw_uniform(self)
    for edge in self.decided:
        self.restorer.operation[edge] = NOT_CALLED_ON
    self.decided.clear()
    self.restorer.inoperable.clear()
    return note_effect(self, effect)


cdef bint one_sticks(Effects self, double uniform, double* chance_all_work) except -1 nogil:
    """Return whether `uniform` makes one of the devices stick that the restorer has just needed.

    `chance_all_work` receives the product of their chances to work, up to the device at which that
    falls below `uniform`. This device sticks. Those after it may not be needed any more, so they
    are left undecided.
    """
    cdef bint has_stuck = False
    cdef i32 edge
    chance_all_work[0] = 1
    for edge in self.restorer.assumed_to_operate:
        if has_stuck:
            self.restorer.operation[edge] = NOT_CALLED_ON
            continue
        self.decided.push_back(edge)
        chance_all_work[0] *= self.restorer.chance_to_work[edge]
        has_stuck = uniform > chance_all_work[0]
        if has_stuck:
            self.restorer.operation[edge] = STICKS
    self.restorer.assumed_to_operate.clear()
    return has_stuck


cdef int note_effect(Effects self, Effect* effect) except -1 nogil:
    """Fill `effect` from what the restorer has found for the fault that it last followed."""
    cdef bint was_fed, stays_in_zone, is_left_out
    cdef double back
    cdef i32 vertex
    effect.is_known = True
    if self.has_temporary:
        self.restorer.reclose()
    effect.blocked.clear()
    effect.interrupted.clear()
    effect.back_after.clear()
    effect.reclosed_after.clear()
    for vertex in self.restorer.dead:
        back = self.restorer.restored_at[vertex]
        was_fed = self.restorer.feeder[vertex] >= 0
        stays_in_zone = self.restorer.isolated_at[vertex] == INFINITY
        # What a stuck tie or a limit leaves out still has a route, so it must be blocked too.
        is_left_out = self.may_deviate and was_fed and back == INFINITY
        if stays_in_zone or is_left_out:
            effect.blocked.push_back(vertex)
        # A vertex that is back before time zero notices nothing.
        if was_fed and back >= 0 and (back < INFINITY or self.has_temporary):
            effect.interrupted.push_back(vertex)
            effect.back_after.push_back(back)
            if self.has_temporary:
                effect.reclosed_after.push_back(self.restorer.reclosed_at[vertex])
    return 0
