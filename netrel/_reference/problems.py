"""Solves a problem of the frontier engine by going through every state of its variables.

This twin uses no plan, no tables and no tape. So it is the twin of several kernels at once:
`planning.planner`, the algebras `frontier.partitions` and `frontier.reachability`,
`frontier.truncation` and `tape.replay`. It takes leaves for links, arcs and nodes, but no gates.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import networkx as nx

from netrel._core.planning.problem import KINDS
from netrel.methods.engine.formulation import Formulation


def works(problem: Formulation, is_up: Sequence[bool]) -> bool:
    """Tell whether the root reaches every terminal, in one state of the variables."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(problem.terminal)))
    failed_nodes = []
    for kind, first, second, variable in problem.leaves.tolist():
        never_fails = variable < 0
        if never_fails or is_up[variable]:
            if kind in (KINDS["link"], KINDS["arc"]):
                graph.add_edge(first, second)
            if kind == KINDS["link"]:
                graph.add_edge(second, first)
        elif kind == KINDS["node"]:
            failed_nodes.append(first)
        elif kind == KINDS["required"]:  # an element without which the network fails
            return False
    graph.remove_nodes_from(failed_nodes)
    terminals = problem.terminal.nonzero()[0].tolist()
    root = problem.root if problem.root >= 0 else terminals[0]
    return {root, *nx.descendants(graph, root)} >= set(terminals)


class StateSum:
    """All states of a problem, sorted into those that work and those that fail."""

    def __init__(self, problem: Formulation) -> None:
        states = itertools.product([True, False], repeat=len(problem.elements))
        self._outcomes = {state: works(problem, state) for state in states}

    def totals(self, up: Sequence[Any], down: Sequence[Any]) -> tuple[Any, Any]:
        """Return the weight of the working states, and that of the failing ones.

        A state weighs the product of its variables' weights, which may be numbers of any kind.
        """
        sums = {True: 0, False: 0}
        for state, outcome in self._outcomes.items():
            factors = (
                up[variable] if is_up else down[variable] for variable, is_up in enumerate(state)
            )
            sums[outcome] += math.prod(factors)
        return sums[True], sums[False]
