"""Reads the matrices of a MATPOWER case. The file is parsed, and never run."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from netrel._support.messages import and_more, warn
from netrel.errors import InputError
from netrel.io.models import matlab
from netrel.io.tables.cells import is_number, read_number
from netrel.io.tables.source import Account, Source, problem, where
from netrel.model.attributes import Units

_ISOLATED, _REFERENCE = 4, 3  # types of bus
# The columns that are read, counted from 1 as in MATPOWER's manual, and the names of the others.
_READ = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {"F_BUS": 1, "T_BUS": 2, "RATE_A": 6, "TAP": 9, "BR_STATUS": 11},
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11},
    "switch": {"F_BUS": 1, "T_BUS": 2, "STATE": 5, "THERMAL_RATING": 6, "STATUS": 7},
}
_ELECTRICAL = (
    "QD GS BS VM VA BASE_KV VMAX VMIN PG QG QMAX QMIN VG MBASE BR_R BR_X BR_B RATE_B RATE_C"
)
_HARMLESS = "gencost dclinecost areas gentype genfuel gen_name branch_name version baseMVA"
_ASSIGNMENT = re.compile(r"(?s)(?:(\w+)\.)?(\w+)[ \t]*(\([^=]*\))?[ \t]*=(?!=)\s*(.*)")


class _Row(NamedTuple):
    path: Path
    line: int
    cells: list[str]
    factors: dict[int, float]  # of its matrix's columns, which statements have scaled

    def number(self, column: int, default: float | None = None) -> float:
        """Columns are counted from 1, as in MATPOWER's manual."""
        try:
            if column <= len(self.cells):
                text = self.cells[column - 1]
                value = read_number(text) if is_number(text) else matlab.value_of(text, {})
                return value * self.factors[column] if column in self.factors else value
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
    case = _Case(path)
    for statement in matlab.statements(path, text):
        case.take(statement)
    if not case.matrices.get("bus") or "branch" not in case.matrices:
        raise problem(path, None, "no 'mpc.bus = [' and 'mpc.branch = ['; is this a MATPOWER case?")
    if case.not_run:
        warn(
            f"{where(path, case.not_run[0])}{and_more(len(case.not_run))}: this statement is not "
            "run, so the matrices are read as they are listed. To apply it, save the case with "
            "savecase"
        )
    buses = _buses(case.matrices, case.names)
    links, out = [], []
    for kind, prefix in (("branch", ""), ("dcline", "dc"), ("switch", "sw")):
        for number, row in enumerate(case.matrices.get(kind, []), start=1):
            ends, data = [row.bus(1, buses), row.bus(2, buses)], {"id": f"{prefix}{number}"}
            own = _link(kind, row, ends)
            if own is None or any(buses[end]["bus_type"] == _ISOLATED for end in ends):
                out.append(data["id"])
            else:
                links.append((ends, data | own, row.line))
    nodes = [(bus, bus.pop("line")) for bus in buses.values() if bus["bus_type"] != _ISOLATED]
    source = Source.of_rows(
        path,
        [[link[0][end] for link in links] for end in (0, 1)],
        [link[1] for link in links],
        [bus for bus, _ in nodes],
        Units(demand="MW"),
        {"link": [link[2] for link in links], "node": [line for _, line in nodes]},
    )
    source.account, source.left_out = case.account, [*out]
    if (isolated := len(buses) - len(nodes)) or out:
        source.remarks.append(
            f"left out: {len(out)} branches out of service, {isolated} isolated buses"
        )
    return source


