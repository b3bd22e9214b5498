"""The manual's rules on every state of a case. Nothing here comes from netrel.

An array of states has a row for each, and a column for each element: True where it is up.
"""

import itertools
import math
from functools import cached_property

import numpy as np

from tests.crossing.cases import PROTECTIVE


class Oracle:
    def __init__(self, case):
        self.case, self.data = case, case.data
        self.links, self.nodes = len(case.links), len(case.nodes)
        self.varying = [element for element, data in enumerate(self.data) if data.varies]
        self.states = np.tile([data.q != 1 for data in self.data], (2 ** len(self.varying), 1))
        self.states[:, self.varying] = list(itertools.product([1, 0], repeat=len(self.varying)))
        self.failing = np.array([data.failing for data in self.data], float)
        self.mending = np.array([data.mending for data in self.data], float)
        self.effects = self.taken_out(case.devices)

    def taken_out(self, closing):
        """Per element: the links and nodes that are out while it is down."""
        case, count = self.case, self.links + self.nodes
        together = np.eye(count, dtype=bool)
        closed = {(device.link, device.node) for device in closing}
        for number, link in enumerate(case.links if case.devices else ()):
            for node in link[:2]:
                if (number, node) not in closed:
                    together[number, self.links + node] = together[self.links + node, number] = True
        for _ in range(4):
            together = together @ together
        of_risks = [
            together[[*risk.links, *(self.links + node for node in risk.nodes)]].any(axis=0)
            for risk in case.risks
        ]
        return np.vstack([together, *of_risks])

    def in_service(self, states):
        return ~(~states @ self.effects)

    def reached(self, usable, sources, two_way=False):
        """Per row of flags for the links and nodes: those nodes that some source reaches."""
        node_up = usable[:, self.links :]
        found = node_up & np.isin(np.arange(self.nodes), sources)
        before = None
        while before != (before := found.sum()):
            for number, (tail, head, one_way, *_) in enumerate(self.case.links):
                found[:, head] |= found[:, tail] & usable[:, number] & node_up[:, head]
                if two_way or not one_way:
                    found[:, tail] |= found[:, head] & usable[:, number] & node_up[:, tail]
        return found

    def supplied(self, states, sources=None):
        return self.reached(self.in_service(states), sources or self.case.sources)

    def flow(self, states):
        """The least cut between the supplies and the demands."""
        usable, case = self.in_service(states), self.case
        near = np.array(list(itertools.product([False, True], repeat=self.nodes)))
        demand, supply = np.array([node[1:3] for node in case.nodes]).T
        node_up = usable[:, self.links :]
        cuts = (node_up * demand) @ near.T + (node_up * supply) @ ~near.T
        for number, (tail, head, one_way, capacity, _) in enumerate(case.links):
            crosses = near[:, tail] > near[:, head] if one_way else near[:, tail] != near[:, head]
            carries = usable[:, number] & node_up[:, tail] & node_up[:, head]
            cuts += capacity * np.outer(carries, crosses)
        return cuts.min(axis=1)

    def works(self, states):
        case, usable = self.case, self.in_service(states)
        if case.criterion == "Custom":
            return usable.sum(axis=1) >= case.level
        if case.criterion == "Delivers":
            return self.flow(states) >= case.level
        if case.criterion == "LargestComponent":
            sizes = [self.reached(usable, [node], True).sum(axis=1) for node in range(self.nodes)]
            return np.max(sizes, axis=0) >= case.level
        sources, targets = {
            "AllTerminal": ([0], range(self.nodes)),
            "Terminals": (case.sources[:1], case.targets),
            "Supplied": (case.sources, case.targets),
        }[case.criterion]
        required = [*targets, *sources[: case.criterion == "Terminals"]]
        return self.reached(usable, sources)[:, required].all(axis=1)

    @cached_property
    def working(self):
        return self.works(self.states)

    def down(self, t=math.inf, repaired=True):
        """Each element's chance, at a time after everything was up."""

        def of(data):
            both = data.failing + data.mending * repaired
            return data.failing / both * -math.expm1(-both * t) if data.q is None else data.q

        return np.array([of(data) for data in self.data], float)

    def chances(self, down=None):
        down = self.down() if down is None else down
        return np.where(self.states, 1 - down, down).prod(axis=1)

    def after_failure(self, place):
        """Per state: the row of that in which one of the varying elements is down too."""
        return np.arange(len(self.states)) | 1 << len(self.varying) - 1 - place

    def frequency(self, good, down=None):
        """Of the steps from states that are `good` to those that are not, for each column."""
        chances = self.chances(down)
        steps = (
            self.failing[element] * chances @ (good & ~good[self.after_failure(place)])
            for place, element in enumerate(self.varying)
        )
        return sum(steps, np.zeros(good.shape[1:]))

    def birnbaum(self, works):
        """Of every element."""
        states = np.tile(self.states, (2, len(self.data), 1, 1))
        for element in range(len(self.data)):
            states[:, element, :, element] = [[True], [False]]
        if_up, if_down = works(states.reshape(-1, len(self.data))).reshape(states.shape[:3])
        return (if_up & ~if_down) @ self.chances()

    @cached_property
    def importances(self):
        return self.birnbaum(self.works)

    def first_failure(self, horizon):
        """By the chain of the states, uniformised so that nothing is subtracted."""
        rows, rates = np.arange(len(self.states)), np.zeros((len(self.states),) * 2)
        for place, element in enumerate(self.varying):
            before = rows[self.states[:, element]]
            rates[before, self.after_failure(place)[before]] = self.failing[element]
            rates[self.after_failure(place)[before], before] = self.mending[element]
        rates[~self.working] = 0
        fastest = rates.sum(axis=1).max() + 1
        step = (rates + np.diag(fastest - rates.sum(axis=1))) * horizon
        term = total = (rows == 0) * math.exp(-fastest * horizon)
        for order in range(1, int(2 * fastest * horizon) + 40):
            term = term @ step / order
            total = total + term
        return total @ ~self.working

    def minimal_sets(self, elements, cuts):
        chosen = np.array(list(itertools.product([False, True], repeat=len(elements))))
        states = np.ones((len(chosen), len(self.data)), bool)
        states[:, elements] = chosen != cuts
        decides, rows = self.works(states) != cuts, np.arange(len(chosen))
        minimal = decides.copy()
        for bit in 1 << np.arange(len(elements)):
            minimal &= (rows & bit == 0) | ~decides[rows & ~bit]
        return {frozenset(itertools.compress(elements, row)) for row in chosen[minimal]}

    def supply(self, one_at_a_time=False):
        """Each node's unavailability and frequency, without the switching and its own."""
        if not one_at_a_time:
            good = self.supplied(self.states)
            return np.array([self.chances() @ ~good, self.frequency(good)])
        downtime, frequency = self.per_fault @ self.cut_off
        return np.array([np.where(self.fed, downtime, 1), frequency])

    @cached_property
    def per_fault(self):
        """Each element's time under repair per unit of time, and its failures."""
        times = [d.failing / d.mending if d.q is None else d.q % 1 for d in self.data]
        return np.array([times, self.failing])

    @cached_property
    def fed(self):
        return self.supplied(self.states[:1])[0]

    @cached_property
    def cut_off(self):
        """Per element: the nodes that its failure alone leaves without supply."""
        return self.fed & ~self.supplied(self.states[0] & ~np.eye(len(self.data), dtype=bool))

    def switching(self):
        """Per element and node: the time out and the interruptions until a fault is isolated."""
        devices = self.case.devices
        if not any(device.kind in PROTECTIVE for device in devices):
            return np.zeros((2, len(self.data), self.nodes))
        serving = self.in_service(self.states[:1])[0]

        def closes(device):
            isolates = not serving[[device.link, self.links + device.node]].all()
            return device.kind in PROTECTIVE or device.standby or isolates

        zones = self.taken_out(list(filter(closes, devices)))
        usual = serving & ~np.isin(np.arange(len(serving)), [d.link for d in devices if d.standby])
        before, after = (self.reached(f, self.case.sources) for f in (usual[None], usual & ~zones))
        waiting = before & ~after & ~self.cut_off
        times = np.zeros(len(self.data))
        for link, node, *_, time in devices:
            if not self.effects[link, self.links + node]:
                around = self.effects[:, [link, self.links + node]].any(axis=1)
                times = np.maximum(times, time * around)
        downtime = np.minimum(self.failing * times, self.per_fault[0])
        return np.array([downtime, self.failing])[..., None] * waiting
