"""Samples cuts about in proportion to their probabilities, with known chances.

In a state that fails, take the first target that the root does not reach, and all the nodes that
could reach it without passing a reached one. They are the far side of a cut. The tree finds that
cut step by step: it takes a path that is still open, and branches on where the far side ends along
it. So each failing state belongs to exactly one leaf.

A branch is taken by the probability of its likeliest cut, as in L'Ecuyer, Rubino, Saggadi and
Tuffin, "Approximate zero-variance importance sampling for static network reliability estimation".
They decide one link after another. Here all the places along a path compete at once, so that a
thousand like cuts in a row get a thousandth each, and the depth is only the size of the cut.

Many unlikely cuts can outweigh a likely one: eight chains of thirty links side by side have 30**8.
So an *optimist* has a say too. Its capacities are lowered by Gumbel noise, and the least of many
such cuts is about their total (Hazan and Jaakkola, "On the partition function and random maximum
a-posteriori perturbations"). No branch gets much less than it would give.
"""

cimport cython
from libc.math cimport exp, log, pow
from libcpp.algorithm cimport upper_bound

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport next_uniform, seed_stream, split_off
from netrel._core.base.types cimport u64
from netrel._core.sampling.bitsampling cimport BLOCK
from netrel._core.sampling.completion cimport Completion
from netrel._core.sampling.min_cut cimport FAR, NEAR, UNCUTTABLE, Mark

import numpy as np

cdef double REACH = 12  # nats; the branches that are worse by more get about e**-12 of the samples
cdef double OPTIMISM = 0.2  # the least that a branch gets of the optimist's share for it
cdef double CAUTION = 0.1  # the samples that go by a root of that share
cdef i64 WORTH_CONSULTING = 24  # samples
cdef size_t ENOUGH_HITS = 8  # in a block, for a cut to be left to chance from there on

DEEPEST = 2000  # levels of recursion, which must fit the stack; a loop goes on from there


cdef class CutTree:
    def __init__(self, MinCut cut, MinCut optimist, u64 seed, u64 stream):
        self.cut, self.optimist, self.consults = cut, optimist, optimist is not None
        self.deepest = DEEPEST
        seed_stream(&self.rng, seed, stream)

    cdef int grow(self, const i32[::1] targets, i64 samples) except -1:
        cdef vector[i32] nodes = np.asarray(targets).tolist()
        with nogil:
            self.branch(nodes, FAR, samples, 0, 0, 0)
        return 0

    cdef int descend(self, i64 samples, double odds, int tier, int depth) except -1 nogil:
        """Paths of reliable links go first, so that what is left at the end fails most easily."""
        cdef vector[i32] path
        cdef int before = tier
        while tier < TIERS and not self.cut.find_path(tier, path):
            tier += 1
        if tier == TIERS:
            return self.visit(samples, odds)
        if depth == self.deepest:
            return descend_in_a_loop(self, samples, odds, tier)
        if self.stops_at(samples, odds, tier > before and depth > 1):
            return 0
        path.push_back(-1)  # the far side may take the whole path
        return self.branch(path, NEAR, samples, odds, tier, depth)

    cdef int branch(
        self, vector[i32]& nodes, int side, i64 samples, double odds, int tier, int depth
    ) except -1 nogil:
        """Branch k holds node k on `side`, and the nodes before it on the other side."""
        cdef vector[Branch] branches
        cdef bint consulted = self.consults
        self.consults &= samples >= WORTH_CONSULTING
        cdef Marks start = self.mark(), before
        cdef size_t k = 0
        if appraise(self.cut, nodes, side, branches):
            if self.consults:
                consult(self.optimist, nodes, side, branches)
            allot(self, branches, samples)
        else:
            samples = 0
        while samples:
            if branches[k].samples:
                before = self.mark()
                if nodes[k] < 0 or self.hold(nodes[k], side):
                    self.descend(
                        branches[k].samples, odds - log(branches[k].share), tier, depth + 1
                    )
                self.undo(before)
                samples -= branches[k].samples
            if samples and not self.hold(nodes[k], 1 - side):
                break
            k += 1
        self.undo(start)
        self.consults = consulted
        return 0

    cdef Marks mark(self) noexcept nogil:
        return Marks(self.cut.mark(), self.optimist.mark() if self.consults else self.cut.mark())

    cdef bint hold(self, i32 node, int side) except -1 nogil:
        self.cut.hold(node, side, UNCUTTABLE)
        if self.consults:
            self.optimist.hold(node, side, UNCUTTABLE)
        return self.cut.value < UNCUTTABLE

    cdef int undo(self, Marks marks) except -1 nogil:
        if self.consults:
            self.optimist.undo(marks.optimist)
        return self.cut.undo(marks.own)

    cdef bint stops_at(self, i64 samples, double odds, bint new_tier) except -1 nogil:
        return False

    cdef int visit(self, i64 samples, double odds) except -1 nogil:
        raise NotImplementedError


