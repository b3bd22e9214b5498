"""Reads the topology, demands and coordinates of an EPANET input file.

The file is made of sections such as [PIPES]. Each line of a section holds the tokens of one item,
and a semicolon starts a comment.
"""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Any

from netrel._support.message_parts import Message
from netrel._support.messages import and_more, warn
from netrel._support.units import CUSTOMARY_FLOWS, METRIC_FLOWS
from netrel.errors import InputError, NetrelNote
from netrel.io.models.water import EMITTERS, MAP_UNITS, WaterModel, WaterOptions
from netrel.io.tables.source import Account, Source, problem, where
from netrel.model.attributes import Units

# The sections that declare nodes and links, and the type of element that each declares.
_NODES = {"JUNCTIONS": "junction", "RESERVOIRS": "reservoir", "TANKS": "tank"}
_LINKS = {"PIPES": "pipe", "PUMPS": "pump", "VALVES": "valve"}
# The sections that add details to the nodes and links that are declared.
_DETAILS = ("DEMANDS", "STATUS", "COORDINATES")
# The rest of EPANET's sections.
_OTHER_SECTIONS = (
    "TITLE EMITTERS LEAKAGE CURVES PATTERNS ENERGY CONTROLS RULES QUALITY REACTIONS SOURCES "
    "MIXING ROUGHNESS OPTIONS TIMES REPORT LABELS BACKDROP TAGS"
)
_KNOWN_SECTIONS = {*_NODES, *_LINKS, *_DETAILS, "VERTICES", *_OTHER_SECTIONS.split(), "END"}
# What the account of the reading says that each section is used for.
_USES = {
    **dict.fromkeys(_NODES, "nodes"),
    **dict.fromkeys(_LINKS, "links"),
    "DEMANDS": "demands",
    "STATUS": "closed links",
    "COORDINATES": "x and y",
    "VERTICES": "geometry",
    "PATTERNS": "mean demands",
    "OPTIONS": "units and mean demands",
    "BACKDROP": "units",
}
# How like a known section an unknown one must be, from 0 to 1, to count as a misspelling.
_MISSPELLING_SIMILARITY = 0.75
_COMPARED_LENGTH = 40  # of its name, in characters
# A token is a string in quotation marks, or a word.
_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+)')
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# From the unit of flow to the units of lengths and of diameters that go with it.
_SIZES = dict.fromkeys(CUSTOMARY_FLOWS, ("ft", "in")) | dict.fromkeys(METRIC_FLOWS, ("m", "mm"))

_AFTER_END = " past its heading, as in EPANET, though nodes, links or demands follow; move it last"

# The lines of a section, each as its number and its tokens.
_Lines = list[tuple[int, list[str]]]


class _UndeclaredError(InputError):
    """The error for a line about a node or a link that the model does not declare.

    In a section of details, such a line is skipped with a warning.
    """


def read_epanet(path: Path, text: str, options: WaterOptions) -> Source:
    """Return the tables of nodes and links in the text of an EPANET input file."""
    model = _EpanetModel()
    sections, unknown = _split_sections(text)
    _check_unknown(path, sections, unknown)
    _account_for_sections(path, sections, model.account)
    model.controlled.update(_controlled_links(sections))
    # Sections come in any order, so what refers to an id is read after what declares it.
    for name in (*_NODES, *_LINKS, *_DETAILS):
        _read_section(path, model, name, sections[name])
    model.take_vertices(path, sections["VERTICES"])
    if not model.nodes:
        raise problem(path, None, "no [JUNCTIONS], [RESERVOIRS] or [TANKS]; is this EPANET input?")
    try:
        model.take_patterns(sections)
    except InputError as error:
        cause = Message(error, ", so the mean demands are not known")
        if options.average_demand:
            raise problem(path, None, cause) from None
        if options.average_demand is None:
            warn(Message(f"{path}: ", cause, "; the base demands are read"))
    return model.source(path, _units(path, sections), options)


def _account_for_sections(path: Path, sections: dict[str, _Lines], account: Account) -> None:
    """Record the use of each section that has lines, and warn if an unread one may matter."""
    for name, rows in sections.items():
        if not rows:
            continue
        if name in _USES:
            account.add(path, "section", f"[{name}]", _USES[name])
        else:
            effect = {"EMITTERS": EMITTERS, "END": _AFTER_END}.get(name, "")
            first_line, _ = rows[0]
            account.pass_over(path, "section", f"[{name:.60}]", effect, first_line)


