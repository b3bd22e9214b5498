"""Chooses a reader and makes the network."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from netrel._model.elements import Data
from netrel._support import checks
from netrel.errors import ElementError, InputError
from netrel.io.epanet import read_epanet
from netrel.io.gml import read_gml
from netrel.io.graphml import read_graphml
from netrel.io.nodelink import read_node_link
from netrel.io.source import Source
from netrel.io.tables import TableOptions, read_tables
from netrel.io.text import problem
from netrel.network import Network

__all__ = ["read"]

_BY_SUFFIX = {".inp": "epanet", ".gml": "gml", ".graphml": "graphml", ".xml": "graphml"}
_BY_SUFFIX[".json"] = "json"
_AS_TABLES = {"table": read_tables, "gml": read_gml, "graphml": read_graphml}
FORMATS = (*_AS_TABLES, "json", "epanet")


def read(
    path: str | os.PathLike[str],
    links: Data = None,
    nodes: Data = None,
    directed: bool | None = None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    node_file: str | os.PathLike[str] | None = None,
    node_columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    skip_closed: bool = False,
    one_way: bool = False,
) -> Network:
    """Read a network from a table of links, an edge list, GraphML, GML, JSON or EPANET input.

    Ids stay strings, as typed, except in JSON. ``docs/formats.md`` describes the formats.

    Parameters
    ----------
    path
    links, nodes, directed
        As for `Network`; they win over the file.
    format
        ``"table"``, ``"graphml"``, ``"gml"``, ``"json"`` or ``"epanet"``; by default the file's
        suffix decides. The options for tables serve GraphML and GML too, except `node_file`.
    encoding
        Needed only for a code page other than Windows-1252.
    columns, node_columns
        Tables: from a field to the header that holds it, or to None if no column does.
    node_file
        Tables: a second table, with a row per node.
    units
        Tables: from a field or a header to its unit of time, such as ``{"mttr": "hour"}``.
    time_unit
        Tables: the unit of all results; by default that of the times to failure.
    decimal
        Tables: the decimal mark, where the file leaves it in doubt.
    skip_closed
        EPANET: leave out the links that are closed at the start.
    one_way
        EPANET: make pumps and check valves one-way.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes the path of a file, not {type(path).__name__}")
    file = Path(path)
    kind = format_of(file) if format is None else format
    checks.choice("format", kind, FORMATS)
    second = None if node_file is None else Path(node_file)
    options = TableOptions(columns, second, node_columns, units, time_unit, decimal)
    _refuse_options(kind, _AS_TABLES, vars(options))
    _refuse_options(kind, ["table"], {"node_file": node_file})
    _refuse_options(kind, ["epanet"], {"skip_closed": skip_closed, "one_way": one_way})
    if kind == "epanet":
        source = read_epanet(file, encoding, skip_closed=skip_closed, one_way=one_way)
    elif kind == "json":
        source = read_node_link(file, encoding)
    else:
        source = _AS_TABLES[kind](file, encoding, options)
    try:
        return Network(source.listing, links, nodes, directed)
    except ElementError as error:
        raise _located(error, source, file) from None


def format_of(path: Path) -> str:
    return _BY_SUFFIX.get(path.suffix.lower(), "table")


def _refuse_options(kind: str, owners: Collection[str], options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value and kind not in owners:
            owner = next(iter(owners))
            raise InputError(f"{name} is an option of the {owner} format, and this is {kind}")


def _located(error: ElementError, source: Source, file: Path) -> InputError:
    origin = source.origins.get(error.kind)
    if origin is None or error.position >= len(origin.lines):
        return problem(file, None, error)
    field = re.split("[ =]", str(error).rpartition(": ")[2])[0]
    return problem(origin.path, origin.lines[error.position], error, origin.columns.get(field))
