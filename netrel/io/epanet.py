"""Reads the topology, demands and coordinates of an EPANET input file."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netrel._model.topology import Listing
from netrel.errors import InputError
from netrel.io.source import Origin, Source
from netrel.io.text import problem, read_text

_NODES = {"JUNCTIONS": "junction", "RESERVOIRS": "reservoir", "TANKS": "tank"}
_LINKS = {"PIPES": "pipe", "PUMPS": "pump", "VALVES": "valve"}
_DETAILS = ("DEMANDS", "STATUS", "COORDINATES")
_IGNORED = (
    "TITLE EMITTERS LEAKAGE CURVES PATTERNS ENERGY CONTROLS RULES QUALITY REACTIONS SOURCES "
    "MIXING ROUGHNESS OPTIONS TIMES REPORT VERTICES LABELS BACKDROP TAGS"
)
_SECTIONS = {*_NODES, *_LINKS, *_DETAILS, *_IGNORED.split()}
_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+)')
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def read_epanet(path: Path, encoding: str | None, *, skip_closed: bool, one_way: bool) -> Source:
    model = _Model()
    sections = _sections(path, read_text(path, encoding))
    # Sections come in any order, so what refers to an id is read after what declares it.
    for name in (*_NODES, *_LINKS, *_DETAILS):
        for line, tokens in sections[name]:
            try:
                model.read(name, line, tokens)
            except InputError as error:
                raise problem(path, line, error) from None
    if not model.nodes:
        raise problem(path, None, "no [JUNCTIONS], [RESERVOIRS] or [TANKS]; is this EPANET input?")
    kept = [name for name, link in model.links.items() if not (skip_closed and link["closed"])]
    if one_way:
        for link in model.links.values():
            link["directed"] = link["type"] == "pump" or link.get("check_valve", False)
    links = [(*model.ends[name], model.links[name]) for name in kept]
    return Source(
        Listing(model.nodes, links),
        {
            "node": Origin(path, list(model.node_lines.values())),
            "link": Origin(path, [model.link_lines[name] for name in kept]),
        },
    )


def _sections(path: Path, text: str) -> dict[str, list[tuple[int, list[str]]]]:
    sections = defaultdict(list)
    name = ""
    for number, line in _lines(text):
        if line[0] == "[" and (name != "TITLE" or _heading(line) in {*_SECTIONS, "END"}):
            name = _heading(line)
            if name == "END":
                break
            if name not in _SECTIONS:  # skipping [PIPE] or [PUMPS would lose links
                raise problem(path, number, f"unknown section {line!r:.60}")
        elif name in _NODES or name in _LINKS or name in _DETAILS:
            sections[name].append((number, [a or b for a, b in _TOKEN.findall(line)]))
    return sections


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


def _numbers(tokens: list[str], *names: str) -> dict[str, float]:
    """The leading tokens under the given names. Those at the end may be left out."""
    return {name: _number(name, token) for name, token in zip(names, tokens, strict=False)}


class _Model:
    def __init__(self) -> None:
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.ends: dict[str, tuple[str, str]] = {}
        self.node_lines: dict[str, int] = {}
        self.link_lines: dict[str, int] = {}
        self._with_categories: set[str] = set()

    def read(self, section: str, line: int, tokens: list[str]) -> None:
        name, fields = tokens[0], tokens[1:]
        if section in _NODES:
            self._declare("node", self.node_lines, name, line)
            self.nodes[name] = self._node(_NODES[section], fields)
        elif section in _LINKS:
            self._declare("link", self.link_lines, name, line)
            if len(fields) < 2:
                raise InputError(f"{_LINKS[section]} {name!r} needs two nodes")
            self._find("node", fields[0])
            self._find("node", fields[1])
            self.ends[name] = fields[0], fields[1]
            self.links[name] = {"id": name, **self._link(_LINKS[section], fields[2:])}
        elif len(fields) < (2 if section == "COORDINATES" else 1):
            raise InputError(f"a value is missing after {name!r} in [{section}]")
        elif section == "COORDINATES":
            self._find("node", name).update(_numbers(fields, "x", "y"))
        elif section == "STATUS":
            self._set_status(self._find("link", name), fields)
        elif name in self.nodes or name.upper() != "MULTIPLY":
            self._add_demand(name, _number("demand", fields[0]))

    @staticmethod
    def _declare(kind: str, lines: dict[str, int], name: str, line: int) -> None:
        if lines.setdefault(name, line) != line:
            raise InputError(f"{kind} {name!r} is also declared on line {lines[name]}")

    def _find(self, kind: str, name: str) -> dict[str, Any]:
        try:
            return (self.nodes if kind == "node" else self.links)[name]
        except KeyError:
            raise InputError(f"{kind} {name!r:.60} is not declared") from None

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
        elif kind == "pipe":
            # The status comes last, and the minor loss before it may be left out.
            has_status = len(fields) > 3 and not _NUMBER.fullmatch(fields[:5][-1])
            status = fields[:5][-1].upper() if has_status else "OPEN"
            if status not in ("OPEN", "CLOSED", "CV"):
                raise InputError(f"a pipe's status is OPEN, CLOSED or CV, not {status!r:.60}")
            link |= _numbers(fields, "length", "diameter", "roughness")
            link |= {"closed": status == "CLOSED", "check_valve": status == "CV"}
        return link

    @staticmethod
    def _set_status(link: dict[str, Any], fields: list[str]) -> None:
        if len(fields) > 1:
            raise InputError("[STATUS] takes one link and one value on a line")
        if fields[0].upper() in ("OPEN", "CLOSED", "ACTIVE"):
            link["closed"] = fields[0].upper() == "CLOSED"
        else:  # a valve's setting, or a pump's speed
            link["closed"] = _number("status", fields[0]) == 0 and link["type"] == "pump"

    def _add_demand(self, name: str, demand: float) -> None:
        """The categories in [DEMANDS] add up, and replace the demand in [JUNCTIONS]."""
        node = self._find("node", name)
        if node["type"] == "junction":
            node["demand"] = demand + (node["demand"] if name in self._with_categories else 0)
            self._with_categories.add(name)
