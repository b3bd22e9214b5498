"""Small random networks that draw all features together, as plain data.

`draw` makes a `Case` from a seed. `network_of` and `criterion_of` state it as a user would, and the
oracle reads its fields directly. Times are in years.

A new feature gets a draw here, an entry in `features`, and its rule in `oracle`. Its draw goes
after all others, so that each seed keeps the rest of its case: some seeds are listed for what they
found. A value that is repeated in a list of choices is drawn more often.
"""

import random
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx

import netrel as nr

MOST_NODES = 6
MOST_LINKS = 8
MOST_VARYING = 8  # elements that may be up or down, so the oracle enumerates at most 256 states
HOURS = 8760  # in a year
SOURCE_SUPPLY = 4
CONNECTIVITY = ("AllTerminal", "Terminals", "Supplied")
CRITERIA = (*CONNECTIVITY, "LargestComponent", "Delivers", "Custom", "Within")
PROTECTIVE = ("fuse", "breaker", "recloser")
MOMENTARY = 0.05  # longer than the shortest switching time and the shortest repair, but no other
KIND_BY_LETTER = {"L": "link", "n": "node", "r": "risk"}  # the first letter of an element's name


class FailureData(NamedTuple):
    """An element's probability of being down, or else its rates per year."""

    q: float | None = None
    failure_rate: float = 0
    repair_rate: float = 0
    temporary: float = 0  # the rate of its temporary faults

    @property
    def varies(self):
        """Whether the element may be up and may be down."""
        return self.q not in (0, 1)

    @property
    def has_rates(self):
        return self.q is None

    @property
    def long_run_up(self):
        """The probability of being up in the steady state."""
        if self.has_rates:
            return self.repair_rate / (self.failure_rate + self.repair_rate)
        return 1 - self.q


PERFECT = FailureData(q=0)
DEAD = FailureData(q=1)


class Link(NamedTuple):
    """A link between two numbered nodes."""

    tail: int
    head: int
    one_way: bool
    capacity: int  # which is also its length
    data: FailureData

    @property
    def ends(self):
        return self.tail, self.head

    def directions(self, two_way=False):
        """Return the (start, end) of each way through the link. `two_way` ignores `one_way`."""
        if self.one_way and not two_way:
            return [(self.tail, self.head)]
        return [(self.tail, self.head), (self.head, self.tail)]


class Node(NamedTuple):
    """A node, with what it needs and what it supplies."""

    customers: int
    demand: int
    supply: int
    data: FailureData


class Device(NamedTuple):
    """A device on a link, next to one of its end nodes."""

    link: int
    node: int
    kind: str
    standby: bool
    time: float  # its switching time
    p: float = 1  # the probability that it works

    @property
    def protective(self):
        return self.kind in PROTECTIVE

    @property
    def absent(self):
        """Whether it is a closed valve or switch that never works, and so has no effect."""
        return self.p == 0 and not self.standby and not self.protective


class Risk(NamedTuple):
    """A common cause that takes some links and nodes out together."""

    links: tuple
    nodes: tuple
    data: FailureData


class RouteLimits(NamedTuple):
    """The limits of the criterion `Within` on a route. None means no limit."""

    hops: int | None = None
    length: int | None = None


NO_LIMITS = RouteLimits()


class Derating(NamedTuple):
    """The derated states of a link's capacity, or of a source's supply."""

    is_link: bool
    number: int  # of the link or the node
    losses: tuple  # for each state: the amount that is lost, or all of it if that is less
    shares: tuple  # for each state: its chance, given that the element has not failed


