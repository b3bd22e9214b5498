"""The result of `hazard`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from netrel._support import checks
from netrel._support.estimates import Estimate, record
from netrel._support.messages import warn
from netrel.analyses.hazard.tally import Tally
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular
from netrel.analyses.table import Table
from netrel.errors import InputError


@dataclass(frozen=True)
class EventLoss:
    """One event.

    Attributes
    ----------
    contribution
        Its part in the whole `cut_off`.
    cut_off
        The expected share of the customers without supply, or the chance that the criterion fails.
    rate
        None if the events have none.
    error
        How far `cut_off` can be off, at 95%; None if exact.
    """

    contribution: float
    cut_off: float
    rate: float | None
    error: float | None


@dataclass(frozen=True)
class ElementLoss:
    """One element, over all events.

    Attributes
    ----------
    cut_off
        How often a node is cut off; None for other elements, and with a criterion.
    gain
        By how much the whole `cut_off` would fall if it always held.
    cut_off_error, gain_error
        How far those can be off, at 95%; None if exact.
    """

    cut_off: float | None = None
    gain: float = 0
    cut_off_error: float | None = None
    gain_error: float | None = None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HazardResult(Tabular, Result):
    """What `hazard` returns. Its figures are sums over the events by their rates, or else means.

    Attributes
    ----------
    cut_off
        The share of the customers who are cut off, or the chance that the criterion fails.
    events
        A mapping from each name to its `EventLoss`, which is also its table.
    links, nodes, risks
        Mappings from each id to its `ElementLoss`.
    method, converged, samples
        As in `ReliabilityResult`.
    interval
        Of `cut_off`, at 95%; None if exact.
    """

    cut_off: float
    method: str
    converged: bool
    interval: tuple[float, float] | None
    samples: int | None
    events: Table[EventLoss]
    links: Table[ElementLoss]
    nodes: Table[ElementLoss]
    risks: Table[ElementLoss]
    _question: Question
    _sample: Callable[[], Tally] | None
    _shares: tuple[float, ...] = ()  # whose exceedance a command is to show

    def exceedance(self, share: float) -> Estimate:
        """How often more than this share of the customers is cut off at once.

        The first call samples the damage, and checks the mean of its samples against `cut_off`.
        """
        return self._tally.above(checks.probability("the share of the customers", share))

    @cached_property
    def _tally(self) -> Tally:
        if self._sample is None:
            raise InputError("exceedance is about customers; for a criterion, read cut_off")
        tally = self._sample()
        mean = tally.mean()
        if abs(mean - self.cut_off) > 2 * (mean.high - mean.low) + 1e-9 * self.cut_off:
            warn(
                f"the samples lose {mean:.3g} on average, and the exact figure is "
                f"{self.cut_off:.3g}. So they have missed damage that matters; give more samples"
            )
        return tally

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        rows = [
            record(self.exceedance(share), share=share) for share in dict.fromkeys(self._shares)
        ]
        return super().to_dict() | ({"exceedance": rows} if rows else {})

    def _rows(self) -> list[Sequence[Any]]:
        return self.events._rows()
