"""What a fault does, as the restoration has it: looked up, unless one of its devices sticks."""

cimport cython
from libc.math cimport INFINITY, exp

from netrel._core.simulation.durations cimport draw
from netrel._core.supply.restoration cimport STICKS, UNASKED


@cython.final
cdef class Effects:
    """The first law of `durations` is exponential, with a mean of one."""

    def __init__(
        self, Restorer restorer, Backfeed backfeed, Durations durations, bint has_temporary
    ):
        self.restorer, self.backfeed, self.durations = restorer, backfeed, durations
        self.has_choices = backfeed is not None or min(restorer.chance, default=1) < 1
        self.has_temporary, self.room = has_temporary, min(restorer.guard.limit / 100, 1e7)
        self.usual.resize(restorer.usual.shape[0])

    cdef Effect* of(self, i32 fault) except NULL nogil:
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
    return exp(-draw(self.durations, 0))


cdef int follow_anew(Effects self, i32 fault, double uniform, Effect* effect) except -1 nogil:
    """`uniform` picks the first device to stick. With zero, none does."""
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
    """Of the devices that were just needed. Those after it may not be needed any more."""
    cdef bint found = False
    cdef i32 edge
    sure[0] = 1
    for edge in self.restorer.asked:
        if found:
            self.restorer.operation[edge] = UNASKED
            continue
        self.decided.push_back(edge)
        sure[0] *= self.restorer.chance[edge]
        found = uniform > sure[0]
        if found:
            self.restorer.operation[edge] = STICKS
    self.restorer.asked.clear()
    return found


cdef int note_effect(Effects self, Effect* effect) except -1 nogil:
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
