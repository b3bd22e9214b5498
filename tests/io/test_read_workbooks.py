import datetime
import io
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
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(data)
    return data.getvalue()


def test_a_sheet_for_each_table(write):
    network = nr.read(write(workbook(SHEETS), "town.xlsx"))
    assert (network.node_ids, network.sources) == (("1", "007", "3"), ("1",))
    components = [network.link_component(link) for link in network.link_ids]
    assert [component.life.rate for component in components] == close([0.425, 0.05])
    assert [component.repair.mean * 8760 for component in components] == close([8, 4])
    links = write("from,to,material,length\na,b,pvc,3 km\nb,c,iron,1 km\n")
    other = nr.read(links, rates=write(workbook(SHEETS), "town.xlsx"))
    assert other.link_component(("a", "b")).life.rate == close(0.3)


def test_percentages_merged_cells_and_other_sheets(write):
    def change(book):
        book["Tabelle1"]["C2"].number_format = "0.0%"
        book["Tabelle1"].merge_cells("A2:A3")

    rows = [["from", "to", "p (%)"], ["a", "b", 0.999], [None, "c", 95]]
    with pytest.warns(nr.NetrelWarning, match="the sheet 'Pumps' is not read"):
        network = nr.read(write(workbook({"Tabelle1": rows, "Pumps": rows}, change), "net.csv"))
    assert network == nr.Network([("a", "b", {"p": 0.999}), ("a", "c", {"p": 0.95})])


def with_part(name, content):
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
def test_bad_workbooks(write, content, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(content(), "net.xlsx"))


def test_the_limit_holds_for_the_unpacked_size(write, monkeypatch):
    monkeypatch.setattr("netrel.io.spreadsheets.xlsx.MAX_FILE_BYTES", 10_000)
    with pytest.raises(nr.InputError, match="unpacked, it is over the limit"):
        nr.read(write(workbook(SHEETS), "net.xlsx"))


def test_without_openpyxl(write, monkeypatch):
    path = write(workbook(SHEETS), "net.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(nr.NetrelError, match=r"pip install '.\[excel\]'"):
        nr.read(path)
