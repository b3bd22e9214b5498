"""The unavailability and the failure frequency of a repairable network, read from a circuit.

The frequency is the sum over the elements of their Birnbaum importance times how often they fail.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.brackets import Bracket, relative
from netrel.methods.engine.circuit import Circuit, Differentiable, Figures, Sensitivity
from netrel.methods.engine.loss import Scores
from netrel.model.arrays.weights import Cycles

REPLAYS = 1.5  # the work of `outlooks`, for each term of the circuit and each time


class Outlook(NamedTuple):
    """The figures of a repairable network at one time."""

    chances: Bracket  # of working and of failing
    failures: float  # of the network, per unit of time
    repairs: float  # of the network, per unit of time
    low: float  # `low` and `high` are the interval of `failures`
    high: float


def outlooks(
    portions: Iterable[Cycles], circuit: Differentiable, budget: Budget
) -> Figures[list[Outlook]]:
    """Return an outlook for each row of each portion, and the largest relative error among them."""
    rows: list[Figures[Outlook]] = []
    for cycles in portions:
        jobs = [partial(_outlook, cycles, row, circuit) for row in range(len(cycles.up))]
        rows += circuit.side_by_side(jobs, budget)
    return Figures(
        [row.figures for row in rows],
        error=max((row.error for row in rows), default=0.0),
        floor=max((row.floor for row in rows), default=0.0),
    )


def _outlook(cycles: Cycles, row: int, circuit: Differentiable, budget: Budget) -> Figures[Outlook]:
    """Return the outlook for one row, with its relative error."""
    up, down, flux = cycles.up[row], cycles.down[row], cycles.failures[row]
    sensitivity = circuit.sensitivity(up, down, budget)
    chances = circuit.bracket(sensitivity.works, sensitivity.fails)
    frequency = sensitivity.birnbaum @ flux
    repairs = sensitivity.birnbaum @ cycles.repairs[row]
    if circuit.loss is None:
        return Figures(Outlook(chances, frequency, repairs, low=frequency, high=frequency))

    assert isinstance(circuit, Circuit)  # only tapes drop states
    smaller = min(sensitivity.works, sensitivity.fails)
    rounding = circuit.loss.rounding * (frequency + smaller * flux[circuit.elements].sum())
    harmless = min(chances.error, 1) * frequency
    below, above = _truncation_errors(circuit, sensitivity, up, down, flux, harmless, budget)
    low = np.maximum(frequency - below - rounding, 0)
    high = frequency + above + rounding
    return Figures(
        Outlook(chances, frequency, repairs, low, high),
        error=max(chances.error, relative(below + above + 2 * rounding, frequency)),
        floor=relative(2 * rounding, frequency),
    )


def _truncation_errors(
    circuit: Circuit,
    sensitivity: Sensitivity,
    up: Floats,
    down: Floats,
    flux: Floats,
    harmless: float,
    budget: Budget,
) -> tuple[float, float]:
    """Return how far the dropped states can lower the frequency, and how far they can raise it.

    The arrays are per element. No replay is spent on an interval that is `harmless` in width.
    """
    loss = circuit.loss
    assert loss is not None
    elements = circuit.elements
    scores = Scores(up[elements], down[elements], flux[elements], loss.given, loss.chance)
    missing = scores.by_chernoff(loss.chance)
    is_wide = missing.rise + missing.fall > harmless
    if is_wide and scores.tilts and loss.chance > circuit.least_lost:
        lost = circuit.lost(scores.tilted(), budget)
        missing = missing.tightest(scores.by_tilting(lost))
    below, above = missing.of_frequency(from_works=sensitivity.fails > sensitivity.works)

    # Those bounds hold for the slope of the kept states, in which an importance may be negative.
    below += np.sum(sensitivity.clipped * flux)
    one_by_one = flux[elements] @ loss.given  # this bound holds for clipped importances too
    return float(min(below, one_by_one)), float(above)
