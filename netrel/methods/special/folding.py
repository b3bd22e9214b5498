"""The way from a formulation to its skeleton, and from the skeleton's figures back.

`_core/planning/folding.pyx` makes the reductions, and explains the parts and their three states.
"""

from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.planning.folding import flag_failing, fold, unfold, weigh_parts
from netrel._core.planning.problem import KINDS
from netrel._support.typing import Floats, Indices
from netrel.methods.engine.circuit import Sensitivity
from netrel.methods.engine.formulation import Formulation
from netrel.methods.engine.gates import ELEMENT, FIRST_NODE, KIND, SECOND_NODE
from netrel.methods.special.method import Conditionals, Skeleton

_JOINED, _APART, _CUT_OFF = range(3)  # the states of a part


def is_plain(formulation: Formulation) -> bool:
    """Return whether a problem is about reaching terminals, and has neither gates nor probes."""
    kinds = formulation.leaves[:, KIND]
    has_other_leaves = ((kinds == KINDS["gate"]) | (kinds == KINDS["probe"])).any()
    return formulation.family != "sizes" and formulation.root >= 0 and not has_other_leaves


class FoldedWeights(NamedTuple):
    """The weights of one case, after the reductions.

    The network works if its skeleton does and all *conditions* hold. Each element of the skeleton
    has the condition that it cuts off no terminal inside it, and `up` and `down` are its chances
    given that. Then come the conditions that the required parts join their ends.
    """

    up: Floats
    down: Floats
    log_holds: Floats  # per condition: the logarithm of the chance that it holds
    chances: Floats  # per part and state

    def totals(self, works: float, fails: float) -> tuple[float, float]:
        """Return the network's chances to work and to fail, given those of its skeleton."""
        log_all_hold = self.log_holds.sum()
        all_hold = np.exp(log_all_hold)
        return float(all_hold * works), float(all_hold * fails - np.expm1(log_all_hold))


