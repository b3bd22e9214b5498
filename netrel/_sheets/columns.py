"""The kinds of tables, and what their headers mean."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netrel._model.attributes import AMOUNTS
from netrel._support import units
from netrel.components import CHANCES, LAWS, LIVES, REPAIRS
from netrel.errors import InputError


class Kind(NamedTuple):
    """A kind of table."""

    fields: Mapping[str, str]  # with their synonyms, simplified, the best first
    keys: tuple[tuple[str, ...], ...]  # a header has all the fields of one of these
    sheets: str  # the names of such a sheet in a workbook
    labels: tuple[str, ...] = ("from", "to", "id")  # the fields that are text as typed
    matches: bool = False  # other columns are conditions, and stay text


_FAILURES = {
    "p": "reliability availability probability prob",
    "q": "unreliability unavailability failureprobability",
    "failure_rate": "lambda λ failrate",
    "repair_rate": "mu μ",
    "mttf": "meantimetofailure",
    "mttr": "meantimetorepair repairtime",
    "life": "",
    "repair": "",
}
_QUANTITIES = dict.fromkeys(AMOUNTS, "")
_LINKS = {
    "from": "source src tail start u node1 nodea fromnode frombus startnode origin "
    "bus0 fbus fromnodeid fromid nodefrom busfrom",
    "to": "target dst dest head end v node2 nodeb tonode tobus endnode destination "
    "bus1 tbus tonodeid toid nodeto busto",
    "id": "linkid edgeid",
    "directed": "oneway",
    "length": "",
    "diameter": "",
}
_NODES = {
    "id": "node nodeid name label bus busid",
    "source": "issource",
    "customers": "",
    "x": "lon longitude",
    "y": "lat latitude",
}
_LINK_NAMES = "linkid edgeid link edge pipe pipeid line lineid branch uid name label"
_DEVICES = {
    "link": "linkid edge edgeid pipe pipeid line lineid branch",
    "node": "nodeid bus busid junction",
    "kind": "devicetype type",
    "standby": "",
    "switching_time": "switchtime",
}
_RISKS = {
    "id": "risk riskid srlg name",
    "links": "linkids edges pipes lines",
    "nodes": "nodeids buses junctions",
    "link": _DEVICES["link"],
    "node": _DEVICES["node"],
}
_OPTIONS = {
    "name": "option optionname project measure",
    "cost": "price capex",
    **{name: _LINKS[name] for name in ("from", "to", "id", "length", "directed")},
    "capacity": "",
    "valves": "devices",
    **_DEVICES,
    "link": "edge pipe line branch",
    "kind": "devicetype",
}
KINDS = {
    "link": Kind(
        _FAILURES | _QUANTITIES | _LINKS, (("from", "to"),), "links edges pipes lines branches"
    ),
    "node": Kind(_FAILURES | _QUANTITIES | _NODES, (("id",),), "nodes vertices junctions buses"),
    "link data": Kind(
        _FAILURES | _QUANTITIES | _LINKS | {"id": _LINK_NAMES},
        (("id",), ("from", "to")),
        "linkdata",
    ),
    "rate": Kind(
        _FAILURES, tuple((name,) for name in _FAILURES), "rates failurerates failuredata", (), True
    ),
    "device": Kind(
        _DEVICES, (("link", "node"),), "devices valves switches", ("link", "node", "kind")
    ),
    "risk": Kind(_FAILURES | _RISKS, (("id",),), "risks sharedrisks", tuple(_RISKS)),
    "option": Kind(
        _FAILURES | _OPTIONS,
        (("name", "cost"),),
        "options",
        ("name", "from", "to", "id", "link", "node", "kind", "valves"),
    ),
}

NO_TIME = "this rate is per length, but names no time; write 'failure_rate (1/km/year)'"

_SUFFIX = re.compile(r"([^(\[]+?)\s*[(\[](.*)[)\]]")
_PER_LENGTH = re.compile(r"(?i)(?:/|(?<![a-z])per)[ _]*[0-9]*[ _]*([a-z]+)")
_WIDE = str.maketrans("\uff08\uff09\uff3b\uff3d\uff0f\uff05", "()[]/%")
_BETWEEN_FAILURES = ("mtbf", "meantimebetweenfailures")
# How the headers of rates and of mean times start. One such as life_years is rather a design life.
_TIME_WORDS = ("fail", "lambda", "λ", "mt", "meantime", "repairrate", "repairtime")


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    name: str  # of the attribute: a known field, or else the header
    known: bool
    unit: str | None = None  # what the header says
    inferred: bool = False  # read as a field for want of a better one, and also kept as it is
    numbered: bool = True  # its place means something to the user

    @property
    def label(self) -> str:
        if not self.numbered:
            return repr(self.header)
        return f"{self.index + 1} ({self.header!r})" if self.header else str(self.index + 1)

    @property
    def lacks_time(self) -> bool:
        """Whether it is a rate such as failure_rate_per_km, with no unit of time."""
        found = re.fullmatch(
            "(?:failurerate|failrate|lambda|λ)(?:1|per)?(.+)", simplify(self.header)
        )
        per_length = found is not None and units.name_of(found[1]) in units.METRES
        return per_length and not units.is_unit(self.unit or "")

    @property
    def between_failures(self) -> bool:
        return self.inferred and simplify(self.header).startswith(_BETWEEN_FAILURES)


def simplify(header: str) -> str:
    """Letter case, spacing and punctuation do not tell headers apart."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header[:200]).casefold()))


