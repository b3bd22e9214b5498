"""The manual's rules, applied to every state of a case. Nothing here comes from netrel.

An array of *states* has a row for each state and a column for each element, and is True where the
element is up. An array of *usable* flags has columns for the links and nodes only, and is True
where no failure takes the element out. `restoration_oracle` has the rules for switching.
"""

import itertools
import math
from functools import cached_property

import numpy as np


class Oracle:
    """The exact figures of one case, by enumeration.

    Attributes
    ----------
    varying
        The elements that may be up and may be down.
    states
        Every state that can occur. In the first, all varying elements are up. The row's number, in
        binary, has a bit for each varying element that is down, with the first as the highest bit.
    effects
        For each element, flags for the links and nodes that are out while it is down.
    """

    def __init__(self, case):
        self.case = case
        self.data = case.data
        self.link_count = len(case.links)
        self.node_count = len(case.nodes)
        self.failure_rates = np.array([data.failure_rate for data in self.data], float)
        self.repair_rates = np.array([data.repair_rate for data in self.data], float)
        self.varying = [element for element, data in enumerate(self.data) if data.varies]
        combinations = list(itertools.product([True, False], repeat=len(self.varying)))
        self.states = np.tile([data.q != 1 for data in self.data], (len(combinations), 1))
        self.states[:, self.varying] = combinations
        self.effects = self.taken_out([device for device in case.devices if not device.absent])

    # What holds in given states.

    def taken_out(self, isolating):
        """Flag, for each element, what its failure reaches without passing the `isolating` devices.

        In a network without any device, each element fails alone.
        """
        together = np.eye(self.link_count + self.node_count, dtype=bool)
        blocked = {(device.link, device.node) for device in isolating}
        if self.case.devices:
            for number, link in enumerate(self.case.links):
                for node in link.ends:
                    if (number, node) not in blocked:
                        together[number, self.link_count + node] = True
                        together[self.link_count + node, number] = True
        together = np.linalg.matrix_power(together, len(together))  # the transitive closure
        of_risks = []
        for risk in self.case.risks:
            members = [*risk.links, *(self.link_count + node for node in risk.nodes)]
            of_risks.append(together[members].any(axis=0))
        return np.vstack([together, *of_risks])

    def in_service(self, states):
        """Flag, for each state, the links and nodes that are usable."""
        taken_out = ~states @ self.effects
        return ~taken_out

    def reached(self, usable, sources, two_way=False):
        """Flag, for each row of usable flags, the nodes that some source reaches."""
        node_up = usable[:, self.link_count :]
        reached = node_up & np.isin(np.arange(self.node_count), sources)
        while True:
            count_before = reached.sum()
            for number, link in enumerate(self.case.links):
                for start, end in link.directions(two_way):
                    reached[:, end] |= reached[:, start] & usable[:, number] & node_up[:, end]
            if reached.sum() == count_before:
                return reached

    def supplied(self, states):
        """Flag, for each state, the nodes that have supply."""
        return self.reached(self.in_service(states), self.case.sources)

    def flow(self, states):
        """Return the maximum flow in each state, as the least capacity of all cuts."""
        usable = self.in_service(states)
        node_up = usable[:, self.link_count :]
        demand = np.array([node.demand for node in self.case.nodes])
        supply = np.array([node.supply for node in self.case.nodes])
        # A row for each cut, with a flag for each node.
        on_supply_side = np.array(list(itertools.product([False, True], repeat=self.node_count)))
        capacities = (node_up * demand) @ on_supply_side.T + (node_up * supply) @ ~on_supply_side.T
        for number, link in enumerate(self.case.links):
            carries = usable[:, number] & node_up[:, link.tail] & node_up[:, link.head]
            for start, end in link.directions():
                crosses = on_supply_side[:, start] & ~on_supply_side[:, end]
                capacities = capacities + link.capacity * np.outer(carries, crosses)
        return capacities.min(axis=1)

    def unserved(self):
        """Return the expected demand that the maximum flow leaves unserved."""
        total_demand = sum(node.demand for node in self.case.nodes)
        return self.chances() @ (total_demand - self.flow(self.states))

    def near(self, states, source):
        """Flag, for each state, the nodes that a route within the case's limits reaches.

        This is the Bellman-Ford algorithm, with one round for each hop.
        """
        limits = self.case.limits
        penalty = np.where(self.in_service(states), 0, np.inf)
        node_penalty = penalty[:, self.link_count :]
        distances = np.where(np.arange(self.node_count) == source, node_penalty, np.inf)
        for _ in range(limits.hops or self.node_count):
            before = distances.copy()
            for number, link in enumerate(self.case.links):
                drawn_length = link.capacity  # a case uses one number for both
                length = drawn_length + penalty[:, number]
                for start, end in link.directions():
                    via_start = before[:, start] + length + node_penalty[:, end]
                    distances[:, end] = np.minimum(distances[:, end], via_start)
        return np.isfinite(distances) if limits.length is None else distances <= limits.length

    def works(self, states):
        """Flag the states that meet the case's criterion."""
        case = self.case
        usable = self.in_service(states)
        first_source = case.sources[0]
        match case.criterion:
            case "AllTerminal":
                return self.reached(usable, [0]).all(axis=1)
            case "Terminals":
                terminals = [first_source, *case.targets]
                return self.reached(usable, [first_source])[:, terminals].all(axis=1)
            case "Supplied":
                return self.reached(usable, case.sources)[:, case.targets].all(axis=1)
            case "LargestComponent":
                sizes = [
                    self.reached(usable, [node], two_way=True).sum(axis=1)
                    for node in range(self.node_count)
                ]
                return np.max(sizes, axis=0) >= case.level
            case "Delivers":
                return self.flow(states) >= case.level
            case "Custom":
                return usable.sum(axis=1) >= case.level
            case "Within":
                return self.near(states, first_source)[:, case.targets].any(axis=1)
        raise ValueError(f"unknown criterion {case.criterion!r}")

    # Sums over all states.

    @cached_property
    def working(self):
        """The flags of the states that work."""
        return self.works(self.states)

    def down(self, t=math.inf, repaired=True):
        """Return each element's probability of being down, at the time t after all were up."""

        def of_element(data):
            if not data.has_rates:
                return data.q
            total_rate = data.failure_rate + (data.repair_rate if repaired else 0)
            return data.failure_rate / total_rate * -math.expm1(-total_rate * t)

        return np.array([of_element(data) for data in self.data], float)

    def chances(self, down=None):
        """Return the probability of each state. By default `down` is that of the steady state."""
        if down is None:
            down = self.down()
        return np.where(self.states, 1 - down, down).prod(axis=1)

    def after_failure(self, element):
        """Return, for each state, the row of the state in which a varying element is down too."""
        bit = 1 << (len(self.varying) - 1 - self.varying.index(element))
        return np.arange(len(self.states)) | bit

    def frequency(self, good, down=None):
        """Return the rate of the steps from states that are `good` to states that are not.

        `good` has a row for each state. If it has several columns, each gets its own rate.
        """
        chances = self.chances(down)
        total = np.zeros(good.shape[1:])
        for element in self.varying:
            is_critical = good & ~good[self.after_failure(element)]
            total = total + self.failure_rates[element] * chances @ is_critical
        return total

    def birnbaum(self, works):
        """Return each element's probability of being critical for the function `works`."""
        importances = []
        for element in range(len(self.data)):
            is_element = np.arange(len(self.data)) == element
            is_critical = works(self.states | is_element) & ~works(self.states & ~is_element)
            importances.append(is_critical)
        return np.array(importances) @ self.chances()

    @cached_property
    def importances(self):
        """Each element's Birnbaum importance for the case's criterion."""
        return self.birnbaum(self.works)

    def first_failure(self, horizon):
        """Return the probability of a failure before the horizon, by a Markov chain of the states.

        The chain is solved by uniformisation, in which no probabilities are subtracted.
        """
        rows = np.arange(len(self.states))
        rates = np.zeros((len(rows), len(rows)))
        for element in self.varying:
            up = rows[self.states[:, element]]
            down = self.after_failure(element)[up]
            rates[up, down] = self.failure_rates[element]
            rates[down, up] = self.repair_rates[element]
        rates[~self.working] = 0  # the chain stops at the first failure
        exit_rates = rates.sum(axis=1)
        uniform_rate = exit_rates.max() + 1
        step = (rates + np.diag(uniform_rate - exit_rates)) * horizon
        # The number of steps has a Poisson distribution, whose tail beyond this is negligible.
        most_steps = int(2 * uniform_rate * horizon) + 40
        term = np.where(rows == 0, math.exp(-uniform_rate * horizon), 0)
        distribution = term
        for steps in range(1, most_steps):
            term = term @ step / steps
            distribution = distribution + term
        return distribution @ ~self.working

    def minimal_sets(self, elements, cuts):
        """Return the minimal cuts, or else the minimal paths, among `elements`. The rest are up."""
        # A row for each subset. The row's number, in binary, has a bit for each member.
        subsets = np.array(list(itertools.product([False, True], repeat=len(elements))))
        states = np.ones((len(subsets), len(self.data)), bool)
        states[:, elements] = ~subsets if cuts else subsets
        qualifies = ~self.works(states) if cuts else self.works(states)
        rows = np.arange(len(subsets))
        is_minimal = qualifies.copy()
        for bit in 1 << np.arange(len(elements)):
            has_member = (rows & bit) != 0
            is_minimal &= ~(has_member & qualifies[rows & ~bit])
        return {frozenset(itertools.compress(elements, subset)) for subset in subsets[is_minimal]}

    # Every node's supply, from the repairs alone.

    def supply(self, one_at_a_time=False):
        """Return two rows over the nodes: the unavailability, and the frequency of interruptions.

        With `one_at_a_time`, the faults are added up as if they never overlapped.
        """
        if not one_at_a_time:
            supplied = self.supplied(self.states)
            return np.array([self.chances() @ ~supplied, self.frequency(supplied)])
        repair_shares = [_share_under_repair(data) for data in self.data]
        unavailability, frequency = np.array([repair_shares, self.failure_rates]) @ self.cut_off
        return np.array([np.where(self.fed, unavailability, 1), frequency])

    @cached_property
    def fed(self):
        """The flags of the nodes that have supply while all varying elements are up."""
        return self.supplied(self.states[:1])[0]

    @cached_property
    def cut_off(self):
        """For each element, the flags of the nodes that its failure alone leaves without supply."""
        single_faults = self.states[0] & ~np.eye(len(self.data), dtype=bool)
        return self.fed & ~self.supplied(single_faults)


