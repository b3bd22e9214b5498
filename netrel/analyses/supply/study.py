"""One question about supply, and the way to each method's answer."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from netrel._support import units
from netrel._support.budget import WORK_PER_SECOND, Budget
from netrel._support.typing import Flags
from netrel.analyses.customers import Customers
from netrel.analyses.question import Question, isolation_of
from netrel.methods import choice as methods
from netrel.methods import single_fault
from netrel.methods.choice import Answer, Instance, circuit_job
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.probes import REPLAYS, Probes, SupplyFigures
from netrel.methods.restoration.added import Restoration
from netrel.methods.restoration.causes import Added, Causes, Rules
from netrel.methods.sampling.supply import sampled_supply, work_of
from netrel.methods.settings import SINGLE_FAULT, Settings
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.feasibility import warn_if_never_supplied
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_T = TypeVar("_T")

_BYTES_PER_ELEMENT = 250  # of counting one fault at a time
_BRIEF = (
    "all interruptions count here. Some last five minutes or less, which IEEE 1366 would count "
    "apart; for that, give momentary='5 min'"
)


class Study:
    """With `ranked`, what is added to the repairs is also split among its causes.

    A cause that is down for good may be `restored`, and then never fails.
    """

    def __init__(
        self,
        system: System,
        customers: Customers,
        settings: Settings,
        rules: Rules,
        *,
        ranked: bool = False,
        restored: int | None = None,
    ) -> None:
        self.system, self.customers, self.settings, self.rules = system, customers, settings, rules
        self.method, self.sampling = settings.method, settings.sampling
        self.budget = settings.budget
        self.all_cycles, self.has_rates = _weights.cycles_or_chances(system, "supply")
        self.causes = Causes.of(system, self.all_cycles, rules)
        if restored is not None:
            self.all_cycles = _never_failing(
                self.all_cycles, np.arange(system.element_count) == restored
            )
            self.causes.down[restored] = False
        self.restoration: Restoration | None = None
        self.added: Added | None = None
        # Those of the repairs that count.
        self.cycles = _never_failing(self.all_cycles, self.causes.whole)
        if rules.apply_to(system):
            with self.budget.with_grace().limiting("counting the switching"):
                self._restore(ranked)

    def _restore(self, ranked: bool) -> None:
        customers, cycles = self.customers, self.all_cycles
        data = (
            self.causes,
            np.array([customers.shares, customers.demand]),
            self.rules,
            self.settings,
        )
        self.restoration = Restoration(self.outages, customers.sources, *data)
        failing = (cycles.up[0] > 0) & (cycles.down[0] + cycles.failures[0] > 0)
        self.restoration.require_data(failing, has_rates=self.has_rates)
        if self.has_rates:
            self.added = self.restoration.added(ranked=ranked)

    @cached_property
    def outages(self) -> FaultEffects:
        self.budget.require(_BYTES_PER_ELEMENT * self.system.element_count)
        sources, guard = self.customers.sources, self.budget.guard()
        return single_fault.repair_outages(self.system, sources, self.cycles, guard)

    @property
    def isolation(self) -> str:
        return isolation_of(
            self.system, "added one fault at a time" if self.has_rates else "not counted"
        )

    @property
    def question(self) -> Question:
        found, unit = self.customers.question(self.system, self.isolation), self.system.time_unit
        if self.rules.capacity:
            found = found._replace(limited=True)
        if (limit := self.rules.momentary) is not None:
            length = units.duration(limit, unit)
            return found.remarking(
                "momentary", f"interruptions of up to {length} count only in MAIFI"
            )
        return found.remarking("momentary", _BRIEF) if self._has_brief_ones() else found

    def _has_brief_ones(self) -> bool:
        causes, shares = self.causes, self.customers.shares
        if self.added is not None and shares @ self.added.nodes[0, 2] > 0:
            return True
        brief = (causes.rates > 0) & (causes.repairs <= causes.brief)
        return bool(brief.any() and self.outages.losses(shares)[brief].any())

    def point_out(self) -> None:
        """Warn of nodes without supply when nothing has failed, and of faults that overlap much."""
        sources, loads = self.customers.sources, self.customers.counts + self.customers.demand > 0
        warn_if_never_supplied(self.system, sources)
        point_out_reserves(self.system, sources)
        single_fault.point_out_devices(self.system, sources, loads, self.budget.guard())
        if self.restoration is not None:
            self.restoration.point_out()
        self.point_out_overlaps()

    def point_out_overlaps(self) -> None:
        if self.method == SINGLE_FAULT or self.added is not None:
            repairs = single_fault.repairs_of(self.cycles, self.has_rates)
            added = 0.0 if self.added is None else self.added.nodes[0, 0]
            single_fault.point_out_overlaps(self.outages, repairs, added)

    def with_quick_repairs(self, share_of_time: float) -> "Study":
        """Return this study with the momentary repairs counted too, and a part of its time."""
        other = copy.copy(self)
        other.cycles = self.all_cycles
        other.settings = copy.copy(self.settings)
        other.budget = other.settings.budget = self.budget.part(share_of_time)
        return other

    def graded(self, answer: Answer[_T]) -> Answer[_T]:
        """An answer for the repairs is no surer than what is added to it."""
        if self.added is None or self.restoration is None or not self.added.samples:
            return answer
        return answer._replace(
            method=SINGLE_FAULT if answer.method == SINGLE_FAULT else "sampling",
            converged=answer.converged and self.restoration.converged,
            samples=(answer.samples or 0) + self.added.samples,
        )

    def answer(self) -> Answer[SupplyFigures]:
        """The figures of the repairs, without the switching."""
        if self.method == SINGLE_FAULT:
            return Answer(self.one_at_a_time(), SINGLE_FAULT)
        probes = Probes(self.system, self.customers.sources, self.cycles, self.customers.shares)
        return self.solve(probes, probes.figures, REPLAYS, self.sampled)

    def solve(
        self,
        probes: Probes,
        figures: Callable[[Circuit, Budget], Figures[_T]],
        replays: float,
        sample: Callable[[], Answer[_T]],
    ) -> Answer[_T]:
        job = circuit_job(probes.weights, figures, replays, sample)
        if rtol := self.settings.rtol:
            job = job._replace(most_work=WORK_PER_SECOND + work_of(self.system, rtol) / 4)
        return methods.answer(Instance(probes.formulation), self.settings, job)

    def sampled(self, share: float = 1) -> Answer[SupplyFigures]:
        data = self.customers.sources, self.cycles, self.customers.shares
        return sampled_supply(self.system, *data, self.sampling, self.budget.part(share))

    def one_at_a_time(self) -> SupplyFigures:
        with self.budget.limiting("counting the faults"):
            frequency, fails = single_fault.one_at_a_time(self.outages, self.cycles, self.has_rates)
        return SupplyFigures(1 - fails, fails, frequency)


def _never_failing(cycles: Cycles, flags: Flags) -> Cycles:
    return Cycles(*np.where(flags, np.eye(4)[0, :, None, None], cycles)) if flags.any() else cycles