def _controlled_links(sections: dict[str, _Lines]) -> Iterator[str]:
    """Yield the words of controls and rules that stand where the id of a link that is set would.

    Lines that set no link give other words, so the result serves only to look links up.
    """
    for _, words in sections["CONTROLS"] + sections["RULES"]:
        if words[0].upper() in ("THEN", "ELSE", "AND"):
            yield from words[2:3]  # as in THEN PUMP 9 STATUS IS OPEN
        else:
            yield from words[1:2]  # as in LINK 9 OPEN AT TIME 5


def _read_section(path: Path, model: "_EpanetModel", name: str, rows: _Lines) -> None:
    """Read one section into the model. Details of undeclared elements only give a warning."""
    undeclared = []
    for line, tokens in rows:
        try:
            model.read(name, line, tokens)
        except InputError as error:
            if not (isinstance(error, _UndeclaredError) and name in _DETAILS):
                raise problem(path, line, error) from None
            undeclared.append(error.within(where(path, line)))
    if undeclared:
        outcome = f", so this line of [{name}] is skipped{and_more(len(undeclared))}"
        warn(Message(undeclared[0], outcome))


def _split_sections(text: str) -> tuple[dict[str, _Lines], dict[str, int]]:
    """Return the lines of each section, and the line of each heading that EPANET does not have.

    Of a known section that is not read, one line is kept, to tell that it is not empty. Past [END],
    only the headings that could change the network are noted, as lines without tokens.
    """
    sections = defaultdict[str, _Lines](list)
    unknown = {}
    wanted = {*_USES, "CONTROLS", "RULES"}
    name = ""
    for number, line in _lines(text):
        if name == "END":
            if _heading(line) in (*_NODES, *_LINKS, "DEMANDS", "STATUS"):
                sections[name].append((number, []))
        # A title is free text, so only a known heading ends it.
        elif line[0] == "[" and (name != "TITLE" or _heading(line) in _KNOWN_SECTIONS):
            name = _heading(line)
            sections.setdefault(name, [])
            if name not in _KNOWN_SECTIONS:
                unknown[name] = number
        elif sections and (name in wanted or name in unknown or not sections[name]):
            tokens = [quoted or word for quoted, word in _TOKEN.findall(line)]
            sections[name].append((number, tokens))
    return sections, unknown


def _check_unknown(path: Path, sections: dict[str, _Lines], unknown: dict[str, int]) -> None:
    """Refuse an unknown section that is misspelt or looks like links, and warn of any other.

    Skipping a section such as [PIPE] would lose links. The others cannot change the network.
    """
    if not unknown:
        return
    nodes = {tokens[0] for name in _NODES for _, tokens in sections[name]}
    for name, line in unknown.items():
        meant = difflib.get_close_matches(
            name[:_COMPARED_LENGTH],
            [*_NODES, *_LINKS, *_DETAILS],
            n=1,
            cutoff=_MISSPELLING_SIMILARITY,
        )
        joins_nodes = any(len(row) > 2 and nodes.issuperset(row[1:3]) for _, row in sections[name])
        if sections[name] and (meant or joins_nodes):
            hint = f"did you mean [{meant[0]}]?" if meant else "its lines look like links"
            raise problem(path, line, f"unknown section [{name:.60}]; {hint}")
        warn(f"{where(path, line)}: the unknown section [{name:.60}] is skipped")


def _units(path: Path, sections: dict[str, _Lines]) -> Units:
    """Return the file's units. The unit of flow, GPM by default, decides those of all sizes."""
    line, flow_unit = _stated_unit(sections["OPTIONS"], default="GPM")
    _, map_unit = _stated_unit(sections["BACKDROP"], default="")
    coordinate = MAP_UNITS.get(map_unit)
    if flow_unit not in _SIZES:
        warn(
            f"{where(path, line)}: the unit of flow {flow_unit!r:.60} is unknown, so lengths have "
            "none"
        )
        return Units(coordinate=coordinate)
    length, diameter = _SIZES[flow_unit]
    demand = METRIC_FLOWS.get(flow_unit, flow_unit)
    return Units(length=length, diameter=diameter, coordinate=coordinate, demand=demand)


