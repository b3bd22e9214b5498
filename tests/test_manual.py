"""The manual says what the program does."""

import re
import runpy
import shlex
from collections import Counter

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SESSION = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"`([\w-]+\.csv)`:\n\n```csv\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_the_reference_is_made_from_the_docstrings():
    tool = runpy.run_path(ROOT / "tools/write_reference.py")
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), "run write_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            uses = Counter(re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings)
            repeats = [f"{name}-{n}" for name, count in uses.items() for n in range(1, count)]
            assert anchor in [*uses, *repeats]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```console" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.name,
)
def test_commands_print_what_is_shown(page, command, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "netrel").symlink_to(ROOT / "netrel")
    for name, content in FILE.findall(text):
        (tmp_path / name).write_text(content, encoding="utf-8")
    for session in SESSION.findall(text):
        for step in session.split("$ ")[1:]:
            line, _, shown = step.partition("\n")
            status, printed, warned = command(*shlex.split(line.removeprefix("./run "))[1:])
            assert (status, warned + printed) == (0, shown)
