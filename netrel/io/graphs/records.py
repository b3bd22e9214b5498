"""The nodes and links of a graph file, laid out as tables.

So their attributes get all that a table's columns do: synonyms, mappings, units and percentages.
"""

from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from netrel._support.messages import warn
from netrel.io.tables.columns import simplify
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.parsing import table_of
from netrel.io.tables.source import ParsedSheet, Sheet, Source, check_size, problem, where
from netrel.model.attributes import Units

MAX_DEPTH = 100  # of nesting, in any format


@dataclass
class Records:
    """The nodes or the links, in the order of the file."""

    names: tuple[list[str], ...]  # the nodes' ids, or the links' two ends
    lines: list[int] = field(default_factory=list)
    data: list[dict[str, Any]] = field(default_factory=list)

    def without(self, unwanted: set[int]) -> "Records":
        def kept(items: list[Any]) -> list[Any]:
            return [item for row, item in enumerate(items) if row not in unwanted]

        return Records(tuple(map(kept, self.names)), kept(self.lines), kept(self.data))


@dataclass
class Graph:
    nodes: Records = field(default_factory=lambda: Records(([],)))
    links: Records = field(default_factory=lambda: Records(([], [])))
    about: dict[str, str] = field(default_factory=dict)  # the attributes of the whole
    boxes: set[int] = field(default_factory=set)  # nodes that only group others in a drawing
    # The first line of a directed link that is not drawn as an arrow to its target.
    without_arrow: int | None = None
    skipped: dict[tuple[str, str], None] = field(default_factory=dict)  # kinds of parts, and names

    def require_declared(self, path: Path) -> None:
        declared = set(self.nodes.names[0])
        if all(map(declared.issuperset, self.links.names)):
            return
        for line, *ends in zip(self.links.lines, *self.links.names, strict=True):
            for end in ends:
                if end not in declared:
                    raise problem(path, line, f"node {end!r:.60} is not declared")

    def drop_boxes(self) -> None:
        if self.boxes:
            linked = set(chain(*self.links.names))
            names = self.nodes.names[0]
            self.nodes = self.nodes.without({row for row in self.boxes if names[row] not in linked})


def source_from(path: Path, graph: Graph, options: SheetOptions, directed: bool | None) -> Source:
    if graph.without_arrow and directed is None:
        warn(
            f"{where(path, graph.without_arrow)}: the graph is declared directed and is so read, "
            "but this link is not drawn as an arrow to its target. If links work both ways, give "
            "directed=False; if not, directed=True"
        )
    ids = [data["id"] for data in graph.links.data if "id" in data]
    if len(set(ids)) < len(ids):  # NetworkX, for one, writes a multigraph's keys here
        for data in graph.links.data:
            data["id in file"] = data.pop("id", "")
    options = replace(options, decimal=options.decimal or ".")
    source = Source({})
    for part, name in graph.skipped:
        source.account.pass_over(path, part, name)
    for kind, records in (("link", graph.links), ("node", graph.nodes)):
        source.tables[kind] = table_from(path, records, kind, options)
        source.tables[kind].give_units(Units.of_graph(graph.about))
    return source


def table_from(
    path: Path, records: Records, kind: str, options: SheetOptions, *, typed: bool = False
) -> ParsedSheet:
    names = list(dict.fromkeys(chain.from_iterable(records.data)))
    check_size(path, len(names), len(records.data))
    vocabulary = options.vocabulary(kind)
    fixed = vocabulary.about.keys[0]
    if kind == "link" and "directed" not in map(simplify, names):
        # The format has its own way to say it; a street's "oneway" is about traffic.
        vocabulary.mapping.setdefault("directed", None)
    headers = [*fixed, *(f"{name} in file" if name.lower() in fixed else name for name in names)]
    columns = [replace(column, numbered=False) for column in vocabulary.interpret(headers)]
    cells = [*records.names, *([data.get(name, "") for data in records.data] for name in names)]
    sheet = Sheet(path, None, columns, cells, np.array(records.lines, int), typed=typed)
    return table_of(sheet, vocabulary, options)