@dataclass(frozen=True)
class Case:
    """A network and a question about it. Its elements are numbered: links, nodes, and risks."""

    seed: int
    links: tuple
    nodes: tuple
    devices: tuple
    risks: tuple
    sources: tuple
    targets: tuple
    criterion: str  # one of CRITERIA
    level: int  # what the criterion asks for: a component's size, a demand, or elements that are up
    units: bool  # whether times and lengths are stated with units
    shuffled: bool  # whether netrel gets the elements in another order
    momentary: float | None = None  # the longest interruption that counts as momentary
    limits: RouteLimits = NO_LIMITS
    deratings: tuple = ()  # only `derated_network_of` states them

    @property
    def data(self):
        """The failure data of each element."""
        return [element.data for element in (*self.links, *self.nodes, *self.risks)]

    @property
    def names(self):
        """The id that each element has in netrel, such as "L0", "n0" or "r0"."""
        groups = {"L": self.links, "n": self.nodes, "r": self.risks}
        return [f"{letter}{number}" for letter in groups for number in range(len(groups[letter]))]

    @property
    def timed(self):
        """Whether the elements have rates, and not only probabilities."""
        return any(data.has_rates for data in self.data)

    @property
    def is_derated(self):
        """Whether some element with a derating is ever up."""
        return any(self.element_of(derating).data != DEAD for derating in self.deratings)

    @property
    def total_demand(self):
        return sum(node.demand for node in self.nodes)

    @property
    def sticks(self):
        """Whether a device fails in a way that an analysis of the repairs alone must refuse."""
        unreliable = [device for device in self.devices if device.p < 1 and not device.absent]
        return any(device.standby or not device.protective for device in unreliable)

    def with_sure_devices(self):
        """Return the case with devices that always work."""
        return replace(self, devices=tuple(device._replace(p=1) for device in self.devices))

    def with_device(self, device, **changes):
        """Return the case with some fields of one device changed."""
        changed = device._replace(**changes)
        devices = tuple(changed if other == device else other for other in self.devices)
        return replace(self, devices=devices)

    def element_of(self, derating):
        """Return the link or the node that a derating belongs to."""
        return (self.links if derating.is_link else self.nodes)[derating.number]

    def with_loss(self, derating, loss):
        """Return the case in which the element of a derating has lost an amount for good."""
        links = list(self.links)
        nodes = list(self.nodes)
        number = derating.number
        if derating.is_link:
            links[number] = links[number]._replace(capacity=max(links[number].capacity - loss, 0))
        else:
            nodes[number] = nodes[number]._replace(supply=max(nodes[number].supply - loss, 0))
        return replace(self, links=tuple(links), nodes=tuple(nodes))

    def with_data(self, element, data):
        """Return the case with other failure data for one element."""
        elements = [*self.links, *self.nodes, *self.risks]
        elements[element] = elements[element]._replace(data=data)
        first_node = len(self.links)
        first_risk = first_node + len(self.nodes)
        return replace(
            self,
            links=tuple(elements[:first_node]),
            nodes=tuple(elements[first_node:first_risk]),
            risks=tuple(elements[first_risk:]),
        )

    def enlarged(self, element):
        """Return the case with one more unit of a link's capacity, or of a node's supply."""
        links = list(self.links)
        nodes = list(self.nodes)
        if element < len(links):
            links[element] = links[element]._replace(capacity=links[element].capacity + 1)
        else:
            node = element - len(links)
            nodes[node] = nodes[node]._replace(supply=nodes[node].supply + 1)
        return replace(self, links=tuple(links), nodes=tuple(nodes))


