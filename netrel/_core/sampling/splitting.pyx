"""Multilevel splitting on 512 states at once, for failures that have countless cuts.

This is the method of Botev, L'Ecuyer, Rubino, Simard and Tuffin, "Static network reliability
estimation via generalized splitting". At level g a link is down with its probability to the power
g. From level 0, where all are down, the links are repaired at random. States that come to work are
replaced by copies of those that still fail, and Markov chain steps move the copies apart. The
shares that survive multiply to the probability of failing.

Many unlikely cuts weigh more at a low level than one likely cut of the same total. So this meets
just what a tree of cuts overlooks.

Each state has one lane: one bit position in the arrays of a BitSampler.
"""

cimport cython
from libc.math cimport exp, log, log1p
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport Rng, next_below, next_uniform, seed_stream, split_off
from netrel._core.base.types cimport bit, bit_count, i32, low_bits, lowest_bit, u8, u64
from netrel._core.sampling.bitsampling cimport (
    BLOCK, BLOCK_WORDS, Bits, BitSampler, Hop, Sweep, draw_bits, set_all_lanes,
)
from netrel._core.sampling.completion cimport Completion

import numpy as np

cdef double SURVIVAL = 0.4  # the share of the states that a step between levels aims to keep
cdef int TOO_FEW = BLOCK // 10  # with fewer survivors, a step is tried again in a shorter form
cdef double RETRY_DIVISOR = 3  # of the length of such a step
cdef double MOST_STEP_GROWTH = 2  # from one step to the next, since few losses say little
cdef double LEAST_PROBABILITY = 1e-300  # just clear of underflow


