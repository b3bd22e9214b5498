"""Collects the benchmarks' figures as Markdown tables, and puts them into the docs."""

import os
import platform
import re
from collections import defaultdict
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs" / "measurements.md"
PACKAGES = ("netrel", "numpy", "networkx", "graphillion", "repyability", "pyrbd3", "numba")


def seconds(value):
    """Format a time in seconds, in a unit that suits its size."""
    for unit, scale in (("days", 86_400), ("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= scale:
            return f"{digits(value / scale)} {unit}"
    return f"{digits(value * 1e9)} ns"


def megabytes(value):
    """Format a number of bytes."""
    return f"{digits(value / 1e6)} MB"


def digits(value):
    """Format a number with two significant digits, or with all of those before the point."""
    if value < 9.95:  # anything larger rounds to a whole number of two digits or more
        return f"{value:.2g}"
    return f"{value:,.0f}"


class Report:
    """The rows that the benchmarks have measured, by the name of their table."""

    def __init__(self):
        self.rows = defaultdict(list)

    def row(self, table, **cells):
        """Add a row. The keywords are the headings of its columns."""
        self.rows[table].append(cells)

    def gain(self, table, case, ours, theirs, against, unit=seconds):
        """Add a row for a case in which netrel should take less than the rival named `against`."""
        better, worse = ("faster", "slower") if unit is seconds else ("less", "more")
        if ours <= theirs:
            ratio = f"{digits(theirs / ours)}× {better}"
        else:
            ratio = f"{digits(ours / theirs)}× {worse}"
        other = f"{against}: {unit(theirs)}"
        self.row(table, Case=case, netrel=unit(ours), Against=other, Ratio=ratio)

    def cost(self, table, case, ours, base, against, unit=seconds):
        """Add a row for what a case takes, as a multiple of the `base` that `against` names."""
        ratio = f"{digits(ours / base)}× as much"
        other = f"{against}: {unit(base)}"
        self.row(table, Case=case, netrel=unit(ours), Against=other, Ratio=ratio)

    def tables(self):
        """Return each table as Markdown, by its name."""
        tables = {}
        for name, rows in self.rows.items():
            headings = list(rows[0])
            lines = [headings, ["---"] * len(headings), *(row.values() for row in rows)]
            tables[name] = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
        return tables

    def write_docs(self):
        """Replace the tables that were measured, each between the comments with its name."""
        text = DOCS.read_text(encoding="utf-8")
        for name, figures in self.tables().items():
            before, opening, rest = text.partition(f"<!-- {name} -->\n")
            _, closing, after = rest.partition("<!-- end -->")
            assert closing, f"{DOCS} has no place for the table {name!r}"
            text = f"{before}{opening}{figures}\n\n<sub>{machine()}</sub>\n{closing}{after}"
        DOCS.write_text(text, encoding="utf-8")


def machine():
    """Return a sentence that names the processor, the system and the packages' versions."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return (
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}; {versions}."
    )
