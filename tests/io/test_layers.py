"""Map layers: networks that are scattered into them must come back with their figures."""

import itertools
import json
import sqlite3
import zipfile
from contextlib import closing

import networkx as nx
import numpy as np
import pytest

import netrel as nr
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
    """In metres from a corner. A pair is a point, and a list a line."""
    made = [
        shapely.Point(CORNER + own) if isinstance(own, tuple) else shapely.LineString(CORNER + own)
        for own in shapes
    ]
    return geopandas.GeoDataFrame(columns, geometry=made, crs=32631).to_crs(crs)


def saved(frame, path):
    if path.suffix != ".zip":
        frame.to_file(path)
        return path
    frame.to_file(path.with_suffix(".shp"))
    with zipfile.ZipFile(path, "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(path.with_suffix(suffix), f"export/{path.stem}{suffix}")
    return path


def town(seed):
    """A network on a grid, and what a draughtsman would make of it."""
    rng = np.random.default_rng(seed)
    graph = nx.grid_2d_graph(4, 4)
    for ends in rng.permutation(list(graph.edges))[:7].tolist():
        graph.remove_edge(*map(tuple, ends))
        if not nx.is_connected(graph):
            graph.add_edge(*map(tuple, ends))
    links, devices, customers, valves, homes = [], [], {}, [], []
    for number, (u, v) in enumerate(graph.edges):
        start, step = 100 * np.array(u), np.subtract(v, u)
        stops = [u, ("first", number), ("second", number), v]
        for part, (ends, metres) in enumerate(
            zip(itertools.pairwise(stops), (20, 30, 50), strict=True)
        ):
            links.append((*ends, {"id": (number, part), "length": f"{metres} m"}))
        if rng.random() < 0.5:
            devices.append(nr.Device((number, 0), stops[1]))
            valves.append(tuple(start + 20 * step + rng.uniform(-0.1, 0.1, 2)))
        if rng.random() < 0.4:
            devices.append(nr.Device((number, 2), v))
            valves.append(tuple(start + 99.7 * step))
        customers[stops[2]] = {"customers": int(rng.integers(1, 9))}
        homes.append(tuple(start + rng.uniform(25, 90) * step + rng.uniform(-9, 9) * step[::-1]))
    network = nr.Network(links, PIPE, devices=devices).replace(
        nodes=customers | {(0, 0): {"source": True}}
    )
    counts = [own["customers"] for own in customers.values()]
    return network, strokes(graph, rng), valves, (homes, counts)


def strokes(graph, rng):
    """The rows run through their joints. The other lines fall short of them or overshoot."""
    rows = nx.Graph(ends for ends in graph.edges if ends[0][1] == ends[1][1])
    lines = [100.0 * np.array([min(part), max(part)]) for part in nx.connected_components(rows)]
    for u, v in graph.edges:
        if u[0] == v[0]:
            ends = 100.0 * np.array([u, v])
            lines.append(
                np.array([ends[0], ends.mean(0), ends[1]])
                + np.outer(rng.uniform(-0.1, 0.1, 3), [0, 1])
            )
    return [lines[n][:: rng.choice([1, -1])] for n in rng.permutation(len(lines))]


@pytest.mark.parametrize("seed", range(12))
def test_a_scattered_network_comes_back(seed, tmp_path):
    network, lines, valves, (homes, counts) = town(seed)
    systems = np.roll([32631, 4326, 3857, 25832], seed).tolist()
    frames = (
        layer(lines, systems[0]),
        layer(valves, systems[1]),
        layer(homes, systems[2], customers=counts),
        layer([(0, 0)], systems[3], source=[True]),
    )
    frames[0].geometry = shapely.force_3d(
        shapely.multilinestrings(np.array(frames[0].geometry)[:, None]), 7
    )
    suffixes = np.roll([".gpkg", ".zip", ".geojson", ".shp", ""], seed)
    mains, *others = (
        saved(frame, tmp_path / f"layer{n}{suffix}") if suffix else frame
        for n, (frame, suffix) in enumerate(zip(frames, suffixes, strict=False))
    )
    files = dict(zip(("device_file", "customer_file", "node_file"), others, strict=True))
    found = nr.read(mains, PIPE, **files)
    ours, theirs = nr.supply(found), nr.supply(network)
    assert (ours.saidi, ours.saifi) == close((theirs.saidi, theirs.saifi), 3e-3)
    assert len(nr.segments(found)) == len(nr.segments(network))


def test_the_reference_grid():
    case = STUDIES["gis"]
    names = {"device_file": "valves", "node_file": "sources", "customer_file": "customers"}
    files = {argument: shared(f"gis/grid-{name}.geojson") for argument, name in names.items()}
    network = nr.read(shared("gis/grid-mains.geojson"), PIPE, tolerance=case["tolerance"], **files)
    found = nr.supply(network)
    assert (found.saifi, found.saidi * 8760) == close((case["saifi"], case["saidi_hours"]), 1e-4)
    assert len(nr.segments(network)) == case["segments"]


def test_ky4_has_the_links_of_its_model():
    pipes, model = shared("gis/ky4_disconnected_pipes.geojson"), nr.read(wntr_model("ky4"))
    tanks = [shared(f"gis/ky4_{name}.geojson") for name in ("tanks", "reservoirs")]
    network = nr.read(pipes, tolerance="5 ft", node_file=tanks, units={"length": "m"})
    assert (set(network.node_ids), set(network.sources)) == (
        set(model.node_ids),
        set(model.sources),
    )
    for link in network.link_ids:
        assert network.ends(link) == model.ends(link)
        feet = model.link_attributes(link)["length"]
        assert network.link_attributes(link)["length"] == close(0.3048 * feet, 1e-6)


def test_forest_city_in_one_command(command, tmp_path):
    mains, valves = (shared(f"gis/forestcity-{name}.geojson") for name in ("waterLines", "valves"))
    works = geopandas.GeoDataFrame(
        {"source": [True]}, geometry=[shapely.Point(-81.85402, 35.34547)], crs=4326
    )
    rates = "--link-failure-rate", "0.2/km/year", "--link-mttr", "8h", "--method", "single-fault"
    files = (
        "--device-file",
        valves,
        "--where",
        "valve=wv",
        "--node-file",
        saved(works, tmp_path / "w.gpkg"),
    )
    assert command("report", mains, *rates, *files, "-o", tmp_path / "page.html")[0] == 0
    assert "lie on fragments with no source" in (tmp_path / "page.html").read_text()


def components(network):
    return nx.number_connected_components(network.to_networkx())


def test_lines_that_cross_are_joined_only_at_a_shared_vertex():
    across = [[0, 0], [50, 0], [100, 0]]
    assert components(nr.read(layer([across, [[50, -9], [50, 9]]]))) == 2
    assert components(nr.read(layer([across, [[50, -9], [50, 0], [50, 9]]]))) == 1


@pytest.mark.parametrize("crs", [32631, 4326, 3857, 2263])
def test_the_tolerance_is_a_true_distance(crs):
    mains = layer([[[0, 0], [100, 0]], [[50, 0.4], [50, 60]]], crs)
    assert [components(nr.read(mains, tolerance=own)) for own in ("1.25 ft", 0.41)] == [2, 1]
    network = nr.read(mains)
    assert sum(network.link_attributes(n)["length"] for n in network.link_ids) == close(159.6, 1e-3)


def test_a_valve_on_a_very_short_line_still_isolates():
    mains = layer([[[0, 0], [100, 0]], [[100, 0], [100.3, 0]], [[100.3, 0], [200, 0]]])
    assert len(nr.segments(nr.read(mains, device_file=layer([(100.15, 0)])))) == 2


def test_faulty_shapes_are_left_out_and_told():
    mains = layer([[[0, 0], [9, 0]], [[9, 0], [0, 0]], [[5, 5], [5, 5]], (3, 3), [[9, 0], [9, 9]]])
    mains.loc[5, "geometry"] = None
    with pytest.warns(nr.NetrelWarning) as caught:
        assert nr.read(mains).link_ids == ("L1", "L5")
    said = " ".join(str(one.message) for one in caught)
    assert all(words in said for words in ("repeats another", "is no line", "has no length"))


def test_an_abandoned_line_joins_nothing():
    lines = [[[0, 0], [50, 0]], [[50, 0], [60, 0]], [[60, 0], [90, 0]]]
    assert components(nr.read(layer(lines, status=["active", "abandoned", "active"]))) == 2


def test_hydrants_among_the_valves():
    mains, points = layer([[[0, 0], [90, 0]]]), [(10, 0), (20, 0), (30, 0)]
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
    assert [network.link_component(link).life.rate for link in network.link_ids] == close([1, 3, 1])
    assert network.risks[0].links == ("A#1", "A#2")
    assert nr.reliability(nr.read(mains, 0.9)).reliability == close(0.81)


def test_customers_between_two_valves_of_a_table(write):
    mains = layer(
        [[[0, 0], [100, 0]], [[200, 0], [100, 0]]],
        id=["A", "B"],
        **{"from": ["s", "m"], "to": ["m", "e"]},
    )
    valves = write("link,node\nB,m\nB,e\n")
    network = nr.read(mains, PIPE, device_file=valves, customer_file=layer([(190, 5)]))
    segments = nr.segments(network, ["s"])
    assert segments[segments.links["B#1"]].customers == 1
    assert nr.supply(network, ["s"], "single-fault").saifi == close(0.04, 1e-3)


def test_a_missing_system_is_asked_for():
    mains = layer([[[0, 0], [100, 0]]]).set_crs(None, allow_override=True)
    with pytest.raises(nr.InputError, match="coordinate system is not known"):
        nr.read(mains)
    lengths = [nr.read(mains, crs=own).link_attributes("L1")["length"] for own in (32631, "ft")]
    assert lengths == close([100, 30.48])
    degrees = layer([[[0, 0], [100, 0]]], 4326).set_crs(None, allow_override=True)
    assert nr.read(degrees).link_attributes("L1")["length"] == close(100, 1e-3)
    with pytest.raises(nr.InputError, match="no device lies on a line"):
        nr.read(
            layer([[[0, 0], [100, 0]]]),
            device_file=layer([(50, 0)]).set_crs(32632, allow_override=True),
        )


def test_no_file_leads_to_another(write, tmp_path):
    other = saved(layer([[[0, 0], [9, 0]]]), tmp_path / "other.gpkg")
    pointer = f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    pointer = f"<OGRVRTDataSource>{pointer}</OGRVRTDataSource>"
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
    path = tmp_path_factory.mktemp("maps") / "town.gpkg"
    for name in ("mains", "valves", "addresses", "sources"):
        geopandas.read_file(RIVERSIDE / f"{name}.geojson").to_file(path, layer=name)
    return path


def test_fragments_do_not_swamp_the_figures(study, command, tmp_path):
    network = nr.read(study, PIPE, where={"type": "gate"})
    with pytest.warns(nr.NetrelWarning, match="never supplied"):
        whole = nr.supply(network)
    part = nr.supply(network.supplied_part())
    assert (whole.supplied_saidi, whole.supplied_saifi) == close((part.saidi, part.saifi))
    assert whole.saidi > 20 * part.saidi
    assert str(whole).startswith("Supplied part")
    call = "info", study, "--where", "type=gate", "--json", "--layers", tmp_path / "doubts.gpkg"
    doubts = json.loads(command(*call)[1])["doubts"]
    assert [doubt["kind"] for doubt in doubts] == ["fragment", "gap"]
    assert list(geopandas.read_file(tmp_path / "doubts.gpkg").kind) == ["fragment", "gap"]


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv", ".json"])
def test_a_study_is_saved_with_its_geometry_and_results(study, tmp_path, suffix):
    network = nr.read(study, PIPE, where={"type": "gate"}, tolerance=2)
    supply, plan = nr.supply(network), nr.suggest(network, "valves", 1, method="single-fault")
    results = [supply, nr.supply_importance(network), nr.segments(network), plan]
    nr.write(
        network, path := tmp_path / f"study{suffix}", results=results if "g" in suffix else None
    )
    copy = nr.read(path)
    assert nr.supply(copy).saidi == close(supply.saidi)
    assert copy == network or suffix == ".geojson"
    if suffix == ".gpkg":
        nodes, links = (geopandas.read_file(path, layer=name) for name in ("nodes", "links"))
        assert list(nodes.result_unavailability_h_per_year) == close(
            8760 * supply.nodes.column("unavailability")
        )
        assert (links.crs.to_epsg(), links.length.sum()) == (
            32631,
            close(links["length (m)"].sum(), 1e-3),
        )
        assert tuple(geopandas.read_file(path, layer="plan_points").plan_option) == plan.chosen
        with pytest.raises(nr.InputError, match="another network"):
            nr.write(nr.datasets.load("water-town"), path, results=[supply])


def test_the_vertices_of_epanet(write, tmp_path):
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
@pytest.mark.parametrize("way", [1, -1])
def test_a_line_that_ends_on_itself_is_joined_there(gap, way):
    points = {
        "device_file": layer([(110, 0), (100, 10), (200, 50)]),
        "node_file": layer([(0, 0)], source=[True], FACILITYID=["T1"]),
        "customer_file": layer([(100, 50)]),
    }
    loop = [(0, 0), (200, 0), (200, 100), (100, 100), (100, gap)][::way]
    whole, split = (nr.read(layer(own), PIPE, **points) for own in ([loop], [loop[:3], loop[2:]]))
    assert whole.sources == ("T1",)
    saifi = [nr.supply(own, method="single-fault").saifi for own in (whole, split)]
    assert saifi == [close(saifi[1]), pytest.approx(0.072, rel=2e-3)]


def test_a_filter_for_several_layers_and_a_layer_without_customers_are_refused():
    mains, points = layer([[(0, 0), (90, 0)]]), layer([(0, 0)], sort=["a"])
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
