"""Improves a tree of joins by simulated annealing, with rotations as the moves.

A rotation turns (A + B) + C into (A + C) + B. It changes one table only, so trying it is cheap.
Accepting some that cost more lets a branch travel along the tree, and lets bushy trees turn into
paths where those are better. Kalachev, Panteleev and Yung anneal the contraction trees of tensor
networks by such moves ("Multi-tensor contraction for XEB verification of quantum circuits").
"""

from libc.math cimport log2

from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport next_uniform, next_word
from netrel._core.base.types cimport i32, u64
from netrel._core.planning.cost_model cimport Part
from netrel._core.planning.scope cimport Scope

cdef int WORK_PER_TRIAL = 25  # what trying one rotation counts as, in pairs of states
# Little can be gained at a join that costs less than this share of the average.
cdef double CHEAP_JOIN_SHARE = 0.1
cdef u64 CHEAP_JOIN_PERIOD = 8  # such a join is tried in about one sweep out of this many


cdef struct Trial:  # buffers, kept between rotations
    Scope* inner  # the boundary of the new lower join, A + C
    Scope* outer  # the boundary of the upper join


cdef int anneal(Tree tree, double work, double start_temperature, Rng* rng) except -1 nogil:
    """Reshape a tree for about `work`, while the temperature falls linearly to zero.

    Each sweep tries at most one rotation at every join. The tree may come out worse than it was.
    """
    cdef Scope inner, outer
    cdef Trial trial = Trial(&inner, &outer)
    cdef i32 first = tree.leaf_count  # the joins are the parts first to last - 1
    cdef i32 last = <i32>tree.parts.size()
    cdef i32 number
    cdef double end = tree.work + work
    cdef double temperature, cheap_cost
    while tree.work < end:
        temperature = start_temperature * (end - tree.work) / work
        cheap_cost = tree.cost / (last - first) * CHEAP_JOIN_SHARE
        for number in range(first, last):
            if tree.parts[number].cost >= cheap_cost or next_word(rng) % CHEAP_JOIN_PERIOD == 0:
                rotate(tree, number, temperature, rng, trial)
        tree.work += (last - first) // 2
        tick(tree.reductions.guard, last - first)
        tree.add_up_cost()
    return tree.estimate_joins()


cdef int rotate(Tree tree, i32 number, double temperature, Rng* rng, Trial trial) except -1 nogil:
    """Try a random rotation at join `number`, and keep it if the two joins cost little enough.

    One operand, `child`, must be a join. The other, `uncle`, changes places with one of the child's
    operands. The cost may grow by the factor 1 - temperature * log2(u), for a uniform random u.
    """
    cdef Part* parts = tree.parts.data()
    cdef Part inner, outer
    cdef u64 random_bits = next_word(rng)
    cdef bint prefers_right = random_bits & 1  # as the child, if both operands are joins
    cdef bint lifts_left = random_bits & 2  # which of the child's operands moves up
    cdef i32 child = parts[number].left
    cdef i32 uncle = parts[number].right
    if parts[child].left < 0 or (prefers_right and parts[uncle].left >= 0):
        child, uncle = uncle, child
    if parts[child].left < 0:
        return 0
    inner.left = parts[child].left
    inner.right = uncle
    outer.left = child
    outer.right = parts[child].right
    if lifts_left:
        inner.left, outer.right = outer.right, inner.left

    cdef double allowed = parts[number].cost + parts[child].cost
    allowed *= 1 - temperature * log2(next_uniform(rng))
    tree.work += WORK_PER_TRIAL
    tick(tree.reductions.guard, WORK_PER_TRIAL)
    cdef bint is_narrow_enough = tree.cost_model.describe_join(
        &parts[inner.left], tree.scopes[inner.left], &parts[uncle], tree.scopes[uncle],
        &inner, trial.inner[0],
    )
    if not is_narrow_enough or inner.cost > allowed:
        return 0
    tree.cost_model.describe_join(
        &inner, trial.inner[0], &parts[outer.right], tree.scopes[outer.right],
        &outer, trial.outer[0],
    )
    if inner.cost + outer.cost <= allowed:
        parts[child] = inner
        parts[number] = outer
        tree.scopes[child].swap(trial.inner[0])
    return 0
