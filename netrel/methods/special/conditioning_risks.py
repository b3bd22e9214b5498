"""The shared risks of a problem: how scattered each one is, and the problem without some of them.

The frontier engine carries a shared risk's state from one of its members to the next. That costs
little if they are neighbours, as in a duct, but a scattered risk is in nearly every table.

The terms are those of `engine/gates.py`. A *group* is a set of elements that are always out
together, such as a segment between valves, or just one link. A *cause* is a link, a node or a risk
of the real network, and it *hits* the groups that are out while it is down. The arrays `causes` and
`hits` of a `Causes` list all such pairs. A cause is *shared* if it hits several groups, which only
a risk does, and *private* otherwise.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import check_time
from netrel._core.planning.problem import KINDS
from netrel._support.typing import Indices
from netrel.methods.engine.formulation import Formulation
from netrel.methods.engine.gates import FIRST_NODE, KIND, SECOND_NODE, Causes
from netrel.model.arrays.weights import Weights

Masks = NDArray[np.uint64]  # sets of risks, in which bit k stands for the risk at position k

_LINKS_OF_A_JUNCTION = 3  # the engine folds a node with fewer links away


@dataclass(frozen=True)
class Untied:
    """A problem from which some shared risks have been taken out, to be conditioned on.

    Each group that such a risk hits has a *carrier*, which is one variable that takes the group
    out. While the risk is down it *strikes* those carriers, and a struck variable is down. A
    carrier is one of the group's private causes. A group that has none gets a *stand-in*, which is
    a new cause that is up unless it is struck.

    The variables are first those of the original problem, and then the stand-ins. The risks that
    were taken out keep their variables, but those are in no leaf.
    """

    formulation: Formulation  # its `elements` just count the variables
    elements: Indices  # of the original problem's variables
    risks: Indices  # the variable of each risk that was taken out
    struck_by: Masks  # per variable

    @classmethod
    def of(cls, original: Formulation, risks: Indices) -> "Untied":
        """Return a problem without some of its shared `risks`, which are given as elements."""
        causes = original.causes
        assert causes is not None
        is_taken_out = np.isin(causes.causes, risks)
        is_private = ~causes.is_shared[causes.causes]
        carrier = np.full(causes.hits.max() + 1, -1, np.int32)  # per group
        carrier[causes.hits[is_private]] = causes.causes[is_private]
        struck_groups = causes.hits[is_taken_out]
        bare_groups = np.unique(struck_groups[carrier[struck_groups] < 0])  # without a carrier

        # A tape has variables only up to the last one that is in a leaf, which could leave out the
        # risks' own. So one spare stand-in comes last. It carries no group and is always up, and
        # it gets a leaf by being `required`.
        first_stand_in = original.elements.max() + 1
        stand_ins = first_stand_in + np.arange(len(bare_groups) + 1, dtype=np.int32)
        carrier[bare_groups] = stand_ins[:-1]
        remaining = replace(
            causes,
            causes=np.append(causes.causes[~is_taken_out], stand_ins[:-1]),
            hits=np.append(causes.hits[~is_taken_out], bare_groups),
            required=np.append(causes.required, stand_ins[-1]),
        )
        formulation = original.with_causes(remaining).renumbered(
            np.append(original.elements, stand_ins)
        )

        variables = np.arange(len(formulation.elements), dtype=np.int32)
        variable_of = np.empty(stand_ins[-1] + 1, np.int32)
        variable_of[formulation.elements] = variables
        mask_of = np.zeros(len(variable_of), np.uint64)
        mask_of[risks] = 1 << np.arange(len(risks), dtype=np.uint64)
        struck_by = np.zeros(len(variables), np.uint64)
        struck = variable_of[carrier[struck_groups]]
        np.bitwise_or.at(struck_by, struck, mask_of[causes.causes[is_taken_out]])
        formulation = replace(formulation, elements=variables, causes=None)
        return cls(formulation, original.elements, variable_of[risks], struck_by)

    @property
    def has_probes(self) -> bool:
        """Whether the problem is that of every node's supply."""
        return bool((self.formulation.leaves[:, KIND] == KINDS["probe"]).any())

    def with_risks(self, positions: list[int]) -> "Untied":
        """Return the same problem with only the risks at these positions, in this order.

        The other risks then strike nothing.
        """
        struck_by = np.zeros_like(self.struck_by)
        for new, old in enumerate(positions):
            is_struck = (self.struck_by & np.uint64(1 << old)) != 0
            struck_by[is_struck] |= np.uint64(1 << new)
        return replace(self, risks=self.risks[positions], struck_by=struck_by)

    def weights_of_variables(self, weights: Weights) -> Weights:
        """Return the weights of all variables while no risk strikes, from those of the elements."""
        up = np.ones((len(weights.up), len(self.struck_by)))
        down = np.zeros(up.shape)
        given = slice(len(self.elements))
        up[:, given], down[:, given] = weights.of(self.elements)
        return Weights(up, down)


def scattered_risks(causes: Causes) -> dict[int, int]:
    """Return the scatter of each shared risk whose members do not all touch, the largest first.

    A risk's *scatter* is the sum of its members' distances from its first member. A distance is the
    number of junctions on the way.
    """
    is_of_risk = causes.is_shared[causes.causes]
    if not is_of_risk.any():
        return {}
    ends = causes.leaves[:, [FIRST_NODE, SECOND_NODE]]
    neighbours: list[list[int]] = [[] for _ in range(causes.node_count)]
    for tail, head in ends[ends[:, 1] >= 0].tolist():
        neighbours[tail].append(head)
        neighbours[head].append(tail)

    nodes_of_groups: dict[int, set[int]] = defaultdict(set)
    is_hit = np.isin(causes.groups, causes.hits[is_of_risk])
    hit_ends = ends[causes.rows[is_hit]].tolist()
    for group, nodes in zip(causes.groups[is_hit].tolist(), hit_ends, strict=True):
        nodes_of_groups[group].update(node for node in nodes if node >= 0)
    members_of_risks = defaultdict(list)
    risks = causes.causes[is_of_risk].tolist()
    for risk, group in zip(risks, causes.hits[is_of_risk].tolist(), strict=True):
        members_of_risks[risk].append(nodes_of_groups[group])

    scatter = {risk: _scatter(members, neighbours) for risk, members in members_of_risks.items()}
    ranked = sorted(scatter, key=lambda risk: -scatter[risk])
    return {risk: scatter[risk] for risk in ranked if scatter[risk]}


def _scatter(members: list[set[int]], neighbours: list[list[int]]) -> int:
    """Return the sum of the distances from the first member to the others, each a set of nodes.

    The search is breadth-first, and ends at the last member. One that is out of reach counts as one
    step farther than all that is within reach.
    """
    check_time()
    first, *unmet = members
    unmet_nodes = set().union(*unmet)
    seen = set(first)
    waiting = deque((node, 0) for node in first)
    total = 0
    distance = 0
    while waiting and unmet:
        node, distance = waiting.popleft()
        if node in unmet_nodes:
            still_unmet = [member for member in unmet if node not in member]
            total += distance * (len(unmet) - len(still_unmet))
            unmet = still_unmet
        for neighbour in neighbours[node]:
            if neighbour in seen:
                continue
            seen.add(neighbour)
            if len(neighbours[neighbour]) >= _LINKS_OF_A_JUNCTION:
                waiting.append((neighbour, distance + 1))
            else:
                waiting.appendleft((neighbour, distance))
    return total + (distance + 1) * len(unmet)
