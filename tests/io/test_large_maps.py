"""Maps on which a search of all pairs would take minutes, and tolerances that do not fit a map."""

import json

import numpy as np
import pytest

import netrel as nr
from netrel.cli import main
from netrel.io.layers import line_index, noding

shapely = pytest.importorskip("shapely")
geopandas = pytest.importorskip("geopandas")

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")
ORIGIN = np.array([450_000.0, 5_610_000.0])


def layer(shapes):
    """Return shapes, whose coordinates are metres from `ORIGIN`, as a GeoDataFrame."""
    return geopandas.GeoDataFrame(
        geometry=shapely.transform(shapes, lambda points: points + ORIGIN), crs="EPSG:25832"
    )


def segments(starts, ends):
    """Return a straight line from each start to its end."""
    return shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=1).astype(float))


def streets(side):
    """Return a square grid with `side` corners each way, and two 100 m lines from each corner."""
    corners = 100 * np.indices((side, side)).reshape(2, -1).T
    return np.append(
        segments(corners, corners + np.array([100, 0])),
        segments(corners, corners + np.array([0, 100])),
    )


def star(count, spread):
    """Return lines that run outwards from starts within a square of `spread` metres."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    centres = spread * np.random.default_rng(1).random((count, 2))
    return segments(centres, 2000 * np.c_[np.cos(angles), np.sin(angles)])


def main_with_branches(count, gap):
    """Return a line of `count` steps, and a branch that ends `gap` from the middle of each."""
    along = 10.0 * np.arange(count + 1)
    feet = np.c_[along[:-1] + 5, np.full(count, gap)]
    trunk = shapely.LineString(np.c_[along, 0 * along])
    return np.append(trunk, segments(feet, feet + np.array([0, 50])))


@pytest.mark.parametrize("tolerance", [200, "500 km"])
def test_a_tolerance_that_collapses_the_map_is_refused(tolerance):
    with pytest.raises(nr.InputError, match=r"tolerance of .* shrinks lines with 100%"):
        nr.read(layer(streets(10)), tolerance=tolerance)


def test_a_tolerance_that_collapses_a_part_is_pointed_out():
    lines = np.append(streets(3), segments([[0, 0]], [[-5000, 0]]))
    with pytest.warns(nr.NetrelWarning, match="shrinks lines with 26%"):  # 1,800 of 6,800 m
        nr.read(layer(lines), tolerance=150)


def test_a_ring_is_not_collapsed():
    ring = shapely.LineString([(0, 0), (100, 0), (100, 100), (0.2, 0.2)])
    assert len(nr.read(layer([ring])).node_ids) == 1


def test_many_ends_at_one_place_are_joined():
    assert len(nr.read(layer(star(1000, spread=0))).node_ids) == 1001


def test_too_many_ends_near_one_place_are_refused():
    with pytest.raises(nr.InputError, match="too many ends and lines lie within the tolerance"):
        nr.read(layer(star(5000, spread=0.1)))


def test_too_many_pairs_are_refused_where_no_ends_crowd(monkeypatch):
    monkeypatch.setattr(noding, "_SPARE_PAIRS", 0)
    starts = np.c_[10 * np.arange(200), np.arange(200) / 1000]
    with pytest.raises(nr.InputError, match="too many ends"):
        nr.read(layer(segments(starts, starts + np.array([5000, 0]))))


@pytest.mark.parametrize("steps", [1, 32, 10_000])
def test_a_long_line_is_cut_at_the_right_places(monkeypatch, steps):
    monkeypatch.setattr(line_index, "_STEPS_PER_PIECE", steps)
    monkeypatch.setattr(line_index, "_LARGEST_BATCH", 7)
    customers = layer(shapely.points(10.0 * np.arange(100) + 6, -3))
    graph = nr.read(layer(main_with_branches(100, 0.25)), customer_file=customers).to_networkx()
    served = [data for _, data in graph.nodes(data=True) if data.get("customers")]
    assert [data["customers"] for data in served] == [1] * 100
    # Each customer is counted at the foot of the nearest branch.
    assert sorted(data["x"] - ORIGIN[0] for data in served) == pytest.approx(range(5, 1000, 10))


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_gaps_and_crossings_along_a_long_line_are_each_found_once(tmp_path):
    between_two_pieces = shapely.LineString([(320, -20), (320, 1)])
    lines = np.append(main_with_branches(100, 2), between_two_pieces)
    layer(lines).to_file(tmp_path / "mains.gpkg")
    issues = tmp_path / "issues.geojson"
    assert main(["info", str(tmp_path / "mains.gpkg"), "--layers", str(issues)]) == 0
    features = json.loads(issues.read_text())["features"]
    kinds = [feature["properties"]["kind"] for feature in features]
    assert kinds.count("crossing") == 1
    assert kinds.count("gap") == 101  # each branch's foot, and the tip of the crossing line
