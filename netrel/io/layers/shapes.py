"""Parses shapes from well-known text, well-known binary or GeoJSON. All parsing is done here.

GEOS, the library behind Shapely, reads a collection by recursion, so a deeply nested shape
overflows the stack and ends the process. Every shape is therefore measured before GEOS sees it.
A coordinate that is NaN or infinite is refused too, because GEOS gives wrong answers for it.
"""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from netrel._support.extras import require
from netrel.errors import InputError

# A collection of multipolygons has four levels. GDAL also stops at 32.
MOST_LEVELS = 32

_TOO_DEEP = f"this shape is nested more than {MOST_LEVELS} levels deep"
_NOT_FINITE = "this shape has a coordinate that is NaN or infinite"
_NO_SHAPE = "this is no shape in well-known text, such as POLYGON ((0 0, 1 0, 1 1, 0 0))"

# The codes of well-known binary, and the flags that PostGIS adds to them.
_POINT = 1
_LINE = 2
_POLYGON = 3
_CIRCULAR_ARC = 8
_HAS_Z = 0x80000000
_HAS_M = 0x40000000
_HAS_SRID = 0x20000000
_INTEGER_BYTES = 4
_COORDINATE_BYTES = 8
_HEADER_BYTES = 1 + _INTEGER_BYTES  # the byte order and the code
_BYTES_PER_LEVEL = _HEADER_BYTES + _INTEGER_BYTES  # and the number of parts


class ShapeError(InputError):
    """A shape that cannot be used. Among several shapes, `index` is its position."""

    def __init__(self, cause: str, index: int = 0) -> None:
        super().__init__(cause)
        self.index = index


def parse_shape(given: Any) -> Any:
    """Return one Shapely geometry in two dimensions, or raise a `ShapeError` with the cause.

    `given` is well-known text without a prefix ``SRID=...;``, well-known binary, a geometry in
    GeoJSON as a mapping, a Shapely geometry, or an object with `wkt` or `__geo_interface__`.
    """
    shapely = _shapely()
    if isinstance(given, shapely.Geometry):
        shape = given
    elif isinstance(given, bytes):
        shape = shapes_from_binary([given])[0]
    elif isinstance(given, Mapping):
        shape = _from_geojson(given)
    elif hasattr(given, "__geo_interface__"):
        shape = _from_geojson(given.__geo_interface__)
    else:
        shape = _from_text(str(getattr(given, "wkt", given)))
    if shape is None:
        raise ShapeError(_NO_SHAPE)
    return checked_shapes([shape])[0]


def shapes_from_binary(blobs: Any) -> Any:
    """Return an array of geometries from well-known binary, with None for those that are broken.

    A file may have layers that are not used, so `finite_coordinates` is left to the caller.
    """
    surely_shallow = _BYTES_PER_LEVEL * MOST_LEVELS
    for index, blob in enumerate(blobs):
        if blob is not None and len(blob) > surely_shallow and _binary_is_too_deep(blob):
            raise ShapeError(_TOO_DEEP, index)
    try:
        with np.errstate(all="ignore"):
            shapes = _shapely().from_wkb(np.asarray(blobs, object), on_invalid="ignore")
    except NotImplementedError:
        raise ShapeError("curved shapes are not supported; convert them to lines") from None
    return shapes


def checked_shapes(shapes: Any) -> Any:
    """Return Shapely geometries in two dimensions, if they are shallow and finite. None stays."""
    shapely = _shapely()
    shapes = np.asarray(shapes, object)
    parts = shapes  # those at the current level
    owners = np.arange(len(shapes))  # the shape to which each part belongs
    for _ in range(MOST_LEVELS):
        nested = shapely.get_type_id(parts) == shapely.GeometryType.GEOMETRYCOLLECTION
        if not nested.any():
            finite_coordinates(shapes)
            with np.errstate(all="ignore"):  # a height may be NaN
                return shapely.force_2d(shapes)
        parts, parents = shapely.get_parts(parts[nested], return_index=True)
        owners = owners[nested][parents]
    raise ShapeError(_TOO_DEEP, int(owners[0]) if len(owners) else 0)


def finite_coordinates(shapes: Any) -> Any:
    """Return the vertices of all these geometries, unless one of them is NaN or infinite."""
    points, owners = _shapely().get_coordinates(shapes, return_index=True)
    broken = ~np.isfinite(points).all(axis=1)
    if broken.any():
        raise ShapeError(_NOT_FINITE, int(owners[broken.argmax()]))
    return points


