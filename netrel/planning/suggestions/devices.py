"""The guide to new valves and switches, and to automation."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.estimates import ABOVE
from netrel._support.messages import counted
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import InputError
from netrel.methods.restoration.switchgear import (
    JOINT,
    PROTECTIVE,
    STANDBY,
    SWITCH,
    Switchgear,
    modes_of,
)
from netrel.methods.single_fault import FaultEffects, repairs_of
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.equipment import KINDS, Device
from netrel.model.ids import label
from netrel.model.network import Network, system_of
from netrel.model.options import Option, like_the_others
from netrel.planning.aims import Aim
from netrel.planning.suggestions.districts import (
    JOINED,
    MISSING,
    PARTED,
    District,
    Districts,
    Joints,
)
from netrel.planning.suggestions.reclosing import ReclosingModel
from netrel.planning.suggestions.search import Chosen, Guide, Limits

REMOTE = "1 min"
_MOST_STAGES = 6
_BEFORE_SWITCHING = -1.0  # the time of a stage in which no device has acted, even one with time 0
_BYTES_PER_ELEMENT = 400  # at the peak of building the models; measured: 250 to 370, by the stages
_MEMORY_FOR_SURVEYS = 0.125  # of max_memory; the analyses and the searches need the rest
_LARGEST_MOVE = 4  # a breaker, a switch, and the two switches of a tie


class DeviceGuide(Guide):
    """`time` is the switching time of a new switch, or of one that is automated."""

    def __init__(
        self,
        network: Network,
        aim: Aim,
        kind: str,
        cost: float,
        time: Any,
        budget: Budget | None = None,
    ) -> None:
        budget = budget or Budget()
        self.network, self.system, self.aim = network, system_of(network), aim
        system, devices = self.system, self.system.devices
        if not system.has_devices:
            raise InputError(
                f"suggesting {kind} needs those that there are; give devices=, or a device file"
            )
        budget.require(_BYTES_PER_ELEMENT * system.element_count)
        self.automating, self.sources = kind == "automation", aim.fed_from(system)
        self.gear = Switchgear(system, self.sources, whole=True)
        self.model = self._model(kind, time)
        given = self.model.switching_time
        self.time = 0 if given is None else units.time_in("switching_time", given, system.time_unit)
        times = devices.times_in(system.time_unit)
        unknown = np.fmax.reduce(times, initial=0) if devices.protective.any() else -np.inf
        self.times = self.gear.on_edges(np.where(np.isnan(times), unknown, times), 0)
        self.joints = self._slow_devices() if self.automating else self._free_ends()
        self.costs = np.full(len(self.joints), cost)
        self._describe(cost)
        unseen = {
            "devices that stick": devices.sticking.any(),
            "capacities": aim.rules.capacity,
            "one-way links": system.one_way.any(),
            "shared risks": len(system.risks) > 0,
        }
        self.omitted_effects = tuple(name for name, present in unseen.items() if present)
        self.faithful = not self.omitted_effects and aim.customers is not None
        self._survey(budget)

    def _model(self, kind: str, time: Any) -> Device:
        """What all candidates are like."""
        system = self.system
        if self.automating:
            if time is None and system.time_unit is None:
                raise InputError("the data have no unit of time, so give the switching_time")
            return Device(0, 0, "switch", switching_time=REMOTE if time is None else time)
        usual = like_the_others(system, system.link_ids[0], system.node_ids[0])
        if system.devices.protective.any() or kind == "switches":
            usual = replace(usual, kind="switch")
        return usual if time is None else replace(usual, switching_time=time)

    def _slow_devices(self) -> Integers:
        devices = self.system.devices
        movable = (devices.kinds != KINDS.index("fuse")) & (devices.chances > 0)
        movable &= devices.standby | devices.protective.any()
        return np.flatnonzero((self.gear.on_edges(movable, 0) > 0) & (self.times > self.time))

    def _free_ends(self) -> Integers:
        gear = self.gear
        absent = gear.on_edges(self.system.devices.absent, 1) > 0
        ends = np.arange(len(absent)) - len(self.sources)
        return np.flatnonzero(
            absent & (ends >= 0) & (ends < 2 * len(self.system.links)) & (gear.tails != gear.heads)
        )

    def _describe(self, cost: float) -> None:
        count, time = len(self.joints), units.duration(self.time, self.system.time_unit)
        self.remark = f"{cost:,.10g} for each device"
        if self.automating:
            self.words = f"the {counted(count, 'device')} that could be quicker"
            self.remark += f", which then takes {time}"
        else:
            self.words = f"the {counted(count, 'free end')} of links"
            self.remark += f", which takes {time}" * (self.model.switching_time is not None)

    def _survey(self, budget: Budget) -> None:
        """The districts, each with the most that its devices could gain: all that it costs."""
        system, gear = self.system, self.gear
        cycles, has_rates = _weights.cycles_or_chances(system, "suggest")
        down, segments, weights = cycles.up[0] == 0, Coupling(system), self.aim.weights(system)
        modes = gear.on_edges(modes_of(system), JOINT)
        modes[gear.on_edges(system.devices.absent, 0) > 0] = JOINT
        modes[: len(self.sources)] = -1
        stages = self._stages(modes, has_rates)
        amounts = self._amounts(stages, *repairs_of(cycles, has_rates))
        if 0 <= stages[0] < np.inf and (self.times[modes == SWITCH] <= stages[0]).any():
            # The districts are the parts that hang together in the first stage. With a limit on
            # momentary interruptions that stage starts at the limit, when a quick switch is open
            # already. But those behind the switch still wait for the breaker, so they belong to
            # its district. A stage before all switching keeps them there; its amounts are zero.
            stages = np.append(_BEFORE_SWITCHING, stages)
            amounts = np.vstack([np.zeros(amounts.shape[1]), amounts])
        blocked = np.zeros(gear.graph.node_count, bool)
        blocked[gear.vertex] = segments.hit_by(down)[segments.group]
        supplied = FaultEffects(Merged(segments), self.sources, down, budget.guard()).supplied
        weights = weights * supplied
        # New switches and valves change nothing about temporary faults.
        self.reclosing = None
        if self.automating and system.temporary.any():
            self.reclosing = ReclosingModel(
                gear, self.aim, down, self.times, self.joints, self.time, budget.guard()
            )
        joints = self._joints(stages, modes, blocked, gear.on_vertices(weights), amounts)
        self.districts = Districts(joints, _MEMORY_FOR_SURVEYS * budget.memory)
        self._built: dict[int, District] = {}
        self._of_candidate: dict[int, set[int]] = {}
        closing = np.zeros(len(system.devices.links), bool)
        closing[gear.device[(joints.states[0] != JOINED) & (gear.device >= 0)]] = True
        ties = system.devices.links[system.devices.standby]
        first = Merged(Coupling(system, closing), without=ties)
        losses = FaultEffects(first, self.sources, down, budget.guard()).losses(weights)
        own = amounts.sum(axis=0)[gear.vertex] * losses[: len(gear.vertex)]
        self.bounds = np.bincount(self.districts.of_vertex[gear.vertex], own, self.districts.count)
        self.order = np.argsort(-self.bounds, kind="stable").tolist()

    def _stages(self, modes: Floats, has_rates: bool) -> Floats:
        """The times at which they start. What is back within a moment was never out."""
        times = np.unique(np.append(self.times[modes >= PROTECTIVE], self.time))
        momentary = self.aim.rules.momentary
        start = _BEFORE_SWITCHING if momentary is None else momentary * ABOVE
        if self.aim.customers is None or not has_rates:  # the switching is not counted
            return np.array([np.inf])
        times = times[times > start]
        if len(times) > _MOST_STAGES:
            places = np.linspace(0, len(times) - 1, _MOST_STAGES).astype(int)
            times = np.union1d(times[places], times[times == self.time])
        staged = (modes >= PROTECTIVE).any() and self.aim.figure != "saifi"
        return np.append(start, times if staged else times[:0])

    def _amounts(self, stages: Floats, rates: Floats, downtimes: Floats) -> Floats:
        """What each unit of weight that a vertex cuts off during a stage adds to the figure."""
        own = downtimes[None]
        if stages[0] < np.inf:
            repairs = downtimes / np.where(rates > 0, rates, np.inf)
            limits = np.minimum(np.append(np.append(0, stages[1:]), np.inf)[:, None], repairs)
            own = np.diff(limits, axis=0) if self.aim.figure != "saifi" else np.ones((1, 1))
            own = own * rates * (repairs > stages[0])
        amounts, links = np.zeros((len(own), self.gear.graph.node_count)), len(self.system.links)
        amounts[:, self.gear.vertex] = own[:, : len(self.gear.vertex)]
        for risk, members in enumerate(self.system.members, len(self.gear.vertex)):
            hit = self.gear.vertex[[*members.links, *(links + node for node in members.nodes)]]
            amounts[:, hit] += own[:, [risk]] / len(hit)
        return amounts

    def _joints(
        self, stages: Floats, modes: Floats, blocked: Flags, weights: Floats, amounts: Floats
    ) -> Joints:
        gear, new_modes, new_times = self.gear, modes.copy(), self.times.copy()
        new_times[self.joints] = self.time
        if not self.automating:
            new_modes[self.joints] = SWITCH if self.system.devices.protective.any() else -1
        waiting = np.array([self.times, new_times])[:, None] > stages[:, None]
        gone = blocked[gear.tails] | blocked[gear.heads]
        states, if_bought = (
            np.select(
                [gone | ((own == STANDBY) & late), (own == JOINT) | ((own == SWITCH) & late)],
                [MISSING, JOINED],
                PARTED,
            ).astype(np.uint8)
            for own, late in zip((modes, new_modes), waiting, strict=True)
        )
        candidate = np.full(len(modes), -1, np.int32)
        candidate[self.joints] = np.arange(len(self.joints))
        kinds = gear.one_way, modes == STANDBY, modes == PROTECTIVE
        return Joints(
            gear.tails, gear.heads, *kinds, waiting, states, if_bought, candidate, weights, amounts
        )

    def _district(self, number: int) -> District:
        if number not in self._built:
            self._built[number] = district = District(self.districts, number)
            for candidate in district.candidates:
                self._of_candidate.setdefault(candidate, set()).add(number)
        return self._built[number]

    def _shares(self, chosen: Chosen) -> dict[int, Chosen]:
        """By district."""
        found: dict[int, Chosen] = {}
        for candidate in sorted(chosen):
            joint = self.joints[candidate]
            for end in (self.gear.tails[joint], self.gear.heads[joint]):
                self._district(int(self.districts.of_vertex[end]))
            for number in self._of_candidate.get(candidate, ()):
                found[number] = found.get(number, frozenset()) | {candidate}
        return found

    def value(self, chosen: Chosen) -> float:
        value = float(self.bounds.sum())
        for number, own in self._shares(chosen).items():
            survey = self._built[number].survey
            value -= survey(frozenset())[0] - survey(own)[0]
        return max(value, 0) + (0 if self.reclosing is None else self.reclosing.value(chosen))

    def moves(self, chosen: Chosen, left: Limits, breadth: int) -> list[Chosen]:
        room = int(min(left.number, left.money / self.costs[0], _LARGEST_MOVE))
        shares, singles = self._shares(chosen), [0.0] * room
        found: dict[Chosen, float] = {}
        for size in range(1, room + 1):
            for district, own in self._hopeful(shares, size, singles, breadth):
                moves = district.moves(own, size, breadth)
                found |= moves
                if size == 1:
                    singles[:] = sorted([*singles, max(moves.values(), default=0)])[-room:]
        if self.reclosing is not None and room:
            reclosers = (frozenset([n]) for n in self.reclosing.best_additions(chosen, breadth))
            now = self.value(chosen)
            found = {move: now - self.value(chosen | move) for move in (*found, *reclosers)}
        by_worth = sorted(found, key=lambda move: -found[move] / len(move))
        by_gain = sorted(found, key=lambda move: -found[move])
        best = dict.fromkeys([*by_worth[:breadth], *by_gain[: 1 + breadth // 3]])
        # What the model cannot see, such as failures that overlap, may still be a gain.
        others = (frozenset([n]) for n in range(len(self.costs) * bool(room)) if n not in chosen)
        unseen = itertools.islice(others, breadth * (len(self.costs) <= breadth))
        return list(dict.fromkeys([*best, *unseen]))

    def _hopeful(
        self, shares: dict[int, Chosen], size: int, singles: list[float], breadth: int
    ) -> Iterator[tuple[District, Chosen]]:
        """The districts in which a set of that size could beat the best `singles` so far."""
        for place, number in enumerate(self.order):
            least = singles[0] if size == 1 else sum(singles[-size:])
            if self.bounds[number] <= least * (place >= breadth):
                return
            check_time()
            district, own = self._district(number), shares.get(number, frozenset())
            possible = size < _LARGEST_MOVE or len(district.gates) >= size - 1
            if (
                district.candidates
                and possible
                and district.survey(own)[0] > least * (place >= breadth)
            ):
                yield district, own

    def _old(self, candidate: int) -> Device:
        return self.network.devices[int(self.gear.device[self.joints[candidate]])]

    def option(self, candidate: int) -> Option:
        if self.automating:
            device = replace(self._old(candidate), switching_time=self.model.switching_time)
            what = f"automate {'tie' if device.standby else device.kind}"
        else:
            joint, system = self.joints[candidate], self.system
            link, at_head = self.gear.element[joint], joint - len(self.sources) >= len(system.links)
            node = (system.heads if at_head else system.tails)[link]
            device = replace(self.model, link=system.link_ids[link], node=system.node_ids[node])
            what = device.kind
        name = f"{what} on {label(device.link)} at {label(device.node)}"
        return Option(name, self.costs[candidate], devices=[device])

    def applied(self, chosen: Chosen) -> Network:
        if not self.automating:
            return super().applied(chosen)
        new = [self.option(candidate).devices[0] for candidate in sorted(chosen)]
        return self.network.replace(remove_devices=map(self._old, chosen), devices=new)
