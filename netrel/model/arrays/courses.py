"""How the links run on the map: their attribute `geometry`, as well-known text or as a shape."""

import re
from typing import Any

import numpy as np

from netrel._support.typing import Floats
from netrel.model.system import System

GEOMETRY = "geometry"
_LINE = re.compile(r"(?:SRID=\d+;)?\s*LINESTRING\s*\(([^()]*)\)\s*")
_NEAR = 0.02  # of the map's width, within which a line's ends must lie by its nodes


def as_text(points: list[tuple[float, float]]) -> str:
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in points)})"


def system_code(system: System) -> int | None:
    """The EPSG code of the coordinates, if any link's geometry has it."""
    texts = (own for own in system.links.attributes.column(GEOMETRY) if isinstance(own, str))
    found = next(filter(None, (re.match(r"SRID=(\d+);", text) for text in texts)), None)
    return int(found[1]) if found else None


def _vertices(geometry: Any) -> Floats | None:
    found = _LINE.fullmatch(geometry if isinstance(geometry, str) else getattr(geometry, "wkt", ""))
    try:
        return np.array(found[1].replace(",", " ").split(), float).reshape(-1, 2) if found else None
    except ValueError:
        return None


def courses_of(system: System, places: Floats) -> list[Floats]:
    """Each link's vertices, from its first node to its second, given a row for every node.

    A link is straight if it has no geometry, or if its nodes have been moved away from that.
    """
    found = list(np.stack([places[system.tails], places[system.heads]], 1))
    near = _NEAR * float(np.ptp(places, axis=0).max())
    for link, geometry in enumerate(system.links.attributes.column(GEOMETRY)):
        plain = geometry is None or (isinstance(geometry, str) and geometry.count(",") < 2)
        if not plain and (own := _vertices(geometry)) is not None and len(own) > 2:
            gaps = [abs(way[[0, -1]] - found[link]).max() for way in (own, own[::-1])]
            if min(gaps) <= near and np.isfinite(own).all():
                own = own if gaps[0] <= gaps[1] else own[::-1]
                found[link] = np.vstack([found[link][0], own[1:-1], found[link][1]])
    return found


def along(course: Floats, share: float) -> Floats:
    """The place at that share of its length."""
    if len(course) == 2:
        return np.asarray(course[0] + share * (course[1] - course[0]))
    lengths = np.append(0, np.hypot(*np.diff(course, axis=0).T).cumsum())
    return np.array([np.interp(share * lengths[-1], lengths, axis) for axis in course.T])
