"""Warnings about attributes that would change an answer, but that its analysis does not count."""

from collections.abc import Iterable

from netrel._model.attributes import present
from netrel._model.elements import Elements
from netrel._model.system import System
from netrel._support.messages import and_more, warn


def first_with(elements: Elements, attribute: str) -> str | None:
    """Name the first element that has the attribute, and count the others; None if none has it."""
    has_it = present(elements.attributes.spelled(attribute)[0])
    if not has_it.any():
        return None
    return elements.ids.describe(int(has_it.argmax())) + and_more(has_it.sum())


def _point_out(sides: Iterable[Elements], attribute: str, remark: str) -> None:
    """Warn once for each side on which some element has the attribute."""
    for elements in sides:
        if subject := first_with(elements, attribute):
            warn(f"{subject} has {remark}")


def point_out_profiles(system: System) -> None:
    """Warn of profiles, for an analysis that takes every demand and supply as constant."""
    for attribute, amount in (("profile", "demand"), ("supply_profile", "supply")):
        _point_out(
            (system.links, system.nodes),
            attribute,
            f"a {attribute}, which counts only in netrel.adequacy. Here its {amount} is taken as "
            "it stands, at all times",
        )


def point_out_loads_on_links(system: System) -> None:
    """Warn of demands and customers on links, for an analysis that counts those of nodes."""
    for attribute, words in (("demand", "a demand"), ("customers", "customers")):
        _point_out([system.links], attribute, f"{words}, but here only those of the nodes count")


def point_out_other_limits(system: System) -> None:
    """Warn of the limits on a flow that back-feeding with `capacity=True` leaves out."""
    _point_out(
        [system.nodes],
        "capacity",
        "a capacity, but capacity=True counts only the links' capacity and the sources' supply",
    )
    _point_out(
        (system.links, system.nodes),
        "derated",
        "the attribute derated, which counts only in netrel.adequacy. Here it works fully or not "
        "at all",
    )
    _point_out_arcs_in_sections(system)


def _point_out_arcs_in_sections(system: System) -> None:
    """Warn of one-way links without a device, since back-feeding takes whole sections."""
    is_inside = system.one_way.copy()
    is_inside[system.devices.links] = False
    if is_inside.any() and system.devices.standby.any():
        warn(
            f"{system.links.ids.describe(int(is_inside.argmax()))}{and_more(is_inside.sum())} is "
            "one-way and has no device. With capacity=True, a section that such a link keeps from "
            "being fed whole may stay out, which overstates the outage"
        )
