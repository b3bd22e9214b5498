"""Units, and the commands info and convert."""

import io
import json
import sys

import pytest

import netrel as nr
from netrel.cli import main
from tests.io.test_further_tables import LINKS, RATES
from tests.support import close


def test_options_with_units(command, write):
    call = "availability", write("from,to,length (m)\na,b,5000\n"), "--link-failure-rate"
    found = json.loads(command(*call, "0.2/km/year", "--link-mttr", "8h", "--json")[1])
    assert (found["unavailability"], found["time_unit"]) == (close(8 / 8768), "year")
    found = json.loads(command(*call, "1/d", "--link-mttr", "1 h", "-t", "12h", "--json")[1])
    assert found["t"] == 0.5
    assert "joined to its number" in command(*call, "2/year", "--link-mttr", 8, "h")[2]
    assert "a repair takes longer" in command(*call, 0.2, "--link-mttr", 8)[2]
    assert "mttr=8.0 has no unit" in command(*call, "0.2/year", "--link-mttr", 8)[2]


def test_info_tells_how_the_file_was_read(command, write):
    path = write("Source,Target,Lambda,Line\na,b,1,x\na,b,1,y\nb,a,1,z\nc,b,1,z\n")
    status, output, errors = command("info", path, "--directed", "--json")
    found = json.loads(output)
    assert (status, errors, found["parallel_links"], found["opposite_links"]) == (0, "", 1, 1)
    assert "node 'c'" in found["never_works"]
    assert "--undirected" in found["never_works"]
    assert [c["read_as"] for c in found["columns"]] == ["from", "to", "failure_rate", "attribute"]
    assert json.loads(command("info", path, "--undirected", "--json")[1])["never_works"] is None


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
    assert (status, json.loads(output)["links"]) == (0, 1)
    assert "the failure data are left out" in errors


def test_convert(command, write, tmp_path):
    links, rates, saved = write(LINKS), write(RATES, "rates.csv"), tmp_path / "saved.csv"
    for target in ([saved], ["--output", saved]):
        assert command("convert", links, "--rates", rates, *target) == (0, "", "")
        assert nr.read(saved) == nr.read(links, rates=rates)
    assert command("convert", links, "--rates", rates)[1] == saved.read_text()
    assert "A,a,b,0.4/km/year," in saved.read_text()


def test_output_that_is_not_utf_8(write, monkeypatch):
    path = str(write("from,to,p\nŁódź,b,0.9\n"))
    for form, expected in (["--csv"], "Łódź".encode()), ([], rb"\u0141"):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
        assert main(["supply", path, "--sources", "b", *form]) == 0
        assert expected in sys.stdout.buffer.getvalue()


def test_a_comma_in_an_option_is_pointed_out(command, write):
    call = "availability", write("a b\n"), "--link-mttr", "1h", "--link-failure-rate"
    assert "'1,250' is read as 1250" in command(*call, "1,250/year")[2]
