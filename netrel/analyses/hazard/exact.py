"""The exact losses of every event, from one recorded computation (a tape) that is replayed.

For the customers, each node has a *probe*: a variable that is never down, but that would make its
node the target. The tape is cut down to the part that is linear in the probes. If each probe's
weight for being down is its share of the customers, one replay then gives the share that is cut
off, and the derivative by a probe gives its node's chance to be cut off.
"""

import uuid
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.tape.linear import linear_part
from netrel._core.tape.replay import Replay
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.analyses.customers import Customers
from netrel.io.events.reading import Damages
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import FrontierSolver, Solver, solver_for
from netrel.methods.engine.formulation import Assumptions, formulate_supply
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.system import System

_LANES = 8  # the events that one replay can evaluate at once
_WORK_PER_EVENT = 0.05  # the work of replaying a term for one event, in single evaluations
_BYTES_PER_VALUE = 16  # in one lane of a replay
# A batch is sized for so many terms times events, but within these limits on its replays.
_TERMS_PER_BATCH = 4e7
_LEAST_REPLAYS, _MOST_REPLAYS = 4, 16
# In a worker's process: the last tape that it has made, under the name of its recording.
_WORKER_CACHE: dict[uuid.UUID, Circuit] = {}


class EventLosses(NamedTuple):
    """The figures of a study. `nodes` and `gains` are weighted sums over the events."""

    events: Floats  # each event's share of the customers cut off, or the criterion's chance to fail
    nodes: Floats  # each node's chance to be cut off; empty for a criterion
    gains: Floats  # for each element, by how much the loss would fall if it were never damaged


class Recording:
    """A tape that gives the losses for any damage to the `struck` elements.

    A pickle leaves the tape out, and the process that loads it records the tape again.

    Attributes
    ----------
    terms
        The number of the tape's terms, which measures the work of a replay.
    bytes
        The memory that one lane of a replay needs.
    """

    def __init__(
        self,
        system: System,
        question: Customers | ResolvedCriterion,
        struck: Flags,
        events: int,
        budget: Budget,
    ) -> None:
        self._system = system
        self._question = question
        self._struck = struck
        self._evaluations = 2 + _WORK_PER_EVENT * events  # the work that the solver is to expect
        self._budget = budget
        self._name = uuid.uuid4()
        self._circuit: Circuit | None = self._record()
        self.terms = self._circuit.tape.term_count
        self.bytes = _BYTES_PER_VALUE * self._circuit.tape.value_count

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_circuit": None}

    @property
    def circuit(self) -> Circuit:
        """The tape with its variables. A worker's process records it once, and then keeps it."""
        circuit = self._circuit or _WORKER_CACHE.get(self._name)
        if circuit is None:
            self._budget = self._budget.renewed()
            _WORKER_CACHE.clear()
            circuit = self._record()
            _WORKER_CACHE[self._name] = circuit
        return circuit

    def _record(self) -> Circuit:
        """Record the tape. For customers, also note each node's probe; -1 if it is unreachable."""
        system = self._system
        question = self._question
        budget = self._budget
        assumptions = Assumptions.of_perfect(~self._struck)
        if not isinstance(question, Customers):
            return solver_for(system, question, assumptions, budget, self._evaluations).record()
        formulation, self._probe = formulate_supply(system, question.sources, assumptions)
        solver: Solver = FrontierSolver(formulation, budget, self._evaluations)
        whole = solver.record()
        is_probe = formulation.elements >= system.element_count
        with solver.explained():
            return Circuit(
                linear_part(whole.tape, is_probe, Guard(budget.memory / 2)), whole.elements
            )

    def losses(
        self, damages: Damages, weights: Floats, memory: float, *, detailed: bool
    ) -> EventLosses:
        """Return the losses of some events. Unless `detailed`, only `events` is meaningful."""
        circuit = self.circuit
        element_count = self._system.element_count
        variable_count = len(circuit.elements)
        is_element = circuit.elements < element_count  # the other variables are probes
        # An element that is not on the tape cannot matter. Its damage goes to a spare variable.
        variable_of = np.full(element_count, variable_count)
        variable_of[circuit.elements[is_element]] = np.flatnonzero(is_element)
        probe_shares, unreachable_share = self._customer_shares(variable_count)

        lanes = _LANES if len(weights) > 2 and _LANES * self.bytes < memory else 1
        replay = Replay(circuit.tape, "batch" if lanes > 1 else "plain", memory)
        events = np.empty(len(weights))
        slopes = np.zeros(variable_count)
        gains = np.zeros(variable_count)
        for start in range(0, len(weights), lanes):
            stop = min(start + lanes, len(weights))
            chances = _damage_chances(damages.part(start, stop), variable_of, variable_count)
            events[start:stop] = replay.totals(1 - chances, chances + probe_shares)[1]
            if detailed:
                # The derivatives are those of the chance to fail alone, times the events' weights.
                of_failing = weights[start:stop]
                if_up, if_down = replay.derivatives(np.array([0 * of_failing, of_failing]))
                slopes += if_down.sum(axis=0)
                gains += (chances * np.maximum(if_down - if_up, 0)).sum(axis=0)

        nodes = np.zeros(0)
        if isinstance(self._question, Customers):
            # An unreachable node has the probe -1, and is cut off in every event.
            nodes = np.append(slopes, weights.sum())[self._probe]
        return EventLosses(
            events=np.minimum(events + unreachable_share, 1),
            nodes=nodes,
            gains=np.append(gains, 0)[variable_of],
        )

    def _customer_shares(self, variable_count: int) -> tuple[Floats, float]:
        """Return the share of the customers at each variable, and that at unreachable nodes."""
        if not isinstance(self._question, Customers):
            return np.zeros(variable_count), 0
        sums = np.bincount(self._probe + 1, self._question.shares, variable_count + 1)
        return sums[1:].astype(float), float(sums[0])


def _damage_chances(damages: Damages, variable_of: Integers, variable_count: int) -> Floats:
    """Return the chance that each variable is down, with a row for each event."""
    sizes = np.diff(damages.first)
    event_of_entry = np.repeat(np.arange(len(sizes)), sizes)
    chances = np.zeros((len(sizes), variable_count + 1))
    chances[event_of_entry, variable_of[damages.elements]] = damages.chances
    return chances[:, :-1]  # without the spare variable


@dataclass(frozen=True)
class _Replays:
    """The task that replays the tape for a batch of events."""

    recording: Recording
    damages: Damages
    weights: Floats
    memory: float  # for one batch; the same on every worker, so that all agree bit for bit
    detailed: bool

    def __call__(self, batch: Batch, guard: Guard) -> EventLosses:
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
) -> EventLosses:
    """Replay the recording for all events, in batches, and return their losses."""
    replays = _TERMS_PER_BATCH / _LANES / (1 + recording.terms)
    batch_size = _LANES * int(np.clip(replays, _LEAST_REPLAYS, _MOST_REPLAYS))
    pool = pool.within(budget.memory / 2, _LANES * recording.bytes)
    task = _Replays(recording, damages, weights, budget.memory / 2, detailed)
    batches = split(len(weights), batch_size)
    events = []
    nodes: Any = 0
    gains: Any = 0
    for _, losses in pool.results(task, batches, budget, total=len(weights), unit="events"):
        events.append(losses.events)
        nodes = nodes + losses.nodes
        gains = gains + losses.gains
    return EventLosses(np.concatenate(events), nodes, gains)