@cython.final
cdef class Splitting:
    """One population of 512 failing states, which climbs from level 0 to level 1.

    The states are those of a completion's sampler. No node may fail. `chances` holds each link's
    probability of being down at level 1. A link with a zero there stays up until `settle`.
    """

    cdef Completion completion
    cdef BitSampler sampler  # the completion's, which holds the states
    cdef Graph graph
    cdef Rng rng
    cdef const double[::1] chances  # per link: its probability of being down at level 1
    cdef vector[double] log_chances  # per link: the logarithm of its entry in `chances`
    cdef vector[i32] first_hop  # with `hops`: as in BitSampler, but against the links' directions
    cdef vector[Hop] hops
    cdef Bits* saved  # per link: a copy of its bits, by which a step can be undone
    cdef Bits* far  # per node: the lanes in which it is not reached and leads to the target
    cdef Bits* passable  # per node: the lanes in which it is not reached
    cdef Bits failing  # the lanes whose states fail
    cdef i32 target[BLOCK]  # per lane: the first terminal that is not reached, or zero
    cdef i32 ancestor[BLOCK]  # per lane: the lane at level 0 that it stems from; never falling
    cdef readonly double weight  # of each lane: the product of the surviving shares, over BLOCK

    def __init__(self, Completion completion, const double[::1] chances, u64 seed, u64 stream):
        self.completion = completion
        self.sampler = completion.sampler
        self.chances = chances
        self.graph = self.sampler.graph
        cdef size_t links = self.graph.link_count
        cdef size_t nodes = self.graph.node_count
        self.saved = <Bits*>self.sampler.guard.resize(NULL, (links + 2 * nodes) * sizeof(Bits))
        self.far = self.saved + links
        self.passable = self.saved + links + nodes
        self.log_chances = np.log(np.maximum(chances, LEAST_PROBABILITY)).tolist()
        seed_stream(&self.rng, seed, stream)
        self.rng = split_off(&self.rng)  # a tree of cuts may have the same seed and stream
        list_hops_back(self)

    def explore(self, double step):
        """Climb by adaptive steps, of which the first is `step`, and return the levels reached.

        Adapting brings a slight bias, so this only serves to find the levels for `climb`.
        """
        cdef vector[double] levels
        cdef double level = 0
        cdef int count
        with nogil:
            count = start_at_level_zero(self)
            while level < 1 and count and self.weight > LEAST_PROBABILITY:
                step = min(step, 1 - level)
                save_links(self)
                count = repair(self, step)
                if count < TOO_FEW:
                    memcpy(self.sampler.up, self.saved, self.graph.link_count * sizeof(Bits))
                    step = step / RETRY_DIVISOR
                    count = BLOCK
                    continue
                level = 1 if step == 1 - level else level + step
                levels.push_back(level)
                renew(self, count, level)
                step *= min(log(SURVIVAL) / log(count / (BLOCK + 1.0)), MOST_STEP_GROWTH)
        return np.array(levels)

    def climb(self, const double[::1] levels):
        """Climb through the given levels, the last of which is 1.

        If no state survives, `weight` is 0.
        """
        cdef double level = 0
        cdef Py_ssize_t i
        cdef int count
        with nogil:
            count = start_at_level_zero(self)
            for i in range(levels.shape[0]):
                if count:
                    count = repair(self, levels[i] - level)
                level = levels[i]
                if not count:
                    self.weight = 0
                    break
                renew(self, count, level)

    def settle(self):
        """Draw the links that were kept up, and return the members of each lane's cut.

        The result has two rows: lanes and links. A lane's cut is the one under which the tree of
        cuts files its state.
        """
        cdef vector[i32] members
        cdef i32 link
        with nogil:
            for link in range(self.graph.link_count):
                if not self.chances[link]:
                    draw_bits(&self.rng, self.sampler.down[link], self.sampler.up + link)
            find_targets(self)
            set_all_lanes(self.saved, self.graph.link_count)  # any link may be passed
            spread_back(self, self.saved)
            for link in range(self.graph.link_count):
                list_member(self, link, members)
        return np.array(members, np.int32).reshape(-1, 2).T

    def hand_over(self, const u8[::1] wanted, double scale):
        """Give the completion the `wanted` lanes: a random one of each ancestor.

        It gets the weight of all that ancestor's wanted lanes, times `scale`. The ancestors are
        nearly independent, so their weights show the variance.
        """
        cdef int chosen = 0
        cdef int count = 0
        cdef int lane
        with nogil:
            for lane in range(BLOCK):
                if wanted[lane]:
                    count += 1
                    if next_below(&self.rng, count) == 0:  # reservoir sampling
                        chosen = lane
                if count and (lane == BLOCK - 1 or self.ancestor[lane + 1] != self.ancestor[lane]):
                    self.completion.keep(
                        chosen >> 6, bit(chosen & 63),
                        scale * count * self.weight * likelihood_ratio(self, chosen),
                    )
                    count = 0


cdef int list_hops_back(Splitting self) except -1:
    """Fill `first_hop` and `hops`, for searches against the directions of the links."""
    cdef i32 node, i
    cdef Arc arc
    for node in range(self.graph.node_count):
        self.first_hop.push_back(<i32>self.hops.size())
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = self.graph.arcs[i]
            if arc.outward:
                self.hops.push_back(Hop(arc.node, arc.link))
    self.first_hop.push_back(<i32>self.hops.size())
    return 0


cdef inline void save_links(Splitting self) noexcept nogil:
    """Copy the links' current bits to `saved`."""
    memcpy(self.saved, self.sampler.up, self.graph.link_count * sizeof(Bits))


cdef int start_at_level_zero(Splitting self) except -1 nogil:
    """Set all lanes to level 0, and return the number of states that fail there: all, or none."""
    cdef i32 link
    cdef int lane, count
    set_all_lanes(self.sampler.up, self.graph.link_count + self.graph.node_count)
    for link in range(self.graph.link_count):
        if self.chances[link]:
            memset(self.sampler.up + link, 0, sizeof(Bits))
    for lane in range(BLOCK):
        self.ancestor[lane] = lane
    count = find_targets(self)
    self.weight = 1.0 / BLOCK if count else 0
    return count


