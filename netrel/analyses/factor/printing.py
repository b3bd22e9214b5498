"""Writes a formula's terms as equations."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from netrel._support.typing import Indices
from netrel.analyses.factor.notation import Notation
from netrel.analyses.factor.terms import FIRST_ELEMENT, ONE, ZERO
from netrel.model.network import Element

_LONGEST_INLINE = 160  # A term of more characters gets a name, and a line of its own.


class _Expression(NamedTuple):
    """A term as text."""

    text: str
    is_sum: bool = False

    @property
    def factor(self) -> str:
        """The text as a factor of a product, for which a sum needs parentheses."""
        return f"({self.text})" if self.is_sum else self.text


def equations(
    choices: Indices,
    root: int,
    element_count: int,
    element: Callable[[int], Element],
    notation: Notation,
) -> list[tuple[str, str]]:
    """Return a formula as equations, each as a name and its text. The last one defines R.

    `choices` and `root` are numbered as in `Terms`, and `element` names the element at a position.
    A term gets an equation of its own if it is long, or would be written more than once.
    """
    first_choice = FIRST_ELEMENT + element_count
    rows = choices.tolist()
    uses = _count_uses(rows)
    expressions: list[_Expression] = []  # of the choices so far
    named_parts: list[tuple[str, str]] = []

    def written(term: int) -> _Expression:
        if term >= first_choice:
            return expressions[term - first_choice]
        if term < FIRST_ELEMENT:
            return _Expression(str(term))  # The constants' numbers are their values.
        return _Expression(notation.chance(element(term - FIRST_ELEMENT), up=True))

    def complement(condition: int) -> str:
        if condition < first_choice:
            return notation.chance(element(condition - FIRST_ELEMENT), up=False)
        return f"(1 - {written(condition).factor})"

    def times(factor: str, term: int) -> str:
        return factor if term == ONE else f"{factor}{notation.times}{written(term).factor}"

    for term, (condition, yes, no) in enumerate(rows, first_choice):
        if_holds = times(written(condition).factor, yes)
        if no == ZERO:
            expression = _Expression(if_holds)
        else:
            otherwise = times(complement(condition), no)
            expression = _Expression(f"{if_holds} + {otherwise}", is_sum=True)
        if term != root and (uses[term] > 1 or len(expression.text) > _LONGEST_INLINE):
            number = len(named_parts) + 1
            name = f"f_{{{number}}}" if notation.latex else f"f{number}"
            named_parts.append((name, expression.text))
            expression = _Expression(name)
        expressions.append(expression)
    return [*named_parts, ("R", written(root).text)]


def _count_uses(rows: list[list[int]]) -> Counter[int]:
    """Return how often each term is written in the choices."""
    uses: Counter[int] = Counter()
    for condition, yes, no in rows:
        # Unless the second branch is zero, the condition is written again as its complement.
        uses[condition] += 1 if no == ZERO else 2
        uses[yes] += 1
        uses[no] += 1
    return uses
