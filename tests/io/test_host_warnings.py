"""Reading and saving leave the warnings and the garbage collector of the host program alone."""

import gc
import json
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import scipy.stats

import netrel as nr
from netrel._support.library_warnings import diverting_warnings
from netrel.cli import main

LINE = {"type": "LineString", "coordinates": [[7, 50], [7.001, 50]]}
# A polygon that does not end where it starts, of which GDAL warns.
OPEN_RING = {"type": "Polygon", "coordinates": [[[7, 50], [7, 51], [8, 51], [8, 50]]]}


def save_map(path, *geometries):
    """Save shapes as GeoJSON, and return the path."""
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_no_source_changes_what_belongs_to_the_process():
    root = Path(nr.__file__).parent
    banned = r"catch_warnings|simplefilter|filterwarnings|showwarning|gc\.(disable|freeze)"
    for source in [*root.rglob("*.py"), *root.rglob("*.pyx")]:
        assert not re.search(banned, source.read_text("utf-8")), source


def test_threads_keep_the_filters_and_the_collector(tmp_path):
    pytest.importorskip("pyogrio")
    path = save_map(tmp_path / "mains.geojson", LINE)
    nr.read(path)  # other packages add filters when they are imported
    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: main(["info", str(path)]), range(12))) == {0}
    assert (warnings.filters, warnings.showwarning) == before
    assert gc.isenabled()


@pytest.mark.filterwarnings("ignore::netrel.NetrelNote")
def test_gdal_warnings_name_the_file_in_any_thread(tmp_path):
    pytest.importorskip("pyogrio")
    path = save_map(tmp_path / "mains.geojson", LINE, OPEN_RING)
    with ThreadPoolExecutor(1) as pool:
        for read in (nr.read, lambda path: pool.submit(nr.read, path).result()):
            with pytest.warns(nr.NetrelWarning) as caught:
                read(path)
            assert any(
                "mains.geojson: Non closed ring" in str(warning.message) for warning in caught
            )


def test_a_diversion_holds_only_in_its_block_and_thread():
    from scipy.integrate import IntegrationWarning, quad

    def diverge():
        quad(lambda x: 1 / x, 0, 1)

    with pytest.warns(IntegrationWarning) as caught:  # noqa: PT031
        with diverting_warnings("scipy.integrate._quadpack_py") as diverted:
            diverge()
            thread = threading.Thread(target=diverge)
            thread.start()
            thread.join()
        diverge()
    assert len(diverted) == 1
    # The other thread's warning and the one after the block pass, and point at their caller.
    assert [warning.filename for warning in caught] == [__file__] * 2


@pytest.mark.parametrize(
    ("literal", "value"),
    [
        (r"'C:\data\pipes'", r"C:\data\pipes"),
        (r"r'\d'", r"\d"),
        (r"'''a'\d\\d'''", r"a'\d\d"),
        (r"'\777 \u00e9 1if'", "\u01ff \u00e9 1if"),
    ],
)
def test_odd_escapes_in_an_edge_list_are_read_in_silence(tmp_path, literal, value):
    path = tmp_path / "edges.txt"
    path.write_text(f"a b {{'p': 0.9, 'note': {literal}}}\n")
    assert [note for *_, note in nr.read(path).to_networkx().edges(data="note")] == [value]


def test_scipy_is_silent_about_a_mean_that_netrel_checks():
    class HeavyTail(scipy.stats.rv_continuous):
        """Pareto's law of shape 1, whose mean is an integral that diverges."""

        def _cdf(self, x):
            return 1 - 1 / x

        def _ppf(self, share):
            return 1 / (1 - share)

    assert nr.lifetimes.as_lifetime("life", HeavyTail(a=1)()).mean == float("inf")
