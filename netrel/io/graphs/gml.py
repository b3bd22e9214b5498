"""Reads GML, the Graph Modelling Language, whose files are nested lists of keys and values.

NetworkX's reader is not used, because it refuses parallel links that are not declared, and takes
1e-05 for 1.
"""

import html
import re
from pathlib import Path
from typing import NamedTuple

from netrel.io.graphs.records import MAX_DEPTH, ElementRecords, ParsedGraph
from netrel.io.tables.source import problem

_GAP = r"(?:\s++|#[^\n]*+)*+"  # white space and comments
# One item of the file, or its end. The groups are a closing bracket; a key, with an opening
# bracket, a string or a word after it; and any other text, which is an error.
_ITEM = re.compile(
    rf'{_GAP}(?:(\])|([^\W\d][\w.-]*+)(?![^\s\["]){_GAP}(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\S+)|\Z)'
)
_KEY = re.compile(r"[^\W\d][\w.-]*")
_KEY_GROUP = 2
_CLOSING_GROUP = 1
_WRONG_GROUP = 6
_ENTITY = re.compile(r"&#?\w{1,10};")  # such as &amp;
_MAX_REPEATED_LENGTH = 1000  # how many characters are kept of the earlier values of a repeated key
_LOOKAHEAD = 1000  # how many characters after a key are searched for the cause of an error


class _GmlList(NamedTuple):
    """A list ``key [ ... ]``, with its plain values by their keys, and the lists inside it."""

    key: str
    line: int
    values: dict[str, str]
    lists: list["_GmlList"]


def read_gml(path: Path, text: str) -> ParsedGraph:
    """Return the nodes and links of the one graph in a GML text."""
    document = _parse(path, text)
    graphs = [item for item in document.lists if item.key == "graph"]
    if len(graphs) != 1:
        raise problem(path, None, f"expected one 'graph [ ... ]', and found {len(graphs)}")
    graph = ParsedGraph(about=graphs[0].values)
    directed = graph.about.get("directed", "0") != "0"
    # In a drawing from yEd, the arrows may contradict the declaration that it is directed.
    check_arrows = directed and "yfiles" in document.values.get("Creator", "").lower()
    for item in graphs[0].lists:
        if item.key.lower() in ("node", "edge") and not item.key.islower():
            raise problem(path, item.line, f"write {item.key!r} in lower case")
        unread_lists = item.lists if item.key in ("node", "edge") else [item]
        for unread in unread_lists:
            graph.skipped["list", unread.key] = None
        if item.key == "node":
            if item.values.get("isGroup", "0") != "0":
                graph.boxes.add(len(graph.nodes.lines))
            if item.lists:
                _take_coordinates(item)
            _add(path, graph.nodes, item, ("id",))
        elif item.key == "edge":
            if directed:
                item.values.setdefault("directed", "1")
            if check_arrows and not graph.without_arrow and not _is_arrow(_graphics(item)):
                graph.without_arrow = item.line
            _add(path, graph.links, item, ("source", "target"))
    graph.skipped.pop(("list", "graphics"), None)
    graph.require_declared(path)
    graph.drop_boxes()
    _name_by_labels(graph)
    return graph


def _take_coordinates(node: _GmlList) -> None:
    """Give a node the x and y at which it is drawn, unless it has its own."""
    drawing = _graphics(node)
    for axis in ("x", "y"):
        if axis in drawing:
            node.values.setdefault(axis, drawing[axis])


def _graphics(item: _GmlList) -> dict[str, str]:
    """Return the values that say how a node or an edge is drawn, which may be none."""
    return next((inner.values for inner in item.lists if inner.key == "graphics"), {})


def _is_arrow(drawing: dict[str, str]) -> bool:
    """Tell whether an edge is drawn with an arrowhead at its target only."""
    at_source = drawing.get("sourceArrow", "none") != "none"
    at_target = drawing.get("targetArrow", "none") != "none"
    return drawing.get("arrow") == "last" or (at_target and not at_source)


def _add(path: Path, records: ElementRecords, item: _GmlList, keys: tuple[str, ...]) -> None:
    """Append a node or an edge to its records. The `keys` hold its id or its two ends."""
    for key, names in zip(keys, records.names, strict=True):
        if key not in item.values:
            raise problem(path, item.line, f"this {item.key} has no {key}")
        names.append(item.values.pop(key))
    records.lines.append(item.line)
    records.data.append(item.values)


def _name_by_labels(graph: ParsedGraph) -> None:
    """Replace the nodes' ids by their labels, if every node has a label of its own."""
    nodes = graph.nodes
    links = graph.links
    labels = dict(zip(nodes.names[0], (data.get("label", "") for data in nodes.data), strict=True))
    if len(set(labels.values()) - {""}) == len(nodes.data):
        nodes.names = ([data.pop("label") for data in nodes.data],)
        links.names = tuple(list(map(labels.__getitem__, ends)) for ends in links.names)


def _parse(path: Path, text: str) -> _GmlList:
    """Return the whole text as one list without a key."""
    stack = [_GmlList(key="", line=1, values={}, lists=[])]  # the lists that are open
    values = stack[0].values  # of the innermost open list
    line = 1
    counted = 0  # the position up to which `line` has counted the line ends
    for match in _ITEM.finditer(text):
        closing, key, opening, string, value, wrong = match.groups()
        if opening:
            start = match.start(_KEY_GROUP)
            line += text.count("\n", counted, start)
            counted = start
            values = {}
            inner = _GmlList(key, line, values, [])
            stack[-1].lists.append(inner)
            stack.append(inner)
            if len(stack) > MAX_DEPTH:
                raise problem(path, line, f"lists are nested over {MAX_DEPTH} deep")
        elif key:
            value = value or string.strip()
            if "&" in value:
                value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value)
            if key in values:
                # A repeated key is a list of values. Joined so, no field takes it for a number.
                value = f"{values[key][:_MAX_REPEATED_LENGTH]} | {value}"
            values[key] = value
        elif closing and len(stack) > 1:
            stack.pop()
            values = stack[-1].values
        elif closing or wrong:
            start = match.start(_CLOSING_GROUP if closing else _WRONG_GROUP)
            raise problem(path, text.count("\n", 0, start) + 1, _syntax_error(text, start))
    if len(stack) > 1:
        raise problem(path, stack[-1].line, f"the list {stack[-1].key!r:.60} is not closed")
    return stack[0]


def _syntax_error(text: str, start: int) -> str:
    """Return the reason why the text at position `start` is no item of GML."""
    key = _KEY.match(text, start)
    following = text[key.end() : key.end() + _LOOKAHEAD].lstrip()[:1] if key else None
    if following == '"':
        return "a quotation mark is not closed"
    if key and following in ("", "]", "#"):
        return f"{key[0]:.60} has no value"
    return f"expected a key, not {text[start : start + 60].split()[0]!r}"
