"""The solvers that sum over the states of some risks, on the problem without those risks."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.tape.conditioned import ConditionedReplay, terms_by_risks
from netrel._core.tape.replay import Replay
from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.engine.circuit import Circuit, normalised
from netrel.methods.engine.exact import RUNS_TO_RECORD, Demand, FrontierSolver, Need
from netrel.methods.special.conditioning_risks import Untied
from netrel.methods.special.method import Cost
from netrel.methods.special.solver import Rival
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")

_RISKS_IN_A_BATCH = 3  # their states fill the eight cases of a batched replay
_MOST_NUMBERS = 1 << 16  # in the weights of the states that are evaluated together, beyond a batch

# The model of a job's cost. A tape that is replayed so often is short, and stays in the cache.
DENSITY = 0.3  # as in `FrontierSolver.work`
_EVALUATIONS_PER_BATCHED_CASE = 0.025  # a case of a batched replay, in evaluations of the engine
_SHARE_OF_A_REPLAY = 0.5  # the work for each state, as a share of that of the engine's replays
# A term takes 8 bytes, and a tape may fill only half of the memory budget. The tables get the rest.
_BUDGET_BYTES_PER_TERM = 16
_BYTES_PER_VALUE = 64  # of a replay
_PLANNING_SHARE = 0.03  # of the job's work, that the search for its final plan may take


class ConditionedCircuit(Circuit):
    """A circuit whose tape is that of an untied problem, and whose replays sum over the risks."""

    def __init__(self, tape: Tape, untied: Untied) -> None:
        super().__init__(tape, untied.elements)
        self.untied = untied

    def replay(self, kind: str, budget: Budget, prime: int = 1) -> Replay:
        """Return a replay in one kind of number, within the memory that the tape leaves."""
        return ConditionedReplay(
            self.tape,
            self.untied.risks,
            self.untied.struck_by,
            variable_count=len(self.elements),
            monotone=not self.untied.has_probes,
            kind=kind,
            memory=budget.memory - self.tape.nbytes,
            prime=prime,
        )

    def side_by_side(self, jobs: Sequence[Callable[[Budget], _T]], budget: Budget) -> list[_T]:
        """Return the results of independent replays, on threads."""
        bytes_per_job = self.tape.nbytes + _BYTES_PER_VALUE * self.tape.value_count
        return budget.side_by_side(jobs, bytes_per_job)

    def totals(self, weights: Weights, budget: Budget) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case.

        The states of the first risks become cases of their own, so even one case fills a batch.
        A second circuit on the same tape sums over the other risks.
        """
        positions = list(range(len(self.untied.risks)))
        batched = self.untied.with_risks(positions[:_RISKS_IN_A_BATCH])
        searched = self.untied.with_risks(positions[_RISKS_IN_A_BATCH:])
        # The first risks may strike stand-ins, which are no elements. So the second circuit must
        # take a weight for every variable, and its "elements" are the variables themselves.
        by_variables = replace(searched, elements=searched.formulation.elements)
        circuit = ConditionedCircuit(self.tape, by_variables)
        evaluate = partial(circuit._replayed_totals, budget=budget)
        return _totals_over_states(batched, weights, evaluate)

    def _replayed_totals(self, weights: Weights, budget: Budget) -> Floats:
        """Return the same as `totals`, but leave all risks to the replay, and make no new cases."""
        return super().totals(weights, budget)


