"""How long the tanks and batteries last: the attribute `reserve` of a source."""

import re

import numpy as np

from netrel._support import units
from netrel._support.message_parts import FunctionName, Message
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats, Indices
from netrel.errors import InputError
from netrel.model.attributes import present
from netrel.model.system import System

# Matches headers such as "reserve", "reserve (h)" and "reserve in hours". Its group is the unit.
_HEADER = r"(?i)\s*reserve(?:[\s_(\[]+(?:in[ _])?([a-z³3]+)[)\]\s]*)?"


def reserve_columns(system: System) -> dict[str, str | None]:
    """Return the nodes' attributes that state a reserve, each with the unit in its name or None."""
    columns: dict[str, str | None] = {}
    for name in system.nodes.attributes.names:
        if "reserve" not in str(name).lower():
            continue
        match = re.fullmatch(_HEADER, str(name))
        if not match:
            continue
        unit = match[1]
        # An unknown word after "reserve" is taken for a unit only in brackets, or if it ends in 3
        # as m3 does. Otherwise the attribute is something else.
        if unit is None or units.name_of(unit) or name.rstrip()[-1] in ")]3":
            columns[name] = unit
    return columns


def point_out_reserves(system: System, sources: Indices) -> None:
    """Warn if any source has a reserve, for an analysis in which no source runs dry."""
    for name in reserve_columns(system):
        has_reserve = present(system.nodes.attributes.values(name))
        tanks = sources[has_reserve[sources]]
        if tanks.size:
            message = Message(
                f"{system.nodes.ids.describe(int(tanks[0]))}{and_more(len(tanks))} has a reserve, "
                "but here no source runs dry, so the outages are understated. ",
                FunctionName("simulate_supply"),
                " counts that",
            )
            warn(message)
            return


def reserves_of(system: System) -> Floats:
    """Return how long each node's reserve lasts in the network's unit of time; infinite if none."""
    reserves = np.full(len(system.nodes), np.inf)
    for name, unit in reserve_columns(system).items():
        if unit and units.name_of(unit) not in units.SECONDS:
            raise InputError(
                f"the nodes' {name!r} must be the time that a tank lasts, as 'reserve (h)'"
            )
        for node, value in enumerate(system.nodes.attributes.column(name)):
            if value is None:
                continue
            try:
                reserves[node] = _reserve_time(value, unit, system)
            except InputError as error:
                raise system.nodes.ids.error(node, error) from None
    return reserves


def _reserve_time(value: object, unit: str | None, system: System) -> float:
    """Return one reserve in the network's unit of time. `unit` applies if the value has none."""
    value = units.plain_value(value)
    quantity = units.split(value) if isinstance(value, str) else None
    number, unit_of_value = quantity or (value, "")
    unit = unit_of_value or unit
    if isinstance(number, int | float) and not isinstance(number, bool):
        if number == np.inf:
            return np.inf
        if number and system.time_unit and not unit:
            raise InputError(
                f"reserve has no unit. Write it as '{number:g} h', or name the column 'reserve (h)'"
            )
        value = f"{number!r} {unit or ''}"
    return units.time_in("reserve", value, system.time_unit)
