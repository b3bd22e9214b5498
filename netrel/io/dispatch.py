"""The way from a file or a model to a network, with the further tables that go with it."""

import gc
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from netrel._model.elements import Data
from netrel._model.topology import LinkIds
from netrel._sheets import frames
from netrel._sheets.assembly import Assembly, AssemblyOptions
from netrel._sheets.columns import NO_TIME
from netrel._sheets.equipment import RiskList, devices_of
from netrel._sheets.parsing import SheetOptions
from netrel._sheets.source import Origin, ParsedSheet, Source, problem
from netrel._support import checks, units
from netrel._support.messages import warn
from netrel.components import FIELDS, PERFECT, Component
from netrel.equipment import Device, Risk
from netrel.errors import ElementError, InputError
from netrel.io import formats
from netrel.io.graphs import edgelist, gml, graphml, nodelink, records
from netrel.io.models.epanet import read_epanet
from netrel.io.models.matpower import read_matpower
from netrel.io.spreadsheets.delimited import read_delimited
from netrel.io.spreadsheets.workbook import read_workbook
from netrel.io.text import read_bytes, text_of
from netrel.network import Network, system_of

# The arguments that name further tables, and their kinds.
FURTHER = {"node_file": "node", "link_file": "link data", "rates": "rate"}
FURTHER |= {"device_file": "device", "risk_file": "risk"}
_TABLES = ("table", "xlsx")
_OWNERS = {
    "columns": (*_TABLES, "gml", "graphml"),
    "node_columns": (*_TABLES, "gml", "graphml"),
    "header": _TABLES,
    "skip_closed": ("epanet",),
    "one_way": ("epanet",),
}


@dataclass(frozen=True)
class Request:
    """The arguments of `read`."""

    links: Data = None
    nodes: Data = None
    directed: bool | None = None
    further: Mapping[str, Any] = field(default_factory=dict)  # by the names in FURTHER
    time_unit: str | None = None
    format: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str | None] | None = None
    node_columns: Mapping[str, str | None] | None = None
    units: Mapping[str, str] | None = None
    decimal: str | None = None
    header: bool | None = None
    merge_opposite: bool | None = None
    skip_closed: bool = False
    one_way: bool = False
    risk_column: str | None = None
    risk_data: Component | float | None = None
    failure_data: bool = True  # without, only the rest of the file is read

    def sheet_options(self) -> SheetOptions:
        columns = {"link": self.columns, "node": self.node_columns}
        given = self.units or {}
        return SheetOptions(columns, given, self.decimal, self.header, set(), self.failure_data)


class Loaded(NamedTuple):
    """A network, and how it was read."""

    network: Network
    origins: list[Origin]
    remarks: list[str]


def load_file(path: str | os.PathLike[str], request: Request) -> Loaded:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes the path of a file, not {type(path).__name__}")
    if request.format is not None:
        checks.choice("format", request.format, formats.FORMATS)
    options = request.sheet_options()
    with _without_garbage_collection():
        return load(_source(Path(path), request, options), request, options)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows make no cycles, and looking for some among millions would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _source(path: Path, request: Request, options: SheetOptions) -> Source:
    data = read_bytes(path)
    if formats.is_workbook(path, data) or request.format == "xlsx":
        _refuse_options("xlsx", request)
        return Source(read_workbook(path, data, "link", options), declares_nodes=False)
    text = text_of(path, data, request.encoding)
    kind = request.format or formats.recognise(path, text)
    _refuse_options(kind, request)
    if kind == "epanet":
        return read_epanet(path, text, skip_closed=request.skip_closed, one_way=request.one_way)
    if kind in ("json", "matpower"):
        return (nodelink.read_node_link if kind == "json" else read_matpower)(path, text)
    if kind in ("gml", "graphml"):
        graph = (gml.read_gml if kind == "gml" else graphml.read_graphml)(path, text)
        return records.source_from(path, graph, options, request.directed)
    if edgelist.has_dicts(text):
        return edgelist.read_edge_list(path, text, options)
    return Source(read_delimited(path, text, "link", options), declares_nodes=False)


