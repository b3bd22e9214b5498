"""The importance of each link, node and risk: Birnbaum's measure, and four that follow from it."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.files import InputFile
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Flags, Floats
from netrel._support.units import MemorySize, Time
from netrel.analyses.question import Question
from netrel.analyses.results import (
    DeclaredTable,
    Result,
)
from netrel.analyses.table import Table
from netrel.errors import InputError, TooLargeError
from netrel.methods import choice as methods
from netrel.methods.answers import Answer, least_sure
from netrel.methods.brackets import Bracket, relative
from netrel.methods.choice import Instance, sensitivity_job
from netrel.methods.engine.circuit import Differentiable, Figures, Sensitivity
from netrel.methods.engine.formulation import Assumptions, free_nodes, suits_frontier
from netrel.methods.flow.bounds.delivery import sensitivity_bounds
from netrel.methods.sampling.sensitivity import estimation_for
from netrel.methods.settings import Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Flow, Function, Near, ResolvedCriterion
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.criteria import Criterion, prepare
from netrel.model.ids import Ids
from netrel.model.network import Network
from netrel.model.system import System

__all__ = ["Importance", "ImportanceResult", "importance"]

# The figures of every element, and the network's own probabilities with their intervals.
_SensitivityAnswer = Answer[tuple[Sensitivity, Bracket]]


@dataclass(frozen=True)
class Importance:
    """The importance of one element. U is the network's unreliability.

    Attributes
    ----------
    birnbaum
        U if the element is down, minus U if it is up: the chance that it decides the outcome.
    criticality
        The chance that it is down and decisive, given that the network has failed.
    raw
        Risk achievement worth: U if the element is down, divided by U.
    rrw
        Risk reduction worth: U, divided by U if the element is up.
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
class ImportanceResult(Result):
    """The importance of every link, node and risk, and the reliability that it refers to.

    Attributes
    ----------
    risks
        A table that maps each risk's id to its `Importance`.
    reliability, unreliability
        The probability that the network meets the criterion, and that it does not.
    method
        The method that was used.
    interval, reliability_interval
        The intervals of the unreliability and of the reliability: one point if exact, guaranteed if
        from bounds, and 95% confidence intervals if sampled.
    converged
        False if the budget ended before `rtol` was met.
    samples
        The number of samples, or None if the result was not sampled.
    """

    reliability: float
    unreliability: float
    method: str
    interval: tuple[float, float]
    converged: bool
    reliability_interval: tuple[float, float] = field(kw_only=True)
    samples: int | None = field(kw_only=True)
    risks: Table[Importance] = field(kw_only=True)
    _find_links: Callable[[], Table[Importance]] = field(kw_only=True)
    _find_nodes: Callable[[], Table[Importance]] = field(kw_only=True)
    _nodes_fail: bool = field(kw_only=True)
    _only_nodes_fail: bool = field(kw_only=True)
    _question: Question = field(default=Question(), kw_only=True)

    @cached_property
    def links(self) -> Table[Importance]:
        """A table that maps each link's id to its `Importance`.

        If nodes can fail and no link can, it takes a run of its own, which is made on first use.
        """
        return self._find_links()

    @cached_property
    def nodes(self) -> Table[Importance]:
        """A table that maps each node's id to its `Importance`.

        It is worked out on first use, because perfect nodes make the engine's tables larger.
        """
        return self._find_nodes()

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return (
            DeclaredTable("links", "link", in_main_table=True, lazy=True),
            DeclaredTable("nodes", "node", in_main_table=True, lazy=True),
            DeclaredTable("risks", "risk", in_main_table=True),
        )

    def _rows(self) -> list[Sequence[Any]]:
        """Return one table of the links, nodes and risks, with the kind of each in front."""
        tables = {
            "link": self.links._rows(),
            "node": self.nodes._rows(),
            "risk": self.risks._rows(),
        }
        # One table alone may have needed bounds. The rows of the others then get an error of zero.
        header = max((table[0] for table in tables.values()), key=len)
        rows: list[Sequence[Any]] = [("kind", *header)]
        for kind, (_, *of_kind) in tables.items():
            rows += [(kind, *(*row, 0.0)[: len(header)]) for row in of_kind]
        return rows


