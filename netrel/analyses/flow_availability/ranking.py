"""The tables of the unserved demand that each link, node and risk could save."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.results import DeclaredTable
from netrel.analyses.table import Table
from netrel.methods.flow.laws import Gains
from netrel.model.system import System


@dataclass(frozen=True)
class FlowGain:
    """By how much the unserved demand would fall if one element were better.

    Attributes
    ----------
    unserved_demand
        The fall if the element never failed, nor ran derated.
    unserved_per_capacity
        The fall for each unit of further capacity, or of further supply if it has a limited one.
    unserved_volume, volume_per_capacity
        Those two as the volume or the energy of a year; None if the units do not allow that.
    unserved_demand_error, unserved_per_capacity_error
        How far the first two can be off: for certain under bounds, and at 95% if they were sampled.
        They are None for an exact method.
    """

    unserved_demand: float
    unserved_per_capacity: float
    unserved_volume: float | None
    volume_per_capacity: float | None
    unserved_demand_error: float | None
    unserved_per_capacity_error: float | None


class GainTable(Table[FlowGain]):
    """A table of `FlowGain`, which is a ranking even where it is saved without its result."""

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return [declared._replace(is_ranking=True) for declared in super()._declared_tables()]


def gain_tables(system: System, gains: Gains, unit: float, question: Question) -> list[GainTable]:
    """Return the tables of the links, the nodes and the risks. `gains` count units of this size.

    The gain of a unit of capacity is in units too, so as a ratio it needs no conversion.
    """
    never_failing = gains.never_failing * unit
    volume = question.yearly_volume
    columns: dict[str, Floats | None] = {
        "unserved_demand": never_failing,
        "unserved_per_capacity": gains.more_capacity,
        "unserved_volume": _scaled(never_failing, volume and volume.factor),
        "volume_per_capacity": _scaled(gains.more_capacity, volume and volume.factor),
        "unserved_demand_error": _scaled(gains.never_failing_errors, unit),
        "unserved_per_capacity_error": gains.more_capacity_errors,
    }
    tables = []
    start = 0  # the elements are numbered through: links, then nodes, then risks
    for side in system.sides:
        part = slice(start, start + len(side))
        of_side = {
            name: None if values is None else values[part] for name, values in columns.items()
        }
        tables.append(GainTable(side.ids, FlowGain, of_side, question))
        start = part.stop
    return tables


def _scaled(values: Floats | None, factor: float | None) -> Floats | None:
    """Return the values times the factor, or None if either is None."""
    return None if values is None or factor is None else np.asarray(values * factor)
