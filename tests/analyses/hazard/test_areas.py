"""Events that are circles and polygons, against lengths that are plain to see."""

import json
from math import exp

import numpy as np
import pytest

import netrel as nr
from netrel.io.events import areas
from tests.support import close, grid, says

shapely, pyproj = pytest.importorskip("shapely"), pytest.importorskip("pyproj")
EAST, NORTH = 500_000, 5_700_000
CIRCLE = {"event": 1, "x": 500, "y": 0, "radius (m)": 100}


@pytest.fixture
def line(write):
    """Two pipes of 1 km along the x axis, with a customer after each."""

    def read(length="length (m)", size=1000, x="x", y="y"):
        nodes = f"id,source,customers,{x},{y}\ns,yes,0,0,0\na,,1,1000,0\nb,,1,2000,0\n"
        links = f"id,from,to,{length}\nP1,s,a,{size}\nP2,a,b,{size}\n"
        return nr.read(write(links), node_file=write(nodes, "nodes.csv"))

    return read


def layer(write, name, shapes, code=32631, **properties):
    features = [
        {
            "type": "Feature",
            "geometry": shape.__geo_interface__,
            "properties": {k: v[n] for k, v in properties.items()},
        }
        for n, shape in enumerate(shapes)
    ]
    system = {"type": "name", "properties": {"name": f"EPSG:{code}"}}
    return write(
        json.dumps({"type": "FeatureCollection", "crs": system, "features": features}),
        f"{name}.geojson",
    )


@pytest.fixture
def mapped(write):
    """A main of 1 km runs north, and a branch splits it at 250 m. Its end has the customer."""
    pytest.importorskip("pyogrio")
    main = shapely.LineString([(EAST, NORTH), (EAST, NORTH + 1000)])
    branch = shapely.LineString([(EAST, NORTH + 250), (EAST + 50, NORTH + 250)])
    nodes = layer(
        write,
        "nodes",
        shapely.points(main.coords),
        source=[True, False],
        customers=[0, 1],
        id=["s", "t"],
    )
    return nr.read(layer(write, "mains", [main, branch], id=["M", "B"]), node_file=nodes)


@pytest.mark.parametrize(
    ("rows", "truth"),
    [
        ([CIRCLE | {"q": 0.3}], 0.3),
        ([CIRCLE | {"q_per_km": 0.5}], 1 - 0.5**0.2),
        ([CIRCLE | {"breaks per km": 1}] * 2, 1 - exp(-0.4)),
        ([CIRCLE | {"breaks per mile": 1.609344}], 1 - exp(-0.2)),
        ([CIRCLE | {"repairs per 1000 ft": 0.3048}], 1 - exp(-0.2)),
        ([CIRCLE | {"q": 0.3}, CIRCLE | {"q": 0.2}], 0.3),
        ([CIRCLE | {"x": 2000, "node_q": 0.4}], 0.2),
        ([{"event": 1, "x (km)": 1.5, "y (km)": 0, "radius (km)": 0.1, "q": 1}], 0.5),
        (
            [{"event": 1, "geometry": shapely.box(1200, -5, 1700, 5), "breaks_per_km": 2}],
            (1 - exp(-1)) / 2,
        ),
    ],
)
def test_areas(line, rows, truth):
    assert nr.hazard(line(), rows).cut_off == close(truth, 1e-6)


