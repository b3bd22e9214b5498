"""Which rows of a table count: not those that are out of service, filtered out, or a total."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, counted, first_few, warn
from netrel._support.typing import Flags
from netrel.errors import InputError, NetrelNote
from netrel.io.tables.cells import Marks, is_missing, is_number, read_number
from netrel.io.tables.columns import remedy, simplify, split_header
from netrel.io.tables.filters import Cells, column_and_comparison, rows_where
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.source import ParsedSheet, Sheet, problem, where
from netrel.model.attributes import Values, as_floats, as_list
from netrel.model.components import CHANCES, RATES
from netrel.model.ids import as_typed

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


def filtered(sheet: Sheet, kind: str, options: SheetOptions) -> Sheet:
    """Keep the rows that meet the conditions, which name a column by its header or its field."""
    if not (filters := options.filters(kind)):
        return sheet
    texts = [] if sheet.typed else [sheet.cells[c.index] for c in sheet.columns if c.known]
    marks = Marks(options.decimal, sheet.delimiter, texts)
    named = set(map(simplify, filters))
    columns = []
    for column in sheet.columns:
        is_named = simplify(column.header) in named or simplify(column.name) in named
        stated = options.unit_of(column.header, column.name, kind) if is_named else None
        unit = _unit_of(column.name, stated or column.unit, column.header)
        values = partial(as_list, sheet.cells[column.index])
        columns.append(Cells((column.name, column.header), values, unit, marks))
    if kind == "record":
        _check_filters_on_dates(sheet, columns, filters)
    kept = rows_where(sheet.place, columns, filters, len(sheet.lines))
    if kind == "link data":
        for cells in columns:
            if cells.names[0] == "id":
                left_out = compress(cells.values(), ~kept)
                options.filtered_ids.update(as_typed(name).strip() for name in left_out)
    return only(sheet, np.flatnonzero(kept))


def _check_filters_on_dates(
    sheet: Sheet, columns: Sequence[Cells], filters: Mapping[str, list[Any]]
) -> None:
    """Refuse a range of the records' dates, and warn of any other condition on them.

    Such a condition leaves out failures, but not the time in which the links were watched.
    """
    for key, wanted in filters.items():
        column, comparison = column_and_comparison(sheet.place, columns, key)
        if column.names[0] != "date" or wanted == ["*"]:
            continue
        cause = (
            f"where: the condition on {column.names[-1]!r} leaves out failures, but not the time "
            "in which the links were watched"
        )
        advice = "To fit a period, give start and end (--start and --end)"
        if comparison not in ("=", "!="):
            raise problem(sheet.place, None, f"{cause}, so the rates would be too low. {advice}")
        warn(f"{sheet.place}: {cause}, so the rates may be too low. {advice}")


def links_where(links: ParsedSheet, options: SheetOptions) -> Flags:
    """Flag the links that meet the conditions, once the columns of all their tables are joined."""
    if not (filters := options.filters("link")):
        return np.ones(links.count, bool)
    read_from = [column for origin in links.origins for column in origin.columns]
    columns = []
    for name, field in links.fields.items():
        sources = [column for column in read_from if column.name == name]
        names = (str(name), *(column.header for column in sources if column.header))
        unit, values = _unit_of(name, field.unit, str(name)), partial(links.column, name)
        if name in CHANCES and any(column.is_percent for column in sources):
            unit, values = "%", partial(_as_percentages, field.values)
        columns.append(Cells(names, values, unit, Marks(options.decimal)))
    return rows_where(links.place, columns, filters, links.count)


def _unit_of(name: str, stated: str | None, header: str) -> str | None:
    """Return the unit in which a column is compared. An attribute has it in its header."""
    unit = stated or split_header(header)[1]
    if unit and simplify(unit) == "percent":
        return "%"
    return units.as_rate(unit) if unit and name in RATES else unit


def _as_percentages(chances: Values) -> list[Any]:
    return as_list(100 * as_floats(chances))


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
