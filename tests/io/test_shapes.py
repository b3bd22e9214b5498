"""Shapes that would crash or mislead GEOS are refused, in every form that they can take."""

import struct
from types import SimpleNamespace

import pytest

import netrel as nr
from netrel.io.layers.shapes import parse_shape

shapely = pytest.importorskip("shapely")

DEPTH = 50_000  # of nesting, at which a recursion overflows the stack
# In well-known binary, a shape starts with its byte order and its type: 1 for a point, 4 for a
# multipoint and 7 for a collection. Then come its coordinates, or the number of its parts.
POINT = struct.pack("<BIdd", 1, 1, 0, 0)


def nested_geojson(depth):
    """Return a point inside so many collections, as GeoJSON."""
    geometry = {"type": "Point", "coordinates": [0, 0]}
    for _ in range(depth):
        geometry = {"type": "GeometryCollection", "geometries": [geometry]}
    return geometry


def nested_shape(depth):
    """Return a point inside so many collections, as a Shapely geometry."""
    shape = shapely.Point(0, 0)
    for _ in range(depth):
        shape = shapely.GeometryCollection([shape])
    return shape


# A function that makes a deeply nested shape, for each form that a shape can take.
DEEP = {
    "text": lambda: "GEOMETRYCOLLECTION (" * DEPTH + "POINT (0 0)" + ")" * DEPTH,
    "unclosed text": lambda: "GEOMETRYCOLLECTION (" * DEPTH,
    "binary": lambda: struct.pack("<BII", 1, 7, 1) * DEPTH + POINT,
    "binary multipoints": lambda: struct.pack(">BII", 0, 4, 1) * DEPTH + POINT,
    "binary with siblings": lambda: (struct.pack("<BII", 1, 7, 2) + POINT) * DEPTH + POINT,
    "mapping": lambda: nested_geojson(DEPTH),
    "interface": lambda: SimpleNamespace(__geo_interface__=nested_geojson(DEPTH)),
    "geometry": lambda: nested_shape(100),
}


@pytest.mark.parametrize("form", DEEP)
def test_a_deeply_nested_shape_is_refused(form):
    with pytest.raises(nr.InputError, match="nested more than 32 levels"):
        parse_shape(DEEP[form]())


@pytest.mark.parametrize(
    "given",
    [
        "POINT (nan 0)",
        "LINESTRING (0 0, 1e999 1)",
        "POLYGON ((nan 0, 0 1, 1 1, nan 0))",
        struct.pack("<BIdd", 1, 1, 0, float("inf")),
        {"type": "Point", "coordinates": [float("nan"), 0]},
    ],
)
def test_a_coordinate_that_is_not_finite_is_refused(given):
    with pytest.raises(nr.InputError, match="NaN or infinite"):
        parse_shape(given)


@pytest.mark.parametrize("given", ["", "POINT (0 0)\0 1", "CIRCULARSTRING (0 0, 1 1, 2 0)", {}, 5])
def test_what_is_no_shape_is_refused(given):
    with pytest.raises(nr.InputError, match=r"no shape|no geometry|curved"):
        parse_shape(given)


def test_every_form_gives_the_same_shape():
    rings = shapely.MultiPolygon([shapely.Point(3 * x, 0).buffer(1) for x in range(50)])
    shape = shapely.GeometryCollection([rings, nested_shape(3)])
    text = shapely.to_wkt(shape, rounding_precision=-1)
    with_heights = shapely.to_wkb(shapely.force_3d(shape), flavor="iso", byte_order=0)
    for given in (shape, text, shape.wkb, with_heights, shape.__geo_interface__):
        assert parse_shape(given).equals_exact(shape, 1e-12)


def test_a_layer_names_the_row_of_a_bad_shape(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    line = shapely.LineString([(7, 50), (7.001, 50)])
    endless = shapely.LineString([(7, 50), (float("inf"), 50)])
    for shape, cause in ((nested_shape(40), "nested"), (endless, "infinite")):
        with pytest.raises(nr.InputError, match=f"row 1: this shape .*{cause}"):
            nr.read(geopandas.GeoDataFrame(geometry=[line, shape], crs=4326))
    geopandas.GeoDataFrame(geometry=[line, endless], crs=4326).to_file(tmp_path / "mains.gpkg")
    with pytest.raises(nr.InputError, match=r"row 2: this shape .*infinite"):
        nr.read(tmp_path / "mains.gpkg")


@pytest.mark.parametrize("depth", [40, DEPTH])
def test_a_deeply_nested_geojson_file_is_refused(tmp_path, depth):
    pytest.importorskip("pyogrio")
    opening = '{"type": "GeometryCollection", "geometries": [' * depth
    geometry = opening + '{"type": "Point", "coordinates": [0, 0]}' + "]}" * depth
    path = tmp_path / "deep.geojson"
    path.write_text(f'{{"type": "Feature", "properties": {{}}, "geometry": {geometry}}}')
    with pytest.raises(nr.InputError, match=r"nested|cannot be read"):
        nr.read(path)
