"""The result of `simulate_supply`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks, estimates, units
from netrel._support.batches import WorkerPool
from netrel._support.budget import Budget
from netrel._support.estimates import ABOVE, Estimate
from netrel._support.message_parts import Argument, Message
from netrel._support.statistics import binomial_interval
from netrel._support.typing import Flags, Floats, Id, Indices
from netrel._support.units import Time
from netrel.analyses.question import Question
from netrel.analyses.results import (
    DeclaredTable,
    ExportTraits,
    Result,
)
from netrel.analyses.simulate_supply.limits import limit_in
from netrel.analyses.simulate_supply.means import MeanIntervals
from netrel.analyses.simulate_supply.runs import FIGURES, PeriodRuns, VertexCounts
from netrel.analyses.simulate_supply.tally import simulate_periods
from netrel.analyses.table import Table
from netrel.errors import InputError
from netrel.methods.estimation.loop import SamplingOptions
from netrel.model.ids import Ids

QUANTILES = (0.5, 0.9, 0.95, 0.99)  # the quantiles that a result shows
# What must be given for the runs to have each optional figure.
_NEEDS = {
    "maifi": Message(Argument("momentary")),
    "unserved_demand": Message("demands at the nodes"),
    "cost": Message(Argument("cost")),
}


@dataclass(frozen=True)
class NodeChance:
    """The chance that a node exceeds a limit in one period, and the ends of its interval."""

    chance: float
    chance_low: float
    chance_high: float


@dataclass(frozen=True)
class NodePeriods:
    """The figures of one node, over all runs.

    Attributes
    ----------
    unavailability
        The mean share of the time for which the node is without supply.
    frequency
        The mean number of its interruptions per unit of time.
    interrupted
        The chance of any interruption in one period.
    unavailability_low, unavailability_high, frequency_low, frequency_high
        The ends of the 95% intervals of the two means.
    """

    unavailability: float
    frequency: float
    interrupted: float
    _origin: Any = field(default=None, repr=False, compare=False)  # its `NodeTable` and its id
    unavailability_low: float | None = field(default=None, kw_only=True)
    unavailability_high: float | None = field(default=None, kw_only=True)
    frequency_low: float | None = field(default=None, kw_only=True)
    frequency_high: float | None = field(default=None, kw_only=True)

    def chance_above(
        self, *, outage: Time | None = None, interruptions: int | None = None
    ) -> Estimate:
        """Return the chance that the node exceeds a limit in one period.

        Give either `outage`, a length such as ``"4 h"`` that any one interruption is to exceed, or
        `interruptions`, a number that their count is to exceed.
        """
        table, node = self._origin
        row = table.chance_above(outage=outage, interruptions=interruptions)[node]
        return Estimate(row.chance, row.chance_low, row.chance_high)


class Rerun(NamedTuple):
    """All that is needed to make the same runs again, in order to count another limit."""

    task: PeriodRuns
    runs: int
    workers: int | None
    budget: Budget


class NodeTable(Table[NodePeriods]):
    """A `Table` from each node's id to its `NodePeriods`."""

    def __init__(
        self,
        ids: Ids,
        vertices: Indices,
        never: Flags,
        counts: VertexCounts,
        repeat: Rerun,
        question: Question,
        intervals: dict[str, Floats],
    ) -> None:
        self._vertices = vertices  # for each node, its row in the counts
        self._never_supplied = never
        self._repeat = repeat
        task = repeat.task
        # By the kind of limit and its value: for each vertex, the number of runs that exceeded it.
        self._hits = {
            "outage": dict(zip(task.long_limits.tolist(), counts.long.T, strict=True)),
            "interruptions": dict(zip(task.count_limits.tolist(), counts.many.T, strict=True)),
        }
        self._chance_tables: dict[tuple[str, float], Table[NodeChance]] = {}
        downtime, frequency = counts.sums[vertices].T / (repeat.runs * task.times.period)
        columns = {
            "unavailability": np.where(never, 1, downtime),
            "frequency": frequency,
            "interrupted": counts.many[vertices, 0] / repeat.runs,  # the first limit is zero
        }
        super().__init__(ids, NodePeriods, columns | intervals, question)

    def __getitem__(self, name: Id) -> NodePeriods:
        return replace(super().__getitem__(name), _origin=(self, name))

    def chance_above(
        self, *, outage: Time | None = None, interruptions: int | None = None
    ) -> Table[NodeChance]:
        """Return every node's chance to exceed a limit in one period.

        Give either `outage`, a length such as ``"4 h"`` that any one interruption is to exceed, or
        `interruptions`, a number that their count is to exceed. Round limits are counted as the
        runs go. For any other limit, the same runs are made again.
        """
        if (outage is None) == (interruptions is None):
            raise InputError("give either outage, such as '4 h', or interruptions, such as 2")
        if outage is None:
            kind = "interruptions"
            limit = float(checks.whole("interruptions", interruptions, least=0))
        else:
            kind = "outage"
            period = self._repeat.task.times.period
            limit = units.time_within("outage", outage, self._question.time_unit, period)
        if (kind, limit) not in self._chance_tables:
            self._chance_tables[kind, limit] = self._chance_table(kind, limit)
        return self._chance_tables[kind, limit]

    def _chance_table(self, kind: str, limit: float) -> Table[NodeChance]:
        """Return the table of each node's chance to exceed the limit, with its interval."""
        runs = self._repeat.runs
        hits = self._runs_above(kind, limit)[self._vertices]
        if kind == "outage":  # a node that never has supply exceeds every length in every run
            hits = np.where(self._never_supplied, runs, hits)
        low, high = binomial_interval(hits, runs)
        columns = {"chance": hits / runs, "chance_low": low, "chance_high": high}
        return Table(self._ids, NodeChance, columns, self._question)

    def _runs_above(self, kind: str, limit: float) -> Any:
        """Return each vertex's number of runs above the limit, running them again if need be."""
        for counted_limit, hits in self._hits[kind].items():
            if counted_limit <= limit * ABOVE and limit <= counted_limit * ABOVE:
                return hits
        rerun = self._repeat
        task = replace(rerun.task, long_limits=np.array([limit]), count_limits=np.array([limit]))
        pool = WorkerPool(rerun.workers, None)
        sampling = SamplingOptions(rerun.runs, rtol=None, seed=task.seed, pool=pool, unit="runs")
        counts = simulate_periods(task, sampling, rerun.budget.renewed()).counts
        return (counts.long if kind == "outage" else counts.many)[:, 0]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SupplyPeriods(Result):
    """The result of `simulate_supply`. Its table has a row for each run.

    Attributes
    ----------
    saidi, saifi, maifi, unserved_demand
        Arrays with an entry for each run, in the units of `SupplyResult`. SAIDI is a share of the
        period. MAIFI is None without `momentary`, and the unserved demand is None without demands.
    cost
        The cost per unit of time in each run; None without a table of costs.
    nodes
        A mapping from each id to its `NodePeriods`. Its `chance_above` is for all nodes at once.
    period, runs
        The length of a run in the network's unit of time, and the number of runs.
    converged
        False if a budget ended the runs early, or `rtol` was not met.
    """

    saidi: Floats
    saifi: Floats
    maifi: Floats | None
    unserved_demand: Floats | None
    cost: Floats | None
    nodes: NodeTable
    period: float
    runs: int
    converged: bool
    _question: Question
    _means: MeanIntervals

    def mean(self, figure: str = "saidi") -> Estimate:
        """Return the mean of a figure over the runs.

        Its interval allows for rare outages that none of the runs has met.
        """
        return self._means.of(figure, self._known() | {figure: self._values(figure)})

    def quantile(self, share: float, figure: str = "saidi") -> Estimate:
        """Return the value of a figure that this `share` of the periods does not exceed.

        A share of 0.9 gives the worst year in ten.
        """
        values = self._values(figure)
        return estimates.quantile_of(values, share, 1 if figure == "saidi" else np.inf)

    def chance_above(
        self,
        saidi: Time | None = None,
        *,
        saifi: float | str | None = None,
        maifi: float | str | None = None,
        unserved_demand: float | str | None = None,
        cost: float | str | None = None,
    ) -> Estimate:
        """Return the chance that a period exceeds the limit on a figure, or any of several limits.

        A number is in the unit of the runs' entries. A text states the limit for one period, as
        ``"90 min"``, ``"50 MWh"``, ``"900 m3"`` or ``"2/period"``, or is a rate, as ``"2/year"``.
        """
        given = zip(FIGURES, (saidi, saifi, maifi, unserved_demand, cost), strict=True)
        above = [
            self._values(name) > self._limit(name, limit) * ABOVE
            for name, limit in given
            if limit is not None
        ]
        if not above:
            raise InputError("give a limit, such as saidi='90 min'")
        return estimates.share_of(int(np.any(above, axis=0).sum()), self.runs)

    def _limit(self, figure: str, given: Any) -> float:
        """Return a limit as the user gave it, converted to the unit of the figure's entries."""
        return limit_in(figure, given, self.period, self._question)

    def _values(self, figure: str) -> Floats:
        """Return a figure's entry for each run, or raise `InputError` if the runs lack it."""
        values: Floats | None = getattr(self, checks.choice("the figure", figure, FIGURES))
        if values is None:
            raise InputError(Message(f"the runs have no {figure}, which needs ", _NEEDS[figure]))
        return values

    def _known(self) -> dict[str, Floats]:
        """Return the figures that the runs have, by name."""
        return {name: self._values(name) for name in FIGURES if getattr(self, name) is not None}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain Python values, with each figure's mean and some quantiles."""
        fields = super().to_dict()
        fields["means"] = [estimates.record(self.mean(name), figure=name) for name in self._known()]
        fields["quantiles"] = [
            estimates.record(self.quantile(share, name), figure=name, share=share)
            for name in self._known()
            for share in QUANTILES
        ]
        fields["chances_above"] = []  # The command lists the chances of its --limit here.
        return fields

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return (DeclaredTable("nodes", "node"),)

    def _export_traits(self) -> ExportTraits:
        return ExportTraits(period=self.period)

    def _rows(self) -> list[Sequence[Any]]:
        """Return a header and a row for each run."""
        figures = self._known()
        columns = [values.tolist() for values in figures.values()]
        return [("run", *figures), *zip(range(1, self.runs + 1), *columns, strict=True)]
