"""One run, event by event."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._question import Question
from netrel._support import checks
from netrel._support.statistics import seed_word
from netrel._support.typing import Flags, Floats
from netrel.criteria import Criterion
from netrel.network import Element, Network
from netrel.results import Result, Tabular, frozen
from netrel.simulation.model import Model

__all__ = ["Trace", "trace"]

_MOST_CELLS = 200_000_000  # events times links


@dataclass(frozen=True, repr=False, eq=False)
class Trace(Tabular, Result):
    """A row for the start, and one for the state after each event.

    Attributes
    ----------
    t
        The time.
    element, up
        The element that changed, and whether it is now up; None and True at the start.
    se
        Per link: one, less one for each of itself and its two ends that is down.
    x
        Per link: whether it can be used, which is where `se` is one.
    phi
        Whether the network works.
    complete
        False if the run was cut short: at `max_events`, or at 200 million counters.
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
        rows: list[Sequence[Any]] = [("t", "event", "se", "X", "phi")]
        for t, element, up, se, phi in zip(
            self.t.tolist(), self.element, self.up, self.se.tolist(), self.phi, strict=True
        ):
            event = f"{element} {'is repaired' if up else 'fails'}" if element else "start"
            usable = "".join("01"[counter == 1] for counter in se)
            rows.append((t, event, f"({','.join(map(str, se))})", usable, int(phi)))
        return rows


def trace(
    network: Network,
    criterion: Criterion | None = None,
    horizon: float = 100,
    seed: int | None = None,
    *,
    carry_on: bool = False,
    phi: str = "search",
    max_events: int = 10_000,
) -> Trace:
    """The first run of `simulate` with the same arguments, as in Table 1 of Pilch's paper.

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
    model = Model(network, criterion, horizon, phi)
    system = model.system
    most = min(checks.whole("max_events", max_events), _MOST_CELLS // (50 + len(system.links)))
    times = np.empty(0) if carry_on else None
    events = model.histories(seed_word(seed), 0, times, Guard()).trace(most + 1)
    complete, events = len(events) <= most, events[:most]

    structure = model.structure()
    state = np.ones((1, structure.element_count), bool)
    works, counters = structure.test(state), [structure.counters]
    for element, up in events[["element", "up"]].tolist():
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
        phi=frozen(np.append(works, events["works"] != 0)),
        complete=complete,
        _question=Question.of(system),
    )
