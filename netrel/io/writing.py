"""Saves a network so that it reads back equal."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.files import check_target, csv_text, write_whole
from netrel._support.messages import ignoring_warnings, warn
from netrel.errors import InputError, NetrelNote
from netrel.io.exports import SavedOnMap
from netrel.io.formats import format_of
from netrel.io.graphs.nodelink import STRING
from netrel.io.layers.saving import DRIVERS, Drawing, layers_to_save, save
from netrel.io.reading import read
from netrel.io.tables.columns import simplify
from netrel.io.tables.likely_errors import listed_both_ways
from netrel.io.tables.selection import tells_service
from netrel.model import export
from netrel.model.attributes import AMOUNTS
from netrel.model.components import LAWS, LIVES, RATES, REPAIRS, TEMPORARY
from netrel.model.elements import Elements
from netrel.model.equipment import KINDS, Device
from netrel.model.export import Record
from netrel.model.graphs import topology_of
from netrel.model.ids import label
from netrel.model.lifetimes import ScipyLaw
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.model.topology import EdgeList, LinkIds

__all__ = ["write"]

_ESSENTIAL = {*AMOUNTS, TEMPORARY, "failure data"}
_OTHER_FORMATS = (
    "shp kml kmz dxf xls xlsb ods parquet feather db sqlite h5 mat pkl pickle yaml "
    "yml gexf dot gv html htm pdf png svg zip gz bz2 xz"
)
# JSON has no words for these. Parsers take a number beyond all floats for infinity.
_NOT_FINITE = {"Infinity": "1e999", "NaN": "null"}


def write(
    network: Network,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    results: Iterable[Any] | None = None,
) -> None:
    """Save a network as one CSV table, as node-link JSON, or as layers for a GIS.

    A table or JSON is read back before it takes its place. If an id, a law or a quantity would
    change, nothing is saved. If another attribute would, there is a warning. A table turns ids into
    text. It is saved in the oldest format that holds it: 2 has devices and risks, and 3 has
    reclosers, devices that stick and temporary faults.

    A GeoPackage keeps the layers that netrel did not save. A file that the network was read from is
    refused, unless it is the network's own file and nothing in it would be lost.

    Parameters
    ----------
    network, path
    format
        ``"table"``, ``"json"``, ``"gpkg"`` or ``"geojson"``; by default the suffix decides.
    results
        Layers: the results to add, such as those of `supply`, `segments` and `suggest`.
    """
    system = system_of(network)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"write takes the path of a file, not {type(path).__name__}")
    if format is None and Path(path).suffix.lower()[1:] in _OTHER_FORMATS.split():
        raise InputError(
            f"{path}: netrel does not write this format; name a .csv, .json, .gpkg or .geojson"
        )
    suffix = Path(path).suffix.lower()[1:]
    kind = format or (suffix if suffix in DRIVERS else format_of(Path(path)))
    checks.choice("the format to write", kind, ("table", "json", *DRIVERS))
    check_target(path, system.topology.reading.inputs, saving=kind)
    if kind in DRIVERS:
        return _write_layers(network, Path(path), kind, () if results is None else results)
    if results is not None:
        raise InputError("results go to a .gpkg or a .geojson; for a table, use their to_csv")
    delimiter = "\t" if Path(path).suffix.lower() == ".tsv" else ","
    text = _json(network) if kind == "json" else csv_text(table_rows(network), delimiter)
    # The mark tells a spreadsheet that the text is UTF-8.
    encoding = "utf-8" if text.isascii() or kind == "json" else "utf-8-sig"
    check = partial(_check, system, Path(path), kind)
    write_whole(path, text.encode(encoding, "backslashreplace"), check)
    return None


def _write_layers(network: Network, path: Path, kind: str, results: Any) -> None:
    given = (
        [results]
        if isinstance(results, SavedOnMap) or not isinstance(results, Iterable)
        else [*results]
    )
    for result in given:
        if not isinstance(result, SavedOnMap):
            raise InputError(f"results takes those of netrel's analyses, not {result!r:.60}")
    drawing = Drawing(system := system_of(network))
    rows = table_rows(network, with_nodes=True)
    save(
        layers_to_save(drawing, rows, [own._on_map(system) for own in given]),
        drawing.code,
        path,
        kind,
    )


def _records(elements: Elements, unit: str | None) -> list[Record]:
    """With laws as text."""
    records = export.records(elements, unit)
    for record in records:
        for name in record.keys() & LAWS:
            law = record[name]
            if isinstance(law, ScipyLaw) and not law.standard:
                raise InputError(f"the law {law} is not one that SciPy knows by name")
            record[name] = repr(law)
    return records


def _leaves_doubt(system: System) -> bool:
    """Whether a reader of a table would wonder if the links are two-way."""
    attributes = system.links.attributes
    for name in attributes.names:
        simple = simplify(str(name))
        if simple == "oneway" or (
            simple == "type" and "directed" in {str(v).lower() for v in attributes.column(name)}
        ):
            return True
    return listed_both_ways(system.tails, system.heads, system.one_way) is not None


def _links(system: System, *, directions: bool) -> list[Record]:
    links = _records(system.links, system.time_unit)
    ids: tuple[Any, ...] = system.link_ids
    if directions:
        for link, one_way in zip(links, system.one_way.tolist(), strict=True):
            link["directed"] = one_way
    if not _has_own_ids(system):
        return links
    keys = list(map(_key_of, system.link_ids, system.link_ends()))
    keyed = any(k is not None and len(n) == 3 for k, n in zip(keys, ids, strict=True))
    for link, name, key in zip(links, ids, keys, strict=True):
        link |= ({"id": name} if key is None else {}) | ({"key": key or 0} if keyed else {})
    return links


def _has_own_ids(system: System) -> bool:
    """Whether the links' ids are other than those that their ends would give them."""
    ends = zip(system.link_ends(), system.one_way.tolist(), strict=True)
    listing = EdgeList({}, [(*pair, {"directed": one_way}) for pair, one_way in ends])
    return bool(listing.links) and LinkIds(topology_of(listing, None)).ids != system.link_ids