def _totals_over_states(
    untied: Untied, weights: Weights, evaluate: Callable[[Weights], Floats]
) -> Floats:
    """Return the totals of each case, as a sum over all states of the untied risks.

    `evaluate` returns the totals of the untied problem for rows of weights of its variables. A row
    is numbered with its case in the high bits, and the risks that strike in the low bits.
    """
    up, down = untied.weights_of_variables(weights)
    risk_up, risk_down = Weights(up, down).of(untied.risks)
    risk_count = len(untied.risks)
    bit_of_risk = 1 << np.arange(risk_count)
    struck_by = untied.struck_by.astype(np.int64)
    row_count = len(up) << risk_count
    rows_per_batch = 1 << _RISKS_IN_A_BATCH
    numbers_per_batch = rows_per_batch * up.shape[1]
    rows_per_call = rows_per_batch * (1 + _MOST_NUMBERS // numbers_per_batch)
    totals = np.zeros((len(up), 2))
    for start in range(0, row_count, rows_per_call):
        check_time()
        rows = np.arange(start, min(start + rows_per_call, row_count))
        cases = rows >> risk_count
        strikes = (rows[:, None] & bit_of_risk) != 0
        chances = np.where(strikes, risk_down[cases], risk_up[cases]).prod(axis=1)
        is_struck = (rows[:, None] & struck_by) != 0
        struck_weights = Weights(
            up=np.where(is_struck, 0, up[cases]),
            down=np.where(is_struck, up[cases] + down[cases], down[cases]),
        )
        np.add.at(totals, cases, (chances * evaluate(struck_weights)).T)
    return normalised(totals.T, risk_up, risk_down)


def _search_order(terms: dict[int, int], risk_count: int) -> list[int]:
    """Return the positions of the risks in the order in which a replay should decide them.

    `terms` counts a tape's terms by the set of risks that they depend on. The last risk changes
    most often, so it is the one with the fewest terms. The others are chosen likewise, by the terms
    that no later risk has.
    """
    undecided = list(range(risk_count))
    backwards = []
    while undecided:
        terms_of_risks: Counter[int] = Counter()
        for risks, count in terms.items():
            for risk in undecided:
                terms_of_risks[risk] += count * (risks >> risk & 1)
        last = min(undecided, key=terms_of_risks.__getitem__)
        undecided.remove(last)
        backwards.append(last)
        terms = {risks: count for risks, count in terms.items() if not risks >> last & 1}
    return backwards[::-1]


class _Conditioning(Rival):
    """A solver that conditions on the risks that were taken out of a problem."""

    # The engine's estimate takes a risk for a node that can be connected, which is far too high.
    engine_density = 0

    def __init__(self, untied: Untied, budget: Budget) -> None:
        self.untied = untied
        self.elements = untied.elements
        self.budget = budget

    def _extent(self) -> str:
        return f"in all states of {len(self.untied.risks)} shared risks"

    def _tape(self, *, gaps: bool) -> Tape:
        raise AssertionError("no single tape holds the states of the risks")

    def _planned_well(self, engine: FrontierSolver) -> FrontierSolver:
        """Return the engine for the untied problem after a longer search, if that is worth it."""
        engine.budget = self.budget
        planning = _PLANNING_SHARE * self.cost.work
        if planning <= 2 * engine.plan.work:
            return engine
        replanned = FrontierSolver(self.untied.formulation, self.budget, engine.runs, planning)
        return min(engine, replanned, key=lambda solver: solver.work(DENSITY))


class TapeConditioning(_Conditioning):
    """The solver that records the untied problem once, and replays it in each state of the risks.

    `runs` and `demand` describe the job, as in `Portfolio`. `planning` limits the first search for
    a plan. That plan gives the cost, and a better one is sought only if this solver is used.
    """

    def __init__(
        self, untied: Untied, budget: Budget, runs: float, demand: Demand, planning: float
    ) -> None:
        super().__init__(untied, budget)
        self.runs = RUNS_TO_RECORD + 2.0 ** len(untied.risks) * replays_per_state(runs, demand)
        self.engine = FrontierSolver(untied.formulation, budget, self.runs, planning)

    @property
    def cost(self) -> Cost:
        """The work of the whole job if no state is skipped, and the least memory that it needs."""
        plan = self.engine.plan
        memory = max(2 * plan.memory, _BUDGET_BYTES_PER_TERM * plan.pairs)
        return Cost(self.engine.work(DENSITY), memory)

    def record(self, *, gaps: bool = False) -> Circuit:
        """Return a circuit that answers the question for any weights. It never has gaps."""
        self.engine = self._planned_well(self.engine)
        tape = self.engine.record().tape
        self.check_work(self.runs * tape.term_count)
        with self.explained():
            terms = terms_by_risks(tape, self.untied.struck_by, self.budget.guard(0.5))
        order = _search_order(terms, len(self.untied.risks))
        return ConditionedCircuit(tape, self.untied.with_risks(order))


def replays_per_state(runs: float, demand: Demand) -> float:
    """Return what a job costs for each state of the risks, in single evaluations of the engine."""
    if demand.need is Need.TOTALS:
        return _EVALUATIONS_PER_BATCHED_CASE * demand.cases
    return _SHARE_OF_A_REPLAY * max(runs - RUNS_TO_RECORD, 1)


class RepeatedSolving(_Conditioning):
    """The solver that gives only totals, by running another solver in each state of the risks.

    It serves where the untied problem suits a special method, or where its tape is too long for the
    memory. `solver` must have been planned for all those runs.
    """

    def __init__(self, untied: Untied, budget: Budget, solver: Rival | FrontierSolver) -> None:
        super().__init__(untied, budget)
        self.solver = solver

    @property
    def cost(self) -> Cost:
        """The work of the whole job, and the least memory that it needs."""
        if isinstance(self.solver, Rival):
            return self.solver.cost
        return Cost(self.solver.work(DENSITY), self.solver.plan.memory)

    def totals(self, weights: Series[Weights]) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case."""
        if isinstance(self.solver, FrontierSolver):
            self.solver = self._planned_well(self.solver)
        self.solver.budget = self.budget

        def evaluate(rows: Weights) -> Floats:
            return self.solver.totals(_Rows(rows))

        parts = [_totals_over_states(self.untied, part, evaluate) for part in weights.portions()]
        return np.hstack(parts)


class _Rows(Series[Weights]):
    """Rows of weights that are all at hand, as the series of one portion that a solver takes."""

    def __init__(self, rows: Weights) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows.up)

    def portions(self) -> Iterator[Weights]:
        """Yield all rows at once."""
        yield self._rows
