"""Estimates of the probability of failing, together with the frequency or with every importance.

Both come from the elements that *decide* a sampled state, which means that flipping one changes
whether the network works. Rare failures of connectivity get importance sampling, and everything
else plain samples. Flows have an estimator of their own, in `methods/flow/sampling/`.

An array `figures` has a row per element: its probability of being down, and how often it fails and
is repaired per unit of time. A task returns a row of the network's three such figures for each
sample that counts for anything, and the sums of each element's importance.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._core.sampling.criticality import CriticalCompletion, Flips
from netrel._core.structures.routes import Routes
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.answers import Answer, answer_without_samples, sampled_answer
from netrel.methods.brackets import Bracket, relative
from netrel.methods.engine.circuit import Sensitivity
from netrel.methods.engine.repairable import Outlook
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import Tally, error_of_amount
from netrel.methods.flow.sampling.criterion import FlowEstimation
from netrel.methods.sampling.countless import (
    FOR_TREES,
    Strata,
    find_strata,
    mildly_raised,
    sample_failures,
)
from netrel.methods.sampling.cuts import frequency_proposal, likeliest_cut
from netrel.methods.sampling.estimators import PILOT, Connectivity
from netrel.methods.sampling.monte_carlo import ChanceTally
from netrel.methods.sampling.reduction import Core, whole_core
from netrel.model.arrays.coupling import independent_form
from netrel.model.arrays.resolved import Flow, Reach, ResolvedCriterion
from netrel.model.arrays.structure import extreme_outcomes, make_structure
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

# An element that is never down, and yet must be looked into, gets a trace of a probability.
_TRACE = 1e-150
_TRACED = 1e20 * _TRACE  # a figure below this may be due to the traces alone
_TINY = 1e-300  # stands in for a probability of zero in a division

_OFTEN = 0.2  # if more than this share of the states fail, they need no importance sampling
_FLIPS = 300  # the elements that are flipped per state, on average
_WORK_PER_BATCH = 2_000_000  # the flips and the draws of elements in a batch of plain samples
_LEAST_SAMPLES = 4000  # before their variance is believed

# For importances, the proposal raises each link's probability of being down to the median.
_MOST_RAISED = 0.01  # but not beyond this
_DEFAULT_MEDIAN = 1e-3  # if no link is ever down

_DOWN, _FAILURES, _REPAIRS = range(3)  # the columns of `figures`


@dataclass(frozen=True)
class _PlainFlipsTask:
    """The task that draws plain states, for any criterion, and flips the `elements` in them."""

    system: System
    resolved: ResolvedCriterion
    elements: Indices
    figures: Floats  # a row for each of those elements
    seed: int
    first_batch = 64

    @property
    def share(self) -> float:
        """The share of the working states in which the elements are flipped."""
        return min(_FLIPS / max(len(self.elements), 1), 1.0)

    @property
    def batch_size(self) -> int:
        return 1 + _WORK_PER_BATCH // (_FLIPS + len(self.elements))

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        structure = make_structure(self.system, self.resolved)
        flips = Flips(structure, self.elements, self.figures, guard)
        flips.sample(batch.size, self.share, self.seed, batch.number)
        return flips.results()


@dataclass(frozen=True)
class _WeightedFlipsTask:
    """The task that draws failing states of a core by importance sampling, and flips its links."""

    core: Core
    elements: Indices  # per link
    figures: Floats  # a row per link
    proposal: Floats | None  # None draws the cuts by the links' own probabilities
    strata: Strata | None
    seed: int
    first_batch = 1024

    @property
    def batch_size(self) -> int:
        return 1 << 14 if self.strata is None else 1 << 12

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        core = self.core
        root = np.zeros(1, np.int32)
        structure = Routes(core.graph(), root, core.targets)
        flips = Flips(structure, np.arange(len(core.tails), dtype=np.int32), self.figures, guard)
        completion = CriticalCompletion(core.sampler(guard), flips)
        scale = sample_failures(
            core, self.proposal, self.strata, completion, self.seed, batch, guard
        )
        samples, importances = flips.results()
        return scale * samples, scale * importances


_FlipsTask = _PlainFlipsTask | _WeightedFlipsTask


class _Importances(NamedTuple):
    """Each element's estimated Birnbaum importance, and the most that it is likely to be off."""

    value: Floats
    error: Floats


