"""How much demand a flow network satisfies."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.budget import Budget, format_bytes
from netrel._support.files import plain
from netrel._support.statistics import binomial_interval
from netrel._support.typing import Figure, Floats, Id
from netrel.analyses.flow_availability.laws import Law, at_least, below
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular, frozen, mean_period
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays.quantities import Quantities
from netrel.model.system import System

__all__ = ["FlowImportance", "FlowResult"]


class _LinksAndNodes(NamedTuple):
    links: Mapping[Id, Figure]
    nodes: Mapping[Id, Figure]


class FlowImportance(_LinksAndNodes):
    """For each element that has failure data: A(d) if it is up, less A(d) if it is down.

    It unpacks as `links` and `nodes`, and has `risks` besides.
    """

    risks: Mapping[Id, Figure] = MappingProxyType({})

    def to_dict(self) -> dict[str, Any]:
        """A record for each element, since an id need not be a valid key in JSON."""
        return {
            kind: [{"id": name, "importance": plain(value)} for name, value in side.items()]
            for kind, side in (
                self._asdict() | ({"risks": self.risks} if self.risks else {})
            ).items()
        }


class _PerLevel:
    """An array with an entry for every level, made on first use from that for every unit."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "FlowResult | None", owner: type) -> Any:
        if result is None:
            return self
        if self.name not in result._arrays:
            values = result._by_unit.get(self.name)
            result._arrays[self.name] = None if values is None else result._spread(values)
        return result._arrays[self.name]

    def __set__(self, result: "FlowResult", value: object) -> None:
        raise AttributeError("a result is immutable")


