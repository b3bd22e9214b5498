"""The availability of the connection between every two nodes."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.budget import format_bytes
from netrel._support.files import plain
from netrel._support.messages import and_more, warn
from netrel._support.progress import counting_bar
from netrel._support.typing import Floats, Id, Indices, Integers
from netrel.analyses.availability.analysis import outlooks_of
from netrel.analyses.question import Question
from netrel.analyses.results import Shown, Tabular, mean_period, nines
from netrel.errors import InputError, NeverWorksWarning, TooLargeError, UnknownIdError
from netrel.methods import choice as methods
from netrel.methods.choice import Answer, Instance, circuit_job, least_sure
from netrel.methods.engine.probes import REPLAYS, Probes, SupplyFigures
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

_BYTES_PER_PAIR = 80  # for the figures, their ranking, and a matrix


@dataclass(frozen=True)
class Pair:
    """The connection from one node to another. Without rates, what is about time is None.

    Attributes
    ----------
    unavailability
        The share of time that either is down, or that no route leads from the first to the second.
    nines
        The negative logarithm of that: 4 for an availability of 0.9999.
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


class Pairs(Shown, Tabular, Mapping[tuple[Id, Id], Pair]):
    """What `pairs` returns: a mapping from two nodes to their figures, with the worst first.

    Without directions each pair is listed once, and is found either way round.

    Attributes
    ----------
    nodes
        The chosen nodes, in the order of `matrix`.
    method, converged
        As in `ReliabilityResult`, for the pair that fared worst.
    """

    def __init__(
        self, system: System, chosen: Indices, figures: Floats, answer: Answer[bool]
    ) -> None:
        self.nodes = tuple(system.node_ids[node] for node in chosen)
        self.method, self.converged = answer.method, answer.converged
        self._ids, self._directed, self._has_rates = (
            system.nodes.ids,
            system.directed,
            answer.found,
        )
        self._question = Question.of_criterion(system, None)
        self._places, self._figures = {node: n for n, node in enumerate(chosen.tolist())}, figures

    def __getitem__(self, ends: tuple[Id, Id]) -> Pair:
        places = [self._places.get(self._ids.position(end)) for end in _two(ends)]
        if None in places or places[0] == places[1]:
            raise UnknownIdError(f"{ends!r} are not two of the chosen nodes")
        return Pair(**{k: float(v) for k, v in self._columns(tuple(places)).items()})

    def __len__(self) -> int:
        return len(self.nodes) * (len(self.nodes) - 1) // (1 if self._directed else 2)

    def __iter__(self) -> Iterator[tuple[Id, Id]]:
        return ((self.nodes[u], self.nodes[v]) for u, v in zip(*self._ranking, strict=True))

    def matrix(self, figure: str = "unavailability") -> Any:
        """One figure as a square pandas DataFrame, from the row's node to the column's."""
        import pandas

        labels = pandas.Index(self.nodes, tupleize_cols=False)
        return pandas.DataFrame(self._matrix(figure), labels, labels)

    def to_dict(self) -> dict[str, Any]:
        """The method, and a record for each pair."""
        header, *rows = self._rows()
        records = [dict(zip(header, map(plain, row), strict=True)) for row in rows]
        return {"method": self.method, "converged": self.converged, "pairs": records}

    def _matrix(self, figure: str) -> Floats:
        columns = self._columns(())
        return np.array(columns[checks.choice("the figure", figure, columns)])

    def _columns(self, places: tuple[Any, ...]) -> dict[str, Any]:
        fails, frequency, error, frequency_error = self._figures[(slice(None), *places)]
        columns = {"unavailability": fails, "nines": nines(fails)}
        if self._has_rates:
            columns |= {"frequency": frequency, "mean_down": mean_period(fails, frequency)}
        if self.method != "exact":
            columns["error"] = error
            columns |= {"frequency_error": frequency_error} if self._has_rates else {}
        return columns

    @cached_property
    def _ranking(self) -> tuple[Integers, Integers]:
        listed = ~np.eye(len(self.nodes), dtype=bool)
        starts, ends = np.nonzero(listed if self._directed else np.triu(listed))
        order = np.argsort(-self._figures[0, starts, ends], kind="stable")
        return starts[order], ends[order]

    def _rows(self) -> list[Sequence[Any]]:
        places = self._ranking
        columns, ends = self._columns(places), ([self.nodes[n] for n in side] for side in places)
        cells = (column.tolist() for column in columns.values())
        return [("from", "to", *columns), *zip(*ends, *cells, strict=True)]


