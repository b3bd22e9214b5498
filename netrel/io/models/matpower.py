"""Reads the matrices of a MATPOWER case. The file is parsed, and never run."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from netrel._model.attributes import Units
from netrel._sheets.cells import read_number
from netrel._sheets.source import MAX_COLUMNS, Source, problem, where
from netrel._support.messages import and_more, warn
from netrel.errors import InputError

_MATRICES = "bus|branch|gen|dcline"
_COMMENT = re.compile(r"""(?m)('[^'\n]*'|"[^"\n]*")|[%#].*|(\.\.\.).*""")
_ASSIGNMENT = re.compile(rf"(?m)(?:^|;)[ \t]*(?:\w+\.)?({_MATRICES})[ \t]*(=[ \t]*\[|=|\()")
_OWNER = re.compile(r"\b(\w{1,63})\.bus[ \t]*=")
_NAMES = re.compile(r"\.bus_name[ \t]*=[ \t]*\{([^{}]*)\}")
_ISOLATED, _REFERENCE = 4, 3  # types of bus


class _Row(NamedTuple):
    path: Path
    line: int
    cells: list[str]

    def number(self, column: int, default: float | None = None) -> float:
        """Columns are counted from 1, as in MATPOWER's manual."""
        try:
            if column <= len(self.cells):
                return read_number(self.cells[column - 1])
            if default is None:
                raise InputError("the row ends before this column")
        except InputError as error:
            raise problem(self.path, self.line, error, str(column)) from None
        return default

    def bus(self, column: int, known: dict[str, Any] | None = None) -> str:
        number = self.number(column)
        name = f"{number:.0f}"
        if not number.is_integer() or (known is not None and name not in known):
            cause = f"{self.cells[column - 1]!r:.60} is not the number of a declared bus"
            raise problem(self.path, self.line, cause, str(column))
        return name


def read_matpower(path: Path, text: str) -> Source:
    text = _without_comments(text)
    matrices = _matrices(path, text)
    if not matrices.get("bus") or "branch" not in matrices:
        raise problem(path, None, "no 'mpc.bus = [' and 'mpc.branch = ['; is this a MATPOWER case?")
    buses = _buses(matrices, text)
    links, out = [], 0
    for kind, prefix, status, rating in (("branch", "", 11, 6), ("dcline", "dc", 3, 11)):
        for number, row in enumerate(matrices.get(kind, []), start=1):
            ends = row.bus(1, buses), row.bus(2, buses)
            if row.number(status, 1) <= 0 or any(
                buses[end]["bus_type"] == _ISOLATED for end in ends
            ):
                out += 1
                continue
            own = kind if prefix else "transformer" if row.number(9, 0) else "line"
            data = {
                "id": f"{prefix}{number}",
                "type": own,
                "capacity": row.number(rating, 0) or None,
            }
            links.append((ends, data, row.line))
    nodes = [(bus, bus.pop("line")) for bus in buses.values() if bus["bus_type"] != _ISOLATED]
    source = Source.of_rows(
        path,
        [[link[0][end] for link in links] for end in (0, 1)],
        [link[1] for link in links],
        [bus for bus, _ in nodes],
        Units(demand="MW"),
        {"link": [link[2] for link in links], "node": [line for _, line in nodes]},
    )
    if out or len(nodes) < len(buses):
        isolated = len(buses) - len(nodes)
        source.remarks.append(f"left out: {out} branches out of service, {isolated} isolated buses")
    return source


def _without_comments(text: str) -> str:
    """The lines keep their numbers."""
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[number], depth = "", depth - (line.strip() == "%}")
    return _COMMENT.sub(lambda found: found[1] or found[2] or "", "\n".join(lines))


def _matrices(path: Path, text: str) -> dict[str, list[_Row]]:
    matrices: dict[str, list[_Row]] = {}
    computed, line, counted = [], 1, 0
    for found in _ASSIGNMENT.finditer(text):
        line += text.count("\n", counted, counted := found.start(1))
        end = text.find("]", found.end()) if found[2].endswith("[") else found.end()
        if end < 0:
            raise problem(path, line, f"the matrix {found[1]!r} is not closed")
        if not found[2].endswith("["):
            computed.append(line)
        elif found[1] in matrices:
            raise problem(path, line, f"the matrix {found[1]!r} is given twice")
        elif text[end + 1 : end + 100].split("\n")[0].strip()[:1] not in ("", ";", ","):
            raise problem(path, line, f"the matrix {found[1]!r} is computed, and no code is run")
        else:
            matrices[found[1]] = _rows(path, line, text[found.end() : end])
    computed = sorted({*computed, *_replacements(text)})
    if computed:
        warn(
            f"{where(path, computed[0])}{and_more(len(computed))}: this statement is not run, so "
            "the matrices are read as they are listed. To apply it, save the case with savecase"
        )
    return matrices


def _replacements(text: str) -> list[int]:
    """The first line that assigns to the whole case once it has buses, as mpc = f(mpc) does."""
    owner = _OWNER.search(text)
    if owner is None:
        return []
    name = rf"\b{owner[1]}\b"
    whole = rf"(?m)(?:^|[;,])[ \t]*+({name}|\[[^]\n]{{0,200}}{name}[^].\n]{{0,200}}])[ \t]*=(?!=)"
    found = re.compile(whole).search(text, owner.end())
    return [text.count("\n", 0, found.start(1)) + 1] if found else []


def _rows(path: Path, first_line: int, body: str) -> list[_Row]:
    rows: list[_Row] = []
    carried = ""
    for line, text in enumerate(body.split("\n"), start=first_line):
        text, carried = f"{carried} {text}", ""
        if text.endswith("..."):
            text, _, carried = text[:-3].rpartition(";")
        for part in text.split(";"):
            if cells := part.replace(",", " ").split():
                rows.append(_Row(path, line, cells))
                if len(cells) != len(rows[0].cells) or len(cells) > MAX_COLUMNS:
                    cause = f"this row has {len(cells)} values, and the first {len(rows[0].cells)}"
                    raise problem(path, line, cause)
        if len(carried) > 100 * MAX_COLUMNS:
            raise problem(path, line, "this row is too long")
    return rows


def _buses(matrices: dict[str, list[_Row]], text: str) -> dict[str, dict[str, Any]]:
    buses: dict[str, dict[str, Any]] = {}
    for row in matrices["bus"]:
        name, load = row.bus(1), row.number(3, 0)
        bus: dict[str, Any] = {
            "id": name,
            "bus_type": row.number(2, 1),
            "demand": max(load, 0.0),
            "line": row.line,
        }
        if buses.setdefault(name, bus) is not bus:
            raise problem(row.path, row.line, f"bus {name} is also on line {buses[name]['line']}")
        bus |= {"supply": -load} if load < 0 else {}
        bus |= {"source": True} if bus["bus_type"] == _REFERENCE else {}
    for row in matrices.get("gen", []):
        bus, most = buses[row.bus(1, buses)], row.number(9, float("inf"))
        if row.number(8, 1) > 0 and most > 0:  # a condenser or a dispatchable load supplies nothing
            bus |= {"source": True, "supply": bus.get("supply", 0.0) + most}
    listed = _NAMES.search(text)
    names = re.findall("'([^'\n]*)'", listed[1]) if listed else []
    for bus, name in zip(buses.values(), names if len(names) == len(buses) else (), strict=False):
        bus["name"] = name.strip()
    return buses