cdef int descend_in_a_loop(CutTree tree, i64 samples, double odds, int tier) except -1 nogil:
    """Go on to the leaves with little use of the stack, and without the optimist.

    The loop follows the branch with the most samples. Every other branch has half of them at most,
    so the recursion into those is no deeper than the logarithm of the samples.
    """
    cdef bint consulted = tree.consults
    tree.consults = False
    cdef Marks start = tree.mark(), before
    cdef vector[i32] path
    cdef vector[Branch] branches
    cdef size_t k, fullest
    while tier < TIERS:
        if not tree.cut.find_path(tier, path):
            tier += 1
            continue
        path.push_back(-1)  # the far side may take the whole path
        if tree.stops_at(samples, odds, False) or not appraise(tree.cut, path, NEAR, branches):
            break
        allot(tree, branches, samples)
        fullest = fullest_of(branches)
        for k in range(branches.size()):
            if k != fullest and branches[k].samples:
                before = tree.mark()
                if enter_branch(tree, path, k):
                    descend_in_a_loop(
                        tree, branches[k].samples, odds - log(branches[k].share), tier
                    )
                tree.undo(before)
        if not enter_branch(tree, path, fullest):
            break
        samples = branches[fullest].samples
        odds -= log(branches[fullest].share)
    if tier == TIERS:
        tree.visit(samples, odds)
    tree.undo(start)
    tree.consults = consulted
    return 0


cdef size_t fullest_of(vector[Branch]& branches) noexcept nogil:
    """Return the number of the branch with the most samples."""
    cdef size_t k, fullest = 0
    for k in range(branches.size()):
        if branches[k].samples > branches[fullest].samples:
            fullest = k
    return fullest


cdef bint enter_branch(CutTree tree, vector[i32]& path, size_t branch) except -1 nogil:
    """End the far side just before a node of a path. Returns False if no cut is left."""
    cdef size_t k
    for k in range(branch):
        if not tree.hold(path[k], FAR):
            return False
    return path[branch] < 0 or tree.hold(path[branch], NEAR)


cdef bint appraise(
    MinCut cut, vector[i32]& nodes, int side, vector[Branch]& branches
) except -1 nogil:
    """Find each branch's share. False if none has a cut."""
    cdef i64 reach = <i64>(UNITS_PER_NAT * (REACH + log(nodes.size())))
    cdef i64 limit = UNCUTTABLE if side == FAR else min(cut.value + reach, <i64>UNCUTTABLE)
    cdef i64 least = UNCUTTABLE
    cdef Mark start = cut.mark(), before
    cdef double total = 0
    cdef size_t k
    branches.assign(nodes.size(), Branch(UNCUTTABLE, 0, 0))
    for k in range(nodes.size()):
        before = cut.mark()
        if nodes[k] >= 0:
            cut.hold(nodes[k], side, limit)
        branches[k].value, least = cut.value, min(least, cut.value)
        limit = min(limit, least + reach)
        cut.undo(before)
        if k + 1 < nodes.size():
            cut.hold(nodes[k], 1 - side, limit)
        if cut.value >= limit:  # and so are all later branches
            break
    cut.undo(start)
    for k in range(nodes.size()):
        branches[k].share = exp(-<double>min(branches[k].value - least, reach) / UNITS_PER_NAT)
        total += branches[k].share
    for k in range(nodes.size()):
        branches[k].share /= total
    return least < UNCUTTABLE


cdef inline double root_of(double share) noexcept nogil:
    """One draw of the noise may be several nats off, so what it comes near is tried too."""
    return pow(share, 0.25) if share > exp(-REACH) else 0