def _stated_unit(rows: _Lines, default: str) -> tuple[int, str]:
    """Return the line and the value of a section's last UNITS, or else 0 and the default."""
    for line, tokens in reversed(rows):
        if len(tokens) > 1 and tokens[0].upper() in ("UNITS", "UNIT"):
            return line, tokens[1].upper()
    return 0, default


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that holds more than a comment."""
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition(";")[0].strip()
        if content:
            yield number, content


def _heading(line: str) -> str:
    """Return the name in a heading such as [Pipes], in upper case."""
    return line[1:].partition("]")[0].strip().upper()


def _number(what: str, token: str) -> float:
    """Return a token as a finite number. `what` names the value in the error."""
    if not _NUMBER.fullmatch(token) or math.isinf(float(token)):
        raise InputError(f"the {what} {token!r:.60} is not a number")
    return float(token)


def _leading_number(name: str) -> int:
    """Return the whole number that an id starts with, or 0 if it starts with no digit."""
    digits = re.match("[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0


def _numbers(tokens: list[str], *names: str) -> dict[str, float]:
    """Return the leading tokens as numbers under the given names. The last ones may be missing."""
    return {name: _number(name, token) for name, token in zip(names, tokens, strict=False)}


class _EpanetModel(WaterModel):
    """A water model that is filled from the lines of an EPANET file.

    In its methods, `name` is a line's first token, and `fields` are the tokens after it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._with_categories: set[str] = set()  # the junctions that [DEMANDS] has named so far
        # The base demands of each junction, each with its pattern.
        self._demands: dict[str, list[tuple[float, str | None]]] = {}

    def read(self, section: str, line: int, tokens: list[str]) -> None:
        """Take in one line of a section of nodes, links or details."""
        name = tokens[0]
        fields = tokens[1:]
        if section in _NODES:
            self._add_node(_NODES[section], line, name, fields)
        elif section in _LINKS:
            self._add_link(_LINKS[section], line, name, fields)
        elif len(fields) < (2 if section == "COORDINATES" else 1):
            raise InputError(f"a value is missing after {name!r} in [{section}]")
        elif section == "COORDINATES":
            self._find("node", name).update(_numbers(fields, "x", "y"))
        elif section == "STATUS":
            links = self._links_between(name, fields[0]) if len(fields) > 1 else [name]
            for link in links:
                self._set_status(link, fields)
        # This is [DEMANDS]. A line MULTIPLY there is left to `take_patterns`.
        elif name in self.nodes or name.upper() != "MULTIPLY":
            pattern = fields[1] if len(fields) > 1 else None
            self._add_demand(name, _number("demand", fields[0]), pattern)

    def _add_node(self, kind: str, line: int, name: str, fields: list[str]) -> None:
        """Declare a node. A junction's fields are its elevation, demand and pattern."""
        self._declare("node", self.node_lines, name, line)
        self.nodes[name] = self._node(kind, fields)
        if kind == "junction":
            pattern = fields[2] if len(fields) > 2 else None
            self._demands[name] = [(self.nodes[name]["demand"], pattern)]

    def _add_link(self, kind: str, line: int, name: str, fields: list[str]) -> None:
        """Declare a link. Its first two fields are its ends, and a valve's fourth is its type."""
        self._declare("link", self.link_lines, name, line)
        if len(fields) < 2:
            raise InputError(f"{kind} {name!r} needs two nodes")
        self._find("node", fields[0])
        self._find("node", fields[1])
        self.ends[name] = fields[0], fields[1]
        self.links[name] = {"id": name, **self._link(kind, fields[2:])}
        if kind == "valve" and len(fields) > 3:
            valve_type = fields[3].upper()
            if valve_type in ("PRV", "PSV"):
                self.regulators.add(name)
            elif valve_type == "TCV":
                self.throttles.append(name)

    def take_vertices(self, path: Path, rows: _Lines) -> None:
        """Take in the lines of [VERTICES], which are the points between the ends of links.

        Vertices only shape the map, so a faulty one is no reason to refuse the model.
        """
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
        """Note the line on which a node or a link is declared, and refuse a second declaration."""
        if lines.setdefault(name, line) != line:
            raise InputError(f"{kind} {name!r} is also declared on line {lines[name]}")

    def _find(self, kind: str, name: str) -> dict[str, Any]:
        """Return the attributes of a "node" or a "link", or raise `_UndeclaredError`."""
        try:
            return (self.nodes if kind == "node" else self.links)[name]
        except KeyError:
            raise _UndeclaredError(f"{kind} {name!r:.60} is not declared") from None

    @staticmethod
    def _node(kind: str, fields: list[str]) -> dict[str, Any]:
        """Return a node's attributes. Reservoirs and tanks are sources."""
        if kind == "junction":
            return {"type": kind, "demand": 0.0, **_numbers(fields, "elevation", "demand")}
        level = _numbers(fields, "head" if kind == "reservoir" else "elevation")
        return {"type": kind, "source": True, **level}

    @staticmethod
    def _link(kind: str, fields: list[str]) -> dict[str, Any]:
        """Return a link's attributes, from the fields that follow its two ends."""
        link: dict[str, Any] = {"type": kind, "closed": False}
        if kind == "valve":
            link |= _numbers(fields, "diameter")
        elif kind == "pump":
            words = [field.upper() for field in fields]
            if "SPEED" in words[:-1]:
                link["closed"] = _number("speed", fields[words.index("SPEED") + 1]) == 0
        elif kind == "pipe":
            # The fields are length, diameter, roughness, minor loss and status. The minor loss may
            # be left out, so the status is the fourth or the fifth.
            last = fields[:5][-1] if len(fields) > 3 else "OPEN"
            status = "OPEN" if _NUMBER.fullmatch(last) else last.upper()
            if status not in ("OPEN", "CLOSED", "CV"):
                raise InputError(f"a pipe's status is OPEN, CLOSED or CV, not {status!r:.60}")
            link |= _numbers(fields, "length", "diameter", "roughness")
            link |= {"closed": status == "CLOSED", "check_valve": status == "CV"}
        return link

    def _links_between(self, first: str, last: str) -> list[str]:
        """Return the links from one id to another: by number if both start with one, or as text."""
        low = _leading_number(first)
        high = _leading_number(last)
        if low and high:
            between = [name for name in self.links if low <= _leading_number(name) <= high]
        else:
            between = [name for name in self.links if first <= name <= last]
        if not between:
            raise _UndeclaredError(f"no link lies between {first!r:.60} and {last!r:.60}")
        return between

    def _set_status(self, name: str, fields: list[str]) -> None:
        """Open or close a link by a line of [STATUS], whose last field is a status or a number."""
        if len(fields) > 2 or (len(fields) == 2 and fields[0].upper() in ("OPEN", "CLOSED")):
            raise InputError("[STATUS] takes one link or a range of two, and then one value")
        link = self._find("link", name)
        status = fields[-1].upper()
        if status in ("OPEN", "CLOSED", "ACTIVE"):
            link["closed"] = status == "CLOSED"
            if status == "OPEN":  # a valve that is held open regulates nothing
                self.regulators.discard(name)
        elif link["type"] != "pipe" or len(fields) == 1:  # a valve's setting, or a pump's speed
            link["closed"] = _number("status", fields[-1]) == 0 and link["type"] == "pump"

    def _add_demand(self, name: str, demand: float, pattern: str | None) -> None:
        """Add one category of demand from [DEMANDS] to a junction.

        The categories add up, and replace the demand in [JUNCTIONS].
        """
        node = self._find("node", name)
        if node["type"] == "junction":
            earlier = self._demands[name] if name in self._with_categories else []
            self._demands[name] = [*earlier, (demand, pattern)]
            node["demand"] = demand + (node["demand"] if earlier else 0)
            self._with_categories.add(name)

    def take_patterns(self, sections: dict[str, _Lines]) -> None:
        """Work out each junction's mean demand from the patterns and the demand multiplier.

        A demand without a pattern has the pattern of the options, or else the one named 1.
        """
        factors = defaultdict[str, list[float]](list)
        default_pattern = "1"
        multiplier = 1.0
        for _, (name, *values) in sections["PATTERNS"]:
            factors[name] += [_number("factor of a pattern", value) for value in values]
        for _, row in sections["DEMANDS"] + sections["OPTIONS"]:
            words = " ".join(row[:-1]).upper()
            if words in ("DEMAND MULTIPLIER", "MULTIPLY") and row[0] not in self.nodes:
                multiplier = _number("demand multiplier", row[-1])
            elif words == "PATTERN" and row[0] not in self.nodes:
                default_pattern = row[-1]
        means = {name: fmean(values or [1]) for name, values in factors.items()}
        for base, pattern in chain.from_iterable(self._demands.values()):
            if base and pattern and pattern not in means:
                raise InputError(f"the pattern {pattern!r:.60} is not declared")
        self.mean_demands = {
            name: multiplier
            * sum(base * means.get(pattern or default_pattern, 1) for base, pattern in parts)
            for name, parts in self._demands.items()
        }
