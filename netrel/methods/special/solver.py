"""The solvers that compete with the frontier engine."""

from abc import abstractmethod

import numpy as np

from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.methods.engine import identities
from netrel.methods.engine.circuit import Differentiable, Sensitivity, normalised
from netrel.methods.engine.exact import Demand, Need, Solver
from netrel.methods.special.folding import Folding
from netrel.methods.special.method import Cost, SpecialMethod
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Weights

_WORK_PER_CASE = 5e3  # of the calls into NumPy that fold and unfold one row of weights


class Rival(Solver):
    """A solver that competes with the frontier engine for a job, and states its cost beforehand."""

    engine_density = 0.5  # as in `SpecialMethod`

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """The work of the whole job, and the least memory that it needs."""

    def check_cost(self) -> None:
        """Raise TooLargeError if the job would exceed the budget."""
        if self.cost.memory > self.budget.memory:
            raise self._too_wide(self.cost.memory)
        self.check_work(self.cost.work)


class SpecialSolver(Rival, Differentiable):
    """The solver that folds a network, and runs a special method on its skeleton."""

    def __init__(
        self,
        method: SpecialMethod,
        folding: Folding,
        elements: Indices,
        demand: Demand,
        budget: Budget,
    ) -> None:
        self.method = method
        self.elements = elements
        self.budget = budget
        self.engine_density = method.engine_density
        self._folding = folding
        self._demand = demand

    @property
    def cost(self) -> Cost:
        """The work of the whole job, and the least memory that it needs."""
        if self._demand.need is Need.TOTALS:
            work, memory = self.method.cost_of_totals
        else:
            work, memory = self.method.cost_of_conditionals
        work_per_case = work + _WORK_PER_CASE + len(self.elements)
        return Cost(work_per_case * self._demand.cases, memory)

    def _extent(self) -> str:
        return self.method.extent

    def _tape(self, *, gaps: bool) -> Tape:
        raise AssertionError("a special method is never chosen for a job that needs a circuit")

    def totals(self, weights: Series[Weights]) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case."""
        totals = []
        for portion in weights.portions():
            for up, down in zip(*portion.of(self.elements), strict=True):
                folded = self._folding.weigh(up, down)
                of_skeleton = np.array(self.method.totals(folded.up, folded.down, self.budget))
                totals.append(folded.totals(*normalised(of_skeleton, folded.up, folded.down)))
        return np.array(totals).reshape(-1, 2).T

    def differentiable(self, *, gaps: bool = False) -> Differentiable:
        """Return this solver itself, which has nothing to record."""
        return self

    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        """Return the probabilities of one case, and how they depend on each element."""
        variable_up = up[self.elements]
        variable_down = down[self.elements]
        whole = variable_up + variable_down
        variable_up /= whole
        variable_down /= whole
        folded = self._folding.weigh(variable_up, variable_down)
        conditionals = self.method.conditionals(folded.up, folded.down, budget)
        found = self._folding.unfolded(folded, conditionals)
        identities.require_all_states(found.works + found.fails, variable_up, variable_down)
        fails_given = np.array([found.fails_if_up, found.fails_if_down])
        identities.require_total_probability(found.fails, fails_given, variable_up, variable_down)

        def per_element(of_variables: Floats, of_others: float) -> Floats:
            figures = np.full(len(up), of_others)
            figures[self.elements] = of_variables
            return figures

        return Sensitivity(
            found.works,
            found.fails,
            birnbaum=per_element(found.birnbaum, 0.0),
            fails_if_up=per_element(found.fails_if_up, found.fails),
            fails_if_down=per_element(found.fails_if_down, found.fails),
            error=np.zeros(len(up)),
        )
