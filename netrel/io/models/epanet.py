"""Reads the topology, demands and coordinates of an EPANET input file."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Any

from netrel._support.messages import and_more, warn
from netrel._support.units import CUSTOMARY_FLOWS, METRIC_FLOWS
from netrel.errors import InputError, NetrelNote
from netrel.io.models.water import EMITTERS, MAP_UNITS, WaterModel, WaterOptions
from netrel.io.tables.source import Source, problem, where
from netrel.model.attributes import Units

_NODES = {"JUNCTIONS": "junction", "RESERVOIRS": "reservoir", "TANKS": "tank"}
_LINKS = {"PIPES": "pipe", "PUMPS": "pump", "VALVES": "valve"}
_DETAILS = ("DEMANDS", "STATUS", "COORDINATES", "VERTICES")
_IGNORED = (
    "TITLE EMITTERS LEAKAGE CURVES PATTERNS ENERGY CONTROLS RULES QUALITY REACTIONS SOURCES "
    "MIXING ROUGHNESS OPTIONS TIMES REPORT LABELS BACKDROP TAGS"
)
_USES = dict.fromkeys(_NODES, "nodes") | dict.fromkeys(_LINKS, "links")
_USES |= {"DEMANDS": "demands", "STATUS": "closed links", "COORDINATES": "x and y"}
_USES |= {"VERTICES": "geometry"}
_USES |= {"PATTERNS": "mean demands", "OPTIONS": "units and mean demands", "BACKDROP": "units"}
_SECTIONS = {*_NODES, *_LINKS, *_DETAILS, *_IGNORED.split()}
_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+)')
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# By the unit of flow, those of lengths and of diameters.
_SIZES = dict.fromkeys(CUSTOMARY_FLOWS, ("ft", "in")) | dict.fromkeys(METRIC_FLOWS, ("m", "mm"))

_AFTER_END = " past its heading, as in EPANET, though nodes, links or demands follow; move it last"

_Lines = list[tuple[int, list[str]]]


class _Leftover(InputError):
    """A detail of a node or a link that the model no longer has."""


def read_epanet(path: Path, text: str, options: WaterOptions) -> Source:
    model = _Model()
    sections, unknown = _sections(text)
    _check_unknown(path, sections, unknown)
    for name, rows in [(name, rows) for name, rows in sections.items() if rows]:
        if name in _USES:
            model.account.add(path, "section", f"[{name}]", _USES[name])
        else:
            effect = {"EMITTERS": EMITTERS, "END": _AFTER_END}.get(name, "")
            model.account.pass_over(path, "section", f"[{name:.60}]", effect, rows[0][0])
    for _, words in sections["CONTROLS"] + sections["RULES"]:
        acts = words[0].upper() in ("THEN", "ELSE", "AND")
        model.controlled.update(words[2:3] if acts else words[1:2])
    # Sections come in any order, so what refers to an id is read after what declares it.
    for name in (*_NODES, *_LINKS, *_DETAILS[:-1]):
        leftovers = []
        for line, tokens in sections[name]:
            try:
                model.read(name, line, tokens)
            except InputError as error:
                if not (isinstance(error, _Leftover) and name in _DETAILS):
                    raise problem(path, line, error) from None
                leftovers.append(f"{where(path, line)}: {error}")
        if leftovers:
            warn(f"{leftovers[0]}, so this line of [{name}] is skipped{and_more(len(leftovers))}")
    model.take_vertices(path, sections["VERTICES"])
    if not model.nodes:
        raise problem(path, None, "no [JUNCTIONS], [RESERVOIRS] or [TANKS]; is this EPANET input?")
    try:
        model.take_patterns(sections)
    except InputError as error:
        if options.average_demand:
            raise problem(path, None, f"{error}, so the mean demands are not known") from None
        if options.average_demand is None:
            warn(f"{path}: {error}, so the mean demands are not known; the base demands are read")
    return model.source(path, _units(path, sections), options)


def _sections(text: str) -> tuple[dict[str, _Lines], dict[str, int]]:
    """The lines of the sections, and where those start that EPANET does not have.

    Of a section that is not read, one line is enough to tell that it is not empty.
    """
    sections, unknown = defaultdict[str, _Lines](list), {}
    name, wanted = "", {*_USES, "CONTROLS", "RULES"}
    for number, line in _lines(text):
        if name == "END":
            if _heading(line) in (*_NODES, *_LINKS, *_DETAILS[:2]):
                sections[name].append((number, []))
        elif line[0] == "[" and (name != "TITLE" or _heading(line) in {*_SECTIONS, "END"}):
            name = _heading(line)
            sections.setdefault(name, [])
            if name not in {*_SECTIONS, "END"}:
                unknown[name] = number
        elif sections and (name in wanted or name in unknown or not sections[name]):
            sections[name].append((number, [a or b for a, b in _TOKEN.findall(line)]))
    return sections, unknown


def _check_unknown(path: Path, sections: dict[str, _Lines], unknown: dict[str, int]) -> None:
    """Skipping a section such as [PIPE] would lose links. Others cannot change the network."""
    nodes = {tokens[0] for name in _NODES for _, tokens in sections[name]} if unknown else set()
    for name, line in unknown.items():
        misspelt = difflib.get_close_matches(name[:40], [*_NODES, *_LINKS, *_DETAILS[:-1]], 1, 0.75)
        joins = any(len(row) > 2 and nodes.issuperset(row[1:3]) for _, row in sections[name])
        if sections[name] and (misspelt or joins):
            hint = f"did you mean [{misspelt[0]}]?" if misspelt else "its lines look like links"
            raise problem(path, line, f"unknown section [{name:.60}]; {hint}")
        warn(f"{where(path, line)}: the unknown section [{name:.60}] is skipped")


def _units(path: Path, sections: dict[str, _Lines]) -> Units:
    flow, of_map = (
        [(line, row[1].upper()) for line, row in sections[name] if _states_units(row)]
        for name in ("OPTIONS", "BACKDROP")
    )
    line, unit = flow[-1] if flow else (0, "GPM")
    if unit not in _SIZES:
        warn(f"{where(path, line)}: the unit of flow {unit!r:.60} is unknown, so lengths have none")
    coordinate = MAP_UNITS.get(of_map[-1][1]) if of_map else None
    length, diameter = _SIZES.get(unit, (None, None))
    return Units(None, length, diameter, coordinate, length and METRIC_FLOWS.get(unit, unit))


def _states_units(row: list[str]) -> bool:
    return len(row) > 1 and row[0].upper() in ("UNITS", "UNIT")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if line := line.partition(";")[0].strip():
            yield number, line


def _heading(line: str) -> str:
    return line[1:].partition("]")[0].strip().upper()


def _number(what: str, token: str) -> float:
    if not _NUMBER.fullmatch(token) or math.isinf(float(token)):
        raise InputError(f"the {what} {token!r:.60} is not a number")
    return float(token)


def _leading_number(name: str) -> int:
    digits = re.match("[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0


def _numbers(tokens: list[str], *names: str) -> dict[str, float]:
    """The leading tokens under the given names. Those at the end may be left out."""
    return {name: _number(name, token) for name, token in zip(names, tokens, strict=False)}


class _Model(WaterModel):
    def __init__(self) -> None:
        super().__init__()
        self._with_categories: set[str] = set()
        self._demands: dict[str, list[tuple[float, str | None]]] = {}  # each with its pattern

    def read(self, section: str, line: int, tokens: list[str]) -> None:
        name, fields = tokens[0], tokens[1:]
        if section in _NODES:
            self._declare("node", self.node_lines, name, line)
            self.nodes[name] = self._node(_NODES[section], fields)
            if section == "JUNCTIONS":
                self._demands[name] = [(self.nodes[name]["demand"], next(iter(fields[2:]), None))]
        elif section in _LINKS:
            self._declare("link", self.link_lines, name, line)
            if len(fields) < 2:
                raise InputError(f"{_LINKS[section]} {name!r} needs two nodes")
            self._find("node", fields[0])
            self._find("node", fields[1])
            self.ends[name] = fields[0], fields[1]
            self.links[name] = {"id": name, **self._link(_LINKS[section], fields[2:])}
            if section == "VALVES" and {"PRV", "PSV"} & {field.upper() for field in fields[3:4]}:
                self.regulators.add(name)
            elif section == "VALVES" and "TCV" in map(str.upper, fields[3:4]):
                self.throttles.append(name)
        elif len(fields) < (2 if section == "COORDINATES" else 1):
            raise InputError(f"a value is missing after {name!r} in [{section}]")
        elif section == "COORDINATES":
            self._find("node", name).update(_numbers(fields, "x", "y"))
        elif section == "STATUS":
            for link in self._range(name, fields[0]) if len(fields) > 1 else [name]:
                self._set_status(link, fields)
        elif name in self.nodes or name.upper() != "MULTIPLY":
            self._add_demand(name, _number("demand", fields[0]), next(iter(fields[1:]), None))

    def take_vertices(self, path: Path, rows: _Lines) -> None:
        """They only shape the map, so one that is faulty is no reason to refuse the model."""
        for line, (name, *fields) in rows:
            if name in self.links and len(fields) > 1 and all(map(_NUMBER.fullmatch, fields[:2])):
                self.vertices.setdefault(name, []).append((float(fields[0]), float(fields[1])))
            elif name in self.links:
                warn(
                    f"{where(path, line)}: this vertex is no two numbers, and is skipped",
                    NetrelNote,
                )

    @staticmethod
    def _declare(kind: str, lines: dict[str, int], name: str, line: int) -> None:
        if lines.setdefault(name, line) != line:
            raise InputError(f"{kind} {name!r} is also declared on line {lines[name]}")

    def _find(self, kind: str, name: str) -> dict[str, Any]:
        try:
            return (self.nodes if kind == "node" else self.links)[name]
        except KeyError:
            raise _Leftover(f"{kind} {name!r:.60} is not declared") from None

    @staticmethod
    def _node(kind: str, fields: list[str]) -> dict[str, Any]:
        if kind == "junction":
            return {"type": kind, "demand": 0.0, **_numbers(fields, "elevation", "demand")}
        level = _numbers(fields, "head" if kind == "reservoir" else "elevation")
        return {"type": kind, "source": True, **level}

    @staticmethod
    def _link(kind: str, fields: list[str]) -> dict[str, Any]:
        link: dict[str, Any] = {"type": kind, "closed": False}
        if kind == "valve":
            link |= _numbers(fields, "diameter")
        elif kind == "pump":
            words = [field.upper() for field in fields]
            if "SPEED" in words[:-1]:
                link["closed"] = _number("speed", fields[words.index("SPEED") + 1]) == 0
        elif kind == "pipe":
            # The status comes last, and the minor loss before it may be left out.
            has_status = len(fields) > 3 and not _NUMBER.fullmatch(fields[:5][-1])
            status = fields[:5][-1].upper() if has_status else "OPEN"
            if status not in ("OPEN", "CLOSED", "CV"):
                raise InputError(f"a pipe's status is OPEN, CLOSED or CV, not {status!r:.60}")
            link |= _numbers(fields, "length", "diameter", "roughness")
            link |= {"closed": status == "CLOSED", "check_valve": status == "CV"}
        return link

    def _range(self, first: str, last: str) -> list[str]:
        """The links between two ids: by number if both start with one, and else as text."""
        low, high = _leading_number(first), _leading_number(last)
        if low and high:
            found = [name for name in self.links if low <= _leading_number(name) <= high]
        else:
            found = [name for name in self.links if first <= name <= last]
        if not found:
            raise _Leftover(f"no link lies between {first!r:.60} and {last!r:.60}")
        return found

    def _set_status(self, name: str, fields: list[str]) -> None:
        if len(fields) > 2 or (len(fields) == 2 and fields[0].upper() in ("OPEN", "CLOSED")):
            raise InputError("[STATUS] takes one link or a range of two, and then one value")
        link, status = self._find("link", name), fields[-1].upper()
        if status in ("OPEN", "CLOSED", "ACTIVE"):
            link["closed"] = status == "CLOSED"
            if status == "OPEN":  # a valve that is held open regulates nothing
                self.regulators.discard(name)
        elif link["type"] != "pipe" or len(fields) == 1:  # a valve's setting, or a pump's speed
            link["closed"] = _number("status", fields[-1]) == 0 and link["type"] == "pump"

    def _add_demand(self, name: str, demand: float, pattern: str | None) -> None:
        """The categories in [DEMANDS] add up, and replace the demand in [JUNCTIONS]."""
        node = self._find("node", name)
        if node["type"] == "junction":
            earlier = self._demands[name] if name in self._with_categories else []
            self._demands[name] = [*earlier, (demand, pattern)]
            node["demand"] = demand + (node["demand"] if earlier else 0)
            self._with_categories.add(name)

    def take_patterns(self, sections: dict[str, _Lines]) -> None:
        """A demand without a pattern has that of the options, or else the one named 1."""
        factors, usual, multiplier = defaultdict[str, list[float]](list), "1", 1.0
        for _, (name, *values) in sections["PATTERNS"]:
            factors[name] += [_number("factor of a pattern", value) for value in values]
        for _, row in sections["DEMANDS"] + sections["OPTIONS"]:
            words = " ".join(row[:-1]).upper()
            if words in ("DEMAND MULTIPLIER", "MULTIPLY") and row[0] not in self.nodes:
                multiplier = _number("demand multiplier", row[-1])
            elif words == "PATTERN" and row[0] not in self.nodes:
                usual = row[-1]
        means = {name: fmean(values or [1]) for name, values in factors.items()}
        for base, pattern in chain.from_iterable(self._demands.values()):
            if base and pattern and pattern not in means:
                raise InputError(f"the pattern {pattern!r:.60} is not declared")
        self.mean_demands = {
            name: multiplier * sum(base * means.get(pattern or usual, 1) for base, pattern in parts)
            for name, parts in self._demands.items()
        }
