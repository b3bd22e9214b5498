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
PEAK = """import sys, netrel
netrel.read(sys.argv[1], netrel.Component(failure_rate='0.2/km/year', mttr='8 h'))
print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"""

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def city(path, count):
    """Bent streets whose ends miss each other a little, each with a valve and three homes."""
    rng, side = np.random.default_rng(0), int((count / 2) ** 0.5) + 1
    cells = np.column_stack(np.divmod(np.arange(count) // 2, side))
    starts, steps = [400_000, 5_700_000] + 100.0 * cells, 100 * np.eye(2)[np.arange(count) % 2]
    points = starts[:, None] + np.linspace(0, 1, 4)[:, None] * steps[:, None]
    lines = shapely.linestrings(
        points + rng.uniform(-1, 1, (count, 4, 2)) * [[0.1], [3], [3], [0.1]]
    )
    valves = shapely.line_interpolate_point(lines, rng.uniform(2, 90, count))
    homes = np.repeat(starts, 3, 0) + rng.uniform(0, 100, (3 * count, 2))
    data = {"id": [f"M{n}" for n in range(count)], "material": rng.choice(["CI", "PE"], count)}
    for name, shapes, own in zip(
        LAYERS, (lines, valves, shapely.points(homes)), (data, {}, {}), strict=True
    ):
        geopandas.GeoDataFrame(own, geometry=shapes, crs=32631).to_file(path, layer=name)
    return path


def test_a_city(tmp_path, report):
    small, large = (city(tmp_path / f"{count}.gpkg", count) for count in (10_000, 100_000))
    assert len(nr.read(small, PIPE).devices) == 10_000
    theirs = best_time(lambda: [pyogrio.read_dataframe(large, layer=name) for name in LAYERS], 3)
    tenth, ours = (best_time(lambda own=own: nr.read(own, PIPE), 2) for own in (small, large))
    peak = subprocess.run([sys.executable, "-c", PEAK, large], capture_output=True, check=True)
    case = f"100,000 lines and valves, 300,000 customers, in {int(peak.stdout) / 1000:,.0f} MB"
    report.cost("maps", case, ours, theirs, "pyogrio")
    report.cost("maps", "the same", ours, tenth, "a tenth of the size")
