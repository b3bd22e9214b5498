"""The result of `simulate_supply`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netrel._support import checks, estimates, units
from netrel._support.batches import WorkerPool
from netrel._support.budget import Budget
from netrel._support.estimates import ABOVE, Estimate
from netrel._support.statistics import binomial_interval
from netrel._support.typing import Flags, Floats, Id, Indices
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular
from netrel.analyses.simulate_supply.limits import limit_in
from netrel.analyses.simulate_supply.means import MeanIntervals
from netrel.analyses.simulate_supply.runs import FIGURES, Counts, Runs
from netrel.analyses.table import Table
from netrel.errors import InputError
from netrel.model.ids import Ids

QUANTILES = (0.5, 0.9, 0.95, 0.99)
_LACKING = {"maifi": "momentary", "unserved_demand": "demands at the nodes", "cost": "cost"}


@dataclass(frozen=True)
class NodeChance:
    """The chance that a node exceeds a limit in one period, and the ends of its interval."""

    chance: float
    chance_low: float
    chance_high: float


@dataclass(frozen=True)
class NodePeriods:
    """One node, over all runs.

    Attributes
    ----------
    unavailability, frequency
        As in `NodeSupply`.
    interrupted
        The chance of any interruption in one period.
    unavailability_low, unavailability_high, frequency_low, frequency_high
        The ends of the 95% intervals of the two means.
    """

    unavailability: float
    frequency: float
    interrupted: float
    _origin: Any = field(default=None, repr=False, compare=False)
    unavailability_low: float | None = field(default=None, kw_only=True)
    unavailability_high: float | None = field(default=None, kw_only=True)
    frequency_low: float | None = field(default=None, kw_only=True)
    frequency_high: float | None = field(default=None, kw_only=True)

    def chance_above(
        self, *, outage: float | str | None = None, interruptions: int | None = None
    ) -> Estimate:
        """The chance in one period of any one longer `outage`, or of more `interruptions`."""
        table, node = self._origin
        found = table.chance_above(outage=outage, interruptions=interruptions)[node]
        return Estimate(found.chance, found.chance_low, found.chance_high)


class NodeTable(Table[NodePeriods]):
    """A `Table` of `NodePeriods`."""

    def __init__(
        self,
        ids: Ids,
        vertices: Indices,
        never: Flags,
        counts: Counts,
        repeat: tuple[Runs, int, int | None, Budget],
        question: Question,
        intervals: dict[str, Floats],
    ) -> None:
        self._vertices, self._never, self._repeat = vertices, never, repeat
        task, self._runs = repeat[:2]
        self._hits = {
            "outage": dict(zip(task.long_limits.tolist(), counts.long.T, strict=True)),
            "interruptions": dict(zip(task.count_limits.tolist(), counts.many.T, strict=True)),
        }
        self._tables: dict[tuple[str, float], Table[NodeChance]] = {}
        downtime, frequency = counts.sums[vertices].T / (self._runs * task.times.period)
        columns = {"unavailability": np.where(never, 1, downtime), "frequency": frequency}
        columns["interrupted"] = counts.many[vertices, 0] / self._runs
        super().__init__(ids, NodePeriods, columns | intervals, question)

    def __getitem__(self, name: Id) -> NodePeriods:
        return replace(super().__getitem__(name), _origin=(self, name))

    def chance_above(
        self, *, outage: float | str | None = None, interruptions: int | None = None
    ) -> Table[NodeChance]:
        """Every node's chance in one period of a longer `outage`, or of more `interruptions`.

        Round limits are counted as the runs go. For any other the same runs are made again.
        """
        if (outage is None) == (interruptions is None):
            raise InputError("give either outage, such as '4 h', or interruptions, such as 2")
        if outage is None:
            key = "interruptions", float(checks.whole("interruptions", interruptions, least=0))
        else:
            key = (
                "outage",
                units.time_within(
                    "outage", outage, self._question.time_unit, self._repeat[0].times.period
                ),
            )
        if key not in self._tables:
            always = self._never * (outage is not None)
            hits = np.where(always, self._runs, self._counted(*key)[self._vertices])
            low, high = binomial_interval(hits, self._runs)
            columns = {"chance": hits / self._runs, "chance_low": low, "chance_high": high}
            self._tables[key] = Table(self._ids, NodeChance, columns, self._question)
        return self._tables[key]

    def _counted(self, kind: str, limit: float) -> Any:
        for own, hits in self._hits[kind].items():
            if own <= limit * ABOVE and limit <= own * ABOVE:
                return hits
        task, runs, workers, budget = self._repeat
        task = replace(task, long_limits=np.array([limit]), count_limits=np.array([limit]))
        counts = task.collect(runs, None, WorkerPool(workers, None), budget.renewed())[1]
        return (counts.long if kind == "outage" else counts.many)[:, 0]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SupplyPeriods(Tabular, Result):
    """What `simulate_supply` returns. Its table has a row for each run.

    Attributes
    ----------
    saidi, saifi, maifi, unserved_demand
        An entry for each run, in the units of `SupplyResult`. SAIDI is a share of the period.
        MAIFI is None without `momentary`, and the unserved demand without demands.
    cost
        Likewise, per unit of time; None without a table of costs.
    nodes
        A mapping from each id to its `NodePeriods`. Its `chance_above` is for all nodes at once.
    period, runs
        The length of a run in the network's unit of time, and their number.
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
    _limits: dict[str, Any] = field(default_factory=dict)  # that a command or a report is to show
    _asked: Table[NodeChance] | None = None  # and what it asks about every node

    def mean(self, figure: str = "saidi") -> Estimate:
        """Over the runs. Its interval allows for rare outages that none of them has met."""
        return self._means.of(figure, self._known() | {figure: self._values(figure)})

    def quantile(self, share: float, figure: str = "saidi") -> Estimate:
        """What this share of the periods does not exceed: 0.9 for the worst year in ten."""
        values = self._values(figure)
        return estimates.quantile_of(values, share, 1 if figure == "saidi" else np.inf)

    def chance_above(
        self,
        saidi: float | str | None = None,
        *,
        saifi: float | str | None = None,
        maifi: float | str | None = None,
        unserved_demand: float | str | None = None,
        cost: float | str | None = None,
    ) -> Estimate:
        """The chance that a period exceeds the limit, or any of several.

        A number is in the unit of the runs' entries. A text states the limit for one period, as
        ``"90 min"``, ``"50 MWh"``, ``"900 m3"`` or ``"2/period"``, or is a rate, as ``"2/year"``.
        """
        given = zip(FIGURES, (saidi, saifi, maifi, unserved_demand, cost), strict=True)
        above = [
            self._values(name) > self._limit(name, own) * ABOVE
            for name, own in given
            if own is not None
        ]
        if not above:
            raise InputError("give a limit, such as saidi='90 min'")
        return estimates.share_of(int(np.any(above, axis=0).sum()), self.runs)

    def _limit(self, figure: str, given: Any) -> float:
        return limit_in(figure, given, self.period, self._question)

    def _values(self, figure: str) -> Floats:
        values: Floats | None = getattr(self, checks.choice("the figure", figure, FIGURES))
        if values is None:
            raise InputError(f"the runs have no {figure}, which needs {_LACKING[figure]}")
        return values

    def _known(self) -> dict[str, Floats]:
        return {name: self._values(name) for name in FIGURES if getattr(self, name) is not None}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, with each figure's mean and some quantiles."""
        return super().to_dict() | {
            "means": [estimates.record(self.mean(name), figure=name) for name in self._known()],
            "quantiles": [
                estimates.record(self.quantile(share, name), figure=name, share=share)
                for name in self._known()
                for share in QUANTILES
            ],
            "chances_above": [
                estimates.record(self.chance_above(**{name: own}), figure=name, limit=own)
                for name, own in self._limits.items()
            ],
            **({} if self._asked is None else {"node_chances": self._asked.to_dict()}),
        }

    def _rows(self) -> list[Sequence[Any]]:
        if self._asked is not None:
            return self._asked._rows()
        columns = [values.tolist() for values in self._known().values()]
        return [("run", *self._known()), *zip(range(1, self.runs + 1), *columns, strict=True)]
