"""Which element matters most."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.files import InputFile
from netrel._support.typing import Flags, Floats
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular
from netrel.analyses.table import Table
from netrel.errors import InputError
from netrel.methods import choice as methods
from netrel.methods.brackets import Bracket, relative
from netrel.methods.choice import Answer, Instance, circuit_job
from netrel.methods.engine.circuit import Circuit, Figures, Sensitivity
from netrel.methods.engine.formulation import Assumptions, free_nodes, suits_frontier
from netrel.methods.engine.repairable import REPLAYS
from netrel.methods.sampling.sensitivity import Estimation
from netrel.methods.settings import Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Function, Near, ResolvedCriterion
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.criteria import Criterion, prepare
from netrel.model.ids import Ids
from netrel.model.network import Network
from netrel.model.system import System

__all__ = ["Importance", "ImportanceResult", "importance"]

_Answer = Answer[tuple[Sensitivity, Bracket]]


@dataclass(frozen=True)
class Importance:
    """The importance of one element. U is the network's unreliability.

    Attributes
    ----------
    birnbaum
        U if the element is down, less U if it is up: the chance that it decides the outcome.
    criticality
        The chance that it is down and decisive, given that the network has failed.
    raw
        Risk achievement worth: U if it is down, over U.
    rrw
        Risk reduction worth: U, over U if it is up.
    frequency_share
        The share of the network's failures that its failure sets off; None without rates.
    error
        The most that `birnbaum`, and U if it is up or down, can be off: a guarantee from bounds,
        at 95% if sampled, and None if exact.
    """

    birnbaum: float
    criticality: float
    raw: float
    rrw: float
    frequency_share: float | None
    error: float | None = None


@dataclass(frozen=True, repr=False, eq=False)
class ImportanceResult(Tabular, Result):
    """`links`, `nodes` and `risks` map each id to its `Importance`.

    The rest is as for `reliability`.
    """

    reliability: float
    unreliability: float
    method: str
    interval: tuple[float, float]
    converged: bool
    links: Table[Importance]
    reliability_interval: tuple[float, float] = field(kw_only=True)
    samples: int | None = field(kw_only=True)
    risks: Table[Importance] = field(kw_only=True)
    _find_nodes: Callable[[], Table[Importance]] = field(kw_only=True)
    _nodes_fail: bool = field(kw_only=True)
    _question: Question = field(default=Question(), kw_only=True)

    @cached_property
    def nodes(self) -> Table[Importance]:
        """Perfect nodes need larger tables than links, so they are worked out on first use."""
        return self._find_nodes()

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "nodes": self.nodes.to_dict()}

    def _rows(self) -> list[Sequence[Any]]:
        (_, *links), (header, *nodes) = self.links._rows(), self.nodes._rows()
        links = [(*row, 0.0)[: len(header)] for row in links]  # only the nodes may need bounds
        risks = [("risk", *(*row, 0.0)[: len(header)]) for row in self.risks._rows()[1:]]
        rows = (*(("link", *row) for row in links), *(("node", *row) for row in nodes), *risks)
        return [("kind", *header), *rows]


def importance(
    network: Network,
    criterion: Criterion | None = None,
    t: float | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> ImportanceResult:
    """Five measures of importance for every link, node and risk, from one backward pass.

    The arguments are as for `reliability`, with one time at most. With bounds and sampling,
    `rtol` is also for the error of every importance, relative to the largest.

    Examples
    --------
    >>> import netrel as nr
    >>> net = nr.Network([("a", "b"), ("b", "c"), ("b", "c")], links=0.9)
    >>> found = nr.importance(net)
    >>> found.links.ranked()[0]
    ('a', 'b')
    >>> round(found.links["a", "b"].birnbaum, 6)
    0.99
    """
    system, resolved = prepare(network, criterion)
    how = method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
    settings = Settings(*how, in_python=isinstance(resolved, Function))
    flux, question = None, Question.of_criterion(system, criterion)
    if t is None:
        weights = _weights.steady(system, "importance")
        with suppress(InputError):  # only the shares of the frequency need rates
            flux = _weights.cycles(system, "importance").failures[0]
    else:
        time = checks.non_negative("t", t, infinite=True)
        weights = _weights.survival(system, "importance", np.array([time]))
        question = question._replace(unrepaired=f"t = {time:g}")

    link_count = len(system.links)
    restless = weights.down[0] > 0 if flux is None else (weights.down[0] > 0) | (flux > 0)
    nodes = slice(link_count, link_count + len(system.nodes))
    varies = np.ones(len(restless), bool)
    varies[nodes] = restless[nodes] | free_nodes(system, resolved)
    find = partial(_sensitivity, system, resolved, weights)
    answer, later = find(~varies, settings), settings.for_later()
    chances = answer.found[1]
    tabulate = partial(_tabulate, weights=weights, flux=flux, inputs=question.inputs)
    return ImportanceResult(
        chances.works,
        chances.fails,
        answer.method,
        (chances.low, chances.high),
        answer.converged,
        tabulate(answer, system.links.ids, slice(link_count)),
        reliability_interval=(chances.works_low, chances.works_high),
        samples=answer.samples,
        risks=tabulate(answer, system.risks.ids, slice(nodes.stop, None)),
        _find_nodes=partial(_nodes, system, resolved, find, ~varies, answer, tabulate, later),
        _nodes_fail=bool(restless[nodes].any()),
        _question=question,
    )


def _sensitivity(
    system: System,
    resolved: ResolvedCriterion,
    weights: Weights,
    perfect: Flags,
    settings: Settings,
) -> _Answer:
    def figures(circuit: Circuit, budget: Budget) -> Figures[tuple[Sensitivity, Bracket]]:
        found = circuit.sensitivity(weights.up[0], weights.down[0], budget)
        chances = circuit.bracket(found.works, found.fails)
        error = max(chances.error, relative(found.error.max(), found.birnbaum.max()))
        return Figures((found, chances), error)

    def sample() -> _Answer:
        cycles, how = Cycles.without_events(weights), (settings.sampling, settings.budget)
        with settings.budget.with_grace().limiting("even the first samples"):
            return Estimation(system, resolved, cycles, ~perfect, *how).sensitivity()

    instance = Instance.of(system, resolved, Assumptions.of_perfect(perfect))
    return methods.answer(instance, settings, circuit_job(weights, figures, REPLAYS, sample))


def _nodes(
    system: System,
    resolved: ResolvedCriterion,
    find: Callable[[Flags, Settings], _Answer],
    perfect: Flags,
    answer: _Answer,
    tabulate: Callable[..., Table[Importance]],
    settings: Settings,
) -> Table[Importance]:
    """The nodes' table, with the perfect ones that the first pass left out."""
    settings = settings.renewed()
    at_once = suits_frontier(resolved, system) or isinstance(resolved, Near)
    if perfect.any() and (at_once or answer.method == "sampling"):
        answer = find(np.zeros_like(perfect), settings)
    else:  # enumeration would double its work with each further variable
        answer = copy.deepcopy(answer)
        for element in np.flatnonzero(perfect):
            others = perfect & (np.arange(len(perfect)) != element)
            # With one more variable, this answer may need another method than the first.
            with_node = find(others, settings)
            figures, of_node = answer.found[0], with_node.found[0]
            figures.birnbaum[element] = of_node.birnbaum[element]
            figures.fails_if_down[element] = of_node.fails_if_down[element]
            figures.error[element] = of_node.error[element]
            answer = answer._replace(method=methods.least_sure(answer.method, with_node.method))
    first = len(system.links)
    return tabulate(answer, system.nodes.ids, slice(first, first + len(system.nodes)))


def _tabulate(
    answer: _Answer,
    ids: Ids,
    part: slice,
    *,
    weights: Weights,
    flux: Floats | None,
    inputs: tuple[InputFile, ...],
) -> Table[Importance]:
    found = answer.found[0]
    birnbaum, share = found.birnbaum[part], None
    if flux is not None:
        share = _ratio(birnbaum * flux[part], found.birnbaum @ flux, 0)
    columns = {
        "birnbaum": birnbaum,
        "criticality": np.minimum(_ratio(birnbaum * weights.down[0, part], found.fails, 0), 1),
        "raw": _ratio(found.fails_if_down[part], found.fails, 1),
        "rrw": _ratio(found.fails, found.fails_if_up[part], 1),
        "frequency_share": share,
        "error": None if answer.method == "exact" else found.error[part],
    }
    return Table(ids, Importance, columns, Question(inputs=inputs))


def _ratio(top: Any, bottom: Any, if_both_zero: float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where((top == 0) & (bottom == 0), if_both_zero, np.divide(top, bottom))
