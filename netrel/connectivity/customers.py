"""Who is to be supplied, and from where."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from netrel._context import of_supply
from netrel._model.attributes import as_floats, item, present
from netrel._quoting import Context
from netrel._support import checks
from netrel._support.typing import Floats, Id, Indices
from netrel.criteria import node_list, node_positions
from netrel.errors import InputError
from netrel.network import Network, require_network


class Customers(NamedTuple):
    sources: Indices
    label: str  # of what stands for the customers
    counts: Floats  # per node
    demand: Floats

    @classmethod
    def of(cls, network: Network, sources: Iterable[Id] | None, weight: object) -> "Customers":
        if sources is None and not require_network(network).sources:
            raise InputError("the network marks no node as a source, so name the sources")
        listed = node_list("sources", network.sources if sources is None else sources)
        roots = node_positions(require_network(network), "source", listed)
        return cls(roots, *_customers(network, roots, weight), _amounts(network, "demand"))

    def context(self, network: Network, isolation: str | None) -> Context:
        return of_supply(network, self.sources.tolist(), self.label, self.counts, isolation)

    @property
    def shares(self) -> Floats:
        return np.asarray(self.counts / self.counts.sum())


def _customers(network: Network, sources: Indices, weight: object) -> tuple[str, Floats]:
    if weight is None:
        for name in ("customers", "demand"):
            if (amounts := _amounts(network, name)).any():
                return name, amounts
        amounts = np.ones(len(network._nodes))
        amounts[sources] = len(sources) == len(amounts)
        return "nodes", amounts
    if isinstance(weight, Mapping):
        label, amounts = "given", np.zeros(len(network._nodes))
        for node, amount in weight.items():
            position = network._nodes.ids.position(node)
            amounts[position] = checks.non_negative(f"the weight of node {node!r}", amount)
    elif isinstance(weight, str):
        label, amounts = weight, _amounts(network, weight)
    else:
        raise InputError(f"weight must be an attribute's name or a mapping, not {weight!r:.60}")
    if not amounts.any():
        raise InputError(f"no node has a positive weight ({label})")
    return label, amounts


def _amounts(network: Network, attribute: str) -> Floats:
    """A node attribute; zero where it is absent. A negative demand is an inflow, and no demand."""
    values = network._nodes.attributes.values(attribute)
    amounts, given = as_floats(values).copy(), present(values)
    check = checks.finite if attribute == "demand" else checks.non_negative
    for position in np.flatnonzero(given & ~(np.isfinite(amounts) & (amounts >= 0))).tolist():
        name = f"{network._nodes.ids.describe(position)}: {attribute}"
        amounts[position] = max(check(name, item(values, position)), 0)
    return np.where(given, amounts, 0)
