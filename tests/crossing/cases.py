"""Small random networks that draw all features together, as plain data.

A new feature gets a draw here, an entry in `features`, and its rule in `oracle`.
"""

import random
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx

import netrel as nr

MOST_NODES = 6
MOST_VARYING = 8  # elements, whose states are enumerated
HOURS = 8760
CRITERIA = (
    "AllTerminal",
    "Terminals",
    "Supplied",
    "LargestComponent",
    "Delivers",
    "Custom",
    "Within",
)
PROTECTIVE = ("fuse", "breaker", "recloser")
MOMENTARY = 0.05  # years: above one switching time and one repair time


class Data(NamedTuple):
    """A chance to be down, or else rates of failure and repair per year."""

    q: float | None = None
    failing: float = 0
    mending: float = 0
    temporary: float = 0

    @property
    def varies(self):
        return self.q not in (0, 1)


PERFECT, DEAD = Data(0), Data(1)


class Link(NamedTuple):
    tail: int
    head: int
    one_way: bool
    capacity: int
    data: Data


class Node(NamedTuple):
    customers: int
    demand: int
    supply: int
    data: Data


class Device(NamedTuple):
    link: int
    node: int
    kind: str
    standby: bool
    time: float
    p: float = 1


class Risk(NamedTuple):
    links: tuple
    nodes: tuple
    data: Data


@dataclass(frozen=True)
class Case:
    """Elements are numbered: the links, the nodes, the risks."""

    seed: int
    links: tuple
    nodes: tuple
    devices: tuple
    risks: tuple
    sources: tuple
    targets: tuple
    criterion: str
    level: int  # the least size, demand or count of elements
    units: bool
    shuffled: bool
    momentary: float | None = None
    limits: tuple = (None, None)  # on a route's hops and its length, which goes by the capacities

    @property
    def data(self):
        return [element.data for element in (*self.links, *self.nodes, *self.risks)]

    @property
    def names(self):
        sides = ("L", self.links), ("n", self.nodes), ("r", self.risks)
        return [f"{letter}{number}" for letter, side in sides for number in range(len(side))]

    @property
    def timed(self):
        return any(data.q is None for data in self.data)

    @property
    def sticks(self):
        """Whether a device fails in a way that an analysis of the repairs must refuse."""
        return any(
            d.p < 1 and (d.standby or (d.p > 0 and d.kind not in PROTECTIVE)) for d in self.devices
        )

    def with_sure_devices(self):
        return replace(self, devices=tuple(device._replace(p=1) for device in self.devices))

    def with_data(self, element, data):
        sides = [list(self.links), list(self.nodes), list(self.risks)]
        for side in sides:
            if 0 <= element < len(side):
                side[element] = side[element]._replace(data=data)
            element -= len(side)
        return replace(self, links=tuple(sides[0]), nodes=tuple(sides[1]), risks=tuple(sides[2]))


def draw(seed):
    rng = random.Random(seed)
    timed, count = rng.random() < 0.65, rng.randint(2, MOST_NODES)
    ends = _ends(rng, count)
    risk_count = rng.choice([0, 0, 0, 1, 1, 2])
    data = _data(rng, timed, len(ends), count, risk_count)
    directed = rng.choice([0, 0, 0, 0.3, 0.3, 1])
    links = [Link(*pair, rng.random() < directed, rng.randint(1, 3), data.pop(0)) for pair in ends]
    sources = rng.sample(range(count), rng.choice([1, 1, 2, min(3, count)]))
    demands = [rng.randint(0, 2) + (node == count - 1) for node in range(count)]
    nodes = [
        Node(rng.choice([0, 1, 7]) + (node == 1), demands[node], 4 * (node in sources), data.pop(0))
        for node in range(count)
    ]
    criterion = rng.choice([*CRITERIA[:6], "Terminals", "Supplied", "Supplied"])
    most = {"Delivers": sum(demands), "Custom": len(links) + count}.get(criterion, count)
    others = [node for node in range(count) if node not in sources or rng.random() < 0.2] or sources
    case = Case(
        seed,
        tuple(links),
        tuple(nodes),
        _devices(rng, links, timed, sources),
        tuple(_risk(rng, len(links), count, own) for own in data),
        tuple(sources),
        tuple(rng.sample(others, min(rng.choice([1, 1, 2, 3]), len(others)))),
        criterion,
        rng.randint(max(most - 3, 1), most),
        timed and rng.random() < 0.5,
        rng.random() < 0.5,
    )
    case = _with_restoration(case, rng) if timed else case
    if rng.random() < 0.15:
        limits = rng.choice([(1, None), (2, None), (None, 3), (None, 5), (2, 4)])
        case = replace(case, criterion="Within", limits=limits)
    return case


