"""The columns that a result adds to the layers of its network. Their names end in their units."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from netrel.analyses.table import Table
from netrel.errors import InputError
from netrel.io.exports import MapFigures
from netrel.model.ids import label
from netrel.model.system import System
from netrel.output.figures import measure_of, saving, weight_measure

_Columns = dict[str, Sequence[Any]]


def on_map(result: Any, system: System) -> MapFigures:
    name = type(result).__name__
    if name == "Plan":
        return _of_plan(result, system)
    if name == "Segments":
        return _of_segments(result, system)
    tables = [result] if isinstance(result, Table) else list(vars(result).values())
    found: dict[str, _Columns] = {}
    for table in tables:
        if (
            isinstance(table, Table)
            and len(table)
            and table._ids.kind in ("link", "node", "device")
        ):
            rows = _rows_in(table, system)
            found[table._ids.kind] = found.get(table._ids.kind, {}) | {
                own: np.append(values, np.nan)[rows].tolist()
                for field, column in table._known().items()
                for own, values in [
                    _with_unit(field, column, table._question, "Importance" in name)
                ]
            }
    if not found:
        raise InputError(f"a {name} has no figures for single links, nodes or segments")
    return MapFigures(found)


def _rows_in(table: Table[Any], system: System) -> Any:
    """For each element of the layer, its row of the table or -1."""
    if table._ids.kind == "device":
        imperfect = system.devices.chances < 1
        ids, rows = tuple(table), np.where(imperfect, imperfect.cumsum() - 1, -1)
        ids = ids if len(ids) == imperfect.sum() else ()
    else:
        ids = system.link_ids if table._ids.kind == "link" else system.node_ids
        rows = np.arange(len(ids))
    if tuple(table) != ids:
        raise InputError("a result is of another network")
    return rows


def _with_unit(field: str, values: Any, question: Any, ranking: bool) -> tuple[str, Any]:
    measure = measure_of(field, question)
    words = "result", field, "saved" * bool(ranking and saving(field)), measure.short
    return _as_name(*words), np.asarray(values, float) * measure.factor


def _as_name(*words: str) -> str:
    """Such as result_frequency_per_year, which needs no quotation marks in an expression."""
    text = " ".join(words).replace("1/", "/").replace("/", " per ")
    return re.sub(r"\W+", "_", text).strip("_")


def _of_segments(segments: Any, system: System) -> MapFigures:
    if (tuple(segments.links), tuple(segments.nodes)) != (system.link_ids, system.node_ids):
        raise InputError("a result is of another network")
    weight, rate = (
        weight_measure(segments._question),
        measure_of("failure_rate", segments._question),
    )
    own: _Columns = {"segment": range(len(segments))}
    for name, values, factor in (
        (_as_name("segment", weight.name, "cut off", weight.unit), segments._losses, 1),
        (_as_name("segment failures", rate.short), segments._rates, rate.factor),
    ):
        if None not in values:
            own[name] = [value * factor for value in values]
    sides = {"link": segments.links, "node": segments.nodes}
    found: dict[str, _Columns] = {
        kind: {name: [values[n] for n in numbers.values()] for name, values in own.items()}
        for kind, numbers in sides.items()
    }
    return MapFigures(found | {"segment": own})


def _of_plan(plan: Any, system: System) -> MapFigures:
    from netrel.planning.plan import PlanMarks

    measure, purchases = measure_of(plan.minimize, plan._question), []
    for option in plan.options:
        gain = plan.alone[option.name].gain * measure.factor
        record = {"plan_option": label(option.name), "plan_cost": option.cost}
        record[_as_name("plan", plan.minimize, "saved alone", measure.short)] = gain
        purchases.append((record, PlanMarks.of(system, [option])))
    return MapFigures({}, purchases)
