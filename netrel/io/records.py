"""The nodes and links of a GML or GraphML file, laid out as tables.

So their attributes get all that a table's columns do: synonyms, mappings, units and percentages.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from netrel.io.columns import Column, Vocabulary
from netrel.io.sheet import MAX_COLUMNS, Sheet
from netrel.io.source import Source
from netrel.io.tables import TableOptions, check_columns, source_of
from netrel.io.text import problem

MAX_DEPTH = 100  # of nesting, in any format
_MAX_CELLS = 100_000_000


class Record(NamedTuple):
    line: int
    names: tuple[str, ...]  # a node's id, or a link's ends
    data: dict[str, str]


@dataclass(frozen=True)
class _Attribute(Column):
    @property
    def label(self) -> str:
        return repr(self.header)


def source_from(
    path: Path, nodes: list[Record], links: list[Record], options: TableOptions
) -> Source:
    declared = {node.names[0] for node in nodes}
    for link in links:
        for end in link.names:
            if end not in declared:
                raise problem(path, link.line, f"node {end!r:.60} is not declared")
    ids = [link.data["id"] for link in links if "id" in link.data]
    if len(set(ids)) < len(ids):  # NetworkX, for one, writes a multigraph's keys here
        for link in links:
            link.data["id in file"] = link.data.pop("id", "")
    tables = {
        "link": _sheet(path, links, ("from", "to"), Vocabulary("link", options.columns)),
        "node": _sheet(path, nodes, ("id",), Vocabulary("node", options.node_columns)),
    }
    return source_of(tables, replace(options, decimal=options.decimal or "."))


def _sheet(
    path: Path, records: list[Record], fixed: tuple[str, ...], vocabulary: Vocabulary
) -> Sheet:
    names = list(dict.fromkeys(name for record in records for name in record.data))
    if len(names) > MAX_COLUMNS or len(names) * len(records) > _MAX_CELLS:
        raise problem(path, None, f"{len(names):,} different attributes are too many")
    headers = [*fixed, *(f"{name} in file" if name.lower() in fixed else name for name in names)]
    columns: list[Column] = [_Attribute(**vars(column)) for column in vocabulary.interpret(headers)]
    rows = [(r.line, [*r.names, *(r.data.get(name, "") for name in names)]) for r in records]
    return check_columns(Sheet(path, None, None, columns, rows), vocabulary)
