"""Opens local GeoPackages, shapefiles and GeoJSON, and takes GeoDataFrames.

GDAL reads a copy under a name of ours, and only after the contents have shown which of the three
it is. So no file can lead it to another file, or to a server.
"""

import io
import json
import os
import re
import sqlite3
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from netrel._support.extras import require
from netrel._support.library_warnings import diverting_warnings
from netrel._support.messages import warn
from netrel.errors import InputError
from netrel.io.formats import layer_format
from netrel.io.layers import geopackage
from netrel.io.layers.shapes import (
    ShapeError,
    checked_shapes,
    finite_coordinates,
    shapes_from_binary,
)
from netrel.io.tables.frames import cells_of, is_frame
from netrel.io.tables.source import Grid, Place, problem
from netrel.io.text import read_bytes

MOST_UNPACKED = 2_000_000_000  # bytes
_THREAD = threading.local()
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")


def gis(module: str) -> Any:
    return require(module, "a map layer", "gis")


def gdal_warnings() -> AbstractContextManager[list[str]]:
    """Collect what GDAL and pyogrio warn of in this thread."""
    # pyogrio listens to GDAL only in the thread that imported it. In others GDAL would print.
    listen = getattr(gis("pyogrio._err"), "_register_error_handler", None)
    if listen is not None and not hasattr(_THREAD, "listens"):
        listen()
        _THREAD.listens = True
    return diverting_warnings("pyogrio._err", "pyogrio._geometry", "pyogrio._io", "pyogrio.raw")


class Layer(NamedTuple):
    place: Place
    name: str
    columns: dict[str, Any]  # of cells as a typed sheet has them
    shapes: Any  # None for a plain table
    crs: Any  # None if it is not known
    rows: Any  # their numbers, for messages
    crs_is_assumed: bool = False  # GeoJSON that states none is in degrees by its standard
    is_foreign: bool = False  # it was in its GeoPackage before netrel saved a network there

    def only(self, rows: Any) -> "Layer":
        columns = {
            name: [own[row] for row in rows] if isinstance(own, list) else own[rows]
            for name, own in self.columns.items()
        }
        shapes = None if self.shapes is None else self.shapes[rows]
        return self._replace(columns=columns, shapes=shapes, rows=self.rows[rows])

    def coordinates(self) -> Any:
        """Return the vertices of all shapes, and refuse any that is NaN or infinite."""
        try:
            return finite_coordinates(self.shapes)
        except ShapeError as error:
            row = None if self.rows is None else self.rows[error.index]
            raise problem(self.place, row, error) from None

    def has_lines(self) -> bool:
        return self.shapes is not None and bool(
            (gis("shapely").get_dimensions(self.shapes) == 1).any()
        )


def is_layer(given: Any) -> bool:
    if is_frame(given):
        return hasattr(given, "crs")
    if not isinstance(given, str | os.PathLike) or not os.path.isfile(given):
        return False
    with suppress(OSError):
        return layer_format(Path(given)) is not None
    return False


def layers_of(given: Any, what: str, encoding: str | None = None) -> list[Layer]:
    if is_frame(given):
        return [_of_frame(given, what)]
    path = Path(given)
    gis("pyogrio"), gis("shapely"), gis("pyproj")
    kind, data = layer_format(path), read_bytes(path)
    with TemporaryDirectory() as folder, _refusing(path, folder):
        copies = _COPIERS[str(kind)](path, data, Path(folder))
        names = [(copy, own) for copy in copies for own, _ in gis("pyogrio").list_layers(copy)]
        apart = _foreign_layers(copies) if kind == "gpkg" else []
        found = []
        for copy, name in names:
            title = copies[copy] or name
            place = Grid(f"{path}, layer {title!r}" if len(names) > 1 else str(path))
            own = encoding if kind in ("shapefile", "zip") else None
            found.append(_read(copy, name, place, title, own)._replace(is_foreign=name in apart))
    if not found:
        raise problem(path, None, "the file has no layers")
    assumed = kind == "geojson" and b'"crs"' not in data
    return [layer._replace(crs_is_assumed=assumed) for layer in found]


@contextmanager
def _refusing(path: Path, folder: str) -> Iterator[None]:
    """GDAL's errors and warnings become netrel's, without the name of the copy."""

    def plain(message: object) -> str:
        return re.sub(rf"(GeoJSON:)?{re.escape(folder)}[^\s'\"]*", path.name, str(message))[:300]

    faults = RuntimeError, ValueError, OSError, EOFError, sqlite3.Error, zipfile.BadZipFile
    try:
        with gdal_warnings() as caught:
            yield
    except InputError:
        raise
    except (*faults, zlib.error) as error:
        raise problem(path, None, f"this map cannot be read: {plain(error)}") from None
    for text in dict.fromkeys(map(plain, caught)):
        if not re.search(r"Measured \(M\)|Several features with id|non.conformant file ext", text):
            warn(f"{path}: {text}")


