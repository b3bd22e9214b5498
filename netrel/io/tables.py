"""Reads a table of links, and optionally one of nodes."""

import difflib
import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netrel._model.topology import Listing
from netrel._support.typing import Attributes, Id
from netrel.errors import InputError
from netrel.io import sheet as sheets
from netrel.io.cells import Numbers, read_flag, read_law
from netrel.io.columns import REQUIRED, Column, Vocabulary, simplify
from netrel.io.sheet import Sheet
from netrel.io.source import Origin, Source
from netrel.io.text import problem, read_text, warn
from netrel.io.units import Units

_LABELS = ("from", "to", "id")
_READERS: dict[str, Callable[[str], Any]] = {
    "directed": read_flag,
    "source": read_flag,
    "life": read_law,
    "repair": read_law,
}


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str | None] | None = None
    node_file: str | Path | None = None
    node_columns: Mapping[str, str | None] | None = None
    units: Mapping[str, str] | None = None
    time_unit: str | None = None
    decimal: str | None = None


def read_tables(path: Path, encoding: str | None, options: TableOptions) -> Source:
    of_links, of_nodes = (
        Vocabulary("link", options.columns),
        Vocabulary("node", options.node_columns),
    )
    tables = _apart(sheets.split(path, read_text(path, encoding), of_links), of_nodes)
    if options.node_file is not None:
        if "node" in tables:
            raise problem(path, None, "this table has rows for nodes, so it takes no node_file")
        second = Path(options.node_file)
        tables["node"] = sheets.split(second, read_text(second, encoding), of_nodes)
    vocabularies = {"link": of_links, "node": of_nodes}
    return source_of({k: check_columns(g, vocabularies[k]) for k, g in tables.items()}, options)


def _apart(sheet: Sheet, of_nodes: Vocabulary) -> dict[str, Sheet]:
    """A column "element" may say of each row whether it is a link or a node."""
    marker = next(
        (column for column in sheet.columns if simplify(column.header) == "element"), None
    )
    if marker is None:
        return {"link": sheet}
    kinds = [_cell(cells, marker).lower() for _, cells in sheet.rows]
    if "node" not in kinds:
        return {"link": sheet}
    rows: dict[str, list[sheets.Row]] = {"link": [], "node": []}
    for kind, row in zip(kinds, sheet.rows, strict=True):
        if kind not in rows:
            raise problem(
                sheet.path, row[0], f"expected 'link' or 'node', not {kind!r:.60}", marker.label
            )
        rows[kind].append(row)
    headers = [""] * (1 + max(column.index for column in sheet.columns))
    for column in sheet.columns:
        if column is not marker and any(_cell(cells, column) for _, cells in rows["node"]):
            headers[column.index] = column.header
    if not of_nodes.is_header(headers):
        raise problem(sheet.path, rows["node"][0][0], "a node's row needs an id")
    columns = [column for column in sheet.columns if column is not marker]
    return {
        "link": replace(sheet, columns=columns, rows=rows["link"]),
        "node": replace(sheet, columns=of_nodes.interpret(headers), rows=rows["node"]),
    }


def _cell(cells: list[str], column: Column) -> str:
    return cells[column.index] if column.index < len(cells) else ""


def source_of(tables: dict[str, Sheet], options: TableOptions) -> Source:
    if options.decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is '.' or ',', not {options.decimal!r}")
    path = tables["link"].path
    try:
        columns = [column for sheet in tables.values() for column in sheet.columns]
        factors = Units(options.units, options.time_unit).factors(columns)
    except InputError as error:
        raise problem(path, tables["link"].header_line, error) from None

    records = {
        kind: _records(kind, sheet, factors, options.decimal) for kind, sheet in tables.items()
    }
    links = [(record.pop("from"), record.pop("to"), record) for record in records["link"]]
    nodes = _nodes(tables["node"], records["node"]) if "node" in tables else {}
    keyed = links and all(type(k := r.get("key")) is float and k.is_integer() for *_, r in links)
    listing = Listing(nodes, links, [int(r.pop("key")) for *_, r in links] if keyed else None)
    if not listing.links and not listing.nodes:
        raise problem(path, None, "the file has no links")
    if listing.nodes:
        _point_out_strays(tables["node"], listing)
    return Source(listing, {kind: _origin(sheet) for kind, sheet in tables.items()})


