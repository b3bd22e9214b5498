"""A network's laws and structure, in the form that the kernels take."""

import hashlib

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.histories import Histories
from netrel._core.structures.cache import CachedStructure
from netrel._core.structures.formula import Substitution
from netrel._core.structures.structure import Structure
from netrel._support import checks, units
from netrel._support.budget import Budget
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

PHI = ("search", "formula")


class Model(Laws):
    """All that a run needs."""

    def __init__(
        self,
        network: Network,
        criterion: Criterion | None,
        horizon: object,
        phi: str,
        budget: Budget,
    ) -> None:
        system, self.resolved = prepare(network, criterion)
        length = (
            units.time_in("horizon", horizon, system.time_unit)
            if isinstance(horizon, str)
            else horizon
        )
        super().__init__(system, checks.positive("horizon", length))
        self._formula = (
            self._factor(budget) if checks.choice("phi", phi, PHI) == "formula" else None
        )

    def _factor(self, budget: Budget) -> tuple[Indices, int]:
        """The formula for the links. Through them the counters see all nodes but lone terminals."""
        resolved = factorable(self.system, self.resolved)
        failing = np.zeros(len(self.system.node_ids), bool)
        failing[resolved.targets] = True
        return factorise(self.system, resolved, failing, MAX_STEPS, budget)

    def structure(self) -> Structure:
        if self._formula is None:
            return make_structure(self.system, self.resolved)
        return with_causes(self.system, Substitution(graph_of(self.system), *self._formula))

    def cached(self) -> CachedStructure:
        return CachedStructure(self.structure(), self.elements)

    def histories(self, seed: int, stream: int, times: Floats | None, guard: Guard) -> Histories:
        durations = self.durations(seed, stream)
        return Histories(self.cached(), durations, self.slot_laws, self.horizon, times, guard)

    def fingerprint(self) -> tuple[str, object]:
        """Equal for simulations of the same thing."""
        system, resolved = self.system, self.resolved
        aim = () if isinstance(resolved, Function) else resolved
        arrays = system.tails, system.heads, system.one_way, self.elements, self.slot_laws
        parts = [*arrays, *aim, self.codes]
        parts += Coupling(system).groups_of_causes() if system.coupled else ()
        laws = [law.fingerprint if isinstance(law, ScipyLaw) else law for law in self.others]
        digest = hashlib.sha256(repr((system.link_ids, system.node_ids, laws)).encode())
        for part in parts:
            digest.update(b"|" + np.asarray(part, float).tobytes())
        custom = (
            getattr(resolved.works, "__self__", None) if isinstance(resolved, Function) else None
        )
        return digest.hexdigest(), custom