def _key_of(name: Any, ends: tuple[Any, Any]) -> int | None:
    """The number that tells a link from those parallel to it, if that is all that its id adds."""
    if not isinstance(name, tuple) or name[:2] != ends:
        return None
    return 0 if len(name) == 2 else name[2] if len(name) == 3 and type(name[2]) is int else None


def _json(network: Network) -> str:
    def lines(objects: list[Record]) -> str:
        dump = partial(json.dumps, default=_plain, skipkeys=True, ensure_ascii=False)
        return "[\n" + ",\n".join(map(dump, objects)) + "\n]"

    system = system_of(network)
    links = _links(system, directions=system.directed)
    nodes = _records(system.nodes, system.time_unit)
    ends = [{"source": u, "target": v} for u, v in system.link_ends()]
    edges = [own | link | own for own, link in zip(ends, links, strict=True)]
    listed = [{"id": name} | node for name, node in zip(system.node_ids, nodes, strict=True)]
    about: Record = {"netrel_format": _format(system), **system.units.for_graph()}
    head = json.dumps({"directed": system.directed, "multigraph": True, "graph": about})[:-2]
    risks = [
        {"id": risk.id, "links": risk.links, "nodes": risk.nodes} | data
        for risk, data in zip(network.risks, _records(system.risks, None), strict=True)
    ]
    for name, objects in (("devices", list(map(_device, network.devices))), ("risks", risks)):
        head += f',\n"netrel_{name}": {lines(objects)}' if objects else ""
    text = f'{head}}},\n"nodes": {lines(listed)},\n"edges": {lines(edges)}}}\n'
    if not any(word in text for word in _NOT_FINITE):
        return text
    words = f"{STRING.pattern}|{'|'.join(_NOT_FINITE)}"
    return re.sub(words, lambda found: _NOT_FINITE.get(found[0], found[0]), text)


def _format(system: System) -> int:
    """The oldest that holds all of the network."""
    devices = system.devices
    reclosers = devices.kinds == KINDS.index("recloser")
    has_temporary = any(TEMPORARY in side.attributes.names for side in system.sides)
    return 3 if has_temporary or (reclosers | (devices.chances < 1)).any() else 1 + system.coupled


def _device(device: Device) -> Record:
    record: Record = {"link": device.link, "node": device.node, "kind": device.kind}
    record |= {"standby": True} if device.standby else {}
    record |= {"p": device.p} if device.p < 1 else {}
    time = units.plain_value(device.switching_time)
    return record if time is None else record | {"switching_time": time}


def _equipment_rows(network: Network, risks: list[Record]) -> list[Record]:
    """A row per device, and one per member of a risk, the first of which has its failure data."""
    names = _link_names(system_of(network))
    rows = [_device(d) | {"link": names[d.link], "element": "device"} for d in network.devices]
    for risk, data in zip(network.risks, risks, strict=True):
        members = [{"link": names[link]} for link in risk.links] + [{"node": n} for n in risk.nodes]
        members[0] |= data
        rows += [{"element": "risk", "id": risk.id} | member for member in members]
    return rows


def _link_names(system: System) -> dict[Any, str]:
    """A link without an id of its own is named by its ends, as a-b where that is unambiguous."""
    names, counts = {}, Counter(map(label, system.link_ids))
    for name, ends in zip(system.link_ids, system.link_ends(), strict=True):
        read_back = _read_back(name, ends, str)
        names[name] = label(read_back) if counts[label(name)] == 1 else str(read_back)
    return names


def _read_back(link: Any, ends: tuple[Any, Any], name: Callable[[Any], Any]) -> Any:
    """A link's id in a format that turns ids into `name` of them."""
    return name(link) if _key_of(link, ends) is None else (*map(name, ends), *link[2:])


