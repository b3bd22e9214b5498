"""The availability of the connection between every two nodes."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.budget import Budget, format_bytes
from netrel._support.files import plain
from netrel._support.message_parts import Argument, Message, Part
from netrel._support.messages import and_more, collecting_warnings, warn
from netrel._support.progress import counting_bar
from netrel._support.typing import Floats, Id, Indices, Integers
from netrel._support.units import MemorySize, Time
from netrel.analyses.availability.analysis import outlooks_of
from netrel.analyses.question import Question
from netrel.analyses.results import (
    Shown,
    mean_period,
    nines,
)
from netrel.errors import (
    InputError,
    NetrelWarning,
    NeverWorksWarning,
    TooLargeError,
    UnknownIdError,
)
from netrel.methods import choice as methods
from netrel.methods.answers import Answer, least_sure
from netrel.methods.choice import Instance, circuit_job
from netrel.methods.engine.probes import REPLAYS, Probes, SupplyFigures
from netrel.methods.engine.repairable import Outlook
from netrel.methods.sampling.supply import sampled_supply
from netrel.methods.settings import Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.corridor import near
from netrel.model.arrays.feasibility import why_never_works
from netrel.model.arrays.weights import Cycles
from netrel.model.criteria import Within, node_list, node_positions
from netrel.model.lengths import route_lengths
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["pairs"]

_BYTES_PER_PAIR = 80  # The memory to allow for a pair's figures, their ranking, and a matrix.
# A pair's figures are its unavailability, its frequency, and the errors of these two.
_FIGURES_PER_PAIR = 4
# A run may take this many times its equal share of the time that is left. More favours a hard run,
# at the expense of the runs after it.
_TIME_SHARES_PER_RUN = 3


@dataclass(frozen=True)
class Pair:
    """The connection from one node to another.

    If the network has only probabilities and no rates, the frequency and the duration are None.

    Attributes
    ----------
    unavailability
        The share of time that either node is down, or no route leads from the first to the second.
    nines
        The negative decimal logarithm of the unavailability: 4 for an availability of 0.9999.
    frequency, mean_down
        The outages per unit of time, and the mean length of one.
    error, frequency_error
        The most that the unavailability and the frequency can be off: a guarantee from bounds, at
        95% if sampled, and None if all pairs are exact.
    """

    unavailability: float
    nines: float
    frequency: float | None = None
    mean_down: float | None = None
    error: float | None = None
    frequency_error: float | None = None


class Pairs(Shown, Mapping[tuple[Id, Id], Pair]):
    """A read-only mapping from two nodes to their `Pair`, with the least available pair first.

    Without directions each pair is listed once, and is found either way round.

    Attributes
    ----------
    nodes
        The chosen nodes, in the order of `matrix`.
    method
        The least certain method that any pair needed.
    converged
        False if, for any pair, the budget ended before `rtol` was met.
    """

    def __init__(
        self,
        system: System,
        chosen: Indices,
        figures: Floats,
        *,
        method: str,
        converged: bool,
        has_rates: bool,
    ) -> None:
        """Store `figures`, indexed by figure and by the places of the two nodes in `chosen`."""
        self.nodes = tuple(system.node_ids[node] for node in chosen)
        self.method = method
        self.converged = converged
        self._ids = system.nodes.ids
        self._directed = system.directed
        self._has_rates = has_rates
        self._question = Question.of_criterion(system, None)
        self._places = {node: place for place, node in enumerate(chosen.tolist())}
        self._figures = figures

    def __getitem__(self, ends: tuple[Id, Id]) -> Pair:
        start, end = (self._places.get(self._ids.position(node)) for node in _as_pair(ends))
        if start is None or end is None or start == end:
            raise UnknownIdError(f"{ends!r} are not two of the chosen nodes")
        figures = self._columns((start, end))
        return Pair(**{name: float(value) for name, value in figures.items()})

    def __len__(self) -> int:
        ordered_pairs = len(self.nodes) * (len(self.nodes) - 1)
        return ordered_pairs if self._directed else ordered_pairs // 2

    def __iter__(self) -> Iterator[tuple[Id, Id]]:
        places = zip(*self._ranking, strict=True)
        return ((self.nodes[start], self.nodes[end]) for start, end in places)

    def matrix(self, figure: str = "unavailability") -> Any:
        """Return one figure as a square pandas DataFrame, from the row's node to the column's.

        Parameters
        ----------
        figure
            The name of a field of `Pair`.
        """
        import pandas

        labels = pandas.Index(self.nodes, tupleize_cols=False)
        return pandas.DataFrame(self._matrix(figure), index=labels, columns=labels)

    def to_dict(self) -> dict[str, Any]:
        """Return the method, and a record for each pair, as plain Python values."""
        header, *rows = self._rows()
        records = [dict(zip(header, map(plain, row), strict=True)) for row in rows]
        return {"method": self.method, "converged": self.converged, "pairs": records}

    def _matrix(self, figure: str) -> Floats:
        """Return one figure as a square array, with NaN on the diagonal."""
        columns = self._columns(())
        return np.array(columns[checks.choice("the figure", figure, columns)])

    def _columns(self, places: tuple[Any, ...]) -> dict[str, Any]:
        """Return the known figures of some pairs, by name.

        `places` indexes the square of all pairs: two numbers for one pair, two arrays for several,
        or an empty tuple for the whole square.
        """
        fails, frequency, error, frequency_error = self._figures[(slice(None), *places)]
        columns = {"unavailability": fails, "nines": nines(fails)}
        if self._has_rates:
            columns["frequency"] = frequency
            columns["mean_down"] = mean_period(fails, frequency)
        if self.method != "exact":
            columns["error"] = error
            if self._has_rates:
                columns["frequency_error"] = frequency_error
        return columns

    @cached_property
    def _ranking(self) -> tuple[Integers, Integers]:
        """The places of each pair's first node and of its second, by falling unavailability."""
        is_listed = ~np.eye(len(self.nodes), dtype=bool)
        if not self._directed:
            is_listed = np.triu(is_listed)
        starts, ends = np.nonzero(is_listed)
        unavailability = self._figures[0, starts, ends]
        order = np.argsort(-unavailability, kind="stable")
        return starts[order], ends[order]

    def _rows(self) -> list[Sequence[Any]]:
        starts, ends = self._ranking
        start_ids = [self.nodes[place] for place in starts]
        end_ids = [self.nodes[place] for place in ends]
        columns = self._columns((starts, ends))
        cells = (column.tolist() for column in columns.values())
        return [("from", "to", *columns), *zip(start_ids, end_ids, *cells, strict=True)]

    def _name_columns(self, columns: Mapping[str, Sequence[Any]]) -> dict[str, list[str]]:
        """Return the names of each pair's two nodes, as the columns from_name and to_name."""
        names = dict(zip(self._ids.ids, self._ids.names, strict=True))
        return {f"{end}_name": [names[node] for node in columns[end]] for end in ("from", "to")}