def _copy_geojson(path: Path, data: bytes, folder: Path) -> dict[str, str]:
    def refuse_links(members: list[tuple[str, Any]]) -> str:
        """Each object shrinks to its type, which is all that its parent looks at."""
        own = [(name.lower(), value.lower()) for name, value in members if isinstance(value, str)]
        if {("crs", "link"), ("crs", "url")} & {*own}:
            raise problem(path, None, "its coordinate system is a link; name it, as in EPSG:27700")
        types = [value for name, value in own if name == "type"]
        return next((value for value in types if value in ("link", "url")), "")

    if re.search(rb'(?i)"(?:link|url)"|\\u00[4-7]', data):
        json.loads(data.decode("utf-8-sig", "replace"), object_pairs_hook=refuse_links)
    (folder / "layer").write_bytes(data)
    return {f"GeoJSON:{folder / 'layer'}": path.stem}


def _copy_geopackage(path: Path, data: bytes, folder: Path) -> dict[str, str]:
    (copy := folder / "layers.gpkg").write_bytes(data)
    # These hold the edits that an open GIS has not merged yet, or undo those that it broke off.
    for suffix in ("-wal", "-journal"):
        if (log := Path(f"{path.resolve()}{suffix}")).is_file():
            Path(f"{copy}{suffix}").write_bytes(log.read_bytes())
    with closing(sqlite3.connect(copy)) as database:
        tables = dict(
            database.execute(
                "SELECT name, sql FROM sqlite_master WHERE rootpage = 0 AND type = 'table'"
            )
        )
        if not database.execute("PRAGMA table_info(gpkg_contents)").fetchall():
            raise problem(path, None, "this database is no GeoPackage; save its links as CSV")
    for name, sql in tables.items():
        if not re.fullmatch(r'(?i)CREATE VIRTUAL TABLE "?[^"]+"? USING rtree\([\w ,]*\)', sql):
            raise problem(path, None, f"the virtual table {name!r:.60} could open other files")
    return {str(copy): ""}


def _foreign_layers(copies: dict[str, str]) -> list[str]:
    (copy,) = copies
    with closing(sqlite3.connect(copy)) as database:
        return geopackage.foreign_layers(database)


def _copy_shapefile(path: Path, data: bytes, folder: Path) -> dict[str, str]:
    files = {".shp": data}
    for suffix in _SIDECARS:
        for own in filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))):
            files[suffix] = own.read_bytes()
    return {_lay_out(path, path.stem, files, folder / "layer"): path.stem}


def _copy_zip(path: Path, data: bytes, folder: Path) -> dict[str, str]:
    groups: dict[PurePosixPath, dict[str, bytes]] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise problem(path, None, f"it unpacks to more than {MOST_UNPACKED:,} bytes")
        for name in map(PurePosixPath, archive.namelist()):
            if name.suffix.lower() in (".shp", *_SIDECARS) and not name.name.startswith("._"):
                groups.setdefault(name.with_suffix(""), {})[name.suffix.lower()] = archive.read(
                    str(name)
                )
    return {
        _lay_out(path, stem.name, files, folder / f"layer{number}"): stem.name
        for number, (stem, files) in enumerate(groups.items())
        if ".shp" in files
    }


def _lay_out(path: Path, name: str, files: dict[str, bytes], stem: Path) -> str:
    if not files[".shp"].startswith(b"\x00\x00\x27\x0a"):
        raise problem(path, None, f"{name}.shp is no shapefile")
    for suffix in (".shx", ".dbf"):
        if suffix not in files:
            raise problem(path, None, f"a shapefile needs {name}{suffix} beside it")
    for suffix, data in files.items():
        stem.with_suffix(suffix).write_bytes(data)
    return str(stem.with_suffix(".shp"))


_COPIERS = {
    "geojson": _copy_geojson,
    "gpkg": _copy_geopackage,
    "shapefile": _copy_shapefile,
    "zip": _copy_zip,
}


def _read(copy: str, name: str, place: Place, title: str, encoding: str | None) -> Layer:
    meta, numbers, binary, values = gis("pyogrio.raw").read(
        copy,
        layer=name,
        encoding=encoding,
        force_2d=True,
        datetime_as_string=True,
        return_fids=True,
    )
    try:
        shapes = None if binary is None else shapes_from_binary(binary)
    except ShapeError as error:
        raise problem(place, numbers[error.index], error) from None
    columns = {str(field): _cells(own) for field, own in zip(meta["fields"], values, strict=True)}
    return Layer(place, title, columns, shapes, meta["crs"], numbers)


def _cells(values: Any) -> Any:
    if values.dtype.kind == "f":
        return values.astype(float)
    return ["" if value is None else value for value in values.tolist()]


def _of_frame(frame: Any, what: str) -> Layer:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    place = Grid(f"the layer of {what}")
    shapely, shapes = gis("shapely"), np.array(frame.geometry.values, object)
    # As in a file, a point whose coordinates are both NaN has no place.
    points = np.flatnonzero((shapely.get_type_id(shapes) == 0) & ~shapely.is_empty(shapes))
    shapes[points[np.isnan(shapely.get_coordinates(shapes[points])).all(axis=1)]] = None
    try:
        shapes = checked_shapes(shapes)
    except ShapeError as error:
        raise problem(place, error.index, error) from None
    others = (name for name in frame.columns if str(frame[name].dtype) != "geometry")
    columns = {str(name): cells_of(frame[name]) for name in others}
    return Layer(place, "", columns, shapes, frame.crs, np.arange(len(frame)))