def check_columns(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Refuse what is doubled or missing, and point out what may be misspelt."""
    path = sheet.path
    seen: dict[str, Column] = {}
    for column in sheet.columns:
        if seen.setdefault(column.name, column) is not column and column.known:
            cause = f"both this and column {seen[column.name].label} give {column.name!r}"
            raise problem(path, sheet.header_line, cause, column.label)
        plain = _is_percent(column) or simplify(column.unit or "") in ("", "01", "pu", "fraction")
        if column.known and column.name in ("p", "q") and not plain:
            cause = f"a probability is a fraction or a percentage, and not in {column.unit!r}"
            raise problem(path, sheet.header_line, cause, column.label)
    for field, header in vocabulary.mapping.items():
        if header is not None and field not in seen:
            headers = [column.header for column in sheet.columns]
            close = difflib.get_close_matches(header, headers, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {headers!r:.300}"
            raise problem(path, sheet.header_line, f"no column {header!r}; {hint}")
    for column in sheet.columns:
        field = "" if column.known else vocabulary.resembled(column.header) or ""
        if field and field not in seen and field not in vocabulary.mapping:
            cause = f"this is not read as {field!r}. If it is meant to be, rename it or map it"
            warn(str(problem(path, sheet.header_line, cause, column.label)))
    return sheet


def _records(
    kind: str, sheet: Sheet, factors: Mapping[Column, float], decimal: str | None
) -> list[dict[str, Any]]:
    """The attributes of each row. An empty cell gives none."""
    texts = {column: [_cell(cells, column) for _, cells in sheet.rows] for column in sheet.columns}
    numeric = [cells for column, cells in texts.items() if column.name not in _LABELS]
    numbers = Numbers((cell for cells in numeric for cell in set(cells)), sheet.delimiter, decimal)
    records: list[dict[str, Any]] = [{} for _ in sheet.rows]
    for column, cells in texts.items():
        read = _reader(column, cells, numbers, factors.get(column, 1.0))
        for (line, _), text, record in zip(sheet.rows, cells, records, strict=True):
            try:
                if text:
                    record[column.name] = read(text)
                elif column.name in REQUIRED[kind]:
                    raise InputError(f"{column.name!r} is empty")
            except InputError as error:
                raise problem(sheet.path, line, error, column.label) from None
    return records


def _reader(
    column: Column, cells: list[str], numbers: Numbers, factor: float
) -> Callable[[str], Any]:
    if not column.known:  # flags or numbers if all its cells are, and none is an id like 007
        if {text.lower() for text in set(cells)} <= {"true", "false", ""}:
            return read_flag
        with suppress(InputError):
            values = {text: numbers(text) for text in set(cells) if text}
            if not any(text[0] == "0" and text[1:2].isdigit() for text in values):
                return values.__getitem__
        return str
    if column.name in _LABELS:
        return str
    if column.name in _READERS:
        return functools.cache(_READERS[column.name])
    if column.name in ("p", "q") and _is_percent(column):
        return functools.cache(lambda text: numbers(text.removesuffix("%") + "%"))
    return functools.cache(lambda text: numbers(text) * factor)


def _is_percent(column: Column) -> bool:
    return "%" in (column.unit or "") or simplify(column.unit or "") == "percent"


def _nodes(sheet: Sheet, records: list[dict[str, Any]]) -> dict[Id, Attributes]:
    nodes: dict[Id, Attributes] = {}
    for (line, _), record in zip(sheet.rows, records, strict=True):
        name = record.pop("id")
        if nodes.setdefault(name, record) is not record:
            raise problem(sheet.path, line, f"node {name!r} is listed twice")
    return nodes


def _point_out_strays(sheet: Sheet, listing: Listing) -> None:
    """A misspelt id in the node table makes an isolated node, and leaves the real one perfect."""
    linked = {end for link in listing.links for end in link[:2]}
    if linked.issubset(listing.nodes):
        return
    for (line, _), name in zip(sheet.rows, listing.nodes, strict=True):
        if name not in linked:
            warn(f"{sheet.path}, line {line}: no link ends at node {name!r}; is it misspelt?")
            return


def _origin(sheet: Sheet) -> Origin:
    labels = {column.name: column.label for column in sheet.columns if column.known}
    return Origin(sheet.path, [line for line, _ in sheet.rows], labels)
