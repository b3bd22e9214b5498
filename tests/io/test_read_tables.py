"""Tables of links in text files: their encodings, delimiters, headers, units and errors."""

import pytest

import netrel as nr
from tests.support import close

# Its ids could be taken for a number and for a missing value, and one is not ASCII.
CLEAN = "from,to,p\n007,NA,0.999\nNA,Süd,0.95\nSüd,007,0.9\n"


def contents(network):
    """Return the ends and the failure data of each link."""
    return [(network.ends(link), network.link_component(link)) for link in network.link_ids]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace(",", " "),
        CLEAN.replace("from,to,p", " Source , TARGET ,Reliability"),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        "Mains, as of May\n\n# checked\n" + CLEAN,
        CLEAN.replace("0.999", "99.9%").replace("0.95", "95 %"),
        "from,to,p (%)\n007,NA,99.9\nNA,Süd,95\nSüd,007,90\n",
        'p,to,from\n"0.999","NA","007"\n9.5E-01,Süd,NA\n.9,007,Süd',
        "# u v p\n007 NA 0.999\nNA\tSüd   0.95 # old\n\nSüd 007 0.9\n",
        "007,NA,0.999\nNA,Süd,0.95\nSüd,007,0.9\n",
        "007 NA 0,999\nNA Süd 0,95\nSüd 007 0,9\n",
    ],
    ids=lambda saved: ascii(saved)[:30],
)
def test_ways_of_saving_give_the_same_network(write, saved):
    expected = [(("007", "NA"), 0.999), (("NA", "Süd"), 0.95), (("Süd", "007"), 0.9)]
    assert contents(nr.read(write(saved))) == [(ends, nr.Component(p)) for ends, p in expected]


def test_a_code_page_is_guessed_with_a_warning_unless_it_is_given(write):
    with pytest.warns(nr.NetrelWarning, match="line 3: not UTF-8"):
        assert nr.read(write(CLEAN.encode("cp1252"))).node_ids == ("007", "NA", "Süd")
    polish = write("from,to\nŁódź,a\n".encode("cp1250"))
    assert nr.read(polish, encoding="cp1250").node_ids == ("Łódź", "a")


@pytest.mark.parametrize("text", ["u v\nv w\nw u\n", "source target\ntarget a\na source\n"])
def test_a_first_link_that_looks_like_a_header_is_kept(write, text):
    assert len(nr.read(write(text, "net.txt")).link_ids) == 3


def test_mapped_columns_get_their_units_and_others_stay_attributes(write):
    path = write("UID,A,B,Out,Hours,km,zone\nL1,1,2,0.5,8760,2.5,01\n")
    columns = {"id": "UID", "from": "A", "to": "b", "failure_rate": "Out", "mttr": "Hours"}
    units = {"Out": "per year", "mttr": "h"}
    yearly = nr.read(path, columns=columns, units=units)
    assert yearly.link_component("L1") == nr.Component(failure_rate=0.5, mttr=1)  # in years
    assert yearly.link_attributes("L1")["km"] == 2.5
    assert yearly.link_attributes("L1")["zone"] == "01"
    daily = nr.read(path, columns=columns, units=units, time_unit="days").link_component("L1")
    assert (daily.life.mean, daily.repair.mean) == close((730, 365))  # two years, and one


def test_units_in_headers_and_laws_in_cells_are_read(write):
    network = nr.read(write("from,to,Failure rate (1/yr),MTTR [h]\na,b,2,876\n"))
    assert network.link_component(("a", "b")).repair.mean == close(0.1)  # 876 h, in years
    network = nr.read(write('from,to,life,directed\na,b,"weibull(1.9, scale=150)",yes\n'))
    assert network.link_component(("a", "b")).life == nr.Weibull(1.9, 150)
    assert network.directed