class _Case:
    def __init__(self, path: Path) -> None:
        self.path, self.account = path, Account()
        self.matrices: dict[str, list[_Row]] = {}
        self.names: list[str] = []  # of the buses
        self.not_run: list[int] = []  # the lines of statements that could change the network
        self._variables: dict[str, float] = {}
        self._owner, self._depth = "", 0  # the variable that is the case; open loops and branches

    def take(self, statement: matlab.Statement) -> None:
        line, text = statement
        keyword = re.split(r"\W", text[:20])[0]
        self._depth += keyword in ("if", "for", "while", "switch", "try")
        self._depth -= keyword.startswith("end") and text == keyword and self._depth > 0
        found = _ASSIGNMENT.fullmatch(text) if "=" in text[:300] else None
        owner, name, index, value = found.groups() if found else ("", "", "", "")
        if (
            not index
            and value[:1] in ("[", "{")
            and (owner or name in (*_READ, "gencost", "areas"))
        ):
            self._owner = self._owner or (owner or "") * (name == "bus")
            self._take_matrix(line + text.count("\n", 0, len(text) - len(value)), name, value)
        elif name in _READ and index and not self._depth and self._scale(name, index, value):
            self.account.add(self.path, "statement", text, "a factor")
        elif keyword != "function" and not (found and not index and self._keep(owner, name, value)):
            self.account.pass_over(self.path, "statement", " ".join(text[:100].split()))
            if self._replaces(text) or (name in _READ and self._matters(name, index)):
                self.not_run.append(line)

    def _take_matrix(self, line: int, name: str, value: str) -> None:
        if name == "bus_name":
            self.names = [text.strip() for text in re.findall("'([^'\n]*)'", value)]
            self.account.add(self.path, "matrix", name, "the nodes' names")
        elif name not in _READ:
            matters = name not in _HARMLESS.split() and value.strip("[]{}; \t\n")
            effect = ", so any links, loads or sources in it are missing; add them to the others"
            self.account.pass_over(self.path, "matrix", name, effect * bool(matters), line)
        elif name in self.matrices:
            raise problem(self.path, line, f"the matrix {name!r} is given twice")
        elif value.find("]") != len(value) - 1:
            raise problem(self.path, line, f"the matrix {name!r} is computed, and no code is run")
        else:
            rows, factors = matlab.rows_of(self.path, line, value[1:-1]), dict[int, float]()
            self.matrices[name] = [_Row(self.path, *row, factors) for row in rows]
            use = {"bus": "nodes", "gen": "sources"}.get(name, "links")
            self.account.add(self.path, "matrix", name, f"{use}, by {', '.join(_READ[name])}")
            if self._depth:
                self.not_run.append(line)

    def _keep(self, owner: str | None, name: str, value: str) -> bool:
        """Remember a number for later arithmetic. Returns whether that is all there is to it."""
        whole = f"{owner}.{name}" if owner else name
        self._variables.pop(whole, None)
        with suppress(InputError):
            if not self._depth and name not in _READ:
                self._variables[whole] = matlab.value_of(value, self._variables)
        return whole in self._variables or name == "version"

    def _columns(self, matrix: str, index: str | None) -> list[int] | None:
        """Those that an index such as (:, [PD QD]) names; 0 stands for one that is not read."""
        found = re.fullmatch(r"\([^,]*,\s*\[?([\w\s,]+)\]?\s*\)", index or "")
        known = dict.fromkeys(_ELECTRICAL.split(), 0) | _READ[matrix] | self._variables
        words = found[1].replace(",", " ").split() if found else []
        if not words or not all(word in known or word.isdecimal() for word in words):
            return None
        return [int(known.get(word, word)) for word in words]

    def _matters(self, matrix: str, index: str | None) -> bool:
        columns = self._columns(matrix, index)
        return columns is None or not set(columns).isdisjoint(_READ[matrix].values())

    def _replaces(self, text: str) -> bool:
        """Whether it assigns to the whole case once that has buses, as mpc = f(mpc) does."""
        target, assigns, _ = text.partition("=")
        return bool(self._owner and assigns) and self._owner in re.split(r"[][\s,]+", target[:300])

    def _scale(self, matrix: str, index: str, value: str) -> bool:
        """Apply a statement such as mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3, if this is one."""
        found = re.fullmatch(
            rf"(?:\w+\.)?{matrix}\s*(\([^()]*\))\s*\.?([*/])([^+-]+(?:[eE][+-]\d+)?)", value
        )
        columns, rows = self._columns(matrix, index), self.matrices.get(matrix)
        if not (found and rows and columns and self._matters(matrix, index)):
            return False
        whole = all(re.match(r"\(\s*:\s*,", own) for own in (index, found[1]))
        if not whole or columns != self._columns(matrix, found[1]):
            return False
        try:
            factor = matlab.value_of(f"1{found[2]}{found[3]}", self._variables)
        except InputError:
            return False
        for column in set(columns):
            rows[0].factors[column] = rows[0].factors.get(column, 1) * factor
        return True


def _link(kind: str, row: _Row, ends: list[str]) -> dict[str, Any] | None:
    """None if it is out of service. A one-way link may turn its `ends` round."""
    if kind == "branch":
        own = "transformer" if row.number(9, 0) else "line"
        return (
            {"type": own, "capacity": row.number(6, 0) or None} if row.number(11, 1) > 0 else None
        )
    if kind == "switch":
        closed = row.number(5, 1) > 0 and row.number(7, 1) > 0
        return {"type": kind, "capacity": row.number(6, 0) or None} if closed else None
    ahead, back = max(row.number(11, math.inf), 0), max(-row.number(10, -math.inf), 0)
    if row.number(3, 1) <= 0 or not (ahead or back):
        return None
    if not ahead:
        ends.reverse()
    if ahead and back and ahead != back:
        warn(
            f"{where(row.path, row.line)}: this DC line carries {ahead:g} MW one way and {back:g} "
            "MW the other. A link has one capacity, so it gets the smaller"
        )
    most, one_way = min(filter(None, (ahead, back))), not (ahead and back)
    return {
        "type": kind,
        "capacity": most if most < math.inf else None,
        "directed": one_way or None,
    }


def _buses(matrices: dict[str, list[_Row]], names: list[str]) -> dict[str, dict[str, Any]]:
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
    _add_generators(buses, matrices.get("gen", []))
    references = [bus for bus in buses.values() if bus["bus_type"] == _REFERENCE]
    if references and not any("source" in bus for bus in buses.values()):
        if "gen" in matrices:
            at = where(matrices["bus"][0].path, references[0]["line"])
            warn(f"{at}: no generator is running, so the reference bus is taken for the source")
        for bus in references:
            bus["source"] = True
    for bus, name in zip(buses.values(), names if len(names) == len(buses) else (), strict=False):
        bus["name"] = name
    return buses


def _add_generators(buses: dict[str, dict[str, Any]], rows: list[_Row]) -> None:
    loads = []
    for row in rows:
        bus, most = buses[row.bus(1, buses)], row.number(9, math.inf)
        if row.number(8, 1) <= 0:
            continue
        if most > 0:
            bus |= {"source": True, "supply": bus.get("supply", 0.0) + most}
        elif row.number(10, 0) < 0:
            loads.append(row)
        elif bus["bus_type"] == _REFERENCE:  # it balances the grid; any other is a condenser
            bus["source"] = True
    if loads:
        warn(
            f"{where(loads[0].path, loads[0].line)}{and_more(len(loads))}: this generator is a "
            "dispatchable load, and is not counted as demand. To count it, add it to PD"
        )
