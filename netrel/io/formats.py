"""Tells a file's format by its contents and its suffix."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from netrel.errors import InputError
from netrel.io.tables.source import problem

FORMATS = ("table", "gml", "graphml", "json", "epanet", "xlsx", "matpower")

_SAMPLE_LENGTH = 20_000  # how many characters or bytes at the start are searched for a signature
_ZIP_MAGIC = b"PK\x03\x04"
_MAP_SUFFIXES = (".geojson", ".gpkg", ".shp")
_SUFFIXES = {
    ".inp": "epanet",
    ".gml": "gml",
    ".graphml": "graphml",
    ".xml": "graphml",
    ".json": "json",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".m": "matpower",
}
# What may precede the root element of XML: declarations, comments and a document type.
_XML_PROLOG = r"\A\s*(?:<\?[^>]*>\s*|<!--(?:[^-]|-(?!->))*+-->\s*|<!DOCTYPE[^>]*>\s*)*+"
# The patterns that give away a text format that netrel reads.
_SIGNATURES = {
    "graphml": _XML_PROLOG + r"<(?:\w+:)?graphml\b",
    "json": r'\A\s*\{\s*"',
    "gml": r"^[ \t]*graph\s*\[\s*(?:#|[A-Za-z]\w*\s)",
    "epanet": r"(?i)^[ \t]*\[(?:TITLE|JUNCTIONS|RESERVOIRS|TANKS|PIPES)\][ \t]*(?:;.*)?$",
    "matpower": r"^[ \t]*mpc\.(?:bus|branch|baseMVA)[ \t]*=",
}
# The patterns of text formats that netrel does not read, so that it can refuse them by name.
_FOREIGN_SIGNATURES = {
    "TNTP": r"^[ \t]*<(?:NUMBER OF (?:NODES|LINKS|ZONES)|END OF METADATA)>",
    "SNDlib": r"\A\s*\?SNDlib|^(?:NODES|LINKS) \($|" + _XML_PROLOG + r"<network[^>]*sndlib",
    "GEXF": _XML_PROLOG + r"<(?:\w+:)?gexf\b",
    "DIMACS": r"\A(?:c(?:[ \t].*)?\n|\n)*+p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+[ \t]*$",
    "Pajek": r"(?i)^\*vertices[ \t]+[0-9]",
    "Matrix Market": r"\A%%MatrixMarket",
    "Graphviz DOT": r"\A(?://.*\n|\s)*+(?:strict\s+)?(?:di)?graph\b[^\n\[{,;]{0,100}\n?\{",
    "KML": _XML_PROLOG + r"<kml\b",
    "OpenStreetMap XML": _XML_PROLOG + r"<osm\b",
    "Geography Markup Language": _XML_PROLOG + r"<[^>]*opengis\.net/gml",
    "pandapower's JSON": r'\A\s*\{\s*"_module"\s*:\s*"pandapower',
}
_GEOJSON = rb'(?:\xef\xbb\xbf)?\s*\{(?s:.)*?"type"\s*:\s*"(?:FeatureCollection|Feature)"'
# A list of edges or links. A list of hyperlinks, whose objects start with href or rel, is none.
_NODE_LINK = rb'"(?:edges|links)"\s*:\s*\[\s*\{\s*"(?!href|rel)'
# The first bytes of the binary formats of maps.
_LAYER_MAGIC = {b"\x00\x00\x27\x0a": "shapefile", b"SQLite format 3\0": "gpkg"}
# The first bytes of binary formats that are refused, and what the error says of each.
_REFUSED_MAGIC = {
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"MATLAB 5.0 MAT": "a MATLAB .mat file; save the case as .m",
    b"PAR1\x15": "a Parquet file; read it with pandas, and call netrel.Network on the table",
    b"%PDF-": "a PDF document",
}


def format_of(path: Path) -> str:
    """Return the format that a file's suffix suggests. An unknown suffix means a table."""
    return _SUFFIXES.get(path.suffix.lower(), "table")


def is_workbook(path: Path, data: bytes) -> bool:
    """Tell whether the data are a zip archive, as a workbook is. Refuse other known binaries."""
    for magic, description in _REFUSED_MAGIC.items():
        if data.startswith(magic):
            raise problem(path, None, f"this is {description}")
    return data.startswith(_ZIP_MAGIC)


def recognise(path: Path, text: str) -> str:
    """Return the format of a text file, and refuse a known format that netrel does not read.

    The contents win over the suffix, which decides only if they fit no format or several.
    """
    start = text[:_SAMPLE_LENGTH]
    for name, signature in _FOREIGN_SIGNATURES.items():
        if re.search(signature, start, re.MULTILINE):
            raise _refusal(path, name)
    if path.suffix.lower() in _MAP_SUFFIXES and not re.search(_SIGNATURES["json"], start):
        raise problem(path, None, "its name is that of a map, but its contents are none")
    by_contents = [
        name for name, signature in _SIGNATURES.items() if re.search(signature, start, re.MULTILINE)
    ]
    by_suffix = format_of(path)
    if by_contents and by_suffix not in by_contents:
        return by_contents[0]
    # A text file is no workbook, whatever its name says.
    return "table" if by_suffix == "xlsx" else by_suffix


def layer_format(path: Path) -> str | None:
    """Return "shapefile", "zip", "gpkg" or "geojson" if the file is a map, and otherwise None."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE_LENGTH)
        if start.startswith(_ZIP_MAGIC):
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
                has_shapefile = any(name.lower().endswith(".shp") for name in archive.namelist())
                return "zip" if has_shapefile else None
        if re.match(_GEOJSON, start):
            # The attributes of a node-link file may hold shapes in GeoJSON.
            is_node_link = re.search(_NODE_LINK, start + file.read())
            return None if is_node_link else "geojson"
    for magic, kind in _LAYER_MAGIC.items():
        if start.startswith(magic):
            return kind
    return None


def _refusal(path: Path, name: str) -> InputError:
    """Return the error for a format that netrel does not read, with advice on converting it."""
    remedy = "save its links as a table with the columns from and to"
    if name in ("KML", "Geography Markup Language"):
        remedy = "save it as a GeoPackage or as GeoJSON"
    if name.startswith("pandapower"):
        remedy = "load it with pandapower.from_json, and call netrel.from_pandapower"
    return problem(path, None, f"this is {name}, a format that netrel does not read; {remedy}")
