"""Which rows of a table count: not those that are out of service, filtered out, or a total."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from netrel._model.attributes import as_floats, as_list
from netrel._model.ids import as_typed
from netrel._sheets.cells import is_missing, is_number, read_number
from netrel._sheets.columns import remedy, simplify
from netrel._sheets.source import ParsedSheet, Place, Sheet, problem, where
from netrel._support.messages import and_more, counted, first_few, warn
from netrel._support.typing import Flags
from netrel.errors import InputError, NetrelNote

_TOTAL = re.compile(
    r"(?i)(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt|totaal|totale?)\b.{0,30}|All"
)
# Headers that say whether an element is in service, and those that may.
_SERVICE = re.compile(
    "(?:is)?(?:inservice|active|enabled|online|inuse)|(?:br|service|lifecycle|operational)?status"
)
_MAYBE_SERVICE = re.compile(
    ".*(?:status|state|inservice|active)|u|(?:is|normally)?(?:open|closed)|outofservice|abandoned"
)
_ON = {"true", "yes", "y", "1", "on", "active", "inservice", "inuse", "existing", "operational"}
_OFF = {"false", "no", "n", "0", "off", "inactive", "outofservice", "notinservice", "abandoned"}
_OFF |= {"retired", "removed", "decommissioned", "proposed", "planned", "disabled"}


def folded(value: Any) -> str:
    return " ".join(as_typed(value).casefold().split())


def rows_where(
    place: Place, columns: Mapping[str, Sequence[Any]], filters: Mapping[str, Any], count: int
) -> Flags:
    """The rows that have one of the wanted values in each column that is named."""
    kept = np.ones(count, bool)
    for header, wanted in filters.items():
        alike = (name for name in columns if simplify(str(name)) == simplify(header))
        if (name := header if header in columns else next(alike, None)) is None:
            cause = f"no column {header!r} to pick rows by; there are {list(columns)!r:.300}"
            raise problem(place, None, cause)
        several = isinstance(wanted, list | tuple | set | frozenset)
        values = {folded("" if one is None else one) for one in (wanted if several else [wanted])}
        cells = [folded("" if cell is None else cell) for cell in columns[name]]
        if "*" not in values:
            kept &= np.array([cell in values for cell in cells], bool)
            if absent := sorted(values.difference(cells)):
                there = first_few(sorted(set(cells)), 8, text=repr)
                cause = f"no row has {absent[0]!r} under {name!r}; there are {there}"
                if count and not kept.any():
                    raise problem(place, None, cause)
                warn(f"{place}: {cause}")
    return kept


def filtered(sheet: Sheet, filters: Mapping[str, Any]) -> Sheet:
    """The filters name a column by its header or by its field."""
    if not filters:
        return sheet
    columns = {
        name: as_list(sheet.cells[column.index])
        for column in sheet.columns
        for name in (column.header, column.name)
    }
    return only(sheet, np.flatnonzero(rows_where(sheet.place, columns, filters, len(sheet.lines))))


def only(sheet: Sheet, rows: Any) -> Sheet:
    cells = [[own[row] for row in rows] if type(own) is list else own[rows] for own in sheet.cells]
    return replace(sheet, cells=cells, lines=sheet.lines[rows])


def without_totals(sheet: Sheet, keys: Sequence[str]) -> Sheet:
    """A row that lacks an id or an end, and says "Total" or adds the others up."""
    ids = [sheet.cells[c.index] for c in sheet.columns if c.known and c.name in keys]
    lacking = [cells for cells in ids if isinstance(cells, list) and "" in cells]
    gaps = sorted({row for cells in lacking for row, cell in enumerate(cells) if cell == ""})
    totals = [row for row in gaps[:100] if _is_total(sheet, row)]
    if not totals:
        return sheet
    say_total(where(sheet.place, sheet.lines[totals[0]]) + and_more(len(totals)))
    return only(sheet, np.delete(np.arange(len(sheet.lines)), totals))


def is_total(cell: object) -> bool:
    return bool(_TOTAL.fullmatch(str(cell)))


def _is_total(sheet: Sheet, row: int) -> bool:
    if any(is_total(cells[row]) for cells in sheet.cells):
        return True
    last = row == len(sheet.lines) - 1 > 1
    return last and any(_adds_up(list(map(_number, cells)), row) for cells in sheet.cells)


def _number(cell: Any) -> float:
    text = str(cell)
    with suppress(InputError):  # the reader of its column says what is wrong, and where
        return read_number(text, lambda _: ".") if is_number(text) else np.nan
    return np.nan


def _adds_up(numbers: Any, row: int) -> bool:
    others = np.nan_to_num(np.delete(numbers, row))
    return bool(np.count_nonzero(others) > 1 and (np.isclose(numbers[row], others.sum(), 1e-6, 0)))


def without_total_nodes(nodes: ParsedSheet, ends: Sequence[list[Any]]) -> ParsedSheet:
    """The same in a table of nodes, where "Total" would pass for an id."""
    names, linked = nodes.column("id"), {*ends[0], *ends[1]}
    alone = [row for row, name in enumerate(names) if name not in linked]
    if alone:  # a pandas table has numbers where a file has text
        linked = set(map(as_typed, linked))
        alone = [row for row in alone if as_typed(names[row]) not in linked]
    amounts = [as_floats(f.values) for k, f in nodes.fields.items() if k in ("customers", "demand")]
    totals = [
        row
        for row in alone
        if is_total(names[row])
        or (row in (0, len(names) - 1) and any(_adds_up(own, row) for own in amounts))
    ]
    if not totals:
        return nodes
    say_total(nodes.where(totals[0]) + and_more(len(totals)))
    return nodes.take(np.delete(np.arange(nodes.count), totals))


def say_total(at: str) -> None:
    warn(f"{at}: this row seems to be a total, and is left out; delete it to confirm that")


def in_service(links: ParsedSheet, decided: Sequence[str], *, as_saved: bool) -> Flags:
    """The links that no column calls out of service. The user has `decided` on some columns.

    What netrel may have saved itself must open whole, so that only gets the warning.
    """
    kept, settled = np.ones(links.count, bool), set(map(simplify, decided))
    if as_saved and {"closed", "type"} <= links.fields.keys():
        settled.add("closed")  # a water model's, whose reader has spoken of it
    for name, words in _states(links).items():
        if simplify(name) in settled:
            continue
        distinct, off = set(words) - {""}, np.isin(words, list(_OFF))
        plain = tells_service(name) and distinct <= _ON | _OFF and not off.all()
        if plain and not as_saved:
            kept &= ~off
            _say_left_out(links, name, off)
        elif len(distinct) > 1 or distinct & _OFF:
            _say_doubtful(links, name, words)
    return kept


def tells_service(header: object) -> bool:
    return bool(_SERVICE.fullmatch(simplify(str(header))))


def point_out_idle_nodes(nodes: ParsedSheet) -> None:
    for name, words in _states(nodes).items():
        if (off := np.isin(words, list(_OFF))).any():
            warn(
                f"{nodes.where(int(off.argmax()), name)}{and_more(off.sum())}: this column is not "
                "read, so the node counts as in service. If it is not, delete it and its links"
            )


def _states(table: ParsedSheet) -> dict[str, list[str]]:
    """The columns that may tell of an element's state, with a simplified word for each row."""
    found = {}
    for name in map(str, table.fields):
        if tells_service(name) or _MAYBE_SERVICE.fullmatch(simplify(name)):
            texts = ["" if cell is None else as_typed(cell) for cell in table.column(name)]
            words = {text: "" if is_missing(text) else simplify(text) for text in set(texts)}
            known = set(words.values()) & {*_ON, *_OFF, "open", "closed"}
            # A column such as "state" may as well hold a region, and "u" a voltage.
            few = name.lower() != "u" or set(words.values()) <= {"0", "1"}
            of_opening = re.search("open|closed|outofservice|abandoned", simplify(name))
            tells = len(set(words.values())) > 1 or not of_opening
            if few and tells and (known or simplify(name).endswith("status")):
                found[name] = list(map(words.__getitem__, texts))
    return found


def _say_left_out(links: ParsedSheet, name: str, off: Flags) -> None:
    if off.any():
        warn(
            f"{links.where(int(off.argmax()), name)}: {counted(int(off.sum()), 'link')} out of "
            f"service {'is' if off.sum() == 1 else 'are'} left out. To keep all, give "
            f"{remedy('where', name, '*')}",
            NetrelNote,
        )


def _say_doubtful(links: ParsedSheet, name: str, words: list[str]) -> None:
    cells = zip(links.column(name), words, strict=True)
    counts = Counter(as_typed(cell) for cell, word in cells if word)
    inverse = re.search("closed|outofservice|abandoned", simplify(name))
    out = _ON if inverse else _OFF
    distinct = sorted(counts, key=lambda value: (simplify(value) in out, -counts[value]))
    wanted = "" if inverse and simplify(distinct[0]) in out else distinct[0]
    row = next(row for row, word in enumerate(words) if word == simplify(distinct[-1]))
    warn(
        f"{links.where(row, name)}: this column has {first_few(distinct, 5, text=repr)}, and may "
        f"say that links are out of service, but all are counted. To pick those that count, give "
        f"{remedy('where', name, wanted)}; to keep all, {remedy('where', name, '*')}"
    )
