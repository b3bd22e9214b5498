"""Points out what is legal in a table, but more likely a slip than meant."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netrel._model.topology import opposite_pairs
from netrel._sheets.columns import Vocabulary
from netrel._sheets.source import ParsedSheet
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Indices, Integers

_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")
_FULL_STOP = re.compile(r"\.0*\n")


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