class _FlipsTally(Tally[tuple[Floats, Floats]]):
    """The sums of a task's samples so far, for a network of `element_count` elements.

    `aims` says which of "chance", "frequency" and "importance" must reach the precision.
    """

    least_count = _LEAST_SAMPLES

    def __init__(self, task: _FlipsTask, element_count: int, aims: set[str]) -> None:
        self.task = task
        self.element_count = element_count
        self.aims = aims
        weighted = isinstance(task, _WeightedFlipsTask)
        self.chances = ChanceTally(weighted, factor=(1.0, 0.0))
        self.chances.split = isinstance(task, _WeightedFlipsTask) and task.strata is not None
        self.failures = Sums()
        self.repairs = 0.0
        self.importance = Sums(*np.zeros((3, len(task.elements))))

    def add(self, size: int, drawn: tuple[Floats, Floats]) -> None:
        """Count a batch of `size` samples, also in the tally of the probability of failing."""
        super().add(size, drawn)
        samples, _ = drawn
        fails = samples[:, _DOWN]
        self.chances.add(size, (int(np.count_nonzero(fails)), fails))

    def _accumulate(self, drawn: tuple[Floats, Floats]) -> None:
        samples, importance_sums = drawn
        _, failures, repairs = samples.T
        self.failures = self.failures.plus(failures)
        self.repairs += repairs.sum()
        self.importance = self.importance.merged(Sums(*importance_sums.T))

    def _relative_errors(self) -> list[float]:
        errors = []
        if "chance" in self.aims:
            errors.append(self.chances.error())
        if "frequency" in self.aims:
            outlook = self.outlook()
            errors.append(error_of_amount(outlook.low, outlook.high))
        if "importance" in self.aims:
            value, error = self.importances()
            errors.append(relative(error.max(initial=0), value.max(initial=0)))
        return errors

    def outlook(self) -> Outlook:
        """Return the estimates of the probabilities and the frequencies."""
        sums = self.failures
        flux = self.task.figures[:, _FAILURES]
        if isinstance(self.task, _PlainFlipsTask):
            # One state that was not met may hold any element's frequency.
            unseen = flux.max(initial=0) / self.task.share
            sums = sums._replace(largest=max(sums.largest, unseen))
        if self.chances.split:
            sums = sums.skewed()
        low, high = sums.interval(self.count, flux.sum(), weighted=True)
        failures, repairs = np.array([sums.total, self.repairs]) / self.count
        return Outlook(
            self.chances.bracket(),
            failures=min(failures, float(high)),
            repairs=repairs,
            low=float(low),
            high=float(high),
        )

    def importances(self) -> _Importances:
        """Return the estimates of the elements' importances.

        The errors allow that an element which no sample has shown may yet have the weight of the
        heaviest.
        """
        task = self.task
        sums = self.importance
        if isinstance(task, _PlainFlipsTask):
            unseen = np.full(len(task.elements), 1 / task.share)
            is_sampled = np.ones(len(task.elements), bool)
        else:
            proposal = task.figures[:, _DOWN] if task.proposal is None else task.proposal
            unseen = (sums.largest * proposal).max() / np.maximum(proposal, _TINY)
            is_sampled = proposal > 0
        sums = sums._replace(largest=np.maximum(sums.largest, np.minimum(unseen, self.count)))
        low, high = sums.interval(self.count, weighted=True)
        value = sums.total / self.count

        def per_element(figure: Floats) -> Floats:
            # Two links of a core may stand for one element. The shift drops those that have none.
            totals = np.bincount(task.elements + 1, figure * is_sampled, self.element_count + 1)
            return np.minimum(totals[1:], 1)

        return _Importances(per_element(value), per_element(np.maximum(high - value, value - low)))


