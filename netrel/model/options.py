"""The options that could be bought for a network, and the network that a set of them gives."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import checks
from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.model.components import Component
from netrel.model.devices import listed
from netrel.model.elements import Elements
from netrel.model.equipment import PROTECTIVE_KINDS, Device
from netrel.model.failure_input import by_position, from_argument, is_series, of_series
from netrel.model.ids import Ids
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["Option"]

SIZES = ("capacity", "supply")  # One option may change these while another renews the same element.
_OTHER_DATA = "other data"  # stands for all that an option gives to an element besides


@dataclass(frozen=True, init=False)
class Option:
    """One change that could be made to a network, with its cost.

    Parameters
    ----------
    name
        What the option is called in the plan.
    cost
        Its cost in any unit, which must be that of the budget.
    add
        New links, as ``(u, v)`` or ``(u, v, attributes)``. Their nodes may be new.
    links, nodes
        New data: a probability of working or a `Component`; a mapping or a Series from id to
        either; an array of either; or a function from an element's attributes to either. A mapping
        may also give an element a dict of the attributes to change. Together with `add`, the data
        must go by id.
    devices
        New devices. A new device replaces one at the same end of its link, and is on standby if
        the old one was. Only a protective device replaces a protective one.

    Examples
    --------
    >>> Option("loop", 40_000, add=[("a", "c", {"p": 0.99})]).cost
    40000.0
    """

    name: Id
    cost: float
    add: tuple[Sequence[Any], ...]
    links: Any
    nodes: Any
    devices: tuple[Device, ...]

    def __init__(
        self,
        name: Id,
        cost: float,
        add: Iterable[Sequence[Any]] | None = None,
        links: Any = None,
        nodes: Any = None,
        devices: Iterable[Device] | None = None,
    ) -> None:
        try:
            if name is None or type(name).__hash__ is None:
                raise InputError("its name must be a text or a number")
            is_list = isinstance(add, Iterable) and not isinstance(add, str | Mapping)
            if add is not None and not is_list:
                raise InputError(f"add takes a list of links, not {add!r:.60}")
            cost = checks.non_negative("cost", cost)
            new_links = () if add is None else tuple(add)
            new_devices = tuple(listed(devices, Device))
            if links is None and nodes is None and not new_links and not new_devices:
                raise InputError("it changes nothing; give add, links, nodes or devices")
        except InputError as error:
            raise error.within(f"option {name!r}") from None
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "cost", cost)
        object.__setattr__(self, "add", new_links)
        object.__setattr__(self, "links", links)
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "devices", new_devices)


def like_the_others(system: System, link: Any, node: Any) -> Device:
    """Return a new device for one end of a link, modelled on the network's own devices.

    In a network without protective devices, it is of the same kind as the first device. Otherwise
    it is a switch that is as slow as the slowest valve or switch, or as the slowest protective
    device if only those have switching times. A switch on a new link is open until it is needed.
    """
    devices = system.devices
    if not devices.protective.any():
        return Device(link, node, devices.given[0].kind)
    has_time = devices.times >= 0
    models = has_time & ~devices.protective
    if not models.any():
        models = has_time
    switching_time = None
    if models.any():
        durations = devices.times * np.maximum(devices.seconds, 1)  # in seconds, or plain
        slowest = devices.given[models][durations[models].argmax()]
        switching_time = slowest.switching_time
    is_new_link = system.links.ids.find(link) is None
    return Device(link, node, "switch", standby=is_new_link, switching_time=switching_time)


class NodeChange(NamedTuple):
    """The value that an option gives to one attribute of a node."""

    option: Id
    node: Id
    value: Any


class Offer:
    """The options that a plan can choose from, checked against one network and each other.

    The options are numbered in the order given. A set of them is an integer, whose bit k is set if
    it holds option k.

    Attributes
    ----------
    network, system
        The network without any option, and its inside.
    options, costs
        The options, and the cost of each.
    changes
        Per option, two dicts: the new data of existing links, and those of existing nodes. Both go
        by the element's position.
    of_new_nodes
        By the name of an option, the data that it gives to the nodes which it adds.
    """

    def __init__(self, network: Network, options: Iterable[Option]) -> None:
        self.options = _checked_options(options)
        self.network = network
        self.system = system_of(network)
        self.costs = [option.cost for option in self.options]
        self.of_new_nodes: dict[Id, dict[Id, Any]] = {}  # `_changes` fills this in
        self.changes = [self._changes(option) for option in self.options]
        self._check_agreement()
        self._replaced = self._replacements()

    def _changes(self, option: Option) -> list[dict[int, Any]]:
        """Return an option's new data for the existing links and nodes, each by position."""
        check_time()
        try:
            return [
                self._data_by_position(option, self.system.links, option.links),
                self._data_by_position(option, self.system.nodes, option.nodes),
            ]
        except InputError as error:
            raise error.within(f"option {option.name!r}") from None

    def _data_by_position(self, option: Option, elements: Elements, data: Any) -> dict[int, Any]:
        """Return an option's argument `links` or `nodes`, of any form, as a dict by position."""
        ids = elements.ids
        if is_series(data):
            data = of_series(ids, data)
        if data is None or isinstance(data, Mapping):
            return by_position(ids, self._set_new_nodes_aside(option, ids, data or {}))
        if option.add:
            raise InputError(f"beside add, {ids.kind}s must be a mapping from ids")
        failures = from_argument(ids, elements.attributes, data)
        rows: Iterable[Any]
        # `Failures` makes no component of a rate per length, so such data are kept as given.
        if not (failures.per_km >= 0).any():
            rows = map(failures.component, range(len(elements)))
        elif callable(data):
            rows = (data(dict(attributes)) for attributes in elements.attributes)
        elif isinstance(data, Iterable):
            rows = data
        else:
            rows = [data] * len(elements)
        return {position: row for position, row in enumerate(rows) if row is not None}

    def _set_new_nodes_aside(
        self, option: Option, ids: Ids, data: Mapping[Any, Any]
    ) -> dict[Any, Any]:
        """Put the data of nodes that the option adds in `of_new_nodes`, and return the rest."""
        unknown = [name for name in data if ids.find(name) is None] if option.add else []
        if unknown and ids.kind == "link":
            raise InputError(f"unknown link {unknown[0]!r}; a new link takes its data in add")
        if unknown:
            self.of_new_nodes[option.name] = {name: data[name] for name in unknown}
        return {
            name: value for name, value in data.items() if name not in unknown and value is not None
        }

    def _check_agreement(self) -> None:
        """Raise if two options give the same element different sizes, or different other data."""
        first_change: dict[tuple[int, int, str], tuple[Option, Any]] = {}
        for option, sides in zip(self.options, self.changes, strict=True):
            check_time()
            for side, changes in enumerate(sides):
                for position, data in changes.items():
                    for aspect, value in _by_aspect(data).items():
                        key = (side, position, aspect)
                        other, other_value = first_change.setdefault(key, (option, value))
                        if other_value != value:
                            raise InputError(
                                f"the options {other.name!r} and {option.name!r} change "
                                f"{self.system.sides[side].ids.describe(position)} differently; "
                                "keep one of them, or run improve once for each"
                            )

    @cached_property
    def everything(self) -> System:
        """The network with all options applied."""
        return system_of(self.applied((1 << len(self.options)) - 1))

    def _replacements(self) -> dict[Device, list[Device]]:
        """Return the existing devices that each new device replaces, if it replaces any.

        Two options must not replace the same device.
        """
        if not any(option.devices for option in self.options):
            return {}
        existing = self._devices_by_place()
        replaced: dict[Device, list[Device]] = {}
        replacing_option: dict[Device, Option] = {}
        for option in self.options:
            for new in option.devices:
                link = self.system.links.ids.find(new.link)
                node = self.system.nodes.ids.find(new.node)
                if link is None or node is None:
                    continue
                for old in existing.get((link, node), ()):
                    if old.kind in PROTECTIVE_KINDS and new.kind not in PROTECTIVE_KINDS:
                        continue
                    other = replacing_option.setdefault(old, option)
                    if other is not option:
                        raise InputError(
                            f"the options {other.name!r} and {option.name!r} both replace "
                            f"{old._describe()}; keep one of them, or run improve once for each"
                        )
                    replaced.setdefault(new, []).append(old)
        return replaced

    def _devices_by_place(self) -> dict[tuple[int, int], list[Device]]:
        """Return the existing devices, grouped by the positions of their link and node."""
        columns = self.system.devices
        places = zip(columns.links.tolist(), columns.nodes.tolist(), strict=True)
        by_place: dict[tuple[int, int], list[Device]] = {}
        for place, device in zip(places, self.network.devices, strict=True):
            by_place.setdefault(place, []).append(device)
        return by_place

    @property
    def replaces_devices(self) -> bool:
        """Whether any option replaces an existing device."""
        return bool(self._replaced)

    def new_data(self, number: int) -> list[Any]:
        """Return what one option gives to each of the network's own links and nodes."""
        return [data for side in self.changes[number] for data in side.values()]

    def changes_only(self, attributes: Collection[str]) -> bool:
        """Return whether existing elements get nothing but failure data and these attributes."""
        for number in range(len(self.options)):
            for data in self.new_data(number):
                if isinstance(data, Mapping):
                    if any(name not in attributes for name in data):
                        return False
                elif not isinstance(data, Component | Real):
                    return False
        return True

    def node_changes(self, attribute: str) -> Iterator[NodeChange]:
        """Yield the values that the options give to this attribute, of old and of new nodes."""
        node_ids = self.system.node_ids
        for option, (_, of_old_nodes) in zip(self.options, self.changes, strict=True):
            by_id = {node_ids[place]: data for place, data in of_old_nodes.items()}
            for node, data in (by_id | self.of_new_nodes.get(option.name, {})).items():
                if isinstance(data, Mapping) and attribute in data:
                    yield NodeChange(option.name, node, data[attribute])

    def members(self, chosen: int) -> list[int]:
        """Return the numbers of the options in a set, in ascending order."""
        numbers = []
        while chosen:
            highest = chosen.bit_length() - 1
            numbers.append(highest)
            chosen ^= 1 << highest
        return numbers[::-1]

    def cost(self, chosen: int) -> float:
        """Return the total cost of a set of options."""
        return sum(self.costs[number] for number in self.members(chosen))

    def applied(self, chosen: int) -> Network:
        """Return the network with a set of options. An error names an option that is at fault."""
        numbers = self.members(chosen)
        try:
            return self._applied(numbers)
        except InputError as error:
            if len(numbers) == 1:
                raise error.within(f"option {self.options[numbers[0]].name!r}") from None
            for number in numbers:
                self.applied(1 << number)  # raises if that option is at fault by itself
            raise error.within("the options do not go together") from None

    def _applied(self, numbers: list[int]) -> Network:
        """Return the network with the options of these numbers.

        As in `Network.replace`, links are added before data are changed. The id of a link may
        depend on what else is added, so links are tracked by their positions.
        """
        network = self.network
        options = [self.options[number] for number in numbers]
        old_devices = [
            old
            for option in options
            for new in option.devices
            for old in self._replaced.get(new, ())
        ]
        if old_devices:
            network = network.replace(remove_devices=old_devices)
        new_links = [link for option in options for link in option.add]
        if new_links:
            network = network.replace(add=new_links)
        devices = self._new_devices(options, network)

        links, link_sizes = _gathered([self.changes[k][0] for k in numbers], network.link_ids)
        nodes, node_sizes = _gathered([self.changes[k][1] for k in numbers], network.node_ids)
        for option in options:
            nodes |= self.of_new_nodes.get(option.name, {})
        if links or nodes or devices:
            network = network.replace(links=links, nodes=nodes, devices=devices)
        if link_sizes or node_sizes:
            network = network.replace(links=link_sizes, nodes=node_sizes)
        return network

    def _new_devices(self, options: list[Option], extended: Network) -> list[Device]:
        """Return the options' devices for `extended`, which already has all their new links.

        A device that replaces one on standby is on standby too. A device of the default kind,
        ``"valve"``, takes the kind of the device that it replaces, and one without an id its id.
        """
        devices = []
        added_before = 0  # the number of links that the earlier options add
        for option in options:
            for device in option.devices:
                check_time()
                position = self._link_of(option, device)
                if position >= len(self.system.links):
                    position += added_before
                replaced = self._replaced.get(device, [])
                standby = device.standby or any(old.standby for old in replaced)
                kind = replaced[0].kind if replaced and device.kind == "valve" else device.kind
                link = extended.link_ids[position]
                own_id = replaced[0].id if replaced and device.id is None else device.id
                devices.append(replace(device, link=link, kind=kind, standby=standby, id=own_id))
            added_before += len(option.add)
        return devices

    def _link_of(self, option: Option, device: Device) -> int:
        """Return the position of a device's link, in the network with only that option applied."""
        # A new link is (u, v) or (u, v, attributes).
        new_ids = [link[2].get("id") if len(link) > 2 else None for link in option.add]
        if device.link in new_ids:
            return len(self.system.links) + new_ids.index(device.link)
        network = self.network
        if self.system.links.ids.find(device.link) is None and option.add:
            network = network.replace(add=option.add)
        return system_of(network).links.ids.position(device.link)