def _as_pair(ends: object) -> tuple[Id, ...]:
    """Return a key of `Pairs`, or refuse it if it is not a tuple of two."""
    if not isinstance(ends, tuple) or len(ends) != 2:
        raise UnknownIdError(f"a pair is named by two nodes, not by {ends!r:.60}")
    return ends


def pairs(
    network: Network,
    nodes: Iterable[Id] | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    hops: int | None = None,
    length: float | str | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> Pairs:
    """Return how often the connection between every two nodes is down, and for how long.

    It takes one run for each node, or with a limit on the routes one for each pair.

    Parameters
    ----------
    network
        If its elements have only probabilities, there are no frequencies or durations.
    nodes
        The nodes to pair; by default all.
    method
        ``"exact"``, ``"bounds"``, ``"sampling"`` or ``"auto"``. ``"auto"`` is exact if that is
        cheap, else takes bounds if they reach `rtol` with less work, and warns if it has to sample.
    rtol
        The precision to reach, relative to the mean over a node's partners: by default 1e-6 for the
        width of bounds, and 0.01 for half the interval of sampling.
    hops
        The most links that a route may have.
    length
        The greatest length of a route, such as ``"900 km"``. It goes by the links' attribute
        ``length``, or else by the distance between their nodes. With `hops` too, one route must
        keep both limits.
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
        The budget in seconds for all pairs. By default each node gets a minute, and the exact
        method and sampling with a count of `samples` have no limit. It may have a unit, as in
        ``"2 min"``.

    Returns
    -------
    Pairs
        A mapping from two nodes to their figures, with the least available pair first. Its method
        `matrix` gives one figure as a square table.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=nr.Component(mttf=9, mttr=1))
    >>> result = nr.pairs(line)
    >>> next(iter(result)), round(result["c", "a"].unavailability, 6)
    (('a', 'c'), 0.19)
    """
    system = system_of(network).require_sure_devices("pairs")
    chosen = paired_nodes(system, nodes)
    count = len(chosen)
    # One progress bar counts the nodes, so the single runs show none.
    settings = Settings(
        method=method,
        rtol=rtol,
        seed=seed,
        samples=samples,
        workers=workers,
        executor=executor,
        progress=False,
        max_memory=max_memory,
        max_time=max_time,
    )
    _require_memory(count, settings.budget)
    cycles, has_rates = _weights.cycles_or_chances(system, "pairs")
    routes: _AnyRoutes | _ShortRoutes
    if hops is None and length is None:
        routes = _AnyRoutes(system, cycles)
    else:
        routes = _ShortRoutes(system, cycles, hops, length)

    figures = np.full((_FIGURES_PER_PAIR, count, count), np.nan)
    method_used = "exact"
    converged = True
    # Without directions, a run covers only the later nodes, so the last node needs no run.
    runs = count if system.directed else count - 1
    progress_bar = closing(counting_bar(runs, "nodes")) if progress else nullcontext()
    with collecting_warnings() as warnings, progress_bar as bar:
        for row in range(runs):
            partners = np.delete(np.arange(count), row)
            if not system.directed:
                partners = partners[row:]
            run_settings = settings.renewed()
            if max_time is not None:
                run_settings.budget = _budget_of_run(settings.budget, runs_left=runs - row)

            answer = routes.from_source(chosen[row : row + 1], chosen[partners], run_settings)
            figures[:, row, partners] = answer.figures
            if not system.directed:
                figures[:, partners, row] = figures[:, row, partners]
            method_used = least_sure(method_used, answer.method)
            converged = converged and answer.converged
            if bar is not None:
                bar.update()

    _warn_once_of_each_kind(warnings)
    result = Pairs(
        system, chosen, figures, method=method_used, converged=converged, has_rates=has_rates
    )
    if isinstance(routes, _ShortRoutes):
        routes.warn_of_distant_pairs()
        result._question = result._question._replace(route=routes.limit_in_words)
    return result


def paired_nodes(system: System, nodes: Iterable[Id] | None) -> Indices:
    """Return the positions of the nodes to pair, each once and in the order given."""
    node_ids = system.node_ids if nodes is None else node_list("nodes", nodes)
    positions = node_positions(system, "nodes", node_ids)
    chosen = np.array(list(dict.fromkeys(positions)), np.int32)
    if len(chosen) < 2:
        raise InputError("pairs needs two nodes or more")
    return chosen


def _require_memory(node_count: int, budget: Budget) -> None:
    """Refuse so many nodes that the figures of their pairs would exceed the memory budget."""
    size = _BYTES_PER_PAIR * node_count**2
    if size > budget.memory:
        raise TooLargeError(
            f"the pairs of {node_count:,} nodes need {format_bytes(size)}, and the memory budget "
            f"is {format_bytes(budget.memory)}",
            Message("Choose fewer nodes, or raise ", Argument("max_memory")),
        )


def _warn_once_of_each_kind(warnings: Sequence[NetrelWarning]) -> None:
    """Issue the first of each kind among the warnings of all runs.

    Warnings are of one kind if their messages open with the same part. They may differ in their
    figures, and the one that is issued then says that it speaks of one run only.
    """
    by_kind: dict[Part, list[NetrelWarning]] = {}
    for warning in warnings:
        by_kind.setdefault(Message(warning).parts[0], []).append(warning)
    for first, *others in by_kind.values():
        message = Message(first)
        if any(str(other) != message for other in others):
            message += f" (in the first of {len(others) + 1:,} runs with such a warning)"
        warn(message, type(first))


def _budget_of_run(budget: Budget, runs_left: int) -> Budget:
    """Return the part of `budget` that the next of the remaining runs may use."""
    return budget.part(min(_TIME_SHARES_PER_RUN / runs_left, 1))


class _AnyRoutes:
    """Finds the figures of pairs that any route may join, by one supply analysis per source."""

    def __init__(self, system: System, cycles: Cycles) -> None:
        self.system = system
        self.cycles = cycles

    def from_source(self, source: Indices, targets: Indices, settings: Settings) -> Answer[Floats]:
        """Return the figures from the one node in `source`, with a column for each target."""
        system = self.system
        shares = np.zeros(len(system.nodes))
        shares[targets] = 1 / len(targets)
        probes = Probes(system, source, self.cycles, shares, targets=targets)
        sample = partial(
            sampled_supply, system, source, self.cycles, shares, settings.sampling, settings.budget
        )
        job = circuit_job(probes.weights, probes.figures, REPLAYS, sample)
        answer = methods.answer(Instance(probes.formulation), settings, job)
        return Answer(_figure_rows(answer.figures)[:, targets], answer.method, answer.converged)


def _figure_rows(figures: SupplyFigures) -> Floats:
    """Return the nodes' unavailability, frequency, and the errors of these two, as four rows."""
    errors = np.zeros((2, len(figures.fails))) if figures.errors is None else figures.errors
    return np.vstack([figures.fails, figures.frequency, errors])


class _ShortRoutes:
    """Finds the figures of pairs that only short routes may join, by one analysis per pair."""

    def __init__(self, system: System, cycles: Cycles, hops: Any, length: Any) -> None:
        self.system = system
        self.cycles = cycles
        self.distant_pairs: list[tuple[int, int]] = []  # those that no short route ever joins
        # A criterion on any node serves to check the limits, and to put them into words.
        any_node = system.node_ids[0]
        criterion = Within(any_node, [any_node], hops, length)
        self.hops = criterion.hops
        self.limit_in_words = criterion._in_words()
        self.lengths_and_limit = None
        if length is not None:
            self.lengths_and_limit = route_lengths(system.topology, system.links.ids, length)

    def from_source(self, source: Indices, targets: Indices, settings: Settings) -> Answer[Floats]:
        """Return the figures from the one node in `source`, with a column for each target."""
        start = int(source[0])
        rows = []
        method = "exact"
        converged = True
        for done, target in enumerate(targets.tolist()):
            only_target = targets[done : done + 1]
            resolved = near(self.system, start, only_target, self.hops, self.lengths_and_limit)
            if why_never_works(self.system, resolved):
                self.distant_pairs.append((start, target))
            run_settings = copy.copy(settings)
            run_settings.budget = _budget_of_run(settings.budget, runs_left=len(targets) - done)
            answer = outlooks_of(self.system, resolved, lambda _: self.cycles, None, run_settings)
            (steady_state,) = answer.figures
            rows.append(_figures_of(steady_state))
            method = least_sure(method, answer.method)
            converged = converged and answer.converged
        return Answer(np.array(rows).T, method, converged)

    def warn_of_distant_pairs(self) -> None:
        """Warn if, for some pairs, no route is short enough even with everything up."""
        if self.distant_pairs:
            first = " and ".join(repr(self.system.node_ids[node]) for node in self.distant_pairs[0])
            warn(
                f"even with everything up, no route of {self.limit_in_words} joins {first}"
                f"{and_more(len(self.distant_pairs))}",
                NeverWorksWarning,
            )


def _figures_of(outlook: Outlook) -> tuple[float, float, float, float]:
    """Return a pair's unavailability and frequency, and the errors of these two."""
    chances = outlook.chances
    frequency = outlook.failures
    error = max(chances.high - chances.fails, chances.fails - chances.low)
    frequency_error = max(outlook.high - frequency, frequency - outlook.low)
    return chances.fails, frequency, error, frequency_error
