"""The lengths of links, for failure rates that are stated per length."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.model.attributes import AttributeTable, as_floats, item, present
from netrel.model.ids import Ids
from netrel.model.topology import Topology

DEGREE = "degree"
_EARTH_RADIUS = 6371.0088  # km, the mean radius of the WGS 84 ellipsoid
_NEED = "its failure rate is per length, but"
_PLACE = ", or read the file with place_missing=True to put such nodes between their neighbours"


def kilometres(topology: Topology, ids: Ids, wanted: Flags) -> Floats:
    """The wanted links' lengths: as stated, or else the distance between their nodes."""
    found = stated_kilometres(topology, ids, wanted)
    missing = np.flatnonzero(wanted & np.isnan(found))
    if len(missing):
        found[missing] = _distances(topology, ids, missing)
    return found[wanted]


def route_lengths(topology: Topology, ids: Ids, limit: Any) -> tuple[Floats, float]:
    """Of all links, and a limit on their sum: in km, or as they stand if they have no unit."""
    values, all_links = topology.link_attributes.values("length"), np.ones(len(ids), bool)
    plain = as_floats(values)
    if len(_length_attributes(topology)) == 1 and not topology.units.length and (plain >= 0).all():
        return plain, given_length("length", limit, in_km=False)
    found = stated_kilometres(topology, ids, all_links)
    if len(missing := np.flatnonzero(np.isnan(found))):
        found[missing] = _distances(topology, ids, missing, rates=False)
    unit = units.name_of(topology.units.length or "km")
    if unit != "km" and not units.unit_in(limit):
        raise InputError(
            f"the limit on the length has no unit; write '{limit} km' or '{limit} {unit}'"
        )
    return found, given_length("length", limit)


def stated_kilometres(topology: Topology, ids: Ids, wanted: Flags) -> Floats:
    """For every link; NaN where none is stated, or wanted."""
    found = np.full(len(ids), np.nan)
    for name, unit in _length_attributes(topology):
        values = topology.link_attributes.values(name)
        if unit and unit_of_alias(name):
            _point_out_rival(ids, name, as_floats(values) * units.metres(unit) / 1000, found)
        rows = wanted & np.isnan(found) & present(values)
        found[rows] = _stated(ids, name, values, unit, rows)[rows]
    return found


def _unit_in(name: object, stems: str) -> str | None:
    match = re.fullmatch(rf"({stems})?[\W_]*([a-z]+)\W*", str(name).lower())
    unit = match and units.name_of(match[2])
    return unit if match and unit in units.METRES and (match[1] or unit in ("km", "mile")) else None


def unit_of_alias(name: object) -> str | None:
    """The unit of an attribute that is the length by another name, such as ``length_km``."""
    return _unit_in(name, "length|len")


def _length_attributes(topology: Topology) -> list[tuple[str, str | None]]:
    """``length``, then those whose names hold their unit, such as ``length_m`` and ``km``."""
    names = topology.link_attributes.names
    found = [("length", topology.units.length)] if "length" in names else []
    return found + [(n, unit) for n in names if (unit := _unit_in(n, "length|distance|dist|len"))]


def _point_out_rival(ids: Ids, name: str, theirs: Floats, used: Floats) -> None:
    differs = abs(theirs - used) > 0.01 * used + 0.05  # km; a length may be rounded
    if differs.any():
        link = int(differs.argmax())
        warn(
            f"{ids.describe(link)}{and_more(differs.sum())} has two lengths: {used[link]:g} km "
            f"is used, and not the {theirs[link]:g} km of {name!r}"
        )


def _stated(ids: Ids, name: str, values: Any, unit: str | None, rows: Flags) -> Floats:
    lengths = np.full(len(ids), np.nan)
    if unit and (known := units.name_of(unit)) in units.METRES:
        lengths = as_floats(values) * (units.METRES[known] / 1000)
    for link in np.flatnonzero(rows & ~((lengths >= 0) & (lengths < np.inf))).tolist():
        try:
            lengths[link] = one_length(name, item(values, link), unit)
        except InputError as error:
            raise ids.error(link, str(error)) from None
    return lengths


def one_length(name: str, value: Any, unit: str | None) -> float:
    if isinstance(value, str) and (quantity := units.split(value)):
        value, unit = quantity.value, quantity.unit or unit
    length = checks.non_negative(name, value)
    if not unit:
        raise InputError(
            f"{name} has no unit, which a failure rate per length or a limit needs. Write it as "
            f"'{length:g} km', name the column 'length (km)', or give units={{'length': 'km'}}"
        )
    return length * (units.metres(unit) / 1000)


