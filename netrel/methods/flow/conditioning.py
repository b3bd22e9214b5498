"""The exact law of a flow network with a few shared risks, by conditioning on their states.

Once it is known which risks are down, the rest is a plain network of independent elements.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow import exact
from netrel.methods.flow.laws import ExactLaw, LevelFigures, TabledLaw, at_least, below
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_MOST_RISKS = 8  # each further risk doubles the number of networks to solve


def suits_conditioning(system: System) -> bool:
    """Return whether the system has a few risks, and no devices."""
    return 0 < len(system.risks) <= _MOST_RISKS and not system.has_devices


class ConditionedLaw(TabledLaw):
    """The mixture of the exact laws for all states of the risks.

    In state s, risk r is down if bit r of s is set. The risks are the last of the elements.

    Attributes
    ----------
    risk_down
        For each state and risk: 1 if the risk is down, and else 0.
    factors
        For each state and risk: the chance that the risk is as the state has it.
    laws
        For each state: the law of the plain network, with the members of the failed risks down.
    risk_importances
        For each risk and level: the risk's importance.
    """

    def __init__(
        self, system: System, resolved: Flow, perfect: Flags, cycles: Cycles, budget: Budget
    ) -> None:
        plain = system.without_risks()
        count = len(system.risks)
        risks = slice(-count, None)
        others = slice(None, -count)
        self.risk_down = (np.arange(1 << count)[:, None] >> np.arange(count)) & 1
        self.factors = np.where(self.risk_down, cycles.down[0, risks], cycles.up[0, risks])

        members = np.zeros((count, plain.element_count), bool)
        for row, (links, nodes) in zip(members, system.members, strict=True):
            row[[*links, *(len(plain.links) + node for node in nodes)]] = True
        plain_cycles = Cycles(*(rows[:, others] for rows in cycles))
        self.laws = []
        for taken_out in self.risk_down @ members > 0:
            solve = partial(exact.solve, plain, resolved, perfect[others] & ~taken_out, taken_out)
            law = ExactLaw(solve, plain_cycles, resolved.needed, budget)
            del law.solved  # so that one set of tables is held at a time
            self.laws.append(law)
        self.method = self.laws[0].method
        self.work = max(law.work for law in self.laws)

        levels = np.array([law.levels for law in self.laws])
        chance, falls, rises = np.tensordot(self.factors.prod(axis=1), levels, 1)
        self.risk_importances = self._importances_of_risks(levels[:, 0], below(chance) <= 0.5)
        # The flow also crosses levels when a risk itself fails or is repaired.
        falls_by_risks = cycles.failures[0, risks] @ self.risk_importances
        rises_by_risks = cycles.repairs[0, risks] @ self.risk_importances
        self.levels = LevelFigures(chance, falls + falls_by_risks, rises + rises_by_risks)

    def _importances_of_risks(self, chances: Floats, shortfall_is_rare: Flags) -> Floats:
        """Return each risk's importance for each level, from the levels' chances in each state.

        It is the chance of a shortfall with the risk down, minus that with the risk up.
        """
        # Where a shortfall is likely, its chance minus one serves as well, and is more precise.
        short = np.array(
            [np.where(shortfall_is_rare, below(row), -at_least(row)) for row in chances]
        )
        chances_of_other_risks = [
            np.delete(self.factors, risk, axis=1).prod(axis=1)
            for risk in range(self.risk_down.shape[1])
        ]
        signs = 2 * self.risk_down.T - 1
        return np.asarray(np.clip((chances_of_other_risks * signs) @ short, 0, 1))

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level."""
        of_others = self._mean_over_states(lambda law: law.importance(wanted, budget))
        return np.vstack([of_others, self._importances_of_risks_at(wanted)])

    def gains_if_whole(self, wanted: Integers, budget: Budget) -> Floats:
        """Return by how much each wanted level would be likelier if an element were always whole.

        Such an element neither fails nor runs derated. The shape is that of `importance`.
        """
        of_others = self._mean_over_states(lambda law: law.gains_if_whole(wanted, budget))
        chances_to_be_down = self.factors[-1]  # all risks are down in the last state
        of_risks = chances_to_be_down[:, None] * self._importances_of_risks_at(wanted)
        return np.vstack([of_others, of_risks])

    def volume_importance(self, budget: Budget) -> Floats:
        """Return the sum of each importance over all levels: for the elements, then the stages."""
        of_others = self._mean_over_states(lambda law: law.volume_importance(budget))
        first_risk = self.laws[0].stages.first
        return np.insert(of_others, first_risk, self.risk_importances.sum(axis=1))

    def _mean_over_states(self, figures_of: Callable[[ExactLaw], Floats]) -> Floats:
        """Return the mean of some figures of the plain network, over the states of the risks."""
        mean = np.zeros(1)
        for law, chance in zip(self.laws, self.factors.prod(axis=1), strict=True):
            mean = mean + chance * figures_of(law)
            vars(law).pop("solved", None)  # so that one set of tables is held at a time
        return mean

    def _importances_of_risks_at(self, wanted: Integers) -> Floats:
        """Return each risk's importance for each of the wanted levels."""
        padded = np.pad(self.risk_importances, ((0, 0), (0, 1)))  # nothing matters above the top
        return padded[:, np.minimum(wanted, padded.shape[1] - 1)]
