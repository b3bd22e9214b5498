"""Importance sampling of the first failure of a network whose rates are constant.

A run proposes a cut and a moment, and draws a history given that the cut comes down just then. All
other elements fail and are repaired as they really do, so no weight depends on their cycles. Each
failure of the network in that history could have been the one proposed, and the weight allows for
all of them. So every history that fails counts once, and the estimate is unbiased.

Cuts come from two sources. Most are *keys*: likely cuts that were found beforehand, or the starts
of cuts whose rest is left to chance. The others are drawn with all elements made less reliable.
They stand for the histories in which no failure has a key, so a cut that the search missed is
still counted.
"""

cimport cython
from libcpp.algorithm cimport reverse, stable_sort, upper_bound
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.rng cimport Rng, next_uniform
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.simulation.failed_sets cimport FailedSet, name_of, next_failing, with_slot
from netrel._core.simulation.markov cimport (
    Change, Rates, chance_down, chance_up, last_failure, last_repair, wait,
)
from netrel._core.structures.cache cimport works_now

import numpy as np

from netrel._core.base.guard import OverBudget

cdef i64 MOST_TRIES = 10_000  # to draw a cut again; one that is so seldom found is negligible


cdef struct Hit:  # a history in which the network fails
    double time  # of the first failure
    i64 cause  # the element that failed then
    double weight  # the history's likelihood ratio
    i64 outages  # the network's failures up to the horizon


cdef struct Failures:  # of the network, in one history
    i64 count
    double density  # with which the keys propose this history, over its true density
    Hit first  # only its time and cause are filled in


HIT = np.dtype([("time", "f8"), ("cause", "i8"), ("weight", "f8"), ("outages", "i8")])


