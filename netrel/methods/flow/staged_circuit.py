"""A recorded flow network whose derated states have fixed chances."""

import numpy as np

from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.methods.engine.circuit import Circuit, Sensitivity
from netrel.model.arrays.stages import Stages
from netrel.model.arrays.weights import Weights


class StagedCircuit(Circuit):
    """A circuit that has stages among its variables, and supplies their weights itself.

    Callers give the weights of the network's own elements, and get the figures of those alone. So
    an element that is up has not failed, and runs derated for its usual share of the time.
    """

    def __init__(self, tape: Tape, elements: Indices, stages: Stages) -> None:
        super().__init__(tape, elements)
        self.stages = stages

    def totals(self, weights: Weights, budget: Budget) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case."""
        return super().totals(self.stages.added_to_weights(weights), budget)

    def gradients(self, weights: Weights, budget: Budget) -> tuple[Floats, Floats]:
        """Return each case's probability of working, and its row of Birnbaum importances."""
        reliability, with_stages = super().gradients(self.stages.added_to_weights(weights), budget)
        return reliability, with_stages[:, : self.stages.first]

    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        """Return the probabilities of one case, and how they depend on each element."""
        weights = self.stages.added_to_weights(Weights(up[None], down[None]))
        with_stages = super().sensitivity(weights.up[0], weights.down[0], budget)
        return without_stages(with_stages, self.stages)


def without_stages(sensitivity: Sensitivity, stages: Stages) -> Sensitivity:
    """Return a sensitivity with the entries of the network's own elements only."""
    figures = (
        value[: stages.first] if isinstance(value, np.ndarray) else value for value in sensitivity
    )
    return Sensitivity._make(figures)
