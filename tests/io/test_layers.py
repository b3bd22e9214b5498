"""A network that is drawn as map layers is read back with its figures, and can be saved so."""

import json
import sqlite3
import zipfile
from contextlib import closing
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel.io.layers.opening import layers_of
from tests.support import ROOT, STUDIES, close, shared, wntr_model

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")
pyogrio = pytest.importorskip("pyogrio")

PIPE = nr.Component(failure_rate="0.2/km/year", mttr="8 h")
CORNER = np.array([500_000, 5_700_000])
RIVERSIDE = ROOT / "netrel/datasets/riverside"

pytestmark = [
    pytest.mark.filterwarnings("ignore::netrel.NetrelNote"),
    pytest.mark.filterwarnings(
        "ignore:Conversion of an array:DeprecationWarning:pyproj.transformer"
    ),
]


def layer(shapes, crs=32631, **columns):
    """Return a GeoDataFrame in the system `crs`, of shapes that are given in metres from `CORNER`.

    A tuple is a point, and a list of points is a line.
    """
    geometries = [
        shapely.Point(CORNER + shape)
        if isinstance(shape, tuple)
        else shapely.LineString(CORNER + shape)
        for shape in shapes
    ]
    return geopandas.GeoDataFrame(columns, geometry=geometries, crs=32631).to_crs(crs)