def _by_aspect(data: Any) -> dict[str, Any]:
    """Return the new data of an element as each of its `SIZES`, and any `_OTHER_DATA`."""
    if not isinstance(data, Mapping) or not any(name in data for name in SIZES):
        return {_OTHER_DATA: data}
    sizes = {name: data[name] for name in SIZES if name in data}
    others = {name: value for name, value in data.items() if name not in SIZES}
    return sizes | {_OTHER_DATA: others} if others else sizes


def _gathered(
    changes: Iterable[dict[int, Any]], ids: Sequence[Id]
) -> tuple[dict[Id, Any], dict[Id, Any]]:
    """Return what some options give to the links or the nodes, by id: other data, and sizes."""
    other_data = {}
    sizes: dict[Id, Any] = {}
    for of_option in changes:
        for position, data in of_option.items():
            for aspect, value in _by_aspect(data).items():
                if aspect == _OTHER_DATA:
                    other_data[ids[position]] = value
                else:
                    sizes.setdefault(ids[position], {})[aspect] = value
    return other_data, sizes


def _checked_options(options: Iterable[Option]) -> list[Option]:
    """Return the argument as a list of one or more options with distinct names, or raise."""
    if isinstance(options, Option):
        return [options]
    is_list = isinstance(options, Iterable) and not isinstance(options, str)
    given = list(options) if is_list else []
    if not given:
        raise InputError("improve needs a list of one or more options")
    names = set()
    for option in given:
        if not isinstance(option, Option):
            raise InputError(f"the options must be netrel.Option, not {option!r:.60}")
        if option.name in names:
            raise InputError(f"two options are named {option.name!r}")
        names.add(option.name)
    return given
