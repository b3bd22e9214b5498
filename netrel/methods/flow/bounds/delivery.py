"""Guaranteed bounds for the criterion that some amount is delivered."""

from collections.abc import Callable
from functools import partial

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.brackets import SPECKS, Bracket, bracket, relative
from netrel.methods.engine.bounds import Attempt, Bounder, Pace
from netrel.methods.engine.circuit import Sensitivity
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.repairable import Outlook
from netrel.methods.engine.tightening import Tightening
from netrel.methods.flow.bounds import effects
from netrel.methods.flow.bounds.network import TwoStateNetwork, arcs_for_any_chances
from netrel.methods.flow.bounds.runs import (
    FALLS,
    RISES,
    WORK_PER_RUN,
    Decomposer,
    Interval,
    Run,
    pace_of,
)
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System


def _bracket_of(run: Run) -> Bracket:
    """Return the chances that the amount is delivered and that it is not, with their intervals."""
    works = run.totals["decided"]["chance"][0, 0]
    fails = run.by_class[0, 1]
    undecided = run.undecided.item() + SPECKS
    return bracket(float(works), float(fails), undecided, undecided, run.rounding)


class FlowBounder(Bounder):
    """The `Bounder` for a required flow. It needs no plan, and records no circuit."""

    def __init__(
        self, system: System, flow: Flow, assumptions: Assumptions, budget: Budget
    ) -> None:
        arcs = arcs_for_any_chances(system, flow, assumptions.varies, assumptions.always_down)
        self._network = TwoStateNetwork.in_whole_units(arcs)
        if flow.needed < arcs.peak:
            self._network = self._network.delivering_at_most(flow.needed)
        self.elements = arcs.variables.elements
        self.budget = budget
        self.least_work = 2 * WORK_PER_RUN

    def _chances(self, up: Floats, down: Floats) -> Floats:
        """Return the chances of the variables, for weights per element."""
        return self._network.chances(Cycles.without_events(Weights(up[None], down[None])))

    def pace(self, weights: Weights, runs: int = 1) -> Pace:
        """Return what to expect of attempts of so many runs each, for weights up to these."""
        down = weights.down[0]
        return pace_of(self._chances(1 - down, down), runs)

    def totals(self, up: Floats, down: Floats, threshold: float) -> Attempt[Bracket]:
        """Return bounds on the probabilities of working and failing, for weights per element."""
        decomposer = Decomposer(self._network, self.budget)
        run = decomposer.run(self._chances(up, down), threshold)
        chances = _bracket_of(run)
        return decomposer.attempt(chances, chances.error, floor=2 * run.rounding)

    def outlooks(self, cycles: Series[Cycles], threshold: float) -> Attempt[list[Outlook]]:
        """Return bounds on the probabilities and the frequencies at each time."""
        decomposer = Decomposer(self._network, self.budget)
        outlooks = []
        error = floor = 0.0
        for portion in cycles.portions():
            for row in zip(*portion, strict=True):
                at_one_time = Cycles(*(field[None] for field in row))
                run = decomposer.run(self._network.chances(at_one_time), threshold)
                chances = _bracket_of(run)
                falls, rounding = run.crossings(FALLS)
                rises, _ = run.crossings(RISES)
                failures, low, high = (end.item() for end in falls)
                outlooks.append(Outlook(chances, failures, rises.value.item(), low, high))
                error = max(error, chances.error, relative(high - low, low))
                floor = max(floor, 2 * run.rounding, relative(2 * rounding.item(), high))
        return decomposer.attempt(outlooks, error, floor)

    def sensitivity(
        self, weights: Weights, threshold: float
    ) -> Attempt[tuple[Sensitivity, Bracket]]:
        """Return bounds on the probabilities, and on how they depend on each element."""
        up = weights.up[0]
        down = weights.down[0]
        decomposer = Decomposer(self._network, self.budget)

        def failing(chances: Floats, threshold: float) -> Interval:
            return effects.failing_on_both_sides(decomposer.run(chances, threshold))

        of_variables = self._chances(up, down)
        run = decomposer.run(of_variables, threshold)
        chances = _bracket_of(run)
        slopes = effects.slopes_by_variable(failing, of_variables, threshold, self.budget)
        importances = effects.importances_of_elements(slopes, self._network, len(up))
        birnbaum = importances.value[:, 0]
        errors = np.minimum(importances.errors[:, 0] + (chances.high - chances.low), 1)
        fails = run.short().value.item()  # as the importances have it
        sensitivity = Sensitivity(
            works=chances.works,
            fails=chances.fails,
            birnbaum=birnbaum,
            fails_if_up=np.clip(fails - down * birnbaum, 0, 1),
            fails_if_down=np.clip(fails + up * birnbaum, 0, 1),
            error=errors,
        )
        error = max(chances.error, effects.error_beside_largest(importances))
        return decomposer.attempt((sensitivity, chances), error, floor=4 * run.rounding)


def outlook_bounds(cycles: Series[Cycles]) -> Callable[[Bounder], Tightening[list[Outlook]]]:
    """Return the function by which a job gets bounds on the outlooks from a `FlowBounder`."""

    def bounds(bounder: Bounder) -> Tightening[list[Outlook]]:
        assert isinstance(bounder, FlowBounder)
        pace = bounder.pace(Weights(cycles.largest.up, cycles.largest.down), runs=len(cycles))
        return Tightening(partial(bounder.outlooks, cycles), *pace)

    return bounds


def sensitivity_bounds(
    weights: Weights,
) -> Callable[[Bounder], Tightening[tuple[Sensitivity, Bracket]]]:
    """Return the function by which a job gets bounds on the importances from a `FlowBounder`."""

    def bounds(bounder: Bounder) -> Tightening[tuple[Sensitivity, Bracket]]:
        assert isinstance(bounder, FlowBounder)
        pace = bounder.pace(weights, runs=len(bounder.elements))
        return Tightening(partial(bounder.sensitivity, weights), *pace)

    return bounds
