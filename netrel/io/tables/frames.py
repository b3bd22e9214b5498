"""Takes pandas tables, without importing pandas."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netrel.io.tables.assembly import Assembly, AssemblyOptions
from netrel.io.tables.columns import Vocabulary
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.parsing import table_of
from netrel.io.tables.source import Grid, ParsedSheet, Sheet, Source, check_size, problem
from netrel.model.attributes import as_list, as_plain
from netrel.model.failure_input import is_named_id, is_series, values_of_series
from netrel.model.graphs import adjacency_error
from netrel.model.topology import LinkIds, Topology


def is_frame(data: object) -> bool:
    return hasattr(data, "iloc") and hasattr(data, "columns")


def topology_of(frame: Any, directed: bool | None, time_unit: str | None) -> Topology:
    options = SheetOptions()
    source = Source({"link": read_frame(frame, "link", options)}, declares_nodes=False)
    return Assembly(source, options, AssemblyOptions(directed, time_unit)).topology


def read_frame(frame: Any, kind: str, options: SheetOptions) -> ParsedSheet:
    """Rows are counted from 0, as `iloc` does. A named index counts as columns."""
    place, vocabulary = Grid(f"the table of {kind.split()[0]}s"), options.vocabulary(kind)
    if named := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(level=named if frame.index.nlevels > 1 else None)
    check_size(place, len(frame.columns), len(frame))
    headers = [str(name).strip() for name in frame.columns]
    if kind == "link" and not vocabulary.is_header(headers):
        if len(frame) > 1 and [*map(str, frame.index)] == headers and headers != ["0", "1"]:
            raise adjacency_error("from_pandas_adjacency(table")
        headers = ["from", "to"] if headers == ["0", "1"] else headers
    if not vocabulary.is_header(headers):
        cause = f"no columns {vocabulary.wanted} were found among {headers!r:.200}; rename them"
        if kind == "link" and hasattr(frame, "crs"):
            cause += ", or have netrel.read join its lines"
        if kind != "link":
            cause += f", or give {vocabulary.how_to_map(headers)}. If the index has the ids, "
            cause += "name it, as with rename_axis('id')"
        raise problem(place, None, cause)
    cells = [cells_of(frame.iloc[:, index]) for index in range(len(headers))]
    return _table(place, headers, cells, vocabulary, options)


def read_plain(given: Any, kind: str, options: SheetOptions) -> ParsedSheet:
    """From a dict of columns, or a list of dicts with a row each."""
    place, vocabulary = Grid(f"the table of {kind}s"), options.vocabulary(kind)
    if not isinstance(given, Mapping):
        if not all(isinstance(row, Mapping) for row in given):
            raise problem(place, None, "each row must be a dict")
        names = dict.fromkeys(name for row in given for name in row)
        given = {name: [row.get(name) for row in given] for name in names}
    sizes = {
        len(own) if hasattr(own, "__len__") and not isinstance(own, str | Mapping) else -1
        for own in given.values()
    }
    if len(sizes) > 1 or -1 in sizes:
        raise problem(place, None, "the columns must be lists of one length")
    if not vocabulary.is_header(headers := [str(name).strip() for name in given]):
        raise problem(place, None, f"no column {vocabulary.wanted} is among {headers!r:.200}")
    cells = [
        np.array(own, float)
        if getattr(own, "dtype", None) == np.float64
        else ["" if v is None or v != v else v for v in as_list(as_plain(list(own)))]
        for own in given.values()
    ]
    return _table(place, headers, cells, vocabulary, options)


def _table(
    place: Grid, headers: list[str], cells: list[Any], vocabulary: Vocabulary, options: SheetOptions
) -> ParsedSheet:
    columns = [replace(c, numbered=False) for c in vocabulary.interpret(headers)]
    rows = np.arange(len(cells[0]) if cells else 0)
    return table_of(Sheet(place, None, columns, cells, rows, typed=True), vocabulary, options)


def cells_of(series: Any) -> Any:
    if series.dtype == np.float64:
        return series.to_numpy(copy=True)
    if set(map(type, texts := np.asarray(series).tolist())) == {str}:
        return texts
    both = zip(series.tolist(), series.isna().tolist(), strict=True)
    return [
        "" if v is None else v for v in as_list(as_plain([None if gap else v for v, gap in both]))
    ]


def by_row(frame: Any, topology: Topology, data: Any) -> Any:
    """A Series that has the index of the table goes with its rows."""
    if not is_series(data):
        return data
    if is_named_id(data.index.name) and data.index.name != frame.index.name:
        return data
    if not data.index.equals(frame.index):
        ids, unique = LinkIds(topology), frame.index.is_unique and data.index.is_unique
        if not unique or None not in map(ids.find, data.index):
            return data
        if not (data.index.isin(frame.index).all() or frame.index.isin(data.index).all()):
            return data
        data = data.reindex(frame.index)
    return values_of_series("link", data)


def network_parts(
    frame: Any, links: Any, directed: bool | None, time_unit: str | None
) -> tuple[Topology, Any]:
    """Return the topology of a pandas table of links, and their failure data lined up with it."""
    topology = topology_of(frame, directed, time_unit)
    return topology, by_row(frame, topology, links)
