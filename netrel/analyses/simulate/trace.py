"""The analysis `trace`, which shows one run of a simulation event by event."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import check_time
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import counted, warn
from netrel._support.statistics import seed_word
from netrel._support.typing import Flags, Floats
from netrel._support.units import MemorySize, Time
from netrel.analyses.question import Question
from netrel.analyses.results import (
    Result,
    frozen,
)
from netrel.analyses.simulate.model import Model
from netrel.model.criteria import Criterion
from netrel.model.network import Element, Network

__all__ = ["Trace", "trace"]

_BYTES_PER_COUNTER = 4  # an event has a counter for each link, in a list and in two tables
_BYTES_PER_EVENT = 400  # besides its counters


@dataclass(frozen=True, repr=False, eq=False)
class Trace(Result):
    """The result of `trace`: a row for the start, and a row for the state after each event.

    Attributes
    ----------
    t
        The time of each row.
    element, up
        The element that changed, and whether it is now up; None and True at the start.
    se
        A counter for each link, which starts at 1. It drops by 1 while the link is down, and by 1
        for each end node that is down.
    x
        Whether each link can be used, which is when its counter is 1.
    phi
        Whether the network works.
    complete
        False if the run was cut short: at `max_events`, or at the limit of the memory.
    """

    t: Floats
    element: tuple[Element | None, ...]
    up: Flags
    se: NDArray[np.int8]
    x: Flags
    phi: Flags
    complete: bool
    _question: Question = field(default=Question(), kw_only=True)

    def _rows(self) -> list[Sequence[Any]]:
        """Return a header and the rows, with the events and the counters as text."""
        rows: list[Sequence[Any]] = [("t", "event", "se", "X", "phi")]
        for t, element, up, se, phi in zip(
            self.t.tolist(), self.element, self.up, self.se.tolist(), self.phi, strict=True
        ):
            event = f"{element} {'is repaired' if up else 'fails'}" if element else "start"
            usable = "".join("1" if counter == 1 else "0" for counter in se)
            counters = ",".join(map(str, se))
            rows.append((t, event, f"({counters})", usable, int(phi)))
        return rows


def trace(
    network: Network,
    criterion: Criterion | None = None,
    horizon: Time = 100,
    seed: int | None = None,
    *,
    carry_on: bool = False,
    phi: str = "search",
    max_events: int = 10_000,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> Trace:
    """Return the events of the first run that `simulate` makes with the same arguments.

    The table has the form of Table 1 in Pilch's paper, which `simulate` cites.

    Parameters
    ----------
    network
        The network, with the laws of its elements' lives and repairs.
    criterion
        What it means that the network works; `AllTerminal()` by default.
    horizon
        The time at which the run ends. It is a number in the network's unit, a text such as
        ``"1 month"``, or a timedelta.
    seed
        The seed of the random numbers.
    carry_on
        Continue through the network's failures. By default the run ends at the first.
    phi
        How the network is judged. ``"search"`` follows connectivity as it changes, and
        ``"formula"`` evaluates the formula of `factor`. The history is the same.
    max_events
        The trace ends after so many events.
    max_memory
        The trace ends, with a warning, when its table would exceed so many bytes (2 GB by default).
        It may have a unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``. If it ends first, `TooLargeError`
        is raised.

    Returns
    -------
    Trace
        The time, the event, the links' counters and the network's state, after each event.

    Examples
    --------
    >>> import netrel as nr
    >>> wear = nr.Component(life=nr.Fixed(3), repair=nr.Fixed(2))
    >>> net = nr.Network([(1, 2), (2, 3), (1, 3)], links=1, nodes={2: wear})
    >>> nr.trace(net, nr.Terminals([1, 3]), horizon=6)
    t  event               se       X    phi
    0  start               (1,1,1)  111  1
    3  node 2 fails        (0,0,1)  001  1
    5  node 2 is repaired  (1,1,1)  111  1
    """
    budget = Budget(max_memory, max_time)
    max_events = checks.whole("max_events", max_events)
    with budget.limiting("the trace", "or lower max_events"):
        model = Model(network, criterion, horizon, phi, budget)
        return _traced(model, seed_word(seed), max_events, budget, carry_on=carry_on)


def _traced(model: Model, seed: int, max_events: int, budget: Budget, *, carry_on: bool) -> Trace:
    """Simulate one run, and then go through its events again to read the counters after each."""
    system = model.system
    bytes_per_event = _BYTES_PER_EVENT + _BYTES_PER_COUNTER * len(system.links)
    most = min(max_events, int(budget.memory // bytes_per_event))
    times = np.empty(0) if carry_on else None
    events = model.histories(seed, 0, times, budget.guard()).trace(most + 1)
    complete = len(events) <= most
    events = events[:most]
    if not complete and most < max_events:
        warn(Message(Argument("max_memory"), f" ended the trace after {counted(most, 'event')}"))

    structure = model.structure()
    state = np.ones((1, structure.element_count), bool)
    works_at_start = structure.test(state)
    counters = [structure.counters]
    for element, up in events[["element", "up"]].tolist():
        check_time()
        state[0, element] = up
        structure.test(state)
        counters.append(structure.counters)
    se = np.array(counters)
    return Trace(
        t=frozen(np.append(0.0, events["time"])),
        element=(None, *map(system.element, events["element"].tolist())),
        up=frozen(np.append(True, events["up"] != 0)),
        se=frozen(se),
        x=frozen(se == 1),
        phi=frozen(np.append(works_at_start, events["works"] != 0)),
        complete=complete,
        _question=Question.of(system).remarking_what_is_not_counted(system),
    )
