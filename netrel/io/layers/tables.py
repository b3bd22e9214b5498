"""Which layer is what, and the attributes of a layer as a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netrel._support.messages import first_few, warn
from netrel.errors import InputError, NetrelNote
from netrel.io.layers.opening import Layer, layers_of
from netrel.io.tables import selection
from netrel.io.tables.columns import KINDS, OF_ANALYSES, Vocabulary, pairs_of_ends, remedy, simplify
from netrel.io.tables.equipment import kind_of
from netrel.io.tables.filters import as_values
from netrel.io.tables.options import SheetOptions, refuse_repeated_titles
from netrel.io.tables.parsing import table_of
from netrel.io.tables.source import Field, ParsedSheet, Sheet, check_size, problem
from netrel.model.equipment import KINDS as DEVICES
from netrel.model.ids import as_typed

SOURCES = "(?<!re)source|reservoir|tank|(?<![ds])well(?!ing)|substation"
PLACED = ("node", "device", "customer")  # the kinds that may be layers of points
NO_LINES = "it has no lines, and a network needs those"
_NAMES = {  # parts of the names of layers, in the order in which they are tried
    "device": "valve|switch|device|breaker|fuse",
    "customer": "customer|address|meter|consumer|propert|dwelling",
    "node": f"node|junction|bus(es)?$|{SOURCES}",
}
RESULTS = re.compile("(result|segment|plan)_.*|segment")  # columns that `write` adds
WRITTEN = ("segments", "plan_links", "plan_points", "doubts")  # and such layers
_SORTS = re.compile(".*(type|class|kind|function|purpose|category)|valve|use|subtype.*")


def sorted_out(
    layers: Sequence[Layer], apart: set[str], options: SheetOptions
) -> dict[str, list[Layer]]:
    """The layers of a whole study, by kind. The kinds that are given `apart` are not read."""
    layers = [part for layer in _of_one_study(layers, options) for part in _by_element(layer)]
    found = {
        kind: own
        for kind in KINDS
        if kind not in (*apart, *OF_ANALYSES, "option") and (own := named(layers, kind, options))
    }
    free = [
        layer for layer in layers if not any(layer is one for own in found.values() for one in own)
    ]
    kinds = [_kind_of(layer) for layer in free]
    if "link" not in found:
        lines = [
            n for n, layer in enumerate(free) if layer.has_lines() and layer.name not in WRITTEN
        ]
        lines = [
            n for n in lines if simplify(free[n].name) in KINDS["link"].sheets.split()
        ] or lines
        if len(lines) != 1:
            raise _no_choice(layers, [free[n].name for n in lines], "link")
        kinds[lines[0]] = "link"
    chosen = set(found)
    for layer, kind in zip(free, kinds, strict=True):
        if kind is not None and kind not in (*apart, *chosen):
            found.setdefault(kind, []).append(layer)
        else:
            effect = f". If it should be, give {remedy('sheets', 'TABLE', layer.name)}"
            idle = kind is not None or layer.name in (*WRITTEN, "layer_styles")
            options.account.pass_over(layer.place, "layer", layer.name, "" if idle else effect)
    return found


def _of_one_study(layers: Sequence[Layer], options: SheetOptions) -> list[Layer]:
    """Choose between a network that was saved into a GeoPackage and the layers that it had before.

    The saved network is read, unless `sheets` names other lines. A layer that is named counts.
    """
    if not any(layer.is_foreign for layer in layers):
        return list(layers)
    reads_saved = not any(layer.is_foreign for layer in named(layers, "link", options))
    titles = {simplify(title) for kind in KINDS for title in options.titles(kind)}
    chosen = []
    for layer in layers:
        is_saved = "netrel_layer" in layer.columns and not layer.is_foreign
        is_of_other_study = layer.is_foreign if reads_saved else is_saved
        if simplify(layer.name) in titles or not is_of_other_study:
            chosen.append(layer)
        elif reads_saved and layer.has_lines() and not options.titles("link"):
            effect = ", as the file also has a network that netrel saved. To read it in place of "
            effect += f"that, give {remedy('sheets', 'links', layer.name)}"
            options.account.pass_over(layer.place, "layer", layer.name, effect)
        else:
            options.account.pass_over(layer.place, "layer", layer.name)
    return chosen


def _by_element(layer: Layer) -> list[Layer]:
    """GeoJSON has one layer, so `write` names each feature's in a column."""
    names = layer.columns.get("netrel_layer", ())
    found = []
    for name in dict.fromkeys(names):
        part = layer.only(np.flatnonzero(np.array(names) == name))
        filled = {k: v for k, v in part.columns.items() if any(c != "" and c == c for c in v)}
        found.append(part._replace(name=name, columns=filled))
    return found or [layer]


