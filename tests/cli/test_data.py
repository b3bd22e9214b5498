"""Units, and the commands info and convert."""

import io
import json
import sys

import pytest

import netrel as nr
from netrel.cli import main
from tests.io.test_further_tables import LINKS, RATES
from tests.support import close


@pytest.fixture
def five_km(write):
    """The command `availability` for one link of 5 km, up to the value of its failure rate."""
    return "availability", write("from,to,length (m)\na,b,5000\n"), "--link-failure-rate"


def test_failure_data_take_units(json_of, five_km):
    printed = json_of(*five_km, "0.2/km/year", "--link-mttr", "8h")
    assert printed["unavailability"] == close(8 / 8768)  # 8 h down after each year of 8,760 h up
    assert printed["time_unit"] == "year"


def test_a_time_is_converted_to_the_unit_of_the_data(json_of, five_km):
    assert json_of(*five_km, "1/d", "--link-mttr", "1 h", "-t", "12h")["t"] == 0.5


def test_mistakes_with_units_are_pointed_out(errors_of, five_km):
    assert "joined to its number" in errors_of(*five_km, "2/year", "--link-mttr", 8, "h")
    assert "a repair takes longer" in errors_of(*five_km, 0.2, "--link-mttr", 8)
    assert "mttr=8.0 has no unit" in errors_of(*five_km, "0.2/year", "--link-mttr", 8)


def test_info_tells_how_the_file_was_read(command, json_of, write):
    path = write("Source,Target,Lambda,Line\na,b,1,x\na,b,1,y\nb,a,1,z\nc,b,1,z\n")
    status, output, errors = command("info", path, "--directed", "--json")
    assert (status, errors) == (0, "")
    info = json.loads(output)
    assert info["parallel_links"] == 1
    assert info["opposite_links"] == 1
    assert "node 'c'" in info["never_works"]  # No link leads to it.
    assert "--undirected" in info["never_works"]
    meanings = [column["read_as"] for column in info["columns"]]
    assert meanings == ["from", "to", "failure_rate", "attribute"]
    assert json_of("info", path, "--undirected")["never_works"] is None


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("net.csv", "from,to,p\na,b,120\n"),
        ("net.csv", "from,to,p (MW),P\na,b,high,1\n"),
        ("net.csv", "from,to,mttf (h),mttr\na,b,9,1\n"),
        ("net.json", '{"edges": [{"source": 1, "target": 2, "life": "long"}]}'),
    ],
)
def test_info_refuses_no_file_for_its_failure_data(command, write, name, text):
    status, output, errors = command("info", write(text, name), "--json")
    assert status == 0
    assert json.loads(output)["links"] == 1
    assert "the failure data are left out" in errors


def test_info_lists_the_links_that_lack_data(json_of, write):
    info = json_of("info", write("from,to,p\na,b,0.9\nb,c,\nx,y,1\n"))
    assert info["nodes"] == 5
    assert info["components"] == 2
    assert info["method"] == "exact"
    assert info["links_without_data"] == [["b", "c"]]
    assert info["links_without_rates"] == [["a", "b"], ["b", "c"]]  # x-y never fails.


def test_info_foresees_the_method_within_the_budget(output_of):
    network = nr.datasets.path("gabriel-300")
    text = output_of("info", network, "--link-q", 1e-3, "--max-memory", "50MB")
    assert text.splitlines()[-1].split() == ["method", "bounds"]


def test_convert_saves_or_prints_the_joined_table(command, output_of, write, tmp_path):
    links = write(LINKS)
    rates = write(RATES, "rates.csv")
    saved = tmp_path / "saved.csv"
    for target in ([saved], ["--output", saved]):
        assert command("convert", links, "--rates", rates, *target) == (0, "", "")
        assert nr.read(saved) == nr.read(links, rates=rates)
    assert output_of("convert", links, "--rates", rates) == saved.read_text()
    assert "A,a,b,0.4/km/year," in saved.read_text()


@pytest.mark.parametrize(("form", "expected"), [(["--csv"], "Łódź".encode()), ([], rb"\u0141")])
def test_an_ascii_terminal_gets_csv_in_utf_8_and_text_escaped(write, monkeypatch, form, expected):
    path = str(write("from,to,p\nŁódź,b,0.9\n"))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["supply", path, "--sources", "b", *form]) == 0
    assert expected in sys.stdout.buffer.getvalue()


def test_a_comma_in_an_option_is_pointed_out(errors_of, write):
    call = "availability", write("a b\n"), "--link-mttr", "1h", "--link-failure-rate"
    assert "'1,250' is read as 1250" in errors_of(*call, "1,250/year")
