"""What the page's script needs to draw the map."""

from itertools import pairwise
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.typing import Floats
from netrel.model.arrays.courses import courses_of
from netrel.model.lengths import (
    DEGREE,
    agrees_with_lengths,
    between,
    coordinates,
    places_with_unit,
)
from netrel.model.system import System
from netrel.output.figures import Measure
from netrel.output.numbers import amount
from netrel.output.report.findings import Findings
from netrel.output.report.listings import Listing, renewal_values
from netrel.output.report.measures import Measures
from netrel.output.report.scales import CLASSES, class_limits
from netrel.planning.plan import PlanMarks
from netrel.plot.layout import places_of

_GRID = 1_000_000  # steps across the map, to which places are rounded
_NUMBERED = 5


def _view(values: Floats, measure: Measure, table: Listing, never: Any = False) -> dict[str, Any]:
    """Each element's class, or -1 for none. Those that are never supplied have the one after."""
    listed = np.zeros(len(values), bool)
    listed[table.order] = True
    scaled = np.where(listed, values * measure.factor, 0)
    limits = class_limits(scaled[~(listed & never)])
    first, texts = CLASSES - 1 - len(limits), list(map(amount, limits))
    classes = np.where(listed & never, CLASSES, first + np.searchsorted(limits, scaled))
    classes[~(scaled > 0)] = -1
    ranges = ["above 0"]
    if texts:
        ranges = [f"up to {texts[0]}", *map(" to ".join, pairwise(texts)), f"over {texts[-1]}"]
    legend = list(enumerate(ranges, first)) if ((classes >= 0) & (classes < CLASSES)).any() else []
    return {
        "title": f"{measure.name}, {measure.unit}",
        "classes": classes.tolist(),
        "legend": legend + [(CLASSES, "never supplied")] * bool((classes == CLASSES).any()),
        "numbered": [row for row in table.order[:_NUMBERED] if scaled[row] > 0],
    }


def map_of(found: Findings, nodes: Listing, elements: Listing) -> dict[str, Any]:
    system, measures = found.system, Measures.of(found.supply)
    with found.budget.enforced():
        places, stretch = places_of(system)
    courses = courses_of(system, places)
    bent = {link: own[1:-1] for link, own in enumerate(courses) if len(own) > 2}
    corner = np.vstack([places, *bent.values()]).min(axis=0)
    span = float(((np.vstack([places, *bent.values()]) - corner) * [1, stretch]).max()) or 1

    def on_grid(points: Floats) -> Any:
        return np.rint((points - corner) * [1, stretch] / span * _GRID).astype(int)

    (x, y), (measure, values) = on_grid(places).T.tolist(), renewal_values(found)
    down, devices = found.supply.nodes.column("unavailability"), system.devices
    never = down >= 1
    if measures.frequency:
        never &= found.supply.nodes.column("frequency") == 0
    return {
        "x": x,
        "y": y,
        "tails": system.tails.tolist(),
        "heads": system.heads.tolist(),
        "bends": {link: on_grid(own).tolist() for link, own in bent.items()},
        "sources": found.customers.sources.tolist(),
        "open": np.column_stack([devices.links, devices.nodes])[devices.standby].tolist(),
        "risks": [[list(map(int, part)) for part in members] for members in system.members],
        "plan": PlanMarks.of(system, found.plan.options if found.plan else ())._asdict(),
        "metres": span / _GRID * _metres(system, stretch),
        "views": {
            "nodes": _view(down, measures.downtime, nodes, never),
            "elements": _view(values, measure, elements),
        },
    }


def _metres(system: System, stretch: float) -> float:
    """Of one unit across the map; zero if that is not known."""
    places, unit = places_with_unit(system.topology)
    if unit is None or not has_coordinates(system) or "pos" in system.nodes.attributes.names:
        return 0
    if unit == DEGREE:
        return 1000 * float(between(np.zeros(2), np.eye(2)[1], unit)) / stretch
    agrees = agrees_with_lengths(system.topology, system.links.ids, places, unit)
    return units.metres(unit) if agrees else 0


def has_coordinates(system: System) -> bool:
    attributes = system.nodes.attributes
    stated, _ = coordinates(attributes, system.units.coordinate)
    return "pos" in attributes.names or bool(np.isfinite(stated).all(axis=0).any())
