"""Saves a network so that it reads back equal."""

import json
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netrel._model.elements import Elements
from netrel._model.topology import LinkIds, Listing, Topology
from netrel._support import checks
from netrel._support.files import csv_text, write_whole
from netrel.components import Component
from netrel.errors import InputError, NetrelWarning
from netrel.io.nodelink import FORMAT
from netrel.io.reading import format_of, read
from netrel.lifetimes import Exponential, ScipyLaw
from netrel.network import Network, require_network

__all__ = ["write"]

_Record = dict[str, Any]
_ESSENTIAL = {"capacity", "demand", "supply", "failure data"}


def write(network: Network, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Save a network as one CSV table or as node-link JSON.

    The file is read back before it takes its place. If an id, a law or a quantity would change,
    nothing is saved. If another attribute would, there is a warning. A table turns ids into text.

    Parameters
    ----------
    network, path
    format
        ``"table"`` or ``"json"``; by default the file's suffix decides.
    """
    require_network(network)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"write takes the path of a file, not {type(path).__name__}")
    kind = checks.choice("the format to write", format or format_of(Path(path)), ("table", "json"))
    links, nodes = _links(network), _records(network._nodes)
    if kind == "json":
        text = _json(network, links, nodes)
    else:
        text = _table(network, links, nodes, "\t" if Path(path).suffix.lower() == ".tsv" else ",")
    # The mark tells a spreadsheet that the text is UTF-8.
    encoding = "utf-8" if text.isascii() or kind == "json" else "utf-8-sig"
    check = partial(_check, network, Path(path), kind)
    write_whole(path, text.encode(encoding, "backslashreplace"), check)


def _component_fields(component: Component | None) -> _Record:
    """The fewest that give it again."""
    if component is None:
        return {}
    fields: _Record = {}
    if component.p is not None and component.q is not None:
        by_p, by_q = 1 - component.p == component.q, 1 - component.q == component.p
        fields |= {"p": component.p} if by_p or not by_q else {}
        fields |= {} if by_p else {"q": component.q}
    for law, rate, name in (
        (component.life, "failure_rate", "life"),
        (component.repair, "repair_rate", "repair"),
    ):
        if isinstance(law, ScipyLaw) and not law.standard:
            raise InputError(f"the law {law} is not one that SciPy knows by name")
        if law is not None:
            fields |= {rate: law.rate} if isinstance(law, Exponential) else {name: repr(law)}
    return fields


def _records(elements: Elements) -> list[_Record]:
    fields = list(map(_component_fields, elements.components))
    return [fields[n] | other for n, other in zip(elements.which, elements.others(), strict=True)]


def _links(network: Network) -> list[_Record]:
    links = _records(network._links)
    ids: tuple[Any, ...] = network.link_ids
    if network.directed:
        for link, one_way in zip(links, network._one_way.tolist(), strict=True):
            link["directed"] = one_way
    if not _has_own_ids(network):
        return links
    keys = list(map(_key_of, network.link_ids, network._ends()))
    keyed = any(k is not None and len(n) == 3 for k, n in zip(keys, ids, strict=True))
    for link, name, key in zip(links, ids, keys, strict=True):
        link |= ({"id": name} if key is None else {}) | ({"key": key or 0} if keyed else {})
    return links


def _has_own_ids(network: Network) -> bool:
    """Whether the links' ids are other than those that their ends would give them."""
    ends = zip(network._ends(), network._one_way.tolist(), strict=True)
    listing = Listing({}, [(*pair, {"directed": one_way}) for pair, one_way in ends])
    return bool(listing.links) and LinkIds(Topology(listing, None)).ids != network.link_ids


def _key_of(name: Any, ends: tuple[Any, Any]) -> int | None:
    """The number that tells a link from those parallel to it, if that is all that its id adds."""
    if not isinstance(name, tuple) or name[:2] != ends:
        return None
    return 0 if len(name) == 2 else name[2] if len(name) == 3 and type(name[2]) is int else None


def _json(network: Network, links: list[_Record], nodes: list[_Record]) -> str:
    def lines(objects: list[_Record]) -> str:
        dump = partial(json.dumps, default=_plain, skipkeys=True, ensure_ascii=False)
        return "[\n" + ",\n".join(map(dump, objects)) + "\n]"

    ends = [{"source": u, "target": v} for u, v in network._ends()]
    edges = [own | link | own for own, link in zip(ends, links, strict=True)]
    listed = [{"id": name} | node for name, node in zip(network.node_ids, nodes, strict=True)]
    head = {"directed": network.directed, "multigraph": True, "graph": {"netrel_format": FORMAT}}
    return f'{json.dumps(head)[:-1]},\n"nodes": {lines(listed)},\n"edges": {lines(edges)}}}\n'


def _plain(value: object) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _table(network: Network, links: list[_Record], nodes: list[_Record], delimiter: str) -> str:
    """The nodes get rows too, if the links alone would not give them in their order."""
    ends = [{"from": u, "to": v} for u, v in network._ends()]
    rows = [own | link | own for own, link in zip(ends, links, strict=True)]
    if any(nodes) or tuple(dict.fromkeys(n for e in ends for n in e.values())) != network.node_ids:
        listed = [{"id": name} | node for name, node in zip(network.node_ids, nodes, strict=True)]
        rows = [r | {"element": k} for k, part in (("link", rows), ("node", listed)) for r in part]
    names = dict.fromkeys(name for row in rows for name in row)
    first = [name for name in ("element", "id") if name in names] + ["from", "to"]
    header = list(dict.fromkeys([*first, *names]))
    return csv_text([header, *([row.get(name) for name in header] for row in rows)], delimiter)


def _check(network: Network, path: Path, kind: str, draft: Path) -> None:
    remedy = "; JSON keeps more than a table" if kind == "table" else ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NetrelWarning)
            copy = read(draft, format=kind)
    except InputError as error:
        cause = str(error).replace(str(draft), path.name)
        raise InputError(f"{path} is not saved, as it could not be read: {cause}{remedy}") from None
    name: Callable[[Any], Any] = str if kind == "table" else lambda value: value

    def link_name(link: Any, ends: tuple[Any, Any]) -> Any:
        return name(link) if _key_of(link, ends) is None else (*map(name, ends), *link[2:])

    changes = [
        [*map(name, network.node_ids)] != [*copy.node_ids],
        [tuple(map(name, ends)) for ends in network._ends()] != copy._ends(),
        [*map(link_name, network.link_ids, network._ends())] != [*copy.link_ids],
    ]
    if any(changes):
        raise InputError(f"{path} is not saved, as some ids would change{remedy}")
    of_links = network._links.differences(copy._links)
    of_nodes = network._nodes.differences(copy._nodes)
    changed = of_links | of_nodes
    if lost := (changed & _ESSENTIAL) | (of_nodes & {"source", "customers"}):
        raise InputError(f"{path} is not saved, as {min(lost)} would change{remedy}")
    if changed:
        names = ", ".join(sorted(map(repr, changed)))
        message = f"{path}: the attributes {names} do not read back the same{remedy}"
        warnings.warn(message, NetrelWarning, stacklevel=4)
