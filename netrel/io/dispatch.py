"""The way from a file or a model to a network, with the further tables that go with it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from netrel._support import checks, units
from netrel._support.files import InputFile, identify_inputs
from netrel._support.messages import and_more, warn
from netrel.errors import ElementError, InputError, NetrelNote, NetrelWarning
from netrel.io import formats
from netrel.io.exports import SavedAsTable
from netrel.io.graphs import edgelist, gml, graphml, nodelink, records
from netrel.io.layers.lines import shared_among_parts
from netrel.io.layers.opening import is_layer
from netrel.io.layers.study import MapOptions, read_study
from netrel.io.layers.tables import PLACED, WRITTEN, plain_table
from netrel.io.models.epanet import read_epanet
from netrel.io.models.matpower import read_matpower
from netrel.io.models.water import WaterOptions
from netrel.io.spreadsheets.delimited import is_all_rows, read_delimited
from netrel.io.spreadsheets.workbook import read_workbook
from netrel.io.tables import frames, likely_errors, rates
from netrel.io.tables.assembly import Assembly, AssemblyOptions
from netrel.io.tables.columns import KINDS, NO_TIME, OF_ANALYSES, Column
from netrel.io.tables.equipment import RiskList, devices_of, is_read
from netrel.io.tables.filters import as_values
from netrel.io.tables.options import SheetOptions, without_conflicts
from netrel.io.tables.source import Account, ParsedSheet, Source, problem
from netrel.io.text import read_bytes, text_of
from netrel.model.components import FIELDS, PERFECT, Component
from netrel.model.elements import Data
from netrel.model.equipment import Device, Risk
from netrel.model.network import Network, system_of
from netrel.model.topology import ATTRIBUTE, NOT_READ, LinkIds, Reading

# The arguments that name further tables, and their kinds.
FURTHER = {KINDS[kind].argument: kind for kind in ("node", "link data", "rate", "device", "risk")}
_APART = ("option", "record", *OF_ANALYSES)  # tables that are not read with the network
_TABLES = ("table", "xlsx")
_OWNERS = {"header": _TABLES} | dict.fromkeys(WaterOptions._fields, ("epanet",))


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
    sheets: Mapping[str, Any] | None = None
    where: Mapping[str, Any] | None = None
    water: WaterOptions = field(default_factory=WaterOptions)
    place_missing: bool = False
    temporary_rate: float | str | None = None
    customers: Any = None
    map: MapOptions = field(default_factory=MapOptions)
    risk_column: str | None = None
    risk_data: Component | float | None = None
    failure_data: bool = True  # without, only the rest of the file is read

    def sheet_options(self, *, of_register: bool = False) -> SheetOptions:
        """A register of links is read as a further table, though it is the main one."""
        given = self.columns or {}, self.units or {}, self.sheets or {}, self.where or {}
        options = SheetOptions(*given, self.decimal, self.header, self.failure_data)
        if of_register:
            return replace(options, failure_data=False, main="link data")
        of_nodes = {f"nodes.{name}": header for name, header in (self.node_columns or {}).items()}
        columns = without_conflicts("columns", [*options.columns.items(), *of_nodes.items()])
        return replace(options, columns=columns)


class Loaded(NamedTuple):
    """A network, and how it was read."""

    network: Network
    remarks: list[str]


def load_file(path: Any, request: Request) -> Loaded:
    if not isinstance(path, str | os.PathLike) and not is_layer(path):
        raise InputError(
            f"read takes the path of a file, or a GeoDataFrame, not {type(path).__name__}"
        )
    if request.format is not None:
        checks.choice("format", request.format, formats.FORMATS)
    options = request.sheet_options()
    if is_layer(path):
        return _load_map(path, request, options)
    for name, given in {"customer_file": request.customers, **request.map._asdict()}.items():
        if given is not None:
            raise InputError(f"{name} is an option of map layers, and {path} is none")
    return load(_source(Path(path), request, options), request, options, path=path)


def _load_map(main: Any, request: Request, options: SheetOptions) -> Loaded:
    _refuse_options("a map", request, replace(options, sheets={}))
    apart, further = {}, {}
    for name, given in {**request.further, "customer_file": request.customers}.items():
        kind, files = FURTHER.get(name, "customer"), given if type(given) is list else [given]
        if kind in PLACED and files and all(map(is_layer, files)):
            _refuse_repeated_files(name, files)
            apart[kind] = files
        elif given is not None:
            further[kind] = further_table(kind, given, request.encoding, options)
    source = read_study(main, apart, further, request.map, options, request.encoding)
    if source.tables["link"].as_saved and not frames.is_frame(main):
        source.format = formats.layer_format(Path(main))
    loaded = load(source, request, options, further, path=main)
    return (
        loaded._replace(network=shared_among_parts(loaded.network)) if source.is_picked else loaded
    )


def _refuse_repeated_files(argument: str, files: list[Any]) -> None:
    """Refuse a list that has one GeoDataFrame twice, or one file by any of its paths."""
    for first, second in combinations(files, 2):
        if frames.is_frame(first) or frames.is_frame(second):
            name, is_same = "one table", first is second
        else:
            name, is_same = str(second), os.path.samefile(first, second)
        if is_same:
            raise InputError(
                f"{argument}: {name} is given twice, so its rows would count twice; give it once"
            )


def _source(path: Path, request: Request, options: SheetOptions) -> Source:
    data = read_bytes(path)
    if formats.is_workbook(path, data) or request.format == "xlsx":
        _refuse_options("xlsx", request, options)
        apart = tuple(FURTHER[name] for name, own in request.further.items() if own is not None)
        return Source(read_workbook(path, data, "link", options, apart), declares_nodes=False)
    text = text_of(path, data, request.encoding)
    kind = request.format or formats.recognise(path, text)
    _refuse_options(kind, request, options)
    if kind == "epanet":
        return read_epanet(path, text, request.water)
    if kind == "json":
        return replace(nodelink.read_node_link(path, text), format=kind)
    if kind == "matpower":
        return read_matpower(path, text)
    if kind in ("gml", "graphml"):
        graph = (gml.read_gml if kind == "gml" else graphml.read_graphml)(path, text)
        return records.source_from(path, graph, options, request.directed)
    if edgelist.has_dicts(text):
        return edgelist.read_edge_list(path, text, options)
    tables = read_delimited(path, text, "link", options)
    return Source(tables, declares_nodes=False, format=kind if is_all_rows(text, tables) else None)


def _refuse_options(kind: str, request: Request, options: SheetOptions) -> None:
    given = vars(request) | request.water._asdict()
    for name, owners in _OWNERS.items():
        if given[name] and kind not in owners:
            raise InputError(f"{name} is an option of the {owners[0]} format, and this is {kind}")
    if kind != "xlsx" and options.titles("link"):
        raise InputError(f"sheets is an option of the xlsx format, and this is {kind}")


def _refuse_idle_options(
    source: Source, further: Mapping[str, ParsedSheet], options: SheetOptions
) -> None:
    """What is said of a table that is not there, or that has no headers, would be lost."""
    own = {kind for kind, table in source.tables.items() if table.has_headers}
    for option, key, kind in options.tables_named():
        if kind not in (*own, *further, *source.also_read, *_APART) and (
            option,
            kind,
        ) != ("where", "link"):
            what = "is a model, and has no such table" if kind == "link" else "has no such table"
            raise InputError(
                f"{option} is an option of tables, and {key!r} is about {KINDS[kind].argument}, "
                f"but the input {what}. Put its table before a name, as in 'rates.mttr'"
            )


def further_table(
    kind: str, given: Any, encoding: str | None, options: SheetOptions
) -> ParsedSheet:
    name = KINDS[kind].argument
    if isinstance(given, SavedAsTable):
        return read_delimited(Path(name), given.to_csv(), kind, options)[kind]
    if frames.is_frame(given):
        return frames.read_frame(given, kind, options)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} takes a path or a pandas table, not {type(given).__name__}")
    return read_table(Path(given), kind, options, encoding)


def read_table(path: Path, kind: str, options: SheetOptions, encoding: str | None) -> ParsedSheet:
    """From a text file, a workbook, or the attributes of a layer."""
    if is_layer(path):
        return plain_table(path, kind, options, encoding)
    data = read_bytes(path)
    if formats.is_workbook(path, data):
        return read_workbook(path, data, kind, options)[kind]
    if options.titles(kind):
        raise problem(path, None, "a sheet is named for this file, but it is no workbook")
    return read_delimited(path, text_of(path, data, encoding), kind, options)[kind]


def load(
    source: Source,
    request: Request,
    options: SheetOptions,
    further: dict[str, ParsedSheet] | None = None,
    *,
    path: Any = None,
) -> Loaded:
    """`further` has the request's tables, if they are read already. `path` is the source's."""
    if further is None:
        further = {
            FURTHER[name]: further_table(FURTHER[name], given, request.encoding, options)
            for name, given in request.further.items()
            if given is not None
        }
    _refuse_idle_options(source, further, options)
    account = _account(source, further, request, options)
    unit = None if request.time_unit is None else units.of_time(str(request.time_unit))
    wishes = AssemblyOptions(
        request.directed,
        unit,
        request.merge_opposite,
        further,
        request.place_missing,
        request.temporary_rate,
    )
    assembly = Assembly(source, options, wishes)
    reading = assembly.topology.reading._replace(account=tuple(account))
    reading = reading._replace(inputs=_input_files(path, source, request, reading))
    assembly.topology = replace(assembly.topology, reading=reading)
    links = _for_lengths(request.links, assembly) if source.lengths_are_stated else request.links
    if "rate" in further and isinstance(links, float | int | Component):
        warn(f"{further['rate'].place}: no link gets these rates, as all are given other data")
    data = (links, request.nodes) if request.failure_data else (None, None)
    if source.without_devices and "device" not in further:
        warn(source.without_devices)
    devices, risks = _equipment(assembly, source.tables, further, request)
    try:
        network = Network(assembly.topology, *data, time_unit=unit, devices=devices, risks=risks)
    except ElementError as error:
        if error.kind == "risk":
            raise InputError(f"{risks[error.position]._origin}: {error}") from None
        raise _located(error, assembly) from None
    if request.failure_data:
        side = system_of(network).links
        assembly.require_data(side.has_data, side.ids)
    return Loaded(network, assembly.remarks)


def _input_files(
    path: Any, source: Source, request: Request, reading: Reading
) -> tuple[InputFile, ...]:
    """Identify all files of a network. It may be saved over its own, if it holds all of that."""
    further = [*request.further.values(), request.customers]
    others = [file for given in further for file in (given if type(given) is list else [given])]
    filters = (request.where or {}).values()
    is_filtered = reading.kept is not None or any(as_values(wanted) != ["*"] for wanted in filters)
    file_name = os.path.basename(path) if isinstance(path, str | os.PathLike) else ""
    unread = [
        entry
        for entry in reading.account
        if entry.read_as == NOT_READ and entry.file.partition(", layer ")[0] == file_name
        # The other layers of a GeoPackage are kept, and results can be worked out again.
        if entry.part != "layer" or not (source.format == "gpkg" or entry.name in WRITTEN)
    ]
    rewritable_as = None if is_filtered or unread else source.format
    inputs = identify_inputs(path, rewritable_as=rewritable_as) + identify_inputs(*others)
    for table in others:
        if isinstance(table, SavedAsTable):  # such as fitted rates, which come from records
            inputs += tuple(file._replace(rewritable_as=None) for file in table._input_files())
    return inputs


def _account(
    source: Source, further: Mapping[str, ParsedSheet], request: Request, options: SheetOptions
) -> Account:
    """Of all parts and columns. It warns of the columns that may be meant to count, and do not."""
    account = Account([*source.account, *options.account])
    for kind, table in (*source.tables.items(), *further.items()):
        for origin in table.origins:
            for column in origin.columns:
                name = column.header or f"column {column.index + 1}"
                account.add(origin.place, "column", name, _use(kind, column), column.unit)
        if (
            table.origins
            and kind in ("link", "node", "link data")
            and not (source.is_model and table is source.tables.get(kind))
        ):
            given = request.nodes if kind == "node" else request.links
            elsewhere = given is not None or not request.failure_data
            if not source.tables["link"].as_saved or table is further.get(kind):
                likely_errors.point_out_unread(table, options.vocabulary(kind), has_data=elsewhere)
        elif kind in further.keys() & {"rate"} and table is not further[kind]:
            warn(f"{table.place}: these rates are not read, as {further[kind].place} replaces them")
    return account


def _use(kind: str, column: Column) -> str:
    if column.known:
        return column.name
    if kind == "rate":
        return NOT_READ if rates.is_remark(column.name) else "a condition"
    if kind == "device" and is_read(column.name):
        return "the state of the device"
    return ATTRIBUTE if kind in ("link", "node", "link data") else NOT_READ


def _for_lengths(links: Data, assembly: Assembly) -> Data:
    """A rate per length is for the links that have one. The others keep their own data."""
    if not (isinstance(links, Component) and links._per_km):
        return links
    rows = list(assembly.topology.link_attributes)
    sized = ["length" in row for row in rows]
    bare = [at for at, row in enumerate(rows) if row.keys().isdisjoint(("length", *FIELDS))]
    if not all(sized):
        first = LinkIds(assembly.topology).describe(next(iter(bare), sized.index(False)))
        fate = "never fails. To give it data, use rates=" if bare else "keeps its own data"
        warn(
            f"the rate per length is for the links that have a length. So {first}"
            f"{and_more(len(bare) or sized.count(False))} {fate}",
            NetrelWarning if bare else NetrelNote,
        )
    found: list[Component | None] = [links if own else None for own in sized]
    for link in bare:
        found[link] = PERFECT
    return found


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


class TableFile(NamedTuple):
    """A table for an analysis, with what the command line says of how to read it."""

    path: Any
    encoding: str | None
    options: SheetOptions

    @classmethod
    def of(cls, given: Any) -> "TableFile":
        return given if isinstance(given, TableFile) else cls(given, None, SheetOptions())


def table_for_analysis(kind: str, given: Any) -> ParsedSheet:
    """From a path, a pandas table, a dict of columns, a list of rows or a `TableFile`."""
    if isinstance(given, Mapping | list):
        table = frames.read_plain(given, kind, SheetOptions())
    else:
        table = further_table(kind, *TableFile.of(given))
    if not table.count:
        raise problem(table.place, None, "the table has no rows")
    return table
