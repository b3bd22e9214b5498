"""Tells a file's format by its contents and its suffix."""

import re
from pathlib import Path

from netrel._sheets.source import problem
from netrel.errors import InputError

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
    "GeoJSON": r'\A\s*\{(?s:.)*?"type"\s*:\s*"(?:FeatureCollection|Feature)"',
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
_BINARY = {
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x00\x00\x27\x0a": "a shapefile; save its table of links as CSV",
    b"SQLite format 3\0": "a GeoPackage or SQLite database; save its table of links as CSV",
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
        if re.search(sign, start, re.MULTILINE) and not _is_node_link(name, text):
            raise _refusal(path, name)
    found = [name for name, sign in _SIGNS.items() if re.search(sign, start, re.MULTILINE)]
    usual = format_of(path)
    if usual in found or not found:
        return "table" if usual == "xlsx" else usual
    return found[0]


def _is_node_link(name: str, text: str) -> bool:
    """Its attributes may hold shapes in GeoJSON."""
    return name == "GeoJSON" and bool(
        re.search(r'"(?:edges|links)"\s*:\s*\[\s*\{\s*"(?!href|rel)', text)
    )


def _refusal(path: Path, name: str) -> InputError:
    remedy = "save its links as a table with the columns from and to"
    if name.startswith("pandapower"):
        remedy = "load it with pandapower.from_json, and call netrel.from_pandapower"
    return problem(path, None, f"this is {name}, a format that netrel does not read; {remedy}")
