"""Points out what is legal in a table, but more likely a slip than meant."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Indices, Integers
from netrel.io.tables.cells import ERRORS
from netrel.io.tables.columns import Column, Kind, Vocabulary, pairs_of_ends, remedy, simplify
from netrel.io.tables.source import ParsedSheet, Sheet, problem, where
from netrel.model.attributes import as_floats, present
from netrel.model.components import CHANCES, LIVES, REPAIRS
from netrel.model.topology import opposite_pairs

_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")
_FULL_STOP = re.compile(r"\.0*\n")
# For a field: the headers that may stand for it, the fields that rule that out, and its effect.
_MAY_BE = {
    "failure_rate": (
        "(?!.*(?:repair|duration|time|hours|date|cost|last))"
        ".*(?:fail|fault|break(?!er)|burst|outage|outrate|mtbf|mttf|unavail).*",
        (*CHANCES, *LIVES),
        "what fails",
    ),
    "mttr": (
        "(?!.*(?:cost|date|last)).*(?:repair|mttr|downtime|outage(?:time|duration|hours)).*",
        (*CHANCES, *REPAIRS),
        "how long repairs take",
    ),
    "customers": (
        ".*(?:customer|consumer|population|household|connections|properties|meters|accounts|services).*",
        ("customers",),
        "who is counted, unless it is named as the weight",
    ),
    "demand": (
        ".*(?:demand|consumption).*|(?:peak|base|average|mean)?load(?:[km]w)?|pd|p[km]w",
        ("demand",),
        "how much is demanded",
    ),
}
_CIRCUITS = re.compile("(?:num|n|numberof|noof)?(?:parallel|circuits)")
_DIRECTIONS = re.compile("(?:flow)?direction|bidirectional|twoway|checkvalve")


def point_out_lookalikes(kind: str, ids: Sequence[Any], where: Callable[[int], str]) -> None:
    """Ids that differ only by letter case, Unicode form, width, spaces or a trailing full stop."""
    try:
        text = "\n".join(ids) + "\n"
    except TypeError:
        text = "".join(f"{name}\n" for name in ids)
    if text.count("\n") != len(ids):
        text = "".join(" ".join(str(name).split()) + "\n" for name in ids)
    elif all(type(name) is str for name in ids[:: 1 + len(ids) // 1000]) and _folded(text) == text:
        return
    keys = _folded(text).split("\n")[:-1]
    if len(set(keys)) == len(keys):
        return
    first: dict[str, int] = {}
    pairs = [(first[key], at) for at, key in enumerate(keys) if first.setdefault(key, at) != at]
    pairs = [(one, other) for one, other in pairs if ids[one] != ids[other]]
    for one, other in pairs[:5]:
        names = [repr(ids[one]), repr(ids[other])]
        if len({unicodedata.normalize("NFC", name) for name in names}) == 1:
            names = [ascii(ids[one]), ascii(ids[other])]
        more = and_more(len(pairs) - 4) if (one, other) == pairs[:5][-1] else ""
        warn(
            f"{where(other)}: {kind} {names[1]:.80} looks like {names[0]:.80} of {where(one)}, but "
            f"they are two {kind}s. If they are one, spell them alike{more}"
        )


def _folded(text: str) -> str:
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    if "  " in text or " \n" in text or "\n " in text:
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    return _FULL_STOP.sub("\n", text.casefold())


def listed_both_ways(tails: Indices, heads: Indices, one_way: Flags) -> Integers | None:
    """The pairs of opposite rows, if most two-way links are in one, as in a doubled list."""
    two_way = np.flatnonzero(~one_way)
    if 4 * min((tails > heads).sum(), (tails < heads).sum()) <= len(two_way):
        return None
    pairs = two_way[opposite_pairs(tails[two_way], heads[two_way])]
    return pairs if pairs.shape[1] > 1 and 2 * pairs.size > len(two_way) else None


def point_out_doubling(links: ParsedSheet, tails: Indices, heads: Indices, one_way: Flags) -> None:
    pairs = listed_both_ways(tails, heads, one_way)
    if pairs is not None:
        warn(
            f"{links.where(pairs[1, 0])}{and_more(pairs.shape[1])}: this is the link of "
            f"{links.where(pairs[0, 0])} the other way round, and the two count as parallel links. "
            "If each link is listed once each way, give merge_opposite=True; if not, "
            "merge_opposite=False"
        )


def point_out_misspellings(kind: str, table: ParsedSheet) -> None:
    """In a model whose attributes must have the fields' own names."""
    vocabulary, names = Vocabulary(kind), table.fields.keys()
    for name in sorted(map(str, names - vocabulary.fields.keys())):
        field = vocabulary.resembled(name)
        if field and field not in {*names, "id", "from", "to", "x", "y"}:
            warn(
                f"{table.place}: the {kind}s' {name!r} is not read as {field!r}; rename it if it is"
            )


def point_out_doubtful_columns(table: ParsedSheet, vocabulary: Vocabulary) -> None:
    """Where the header or the values allow another reading, which the user has not ruled out."""
    columns = table.origins[0].columns
    if "from" in table.fields and vocabulary.mapping.keys().isdisjoint(("from", "to")):
        _point_out_ends(table, columns, vocabulary.kind)
    for column in columns if vocabulary.kind in ("link", "node", "link data", "rate") else ():
        if (
            column.known
            and column.name in {*CHANCES} & table.fields.keys() - vocabulary.mapping.keys()
        ):
            _point_out_chances(table, column, vocabulary.kind)