def draw(seed):
    """Return the case of a seed."""
    rng = random.Random(seed)
    timed = rng.random() < 0.65
    node_count = rng.randint(2, MOST_NODES)
    ends = _draw_ends(rng, node_count)
    link_count = len(ends)
    risk_count = rng.choice([0, 0, 0, 1, 1, 2])
    data = _draw_all_data(rng, timed, link_count, node_count, risk_count)
    first_risk = link_count + node_count

    share_one_way = rng.choice([0, 0, 0, 0.3, 0.3, 1])
    links = tuple(
        Link(
            *pair, one_way=rng.random() < share_one_way, capacity=rng.randint(1, 3), data=data[link]
        )
        for link, pair in enumerate(ends)
    )
    sources = rng.sample(range(node_count), rng.choice([1, 1, 2, min(3, node_count)]))
    nodes = _draw_nodes(rng, data[link_count:first_risk], sources)

    criterion = rng.choice(
        [
            *CONNECTIVITY,
            "LargestComponent",
            "Delivers",
            "Custom",
            "Terminals",
            "Supplied",
            "Supplied",
        ]
    )
    possible_targets = [
        node for node in range(node_count) if node not in sources or rng.random() < 0.2
    ]
    possible_targets = possible_targets or sources
    devices = _draw_devices(rng, links, timed, sources)
    risks = tuple(_draw_risk(rng, link_count, node_count, of_risk) for of_risk in data[first_risk:])
    target_count = min(rng.choice([1, 1, 2, 3]), len(possible_targets))
    highest_level = _highest_level(criterion, links, nodes)
    case = Case(
        seed=seed,
        links=links,
        nodes=nodes,
        devices=devices,
        risks=risks,
        sources=tuple(sources),
        targets=tuple(rng.sample(possible_targets, target_count)),
        criterion=criterion,
        level=rng.randint(max(highest_level - 3, 1), highest_level),
        units=timed and rng.random() < 0.5,
        shuffled=rng.random() < 0.5,
    )
    if timed:
        case = _with_restoration(rng, case)
    if rng.random() < 0.15:
        hops, length = rng.choice([(1, None), (2, None), (None, 3), (None, 5), (2, 4)])
        case = replace(case, criterion="Within", limits=RouteLimits(hops, length))
    if rng.random() < 0.3:
        case = replace(case, deratings=_draw_deratings(rng, case))
    return case


def _draw_deratings(rng, case):
    """Draw the deratings of the first source, and of up to two links."""
    links = rng.sample(range(len(case.links)), min(rng.randint(0, 2), len(case.links)))
    places = [(False, case.sources[0]), *((True, link) for link in links)]
    # The shares of the last choice add up to one, so that the full amount never occurs.
    states = [((1,), (0.25,)), ((2,), (1e-3,)), ((1, 3), (0.1, 0.01)), ((2, 1), (0.5, 0.5))]
    return tuple(Derating(*place, *rng.choice(states)) for place in places)


def _draw_ends(rng, node_count):
    """Draw the links' ends: mostly a spanning tree and more, so that most networks can work."""
    ends = [(rng.randrange(node), node) for node in range(1, node_count) if rng.random() < 0.95]
    for _ in range(rng.randint(1, MOST_LINKS - len(ends))):
        lot = rng.random()
        if lot < 0.25 and ends:  # a parallel link, either way round
            tail, head = rng.choice(ends)
            ends.append(rng.choice([(tail, head), (head, tail)]))
        elif lot < 0.96:
            ends.append(tuple(rng.sample(range(node_count), 2)))
        else:  # a loop
            ends.append((0, 0))
    return ends


def datum(rng, timed):
    """Draw the failure data of one element that varies: rates if `timed`, or else a probability."""
    if not timed:
        return FailureData(q=rng.choice([0.5, 0.25, 0.9, 0.1, 0.01, 1e-3, 1e-6]))
    return FailureData(
        failure_rate=rng.choice([2, 0.5, 0.1, 0.01, 1e-4]), repair_rate=rng.choice([1, 4, 50])
    )


def _draw_all_data(rng, timed, link_count, node_count, risk_count):
    """Draw the failure data of all elements, of which between one and MOST_VARYING vary."""
    share_certain = rng.choice([0, 0, 0.3])
    share_of_nodes_failing = rng.choice([0, 0.4])
    data = [
        rng.choice([PERFECT, DEAD]) if rng.random() < share_certain else datum(rng, timed)
        for _ in range(link_count + node_count + risk_count)
    ]
    for element in range(link_count, link_count + node_count):
        if rng.random() >= share_of_nodes_failing:
            data[element] = PERFECT
    if rng.random() < 0.25:  # netrel treats opposite one-way links with equal data as one link
        for link in range(1, link_count):
            if data[link].varies:
                data[link] = data[0]
    varying = [element for element in range(len(data)) if data[element].varies]
    for element in rng.sample(varying, max(len(varying) - MOST_VARYING, 0)):
        data[element] = PERFECT
    if not varying:
        data[0] = datum(rng, timed)
    return data


