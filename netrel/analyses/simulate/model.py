"""A network's laws and structure, in the form that the kernels take."""

import hashlib
from typing import Any

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.histories import Histories
from netrel._core.structures.cache import CachedStructure
from netrel._core.structures.formula import Substitution
from netrel._core.structures.structure import Structure
from netrel._support import checks, units
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument
from netrel._support.typing import Floats, Indices
from netrel.analyses.factor.formula import MAX_STEPS, factorable
from netrel.analyses.factor.search import factorise
from netrel.analyses.simulate.laws import Laws
from netrel.model.arrays.coupling import Coupling
from netrel.model.arrays.resolved import Function
from netrel.model.arrays.structure import graph_of, make_structure, with_causes
from netrel.model.criteria import Criterion, prepare
from netrel.model.lifetimes import ScipyLaw
from netrel.model.network import Network

PHI = ("search", "formula")  # the ways to judge whether the network works


class Model(Laws):
    """The laws of the elements together with the criterion: all that a run of `simulate` needs.

    The kernels have state, so each of its methods makes a new one for the caller to use alone.
    """

    def __init__(
        self,
        network: Network,
        criterion: Criterion | None,
        horizon: object,
        phi: str,
        budget: Budget,
    ) -> None:
        system, self.resolved = prepare(network, criterion)
        horizon = units.positive_time_in(Argument("horizon"), horizon, system.time_unit)
        super().__init__(system, horizon)
        self._formula: tuple[Indices, int] | None = None
        if checks.choice("phi", phi, PHI) == "formula":
            self._formula = self._factor(criterion, budget)

    def _factor(self, criterion: Criterion | None, budget: Budget) -> tuple[Indices, int]:
        """Return the formula of `factor`, in terms of the links and the terminals.

        Other nodes need no variable, because a failed node makes its links unusable. A terminal
        does need one, since it may stand alone.
        """
        resolved = factorable(self.system, self.resolved, criterion)
        failing = np.zeros(len(self.system.node_ids), bool)
        failing[resolved.targets] = True
        return factorise(self.system, resolved, failing, MAX_STEPS, budget)

    def structure(self) -> Structure:
        """Return a structure function, which tells whether a state of the elements works."""
        if self._formula is None:
            return make_structure(self.system, self.resolved)
        return with_causes(self.system, Substitution(graph_of(self.system), *self._formula))

    def cached(self) -> CachedStructure:
        """Return a structure function that remembers its answers for recent states."""
        return CachedStructure(self.structure(), self.elements)

    def histories(self, seed: int, stream: int, times: Floats | None, guard: Guard) -> Histories:
        """Return the kernel that simulates runs on one random stream.

        With `times`, the runs carry on through failures, and their state is noted at those times.
        """
        durations = self.durations(seed, stream)
        return Histories(self.cached(), durations, self.slot_laws, self.horizon, times, guard)

    def fingerprint(self) -> tuple[str, object]:
        """Return a value that is equal for simulations of the same network and criterion.

        It is a digest of the data, and the object behind a custom criterion, if there is one.
        """
        system = self.system
        resolved = self.resolved
        parts: list[Any] = [
            system.tails,
            system.heads,
            system.one_way,
            self.elements,
            self.slot_laws,
        ]
        custom = None
        if isinstance(resolved, Function):
            custom = getattr(resolved.works, "__self__", None)
        else:
            parts.extend(resolved)
        parts.append(self.codes)
        if system.coupled:
            parts.extend(Coupling(system).groups_of_causes())
        laws = [law.fingerprint if isinstance(law, ScipyLaw) else law for law in self.others]
        digest = hashlib.sha256(repr((system.link_ids, system.node_ids, laws)).encode())
        for part in parts:
            digest.update(b"|" + np.asarray(part, float).tobytes())
        return digest.hexdigest(), custom
