"""A network's devices, as columns."""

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


class Devices(NamedTuple):
    links: Indices
    nodes: Indices
    kinds: Indices  # places in KINDS
    standby: Flags
    times: Floats  # as given, or NaN
    seconds: Floats  # of each time's unit, or zero
    chances: Floats  # that they work
    given: NDArray[np.object_]

    @classmethod
    def of(cls, devices: Any, topology: Topology, links: Ids) -> "Devices":
        if not (given := listed(devices, Device)):
            return _NONE
        rows = [_row(device, topology, links) for device in given]
        columns = np.array(rows, float).reshape(-1, 7).T
        places, nodes, kinds = columns[:3].astype(np.int32, order="C")
        apart = (topology.tails[places] != nodes) & (topology.heads[places] != nodes)
        if apart.any():
            first = int(apart.argmax())
            ends = "{!r} and {!r}".format(*topology.ends(places[first]))
            raise InputError(f"{given[first]._describe()}: the ends of that link are {ends}")
        objects = np.fromiter(given, object, len(given))
        return cls(
            places, nodes, kinds, columns[3] > 0, columns[4], columns[5], columns[6], objects
        )

    @property
    def protective(self) -> Flags:
        """Those that open by themselves."""
        return self.kinds >= KINDS.index("fuse")

    @property
    def absent(self) -> Flags:
        """Those that are as if they were not there."""
        return np.asarray((self.chances == 0) & ~self.protective & ~self.standby)

    @property
    def sticking(self) -> Flags:
        """Those that fail in a way which only the restoration can count."""
        return (self.chances < 1) & ~self.absent

    def without(self, unwanted: Flags) -> "Devices":
        return Devices._make(column[~unwanted] for column in self)

    def on(self, renumbered: Indices) -> "Devices":
        """With new numbers for the links. Those on a link that has none are left out."""
        moved = self._replace(links=renumbered[self.links])
        return moved.without(moved.links < 0)

    def followed_by(self, other: "Devices") -> "Devices":
        pairs: Any = zip(self, other, strict=True)
        return Devices._make(map(np.concatenate, pairs))

    def times_in(self, unit: str | None) -> Floats:
        """The switching times in the unit of the failure data."""
        wrong = (self.times > 0) & ((self.seconds > 0) != bool(unit))
        if wrong.any():
            own, theirs = ("no", "one") if unit else ("a", "none")
            raise InputError(
                f"{self.given[wrong.argmax()]._describe()}: its switching_time has {own} unit, but "
                f"the failure data have {theirs}; give all times and rates units, as in '1 h'"
            )
        return self.times * self.seconds / SECONDS[unit] if unit else self.times

    def same_as(self, other: "Devices") -> bool:
        times = (side.times * np.maximum(side.seconds, 1) for side in (self, other))
        return all(
            map(np.array_equal, (*self[:4], self.chances), (*other[:4], other.chances))
        ) and bool(np.allclose(next(times), next(times), rtol=1e-14, atol=0, equal_nan=True))


_NONE = Devices._make(np.zeros(0, kind) for kind in (*[np.int32] * 3, bool, *[float] * 3, object))


def listed(items: Any, kind: type) -> list[Any]:
    """An argument that takes several devices or risks."""
    name = kind.__name__
    if items is None or isinstance(items, kind):
        return [] if items is None else [items]
    many = isinstance(items, Iterable) and not isinstance(items, str)
    found = list(items) if many else [items]
    for item in found:
        if not isinstance(item, kind):
            raise InputError(
                f"{name.lower()}s= takes a list of netrel.{name}, not {item!r:.60}; netrel.read "
                f"takes a table of them as {name.lower()}_file="
            )
    return found


def _row(device: Device, topology: Topology, links: Ids) -> tuple[float, ...]:
    try:
        place = links.position(device.link), topology.nodes.position(device.node)
    except InputError as error:
        raise type(error)(f"{device._describe()}: {error}") from None
    return *place, KINDS.index(device.kind), device.standby, *device._time(), device.p