def _shapely() -> Any:
    return require("shapely", "a map layer", "gis")


def _from_text(text: str) -> Any:
    """Parse well-known text, and return None if it is malformed."""
    if "\0" in text:  # GEOS would stop reading there
        return None
    characters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    opened = (characters == ord("(")).cumsum()
    closed = (characters == ord(")")).cumsum()
    if (opened - closed > MOST_LEVELS).any():
        raise ShapeError(_TOO_DEEP)
    try:
        with np.errstate(all="ignore"):
            shape = _shapely().from_wkt(characters.tobytes().decode(), on_invalid="ignore")
    except NotImplementedError:
        raise ShapeError("curved shapes are not supported; convert them to lines") from None
    if shape is None and {"nan", "inf", "infinity"} & set(_words(text)):
        raise ShapeError(_NOT_FINITE)  # a ring that starts at NaN does not close
    return shape


def _words(text: str) -> list[str]:
    """Return the runs of letters in a text, in lower case."""
    return "".join(sign if sign.isalpha() else " " for sign in text.lower()).split()


def _from_geojson(geometry: Any) -> Any:
    """Parse a geometry of GeoJSON, given as mappings and lists."""
    level = [geometry]
    for _ in range(MOST_LEVELS):
        # By identity, so that a list that holds itself twice does not double at every level.
        inner = {id(item): item for parent in level for item in _members(parent)}
        level = list(inner.values())
    if level:
        raise ShapeError(_TOO_DEEP)
    try:
        text = json.dumps(geometry, allow_nan=False, default=_as_json)
    except ValueError:
        raise ShapeError(_NOT_FINITE) from None
    except TypeError:
        text = ""
    shape = _shapely().from_geojson(text, on_invalid="ignore")
    if shape is None:
        raise ShapeError("this is no geometry in GeoJSON")
    return shape


def _members(value: Any) -> Any:
    """Return the values in a mapping or a list, and none for anything else."""
    if isinstance(value, Mapping):
        return value.values()
    return value if isinstance(value, list | tuple) else ()


def _as_json(value: Any) -> Any:
    """Return NumPy's values and other mappings as the plain ones that JSON can hold."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else dict(value)


def _binary_is_too_deep(blob: bytes) -> bool:
    """Tell whether well-known binary is nested too deeply, by walking it without recursion.

    A blob that is cut off is left for GEOS to report.
    """
    parts_left = [1]  # at each level that is open
    offset = 0
    try:
        while parts_left:
            if not parts_left[-1]:
                parts_left.pop()
            elif len(parts_left) > MOST_LEVELS:
                return True
            else:
                parts_left[-1] -= 1
                offset, part_count = _skip_geometry(blob, offset)
                parts_left.append(part_count)
    except (struct.error, IndexError):
        pass
    return False


def _skip_geometry(blob: bytes, offset: int) -> tuple[int, int]:
    """Return the offset after a geometry's header and coordinates, and its number of parts."""
    if blob[offset] > 1:
        raise ShapeError("this is no shape in well-known binary")
    integer = "<I" if blob[offset] else ">I"
    (code,) = struct.unpack_from(integer, blob, offset + 1)
    offset += _HEADER_BYTES
    if code & _HAS_SRID:
        offset += _INTEGER_BYTES
    # The standard adds 1000 to the code for a height, 2000 for a measure, and 3000 for both.
    thousands, kind = divmod(code & 0xFFFF, 1000)
    has_z = thousands in (1, 3) or bool(code & _HAS_Z)
    has_m = thousands in (2, 3) or bool(code & _HAS_M)
    point_size = _COORDINATE_BYTES * (2 + has_z + has_m)
    if kind == _POINT:
        return offset + point_size, 0
    (count,) = struct.unpack_from(integer, blob, offset)
    offset += _INTEGER_BYTES
    if kind in (_LINE, _CIRCULAR_ARC):
        return offset + count * point_size, 0
    if kind == _POLYGON:
        for _ in range(count):
            (point_count,) = struct.unpack_from(integer, blob, offset)
            offset += _INTEGER_BYTES + point_count * point_size
        return offset, 0
    return offset, count