class Folding:
    """The reductions of a formulation that `is_plain`.

    Attributes
    ----------
    skeleton
        What the reductions leave. Unlike any other skeleton, it may have a single terminal.
    """

    def __init__(self, formulation: Formulation) -> None:
        leaves = formulation.leaves
        kinds = leaves[:, KIND]
        links = leaves[(kinds == KINDS["link"]) | (kinds == KINDS["arc"])]
        failing_nodes = leaves[(kinds == KINDS["node"]) & (leaves[:, ELEMENT] >= 0)]
        required_variables = leaves[kinds == KINDS["required"], ELEMENT]
        tails = links[:, FIRST_NODE].copy()
        heads = links[:, SECOND_NODE].copy()
        one_way = links[:, KIND] == KINDS["arc"]

        # A variable that is required from the start counts as one more node, which has no links.
        node_count = len(formulation.terminal) + len(required_variables)
        node_variables = np.full(len(formulation.terminal), -1, np.int32)
        node_variables[failing_nodes[:, FIRST_NODE]] = failing_nodes[:, ELEMENT]
        self._variables = np.concatenate([links[:, ELEMENT], node_variables, required_variables])
        first_required = len(self._variables) - len(required_variables)
        was_terminal = np.append(formulation.terminal, np.zeros(len(required_variables), bool))

        graph = Graph(node_count, tails, heads, one_way)
        self._steps, bundles, required, is_terminal, root = fold(
            graph, was_terminal, formulation.root
        )
        required_from_the_start = np.arange(first_required, len(self._variables), dtype=np.int32)
        self._required: Indices = np.append(required, required_from_the_start)

        arcs = np.flatnonzero(one_way)
        kept_ends = np.hstack([bundles[:, :2].T, [tails[arcs], heads[arcs]]])
        nodes = np.union1d(kept_ends, np.flatnonzero(is_terminal))
        # A terminal is perfect, or else it is among the required parts. So it gets the last part,
        # which is a spare one that is always up.
        node_parts = np.where(is_terminal[nodes], -1, len(links) + nodes)
        self._parts = np.concatenate([bundles[:, 2], arcs, node_parts])

        link_count = kept_ends.shape[1]
        can_fail = np.append(flag_failing(self._steps, self._variables >= 0), False)[self._parts]
        new_tails, new_heads = np.searchsorted(nodes, kept_ends).astype(np.int32)
        self.skeleton = Skeleton(
            tails=new_tails.copy(),
            heads=new_heads.copy(),
            one_way=np.arange(link_count) >= len(bundles),
            link_can_fail=can_fail[:link_count],
            node_can_fail=can_fail[link_count:],
            is_terminal=is_terminal[nodes],
            root=int(np.searchsorted(nodes, root)),
        )

    def weigh(self, up: Floats, down: Floats) -> FoldedWeights:
        """Return the folded weights of one case. `up` and `down` have an entry per variable."""
        element_count = len(self._variables)
        chances = np.zeros((element_count + len(self._steps) + 1, 3))
        chances[:element_count, _JOINED] = np.append(up, 1)[self._variables]
        chances[:element_count, _APART] = np.append(down, 0)[self._variables]
        chances[-1, _JOINED] = 1
        weigh_parts(self._steps, chances[:-1])

        joined, apart, cut_off = chances[self._parts].T
        whole = joined + apart
        required = chances[self._required]
        holds = np.append(whole, required[:, _JOINED])
        breaks = np.append(cut_off, required[:, _APART] + required[:, _CUT_OFF])
        with np.errstate(divide="ignore", invalid="ignore"):
            return FoldedWeights(
                up=np.where(whole > 0, joined / whole, 0),
                down=np.where(whole > 0, apart / whole, 1),
                log_holds=np.where(breaks < holds, np.log1p(-breaks), np.log(holds)),
                chances=chances,
            )

    def unfolded(self, weights: FoldedWeights, found: Conditionals) -> Sensitivity:
        """Return the figures of the variables, from those that were found for the skeleton."""
        # A method need not give the figures of an element that cannot fail.
        can_fail = np.append(self.skeleton.link_can_fail, self.skeleton.node_can_fail)
        found = found._replace(
            birnbaum=np.where(can_fail, found.birnbaum, 0),
            fails_if_up=np.where(can_fail, found.fails_if_up, found.fails),
            fails_if_down=np.where(can_fail, found.fails_if_down, found.fails),
            works_if_down=np.where(can_fail, found.works_if_down, found.works),
        )

        def per_condition(of_skeleton: Floats, of_required: float) -> Floats:
            return np.append(of_skeleton, np.full(len(self._required), of_required))

        log_others_hold = _sums_of_others(weights.log_holds)
        others_hold = np.exp(log_others_hold)
        another_breaks = -np.expm1(log_others_hold)

        parts = np.append(self._parts, self._required)
        fails = np.zeros(weights.chances.shape)
        fails_if_up = per_condition(found.fails_if_up, found.fails)
        fails[parts, _JOINED] = another_breaks + others_hold * fails_if_up
        fails[parts, _APART] = another_breaks + others_hold * per_condition(found.fails_if_down, 1)
        fails[parts, _CUT_OFF] = 1
        rises = np.zeros(weights.chances.shape)
        rises[parts, _JOINED] = others_hold * per_condition(found.birnbaum, found.works)
        rises[parts, _APART] = others_hold * per_condition(found.works_if_down, 0)
        unfold(self._steps, weights.chances[:-1], fails, rises)

        varying = np.flatnonzero(self._variables >= 0)
        part_of_variable = varying[np.argsort(self._variables[varying])]
        return Sensitivity(
            *weights.totals(found.works, found.fails),
            birnbaum=np.minimum(rises[part_of_variable, _JOINED], 1),
            fails_if_up=np.minimum(fails[part_of_variable, _JOINED], 1),
            fails_if_down=np.minimum(fails[part_of_variable, _APART], 1),
            error=np.zeros(len(part_of_variable)),
        )


def _sums_of_others(terms: Floats) -> Floats:
    """Return for each term the sum of all the others, without subtracting it from the total."""
    before = np.cumsum(np.append(0, terms[:-1]))
    after = np.cumsum(np.append(0, terms[:0:-1]))[::-1]
    return np.asarray(before + after)
