"""Options worth a look, found by counting one fault at a time."""

from typing import Any

import numpy as np

from netrel._arrays import weights as _weights
from netrel._arrays.coupling import Coupling
from netrel._core.base.guard import Guard
from netrel._engine import single_fault
from netrel._model import lengths
from netrel._model.export import component_fields
from netrel._model.failure_input import with_unit
from netrel._model.ids import label
from netrel._model.system import System
from netrel._model.topology import pair_numbers
from netrel._support import units
from netrel._support.typing import Floats
from netrel.connectivity.customers import Customers
from netrel.decisions.options import Option
from netrel.equipment import Device
from netrel.errors import InputError
from netrel.network import Network, system_of

_NEIGHBOURS = 8  # on the map, that are tried for each node
_LEAST_TRIED = 30  # links
_TRIED = 8  # places for a device, for each that is suggested


def _costs(system: System, customers: Customers) -> tuple[Floats, single_fault.FaultEffects]:
    """Each cause's part of SAIDI."""
    cycles, has_rates = _weights.cycles_or_chances(system, "a suggestion")
    outages = single_fault.repair_outages(system, customers.sources, cycles, Guard())
    downtime = single_fault.repairs_of(cycles, has_rates).downtime
    return downtime * outages.losses(customers.shares), outages


def new_links(network: Network, customers: Customers, count: int) -> list[Option]:
    """Short links between nodes that are unlike in what their feeds cost.

    Each costs its length, in km if the coordinates have a unit. It has the data of the median link,
    and where there are devices one at each end.
    """
    system = system_of(network)
    starts, ends, distances, in_km = _close_pairs(system)
    costs, outages = _costs(system, customers)
    behind = outages.burdens(costs)
    worth = abs(behind[starts] - behind[ends]) / distances
    used: set[int] = set()
    equipped = system.has_devices
    options: list[Option] = []
    for pair in np.lexsort((distances, -worth)).tolist():
        if len(options) < max(count, _LEAST_TRIED) and used.isdisjoint(
            own := (starts[pair], ends[pair])
        ):
            used.update(own)
            u, v = (network.node_ids[node] for node in own)
            name, length = f"link {label(u)} to {label(v)}", float(distances[pair])
            data = {"id": name, **_typical_link(system, length if in_km else None)}
            devices = [like_the_others(system, name, end) for end in (u, v) if equipped]
            options.append(Option(name, length, add=[(u, v, data)], devices=devices))
    if not options:
        raise InputError("there is no link to suggest: all nodes that lie close have one")
    if len(options) > count:  # few are wanted, so there is time for a closer look

        def gain(option: Option) -> float:
            changed = system_of(network.replace(add=option.add, devices=option.devices))
            return float(costs.sum() - _costs(changed, customers)[0].sum()) / option.cost

        options.sort(key=gain, reverse=True)
    return options[:count]


def _close_pairs(system: System) -> tuple[Any, Any, Floats, bool]:
    from scipy.spatial import KDTree

    places, unit = lengths.coordinates(system.nodes.attributes, system.units.coordinate)
    if not unit and lengths.in_degrees(system.topology, places):
        unit = lengths.DEGREE
    placed, unit = np.flatnonzero(np.isfinite(places).all(axis=0)), unit or system.units.length
    if len(placed) < 2:
        raise InputError("suggesting links needs coordinates: x and y, or longitude and latitude")
    flat = places[:, placed].copy()
    if unit == lengths.DEGREE:
        flat[0] *= np.cos(np.radians(flat[1].mean()))
    near = np.asarray(KDTree(flat.T).query(flat.T, min(_NEIGHBOURS + 1, len(placed)))[1])
    numbers = pair_numbers(
        placed.repeat(near.shape[1]).astype(np.int32), placed[near.ravel()].astype(np.int32)
    )
    numbers = np.setdiff1d(numbers, pair_numbers(system.tails, system.heads))
    starts, ends = numbers >> 31, numbers & (1 << 31) - 1
    if unit == lengths.DEGREE:
        distances = lengths.great_circle(*(np.radians(places[:, side]) for side in (starts, ends)))
    else:
        distances = np.hypot(*(places[:, starts] - places[:, ends]))
        distances *= units.metres(unit) / 1000 if unit else 1
    apart = distances > 0
    return starts[apart], ends[apart], distances[apart], bool(unit)


def _typical_link(system: System, kilometres: float | None) -> dict[str, Any]:
    data, unit = system.links.failures, system.time_unit
    by_length = (data.per_km > 0) & (kilometres is not None)
    down = _weights.steady_of(system.links, "a suggestion").down
    rows = np.flatnonzero(by_length if by_length.any() else down >= min(down.max(), 1e-300))
    order = np.argsort((data.per_km if by_length.any() else down)[rows], kind="stable")
    median = int(rows[order[len(rows) // 2]])
    fields = {k: with_unit(k, v, unit) for k, v in component_fields(data.component(median)).items()}
    if by_length.any():
        fields["failure_rate"] = units.Quantity(float(data.per_km[median]), f"1/km/{unit}")
    return fields | ({} if kilometres is None else {"length": f"{kilometres!r} km"})


def like_the_others(system: System, link: Any, node: Any) -> Device:
    """A valve, or a switch as slow as the slowest. On a new link that is open until needed."""
    devices = system.devices
    if not devices.protective.any():
        return Device(link, node, devices.given[0].kind)
    timed = ~devices.protective & (devices.times >= 0)
    spans = (devices.times * np.maximum(devices.seconds, 1))[timed]
    time = devices.given[timed][spans.argmax()].switching_time if timed.any() else None
    return Device(link, node, "switch", system.links.ids.find(link) is None, time)


def new_devices(network: Network, customers: Customers, count: int) -> list[Option]:
    """Places for a valve or a switch in the segments that cost most. Each costs one."""
    devices = (system := system_of(network)).devices
    if not system.has_devices:
        raise InputError("suggesting valves needs those that there are; give a device file")
    coupling = Coupling(system)
    of_groups = coupling.per_fault(_costs(system, customers)[0])
    taken = set(zip(devices.links.tolist(), devices.nodes.tolist(), strict=True))
    places = [
        (link, node)
        for side in (system.tails, system.heads)
        for link, node in enumerate(side.tolist())
        if (link, node) not in taken
    ]
    places.sort(key=lambda place: -of_groups[coupling.group[place[0]]])
    tried = {}
    for link, node in places[: max(_TRIED * count, 200)]:
        device = like_the_others(system, network.link_ids[link], network.node_ids[node])
        tried[device] = _costs(system_of(network.replace(devices=[device])), customers)[0].sum()
    if not tried:
        raise InputError("there is no valve to suggest: every link has one at both ends")
    return [
        Option(
            f"{device.kind} on {label(device.link)} at {label(device.node)}", 1, devices=[device]
        )
        for device in sorted(tried, key=lambda device: tried[device])[:count]
    ]