class Estimation:
    """The sampling of one row of `cycles`. Call `outlook` or `sensitivity` for its figures.

    The elements that are `varied` get an importance, even if they are never down.

    Attributes
    ----------
    merged
        The merged segments, if they fail independently and are sampled in place of the network.
    outcomes
        Whether the network can work and whether it can fail: a single entry if that is certain.
    core
        The core for importance sampling, or None if the samples are plain.
    least
        The probability of the core's likeliest cut.
    proposal
        The proposal for the frequency: a probability of being down for each link of the core.
    strata, true_strata
        The countless cuts for the runs with a proposal, and for the runs without one.
    unseen
        The most that one sample which was not met could add to the frequency.
    endings, error, caveat
        Of the runs so far: how each has ended, their largest error, and any warning about them.
    """

    countless = FOR_TREES

    def __init__(
        self,
        system: System,
        resolved: ResolvedCriterion,
        cycles: Cycles,
        varied: Flags,
        sampling: SamplingOptions,
        budget: Budget,
    ) -> None:
        self.cycles = cycles  # of the network itself, even if its segments are merged
        self.sampling = sampling
        self.budget = budget
        self.merged = None
        if isinstance(resolved, Reach):
            self.merged = independent_form(system)
            if self.merged is not None:
                system = self.merged.wiring
                resolved = self.merged.reach(resolved)
                cycles = self.merged.cycles(cycles)
                varied = np.append(self.merged.coupling.hit_by(varied), False)[self.merged.group]

        self.size = len(varied)
        self.figures = np.column_stack([cycles.down[0], cycles.failures[0], cycles.repairs[0]])
        varied = varied | (cycles.down[0] > 0)
        elements = np.flatnonzero(varied).astype(np.int32)
        self.plain = _PlainFlipsTask(
            system, resolved, elements, self.figures[elements], sampling.seed
        )
        self.outcomes = extreme_outcomes(system, resolved, cycles.up[0] > 0, cycles.down[0] > 0)

        self.endings: list[Ending] = []
        self.error = 0.0
        self.caveat = ""
        self.unseen = 0.0
        self.proposal: Floats | None = None
        self.strata: Strata | None = None
        self.true_strata: Strata | None = None
        self.core: Core | None = None
        self.least = 0.0
        self.never_fails = False
        if isinstance(resolved, Reach) and not system.coupled:
            self._choose_core(system, resolved, cycles, varied)

    def _choose_core(self, system: System, reach: Reach, cycles: Cycles, varied: Flags) -> None:
        """Set `core` and `least` for importance sampling, if a pilot shows failures to be rare."""
        down = np.where(varied, np.maximum(cycles.down, _TRACE), 0)
        core = whole_core(system, reach, Weights(cycles.up, down))
        pilot_failures, _ = Connectivity(core, seed=0)(PILOT, self.budget.guard())
        if pilot_failures >= _OFTEN * PILOT.size:
            return
        self.least = likeliest_cut(core, self.budget.guard())
        if self.least:
            self.core = core
        # Then every cut has two elements that are never down, as all are at the start.
        self.never_fails = self.least < _TRACE * _TRACED and _TRACE in down

    @property
    def _is_certain(self) -> bool:
        """Whether the network surely works, or surely fails."""
        return len(self.outcomes) == 1

    def _task(self, proposal: Floats | None) -> _FlipsTask:
        """Return the plain task, or if there is a core, the weighted one for a proposal."""
        core = self.core
        if core is None:
            return self.plain
        link_count = len(core.tails)
        failures = core.of_links(self.figures[:, _FAILURES])
        repairs = core.of_links(self.figures[:, _REPAIRS])
        return _WeightedFlipsTask(
            core,
            elements=core.elements[:link_count],
            figures=np.column_stack([core.down[:link_count], failures, repairs]),
            proposal=proposal,
            strata=self.true_strata if proposal is None else self.strata,
            seed=self.sampling.seed,
        )

    def run(self, proposal: Floats | None, aims: set[str], share: float) -> _FlipsTally:
        """Sample until the aims are precise, in a `share` of the time that is left.

        `proposal` has a probability per link of the core, or None for the links' own probabilities.
        """
        task = self._task(proposal)
        tally = _FlipsTally(task, self.size, aims - {"chance"} if self._is_certain else aims)
        tally.failures = Sums(largest=self.unseen)
        if self.core is not None and proposal is None:
            tally.chances.lower_bound = self.least
        self.endings.append(self.sampling.collect(task, tally, self.budget.part(share)))
        self.caveat = self.caveat or tally.chances.caveat
        self.error = max(self.error, tally.error())
        return tally

    def runs(self, proposal: Floats | None, aim: str) -> tuple[_FlipsTally, _FlipsTally]:
        """Return a tally for the probability of failing, and one for the aim.

        One run serves both if the aim needs no proposal of its own.
        """
        if proposal is None:
            tally = self.run(None, {"chance", aim}, share=1)
            return tally, tally
        return self.run(None, {"chance"}, share=0.5), self.run(proposal, {aim}, share=1)

    def look_for_countless(self, core: Core, proposal: Floats, worth: Floats) -> None:
        """Set `strata` and `true_strata`, for an aim to which each deciding link adds its `worth`.

        Raised probabilities can make a small cut so likely that the large ones seem negligible. So
        if the proposal raises any, the search is repeated with the true probabilities.
        """
        find = partial(find_strata, core, self.least, self.sampling.precision, kind=self.countless)
        down = core.down[: len(proposal)]
        self.strata = find(self.budget.guard(), (proposal, worth))
        self.true_strata = self.strata
        if (mildly_raised(down, proposal) > down).any():
            self.true_strata = find(self.budget.guard(), None)
            self.strata = self.strata or self.true_strata

    def chances(self, tally: _FlipsTally) -> Bracket:
        """Return a tally's probabilities of working and failing, without what the traces add."""
        if self._is_certain:
            return Bracket.certain(*self.outcomes)
        chances = tally.chances.bracket()
        if self.core is None or chances.fails > _TRACED:
            return chances
        return chances._replace(fails=0.0, low=0.0)

    def prepare_frequency(self) -> None:
        """Choose the proposal and the strata for the frequency, unless that has been done."""
        core = self.core
        if core is not None and self.proposal is None:
            flux = core.of_links(self.figures[:, _FAILURES])
            self.proposal, self.unseen = frequency_proposal(core, flux, self.budget.guard())
            self.look_for_countless(core, self.proposal, flux)

    def can_turn(self, elements: Indices) -> bool:
        """Return whether flipping any one of these elements can change the certain outcome."""
        (works,) = self.outcomes
        # Take the state that is nearest to the other outcome.
        down = self.figures[:, _DOWN]
        state = (down == 0 if works else down < 1)[None]
        structure = make_structure(self.plain.system, self.plain.resolved)
        for element in elements[state[0, elements] == works].tolist():
            check_time()
            state[0, element] = not works
            if structure.test(state)[0] != works:
                return True
            state[0, element] = works
        return False

    def outlook(self) -> Answer[Outlook]:
        """Estimate the unavailability, and the frequencies of failures and of repairs."""
        changes = self.figures[:, [_FAILURES, _REPAIRS]].any(axis=1)
        changing = np.flatnonzero(changes).astype(np.int32)
        if self.never_fails or (self._is_certain and not self.can_turn(changing)):
            chances = Bracket.certain(True in self.outcomes)
            outlook = Outlook(chances, failures=0, repairs=0, low=0, high=0)
            return answer_without_samples(outlook)

        self.prepare_frequency()
        proposal = self.proposal
        core = self.core
        if (
            core is not None
            and proposal is not None
            and np.array_equal(proposal, core.down[: len(proposal)])
        ):
            proposal = None  # it raises nothing, so one run serves
        for_chance, for_frequency = self.runs(proposal, "frequency")
        outlook = for_frequency.outlook()._replace(chances=self.chances(for_chance))
        if core is not None and max(outlook.failures, outlook.repairs) < _TRACED:
            outlook = outlook._replace(failures=0.0, repairs=0.0, low=0.0)
        return sampled_answer(outlook, Ending.of_all(self.endings), self.error, self.caveat)

    def per_cause(self, importances: Floats) -> Floats:
        """Return importances of the sampled elements as those of the network's own elements.

        The two differ if segments were merged. An element then decides if its segment does, and the
        other elements of that segment are up.
        """
        if self.merged is None:
            return importances
        coupling = self.merged.coupling
        of_groups = np.bincount(self.merged.group + 1, importances)[1:]
        return np.asarray(of_groups[coupling.group] * coupling.others_up(self.cycles.up[0]))

    def sensitivity(self) -> Answer[tuple[Sensitivity, Bracket]]:
        """Estimate every element's importance, and the probabilities of working and failing."""
        if self._is_certain and not self.can_turn(self.plain.elements):
            chances = Bracket.certain(*self.outcomes)
            zeros = np.zeros(self.cycles.up.shape[1])
            unchanged = zeros + chances.fails
            certain = Sensitivity(chances.works, chances.fails, zeros, unchanged, unchanged, zeros)
            return answer_without_samples((certain, chances))

        proposal = None if self.core is None else self._prepare_importance(self.core)
        for_chance, for_importance = self.runs(proposal, "importance")
        value, error = self._best_importances(for_chance, for_importance, proposal)
        value[value < _TRACED] = 0

        chances = self.chances(for_chance)
        sensitivity = Sensitivity.of_estimates(chances, self.cycles.down[0], value, error)
        ending = Ending.of_all(self.endings)
        return sampled_answer((sensitivity, chances), ending, self.error, self.caveat)

    def _prepare_importance(self, core: Core) -> Floats | None:
        """Choose the strata for the importances, and return their proposal if they need one.

        An element's importance needs states in which it is down, however seldom it is.
        """
        down = core.down[: len(core.tails)]
        really_fails = down > _TRACE
        median = np.median(down[really_fails]) if really_fails.any() else _DEFAULT_MEDIAN
        raised = np.where(down > 0, np.maximum(down, min(median, _MOST_RAISED)), 0)
        self.look_for_countless(core, raised, worth=np.ones(len(down)))
        return raised if (raised > 2 * down).any() else None

    def _best_importances(
        self, unraised_run: _FlipsTally, raised_run: _FlipsTally, proposal: Floats | None
    ) -> _Importances:
        """Return each element's importance from the run that has the smaller error for it."""
        unraised = unraised_run.importances()
        raised = raised_run.importances()
        raised_is_better = raised.error < unraised.error
        core = self.core
        if core is not None and proposal is not None and self.true_strata is not None:
            # The raised run may overlook the countless cuts, so it speaks only for what it raised.
            elements = core.elements[: len(proposal)]
            not_raised = proposal <= core.down[: len(proposal)]
            raised_is_better[elements[not_raised & (elements >= 0)]] = False
        value, error = np.where(raised_is_better, raised, unraised)
        return _Importances(self.per_cause(value), self.per_cause(error))


def estimation_for(
    system: System,
    resolved: ResolvedCriterion,
    cycles: Cycles,
    varied: Flags,
    sampling: SamplingOptions,
    budget: Budget,
) -> Estimation | FlowEstimation:
    """Return the sampling that suits a criterion. The arguments are those of `Estimation`."""
    if isinstance(resolved, Flow):
        return FlowEstimation(system, resolved, cycles, varied, sampling, budget)
    return Estimation(system, resolved, cycles, varied, sampling, budget)
