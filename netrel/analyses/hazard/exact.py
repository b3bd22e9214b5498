"""Every event exactly, from one tape."""

import uuid
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.tape.linear import linear_part
from netrel._core.tape.replay import Replay
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats
from netrel.analyses.customers import Customers
from netrel.io.events.reading import Damages
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import FrontierSolver, Solver, solver_for
from netrel.methods.engine.formulation import Assumptions, formulate_supply
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.system import System

_LANES = 8
_WORK_PER_EVENT = 0.05  # of a term, in single evaluations
_TERMS_PER_BATCH = 4e7  # times events
_ELSEWHERE: dict[uuid.UUID, Circuit] = {}  # in a worker's process: the last tape that it has made


class Losses(NamedTuple):
    """The last two are sums over the events, with their weights."""

    events: Floats
    nodes: Floats  # their chances to be cut off; empty for a criterion
    gains: Floats  # per element


class Recording:
    """For any damage to the `struck` elements. A pickle of it makes its tape again."""

    def __init__(
        self,
        system: System,
        question: Customers | ResolvedCriterion,
        struck: Flags,
        events: int,
        budget: Budget,
    ) -> None:
        self._system, self._question, self._struck = system, question, struck
        self._runs, self._budget, self._name = 2 + _WORK_PER_EVENT * events, budget, uuid.uuid4()
        self._circuit: Circuit | None = self._record()
        self.terms, self.bytes = self._circuit.tape.term_count, 16 * self._circuit.tape.value_count

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_circuit": None}

    @property
    def circuit(self) -> Circuit:
        if (found := self._circuit or _ELSEWHERE.get(self._name)) is None:
            self._budget = self._budget.renewed()
            _ELSEWHERE.clear()
            found = _ELSEWHERE[self._name] = self._record()
        return found

    def _record(self) -> Circuit:
        system, question, budget = self._system, self._question, self._budget
        assumptions = Assumptions.of_perfect(~self._struck)
        if not isinstance(question, Customers):
            return solver_for(system, question, assumptions, budget, self._runs).record()
        formulation, self._probe = formulate_supply(system, question.sources, assumptions)
        solver: Solver = FrontierSolver(formulation, budget, self._runs)
        whole, probes = solver.record(), formulation.elements >= system.element_count
        with solver.explained():
            return Circuit(
                linear_part(whole.tape, probes, Guard(budget.memory / 2)), whole.elements
            )

    def losses(self, damages: Damages, weights: Floats, memory: float, *, detailed: bool) -> Losses:
        """Without the details, only the events' figures are found."""
        circuit, count = self.circuit, self._system.element_count
        own = circuit.elements < count
        variable = np.full(count, len(own))  # one more takes the damage that cannot matter
        variable[circuit.elements[own]] = np.flatnonzero(own)
        shares, never = self._shares(len(own))
        lanes = _LANES if len(weights) > 2 and _LANES * self.bytes < memory else 1
        replay = Replay(circuit.tape, "batch" if lanes > 1 else "plain", memory)
        events, slopes, gains = np.empty(len(weights)), np.zeros(len(own)), np.zeros(len(own))
        for start in range(0, len(weights), lanes):
            rows = slice(start, stop := min(start + lanes, len(weights)))
            part, chances = damages.part(start, stop), np.zeros((stop - start, len(own) + 1))
            lane = np.repeat(np.arange(stop - start), np.diff(part.first))
            chances[lane, variable[part.elements]] = part.chances
            chances = chances[:, :-1]
            events[rows] = replay.totals(1 - chances, chances + shares)[1]
            if detailed:
                if_up, if_down = replay.derivatives(np.array([0 * weights[rows], weights[rows]]))
                slopes += if_down.sum(axis=0)
                gains += (chances * np.maximum(if_down - if_up, 0)).sum(axis=0)
        nodes = np.zeros(0)
        if isinstance(self._question, Customers):
            nodes = np.append(slopes, weights.sum())[self._probe]
        return Losses(np.minimum(events + never, 1), nodes, np.append(gains, 0)[variable])

    def _shares(self, variables: int) -> tuple[Floats, float]:
        """Of the customers: at each probe, and at the nodes that are never reached."""
        if not isinstance(self._question, Customers):
            return np.zeros(variables), 0
        sums = np.bincount(self._probe + 1, self._question.shares, variables + 1)
        return sums[1:].astype(float), float(sums[0])


@dataclass(frozen=True)
class _Replays:
    recording: Recording
    damages: Damages
    weights: Floats
    memory: float  # for one batch; the same on every worker, so that all agree bit for bit
    detailed: bool

    def __call__(self, batch: Batch, guard: Guard) -> Losses:
        rows = slice(batch.start, batch.start + batch.size)
        part = self.damages.part(rows.start, rows.stop)
        return self.recording.losses(part, self.weights[rows], self.memory, detailed=self.detailed)


def exact_losses(
    recording: Recording,
    damages: Damages,
    weights: Floats,
    pool: WorkerPool,
    budget: Budget,
    *,
    detailed: bool = True,
) -> Losses:
    size = _LANES * int(np.clip(_TERMS_PER_BATCH / _LANES / (1 + recording.terms), 4, 16))
    pool = pool.within(budget.memory / 2, _LANES * recording.bytes)
    task = _Replays(recording, damages, weights, budget.memory / 2, detailed)
    events, sums = [], list[Any]((0, 0))
    for _, found in pool.results(
        task, split(len(weights), size), budget, total=len(weights), unit="events"
    ):
        events.append(found.events)
        sums = [sums[0] + found.nodes, sums[1] + found.gains]
    return Losses(np.concatenate(events), *sums)
