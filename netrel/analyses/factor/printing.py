"""Writes a formula's terms as equations."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from netrel._support.typing import Indices
from netrel.analyses.factor.notation import Notation
from netrel.analyses.factor.terms import FIRST_ELEMENT, ONE, ZERO
from netrel.model.network import Element

_LONGEST = 160  # characters; a longer term gets a name and a line


class _Text(NamedTuple):
    text: str
    is_sum: bool = False

    @property
    def factor(self) -> str:
        return f"({self.text})" if self.is_sum else self.text


def equations(
    choices: Indices,
    root: int,
    element_count: int,
    element: Callable[[int], Element],
    notation: Notation,
) -> list[tuple[str, str]]:
    """The two sides of each. A term that is needed twice is named, and the last name is R."""
    first_choice = FIRST_ELEMENT + element_count
    rows = choices.tolist()
    uses = Counter(term for row in rows for term in (row if row[2] == ZERO else [row[0], *row]))
    texts: list[_Text] = []
    lines: list[tuple[str, str]] = []

    def written(term: int) -> _Text:
        if term >= first_choice:
            return texts[term - first_choice]
        if term < FIRST_ELEMENT:
            return _Text(str(term))
        return _Text(notation.chance(element(term - FIRST_ELEMENT), up=True))

    def times(factor: str, term: int) -> str:
        return factor if term == ONE else f"{factor}{notation.times}{written(term).factor}"

    for term, (condition, yes, no) in enumerate(rows, first_choice):
        if condition < first_choice:
            otherwise = notation.chance(element(condition - FIRST_ELEMENT), up=False)
        else:
            otherwise = f"(1 - {written(condition).factor})"
        found = _Text(times(written(condition).factor, yes))
        if no != ZERO:
            found = _Text(f"{found.text} + {times(otherwise, no)}", is_sum=True)
        if term != root and (uses[term] > 1 or len(found.text) > _LONGEST):
            name = f"f_{{{len(lines) + 1}}}" if notation.latex else f"f{len(lines) + 1}"
            lines.append((name, found.text))
            found = _Text(name)
        texts.append(found)
    return [*lines, ("R", written(root).text)]
