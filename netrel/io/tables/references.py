"""Finds the links and nodes that the cells of a further table name."""

from typing import Any

from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.io.tables.cells import is_missing
from netrel.model.ids import Ids, as_typed

_MAX_WORDS = 12  # in an id that shares its cell with others, and is set off by spaces alone


def _find(ids: Ids, name: Any) -> int | None:
    """Return the position of the element that a cell names, or None.

    A two-way link without an id is also found by its ends the other way round, as "b-a".
    """
    try:
        position = ids.find_typed(name)
    except TypeError:  # not hashable
        return None
    if position is not None or not isinstance(name, str):
        return position
    position = ids.find_typed(" ".join(name.split()))  # a spreadsheet may have no-break spaces
    if position is None and ids.kind == "link" and name.count("-") == 1:
        return ids.find(tuple(name.split("-")))
    return position


def known_id(ids: Ids, name: Any) -> Any:
    """Return the id of the element that a cell names. An unknown name is returned as it is."""
    position = _find(ids, name)
    return name if position is None else ids.ids[position]


def required_id(ids: Ids, name: Any) -> Id:
    """Return the id of the element that a cell names, and refuse an unknown name."""
    return ids.ids[ids.position(known_id(ids, name))]


def ids_in_cell(ids: Ids, cell: Any, separators: str = ";,") -> list[Id]:
    """Return the ids that a cell lists, without those of the links that are left out.

    A text that is one id is never split. Any other is split at each of the `separators` in turn,
    and last at spaces. The name of a line that was split stands for all its parts.
    """
    if cell is None or ids.is_left_out(cell):
        return []
    if (position := _find(ids, cell)) is not None:
        return [ids.ids[position]]
    if isinstance(cell, str | int) and (parts := ids.parts_of(cell)):
        return [ids.ids[part] for part in parts]
    if isinstance(cell, list | tuple):
        return [required_id(ids, name) for name in cell if not ids.is_left_out(name)]
    if not isinstance(cell, str):
        return [ids.ids[ids.position(as_typed(cell))]]
    if not separators:
        return _ids_in_words(ids, cell.split())
    pieces = filter(None, map(str.strip, cell.split(separators[0])))
    return [name for piece in pieces for name in ids_in_cell(ids, piece, separators[1:])]


def _ids_in_words(ids: Ids, typed_words: list[str]) -> list[Id]:
    """Return the ids in a list of words, where an id may itself have several words.

    Dynamic programming counts the ways to divide the words into ids. There must be exactly one.
    """
    words = []
    for word in typed_words:
        if not ids.is_left_out(word):
            words += [str(ids.ids[part]) for part in ids.parts_of(word)] or [word]
    if len(words) == 1 and is_missing(words[0]):
        return []
    # For each `end` such that words[:end] can be divided: the number of ways, with 2 for several,
    # and of one such way the first word and the position of its last id.
    ways = {0: 1}
    last_id = {}
    for end in range(1, len(words) + 1):
        for start in range(max(end - _MAX_WORDS, 0), end):
            position = _find(ids, " ".join(words[start:end])) if start in ways else None
            if position is not None:
                ways[end] = min(ways.get(end, 0) + ways[start], 2)
                last_id[end] = (start, position)
    end = max(ways)
    if end < len(words):
        _refuse_unknown(ids, words[end:])
    if ways[end] > 1:
        raise InputError(f"{' '.join(words)!r:.80} can be read in several ways; use semicolons")
    backwards = []
    while end:
        end, position = last_id[end]
        backwards.append(ids.ids[position])
    return backwards[::-1]


def _refuse_unknown(ids: Ids, words: list[str]) -> None:
    """Raise the error for an unknown id, which is the first word and those up to the next id."""
    known = (index for index in range(1, len(words)) if _find(ids, words[index]) is not None)
    length = min(next(known, len(words)), _MAX_WORDS)
    ids.position(" ".join(words[:length]))
