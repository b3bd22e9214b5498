"""The unavailability and the failure frequency of a repairable network, read from a circuit.

The frequency is the sum over the elements of their Birnbaum importance times how often they fail.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel.methods.brackets import Bracket, relative
from netrel.methods.engine.circuit import Differentiable, Figures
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
    rows = []
    error = 0.0
    floor = 0.0
    loss = circuit.loss
    for cycles in portions:
        jobs = [
            partial(circuit.sensitivity, up, down)
            for up, down in zip(cycles.up, cycles.down, strict=True)
        ]
        for row, sensitivity in enumerate(circuit.side_by_side(jobs, budget)):
            chances = circuit.bracket(sensitivity.works, sensitivity.fails)
            frequency = sensitivity.birnbaum @ cycles.failures[row]
            margin = 0.0  # the most that the frequency is off
            if loss is not None:
                up = cycles.up[row][circuit.elements]
                down = cycles.down[row][circuit.elements]
                flux = cycles.failures[row][circuit.elements]
                smaller = min(sensitivity.works, sensitivity.fails)
                rounding = loss.rounding * (frequency + smaller * flux.sum())
                margin = float(loss.frequency(up, down, flux, loss.chance)) + rounding
                floor = max(floor, relative(2 * rounding, frequency))
            outlook = Outlook(
                chances,
                failures=frequency,
                repairs=sensitivity.birnbaum @ cycles.repairs[row],
                low=np.maximum(frequency - margin, 0),
                high=frequency + margin,
            )
            rows.append(outlook)
            error = max(error, chances.error, relative(2 * margin, frequency))
    return Figures(rows, error, floor)
