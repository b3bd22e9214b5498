"""Tables of devices and of risks."""

import pandas
import pytest

import netrel as nr
from tests.io.test_read_workbooks import workbook

LINKS = """id,from,to,mttf (year),mttr (h),duct
a,s,u,1,8,1
b,s,old town,1,8,1
ring 1,u,old town,1,8,2
"""
DIG = nr.Component(mttf="20 years", mttr="12 h")
BREAKER = nr.Device("a", "s", "breaker", standby=False, switching_time="1.0 hour")
TIE = nr.Device("ring 1", "u", "switch", standby=True)
# The same two, with the usual variety of spellings, and a no-break space in an id.
DEVICES = "Pipe,Node,Kind,standby,switching_time_h\na,s,Breaker,,1\nring\xa01,u,switch,yes,\n"


@pytest.fixture
def study(write):
    """Save a workbook with sheets of links, devices and risks, and return its path."""
    texts = {"links": LINKS, "devices": DEVICES, "risks": "id,links,q\nd,a b,0.1"}
    sheets = {
        title: [line.split(",") for line in text.splitlines()] for title, text in texts.items()
    }
    return write(workbook(sheets), "net.xlsx")


def test_a_text_a_frame_and_a_sheet_give_the_same_devices(write, study):
    links = write(LINKS)
    text_file = write(DEVICES, "devices.csv")
    for given in (text_file, pandas.read_csv(text_file), study):
        assert nr.read(links, device_file=given).devices == (BREAKER, TIE)


def test_a_device_file_replaces_only_the_workbooks_device_at_the_same_place(write, study):
    network = nr.read(study, device_file=write("link,node\na,s\n", "more.csv"))
    assert network.devices == (TIE, nr.Device("a", "s"))
    assert network.risks[0].links == ("a", "b")


def test_links_without_ids_are_named_by_their_ends(write):
    layer = write(",link,node\n0,2-1,1\n1,2-3,3\n", "layer.csv")
    network = nr.read(write("from,to\n1,2\n2,3\n"), device_file=layer)
    assert [device.link for device in network.devices] == [("1", "2"), ("2", "3")]


@pytest.mark.parametrize(
    "text",
    [
        "id,links,nodes,mttf (year),mttr (h)\ndig,a ring 1,old town,20,12\n",
        "risk,links,nodes,mttf,mttr\ndig,a; ring 1,old town,20 years,12 h\n",
        'risk;links;nodes;mttf_years;mttr_h\ndig;"a, ring 1";old town;20,0;12\n',
        "risk,link,node,mttf (year),mttr (h)\ndig,a,,,\ndig,ring 1,,20,12\ndig,,old town,20,\n",
    ],
)
def test_each_form_of_a_table_of_risks_gives_the_same_risk(write, text):
    network = nr.read(write(LINKS), risk_file=write(text, "risks.csv"))
    assert network.risks == (nr.Risk("dig", DIG, ["a", "ring 1"], ["old town"]),)


def test_each_value_of_a_column_makes_a_risk_whose_data_a_table_may_replace(write):
    exceptions = pandas.DataFrame({"risk": [2], "q": [0.5]})
    network = nr.read(write(LINKS), risk_column="Duct", risk_data=DIG, risk_file=exceptions)
    assert network.risks == (nr.Risk("1", DIG, ["a", "b"]), nr.Risk("2", 0.5, "ring 1"))


def test_a_risk_column_and_its_failure_data_need_each_other_on_the_command_line(write, command):
    links = write(LINKS)

    def errors_with(*options):
        _, _, errors = command("importance", links, *options)
        return errors

    _, output, _ = command("importance", links, "--risk-column", "duct", "--risk-q", 0.1, "--csv")
    assert "\nrisk,1," in output
    assert "line 2: risk '1' has no failure data" in errors_with("--risk-column", "duct")
    assert "with --risk-failure-rate and --risk-mttr" in errors_with("--risk-column", "duct")
    assert "no column 'pit'" in errors_with("--risk-column", "pit")
    assert "no --risk-column" in errors_with("--risk-q", 0.1)


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("device_file", "link,node\na,s\nz,s", "unknown link 'z'"),
        ("device_file", "link,node\na,s\nb,u", "the ends of that link"),
        ("device_file", "link,node\na,s\nb,", "'node' is empty"),
        ("device_file", "link,node,kind\na,s,fuse\nb,s,tap", "kind must be one of"),
        ("device_file", "link,node,kind\na,s,fuse\nb,s,", "kind of the device is empty"),
        ("device_file", "link,node,switching_time\na,s,1 h\nb,s,1", "has no unit"),
        (
            "device_file",
            "link,node,kind,switching_time\na,s,breaker,1 h\nb,old town,switch,",
            "switching",
        ),
        ("risk_file", "id,links,q\nx,a,0.1\ny,,0.1", "it is empty"),
        ("risk_file", "id,link,q\nx,a,0.1\nx,b z,", "unknown link 'z'"),
        ("risk_file", "id,link,q\nx,a,0.1\nx,b,0.2", "another q"),
        ("risk_file", "id,link,q\nx,a,0.1\ny,b,", "no failure data"),
        ("risk_file", "id,link,q,mttf\nx,a,0.1,\ny,b,,5", "no unit"),
    ],
)
def test_errors_give_the_file_and_the_line(write, option, text, cause):
    with pytest.raises(nr.InputError, match=rf"bad\.csv, line 3.*{cause}"):
        nr.supply(nr.read(write(LINKS), **{option: write(text, "bad.csv")}), ["s"])


def test_what_could_be_misread_is_not_guessed(write):
    # "a b c" may be three links, or the links "a b" and "c".
    links = write("id,from,to\na,1,2\nb,2,3\na b,3,4\nc,4,5\n")
    with pytest.raises(nr.InputError, match="use semicolons"):
        nr.read(links, risk_file=write("id,links,q\nx,a b c,0.1\n", "risks.csv"))
    # An open valve carries water, but an open switch carries nothing, and no column says which.
    with pytest.warns(nr.NetrelWarning, match="'normally open' is not read"):
        nr.read(links, device_file=write("link,node,normally open\na,1,yes\n", "devices.csv"))


def test_a_small_chance_of_a_risk_is_not_turned_round_in_silence(write):
    with pytest.warns(nr.NetrelWarning, match="down 99.9% of the time"):
        nr.Risk("flood", 0.001, nodes=["a"])
    assert nr.Risk("flood", nr.Component(p=0.001), nodes=["a"]).component.p == 0.001
    links = write("a b 1\n")
    for header in ("p", "probability"):
        with pytest.warns(nr.NetrelWarning, match=r"line 2.*down 99.9% of the time"):
            nr.read(links, risk_file=write(f"id,nodes,{header}\nflood,a,0.001\n", "risks.csv"))
    network = nr.read(links, risk_file=write("id,nodes,q\nflood,a,0.001\n", "risks.csv"))
    assert nr.reliability(network).unreliability == pytest.approx(0.001)


def test_no_may_mean_normally_open_unless_it_stands_beside_a_yes(write):
    links = write("a b 1\n")
    rows = "link,node,standby\na-b,a,NO\na-b,b,{}\n"
    with pytest.warns(nr.NetrelWarning, match=r"line 2.*normally open"):
        nr.read(links, device_file=write(rows.format(""), "gear.csv"))
    network = nr.read(links, device_file=write(rows.format("YES"), "gear.csv"))
    assert [device.standby for device in network.devices] == [False, True]