cdef int consult(
    MinCut optimist, vector[i32]& nodes, int side, vector[Branch]& branches
) except -1 nogil:
    cdef vector[Branch] hoped
    cdef double total = 0, roots = 0, root
    cdef size_t k
    appraise(optimist, nodes, side, hoped)
    for k in range(branches.size()):
        roots += root_of(hoped[k].share)
    for k in range(branches.size()):
        root = CAUTION * root_of(hoped[k].share) / roots if roots else 0
        branches[k].share = max(branches[k].share, OPTIMISM * hoped[k].share, root)
        total += branches[k].share
    for k in range(branches.size()):
        branches[k].share /= total
    return 0


cdef int allot(CutTree tree, vector[Branch]& branches, i64 samples) except -1 nogil:
    cdef vector[double] ends
    cdef double total = 0, place, offset = next_uniform(&tree.rng)
    cdef size_t k, best = 0
    cdef i64 sample
    for k in range(branches.size()):
        total += branches[k].share
        ends.push_back(total)
        best = k if branches[k].value < branches[best].value else best
    ends.pop_back()
    if tree.greedy:
        branches[best].samples = samples
        return 0
    for sample in range(samples):
        place = (sample + offset) / samples if tree.stratified else next_uniform(&tree.rng)
        branches[upper_bound(ends.begin(), ends.end(), total * place) - ends.begin()].samples += 1
    return tick(tree.cut.guard, samples + 4 * branches.size())


@cython.final
cdef class CutLister(CutTree):
    """Lists the cuts that samples arrive at."""

    cdef vector[i32] members
    cdef vector[i64] ends

    def cuts(self, const i32[::1] targets, i64 samples):
        """Their links, and where each cut ends. One sample finds the least cut."""
        self.greedy, self.stratified = samples == 1, True
        self.grow(targets, samples)
        return (
            array_of(self.members.data(), self.members.size() * sizeof(i32), np.int32),
            array_of(self.ends.data(), self.ends.size() * sizeof(i64), np.int64),
        )

    cdef int visit(self, i64 samples, double odds) except -1 nogil:
        self.members.insert(self.members.end(), self.cut.members.begin(), self.cut.members.end())
        self.ends.push_back(self.members.size())
        return 0


@cython.final
cdef class CutSampler(CutTree):
    """Importance sampling of the chance that the root misses a target.

    Where links fail often, the likeliest cut says little about the countless others. So a `trial`
    looks whether the rest of a cut comes about often enough by itself, and then it is left to
    chance. The trial has draws of its own, so that choice brings no bias.
    """

    cdef Completion completion
    cdef Completion trial  # or None
    cdef size_t most_members  # zero for no limit
    cdef const double[::1] costs
    cdef double most_cost

    def leave_out(self, size_t most_members, const double[::1] costs, double most_cost):
        """Count no cut that exceeds both limits. There can then be no trial."""
        self.most_members, self.costs, self.most_cost = most_members, costs, most_cost

    def sample(self, const i32[::1] targets, i64 samples, Completion completion, Completion trial):
        """Give the completion the samples that fail. Their weights over `samples` are unbiased."""
        self.completion, self.trial = completion, trial
        completion.sampler.rng = split_off(&self.rng)
        if trial is not None:
            trial.sampler.rng = split_off(&self.rng)
        self.grow(targets, samples)
        with nogil:
            completion.finish_block()

    cdef bint is_left_out(self) noexcept nogil:
        cdef double cost = 0
        cdef i32 link
        if not 0 < self.most_members < self.cut.members.size():
            return False
        for link in self.cut.members:
            cost += self.costs[link]
        return cost > self.most_cost

    cdef bint stops_at(self, i64 samples, double odds, bint new_tier) except -1 nogil:
        if self.trial is None or not (new_tier or samples >= BLOCK):
            return self.is_left_out()
        self.trial.weights.clear()
        self.trial.add(self.cut, BLOCK, 1, 1)
        self.trial.finish_block()
        cdef size_t hits = self.trial.weights.size()
        cdef int repeats = 1
        if hits < ENOUGH_HITS:
            return False
        while 2 * repeats * hits < BLOCK:
            repeats *= 2
        self.completion.add(self.cut, samples, repeats, self.weight(odds))
        return True

    cdef int visit(self, i64 samples, double odds) except -1 nogil:
        if self.is_left_out():
            return 0
        return self.completion.add(self.cut, samples, 1, self.weight(odds))

    cdef double weight(self, double odds) noexcept nogil:
        cdef i32 link
        for link in self.cut.members:
            odds += log(self.completion.sampler.down[link])
        return exp(odds)
