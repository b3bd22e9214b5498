"""The columns that a result adds to the map layers of its network.

The name of a column ends in its unit.
"""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any, cast

import numpy as np

from netrel.analyses.own_ids import DEVICE_ID, LINE_ID
from netrel.analyses.results import Shown
from netrel.analyses.segments.analysis import Segments
from netrel.analyses.table import Table
from netrel.errors import InputError
from netrel.io.exports import MapFigures
from netrel.model.ids import label
from netrel.model.system import System
from netrel.output.figures import RESTATED, measure_of, saving, weight_measure
from netrel.planning.marks import PlanMarks
from netrel.planning.plan import Plan

_Columns = dict[str, Sequence[Any]]
_MAPPED_KINDS = ("link", "node", "device")


def on_map(result: Shown, system: System) -> MapFigures:
    """Return the columns that a result adds to each layer, with a value for every element.

    They come from its declared tables. Only a plan and the segments have shapes of their own.
    """
    if isinstance(result, Plan):
        return _of_plan(result, system)
    if isinstance(result, Segments):
        return _of_segments(result, system)

    layers: dict[str, _Columns] = {}
    for declared, table in result._tables().items():
        if declared.kind in _MAPPED_KINDS and len(table):
            columns = _of_table(table, system, is_ranking=declared.is_ranking)
            layers.setdefault(declared.kind, {}).update(columns)
    if not layers:
        class_name = type(result).__name__
        raise InputError(f"a {class_name} has no figures for single links, nodes or segments")
    return MapFigures(layers)


def _of_table(table: Table[Any], system: System, *, is_ranking: bool) -> _Columns:
    """Return a table's figures in their usual units, with NaN for elements that it does not list.

    In a ranking, the name of an index says that it is what would be saved.
    """
    rows = _rows_of_elements(table, system)
    columns: _Columns = {}
    for field, values in table._known().items():
        if field in RESTATED:
            continue
        measure = measure_of(field, table._question)
        saved = "saved" if is_ranking and saving(field) else ""
        name = _column_name("result", field, saved, measure.short)
        scaled = np.asarray(values, float) * measure.factor
        columns[name] = np.append(scaled, np.nan)[rows].tolist()  # Row -1 picks the NaN.
    return columns


def _rows_of_elements(table: Table[Any], system: System) -> Any:
    """Return for each element of the layer its row in the table, or -1 if it has none.

    A table lists all links or all nodes, but only those devices that may fail to work.
    """
    if table._ids.kind == "device":
        imperfect = system.devices.chances < 1
        rows = np.where(imperfect, imperfect.cumsum() - 1, -1)
        devices = system.listed_devices() if imperfect.any() else ()
        places = [(device.link, device.node) for device in compress(devices, imperfect)]
        # A device's id is its link and its node, followed by a number if it is not the first there.
        matches = [cast(tuple[Any, ...], name)[:2] for name in table] == places
    else:
        ids = system.link_ids if table._ids.kind == "link" else system.node_ids
        rows = np.arange(len(ids))
        matches = tuple(table) == ids
    if not matches:
        raise InputError("a result is of another network")
    return rows


def _column_name(*words: str) -> str:
    """Join words into a name, such as result_frequency_per_year.

    Such a name needs no quotation marks in an expression.
    """
    text = " ".join(words).replace("1/", "/").replace("/", " per ")
    return re.sub(r"\W+", "_", text).strip("_")


def _of_segments(segments: Segments, system: System) -> MapFigures:
    """Return each segment's number, loss and failure rate, also for its links and its nodes."""
    if tuple(segments.links) != system.link_ids or tuple(segments.nodes) != system.node_ids:
        raise InputError("a result is of another network")
    weight = weight_measure(segments._question)
    rate = measure_of("failure_rate", segments._question)

    by_segment: _Columns = {"segment": range(len(segments))}
    if None not in segments._losses:
        name = _column_name("segment", weight.name, "cut off", weight.unit)
        by_segment[name] = list(segments._losses)
    if None not in segments._rates:
        name = _column_name("segment failures", rate.short)
        by_segment[name] = [value * rate.factor for value in segments._rates]

    layers: dict[str, _Columns] = {}
    for kind, segment_of in (("link", segments.links), ("node", segments.nodes)):
        layers[kind] = {
            name: [values[segment] for segment in segment_of.values()]
            for name, values in by_segment.items()
        }
    # A segment may have hundreds of devices, so their ids are not repeated for each of its links.
    layers["segment"] = by_segment | {
        f"segment_{name}": cells for name, cells in segments._own_id_columns().items()
    }
    return MapFigures(layers)


def _of_plan(plan: Plan, system: System) -> MapFigures:
    """Return a record for each option of a plan, with the marks that show it on the map."""
    measure = measure_of(plan.minimize, plan._question)
    gain_name = _column_name("plan", plan.minimize, "saved alone", measure.short)
    sites = plan.alone._own_ids
    purchases = []
    for option in plan.options:
        record = {
            "plan_option": label(option.name),
            "plan_cost": option.cost,
            gain_name: plan.alone[option.name].gain * measure.factor,
        }
        row = plan.alone._ids.position(option.name)
        record |= {
            f"plan_{name}": sites[name][row] for name in (LINE_ID, DEVICE_ID) if name in sites
        }
        purchases.append((record, PlanMarks.of(system, [option])))
    return MapFigures({}, purchases)