def _kind_of(layer: Layer) -> str | None:
    name = simplify(layer.name)
    tables = (kind for kind in ("rate", "risk", "link data") if name in KINDS[kind].sheets.split())
    points = (kind for kind, words in _NAMES.items() if re.search(words, name))
    return None if layer.has_lines() else next(tables, None) or next(points, None)


def named(layers: Sequence[Layer], kind: str, options: SheetOptions) -> list[Layer]:
    """Those that `sheets` names."""
    found = []
    for title in options.titles(kind):
        alike = [layer for layer in layers if simplify(layer.name) == simplify(title)]
        if not alike:
            names = [layer.name for layer in layers]
            raise problem(_file_of(layers), None, f"no layer {title!r}; there are {names!r:.300}")
        found.append(next((layer for layer in alike if layer.name == title), alike[0]))
    refuse_repeated_titles(kind, [layer.name for layer in found])
    return found


def of_kind(layers: Sequence[Layer], kind: str, options: SheetOptions) -> list[Layer]:
    """From a file that is given for one kind."""
    if kind not in PLACED:
        require_one_title(kind, options)
    if len(layers) == 1:
        return list(layers)
    found = named(layers, kind, options) or [own for own in layers if _kind_of(own) == kind]
    if not found:
        raise _no_choice(layers, [layer.name for layer in layers], kind)
    return found


def require_one_title(kind: str, options: SheetOptions) -> None:
    """Refuse several layers in `sheets`, where only the first would be read."""
    if len(titles := options.titles(kind)) > 1:
        raise InputError(f"sheets: {KINDS[kind].argument} takes one layer here, and not {titles}")


def _file_of(layers: Sequence[Layer]) -> Any:
    return str(layers[0].place).partition(", layer ")[0]


def _no_choice(layers: Sequence[Layer], names: list[str], kind: str) -> Exception:
    if not names:
        return problem(_file_of(layers), None, NO_LINES)
    return problem(
        _file_of(layers),
        None,
        f"it has the layers {first_few(names, 8, text=repr)}. Name one or several, as in "
        + remedy("sheets", KINDS[kind].argument, names[0]),
    )


def aim_filters(layers: Mapping[str, list[Layer]], options: SheetOptions) -> None:
    """A filter without its table, on a column that the lines lack, is for the layer that has it."""
    where = dict(options.where)
    for header in options.filters("link").keys() & where.keys():
        kinds = [
            kind
            for kind, own in layers.items()
            if any(simplify(header) in map(simplify, layer.columns) for layer in own)
        ]
        if len(kinds) > 1 and "link" not in kinds:
            aimed = " or ".join(remedy("where", header, where[header], kind) for kind in kinds)
            raise InputError(f"where: several layers have the column {header!r}; give {aimed}")
        if len(kinds) == 1 and kinds != ["link"]:
            key = f"{KINDS[kinds[0]].argument}.{header}"
            where[key] = [*as_values(where.get(key, [])), *as_values(where.pop(header))]
    options.where = where


