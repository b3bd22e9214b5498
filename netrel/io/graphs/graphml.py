"""Reads GraphML, with the standard library's XML parser.

NetworkX's reader refuses mixed graphs, merges parallel links that share an id, and leaves the
defaults of attributes out.
"""

from pathlib import Path
from xml.parsers import expat

from netrel.errors import InputError
from netrel.io.graphs.records import MAX_DEPTH, Graph
from netrel.io.tables.source import problem

_Attributes = dict[str, str]


def read_graphml(path: Path, text: str) -> Graph:
    reader = _Reader()
    try:
        reader.parser.Parse(text.lstrip(" \t").encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
        raise problem(path, error.lineno, cause, str(error.offset + 1)) from None
    except InputError as error:
        raise problem(path, reader.line, error) from None
    if reader.directed is None:
        raise problem(path, None, "there is no <graph>; is this GraphML?")
    reader.graph.require_declared(path)
    reader.graph.drop_boxes()
    return reader.graph


class _Reader:
    def __init__(self) -> None:
        self.text: list[str] = []
        self.parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.refuse_entity
        self.graph = Graph()
        self.names: dict[str, str | None] = {}  # of each key; None for a drawing's details
        self.defaults: dict[str, _Attributes] = {"node": {}, "edge": {}}
        self.directed: bool | None = None
        # For each open element: its tag, its XML attributes, and the data that it stands in.
        self.open: list[tuple[str, _Attributes, _Attributes]] = [("", {}, {})]
        self.line = 1

    def refuse_entity(self, *_: object) -> None:
        self.line = self.parser.CurrentLineNumber
        raise InputError("XML entities are refused, since they can expand without limit")

    def start(self, name: str, attributes: _Attributes) -> None:
        tag, self.line = name.rpartition(" ")[2], self.parser.CurrentLineNumber
        parent, around, data = self.open[-1]
        try:
            if parent == "graph" and tag in ("node", "edge"):
                data = self.add_node(attributes) if tag == "node" else self.add_link(attributes)
            elif tag == "data":
                if parent in ("node", "edge") and attributes["key"] not in self.names:
                    raise InputError(f"the key {attributes['key']!r:.60} is not declared")
            elif tag == "graph":
                data = self.start_graph(attributes, around)
            else:
                self.start_other(tag, attributes, parent, data)
        except KeyError as error:
            raise InputError(f"this <{tag}> has no {error.args[0]}") from None
        self.open.append((tag, attributes, data))
        self.text.clear()
        if len(self.open) > MAX_DEPTH + 1:
            raise InputError(f"elements are nested over {MAX_DEPTH} deep")

    def add_node(self, attributes: _Attributes) -> _Attributes:
        nodes, data = self.graph.nodes, self.defaults["node"].copy()
        if "yfiles.foldertype" in attributes:
            self.graph.boxes.add(len(nodes.lines))
        nodes.names[0].append(attributes["id"])
        nodes.lines.append(self.line)
        nodes.data.append(data)
        return data

    def add_link(self, attributes: _Attributes) -> _Attributes:
        links, data = self.graph.links, self.defaults["edge"].copy()
        if len(attributes) > 2:
            data |= {name: attributes[name] for name in ("id", "directed") if name in attributes}
        if self.directed:
            data.setdefault("directed", "true")
        links.names[0].append(attributes["source"])
        links.names[1].append(attributes["target"])
        links.lines.append(self.line)
        links.data.append(data)
        return data

    def start_graph(self, attributes: _Attributes, around: _Attributes) -> _Attributes:
        if "yfiles.foldertype" in around and self.directed is not None:
            return {}  # in yEd, a box around some nodes
        if self.directed is not None:
            raise InputError("a second or nested <graph> is not supported")
        self.directed = attributes.get("edgedefault") == "directed"
        return self.graph.about

    def start_other(
        self, tag: str, attributes: _Attributes, parent: str, data: _Attributes
    ) -> None:
        if tag == "key" and parent == "graphml":
            unnamed = None if "yfiles.type" in attributes else attributes["id"]
            self.names[attributes["id"]] = attributes.get("attr.name", unnamed)
            if self.names[attributes["id"]] is None:
                self.graph.skipped["key", attributes["yfiles.type"]] = None
        elif tag == "port":
            self.graph.skipped["element", tag] = None
        elif tag == "hyperedge":
            raise InputError("hyperedges are not supported")
        elif tag == "Arrows" and data.get("directed") == "true" and not self.graph.without_arrow:
            at_source, at_target = (attributes.get(end, "none") for end in ("source", "target"))
            self.graph.without_arrow = None if at_source == "none" != at_target else self.line

    def end(self, _: str) -> None:
        tag, attributes, data = self.open.pop()
        if tag == "data":
            name = self.names.get(attributes.get("key", ""))
            if name and self.open[-1][0] in ("node", "edge", "graph"):
                data[name] = "".join(self.text).strip()
        elif tag in ("NodeLabel", "EdgeLabel") and (text := "".join(self.text).strip()):
            data.setdefault("label", text)
        elif tag == "default" and self.open[-1][0] == "key":
            self.add_default(self.open[-1][1], "".join(self.text).strip())
        self.text.clear()

    def add_default(self, key: _Attributes, text: str) -> None:
        name = self.names.get(key.get("id", ""))
        for tag, defaults in self.defaults.items():
            if name and text and key.get("for", "all") in (tag, "all"):
                defaults[name] = text
