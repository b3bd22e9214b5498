"""What could be bought, and the network that results."""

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
from netrel.model.equipment import PROTECTIVE_KINDS, Device
from netrel.model.failure_input import by_position, from_argument, is_series, of_series
from netrel.model.ids import Ids
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["Option"]


@dataclass(frozen=True, init=False)
class Option:
    """One change to a network, with its cost.

    Parameters
    ----------
    name
        What it is called in the plan.
    cost
        In any unit, the same as the budget's.
    add, links, nodes, devices
        The changes, as for `Network.replace`: new links, new data for links and nodes, and new
        devices. A device replaces one at the same end of its link, and stays on standby if that
        was. Only a protective device replaces a protective one.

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
            if add is not None and (
                isinstance(add, str | Mapping) or not isinstance(add, Iterable)
            ):
                raise InputError(f"add takes a list of links, not {add!r:.60}")
            fields = {
                "name": name,
                "cost": checks.non_negative("cost", cost),
                "add": () if add is None else tuple(add),
                "links": links,
                "nodes": nodes,
                "devices": tuple(listed(devices, Device)),
            }
            if links is None and nodes is None and not fields["add"] and not fields["devices"]:
                raise InputError("it changes nothing; give add, links, nodes or devices")
        except InputError as error:
            raise InputError(f"option {name!r}: {error}") from None
        for field, value in fields.items():
            object.__setattr__(self, field, value)


def like_the_others(system: System, link: Any, node: Any) -> Device:
    """A valve, or a switch as slow as the slowest. On a new link that is open until needed."""
    devices = system.devices
    if not devices.protective.any():
        return Device(link, node, devices.given[0].kind)
    timed = ~devices.protective & (devices.times >= 0)
    timed = timed if timed.any() else devices.times >= 0
    spans = (devices.times * np.maximum(devices.seconds, 1))[timed]
    time = devices.given[timed][spans.argmax()].switching_time if timed.any() else None
    return Device(link, node, "switch", system.links.ids.find(link) is None, time)


class NodeChange(NamedTuple):
    """The value that an option gives to one attribute of a node."""

    option: Id
    node: Id
    value: Any


class Offer:
    """Some options, checked against one network. A set of them is an integer, with a bit each."""

    def __init__(self, network: Network, options: Iterable[Option]) -> None:
        if isinstance(options, Option):
            options = [options]
        if (
            isinstance(options, str)
            or not isinstance(options, Iterable)
            or not (given := list(options))
        ):
            raise InputError("improve needs a list of one or more options")
        names = set()
        for option in given:
            if not isinstance(option, Option):
                raise InputError(f"the options must be netrel.Option, not {option!r:.60}")
            if option.name in names:
                raise InputError(f"two options are named {option.name!r}")
            names.add(option.name)
        self.network, self.system, self.options = network, system_of(network), given
        self.costs = [option.cost for option in given]
        # Per option, for the links and for the nodes: the new data by position.
        self.of_new_nodes: dict[Id, dict[Id, Any]] = {}  # by the option's name
        self.changes = [self._changes(option) for option in given]
        self._check_agreement()
        self._replaced = self._replacements()

    def _changes(self, option: Option) -> list[dict[int, Any]]:
        check_time()
        found = []
        try:
            for side, data in zip(self.system.sides, (option.links, option.nodes), strict=False):
                data = of_series(side.ids, data) if is_series(data) else data
                if data is None or isinstance(data, Mapping):
                    found.append(by_position(side.ids, self._of_old(option, side.ids, data or {})))
                    continue
                if option.add:
                    raise InputError(f"beside add, {side.ids.kind}s must be a mapping from ids")
                stated = from_argument(side.ids, side.attributes, data)
                if (stated.per_km >= 0).any():  # a column has no component for a rate per length
                    given = map(data, map(dict, side.attributes)) if callable(data) else None
                    rows = given or (data if isinstance(data, Iterable) else [data] * len(side))
                else:
                    rows = map(stated.component, range(len(side)))
                found.append({place: row for place, row in enumerate(rows) if row is not None})
        except InputError as error:
            raise type(error)(f"option {option.name!r}: {error}") from None
        return found

    def _of_old(self, option: Option, ids: Ids, data: Mapping[Any, Any]) -> dict[Any, Any]:
        """The data for nodes that the option adds are set aside."""
        unknown = [name for name in data if option.add and ids.find(name) is None]
        if unknown and ids.kind == "link":
            raise InputError(f"unknown link {unknown[0]!r}; a new link takes its data in add")
        if unknown:
            self.of_new_nodes[option.name] = {name: data[name] for name in unknown}
        return {name: own for name, own in data.items() if name not in unknown and own is not None}

    def _check_agreement(self) -> None:
        first: dict[tuple[int, int], tuple[Option, Any]] = {}
        for option, sides in zip(self.options, self.changes, strict=True):
            check_time()
            for side, changes in enumerate(sides):
                for place, data in changes.items():
                    other, theirs = first.setdefault((side, place), (option, data))
                    if theirs != data:
                        raise InputError(
                            f"the options {other.name!r} and {option.name!r} change "
                            f"{self.system.sides[side].ids.describe(place)} differently; keep "
                            "one of them, or run improve once for each"
                        )

    @cached_property
    def everything(self) -> System:
        return system_of(self.applied((1 << len(self.options)) - 1))

    def _replacements(self) -> dict[Device, list[Device]]:
        """For each of the options' devices that replaces any: those."""
        found: dict[Device, list[Device]] = {}
        there: dict[tuple[int, int], list[Device]] = {}
        if any(option.devices for option in self.options):
            places = zip(
                self.system.devices.links.tolist(), self.system.devices.nodes.tolist(), strict=True
            )
            for place, old in zip(places, self.network.devices, strict=True):
                there.setdefault(place, []).append(old)
        takers: dict[Device, Option] = {}
        for option, device in ((o, own) for o in self.options for own in o.devices):
            link, node = (
                self.system.links.ids.find(device.link),
                self.system.nodes.ids.find(device.node),
            )
            for old in there.get((link, node), ()) if link is not None and node is not None else ():
                if device.kind in PROTECTIVE_KINDS or old.kind not in PROTECTIVE_KINDS:
                    if (other := takers.setdefault(old, option)) is not option:
                        raise InputError(
                            f"the options {other.name!r} and {option.name!r} both replace "
                            f"{old._describe()}; keep one of them, or run improve once for each"
                        )
                    found.setdefault(device, []).append(old)
        return found

    @property
    def replaces_devices(self) -> bool:
        return bool(self._replaced)

    def new_data(self, number: int) -> list[Any]:
        """Return what one option gives to each of the network's own links and nodes."""
        return [data for side in self.changes[number] for data in side.values()]

    def changes_only(self, attributes: Collection[str]) -> bool:
        """Whether the network's own elements get nothing but failure data and these attributes."""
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
            numbers.append(chosen.bit_length() - 1)
            chosen ^= 1 << numbers[-1]
        return numbers[::-1]

    def cost(self, chosen: int) -> float:
        return sum(self.costs[number] for number in self.members(chosen))

    def applied(self, chosen: int) -> Network:
        numbers = self.members(chosen)
        try:
            return self._applied(numbers)
        except InputError as error:
            if len(numbers) == 1:
                raise type(error)(f"option {self.options[numbers[0]].name!r}: {error}") from None
            for number in numbers:
                self.applied(1 << number)
            raise type(error)(f"the options do not go together: {error}") from None

    def _applied(self, numbers: list[int]) -> Network:
        """As `replace` does it: links are added first. Their ids depend on what else is added."""
        network, options = self.network, [self.options[number] for number in numbers]
        first, devices = len(self.system.links), []
        if gone := [
            old for o in options for new in o.devices for old in self._replaced.get(new, ())
        ]:
            network = network.replace(remove_devices=gone)
        if added := [link for option in options for link in option.add]:
            network = network.replace(add=added)
        for option in options:
            for device in option.devices:
                check_time()
                place = self._link_of(option, device)
                place += (place >= len(self.system.links)) * (first - len(self.system.links))
                olds = self._replaced.get(device, [])
                standby = device.standby or any(old.standby for old in olds)
                kind = olds[0].kind if olds and device.kind == "valve" else device.kind
                link = network.link_ids[place]
                devices.append(replace(device, link=link, kind=kind, standby=standby))
            first += len(option.add)
        links, nodes = (
            {
                side.ids.ids[place]: data
                for number in numbers
                for place, data in self.changes[number][kind].items()
            }
            for kind, side in enumerate(system_of(network).sides[:2])
        )
        for option in options:
            nodes |= self.of_new_nodes.get(option.name, {})
        if links or nodes or devices:
            return network.replace(links=links, nodes=nodes, devices=devices)
        return network

    def _link_of(self, option: Option, device: Device) -> int:
        """Its position in the network with that option alone."""
        named = [link[2].get("id") if len(link) > 2 else None for link in option.add]
        if device.link in named:
            return len(self.system.links) + named.index(device.link)
        known = self.system.links.ids.find(device.link) is not None or not option.add
        alone = self.network if known else self.network.replace(add=option.add)
        return system_of(alone).links.ids.position(device.link)
