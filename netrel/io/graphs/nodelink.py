"""Reads NetworkX's node-link JSON. Ids keep their types, with tuples for lists."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from netrel._support.messages import warn
from netrel.errors import InputError
from netrel.io.graphs.records import MAX_DEPTH
from netrel.io.tables.likely_errors import point_out_misspellings
from netrel.io.tables.source import Grid, ParsedSheet, Source, problem
from netrel.model.attributes import Units
from netrel.model.components import LAWS
from netrel.model.laws import split_law

# Of what `write` saves. The second adds devices and risks, and the third what restoration needs.
FORMATS = (1, 2, 3)
STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_Objects = list[dict[str, Any]]


def read_node_link(path: Path, text: str) -> Source:
    marks = np.frombuffer(STRING.sub("", text).encode("ascii", "ignore"), np.uint8) | 32
    steps = marks[(marks == ord("{")) | (marks == ord("}"))]  # square brackets are now these too
    if np.where(steps == ord("{"), 1, -1).cumsum().max(initial=0) > MAX_DEPTH:
        raise problem(path, None, f"values are nested over {MAX_DEPTH} deep")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
        about = _about(document)
        links = _objects(document, "edges" if "edges" in document else "links", "source", "target")
        nodes = _nodes(path, _objects(document, "nodes"), links)
        equipment = _equipment(about)
    except json.JSONDecodeError as error:
        raise problem(path, error.lineno, f"not JSON: {error.msg}", str(error.colno)) from None
    except ValueError as error:
        raise problem(path, None, error) from None
    ends = [[link.pop(end) for link in links] for end in ("source", "target")]
    keys = [link.pop("key") for link in links] if all("key" in link for link in links) else None
    if document.get("directed"):
        links = [{"directed": True} | link for link in links]
    source = Source.of_rows(path, ends, links, nodes, Units.of_graph(about))
    for kind, table in source.tables.items():
        point_out_misspellings(kind, table)
    for kind, rows in equipment.items():
        place = Grid(f"{path}, netrel_{kind}s")
        source.tables[kind] = ParsedSheet.of_rows(place, rows, range(len(rows)), kind)
        source.tables[kind].give_units(Units.of_graph(about))
    source.lists_links_once = source.tables["link"].as_saved = "netrel_format" in about
    source.is_model = False
    for name in document.keys() - {"directed", "multigraph", "graph", "nodes", "edges", "links"}:
        effect = ", so any nodes or links in it are missing; list them with the others"
        lists_objects = isinstance(document[name], list) and dict in map(type, document[name])
        source.account.pass_over(path, "key", name, effect * lists_objects)
    source.tables["link"].keys = keys
    return source


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError(f"a name is repeated in the object {pairs!r:.100}")
    return found


def _about(document: Any) -> dict[str, Any]:
    """The attributes of the whole graph."""
    if not isinstance(document, dict) or ("edges" in document) == ("links" in document):
        raise InputError("expected an object with 'nodes', and either 'edges' or 'links'")
    about = document["graph"] if isinstance(document.get("graph"), dict) else {}
    if (version := about.get("netrel_format", 1)) not in FORMATS:
        raise InputError(f"the file has format {version!r:.20}, which needs a later netrel")
    if document.get("directed", False) not in (True, False):
        raise InputError(f"directed must be true or false, not {document['directed']!r:.60}")
    return dict(about)


def _equipment(about: dict[str, Any]) -> dict[str, _Objects]:
    """The rows of the tables of devices and of risks, where there are any."""
    devices = _objects(about, "netrel_devices", "link", "node")
    risks = _objects(about, "netrel_risks", "id")
    for risk in risks:
        for name in ("links", "nodes"):
            if isinstance(risk.get(name), list):
                risk[name] = list(map(_id, risk[name]))
    return {kind: rows for kind, rows in (("device", devices), ("risk", risks)) if rows}


def _nodes(path: Path, nodes: _Objects, links: _Objects) -> _Objects:
    """With their ids. As in D3, links may name nodes by their positions."""
    ends = {link[end] for link in links for end in ("source", "target")}
    unnamed = not any("id" in node for node in nodes)
    if unnamed:
        names = [node.get("name") for node in nodes]
        distinct = all(isinstance(name, str) for name in names) and len(set(names)) == len(nodes)
        for position, node in enumerate(nodes):
            node["id"] = node["name"] if distinct else position
    for position, node in enumerate(nodes):
        if "id" not in node:
            raise InputError(f"nodes[{position}]: expected an object with 'id'")
    ids = [node["id"] for node in nodes]
    if not nodes or ends.issubset(ids):
        return nodes
    positions = all(type(end) is int and 0 <= end < len(ids) for end in ends)
    if not positions or not all(isinstance(name, str) and not name.isdigit() for name in ids):
        known = set(ids)
        stray = next(k for k in links if not known >= {k["source"], k["target"]})
        pair = stray["source"], stray["target"]
        raise InputError(f"an end of the link {pair!r:.80} is not among the nodes")
    if not unnamed:
        warn(f"{path}: the links' ends are no ids, so they are read as positions, counted from 0")
    for link in links:
        link["source"], link["target"] = ids[link["source"]], ids[link["target"]]
    return nodes


def _objects(document: dict[str, Any], name: str, *required: str) -> _Objects:
    objects = document.get(name, [])
    if not isinstance(objects, list):
        raise InputError(f"{name!r} must be a list")
    for number, data in enumerate(objects):
        try:
            if not isinstance(data, dict) or not all(key in data for key in required):
                wanted = " and ".join(map(repr, required or ["id"]))
                raise InputError(f"expected an object with {wanted}")
            for key in (*required, "id", *["key"] * bool(required)):
                if isinstance(data.get(key), list | dict):
                    data[key] = _id(data[key])
            for key in LAWS:
                if type(data.get(key)) is str:
                    data[key] = _law(data[key])
        except InputError as error:
            raise InputError(f"{name}[{number}]: {error}") from None
    return objects


def _law(text: str) -> object:
    """One with a unit stays text. So does a wrong one, which is refused only if it is used."""
    with suppress(InputError):
        law, unit = split_law(text)
        return text if unit else law
    return text


def _id(value: Any) -> Any:
    if isinstance(value, dict):
        raise InputError(f"an id cannot be the object {value!r:.60}")
    return tuple(map(_id, value)) if isinstance(value, list) else value
