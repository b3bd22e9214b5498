"""Tells a file's format by its contents and its suffix."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from netrel.errors import InputError
from netrel.io.tables.source import problem

FORMATS = ("table", "gml", "graphml", "json", "epanet", "xlsx", "matpower")

_SUFFIXES = {".inp": "epanet", ".gml": "gml", ".graphml": "graphml", ".xml": "graphml"}
_SUFFIXES |= {".json": "json", ".xlsx": "xlsx", ".xlsm": "xlsx", ".m": "matpower"}
_XML = r"\A\s*(?:<\?[^>]*>\s*|<!--(?:[^-]|-(?!->))*+-->\s*|<!DOCTYPE[^>]*>\s*)*+"
_SIGNS = {
    "graphml": _XML + r"<(?:\w+:)?graphml\b",
    "json": r'\A\s*\{\s*"',
    "gml": r"^[ \t]*graph\s*\[\s*(?:#|[A-Za-z]\w*\s)",
    "epanet": r"(?i)^[ \t]*\[(?:TITLE|JUNCTIONS|RESERVOIRS|TANKS|PIPES)\][ \t]*(?:;.*)?$",
    "matpower": r"^[ \t]*mpc\.(?:bus|branch|baseMVA)[ \t]*=",
}
_FOREIGN = {
    "TNTP": r"^[ \t]*<(?:NUMBER OF (?:NODES|LINKS|ZONES)|END OF METADATA)>",
    "SNDlib": r"\A\s*\?SNDlib|^(?:NODES|LINKS) \($|" + _XML + r"<network[^>]*sndlib",
    "GEXF": _XML + r"<(?:\w+:)?gexf\b",
    "DIMACS": r"\A(?:c(?:[ \t].*)?\n|\n)*+p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+[ \t]*$",
    "Pajek": r"(?i)^\*vertices[ \t]+[0-9]",
    "Matrix Market": r"\A%%MatrixMarket",
    "Graphviz DOT": r"\A(?://.*\n|\s)*+(?:strict\s+)?(?:di)?graph\b[^\n\[{,;]{0,100}\n?\{",
    "KML": _XML + r"<kml\b",
    "OpenStreetMap XML": _XML + r"<osm\b",
    "Geography Markup Language": _XML + r"<[^>]*opengis\.net/gml",
    "pandapower's JSON": r'\A\s*\{\s*"_module"\s*:\s*"pandapower',
}
_GEOJSON = rb'(?:\xef\xbb\xbf)?\s*\{(?s:.)*?"type"\s*:\s*"(?:FeatureCollection|Feature)"'
_NODE_LINK = rb'"(?:edges|links)"\s*:\s*\[\s*\{\s*"(?!href|rel)'
_LAYERS = {b"\x00\x00\x27\x0a": "shapefile", b"SQLite format 3\0": "gpkg"}
_BINARY = {
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"MATLAB 5.0 MAT": "a MATLAB .mat file; save the case as .m",
    b"PAR1\x15": "a Parquet file; read it with pandas, and call netrel.Network on the table",
    b"%PDF-": "a PDF document",
}


def format_of(path: Path) -> str:
    """By the suffix alone."""
    return _SUFFIXES.get(path.suffix.lower(), "table")


def is_workbook(path: Path, data: bytes) -> bool:
    """Other binary formats are refused."""
    for start, what in _BINARY.items():
        if data.startswith(start):
            raise problem(path, None, f"this is {what}")
    return data.startswith(b"PK\x03\x04")


def recognise(path: Path, text: str) -> str:
    """The contents win over the suffix."""
    start = text[:20_000]
    for name, sign in _FOREIGN.items():
        if re.search(sign, start, re.MULTILINE):
            raise _refusal(path, name)
    if path.suffix.lower() in (".geojson", ".gpkg", ".shp") and not re.search(
        _SIGNS["json"], start
    ):
        raise problem(path, None, "its name is that of a map, but its contents are none")
    found = [name for name, sign in _SIGNS.items() if re.search(sign, start, re.MULTILINE)]
    usual = format_of(path)
    if usual in found or not found:
        return "table" if usual == "xlsx" else usual
    return found[0]


def layer_format(path: Path) -> str | None:
    """The kind of map that a file is, if it is one."""
    with path.open("rb") as file:
        start = file.read(20_000)
        if start.startswith(b"PK\x03\x04"):
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
                return (
                    "zip" if any(n.lower().endswith(".shp") for n in archive.namelist()) else None
                )
        if re.match(_GEOJSON, start):
            # The attributes of a node-link file may hold shapes in GeoJSON.
            return None if re.search(_NODE_LINK, start + file.read()) else "geojson"
    return next((kind for magic, kind in _LAYERS.items() if start.startswith(magic)), None)


def _refusal(path: Path, name: str) -> InputError:
    remedy = "save its links as a table with the columns from and to"
    if name in ("KML", "Geography Markup Language"):
        remedy = "save it as a GeoPackage or as GeoJSON"
    if name.startswith("pandapower"):
        remedy = "load it with pandapower.from_json, and call netrel.from_pandapower"
    return problem(path, None, f"this is {name}, a format that netrel does not read; {remedy}")
