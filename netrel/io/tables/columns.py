"""The kinds of tables, and what their headers mean."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netrel._support import units
from netrel.errors import InputError
from netrel.model.attributes import AMOUNTS
from netrel.model.components import CHANCES, LAWS, LIVES, REPAIRS, TEMPORARY


class Kind(NamedTuple):
    """A kind of table."""

    fields: Mapping[str, str]  # with their synonyms, simplified, the best first
    keys: tuple[tuple[str, ...], ...]  # a header has all the fields of one of these
    argument: str  # that names such a table, and stands for it in the options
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
_TEMPORARY = {TEMPORARY: "temporaryfaultrate temporaryfailurerate transientrate"}
_QUANTITIES = dict.fromkeys(AMOUNTS, "") | _TEMPORARY
# The names of a link's two ends go in pairs. The vague ones may as well be dates or voltages.
_SPECIFIC = (
    "from/to node1/node2 nodea/nodeb fromnode/tonode frombus/tobus startnode/endnode bus0/bus1 "
    "bus1/bus2 busa/busb fbus/tbus fromnodeid/tonodeid fromid/toid nodefrom/nodeto busfrom/busto "
    "fromjunction/tojunction startjunction/endjunction upstreamnode/downstreamnode "
    "usnode/dsnode startnodename/endnodename"
)
_VAGUE = "source/target src/dst src/dest tail/head start/end u/v origin/destination"
_ENDS = [tuple(pair.split("/")) for pair in f"{_SPECIFIC} {_VAGUE}".split()]
_LINKS = {
    "from": " ".join(dict.fromkeys(start for start, _ in _ENDS[1:] if start != "bus1")),
    "to": " ".join(dict.fromkeys(end for _, end in _ENDS[1:] if end != "bus2")),
    "id": "linkid edgeid",
    "directed": "oneway",
    "length": "",
    "diameter": "",
}
_NODES = {
    "id": "node nodeid junction junctionid name label bus busid",
    "source": "issource",
    "customers": "",
    "x": "lon longitude",
    "y": "lat latitude",
}
_OWN_IDS = "pipeid lineid mainid cableid branchid assetid facilityid"
_LINK_NAMES = "linkid edgeid link edge pipe pipeid line lineid branch uid name label "
_LINK_NAMES += "main mainid cable cableid branchid assetid facilityid"
_DEVICES = {
    "link": "linkid edge edgeid pipe pipeid line lineid branch branchid main mainid cable cableid",
    "node": "nodeid bus busid junction junctionid",
    "kind": "devicetype type valvetype switchtype",
    "standby": "",
    "switching_time": "switchtime",
    "p": "probability reliability operability",
}
# Usual words for a field. Such a column serves where no other gives the field, and is kept too.
_ALSO = {
    "q": "damageprobability probabilityofdamage probabilityoffailure",
    "failure_rate": "breakrate burstrate faultrate failurefrequency breakfrequency burstfrequency",
    "mttr": "repairduration timetorepair meanrepairtime",
    "customers": "numberofcustomers noofcustomers numcustomers customercount customersserved",
    "demand": "basedemand averagedemand",
    "id": _OWN_IDS,
}
_FIELD_OF = {word: field for field, words in _ALSO.items() for word in words.split()}
_RISKS = {
    "id": "risk riskid srlg name",
    "links": "linkids edges pipes lines",
    "nodes": "nodeids buses junctions",
    "link": _DEVICES["link"],
    "node": _DEVICES["node"],
}
_PLACES = {"x": "lon longitude easting", "y": "lat latitude northing"}
_RECORDS = {
    "link": f"{_DEVICES['link']} assetid facilityid id",
    "date": "failuredate breakdate burstdate incidentdate faultdate reported reporteddate start "
    "datetime time year",
    "restored": "repaired repairdate restoreddate end",
    "duration": "repairtime repairduration timetorepair downtime outageduration mttr",
}
HARDNESS = ("damage_factor", "median", "beta")  # the attributes that an event goes by
_OPTIONS = {
    "name": "option optionname project measure",
    "cost": "price capex",
    **{name: _LINKS[name] for name in ("from", "to", "id", "length", "directed")},
    "capacity": "",
    **dict.fromkeys(HARDNESS, ""),
    "valves": "devices",
    **_DEVICES,
    **_TEMPORARY,
    "p": _FAILURES["p"],
    "link": "edge pipe line branch",
    "kind": "devicetype",
}
_COSTS = {
    "duration": "outageduration interruptionduration length time",
    "cost": "interruptioncost outagecost price",
    "sector": "customersector customertype customerclass",
}
_EVENTS = {
    "event": "eventid eventname scenario scenarioid name",
    "rate": "annualrate rateperyear occurrencerate frequency",
    "return_period": "returnper",
    "link": _DEVICES["link"],
    "node": _DEVICES["node"],
    "risk": "riskid",
    "q": f"failureprobability {_ALSO['q']}",
    "intensity": "",
    **_PLACES,
    "radius": "",
    "geometry": "wkt polygon",
    "q_per_km": "",
    "breaks_per_km": "repairsperkm",
    "breaks_per_100_km": "repairsper100km",
    "breaks_per_mile": "repairspermile",
    "breaks_per_1000_ft": "repairsper1000ft",
    "node_q": "",
}
KINDS = {
    "link": Kind(
        _FAILURES | _QUANTITIES | _LINKS,
        (("from", "to"),),
        "links",
        "links edges pipes lines branches line mains",
    ),
    "node": Kind(
        _FAILURES | _QUANTITIES | _NODES, (("id",),), "node_file", "nodes vertices junctions buses"
    ),
    "link data": Kind(
        _FAILURES | _QUANTITIES | _LINKS | {"id": _LINK_NAMES},
        (("id",), ("from", "to")),
        "link_file",
        "linkdata",
    ),
    "rate": Kind(
        _FAILURES | _TEMPORARY,
        tuple((name,) for name in _FAILURES),
        "rates",
        "rates failurerates failuredata breakrates",
        (),
        True,
    ),
    "device": Kind(
        _DEVICES,
        (("link", "node"),),
        "device_file",
        "devices valves switches",
        ("link", "node", "kind"),
    ),
    "risk": Kind(_FAILURES | _RISKS, (("id",),), "risk_file", "risks sharedrisks", tuple(_RISKS)),
    "customer": Kind(
        {"customers": "", "demand": "", **_PLACES}, (("x", "y"),), "customer_file", "", ()
    ),
    "record": Kind(
        _RECORDS | _PLACES, (("link", "date"), ("x", "y", "date")), "records", "", tuple(_RECORDS)
    ),
    "option": Kind(
        _FAILURES | _OPTIONS,
        (("name", "cost"),),
        "options",
        "options",
        ("name", "from", "to", "id", "link", "node", "kind", "valves"),
    ),
    "cost": Kind(_COSTS, (("duration",),), "cost_file", "", ("sector",)),
    "event": Kind(
        _EVENTS, (("event",),), "events", "", ("event", "link", "node", "risk", "geometry")
    ),
    "profile": Kind({"time": "timestamp datetime date snapshot"}, ((),), "profiles", "", ("time",)),
}

OF_ANALYSES = "cost", "event", "profile"  # in Python, nothing maps their columns or picks a sheet

NO_TIME = "this rate is per length, but names no time; write 'failure_rate (1/km/year)'"

_SUFFIX = re.compile(r"([^(\[]+?)\s*[(\[](.*)[)\]]")
_PER_LENGTH = re.compile(r"(?i)(?:/|(?<![a-z])per)[ _]*[0-9]*[ _]*([a-z]+)")
_WIDE = str.maketrans("\uff08\uff09\uff3b\uff3d\uff0f\uff05", "()[]/%")
_BETWEEN_FAILURES = ("mtbf", "meantimebetweenfailures")
# How the headers of rates and of mean times start. One such as life_years is rather a design life.
_TIME_WORDS: tuple[str, ...] = ("fail", "lambda", "λ", "mt", "meantime", "repairrate", "repairtime")
_TIME_WORDS += tuple(f"{_ALSO['failure_rate']} {_ALSO['mttr']}".split())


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
    def is_percent(self) -> bool:
        return "%" in (self.unit or "") or simplify(self.unit or "") == "percent"

    @property
    def lacks_time(self) -> bool:
        """Whether it is a rate such as failure_rate_per_km, with no unit of time."""
        found = re.fullmatch("(?:[a-z]+rate|lambda|λ)(?:1|per)?(.+)", simplify(self.header))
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


def remedy(option: str, key: str, value: object, kind: str = "link") -> str:
    """An argument as a message offers it, such as columns={'rates.mttr': 'Hours'}."""
    if option == "columns" and kind in OF_ANALYSES:
        return f"the name {key!r} to the column {value!r} of the {KINDS[kind].argument}"
    if option == "sheets" and key in (KINDS[own].argument for own in OF_ANALYSES):
        return f"{value!r} alone for the {key}, as a file or a DataFrame"
    return f"{option}={ ({key if kind == 'link' else f'{KINDS[kind].argument}.{key}': value})!r}"


def is_as_saved(headers: Sequence[str]) -> bool:
    """Whether `write` may have made this header. Such a file must open as it was saved."""
    if "element" in headers[:1]:
        return True
    start, end, first, second, *_ = [*headers["id" in headers[:1] :], "", "", "", ""]
    spelled = r"[pq]|(failure_rate|life|repair_rate|repair)( \((1/)?[a-z]{3,6}\))?|mttr \(hour\)"
    needed = [first] if first in CHANCES else [first, second]
    return (start, end) == ("from", "to") and all(re.fullmatch(spelled, own) for own in needed)


def pairs_of_ends(headers: Sequence[str]) -> list[tuple[str, str]]:
    """Each two headers that may be the ends of a link, the likeliest first."""
    stems = {simplify(split_header(header)[0]): header for header in reversed(headers)}
    return [(stems[start], stems[end]) for start, end in _ENDS if start in stems and end in stems]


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
            field = self._meanings.get(simplify(name), (name if self.about.matches else "", 0))[0]
            if not isinstance(header, str | None) or not field:
                raise InputError(
                    f"cannot map {name!r} to {header!r}: columns map a field to a header, and the "
                    f"fields of a {kind} are {', '.join(fields)}"
                )
            self.mapping[field] = header

    def interpret(self, headers: Sequence[str]) -> list[Column]:
        claims = [self._claim(header, headers) for header in headers]
        if "from" in self.fields and self.mapping.keys().isdisjoint(("from", "to")):
            for pair in pairs_of_ends(headers)[:1]:  # a pair outweighs two words that do not match
                ends = {
                    header: (end, 0, None) for header, end in zip(pair, ("from", "to"), strict=True)
                }
                claims = [
                    c if c and c[1] == 0 else ends.get(h, c)
                    for h, c in zip(headers, claims, strict=True)
                ]
        best = {}
        for field, rank, _ in sorted(filter(None, claims), key=lambda claim: -claim[1]):
            best[field] = rank
        columns = []
        for index, (header, claim) in enumerate(zip(headers, claims, strict=True)):
            if claim and claim[1] == best[claim[0]]:
                known = claim[0] in self.fields  # else it is a condition under another name
                name = claim[0] if known or not claim[2] else f"{claim[0]} ({claim[2]})"
                columns.append(Column(index, header, name, known, claim[2]))
            elif header in self.fields:  # its name is taken, or the user turned it off
                columns.append(Column(index, header, f"{header} (column {index + 1})", False))
            elif inferred := self._inferred(header, headers, {*best, *self.mapping}):
                if simplify(split_header(header)[0]) in _FIELD_OF:
                    best[inferred[0]] = -1  # the first of several usual words serves
                columns.append(Column(index, header, inferred[0], True, inferred[1], True))
            elif header or (index, self.kind) == (0, "profile"):  # pandas' index may have the times
                columns.append(Column(index, header, header or "index", False))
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

    def _inferred(
        self, header: str, headers: Sequence[str], taken: set[str]
    ) -> tuple[str, str | None] | None:
        stem, unit = split_header(header)
        field, simple = _FIELD_OF.get(simplify(stem), ""), simplify(header)
        if field in self.fields and field not in (*LIVES, *REPAIRS):
            rivals = {*CHANCES, *LIVES} if field in CHANCES else {field}
            saved = headers[0] == "element" or {"from", "to"} <= {*headers[:2]}
            wrong = field == "id" and (saved or self.kind != "link")
            return None if taken & rivals or wrong or is_as_saved(headers) else (field, unit)
        if simple.endswith("min") and f"{simple[:-3]}max" in map(simplify, headers):
            return None  # the least, and not minutes
        return self._time(header, taken)

    def _time(self, header: str, taken: set[str]) -> tuple[str, str | None] | None:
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
            field = field or _FIELD_OF.get(word, "")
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

    def how_to_map(self, headers: Sequence[str]) -> str:
        """The remedy for a header that lacks a field."""
        found = {column.name for column in self.interpret(headers) if column.known}
        key = ("failure_rate",) if self.about.matches else self.about.keys[0]
        lacking = [field for field in key if field not in found] or key
        return " and ".join(remedy("columns", field, "HEADER", self.kind) for field in lacking)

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
