"""One question about supply, and the way to each method's answer."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from netrel._arrays import weights as _weights
from netrel._arrays.feasibility import warn_if_never_supplied
from netrel._engine import methods, single_fault
from netrel._engine.circuit import Circuit, Figures
from netrel._engine.methods import Answer, Instance, circuit_job
from netrel._engine.probes import REPLAYS, Probes, SupplyFigures
from netrel._engine.settings import SINGLE_FAULT, Settings
from netrel._engine.single_fault import FaultEffects, Switching
from netrel._model.system import System
from netrel._question import isolation_of
from netrel._support.budget import WORK_PER_SECOND, Budget
from netrel.connectivity.customers import Customers
from netrel.sampling.supply import sampled_supply, work_of

_T = TypeVar("_T")

_BYTES_PER_ELEMENT = 250  # of counting one fault at a time


class Study:
    def __init__(self, system: System, customers: Customers, settings: Settings) -> None:
        self.system, self.customers, self.settings = system, customers, settings
        self.method, self.sampling, self.budget = (
            settings.method,
            settings.sampling,
            settings.budget,
        )
        self.cycles, self.has_rates = _weights.cycles_or_chances(system, "supply")
        self.switching = None
        if system.devices.protective.any():
            with self.budget.with_grace().limiting("counting the switching"):
                data = customers.sources, self.cycles, self.has_rates
                self.switching = Switching(self.outages, *data, self.budget.guard())

    @cached_property
    def outages(self) -> FaultEffects:
        self.budget.require(_BYTES_PER_ELEMENT * self.system.element_count)
        sources, guard = self.customers.sources, self.budget.guard()
        return single_fault.repair_outages(self.system, sources, self.cycles, guard)

    @property
    def isolation(self) -> str:
        return isolation_of(self.system, "added one fault at a time")

    def point_out(self) -> None:
        """Warn of nodes without supply when nothing has failed, and of faults that overlap much."""
        sources, loads = self.customers.sources, self.customers.counts + self.customers.demand > 0
        warn_if_never_supplied(self.system, sources)
        single_fault.point_out_standby(self.system, sources, loads, self.budget.guard())
        if self.method == SINGLE_FAULT or self.switching is not None:
            repairs = single_fault.repairs_of(self.cycles, self.has_rates)
            single_fault.point_out_overlaps(self.outages, repairs, self.switching)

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