def _share_under_repair(data):
    """Return the share of time that an element's faults take, counted one at a time."""
    if data.has_rates:
        return data.failure_rate / data.repair_rate
    return data.q if data.varies else 0  # an element that is never up has no faults


class DeratedOracle:
    """The exact figures of flow for a case with its deratings.

    It is a mixture of plain cases: one for each way in which the derated elements can be, given
    that they have not failed.
    """

    def __init__(self, case):
        mixture = [(1, case)]
        for derating in case.deratings:
            losses = (0, *derating.losses)
            shares = (1 - sum(derating.shares), *derating.shares)
            mixture = [
                (chance * share, plain.with_loss(derating, loss))
                for chance, plain in mixture
                for loss, share in zip(losses, shares, strict=True)
            ]
        self.mixture = [(chance, Oracle(plain)) for chance, plain in mixture]
        self.flows = [oracle.flow(oracle.states) for _, oracle in self.mixture]

    def chance_below(self, level, down=None):
        """Return the probability that less than `level` is satisfied. `down` is as in `chances`."""
        return sum(
            chance * oracle.chances(down) @ (flows < level)
            for (chance, oracle), flows in zip(self.mixture, self.flows, strict=True)
        )

    def importances(self, level):
        """Return each element's probability of being critical for a level of demand."""

        def in_plain_case(oracle):
            return oracle.birnbaum(lambda states: oracle.flow(states) >= level)

        return sum(chance * in_plain_case(oracle) for chance, oracle in self.mixture)
