"""Saving never loses an input, another layer or sheet, or the older file."""

import shutil
import sqlite3
from contextlib import closing, contextmanager

import pytest

import netrel as nr
from netrel.io.layers import geopackage

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")

LINKS = "id,from,to,q,material\nA,s,a,0.1,iron\nB,a,b,0.1,PVC\n"
NODES = "id,source\ns,yes\n"


@pytest.fixture
def gis():
    """The module geopandas. A test that uses it is skipped if it is not installed."""
    return pytest.importorskip("geopandas")


def mains(gis, ids="ab"):
    """Return a layer with a line of 100 m for each id, laid end to end."""
    from shapely import LineString

    starts = range(450_000, 450_000 + 100 * len(ids), 100)
    lines = [LineString([(x, 5_610_000), (x + 100, 5_610_000)]) for x in starts]
    return gis.GeoDataFrame({"id": list(ids), "q": 0.1}, geometry=lines, crs=25832)


def points(gis, x):
    """Return a layer with one point, which lies `x` metres along the `mains`."""
    return gis.GeoDataFrame(geometry=gis.points_from_xy([450_000 + x], [5_610_000]), crs=25832)


@pytest.fixture
def project(gis, tmp_path):
    """A user's own GeoPackage, in another coordinate system, with a plain table and styles."""
    path = tmp_path / "project.gpkg"
    mains(gis, "mn").to_crs(4326).to_file(path, layer="mains")
    points(gis, 50).to_crs(4326).to_file(path, layer="valves")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE TABLE layer_styles (id INTEGER PRIMARY KEY, style TEXT);"
            "INSERT INTO layer_styles VALUES (1, 'blue');"
        )
    return path