def split_header(header: str) -> tuple[str, str | None]:
    """The name, and what follows it in brackets."""
    if suffix := (_SUFFIX.fullmatch(header.translate(_WIDE)) if len(header) < 200 else None):
        return suffix[1], suffix[2].strip() or None
    return header, header[-1] if header.endswith(("%", "‰", "‱")) else None


class Vocabulary:
    """The fields of one kind of table, and the user's own names for them."""

    def __init__(self, kind: str, mapping: Mapping[str, str | None] | None = None) -> None:
        self.kind, self.about = kind, KINDS[kind]
        self.fields = fields = self.about.fields
        # A lower rank wins: the user's choice, the field's own name, then synonyms in their order.
        self._meanings = {
            word: (field, rank)
            for field, synonyms in fields.items()
            for rank, word in enumerate([simplify(field), *synonyms.split()], start=1)
        }
        self.mapping: dict[str, str | None] = {}
        for name, header in (mapping or {}).items():
            if not isinstance(header, str | None) or simplify(str(name)) not in self._meanings:
                raise InputError(
                    f"cannot map {name!r} to {header!r}: columns map a field to a header, and the "
                    f"fields of a {kind} are {', '.join(fields)}"
                )
            self.mapping[self._meanings[simplify(name)][0]] = header

    def interpret(self, headers: Sequence[str]) -> list[Column]:
        claims = [self._claim(header, headers) for header in headers]
        best = {}
        for field, rank, _ in sorted(filter(None, claims), key=lambda claim: -claim[1]):
            best[field] = rank
        columns = []
        for index, (header, claim) in enumerate(zip(headers, claims, strict=True)):
            if claim and claim[1] == best[claim[0]]:
                columns.append(Column(index, header, claim[0], True, claim[2]))
            elif header in self.fields:  # its name is taken, or the user turned it off
                columns.append(Column(index, header, f"{header} (column {index + 1})", False))
            elif inferred := self._inferred(header, {*best, *self.mapping}):
                columns.append(Column(index, header, inferred[0], True, inferred[1], True))
            elif header:
                columns.append(Column(index, header, header, False))
        return columns

    def _claim(self, header: str, headers: Sequence[str]) -> tuple[str, int, str | None] | None:
        stem, unit = split_header(header)
        for field, chosen in self.mapping.items():
            if chosen is None or not header:
                continue
            if header == chosen or (chosen not in headers and simplify(header) == simplify(chosen)):
                return field, 0, _with_length(stem, unit) if field == "failure_rate" else unit
        field, rank = self._meanings.get(simplify(stem), ("", 0))
        return (field, rank, unit) if field and field not in self.mapping else None

    def _inferred(self, header: str, taken: set[str]) -> tuple[str, str | None] | None:
        """A time under a header such as MTBF, mttr_h or "failure rate per km and year"."""
        if "switching_time" in self.fields.keys() - taken:
            last = units.name_of(simplify(header).partition("switchingtime")[2].removeprefix("in"))
            if last in units.SECONDS:
                return "switching_time", last
        if "mttf" not in self.fields or not simplify(header).startswith(_TIME_WORDS):
            return None
        stem, unit = split_header(header[:100])
        for cut in [len(stem), *(m.start() for m in re.finditer(r"[ _/,]", stem))]:
            word = simplify(stem[:cut])
            field = "mttf" if word in _BETWEEN_FAILURES else self._meanings.get(word, ("", 0))[0]
            rivals = LIVES if field in LIVES else REPAIRS if field in REPAIRS else None
            if rivals is None or field in LAWS or taken & {*rivals, *CHANCES}:
                continue
            rest = re.sub(r"^[ _,]*(in[ _])?", "", stem[cut:]).replace("_", " ")
            whole = f"{rest} {units.as_rate(unit).removeprefix('1')}" if rest and unit else rest
            if not rest or units.is_unit(whole):
                return field, whole or unit
        return None

    def key_of(self, columns: Sequence[Column]) -> tuple[str, ...] | None:
        """The fields by which these columns are a header of this kind."""
        names = {column.name for column in columns if column.known}
        return next((key for key in self.about.keys if names.issuperset(key)), None)

    def is_header(self, cells: Sequence[str]) -> bool:
        return self.key_of(self.interpret(cells)) is not None

    @property
    def wanted(self) -> str:
        """What a header must have, for a message."""
        keys = ([repr(self.mapping.get(f) or f) for f in key] for key in self.about.keys[:5])
        return " or ".join(map(" and ".join, keys))

    def resembled(self, header: str) -> str | None:
        """The field of which a header may be a misspelling."""
        stem = simplify(header.partition("(")[0].partition("[")[0])[:40]
        if len(stem) <= 4 and not stem.startswith(("mt", "mf")):
            return None  # so short a word is one letter from many others, as "line" from "life"
        words = [word for word in self._meanings if len(word) > 3 and word[-1] not in "01"]
        close = difflib.get_close_matches(stem, words, 1, cutoff=0.75 if len(stem) == 4 else 0.82)
        return self._meanings[close[0]][0] if close else None


def _with_length(stem: str, unit: str | None) -> str | None:
    """A header such as "breaks per km (1/year)" must not lose its length."""
    parts = list(_PER_LENGTH.finditer(stem[:100]))
    if not any(units.name_of(part[1]) in units.METRES for part in parts):
        return unit
    rest = stem[parts[0].start() :].replace("_", " ")
    if unit is None:
        return rest
    complete = units.is_unit(unit) and units.of_rate(units.as_rate(unit)).per_km
    return unit if complete else f"{rest} {units.as_rate(unit).removeprefix('1')}"
