"""Reading a city's layers, beside the time that pyogrio takes for the same file."""

import subprocess
import sys

import numpy as np
import pytest

import netrel as nr
from benchmarks.support import best_time

geopandas = pytest.importorskip("geopandas")
pyogrio = pytest.importorskip("pyogrio")
shapely = pytest.importorskip("shapely")

PIPE = nr.Component(failure_rate="0.2/km/year", mttr="8 h")
LAYERS = "mains", "valves", "customers"
# A program that reads a map, and prints its peak memory in kilobytes.
PRINT_PEAK = """import sys, netrel
netrel.read(sys.argv[1], netrel.Component(failure_rate='0.2/km/year', mttr='8 h'))
print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"""

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def saved_city(path, count):
    """Write a map of `count` streets, each with a valve and three homes, and return its path.

    The streets form a grid of 100 m. They are bent, and their ends miss each other a little.
    """
    rng = np.random.default_rng(0)
    streets = np.arange(count)
    side = int((count / 2) ** 0.5) + 1
    # Two streets start at each corner: one eastwards, and one northwards.
    corners = np.column_stack(np.divmod(streets // 2, side))
    starts = [400_000, 5_700_000] + 100.0 * corners
    steps = 100 * np.eye(2)[streets % 2]
    straight = starts[:, None] + np.linspace(0, 1, 4)[:, None] * steps[:, None]
    most_offset = [[0.1], [3], [3], [0.1]]  # metres, for each of a street's four points
    lines = shapely.linestrings(straight + rng.uniform(-1, 1, (count, 4, 2)) * most_offset)
    valves = shapely.line_interpolate_point(lines, rng.uniform(2, 90, count))
    homes = shapely.points(np.repeat(starts, 3, axis=0) + rng.uniform(0, 100, (3 * count, 2)))

    def save(layer, shapes, **columns):
        geopandas.GeoDataFrame(columns, geometry=shapes, crs=32631).to_file(path, layer=layer)

    ids = [f"M{number}" for number in range(count)]
    save("mains", lines, id=ids, material=rng.choice(["CI", "PE"], count))
    save("valves", valves)
    save("customers", homes)
    return path


def test_a_city(tmp_path, report):
    small = saved_city(tmp_path / "10000.gpkg", 10_000)
    large = saved_city(tmp_path / "100000.gpkg", 100_000)
    assert len(nr.read(small, PIPE).devices) == 10_000
    theirs = best_time(lambda: [pyogrio.read_dataframe(large, layer=name) for name in LAYERS])
    tenth = best_time(lambda: nr.read(small, PIPE), rounds=2)
    ours = best_time(lambda: nr.read(large, PIPE), rounds=2)
    peak = subprocess.run(
        [sys.executable, "-c", PRINT_PEAK, large], capture_output=True, check=True
    )
    case = f"100,000 lines and valves, 300,000 customers, in {int(peak.stdout) / 1000:,.0f} MB"
    report.cost("maps", case, ours, theirs, "pyogrio")
    report.cost("maps", "the same", ours, tenth, "a tenth of the size")
