"""The sources of a supply analysis, and the customers and the demand at each node."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import first_few
from netrel._support.typing import Floats, Id, Indices
from netrel.analyses.question import Question
from netrel.errors import InputError
from netrel.model.arrays.ignored_attributes import warn_of_loads_on_links, warn_of_profiles
from netrel.model.attributes import as_floats, item, present
from netrel.model.criteria import node_list, node_positions
from netrel.model.system import System

_MOST_LISTED = 20  # attributes in a message, so that it stays a few lines long


class Customers(NamedTuple):
    """Who is to be supplied, and from where.

    Attributes
    ----------
    sources
        The positions of the source nodes.
    label
        What stands for the customers: the name of a node attribute, "given" for the user's own
        mapping, or "nodes" if the nodes themselves are counted.
    counts
        Each node's weight in the customer indices.
    demand
        Each node's demand, which is zero where none is given.
    """

    sources: Indices
    label: str
    counts: Floats
    demand: Floats

    @classmethod
    def of(cls, system: System, sources: Iterable[Id] | None, weight: object) -> "Customers":
        """Return the customers that an analysis's arguments `sources` and `weight` describe.

        It warns of loads that these figures leave out: load profiles, and loads on links.
        """
        if sources is None and not system.sources:
            raise InputError("the network marks no node as a source, so name the sources")
        source_ids = node_list("sources", system.sources if sources is None else sources)
        source_positions = node_positions(system, "source", source_ids)
        warn_of_profiles(system)
        warn_of_loads_on_links(system)
        if weight is None:
            label, counts = _default_weights(system, source_positions)
        else:
            label, counts = _requested_weights(system, weight)
        demand = _node_amounts(system, "demand")
        return cls(sources=source_positions, label=label, counts=counts, demand=demand)

    def question(self, system: System, isolation: str | None) -> Question:
        """Return the `Question` that a result about these customers remembers."""
        question = Question.of(system, self.sources.tolist())
        return question._replace(weight=self.label, customers=self.counts, isolation=isolation)

    @property
    def shares(self) -> Floats:
        """Each node's share of all customers."""
        return np.asarray(self.counts / self.counts.sum())


def _default_weights(system: System, sources: Indices) -> tuple[str, Floats]:
    """Return the label and the nodes' weights for a call without `weight`.

    The weights are the customers, else the demand, else 1 for each node that is not a source. If
    every node is a source, all of them count.
    """
    for attribute in ("customers", "demand"):
        weights = _node_amounts(system, attribute)
        if weights.any():
            return attribute, weights
    weights = np.ones(len(system.nodes))
    if len(sources) != len(weights):
        weights[sources] = 0
    return "nodes", weights


def _requested_weights(system: System, weight: object) -> tuple[str, Floats]:
    """Return the label and the nodes' weights from a mapping, or from an attribute's name."""
    if isinstance(weight, Mapping):
        label = "given"
        weights = np.zeros(len(system.nodes))
        for node, amount in weight.items():
            position = system.nodes.ids.position(node)
            weights[position] = checks.non_negative(f"the weight of node {node!r}", amount)
    elif isinstance(weight, str):
        _require_attribute(system, weight)
        label = weight
        weights = _node_amounts(system, weight)
    else:
        raise InputError(f"weight must be an attribute's name or a mapping, not {weight!r:.60}")
    if not weights.any():
        raise InputError(f"no node has a positive weight ({label})")
    return label, weights


def _require_attribute(system: System, attribute: str) -> None:
    """Refuse a `weight` that names no attribute of the nodes, and list those that there are."""
    names = system.nodes.attributes.names
    if attribute in names:
        return
    known = first_few(names, _MOST_LISTED, text=repr) or "none"
    remark = f": no node has the attribute {attribute!r:.60}; the nodes have {known}"
    raise InputError(Message(Argument("weight"), remark))


def _node_amounts(system: System, attribute: str) -> Floats:
    """Return a node attribute as non-negative numbers, with zero where it is absent.

    A negative demand is an inflow, and counts as no demand. Any other negative value is refused.
    """
    if attribute not in system.nodes.attributes.names:
        return np.zeros(len(system.nodes))
    values = system.nodes.attributes.values(attribute)
    amounts = as_floats(values).copy()
    is_given = present(values)
    is_ordinary = np.isfinite(amounts) & (amounts >= 0)
    check = checks.finite if attribute == "demand" else checks.non_negative
    for position in np.flatnonzero(is_given & ~is_ordinary).tolist():
        name = f"{system.nodes.ids.describe(position)}: {attribute}"
        amounts[position] = max(check(name, item(values, position)), 0)
    return np.where(is_given, amounts, 0)