def _refuse_options(kind: str, request: Request) -> None:
    for name, owners in _OWNERS.items():
        for_node_file = name == "node_columns" and request.further.get("node_file") is not None
        if getattr(request, name) and kind not in owners and not for_node_file:
            raise InputError(f"{name} is an option of the {owners[0]} format, and this is {kind}")


def _further_table(name: str, given: Any, request: Request, options: SheetOptions) -> ParsedSheet:
    kind = FURTHER[name]
    if frames.is_frame(given):
        return frames.read_frame(given, kind, options)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} takes a path or a pandas table, not {type(given).__name__}")
    return read_table(Path(given), kind, options, request.encoding)


def read_table(path: Path, kind: str, options: SheetOptions, encoding: str | None) -> ParsedSheet:
    """From a text file or a workbook."""
    data = read_bytes(path)
    if formats.is_workbook(path, data):
        return read_workbook(path, data, kind, options)[kind]
    return read_delimited(path, text_of(path, data, encoding), kind, options)[kind]


def load(source: Source, request: Request, options: SheetOptions) -> Loaded:
    further = {
        FURTHER[name]: _further_table(name, given, request, options)
        for name, given in request.further.items()
        if given is not None
    }
    origins = [t.origins[0] for t in (*source.tables.values(), *further.values())]
    if "rate" in further and isinstance(request.links, float | int | Component):
        warn(f"{further['rate'].place}: no link gets these rates, as all are given other data")
    unit = None if request.time_unit is None else units.of_time(str(request.time_unit))
    wishes = AssemblyOptions(request.directed, unit, request.merge_opposite, further)
    data = (request.links, request.nodes) if request.failure_data else (None, None)
    assembly = Assembly(source, options, wishes)
    devices, risks = _equipment(assembly, source.tables, further, request)
    try:
        network = Network(assembly.topology, *data, time_unit=unit, devices=devices, risks=risks)
    except ElementError as error:
        if error.kind == "risk":
            raise InputError(f"{risks[error.position]._origin}: {error}") from None
        raise _located(error, assembly) from None
    if request.failure_data:
        links = system_of(network).links
        assembly.require_data(links.has_data, links.ids)
    return Loaded(network, origins, assembly.remarks)


def _equipment(
    assembly: Assembly,
    own: Mapping[str, ParsedSheet],
    further: Mapping[str, ParsedSheet],
    request: Request,
) -> tuple[list[Device], list[Risk]]:
    """The network's own tables come first, so that the options win."""
    kinds = {*own, *further}
    if request.risk_data is not None and request.risk_column is None and "risk" not in kinds:
        raise InputError("there are failure data for risks, but no risk_column= or risk_file=")
    if request.risk_column is None and kinds.isdisjoint({"device", "risk"}):
        return [], []
    ids = LinkIds(assembly.topology), assembly.topology.nodes
    risks = RiskList(*ids)
    if "risk" in own:
        risks.add_table(own["risk"])
    if request.risk_column is not None:
        risks.add_column(assembly.links, request.risk_column, request.risk_data)
    if "risk" in further:
        risks.add_table(further["risk"])
    tables = [side["device"] for side in (own, further) if "device" in side]
    default = request.risk_data if request.failure_data else PERFECT
    return devices_of(tables, *ids), risks.finished(default)


def _located(error: ElementError, assembly: Assembly) -> InputError:
    cause = str(error).partition(": ")[2]
    for origin in assembly.links.origins if cause.endswith("none is given") else ():
        for column in origin.columns:
            if column.lacks_time and error.kind == "link":
                return problem(origin.place, None, NO_TIME, column.label)
    named = re.search(rf"(?:^|: )({'|'.join((*FIELDS, 'length'))})[ =]", cause)
    where = assembly.links.where if error.kind == "link" else assembly.where_node
    return InputError(f"{where(error.position, named and named[1])}: {error}")
