"""Importance sampling of cuts, about in proportion to their probabilities and with known weights.

In a state that fails, take the first target that the root does not reach, and all the nodes that
could reach it without passing a reached one. They are the far side of a cut. The tree finds that
cut step by step: it takes a path that is still open, and branches on where the far side ends along
it. So each failing state belongs to exactly one leaf.

A branch is taken by the probability of its likeliest cut, as in L'Ecuyer, Rubino, Saggadi and
Tuffin, "Approximate zero-variance importance sampling for static network reliability estimation".
They decide one link after another. Here all the places along a path compete at once, so that a
thousand like cuts in a row get a thousandth each, and the depth is only the size of the cut.

Many unlikely cuts can outweigh a likely one: eight chains of thirty links side by side have 30**8.
So a *perturbed* graph has a say too. Its capacities are lowered by Gumbel noise, and the least of
many such cuts is about their total (Hazan and Jaakkola, "On the partition function and random
maximum a-posteriori perturbations"). No branch gets much less than that graph would give it.

A link's capacity is minus the logarithm of its probability of being down, so the least cut is the
likeliest. A nat is one unit of that logarithm.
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
from netrel._core.sampling.min_cut cimport FAR, NEAR, UNCUTTABLE, CutMark

import numpy as np

cdef double HORIZON = 12  # nats; branches that are worse by more get about e**-12 of the samples
cdef double PERTURBED_FLOOR = 0.2  # a branch gets at least this of its share in the perturbed graph
cdef double FLATTENED_FLOOR = 0.1  # and of its share when those shares are flattened by a power
cdef double FLATTENING_POWER = 0.25  # brings a share that is four nats off to within one
cdef i64 FEWEST_FOR_PERTURBED = 24  # samples; fewer are not worth the time of a second flow
cdef size_t ENOUGH_HITS = 8  # in a block, for a cut to be left to chance from there on

cdef enum:
    WHOLE_PATH = -1  # in place of a node: the branch in which the far side takes a whole path

DEEPEST = 2000  # levels of recursion, which must fit the stack; a loop goes on from there


cdef class CutTree:
    """The descent of samples through the tree of cuts. Subclasses say what happens at a leaf.

    `cut` has the true capacities, and `perturbed` has the perturbed ones, or None. `cut_tree.pxd`
    explains the fields, and the arguments of the methods.
    """

    def __init__(self, MinCut cut, MinCut perturbed, u64 seed, u64 stream):
        self.cut = cut
        self.perturbed = perturbed
        self.uses_perturbed = perturbed is not None
        self.deepest = DEEPEST
        seed_stream(&self.rng, seed, stream)

    cdef int grow(self, const i32[::1] targets, i64 samples) except -1:
        """Send `samples` samples down from the top, which branches on the first target missed."""
        cdef vector[i32] nodes = np.asarray(targets).tolist()
        with nogil:
            self.branch(nodes, FAR, samples, log_weight=0, tier=0, depth=0)
        return 0

    cdef int descend(self, i64 samples, double log_weight, int tier, int depth) except -1 nogil:
        """Take samples on from the current node of the tree: branch on an open path, or visit.

        Paths of reliable links go first, so that what is left at the end fails most easily. `tier`
        is the lowest that may still have a path, and the node is a leaf if no tier has one.
        """
        cdef vector[i32] path
        cdef int first_tier = tier
        while tier < TIERS and not self.cut.find_path(tier, path):
            tier += 1
        if tier == TIERS:
            return self.visit(samples, log_weight)
        if depth == self.deepest:
            return descend_in_a_loop(self, samples, log_weight, tier)
        if self.stops_at(samples, log_weight, tier > first_tier and depth > 1):
            return 0
        path.push_back(WHOLE_PATH)
        return self.branch(path, NEAR, samples, log_weight, tier, depth)

    cdef int branch(
        self, vector[i32]& nodes, int side, i64 samples, double log_weight, int tier, int depth
    ) except -1 nogil:
        """Share the samples out among the branches along `nodes`, and descend into each.

        Branch k holds nodes[k] on `side`, and the nodes before it on the other side. A last entry
        of WHOLE_PATH stands for the branch in which all nodes are on the other side.
        """
        cdef vector[Branch] branches
        cdef bint used_perturbed = self.uses_perturbed
        self.uses_perturbed &= samples >= FEWEST_FOR_PERTURBED
        cdef Marks start = self.mark()
        cdef Marks before
        cdef size_t k = 0
        if evaluate_branches(self.cut, nodes, side, branches):
            if self.uses_perturbed:
                raise_to_floors(self.perturbed, nodes, side, branches)
            allot(self, branches, samples)
        else:
            samples = 0
        while samples:
            if branches[k].samples:
                before = self.mark()
                if nodes[k] == WHOLE_PATH or self.hold(nodes[k], side):
                    self.descend(
                        branches[k].samples, log_weight - log(branches[k].share), tier, depth + 1
                    )
                self.undo(before)
                samples -= branches[k].samples
            if samples and not self.hold(nodes[k], 1 - side):
                break
            k += 1
        self.undo(start)
        self.uses_perturbed = used_perturbed
        return 0

    cdef Marks mark(self) noexcept nogil:
        """Return the current state of both flows, for `undo`."""
        cdef CutMark mark = self.cut.mark()
        return Marks(cut=mark, perturbed=self.perturbed.mark() if self.uses_perturbed else mark)

    cdef bint hold(self, i32 node, int side) except -1 nogil:
        """Hold a node on a side in both flows. Return False if no cut is left."""
        self.cut.hold(node, side, UNCUTTABLE)
        if self.uses_perturbed:
            self.perturbed.hold(node, side, UNCUTTABLE)
        return self.cut.value < UNCUTTABLE

    cdef int undo(self, Marks marks) except -1 nogil:
        """Return both flows to a marked state."""
        if self.uses_perturbed:
            self.perturbed.undo(marks.perturbed)
        return self.cut.undo(marks.cut)

    cdef bint stops_at(self, i64 samples, double log_weight, bint new_tier) except -1 nogil:
        """Return whether the samples end at this inner node. A subclass may deal with them here.

        `new_tier` says that the paths of a tier have just run out.
        """
        return False

    cdef int visit(self, i64 samples, double log_weight) except -1 nogil:
        """Deal with the samples that arrive at a leaf, whose cut is `self.cut.members`."""
        raise NotImplementedError


cdef int descend_in_a_loop(CutTree tree, i64 samples, double log_weight, int tier) except -1 nogil:
    """Go on to the leaves with little use of the stack, and without the perturbed graph.

    The loop follows the branch with the most samples. Every other branch has half of them at most,
    so the recursion into those is no deeper than the logarithm of the samples.
    """
    cdef bint used_perturbed = tree.uses_perturbed
    tree.uses_perturbed = False
    cdef Marks start = tree.mark()
    cdef Marks before
    cdef vector[i32] path
    cdef vector[Branch] branches
    cdef size_t k, fullest
    while tier < TIERS:
        if not tree.cut.find_path(tier, path):
            tier += 1
            continue
        path.push_back(WHOLE_PATH)
        if tree.stops_at(samples, log_weight, new_tier=False):
            break
        if not evaluate_branches(tree.cut, path, NEAR, branches):
            break
        allot(tree, branches, samples)
        fullest = fullest_of(branches)
        for k in range(branches.size()):
            if k != fullest and branches[k].samples:
                before = tree.mark()
                if enter_branch(tree, path, k):
                    descend_in_a_loop(
                        tree, branches[k].samples, log_weight - log(branches[k].share), tier
                    )
                tree.undo(before)
        if not enter_branch(tree, path, fullest):
            break
        samples = branches[fullest].samples
        log_weight -= log(branches[fullest].share)
    if tier == TIERS:
        tree.visit(samples, log_weight)
    tree.undo(start)
    tree.uses_perturbed = used_perturbed
    return 0


cdef size_t fullest_of(vector[Branch]& branches) noexcept nogil:
    """Return the number of the branch with the most samples."""
    cdef size_t fullest = 0
    cdef size_t k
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
    return path[branch] == WHOLE_PATH or tree.hold(path[branch], NEAR)


cdef bint evaluate_branches(
    MinCut cut, vector[i32]& nodes, int side, vector[Branch]& branches
) except -1 nogil:
    """Fill `branches` with the value of each branch's least cut, and with its share.

    A share is proportional to the probability of that cut. Values that are more than `horizon`
    above the least are cut off there, which spares their flows and leaves no branch without a
    share. Return False if no branch has a cut.
    """
    cdef i64 horizon = <i64>(UNITS_PER_NAT * (HORIZON + log(nodes.size())))
    cdef i64 limit = UNCUTTABLE if side == FAR else min(cut.value + horizon, <i64>UNCUTTABLE)
    cdef i64 least = UNCUTTABLE
    cdef CutMark start = cut.mark()
    cdef CutMark before
    cdef double total = 0
    cdef size_t k
    branches.assign(nodes.size(), Branch(value=UNCUTTABLE, samples=0, share=0))
    for k in range(nodes.size()):
        before = cut.mark()
        if nodes[k] != WHOLE_PATH:
            cut.hold(nodes[k], side, limit)
        branches[k].value = cut.value
        least = min(least, cut.value)
        limit = min(limit, least + horizon)
        cut.undo(before)
        if k + 1 < nodes.size():
            cut.hold(nodes[k], 1 - side, limit)
        if cut.value >= limit:  # and so are all later branches
            break
    cut.undo(start)
    for k in range(nodes.size()):
        branches[k].share = exp(-<double>min(branches[k].value - least, horizon) / UNITS_PER_NAT)
        total += branches[k].share
    for k in range(nodes.size()):
        branches[k].share /= total
    return least < UNCUTTABLE


cdef inline double flattened(double share) noexcept nogil:
    """Return a low power of a share in the perturbed graph, or zero if the share is negligible.

    One draw of the noise may be several nats off, so the branches that come near are tried too.
    """
    return pow(share, FLATTENING_POWER) if share > exp(-HORIZON) else 0


cdef int raise_to_floors(
    MinCut perturbed, vector[i32]& nodes, int side, vector[Branch]& branches
) except -1 nogil:
    """Raise each branch's share to the floors that the perturbed graph sets, and normalise."""
    cdef vector[Branch] noisy
    cdef double total = 0
    cdef double flattened_total = 0
    cdef double flattened_floor
    cdef size_t k
    evaluate_branches(perturbed, nodes, side, noisy)
    for k in range(branches.size()):
        flattened_total += flattened(noisy[k].share)
    for k in range(branches.size()):
        branches[k].share = max(branches[k].share, PERTURBED_FLOOR * noisy[k].share)
        if flattened_total:
            flattened_floor = FLATTENED_FLOOR * flattened(noisy[k].share) / flattened_total
            branches[k].share = max(branches[k].share, flattened_floor)
        total += branches[k].share
    for k in range(branches.size()):
        branches[k].share /= total
    return 0