def importance(
    network: Network,
    criterion: Criterion | None = None,
    t: Time | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> ImportanceResult:
    """Return five measures of importance for every link, node and risk.

    They are the Birnbaum importance, the criticality, the risk achievement worth, the risk
    reduction worth, and the share of the failure frequency. All come from one backward pass.

    Parameters
    ----------
    network
        The network. Only the shares of the frequency need failure rates and repair times.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    t
        One time, up to which nothing is repaired. It is a number in the network's unit, a text such
        as ``"1 month"``, or a timedelta. Without `t`, each element is up with its `p`, or else its
        steady-state availability.
    method
        ``"exact"``, ``"bounds"``, ``"sampling"`` or ``"auto"``. ``"auto"`` is exact if that is
        cheap, else takes bounds if they reach `rtol` with less work, and warns if it has to sample.
    rtol
        The precision to reach: by default 1e-6 for bounds, and 0.01 for sampling. It holds for the
        network's smaller probability, and for every Birnbaum importance relative to the largest.
    seed
        The seed of sampling. With a seed, the result is the same for any `workers` and `executor`.
    samples
        Stop sampling at this count, or at an `rtol` that is given too.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to sample on in place of threads. The
        exact method and bounds always use threads.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory
        The budget for tables in bytes: by default 2 GB, or half of a smaller machine's memory. It
        may have a unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``: a minute by default. The exact
        method and sampling with a count of `samples` have no default limit, but exact work
        estimated at over an hour is refused. When the time ends, bounds and sampling return the
        interval reached, with a warning. The exact method raises `TooLargeError`, as does any
        method that has no result yet.

    Returns
    -------
    ImportanceResult
        Its tables `links`, `nodes` and `risks` map each id to an `Importance`.

    Examples
    --------
    >>> import netrel as nr
    >>> net = nr.Network([("a", "b"), ("b", "c"), ("b", "c")], links=0.9)
    >>> result = nr.importance(net)
    >>> result.links.ranked()[0]
    ('a', 'b')
    >>> round(result.links["a", "b"].birnbaum, 6)
    0.99
    """
    system, resolved = prepare(network, criterion, allow_derated=True)
    settings = Settings(
        method=method,
        rtol=rtol,
        seed=seed,
        samples=samples,
        workers=workers,
        executor=executor,
        progress=progress,
        max_memory=max_memory,
        max_time=max_time,
        in_python=isinstance(resolved, Function),
    )
    question = Question.of_criterion(system, criterion)
    frequencies = None  # of each element's own failures
    if t is None:
        weights = _weights.steady(system, "importance")
        if not (isinstance(resolved, Flow) and resolved.derated):  # Derated states have no rates.
            with suppress(InputError):  # Only the shares of the frequency need rates.
                frequencies = _weights.cycles(system, "importance").failures[0]
    else:
        time = units.time_in(Argument("t"), t, system.time_unit, infinite=True)
        weights = _weights.survival(system, "importance", np.array([time]))
        end = units.duration(time, system.time_unit, digits=6)
        question = question._replace(unrepaired=f"t = {end}")

    # The elements are numbered in this order: links, nodes, risks.
    links = slice(len(system.links))
    nodes = slice(links.stop, links.stop + len(system.nodes))
    risks = slice(nodes.stop, None)
    can_fail = weights.down[0] > 0
    if frequencies is not None:
        can_fail |= frequencies > 0

    # The first pass leaves out the perfect nodes, except those that cost the engine nothing.
    left_out = np.zeros(len(can_fail), bool)
    left_out[nodes] = ~(can_fail[nodes] | free_nodes(system, resolved))
    # Likewise it leaves out the links if only nodes fail, since a quicker method then serves.
    only_nodes_fail = bool(can_fail[nodes].any() and not can_fail[links].any())
    left_out[links] = only_nodes_fail and suits_frontier(resolved, system)
    first_pass = _sensitivity(system, resolved, weights, left_out, settings)
    _, chances = first_pass.figures

    tabulate = partial(_tabulate, weights=weights, frequencies=frequencies, inputs=question.inputs)
    find_table = partial(
        _table_of_kind,
        system=system,
        resolved=resolved,
        weights=weights,
        left_out=left_out,
        first_pass=first_pass,
        tabulate=tabulate,
        settings=settings.for_later(),
    )
    return ImportanceResult(
        reliability=chances.works,
        unreliability=chances.fails,
        method=first_pass.method,
        interval=(chances.low, chances.high),
        converged=first_pass.converged,
        reliability_interval=(chances.works_low, chances.works_high),
        samples=first_pass.samples,
        risks=tabulate(first_pass, system.risks.ids, risks),
        _find_links=partial(find_table, system.links.ids, links),
        _find_nodes=partial(find_table, system.nodes.ids, nodes),
        _nodes_fail=bool(can_fail[nodes].any()),
        _only_nodes_fail=only_nodes_fail,
        _question=question,
    )


def _sensitivity(
    system: System,
    resolved: ResolvedCriterion,
    weights: Weights,
    perfect: Flags,
    settings: Settings,
) -> _SensitivityAnswer:
    """Return how the unreliability depends on each element that is not flagged as `perfect`."""

    def read_circuit(
        circuit: Differentiable, budget: Budget
    ) -> Figures[tuple[Sensitivity, Bracket]]:
        sensitivity = circuit.sensitivity(weights.up[0], weights.down[0], budget)
        chances = circuit.bracket(sensitivity.works, sensitivity.fails)
        importance_error = relative(sensitivity.error.max(), sensitivity.birnbaum.max())
        return Figures((sensitivity, chances), max(chances.error, importance_error))

    def sample() -> _SensitivityAnswer:
        cycles = Cycles.without_events(weights)
        budget = settings.budget
        with budget.with_grace().limiting("even the first samples"):
            estimation = estimation_for(
                system, resolved, cycles, ~perfect, settings.sampling, budget
            )
            return estimation.sensitivity()

    instance = Instance.of(system, resolved, Assumptions.of_perfect(perfect))
    job = sensitivity_job(weights, read_circuit, cases=1, sample=sample)
    if instance.is_flow:
        job = job._replace(bounds=sensitivity_bounds(weights))
    return methods.answer(instance, settings, job)


def _table_of_kind(
    ids: Ids,
    elements: slice,
    system: System,
    resolved: ResolvedCriterion,
    weights: Weights,
    left_out: Flags,
    first_pass: _SensitivityAnswer,
    tabulate: Callable[..., Table[Importance]],
    settings: Settings,
) -> Table[Importance]:
    """Return the table of the links or of the nodes, with those that the first pass left out."""
    is_missing = np.zeros_like(left_out)
    is_missing[elements] = left_out[elements]
    if not is_missing.any():
        return tabulate(first_pass, ids, elements)

    solve = partial(_sensitivity, system, resolved, weights, settings=settings.renewed())
    avoids_enumeration = (
        suits_frontier(resolved, system)
        or isinstance(resolved, Near)
        or first_pass.method != "exact"
    )
    try:
        if avoids_enumeration:
            answer = solve(left_out & ~is_missing)
        else:
            answer = _add_nodes_one_by_one(first_pass, left_out, solve)
    except TooLargeError as error:
        kind, others = ("links", "nodes") if ids is system.links.ids else ("nodes", "links")
        what = (
            f"the importance of the {others} is known, but not that of the {kind} that never fail"
        )
        error.args = (Message(what, ". For those, ", *error.args),)
        raise
    return tabulate(answer, ids, elements)


def _add_nodes_one_by_one(
    first_pass: _SensitivityAnswer, left_out: Flags, solve: Callable[[Flags], _SensitivityAnswer]
) -> _SensitivityAnswer:
    """Return a copy of `first_pass`, completed by one more run for each node that it left out.

    Enumeration doubles its work with each variable, so it cannot take all the nodes at once.
    `solve` takes the flags of the elements to treat as perfect.
    """
    answer = copy.deepcopy(first_pass)
    sensitivity, _ = answer.figures
    for element in np.flatnonzero(left_out):
        still_left_out = left_out.copy()
        still_left_out[element] = False
        with_node = solve(still_left_out)
        of_node, _ = with_node.figures
        sensitivity.birnbaum[element] = of_node.birnbaum[element]
        sensitivity.fails_if_down[element] = of_node.fails_if_down[element]
        sensitivity.error[element] = of_node.error[element]
        # With one more variable, this run may have needed another method than the first.
        answer = answer._replace(method=least_sure(answer.method, with_node.method))
    return answer


def _tabulate(
    answer: _SensitivityAnswer,
    ids: Ids,
    elements: slice,
    *,
    weights: Weights,
    frequencies: Floats | None,
    inputs: tuple[InputFile, ...],
) -> Table[Importance]:
    """Return the table of importance measures for the `elements` of one kind, named by `ids`.

    `frequencies` has every element's own failure frequency, or is None without rates.
    """
    sensitivity, _ = answer.figures
    unreliability = sensitivity.fails
    birnbaum = sensitivity.birnbaum[elements]
    criticality = _ratio(birnbaum * weights.down[0, elements], unreliability, if_both_zero=0)
    share = None
    if frequencies is not None:
        network_frequency = sensitivity.birnbaum @ frequencies
        share = _ratio(birnbaum * frequencies[elements], network_frequency, if_both_zero=0)
    columns = {
        "birnbaum": birnbaum,
        "criticality": np.minimum(criticality, 1),
        "raw": _ratio(sensitivity.fails_if_down[elements], unreliability, if_both_zero=1),
        "rrw": _ratio(unreliability, sensitivity.fails_if_up[elements], if_both_zero=1),
        "frequency_share": share,
        "error": None if answer.method == "exact" else sensitivity.error[elements],
    }
    return Table(ids, Importance, columns, Question(inputs=inputs))


def _ratio(numerator: Any, denominator: Any, *, if_both_zero: float) -> Floats:
    """Return the quotient, with a chosen value for 0/0 and no warning for other divisions by 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        both_zero = (numerator == 0) & (denominator == 0)
        return np.where(both_zero, if_both_zero, np.divide(numerator, denominator))