def rows(path, table):
    """Check that a GeoPackage is intact, and return the rows of one of its tables."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not database.execute("PRAGMA foreign_key_check").fetchall()
        return database.execute(f"SELECT * FROM {table}").fetchall()


def layers(path):
    """Return the names of the layers of a GeoPackage."""
    return {row[0] for row in rows(path, "gpkg_contents")}


@contextmanager
def disk_of(size):
    """Let no file grow beyond this size."""
    resource = pytest.importorskip("resource")
    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard_limit))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft_limit, hard_limit))


@pytest.mark.parametrize("suffix", ["csv", "json", "gpkg", "geojson"])
def test_a_saved_network_can_be_changed_and_saved_again(gis, tmp_path, suffix):
    path = tmp_path / f"town.{suffix}"
    town = nr.datasets.load("water-town")
    nr.write(town, path, results=[nr.segments(town)] if suffix in ("gpkg", "geojson") else None)
    network = nr.read(path)
    changed = network.replace(links={network.link_ids[0]: {"material": "glass"}})
    nr.write(changed, path)
    assert nr.read(path) == changed != network


def test_a_plain_table_can_be_saved_over_itself(write):
    path = write(LINKS + "\n")
    network = nr.read(path, node_file=write(NODES, "nodes.csv"))
    nr.write(network, path)
    assert nr.read(path) == network


@pytest.mark.parametrize(
    ("text", "reading", "saving"),
    [
        (LINKS, {"where": {"material": "iron"}}, {}),
        ("id,from,to,status\nA,s,a,active\nB,a,b,abandoned\n", {}, {}),
        ("# surveyed in May\n" + LINKS, {}, {}),
        (LINKS, {}, {"format": "json"}),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]", {}, {}),
    ],
)
def test_a_file_that_holds_more_than_the_network_is_kept(write, text, reading, saving):
    path = write(text)
    with pytest.raises(nr.InputError, match="would replace a file that it is made from"):
        nr.write(nr.read(path, **reading), path, **saving)
    assert path.read_text() == text


def test_the_inputs_of_a_network_are_kept_from_all_that_is_made_of_it(write):
    links = write(LINKS)
    nodes = write(NODES, "nodes.html")
    network = nr.read(links, node_file=nodes).replace(links={"A": {"q": 0.2}})
    supply = nr.supply(network)
    for save in (
        lambda: nr.write(network, nodes, format="table"),
        lambda: nr.report(network, nodes),
        lambda: supply.to_csv(links),
        lambda: supply.nodes.to_csv(nodes),
        lambda: nr.importance(network).to_csv(links),
        lambda: nr.cut_spectrum(network).to_csv(links),
        lambda: nr.disjoint_products(network, nr.Terminals(["s", "b"])).to_csv(links),
        lambda: nr.pairs(network).to_csv(links),
    ):
        with pytest.raises(nr.InputError, match="would replace"):
            save()
    assert links.read_text() == LINKS
    assert nodes.read_text() == NODES


def tables_in(result):
    """Return a result and every table that it offers, those made on first use too."""
    members = (getattr(result, name) for name in dir(result) if not name.startswith("_"))
    return [result, *(member for member in members if isinstance(member, nr.Table))]


RENEWAL = [nr.Option("renew", 1, links={"A": {"failure_rate": "0.01/year"}})]
COSTS = "duration (h),cost\n1,5\n4,30\n"
EVENTS = "event,link,q\nstorm,A,0.1\n"
# For each analysis: the text of the table that it reads, if any, and its call.
GIVEN_A_TABLE = {
    "supply": (COSTS, lambda net, file: nr.supply(net, cost=file)),
    "periods": (COSTS, lambda net, file: nr.simulate_supply(net, runs=200, cost=file)),
    "plan for cost": (COSTS, lambda net, file: nr.improve(net, RENEWAL, 1, cost=file)),
    "plan for events": (EVENTS, lambda net, file: nr.improve(net, RENEWAL, 1, events=file)),
    "hazard": (EVENTS, nr.hazard),
    "sampled hazard": (
        EVENTS,
        lambda net, file: nr.hazard(net, file, method="sampling", samples=9),
    ),
    "adequacy": ("load\n0.5\n1\n", nr.adequacy),
    "suggest": (None, lambda net, _: nr.suggest(net, "links", 1)),
    "importance": (None, lambda net, _: nr.importance(net)),
    "ranking": (None, lambda net, _: nr.supply_importance(net)),
}


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize(("text", "analysis"), GIVEN_A_TABLE.values(), ids=GIVEN_A_TABLE)
def test_no_table_of_a_result_replaces_an_input(text, analysis, write):
    links = write("id,from,to,failure_rate (1/year),mttr (h)\nA,s,a,0.1,8\nB,a,b,0.1,8\n")
    nodes = write("id,source,demand\ns,yes,\na,,1\nb,,2\n", "nodes.csv")
    inputs = [links, nodes]
    if text:
        inputs.append(write(text, "table.csv"))
    result = analysis(nr.read(links, node_file=nodes), inputs[-1])
    with nodes.open("a") as file:  # an edit does not end the protection
        file.write("\n")
    for table in tables_in(result):
        for path in inputs:
            with pytest.raises(nr.InputError, match="would replace"):
                table.to_csv(path)


def test_fitted_rates_do_not_replace_the_records(write):
    records = write("link,date\nA,2010-03-04\n", "records.csv")
    fit = nr.fit_rates(write("id,length (m)\nA,100\n"), records, start="2010", end="2011")
    for table in (fit, fit.cohorts, fit.links):
        with pytest.raises(nr.InputError, match="would replace"):
            table.to_csv(records)
    network = nr.read(
        write("id,from,to,length (m),mttr (h)\nA,s,a,100,8\n", "n.csv"), link_file=fit.links
    )
    with pytest.raises(nr.InputError, match="would replace"):
        nr.write(network, records)


def test_a_workbook_or_a_geopackage_is_not_replaced_by_a_table(write, project):
    book = write(b"PK\x03\x04 and its sheets", "book.xlsx")
    network = nr.read(write(LINKS), node_file=write(NODES, "nodes.csv"))
    for path in (book, project):
        with pytest.raises(nr.NetrelError, match="all of which would be lost"):
            nr.supply(network).to_csv(path)
        with pytest.raises(nr.NetrelError, match="all of which would be lost"):
            nr.write(network, path, format="table")


def test_a_map_is_not_a_target_for_its_own_network(project):
    with pytest.raises(nr.InputError, match="would replace"):
        nr.write(nr.read(project), project)


def test_other_layers_are_kept_and_not_mixed_with_the_saved_network(gis, project):
    tables = ("mains", "valves", "layer_styles", "rtree_mains_geom")
    before = [rows(project, table) for table in tables]
    original = nr.read(project)
    network = nr.read(mains(gis))
    nr.write(network, project)
    assert [rows(project, table) for table in tables] == before
    with pytest.warns(nr.NetrelWarning, match="the layer 'mains' is not read"):
        assert nr.read(project) == network
    assert nr.read(project, sheets={"links": "mains"}) == original
    # A search by a box goes through the spatial index, so that must have been saved too.
    in_box = gis.read_file(project, layer="links", bbox=(450_150, 5_609_999, 450_160, 5_610_001))
    assert in_box["id"].tolist() == ["b"]
    assert in_box.crs.to_epsg() == 25832


@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_users_layer_of_segments_is_kept(gis, project, is_added_later):
    """The links have an attribute of the same name as a column of netrel's own segments."""
    network = nr.read(mains(gis, "ab").assign(segment=[1, 2]), 0.9)
    if is_added_later:
        nr.write(network, project)
    mains(gis, "st").assign(segment=[7, 8]).to_file(project, layer="segments")
    before = rows(project, "segments")
    nr.write(network, project)
    nr.write(network, project)
    assert rows(project, "segments") == before


