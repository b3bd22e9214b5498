"""`where` and `--where` pick the rows that their comparisons say, or refuse by name."""

import csv
import io
from typing import NamedTuple

import pytest

import netrel as nr

PIPES = """id,from,to,diameter (in),q (%),material,laid,age class,size>,cost (EUR)
A,s,a,4,1,iron,1950-03-01,<5,yes,10
B,a,b,6,2,PVC,1990-12-31 08:00,5-10,no,9
C,b,c,6.5,5,Iron,2015-01-31,>10,yes,100
D,c,d,12,10,,2020-06-01,>10,no,1000
"""


class Conversion(NamedTuple):
    """What `netrel convert` gave."""

    ids: str | None  # those of the links that are left, in one text, or None if it failed
    errors: str


@pytest.fixture
def convert(command, write):
    """Run `netrel convert` on a table, with these conditions."""

    def run(*conditions, table=PIPES):
        flags = [word for condition in conditions for word in ("--where", condition)]
        status, output, errors = command("convert", write(table), *flags)
        ids = "".join(row["id"] for row in csv.DictReader(io.StringIO(output)))
        return Conversion(None if status else ids, errors)

    return run


@pytest.mark.parametrize(
    ("conditions", "ids"),
    [
        (["id=A"], "A"),
        (["id==A"], "A"),
        (["id!=A"], "BCD"),
        (["id != A", "id!=D"], "BC"),
        (["id=A", "links.id==C", "ID=D"], "ACD"),
        (["diameter>=6"], "BCD"),
        (["diameter>6"], "CD"),
        (["diameter<=6"], "AB"),
        (["diameter < 6"], "A"),
        (["diameter=6.0"], "B"),
        (["diameter!=6.0"], "ACD"),
        (["diameter>4", "diameter>6", "diameter<12"], "C"),
        (["diameter (in)>=152.4mm"], "BCD"),
        (["diameter>152.4 mm"], "CD"),
        (["diameter=1ft"], "D"),
        (["q>=5%"], "CD"),
        (["q<5"], "AB"),
        (["cost>=10"], "ACD"),
        (["material!=iron"], "BD"),
        (["material!="], "ABC"),
        (["material="], "D"),
        (["material=*", "material!=pvc"], "ACD"),
        (["laid<=1990-12-31"], "AB"),
        (["laid>1990-12-31 07:00"], "BCD"),
        (["age class=<5"], "A"),
        (["age class!=>10"], "AB"),
        (["size>=yes"], "AC"),
        (["size>!=yes"], "BD"),
    ],
)
def test_conditions_keep_the_links_that_meet_them(convert, conditions, ids):
    assert convert(*conditions).ids == ids


@pytest.mark.parametrize(
    "condition",
    [
        *(f"diameter{sign}6" for sign in ("<>", "=>", "=<", "~=", "^=", "===", "!==", "=!", ">>")),
        *(f"diameter{sign}6" for sign in ("≥", "~", "!", "><", ":=", "=~", " gt ")),
        "!diameter=6",
        "4<diameter<12",
        "4<diameter<=12",
        "diameter>4 and id=B",
        "id!=A and diameter>4",
        "diameter>",
        "diameter>nan",
        "id!=*",
    ],
)
def test_other_comparisons_are_refused(convert, condition):
    ids, errors = convert(condition, "diameter=4", "diameter=12")
    assert ids is None
    assert "netrel: error" in errors


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("material>5", "'iron' is not a number"),
        ("laid>19.9", "the column has dates"),
        ("diameter>2015-01-01", "no date"),
        ("diameter>6h", "cannot be converted"),
        ("diameter>99", "no row meets"),
    ],
)
def test_what_cannot_be_compared_is_refused(convert, condition, cause):
    ids, errors = convert(condition)
    assert ids is None
    assert cause in errors


def test_empty_cells_are_left_out_with_a_warning(convert):
    table = "id,from,to,depth\nA,s,a,1\nB,a,b,\nC,b,c,n/a\nD,c,d,unknown\nE,d,e,3\n"
    ids, errors = convert("depth<2", "id!=D", table=table)
    assert ids == "A"
    assert "'depth' is empty in 2 rows" in errors
    assert "has no unit" in convert("depth<2m", "id!=D", table=table).errors


def test_python_says_the_same_and_a_value_is_never_a_comparison(write):
    path = write(PIPES)
    assert nr.read(path, where={"diameter >=": 6, "id !=": ["B", "D"]}).link_ids == ("C",)
    assert nr.read(path, where={"diameter<": "0.15 m"}).link_ids == ("A",)
    assert nr.read(path, where={"age class": ">10"}).link_ids == ("C", "D")
    with pytest.raises(nr.InputError, match="it is no comparison"):
        nr.read(path, where={"diameter": ">=6"})


@pytest.mark.filterwarnings("ignore::netrel.NetrelNote")
@pytest.mark.parametrize(
    ("where", "links"),
    [
        ({"device_file.switching_time <": "1 h"}, ["A", "B"]),
        ({"device_file.turns >": 2.25}, ["B", "C"]),
        ({"device_file.feeder": "1.1"}, ["A"]),
        ({"device_file.link !=": "B"}, ["A", "C"]),
    ],
)
def test_a_condition_may_be_about_a_further_table(write, where, links):
    valves = (
        "link;node;switching_time (min);turns;feeder\n"
        "A;a;5;1,5;1.1\n"
        "B;b;0,5 h;2,5;1.10\n"  # the feeders 1.1 and 1.10 are two labels, and not one number
        "C;c;60;10;2\n"
    )
    pipes = "id,from,to,mttf (year),mttr (h)\nA,s,a,9,8\nB,a,b,9,8\nC,b,c,9,8\n"
    network = nr.read(
        write(pipes), device_file=write(valves, "valves.csv"), where=where, decimal=","
    )
    assert [device.link for device in network.devices] == links


def test_a_condition_picks_the_lines_of_a_map():
    geopandas = pytest.importorskip("geopandas")
    shapely = pytest.importorskip("shapely")
    lines = [shapely.LineString([(x, 0), (x + 100, 0)]) for x in (0, 100, 200)]
    columns = {"id": list("ABC"), "diameter (mm)": [100.0, 150.0, 300.0]}
    layer = geopandas.GeoDataFrame(columns, geometry=lines)
    # 4 in is 101.6 mm.
    assert nr.read(layer, crs="m", where={"diameter >": "4 in"}).link_ids == ("B", "C")


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ("laid=1990-12-31", "B"),
        ("laid!=1990-12-31", "ACD"),
        ("laid=1990-12-31T08:00:00", "B"),
        ("laid=1950-03-01 00:00", "A"),
        ("laid=1990-12-31 09:00", None),
        ("laid=1990", "B"),
        ("laid!=1990", "ACD"),
        ("laid<1990", "A"),
        ("laid<=1990", "AB"),
        ("laid>1990", "CD"),
    ],
)
def test_a_date_is_compared_as_finely_as_it_is_given(convert, condition, ids):
    assert convert(condition).ids == ids
