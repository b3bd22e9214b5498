"""Who is to be supplied, and from where."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.typing import Floats, Id, Indices
from netrel.analyses.question import Question
from netrel.errors import InputError
from netrel.model.arrays.ignored_attributes import warn_of_loads_on_links, warn_of_profiles
from netrel.model.attributes import as_floats, item, present
from netrel.model.criteria import node_list, node_positions
from netrel.model.system import System


class Customers(NamedTuple):
    sources: Indices
    label: str  # of what stands for the customers
    counts: Floats  # per node
    demand: Floats

    @classmethod
    def of(cls, system: System, sources: Iterable[Id] | None, weight: object) -> "Customers":
        """Read the sources and the weights, and warn of loads that they do not describe."""
        if sources is None and not system.sources:
            raise InputError("the network marks no node as a source, so name the sources")
        listed = node_list("sources", system.sources if sources is None else sources)
        roots = node_positions(system, "source", listed)
        warn_of_profiles(system)
        warn_of_loads_on_links(system)
        return cls(roots, *_customers(system, roots, weight), _amounts(system, "demand"))

    def question(self, system: System, isolation: str | None) -> Question:
        return Question.of(system, self.sources.tolist())._replace(
            weight=self.label, customers=self.counts, isolation=isolation
        )

    @property
    def shares(self) -> Floats:
        return np.asarray(self.counts / self.counts.sum())


def _customers(system: System, sources: Indices, weight: object) -> tuple[str, Floats]:
    if weight is None:
        for name in ("customers", "demand"):
            if (amounts := _amounts(system, name)).any():
                return name, amounts
        amounts = np.ones(len(system.nodes))
        amounts[sources] = len(sources) == len(amounts)
        return "nodes", amounts
    if isinstance(weight, Mapping):
        label, amounts = "given", np.zeros(len(system.nodes))
        for node, amount in weight.items():
            position = system.nodes.ids.position(node)
            amounts[position] = checks.non_negative(f"the weight of node {node!r}", amount)
    elif isinstance(weight, str):
        label, amounts = weight, _amounts(system, weight)
    else:
        raise InputError(f"weight must be an attribute's name or a mapping, not {weight!r:.60}")
    if not amounts.any():
        raise InputError(f"no node has a positive weight ({label})")
    return label, amounts


def _amounts(system: System, attribute: str) -> Floats:
    """A node attribute; zero where it is absent. A negative demand is an inflow, and no demand."""
    values = system.nodes.attributes.values(attribute)
    amounts, given = as_floats(values).copy(), present(values)
    check = checks.finite if attribute == "demand" else checks.non_negative
    for position in np.flatnonzero(given & ~(np.isfinite(amounts) & (amounts >= 0))).tolist():
        name = f"{system.nodes.ids.describe(position)}: {attribute}"
        amounts[position] = max(check(name, item(values, position)), 0)
    return np.where(given, amounts, 0)
