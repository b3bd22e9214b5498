"""A network's valves and switchgear, as columns."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel._support.typing import Flags, Floats, Indices
from netrel._support.units import SECONDS
from netrel.errors import InputError
from netrel.model.equipment import KINDS, Device
from netrel.model.ids import Ids
from netrel.model.topology import Topology

_ROW_LENGTH = 7  # of the tuple that `_row` returns
_TIME_TOLERANCE = 1e-14  # relative; equal times in different units differ by rounding


class Devices(NamedTuple):
    """A network's devices, as arrays with one entry per device."""

    links: Indices  # the position of the link that it sits on
    nodes: Indices  # the position of the node that it sits next to
    kinds: Indices  # the position of its kind in KINDS
    standby: Flags
    times: Floats  # the switching time as given, or NaN
    seconds: Floats  # the length of that time's unit in seconds, or zero for a plain number
    chances: Floats  # the probability that it works
    given: NDArray[np.object_]  # the `Device` itself

    @classmethod
    def of(cls, devices: Any, topology: Topology, links: Ids) -> "Devices":
        """Check the argument `devices` against a topology and its link ids, and return columns."""
        given = listed(devices, Device)
        if not given:
            return _NO_DEVICES
        rows = [_row(device, topology, links) for device in given]
        columns = np.array(rows, float).reshape(-1, _ROW_LENGTH).T
        on_links, at_nodes, kinds = columns[:3].astype(np.int32, order="C")
        standby, times, seconds, chances = columns[3:]
        misplaced = (topology.tails[on_links] != at_nodes) & (topology.heads[on_links] != at_nodes)
        if misplaced.any():
            first = int(misplaced.argmax())
            tail, head = topology.ends(on_links[first])
            raise InputError(
                f"{given[first]._describe()}: the ends of that link are {tail!r} and {head!r}"
            )
        return cls(
            links=on_links,
            nodes=at_nodes,
            kinds=kinds,
            standby=standby > 0,
            times=times,
            seconds=seconds,
            chances=chances,
            given=np.fromiter(given, object, len(given)),
        )

    @property
    def protective(self) -> Flags:
        """The flags of the devices that open by themselves."""
        return self.kinds >= KINDS.index("fuse")  # the protective kinds come last

    @property
    def absent(self) -> Flags:
        """The flags of the valves and closed switches with p=0, which have no effect."""
        return np.asarray((self.chances == 0) & ~self.protective & ~self.standby)

    @property
    def sticking(self) -> Flags:
        """The flags of the devices that may fail to work. Only the restoration counts that."""
        return (self.chances < 1) & ~self.absent

    def without(self, unwanted: Flags) -> "Devices":
        """Return the devices that are not flagged."""
        return Devices._make(column[~unwanted] for column in self)

    def on(self, renumbered: Indices) -> "Devices":
        """Return the devices after their links have been renumbered.

        `renumbered` has each old link's new position, or -1. A device on a link with -1 is dropped.
        """
        moved = self._replace(links=renumbered[self.links])
        return moved.without(moved.links < 0)

    def followed_by(self, other: "Devices") -> "Devices":
        """Return these devices with the `other` ones appended."""
        pairs: Any = zip(self, other, strict=True)
        return Devices._make(map(np.concatenate, pairs))

    def times_in(self, unit: str | None) -> Floats:
        """Return the switching times in `unit`, which is the unit of the failure data.

        Either both have units or neither has. Only a time of zero fits both cases.
        """
        wrong = (self.times > 0) & ((self.seconds > 0) != bool(unit))
        if wrong.any():
            it_has, they_have = ("no", "one") if unit else ("a", "none")
            raise InputError(
                f"{self.given[wrong.argmax()]._describe()}: its switching_time has {it_has} unit, "
                f"but the failure data have {they_have}; give all times and rates units, "
                "as in '1 h'"
            )
        return self.times * self.seconds / SECONDS[unit] if unit else self.times

    def same_as(self, other: "Devices") -> bool:
        """Return whether both hold the same devices in the same order, in any units of time."""
        if not (
            np.array_equal(self.links, other.links)
            and np.array_equal(self.nodes, other.nodes)
            and np.array_equal(self.kinds, other.kinds)
            and np.array_equal(self.standby, other.standby)
            and np.array_equal(self.chances, other.chances)
        ):
            return False
        # Times with a unit are compared in seconds, and plain ones as they stand.
        mine = self.times * np.maximum(self.seconds, 1)
        theirs = other.times * np.maximum(other.seconds, 1)
        return bool(np.allclose(mine, theirs, rtol=_TIME_TOLERANCE, atol=0, equal_nan=True))


_NO_DEVICES = Devices(
    links=np.zeros(0, np.int32),
    nodes=np.zeros(0, np.int32),
    kinds=np.zeros(0, np.int32),
    standby=np.zeros(0, bool),
    times=np.zeros(0),
    seconds=np.zeros(0),
    chances=np.zeros(0),
    given=np.zeros(0, object),
)


def listed(items: Any, kind: type) -> list[Any]:
    """Return the argument `devices` or `risks` as a list, and check that each is of that `kind`."""
    if items is None:
        return []
    if isinstance(items, kind):
        return [items]
    name = kind.__name__
    is_list = isinstance(items, Iterable) and not isinstance(items, str)
    given = list(items) if is_list else [items]
    for item in given:
        if not isinstance(item, kind):
            raise InputError(
                f"{name.lower()}s= takes a list of netrel.{name}, not {item!r:.60}; netrel.read "
                f"takes a table of them as {name.lower()}_file="
            )
    return given


def _row(device: Device, topology: Topology, links: Ids) -> tuple[float, ...]:
    """Return a device's numbers, in the order of the fields of `Devices`."""
    try:
        link = links.position(device.link)
        node = topology.nodes.position(device.node)
    except InputError as error:
        raise error.within(device._describe()) from None
    time, seconds = device._time()
    return link, node, KINDS.index(device.kind), device.standby, time, seconds, device.p
