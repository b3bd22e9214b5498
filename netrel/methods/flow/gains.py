"""The exact fall of the unserved demand if one element never failed, or were one unit larger.

Both come from *volume importances*: the mean satisfied demand with a variable up, less that with it
down. One backward pass over the tables of an exact law gives them for all variables.

For never failing, the law's own tables serve. For more capacity, some elements are *offered* one
more unit: each gets that larger amount, and a derated state at its real amount, in which it stays
all the time. The figures are the same as before, but the tables now have the states of the larger
elements too. The volume importance of such a derated state is the gain of the further unit.

Offers cost little in a series-parallel network, where one run can make them all. In a mesh each
offer may multiply the states, so the elements are taken in groups that counted work decides.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.errors import TooLargeError
from netrel.methods.flow.arcs import enlarged_kinds
from netrel.methods.flow.laws import NOISE, Gains, Law, TabledLaw, at_least, below
from netrel.model.arrays.deratings import Derating
from netrel.model.arrays.quantities import CAPACITY, SUPPLY
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.stages import Stages
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_WORK_PER_ELEMENT = 5000  # what laying an element out costs in Python, where no guard counts it
_GROWTH = 4  # each group is so many times as large as the last, for as long as that pays


class ExactGains(NamedTuple):
    """The problem of an exact law, and the function that finds the law of a changed `Flow`."""

    system: System
    flow: Flow
    cycles: Cycles
    solve: Callable[[System, Flow, Cycles, Budget], TabledLaw]

    def of(self, law: TabledLaw, budget: Budget) -> Gains:
        """Return the gains of all elements, given the exact law of the problem as it is."""
        with budget.limiting("ranking the elements", "or give a coarser resolution"):
            importances = law.volume_importance(budget)[:, None]
            stages = Stages(self.system, self.flow)
            never_failing = stages.gains_if_whole(self.cycles, importances)[:, 0]
            return Gains(never_failing, self._of_more_capacity(law, budget))

    def _of_more_capacity(self, law: TabledLaw, budget: Budget) -> Floats:
        """Return the gain of one more unit for each element, from as few runs as pays.

        One element alone takes one run. A group takes one larger run, which is given up when it
        exceeds its allowance of work:

        1. All elements are tried at once, with the allowance of `_GROWTH` single runs.
        2. Groups then grow by the factor `_GROWTH`, as long as each costs no more per element than
           the one before. The first is compared with a single run.
        3. The rest go in groups of the last size that paid, with the allowance of one run per
           element. That size is halved whenever a group exceeds it.
        """
        gains = np.zeros(self.system.element_count)
        waiting = self._limiting_elements()
        one_run = law.work + _WORK_PER_ELEMENT * self.system.element_count

        def try_group(size: int, work_per_element: float) -> float | None:
            """Rank the next elements in one run, and return its work; None if that is too much."""
            group = waiting[:size]
            found = self._by_offers(group, budget.part(work=work_per_element * len(group)))
            if found is None:
                return None
            gains[group], work = found
            del waiting[:size]
            return work + _WORK_PER_ELEMENT * self.system.element_count

        if len(waiting) > _GROWTH:
            try_group(len(waiting), _GROWTH * one_run / len(waiting))
        size = 1  # of the last group that has paid
        work = one_run  # of that group
        while len(waiting) > 1 and (more := try_group(size * _GROWTH, work / size)):
            size *= _GROWTH
            work = more
        while waiting:
            if size == 1 or len(waiting) == 1:
                element = waiting.pop(0)
                gains[element] = self._by_enlarging(element, law, budget)
            elif try_group(size, one_run) is None:
                size //= 2
        return gains

    def _limiting_elements(self) -> list[int]:
        """Return the elements that may gain: their amount is below the demand, and is reached."""
        flow = self.flow
        amounts = np.where(enlarged_kinds(flow) == SUPPLY, flow.supply, flow.capacity)
        may_gain = amounts < flow.needed
        for derating in flow.derated:
            may_gain[derating.element] &= derating.whole_share > 0
        return list(np.flatnonzero(may_gain).tolist())

    def _enlarged(self, elements: list[int]) -> Flow:
        """Return the problem in which each of these elements is one unit larger."""
        kinds = enlarged_kinds(self.flow)
        is_larger = np.zeros(len(kinds), bool)
        is_larger[elements] = True
        return self.flow._replace(
            capacity=self.flow.capacity + (is_larger & (kinds == CAPACITY)),
            supply=self.flow.supply + (is_larger & (kinds == SUPPLY)),
        )

    def _offered(self, elements: list[int]) -> Flow:
        """Return the problem in which these elements are larger, but never use the further unit."""
        kinds = enlarged_kinds(self.flow)
        deratings = {derating.element: derating for derating in self.flow.derated}
        for element in elements:
            kind = int(kinds[element])
            amounts = self.flow.supply if kind == SUPPLY else self.flow.capacity
            derating = deratings.get(element, Derating(element, kind, (), ()))
            deratings[element] = derating._replace(
                amounts=(*derating.amounts, int(amounts[element])),
                shares=(*derating.shares, derating.whole_share),
            )
        in_order = tuple(deratings[element] for element in sorted(deratings))
        return self._enlarged(elements)._replace(derated=in_order)

    def _by_offers(self, elements: list[int], budget: Budget) -> tuple[Floats, float] | None:
        """Return the gains of some elements and the work of their run; None if it is too large."""
        offered = self._offered(elements)
        try:
            law = self.solve(self.system, offered, self.cycles, budget)
            importances = law.volume_importance(budget)
        except TooLargeError:
            check_time()  # a smaller group is no remedy for a lack of time
            return None
        stages = Stages(self.system, offered).of_element
        return importances[[stages[element][0].number for element in elements]], law.work

    def _by_enlarging(self, element: int, law: Law, budget: Budget) -> float:
        """Return the gain of one element, by comparing the law with that of a larger network."""
        before = law.levels.chance
        after = self.solve(
            self.system, self._enlarged([element]), self.cycles, budget
        ).levels.chance
        # At each level, the less likely of shortfall and success loses least in a difference.
        rare = below(before) <= 0.5
        short_before, short_after = (
            np.where(rare, below(chance), -at_least(chance)) for chance in (before, after)
        )
        falls = short_before - short_after
        return float(falls[falls > NOISE * abs(short_before)].sum())