cdef int allot(CutTree tree, vector[Branch]& branches, i64 samples) except -1 nogil:
    """Distribute the samples over the branches by their shares.

    The draws are independent, or evenly spaced if the tree is stratified. A greedy tree gives all
    samples to the branch with the least cut. `ends` holds the cumulative shares.
    """
    cdef vector[double] ends
    cdef double total = 0
    cdef double offset = next_uniform(&tree.rng)
    cdef double place
    cdef size_t best = 0
    cdef size_t k
    cdef i64 sample
    for k in range(branches.size()):
        total += branches[k].share
        ends.push_back(total)
        if branches[k].value < branches[best].value:
            best = k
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
    """A tree of cuts that lists the cuts at which its samples arrive."""

    cdef vector[i32] members  # the links of all cuts, one cut after another
    cdef vector[i64] ends  # per cut: where it ends in `members`

    def cuts(self, const i32[::1] targets, i64 samples):
        """Return the links of the cuts that `samples` samples arrive at, and where each cut ends.

        A single sample finds the least cut.
        """
        self.greedy = samples == 1
        self.stratified = True
        self.grow(targets, samples)
        return (
            array_of(self.members.data(), self.members.size() * sizeof(i32), np.int32),
            array_of(self.ends.data(), self.ends.size() * sizeof(i64), np.int64),
        )

    cdef int visit(self, i64 samples, double log_weight) except -1 nogil:
        """Append the current cut to the list."""
        self.members.insert(self.members.end(), self.cut.members.begin(), self.cut.members.end())
        self.ends.push_back(self.members.size())
        return 0


