"""What a message tells the user to do must work, in Python and on the command line."""

import ast
import json
import re
import shlex
import warnings

import openpyxl
import pytest

import netrel as nr

MAINS = "id,from,to,material\n1,s,a,iron\n2,a,b,iron\n"
RATES = "failure_rate (1/year),mttr (h)\n1,8\n"
# Each case has the files by their arguments, and the words that the user puts in place of those in
# capitals, such as HEADER. A file that is a dict is a workbook, in which "!" marks a hidden sheet.
CASES = {
    "ends": ({"path": "Here,There\ns,a\na,b\n"}, ["Here", "There"]),
    "a doubtful status": ({"path": "from,to,state\ns,a,open\na,b,open\na,b,closed\n"}, []),
    "a chance of failure": ({"path": "from,to,probability\ns,a,0.01\na,b,0.02\n"}, []),
    "no unit": ({"path": "from,to,failure_rate (1/year),mttr\ns,a,1,8\na,b,1,8\n"}, []),
    "a rate by another name": ({"rates": "Incidents (1/year),mttr (h)\n1,8\n"}, ["failure_rate"]),
    "an attribute by another name": ({"rates": "Mat,p\niron,0.9\n"}, ["material"]),
    "a table of rates without a header": ({"rates": "Incidents\n1\n"}, ["Incidents"]),
    "a link's id": ({"link_file": "Number,year\n1,1950\n"}, ["Number"]),
    "a link's failures": ({"link_file": "id,Outages (1/year)\n1,2\n2,1\n"}, []),
    "a node's id": ({"node_file": "Point,customers\ns,0\na,5\nb,5\n"}, ["Point"]),
    "a node's people": ({"node_file": "id,Population\ns,0\na,5\nb,5\n"}, []),
    "a misspelling": ({"node_file": "id,custmers\ns,0\na,5\nb,5\n"}, []),
    "a device's place": ({"device_file": "On,At\n1,s\n"}, ["On", "At"]),
    "a device's make": ({"device_file": "link,node,type\n1,s,AVK 06\n"}, []),
    "a device's kind": ({"device_file": "link,node,what\n1,s,fuse\n"}, []),
    "a risk's id": ({"risk_file": "Duct,links,q\nx,1 2,0.1\n"}, ["Duct"]),
    "two sheets": ({"rates": {"2019": RATES, "2026": RATES}}, []),
    "a hidden sheet": ({"path": {"links": MAINS, "!rates": RATES}}, []),
    "an unknown sheet": ({"path": {"links": MAINS, "Gates": "link,node\n1,s\n"}}, ["devices"]),
}


def saved(folder, name, content):
    """Save a text as a CSV file, or a dict of texts as a workbook, and return the path."""
    if isinstance(content, str):
        path = folder / f"{name}.csv"
        path.write_text(content)
        return path
    book = openpyxl.Workbook()
    for title, text in content.items():
        sheet = book.create_sheet(title.lstrip("!"))
        sheet.sheet_state = "hidden" if title.startswith("!") else "visible"
        for line in text.splitlines():
            sheet.append(line.split(","))
    path = folder / f"{name}.xlsx"
    book.save(path)
    return path


def first_remedy(message, words):
    """Return a message up to its first alternative advice, with the user's words filled in."""
    text = re.split(r"; (?:if not|to keep|to read both)|\. (?:Else|To leave)", message)[0]
    for word in words:
        text = re.sub("HEADER|NAME|TABLE", word, text, count=1)
    return text


@pytest.fixture(params=CASES)
def case(request, tmp_path):
    """Save the files of one case, and return their paths by argument, and the user's words."""
    contents, words = CASES[request.param]
    contents = {"path": MAINS} | contents
    return {name: saved(tmp_path, name, content) for name, content in contents.items()}, words


def test_the_suggested_arguments_silence_the_message(case):
    files, words = case
    with pytest.raises((nr.InputError, nr.NetrelWarning)) as raised:  # warnings are errors here
        nr.read(**files)
    remedy = {}
    for option, given in re.findall(r"(\w+)=(\{.*?\})", first_remedy(str(raised.value), words)):
        remedy.setdefault(option, {}).update(ast.literal_eval(given))
    assert remedy
    assert len(nr.read(**files, **remedy).link_ids) == 2


def test_the_suggested_options_silence_the_message_on_the_command_line(case, command):
    files, words = case
    call = ["info", files.pop("path")]
    for name, path in files.items():
        call += [f"--{name.replace('_', '-')}", path]
    _, _, errors = command(*call)
    option_and_value = r"--(?:column|sheet|where|unit) (?:'[^']*'|[^\s;,]*[^\s;,.])"
    remedy = re.findall(option_and_value, first_remedy(errors, words))
    assert remedy
    status, _, errors = command(*call, *shlex.split(" ".join(remedy)))
    assert (status, errors) == (0, "")


def test_python_has_no_option_for_the_columns_of_events_but_the_command_line_has(write, command):
    links = write("id,from,to,p\nL,s,a,1\n")
    events = write("Storm,link,q\nx,L,0.5\n", "events.csv")
    with pytest.raises(
        nr.InputError, match="the name 'event' to the column 'HEADER' of the events"
    ):
        nr.hazard(nr.read(links), events=events, sources=["s"])
    call = "hazard", links, "--events", events, "--sources", "s"
    _, _, errors = command(*call)
    assert "--column events.event=HEADER" in errors
    status, _, _ = command(*call, "--column", "events.event=Storm")
    assert status == 0


def test_the_suggested_condition_leaves_out_hydrants_among_the_valves(write):
    files = {
        "path": write(MAINS),
        "device_file": write("link,node,Type\n1,s,Gate\n2,a,Hydrant\n", "v"),
    }
    with pytest.raises(nr.InputError, match=re.escape("where={'device_file.Type': ['Gate']}")):
        nr.read(**files)
    assert len(nr.read(**files, where={"device_file.Type": ["Gate"]}).devices) == 1


def test_an_option_about_no_table_is_refused(write):
    for option in ({"columns": {"rates.mttr": "h"}}, {"sheets": {"device_file": "North"}}):
        with pytest.raises(nr.InputError, match="has no such table"):
            nr.read(write(MAINS), **option)


def test_info_and_the_report_give_the_account(tmp_path, command):
    sheets = {"links": MAINS, "rates": "note," + RATES.replace("\n1", "\nx,1"), "notes": "words"}
    path = saved(tmp_path, "study", sheets)
    _, output, _ = command("info", path, "--json")
    account = json.loads(output)["account"]
    uses = {(entry["part"], entry["name"]): entry["read_as"] for entry in account}
    assert uses["sheet", "notes"] == uses["column", "note"] == "not read"
    assert uses["column", "material"] == "attribute"
    assert uses["column", "mttr (h)"] == "mttr"
    with warnings.catch_warnings(action="error"):
        nr.report(nr.read(path), tmp_path / "page.html", ["s"])
    page = (tmp_path / "page.html").read_text()
    assert "<td>sheet notes</td>" in page
    assert str(tmp_path) not in page
