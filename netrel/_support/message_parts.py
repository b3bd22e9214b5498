"""Messages that remember which of their words are the names of arguments and functions.

An error or a warning often tells the user what to change, and the right words depend on how netrel
was called: ``max_time`` in Python is ``--max-time`` on the command line. A `Message` is an ordinary
string in Python's words that also keeps its parts. So the command line can reword the names, and
leave all other text as it is, including a user's own file names and values.

An f-string makes plain text of a message. To keep the parts, pass them to `Message` one by one:

>>> advice = Message("the network is too wide; use ", Argument("method", "sampling"))
>>> print(Message("town.csv: ", advice))
town.csv: the network is too wide; use method='sampling'
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Argument:
    """The mention of a function's argument, such as ``max_time`` or ``method='sampling'``.

    Attributes
    ----------
    name
        The name of the argument.
    value
        The value that the message suggests, or None if it only names the argument.
    """

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        return f"{self.name}={self.value!r}"


class KeywordArgument(Argument):
    """The mention of an argument with its equals sign but no value, such as ``tolerance=``.

    The sign marks a name that a reader would otherwise take for an ordinary word.
    """

    def __str__(self) -> str:
        return f"{self.name}="


@dataclass(frozen=True)
class FunctionName:
    """The mention of one of netrel's public functions, such as ``netrel.simulate``."""

    name: str

    def __str__(self) -> str:
        return f"netrel.{self.name}"


@dataclass(frozen=True)
class Phrase:
    """Words that differ between Python and the command line by more than one name."""

    in_python: str
    on_command_line: str

    def __str__(self) -> str:
        return self.in_python


Part = str | Argument | FunctionName | Phrase


class Message(str):
    """The text of an error or a warning, together with the `parts` that it was made of.

    Each piece that it is given may be a part, another message, or an exception, which stands for
    its own message.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *pieces: Part | BaseException) -> Self:
        parts = tuple(part for piece in pieces for part in _parts_of(piece))
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message

    def __getnewargs__(self) -> tuple[Part, ...]:  # type: ignore[override]
        return self.parts

    def __add__(self, other: Part) -> "Message":
        return Message(self, other)

    def __radd__(self, other: Part) -> "Message":
        return Message(other, self)


def joined(separator: str, pieces: Iterable[Part]) -> Message:
    """Return the pieces with a separator between them, as `str.join` does for plain text."""
    spaced = [item for piece in pieces for item in (separator, piece)]
    return Message(*spaced[1:])


def _parts_of(piece: Part | BaseException) -> tuple[Part, ...]:
    """Return the parts that one piece adds to a message."""
    if isinstance(piece, BaseException):
        text = str(piece)
        carries_its_text = len(piece.args) == 1 and piece.args[0] == text
        return _parts_of(piece.args[0] if carries_its_text else text)
    if isinstance(piece, Message):
        return piece.parts
    return (piece,)
