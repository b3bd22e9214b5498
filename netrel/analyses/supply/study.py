"""`Study`: the data of one question about supply, and its answer by each method.

A node's outages have two parts. The *repairs* are the times in which failed elements leave it no
route to a source. The *restoration* is what switching, temporary faults, stuck devices and capacity
limits add to that, counted one fault at a time.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from netrel._core.base.guard import OverBudget
from netrel._support import units
from netrel._support.budget import WORK_PER_SECOND, Budget
from netrel._support.message_parts import Message, Phrase
from netrel._support.typing import Flags
from netrel.analyses.customers import Customers
from netrel.analyses.question import Question, isolation_of
from netrel.methods import choice as methods
from netrel.methods import single_fault
from netrel.methods.answers import Answer
from netrel.methods.choice import Instance, circuit_job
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

_BYTES_PER_ELEMENT = 250  # The memory to allow for counting one fault at a time.
# With an `rtol`, the exact method and bounds get a second's work plus this share of the work that
# sampling would need. A larger share samples less often, and wastes more where it samples anyway.
_SHARE_OF_SAMPLING_WORK = 0.25
_BRIEF_REMARK = Message(
    "all interruptions count here. Some last five minutes or less, which IEEE 1366 would count "
    "apart; for that, give ",
    Phrase(in_python="momentary='5 min'", on_command_line="--momentary 5min"),
)


class Study:
    """One question about supply, with the data that all methods of answering it share.

    Parameters
    ----------
    system, customers
        The network, and who is to be supplied from where.
    settings, rules
        How to answer, and the arguments that change the model.
    ranked
        Whether what the restoration adds is also split among its causes.
    restored
        The position of an element that is down for good, to be treated as never failing instead.

    Attributes
    ----------
    all_cycles
        Each element's probabilities and frequencies.
    cycles
        The same for the repairs that count: an element whose repair is momentary never fails.
    has_rates
        False if the elements have only probabilities.
    causes
        Each element's failure rates and mean repair time.
    restoration, added
        The model of the restoration, and what it adds to the repairs. Both are None if there is
        nothing to add, and `added` also without rates.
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
        self.system = system
        self.customers = customers
        self.settings = settings
        self.rules = rules
        self.method = settings.method
        self.sampling = settings.sampling
        self.budget = settings.budget

        self.all_cycles, self.has_rates = _weights.cycles_or_chances(system, "supply")
        self.causes = Causes.of(system, self.all_cycles, rules)
        if restored is not None:
            is_restored = np.arange(system.element_count) == restored
            self.all_cycles = _with_perfect_elements(self.all_cycles, is_restored)
            self.causes.down[restored] = False
        has_momentary_repair = self.causes.whole
        self.cycles = _with_perfect_elements(self.all_cycles, has_momentary_repair)

        self.restoration: Restoration | None = None
        self.added: Added | None = None
        if rules.apply_to(system):
            with self.budget.with_grace().limiting("counting the switching"):
                self._count_restoration(ranked)

    def _count_restoration(self, ranked: bool) -> None:
        """Set `restoration` and `added`, or refuse a network that lacks the data for them."""
        customers = self.customers
        node_weights = np.array([customers.shares, customers.demand])
        self.restoration = Restoration(
            self.outages, customers.sources, self.causes, node_weights, self.rules, self.settings
        )
        cycles = self.all_cycles
        can_fail = (cycles.up[0] > 0) & (cycles.down[0] + cycles.failures[0] > 0)
        self.restoration.require_data(can_fail, has_rates=self.has_rates)
        if self.has_rates:
            self.added = self.restoration.added(ranked=ranked)

    @cached_property
    def outages(self) -> FaultEffects:
        """The nodes that each single fault cuts off until it is repaired."""
        self.budget.require(_BYTES_PER_ELEMENT * self.system.element_count)
        return single_fault.repair_outages(
            self.system, self.customers.sources, self.cycles, self.budget.guard()
        )

    @property
    def isolation(self) -> str:
        """What a failure takes out of service, in words."""
        switching = "added one fault at a time" if self.has_rates else "not counted"
        return isolation_of(self.system, switching)

    @property
    def question(self) -> Question:
        """What a result remembers of this study, including how brief interruptions count."""
        question = self.customers.question(self.system, self.isolation)
        if self.rules.capacity:
            question = question._replace(limited=True)
        if self.rules.momentary is not None:
            length = units.duration(self.rules.momentary, self.system.time_unit)
            remark = f"interruptions of up to {length} count only in MAIFI"
            return question.remarking("momentary", remark)
        if self._has_brief_interruptions():
            return question.remarking("momentary", _BRIEF_REMARK)
        return question

    def _has_brief_interruptions(self) -> bool:
        """Return whether switching or a repair ends any customer's interruption briefly."""
        shares = self.customers.shares
        if self.added is not None:
            _, _, brief_frequency = self.added.nodes[0]
            if shares @ brief_frequency > 0:
                return True
        causes = self.causes
        has_brief_repair = (causes.rates > 0) & (causes.repairs <= causes.brief)
        return bool(has_brief_repair.any() and self.outages.losses(shares)[has_brief_repair].any())

    def point_out(self) -> None:
        """Warn of what could make the figures misleading.

        That is nodes without supply when nothing has failed, sources with reserves, issues with the
        devices and the restoration, and faults that often overlap.
        """
        sources = self.customers.sources
        has_load = self.customers.counts + self.customers.demand > 0
        warn_if_never_supplied(self.system, sources)
        point_out_reserves(self.system, sources)
        try:
            single_fault.point_out_devices(self.system, sources, has_load, self.budget.guard())
            if self.restoration is not None:
                self.restoration.point_out()
            self.point_out_overlaps()
        except OverBudget as error:
            raise self.budget.refusal(error, "the effects of the single faults") from None

    def point_out_overlaps(self) -> None:
        """Warn if something is counted one fault at a time, though faults often overlap."""
        if self.method == SINGLE_FAULT or self.added is not None:
            repairs = single_fault.repairs_of(self.cycles, self.has_rates)
            added_downtime = 0.0 if self.added is None else self.added.nodes[0, 0]
            single_fault.point_out_overlaps(self.outages, repairs, added_downtime)

    def with_quick_repairs(self, share_of_time: float) -> "Study":
        """Return this study with the momentary repairs counted too, and a part of its time."""
        other = copy.copy(self)
        other.cycles = self.all_cycles
        other.budget = self.budget.part(share_of_time)
        other.settings = copy.copy(self.settings)
        other.settings.budget = other.budget
        return other

    def graded(self, answer: Answer[_T]) -> Answer[_T]:
        """Return an answer for the repairs, marked as sampled if the restoration was sampled.

        The sum of the two parts is no more certain than either of them.
        """
        if self.added is None or self.restoration is None or not self.added.samples:
            return answer
        return answer._replace(
            method=SINGLE_FAULT if answer.method == SINGLE_FAULT else "sampling",
            converged=answer.converged and self.restoration.converged,
            samples=(answer.samples or 0) + self.added.samples,
        )

    def answer(self) -> Answer[SupplyFigures]:
        """Return each node's figures for the repairs alone, without the restoration."""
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
        """Return an answer by the exact method, bounds or sampling, as the settings ask.

        `figures` reads the answer off a circuit that was recorded with `probes`, at the cost of so
        many `replays`. `sample` estimates the same answer.
        """
        job = circuit_job(probes.weights, figures, replays, sample)
        if self.settings.rtol:
            sampling_work = work_of(self.system, self.settings.rtol)
            job = job._replace(most_work=WORK_PER_SECOND + _SHARE_OF_SAMPLING_WORK * sampling_work)
        return methods.answer(Instance(probes.formulation), self.settings, job)

    def sampled(self, share: float = 1) -> Answer[SupplyFigures]:
        """Return the figures of the repairs by sampling, within a `share` of the time left."""
        return sampled_supply(
            self.system,
            self.customers.sources,
            self.cycles,
            self.customers.shares,
            self.sampling,
            self.budget.part(share),
        )

    def one_at_a_time(self) -> SupplyFigures:
        """Return the figures of the repairs from single faults, without overlapping failures."""
        with self.budget.limiting("counting the faults"):
            frequency, fails = single_fault.one_at_a_time(self.outages, self.cycles, self.has_rates)
        return SupplyFigures(works=1 - fails, fails=fails, frequency=frequency)


def _with_perfect_elements(cycles: Cycles, perfect: Flags) -> Cycles:
    """Return `cycles` with the flagged elements always up."""
    if not perfect.any():
        return cycles
    return Cycles(
        up=np.where(perfect, 1.0, cycles.up),
        down=np.where(perfect, 0.0, cycles.down),
        failures=np.where(perfect, 0.0, cycles.failures),
        repairs=np.where(perfect, 0.0, cycles.repairs),
    )