def _with_restoration(case, rng):
    sticking, temporary = rng.choice([0, 0, 0.3]), rng.choice([0, 0, 0.5])
    devices = list(case.devices)
    for number in [n for n in range(len(devices)) if rng.random() < sticking][:3]:
        devices[number] = devices[number]._replace(p=rng.choice([0, 0.6, 0.9]))
    for number, device in enumerate(devices):
        if device.kind == "breaker" and rng.random() < 0.3:
            devices[number] = device._replace(kind="recloser")
    for element, data in enumerate(case.data[: len(case.links) + len(case.nodes)]):
        if data.varies and rng.random() < temporary:
            case = case.with_data(element, data._replace(temporary=0.3))
    return replace(case, devices=tuple(devices), momentary=rng.choice([None, None, MOMENTARY]))


def _ends(rng, count):
    """Mostly a spanning tree and more, so that most networks can work."""
    ends = [(rng.randrange(node), node) for node in range(1, count) if rng.random() < 0.95]
    for _ in range(rng.randint(1, 8 - len(ends))):
        kind = rng.random()
        if kind < 0.25 and ends:
            ends.append(rng.choice(ends)[:: rng.choice([1, -1])])
        else:
            ends.append(tuple(rng.sample(range(count), 2)) if kind < 0.96 else (0, 0))
    return ends


def datum(rng, timed):
    if not timed:
        return Data(rng.choice([0.5, 0.25, 0.9, 0.1, 0.01, 1e-3, 1e-6]))
    return Data(None, rng.choice([2, 0.5, 0.1, 0.01, 1e-4]), rng.choice([1, 4, 50]))


def _data(rng, timed, links, nodes, risks):
    certain, of_nodes = rng.choice([0, 0, 0.3]), rng.choice([0, 0.4])
    data = [
        rng.choice([PERFECT, DEAD]) if rng.random() < certain else datum(rng, timed)
        for _ in range(links + nodes + risks)
    ]
    for node in range(links, links + nodes):
        data[node] = data[node] if rng.random() < of_nodes else PERFECT
    if rng.random() < 0.25:  # opposite links with equal data are treated as one
        data[1:links] = [data[0] if own.varies else own for own in data[1:links]]
    varying = [element for element, own in enumerate(data) if own.varies]
    for element in rng.sample(varying, max(len(varying) - MOST_VARYING, 0)):
        data[element] = PERFECT
    if not any(own.varies for own in data):
        data[0] = datum(rng, timed)
    return data


def _devices(rng, links, timed, sources):
    """At random ends, or on the borders of districts, one of which has all the sources."""
    share, standby = (
        rng.choice([0, 0, 0, 0.3, 0.6, 0.9, "borders", "borders"]),
        rng.choice([0, 0.2]),
    )
    kinds = ["valve", "switch", *PROTECTIVE[:2] * (timed and rng.random() < 0.5)]
    if share == "borders":
        district = [0 if node in sources else rng.randint(0, 4) for node in range(MOST_NODES)]
        borders = [n for n, link in enumerate(links) if district[link.tail] != district[link.head]]
        places = [(n, end) for n in borders for end in rng.sample(links[n][:2], rng.randint(1, 2))]
    else:
        places = [
            (n, end) for n, link in enumerate(links) for end in link[:2] if rng.random() < share
        ]
    return tuple(
        Device(*place, rng.choice(kinds), rng.random() < standby, rng.choice([0.01, 0.1]))
        for place in dict.fromkeys(places)
    )