def test_the_lengths_lend_their_unit_only_to_a_drawing_that_is_to_scale(line):
    schematic, damage = line("length (km)", 1), {"breaks_per_km": 1}
    with pytest.raises(nr.InputError, match=r"no unit that agrees.*as it is drawn"):
        nr.hazard(schematic, [CIRCLE | damage])
    drawn = {"event": 1, "x": 500, "y": 0, "radius": 100} | damage
    assert nr.hazard(schematic, [drawn]).cut_off == close(1 - exp(-0.2), 1e-6)
    stated = line("length (km)", 1, "x (m)", "y (m)")
    assert nr.hazard(stated, [CIRCLE | damage]).cut_off == close(1 - exp(-0.2), 1e-6)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (CIRCLE | {"y": 900, "q": 1}, "no area touches"),
        (CIRCLE | {"link": "P1", "q": 1}, "not both"),
        (CIRCLE | {"q": 1, "q_per_km": 1}, "needs one of"),
        (CIRCLE | {"breaks_per_km (1/mile)": 1}, "breaks_per_mile"),
        ({"event": 1, "x": 500, "y": 0, "radius": 100, "q": 1}, "its unit"),
        ({"event": 1, "longitude": 5, "latitude": 0, "radius (m)": 100, "q": 1}, "in degrees"),
        ({"event": 1, "geometry": "POINT (500 0)", "q": 1}, "no polygon"),
        ({"event": 1, "geometry": "a square", "q": 1}, "well-known text"),
    ],
)
def test_doubtful_areas_are_refused(line, row, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.hazard(line(), [row])


def test_shaken_links_without_a_fragility_are_named(line):
    network = line().replace(links={"P2": {"median": 0.5, "beta": 0.4}})
    with says("link P1 is shaken, but has no median"):
        found = nr.hazard(network, [CIRCLE | {"x": 1000, "intensity": 0.5}])
    assert found.cut_off == close(0.25)


def test_the_long_edge_of_a_polygon_in_degrees_follows_its_parallel(mapped, write):
    east, north = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(
        EAST, NORTH + 600
    )
    box = shapely.box(east - 2, north, east + 2, north + 1)
    for events in (
        layer(write, "storm", [box], 4326, breaks_per_km=[1]),
        [{"event": 1, "geometry": f"SRID=4326;{box.wkt}", "breaks_per_km": 1}],
    ):
        assert nr.hazard(mapped, events).cut_off == close(1 - exp(-0.4), 1e-3)


def test_a_line_that_was_split_is_damaged_as_a_whole(mapped):
    found = nr.hazard(mapped, [{"event": 1, "link": "M", "q": 0.3}])
    assert found.cut_off == close(0.3, 1e-9)
    assert found.links["M#2"].gain == close(0.3 - (1 - 0.7**0.25), 1e-6)


def test_results_go_to_a_layer_and_events_come_from_one(mapped, write, command, tmp_path):
    pyogrio, saved, study = (
        pytest.importorskip("pyogrio"),
        tmp_path / "out.gpkg",
        tmp_path / "in.gpkg",
    )
    storm = layer(write, "storm", [shapely.Point(EAST, NORTH + 800).buffer(50)], q=[0.25])
    nr.write(mapped, study)
    assert (
        command("hazard", study, "--events", storm, "--sheet", "events=storm", "--layers", saved)[0]
        == 0
    )
    about, _, _, columns = pyogrio.raw.read(saved, layer="nodes")
    assert max(columns[list(about["fields"]).index("result_cut_off")]) == close(
        1 - 0.75**0.75, 1e-6
    )


def test_a_unit_for_the_events_may_be_given_at_the_command_line(write, command):
    events = write("event,x,y,radius,q\n1,1800,1200,9,1\n", "events.csv")
    given = "--events", events, "--unit", "events.radius=km", "--json"
    assert json.loads(command("hazard", nr.datasets.path("water-town"), *given)[1])[
        "cut_off"
    ] == close(1)


def test_a_split_line_is_as_hard_however_its_damage_is_stated(mapped, write, command, tmp_path):
    data = {"median (g)": 0.5, "beta": 0.4, "Damage factor (%)": 50}
    network = mapped.replace(
        links=dict.fromkeys(["M#1", "M#2"], data) | {"B": data | {"median (g)": 1e9}}
    )
    circle = {"x": EAST, "y": NORTH, "radius (m)": 2000}
    for place in ({"link": "M"}, circle):
        assert nr.hazard(network, [{"event": 1, "intensity": 0.5} | place]).cut_off == close(0.25)
    nr.write(network, saved := tmp_path / "net.json")
    given = "--events", write("event,link,intensity\n1,M,0.5\n", "events.csv"), "--budget", 1
    options = write("name,cost,link,median (g)\nrelay,1,M,50\n", "options.csv")
    plan = json.loads(command("improve", saved, *given, "--options", options, "--json")[1])
    assert (plan["before"], plan["after"]) == close((0.25, 0), abs=1e-20)


def test_a_pump_on_a_schematic_has_no_damage_per_km(line):
    network = line("length (km)", 1).replace(add=[("b", "a", {"id": "pump", "directed": True})])
    with says("link .pump. has no length"):
        found = nr.hazard(
            network, [{"event": 1, "x": 500, "y": 0, "radius": 100, "breaks per 100 km": 100}]
        )
    assert found.cut_off == close(1 - exp(-0.2), 1e-6)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ("POLYGON ((0 0, nan 3000, 4000 0, 0 3000, 0 0))", "NaN"),
        ("GEOMETRYCOLLECTION (" * 50_000 + "POINT (0 0)" + ")" * 50_000, "nested"),
    ],
    ids=["nan", "deep"],
)
def test_a_broken_shape_is_refused(line, shape, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.hazard(line(), [{"event": 1, "geometry": shape, "q": 0.1}])


@pytest.mark.parametrize("group_size", [1, 1100, 20_000])
def test_an_event_may_span_several_groups_of_areas(line, group_size, monkeypatch):
    monkeypatch.setattr(areas, "_GROUP_SIZE", group_size)
    rows = [CIRCLE | {"event": event, "breaks_per_km": 1} for event in "abab"]
    rows += [{"event": event, "link": "P2", "q": 0.5} for event in "cb"]
    rows += [CIRCLE | {"event": "b", "breaks_per_km": 1}, CIRCLE | {"event": "d", "q": 0.1}]
    found = nr.hazard(line(), rows).events
    truths = {"a": 1 - exp(-0.4), "b": 1 - 0.75 * exp(-0.6), "c": 0.25, "d": 0.1}
    assert {name: row.cut_off for name, row in found.items()} == close(truths, 1e-4)


@pytest.mark.parametrize(("budget", "size"), [("max_time", 1), ("max_memory", 5e5)])
def test_many_areas_keep_the_budget(budget, size, clock):
    network = grid(4, 100)
    network = network.replace(nodes={(x, y): {"x": x, "y": y} for x, y in network.node_ids})
    storms = [{"event": n, "x": 0, "y": 0, "radius": 1e4, "q": 0.01} for n in range(200)]
    with pytest.raises(nr.TooLargeError, match=f"events would exceed the {budget}"):
        nr.hazard(network, storms, [(0, 0)], **{budget: size})


def outline(angles, radii):
    return shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))


def test_an_intricate_outline_is_refused_before_it_is_checked_or_repaired(line):
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    jagged = outline(angles, rng.uniform(1000, 5000, len(angles)))
    scrambled = outline(rng.choice(angles, 400), 1000)
    for shape, cause in ((jagged, "too jagged"), (scrambled, "crosses itself")):
        with pytest.raises(nr.TooLargeError, match=cause):
            nr.hazard(line(), [{"event": 1, "geometry": shape, "q": 0.1}])


def test_a_smooth_outline_of_many_corners_is_taken_and_a_bow_tie_is_repaired(line):
    circle = outline(np.linspace(0, 2 * np.pi, 50_000, endpoint=False), 500)
    bow_tie = shapely.Polygon([(100, -50), (600, 70), (600, -70), (100, 50)])
    for shape in (circle, bow_tie):
        found = nr.hazard(line(), [{"event": 1, "geometry": shape, "breaks_per_km": 1}])
        assert found.events[1].cut_off == close(1 - exp(-0.5), 1e-6)
