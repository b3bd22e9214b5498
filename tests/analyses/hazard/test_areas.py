"""Events of `hazard` that are circles and polygons, against lengths that are plain to see.

`cut_off` is the expected share of the customers who lose their supply. With b breaks per km, a
link that has k km inside an area survives with the chance exp(-b k).
"""

import json
from math import exp

import numpy as np
import pytest

import netrel as nr
from netrel.io.events import areas
from tests.support import close, grid, says

shapely = pytest.importorskip("shapely")
pyproj = pytest.importorskip("pyproj")

# The EPSG codes of a map in metres, and of longitude and latitude.
UTM_31N = 32631
WGS_84 = 4326
# Where the main of `mapped_network` starts, in UTM_31N.
EAST = 500_000
NORTH = 5_700_000

# Both cover 200 m in the middle of P1, on which both customers of `read_two_pipes` depend.
CIRCLE = {"event": 1, "x": 500, "y": 0, "radius (m)": 100}
CIRCLE_WITHOUT_UNIT = {"event": 1, "x": 500, "y": 0, "radius": 100}


@pytest.fixture
def read_two_pipes(write):
    """A function that reads two pipes of 1 km along the x axis, with a customer after each.

    Its arguments change the headers and the stated lengths. The pipes are always drawn 1000 long.
    """

    def read(length_header="length (m)", length=1000, coordinate_headers="x,y"):
        nodes = f"id,source,customers,{coordinate_headers}\ns,yes,0,0,0\na,,1,1000,0\nb,,1,2000,0\n"
        links = f"id,from,to,{length_header}\nP1,s,a,{length}\nP2,a,b,{length}\n"
        return nr.read(write(links), node_file=write(nodes, "nodes.csv"))

    return read


@pytest.fixture
def two_pipes(read_two_pipes):
    """The two pipes, with their lengths in metres, so that the drawing is to scale."""
    return read_two_pipes()


@pytest.fixture
def schematic(read_two_pipes):
    """The two pipes, with their lengths in km, so that the drawing is not to scale."""
    return read_two_pipes(length_header="length (km)", length=1)


@pytest.fixture
def write_layer(write):
    """A function that saves shapes as GeoJSON. Each keyword is a column, with a value per shape."""

    def save(name, shapes, epsg=UTM_31N, **columns):
        features = [
            {
                "type": "Feature",
                "geometry": shape.__geo_interface__,
                "properties": {column: values[row] for column, values in columns.items()},
            }
            for row, shape in enumerate(shapes)
        ]
        crs = {"type": "name", "properties": {"name": f"EPSG:{epsg}"}}
        layer = {"type": "FeatureCollection", "crs": crs, "features": features}
        return write(json.dumps(layer), f"{name}.geojson")

    return save


@pytest.fixture
def mapped_network(write_layer):
    """A main M of 1 km that runs north, from the source to the only customer.

    A branch B at 250 m splits it into the links M#1 and M#2.
    """
    pytest.importorskip("pyogrio")
    main = shapely.LineString([(EAST, NORTH), (EAST, NORTH + 1000)])
    branch = shapely.LineString([(EAST, NORTH + 250), (EAST + 50, NORTH + 250)])
    ends = shapely.points(main.coords)
    nodes = write_layer("nodes", ends, source=[True, False], customers=[0, 1], id=["s", "t"])
    mains = write_layer("mains", [main, branch], id=["M", "B"])
    return nr.read(mains, node_file=nodes)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([CIRCLE | {"q": 0.3}], 0.3),
        ([CIRCLE | {"q_per_km": 0.5}], 1 - 0.5**0.2),
        # The breaks of overlapping areas add up.
        ([CIRCLE | {"breaks per km": 1}] * 2, 1 - exp(-0.4)),
        # Both are one break per km.
        ([CIRCLE | {"breaks per mile": 1.609344}], 1 - exp(-0.2)),
        ([CIRCLE | {"repairs per 1000 ft": 0.3048}], 1 - exp(-0.2)),
        # Of overlapping chances, the largest counts.
        ([CIRCLE | {"q": 0.3}, CIRCLE | {"q": 0.2}], 0.3),
        # The last three lie beyond the first customer, and so cut off only half.
        ([CIRCLE | {"x": 2000, "node_q": 0.4}], 0.2),
        ([{"event": 1, "x (km)": 1.5, "y (km)": 0, "radius (km)": 0.1, "q": 1}], 0.5),
        (
            [{"event": 1, "geometry": shapely.box(1200, -5, 1700, 5), "breaks_per_km": 2}],
            (1 - exp(-1)) / 2,
        ),
    ],
)
def test_each_way_to_state_an_area_and_its_damage(two_pipes, rows, expected):
    assert nr.hazard(two_pipes, rows).cut_off == close(expected, rel=1e-6)