class FlowResult(Tabular, Result):
    """The arrays are indexed by the level d, from zero to the total demand.

    With a resolution, d counts its steps, and `levels[d]` is the amount. If the elements have only
    probabilities, all that is about time is None.
    """

    availability = _PerLevel("A(d): the chance that at least d is satisfied.")
    unavailability = _PerLevel("The chance that it is not, summed on its own.")
    frequency = _PerLevel("V(d): falls below d per unit of time.")
    repair_frequency = _PerLevel("W(d): rises to d or more per unit of time.")
    failure_intensity = _PerLevel("Λ⁻(d) = V(d) / A(d).")
    repair_intensity = _PerLevel("Λ⁺(d) = W(d) / (1 - A(d)).")
    mean_up = _PerLevel("1 / Λ⁻(d): the mean period at or above d.")
    mean_down = _PerLevel("1 / Λ⁺(d): the mean period below d.")

    def __init__(
        self,
        system: System,
        quantities: Quantities,
        law: Law,
        *,
        has_rates: bool,
        t: float | None,
        joint: Callable[[], tuple[Floats, Floats, Floats]] | None,
        budget: Budget,
    ) -> None:
        self._system, self._quantities, self._law = system, quantities, law
        self._t, self._find_joint, self._budget = t, joint, budget
        step = None if quantities.resolution == 1 else quantities.resolution
        self._question = Question.of_criterion(system, None)._replace(resolution=step)
        self._arrays: dict[str, Any] = {}
        chance, falls, rises = law.levels
        up, down = np.minimum(at_least(chance), 1), np.minimum(below(chance), 1)
        up[down == 0], down[up == 0] = 1, 1
        self._by_unit = {"availability": up, "unavailability": down}
        if has_rates:
            self._by_unit |= {"frequency": falls, "repair_frequency": rises}
            self._by_unit |= {
                "mean_up": mean_period(up, falls),
                "mean_down": mean_period(down, rises),
            }
            self._by_unit["failure_intensity"] = mean_period(falls, up)
            self._by_unit["repair_intensity"] = mean_period(rises, down)

    @property
    def method(self) -> str:
        """``"series-parallel"``, ``"decomposition"`` or ``"enumeration"``; or ``"sampling"``."""
        return self._law.method

    @property
    def samples(self) -> int | None:
        """Their number; None for an exact method."""
        return self._law.samples

    @property
    def converged(self) -> bool:
        """False if `max_time` ended the sampling early."""
        return self._law.converged

    @property
    def t(self) -> float | None:
        return self._t

    @property
    def total_demand(self) -> float:
        return self._top * self._quantities.unit

    @property
    def unserved_demand(self) -> float:
        """Its expected amount."""
        return float(self._by_unit["unavailability"].sum() * self._quantities.unit)

    @property
    def levels(self) -> Floats:
        """The amount that each index stands for."""
        return np.arange(len(self.availability), dtype=np.float64) * self._quantities.resolution

    @property
    def distribution(self) -> Floats:
        """The chance that exactly d is satisfied."""
        values = np.zeros(len(self.availability))
        values[:: self._quantities.factor] = self._law.levels.chance
        return values

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """Of the unavailability: a point, or at 95% if it was sampled."""
        low, high = self._interval()
        return self._spread(low), self._spread(high)

    def crossings(self, time: float) -> Floats:
        """The expected falls below each level in so much time, and as many rises."""
        if self.mean_up is None:
            raise InputError("crossings need rates, and the elements have only probabilities")
        span, cycle = checks.non_negative("time", time), self.mean_up + self.mean_down
        return mean_period(span, cycle)

    @cached_property
    def joint(self) -> Floats:
        """Entry [c, d] is the chance that d is satisfied and c more could leave at the outlet."""
        factor = self._quantities.factor
        if self._find_joint is None:
            return frozen(self.distribution[None])
        feeds, serves, chances = self._find_joint()
        shape = int(feeds.max()) * factor + 1, self._top * factor + 1
        self._check_size(math.prod(shape))
        matrix = np.zeros(shape)
        matrix[feeds.astype(int) * factor, serves.astype(int) * factor] = chances
        return frozen(matrix)

    @property
    def feeding(self) -> Floats:
        """The law of the feeding capacity: the chance that c could leave at the outlet."""
        return np.asarray(self.joint.sum(axis=1))

    def importance(self, d: float | None = None) -> FlowImportance:
        """Each component's importance for an amount `d`; or an array for all levels.

        One level takes one backward pass, and sixteen share a longer one. It has the budgets of the
        analysis anew.
        """
        budget = self._budget.renewed()
        if d is None:
            self._check_size(3 * len(self.availability) * (len(self._quantities.demand) + 1))
            rows: Any = self._spread(self._law.importance(np.arange(self._top + 1), budget))
        else:
            wanted = np.array([self._quantities.units_for(checks.non_negative("d", d))])
            rows = self._law.importance(wanted, budget)[:, 0].tolist()
        sides = self._system.sides
        links, nodes, risks = (
            {side.ids.ids[i]: rows[start + i] for i in np.flatnonzero(side.has_data).tolist()}
            for side, start in zip(sides, accumulate(map(len, sides), initial=0), strict=False)
        )
        found = FlowImportance(links, nodes)
        found.risks = risks
        return found

    @property
    def _top(self) -> int:
        return len(self._law.levels.chance) - 1

    def _interval(self) -> tuple[Floats, Floats]:
        down = self._by_unit["unavailability"]
        if self.samples is None:
            return down, down
        low, high = binomial_interval(np.rint(down * self.samples), self.samples)
        high[0] = 0  # nothing is always satisfied
        return low, high

    def _check_size(self, numbers: float) -> None:
        if 8 * numbers > self._budget.memory:
            raise TooLargeError(
                f"that array would take {format_bytes(8 * numbers)}. Raise max_memory, or give a "
                f"resolution of {self._quantities.unit:g} or more"
            )

    def _spread(self, values: Floats) -> Floats:
        """A level between two units is met when the upper one is."""
        factor = self._quantities.factor
        self._check_size(values.size * factor)
        return frozen(np.repeat(values, factor, axis=-1)[..., factor - 1 :])

    def _fields(self) -> dict[str, Any]:
        names = "method", "samples", "t", "total_demand", "unserved_demand", "converged"
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """The figures, with a list for the levels in steps of the quantities' common factor."""
        return super().to_dict() | {k: v.tolist() for k, v in self._columns(self._by_unit).items()}

    def _columns(self, names: Iterable[str]) -> dict[str, Floats]:
        columns = {"level": np.arange(self._top + 1, dtype=np.float64) * self._quantities.unit}
        columns |= {name: self._by_unit[name] for name in names if name in self._by_unit}
        if self.samples:
            columns["interval_low"], columns["interval_high"] = self._interval()
        return columns

    def _rows(self) -> list[Sequence[Any]]:
        columns = self._columns(self._by_unit)
        return [list(columns), *zip(*(c.tolist() for c in columns.values()), strict=True)]
