"""Collects the benchmarks' figures as Markdown tables, and puts them into the docs."""

import os
import platform
import re
from collections import defaultdict
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs" / "measurements.md"
PACKAGES = ("netrel", "numpy", "networkx", "graphillion", "repyability", "numba")


def seconds(value):
    for unit, scale in (("days", 86_400), ("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= scale:
            return f"{digits(value / scale)} {unit}"
    return f"{digits(value * 1e9)} ns"


def megabytes(value):
    return f"{digits(value / 1e6)} MB"


def digits(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}" if value < 9.95 else f"{value:.0f}"


class Report:
    def __init__(self):
        self.rows = defaultdict(list)

    def row(self, table, **cells):
        self.rows[table].append(cells)

    def gain(self, table, case, ours, theirs, against, unit=seconds):
        """A row for a case where netrel should take less."""
        better, worse = ("faster", "slower") if unit is seconds else ("less", "more")
        factor, word = (theirs / ours, better) if ours <= theirs else (ours / theirs, worse)
        self._compare(table, case, unit(ours), f"{against}: {unit(theirs)}", factor, word)

    def cost(self, table, case, ours, base, against, unit=seconds):
        """A row for what something costs in units of something else."""
        self._compare(table, case, unit(ours), f"{against}: {unit(base)}", ours / base, "as much")

    def _compare(self, table, case, ours, other, factor, word):
        self.row(table, Case=case, netrel=ours, Against=other, Ratio=f"{digits(factor)}× {word}")

    def tables(self):
        tables = {}
        for name, rows in self.rows.items():
            lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
            tables[name] = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
        return tables

    def write_docs(self):
        """Replace the tables that were measured, each between the comments with its name."""
        text = DOCS.read_text(encoding="utf-8")
        for name, figures in self.tables().items():
            table = f"{figures}\n\n<sub>{machine()}</sub>"
            section = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
            text, found = section.subn(lambda m, table=table: f"{m[1]}{table}\n{m[2]}", text)
            assert found, f"{DOCS} has no place for the table {name!r}"
        DOCS.write_text(text, encoding="utf-8")


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return (
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}; {versions}."
    )
