"""Estimates for the criterion `Delivers`, which asks about a single level of demand."""

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Flags
from netrel.methods.answers import Answer, answer_without_samples, sampled_answer
from netrel.methods.brackets import Bracket
from netrel.methods.engine.circuit import Sensitivity
from netrel.methods.engine.repairable import Outlook
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.sampling import questions
from netrel.methods.flow.sampling.tallies import LevelTally
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System


class FlowEstimation:
    """The sampling of one row of `cycles`. Call `outlook` or `sensitivity` for its figures.

    The elements that are `varied` get an importance, even if they are never down.
    """

    def __init__(
        self,
        system: System,
        flow: Flow,
        cycles: Cycles,
        varied: Flags | None,
        sampling: SamplingOptions,
        budget: Budget,
    ) -> None:
        self._arcs = FlowArcs.of_flow(system, flow, cycles, also=varied)
        self._levels = np.array([flow.needed])
        self._down = cycles.down[0]
        self._sampling = sampling
        self._budget = budget

    def outlook(self) -> Answer[Outlook]:
        """Estimate the unavailability, and the frequencies of failures and of repairs."""
        tally = questions.for_levels(self._arcs, self._levels, self._sampling, self._budget)
        chances = _certain_chances(tally)
        if chances is not None:
            return answer_without_samples(Outlook(chances, failures=0, repairs=0, low=0, high=0))
        ending = questions.collect(tally, self._sampling, self._budget)
        (falls, ends), (rises, _) = tally.crossings()
        low, high = ends[:, 0].tolist()
        outlook = Outlook(_chances(tally), float(falls[0]), float(rises[0]), low, high)
        return sampled_answer(outlook, ending, tally.error())

    def sensitivity(self) -> Answer[tuple[Sensitivity, Bracket]]:
        """Estimate every element's importance, and the probabilities of working and failing."""
        tally = questions.for_importances(self._arcs, self._levels, self._sampling, self._budget)
        chances = _certain_chances(tally)
        if chances is not None:
            zeros = np.zeros(len(self._down))
            sensitivity = Sensitivity.of_estimates(chances, self._down, zeros, zeros)
            return answer_without_samples((sensitivity, chances))
        ending = questions.collect(tally, self._sampling, self._budget)
        values, errors = tally.importances()
        chances = _chances(tally)
        sensitivity = Sensitivity.of_estimates(chances, self._down, values[:, 0], errors[:, 0])
        return sampled_answer((sensitivity, chances), ending, tally.error())


def _certain_chances(tally: LevelTally) -> Bracket | None:
    """Return the chances of a level if no state and no flip crosses it, and otherwise None."""
    flows = tally.sampler.range
    (level,) = tally.levels
    if flows.least < level <= flows.greatest or tally.can_be_decided().any():
        return None
    return Bracket.certain(works=level <= flows.least)


def _chances(tally: LevelTally) -> Bracket:
    """Return the estimated chances that the one level of a tally is met, and that it is not."""
    fails, works = tally.chances().tolist()
    unavailability, availability = tally.chance_intervals()
    low, high = unavailability[:, 0].tolist()
    works_low, works_high = availability[:, 0].tolist()
    error = questions.error_of_chances(tally, place=0)
    return Bracket(works, fails, low, high, works_low, works_high, error)
