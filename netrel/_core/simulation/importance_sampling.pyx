"""Importance sampling of the first failure of a network whose rates are constant.

A run proposes a cut and a *moment*, and draws a history given that the cut comes down just then.
All other elements fail and are repaired as they really do, so no weight depends on their cycles.
Each failure of the network in that history could have been the one proposed, and the weight allows
for all of them, as in multiple importance sampling with the balance heuristic. So every history
that fails counts once, and the estimate is unbiased.

Cuts come from two sources. Most are *keys*: likely cuts that were found beforehand, or the starts
of cuts whose rest is left to chance. The others are drawn with all elements made less reliable.
They stand for the histories in which no failure has a key, so a cut that the search missed is
still counted.

The cut of a state is the one that `failed_sets` finds, and a *slot* is an element's number there.
`markov.pxd` draws the history of each element.
"""

cimport cython
from libcpp.algorithm cimport reverse, stable_sort, upper_bound
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.rng cimport Rng, next_uniform
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.simulation.failed_sets cimport (
    FailedSet, hash_of_slots, hash_with_slot, next_failing,
)
from netrel._core.simulation.markov cimport (
    MarkovRates, StateChange, chance_down, chance_up, draw_last_failure, draw_last_repair,
    draw_wait,
)
from netrel._core.structures.cache cimport works_now

import numpy as np

from netrel._core.base.guard import OverBudget

cdef const i64 MOST_TRIES = 10_000  # to draw a cut again; one that is so seldom found is negligible
# An element with this hazard is certain to fail. A larger one would only cost the running sums of
# the other elements their digits.
cdef const double LARGEST_HAZARD = 1e3
# The least probability with which a run survives the roulette. It bounds the growth of its weight.
cdef const double LEAST_SURVIVAL = 0.01
cdef const size_t COPIES_OF_HISTORY = 3  # that need memory, while its vector grows or is sorted
cdef const i64 WORK_PER_STATE_CHANGE = 16  # reported to the guard

cdef enum:  # the columns of `rates`
    FAILURE_RATE
    REPAIR_RATE


cdef struct Hit:  # a history in which the network fails
    double time  # of the first failure
    i64 cause  # the element that failed then
    double weight  # the history's likelihood ratio
    i64 outages  # the network's failures up to the horizon


cdef struct NetworkFailures:  # in one history
    i64 count
    double key_density  # with which the keys propose this history, over its true density
    double first_time
    i64 first_cause  # the element that failed then


