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
        self.effects = self.taken_out(
            [d for d in case.devices if d.p or d.standby or d.kind in PROTECTIVE]
        )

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
            cuts = cuts + capacity * np.outer(carries, crosses)
        return cuts.min(axis=1)

    def near(self, states, source):
        """Per state and node: whether a route within the case's limits reaches it."""
        usable, (hops, limit) = self.in_service(states), self.case.limits
        closed = np.where(usable, 0, np.inf)
        lengths = np.where(np.arange(self.nodes) == source, closed[:, self.links :], np.inf)
        for _ in range(hops or self.nodes):
            before = lengths.copy()
            for number, (tail, head, one_way, length, _) in enumerate(self.case.links):
                for start, end in [(tail, head), (head, tail)][: 2 - one_way]:
                    way = (
                        before[:, start] + length + closed[:, number] + closed[:, self.links + end]
                    )
                    lengths[:, end] = np.minimum(lengths[:, end], way)
        return lengths <= (limit or 1e9)

    def works(self, states):
        case, usable = self.case, self.in_service(states)
        if case.criterion == "Within":
            return self.near(states, case.sources[0])[:, case.targets].any(axis=1)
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

    def restoration(self):
        """Per node: the time out, the interruptions and the momentary ones, beyond the repairs."""
        devices, found = self.case.devices, np.zeros((3, self.nodes))
        limit, unsure = self.case.momentary or -1, [d for d in devices if d.p < 1]
        repairs = np.array([1 / d.mending if d.q is None else 0 for d in self.data])[:, None]
        temporary = np.array([data.temporary for data in self.data])
        for flags in itertools.product([False, True], repeat=len(unsure)):
            stuck = list(itertools.compress(unsure, flags))
            chance = math.prod(1 - d.p if d in stuck else d.p for d in unsure)
            interrupted, back, reclosed = self.stages(stuck)
            for rates, who, lengths in (
                (self.failing, interrupted & ~self.cut_off, np.minimum(back, repairs)),
                (temporary, interrupted, reclosed),
            ):
                long = lengths > limit
                found += chance * rates @ np.array([who * long * lengths, who & long, who & ~long])
        return found

    def stages(self, stuck):
        """Per element and node: whether it is interrupted, and when it is back.

        The second time is that after a temporary fault.
        """
        devices, sources = self.case.devices, self.case.sources
        serving = self.in_service(self.states[:1])[0]
        standby = [d for d in devices if d.standby]
        operable = [d for d in devices if d not in stuck or d.kind in PROTECTIVE]
        protective = [d for d in operable if d.kind in PROTECTIVE and d not in (*stuck, *standby)]
        shut = [d for d in devices if not serving[[d.link, self.links + d.node]].all()]
        protected = any(d.kind in PROTECTIVE for d in devices)
        at_once = [*standby, *shut, *(protective if protected else operable)]

        def without(some):
            return serving & ~np.isin(np.arange(len(serving)), [d.link for d in some])

        zones = self.taken_out(at_once)
        after = self.reached(without(standby) & ~zones, sources)
        interrupted = self.reached(without(standby)[None], sources) & ~after
        tripped = self.called_on(stuck, shut, serving)
        back = np.full(after.shape, np.inf)
        for time in sorted({d.time for d in devices}, reverse=True):
            usable = without([d for d in standby if d.time > time or d in stuck])
            usable = usable & ~self.taken_out(at_once + [d for d in operable if d.time <= time])
            for device in (d for d in tripped if d.time > time):
                usable[tripped[device], device.link] = False
            back[self.reached(usable, sources)] = time
        return interrupted, back, self.reclosed(tripped, zones, without(standby))

    def reclosed(self, tripped, zones, usable):
        """Per element and node: when a route is whole again after a temporary fault."""
        devices = self.case.devices
        at_source = max((d.time for d in devices if d.kind in PROTECTIVE), default=0)
        found = np.zeros((len(self.data), self.nodes))
        for element, zone in enumerate(zones):
            for time in sorted({0, *(d.time for d in devices)}, reverse=True):
                closed = usable.copy()
                closed[[d.link for d in tripped if tripped[d][element] and d.time > time]] = False
                sources = [
                    s for s in self.case.sources if time >= at_source or not zone[self.links + s]
                ]
                found[element, self.reached(closed[None], sources)[0]] = time
        return found

    def called_on(self, stuck, shut, serving):
        """Per protective device and element: whether the fault trips it, or would if it worked."""
        bounds = [d for d in self.case.devices if d.standby or d.kind in PROTECTIVE]
        sections = self.taken_out([*bounds, *shut])
        found = {d: np.zeros(len(self.data), bool) for d in bounds if not d.standby}
        for element, faulted in enumerate(sections & serving):
            reached = [faulted]
            for section in reached:
                remaining = serving & ~faulted & ~section
                for device in found:
                    sides = device.link, self.links + device.node
                    for near, far in (sides, sides[::-1]):
                        if not section[near]:
                            continue
                        found[device][element] |= far in self.live(remaining)
                        passes = device in stuck and far in self.live(remaining, two_way=True)
                        if passes and not any(earlier[far] for earlier in reached):
                            reached.append(sections[far])
        return found

    def live(self, usable, two_way=False):
        """The usable links and nodes that have supply, while the standby devices are open."""
        gaps = {(d.link, d.node) for d in self.case.devices if d.standby}
        steps = []
        for number, (tail, head, one_way, *_) in enumerate(self.case.links):
            for start, end in [(tail, head), (head, tail)][: 2 - (one_way and not two_way)]:
                if (number, start) not in gaps:
                    steps.append((self.links + start, number))
                if (number, end) not in gaps:
                    steps.append((number, self.links + end))
        found = [self.links + node for node in self.case.sources if usable[self.links + node]]
        for place in found:
            found += {end for start, end in steps if start == place and usable[end]} - set(found)
        return found
