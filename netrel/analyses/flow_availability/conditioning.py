"""The exact law of a flow network with a few risks: one plain network for each of their states."""

from functools import partial

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.analyses.flow_availability.laws import ExactLaw, Law, Levels, at_least, below
from netrel.methods.flow import exact
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_MOST_RISKS = 8


def suits_conditioning(system: System) -> bool:
    return 0 < len(system.risks) <= _MOST_RISKS and not system.has_devices


class ConditionedLaw(Law):
    """State s has risk r down if its bit r is set."""

    def __init__(
        self, system: System, resolved: Flow, perfect: Flags, cycles: Cycles, budget: Budget
    ) -> None:
        plain, count = system.without_risks(), len(system.risks)
        self.bits = np.arange(1 << count)[:, None] >> np.arange(count) & 1
        self.factors = np.where(self.bits, cycles.down[0, -count:], cycles.up[0, -count:])
        members = np.zeros((count, plain.element_count), bool)
        for row, (links, nodes) in zip(members, system.members, strict=True):
            row[[*links, *(len(plain.links) + node for node in nodes)]] = True
        own, self.laws = Cycles(*(side[:, :-count] for side in cycles)), []
        for down in self.bits @ members > 0:
            solve = partial(exact.solve, plain, resolved, perfect[:-count] & ~down, down)
            self.laws.append(ExactLaw(solve, own, resolved.needed, budget))
            del self.laws[-1].solved  # so that one set of tables is held at a time
        self.method = self.laws[0].method
        levels = np.array([law.levels for law in self.laws])
        chance, falls, rises = np.tensordot(self.factors.prod(axis=1), levels, 1)
        self.of_risks = self._importances(levels[:, 0], below(chance) <= 0.5)
        more = (side[0, -count:] @ self.of_risks for side in (cycles.failures, cycles.repairs))
        self.levels = Levels(chance, falls + next(more), rises + next(more))

    def _importances(self, chances: Floats, is_rare: Flags) -> Floats:
        """Per risk and level. The smaller of the two chances loses least in the difference."""
        short = np.array([np.where(is_rare, below(row), -at_least(row)) for row in chances])
        others = [
            np.delete(self.factors, r, axis=1).prod(axis=1) for r in range(self.bits.shape[1])
        ]
        return np.asarray(np.clip((others * (2 * self.bits.T - 1)) @ short, 0, 1))

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        found = np.zeros((self.laws[0].cycles.up.shape[1], len(wanted)))
        for law, chance in zip(self.laws, self.factors.prod(axis=1), strict=True):
            found += chance * law.importance(wanted, budget)
            vars(law).pop("solved", None)
        padded = np.pad(self.of_risks, ((0, 0), (0, 1)))  # nothing matters above the top
        return np.vstack([found, padded[:, np.minimum(wanted, padded.shape[1] - 1)]])
