"""How long the tanks and batteries last: the attribute `reserve` of a source."""

import re

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats, Indices
from netrel.errors import InputError
from netrel.model.attributes import present
from netrel.model.system import System

_NAME = r"(?i)\s*reserve(?:[\s_(\[]+(?:in[ _])?([a-z³3]+)[)\]\s]*)?"


def reserve_columns(system: System) -> dict[str, str | None]:
    """Such as `reserve` and `reserve (h)`, with their units."""
    names = (name for name in system.nodes.attributes.names if "reserve" in str(name).lower())
    found = {name: re.fullmatch(_NAME, str(name)) for name in names}
    return {
        name: match[1]
        for name, match in found.items()
        if match and (match[1] is None or units.name_of(match[1]) or name.rstrip()[-1] in ")]3")
    }


def point_out_reserves(system: System, sources: Indices) -> None:
    """For an analysis in which no source runs dry."""
    for name in reserve_columns(system):
        if (own := sources[present(system.nodes.attributes.values(name))[sources]]).size:
            warn(
                f"{system.nodes.ids.describe(int(own[0]))}{and_more(len(own))} has a reserve, but "
                "here no source runs dry, so the outages are understated. netrel.simulate_supply "
                "counts that"
            )
            return


def reserves_of(system: System) -> Floats:
    """Per node, in the network's unit of time; infinite where there is none."""
    found = np.full(len(system.nodes), np.inf)
    for name, unit in reserve_columns(system).items():
        if unit and units.name_of(unit) not in units.SECONDS:
            raise InputError(
                f"the nodes' {name!r} must be the time that a tank lasts, as 'reserve (h)'"
            )
        for node, value in enumerate(system.nodes.attributes.column(name)):
            try:
                found[node] = found[node] if value is None else _time(value, unit, system)
            except InputError as error:
                raise InputError(f"{system.nodes.ids.describe(node)}: {error}") from None
    return found


def _time(value: object, unit: str | None, system: System) -> float:
    value = units.plain_value(value)
    number, own = (units.split(value) if isinstance(value, str) else None) or (value, "")
    if isinstance(number, int | float) and not isinstance(number, bool):
        if number == np.inf:
            return np.inf
        if number and system.time_unit and not (own or unit):
            raise InputError(
                f"reserve has no unit. Write it as '{number:g} h', or name the column 'reserve (h)'"
            )
        value = f"{number!r} {own or unit or ''}"
    return units.time_in("reserve", value, system.time_unit)