# A Hit, for NumPy.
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

    Attributes
    ----------
    events : int
        The number of failures and repairs of elements that were drawn, over all runs.
    """

    cdef FailedSet state
    cdef Guard guard
    cdef Rng* rng
    cdef const double[:, ::1] rates
    cdef double horizon
    cdef const double[::1] cumulative_hazards  # running sums of the failure rates times the horizon

    # The proposal.
    cdef const double[::1] band_edges
    cdef const i32[::1] key_members
    cdef const i64[::1] key_ends
    cdef size_t key_count
    cdef KeySet key_hashes  # it gives the number of the key that has a hash
    cdef const double[:, ::1] shares
    cdef vector[double] cumulative_shares  # the running sums of `shares`, row after row
    cdef const double[::1] tilted
    cdef const double[::1] tilted_hazards  # the running sums of -log(1 - tilted)
    cdef const double[::1] typical_weights

    # The current run.
    cdef double moment  # at which the proposed cut comes down
    cdef vector[i32] forced  # the slots that are made to be down at the moment
    cdef vector[StateChange] history  # all failures and repairs of elements
    cdef NetworkFailures failures  # what `replay` has found
    cdef size_t key_length  # of the key that `find_key` has last found

    # All runs so far.
    cdef vector[Hit] hits
    cdef readonly i64 events

    def __init__(
        self, FailedSet state, const double[:, ::1] rates, const double[::1] edges,
        const i32[::1] members, const i64[::1] ends, const double[:, ::1] shares,
        const double[::1] tilted, const double[::1] typical
    ):
        cdef size_t key
        cdef u64 key_hash
        self.state = state
        self.guard = state.guard
        self.rng = &state.rng
        self.rates = rates
        self.horizon = edges[edges.shape[0] - 1]
        hazards = np.asarray(rates)[:, FAILURE_RATE] * self.horizon
        self.cumulative_hazards = np.minimum(hazards, LARGEST_HAZARD).cumsum()

        self.band_edges = edges
        self.key_members = members
        self.key_ends = ends
        self.key_count = ends.shape[0]
        self.shares = shares
        self.cumulative_shares = np.cumsum(shares).tolist()
        self.tilted = tilted
        self.tilted_hazards = -np.log1p(-np.asarray(tilted)).cumsum()
        self.typical_weights = typical
        self.key_hashes = KeySet(self.guard)
        for key in range(self.key_count):
            self.force_key(key)
            key_hash = hash_of_slots(self.forced)
            self.key_hashes.add(&key_hash)

    def simulate(self, i64 count):
        """Make `count` more runs, and return a HIT record for each run so far that counts."""
        cdef size_t column_count = self.key_count + 1
        cdef size_t cell, band, column  # of `shares`
        cdef i64 _
        with nogil:
            for _ in range(count):
                cell = upper_bound(
                    self.cumulative_shares.begin(), self.cumulative_shares.end() - 1,
                    next_uniform(self.rng),
                ) - self.cumulative_shares.begin()
                band = cell // column_count
                column = cell % column_count
                self.moment = self.band_edges[band] + self.length_of(band) * next_uniform(self.rng)
                if column < self.key_count:
                    self.run_with_key(column)
                else:
                    self.run_with_drawn_cut(band)
                self.state.clear()
        return array_of(self.hits.data(), self.hits.size() * sizeof(Hit), HIT)

    cdef inline double length_of(self, size_t band) noexcept nogil:
        """Return the length of a band of time."""
        return self.band_edges[band + 1] - self.band_edges[band]

    cdef double density_of(self, size_t key, double time) noexcept nogil:
        """Return the density of proposing the current cut's key at `time`, over its true rate."""
        cdef size_t band = 0
        while time > self.band_edges[band + 1]:
            band += 1
        cdef double rate = self.rate_of_cut(self.key_length, time)
        return self.shares[band, key] / (self.length_of(band) * rate)

    cdef int force_key(self, size_t key) except -1 nogil:
        """Set `forced` to the members of a key."""
        cdef i64 i
        self.forced.clear()
        for i in range(self.key_ends[key - 1] if key else 0, self.key_ends[key]):
            self.forced.push_back(self.key_members[i])
        return 0

    cdef int run_with_key(self, size_t key) except -1 nogil:
        """Make a run in which a key comes down at the moment.

        It counts only if the cut at that moment has this very key.
        """
        self.force_key(key)
        if self.draw_unforced() and self.find_key() == <i64>key and self.complete_history():
            self.replay()
            if self.failures.key_density > 0:
                self.add_hit(1 / self.failures.key_density)
        return 0

    cdef int run_with_drawn_cut(self, size_t band) except -1 nogil:
        """Make a run with a cut that is drawn by the tilted probabilities.

        It counts only if no failure in its history has a key. A run of small weight goes on only
        with the probability `survival`, and its weight is divided by that (Russian roulette).
        """
        cdef double weight = self.length_of(band) / self.shares[band, self.key_count]
        cdef double rate, survival
        cdef i32 slot
        self.state.draw(self.tilted_hazards)
        if not self.state.find_cut() or self.find_key() >= 0:
            return 0
        self.forced = self.state.cut
        for slot in self.forced:
            weight /= self.tilted[slot]
        rate = self.rate_of_cut(self.forced.size(), self.moment)
        survival = weight * rate / self.typical_weights[band]
        survival = min(max(survival, <double>LEAST_SURVIVAL), 1.0)
        self.state.clear()
        if next_uniform(self.rng) > survival:
            return 0
        if not (self.draw_unforced() and self.cut_is_forced()):
            return 0
        weight *= rate / survival
        if self.complete_history():
            self.replay()
            if self.failures.count and not self.failures.key_density:
                self.add_hit(weight * self.tries_to_draw_again() / self.failures.count)
        return 0

    cdef inline bint cut_is_forced(self) noexcept nogil:
        """Return whether the current cut consists of just the forced slots."""
        return hash_of_slots(self.state.cut) == hash_of_slots(self.forced)

    cdef i64 tries_to_draw_again(self) except -1 nogil:
        """Return the tries until a tilted state with the forced cut down has that as its cut.

        The mean of this geometric count is one over the probability of that.
        """
        cdef i64 tries
        cdef i32 slot
        for tries in range(1, MOST_TRIES):
            self.state.clear()
            for slot in self.forced:
                self.state.set_state(slot, False)
            self.state.draw(self.tilted_hazards)
            if self.state.find_cut() and self.cut_is_forced():
                return tries
        return MOST_TRIES

    cdef int add_hit(self, double weight) except -1 nogil:
        """Record the replayed history as a hit, if its weight is positive."""
        if weight > 0:
            self.hits.push_back(
                Hit(
                    time=self.failures.first_time, cause=self.failures.first_cause, weight=weight,
                    outages=self.failures.count,
                )
            )
        return 0

    cdef i64 find_key(self) noexcept nogil:
        """Return the key that is the shortest start of the current cut, or -1. Set `key_length`."""
        cdef u64 start_hash = 0
        cdef i64 key = self.key_hashes.find(&start_hash)
        self.key_length = 0
        while key < 0 and self.key_length < self.state.cut.size():
            start_hash = hash_with_slot(start_hash, self.state.cut[self.key_length])
            self.key_length += 1
            key = self.key_hashes.find(&start_hash)
        return key

    cdef inline MarkovRates rates_of(self, i32 slot) noexcept nogil:
        """Return an element's rates of failure and of repair."""
        return MarkovRates(self.rates[slot, FAILURE_RATE], self.rates[slot, REPAIR_RATE])

    cdef inline double relative_frequency(self, i32 slot, double time) noexcept nogil:
        """Return an element's frequency of failures at `time`, over its chance of being down."""
        cdef MarkovRates rates = self.rates_of(slot)
        return rates.failure * chance_up(rates, time) / chance_down(rates, time)

    cdef double rate_of_cut(self, size_t forced_count, double time) noexcept nogil:
        """Return the rate at which the current cut comes down at `time`.

        That is the product of its members' chances to be down, times the sum of their relative
        frequencies. Only the first `forced_count` members count in the product, because the draw
        has put the others down with their true chances.
        """
        cdef double rate = 0
        cdef size_t i
        cdef i32 slot
        for slot in self.state.cut:
            rate += self.relative_frequency(slot, time)
        for i in range(forced_count):
            rate *= chance_down(self.rates_of(self.state.cut[i]), time)
        return rate

    cdef bint draw_unforced(self) except -1 nogil:
        """Draw the histories of all but the forced slots, and find the cut at the moment.

        Return False if the network works then.
        """
        cdef double hazard_passed = 0
        cdef double hazard_before, first_failure
        cdef i32 slot
        self.history.clear()
        for slot in self.forced:
            self.state.set_state(slot, False)
        slot = <i32>next_failing(self.rng, self.cumulative_hazards, &hazard_passed)
        while slot < self.cumulative_hazards.shape[0]:
            if self.state.position[slot] < 0:  # it is still up, so it is not forced
                # The point at which the draw has landed in the slot's hazard gives the time.
                hazard_before = self.cumulative_hazards[slot - 1] if slot else 0
                first_failure = (hazard_passed - hazard_before) / self.rates[slot, FAILURE_RATE]
                self.state.set_state(slot, self.fail_and_draw_future(slot, first_failure))
            hazard_passed = self.cumulative_hazards[slot]
            slot = <i32>next_failing(self.rng, self.cumulative_hazards, &hazard_passed)
        return self.state.find_cut()

    cdef i32 draw_last_to_fail(self) noexcept nogil:
        """Draw the member of the cut that fails at the moment, or return -1 if none can.

        This is weighted reservoir sampling, by the members' relative frequencies.
        """
        cdef double total = 0
        cdef double frequency
        cdef i32 chosen = -1
        cdef i32 slot
        for slot in self.state.cut:
            frequency = self.relative_frequency(slot, self.moment)
            total += frequency
            if frequency > 0 and next_uniform(self.rng) * total <= frequency:
                chosen = slot
        return chosen

    cdef bint complete_history(self) except -1 nogil:
        """Choose the member of the cut that fails at the moment, and draw the missing histories.

        Return False if no member can fail then, or if the network is down without it too.
        """
        cdef i32 last = self.draw_last_to_fail()
        cdef i32 slot
        if last < 0:
            return False
        self.state.set_state(last, True)
        if not works_now(self.state.cached):  # another cut was down already
            return False
        self.forget_history_of(last)  # it has one if it was down by chance
        for slot in self.forced:
            if slot != last:
                self.draw_past(slot, up=False)
                self.draw_future(slot, self.moment)
        self.draw_past(last, up=True)
        self.fail_and_draw_future(last, self.moment)
        return True

    cdef int forget_history_of(self, i32 slot) except -1 nogil:
        """Remove the changes of one element from the history."""
        cdef size_t kept = 0
        cdef size_t i
        for i in range(self.history.size()):
            self.history[kept] = self.history[i]
            kept += self.history[i].slot != slot
        self.history.resize(kept)
        return 0

    cdef int draw_past(self, i32 slot, bint up) except -1 nogil:
        """Draw an element's changes before the moment, given whether it is `up` just before."""
        cdef size_t first = self.history.size()
        cdef double time = self.moment
        while True:
            if up:
                time = draw_last_repair(self.rng, self.rates_of(slot), time)
            else:
                time = draw_last_failure(self.rng, self.rates_of(slot), time)
            if time < 0:  # it has been up since the start
                break
            self.add_change(time, slot, up)
            up = not up
        reverse(self.history.begin() + first, self.history.end())
        return 0

    cdef bint fail_and_draw_future(self, i32 slot, double time) except -1 nogil:
        """Add a failure at `time` and draw what follows. Return whether it is up at the moment."""
        self.add_change(time, slot, False)
        return self.draw_future(slot, time) or time > self.moment

    cdef bint draw_future(self, i32 slot, double time) except -1 nogil:
        """Draw the later changes of an element that is down at `time`, up to the horizon.

        Return whether those changes leave it up at the moment.
        """
        cdef MarkovRates rates = self.rates_of(slot)
        cdef bint up = False
        cdef bint up_at_moment = False
        while True:
            time += draw_wait(self.rng, rates.failure if up else rates.repair)
            if not time <= self.horizon:
                return up_at_moment
            up = not up
            if time <= self.moment:
                up_at_moment = up
            self.add_change(time, slot, up)

    cdef inline int add_change(self, double time, i32 slot, bint up) except -1 nogil:
        """Append a change to the history. Raise OverBudget if that is too long for the memory."""
        cdef size_t needed = COPIES_OF_HISTORY * self.history.size() * sizeof(StateChange)
        if needed > self.guard.limit:
            with gil:
                raise OverBudget(needed)
        self.history.push_back(StateChange(time, slot, up))
        self.events += 1
        return tick(self.guard, WORK_PER_STATE_CHANGE)

    cdef int replay(self) except -1 nogil:
        """Go through the history in order of time, and fill `failures` with the network's."""
        cdef bint works = True
        cdef StateChange change
        cdef i64 key
        self.failures = NetworkFailures(count=0, key_density=0, first_time=0, first_cause=-1)
        # An instant repair has the time of its failure, and must stay behind it.
        stable_sort(self.history.begin(), self.history.end(), is_earlier)
        self.state.clear()
        for change in self.history:
            self.state.set_state(change.slot, change.up)
            if change.up:
                works = works or works_now(self.state.cached)
            elif works and self.state.find_cut():
                works = False
                if not self.failures.count:
                    self.failures.first_time = change.time
                    self.failures.first_cause = self.state.cached.elements[change.slot]
                self.failures.count += 1
                key = self.find_key()
                if key >= 0:
                    self.failures.key_density += self.density_of(key, change.time)
        return 0


cdef bint is_earlier(const StateChange& first, const StateChange& second) noexcept nogil:
    """Return whether one change comes before another, for sorting."""
    return first.time < second.time