cdef int repair(Splitting self, double step) except -1 nogil:
    """Raise the level by `step` through random repairs. Return how many states still fail."""
    cdef Bits repaired
    cdef Bits* up = self.sampler.up
    cdef i32 link
    cdef int k
    for link in range(self.graph.link_count):
        if self.chances[link]:
            draw_bits(&self.rng, exp(step * self.log_chances[link]), &repaired)
            for k in range(BLOCK_WORDS):
                up[link].word[k] |= repaired.word[k]
    tick(self.sampler.guard, 40 * self.graph.link_count)
    return find_targets(self)


cdef int find_targets(Splitting self) except -1 nogil:
    """Fill `target` and `failing` for the current states, and return how many of them fail."""
    cdef i32 node
    cdef int count = 0
    cdef int k
    cdef u64 lanes
    self.sampler.spread()
    memset(&self.failing, 0, sizeof(Bits))
    memset(self.target, 0, sizeof(self.target))
    for node in range(self.graph.node_count):
        if not self.sampler.terminal[node]:
            continue
        for k in range(BLOCK_WORDS):
            lanes = ~(self.sampler.reached[node].word[k] | self.failing.word[k])
            self.failing.word[k] |= lanes
            count += bit_count(lanes)
            while lanes:
                self.target[64 * k + lowest_bit(lanes)] = node
                lanes &= lanes - 1
    return count


cdef int renew(Splitting self, int count, double level) except -1 nogil:
    """Refill all lanes from the `count` survivors, and move the copies apart at this level.

    First the links beyond the reached nodes are drawn anew, and then those outside the far side.
    """
    self.weight *= <double>count / BLOCK
    copy_survivors(self, count)
    find_targets(self)
    redraw(self, level, self.sampler.reached, self.graph.tails.data())
    redraw_near_side(self, level)
    return tick(self.sampler.guard, 120 * self.graph.link_count)


cdef void copy_survivors(Splitting self, int count) noexcept nogil:
    """Copy the `count` failing states over all lanes, by systematic resampling.

    The survivor in lane i gets the lanes from first[i] to last[i] - 1, so copies lie side by side.
    """
    cdef int first[BLOCK]
    cdef int last[BLOCK]
    cdef i32 ancestor[BLOCK]
    cdef double offset = next_uniform(&self.rng)
    cdef double lanes_each = <double>BLOCK / count
    cdef int done = 0
    cdef int lane, k
    cdef i32 link
    cdef Bits down
    memcpy(ancestor, self.ancestor, sizeof(ancestor))
    for lane in range(BLOCK):
        if self.target[lane]:
            first[lane] = <int>(offset + done * lanes_each)
            done += 1
            last[lane] = BLOCK if done == count else <int>(offset + done * lanes_each)
            for k in range(first[lane], last[lane]):
                self.ancestor[k] = ancestor[lane]
    for link in range(self.graph.link_count):
        down = self.sampler.up[link]
        set_all_lanes(self.sampler.up + link, 1)
        for k in range(BLOCK_WORDS):
            down.word[k] = ~down.word[k] & self.failing.word[k]
            while down.word[k]:
                lane = 64 * k + lowest_bit(down.word[k])
                clear_lanes(self.sampler.up + link, first[lane], last[lane])
                down.word[k] &= down.word[k] - 1


cdef inline void clear_lanes(Bits* bits, int first, int last) noexcept nogil:
    """Clear the bits of the lanes from `first` to `last` - 1."""
    cdef int length
    while first < last:
        length = min(last - first, 64 - (first & 63), 63)  # `low_bits` takes at most 63
        bits.word[first >> 6] &= ~(low_bits(length) << (first & 63))
        first += length