def test_a_probability_is_a_fraction_or_a_percentage(write):
    for unit, p in (("-", 0.5), ("p.u.", 0.5), ("%", 0.005), ("percent", 0.005)):
        assert nr.read(write(f"from,to,p ({unit})\na,b,0.5\n")).link_component(("a", "b")).p == p
    with pytest.raises(nr.InputError, match=r"line 1, column 3.*not in 'ppm'"):
        nr.read(write("from,to,unavailability (ppm)\na,b,0.5\n"))


def test_a_table_of_nodes_gives_failure_data_and_sources(write):
    nodes = write("Node;p;source\nNA;0,5;yes\nSüd;;\n", "nodes.csv")
    network = nr.read(write(CLEAN), node_file=nodes)
    assert network.node_component("NA").p == 0.5
    assert network.node_component("Süd") is None
    assert network.sources == ("NA",)
    with pytest.warns(nr.NetrelWarning, match="line 2: no link ends at node 'Sud'"):
        nr.read(write(CLEAN), node_file=write("id,p\nSud,0.5\n", "nodes.csv"))


def test_a_misspelt_column_is_pointed_out(write):
    with pytest.warns(nr.NetrelWarning, match=r"column 3 \('failure_rte'\).*'failure_rate'"):
        nr.read(write("from,to,failure_rte\na,b,1\n"))


def test_an_ambiguous_decimal_mark_is_refused_unless_something_settles_it(write):
    ambiguous = write('from,to,mttf\na,b,"1,234"\n')
    with pytest.raises(nr.InputError, match=r"line 2, column 3 \('mttf'\): '1,234' could be"):
        nr.read(ambiguous)
    assert nr.read(ambiguous, decimal=".").link_attributes(("a", "b"))["mttf"] == 1234
    # The other column shows that the decimal mark is a comma.
    settled = write("from;to;mttf;mttr\na;b;1.234;0,5\n")
    assert nr.read(settled).link_attributes(("a", "b"))["mttf"] == 1234


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("from,to\n", {}, "no links"),
        (b"PK\x03\x04", {}, "workbook"),
        (b"a b\nb \0c d e f\n", {}, "line 2: this is not a text file"),
        ("from,to,p\na,b,0.9\nb,c,1.5\n", {}, r"line 3, column 3 \('p'\): link \('b', 'c'\).*1.5"),
        ("from,to,p\na,b,nan\n", {}, "line 2, column 3.*'nan' is not a number"),
        ("from,to,p\na,b,1e999\n", {}, "too large"),
        ("from,to,p\na,,0.9\n", {}, "line 2, column 2.*'to' is empty"),
        ("from,to,p\na,b,0,9\n", {}, "line 2: 4 cells under 3 headers"),
        ('from,to\na,"b\nb,c\n', {}, "line 2: a quotation mark"),
        ("from,to,p,P\na,b,1,1\n", {}, "both this and column 3"),
        ("id,from,to\nx,a,b\nx,b,c\n", {}, "line 3.*both have this id"),
        ("Here,There\n1,2\n2,3\n", {}, "no header with 'from' and 'to'"),
        ("a b 0.9\nb c 0.9 7\n", {}, "line 2: expected 'u v'"),
        ("a b\nb\n", {}, "line 2, column 2: 'to' is empty"),
        ('from,to,life\na,b,"exec(1)"\n', {}, "is not a law"),
        (CLEAN, {"columns": {"q": "Outage"}}, "no column 'Outage'"),
        (CLEAN, {"columns": {"Outage": "q"}}, "map a field to a header"),
        ("from,to,mttf,mttr\na,b,1,1\n", {"units": {"mttr": "h"}}, "'mttf'.* has none"),
        ("from,to,mttf\na,b,1\n", {"units": {"mttf": "ages"}}, "unknown unit"),
        ("from,to,mttf\na,b,1\n", {"units": {"mttr": "h"}}, "no column of quantities"),
        (CLEAN, {"one_way": True}, "option of the epanet format"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(write, text, options, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(text), **options)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"none\.csv: no such file"):
        nr.read(tmp_path / "none.csv")
    with pytest.raises(nr.InputError):
        nr.read(tmp_path)