def _point_out_ends(table: ParsedSheet, columns: Sequence[Column], kind: str) -> None:
    ends = [next((c for c in columns if c.name == end), None) for end in ("from", "to")]
    start, end = ends
    if start is None or end is None or not start.header:
        return
    read, pairs = (start.header, end.header), pairs_of_ends([c.header for c in columns])
    if tuple(map(simplify, read)) == ("from", "to"):
        return

    def mapping(pair: tuple[str, str]) -> str:
        return " and ".join(map(remedy, ["columns"] * 2, ("from", "to"), pair, [kind] * 2))

    for other in [pair for pair in pairs if pair != read][:1]:
        warn(
            f"{table.place}: the ends of the links are read from {read[0]!r} and {read[1]!r}, but "
            f"could be {other[0]!r} and {other[1]!r}. If they are, give {mapping(other)}"
        )
    for column in (
        (start, end) if table.count > 2 and (read not in pairs or len(columns) > 2) else ()
    ):
        cells = table.column(column.name)
        if cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
            rivals = any(not other.known for other in columns)
            if rivals or read not in pairs:
                warn(
                    f"{where(table.place, None, column.label)}: this is read as an end of the "
                    f"links, but has {cells[0]!r} in every row. If the ends are in other columns, "
                    f"give {mapping(('HEADER', 'HEADER'))}"
                )


def _point_out_chances(table: ParsedSheet, column: Column, kind: str) -> None:
    """A bare "probability" needs less to be doubted than a header that says which it is."""
    chances = as_floats(table.fields[column.name].values)
    working = chances[~np.isnan(chances)] if column.name == "p" else 1 - chances[~np.isnan(chances)]
    working = working[(working > 0) & (working < 1)]
    vague = simplify(column.header).startswith("prob") and column.name == "p"
    if len(working) > (not vague) and (np.median(working) < 0.5 if vague else working.max() < 0.1):
        other, meaning = ("q", "working") if column.name == "p" else ("p", "not working")
        warn(
            f"{where(table.place, None, column.label)}: this is read as the probability of "
            f"{meaning}, so that most elements are down. If it is the opposite, give "
            f"{remedy('columns', other, column.header or 'HEADER', kind)}; if not, "
            f"{remedy('columns', column.name, column.header or 'HEADER', kind)}"
        )


def point_out_unread(table: ParsedSheet, vocabulary: Vocabulary, *, has_data: bool) -> None:
    """Mere attributes that look as if they should change the result.

    With `has_data`, the elements get their failure data from elsewhere.
    """
    taken = {*table.fields, *vocabulary.mapping, *(CHANCES if has_data else ())}
    for column in table.origins[0].columns:
        if column.known or column.name not in table.fields or column.lacks_time:
            continue
        name, at = simplify(column.header), where(table.place, None, column.label)
        for field, (headers, rivals, effect) in _MAY_BE.items():
            wanted = field in vocabulary.fields and (field != "demand" or vocabulary.kind == "node")
            alike = wanted and taken.isdisjoint(rivals) and re.fullmatch(headers, name)
            if alike and present(table.fields[column.name].values).any():
                warn(
                    f"{at}: this is kept as an attribute, and does not change {effect}. If it "
                    f"should, give {remedy('columns', field, column.header, vocabulary.kind)}; "
                    f"if not, {remedy('columns', field, None, vocabulary.kind)}"
                )
                break
        of_direction = (
            _DIRECTIONS.fullmatch(name) and "directed" in vocabulary.fields.keys() - taken
        )
        if _CIRCUITS.fullmatch(name):
            point_out_circuits(table, column.name)
        elif of_direction and len(set(map(str, table.column(column.name)))) > 1:
            warn(
                f"{at}: this is kept as an attribute, and makes no link one-way. Mark those that "
                "are with yes in a column 'directed'"
            )


def point_out_circuits(table: ParsedSheet, name: str) -> None:
    counts = as_floats(table.fields[name].values)
    if (several := (counts > 1) & (counts == counts.round())).any():
        warn(
            f"{table.where(int(several.argmax()), name)}{and_more(several.sum())}: parallel "
            "circuits count as one link, and fail together. If they fail apart, list each"
        )


def check_errors(sheet: Sheet, column: Column, about: Kind) -> None:
    """A failed formula is no id, condition or value. In a mere attribute it gets a warning."""
    cells = sheet.cells[column.index]
    if not isinstance(cells, list) or not (sheet.typed or "#" in "".join(cells)):
        return
    with suppress(TypeError):  # a cell that cannot be hashed
        if set(cells).isdisjoint(ERRORS):
            return
    rows = [row for row, cell in enumerate(cells) if isinstance(cell, str) and cell in ERRORS]
    if rows:
        line, cause = sheet.lines[rows[0]], f"{cells[rows[0]]} is a spreadsheet's error"
        if column.known and column.name in about.labels:
            raise problem(
                sheet.place, line, f"{cause}, and no name; mend its formula", column.label
            )
        at = where(sheet.place, line, column.label) + and_more(len(rows))
        warn(f"{at}: {cause}, and no value; mend its formula, or empty the cell")