cdef void redraw(Splitting self, double level, const Bits* side, const i32* ends) noexcept nogil:
    """Take a Gibbs step: draw anew all links but those that decide which nodes a side has.

    `side` holds the lanes in which each node is on that side. A one-way link is kept if its end in
    `ends` is on the side, and any other link if either end is.
    """
    cdef Bits fresh
    cdef Bits* up = self.sampler.up
    cdef i32 link, other
    cdef int k
    cdef u64 kept
    for link in range(self.graph.link_count):
        if self.chances[link]:
            draw_bits(&self.rng, exp(level * self.log_chances[link]), &fresh)
            other = ends[link]
            if not self.graph.one_way[link]:
                other = self.graph.tails[link] + self.graph.heads[link] - ends[link]
            for k in range(BLOCK_WORDS):
                kept = side[ends[link]].word[k] | side[other].word[k]
                up[link].word[k] = (up[link].word[k] & kept) | (fresh.word[k] & ~kept)


cdef int redraw_near_side(Splitting self, double level) except -1 nogil:
    """Draw anew all links but those that decide which nodes lead to the target.

    In a lane where that changes the target, the step is undone.
    """
    cdef i32 before[BLOCK]
    cdef Bits undone
    cdef Bits* up = self.sampler.up
    cdef i32 link
    cdef int lane, k
    memcpy(before, self.target, sizeof(before))
    spread_back(self, self.sampler.up)
    save_links(self)
    redraw(self, level, self.far, self.graph.heads.data())
    find_targets(self)
    memset(&undone, 0, sizeof(Bits))
    for lane in range(BLOCK):
        undone.word[lane >> 6] |= <u64>(before[lane] != self.target[lane]) << (lane & 63)
    for link in range(self.graph.link_count):
        for k in range(BLOCK_WORDS):
            up[link].word[k] &= ~undone.word[k]
            up[link].word[k] |= self.saved[link].word[k] & undone.word[k]
    return 0


cdef int spread_back(Splitting self, const Bits* links) except -1 nogil:
    """Fill `far`: the nodes that are not reached, and lead to a lane's target.

    `links` holds the lanes in which each link may be passed.
    """
    cdef Sweep sweep = Sweep(
        node_count=self.graph.node_count, first_hop=self.first_hop.data(), hops=self.hops.data(),
        link_up=links, node_up=self.passable, reached=self.far,
    )
    cdef bint backwards = True
    cdef i32 node
    cdef int lane, k
    memset(self.far, 0, self.graph.node_count * sizeof(Bits))
    for lane in range(BLOCK):
        if self.target[lane]:
            self.far[self.target[lane]].word[lane >> 6] |= bit(lane & 63)
    for node in range(self.graph.node_count):
        for k in range(BLOCK_WORDS):
            self.passable[node].word[k] = ~self.sampler.reached[node].word[k]
    while self.sampler.relax(sweep, backwards):
        backwards = not backwards
        tick(self.sampler.guard, self.hops.size())
    return 0


cdef int list_member(Splitting self, i32 link, vector[i32]& members) except -1 nogil:
    """Append (lane, link) for each lane in which the link leads from near to far."""
    cdef i32 tail = self.graph.tails[link]
    cdef i32 head = self.graph.heads[link]
    cdef const Bits* near = self.sampler.reached
    cdef u64 lanes
    cdef int k
    for k in range(BLOCK_WORDS):
        lanes = near[tail].word[k] & self.far[head].word[k]
        if not self.graph.one_way[link]:
            lanes |= near[head].word[k] & self.far[tail].word[k]
        while lanes:
            members.push_back(64 * k + lowest_bit(lanes))
            members.push_back(link)
            lanes &= lanes - 1
    return 0


cdef double likelihood_ratio(Splitting self, int lane) noexcept nogil:
    """Return the true probability of a lane's state, divided by its probability under `chances`."""
    cdef double total = 0
    cdef double true_chance
    cdef i32 link
    for link in range(self.graph.link_count):
        true_chance = self.sampler.down[link]
        if self.chances[link] and self.chances[link] != true_chance:
            if self.sampler.up[link].word[lane >> 6] >> (lane & 63) & 1:
                total += log1p(-true_chance) - log1p(-self.chances[link])
            else:
                total += log(true_chance) - self.log_chances[link]
    return exp(total)
