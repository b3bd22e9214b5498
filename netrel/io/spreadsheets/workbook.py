"""Picks the sheets of a workbook: one for each kind of table."""

from pathlib import Path

from netrel._support.messages import first_few, warn
from netrel.errors import NetrelNote
from netrel.io.spreadsheets.delimited import read_rows
from netrel.io.spreadsheets.headers import find_header
from netrel.io.spreadsheets.xlsx import Worksheet, worksheets
from netrel.io.tables.columns import KINDS, OF_ANALYSES, remedy, simplify
from netrel.io.tables.joining import stacked
from netrel.io.tables.options import SheetOptions, refuse_repeated_titles
from netrel.io.tables.source import ParsedSheet, problem

_APART = "option", "record", "customer", *OF_ANALYSES  # kinds that are no tables of a network
_PROSE = ("notes", "note", "readme", "info", "about", "cover", "title")


def read_workbook(
    path: Path, data: bytes, kind: str, options: SheetOptions, apart: tuple[str, ...] = ()
) -> dict[str, ParsedSheet]:
    """The table of one kind. With that of the links come those of the other named sheets.

    The kinds that are `apart` have files of their own, to which the options' sheets refer.
    """
    sheets = worksheets(path, data)
    chosen = {own: _named(sheets, own) for own in KINDS}
    for own in KINDS if kind == "link" else (kind,):
        if own not in (*apart, *_APART) or own == kind:
            chosen[own] = [_titled(path, sheets, t) for t in options.titles(own)] or chosen[own]
            refuse_repeated_titles(own, chosen[own])
    if not chosen[kind] or (sheets[chosen[kind][0]].hidden and not options.titles(kind)):
        chosen[kind] = [_by_header(sheets, chosen, kind, options)]
    wanted = [kind, *(own for own in KINDS if kind == "link" and own not in (kind, *_APART))]
    tables: dict[str, ParsedSheet] = {}
    used: set[str] = set()
    for own in wanted:
        if not (titles := [title for title in chosen[own] if title not in used]):
            continue
        if own in tables:
            raise problem(sheets[titles[0]].place, None, f"another sheet has rows for {own}s too")
        used.update(titles)
        parts = [_read(path, title, sheets[title], own, options) for title in titles]
        tables |= parts[0] if len(parts) == 1 else {own: stacked([part[own] for part in parts])}
    _pass_over(path, {t: own for t, own in sheets.items() if t not in used}, chosen, kind, options)
    return tables


def _named(sheets: dict[str, Worksheet], kind: str) -> list[str]:
    titles = [title for title in sheets if simplify(title) in KINDS[kind].sheets.split()]
    return sorted(titles, key=lambda title: sheets[title].hidden)[:1]


def _titled(path: Path, sheets: dict[str, Worksheet], title: str) -> str:
    found = title if title in sheets else None
    found = found or next((own for own in sheets if simplify(own) == simplify(title)), None)
    if found is None:
        raise problem(path, None, f"no sheet {title!r} has any cells; there are {[*sheets]!r:.300}")
    return found


def _by_header(
    sheets: dict[str, Worksheet], chosen: dict[str, list[str]], kind: str, options: SheetOptions
) -> str:
    """The first with such a header that is not named for another table, the visible ones first."""
    others = [own for own in chosen if own not in (kind, kind.split()[0])]
    taken = {title for own in others for title in chosen[own]}
    free = [title for title in sheets if title not in taken] or list(sheets)
    free.sort(key=lambda title: (sheets[title].hidden, title not in chosen[kind]))
    headed = (title for title in free if find_header(sheets[title].rows, options.vocabulary(kind)))
    return next(headed, free[0])


def _read(
    path: Path, title: str, sheet: Worksheet, kind: str, options: SheetOptions
) -> dict[str, ParsedSheet]:
    if sheet.fault is not None:
        raise sheet.fault
    if sheet.doubt:
        warn(sheet.doubt)
    if sheet.hidden and not options.titles(kind):
        confirm = remedy("sheets", KINDS[kind].argument, title)
        warn(f"{sheet.place}: this sheet is hidden, but is read. To confirm that, give {confirm}")
    if sheet.hidden_rows:
        warn(f"{sheet.place}: its {sheet.hidden_rows:,} hidden rows are read too", NetrelNote)
    options.account.add(path, "sheet", title, f"the table of {kind}s".replace("datas", "data"))
    return read_rows(sheet.rows, kind, options)


def _pass_over(
    path: Path,
    unread: dict[str, Worksheet],
    chosen: dict[str, list[str]],
    kind: str,
    options: SheetOptions,
) -> None:
    """Each gets a warning, unless it is plainly meant to be left alone."""
    argument, unknown = KINDS[kind].argument, []
    for title, sheet in unread.items():
        meant = any(title in titles for titles in chosen.values()) or simplify(title) in _PROSE
        header = None if meant else find_header(sheet.rows, options.vocabulary(kind))
        alike = header and (not sheet.hidden or "name" not in map(simplify, header.cells))
        effect = (
            f"{', as it is hidden' * sheet.hidden}, though it has the same kind of header as "
            f"{chosen[kind][0]!r}. To read it in place of that, give "
            f"{remedy('sheets', argument, title)}; to read both, "
            f"{remedy('sheets', argument, [*chosen[kind], title])}"
        )
        options.account.pass_over(
            path, "sheet", title, effect * bool(alike and not options.titles(kind))
        )
        unknown += [title] * (
            not (meant or alike) and (kind == "link" or not (sheet.hidden or options.titles(kind)))
        )
    if unknown:
        known = ", ".join(about.sheets.split()[0] for about in KINDS.values() if about.sheets)
        advice = f"There is one each for {known}. If it is one, give "
        advice += remedy("sheets", "TABLE", unknown[0])
        if kind != "link":
            both = remedy("sheets", argument, [*chosen[kind], unknown[0]])
            advice = f"If it has more rows, give it the same headers, and {both}; if not, "
            advice += remedy("sheets", argument, chosen[kind][0])
        others = f", nor {first_few(unknown[1:], 8, text=repr)}" * (len(unknown) > 1)
        warn(f"{path}: the sheet {unknown[0]!r} is not read{others}. {advice}")
