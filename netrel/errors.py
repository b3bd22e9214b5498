"""The exceptions that netrel raises."""

from netrel._support.message_parts import Message

__all__ = [
    "InputError",
    "NetrelError",
    "NetrelNote",
    "NetrelWarning",
    "TooLargeError",
    "UnknownIdError",
]


class NetrelError(Exception):
    """The base of all of netrel's errors."""


class InputError(NetrelError, ValueError):
    """A value, a file or a combination of arguments that cannot be used."""


class UnknownIdError(InputError, KeyError):
    """An id that names no link or node of the network."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the message in quotes


class ElementError(InputError):
    """Bad data on one link or node. A reader uses `position` to add the line of its file."""

    def __init__(self, message: str, kind: str = "", position: int = -1) -> None:
        super().__init__(message)
        self.kind, self.position = kind, position


class FileError(InputError, OSError):
    """A file that cannot be opened or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file that does not exist."""


class TooLargeError(NetrelError):
    """A computation that exceeds its budget. The message says what to do instead."""

    def __init__(self, reason: str = "", advice: str = "") -> None:
        """Keep apart what is too large, and the sentence of `advice` that ends the message."""
        super().__init__(Message(reason, ". ", advice) if advice else reason)
        self._reason = reason if advice else reason.partition(". ")[0].partition("; ")[0]


class SelfCheckError(NetrelError):
    """An exact computation failed a check on its own result, which means a bug in netrel.

    The argument is a clause that says what should have been true.
    """

    def __str__(self) -> str:
        return (
            f"an internal check failed, so no result is given. The check is that {self.args[0]}. "
            "This is a bug in netrel; please report it, with the network and the call"
        )


class NetrelWarning(UserWarning):
    """Something that netrel had to assume, or could do only in part."""


class NetrelNote(NetrelWarning):
    """A remark on the input that does not change the result."""


class NeverWorksWarning(NetrelWarning):
    """A network that fails its criterion even with every element up."""


class SlowRepairWarning(NetrelWarning):
    """Plain numbers by which a repair outlasts a life, as when their units differ."""
