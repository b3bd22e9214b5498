"""Twins of the kernels `products.conditions`, `products.expansion` and `products.pairwise`.

A set of variables, such as the links of a minimal path, holds if all its variables are true. The
event that at least one of several sets holds is written as a sum of disjoint products, whose
probabilities can be added. The methods are Abraham's single-variable inversion and the
multiple-variable inversion NMVI, as in Caşcaval's paper. The twins break ties as the kernels do,
so that both list the same products in the same order.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

Variables = frozenset[int]
# The variables that are true, and the complemented subproducts: sets of which none holds.
Product = tuple[Variables, list[Variables]]


def products(sets: Sequence[Variables], *, single: bool) -> Iterator[Product]:
    """Yield disjoint products whose sum is the event that at least one of the sets holds.

    Each set contributes the states in which it holds and no earlier set does. With `single`, only
    single variables are complemented, as in Abraham's method.
    """
    ordered = sorted(sets, key=len)
    for place, current in enumerate(ordered):
        conditions = _conditions(current, ordered[:place])
        repeats_an_earlier_set = frozenset() in conditions
        if not repeats_an_earlier_set:
            yield from _expand(conditions, current, [], single)


def _conditions(current: Variables, earlier_sets: Sequence[Variables]) -> list[Variables]:
    """Return the sets of which none may hold, if `current` holds and no earlier set is to.

    They are what the earlier sets have beyond `current`, without any that contains another.
    """

    def kernel_order(remainder: Variables) -> tuple[int, int]:
        """Shorter ones come first, and single variables in the order of their numbers."""
        return len(remainder), min(remainder) if len(remainder) == 1 else 0

    conditions: list[Variables] = []
    for remainder in sorted((earlier - current for earlier in earlier_sets), key=kernel_order):
        if not any(condition <= remainder for condition in conditions):
            conditions.append(remainder)
    return conditions


def _expand(
    conditions: list[Variables], true: Variables, complemented: list[Variables], single: bool
) -> Iterator[Product]:
    """Split the product (`true`, `complemented`) into disjoint ones in which no condition holds."""
    uses = Counter(variable for condition in conditions for variable in condition)

    # A condition that shares no variable with another is complemented as it is.
    independent = [
        condition for condition in conditions if all(uses[variable] == 1 for variable in condition)
    ]
    if single:
        independent = [condition for condition in independent if len(condition) == 1]
    complemented = complemented + independent
    conditions = [condition for condition in conditions if condition not in independent]
    if not conditions:
        yield true, complemented
        return

    # Otherwise split on a group of variables that always occur together.
    if single:  # one of the shortest condition, and a shared one if there is any
        shortest = min(conditions, key=len)
        pivot = min(shortest, key=lambda variable: (uses[variable] == 1, variable))
    else:  # around the variable that is used most
        pivot = min(uses, key=lambda variable: (-uses[variable], variable))
    with_pivot = [condition for condition in conditions if pivot in condition]
    others = [condition for condition in conditions if pivot not in condition]
    group = (
        frozenset([pivot]) if single else frozenset.intersection(*with_pivot).difference(*others)
    )

    # Either the group does not hold, and then no condition that contains it does.
    yield from _expand(others, true, [*complemented, group], single)
    # Or it holds. The conditions that contain it get shorter, and may absorb others.
    shortened = [condition - group for condition in with_pivot]
    others = [other for other in others if not any(shorter <= other for shorter in shortened)]
    yield from _expand(shortened + others, true | group, complemented, single)


def pairwise(product: Product, ends: Mapping[int, Variables], p: Sequence[float]) -> float:
    """Return the pairwise approximation to the probability of a product of links.

    A link's variable is true if the link and its end nodes are up. So subproducts that share a
    node depend on each other. They are taken exactly in pairs, and the pairs as independent.
    `ends` gives each link's end nodes that can fail, and `p` each element's probability to be up.
    """

    def end_nodes(links: Variables) -> Variables:
        return frozenset().union(*(ends[link] for link in links))

    def all_up(elements: Variables) -> float:
        return math.prod(p[element] for element in elements)

    true_links, complemented = product
    nodes_up = end_nodes(true_links)
    probability = all_up(true_links | nodes_up)
    # Each complemented subproduct, as its links and those of its nodes that may be down.
    unpaired = [(links, end_nodes(links) - nodes_up) for links in complemented]
    while unpaired:
        links, nodes = unpaired.pop()
        partners = [
            (its_links, its_nodes) for its_links, its_nodes in unpaired if its_nodes & nodes
        ]
        if not partners:
            probability *= 1 - all_up(links | nodes)
            continue
        unpaired.remove(partners[-1])
        partner_links, partner_nodes = partners[-1]
        shared = nodes & partner_nodes
        first = all_up(links | (nodes - shared))
        second = all_up(partner_links | (partner_nodes - shared))
        # Neither of the two may hold: the paper's equations 20, 24 and 29.
        probability *= 1 - all_up(shared) * (first + second - first * second)
    return probability
