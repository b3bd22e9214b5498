"""Makes devices and risks of the rows of their tables, and risks of a column of the links."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from netrel._support.messages import warn
from netrel._support.typing import Id
from netrel._support.units import Quantity
from netrel.errors import InputError
from netrel.io.tables import likely_errors
from netrel.io.tables.cells import ERRORS, is_missing, read_flag
from netrel.io.tables.columns import remedy, simplify
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.components import CHANCES, FIELDS, Component
from netrel.model.equipment import KINDS, Device, Risk
from netrel.model.ids import Ids, as_typed

_Item = TypeVar("_Item", Device, Risk)

_OTHER_NAMES = {
    "valve": "gate butterfly ball plug globe sluice knife cone isolation isolating shutoff "
    "stop line resilientwedge gv bv bfv",
    "switch": "disconnector disconnect isolator loadbreak lbs ls ds "
    "sectionalizer sectionaliser tie",
    "breaker": "cb circuit cbdtoc cbidmt cbidtoc",
    "fuse": "",
    "recloser": "auto ar",
}
_KINDS = {word: kind for kind, words in _OTHER_NAMES.items() for word in (kind, *words.split())}
_NO_VALVES = {"recloser", "switch", "fuse", "breaker", "cb", "circuitbreaker", "disconnector"}
# Columns that say whether a device is open, and whether their flag means that it is.
_OPEN: dict[str, bool | None]
_OPEN = dict.fromkeys(("normallyopen", "open", "isopen", "curropen", "currentlyopen"), True)
_OPEN |= dict.fromkeys(("normallyclosed", "closed", "isclosed"), False)
_OPEN |= dict.fromkeys(
    ("status", "state", "position", "normalstatus", "normalposition", "openclosed"), None
)
_OPERABLE = dict.fromkeys(
    (
        "operable",
        "isoperable",
        "operableyn",
        "operablestatus",
        "operational",
        "working",
        "functional",
    ),
    True,
)
_OPERABLE |= dict.fromkeys(("inoperable", "broken", "seized", "stuck"), False)
_CONDITION = re.compile(".*(?:condition|operab|operat(?!or)|defect|works).*")
_OTHER_STATES = ("tie", "no", "nc", "inservice", "active", "enabled", "lifecyclestatus")
_MOST_WORDS = 12  # in an id that shares its cell with others


def devices_of(tables: Sequence[ParsedSheet], links: Ids, nodes: Ids) -> list[Device]:
    """A device takes the place of one that an earlier table has at the same end of a link."""
    found: list[Device] = []
    for table in tables:
        if not table.count:
            warn(f"{table.place}: the table lists no devices")
        _point_out_unread(table)
        own = list(_devices(table, links, nodes))
        _point_out_rivals(own)
        places = {(device.link, device.node) for device in own}
        found = [device for device in found if (device.link, device.node) not in places] + own
    return found


def _point_out_unread(table: ParsedSheet) -> None:
    for name in [name for name in table.fields if name not in ("link", "node")]:
        words = map(simplify, {cell for cell in table.column(name) if isinstance(cell, str)})
        if "kind" not in table.fields and not _NO_VALVES.isdisjoint(words):
            cause = f"the column {name!r} seems to hold the kinds of the devices; name it 'kind', "
            cause += f"or give {remedy('columns', 'kind', name, 'device')}"
            raise problem(table.place, None, cause)
        if name in FIELDS[1:]:
            warn(
                f"{table.place}: the column {name!r} is not read. A device has no faults of its "
                "own, and the chance that it works when it is needed goes in a column 'p'"
            )
        elif (
            not is_read(name)
            and _CONDITION.fullmatch(simplify(name))
            and len(set(map(str, table.column(name)))) > 1
        ):
            warn(
                f"{table.place}: the column {name!r} is not read. If it tells which devices can be "
                "operated, name it 'operable', or put the chance that they can in a column 'p'"
            )


def _point_out_rivals(devices: list[Device]) -> None:
    first: dict[tuple[Id, Id], Device] = {}
    for device in devices:
        if (
            other := first.setdefault((device.link, device.node), device)
        ).standby != device.standby:
            warn(f"{device._describe()}: {other._origin} has one there too, so it is on standby")
            return
        if other.p != device.p and other.kind == device.kind:
            warn(f"{device._describe()}: {other._origin} has one there too, so either may work")
            return


def _devices(table: ParsedSheet, links: Ids, nodes: Ids) -> Iterator[Device]:
    kinds = _kinds(table)
    columns = table.column("link"), table.column("node"), kinds, _on_standby(table, kinds)
    rows = zip(*columns, with_units(table, "switching_time"), _chances(table), strict=True)
    for row, (link, node, kind, standby, time, p) in enumerate(rows):
        if not links.is_left_out(link):
            yield _made_at(
                table.where(row),
                Device,
                known_id(links, link),
                known_id(nodes, node),
                kind,
                bool(standby) if standby in (None, 0, 1) else standby,
                str(time) if isinstance(time, Quantity) else time,
                p=p,
            )


def _kinds(table: ParsedSheet) -> list[str]:
    if "kind" not in table.fields:
        return ["valve"] * table.count
    cells = table.column("kind")
    if None in cells:
        raise table.problem(cells.index(None), "the kind of the device is empty", "kind")
    kinds = {cell: kind_of(str(cell)) for cell in cells}
    for cell in [cell for cell, kind in kinds.items() if kind not in KINDS][:1]:
        header = next(c.header for c in table.origins[0].columns if c.name == "kind")
        known = [str(cell) for cell, kind in kinds.items() if kind in KINDS]
        cause = (
            f"the kind must be one of {', '.join(map(repr, KINDS))}, not {cell!r:.60}. If all rows "
            f"are valves that isolate, give {remedy('columns', 'kind', None, 'device')}"
        )
        if known:
            cause += f". To leave the others out, give {remedy('where', header, known, 'device')}"
        raise table.problem(cells.index(cell), cause, "kind")
    return list(map(kinds.__getitem__, cells))


def kind_of(text: str) -> str:
    """From a word such as "Gate", "Butterfly valve" or "CB"."""
    word = simplify(text)
    for kind in KINDS:
        if word.endswith(kind) and _KINDS.get(word.removesuffix(kind)) == kind:
            return kind
    return _KINDS.get(word, text.lower())


def _flags(table: ParsedSheet, name: str, *, unknown: bool = False) -> list[bool | None]:
    found: list[bool | None] = []
    for row, cell in enumerate(table.column(name)):
        try:
            text = "" if cell is None else as_typed(cell)
            found.append(read_flag(text) if text and not is_missing(text) else None)
        except InputError as error:
            if not unknown or simplify(text) != "unknown":
                raise table.problem(row, f"{error}; write yes or no, or nothing", name) from None
            warn(f"{table.place}: where {name!r} is {text!r}, the device is taken to work")
            found.append(None)
    return found


def _chances(table: ParsedSheet) -> list[Any]:
    """One that is not operable never works, whatever its p."""
    chances = [1.0 if p is None else p for p in table.column("p")]
    for name in table.fields:
        if (meaning := _OPERABLE.get(simplify(name))) is not None:
            flags = _flags(table, name, unknown=True)
            chances = [
                0.0 if flag is (not meaning) else p for flag, p in zip(flags, chances, strict=True)
            ]
    return chances


def is_read(header: str) -> bool:
    """Whether a column of a table of devices counts, though it is none of its fields."""
    return simplify(header) in (*_OPEN, *_OPERABLE)


def _on_standby(table: ParsedSheet, kinds: list[str]) -> list[Any]:
    """A valve carries nothing while it is closed, and switchgear while it is open."""
    if "standby" in table.fields:
        return table.column("standby")
    standby = [False] * table.count
    for name in table.fields:
        if simplify(name) not in (*_OPEN, *_OTHER_STATES):
            continue
        opened = _open_or_closed(table, name)
        idle = [own is (kind != "valve") for own, kind in zip(opened or (), kinds, strict=False)]
        # Without their kinds, the rows may well be switches, unless the column is one of Esri's.
        all_open = _OPEN.get(simplify(name)) is None and not any(idle)
        sure = "kind" in table.fields or all_open or name in ("CURROPEN", "NORMALLYOPEN")
        if opened is not None and sure and (sum(idle) <= len(idle) / 2 or len(idle) < 3):
            standby = [one or other for one, other in zip(standby, idle, strict=True)]
        else:
            warn(
                f"{table.place}: the column {name!r} is not read. Mark the devices that carry "
                "nothing until they are needed with yes in a column 'standby', or pick those in "
                f"service with {remedy('where', name, 'VALUE', 'device')}"
            )
    return standby


def _open_or_closed(table: ParsedSheet, name: str) -> list[bool | None] | None:
    """Whether each device is open; None if the column does not plainly say so."""
    if simplify(name) not in _OPEN:
        return None
    words = {"open": True, "opened": True, "closed": False, "shut": False, "": None}
    cells = [simplify("" if cell is None else as_typed(cell)) for cell in table.column(name)]
    cells = [cell.removeprefix("normally") for cell in cells]
    if words.keys() >= set(cells):
        return list(map(words.__getitem__, cells))
    with suppress(InputError):
        if (meaning := _OPEN[simplify(name)]) is not None:
            return [None if flag is None else flag == meaning for flag in _flags(table, name)]
    return None


def _made_at(origin: str, kind: type[_Item], *arguments: Any, **more: Any) -> _Item:
    """A device or a risk whose errors, now and in the network, give its file and line."""
    try:
        made = kind(*arguments, **more)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    object.__setattr__(made, "_origin", origin)
    return made


def with_units(table: ParsedSheet, name: str) -> list[Any]:
    unit = table.fields[name].unit if name in table.fields and name not in CHANCES else None
    return [
        Quantity(value, unit) if unit and not isinstance(value, str | None) else value
        for value in table.column(name)
    ]


def _find(ids: Ids, name: Any) -> int | None:
    """A two-way link without an id is also found by its ends the other way round, as b-a."""
    try:
        found = ids.find_typed(name)
    except TypeError:  # not hashable
        return None
    if found is None and isinstance(name, str):  # a spreadsheet may have no-break spaces
        found = ids.find_typed(" ".join(name.split()))
    if found is None and ids.kind == "link" and isinstance(name, str) and name.count("-") == 1:
        return ids.find(tuple(name.split("-")))
    return found


def known_id(ids: Ids, name: Any) -> Any:
    """An unknown name stays as it is, and the network refuses it."""
    found = _find(ids, name)
    return name if found is None else ids.ids[found]


@dataclass
class _Draft:
    id: Id
    origin: str
    component: Component | float | None = None
    had_members: bool = False  # even if they are all out of service
    members: dict[str, list[Id]] = field(default_factory=lambda: {"link": [], "node": []})


class RiskList:
    """Collects risks. A later statement about one adds members, and replaces its failure data."""

    def __init__(self, links: Ids, nodes: Ids) -> None:
        self._links, self._nodes = links, nodes
        self._drafts: dict[str, _Draft] = {}

    def _draft(self, name: Id, table: ParsedSheet, row: int) -> _Draft:
        if (key := as_typed(name)) not in self._drafts:
            self._drafts[key] = _Draft(name, table.where(row))
        return self._drafts[key]

    def add_column(self, links: ParsedSheet, column: str, data: Component | float | None) -> None:
        """A risk for each value. Semicolons part the values of a link that has several."""
        alike = (name for name in links.fields if simplify(str(name)) == simplify(str(column)))
        header = column if column in list(links.fields) else next(alike, None)
        if header is None:
            cause = f"no column {column!r} to make risks of; there are {list(links.fields)!r:.200}"
            raise problem(links.place, None, cause)
        used = False
        for row, cell in enumerate(links.column(header)):
            for part in () if cell is None else cell if type(cell) is list else [cell]:
                for name in map(str.strip, as_typed(part).split(";")):
                    if name in ERRORS:
                        raise links.problem(row, f"{name} is a spreadsheet's error", header)
                    if name and not is_missing(name):
                        draft, used = self._draft(name, links, row), True
                        draft.members["link"].append(self._links.ids[row])
                        draft.component = draft.component if data is None else data
        if not used:
            warn(f"{links.place}: the column {header!r} is empty, so it makes no risks")

    def add_table(self, table: ParsedSheet) -> None:
        """A risk may have several rows, and its failure data may stand on any of them."""
        if not table.count:
            warn(f"{table.place}: the table lists no risks")
        rows: dict[str, list[int]] = {}
        drafts = []
        for row, name in enumerate(table.column("id")):
            drafts.append(self._draft(name, table, row))
            rows.setdefault(as_typed(name), []).append(row)
        for ids in (self._links, self._nodes):
            for header in (f"{ids.kind}s", ids.kind):
                for row, cell in enumerate(table.column(header)):
                    try:
                        drafts[row].members[ids.kind] += _members(ids, cell)
                        drafts[row].had_members |= bool(cell) and not is_missing(str(cell))
                    except InputError as error:
                        about = f"{table.where(row, header)}: risk {drafts[row].id!r}"
                        raise type(error)(f"{about}: {error}") from None
        data = {name: with_units(table, name) for name in FIELDS if name in table.fields}
        for key, own in rows.items():
            draft = self._drafts[key]
            if (component := _component(table, draft.id, own, data)) is not None:
                draft.component, draft.origin = component, table.where(own[0])

    def finished(self, default: Component | float | None) -> list[Risk]:
        drafts = [d for d in self._drafts.values() if any(d.members.values()) or not d.had_members]
        names = [draft.id for draft in drafts]
        likely_errors.point_out_lookalikes("risk", names, lambda risk: drafts[risk].origin)
        risks = []
        for draft in drafts:
            data = default if draft.component is None else draft.component
            if data is None:
                raise InputError(
                    f"{draft.origin}: risk {draft.id!r} has no failure data; give them in a table "
                    "of risks, or with risk_data="
                )
            data = data if isinstance(data, Component) else Component(data)
            risks.append(_made_at(draft.origin, Risk, draft.id, data, *draft.members.values()))
        for risk in risks:
            if risk._point_out_chance():  # one warning serves the whole table
                break
        return risks


def _component(
    table: ParsedSheet, risk: Id, rows: list[int], data: dict[str, list[Any]]
) -> Component | None:
    first: dict[str, int] = {}
    for name, values in data.items():
        for row in rows:
            if values[row] is not None and values[first.setdefault(name, row)] != values[row]:
                cause = f"risk {risk!r} has another {name} in {table.where(first[name])}"
                raise table.problem(row, cause, name)
    try:
        return Component(**{name: data[name][r] for name, r in first.items()}) if first else None
    except InputError as error:
        raise table.problem(min(first.values()), f"risk {risk!r}: {error}") from None


def _members(ids: Ids, cell: Any, marks: str = ";,") -> list[Id]:
    """The ids in a cell. A text that is one id is never split."""
    if cell is None or ids.is_left_out(cell):
        return []
    if (found := _find(ids, cell)) is not None:
        return [ids.ids[found]]
    if isinstance(cell, str | int) and (links := ids.parts_of(cell)):
        return [ids.ids[link] for link in links]
    if isinstance(cell, list | tuple):
        there = (name for name in cell if not ids.is_left_out(name))
        return [ids.ids[ids.position(known_id(ids, name))] for name in there]
    if not isinstance(cell, str):
        return [ids.ids[ids.position(as_typed(cell))]]
    if not marks:
        return _by_spaces(ids, cell.split())
    parts = filter(None, map(str.strip, cell.split(marks[0])))
    return [name for part in parts for name in _members(ids, part, marks[1:])]


def _by_spaces(ids: Ids, words: list[str]) -> list[Id]:
    """The one way to read the words as ids, which may themselves have spaces."""
    words = [word for word in words if not ids.is_left_out(word)]
    words = [
        own for word in words for own in [str(ids.ids[n]) for n in ids.parts_of(word)] or [word]
    ]
    if len(words) == 1 and is_missing(words[0]):
        return []
    # For so many words: in how many ways they can be read, and where the last id starts.
    ways, last = {0: 1}, {}
    for end in range(1, len(words) + 1):
        for start in range(max(end - _MOST_WORDS, 0), end):
            if start in ways and (found := _find(ids, " ".join(words[start:end]))) is not None:
                ways[end], last[end] = min(ways.get(end, 0) + ways[start], 2), (start, found)
    end, names = max(ways), []
    if end < len(words):
        known = (at for at in range(end + 1, len(words)) if _find(ids, words[at]) is not None)
        ids.position(" ".join(words[end : next(known, len(words))][:_MOST_WORDS]))
    if ways[end] > 1:
        raise InputError(f"{' '.join(words)!r:.80} can be read in several ways; use semicolons")
    while end:
        end, position = last[end]
        names.append(ids.ids[position])
    return names[::-1]
