"""Changes by an option that conflict with what a plan is asked to lower.

All sets of options are compared for the same question. So an option cannot add a source to
sources that the question names, and it cannot change what stands for the customers.
"""

from contextlib import suppress

from netrel._support.message_parts import Argument, Message, Phrase
from netrel._support.messages import warn
from netrel.errors import InputError, NetrelNote
from netrel.model.arrays.quantities import as_given, attribute_of_elements
from netrel.model.criteria import Delivers
from netrel.model.network import Network, system_of
from netrel.model.options import Offer
from netrel.planning.aims import SHORTFALL, Aim

# For each default weight of the nodes: the attributes that would take its place.
_PREFERRED_WEIGHTS = {"nodes": ("customers", "demand"), "demand": ("customers",)}
_WEIGHTED_FIGURES = ("saidi", "saifi", "cut_off")


def check_options(offer: Offer, aim: Aim, *, weight_is_given: bool) -> None:
    """Refuse an option that changes the meaning of the figure, and warn of a source left out."""
    if aim.flow is not None or isinstance(aim.criterion, Delivers):
        _check_amounts(offer)
    default_weight = None
    if aim.customers is not None and aim.figure in _WEIGHTED_FIGURES and not weight_is_given:
        default_weight = aim.customers.label
        _refuse_another_weight(offer, default_weight)
    _point_out_sources(offer, aim, nodes_are_customers=default_weight == "nodes")


def refuse_supplies_without_source(network: Network) -> None:
    """Refuse a customer index for a network that has supplies but no source, as a flow has."""
    if network.sources:
        return
    supplies, _ = attribute_of_elements(system_of(network), "supply")
    if any(supply is not None for supply in supplies):
        message = Message(
            "the network has supplies, but marks no node as a source. Give ",
            Argument("minimize", SHORTFALL),
            " to lower the demand that they leave unserved, or else name the ",
            Phrase(in_python="sources", on_command_line="sources with --sources"),
        )
        raise InputError(message)


def _check_amounts(offer: Offer) -> None:
    """Refuse an option whose capacity, demand or supply is no plain number, before any analysis."""
    as_given(offer.system)
    with suppress(InputError):
        as_given(offer.everything)
        return
    for number, option in enumerate(offer.options):
        system = system_of(offer.applied(1 << number))
        try:
            as_given(system)
        except InputError as error:
            raise InputError(Message(f"with the option {option.name!r}, ", error)) from None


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
