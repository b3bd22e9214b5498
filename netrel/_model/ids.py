"""The ids of links or nodes, and their positions."""

import difflib
from collections.abc import Iterable
from functools import cached_property

from netrel._support.typing import Id
from netrel.errors import ElementError, UnknownIdError

_COMPARE_UP_TO = 20_000  # ids; difflib needs a second for many more


def label(name: Id) -> str:
    """An id in short, with the ends of a link as a-b."""
    return "-".join(map(str, name)) if isinstance(name, tuple) else str(name)


class Ids:
    """A fixed order of ids, and the way back from an id to its position."""

    def __init__(self, kind: str, ids: Iterable[Id]) -> None:
        self.kind = kind
        self.ids = tuple(ids)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def positions(self) -> dict[Id, int]:
        return {name: position for position, name in enumerate(self.ids)}

    def find(self, name: Id) -> int | None:
        return self.positions.get(name)

    def position(self, name: Id) -> int:
        try:
            found = self.find(name)
        except TypeError:  # not hashable
            found = None
        if found is None:
            raise UnknownIdError(f"unknown {self.kind} {name!r}{self._suggestion(name)}")
        return found

    def describe(self, position: int) -> str:
        return f"{self.kind} {self.ids[position]!r}"

    def error(self, position: int, cause: str) -> ElementError:
        return ElementError(f"{self.describe(position)}: {cause}", self.kind, position)

    def _suggestion(self, name: object) -> str:
        wanted = str(name).casefold()
        by_text = {str(known).casefold(): known for known in self.ids}
        if wanted not in by_text:
            candidates = list(by_text)
            if len(candidates) > _COMPARE_UP_TO:
                candidates = [text for text in candidates if text[:2] == wanted[:2]]
            close = difflib.get_close_matches(wanted, candidates[:_COMPARE_UP_TO], 1, cutoff=0.5)
            if not close:
                return f"; the ids look like {self.ids[0]!r}" if self.ids else ""
            wanted = close[0]
        return f"; did you mean {by_text[wanted]!r}?"
