"""Demands, supplies and capacities keep their units."""

import pytest

import netrel as nr


@pytest.fixture
def line(write):
    def links(unit):
        return write(f"from,to,p,capacity{unit}\nt,a,0.9,1000\n", "links.csv")

    return links


@pytest.fixture
def loads(write):
    def nodes(unit):
        return write(f"id,source,demand{unit}\nt,yes,\na,,2\n", "nodes.csv")

    return nodes


def capacity(network):
    return network.link_attributes(("t", "a"))["capacity"]


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
def test_a_capacity_is_saved_with_its_unit_before_there_is_a_demand(line, loads, tmp_path, name):
    network = nr.read(line(" (kW)"))
    for same in (network, nr.Network(network.to_networkx()), network.replace(add=[])):
        nr.write(same, tmp_path / name)
        assert capacity(nr.read(tmp_path / name, node_file=loads(" (MW)"))) == 1
    assert network != nr.read(line(" (MW)"))


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
@pytest.mark.parametrize(("carried", "needed"), [("A", "kW"), ("MW", "scfh")])
def test_units_that_clash_are_saved_as_they_are(line, loads, tmp_path, name, carried, needed):
    clash = f"capacity is in '{carried}' and demand in '{needed}'"
    with pytest.warns(nr.NetrelWarning, match=clash):
        network = nr.read(line(f" ({carried})"), node_file=loads(f" ({needed})"))
    nr.write(network, tmp_path / name)
    with pytest.warns(nr.NetrelWarning, match=clash):
        assert nr.read(tmp_path / name) == network


def test_plain_demands_beside_capacities_with_a_unit(line, loads):
    with pytest.warns(nr.NetrelWarning, match="nodes.csv: .*'demand' have no unit.*in kW"):
        assert capacity(nr.read(line(" (kW)"), node_file=loads(""))) == 1000
    assert capacity(nr.read(line(" (kW)"), node_file=loads(""), units={"demand": "MW"})) == 1


def test_plain_capacities_beside_others_with_a_unit(write):
    links = write("id,from,to,p,capacity (kW)\nx,t,a,0.9,1000\ny,a,b,0.9,5\n")
    with pytest.warns(nr.NetrelWarning, match="more.csv: .*'capacity' have no unit.*in kW"):
        nr.read(links, link_file=write("id,capacity\ny,1\n", "more.csv"))


@pytest.mark.parametrize(("header", "holds", "left"), [("kW", "kW", 1000), ("peak", "MW", 1)])
def test_a_header_that_disagrees_with_the_given_unit(line, loads, header, holds, left):
    with pytest.warns(nr.NetrelWarning, match=f"this column is read in {holds}"):
        network = nr.read(line(" (kW)"), node_file=loads(f" ({header})"), units={"demand": "MW"})
    assert capacity(network) == left


@pytest.mark.parametrize("row", [",,h,kW", ",,[h],[kW]"])
def test_a_row_of_units(write, loads, row):
    links = write(f"from,to,mttf,capacity\n{row}\nt,a,9,1000\n")
    assert capacity(nr.read(links, node_file=loads(" (MW)"))) == 1


def test_a_row_of_units_that_contradicts_the_header(write):
    header = "from,to,failure_rate (1/year),mttr (h),capacity (kW),length (m)\n"
    agreed = nr.read(write(header + ",,1/a,hours,kw,metres\nt,a,1,10,5,1\n"))
    for row, unit in ((",1/h,,,", "1/h"), (",,days,,", "days"), (",,,MW,", "MW"), (",,,,km", "km")):
        with pytest.warns(nr.NetrelWarning, match=f"line 2.*this row says '{unit}'"):
            assert nr.read(write(f"{header},{row}\nt,a,1,10,5,1\n")) == agreed
