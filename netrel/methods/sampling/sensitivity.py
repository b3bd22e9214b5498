"""Estimates of the chance to fail together with the frequency, or with every importance."""

import math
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
from netrel.methods.brackets import Bracket, relative
from netrel.methods.choice import Answer
from netrel.methods.engine.circuit import Sensitivity
from netrel.methods.engine.repairable import Outlook
from netrel.methods.sampling.countless import (
    FOR_TREES,
    Strata,
    find_strata,
    mildly_raised,
    sample_failures,
)
from netrel.methods.sampling.cuts import frequency_guide, likeliest_cut
from netrel.methods.sampling.estimators import PILOT, Connectivity
from netrel.methods.sampling.monte_carlo import ChanceTally
from netrel.methods.sampling.reduction import Core, whole_core
from netrel.methods.settings import SamplingOptions
from netrel.model.arrays.coupling import independent_form
from netrel.model.arrays.resolved import Reach, ResolvedCriterion
from netrel.model.arrays.structure import extreme_outcomes, make_structure
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_TRACE = 1e-150  # the chance to be down of an element that never is, and yet must be looked into
_TRACED = 1e20 * _TRACE  # less than this may be due to the traces alone
_OFTEN = 0.2  # a share of states that fail, above which they need no steering
_FLIPS = 300  # per state, on average


@dataclass(frozen=True)
class _Plain:
    system: System
    resolved: ResolvedCriterion
    elements: Indices
    figures: Floats  # per element of those: its chance to be down, and its two frequencies
    seed: int
    first_batch = 64

    @property
    def share(self) -> float:
        return min(_FLIPS / max(len(self.elements), 1), 1.0)

    @property
    def batch_size(self) -> int:
        return 1 + 2_000_000 // (_FLIPS + len(self.elements))

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        flips = Flips(
            make_structure(self.system, self.resolved), self.elements, self.figures, guard
        )
        flips.sample(batch.size, self.share, self.seed, batch.number)
        return flips.results()


@dataclass(frozen=True)
class _Steered:
    core: Core
    elements: Indices  # per link
    figures: Floats
    guide: Floats | None
    strata: Strata | None
    seed: int
    first_batch = 1024

    @property
    def batch_size(self) -> int:
        return 1 << 14 if self.strata is None else 1 << 12

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        core = self.core
        structure = Routes(core.graph(), np.zeros(1, np.int32), core.targets)
        flips = Flips(structure, np.arange(len(core.tails), dtype=np.int32), self.figures, guard)
        completion = CriticalCompletion(core.sampler(guard), flips)
        scale = sample_failures(core, self.guide, self.strata, completion, self.seed, batch, guard)
        samples, importances = flips.results()
        return scale * samples, scale * importances


class _Importances(NamedTuple):
    value: Floats
    error: Floats


class _Tally:
    """`aims` says which of "chance", "frequency" and "importance" must reach the precision."""

    def __init__(self, task: _Plain | _Steered, size: int, aims: set[str]) -> None:
        self.task, self.size, self.aims, self.count = task, size, aims, 0
        self.chances = ChanceTally(isinstance(task, _Steered), (1.0, 0.0))
        self.chances.split = isinstance(task, _Steered) and task.strata is not None
        self.failures, self.repairs = Sums(), 0.0
        self.importance = Sums(*np.zeros((3, len(task.elements))))

    def add(self, size: int, result: tuple[Floats, Floats]) -> None:
        (fails, failures, repairs), importance = result[0].T, Sums(*result[1].T)
        self.count += size
        self.chances.add(size, (int(np.count_nonzero(fails)), fails))
        self.failures, self.repairs = self.failures.plus(failures), self.repairs + repairs.sum()
        self.importance = self.importance.merged(importance)

    def error(self) -> float:
        errors = [self.chances.error()] if "chance" in self.aims else [0.0]
        if "frequency" in self.aims:
            outlook = self.outlook()
            errors.append(relative((outlook.high - outlook.low) / 2, outlook.low))
        if "importance" in self.aims:
            found = self.importances()
            errors.append(relative(found.error.max(initial=0), found.value.max(initial=0)))
        return max(errors) if self.count >= 4000 else math.inf

    def outlook(self) -> Outlook:
        sums, flux = self.failures, self.task.figures[:, 1]
        if isinstance(self.task, _Plain):  # one state that was not met may hold any element's
            sums = sums._replace(largest=max(sums.largest, flux.max(initial=0) / self.task.share))
        sums = sums.skewed() if self.chances.split else sums
        low, high = sums.interval(self.count, flux.sum(), steered=True)
        totals = np.array([sums.total, self.repairs]) / self.count
        return Outlook(
            self.chances.bracket(), min(totals[0], float(high)), totals[1], float(low), float(high)
        )

    def importances(self) -> _Importances:
        """An element that no sample has shown may yet have the weight of the heaviest."""
        task, sums = self.task, self.importance
        if isinstance(task, _Plain):
            unseen = np.full(len(task.elements), 1 / task.share)
        else:
            guide = task.figures[:, 0] if task.guide is None else task.guide
            unseen = (sums.largest * guide).max() / np.maximum(guide, 1e-300)
        sums = sums._replace(largest=np.maximum(sums.largest, np.minimum(unseen, self.count)))
        (low, high), value = sums.interval(self.count, steered=True), sums.total / self.count
        asked = isinstance(task, _Plain) or guide > 0
        value, error = (
            np.bincount(task.elements + 1, figure * asked, self.size + 1)[1:]
            for figure in (value, np.maximum(high - value, value - low))
        )
        return _Importances(np.minimum(value, 1), np.minimum(error, 1))