def saved(frame, path):
    """Save a layer in the format of its suffix, and return the path. A .zip holds a shapefile."""
    if path.suffix != ".zip":
        frame.to_file(path)
        return path
    frame.to_file(path.with_suffix(".shp"))
    with zipfile.ZipFile(path, "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(path.with_suffix(suffix), f"export/{path.stem}{suffix}")
    return path


class DrawnTown(NamedTuple):
    """A network, and the shapes that a map of it has."""

    network: nr.Network
    lines: list
    valves: list  # of points
    homes: list  # of points
    customers: list  # the number at each home


def street_grid(rng):
    """Return a connected grid of 4 by 4 corners that lacks up to seven of its streets."""
    graph = nx.grid_2d_graph(4, 4)
    for ends in rng.permutation(list(graph.edges))[:7].tolist():
        graph.remove_edge(*map(tuple, ends))
        if not nx.is_connected(graph):
            graph.add_edge(*map(tuple, ends))
    return graph


def drawn_town(seed):
    """Return a random town, in which each street of 100 m is three links of 20, 30 and 50 m.

    A street may have a valve after its first link and one at its end. Its customers are at the node
    after its second link, and their home is drawn beside the street, between the two valves.
    """
    rng = np.random.default_rng(seed)
    graph = street_grid(rng)
    links = []
    devices = []
    node_data = {(0, 0): {"source": True}}
    valves = []
    homes = []
    customers = []
    for street, (u, v) in enumerate(graph.edges):
        start = 100 * np.array(u)
        along = np.subtract(v, u)
        across = along[::-1]
        stops = [u, ("first", street), ("second", street), v]
        for part, metres in enumerate((20, 30, 50)):
            attributes = {"id": (street, part), "length": f"{metres} m"}
            links.append((stops[part], stops[part + 1], attributes))
        if rng.random() < 0.5:
            devices.append(nr.Device((street, 0), stops[1]))
            valves.append(tuple(start + 20 * along + rng.uniform(-0.1, 0.1, 2)))
        if rng.random() < 0.4:
            devices.append(nr.Device((street, 2), v))
            valves.append(tuple(start + 99.7 * along))
        customers.append(int(rng.integers(1, 9)))
        node_data[stops[2]] = {"customers": customers[-1]}
        homes.append(tuple(start + rng.uniform(25, 90) * along + rng.uniform(-9, 9) * across))
    network = nr.Network(links, PIPE, devices=devices).replace(nodes=node_data)
    return DrawnTown(network, drawn_lines(graph, rng), valves, homes, customers)


def drawn_lines(graph, rng):
    """Return the streets of a grid as carelessly drawn lines, in a random order and direction.

    A line from west to east runs through its joints without a vertex there. A line from south to
    north misses its joints by up to 0.1 m.
    """
    rows = nx.Graph((u, v) for u, v in graph.edges if u[1] == v[1])
    lines = [100.0 * np.array([min(row), max(row)]) for row in nx.connected_components(rows)]
    for u, v in graph.edges:
        if u[0] == v[0]:
            start, end = 100.0 * np.array([u, v])
            errors = np.outer(rng.uniform(-0.1, 0.1, 3), [0, 1])
            lines.append(np.array([start, (start + end) / 2, end]) + errors)
    return [lines[number][:: rng.choice([1, -1])] for number in rng.permutation(len(lines))]


@pytest.mark.parametrize("seed", range(12))
def test_a_drawn_network_comes_back_from_any_mix_of_formats_and_systems(seed, tmp_path):
    town = drawn_town(seed)
    systems = np.roll([32631, 4326, 3857, 25832], seed).tolist()
    suffixes = np.roll([".gpkg", ".zip", ".geojson", ".shp", ""], seed)  # "" is a GeoDataFrame
    mains = layer(town.lines, systems[0])
    # A GIS often exports each line as a multi-line of one part, with heights.
    multilines = shapely.multilinestrings(np.array(mains.geometry)[:, None])
    mains.geometry = shapely.force_3d(multilines, 7)
    frames = {
        "path": mains,
        "device_file": layer(town.valves, systems[1]),
        "customer_file": layer(town.homes, systems[2], customers=town.customers),
        "node_file": layer([(0, 0)], systems[3], source=[True]),
    }
    files = {}
    for number, (argument, frame) in enumerate(frames.items()):
        suffix = suffixes[number]
        files[argument] = saved(frame, tmp_path / f"layer{number}{suffix}") if suffix else frame

    from_map = nr.read(links=PIPE, **files)

    supply = nr.supply(from_map)
    expected = nr.supply(town.network)
    assert supply.saidi == close(expected.saidi, 3e-3)
    assert supply.saifi == close(expected.saifi, 3e-3)
    assert len(nr.segments(from_map)) == len(nr.segments(town.network))


def test_the_reference_grid_has_the_figures_of_the_network_it_was_drawn_from():
    case = STUDIES["gis"]
    names = {"device_file": "valves", "node_file": "sources", "customer_file": "customers"}
    files = {argument: shared(f"gis/grid-{name}.geojson") for argument, name in names.items()}
    network = nr.read(shared("gis/grid-mains.geojson"), PIPE, tolerance=case["tolerance"], **files)
    supply = nr.supply(network)
    assert supply.saifi == close(case["saifi"], 1e-4)
    assert supply.saidi * 8760 == close(case["saidi_hours"], 1e-4)
    assert len(nr.segments(network)) == case["segments"]


def test_ky4_has_the_links_of_its_model():
    pipes = shared("gis/ky4_disconnected_pipes.geojson")
    model = nr.read(wntr_model("ky4"))
    tanks = [shared(f"gis/ky4_{name}.geojson") for name in ("tanks", "reservoirs")]
    network = nr.read(pipes, tolerance="5 ft", node_file=tanks, units={"length": "m"})
    assert set(network.node_ids) == set(model.node_ids)
    assert set(network.sources) == set(model.sources)
    for link in network.link_ids:
        assert network.ends(link) == model.ends(link)
        feet = model.link_attributes(link)["length"]
        assert network.link_attributes(link)["length"] == close(0.3048 * feet, 1e-6)


def test_one_command_reports_on_the_map_of_forest_city(command, tmp_path):
    mains, valves = (shared(f"gis/forestcity-{name}.geojson") for name in ("waterLines", "valves"))
    works = geopandas.GeoDataFrame(
        {"source": [True]}, geometry=[shapely.Point(-81.85402, 35.34547)], crs=4326
    )
    call = ["report", mains, "--method", "single-fault", "-o", tmp_path / "page.html"]
    call += ["--link-failure-rate", "0.2/km/year", "--link-mttr", "8h"]
    call += ["--device-file", valves, "--where", "valve=wv"]
    call += ["--node-file", saved(works, tmp_path / "w.gpkg")]
    status, _, _ = command(*call)
    assert status == 0
    assert "lie on fragments with no source" in (tmp_path / "page.html").read_text()


def component_count(network):
    """Return the number of connected components."""
    return nx.number_connected_components(network.to_networkx())


def test_lines_that_cross_are_joined_only_at_a_shared_vertex():
    across = [[0, 0], [50, 0], [100, 0]]
    assert component_count(nr.read(layer([across, [[50, -9], [50, 9]]]))) == 2
    assert component_count(nr.read(layer([across, [[50, -9], [50, 0], [50, 9]]]))) == 1


@pytest.mark.parametrize("crs", [32631, 4326, 3857, 2263])
def test_the_tolerance_is_a_true_distance(crs):
    mains = layer([[[0, 0], [100, 0]], [[50, 0.4], [50, 60]]], crs)
    # The branch ends 0.4 m from the main, and 1.25 ft are 0.381 m.
    assert component_count(nr.read(mains, tolerance="1.25 ft")) == 2
    assert component_count(nr.read(mains, tolerance=0.41)) == 1
    network = nr.read(mains)
    lengths = [network.link_attributes(link)["length"] for link in network.link_ids]
    assert sum(lengths) == close(100 + 59.6, 1e-3)


def test_a_valve_on_a_very_short_line_still_isolates():
    mains = layer([[[0, 0], [100, 0]], [[100, 0], [100.3, 0]], [[100.3, 0], [200, 0]]])
    assert len(nr.segments(nr.read(mains, device_file=layer([(100.15, 0)])))) == 2


def test_faulty_shapes_are_left_out_and_pointed_out():
    mains = layer([[[0, 0], [9, 0]], [[9, 0], [0, 0]], [[5, 5], [5, 5]], (3, 3), [[9, 0], [9, 9]]])
    mains.loc[5, "geometry"] = None
    with pytest.warns(nr.NetrelWarning) as caught:
        assert nr.read(mains).link_ids == ("L1", "L5")
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("repeats another", "is no line", "has no length"))