def test_the_lengths_lend_their_unit_only_to_a_drawing_that_is_to_scale(schematic, read_two_pipes):
    damage = {"breaks_per_km": 1}
    expected = 1 - exp(-0.2)
    with pytest.raises(nr.InputError, match=r"no unit that agrees.*as it is drawn"):
        nr.hazard(schematic, [CIRCLE | damage])

    # One remedy is a radius in the units of the drawing.
    assert nr.hazard(schematic, [CIRCLE_WITHOUT_UNIT | damage]).cut_off == close(expected, rel=1e-6)

    # The other is to state the unit of the coordinates.
    with_units = read_two_pipes("length (km)", length=1, coordinate_headers="x (m),y (m)")
    assert nr.hazard(with_units, [CIRCLE | damage]).cut_off == close(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (CIRCLE | {"y": 900, "q": 1}, "no area touches"),
        (CIRCLE | {"link": "P1", "q": 1}, "not both"),
        (CIRCLE | {"q": 1, "q_per_km": 1}, "needs one of"),
        (CIRCLE | {"breaks_per_km (1/mile)": 1}, "breaks_per_mile"),
        (CIRCLE_WITHOUT_UNIT | {"q": 1}, "its unit"),
        ({"event": 1, "longitude": 5, "latitude": 0, "radius (m)": 100, "q": 1}, "in degrees"),
        ({"event": 1, "geometry": "POINT (500 0)", "q": 1}, "no polygon"),
        ({"event": 1, "geometry": "a square", "q": 1}, "well-known text"),
    ],
)
def test_invalid_or_ambiguous_areas_are_refused(two_pipes, row, message):
    with pytest.raises(nr.InputError, match=message):
        nr.hazard(two_pipes, [row])


def test_shaken_links_without_a_fragility_are_named(two_pipes):
    network = two_pipes.replace(links={"P2": {"median": 0.5, "beta": 0.4}})
    over_both_pipes = CIRCLE | {"x": 1000, "intensity": 0.5}
    with says("link P1 is shaken, but has no median"):
        result = nr.hazard(network, [over_both_pipes])
    # At its median, P2 fails half of the time, and it serves half of the customers.
    assert result.cut_off == close(0.25)


def test_the_long_edge_of_a_polygon_in_degrees_follows_its_parallel(mapped_network, write_layer):
    """The southern edge is 4° long and crosses the main at 600 m, so 400 m lie inside."""
    to_degrees = pyproj.Transformer.from_crs(UTM_31N, WGS_84, always_xy=True)
    longitude, latitude = to_degrees.transform(EAST, NORTH + 600)
    box = shapely.box(longitude - 2, latitude, longitude + 2, latitude + 1)
    as_layer = write_layer("storm", [box], epsg=WGS_84, breaks_per_km=[1])
    as_rows = [{"event": 1, "geometry": f"SRID={WGS_84};{box.wkt}", "breaks_per_km": 1}]
    for events in (as_layer, as_rows):
        assert nr.hazard(mapped_network, events).cut_off == close(1 - exp(-0.4), rel=1e-3)


def test_a_line_that_was_split_is_damaged_as_a_whole(mapped_network):
    result = nr.hazard(mapped_network, [{"event": 1, "link": "M", "q": 0.3}])
    assert result.cut_off == close(0.3, rel=1e-9)
    # If M#2 could not fail, M#1 would be left, with a quarter of the length.
    first_part_fails = 1 - 0.7**0.25
    assert result.links["M#2"].gain == close(0.3 - first_part_fails, rel=1e-6)


def test_results_go_to_a_layer_and_events_come_from_one(
    mapped_network, write_layer, command, tmp_path
):
    pyogrio = pytest.importorskip("pyogrio")
    network_file = tmp_path / "in.gpkg"
    result_file = tmp_path / "out.gpkg"
    nr.write(mapped_network, network_file)
    storm = write_layer("storm", [shapely.Point(EAST, NORTH + 800).buffer(50)], q=[0.25])

    events = ["--events", storm, "--sheet", "events=storm"]
    status, _, _ = command("hazard", network_file, *events, "--layers", result_file)
    assert status == 0

    metadata, _, _, values = pyogrio.raw.read(result_file, layer="nodes")
    columns = dict(zip(metadata["fields"], values, strict=True))
    # The storm touches only M#2, which has three quarters of the main's length.
    assert max(columns["result_cut_off"]) == close(1 - (1 - 0.25) ** 0.75, rel=1e-6)


def test_a_unit_for_the_events_may_be_given_at_the_command_line(write, command):
    """A radius of 9 km covers the whole town."""
    events = write("event,x,y,radius,q\n1,1800,1200,9,1\n", "events.csv")
    town = nr.datasets.path("water-town")
    unit = ["--unit", "events.radius=km"]
    _, output, _ = command("hazard", town, "--events", events, *unit, "--json")
    assert json.loads(output)["cut_off"] == close(1)