def _distances(topology: Topology, ids: Ids, links: Any, *, rates: bool = True) -> Floats:
    """For their failure `rates`, or else for a limit on routes."""
    need = _NEED if rates else "the length of routes is limited, but"
    purpose, other = " for its failure rate" * rates, ", or a rate of its own with rates=" * rates
    places, unit = coordinates(topology.node_attributes, topology.units.coordinate)
    starts, ends = places[:, topology.tails[links]], places[:, topology.heads[links]]
    unplaced = ~np.isfinite(starts + ends).all(axis=0)
    if unplaced.any():
        raise ids.error(
            links[unplaced.argmax()],
            f"{need} it has no length, and not both of its nodes have coordinates"
            f"{and_more(unplaced.sum())}. Give it a length{other}"
            + (_PLACE if np.isfinite(places).any() else ""),
        )
    stated, unit = unit, places_with_unit(topology)[1]
    if not unit:
        raise ids.error(
            links[0],
            f"{need} it has no length, and x and y have no unit. Name them 'x (m)' and 'y (m)' "
            "in a table, or longitude and latitude",
        )
    if not stated or len(links) < len(ids):
        warn(
            f"{ids.describe(links[0])}{and_more(len(links))} has no length{purpose}, "
            f"so it gets the distance between its nodes, with coordinates in {unit}. To avoid "
            f"that, give it a length{other}"
        )
    beyond = (np.maximum(abs(starts), abs(ends)) > [[360], [90]]).any(axis=0)
    if unit == DEGREE and beyond.any():
        raise ids.error(links[beyond.argmax()], "its nodes have no valid longitude and latitude")
    return between(starts, ends, unit)


def places_with_unit(topology: Topology) -> tuple[Floats, str | None]:
    """Two rows of coordinates, and their unit as stated or as the lengths suggest."""
    places, unit = coordinates(topology.node_attributes, topology.units.coordinate)
    return places, unit or (DEGREE if in_degrees(topology, places) else topology.units.length)


def places_to_scale(topology: Topology, ids: Ids) -> tuple[Floats, str | None]:
    """A schematic has coordinates too, so the lengths lend their unit only if they agree."""
    places, unit = places_with_unit(topology)
    if unit in (None, DEGREE, topology.units.coordinate):
        return places, unit
    return places, unit if agrees_with_lengths(topology, ids, places, unit) else None


def agrees_with_lengths(topology: Topology, ids: Ids, places: Floats, unit: str | None) -> bool:
    """Without lengths, only a unit that is stated is believed."""
    with suppress(InputError):
        spans = between(places[:, topology.tails], places[:, topology.heads], unit)
        stated = stated_kilometres(topology, ids, np.ones(len(ids), bool))
        if (known := (stated > 0) & (spans > 0)).any():
            return bool(0.6 < np.median(spans[known] / stated[known]) < 1.2)
    return topology.units.coordinate is not None


def between(starts: Floats, ends: Floats, unit: str | None) -> Floats:
    """In km, if the coordinates have a unit."""
    if unit == DEGREE:
        return great_circle(np.radians(starts), np.radians(ends))
    return np.asarray(np.hypot(*(ends - starts)) * (units.metres(unit) / 1000 if unit else 1))


def given_length(name: str, value: Any, *, in_km: bool = True, plain: str = "km") -> float:
    """An argument, in km. A `plain` number has that unit, or none if the lengths have none."""
    quantity = units.split(value) if isinstance(value, str) else None
    number, unit = quantity or (value, None)
    if unit and not in_km:
        raise InputError(f"{name} has a unit, but the network's lengths and coordinates have none")
    return checks.non_negative(name, number) * (units.metres(unit or plain) / 1000)


def in_degrees(topology: Topology, places: Floats) -> bool:
    """Whether x and y, taken for longitude and latitude, give the lengths that other links have."""
    unit = units.name_of(topology.units.length or "")
    if unit not in units.METRES or (abs(places) > [[360], [90]]).any():
        return False
    stated = as_floats(topology.link_attributes.values("length")) * units.METRES[unit] / 1000
    spans = great_circle(*(np.radians(places[:, end]) for end in (topology.tails, topology.heads)))
    known = (stated > 0) & (spans > 0)
    return bool(known.any() and 0.2 < np.median(spans[known] / stated[known]) < 2)


def coordinates(attributes: AttributeTable, unit: str | None) -> tuple[Floats, str | None]:
    names = {str(name).lower(): name for name in attributes.names}
    east = names.get("longitude") or names.get("lon") or names.get("lng")
    north = names.get("latitude") or names.get("lat")
    axes, unit = ((east, north), DEGREE) if east and north else (("x", "y"), unit)
    return np.array([as_floats(attributes.values(axis)) for axis in axes]), unit


def great_circle(starts: Floats, ends: Floats) -> Floats:
    """The haversine formula."""
    east, north = np.sin((ends - starts) / 2) ** 2
    haversine = north + np.cos(starts[1]) * np.cos(ends[1]) * east
    return np.asarray(2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def placed_between(places: Floats, tails: Indices, heads: Indices) -> Floats:
    """Each node without a place gets the mean of its neighbours', if any route leads to one."""
    from scipy.sparse import coo_matrix, csgraph, linalg

    count, known = places.shape[1], np.isfinite(places).all(axis=0)
    joined: Any = coo_matrix((np.ones(len(tails)), (tails, heads)), (count, count))
    joined = (joined + joined.T).astype(bool).astype(float).tocsr()
    parts = csgraph.connected_components(joined)[1]
    wanted, found = ~known & np.isin(parts, parts[known]), places.copy()
    if wanted.any():
        laplacian: Any = csgraph.laplacian(joined)
        laplacian = laplacian.tocsr()[wanted]
        pulls = -laplacian[:, known] @ places[:, known].T
        found[:, wanted] = linalg.spsolve(laplacian[:, wanted].tocsc(), pulls).reshape(-1, 2).T
    return found
