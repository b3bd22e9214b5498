"""The unavailability and the frequency of failures, from a circuit."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel.methods.brackets import Bracket, relative
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.model.arrays.weights import Cycles

REPLAYS = 1.5  # the work for each term and time


class Outlook(NamedTuple):
    """At one time."""

    chances: Bracket
    failures: float  # per unit of time
    repairs: float
    low: float  # of the failures
    high: float


def outlooks(
    portions: Iterable[Cycles], circuit: Circuit, budget: Budget
) -> Figures[list[Outlook]]:
    """One for each row."""
    rows, error, floor = [], 0.0, 0.0
    for cycles in portions:
        jobs = [partial(circuit.sensitivity, *row) for row in zip(*cycles[:2], strict=True)]
        results = circuit.side_by_side(jobs, budget)
        for found, up, down, failures, repairs in zip(results, *cycles, strict=True):
            chances = circuit.bracket(found.works, found.fails)
            frequency, doubt = found.birnbaum @ failures, 0.0
            if (loss := circuit.loss) is not None:
                up, down, flux = (side[circuit.elements] for side in (up, down, failures))
                blur = loss.rounding * (frequency + min(found.works, found.fails) * flux.sum())
                doubt = float(loss.frequency(up, down, flux, loss.chance)) + blur
                floor = max(floor, relative(2 * blur, frequency))
            ends = np.maximum(frequency - doubt, 0), frequency + doubt
            rows.append(Outlook(chances, frequency, found.birnbaum @ repairs, *ends))
            error = max(error, chances.error, relative(2 * doubt, frequency))
    return Figures(rows, error, floor)