def test_a_split_line_has_one_fragility_however_it_is_named(
    mapped_network, write, command, tmp_path
):
    fragile = {"median (g)": 0.5, "beta": 0.4, "Damage factor (%)": 50}
    unbreakable = fragile | {"median (g)": 1e9}
    network = mapped_network.replace(links={"M#1": fragile, "M#2": fragile, "B": unbreakable})
    expected = 0.25  # a half at the median, times the damage factor

    by_name = {"link": "M"}
    by_area = {"x": EAST, "y": NORTH, "radius (m)": 2000}
    for place in (by_name, by_area):
        result = nr.hazard(network, [{"event": 1, "intensity": 0.5} | place])
        assert result.cut_off == close(expected)

    # An option that names the line hardens both of its parts.
    network_file = tmp_path / "net.json"
    nr.write(network, network_file)
    events = write("event,link,intensity\n1,M,0.5\n", "events.csv")
    options = write("name,cost,link,median (g)\nrelay,1,M,50\n", "options.csv")
    _, output, _ = command(
        "improve", network_file, "--events", events, "--budget", 1, "--options", options, "--json"
    )
    plan = json.loads(output)
    assert plan["before"] == close(expected)
    assert plan["after"] == close(0, abs=1e-20)


def test_a_pump_on_a_schematic_has_no_damage_per_km(schematic):
    network = schematic.replace(add=[("b", "a", {"id": "pump", "directed": True})])
    with says("link .pump. has no length"):
        result = nr.hazard(network, [CIRCLE_WITHOUT_UNIT | {"breaks per 100 km": 100}])
    assert result.cut_off == close(1 - exp(-0.2), rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("POLYGON ((0 0, nan 3000, 4000 0, 0 3000, 0 0))", "NaN"),
        ("GEOMETRYCOLLECTION (" * 50_000 + "POINT (0 0)" + ")" * 50_000, "nested"),
    ],
    ids=["nan", "deep"],
)
def test_a_broken_shape_is_refused(two_pipes, shape, message):
    with pytest.raises(nr.InputError, match=message):
        nr.hazard(two_pipes, [{"event": 1, "geometry": shape, "q": 0.1}])


@pytest.mark.parametrize("group_size", [1, 1100, 20_000])
def test_an_event_may_span_several_groups_of_areas(two_pipes, group_size, monkeypatch):
    """The areas are laid over the network a group at a time, which must not change any event."""
    monkeypatch.setattr(areas, "_GROUP_SIZE", group_size)
    breaks = CIRCLE | {"breaks_per_km": 1}
    rows = [
        breaks | {"event": "a"},
        breaks | {"event": "b"},
        breaks | {"event": "a"},
        breaks | {"event": "b"},
        {"event": "c", "link": "P2", "q": 0.5},
        {"event": "b", "link": "P2", "q": 0.5},
        breaks | {"event": "b"},
        CIRCLE | {"event": "d", "q": 0.1},
    ]
    expected = {"a": 1 - exp(-0.4), "b": 1 - 0.75 * exp(-0.6), "c": 0.25, "d": 0.1}
    events = nr.hazard(two_pipes, rows).events
    assert {name: row.cut_off for name, row in events.items()} == close(expected, rel=1e-4)


@pytest.mark.usefixtures("clock")
@pytest.mark.parametrize(("budget", "limit"), [("max_time", 1), ("max_memory", 5e5)])
def test_many_areas_keep_the_budget(budget, limit):
    network = grid(4, 100)
    network = network.replace(nodes={(x, y): {"x": x, "y": y} for x, y in network.node_ids})
    storms = [{"event": event, "x": 0, "y": 0, "radius": 1e4, "q": 0.01} for event in range(200)]
    with pytest.raises(nr.TooLargeError, match=f"events would exceed the {budget}"):
        nr.hazard(network, storms, sources=[(0, 0)], **{budget: limit})


def polar_polygon(angles, radii):
    """Return the polygon whose corners have these polar coordinates."""
    return shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))


def test_an_intricate_outline_is_refused_before_it_is_checked_or_repaired(two_pipes):
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    jagged = polar_polygon(angles, radii=rng.uniform(1000, 5000, len(angles)))
    scrambled = polar_polygon(rng.choice(angles, 400), radii=1000)
    for shape, message in ((jagged, "too jagged"), (scrambled, "crosses itself")):
        with pytest.raises(nr.TooLargeError, match=message):
            nr.hazard(two_pipes, [{"event": 1, "geometry": shape, "q": 0.1}])


def test_a_smooth_outline_of_many_corners_is_taken_and_a_bow_tie_is_repaired(two_pipes):
    """Each covers 500 m of P1."""
    circle = polar_polygon(np.linspace(0, 2 * np.pi, 50_000, endpoint=False), radii=500)
    bow_tie = shapely.Polygon([(100, -50), (600, 70), (600, -70), (100, 50)])
    for shape in (circle, bow_tie):
        result = nr.hazard(two_pipes, [{"event": 1, "geometry": shape, "breaks_per_km": 1}])
        assert result.events[1].cut_off == close(1 - exp(-0.5), rel=1e-6)