@cython.final
cdef class CutSampler(CutTree):
    """A tree of cuts for importance sampling of the probability that the root misses a target.

    Where links fail often, the likeliest cut says little about the countless others. So a `trial`
    looks whether the rest of a cut comes about often enough by itself, and then that rest is left
    to crude sampling. The trial has draws of its own, so that choice brings no bias.
    """

    cdef Completion completion  # receives the samples
    cdef Completion trial  # or None
    # A cut is left out if it exceeds both `most_members` and `most_cost`.
    cdef size_t most_members  # zero for no limit
    cdef const double[::1] costs  # per link; a cut costs the sum over its members
    cdef double most_cost

    def leave_out(self, size_t most_members, const double[::1] costs, double most_cost):
        """Count no cut that has more than `most_members` links and costs more than `most_cost`.

        There can then be no trial.
        """
        self.most_members = most_members
        self.costs = costs
        self.most_cost = most_cost

    def sample(self, const i32[::1] targets, i64 samples, Completion completion, Completion trial):
        """Draw `samples` samples, and give `completion` those that fail. `trial` may be None.

        The sum of their weights, divided by `samples`, is an unbiased estimate.
        """
        self.completion = completion
        self.trial = trial
        completion.sampler.rng = split_off(&self.rng)
        if trial is not None:
            trial.sampler.rng = split_off(&self.rng)
        self.grow(targets, samples)
        with nogil:
            completion.finish_block()

    cdef bint is_left_out(self) noexcept nogil:
        """Return whether the members so far exceed both limits of `leave_out`."""
        cdef double cost = 0
        cdef i32 link
        if not 0 < self.most_members < self.cut.members.size():
            return False
        for link in self.cut.members:
            cost += self.costs[link]
        return cost > self.most_cost

    cdef bint stops_at(self, i64 samples, double log_weight, bint new_tier) except -1 nogil:
        """Return whether the samples end here, because they are left out or a trial succeeds.

        After a trial, each sample is completed in so many lanes that it expects about one hit.
        """
        if self.trial is None or not (new_tier or samples >= BLOCK):
            return self.is_left_out()
        self.trial.weights.clear()
        self.trial.add(self.cut, samples=BLOCK, repeats=1, weight=1)
        self.trial.finish_block()
        cdef size_t hits = self.trial.weights.size()
        cdef int repeats = 1
        if hits < ENOUGH_HITS:
            return False
        while 2 * repeats * hits < BLOCK:
            repeats *= 2
        self.completion.add(self.cut, samples, repeats, self.weight(log_weight))
        return True

    cdef int visit(self, i64 samples, double log_weight) except -1 nogil:
        """Hand the samples at a leaf to the completion, unless the cut is left out."""
        if self.is_left_out():
            return 0
        return self.completion.add(self.cut, samples, repeats=1, weight=self.weight(log_weight))

    cdef double weight(self, double log_weight) noexcept nogil:
        """Return the probability that the members are down, over that of sampling this branch."""
        cdef i32 link
        for link in self.cut.members:
            log_weight += log(self.completion.sampler.down[link])
        return exp(log_weight)
