"""Takes pandas tables, without importing pandas."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from netrel._model.failure_input import is_series, values_of_series
from netrel._model.graphs import adjacency_error
from netrel._model.topology import LinkIds, Topology
from netrel._sheets.assembly import Assembly, AssemblyOptions
from netrel._sheets.parsing import SheetOptions, table_of
from netrel._sheets.source import Grid, ParsedSheet, Sheet, Source, check_size, problem

_HOUR = timedelta(hours=1)


def is_frame(data: object) -> bool:
    return hasattr(data, "iloc") and hasattr(data, "columns")


def topology_of(frame: Any, directed: bool | None, time_unit: str | None) -> Topology:
    options = SheetOptions()
    source = Source({"link": read_frame(frame, "link", options)}, declares_nodes=False)
    return Assembly(source, options, AssemblyOptions(directed, time_unit)).topology


def read_frame(frame: Any, kind: str, options: SheetOptions) -> ParsedSheet:
    """Rows are counted from 0, as `iloc` does. A named index counts as columns."""
    place, vocabulary = Grid(f"the table of {kind.split()[0]}s"), options.vocabulary(kind)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    check_size(place, len(frame.columns), len(frame))
    headers = [str(name).strip() for name in frame.columns]
    if kind == "link" and not vocabulary.is_header(headers):
        if len(frame) > 1 and [*map(str, frame.index)] == headers and headers != ["0", "1"]:
            raise adjacency_error("from_pandas_adjacency(table")
        headers = ["from", "to"] if headers == ["0", "1"] else headers
    if not vocabulary.is_header(headers):
        cause = f"no columns {vocabulary.wanted} were found among {headers!r:.200}; rename them"
        raise problem(place, None, cause)
    columns = [replace(c, numbered=False) for c in vocabulary.interpret(headers)]
    cells = [_cells(frame.iloc[:, index]) for index in range(len(headers))]
    sheet = Sheet(place, None, columns, cells, np.arange(len(frame)), typed=True)
    return table_of(sheet, vocabulary, options)


def _cells(series: Any) -> Any:
    if series.dtype == np.float64:
        return series.to_numpy(copy=True)
    values, gaps = series.tolist(), series.isna().tolist()
    if series.dtype.kind in "mO":
        values = [f"{v / _HOUR:.17e} h" if isinstance(v, timedelta) else v for v in values]
    return ["" if gap else v for v, gap in zip(values, gaps, strict=True)] if any(gaps) else values


def by_row(frame: Any, topology: Topology, data: Any) -> Any:
    """A Series that has the index of the table goes with its rows."""
    if not is_series(data):
        return data
    if not data.index.equals(frame.index):
        ids, unique = LinkIds(topology), frame.index.is_unique and data.index.is_unique
        if not unique or None not in map(ids.find, data.index):
            return data
        if not (data.index.isin(frame.index).all() or frame.index.isin(data.index).all()):
            return data
        data = data.reindex(frame.index)
    return values_of_series("link", data)
