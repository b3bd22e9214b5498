"""The result of `flow_availability`: how much demand a flow network satisfies."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.budget import Budget, format_bytes
from netrel._support.files import plain
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Flags, Floats
from netrel._support.units import Time, time_in
from netrel.analyses.flow_availability.importance import FlowImportance
from netrel.analyses.flow_availability.ranking import FlowGain, GainTable, gain_tables
from netrel.analyses.flow_availability.shortage import Limit, Shortage, find_shortage
from netrel.analyses.question import Question
from netrel.analyses.rankings import RANKINGS, Rankings
from netrel.analyses.results import ON_MAP, DeclaredTable, ExportTraits, Result, frozen, mean_period
from netrel.analyses.table import Table
from netrel.errors import InputError, TooLargeError
from netrel.io.exports import MapFigures
from netrel.methods.flow.arcs import enlarged_kinds
from netrel.methods.flow.laws import Law, LevelIntervals, at_least, below
from netrel.model.arrays.quantities import SUPPLY, Quantities
from netrel.model.system import Element, System

__all__ = ["FlowImportance", "FlowResult"]

_BYTES_PER_FLOAT = 8
_FREQUENCY_ENDS = ("frequency_interval_low", "frequency_interval_high")  # columns of the table


class _PerLevel:
    """A read-only attribute of `FlowResult` that holds an array with an entry for every level.

    The array is made on first use from the result's array of the same name in `_by_unit`. The
    attribute is None if there is no such array.
    """

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "FlowResult | None", owner: type) -> Any:
        if result is None:
            return self
        if self.name not in result._arrays:
            values = result._by_unit.get(self.name)
            result._arrays[self.name] = None if values is None else result._per_level(values)
        return result._arrays[self.name]

    def __set__(self, result: "FlowResult", value: object) -> None:
        raise AttributeError("a result is immutable")


def _figures_by_unit(law: Law, *, has_rates: bool) -> dict[str, Floats]:
    """Return the arrays of a `FlowResult` by name, with an entry for each unit of demand."""
    chance, falls, rises = law.levels
    up = np.minimum(at_least(chance), 1)
    down = np.minimum(below(chance), 1)
    # What is certain gets a chance of exactly 1, whatever the rounding of its sum.
    never_down = down == 0
    up[never_down] = 1
    never_up = up == 0
    down[never_up] = 1
    figures = {"availability": up, "unavailability": down}
    if has_rates:
        figures |= {
            "frequency": falls,
            "repair_frequency": rises,
            "mean_up": mean_period(up, falls),
            "mean_down": mean_period(down, rises),
            # `mean_period` serves here as a division in which 0 / 0 is 0.
            "failure_intensity": mean_period(falls, up),
            "repair_intensity": mean_period(rises, down),
        }
    return figures


class FlowResult(Result):
    """The result of `flow_availability`, as arrays indexed by the level of demand d.

    The levels run from zero to the total demand. With a resolution, d counts its steps, and
    `levels[d]` is the amount. If the elements have only probabilities, all frequencies, intensities
    and mean periods are None.
    """

    availability = _PerLevel("A(d): the chance that at least d is satisfied.")
    unavailability = _PerLevel("1 - A(d), summed on its own so that small values stay precise.")
    frequency = _PerLevel("V(d): how often the flow falls below d, per unit of time.")
    repair_frequency = _PerLevel("W(d): how often the flow rises to d or more, per unit of time.")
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
        self._system = system
        self._quantities = quantities
        self._law = law
        self._t = t
        self._find_joint = joint  # None if there is no outlet
        self._budget = budget
        resolution = None if quantities.resolution == 1 else quantities.resolution
        self._question = Question.of_criterion(system, None)._replace(resolution=resolution)
        # The methods count in units, each of which is `quantities.factor` levels. The figures are
        # kept by unit, and `_arrays` caches those that have been expanded to every level.
        self._by_unit = _figures_by_unit(law, has_rates=has_rates)
        self._arrays: dict[str, Any] = {}
        self._shortage: Shortage | None = find_shortage(system, quantities, law, budget)
        if self._shortage is not None:
            self._shortage.warn()

    @property
    def method(self) -> str:
        """The method that was used.

        It is ``"series-parallel"``, ``"decomposition"`` or ``"enumeration"``, which are exact, or
        ``"bounds"`` or ``"sampling"``.
        """
        return self._law.method

    @property
    def samples(self) -> int | None:
        """The number of states that were sampled; None if the result was not sampled."""
        return self._law.samples

    @property
    def converged(self) -> bool:
        """False if the method fell short of what was asked. A warning then says why."""
        return self._law.converged

    @property
    def t(self) -> float | None:
        """The time since everything was up; None for the steady state."""
        return self._t

    @property
    def total_demand(self) -> float:
        """The sum of all demands."""
        return self._total_units * self._quantities.unit

    @property
    def intact_level(self) -> float:
        """The amount of demand that is satisfied with everything up."""
        return self._intact_units * self._quantities.unit

    @property
    def bottleneck(self) -> tuple[Element, ...]:
        """The links and nodes whose capacities or supplies keep the intact network short.

        The largest comes first. There are none if all demand is met, or only routes are missing.
        """
        return tuple(dict.fromkeys(limit.element for limit in self._limits))

    @property
    def unserved_demand(self) -> float:
        """The expected amount of demand that is not satisfied."""
        return float(self._by_unit["unavailability"].sum() * self._quantities.unit)

    @property
    def unserved_volume(self) -> float | None:
        """The unserved demand of a year: in m3 for a flow, and in MWh for a power.

        It is None for other units, without a unit of time, and at a time `t`.
        """
        volume = self._question.yearly_volume if self.t is None else None
        return None if volume is None else self.unserved_demand * volume.factor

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
        """The ends of the unavailability's interval, which are equal if it is exact.

        Like every interval, it is guaranteed if it comes from bounds, and at 95% if it was sampled.
        """
        low, high = self._interval()
        return self._per_level(low), self._per_level(high)

    @property
    def frequency_interval(self) -> tuple[Floats, Floats] | None:
        """The ends of the frequency's interval; None if it is exact, or there is no frequency."""
        if self._intervals is None or "frequency" not in self._by_unit:
            return None
        low, high = self._intervals.falls
        return self._per_level(low), self._per_level(high)

    @property
    def unserved_interval(self) -> tuple[float, float] | None:
        """The interval of the unserved demand; None if it is exact."""
        if self._intervals is None:
            return None
        low, high = self._intervals.unserved
        return float(low * self._quantities.unit), float(high * self._quantities.unit)

    @property
    def links(self) -> Table[FlowGain]:
        """The unserved demand that each link would save if it never failed, and if it were larger.

        The first use of `links`, `nodes` or `risks` works out all three, with the budgets anew.
        """
        return self._gain_tables[0]

    @property
    def nodes(self) -> Table[FlowGain]:
        """What each node would save if it never failed, and with more capacity or supply."""
        return self._gain_tables[1]

    @property
    def risks(self) -> Table[FlowGain]:
        """The unserved demand that would be saved if each shared risk never struck."""
        return self._gain_tables[2]

    @cached_property
    def _gain_tables(self) -> list[GainTable]:
        """The tables of the links, the nodes and the risks, in that order."""
        gains = self._law.gains(self._budget.renewed())
        question = self._question._replace(instant=self.t is not None)
        return gain_tables(self._system, gains, self._quantities.unit, question)

    def _gains_by_supply(self) -> list[Flags]:
        """Return, for each of those tables, the rows that gain by more supply, not by capacity."""
        kinds = enlarged_kinds(self._quantities.flow())
        sizes = [len(side) for side in self._system.sides]
        by_supply = np.zeros(sum(sizes), bool)
        by_supply[: len(kinds)] = kinds == SUPPLY
        return np.split(by_supply, np.cumsum(sizes)[:-1])

    def crossings(self, time: Time) -> Floats:
        """Return the expected number of falls below each level within a span of `time`.

        As many rises to the level are expected. The time may have a unit, as in ``"1 month"``.
        """
        if self.mean_up is None:
            raise InputError(
                "crossings need rates, and some elements have only probabilities, or derated states"
            )
        span = time_in("time", time, self._system.time_unit)
        mean_cycle = self.mean_up + self.mean_down
        return mean_period(span, mean_cycle)

    @cached_property
    def joint(self) -> Floats:
        """The joint distribution of the feeding capacity and the satisfied demand.

        Entry [c, d] is the chance that d is satisfied and c more could leave at the outlet.
        """
        factor = self._quantities.factor
        if self._find_joint is None:
            return frozen(self.distribution[None])
        feeds, serves, chances = self._find_joint()
        shape = int(feeds.max()) * factor + 1, self._total_units * factor + 1
        self._check_size(math.prod(shape))
        matrix = np.zeros(shape)
        matrix[feeds.astype(int) * factor, serves.astype(int) * factor] = chances
        return frozen(matrix)

    @property
    def feeding(self) -> Floats:
        """The law of the feeding capacity: the chance that c could leave at the outlet."""
        return np.asarray(self.joint.sum(axis=1))

    def importance(self, d: float | None = None) -> FlowImportance:
        """Return each element's importance for an amount `d`, or by default arrays for all levels.

        One level takes one backward pass, and sixteen levels share a longer one. Each call has the
        budgets of the analysis anew.
        """
        budget = self._budget.renewed()
        if d is None:
            element_count = len(self._quantities.demand)
            self._check_size(3 * len(self.availability) * (element_count + 1))
            wanted = np.arange(self._total_units + 1)
        else:
            wanted = np.array([self._quantities.units_for(checks.non_negative("d", d))])
        values, errors = self._law.importance_with_errors(wanted, budget)
        importance = self._importance_of(values, d)
        if errors is not None:
            importance.errors = self._importance_of(errors, d)
        return importance

    def _importance_of(self, values: Floats, d: float | None) -> FlowImportance:
        """Return the rows of `values` by id. Their columns are all units, or the one amount `d`."""
        by_element: Any = self._per_level(values) if d is None else values[:, 0].tolist()
        by_kind = []
        start = 0  # the elements are numbered through: links, then nodes, then risks
        for side in self._system.sides:
            with_data = np.flatnonzero(side.has_data).tolist()
            by_kind.append({side.ids.ids[index]: by_element[start + index] for index in with_data})
            start += len(side)
        links, nodes, risks = by_kind
        importance = FlowImportance(links, nodes)
        importance.risks = risks
        importance._levels = self.levels if d is None else float(d)
        importance._question = self._question
        return importance

    @property
    def _total_units(self) -> int:
        """The total demand, in units."""
        return len(self._law.levels.chance) - 1

    @property
    def _intact_units(self) -> int:
        """The demand that is satisfied with everything up, in units."""
        return self._total_units if self._shortage is None else self._shortage.units

    @property
    def _limits(self) -> tuple[Limit, ...]:
        """The capacities and supplies of the bottleneck."""
        return () if self._shortage is None else self._shortage.limits

    @property
    def _intervals(self) -> LevelIntervals | None:
        """The intervals of the law, for each unit of demand; None if it is exact."""
        return self._law.intervals

    def _interval(self) -> tuple[Floats, Floats]:
        """Return the ends of the unavailability's interval, for each unit of demand."""
        down = self._by_unit["unavailability"]
        low, high = (down, down) if self._intervals is None else self._intervals.unavailability
        return low, high

    def _check_size(self, entries: float) -> None:
        """Raise `TooLargeError` if an array with so many entries exceeds the budget."""
        size = _BYTES_PER_FLOAT * entries
        if size > self._budget.memory:
            raise TooLargeError(
                f"that array would take {format_bytes(size)}",
                Message(
                    "Raise ",
                    Argument("max_memory"),
                    f", or give a resolution of {self._quantities.unit:g} or more",
                ),
            )

    def _per_level(self, values: Floats) -> Floats:
        """Expand the last axis from units to levels.

        A level between two units is met when the upper unit is, so it takes that unit's value.
        """
        factor = self._quantities.factor
        self._check_size(values.size * factor)
        return frozen(np.repeat(values, factor, axis=-1)[..., factor - 1 :])

    def _fields(self) -> dict[str, Any]:
        """Return the public figures that are not arrays, by name."""
        names = "method", "samples", "t", "total_demand", "unserved_demand", "converged"
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain Python values.

        Its lists of figures go through the levels in steps of the quantities' common factor. Each
        entry of ``bottleneck`` has a kind, an id, and the capacity or the supply that limits.
        """
        fields = super().to_dict()
        if self.unserved_interval is not None:
            fields["unserved_interval"] = list(self.unserved_interval)
        if self.unserved_volume is not None:
            fields["unserved_volume"] = self.unserved_volume
        fields["intact_level"] = self.intact_level
        fields["bottleneck"] = [
            {"kind": element.kind, "id": plain(element.id), attribute: amount}
            for element, attribute, amount in self._limits
        ]
        return fields | {name: column.tolist() for name, column in self._columns().items()}

    def _columns(self) -> dict[str, Floats]:
        """Return, by unit, the levels, the figures, and the ends of any intervals."""
        units = np.arange(self._total_units + 1, dtype=np.float64)
        columns = {"level": units * self._quantities.unit, **self._by_unit}
        if self._intervals is not None:
            columns["interval_low"], columns["interval_high"] = self._intervals.unavailability
            if "frequency" in columns:
                columns.update(zip(_FREQUENCY_ENDS, self._intervals.falls, strict=True))
        return columns

    def _rows(self) -> list[Sequence[Any]]:
        """Return a header, and a row for each unit of demand."""
        columns = self._columns()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [list(columns), *rows]

    def _export_traits(self) -> ExportTraits:
        return ExportTraits(last_columns=_FREQUENCY_ENDS)

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return RANKINGS

    def _on_map(self, system: Any) -> MapFigures:
        """Return the rankings, which are all that this result says of single elements."""
        return ON_MAP(Rankings(self), system)
