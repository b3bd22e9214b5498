"""Warnings about attributes that would change an answer, but that its analysis does not count."""

from collections.abc import Iterable

from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags
from netrel.model.attributes import present
from netrel.model.elements import Elements
from netrel.model.system import System

_ADEQUACY = FunctionName("adequacy")
_WITH_CAPACITY = Argument("capacity", True)


def _first_of(elements: Elements, flagged: Flags) -> str:
    """Name the first of the flagged elements, and count the others."""
    return elements.ids.describe(int(flagged.argmax())) + and_more(flagged.sum())


def first_with(elements: Elements, attribute: str) -> str | None:
    """Name the first element that has the attribute, and count the others; None if none has it."""
    if not elements.attributes.has_spelled(attribute):
        return None
    values, _ = elements.attributes.spelled(attribute)
    has_it = present(values)
    return _first_of(elements, has_it) if has_it.any() else None


def _warn_of(element_kinds: Iterable[Elements], attribute: str, remark: str) -> None:
    """Warn once for each kind of element, links or nodes, of which some have the attribute."""
    for elements in element_kinds:
        subject = first_with(elements, attribute)
        if subject:
            warn(Message(f"{subject} has ", remark))


def warn_of_profiles(system: System) -> None:
    """Warn of profiles, for an analysis that takes every demand and supply as constant."""
    for attribute, amount in (("profile", "demand"), ("supply_profile", "supply")):
        remark = Message(
            f"a {attribute}, which counts only in ",
            _ADEQUACY,
            f". Here its {amount} is taken as it stands, at all times",
        )
        _warn_of((system.links, system.nodes), attribute, remark)


def warn_of_loads_on_links(system: System) -> None:
    """Warn of demands and customers on links, for an analysis that counts those of nodes."""
    for attribute, words in (("demand", "a demand"), ("customers", "customers")):
        _warn_of([system.links], attribute, f"{words}, but here only those of the nodes count")


def warn_of_other_limits(system: System) -> None:
    """Warn of the limits on a flow that back-feeding with `capacity=True` leaves out."""
    of_capacity = Message(
        "a capacity, but ",
        _WITH_CAPACITY,
        " counts only the links' capacity and the sources' supply",
    )
    _warn_of([system.nodes], "capacity", of_capacity)
    of_derating = Message(
        "the attribute derated, which counts only in analyses of flow, such as ",
        _ADEQUACY,
        ". Here it works fully or not at all",
    )
    _warn_of((system.links, system.nodes), "derated", of_derating)
    _warn_of_arcs_in_sections(system)


def _warn_of_arcs_in_sections(system: System) -> None:
    """Warn of one-way links without a device, since back-feeding takes whole sections."""
    is_inside = system.one_way.copy()
    is_inside[system.devices.links] = False
    if is_inside.any() and system.devices.standby.any():
        message = Message(
            f"{_first_of(system.links, is_inside)} is one-way and has no device. With ",
            _WITH_CAPACITY,
            ", sections are restored whole. If such a link makes a part of a section unreachable, "
            "all of the section may stay out, which overstates the outage",
        )
        warn(message)
