"""A table that is given twice is refused, and so is a tolerance that no map needs."""

import pandas
import pytest

import netrel as nr
from tests.io.test_lost_data import mains, points

gis = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


@pytest.mark.parametrize("argument", ["customer_file", "node_file", "device_file"])
def test_one_file_or_frame_twice_is_refused(tmp_path, argument):
    layer = points(gis, 50)
    path = tmp_path / "points.gpkg"
    layer.to_file(path)
    (tmp_path / "folder").mkdir()
    same_by_detour = f"{tmp_path}/folder/../points.gpkg"
    for files in ([path, path], [path, layer, same_by_detour], [layer, layer]):
        with pytest.raises(nr.InputError, match=f"{argument}: .* is given twice"):
            nr.read(mains(gis), **{argument: files})


@pytest.mark.parametrize(
    "sheets",
    [
        {"customer_file": ["homes", "homes"]},
        {"customer_file": "homes", "Customer File": "Homes"},
        {"links": ["mains", "mains"]},
    ],
)
def test_one_layer_twice_is_refused(tmp_path, sheets):
    path = tmp_path / "study.gpkg"
    mains(gis).to_file(path, layer="mains")
    points(gis, 50).to_file(path, layer="homes")
    with pytest.raises(nr.InputError, match=r"sheets: '\w+' is given twice"):
        nr.read(path, sheets=sheets)


def test_one_sheet_twice_is_refused(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "study.xlsx"
    links = pandas.DataFrame({"from": ["s"], "to": ["a"], "q": [0.1]})
    links.to_excel(path, sheet_name="North", index=False)
    with pytest.raises(nr.InputError, match="'North' is given twice"):
        nr.read(path, sheets={"links": ["North", "north"]})


@pytest.mark.parametrize("tolerance", ["1e308m", "1e308km", 1e20])
def test_a_huge_tolerance_is_refused(tolerance):
    with pytest.raises(nr.InputError, match="more than any error of drawing"):
        nr.read(mains(gis), device_file=points(gis, 50), tolerance=tolerance)