class Estimation:
    """One row of figures, in which the elements that are `varied` get an importance."""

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
        self.cycles, self.merged = cycles, None
        if isinstance(resolved, Reach) and (merged := independent_form(system)):
            self.merged, system, resolved = merged, merged.wiring, merged.reach(resolved)
            cycles = merged.cycles(cycles)
            varied = np.append(merged.coupling.hit_by(varied), False)[merged.group]
        self.sampling, self.budget, self.size = sampling, budget, len(varied)
        self.complete, self.error, self.count, self.unseen = True, 0.0, 0, 0.0
        self.figures = np.column_stack([side[0] for side in cycles[1:]])
        varied = varied | (cycles.down[0] > 0)
        elements = np.flatnonzero(varied).astype(np.int32)
        self.plain = _Plain(system, resolved, elements, self.figures[elements], sampling.seed)
        self.core, self.never_fails = None, False
        self.guide: Floats | None = None  # of the frequency
        self.strata: Strata | None = None  # for the runs with a guide
        self.true_strata: Strata | None = None  # for those without
        self.outcomes = extreme_outcomes(system, resolved, cycles.up[0] > 0, cycles.down[0] > 0)
        if isinstance(resolved, Reach) and not system.coupled:
            down = np.where(varied, np.maximum(cycles.down, _TRACE), 0)
            core = whole_core(system, resolved, Weights(cycles.up, down))
            seldom = Connectivity(core, 0)(PILOT, budget.guard())[0] < _OFTEN * PILOT.size
            self.least = likeliest_cut(core, budget.guard()) if seldom else 0
            self.core = core if self.least else None
            # Every cut has two elements that are never down, as all are at the start.
            self.never_fails = seldom and self.least < _TRACE * _TRACED and _TRACE in down

    def run(self, guide: Floats | None, aims: set[str], share: float) -> _Tally:
        """Steered by other chances per link of the core, if a `guide` is given."""
        task: _Plain | _Steered = self.plain
        if (core := self.core) is not None:
            links = len(core.tails)
            figures = np.column_stack([core.down[:links], *map(core.of_links, self.figures.T[1:])])
            own = core.elements[:links]
            strata = self.true_strata if guide is None else self.strata
            task = _Steered(core, own, figures, guide, strata, self.sampling.seed)
        tally = _Tally(task, self.size, aims - {"chance"} if len(self.outcomes) == 1 else aims)
        tally.failures = Sums(largest=self.unseen)
        tally.chances.least = self.least if core is not None and guide is None else 0
        self.complete &= self.sampling.collect(task, tally, self.budget.part(share))
        self.complete &= not tally.chances.is_contradicted
        self.error, self.count = max(self.error, tally.error()), self.count + tally.count
        return tally

    def runs(self, guide: Floats | None, aim: str) -> tuple[_Tally, _Tally]:
        """One for the chance to fail, and one for the aim; the same if that needs no guide."""
        if guide is None:
            return (both := self.run(None, {"chance", aim}, 1)), both
        return self.run(None, {"chance"}, 0.5), self.run(guide, {aim}, 1)

    def look_for_countless(self, core: Core, guide: Floats, worth: Floats) -> None:
        """Raised chances can make a small cut so likely that the large ones seem negligible."""
        find = partial(find_strata, core, self.least, self.sampling.precision, kind=self.countless)
        down = core.down[: len(guide)]
        self.strata = self.true_strata = find(self.budget.guard(), (guide, worth))
        if (mildly_raised(down, guide) > down).any():
            self.true_strata = find(self.budget.guard(), None)
            self.strata = self.strata or self.true_strata

    def chances(self, tally: _Tally) -> Bracket:
        if len(self.outcomes) == 1:
            return Bracket.certain(*self.outcomes)
        found = tally.chances.bracket()
        if self.core is None or found.fails > _TRACED:
            return found
        return found._replace(fails=0.0, low=0.0)

    def prepare_frequency(self) -> None:
        """Choose the guide and the strata, once."""
        if (core := self.core) is not None and self.guide is None:
            flux = core.of_links(self.figures[:, 1])
            self.guide, self.unseen = frequency_guide(core, flux, self.budget.guard())
            self.look_for_countless(core, self.guide, flux)

    def can_turn(self, elements: Indices) -> bool:
        """Whether any one of these elements can change an outcome that is certain without it."""
        (works,) = self.outcomes
        state = (self.figures[:, 0] == 0 if works else self.figures[:, 0] < 1)[None]
        structure = make_structure(self.plain.system, self.plain.resolved)
        for element in elements[state[0, elements] == works].tolist():
            check_time()
            state[0, element] = not works
            if structure.test(state)[0] != works:
                return True
            state[0, element] = works
        return False

    def outlook(self) -> Answer[Outlook]:
        moving = np.flatnonzero(self.figures[:, 1:].any(axis=1)).astype(np.int32)
        if self.never_fails or (len(self.outcomes) == 1 and not self.can_turn(moving)):
            chances = Bracket.certain(True in self.outcomes)
            return Answer(Outlook(chances, 0, 0, 0, 0), "sampling", samples=0)
        self.prepare_frequency()
        guide, core = self.guide, self.core
        if (
            core is not None
            and guide is not None
            and np.array_equal(guide, core.down[: len(guide)])
        ):
            guide = None
        first, second = self.runs(guide, "frequency")
        found = second.outlook()._replace(chances=self.chances(first))
        if core is not None and max(found.failures, found.repairs) < _TRACED:
            found = found._replace(failures=0.0, repairs=0.0, low=0.0)
        return Answer(found, "sampling", self.complete, self.error, self.count)

    def per_cause(self, importances: Floats) -> Floats:
        """An element decides if its segment does, and the others in that are up."""
        if self.merged is None:
            return importances
        coupling = self.merged.coupling
        of_groups = np.bincount(self.merged.group + 1, importances)[1:]
        return np.asarray(of_groups[coupling.group] * coupling.others_up(self.cycles.up[0]))

    def sensitivity(self) -> Answer[tuple[Sensitivity, Bracket]]:
        if len(self.outcomes) == 1 and not self.can_turn(self.plain.elements):
            chances, zeros = Bracket.certain(*self.outcomes), np.zeros(self.cycles.up.shape[1])
            held = zeros + chances.fails
            found = Sensitivity(chances.works, chances.fails, zeros, held, held, zeros)
            return Answer((found, chances), "sampling", samples=0)
        guide = None
        if (core := self.core) is not None:
            # An element's importance needs states in which it is down, however seldom it is.
            links = core.down[: len(core.tails)]
            usual = np.median(links[links > _TRACE]) if (links > _TRACE).any() else 1e-3
            raised = np.where(links > 0, np.maximum(links, min(usual, 0.01)), 0)
            guide = raised if (raised > 2 * links).any() else None
            self.look_for_countless(core, raised, np.ones(len(links)))
        first, second = self.runs(guide, "importance")
        own, other = first.importances(), second.importances()
        better = other.error < own.error
        if core is not None and guide is not None and self.true_strata is not None:
            # The guided run may overlook the countless cuts, so it speaks only for what it raised.
            elements = core.elements[: len(guide)]
            better[elements[(guide <= links) & (elements >= 0)]] = False
        value, error = map(self.per_cause, np.where(better, other, own))
        value[value < _TRACED] = 0
        chances, down = self.chances(first), self.cycles.down[0]
        if_up = np.maximum(chances.fails - down * value, 0)
        if_down = np.minimum(chances.fails + (1 - down) * value, 1)
        error = np.minimum(
            error + max(chances.high - chances.fails, chances.fails - chances.low), 1
        )
        found = Sensitivity(chances.works, chances.fails, value, if_up, if_down, error)
        return Answer((found, chances), "sampling", self.complete, self.error, self.count)