def _risk(rng, links, nodes, data):
    own = rng.sample(range(links), rng.randint(0, min(3, links)))
    return Risk(tuple(own), tuple(rng.sample(range(nodes), rng.randint(not own, 1))), data)


def features(case):
    pairs = [frozenset(link[:2]) for link in case.links]
    flags = {
        "devices": case.devices,
        "standby": any(device.standby for device in case.devices),
        "breakers": any(device.kind in PROTECTIVE for device in case.devices),
        "devices that stick": any(device.p < 1 for device in case.devices),
        "temporary faults": any(data.temporary for data in case.data),
        "momentary": case.momentary,
        "risks": case.risks,
        "one-way links": any(link.one_way for link in case.links),
        "parallel links": len(set(pairs)) < len(pairs),
        "failing nodes": any(node.data.varies for node in case.nodes),
        "several sources": len(case.sources) > 1,
        "several targets": len(case.targets) > 1,
        "never up": DEAD in case.data,
        "never down": any(link.data == PERFECT for link in case.links),
        "rates": case.timed,
        "units": case.units,
        "shuffled": case.shuffled,
    }
    return {name: bool(flag) for name, flag in flags.items()} | {
        name: name == case.criterion for name in CRITERIA
    }


def stated(case, data):
    """As a user would write it."""
    if data.q is not None:
        return {"q": data.q}
    found = {"failure_rate": data.failing} | (
        {"temporary_rate": data.temporary} if data.temporary else {}
    )
    if case.units:
        return {k: f"{v!r}/year" for k, v in found.items()} | {
            "mttr": f"{HOURS / data.mending!r} h"
        }
    return found | {"repair_rate": data.mending}


def link_of(case, number):
    link = case.links[number]
    attributes = {"id": f"L{number}", "directed": link.one_way, "capacity": link.capacity}
    attributes["length"] = f"{1000 * link.capacity} m" if case.units else link.capacity
    return f"n{link.tail}", f"n{link.head}", attributes | stated(case, link.data)


def device_of(case, device):
    time = f"{device.time * HOURS * 60!r} min" if case.units else device.time
    return nr.Device(
        f"L{device.link}", f"n{device.node}", device.kind, device.standby, time, p=device.p
    )


def network_of(case):
    rng = random.Random(case.seed)

    def ordered(items):
        items = list(items)
        return rng.sample(items, len(items)) if case.shuffled else items

    graph = nx.MultiDiGraph()
    for number in [0, *ordered(range(1, len(case.nodes)))]:  # AllTerminal starts at the first
        *amounts, data = case.nodes[number]
        own = {} if data == PERFECT else stated(case, data)
        graph.add_node(f"n{number}", **dict(zip(Node._fields, amounts, strict=False)), **own)
    graph.add_edges_from(link_of(case, number) for number in ordered(range(len(case.links))))
    risks = [
        nr.Risk(
            f"r{number}",
            nr.Component(**stated(case, risk.data)),
            [f"L{link}" for link in risk.links],
            [f"n{node}" for node in risk.nodes],
        )
        for number, risk in enumerate(case.risks)
    ]
    devices = [device_of(case, device) for device in case.devices]
    return nr.Network(graph, devices=ordered(devices), risks=ordered(risks))


def named(nodes):
    return [f"n{node}" for node in nodes]


def criterion_of(case):
    def enough_up(link_up, node_up):
        return link_up.sum() + node_up.sum() >= case.level

    return {
        "AllTerminal": nr.AllTerminal,
        "Terminals": lambda: nr.Terminals(named([case.sources[0], *case.targets])),
        "Supplied": lambda: nr.Supplied(named(case.sources), named(case.targets)),
        "LargestComponent": lambda: nr.LargestComponent(case.level),
        "Delivers": lambda: nr.Delivers(case.level),
        "Custom": lambda: nr.Custom(enough_up),
        "Within": lambda: nr.Within(f"n{case.sources[0]}", named(case.targets), *case.limits),
    }[case.criterion]()
