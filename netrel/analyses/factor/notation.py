"""The notation of printed formulas: p and q for a link, P and Q for a node."""

import re
from typing import NamedTuple

from netrel._support.typing import Id
from netrel.model.ids import label

_LATEX_NAMES = {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}"}


class Notation(NamedTuple):
    latex: bool
    times: str
    events: bool = False  # X, for a link and its ends being up, in place of chances

    def chance(self, element: tuple[str, Id], *, up: bool) -> str:
        kind, name = element
        if self.events and not up:
            return f"(1 - {self.chance(element, up=True)})"
        letter = "X" if self.events else "p" if up else "q"
        letter = letter.upper() if kind == "node" else letter
        if not self.latex:
            return f"{letter}[{label(name)}]"
        escaped = re.sub(
            r"[\\^~{}_#$%& ]", lambda m: _LATEX_NAMES.get(m[0], "\\" + m[0]), label(name)
        )
        return f"{letter}_{{\\mathrm{{{escaped.replace('-', '{-}')}}}}}"


TEXT = Notation(latex=False, times="*")
LATEX = Notation(latex=True, times=r"\,")


def latex_block(lines: list[str]) -> str:
    """Lines that each hold an & where they line up."""
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
