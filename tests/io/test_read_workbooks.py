"""Excel workbooks: their sheets, number formats, limits and errors."""

import datetime
import io
import json
import sys
import zipfile

import openpyxl
import pytest

import netrel as nr
from tests.support import close

SHEETS = {
    "Notes": [["Mains of the town"]],
    "Pipes": [
        ["As of May"],
        [],
        ["From", "To", "Material", "Length (km)"],
        [1, "007", "iron", 2.125],
        ["007", 3.0, "PVC", "0,5"],
    ],
    "Nodes": [["id", "source", "customers"], [1, True, None], ["007", None, 10], [3, None, 30]],
    "Rates": [
        ["material", "failure rate (1/km/year)", "MTTR"],
        ["iron", 0.2, datetime.timedelta(hours=8)],
        ["pvc", 0.1, "4 h"],
    ],
}


def workbook(sheets, change=None):
    """Return the bytes of a workbook with these rows by title. `change` may edit it first."""
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def test_links_nodes_and_rates_come_from_their_sheets(write):
    network = nr.read(write(workbook(SHEETS), "town.xlsx"))
    assert network.node_ids == ("1", "007", "3")
    assert network.sources == ("1",)
    components = [network.link_component(link) for link in network.link_ids]
    # 2.125 km of iron at 0.2/km, and 0.5 km of PVC at 0.1/km.
    assert [component.life.rate for component in components] == close([0.425, 0.05])
    assert [component.repair.mean * 8760 for component in components] == close([8, 4])


def test_a_workbook_that_is_given_as_rates_serves_with_that_sheet(write):
    links = write("from,to,material,length\na,b,pvc,3 km\nb,c,iron,1 km\n")
    network = nr.read(links, rates=write(workbook(SHEETS), "town.xlsx"))
    assert network.link_component(("a", "b")).life.rate == close(0.3)  # 3 km at 0.1/km


def test_cells_are_read_as_they_are_shown_and_a_like_sheet_is_pointed_out(write):
    def change(book):
        book["Tabelle1"]["C2"].number_format = "0.0%"
        book["Tabelle1"].merge_cells("A2:A3")

    # The first p is shown as 99.9%, and the second is a plain 95 under the header's per cent sign.
    rows = [["from", "to", "p (%)"], ["a", "b", 0.999], [None, "c", 95]]
    with pytest.warns(nr.NetrelWarning, match="the sheet 'Pumps' is not read"):
        network = nr.read(write(workbook({"Tabelle1": rows, "Pumps": rows}, change), "net.csv"))
    assert network == nr.Network([("a", "b", {"p": 0.999}), ("a", "c", {"p": 0.95})])


def with_part(name, content):
    """Return the bytes of a workbook whose archive has one more file."""
    data = io.BytesIO(workbook(SHEETS))
    with zipfile.ZipFile(data, "a") as archive:
        archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: workbook({"A": [["from", "to", "p"], [1, 2, 7]]}), "sheet 'A', row 2, column 3"),
        (lambda: workbook({"A": [["from", "to", "p"], [1, 2, "=1-0.1"]]}), "cell C2: this formula"),
        (lambda: workbook({"A": [["from", "to", *"x" * 1000]]}), "over the limit of 1,000"),
        (lambda: workbook({}), "the workbook is empty"),
        (lambda: with_part("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a/>'), "entities are refused"),
        (lambda: b"\xd0\xcf\x11\xe0", r"an \.xls workbook"),
    ],
)
def test_a_bad_workbook_is_refused_with_its_cause(write, content, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(content(), "net.xlsx"))


def test_the_account_names_a_sheet_without_the_folder_of_its_file(write, tmp_path, command):
    (tmp_path / "mains, sheet 1").mkdir()
    path = write(workbook(SHEETS), "mains, sheet 1/town.xlsx")
    _, output, _ = command("info", path, "--json")
    files = {entry["file"] for entry in json.loads(output)["account"]}
    of_sheets = {f"town.xlsx, sheet {title!r}" for title in ("Pipes", "Nodes", "Rates")}
    assert files == {"town.xlsx", *of_sheets}


def test_the_limit_holds_for_the_unpacked_size(write, monkeypatch):
    monkeypatch.setattr("netrel.io.spreadsheets.xlsx.MAX_FILE_BYTES", 10_000)
    with pytest.raises(nr.InputError, match="unpacked, it is over the limit"):
        nr.read(write(workbook(SHEETS), "net.xlsx"))


def test_without_openpyxl_the_error_says_how_to_install_it(write, monkeypatch):
    path = write(workbook(SHEETS), "net.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(nr.NetrelError, match=r"pip install '.\[excel\]'"):
        nr.read(path)
