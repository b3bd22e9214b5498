"""Networks from files, and from the models of other packages."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from netrel.io.dispatch import FURTHER, Request, load, load_file
from netrel.io.layers.study import MapOptions
from netrel.io.models.power import read_pandapower
from netrel.io.models.water import WaterOptions, read_wntr
from netrel.model.components import Component
from netrel.model.elements import Data
from netrel.model.network import Network

__all__ = ["from_pandapower", "from_wntr", "read"]

_TableFile: TypeAlias = str | os.PathLike[str] | Any | None  # or a DataFrame


def _further(*tables: _TableFile) -> dict[str, _TableFile]:
    return dict(zip(FURTHER, tables, strict=True))


def read(
    path: str | os.PathLike[str] | Any,
    links: Data = None,
    nodes: Data = None,
    directed: bool | None = None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    node_file: _TableFile = None,
    node_columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    skip_closed: bool = False,
    one_way: bool = False,
    rates: _TableFile = None,
    link_file: _TableFile = None,
    header: bool | None = None,
    merge_opposite: bool | None = None,
    device_file: _TableFile = None,
    risk_file: _TableFile = None,
    risk_column: str | None = None,
    risk_data: Component | float | None = None,
    sheets: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    average_demand: bool | None = None,
    isolation_valves: bool | None = None,
    place_missing: bool = False,
    customer_file: _TableFile = None,
    tolerance: float | str | None = None,
    crs: Any = None,
) -> Network:
    """Read a table, an edge list, a workbook, GraphML, GML, JSON, EPANET, MATPOWER or a map.

    Ids stay strings, as typed, except in JSON. ``docs/formats.md`` describes the formats.

    Parameters
    ----------
    path
        A map is a GeoPackage, a shapefile, which may be zipped, GeoJSON or a GeoDataFrame. Its
        `device_file` and `node_file` may then be layers of points, or lists of such.
    links, nodes, directed
        As for `Network`; they win over all files.
    format
        ``"table"``, ``"xlsx"``, ``"graphml"``, ``"gml"``, ``"json"``, ``"epanet"`` or
        ``"matpower"``; by default the contents decide, or else the suffix.
    encoding
        Needed only for a code page other than Windows-1252.
    columns, node_columns
        From a field to the header that holds it, or to None if no column does. A field of a further
        table follows that table's argument, as in ``{"rates.failure_rate": "Bursts"}``.
    sheets
        From a table to its sheet in a workbook, or to several, as in ``{"device_file": "North"}``.
    where
        From a column to the value, or the values, of the rows that count, as in ``{"status":
        "active"}`` or ``{"device_file.type": ["gate", "ball"]}``. ``"*"`` keeps all. A column
        may end in a comparison, as in ``{"diameter >=": "150 mm", "id !=": ["A", "B"]}``.
    rates
        A table of failure data by type, material, a range of diameters or any other attribute.
        The first row that matches a link holds. Like the next four, it is a path or a DataFrame.
    link_file, node_file
        Tables that add columns by id. Their failure data win over `rates`.
    device_file
        A table of valves or switchgear, with the columns link and node, and optionally kind,
        standby and switching_time.
    risk_file
        A table of shared risks, with the columns id, links, nodes and failure data.
    risk_column
        An attribute of the links, such as ``"duct"``. Each of its values becomes a risk.
    risk_data
        The failure data of those risks, unless `risk_file` gives their own.
    units
        From a field or a header to its unit, such as ``{"mttr": "hour", "length": "km"}``.
    time_unit
        The unit of all results; by default that of the times to failure.
    decimal
        The decimal mark, where the file leaves it in doubt.
    header
        Whether the first row of an edge list is no link, but has counts or names.
    merge_opposite
        True makes one two-way link of a link and one that is listed the other way round. False
        keeps both without a warning.
    skip_closed
        EPANET: whether to leave out the links that are closed at the start.
    average_demand
        EPANET: whether demands are their means by the patterns and the multiplier.
    isolation_valves
        EPANET: whether valves of the type TCV become devices. These two are off by default, with
        a warning where that matters. False confirms it.
    place_missing
        Put the nodes that have no coordinates between their neighbours.
    customer_file
        Maps: a layer of points, or a table with coordinates. Each counts one, or its `customers`.
    tolerance
        Maps: how near an end or a point must lie to a line; 0.5 m by default. A number is in m.
    crs
        Maps: the system of the layers that state none, as ``"EPSG:27700"``, or ``"m"`` for a grid.
    one_way
        EPANET: make pumps, check valves, and valves that reduce or sustain pressure one-way.
    """
    request = Request(
        links,
        nodes,
        directed,
        _further(node_file, link_file, rates, device_file, risk_file),
        time_unit,
        format=format,
        encoding=encoding,
        columns=columns,
        node_columns=node_columns,
        units=units,
        decimal=decimal,
        header=header,
        merge_opposite=merge_opposite,
        sheets=sheets,
        where=where,
        water=WaterOptions(skip_closed, one_way, average_demand, isolation_valves),
        place_missing=place_missing,
        customers=customer_file,
        map=MapOptions(tolerance, crs),
        risk_column=risk_column,
        risk_data=risk_data,
    )
    return load_file(path, request).network


def from_pandapower(
    case: Any,
    links: Data = None,
    nodes: Data = None,
    *,
    rates: _TableFile = None,
    link_file: _TableFile = None,
    node_file: _TableFile = None,
    time_unit: str | None = None,
    device_file: _TableFile = None,
    risk_file: _TableFile = None,
    risk_column: str | None = None,
    risk_data: Component | float | None = None,
    switches: bool = True,
    switching_time: float | str | None = None,
    columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """A pandapower network with its switches, loads, sources, lengths and coordinates.

    Nodes have the buses' indices, and links ids such as ``("line", 3)``. The sources are the
    external grids and the slack generators. A transformer of three windings fails as one element:
    it is a node, such as ``"trafo3w 0"``, that takes the data given to the link ``("trafo3w", 0)``.

    Switches become devices: a ``"CB"`` is a breaker, a ``"fuse"`` a fuse, and an open one is
    standby. `switching_time`, such as ``"1 h"``, holds for those that have none in a column of that
    name. A fault then takes out all up to the nearest switches, which is too much if the case lists
    only some of them. With ``switches=False`` each element fails alone, and what an open switch
    parts is left out.

    The other arguments are those of `read`.
    """
    further = _further(node_file, link_file, rates, device_file, risk_file)
    request = Request(
        links,
        nodes,
        None,
        further,
        time_unit,
        encoding=encoding,
        columns=columns,
        units=units,
        decimal=decimal,
        sheets=sheets,
        where=where,
        risk_column=risk_column,
        risk_data=risk_data,
    )
    source = read_pandapower(case, switches=switches, switching_time=switching_time)
    return load(source, request, request.sheet_options()).network


def from_wntr(
    model: Any,
    links: Data = None,
    nodes: Data = None,
    *,
    rates: _TableFile = None,
    link_file: _TableFile = None,
    node_file: _TableFile = None,
    time_unit: str | None = None,
    skip_closed: bool = False,
    one_way: bool = False,
    device_file: _TableFile = None,
    risk_file: _TableFile = None,
    risk_column: str | None = None,
    risk_data: Component | float | None = None,
    average_demand: bool | None = None,
    isolation_valves: bool | None = None,
    columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """A WaterNetworkModel of WNTR, with the attributes of an EPANET file, in WNTR's SI units.

    The other arguments are those of `read`.
    """
    source = read_wntr(model, WaterOptions(skip_closed, one_way, average_demand, isolation_valves))
    further = _further(node_file, link_file, rates, device_file, risk_file)
    request = Request(
        links,
        nodes,
        None,
        further,
        time_unit,
        encoding=encoding,
        columns=columns,
        units=units,
        decimal=decimal,
        sheets=sheets,
        where=where,
        risk_column=risk_column,
        risk_data=risk_data,
    )
    return load(source, request, request.sheet_options()).network
