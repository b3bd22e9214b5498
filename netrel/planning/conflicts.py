"""Changes by an option that conflict with what a plan is asked to lower.

All sets of options are compared for the same question. So an option cannot add a source to
sources that the question names, and it cannot change what stands for the customers.
"""

from netrel._support.messages import warn
from netrel.errors import InputError, NetrelNote
from netrel.model.criteria import Delivers
from netrel.model.options import Offer
from netrel.planning.aims import Aim

# For each default weight of the nodes: the attributes that would take its place.
_PREFERRED_WEIGHTS = {"nodes": ("customers", "demand"), "demand": ("customers",)}
_WEIGHTED_FIGURES = ("saidi", "saifi", "cut_off")


def check_options(offer: Offer, aim: Aim, *, weight_is_given: bool) -> None:
    """Refuse an option that changes the meaning of the figure, and warn of a source left out."""
    default_weight = None
    if aim.customers is not None and aim.figure in _WEIGHTED_FIGURES and not weight_is_given:
        default_weight = aim.customers.label
        _refuse_another_weight(offer, default_weight)
    _point_out_sources(offer, aim, nodes_are_customers=default_weight == "nodes")


def _refuse_another_weight(offer: Offer, weight: str) -> None:
    for attribute in _PREFERRED_WEIGHTS.get(weight, ()):
        for change in offer.node_changes(attribute):
            if change.value:
                raise InputError(
                    f"the option {change.option!r} gives node {change.node!r} the attribute "
                    f"{attribute!r}, which no node has, so the figures with and without it would "
                    f"count different things. Give the network's nodes {attribute!r}, or give a "
                    "weight"
                )


def _point_out_sources(offer: Offer, aim: Aim, *, nodes_are_customers: bool) -> None:
    """Warn of each option that marks or unmarks a source, if that is not counted in full."""
    if aim.customers is None:
        uses_marked_sources = aim.flow is not None or isinstance(aim.criterion, Delivers)
        reason = "the figure to lower does not use the sources that the network marks"
    else:
        uses_marked_sources = aim.given_sources is None
        reason = "the sources were given explicitly"
    marked = set(offer.system.sources)
    for change in offer.node_changes("source"):
        if bool(change.value) == (change.node in marked):
            continue
        if not uses_marked_sources:
            warn(
                f"the option {change.option!r} changes whether node {change.node!r} is a source, "
                f"which has no effect: {reason}"
            )
        elif nodes_are_customers and offer.system.nodes.ids.find(change.node) is not None:
            warn(
                f"the option {change.option!r} changes whether node {change.node!r} is a source, "
                "but the same nodes stand for the customers with and without it",
                NetrelNote,
            )
