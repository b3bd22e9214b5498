"""`factor`, and the `Formula` for a network's reliability that it returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.structures import formula
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Figure, Flags, Floats, Indices
from netrel._support.units import MemorySize, Time
from netrel.analyses.factor.notation import LATEX, TEXT, Notation, latex_block
from netrel.analyses.factor.printing import equations
from netrel.analyses.factor.search import factorise
from netrel.analyses.question import Question, criterion_in_message
from netrel.analyses.results import PREVIEW_ROWS, Tabular
from netrel.errors import InputError
from netrel.model.arrays.cases import Cases, Evaluable, require_up, states
from netrel.model.arrays.resolved import Reach, ResolvedCriterion
from netrel.model.arrays.structure import graph_of
from netrel.model.arrays.weights import Weights
from netrel.model.criteria import Criterion, resolve
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["Formula", "factor"]

MAX_STEPS = 20_000  # The most subproblems that are split by default.
_MOST_TYPESET_TERMS = 10 * PREVIEW_ROWS  # A notebook shows a longer formula as plain text.
_NO_SYMBOL = "the formula has no symbol for it"


def factor(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_steps: int = MAX_STEPS,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> "Formula":
    """Return the reliability as a formula in the elements' probabilities.

    A link is contracted in one branch and deleted in the other. Series, parallel and pendant links
    are reduced, blocks are factored apart, and equal subproblems are solved once.

    Parameters
    ----------
    network
        An undirected network without devices or risks. The formula has a symbol for every link that
        matters, and for the nodes that can fail; the links need no data.
    criterion
        `AllTerminal()`, which is the default, `Terminals` or `Supplied`.
    max_steps
        The most subproblems to split. A subproblem of over 20 nodes counts in proportion.
    max_memory, max_time
        The budgets in bytes and in seconds; by default 2 GB and no limit on the time. A formula
        that exceeds them, or `max_steps`, raises `TooLargeError`. Both may have a unit, as in
        ``"500MB"`` and ``"2 min"``.

    Returns
    -------
    Formula
        The formula, which can be printed, and evaluated for any probabilities or states.

    Examples
    --------
    >>> import netrel as nr
    >>> links = [(1, 2, {"id": "a"}), (2, 3, {"id": "b"}), (1, 3, {"id": "c"})]
    >>> formula = nr.factor(nr.Network(links), nr.Terminals([1, 3]))
    >>> formula
    R = p[c] + q[c]*p[a]*p[b]
    >>> formula.reliability(0.5), formula.works([1, 0, 0])
    (0.625, False)

    References
    ----------
    Pilch, "Reliability evaluation of networks with imperfect and repairable links and nodes".
    """
    budget = Budget(max_memory, max_time)
    system = system_of(network).require_plain("factor")
    resolved = factorable(system, resolve(system, criterion), criterion)
    failing = ~system.nodes.perfect
    max_steps = checks.whole(Argument("max_steps"), max_steps)
    advice = Message("or get the number from ", FunctionName("reliability"))
    with budget.limiting("factoring", advice):
        choices, root = factorise(system, resolved, failing, max_steps, budget)
    return Formula(system, choices, root)


def factorable(system: System, resolved: ResolvedCriterion, criterion: Criterion | None) -> Reach:
    """Return `resolved` if factoring can take it on this network, and refuse it otherwise."""
    if system.directed or not isinstance(resolved, Reach):
        raise InputError(
            Message(
                "factoring gives a formula for AllTerminal, Terminals and Supplied on undirected "
                "networks, and not for ",
                "one-way links" if system.directed else criterion_in_message(criterion),
                "; ",
                FunctionName("reliability"),
                " and ",
                FunctionName("simulate"),
                " need none, and take the rest",
            )
        )
    return resolved


class Formula(Evaluable, Tabular):
    """A network's reliability as a formula, as `factor` returns it.

    `str` gives the whole formula, and `len` the number of its terms. Its table has a row for each
    named part, and last one for the reliability R.

    p and q are a link's chances to be up and down, P and Q a node's, and f1, f2, ... name parts.
    """

    def __init__(self, system: System, choices: Indices, root: int) -> None:
        """Store the rows of the choices, numbered as in `Terms`, and the term of the whole."""
        self._system = system
        self._choices = choices
        self._root = root
        self._question = Question(inputs=system.topology.reading.inputs)

    def __len__(self) -> int:
        return max(len(self._choices), 1)

    def works(self, link_up: ArrayLike, node_up: ArrayLike | None = None) -> bool | Flags:
        """Return the structure function Φ: the formula's value for a state of 0s and 1s.

        Parameters
        ----------
        link_up
            For each link, 1 if it is up and 0 if it is down. A batch has a row per state.
        node_up
            The same for the nodes. By default all are up, and a perfect node must be.

        Returns
        -------
        bool or array of bool
            Whether the network works: one answer for a state, and an array for a batch.

        Examples
        --------
        >>> import netrel as nr
        >>> nr.factor(nr.Network([(1, 2), (2, 3), (3, 1)])).works([1, 0, 1])
        True
        """
        rows, is_batch = states(self._system, link_up, node_up, None)
        node_states = rows[:, len(self._system.link_ids) :]
        ever_down = ~node_states.all(axis=0)
        require_up(self._system, ever_down & self._system.nodes.perfect, _NO_SYMBOL)
        structure = formula.Substitution(graph_of(self._system), self._choices, self._root)
        answers = structure.test(rows)
        return answers if is_batch else bool(answers[0])

    def _total(self, side: int, cases: Cases) -> Figure:
        """Return the probability of working for `side` 0, and of failing for `side` 1."""
        cases.require_up(self._system.nodes.perfect, _NO_SYMBOL)
        root = np.array([self._root], np.int32)

        def chance(weights: Weights) -> Floats:
            totals = formula.evaluate(self._choices, root, weights.up, weights.down)
            both_sides = totals[:, :, 0]  # The last axis is for the terms, of which there is one.
            require_total_of_one(both_sides.sum(axis=0), "the chances to work and to fail")
            return np.asarray(both_sides[side])

        return cases.evaluate(chance)

    def _equations(self, notation: Notation) -> list[tuple[str, str]]:
        """Return the name and the text of each named part, and last of the reliability R."""
        count = len(self._system.link_ids) + len(self._system.node_ids)
        return equations(self._choices, self._root, count, self._system.element, notation)

    def to_latex(self) -> str:
        """Return the formula as a LaTeX `aligned` environment, for use in math mode."""
        return latex_block([f"{name} &= {text}" for name, text in self._equations(LATEX)])

    def to_dict(self) -> dict[str, Any]:
        """Return the text of each named part by its name, and last that of the reliability R."""
        return dict(self._equations(TEXT))

    def _rows(self) -> list[Sequence[Any]]:
        return [("name", "formula"), *self._equations(TEXT)]

    def __str__(self) -> str:
        return "\n".join(f"{name} = {text}" for name, text in self._equations(TEXT))

    def __repr__(self) -> str:
        lines = str(self).splitlines()
        if len(lines) > PREVIEW_ROWS:
            # Keep the last line, which defines R.
            omission = f"... and {len(lines) - PREVIEW_ROWS} more"
            lines = [*lines[: PREVIEW_ROWS - 1], omission, lines[-1]]
        return "\n".join(lines)

    def _repr_latex_(self) -> str | None:
        return f"$${self.to_latex()}$$" if len(self) <= _MOST_TYPESET_TERMS else None