def _draw_nodes(rng, node_data, sources):
    """Draw a node for each of the failure data. Some node has demand, and some has customers."""
    demands = [rng.randint(0, 2) for _ in node_data]
    demands[-1] += 1
    customers = [rng.choice([0, 1, 7]) for _ in node_data]
    customers[1] += 1
    return tuple(
        Node(customers[node], demands[node], SOURCE_SUPPLY if node in sources else 0, data)
        for node, data in enumerate(node_data)
    )


def _draw_devices(rng, links, timed, sources):
    """Draw devices at a random share of the links' ends, or else on the borders of districts."""
    share_of_ends = rng.choice([0, 0, 0, 0.3, 0.6, 0.9, "borders", "borders"])
    share_standby = rng.choice([0, 0.2])
    kinds = ["valve", "switch"]
    if timed and rng.random() < 0.5:
        kinds += ["fuse", "breaker"]
    places = []
    if share_of_ends == "borders":
        # All sources are in one district. A link between two has a device at one end, or at both.
        district = [0 if node in sources else rng.randint(0, 4) for node in range(MOST_NODES)]
        for number, link in enumerate(links):
            if district[link.tail] != district[link.head]:
                places += [(number, end) for end in rng.sample(link.ends, rng.randint(1, 2))]
    else:
        for number, link in enumerate(links):
            places += [(number, end) for end in link.ends if rng.random() < share_of_ends]
    return tuple(
        Device(
            link,
            node,
            kind=rng.choice(kinds),
            standby=rng.random() < share_standby,
            time=rng.choice([0.01, 0.1]),
        )
        for link, node in dict.fromkeys(places)  # the two ends of a loop are one place
    )


def _draw_risk(rng, link_count, node_count, data):
    """Draw a risk with up to three links and up to one node, and with at least one member."""
    links = rng.sample(range(link_count), rng.randint(0, min(3, link_count)))
    fewest_nodes = 0 if links else 1
    nodes = rng.sample(range(node_count), rng.randint(fewest_nodes, 1))
    return Risk(tuple(links), tuple(nodes), data)


def _highest_level(criterion, links, nodes):
    """Return the most that a criterion with a level can ask for."""
    if criterion == "Delivers":
        return sum(node.demand for node in nodes)
    if criterion == "Custom":
        return len(links) + len(nodes)
    return len(nodes)


def _with_restoration(rng, case):
    """Draw the features that need times: stuck devices, reclosers, temporary faults and MAIFI."""
    share_sticking = rng.choice([0, 0, 0.3])
    share_temporary = rng.choice([0, 0, 0.5])
    sticking = [device for device in case.devices if rng.random() < share_sticking]
    for device in sticking[:3]:  # the oracle goes through all their subsets
        case = case.with_device(device, p=rng.choice([0, 0.6, 0.9]))
    for device in case.devices:
        if device.kind == "breaker" and rng.random() < 0.3:
            case = case.with_device(device, kind="recloser")
    for element, data in enumerate(case.data[: len(case.links) + len(case.nodes)]):
        if data.varies and rng.random() < share_temporary:
            case = case.with_data(element, data._replace(temporary=0.3))
    return replace(case, momentary=rng.choice([None, None, MOMENTARY]))


def features(case):
    """Tell, for each feature by name, whether a case has it."""
    pairs = [frozenset(link.ends) for link in case.links]
    flags = {
        "devices": bool(case.devices),
        "standby": any(device.standby for device in case.devices),
        "breakers": any(device.protective for device in case.devices),
        "devices that stick": any(device.p < 1 for device in case.devices),
        "temporary faults": any(data.temporary for data in case.data),
        "momentary": case.momentary is not None,
        "risks": bool(case.risks),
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
        "derated": case.is_derated,
    }
    return flags | {name: name == case.criterion for name in CRITERIA}


