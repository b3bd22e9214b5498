"""A network's laws and structure, in the form that the kernels take."""

import hashlib
import math
from dataclasses import astuple
from typing import Any

import numpy as np

from netrel._arrays import weights as _weights
from netrel._arrays.coupling import Coupling
from netrel._arrays.resolved import Function
from netrel._arrays.structure import graph_of, make_structure, with_causes
from netrel._core.base.guard import Guard, check_time
from netrel._core.simulation.durations import Durations, Kind
from netrel._core.simulation.histories import Histories
from netrel._core.structures.cache import CachedStructure
from netrel._core.structures.formula import Substitution
from netrel._core.structures.structure import Structure
from netrel._model.failures import Failures
from netrel._support import checks
from netrel._support.typing import Flags, Floats, Indices
from netrel.components import Component
from netrel.criteria import Criterion, prepare
from netrel.errors import InputError
from netrel.factoring.formula import MAX_STEPS, factorable
from netrel.factoring.search import factorise
from netrel.lifetimes import Exponential, Fixed, Lifetime, Lognormal, Normal, ScipyLaw, Weibull
from netrel.network import Network

PHI = ("search", "formula")

# A float stands for an element with only that q: it is down from the start, or never.
Law = Lifetime | float

_NEVER = Exponential(0)
_KINDS = {Weibull: Kind.WEIBULL, Normal: Kind.NORMAL, Lognormal: Kind.LOGNORMAL}
_RESOLUTION = 1e-12  # of the horizon: the clock may lose a shorter duration to rounding


class Model:
    """All that a run needs. The failing elements are numbered as slots. It can be pickled."""

    def __init__(
        self, network: Network, criterion: Criterion | None, horizon: object, phi: str
    ) -> None:
        system, self.resolved = prepare(network, criterion)
        self.system = system
        self.horizon = checks.positive("horizon", horizon)
        if not _weights.has_rates(system):
            raise InputError(
                "a simulation needs times, but no element has a time to failure: give "
                "failure_rate, mttf or life"
            )
        self._others: dict[Law, int] = {}
        codes = _weights.tabulate(system, "a simulation", self._codes, self._constant_rates).T
        self.elements: Indices = np.flatnonzero(codes[:, 0]).astype(np.int32)  # per slot
        # Per law: its constant rate, or else one less its negative number among the others.
        self.codes, which = np.unique(np.append(codes[self.elements], 0), return_inverse=True)
        self.slot_laws: Indices = which[:-1].reshape(-1, 2).astype(np.int32)  # life and repair
        self.others = list(self._others)[::-1]  # the first laws
        with np.errstate(divide="ignore", over="ignore"):
            means = 1 / self.codes[len(self.others) :]
        kinds = np.where(means < math.inf, Kind.EXPONENTIAL, Kind.FIXED)
        others = np.reshape(list(map(_parameters, self.others)), (-1, 3)).T
        self._table = np.hstack([others, [kinds, means, np.zeros(len(means))]]).copy()
        self._formula = self._factor() if checks.choice("phi", phi, PHI) == "formula" else None

    def _constant_rates(self, data: Failures) -> tuple[Floats, Flags]:
        rates = np.array([data.failing, np.nan_to_num(data.mending, posinf=-1)])
        return rates, (rates >= 0).all(axis=0) & (rates[0] * self.horizon * _RESOLUTION < 1)

    def _codes(self, component: Component) -> list[float]:
        return [
            law.rate
            if type(law) is Exponential
            else -1 - self._others.setdefault(law, len(self._others))
            for law in self._laws(component)
        ]

    def _laws(self, component: Component) -> tuple[Law, Law]:
        if component.life is None:
            return component.q or _NEVER, _NEVER
        laws = component.life, component.repair or _NEVER
        if not all(type(law) in (Exponential, Fixed, ScipyLaw, *_KINDS) for law in laws):
            raise _weights.Lacks("no law to draw times from", "use one of netrel's or SciPy's")
        if not any(law.survival(self.horizon * _RESOLUTION) > 1e-6 for law in laws):
            raise _weights.Lacks(
                f"no time to failure or repair that advances the clock up to {self.horizon:g}",
                "shorten the horizon, or check the units",
            )
        return laws

    def _factor(self) -> tuple[Indices, int]:
        """The formula for the links. Through them the counters see all nodes but lone terminals."""
        resolved = factorable(self.system, self.resolved)
        failing = np.zeros(len(self.system.node_ids), bool)
        failing[resolved.targets] = True
        return factorise(self.system, resolved, failing, MAX_STEPS)

    def structure(self) -> Structure:
        if self._formula is None:
            return make_structure(self.system, self.resolved)
        return with_causes(self.system, Substitution(graph_of(self.system), *self._formula))

    def cached(self) -> CachedStructure:
        return CachedStructure(self.structure(), self.elements)

    def durations(self, seed: int, stream: int) -> Durations:
        generator = np.random.default_rng([seed, stream])

        def foreign(number: int, count: int) -> Floats:
            check_time()  # nothing tells how long a law takes
            law: Any = self.others[number]
            times: Floats = law.draw(count, generator)
            if times.shape != (count,) or not (times >= 0).all():
                raise InputError(f"the law {law} gave a time that is negative or not a number")
            return times

        kinds, first, second = self._table
        return Durations(kinds.astype(np.int32), first, second, seed, stream, foreign)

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


def _parameters(law: Law) -> tuple[int, float, float]:
    if isinstance(law, float):
        return Kind.CHANCE, law, 0
    if isinstance(law, Weibull | Normal | Lognormal):
        first, second = astuple(law)
        return _KINDS[type(law)], first, second
    return (Kind.FOREIGN, 0, 0) if isinstance(law, ScipyLaw) else (Kind.FIXED, law.mean, 0)
