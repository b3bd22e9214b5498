"""Reads GraphML, with the standard library's XML parser.

NetworkX's reader is not used, because it refuses mixed graphs, merges parallel links that share an
id, and leaves the defaults of attributes out.
"""

from pathlib import Path
from xml.parsers import expat

from netrel.errors import InputError
from netrel.io.graphs.records import MAX_DEPTH, ParsedGraph
from netrel.io.tables.source import problem

_Attributes = dict[str, str]


def read_graphml(path: Path, text: str) -> ParsedGraph:
    """Return the nodes and links of the one graph in a GraphML text."""
    reader = _GraphmlReader()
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


class _GraphmlReader:
    """An XML parser with the handlers that fill `graph` while it runs.

    GraphML declares each attribute in a <key>, and gives its values in <data> elements. In the
    methods, `attributes` are those of an XML element, and `data` are those of the node, the link or
    the graph that the element stands in.
    """

    def __init__(self) -> None:
        self.graph = ParsedGraph()
        self.text: list[str] = []  # the pieces of text since the last tag
        # The attribute's name by the id of each key. It is None for the details of a drawing.
        self.names: dict[str, str | None] = {}
        self.defaults: dict[str, _Attributes] = {"node": {}, "edge": {}}
        self.directed: bool | None = None  # None until the <graph> has started
        # For each open element: its tag, its XML attributes, and the data that it stands in.
        self.open: list[tuple[str, _Attributes, _Attributes]] = [("", {}, {})]
        self.line = 1

        self.parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.refuse_entity

    def refuse_entity(self, *_: object) -> None:
        """Handle the declaration of an XML entity, by refusing the file."""
        self.line = self.parser.CurrentLineNumber
        raise InputError("XML entities are refused, since they can expand without limit")

    def start(self, name: str, attributes: _Attributes) -> None:
        """Handle an opening tag. Its `name` may start with a namespace and a space."""
        tag = name.rpartition(" ")[2]
        self.line = self.parser.CurrentLineNumber
        parent, parent_attributes, data = self.open[-1]
        try:
            if parent == "graph" and tag in ("node", "edge"):
                data = self.add_node(attributes) if tag == "node" else self.add_link(attributes)
            elif tag == "data":
                if parent in ("node", "edge") and attributes["key"] not in self.names:
                    raise InputError(f"the key {attributes['key']!r:.60} is not declared")
            elif tag == "graph":
                data = self.start_graph(attributes, parent_attributes)
            else:
                self.start_other(tag, attributes, parent, data)
        except KeyError as error:
            raise InputError(f"this <{tag}> has no {error.args[0]}") from None
        self.open.append((tag, attributes, data))
        self.text.clear()
        if len(self.open) > MAX_DEPTH + 1:
            raise InputError(f"elements are nested over {MAX_DEPTH} deep")

    def add_node(self, attributes: _Attributes) -> _Attributes:
        """Add a node, and return the dict that its data go into."""
        nodes = self.graph.nodes
        data = self.defaults["node"].copy()
        if "yfiles.foldertype" in attributes:
            self.graph.boxes.add(len(nodes.lines))
        nodes.names[0].append(attributes["id"])
        nodes.lines.append(self.line)
        nodes.data.append(data)
        return data

    def add_link(self, attributes: _Attributes) -> _Attributes:
        """Add a link, and return the dict that its data go into."""
        links = self.graph.links
        data = self.defaults["edge"].copy()
        if len(attributes) > 2:  # it has more than its source and its target
            data |= {name: attributes[name] for name in ("id", "directed") if name in attributes}
        if self.directed:
            data.setdefault("directed", "true")
        links.names[0].append(attributes["source"])
        links.names[1].append(attributes["target"])
        links.lines.append(self.line)
        links.data.append(data)
        return data

    def start_graph(self, attributes: _Attributes, parent_attributes: _Attributes) -> _Attributes:
        """Start the graph, and return the dict that its data go into. Refuse a second graph."""
        if "yfiles.foldertype" in parent_attributes and self.directed is not None:
            return {}  # in yEd, a box around some nodes
        if self.directed is not None:
            raise InputError("a second or nested <graph> is not supported")
        self.directed = attributes.get("edgedefault") == "directed"
        return self.graph.about

    def start_other(
        self, tag: str, attributes: _Attributes, parent: str, data: _Attributes
    ) -> None:
        """Handle the opening tag of a key, a port, a hyperedge or yEd's arrows. Ignore others."""
        if tag == "key" and parent == "graphml":
            key_id = attributes["id"]
            fallback = None if "yfiles.type" in attributes else key_id
            self.names[key_id] = attributes.get("attr.name", fallback)
            if self.names[key_id] is None:
                self.graph.skipped["key", attributes["yfiles.type"]] = None
        elif tag == "port":
            self.graph.skipped["element", tag] = None
        elif tag == "hyperedge":
            raise InputError("hyperedges are not supported")
        elif tag == "Arrows" and data.get("directed") == "true" and not self.graph.without_arrow:
            at_source = attributes.get("source", "none") != "none"
            at_target = attributes.get("target", "none") != "none"
            if at_source or not at_target:
                self.graph.without_arrow = self.line

    def end(self, _: str) -> None:
        """Handle a closing tag, by storing the text of a value, a label or a default."""
        tag, attributes, data = self.open.pop()
        parent, parent_attributes, _parent_data = self.open[-1]
        if tag == "data":
            name = self.names.get(attributes.get("key", ""))
            if name and parent in ("node", "edge", "graph"):
                data[name] = "".join(self.text).strip()
        elif tag in ("NodeLabel", "EdgeLabel"):
            label = "".join(self.text).strip()
            if label:
                data.setdefault("label", label)
        elif tag == "default" and parent == "key":
            self.add_default(parent_attributes, "".join(self.text).strip())
        self.text.clear()

    def add_default(self, key: _Attributes, text: str) -> None:
        """Note the default of a key, for the nodes, the links or both, as the key says."""
        name = self.names.get(key.get("id", ""))
        for tag, defaults in self.defaults.items():
            if name and text and key.get("for", "all") in (tag, "all"):
                defaults[name] = text
