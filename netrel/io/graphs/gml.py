"""Reads GML.

NetworkX's reader refuses parallel links that are not declared, and takes 1e-05 for 1.
"""

import html
import re
from pathlib import Path
from typing import NamedTuple

from netrel.io.graphs.records import MAX_DEPTH, Graph, Records
from netrel.io.tables.source import problem

_GAP = r"(?:\s++|#[^\n]*+)*+"
# A closing bracket, or a key with a list, a string or a word; else what is wrong, or the end.
_ITEM = re.compile(
    rf'{_GAP}(?:(\])|([^\W\d][\w.-]*+)(?![^\s\["]){_GAP}(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\S+)|\Z)'
)
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


class _List(NamedTuple):
    key: str
    line: int
    values: dict[str, str]
    lists: list["_List"]


def read_gml(path: Path, text: str) -> Graph:
    document = _parse(path, text)
    graphs = [item for item in document.lists if item.key == "graph"]
    if len(graphs) != 1:
        raise problem(path, None, f"expected one 'graph [ ... ]', and found {len(graphs)}")
    graph = Graph(about=graphs[0].values)
    directed = graph.about.get("directed", "0") != "0"
    drawn = directed and "yfiles" in document.values.get("Creator", "").lower()
    for item in graphs[0].lists:
        if item.key.lower() in ("node", "edge") and not item.key.islower():
            raise problem(path, item.line, f"write {item.key!r} in lower case")
        for unread in item.lists if item.key in ("node", "edge") else [item]:
            graph.skipped["list", unread.key] = None
        if item.key == "node":
            if item.values.get("isGroup", "0") != "0":
                graph.boxes.add(len(graph.nodes.lines))
            for axis in "xy" if item.lists else "":
                if axis in (drawing := _graphics(item)):
                    item.values.setdefault(axis, drawing[axis])
            _add(path, graph.nodes, item, ("id",))
        elif item.key == "edge":
            if directed:
                item.values.setdefault("directed", "1")
            if drawn and not graph.without_arrow and not _is_arrow(_graphics(item)):
                graph.without_arrow = item.line
            _add(path, graph.links, item, ("source", "target"))
    graph.skipped.pop(("list", "graphics"), None)
    graph.require_declared(path)
    graph.drop_boxes()
    _name_by_labels(graph)
    return graph


def _graphics(item: _List) -> dict[str, str]:
    return next((inner.values for inner in item.lists if inner.key == "graphics"), {})


def _is_arrow(drawing: dict[str, str]) -> bool:
    at_source, at_target = (drawing.get(end, "none") for end in ("sourceArrow", "targetArrow"))
    return drawing.get("arrow") == "last" or (at_source == "none" != at_target)


def _add(path: Path, records: Records, item: _List, keys: tuple[str, ...]) -> None:
    for key, names in zip(keys, records.names, strict=True):
        if key not in item.values:
            raise problem(path, item.line, f"this {item.key} has no {key}")
        names.append(item.values.pop(key))
    records.lines.append(item.line)
    records.data.append(item.values)


def _name_by_labels(graph: Graph) -> None:
    """If they tell the nodes apart."""
    nodes, links = graph.nodes, graph.links
    labels = dict(zip(nodes.names[0], (data.get("label", "") for data in nodes.data), strict=True))
    if len(set(labels.values()) - {""}) == len(nodes.data):
        nodes.names = ([data.pop("label") for data in nodes.data],)
        links.names = tuple(list(map(labels.__getitem__, ends)) for ends in links.names)


def _parse(path: Path, text: str) -> _List:
    stack = [_List("", 1, {}, [])]
    line, counted, values = 1, 0, stack[0].values
    for match in _ITEM.finditer(text):
        closing, key, opening, string, value, wrong = match.groups()
        if opening:
            line += text.count("\n", counted, counted := match.start(2))
            values = {}
            stack[-1].lists.append(inner := _List(key, line, values, []))
            stack.append(inner)
            if len(stack) > MAX_DEPTH:
                raise problem(path, line, f"lists are nested over {MAX_DEPTH} deep")
        elif key:
            value = value or string.strip()
            if "&" in value:
                value = _ENTITY.sub(lambda found: html.unescape(found[0]), value)
            # A repeated key is a list, which no field takes for a number.
            values[key] = f"{values[key][:1000]} | {value}" if key in values else value
        elif closing and len(stack) > 1:
            stack.pop()
            values = stack[-1].values
        elif closing or wrong:
            start = match.start(1 if closing else 6)
            raise problem(path, text.count("\n", 0, start) + 1, _fault(text, start))
    if len(stack) > 1:
        raise problem(path, stack[-1].line, f"the list {stack[-1].key!r:.60} is not closed")
    return stack[0]


def _fault(text: str, start: int) -> str:
    key = _KEY.match(text, start)
    following = text[key.end() : key.end() + 1000].lstrip()[:1] if key else None
    if following == '"':
        return "a quotation mark is not closed"
    if key and following in ("", "]", "#"):
        return f"{key[0]:.60} has no value"
    return f"expected a key, not {text[start : start + 60].split()[0]!r}"
