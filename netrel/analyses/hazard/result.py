"""The result of `hazard`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from netrel._support import checks
from netrel._support.estimates import Estimate
from netrel._support.messages import warn
from netrel.analyses.hazard.tally import DamageTally
from netrel.analyses.question import Question
from netrel.analyses.results import (
    DeclaredTable,
    Result,
)
from netrel.analyses.table import Table
from netrel.errors import InputError

# The mean of the samples gets a warning if it misses the exact figure by more than so many widths
# of its interval, plus this share of the figure for rounding.
_TOLERATED_WIDTHS = 2
_ROUNDING = 1e-9


@dataclass(frozen=True)
class EventLoss:
    """The loss that one event causes.

    Attributes
    ----------
    contribution
        The event's part of the result's `cut_off`: its own `cut_off` times its rate or weight.
    cut_off
        The expected share of the customers without supply, or the chance that the criterion fails.
    rate
        How often the event occurs; None if the events have no rates.
    error
        How far `cut_off` can be off, at 95%; None if it is exact.
    """

    contribution: float
    cut_off: float
    rate: float | None
    error: float | None


@dataclass(frozen=True)
class ElementLoss:
    """The figures of one link, node or risk, over all events.

    Attributes
    ----------
    cut_off
        How often a node is cut off; None for other elements, and with a criterion.
    gain
        By how much the result's `cut_off` would fall if the element were never damaged.
    cut_off_error, gain_error
        How far `cut_off` and `gain` can be off, at 95%; None if they are exact.
    """

    cut_off: float | None = None
    gain: float = 0
    cut_off_error: float | None = None
    gain_error: float | None = None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HazardResult(Result):
    """The result of `hazard`. Its table is that of its `events`.

    Its figures are sums over the events, weighted by their rates. Without rates they are means.

    Attributes
    ----------
    cut_off
        The share of the customers who are cut off, or the chance that the criterion fails.
    events
        A mapping from each event's name to its `EventLoss`.
    links, nodes, risks
        Mappings from each id to its `ElementLoss`.
    method
        The method that was used: ``"exact"`` or ``"sampling"``.
    converged
        False if sampling ended before it reached its precision or its count.
    samples
        The number of samples; None if the result is exact.
    interval
        The 95% interval of `cut_off`; None if it is exact.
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
    _sample: Callable[[], DamageTally] | None  # gives the sampled damage; None for a criterion

    def exceedance(self, share: float) -> Estimate:
        """Return how often more than this share of the customers is cut off at once.

        The first call samples the damage, and checks the mean of its samples against `cut_off`.
        """
        return self._tally.above(checks.probability("the share of the customers", share))

    @cached_property
    def _tally(self) -> DamageTally:
        """The sampled damage, which is checked against `cut_off` when it is first needed."""
        if self._sample is None:
            raise InputError("exceedance is about customers; for a criterion, read cut_off")
        tally = self._sample()
        mean = tally.mean()
        tolerance = _TOLERATED_WIDTHS * (mean.high - mean.low) + _ROUNDING * self.cut_off
        if abs(mean - self.cut_off) > tolerance:
            warn(
                f"the samples lose {mean:.3g} on average, and the exact figure is "
                f"{self.cut_off:.3g}. So they have missed damage that matters; give more samples"
            )
        return tally

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return (
            DeclaredTable("events", "event", in_main_table=True),
            DeclaredTable("links", "link"),
            DeclaredTable("nodes", "node"),
            DeclaredTable("risks", "risk"),
        )

    def _rows(self) -> list[Sequence[Any]]:
        return self.events._rows()