def _two(ends: object) -> tuple[Id, ...]:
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
    max_memory: float | None = None,
    max_time: float | None = None,
) -> Pairs:
    """How often the connection between every two nodes is down, and for how long.

    It takes one run for each node, or with a limit on the routes one for each pair.

    Parameters
    ----------
    network
        If its elements have only probabilities, there are no frequencies or durations.
    nodes
        The nodes to pair; by default all.
    hops, length
        As for `Within`: a route that is longer does not count.
    method, rtol, seed, samples, workers, executor, progress, max_memory
        As for `reliability`. `rtol` is relative to the mean over a node's partners.
    max_time
        The budget in seconds for all pairs. By default each node has that of `reliability`.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=nr.Component(mttf=9, mttr=1))
    >>> found = nr.pairs(line)
    >>> next(iter(found)), round(found["c", "a"].unavailability, 6)
    (('a', 'c'), 0.19)
    """
    system = system_of(network).require_sure_devices("pairs")
    count = len(chosen := paired_nodes(system, nodes))
    settings = Settings(method, rtol, seed, samples, workers, executor, False, max_memory, max_time)
    if (size := _BYTES_PER_PAIR * count**2) > settings.budget.memory:
        raise TooLargeError(
            f"the pairs of {count:,} nodes need {format_bytes(size)}, and the memory budget is "
            f"{format_bytes(settings.budget.memory)}. Choose fewer nodes, or raise max_memory"
        )
    cycles, has_rates = _weights.cycles_or_chances(system, "pairs")
    figures, overall = np.full((4, count, count), np.nan), Answer(has_rates, "exact")

    limited = None if hops is None and length is None else _Limited(system, cycles, hops, length)

    def from_one(source: Indices, targets: Indices, runs_left: int) -> Answer[Floats]:
        own, shares = settings.renewed(), np.zeros(len(system.nodes))
        shares[targets] = 1 / len(targets)
        if max_time is not None:
            own.budget = settings.budget.part(min(3 / runs_left, 1))
        if limited is not None:
            return limited.from_one(int(source[0]), targets, own)
        probes = Probes(system, source, cycles, shares, targets=targets)
        sample = partial(sampled_supply, system, source, cycles, shares, own.sampling, own.budget)
        job = circuit_job(probes.weights, probes.figures, REPLAYS, sample)
        found: Any = methods.answer(Instance(probes.formulation), own, job)
        return Answer(_stacked(found.found)[:, targets], found.method, found.converged)

    runs = count if system.directed else count - 1
    with closing(counting_bar(runs, "nodes")) if progress else nullcontext() as bar:
        for row in range(runs):
            others = np.delete(np.arange(count), row)[0 if system.directed else row :]
            answer = from_one(chosen[row : row + 1], chosen[others], runs - row)
            figures[:, row, others] = answer.found
            if not system.directed:
                figures[:, others, row] = figures[:, row, others]
            worst = least_sure(overall.method, answer.method)
            overall = Answer(has_rates, worst, overall.converged and answer.converged)
            if bar is not None:
                bar.update()
    found = Pairs(system, chosen, figures, overall)
    if limited is not None:
        limited.point_out()
        found._question = found._question._replace(route=limited.words)
    return found


class _Limited:
    """The pairs by routes that must be short."""

    def __init__(self, system: System, cycles: Cycles, hops: Any, length: Any) -> None:
        self.system, self.cycles, self.too_far = system, cycles, list[tuple[int, int]]()
        example = Within(system.node_ids[0], [system.node_ids[0]], hops, length)
        self.hops, self.words = example.hops, example._in_words()
        self.by = (
            None if length is None else route_lengths(system.topology, system.links.ids, length)
        )

    def from_one(self, source: int, targets: Indices, settings: Settings) -> Answer[Floats]:
        rows, method, converged = [], "exact", True
        for done, target in enumerate(targets.tolist()):
            resolved = near(self.system, source, targets[done : done + 1], self.hops, self.by)
            if why_never_works(self.system, resolved):
                self.too_far.append((source, target))
            own = copy.copy(settings)
            own.budget = settings.budget.part(min(3 / (len(targets) - done), 1))
            answer = outlooks_of(self.system, resolved, lambda _: self.cycles, None, own)
            ((chances, frequency, _, low, high),) = answer.found
            error = max(chances.high - chances.fails, chances.fails - chances.low)
            rows.append((chances.fails, frequency, error, max(high - frequency, frequency - low)))
            method, converged = least_sure(method, answer.method), converged and answer.converged
        return Answer(np.array(rows).T, method, converged)

    def point_out(self) -> None:
        if self.too_far:
            first = " and ".join(repr(self.system.node_ids[node]) for node in self.too_far[0])
            warn(
                f"even with everything up, no route of {self.words} joins {first}"
                f"{and_more(len(self.too_far))}",
                NeverWorksWarning,
            )


def paired_nodes(system: System, nodes: Iterable[Id] | None) -> Indices:
    listed = system.node_ids if nodes is None else node_list("nodes", nodes)
    chosen = np.array(list(dict.fromkeys(node_positions(system, "nodes", listed))), np.int32)
    if len(chosen) < 2:
        raise InputError("pairs needs two nodes or more")
    return chosen


def _stacked(found: SupplyFigures) -> Floats:
    errors = np.zeros((2, len(found.fails))) if found.errors is None else found.errors
    return np.vstack([found.fails, found.frequency, errors])
