"""The names of the columns that several results add to one layer, as docs/maps.md explains them."""

import pytest

import netrel as nr
from tests.support import close

HOURS = 8760  # in a year


def test_only_a_name_that_is_taken_gets_a_number(write, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    network = nr.read(
        write(
            "element,id,from,to,mttf (h),mttr (h),source,x,y\n"
            "link,a,s,t,900,10,,,\n"
            "node,s,,,,,yes,0,0\n"
            "node,t,,,,,,1,1\n"
        )
    )
    supply = nr.supply(network)
    years = nr.simulate_supply(network, runs=20, seed=1)
    with pytest.warns(nr.NetrelNote, match="no coordinate system"):
        nr.write(network, tmp_path / "both.gpkg", results=[supply, years])

    saved = geopandas.read_file(tmp_path / "both.gpkg", layer="nodes")
    for name, result, figure in [
        ("result_unavailability_h_per_year", supply, "unavailability"),
        ("result_unavailability_h_per_year_2", years, "unavailability"),
        ("result_unavailability_low_h_per_year", years, "unavailability_low"),
    ]:
        assert list(saved[name]) == close(HOURS * result.nodes.column(figure))
