"""The errors by which an exact method refuses a problem that other methods may still solve."""

import math
from collections.abc import Sequence
from typing import Self

from netrel._support.message_parts import Argument, Message, joined
from netrel.errors import TooLargeError


class BeyondExactError(TooLargeError):
    """A problem that is too large for an exact method. The message offers other methods.

    `limit` is the name of the budget that the method would exceed, if a larger one could help.
    """

    limit: str | None = None

    @classmethod
    def because(
        cls, reason: str, limit: str | None = None, offered: Sequence[str] = ("bounds", "auto")
    ) -> Self:
        """Return the error that gives the `reason`, and advises the methods that are `offered`."""
        methods = joined(" or ", (Argument("method", method) for method in offered))
        if limit is None:
            advice = Message("Use ", methods)
        else:
            advice = Message("Raise ", Argument(limit), " if the machine allows, or use ", methods)
        error = cls(reason, advice)
        error.limit = limit
        return error

    def offering(self, *methods: str) -> Self:
        """Return the same refusal, with advice to use these methods."""
        return self.because(self._reason, self.limit, methods)


class TooSlowError(BeyondExactError):
    """A refusal because of the time alone. `work` is what the job is now expected to take."""

    work = math.inf
