"""MATPOWER cases are parsed without running their code, or refused by their line."""

import pytest

import netrel as nr
from tests.support import close

CASE = """\
function mpc = town
mpc.version = '2';  % mpc.bus = [ in a comment
%{
mpc.branch = [ 9 9 ];
%}
mpc.bus = [
    1, 3, 0;   20 1 40
    30  1 ... the load follows
        25;
    40  2   0;
    50  4   7;
];
mpc.gen = [ 1 0 0 0 0 1 100 1 90 0;  40 0 0 0 0 1 100 0 50 0 ];
mpc.branch = [
    1   20  0.01  1/3  0  50  0 0 0     0 1;
    20  30  0.01  0.1  0  0   0 0 0.98  0 1;
    1   30  0.01  0.1  0  30  0 0 0     0 0;  % switched off
    30  40  0.01  0.1  0  0   0 0 0     0 1;
];
mpc.bus_name = { 'Plant'; 'Mill %1'; 'Town'; 'Spare'; 'Old' };
"""


def test_buses_generators_and_branches(write):
    network = nr.read(write(CASE, "town.m"), 0.9)
    assert network.node_ids == ("1", "20", "30", "40")
    assert network.link_ids == ("1", "2", "4")
    assert network.sources == ("1",)
    assert network.node_attributes("Mill %1")["demand"] == 40
    assert network.link_attributes("2")["type"] == "transformer"
    # The loads of 40 and 25 MW lie behind one branch and behind two. The first carries 50 MW.
    assert nr.supply(network).saidi == close((40 * 0.1 + 25 * 0.19) / 65)
    assert nr.reliability(network, nr.Delivers(50)).reliability == close(0.81)
    assert nr.reliability(network, nr.Delivers(51)).reliability == 0


def test_code_is_not_run(write):
    with pytest.warns(nr.NetrelWarning, match="line 21: this statement is not run"):
        network = nr.read(write(CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) + 1e3;\n", "town.m"))
    assert network.node_attributes("30")["demand"] == 25


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30  40  0.01", "30  41  0.01", "line 18, column 2: '41' is not the number of a declared"),
        ("40  2   0", "40  2", "line 10: this row has 2 values"),
        ("40  2   0", "40  2 x", "line 10, column 3: 'x' is not a number"),
        ("40  2   0", "20  2   0", "bus 20 is also on line 7"),
        ("7;\n];", "7;\n]';", "line 6: the matrix 'bus' is computed"),
        (CASE, "disp(1)", "is this a MATPOWER case"),
    ],
)
def test_bad_cases_are_refused(write, old, new, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(CASE.replace(old, new), "town.m"))
