"""Replays a tape in every state of some risks, and sums the results by those states' weights.

While a risk is down, it *strikes* some variables of the tape, which are then down too. The sum is
a depth-first search that decides one risk at each step (Darwiche, "Recursive conditioning"). Two
things make it cheaper than a whole replay for each state:

- A value is computed again only when a risk that it depends on has changed. The *depth* of a value
  or of a term is the number of risks that must be decided before it is known.
- Once the risks that are down leave the network no way to work, further strikes change nothing. The
  search then uses one replay for all states of the remaining risks.

The backward pass follows the same search. The adjoints of a value gather over all states that share
the value, and are only then passed on.

A set of risks is a mask, whose lowest bit is the risk that is decided first. The tape must be one
of the frontier engine, without gaps: all terms of a run then depend on the same variables.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, bit_length, i32, u32, u64
from netrel._core.tape.passes cimport (
    Dual, EightCases, HyperDual, Modulus, Residues, Weight, Wide, add_product,
)
from netrel._core.tape.replay cimport BATCH, DUAL, HYPERDUAL, PLAIN, RESIDUES, Replay
from netrel._core.tape.tape cimport ONE, Run, Tape, TapePosition, Term, weight_value

cdef enum:
    MOST_LANES = 8  # of any kind of weight

cdef int WORK_PER_BRANCH = 50  # what deciding one risk counts as, in terms
# If no variable is less likely to be up, a chance to work of zero is either true or negligible in
# every derivative too.
cdef double LEAST_TELLING_WEIGHT = 1e-100


cdef struct Number:  # room for a weight of any kind
    double lane[MOST_LANES]


cdef struct Totals:
    Number works
    Number fails


cdef struct Stretch:  # consecutive runs of one depth
    TapePosition start
    TapePosition stop


cdef struct ValueRange:  # consecutive values of one depth
    size_t start
    size_t stop


def terms_by_risks(Tape tape, const u64[::1] struck_by, Guard guard):
    """Return a dict from sets of risks to the number of terms that depend on exactly those.

    `struck_by` has the set of risks that strike each variable.
    """
    cdef const u64* risks = risks_of_values(tape, struck_by, guard)
    cdef const Term* terms = tape.terms
    cdef size_t number
    cdef Run run
    counts = {}
    for number in range(tape.run_count):
        run = tape.runs[number]
        if run.length:
            key = risks[terms.target]
            counts[key] = counts.get(key, 0) + run.length
        terms += run.length
    guard.release(<void*>risks)
    return counts


cdef u64* risks_of_values(Tape tape, const u64[::1] struck_by, Guard guard) except NULL nogil:
    """Return the set of risks that each value depends on, in memory that belongs to `guard`."""
    cdef u64* risks = <u64*>guard.resize(NULL, tape.value_count * sizeof(u64))
    cdef const Term* terms = tape.terms
    cdef size_t number, i
    cdef int variable
    cdef Run run
    memset(risks, 0, tape.value_count * sizeof(u64))
    for variable in range(tape.variable_count):
        risks[weight_value(variable, False)] = struck_by[variable]
        risks[weight_value(variable, True)] = struck_by[variable]
    for number in range(tape.run_count):
        run = tape.runs[number]
        for i in range(run.length):
            risks[terms[i].target] |= risks[terms[i].source] | risks[run.factor]
        terms += run.length
        tick(guard, run.length)
    return risks


cdef inline int depth_of(u64 risks) noexcept nogil:
    """Return the number of risks that the search has decided once it has decided all of these."""
    return bit_length(risks)


@cython.final
cdef class ConditionedReplay(Replay):
    """A `Replay` whose totals and derivatives are sums over the states of fewer than 64 risks.

    `risks` holds the variable of each risk, in the order of the search. No term may read their
    weights. `struck_by` has the set of risks that strike each variable of the tape. The caller
    gives the weights of the first `variable_count` variables. The others are up unless struck.

    The tape is `monotone` if no variable can make the network work by going down. A probe can.
    """

    cdef vector[i32] risks
    cdef vector[u64] struck_by
    cdef bint monotone
    # Per depth: the runs, the values that they compute, and the variables that are struck or not.
    cdef vector[vector[Stretch]] stretches
    cdef vector[vector[ValueRange]] ranges
    cdef vector[vector[i32]] variables
    # The inputs as the caller gave them, and the derivatives by those. They are laid out like the
    # start of `values`, where the search puts the weights of the current state.
    cdef vector[double] given
    cdef vector[double] given_adjoints
    cdef Totals seeds  # of the backward pass
    cdef bint differentiates  # the current search is for the derivatives
    cdef bint skips_cut_states  # in the current search
    cdef readonly size_t states_replayed  # by the last search

    def __init__(
        self,
        Tape tape,
        const i32[::1] risks,
        const u64[::1] struck_by,
        int variable_count,
        bint monotone,
        str kind,
        double memory,
        double prime=1,
    ):
        cdef int variable, risk
        Replay.__init__(self, tape, kind, memory, prime)
        self.variable_count = variable_count
        self.monotone = monotone
        for risk in range(risks.shape[0]):
            self.risks.push_back(risks[risk])
        self.variables.resize(self.risks.size() + 1)
        for variable in range(tape.variable_count):
            self.struck_by.push_back(struck_by[variable])
            if struck_by[variable]:
                self.variables[depth_of(struck_by[variable])].push_back(variable)
        self.given.resize(weight_value(tape.variable_count, False) * self.lanes)

        cdef const u64* risks_of = risks_of_values(tape, struck_by, self.guard)
        with nogil:
            self.find_stretches(risks_of)
            self.find_ranges(risks_of)
        self.guard.release(<void*>risks_of)

    cdef int find_stretches(self, const u64* risks_of) except -1 nogil:
        """Sort the tape's runs by their depth. `risks_of` has the set of risks of each value."""
        cdef TapePosition start = TapePosition(0, 0)
        cdef TapePosition stop
        cdef vector[Stretch]* stretches
        self.stretches.resize(self.risks.size() + 1)
        while start.run < self.tape.run_count:
            stop = TapePosition(start.run + 1, start.term + self.tape.runs[start.run].length)
            if stop.term > start.term:
                stretches = &self.stretches[depth_of(risks_of[self.tape.terms[start.term].target])]
                if stretches.empty() or stretches.back().stop.run < start.run:
                    stretches.push_back(Stretch(start, start))
                stretches.back().stop = stop
            start = stop
        return 0

    cdef int find_ranges(self, const u64* risks_of) except -1 nogil:
        """Sort the values that the tape computes by their depth."""
        cdef vector[ValueRange]* ranges
        cdef size_t value
        self.ranges.resize(self.risks.size() + 1)
        for value in range(weight_value(self.tape.variable_count, False), self.tape.value_count):
            ranges = &self.ranges[depth_of(risks_of[value])]
            if ranges.empty() or ranges.back().stop < value:
                ranges.push_back(ValueRange(value, value))
            ranges.back().stop = value + 1
        return 0

    cdef int run_forward(self) except -1 nogil:
        """Compute the values `works` and `fails`, summed over the states of the risks."""
        cdef int variable
        cdef Totals totals
        for variable in range(self.variable_count, self.tape.variable_count):
            self.copy(self.at(self.values, weight_value(variable, False)), self.values)
            self.clear(self.at(self.values, weight_value(variable, True)), 1)
        memcpy(self.given.data(), self.values, self.given.size() * sizeof(double))
        self.differentiates = False
        self.search(&totals)
        self.copy(self.at(self.values, self.tape.works), totals.works.lane)
        self.copy(self.at(self.values, self.tape.fails), totals.fails.lane)
        return 0

    cdef int run_backward(self) except -1 nogil:
        """Compute the adjoints of the given weights, by a search that replays each state again."""
        cdef double* of_works = self.at(self.adjoints, self.tape.works)
        cdef double* of_fails = self.at(self.adjoints, self.tape.fails)
        cdef Totals totals
        cdef size_t i
        self.copy(self.seeds.works.lane, of_works)
        self.copy(self.seeds.fails.lane, of_fails)
        self.clear(of_works, 1)
        self.clear(of_fails, 1)
        self.given_adjoints.assign(self.given.size(), 0)
        self.differentiates = True
        self.search(&totals)
        # Each weight has its derivative in one of the two arrays, and zero in the other.
        for i in range(self.given.size()):
            self.adjoints[i] += self.given_adjoints[i]
        return 0

    cdef int search(self, Totals* totals) except -1 nogil:
        """Go through all states of the risks, and put the sums in `totals`."""
        cdef const double* one = self.at(self.given.data(), ONE)
        self.skips_cut_states = self.does_zero_prove_a_cut()
        self.states_replayed = 0
        self.descend(0, 0, one, one, totals)
        return 0

    cdef bint does_zero_prove_a_cut(self) noexcept nogil:
        """Return whether a state with a zero in `works` may stand for those with more strikes.

        That holds for the plain totals of a monotone tape. A derivative also counts the states in
        which a variable is up although its weight for that is zero. A residue may be zero by
        chance.
        """
        cdef size_t case_count = self.lanes if self.kind == BATCH else 1
        cdef const double* up
        cdef size_t case
        cdef int variable
        if self.kind == RESIDUES or not self.monotone:
            return False
        if self.kind in (PLAIN, BATCH) and not self.differentiates:
            return True
        for variable in range(self.tape.variable_count):
            up = self.at(self.given.data(), weight_value(variable, False))
            for case in range(case_count):
                if up[case] < LEAST_TELLING_WEIGHT:
                    return False
        return True

    cdef bint descend(
        self, size_t depth, u64 striking, const double* chance, const double* chance_if_cut,
        Totals* totals,
    ) except -1 nogil:
        """Find the totals, given that of the first `depth` risks just those in `striking` are down.

        Return whether the network is then *cut*, which means that it fails whatever else happens.
        `chance` is the weight of that condition. A cut condition also stands for those in which the
        risks after its last strike are down, and `chance_if_cut` is the weight of them all.
        """
        cdef bint is_cut
        self.set_weights(depth, striking)
        self.compute_values(depth)
        if depth < self.risks.size():
            is_cut = self.branch(depth, striking, chance, chance_if_cut, totals)
        else:
            is_cut = self.finish_state(chance, chance_if_cut, totals)
        if self.differentiates:
            self.pass_adjoints_on(depth)
            self.collect_adjoints(depth, striking)
        tick(self.guard, WORK_PER_BRANCH)
        return is_cut

    cdef bint branch(
        self, size_t depth, u64 striking, const double* chance, const double* chance_if_cut,
        Totals* totals,
    ) except -1 nogil:
        """Sum over both states of the next risk. The arguments and the result are as in `descend`.
        """
        cdef u32 up_value = weight_value(self.risks[depth], False)
        cdef u32 down_value = weight_value(self.risks[depth], True)
        cdef const double* up = self.at(self.given.data(), up_value)
        cdef const double* down = self.at(self.given.data(), down_value)
        cdef Number chance_up = self.product(chance, up)
        cdef Number chance_down = self.product(chance, down)
        cdef Number chance_either = self.product(chance_if_cut, up)
        cdef Totals if_up, if_down
        self.accumulate(chance_either.lane, chance_if_cut, down)

        cdef bint is_cut = self.descend(
            depth + 1, striking, chance_up.lane, chance_either.lane, &if_up
        )
        if is_cut:
            if_down = if_up
            chance = chance_if_cut
        else:
            striking |= bit(<int>depth)
            self.descend(depth + 1, striking, chance_down.lane, chance_down.lane, &if_down)

        totals.works = self.product(up, if_up.works.lane)
        totals.fails = self.product(up, if_up.fails.lane)
        self.accumulate(totals.works.lane, down, if_down.works.lane)
        self.accumulate(totals.fails.lane, down, if_down.fails.lane)
        if self.differentiates:
            self.add_to_risk(up_value, chance, &if_up)
            self.add_to_risk(down_value, chance, &if_down)
        return is_cut

    cdef bint finish_state(
        self, const double* chance, const double* chance_if_cut, Totals* totals
    ) noexcept nogil:
        """Read the totals once all risks are decided, and seed the adjoints. See `descend`."""
        cdef bint is_cut = self.skips_cut_states
        cdef Py_ssize_t lane
        self.states_replayed += 1
        self.copy(totals.works.lane, self.at(self.values, self.tape.works))
        self.copy(totals.fails.lane, self.at(self.values, self.tape.fails))
        for lane in range(self.lanes):
            is_cut &= totals.works.lane[lane] == 0
        if is_cut:
            chance = chance_if_cut
        if self.differentiates:
            self.accumulate(self.at(self.adjoints, self.tape.works), chance, self.seeds.works.lane)
            self.accumulate(self.at(self.adjoints, self.tape.fails), chance, self.seeds.fails.lane)
        return is_cut

    cdef void add_to_risk(self, u32 weight, const double* chance, Totals* totals) noexcept nogil:
        """Add a branch's totals, seeded and times `chance`, to the adjoint of a risk's weight."""
        cdef Number seeded = self.product(self.seeds.works.lane, totals.works.lane)
        self.accumulate(seeded.lane, self.seeds.fails.lane, totals.fails.lane)
        self.accumulate(self.at(self.given_adjoints.data(), weight), chance, seeded.lane)

    cdef void set_weights(self, size_t depth, u64 striking) noexcept nogil:
        """Set the weights of the variables of one depth. A struck one has all its weight down."""
        cdef const double* given_up
        cdef double* up
        cdef double* down
        cdef i32 variable
        for variable in self.variables[depth]:
            given_up = self.at(self.given.data(), weight_value(variable, False))
            up = self.at(self.values, weight_value(variable, False))
            down = self.at(self.values, weight_value(variable, True))
            self.copy(down, self.at(self.given.data(), weight_value(variable, True)))
            if self.struck_by[variable] & striking:
                self.clear(up, 1)
                self.add(down, given_up)
            else:
                self.copy(up, given_up)

    cdef void collect_adjoints(self, size_t depth, u64 striking) noexcept nogil:
        """Move the adjoints of the variables of one depth to their given weights.

        This is the reverse of `set_weights`.
        """
        cdef double* of_up
        cdef double* of_down
        cdef double* of_given_up
        cdef i32 variable
        for variable in self.variables[depth]:
            of_up = self.at(self.adjoints, weight_value(variable, False))
            of_down = self.at(self.adjoints, weight_value(variable, True))
            of_given_up = self.at(self.given_adjoints.data(), weight_value(variable, False))
            self.add(of_given_up, of_down if self.struck_by[variable] & striking else of_up)
            self.add(self.at(self.given_adjoints.data(), weight_value(variable, True)), of_down)
            self.clear(of_up, 1)
            self.clear(of_down, 1)

    cdef int compute_values(self, size_t depth) except -1 nogil:
        """Compute the values of one depth afresh."""
        cdef ValueRange values
        cdef Stretch stretch
        for values in self.ranges[depth]:
            self.clear(self.at(self.values, values.start), values.stop - values.start)
        self.is_backward = False
        for stretch in self.stretches[depth]:
            self.run(self.tape, stretch.start, stretch.stop)
        return 0

    cdef int pass_adjoints_on(self, size_t depth) except -1 nogil:
        """Propagate the adjoints of the values of one depth to their operands, and clear them."""
        cdef ValueRange values
        cdef Stretch stretch
        cdef size_t left = self.stretches[depth].size()
        self.is_backward = True
        while left:
            left -= 1
            stretch = self.stretches[depth][left]
            self.run(self.tape, stretch.start, stretch.stop)
        for values in self.ranges[depth]:
            self.clear(self.at(self.adjoints, values.start), values.stop - values.start)
        return 0

    # The arithmetic outside the tape, on this replay's kind of weight.

    cdef inline double* at(self, double* array, size_t value) noexcept nogil:
        """Return the place of a value in an array that is laid out like `values`."""
        return array + value * self.lanes

    cdef inline void copy(self, double* target, const double* source) noexcept nogil:
        memcpy(target, source, self.lanes * sizeof(double))

    cdef inline void clear(self, double* first, size_t count) noexcept nogil:
        memset(first, 0, count * self.lanes * sizeof(double))

    cdef inline void add(self, double* total, const double* addend) noexcept nogil:
        self.accumulate(total, addend, self.at(self.values, ONE))

    cdef inline Number product(self, const double* a, const double* b) noexcept nogil:
        cdef Number result
        memset(&result, 0, sizeof(Number))
        self.accumulate(result.lane, a, b)
        return result

    cdef void accumulate(self, double* total, const double* a, const double* b) noexcept nogil:
        """Add the product of two weights to a third."""
        if self.kind == PLAIN:
            add_product_of_copies(total, a, b, self.modulus)
        elif self.kind == BATCH:
            add_product_of_copies(<EightCases*>total, a, b, self.modulus)
        elif self.kind == RESIDUES:
            add_product_of_copies(<Residues*>total, a, b, self.modulus)
        elif self.kind == DUAL:
            add_product_of_copies(<Dual*>total, a, b, self.modulus)
        elif self.kind == HYPERDUAL:
            add_product_of_copies(<HyperDual*>total, a, b, self.modulus)
        else:
            add_product_of_copies(<Wide*>total, a, b, self.modulus)


cdef inline void add_product_of_copies(
    Weight* total, const double* a, const double* b, Modulus modulus
) noexcept nogil:
    """Add a * b to `total`, through copies, since C++ lets no `Number` be read as another type."""
    cdef Weight typed_total, typed_a, typed_b
    memcpy(&typed_total, total, sizeof(Weight))
    memcpy(&typed_a, a, sizeof(Weight))
    memcpy(&typed_b, b, sizeof(Weight))
    add_product(&typed_total, &typed_a, &typed_b, modulus)
    memcpy(total, &typed_total, sizeof(Weight))
