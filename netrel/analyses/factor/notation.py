"""The notation of printed formulas: p and q for a link, P and Q for a node."""

import re
from typing import NamedTuple

from netrel._support.typing import Id
from netrel.model.ids import label

# The characters that LaTeX treats specially. A backslash escapes them, unless they have a name.
_LATEX_SPECIAL = re.compile(r"[\\^~{}_#$%& ]")
_LATEX_NAMES = {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}"}


class Notation(NamedTuple):
    """A way to write the symbols of a formula.

    Attributes
    ----------
    latex
        Whether to write LaTeX, or plain text.
    times
        The sign of multiplication.
    events
        Whether to write X, the event that a link and its ends are up, in place of probabilities.
    """

    latex: bool
    times: str
    events: bool = False

    def chance(self, element: tuple[str, Id], *, up: bool) -> str:
        """Return the symbol for an element being up, or down. `element` is its kind and its id."""
        kind, name = element
        if self.events:
            if not up:
                return f"(1 - {self.chance(element, up=True)})"
            letter = "X"
        else:
            letter = "p" if up else "q"
        if kind == "node":
            letter = letter.upper()
        if self.latex:
            return letter + r"_{\mathrm{" + _escaped(label(name)) + "}}"
        return f"{letter}[{label(name)}]"


def _escaped(text: str) -> str:
    """Return `text` in a form that LaTeX's math mode prints as it is."""
    escaped = _LATEX_SPECIAL.sub(lambda match: _LATEX_NAMES.get(match[0], "\\" + match[0]), text)
    return escaped.replace("-", "{-}")  # The braces keep it from being spaced as a minus sign.


TEXT = Notation(latex=False, times="*")
LATEX = Notation(latex=True, times=r"\,")


def latex_block(lines: list[str]) -> str:
    """Return an `aligned` environment of `lines`, each of which has an & where they line up."""
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