def test_an_abandoned_line_joins_nothing():
    lines = [[[0, 0], [50, 0]], [[50, 0], [60, 0]], [[60, 0], [90, 0]]]
    assert component_count(nr.read(layer(lines, status=["active", "abandoned", "active"]))) == 2


def test_hydrants_among_the_valves_are_refused_or_pointed_out():
    mains = layer([[[0, 0], [90, 0]]])
    points = [(10, 0), (20, 0), (30, 0)]
    with pytest.raises(nr.InputError, match=r"where=\{'device_file.type': \['gate'\]\}"):
        nr.read(mains, device_file=layer(points, type=["gate", "hydrant", "gate"]))
    coded = layer(points, valve=["wv", "bov", "wv"])
    with pytest.warns(nr.NetrelWarning, match="all these points count as valves"):
        nr.read(mains, device_file=coded)
    assert len(nr.read(mains, device_file=coded, where={"valve": "wv"}).devices) == 2


def test_what_is_said_of_a_line_holds_for_its_parts(write):
    mains = layer([[[0, 0], [100, 0]], [[25, 0], [25, 50]]], id=["A", "B"])
    rates = write("id,failure_rate (1/year),mttr (h),length (m)\nA,4,8,100\nB,1,8,50\n")
    network = nr.read(mains, link_file=rates, risk_file=write("id,links,q\nflood,A,0.1\n", "r.csv"))
    # B splits A at a quarter of its length, so the parts share its 4 failures a year as 1 and 3.
    assert [network.link_component(link).life.rate for link in network.link_ids] == close([1, 3, 1])
    assert network.risks[0].links == ("A#1", "A#2")
    assert nr.reliability(nr.read(mains, 0.9)).reliability == close(0.81)


def test_a_customer_between_two_valves_of_a_table_is_in_their_segment(write):
    mains = layer(
        [[[0, 0], [100, 0]], [[200, 0], [100, 0]]],
        id=["A", "B"],
        **{"from": ["s", "m"], "to": ["m", "e"]},
    )
    valves = write("link,node\nB,m\nB,e\n")
    network = nr.read(mains, PIPE, device_file=valves, customer_file=layer([(190, 5)]))
    segments = nr.segments(network, ["s"])
    assert segments[segments.links["B#1"]].customers == 1
    # The customer depends on all 200 m.
    assert nr.supply(network, ["s"], "single-fault").saifi == close(0.04, 1e-3)


def test_a_missing_system_is_asked_for():
    mains = layer([[[0, 0], [100, 0]]]).set_crs(None, allow_override=True)
    with pytest.raises(nr.InputError, match="coordinate system is not known"):
        nr.read(mains)
    assert nr.read(mains, crs=32631).link_attributes("L1")["length"] == close(100)
    assert nr.read(mains, crs="ft").link_attributes("L1")["length"] == close(30.48)


