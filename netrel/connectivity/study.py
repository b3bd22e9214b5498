"""One question about supply, and the way to each method's answer."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar

from netrel._arrays import weights as _weights
from netrel._arrays.feasibility import warn_if_never_supplied
from netrel._context import isolation_of
from netrel._engine import methods, single_fault
from netrel._engine.circuit import Circuit, Figures
from netrel._engine.methods import (
    SINGLE_FAULT,
    SUPPLY_METHODS,
    Answer,
    Instance,
    circuit_job,
)
from netrel._engine.probes import REPLAYS, Probes, SupplyFigures
from netrel._engine.single_fault import Outages, Switching
from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.budget import WORK_PER_SECOND, Budget
from netrel.connectivity.customers import Customers
from netrel.network import Network
from netrel.sampling.options import options_of
from netrel.sampling.supply import sampled_supply, work_of

_T = TypeVar("_T")

_BYTES_PER_ELEMENT = 250  # of counting one fault at a time


class Asked(NamedTuple):
    """The arguments that say how to answer. `limits` are max_memory and max_time."""

    method: str
    rtol: float | None
    seed: int | None
    samples: int | None
    pool: WorkerPool
    limits: tuple[float | None, float | None]


class Study:
    def __init__(self, network: Network, customers: Customers, asked: Asked) -> None:
        self.network, self.customers = network, customers
        self.method = checks.choice("method", asked.method, SUPPLY_METHODS)
        usual = "exact" if self.method == SINGLE_FAULT else self.method
        self.options, self.sampling = options_of(usual, *asked[1:])
        self.budget = self.options.budget
        self.cycles, self.has_rates = _weights.cycles_or_chances(network, "supply")
        self.switching = None
        if network._devices.protective.any():
            with self.budget.with_grace().limiting("counting the switching"):
                data = customers.sources, self.cycles, self.has_rates
                self.switching = Switching(self.outages, *data, self.budget.guard())

    @cached_property
    def outages(self) -> Outages:
        self.budget.require(_BYTES_PER_ELEMENT * self.network._element_count)
        sources, guard = self.customers.sources, self.budget.guard()
        return single_fault.repair_outages(self.network, sources, self.cycles, guard)

    @property
    def isolation(self) -> str:
        return isolation_of(self.network, "added one fault at a time")

    def point_out(self) -> None:
        """Warn of nodes without supply when nothing has failed, and of faults that overlap much."""
        sources, loads = self.customers.sources, self.customers.counts + self.customers.demand > 0
        warn_if_never_supplied(self.network, sources)
        single_fault.point_out_standby(self.network, sources, loads, self.budget.guard())
        if self.method == SINGLE_FAULT or self.switching is not None:
            repairs = single_fault.repairs_of(self.cycles, self.has_rates)
            single_fault.point_out_overlaps(self.outages, repairs, self.switching)

    def answer(self) -> Answer[SupplyFigures]:
        """The figures of the repairs, without the switching."""
        if self.method == SINGLE_FAULT:
            return Answer(self.one_at_a_time(), SINGLE_FAULT)
        probes = Probes(self.network, self.customers.sources, self.cycles, self.customers.shares)
        return self.solve(probes, probes.figures, REPLAYS, self.sampled)

    def solve(
        self,
        probes: Probes,
        figures: Callable[[Circuit, Budget], Figures[_T]],
        replays: float,
        sample: Callable[[], Answer[_T]],
    ) -> Answer[_T]:
        job = circuit_job(probes.weights, figures, replays, sample)
        if rtol := self.options.rtol:
            job = job._replace(most_work=WORK_PER_SECOND + work_of(self.network, rtol) / 4)
        return methods.answer(Instance(probes.formulation), self.options, job)

    def sampled(self, share: float = 1) -> Answer[SupplyFigures]:
        data = self.customers.sources, self.cycles, self.customers.shares
        with self.budget.with_grace().limiting("even the first samples"):
            return sampled_supply(self.network, *data, self.sampling, self.budget.part(share))

    def one_at_a_time(self) -> SupplyFigures:
        with self.budget.limiting("counting the faults"):
            frequency, fails = single_fault.one_at_a_time(self.outages, self.cycles, self.has_rates)
        return SupplyFigures(1 - fails, fails, frequency)
