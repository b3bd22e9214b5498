"""The ids of links or nodes, and their positions."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from netrel._support.typing import Id
from netrel.errors import ElementError, UnknownIdError
from netrel.model.attributes import AttributeTable, ByRow

_COMPARE_UP_TO = 20_000  # ids; difflib needs a second for many more
_LABELS = "label|name|(?:pipe|line|main|cable|branch|asset|facility)[ _]?id"


def label(name: Id) -> str:
    """An id in short, with the ends of a link as a-b."""
    return "-".join(map(str, name)) if isinstance(name, tuple) else str(name)


def as_typed(name: Any) -> str:
    """An id or a value as someone would type it."""
    whole = isinstance(name, float) and name.is_integer()
    return unicodedata.normalize("NFC", label(int(name) if whole else name))


class Ids:
    """A fixed order of ids, and the way back from an id to its position.

    An element is also found by its attribute ``label`` or ``name``, if no other has the same.
    """

    def __init__(
        self, kind: str, ids: Iterable[Id], attributes: AttributeTable | None = None
    ) -> None:
        self.kind = kind
        self._listed = tuple(ids)
        self._attributes = attributes

    @property
    def ids(self) -> tuple[Id, ...]:
        return self._listed

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def positions(self) -> dict[Id, int]:
        return dict(zip(self.ids, range(len(self)), strict=True))

    @cached_property
    def names(self) -> list[str]:
        """Each one's attribute ``name`` or ``label``; "" where it has none that adds to its id."""
        found, table = [""] * len(self), self._attributes or ByRow([])
        for wanted in ("label", "name"):
            for header in (header for header in table.names if str(header).lower() == wanted):
                for at, name in enumerate(table.column(header)):
                    if name not in (None, "") and as_typed(name) != as_typed(self.ids[at]):
                        found[at] = " ".join(as_typed(name).split())
        return found

    @cached_property
    def _labelled(self) -> dict[str, list[int]]:
        found: dict[str, dict[int, None]] = {}
        table = self._attributes or ByRow([])
        for name in table.names:
            if re.fullmatch(_LABELS, str(name).lower()):
                for position, text in enumerate(table.column(name)):
                    if text is not None:
                        found.setdefault(as_typed(text), {})[position] = None
        return {text: list(positions) for text, positions in found.items()}

    @cached_property
    def _typed(self) -> dict[str, int]:
        forms = (str, label, as_typed)
        return {form(name): place for form in forms for place, name in enumerate(self.ids)}

    def with_label(self, name: object) -> list[int]:
        return self._labelled.get(as_typed(name), []) if isinstance(name, str) else []

    def find(self, name: Id) -> int | None:
        found = self.positions.get(name)
        if found is None and len(labelled := self.with_label(name)) == 1:
            return labelled[0]
        return found

    def find_typed(self, text: Id) -> int | None:
        """Also by how an id looks: a table or a command has only text, and accents two codings."""
        found = self.positions.get(text)
        if found is None:
            found = self._typed.get(as_typed(text))
        return self.find(text) if found is None else found

    def position(self, name: Id) -> int:
        try:
            found = self.find(name)
        except TypeError:  # not hashable
            found = None
        if found is not None:
            return found
        if rivals := [self.ids[position] for position in self.with_label(name)]:
            raise UnknownIdError(
                f"{len(rivals)} {self.kind}s have the label {name!r}; use one of their ids, "
                f"{rivals!r:.100}"
            )
        raise UnknownIdError(f"unknown {self.kind} {name!r}{self.suggestion(name)}")

    def parts_of(self, name: Any) -> list[int]:
        """The links into which a line of a map was split."""
        return []

    def is_left_out(self, name: Any) -> bool:
        """Whether the input had such an element, and it is no part of the network."""
        return False

    def describe(self, position: int) -> str:
        return f"{self.kind} {self.ids[position]!r}"

    def error(self, position: int, cause: str) -> ElementError:
        return ElementError(f"{self.describe(position)}: {cause}", self.kind, position)

    def suggestion(self, name: object) -> str:
        wanted = str(name).casefold()
        by_text = {str(known).casefold(): known for known in (*self._labelled, *self.ids)}
        if wanted not in by_text:
            candidates = list(by_text)
            if len(candidates) > _COMPARE_UP_TO:
                candidates = [text for text in candidates if text[:2] == wanted[:2]]
            close = difflib.get_close_matches(wanted, candidates[:_COMPARE_UP_TO], 1, cutoff=0.5)
            if not close:
                return f"; the ids look like {self.ids[0]!r}" if self.ids else ""
            wanted = close[0]
        return f"; did you mean {by_text[wanted]!r}?"