def test_degrees_are_recognised_without_a_system():
    degrees = layer([[[0, 0], [100, 0]]], 4326).set_crs(None, allow_override=True)
    assert nr.read(degrees).link_attributes("L1")["length"] == close(100, 1e-3)


def test_devices_with_a_wrong_system_are_refused():
    in_the_next_zone = layer([(50, 0)]).set_crs(32632, allow_override=True)
    with pytest.raises(nr.InputError, match="no device lies on a line"):
        nr.read(layer([[[0, 0], [100, 0]]]), device_file=in_the_next_zone)


def test_no_file_leads_to_another(write, tmp_path):
    other = saved(layer([[[0, 0], [9, 0]]]), tmp_path / "other.gpkg")
    virtual_layer = (
        f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    )
    pointer = f"<OGRVRTDataSource>{virtual_layer}</OGRVRTDataSource>"
    with pytest.raises(nr.InputError, match="contents are none"):
        nr.read(write(pointer, "mains.geojson"))
    crs = {"type": "link", "properties": {"href": str(tmp_path / "a.prj")}}
    with pytest.raises(nr.InputError, match="coordinate system is a link"):
        nr.read(write(json.dumps({"type": "FeatureCollection", "crs": crs}), "mains.geojson"))
    with closing(sqlite3.connect(other)) as database:
        database.execute("CREATE VIRTUAL TABLE notes USING fts4(text)")
    with pytest.raises(nr.InputError, match="virtual table 'notes'"):
        nr.read(other)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A GeoPackage with the four layers of the bundled town of Riverside."""
    path = tmp_path_factory.mktemp("maps") / "town.gpkg"
    for name in ("mains", "valves", "addresses", "sources"):
        geopandas.read_file(RIVERSIDE / f"{name}.geojson").to_file(path, layer=name)
    return path


def test_fragments_do_not_swamp_the_figures(study):
    network = nr.read(study, PIPE, where={"type": "gate"})
    with pytest.warns(nr.NetrelWarning, match="never supplied"):
        whole = nr.supply(network)
    part = nr.supply(network.supplied_part())
    assert whole.supplied_saidi == close(part.saidi)
    assert whole.supplied_saifi == close(part.saifi)
    assert whole.saidi > 20 * part.saidi
    assert str(whole).startswith("Supplied part")


def test_info_lists_and_saves_the_data_issues(study, command, tmp_path):
    call = "info", study, "--where", "type=gate", "--json", "--layers", tmp_path / "issues.gpkg"
    _, output, _ = command(*call)
    assert [issue["kind"] for issue in json.loads(output)["doubts"]] == ["fragment", "gap"]
    assert list(geopandas.read_file(tmp_path / "issues.gpkg").kind) == ["fragment", "gap"]


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv", ".json"])
def test_a_study_is_saved_with_its_geometry_and_results(study, tmp_path, suffix):
    network = nr.read(study, PIPE, where={"type": "gate"}, tolerance=2)
    supply = nr.supply(network)
    plan = nr.suggest(network, "valves", 1, method="single-fault")
    results = [supply, nr.supply_importance(network), nr.segments(network), plan]
    path = tmp_path / f"study{suffix}"
    takes_results = suffix in (".gpkg", ".geojson")

    nr.write(network, path, results=results if takes_results else None)

    copy = nr.read(path)
    assert nr.supply(copy).saidi == close(supply.saidi)
    if suffix != ".geojson":  # that format has its coordinates in degrees
        assert copy == network
    if suffix == ".gpkg":
        nodes = geopandas.read_file(path, layer="nodes")
        hours_out = 8760 * supply.nodes.column("unavailability")
        assert list(nodes.result_unavailability_h_per_year) == close(hours_out)
        links = geopandas.read_file(path, layer="links")
        assert links.crs.to_epsg() == 32631
        assert links.length.sum() == close(links["length (m)"].sum(), 1e-3)
        assert tuple(geopandas.read_file(path, layer="plan_points").plan_option) == plan.chosen
        with pytest.raises(nr.InputError, match="another network"):
            nr.write(nr.datasets.load("water-town"), path, results=[supply])


def test_the_vertices_of_epanet_are_kept_and_plotted(write, tmp_path):
    model = (
        "[JUNCTIONS]\na\nb\n[PIPES]\nP a b 9 9 9\n[COORDINATES]\na 0 0\nb 4 0\n[VERTICES]\nP 2 3\n"
    )
    network = nr.read(write(model, "m.inp"))
    assert network.link_attributes("P")["geometry"] == "LINESTRING (0.0 0.0, 2.0 3.0, 4.0 0.0)"
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    ax = nr.plot.network(network, ax=Figure().subplots())
    assert ax.collections[0].get_segments()[0].tolist() == [[0, 0], [2, 3], [4, 0]]


def test_the_supplied_part_keeps_devices_and_risks():
    links = [("x", "y", {"id": 1}), ("s", "a", {"id": 2}), ("a", "b", {"id": 3})]
    risks = [nr.Risk("both", 0.9, [1], ["x", "b"]), nr.Risk("far", 0.9, [1], ["y"])]
    whole = nr.Network(
        links, 0.9, {"b": 0.5}, devices=[nr.Device(1, "x"), nr.Device(3, "a")], risks=risks
    )
    alone = nr.Network(
        links[1:],
        0.9,
        {"b": 0.5},
        devices=[nr.Device(3, "a")],
        risks=[nr.Risk("both", 0.9, [], ["b"])],
    )
    assert whole.supplied_part(["s"]) == alone


@pytest.mark.parametrize("gap", [0, 0.3])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_line_that_ends_on_itself_is_joined_there(gap, direction):
    points = {
        "device_file": layer([(110, 0), (100, 10), (200, 50)]),
        "node_file": layer([(0, 0)], source=[True], FACILITYID=["T1"]),
        "customer_file": layer([(100, 50)]),
    }
    loop = [(0, 0), (200, 0), (200, 100), (100, 100), (100, gap)][::direction]
    whole = nr.read(layer([loop]), PIPE, **points)
    split = nr.read(layer([loop[:3], loop[2:]]), PIPE, **points)
    assert whole.sources == ("T1",)
    saifi_if_split = nr.supply(split, method="single-fault").saifi
    assert nr.supply(whole, method="single-fault").saifi == close(saifi_if_split)
    # The customer depends on the 120 m of the source's segment, and on the 240 m of its own.
    assert saifi_if_split == close(0.2 * 0.360, 2e-3)


def test_a_filter_for_several_layers_and_a_layer_without_customers_are_refused():
    mains = layer([[(0, 0), (90, 0)]])
    points = layer([(0, 0)], sort=["a"])
    with pytest.raises(nr.InputError, match=r"several layers .*'device_file\.sort'"):
        nr.read(mains, PIPE, device_file=points, customer_file=points, where={"sort": "a"})
    with pytest.raises(nr.InputError, match="has no customers"):
        nr.read(mains, PIPE, customer_file=points[:0])


def test_dwellings_are_customers_and_no_wells(tmp_path):
    study = tmp_path / "town.gpkg"
    layer([[(0, 0), (100, 0)]]).to_file(study, layer="mains")
    layer([(0, 0)], id=["w"]).to_file(study, layer="wells")
    layer([(100, 0)]).to_file(study, layer="dwellings")
    assert nr.read(study, PIPE).sources == ("w",)


BRITISH_GRID = {"type": "name", "properties": {"name": "EPSG:27700"}}


@pytest.mark.parametrize(
    ("members_before", "properties", "members_after", "is_stated"),
    [
        ({}, {}, {}, False),
        ({"crs": None}, {}, {}, False),
        ({}, {"crs": "local"}, {}, False),
        ({}, {"crs": BRITISH_GRID}, {}, False),
        ({"crs": BRITISH_GRID}, {}, {}, True),
        ({"CRS": BRITISH_GRID}, {}, {}, True),
        ({}, {}, {"crs": BRITISH_GRID}, True),
    ],
)
def test_only_geojson_s_outermost_crs_states_its_system(
    write, members_before, properties, members_after, is_stated
):
    line = {"type": "LineString", "coordinates": [[1000, 2000], [1300, 2400]]}
    features = [{"type": "Feature", "properties": properties, "geometry": line}]
    content = {"type": "FeatureCollection", **members_before, "features": features, **members_after}
    (mains,) = layers_of(write(json.dumps(content), "mains.geojson"), "lines")
    assert mains.crs_is_assumed != is_stated
    assert mains.crs == ("EPSG:27700" if is_stated else "EPSG:4326")  # as GDAL has read it
