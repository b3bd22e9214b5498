"""Demands, supplies and capacities keep their units."""

import pytest

import netrel as nr


@pytest.fixture
def line(write):
    """Save one link with a capacity of 1000, whose header ends in a text such as " (kW)"."""

    def save(unit):
        return write(f"from,to,p,capacity{unit}\nt,a,0.9,1000\n", "links.csv")

    return save


@pytest.fixture
def loads(write):
    """Save that link's nodes with a demand of 2, whose header ends in a text such as " (MW)"."""

    def save(unit):
        return write(f"id,source,demand{unit}\nt,yes,\na,,2\n", "nodes.csv")

    return save


def capacity(network):
    """Return the capacity of the link of `line`. It is in the demand's unit, if that has one."""
    return network.link_attributes(("t", "a"))["capacity"]


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
def test_a_capacity_is_saved_with_its_unit_before_there_is_a_demand(line, loads, tmp_path, name):
    network = nr.read(line(" (kW)"))
    for copy in (network, nr.Network(network.to_networkx()), network.replace(add=[])):
        nr.write(copy, tmp_path / name)
        assert capacity(nr.read(tmp_path / name, node_file=loads(" (MW)"))) == 1  # 1000 kW
    assert network != nr.read(line(" (MW)"))


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
@pytest.mark.parametrize(("capacity_unit", "demand_unit"), [("A", "kW"), ("MW", "scfh")])
def test_units_that_clash_are_saved_as_they_are(
    line, loads, tmp_path, name, capacity_unit, demand_unit
):
    clash = f"capacity is in '{capacity_unit}' and demand in '{demand_unit}'"
    with pytest.warns(nr.NetrelWarning, match=clash):
        network = nr.read(line(f" ({capacity_unit})"), node_file=loads(f" ({demand_unit})"))
    nr.write(network, tmp_path / name)
    with pytest.warns(nr.NetrelWarning, match=clash):
        assert nr.read(tmp_path / name) == network


def test_plain_demands_beside_capacities_with_a_unit_get_a_warning(line, loads):
    with pytest.warns(nr.NetrelWarning, match="nodes.csv: .*'demand' have no unit.*in kW"):
        assert capacity(nr.read(line(" (kW)"), node_file=loads(""))) == 1000
    assert capacity(nr.read(line(" (kW)"), node_file=loads(""), units={"demand": "MW"})) == 1


def test_plain_capacities_beside_others_with_a_unit_get_a_warning(write):
    links = write("id,from,to,p,capacity (kW)\nx,t,a,0.9,1000\ny,a,b,0.9,5\n")
    with pytest.warns(nr.NetrelWarning, match="more.csv: .*'capacity' have no unit.*in kW"):
        nr.read(links, link_file=write("id,capacity\ny,1\n", "more.csv"))


@pytest.mark.parametrize(
    ("in_header", "winner", "expected"), [("kW", "kW", 1000), ("peak", "MW", 1)]
)
def test_only_a_true_unit_in_the_header_wins_over_the_given_one(
    line, loads, in_header, winner, expected
):
    with pytest.warns(nr.NetrelWarning, match=f"this column is read in {winner}"):
        network = nr.read(line(" (kW)"), node_file=loads(f" ({in_header})"), units={"demand": "MW"})
    assert capacity(network) == expected


@pytest.mark.parametrize("row", [",,h,kW", ",,[h],[kW]"])
def test_a_row_of_units_under_the_header_gives_the_units(write, loads, row):
    links = write(f"from,to,mttf,capacity\n{row}\nt,a,9,1000\n")
    assert capacity(nr.read(links, node_file=loads(" (MW)"))) == 1


def test_the_header_wins_over_a_row_of_units_with_a_warning(write):
    header = "from,to,failure_rate (1/year),mttr (h),capacity (kW),length (m)\n"
    agreed = nr.read(write(header + ",,1/a,hours,kw,metres\nt,a,1,10,5,1\n"))
    contradictions = {"1/h": ",1/h,,,", "days": ",,days,,", "MW": ",,,MW,", "km": ",,,,km"}
    for unit, row in contradictions.items():
        with pytest.warns(nr.NetrelWarning, match=f"line 2.*this row says '{unit}'"):
            assert nr.read(write(f"{header},{row}\nt,a,1,10,5,1\n")) == agreed
