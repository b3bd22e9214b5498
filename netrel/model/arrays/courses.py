"""How the links run on the map: their attribute `geometry`, as well-known text or as a shape."""

import re
from typing import Any

import numpy as np

from netrel._support.typing import Floats
from netrel.model.system import System

GEOMETRY = "geometry"
_LINE = re.compile(r"(?:SRID=\d+;)?\s*LINESTRING\s*\(([^()]*)\)\s*")
# A line's ends must lie this close to its nodes, as a share of the map's extent.
_END_TOLERANCE = 0.02


def as_text(points: list[tuple[float, float]]) -> str:
    """Return a line through the points as well-known text."""
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in points)})"


def system_code(system: System) -> int | None:
    """Return the EPSG code of the coordinates, if any link's geometry has it."""
    for geometry in system.links.attributes.column(GEOMETRY):
        match = re.match(r"SRID=(\d+);", geometry) if isinstance(geometry, str) else None
        if match:
            return int(match[1])
    return None


def _vertices(geometry: Any) -> Floats | None:
    """Return the vertices of a line, with a row for each, or None if it cannot be read as one."""
    text = geometry if isinstance(geometry, str) else getattr(geometry, "wkt", "")
    match = _LINE.fullmatch(text)
    if not match:
        return None
    try:
        return np.array(match[1].replace(",", " ").split(), float).reshape(-1, 2)
    except ValueError:
        return None


def courses_of(system: System, places: Floats) -> list[Floats]:
    """Return each link's vertices, from its first node to its second.

    `places` has a row of coordinates for every node. A link is straight if it has no geometry, or
    if its nodes have been moved away from the ends of that geometry.
    """
    courses = list(np.stack([places[system.tails], places[system.heads]], 1))
    tolerance = _END_TOLERANCE * float(np.ptp(places, axis=0).max())
    for link, geometry in enumerate(system.links.attributes.column(GEOMETRY)):
        # A text with fewer than two commas has no bend, so it need not be parsed.
        if geometry is None or (isinstance(geometry, str) and geometry.count(",") < 2):
            continue
        vertices = _vertices(geometry)
        if vertices is None or len(vertices) <= 2:
            continue
        ends = courses[link]
        gap = abs(vertices[[0, -1]] - ends).max()
        gap_if_reversed = abs(vertices[[-1, 0]] - ends).max()
        if min(gap, gap_if_reversed) <= tolerance and np.isfinite(vertices).all():
            if gap > gap_if_reversed:
                vertices = vertices[::-1]
            courses[link] = np.vstack([ends[0], vertices[1:-1], ends[1]])
    return courses


def along(course: Floats, share: float) -> Floats:
    """Return the point that lies at a share of the way along a course."""
    if len(course) == 2:
        return np.asarray(course[0] + share * (course[1] - course[0]))
    lengths = np.append(0, np.hypot(*np.diff(course, axis=0).T).cumsum())
    return np.array([np.interp(share * lengths[-1], lengths, axis) for axis in course.T])