def stated(case, data):
    """Return failure data as the attributes that a user would write, with units if the case has."""
    if not data.has_rates:
        return {"q": data.q}
    rates = {"failure_rate": data.failure_rate}
    if data.temporary:
        rates["temporary_rate"] = data.temporary
    if not case.units:
        return rates | {"repair_rate": data.repair_rate}
    with_units = {name: f"{rate!r}/year" for name, rate in rates.items()}
    return with_units | {"mttr": f"{HOURS / data.repair_rate!r} h"}


def link_of(case, number):
    """Return one link as netrel takes it: its two ends and its attributes."""
    link = case.links[number]
    attributes = {"id": f"L{number}", "directed": link.one_way, "capacity": link.capacity}
    attributes["length"] = f"{1000 * link.capacity} m" if case.units else link.capacity
    return f"n{link.tail}", f"n{link.head}", attributes | stated(case, link.data)


def device_of(case, device):
    """Return one device as netrel takes it."""
    time = f"{device.time * HOURS * 60!r} min" if case.units else device.time
    return nr.Device(
        f"L{device.link}", f"n{device.node}", device.kind, device.standby, time, p=device.p
    )


def network_of(case):
    """Return the network of a case."""
    rng = random.Random(case.seed)

    def ordered(items):
        items = list(items)
        return rng.sample(items, len(items)) if case.shuffled else items

    graph = nx.MultiDiGraph()
    for number in [0, *ordered(range(1, len(case.nodes)))]:  # AllTerminal starts at the first
        node = case.nodes[number]
        attributes = {"customers": node.customers, "demand": node.demand, "supply": node.supply}
        if node.data != PERFECT:
            attributes |= stated(case, node.data)
        graph.add_node(f"n{number}", **attributes)
    graph.add_edges_from(link_of(case, number) for number in ordered(range(len(case.links))))
    risks = [
        nr.Risk(
            f"r{number}",
            nr.Component(**stated(case, risk.data)),
            links=[f"L{link}" for link in risk.links],
            nodes=named(risk.nodes),
        )
        for number, risk in enumerate(case.risks)
    ]
    devices = [device_of(case, device) for device in case.devices]
    return nr.Network(graph, devices=ordered(devices), risks=ordered(risks))


def derated_network_of(case):
    """Return the network of a case, with its deratings as the attribute ``derated``."""
    links = {}
    nodes = {}
    for derating in case.deratings:
        number = derating.number
        element = case.element_of(derating)
        full = element.capacity if derating.is_link else element.supply
        chances = defaultdict(float)
        for loss, share in zip(derating.losses, derating.shares, strict=True):
            chances[max(full - loss, 0)] += share * element.data.long_run_up
        if derating.is_link:
            links[f"L{number}"] = {"derated": dict(chances)}
        else:
            nodes[f"n{number}"] = {"derated": dict(chances)}
    return network_of(case).replace(links=links, nodes=nodes)


def named(nodes):
    """Return the ids that numbered nodes have in netrel."""
    return [f"n{node}" for node in nodes]


def criterion_of(case):
    """Return the criterion of a case."""
    sources = named(case.sources)
    targets = named(case.targets)

    def enough_up(link_up, node_up):
        return link_up.sum() + node_up.sum() >= case.level

    match case.criterion:
        case "AllTerminal":
            return nr.AllTerminal()
        case "Terminals":
            return nr.Terminals([sources[0], *targets])
        case "Supplied":
            return nr.Supplied(sources, targets)
        case "LargestComponent":
            return nr.LargestComponent(case.level)
        case "Delivers":
            return nr.Delivers(case.level)
        case "Custom":
            return nr.Custom(enough_up)
        case "Within":
            return nr.Within(sources[0], targets, case.limits.hops, case.limits.length)
    raise ValueError(f"unknown criterion {case.criterion!r}")
