"""Evaluates a tape modulo a prime at very many points, for the exact counts of its states.

A replay scatters: each term adds to its target in memory, and must reduce it at once. A count needs
thousands of passes, so it pays to rewrite the tape first. The terms are gathered by their target,
so that a sum stays in registers and is reduced once, and terms with a common source are merged. A
value gives up its memory after its last use, so that the pass stays in the cache. The arithmetic is
in `modular.h` (Montgomery, "Modular multiplication without trial division").
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64
from netrel._core.tape.tape cimport ONE, Run, Tape, Term, weight_value

import numpy as np

from netrel._core.base.guard import OverBudget


cdef extern from "netrel/_core/tape/modular.h" nogil:
    enum:
        POINT_COUNT
        SHORT_SUM
        LOOK_AHEAD

    cdef struct Slot:
        u32* at  # an array of POINT_COUNT residues

    cdef struct SlotProduct:
        u32 left
        u32 right

    cdef struct SlotSum:
        u32 target
        u32 length

    cdef struct Prime:
        u32 value
        u32 radix
        u32 negated_inverse

    # Each takes the sums and their number, their first product, the slots and the prime.
    const SlotProduct* add_up(const SlotSum*, size_t, const SlotProduct*, Slot*, Prime) noexcept
    const SlotProduct* add_up_plain(
        const SlotSum*, size_t, const SlotProduct*, Slot*, Prime
    ) noexcept

PRIMES_BELOW = 1 << 27  # `modular.h` relies on this limit
cdef size_t SUMS_PER_TICK = 1024  # The budgets are checked between so many sums.
cdef i64 TICKS_PER_SORTED = 4  # Sorting writes to scattered places.
# A sum of two factors pays only if it is used again, which is rare where two large tables are
# joined. So at most one is made for so many terms of the tape.
cdef size_t TERMS_PER_FACTOR_SUM = 32
cdef u32 NO_SLOT = 0xFFFFFFFFU


cdef void* zeroed_memory(Guard guard, size_t size) except NULL nogil:
    """Allocate `size` bytes, and set them to zero."""
    return memset(guard.resize(NULL, size), 0, size)


@cython.final
cdef class GatheredTape:
    """The terms of a tape, gathered by their target. The products still hold the tape's values.

    The tape is cut into *layers*, none of which reads a value that it writes. A value belongs to
    the layer of its last term. The tape's own layers have even numbers, and layer 0 has the inputs.

    The terms a * f and a * g of one sum are merged into a * (f + g). In a join with a small table,
    the same few sums f + g serve thousands of states. They are further values, after those of the
    tape, and have the odd layers.
    """

    cdef Guard guard  # owns the arrays
    cdef size_t value_count  # with the sums of factors
    cdef u32* layer_of  # per value
    cdef u32* length_of  # per value: the number of its products
    cdef size_t* first_of  # per value: the place of its first product
    cdef SlotProduct* products  # left is a term's source, and right its factor
    cdef u32 layer_count
    cdef KeySet factor_sums  # numbers the sums f + g by their keys, f << 32 | g

    def __init__(self, Tape tape, Guard guard):
        cdef size_t most_factor_sums = tape.term_count // TERMS_PER_FACTOR_SUM
        cdef size_t most_values = tape.value_count + most_factor_sums
        cdef size_t most_products = tape.term_count + 2 * most_factor_sums
        if most_values >= NO_SLOT // 2:  # The layers are numbered in 32 bits.
            raise OverBudget(most_products * sizeof(SlotProduct))
        self.guard = guard
        self.value_count = tape.value_count
        self.factor_sums = KeySet(guard, words=1)
        with nogil:
            self.layer_of = <u32*>zeroed_memory(guard, most_values * sizeof(u32))
            self.length_of = <u32*>zeroed_memory(guard, most_values * sizeof(u32))
            self.first_of = <size_t*>guard.resize(NULL, most_values * sizeof(size_t))
            self.products = <SlotProduct*>guard.resize(NULL, most_products * sizeof(SlotProduct))
            self.find_layers(tape)
            self.gather(tape)
            self.merge_terms(tape)

    cdef int find_layers(self, Tape tape) except -1 nogil:
        """Find the layer of each value, and count its terms."""
        cdef const Term* term = tape.terms
        cdef u32 layer = 2
        cdef size_t number, _
        cdef Run run
        for number in range(tape.run_count):
            run = tape.runs[number]
            for _ in range(run.length):
                if self.layer_of[term.source] == layer or self.layer_of[run.factor] == layer:
                    layer += 2
                self.layer_of[term.target] = layer
                self.length_of[term.target] += 1
                term += 1
            tick(self.guard, run.length)
        self.layer_count = layer + 1
        return 0

    cdef int gather(self, Tape tape) except -1 nogil:
        """Put the terms of each value side by side. Each range is filled from its end."""
        cdef const Term* term = tape.terms
        cdef size_t end = 0
        cdef size_t value, number, _
        cdef Run run
        for value in range(tape.value_count):
            end += self.length_of[value]
            self.first_of[value] = end
        for number in range(tape.run_count):
            run = tape.runs[number]
            for _ in range(run.length):
                self.first_of[term.target] -= 1
                self.products[self.first_of[term.target]] = SlotProduct(term.source, run.factor)
                term += 1
            tick(self.guard, TICKS_PER_SORTED * run.length)
        return 0

    cdef int merge_terms(self, Tape tape) except -1 nogil:
        """Merge the terms of each value that have the same source."""
        # Per source: its place among the products that the present value keeps, if it has one.
        cdef u32* place_of = <u32*>zeroed_memory(self.guard, tape.value_count * sizeof(u32))
        cdef SlotProduct* products
        cdef SlotProduct product
        cdef size_t value, allowed
        cdef u32 kept, number, place, merged
        for value in range(tape.value_count):
            products = self.products + self.first_of[value]
            allowed = self.first_of[value] // TERMS_PER_FACTOR_SUM
            kept = 0
            for number in range(self.length_of[value]):
                product = products[number]
                place = place_of[product.left]
                if place < kept and products[place].left == product.left:
                    merged = self.factor_sum(tape, products[place].right, product.right, allowed)
                    if merged != NO_SLOT:
                        products[place].right = merged
                        continue
                place_of[product.left] = kept
                products[kept] = product
                kept += 1
            tick(self.guard, TICKS_PER_SORTED * self.length_of[value])
            self.length_of[value] = kept
        self.guard.release(place_of)
        self.factor_sums.free()
        return 0

    cdef u32 factor_sum(self, Tape tape, u32 first, u32 second, size_t allowed) except 0 nogil:
        """Return the value that is the sum of two factors.

        It is made if it is new. But if the number `allowed` exist already, return NO_SLOT.
        """
        cdef u64 key = <u64>first << 32 | second
        cdef i64 number = self.factor_sums.find(&key)
        if number >= 0:
            return <u32>(tape.value_count + number)
        if self.factor_sums.count >= allowed:
            return NO_SLOT
        cdef size_t place = tape.term_count + 2 * self.factor_sums.add(&key)
        cdef size_t value = self.value_count
        self.value_count += 1
        self.products[place] = SlotProduct(first, ONE)
        self.products[place + 1] = SlotProduct(second, ONE)
        self.first_of[value] = place
        self.length_of[value] = 2
        self.layer_of[value] = max(self.layer_of[first], self.layer_of[second]) | 1
        return <u32>value

    cdef void free(self) noexcept nogil:
        """Give the arrays back to the guard."""
        self.guard.release(self.layer_of)
        self.guard.release(self.length_of)
        self.guard.release(self.first_of)
        self.guard.release(self.products)


@cython.final
cdef class ModularProgram:
    """A tape, rewritten as sums of products of slots. Threads can share one.

    Every up weight is 1. Variable v has the down weight of the group `groups[v]`, and the groups
    are numbered from 0 to `group_count` - 1. The tape must have no gaps.

    Slot 0 holds the constant one, the next slots hold the groups' down weights, and the others
    hold one computed value after another.
    """

    cdef Guard guard  # owns `sums` and `products`
    cdef SlotSum* sums  # one for each computed value, in the order of evaluation
    cdef SlotProduct* products  # those of all sums, one sum after another
    cdef size_t sum_count
    cdef readonly size_t product_count
    cdef size_t slot_count
    cdef u32 group_count
    cdef u32 works  # the slot that ends up with the weight of the working states
    cdef u32 fails  # the slot that ends up with the weight of the failing states

    def __init__(self, Tape tape, const i32[::1] groups, u32 group_count, Guard guard):
        assert not tape.gaps.size() and groups.shape[0] == tape.variable_count
        cdef GatheredTape gathered = GatheredTape(tape, guard)
        self.guard = guard
        self.group_count = group_count
        self.sum_count = gathered.value_count - weight_value(tape.variable_count, False)
        with nogil:
            self.order_sums(gathered)
            self.assign_slots(tape, gathered, groups)
            gathered.free()

    @property
    def nbytes(self):
        """The bytes that the program holds."""
        return self.guard.used

    @property
    def bytes_per_run(self):
        """The further bytes that one call of `totals` takes. One slot is spent on aligning."""
        return (self.slot_count + 1) * sizeof(Slot)

    cdef int order_sums(self, GatheredTape gathered) except -1 nogil:
        """Fill `sums` in the order of their layers. Their targets are still values.

        Within a layer the sums are sorted by length, so that the processor foresees where each loop
        ends. The sums of factors may read each other, but they are equally long, and so keep their
        order. The lengths in `gathered` serve as the keys, and are of no use afterwards.
        """
        cdef size_t first = gathered.value_count - self.sum_count
        cdef size_t value
        self.sums = <SlotSum*>self.guard.resize(NULL, self.sum_count * sizeof(SlotSum))
        for value in range(first, gathered.value_count):
            self.sums[value - first] = SlotSum(<u32>value, gathered.length_of[value])
            self.product_count += gathered.length_of[value]
            if gathered.length_of[value] > SHORT_SUM:  # Long sums all get one key.
                gathered.length_of[value] = SHORT_SUM + 1
        self.sort_sums(gathered.length_of, SHORT_SUM + 2)
        return self.sort_sums(gathered.layer_of, gathered.layer_count)

    cdef int sort_sums(self, const u32* key_of, size_t key_count) except -1 nogil:
        """Sort `sums` by the keys of their targets. It is a counting sort, and so is stable."""
        # Per key: the place of the next sum that has it.
        cdef u32* next_place = <u32*>zeroed_memory(self.guard, (key_count + 1) * sizeof(u32))
        cdef SlotSum* ordered = <SlotSum*>self.guard.resize(NULL, self.sum_count * sizeof(SlotSum))
        cdef size_t number, key
        for number in range(self.sum_count):
            next_place[key_of[self.sums[number].target] + 1] += 1
        for key in range(key_count):
            next_place[key + 1] += next_place[key]
        for number in range(self.sum_count):
            key = key_of[self.sums[number].target]
            ordered[next_place[key]] = self.sums[number]
            next_place[key] += 1
            tick(self.guard, TICKS_PER_SORTED)
        self.guard.release(next_place)
        self.guard.release(self.sums)
        self.sums = ordered
        return 0

    cdef int assign_slots(
        self, Tape tape, GatheredTape gathered, const i32[::1] groups
    ) except -1 nogil:
        """Fill `products`, and put a slot in the place of each value there and in `sums`.

        The sums are visited from last to first. A value takes a slot where it is first seen, which
        is its last use, and gives that back at its own sum. So a sum may write to a slot that it
        reads, which is safe, since it writes last.
        """
        cdef SlotPool pool
        pool.slot_of = <u32*>self.guard.resize(NULL, gathered.value_count * sizeof(u32))
        memset(pool.slot_of, 0xFF, gathered.value_count * sizeof(u32))  # NO_SLOT
        pool.free = <u32*>self.guard.resize(NULL, self.sum_count * sizeof(u32))
        pool.free_count = 0
        pool.slot_count = 1 + self.group_count
        cdef int variable
        pool.slot_of[ONE] = 0
        for variable in range(tape.variable_count):
            pool.slot_of[weight_value(variable, down=False)] = 0
            pool.slot_of[weight_value(variable, down=True)] = 1 + groups[variable]
        self.works = slot_for(&pool, tape.works)
        self.fails = slot_for(&pool, tape.fails)

        cdef size_t size = (self.product_count + LOOK_AHEAD) * sizeof(SlotProduct)
        self.products = <SlotProduct*>zeroed_memory(self.guard, size)
        cdef SlotSum* total = self.sums + self.sum_count
        cdef SlotProduct* product = self.products + self.product_count
        cdef const SlotProduct* of_values
        cdef size_t number
        while total != self.sums:
            total -= 1
            of_values = gathered.products + gathered.first_of[total.target]
            total.target = slot_for(&pool, total.target)
            pool.free[pool.free_count] = total.target
            pool.free_count += 1
            for number in range(total.length):
                product -= 1
                product.left = slot_for(&pool, of_values[number].left)
                product.right = slot_for(&pool, of_values[number].right)
            tick(self.guard, TICKS_PER_SORTED * (1 + total.length))
        self.slot_count = pool.slot_count
        self.guard.release(pool.slot_of)
        self.guard.release(pool.free)
        return 0

    def totals(self, const i64[:, ::1] down, u32 prime, Guard guard, bint plain=False):
        """Return the weights of the working and of the failing states, modulo an odd prime.

        `down` has a row for each point and a column for each group, with residues from 0 up. The
        result has the shape (2, points). `plain` forgoes the vector instructions.
        """
        assert prime < PRIMES_BELOW and down.shape[1] == self.group_count
        cdef object radix = 2 * int(<u32>1 << 31)  # 2**32, as a Python integer
        cdef Prime modulus = Prime(prime, radix % prime, radix - pow(<object>prime, -1, radix))
        cdef u64 inverse_radix = pow(radix, -1, <object>prime)
        result = np.empty((2, down.shape[0]), np.int64)
        cdef i64[:, ::1] view = result
        cdef char* memory = <char*>guard.resize(NULL, self.bytes_per_run)
        cdef Slot* slots = <Slot*>(memory + sizeof(Slot) - <size_t>memory % sizeof(Slot))
        cdef Py_ssize_t start = 0
        cdef Py_ssize_t lanes, lane, group
        cdef u64 weight
        with nogil:
            memset(slots, 0, (1 + self.group_count) * sizeof(Slot))
            while start < down.shape[0]:
                lanes = min(<Py_ssize_t>POINT_COUNT, down.shape[0] - start)
                for lane in range(lanes):
                    slots[0].at[lane] = modulus.radix
                    for group in range(self.group_count):
                        weight = down[start + lane, group]
                        slots[1 + group].at[lane] = <u32>(weight * modulus.radix % prime)
                self.run(slots, modulus, plain, guard)
                for lane in range(lanes):
                    view[0, start + lane] = slots[self.works].at[lane] * inverse_radix % prime
                    view[1, start + lane] = slots[self.fails].at[lane] * inverse_radix % prime
                start += lanes
            guard.release(memory)
        return result

    cdef int run(self, Slot* slots, Prime prime, bint plain, Guard guard) except -1 nogil:
        """Compute all sums at the points whose inputs are in `slots`."""
        cdef const SlotProduct* product = self.products
        cdef const SlotProduct* reached
        cdef size_t done = 0
        cdef size_t count
        while done < self.sum_count:
            count = min(SUMS_PER_TICK, self.sum_count - done)
            if plain:
                reached = add_up_plain(self.sums + done, count, product, slots, prime)
            else:
                reached = add_up(self.sums + done, count, product, slots, prime)
            tick(guard, count + (reached - product))
            product = reached
            done += count
        return 0


cdef struct SlotPool:  # the state of `assign_slots`
    u32* slot_of  # per value of the tape: its slot, or NO_SLOT
    u32* free  # a stack of the slots that hold no value
    size_t free_count
    u32 slot_count  # the slots that have been handed out


cdef inline u32 slot_for(SlotPool* pool, u32 value) noexcept nogil:
    """Return the slot of a value. If it has none yet, it gets a free one, or else a new one."""
    if pool.slot_of[value] != NO_SLOT:
        return pool.slot_of[value]
    if pool.free_count:
        pool.free_count -= 1
        pool.slot_of[value] = pool.free[pool.free_count]
    else:
        pool.slot_of[value] = pool.slot_count
        pool.slot_count += 1
    return pool.slot_of[value]