def test_the_layers_of_an_earlier_network_are_removed(gis, tmp_path, command):
    path = tmp_path / "out.gpkg"
    first = nr.read(mains(gis), device_file=points(gis, 50))
    nr.write(first, path, results=[nr.segments(first)])
    assert command("info", nr.datasets.path("water-town"), "--layers", path)[0] == 0
    assert layers(path) == {"links", "nodes", "devices", "segments", "doubts"}
    second = nr.read(mains(gis, "xyz"))
    nr.write(second, path)
    assert layers(path) == {"links", "nodes", "doubts"}
    assert nr.read(path) == second


@pytest.mark.parametrize("name", ["links", "Nodes"])
def test_a_foreign_layer_of_the_same_name_is_kept(gis, project, name):
    mains(gis).to_file(project, layer=name)
    before = project.read_bytes()
    with pytest.raises(nr.NetrelError, match="is not one that netrel saved"):
        nr.write(nr.read(mains(gis)), project)
    assert project.read_bytes() == before


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_geopackage_that_is_open_elsewhere_keeps_its_edits(gis, project, journal, monkeypatch):
    monkeypatch.setattr(geopackage, "LOCK_SECONDS", 0.01)
    network = nr.read(mains(gis))
    with closing(sqlite3.connect(project)) as editor:
        editor.execute(f"PRAGMA journal_mode={journal}")
        editor.execute("UPDATE layer_styles SET style = 'red'")
        with pytest.raises(nr.NetrelError, match="another program has locked it"):
            nr.write(network, project)
        editor.commit()
        nr.write(network, project)
        assert editor.execute("SELECT id FROM links").fetchall() == [("a",), ("b",)]
    assert rows(project, "layer_styles") == [(1, "red")]


def test_a_log_without_its_database_is_refused(gis, write):
    log = write(b"edits", "out.gpkg-wal")
    with pytest.raises(nr.NetrelError, match=r"out\.gpkg-wal belongs to an earlier file"):
        nr.write(nr.read(mains(gis)), log.with_name("out.gpkg"))


@pytest.mark.parametrize("suffix", ["csv", "json", "gpkg", "geojson"])
def test_a_full_disk_leaves_the_old_file(gis, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    whole = tmp_path / f"big.{suffix}"
    nr.write(nr.read(mains(gis)), path)
    larger = nr.read(mains(gis, [str(number) for number in range(300)]))
    nr.write(larger, whole)
    before = path.read_bytes()
    size = whole.stat().st_size
    # The disk fills at a dozen points of the file, and just before its end.
    for limit in (*range(0, size, size // 12), size - 30):
        with pytest.raises(nr.NetrelError, match="cannot be written"), disk_of(limit):
            nr.write(larger, path)
        assert path.read_bytes() == before
    assert sorted(tmp_path.iterdir()) == [whole, path]


def test_a_disk_that_fills_while_layers_are_added_leaves_the_old_file(gis, project, tmp_path):
    with closing(sqlite3.connect(project)) as database:
        database.executescript("CREATE TABLE photos AS SELECT zeroblob(500000) AS photo")
    original = shutil.copy(project, tmp_path / "copy.gpkg")
    for spare in (-100_000, 0, 10_000):
        with (
            pytest.raises(nr.NetrelError, match="cannot be written"),
            disk_of(original.stat().st_size + spare),
        ):
            nr.write(nr.read(mains(gis)), project)
        assert project.read_bytes() == original.read_bytes()


def test_a_command_says_where_to_save_in_place_of_its_input(project, command):
    before = project.read_bytes()
    status, _, errors = command("info", project, "--layers", project)
    assert status
    assert "another GeoPackage, such as" in errors
    assert project.read_bytes() == before


@pytest.mark.parametrize("size", [1000, 20_000, 50_000, 70_000, 90_000, 110_000])
def test_a_limit_on_the_size_of_a_geopackage_is_named(gis, tmp_path, size):
    network = nr.read(mains(gis))
    with disk_of(size), pytest.raises(nr.NetrelError, match="the limit on a file's size"):
        nr.write(network, tmp_path / "new.gpkg")


def test_stacked_sheets_keep_their_rows_of_nodes(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    header = ["element", "id", "from", "to", "reliability"]
    sheets = {
        "North": [["link", "x", "a", "b", 0.9], ["node", "b", None, None, 0.5]],
        "South": [["link", "y", "b", "c", 0.9], ["node", "c", None, None, 0.8]],
    }
    workbook = openpyxl.Workbook()
    for title, sheet_rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in [header, *sheet_rows]:
            sheet.append(row)
    path = tmp_path / "zones.xlsx"
    workbook.save(path)

    network = nr.read(path, sheets={"links": list(sheets)})

    assert nr.reliability(network).reliability == pytest.approx(0.9 * 0.5 * 0.9 * 0.8)
