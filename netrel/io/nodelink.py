"""Reads NetworkX's node-link JSON. Ids keep their types, with tuples for lists."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from netrel._model.topology import Listing
from netrel._support.typing import Attributes, Id
from netrel.errors import InputError
from netrel.io.cells import read_law
from netrel.io.columns import Vocabulary, simplify
from netrel.io.records import MAX_DEPTH
from netrel.io.source import Source
from netrel.io.text import problem, read_text, warn

FORMAT = 1  # of what `write` saves
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def read_node_link(path: Path, encoding: str | None) -> Source:
    text = read_text(path, encoding)
    marks = np.frombuffer(_STRING.sub("", text).encode("ascii", "ignore"), np.uint8) | 32
    steps = marks[(marks == ord("{")) | (marks == ord("}"))]  # square brackets are now these too
    if np.where(steps == ord("{"), 1, -1).cumsum().max(initial=0) > MAX_DEPTH:
        raise problem(path, None, f"values are nested over {MAX_DEPTH} deep")
    try:
        listing = _listing(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise problem(path, error.lineno, f"not JSON: {error.msg}", str(error.colno)) from None
    except ValueError as error:
        raise problem(path, None, error) from None
    _point_out_misspellings(path, "link", {name for link in listing.links for name in link[2]})
    _point_out_misspellings(
        path, "node", {name for data in listing.nodes.values() for name in data}
    )
    return Source(listing, {})


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError(f"a name is repeated in the object {pairs!r:.100}")
    return found


def _listing(document: Any) -> Listing:
    if not isinstance(document, dict) or ("edges" in document) == ("links" in document):
        raise InputError("expected an object with 'nodes', and either 'edges' or 'links'")
    about = document.get("graph")
    version = about.get("netrel_format", FORMAT) if isinstance(about, dict) else FORMAT
    if version != FORMAT:
        raise InputError(f"the file has format {version!r:.20}, which needs a later netrel")
    if document.get("directed", False) not in (True, False):
        raise InputError(f"directed must be true or false, not {document['directed']!r:.60}")
    nodes: dict[Id, Attributes] = {}
    for data in _objects(document, "nodes", "id"):
        if nodes.setdefault(name := data.pop("id"), data) is not data:
            raise InputError(f"node {name!r:.60} is listed twice")
    links = []
    for data in _objects(document, "edges" if "edges" in document else "links", "source", "target"):
        ends = data.pop("source"), data.pop("target")
        if nodes and not (ends[0] in nodes and ends[1] in nodes):
            raise InputError(f"an end of the link {ends!r:.80} is not among the nodes")
        links.append((*ends, {"directed": True} | data if document.get("directed") else data))
    keyed = links and all("key" in data for _, _, data in links)
    return Listing(nodes, links, [_id(link[2].pop("key")) for link in links] if keyed else None)


def _objects(document: dict[str, Any], name: str, *required: str) -> list[dict[str, Any]]:
    objects = document.get(name, [])
    if not isinstance(objects, list):
        raise InputError(f"{name!r} must be a list")
    for number, data in enumerate(objects):
        try:
            if not isinstance(data, dict) or not all(key in data for key in required):
                raise InputError(f"expected an object with {' and '.join(map(repr, required))}")
            data |= {key: _id(data[key]) for key in (*required, "id") if key in data}
            data |= {k: read_law(data[k]) for k in ("life", "repair") if type(data.get(k)) is str}
        except InputError as error:
            raise InputError(f"{name}[{number}]: {error}") from None
    return objects


def _id(value: Any) -> Any:
    if isinstance(value, dict):
        raise InputError(f"an id cannot be the object {value!r:.60}")
    return tuple(map(_id, value)) if isinstance(value, list) else value


def _point_out_misspellings(path: Path, kind: str, names: set[str]) -> None:
    vocabulary = Vocabulary(kind, None)
    for name in sorted(names - vocabulary.fields)[:1000]:
        field = vocabulary.resembled(name) if len(simplify(name)) > 3 else None
        if field and field not in {*names, "id", "from", "to", "x", "y"}:
            warn(f"{path}: the {kind}s' {name!r} is not read as {field!r}; rename it if it is")
