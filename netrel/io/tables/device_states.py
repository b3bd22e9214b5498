"""Reads which devices are on standby and which can be operated, from the columns that tell.

Asset registers have many headers for these, such as "Normally open", "Position" or "Operable".
"""

from typing import Any

from netrel._support.message_parts import Message
from netrel._support.messages import warn
from netrel.errors import InputError
from netrel.io.tables.cells import is_missing, read_flag
from netrel.io.tables.columns import remedy, simplify
from netrel.io.tables.source import ParsedSheet
from netrel.model.ids import as_typed

# The simplified headers of columns that say whether a device is open. Each has the flag that means
# open, or None if the column must have words such as "open" and "closed".
_FLAG_FOR_OPEN: dict[str, bool | None] = {
    **dict.fromkeys(("normallyopen", "open", "isopen", "curropen", "currentlyopen"), True),
    **dict.fromkeys(("normallyclosed", "closed", "isclosed"), False),
    **dict.fromkeys(("status", "state", "position", "normalstatus", "normalposition"), None),
    "openclosed": None,
}
_IS_OPEN = {"open": True, "opened": True, "closed": False, "shut": False, "": None}
# The headers of Esri's data model for water networks, which show that the devices are valves.
_ESRI_HEADERS = ("CURROPEN", "NORMALLYOPEN")
# The headers that may be about standby, but are too vague to be read.
_VAGUE_STATES = ("tie", "no", "nc", "inservice", "active", "enabled", "lifecyclestatus")
# The headers of columns that say whether a device can be operated, with the flag that means it can.
_FLAG_FOR_OPERABLE = {
    **dict.fromkeys(("operable", "isoperable", "operableyn", "operablestatus"), True),
    **dict.fromkeys(("operational", "working", "functional"), True),
    **dict.fromkeys(("inoperable", "broken", "seized", "stuck"), False),
}
STATE_HEADERS = frozenset({*_FLAG_FOR_OPEN, *_FLAG_FOR_OPERABLE})


def chances_of_working(table: ParsedSheet) -> list[Any]:
    """Return each device's chance to work on demand: its `p`, or 0 if it is not operable."""
    chances = [1.0 if p is None else p for p in table.column("p")]
    for name in table.fields:
        if simplify(name) not in _FLAG_FOR_OPERABLE:
            continue
        for row, flag in enumerate(_flags(table, name, allow_unknown=True)):
            if flag is not None and flag != _FLAG_FOR_OPERABLE[simplify(name)]:
                chances[row] = 0.0
    return chances


def on_standby(table: ParsedSheet, kinds: list[str]) -> list[Any]:
    """Return for each device whether it carries nothing until it is needed.

    A column "standby" decides. Without it, all columns that plainly say which devices are open are
    read, and the others get a warning. `kinds` has the kind of each device.
    """
    if "standby" in table.fields:
        return table.column("standby")
    standby = [False] * table.count
    for name in table.fields:
        if simplify(name) not in (*_FLAG_FOR_OPEN, *_VAGUE_STATES):
            continue
        in_column = _standby_by_position(table, name, kinds)
        if in_column is None:
            warn(
                f"{table.place}: the column {name!r} is not read. Mark the devices that carry "
                "nothing until they are needed with yes in a column 'standby', or pick those in "
                "service with " + remedy("where", name, "VALUE", "device")
            )
        else:
            standby = [before or now for before, now in zip(standby, in_column, strict=True)]
    return standby


def _standby_by_position(table: ParsedSheet, name: str, kinds: list[str]) -> list[bool] | None:
    """Return which devices a column puts on standby, or None if its meaning is in doubt.

    A valve carries nothing while it is closed, and switchgear while it is open.
    """
    open_flags = _are_open(table, name)
    if open_flags is None:
        return None
    standby = [
        is_open is False if kind == "valve" else is_open is True
        for is_open, kind in zip(open_flags, kinds, strict=True)
    ]
    # Without a column of kinds, the rows count as valves, but may well be switches. That is no
    # matter if a column of words calls them all open.
    are_kinds_known = "kind" in table.fields or name in _ESRI_HEADERS
    are_all_open = _FLAG_FOR_OPEN[simplify(name)] is None and not any(standby)
    # If most of three or more devices were on standby, the column would rather mean the opposite.
    is_plausible = sum(standby) <= len(standby) / 2 or len(standby) < 3
    return standby if (are_kinds_known or are_all_open) and is_plausible else None


def _are_open(table: ParsedSheet, name: str) -> list[bool | None] | None:
    """Return whether each device is open, or None if the column does not plainly say so."""
    if simplify(name) not in _FLAG_FOR_OPEN:
        return None
    texts = ("" if cell is None else as_typed(cell) for cell in table.column(name))
    words = [simplify(text).removeprefix("normally") for text in texts]
    if set(words) <= _IS_OPEN.keys():
        return [_IS_OPEN[word] for word in words]
    flag_for_open = _FLAG_FOR_OPEN[simplify(name)]
    if flag_for_open is None:
        return None
    try:
        return [None if flag is None else flag == flag_for_open for flag in _flags(table, name)]
    except InputError:
        return None


def _flags(table: ParsedSheet, name: str, *, allow_unknown: bool = False) -> list[bool | None]:
    """Return a column of yes and no as flags, with None for a missing value.

    With `allow_unknown`, the word "unknown" counts as missing too, with a warning.
    """
    flags: list[bool | None] = []
    for row, cell in enumerate(table.column(name)):
        text = "" if cell is None else as_typed(cell)
        if not text or is_missing(text):
            flags.append(None)
        elif allow_unknown and simplify(text) == "unknown":
            warn(f"{table.place}: where {name!r} is {text!r}, the device is taken to work")
            flags.append(None)
        else:
            try:
                flags.append(read_flag(text))
            except InputError as error:
                cause = Message(error, "; write yes or no, or nothing")
                raise table.problem(row, cause, name) from None
    return flags
