"""The sweep of an acyclic network, on sets of reached nodes in place of arrays of bits."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

Arc = tuple[int, int, Fraction]  # the tail, the head, and the chance to be up


def chance_to_work(
    arcs: Sequence[Arc], node_up: Mapping[int, Fraction], root: int, targets: Collection[int]
) -> Fraction:
    """Return the chance that the root reaches all targets.

    Each arc must come after all arcs into its tail. `node_up` has the chance to be up of each node
    that can fail, which the root and the targets cannot.

    The arithmetic is exact. So the kernel's conditional probabilities are this chance with one
    element's chance set to 0 or 1, and its importances are their differences.
    """
    arcs_in = Counter(head for _, head, _ in arcs)
    arcs_out = Counter(tail for tail, _, _ in arcs)
    chances = {frozenset([root]): Fraction(1)}  # of each set of reached nodes that still matter
    for tail, head, arc_up in arcs:
        arcs_out[tail] -= 1
        arcs_in[head] -= 1
        # The head's own failure is decided with the last arc into it.
        head_up = Fraction(1) if arcs_in[head] else node_up.get(head, Fraction(1))
        finished = {node for node in (tail, head) if not arcs_in[node] and not arcs_out[node]}
        forgotten = finished.difference(targets)

        following: dict[frozenset[int], Fraction] = defaultdict(Fraction)
        for reached, chance in chances.items():
            is_fed = 1 if head in reached else arc_up if tail in reached else 0
            is_reached = is_fed * head_up
            following[(reached | {head}) - forgotten] += chance * is_reached
            following[(reached - {head}) - forgotten] += chance * (1 - is_reached)
        chances = {reached: chance for reached, chance in following.items() if chance}
    working = [chance for reached, chance in chances.items() if reached.issuperset(targets)]
    return sum(working, Fraction(0))
