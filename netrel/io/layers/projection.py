"""Coordinate systems: the one in which a network is kept, and a plane in true metres."""

from functools import cached_property
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.io.layers.opening import Layer, gis
from netrel.io.tables.source import problem
from netrel.model.lengths import DEGREE

WGS84 = 4326
_TRUE_TO = 1e-3  # the error of scale up to which a projection's own distances serve


class Projection:
    """`crs` is None for a local grid. The plane is the system itself, if that is true to scale."""

    def __init__(self, crs: Any, unit: str, points: Floats) -> None:
        self.crs, self.unit, self._points = crs, unit, points

    @classmethod
    def for_lines(cls, layer: Layer, given: Any) -> "Projection":
        """The layer's own system if it has a code and true distances, and else degrees."""
        points = layer.coordinates()
        if given is not None and units.name_of(str(given)) in units.METRES:
            return cls(None, str(units.name_of(str(given))), points)
        crs = system_of_layer(layer, given)
        if crs is None:
            raise _missing(layer)
        unit = _unit_of(crs)
        if crs.geodetic_crs is None and unit:  # an engineer's grid
            return cls(None, unit, points)
        if crs.is_projected and unit and crs.to_epsg() and _is_true(crs, unit, points):
            return cls(crs, unit, points)
        degrees = gis("pyproj").CRS(WGS84)
        return cls(degrees, DEGREE, moved(points, crs, degrees))

    @cached_property
    def code(self) -> int | None:
        return None if self.crs is None else int(self.crs.to_epsg())

    @cached_property
    def _plane(self) -> Any:
        east, north = np.median(self._points, axis=0)
        return gis("pyproj").CRS(proj="aeqd", lon_0=east, lat_0=north, datum="WGS84")

    def taken(self, layer: Layer, given: Any = None) -> Any:
        """A layer's shapes in the network's system. One without a system must lie on the map."""
        shapely = gis("shapely")
        local = given is not None and units.name_of(str(given)) in units.METRES
        crs = None if self.crs is None else system_of_layer(layer, None if local else given)
        points = layer.coordinates()
        if crs is None and len(points) and not self.covers(points):
            raise _missing(layer)
        if crs is None or crs.equals(self.crs, ignore_axis_order=True):
            return layer.shapes
        if not np.isfinite(points := moved(points, crs, self.crs)).all():
            raise problem(layer.place, None, f"some coordinates lie outside {crs.name}")
        return shapely.set_coordinates(layer.shapes.copy(), points)

    def covers(self, points: Floats) -> bool:
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        return bool((abs(np.median(points, axis=0) - (low + high) / 2) <= (high - low).max()).all())

    def in_metres(self, points: Floats) -> Floats:
        if self.unit == DEGREE:
            return moved(points, self.crs, self._plane)
        return points * units.metres(self.unit)

    def steps(self, points: Floats) -> Floats:
        """The true metres from each point to the next."""
        if self.unit == DEGREE:
            ends = np.vstack([points[:-1].T, points[1:].T])
            return np.asarray(self.crs.get_geod().inv(*_for_pyproj(ends))[2])
        return np.asarray(np.hypot(*np.diff(points, axis=0).T) * units.metres(self.unit))

    def describe(self) -> str:
        return f"a local grid in {self.unit}" if self.crs is None else f"EPSG:{self.code}"


def moved(points: Floats, crs: Any, target: Any) -> Floats:
    pyproj = gis("pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the coordinates cannot be converted: {error!s:.200}") from None
    return np.column_stack(transformer.transform(*_for_pyproj(points.T)))


def _for_pyproj(rows: Floats) -> Any:
    """It takes an array of one number for a number, of which NumPy warns."""
    return rows.tolist() if rows.shape[1] == 1 else rows


def system_of_layer(layer: Layer, given: Any) -> Any:
    """As it is stated, or else as given, or else degrees if that is plain. None if in doubt."""
    points = layer.coordinates()
    possible = bool((abs(points) <= [360, 90]).all())
    stated = None if layer.crs is None else _parsed(layer.crs, f"{layer.place}: its system")
    if stated is not None and "undefined" in stated.name.lower():
        stated = None
    if stated is not None and not layer.crs_is_assumed:
        if stated.is_geographic and not possible and given is None:
            cause = f"its system is {stated.name}, but its coordinates are no degrees; give crs="
            raise problem(layer.place, None, cause)
        if possible or not stated.is_geographic:
            return stated
    small = len(points) and np.ptp(points, axis=0).max() < 3 < abs(points).max(axis=1).min()
    if possible and (small or (layer.crs_is_assumed and given is None)):
        return gis("pyproj").CRS(WGS84)
    return None if given is None else _parsed(given, "crs")


def _parsed(crs: Any, what: str) -> Any:
    pyproj = gis("pyproj")
    try:
        return pyproj.CRS(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{what} is not known: {crs!r:.80}; name one such as 'EPSG:27700'"
        ) from None


def _missing(layer: Layer) -> InputError:
    cause = "its coordinate system is not known. Give it, as in crs='EPSG:27700', or for a local "
    return problem(layer.place, None, cause + "grid its unit, as in crs='m'")


def _unit_of(crs: Any) -> str | None:
    """The survey foot is two millionths longer than the foot."""
    size = crs.axis_info[0].unit_conversion_factor if not crs.is_geographic else 0
    return next(
        (unit for unit in ("m", "ft", "km") if abs(size / units.metres(unit) - 1) < 1e-5), None
    )


def _is_true(crs: Any, unit: str, points: Floats) -> bool:
    starts = np.array([points.min(axis=0), points.max(axis=0), np.median(points, axis=0)])
    for step in np.eye(2) * 100 / units.metres(unit):
        ends = (moved(own, crs, crs.geodetic_crs).T for own in (starts, starts + step))
        if not (abs(crs.get_geod().inv(*next(ends), *next(ends))[2] / 100 - 1) < _TRUE_TO).all():
            return False
    return True