def attributes_of(layer: Layer, kind: str, options: SheetOptions) -> tuple[ParsedSheet, Any]:
    """The table of the rows that the filters keep, and their shapes."""
    check_size(layer.place, len(layer.columns), len(layer.rows))
    saved = "netrel_layer" in layer.columns
    given = {
        name: cells
        for name, cells in layer.columns.items()
        if not (saved and (RESULTS.fullmatch(name) or name == "netrel_layer"))
    }
    headers = [name.strip() for name in given]
    vocabulary = _vocabulary(kind, headers, options)
    columns = [replace(column, numbered=False) for column in vocabulary.interpret(headers)]
    sheet = Sheet(layer.place, None, columns, list(given.values()), layer.rows, typed=True)
    table = table_of(sheet, vocabulary, options)
    table.as_saved = saved
    for name in table.fields.keys() & {"id", "from", "to", "link", "node"}:
        table.fields[name] = Field(
            [None if own is None else as_typed(own) for own in table.column(name)]
        )
    options.account.add(
        layer.place, "layer", layer.name or "frame", f"the {kind}s".replace("datas", "data")
    )
    if layer.shapes is None:
        return table, None
    order = np.argsort(layer.rows, kind="stable")
    return table, layer.shapes[
        order[np.searchsorted(layer.rows, table.origins[0].lines, sorter=order)]
    ]


def plain_table(path: Path, kind: str, options: SheetOptions, encoding: str | None) -> ParsedSheet:
    """The attributes of a layer that goes with a network which is no map."""
    require_one_title(kind, options)
    layer = of_kind(layers_of(path, kind, encoding), kind, options)[0]
    if not (vocabulary := options.vocabulary(kind)).is_header(list(layer.columns)):
        cause = f"it has no columns {vocabulary.wanted}. Points find their places only on a "
        raise problem(layer.place, None, cause + "network that is itself read from a layer")
    return attributes_of(layer, kind, options)[0]


def _vocabulary(kind: str, headers: list[str], options: SheetOptions) -> Vocabulary:
    """On a map, a lone column such as SOURCE or PIPEID names no end, and no place of a device."""
    own, pair = (
        options.vocabulary(kind),
        {"link": ("from", "to"), "device": ("link", "node")}.get(kind),
    )
    if pair is None or (
        own.is_header(headers) and (kind != "link" or own.mapping or pairs_of_ends(headers))
    ):
        return own
    return Vocabulary(kind, own.mapping | dict.fromkeys(pair))


def in_service(table: ParsedSheet, options: SheetOptions) -> Any:
    """The rows of the lines that count. They are picked before they are joined."""
    filters = options.filters("link")
    kept = selection.in_service(table, list(filters), as_saved=table.as_saved)
    return np.flatnonzero(kept & selection.links_where(table, options))


def settle_kinds(table: ParsedSheet, options: SheetOptions) -> None:
    """Hydrants and air valves often share a layer with the valves that isolate."""
    filtered = set(map(simplify, options.filters("device")))
    for column in table.origins[0].columns:
        cells = table.column(column.name)
        picked = not filtered.isdisjoint({simplify(column.header), column.name})
        if column.name == "kind" and picked:
            kinds = {cell: kind_of(str(cell)) for cell in set(cells)}
            table.fields["kind"] = Field(
                [kinds[c] if kinds[c] in DEVICES else "valve" for c in cells]
            )
        elif column.name != "kind" and not filtered and _SORTS.fullmatch(simplify(column.header)):
            values, counts = np.unique(
                [as_typed(c) for c in cells if c is not None], return_counts=True
            )
            if 1 < len(values) < 30:
                usual = values[np.argsort(-counts, kind="stable")].tolist()
                warn(
                    f"{table.place}: the column {column.header!r} has "
                    f"{first_few(usual, 6, text=repr)}, "
                    "and all these points count as valves that isolate. To pick those that do, "
                    f"give {remedy('where', column.header, usual[0], 'device')}; to keep all, "
                    f"{remedy('where', column.header, '*', 'device')}"
                )


def mark_sources(table: ParsedSheet, layer: Layer) -> None:
    if "source" not in table.fields and re.search(SOURCES, simplify(layer.name)):
        table.fields["source"] = Field([True] * table.count)
        warn(f"{layer.place}: by the layer's name, its points are sources", NetrelNote)