def _plain(value: object) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def table_rows(network: Network, *, with_nodes: bool = False) -> list[list[Any]]:
    """The header, then the links, then the nodes unless the links give them in their order.

    Devices and risks come last. The nodes are then always listed, so that a reader of format 1
    looks at the column "element", and refuses the file.
    """
    system = system_of(network)
    links = _links(system, directions=system.directed or _leaves_doubt(system))
    nodes = _records(system.nodes, system.time_unit)
    risks = _records(system.risks, None)
    headers = _headers_with_units(system, [*links, *nodes, *risks])
    ends = [{"from": u, "to": v} for u, v in system.link_ends()]
    rows = [own | link | own for own, link in zip(ends, links, strict=True)]
    in_order = tuple(dict.fromkeys(n for e in ends for n in e.values())) == system.node_ids
    # A table without the column "element" would lose the links that a column calls out of service.
    if (
        system.coupled
        or with_nodes
        or any(nodes)
        or not in_order
        or any(map(tells_service, system.links.attributes.names))
    ):
        listed = [{"id": name} | node for name, node in zip(system.node_ids, nodes, strict=True)]
        rows = [r | {"element": k} for k, part in (("link", rows), ("node", listed)) for r in part]
    rows += _equipment_rows(network, risks) if system.coupled else []
    names = dict.fromkeys(name for row in rows for name in row)
    first = [name for name in ("element", "id") if name in names] + ["from", "to"]
    header = list(dict.fromkeys([*first, *names]))
    cells = ([row.get(name) for name in header] for row in rows)
    return [[headers.get(name, name) for name in header], *cells]


def _headers_with_units(system: System, records: list[Record]) -> dict[str, str]:
    stated = system.units
    found = {"length": stated.length, "diameter": stated.diameter}
    found |= dict.fromkeys("xy", stated.coordinate)
    found |= {name: stated.of_amount(name) for name in AMOUNTS}
    if stated.time:
        found |= {
            name: f"1/{stated.time}" if name in RATES else stated.time
            for name in (*LIVES, *REPAIRS)
        }
        if _repairs_in_hours(records, stated.time):
            found["mttr"] = "hour"
        if (system.links.failures.per_km >= 0).any():  # not all of the column has one unit
            found["failure_rate"] = None
            for record in records:
                if isinstance(record.get("failure_rate"), float):
                    record["failure_rate"] = f"{record['failure_rate']}/{stated.time}"
    return {name: f"{name} ({unit})" for name, unit in found.items() if unit}


def _repairs_in_hours(records: list[Record], unit: str) -> bool:
    """Restate the repair rates as people would edit them, if that changes no digit."""
    ratio = units.ratio("hour", unit)
    rates = {record["repair_rate"] for record in records if "repair_rate" in record}
    hours = {rate: float(f"{1 / rate / ratio:.12g}") for rate in rates if 1e-99 < rate < 1e99}
    if len(hours) < len(rates) or any(1 / (time * ratio) != rate for rate, time in hours.items()):
        return False
    for record in records:
        if "repair_rate" in record:
            record["mttr"] = hours[record.pop("repair_rate")]
    return True


def _check(system: System, path: Path, kind: str, draft: Path) -> None:
    remedy = "; JSON keeps more than a table" if kind == "table" else ""
    try:
        with ignoring_warnings():
            copy = system_of(read(draft, format=kind))
    except InputError as error:
        cause = str(error).replace(str(draft), path.name)
        raise InputError(f"{path} is not saved, as it could not be read: {cause}{remedy}") from None
    name: Callable[[Any], Any] = str if kind == "table" else lambda value: value
    link_name = partial(_read_back, name=name)
    changes = [
        [*map(name, system.node_ids)] != [*copy.node_ids],
        [tuple(map(name, ends)) for ends in system.link_ends()] != copy.link_ends(),
        [*map(link_name, system.link_ids, system.link_ends())] != [*copy.link_ids],
        [*map(name, system.risks.ids.ids)] != [*copy.risks.ids.ids],
    ]
    if any(changes):
        raise InputError(f"{path} is not saved, as some ids would change{remedy}")
    if (system.units.time, system.one_way.tolist()) != (
        copy.units.time,
        copy.one_way.tolist(),
    ):
        raise InputError(
            f"{path} is not saved, as directions or the time unit would change{remedy}"
        )
    same_risks = system.members == copy.members and not system.risks.differences(copy.risks)
    if not (same_risks and system.devices.same_as(copy.devices)):
        raise InputError(f"{path} is not saved, as its devices or risks would change{remedy}")
    of_links = system.links.differences(copy.links)
    of_nodes = system.nodes.differences(copy.nodes)
    changed = of_links | of_nodes
    if lost := (changed & _ESSENTIAL) | (of_nodes & {"source", "customers"}):
        raise InputError(f"{path} is not saved, as {min(lost)} would change{remedy}")
    if changed:
        names = ", ".join(sorted(map(repr, changed)))
        warn(f"{path}: the attributes {names} do not read back the same{remedy}", NetrelNote)