@cython.final
cdef class ImportanceSampler:
    """A sampler of weighted histories in which the network fails. It must work with everything up.

    Parameters
    ----------
    state : FailedSet
        The structure's state, which also lends its random stream and its guard.
    rates : array of float
        A row for each slot: its rates of failure and of repair.
    edges : array of float
        Band b of time lies between edges[b] and edges[b + 1]. The last edge is the horizon.
    members, ends : arrays of int
        The slots of all keys in turn. Key j ends at ends[j].
    shares : array of float
        With probability shares[b, j], a run proposes key j and a moment in band b. The last column
        is for a cut that is drawn by the `tilted` probabilities.
    tilted : array of float
        For each slot, a raised probability of being down.
    typical : array of float
        A weight for each band. A drawn cut is mostly skipped if its weight would be far below that.
    """

    cdef FailedSet state
    cdef Guard guard
    cdef Rng* rng
    cdef const double[:, ::1] rates
    cdef double horizon
    cdef const double[::1] hazards  # running sums of the failure rates, times the horizon
    cdef const i32[::1] members
    cdef const i64[::1] ends
    cdef const double[::1] edges
    cdef const double[:, ::1] shares
    cdef vector[double] running_shares  # the running sums of `shares`, row after row
    cdef KeySet keys  # numbers the keys by their names
    cdef const double[::1] tilted
    cdef const double[::1] tilted_hazards  # the running sums of -log(1 - tilted)
    cdef const double[::1] typical

    # The current run.
    cdef vector[i32] forced  # the slots that are made to be down at the moment
    cdef double moment  # at which the proposed cut comes down
    cdef vector[Change] changes  # the history: all failures and repairs of elements
    cdef Failures failures  # what `replay` has found
    cdef size_t key_length  # of the last key that was found
    cdef vector[Hit] hits  # of all runs so far
    cdef readonly i64 events  # the changes drawn, over all runs

    def __init__(
        self, FailedSet state, const double[:, ::1] rates, const double[::1] edges,
        const i32[::1] members, const i64[::1] ends, const double[:, ::1] shares,
        const double[::1] tilted, const double[::1] typical
    ):
        cdef Py_ssize_t key
        cdef u64 name
        self.state, self.guard, self.rng = state, state.guard, &state.rng
        self.rates, self.edges, self.typical = rates, edges, typical
        self.horizon = edges[edges.shape[0] - 1]
        self.members, self.ends, self.shares, self.tilted = members, ends, shares, tilted
        self.hazards = np.minimum(np.asarray(rates)[:, 0] * self.horizon, 1e3).cumsum()
        self.tilted_hazards = -np.log1p(-np.asarray(tilted)).cumsum()
        self.running_shares = np.cumsum(shares).tolist()
        self.keys = KeySet(self.guard)
        for key in range(ends.shape[0]):
            self.force_key(key)
            name = name_of(self.forced)
            self.keys.add(&name)

    def simulate(self, i64 count):
        """Make `count` more runs, and return a HIT record for each run so far that counts."""
        cdef size_t keys = self.ends.shape[0], choice, band
        cdef i64 _
        with nogil:
            for _ in range(count):
                choice = upper_bound(
                    self.running_shares.begin(), self.running_shares.end() - 1,
                    next_uniform(self.rng),
                ) - self.running_shares.begin()
                band = choice // (keys + 1)
                self.moment = self.edges[band] + self.length_of(band) * next_uniform(self.rng)
                if choice % (keys + 1) < keys:
                    self.run_with_key(choice % (keys + 1))
                else:
                    self.run_with_other_cut(band)
                self.state.clear()
        return array_of(self.hits.data(), self.hits.size() * sizeof(Hit), HIT)

    cdef inline double length_of(self, size_t band) noexcept nogil:
        """Return the length of a band of time."""
        return self.edges[band + 1] - self.edges[band]

    cdef double density_of(self, size_t key, double time) noexcept nogil:
        """Return the density of proposing the current cut's key at `time`, over its true rate."""
        cdef size_t band = 0
        while time > self.edges[band + 1]:
            band += 1
        cdef double rate = self.rate_of_cut(self.key_length, time)
        return self.shares[band, key] / (self.length_of(band) * rate)

    cdef int force_key(self, size_t key) except -1 nogil:
        """Set `forced` to the members of a key."""
        cdef i64 i
        self.forced.clear()
        for i in range(self.ends[key - 1] if key else 0, self.ends[key]):
            self.forced.push_back(self.members[i])
        return 0

    cdef int run_with_key(self, size_t key) except -1 nogil:
        """Make a run in which a key comes down at the moment.

        It counts only if the cut at that moment has this very key.
        """
        self.force_key(key)
        if self.draw_state() and self.find_key() == <i64>key and self.draw_history():
            self.replay()
            if self.failures.density > 0:
                self.keep(1 / self.failures.density)
        return 0

    cdef int run_with_other_cut(self, size_t band) except -1 nogil:
        """Make a run with a cut that is drawn by the tilted probabilities.

        It counts only if no failure in its history has a key. A run of small weight goes on only
        with the probability `survival`, and its weight is divided by that (Russian roulette).
        """
        cdef double weight = self.length_of(band) / self.shares[band, self.ends.shape[0]], survival
        cdef i32 slot
        self.state.draw(self.tilted_hazards)
        if not self.state.find_cut() or self.find_key() >= 0:
            return 0
        self.forced = self.state.cut
        for slot in self.forced:
            weight /= self.tilted[slot]
        survival = weight * self.rate_of_cut(self.forced.size(), self.moment) / self.typical[band]
        survival = min(max(survival, 0.01), 1.0)
        self.state.clear()
        if next_uniform(self.rng) > survival or not self.draw_state():
            return 0
        if name_of(self.state.cut) != name_of(self.forced):
            return 0
        weight *= self.rate_of_cut(self.forced.size(), self.moment) / survival
        if self.draw_history():
            self.replay()
            if self.failures.count and not self.failures.density:
                self.keep(weight * self.tries_to_draw_again() / self.failures.count)
        return 0

    cdef i64 tries_to_draw_again(self) except -1 nogil:
        """Return the tries until a tilted state with the forced cut down has that as its cut.

        The mean of this geometric count is one over the probability of that.
        """
        cdef i64 tries
        cdef i32 slot
        for tries in range(1, MOST_TRIES):
            self.state.clear()
            for slot in self.forced:
                self.state.put(slot, False)
            self.state.draw(self.tilted_hazards)
            if self.state.find_cut() and name_of(self.state.cut) == name_of(self.forced):
                return tries
        return MOST_TRIES

    cdef int keep(self, double weight) except -1 nogil:
        """Record the replayed history as a hit, if its weight is positive."""
        cdef Hit first = self.failures.first
        if weight > 0:
            self.hits.push_back(Hit(first.time, first.cause, weight, self.failures.count))
        return 0

    cdef i64 find_key(self) noexcept nogil:
        """Return the key that is the shortest start of the current cut, or -1. Set `key_length`."""
        cdef u64 name = 0
        cdef i64 key = self.keys.find(&name)
        self.key_length = 0
        while key < 0 and self.key_length < self.state.cut.size():
            name = with_slot(name, self.state.cut[self.key_length])
            self.key_length += 1
            key = self.keys.find(&name)
        return key

    cdef inline Rates rates_of(self, i32 slot) noexcept nogil:
        return Rates(self.rates[slot, 0], self.rates[slot, 1])

    cdef inline double turnover(self, i32 slot, double time) noexcept nogil:
        """Return an element's frequency of failures at `time`, over its probability of being down.
        """
        cdef Rates rates = self.rates_of(slot)
        return rates.failure * chance_up(rates, time) / chance_down(rates, time)

    cdef double rate_of_cut(self, size_t forced, double time) noexcept nogil:
        """Return the rate at which the current cut comes down at `time`.

        The rate is conditional on its members after the first `forced` being down.
        """
        cdef double rate = 0
        cdef size_t i
        cdef i32 slot
        for slot in self.state.cut:
            rate += self.turnover(slot, time)
        for i in range(forced):
            rate *= chance_down(self.rates_of(self.state.cut[i]), time)
        return rate

    cdef bint draw_state(self) except -1 nogil:
        """Draw the histories of all but the forced slots, and find the cut at the moment.

        Return False if the network works then.
        """
        cdef double passed = 0, start
        cdef i32 slot
        self.changes.clear()
        for slot in self.forced:
            self.state.put(slot, False)
        slot = <i32>next_failing(self.rng, self.hazards, &passed)
        while slot < self.hazards.shape[0]:
            start = (passed - (self.hazards[slot - 1] if slot else 0)) / self.rates[slot, 0]
            if self.state.place[slot] < 0:
                self.state.put(slot, self.go_on_from_failure(slot, start))
            passed = self.hazards[slot]
            slot = <i32>next_failing(self.rng, self.hazards, &passed)
        return self.state.find_cut()

    cdef bint draw_history(self) except -1 nogil:
        """Choose the member of the cut that fails at the moment, and draw the missing histories.

        Return False if no member can fail then, or if the network is down without it too.
        """
        cdef double total = 0, turnover
        cdef i32 slot, last = -1
        cdef size_t i, kept = 0
        for slot in self.state.cut:
            turnover = self.turnover(slot, self.moment)
            total += turnover
            if turnover > 0 and next_uniform(self.rng) * total <= turnover:
                last = slot
        if last < 0:
            return False
        self.state.put(last, True)
        if not works_now(self.state.cached):  # another cut was down already
            return False
        for i in range(self.changes.size()):  # it may have been down by chance
            self.changes[kept] = self.changes[i]
            kept += self.changes[i].slot != last
        self.changes.resize(kept)
        for slot in self.forced:
            if slot != last:
                self.go_back(slot, False)
                self.go_on(slot, self.moment)
        self.go_back(last, True)
        self.go_on_from_failure(last, self.moment)
        return True

    cdef int go_back(self, i32 slot, bint up) except -1 nogil:
        """Draw an element's changes before the moment, given whether it is `up` just before."""
        cdef size_t first = self.changes.size()
        cdef double time = self.moment
        while True:
            if up:
                time = last_repair(self.rng, self.rates_of(slot), time)
            else:
                time = last_failure(self.rng, self.rates_of(slot), time)
            if time < 0:
                break
            self.add_change(time, slot, up)
            up = not up
        reverse(self.changes.begin() + first, self.changes.end())
        return 0

    cdef bint go_on_from_failure(self, i32 slot, double time) except -1 nogil:
        """Add a failure at `time` and draw what follows. Return whether it is up at the moment."""
        self.add_change(time, slot, False)
        return self.go_on(slot, time) or time > self.moment

    cdef bint go_on(self, i32 slot, double time) except -1 nogil:
        """Draw the later changes of an element that is down at `time`, up to the horizon.

        Return whether those changes leave it up at the moment.
        """
        cdef bint up = False, up_then = False
        while True:
            time += wait(self.rng, self.rates[slot, <int>(not up)])
            if not time <= self.horizon:
                return up_then
            up = not up
            up_then = up if time <= self.moment else up_then
            self.add_change(time, slot, up)

    cdef inline int add_change(self, double time, i32 slot, bint up) except -1 nogil:
        """Append a change to the history. Raises OverBudget if that grows too long for the memory.
        """
        if 3 * self.changes.size() * sizeof(Change) > self.guard.limit:  # growth, and the sort
            with gil:
                raise OverBudget(3 * self.changes.size() * sizeof(Change))
        self.changes.push_back(Change(time, slot, up))
        self.events += 1
        return tick(self.guard, 16)

    cdef int replay(self) except -1 nogil:
        """Go through the history in order of time, and fill `failures` with those of the network.
        """
        cdef Failures failures = Failures(0, 0, Hit(0, -1, 0, 0))
        cdef bint works = True
        cdef Change change
        cdef i64 key
        # An instant repair has the time of its failure, and must stay behind it.
        stable_sort(self.changes.begin(), self.changes.end(), is_earlier)
        self.state.clear()
        for change in self.changes:
            self.state.put(change.slot, change.up)
            if change.up:
                works = works or works_now(self.state.cached)
            elif works and self.state.find_cut():
                works, key = False, self.find_key()
                if not failures.count:
                    failures.first.time = change.time
                    failures.first.cause = self.state.cached.elements[change.slot]
                failures.count += 1
                if key >= 0:
                    failures.density += self.density_of(key, change.time)
        self.failures = failures
        return 0


cdef bint is_earlier(const Change& first, const Change& second) noexcept nogil:
    return first.time < second.time
