"""EPANET input files are read whatever the order of their sections, or refused by their line."""

import pytest

import netrel as nr
from tests.support import close

MODEL = """\
[TITLE]
[draft] a small town
[pipes]
;ID  Node1 Node2 Length Diameter Roughness MinorLoss Status
 10  10    11    100    12       100       0         Open ; a comment
 11  11    Süd   200    8        100       CV
 12  Süd   10    300    6        100       0         closed
 13  "a b" Süd
[PUMPS]
 P1  R     10    HEAD 1
[VALVES]
 V1  11    T     12     PRV      50
[DEMANDS]
 11  2 ; homes
 11  3.5
[STATUS]
 V1  Closed
[JUNCTIONS]
 10  700   5
 11  690   9
 Süd 650
 "a b"
[RESERVOIRS]
 R   800
[TANKS]
 T   850 120 100 150 50 0
[COORDINATES]
 10  1.5 -2
[END]
anything
"""


def test_topology_and_attributes(write):
    with pytest.warns(nr.NetrelWarning, match="closed links count as routes"):
        network = nr.read(write(MODEL, "town.INP"))
    assert network.node_ids == ("10", "11", "Süd", "a b", "R", "T")
    assert network.link_ids == ("10", "11", "12", "13", "P1", "V1")
    assert network.ends("P1") == ("R", "10")
    assert network.sources == ("R", "T")
    assert not network.directed
    # The two categories in [DEMANDS] replace the 9 that node 11 has in [JUNCTIONS].
    assert [network.node_attributes(node)["demand"] for node in ("10", "11", "Süd")] == [5, 5.5, 0]
    assert network.node_attributes("10")["y"] == -2
    assert network.link_attributes("11")["length"] == 200
    assert network.link_attributes("V1")["diameter"] == 12


def test_closed_links_can_be_skipped_and_pumps_and_check_valves_made_one_way(write):
    network = nr.read(write(MODEL, "town.inp"), 0.5, skip_closed=True, one_way=True)
    assert network.link_ids == ("10", "11", "13", "P1")
    assert nr.reliability(network, nr.Terminals(["R", "Süd"])).reliability == close(0.5**3)
    assert nr.reliability(network, nr.Terminals(["Süd", "11"])).reliability == 0
    assert nr.reliability(network, nr.Terminals(["10", "R"])).reliability == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("R     10", "R     99", "line 10: node '99' is not declared"),
        (" V1  11", " P1  11", "line 12: link 'P1' is also declared on line 10"),
        (" T   850", " 10  850", "node '10' is also declared"),
        ("[PUMPS]", "[PUMP]", "line 9: unknown section"),
        ("200    8", "2,5    8", "line 6: the length '2,5' is not a number"),
        ("CV", "ajar", "OPEN, CLOSED or CV"),
        (' 13  "a b" Süd', " 13 Süd", "needs two nodes"),
        ("1.5 -2", "1.5", "a value is missing"),
        (MODEL, "from,to\na,b\n", "is this EPANET input"),
    ],
)
def test_bad_models_are_refused(write, old, new, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(MODEL.replace(old, new), "town.inp"))
