"""Gives the effect of each fault in a simulation: who is interrupted, and for how long.

`supply/restoration` computes an effect. With all devices working it is remembered and looked up. If
a draw says that a device sticks, the fault is followed anew. `effects.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY, exp

from netrel._core.simulation.durations cimport draw
from netrel._core.supply.restoration cimport STICKS, UNASKED


@cython.final
cdef class Effects:
    """A cache of the effects of faults, which also draws whether their devices stick.

    The first law of `durations` must be exponential with a mean of one, since it supplies the
    draws.
    """

    def __init__(
        self, Restorer restorer, Backfeed backfeed, Durations durations, bint has_temporary
    ):
        self.restorer, self.backfeed, self.durations = restorer, backfeed, durations
        self.has_choices = backfeed is not None or min(restorer.chance, default=1) < 1
        self.has_temporary, self.room = has_temporary, min(restorer.guard.limit / 100, 1e7)
        self.usual.resize(restorer.usual.shape[0])

    cdef Effect* of(self, i32 fault) except NULL nogil:
        """Return the effect of one occurrence of a fault. The next call may overwrite it."""
        cdef Effect* effect = &self.usual[fault]
        cdef double uniform
        if not effect.known:
            if self.room < 0:
                effect = &self.other
            follow_anew(self, fault, 0, effect)
            self.room -= effect.blocked.size() + effect.waiting.size()
        uniform = draw_uniform(self) if effect.sure < 1 else 0
        self.as_usual = uniform <= effect.sure
        if self.as_usual:
            return effect
        follow_anew(self, fault, uniform, &self.other)
        return &self.other


cdef inline double draw_uniform(Effects self) except -1 nogil:
    """Return a uniform random number, made from a standard exponential one."""
    return exp(-draw(self.durations, 0))


cdef int follow_anew(Effects self, i32 fault, double uniform, Effect* effect) except -1 nogil:
    """Follow a fault until no further device sticks, and write the outcome to `effect`.

    `uniform` picks the first device to stick. With zero, none does. The devices' states are reset
    afterwards.
    """
    cdef i32 edge
    while True:
        self.restorer.follow(fault)
        if self.backfeed is not None:
            self.backfeed.limit()
        if not one_sticks(self, uniform, &effect.sure):
            break
        uniform = draw_uniform(self)
    for edge in self.decided:
        self.restorer.operation[edge] = UNASKED
    self.decided.clear()
    self.restorer.inoperable.clear()
    return note_effect(self, effect)


cdef bint one_sticks(Effects self, double uniform, double* sure) except -1 nogil:
    """Return whether `uniform` makes one of the devices stick that the restorer has just needed.

    `sure` receives the probability that they all work, as far as they were gone through. The
    devices after the one that sticks may not be needed any more, so they are left undecided.
    """
    cdef bint stuck = False
    cdef i32 edge
    sure[0] = 1
    for edge in self.restorer.asked:
        if stuck:
            self.restorer.operation[edge] = UNASKED
            continue
        self.decided.push_back(edge)
        sure[0] *= self.restorer.chance[edge]
        stuck = uniform > sure[0]
        if stuck:
            self.restorer.operation[edge] = STICKS
    self.restorer.asked.clear()
    return stuck


cdef int note_effect(Effects self, Effect* effect) except -1 nogil:
    """Fill `effect` from what the restorer has found for the fault that it last followed."""
    cdef bint was_fed
    cdef double back
    cdef i32 vertex
    effect.known = True
    if self.has_temporary:
        self.restorer.reclose()
    effect.blocked.clear()
    effect.waiting.clear()
    effect.backs.clear()
    effect.reclosed.clear()
    for vertex in self.restorer.dead:
        back, was_fed = self.restorer.back[vertex], self.restorer.feeder[vertex] >= 0
        # What a stuck tie or a limit leaves out still has a route, so it must be blocked too.
        if self.restorer.release[vertex] == INFINITY or (
            self.has_choices and was_fed and back == INFINITY
        ):
            effect.blocked.push_back(vertex)
        if was_fed and back >= 0 and (back < INFINITY or self.has_temporary):
            effect.waiting.push_back(vertex)
            effect.backs.push_back(back)
            if self.has_temporary:
                effect.reclosed.push_back(self.restorer.reclosed[vertex])
    return 0
