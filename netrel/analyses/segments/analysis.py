"""The segments into which a network's devices divide it."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.files import plain
from netrel._support.typing import Id, Indices
from netrel.analyses.customers import Customers
from netrel.analyses.question import Question
from netrel.analyses.results import Shown, Tabular
from netrel.errors import InputError
from netrel.methods.restoration.causes import Causes, Rules
from netrel.methods.restoration.plans import Planner
from netrel.methods.restoration.stages import Stages
from netrel.methods.restoration.switchgear import times_with_fuse_defaults
from netrel.methods.single_fault import FaultEffects, repairs_of
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.coupling import Coupling, Lists, Merged
from netrel.model.equipment import Device
from netrel.model.ids import Ids, label
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["segments"]

_KERNELS = "_outages", "_stages", "_planner"
_BYTES_PER_STEP = 1500  # of a switching plan, with its record or its text
_BYTES_PER_NODE = 20  # that a step brings back


@dataclass(frozen=True)
class SwitchingStep:
    """What is done at one time after a fault, and who has supply again by that.

    Attributes
    ----------
    time
        Since the fault, in the network's unit, or else in hours; None if the devices have none.
    isolate
        The switches to open.
    connect
        The standby devices to operate, and those that tripped or were opened and are closed again.
    back, customers
        The nodes that have supply again, and their customers.
    """

    time: float | None
    isolate: tuple[Device, ...]
    connect: tuple[Device, ...]
    back: tuple[Id, ...]
    customers: float


_Plan = tuple[tuple[Device, ...], tuple[SwitchingStep, ...]]  # the devices that trip, and the steps


@dataclass(frozen=True)
class Segment:
    """All that is out of service together.

    Attributes
    ----------
    links, nodes
        The ids of its elements.
    devices
        Those to close in order to isolate it.
    failure_rate
        Its elements' failures per unit of time, without the risks; None without rates.
    customers
        How many lose supply while it is out, those beyond it included; None without sources.
    cut_off
        The nodes that do; None without sources.
    interrupted
        How many lose supply at first, until the switching is done; None without sources.
    tripped, steps
        The devices that open by themselves, and the switching plan. That takes all devices to work
        that can be operated, and checks no capacity.
    """

    links: tuple[Id, ...]
    nodes: tuple[Id, ...]
    devices: tuple[Device, ...]
    failure_rate: float | None
    customers: float | None
    cut_off: tuple[Id, ...] | None
    interrupted: float | None = field(default=None, kw_only=True)
    tripped: tuple[Device, ...] = field(default=(), kw_only=True)
    steps: tuple[SwitchingStep, ...] = field(default=(), kw_only=True)


class SegmentNumbers(Shown, Mapping[Id, int]):
    def __init__(self, ids: Ids, numbers: Indices) -> None:
        self._ids, self._numbers = ids, numbers

    def __getitem__(self, name: Id) -> int:
        return int(self._numbers[self._ids.position(name)])

    def __iter__(self) -> Any:
        return iter(self._ids.ids)

    def __len__(self) -> int:
        return len(self._ids)


class Segments(Shown, Tabular, Sequence[Segment]):
    """What `segments` returns: a sequence of segments.

    Attributes
    ----------
    links, nodes
        Mappings from an id to the number of its segment.
    weight
        What stands for the customers; None without sources.
    """

    def __init__(self, system: System, customers: Customers | None, budget: Budget) -> None:
        self._budget = budget
        self._system, self._customers, self._coupling = system, customers, Coupling(system)
        of_links, of_nodes = np.split(self._coupling.group, [len(system.links)])
        self.links: Mapping[Id, int] = SegmentNumbers(system.links.ids, of_links)
        self.nodes: Mapping[Id, int] = SegmentNumbers(system.nodes.ids, of_nodes)
        self.weight = None if customers is None else customers.label
        self._question = Question.of(system)
        if customers is not None:
            self._question = customers.question(system, None)
        if (system.devices.sticking & (system.devices.chances > 0)).any():
            words = "all that can be operated are taken to work; supply counts those that stick"
            self._question = self._question.remarking("devices", words)

    def __len__(self) -> int:
        return self._coupling.count

    @overload
    def __getitem__(self, number: int) -> Segment: ...
    @overload
    def __getitem__(self, number: slice) -> list[Segment]: ...
    def __getitem__(self, number: int | slice) -> Segment | list[Segment]:
        chosen = range(len(self))[number]
        if isinstance(chosen, range):
            return [self[one] for one in chosen]
        lost = None
        if self._outages is not None:
            lost = tuple(self._system.node_ids[node] for node in self._outages.cut_off(chosen))
        figures, (tripped, steps) = (self._rates[chosen], self._losses[chosen]), self._plan(chosen)
        switching = {"interrupted": self._interrupted[chosen], "tripped": tripped, "steps": steps}
        return Segment(*self._members(chosen), *figures, lost, **switching)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _KERNELS}

    def to_dict(self) -> dict[str, Any]:
        """The segments as records, those that cut most customers off first."""
        records = [
            {
                "segment": number,
                "customers": self._losses[number],
                "failure_rate": self._rates[number],
                "links": plain(links),
                "nodes": plain(nodes),
                "devices": _places(devices),
                "interrupted": self._interrupted[number],
                "tripped": _places(tripped),
                "steps": [
                    {
                        "time": step.time,
                        "isolate": _places(step.isolate),
                        "connect": _places(step.connect),
                        "back": plain(step.back),
                        "customers": step.customers,
                    }
                    for step in steps
                ],
            }
            for number, (tripped, steps) in self._ranked_plans()
            for links, nodes, devices in [self._members(number)]
        ]
        return {"count": len(self), "weight": self.weight, "segments": records}

    def _members(self, number: int) -> tuple[tuple[Id, ...], tuple[Id, ...], tuple[Device, ...]]:
        elements, bounds, devices = self._lists
        named = [self._system.element(element) for element in elements.row(number).tolist()]
        links, nodes = (tuple(e.id for e in named if e.kind == kind) for kind in ("link", "node"))
        return links, nodes, tuple(devices[device] for device in bounds.row(number))

    @cached_property
    def _lists(self) -> tuple[Lists, Lists, tuple[Device, ...]]:
        sides = self._coupling.beside_devices().T
        bounding = np.flatnonzero(sides[:, 0] != sides[:, 1]).astype(np.int32)
        bounds = Lists.of(sides[bounding].ravel(), bounding.repeat(2), len(self))
        return self._coupling.members_of_groups(), bounds, self._system.listed_devices()

    @cached_property
    def _rates(self) -> list[Any]:
        with suppress(InputError):
            cycles, has_rates = _weights.cycles_or_chances(self._system, "segments")
            if has_rates:
                return list(self._coupling.per_fault(repairs_of(cycles, True).frequency).tolist())
        return [None] * len(self)

    @cached_property
    def _outages(self) -> FaultEffects | None:
        if self._customers is None:
            return None
        nothing = np.zeros(self._system.element_count, bool)
        return FaultEffects(
            Merged(self._coupling), self._customers.sources, nothing, self._budget.guard()
        )

    @cached_property
    def _losses(self) -> list[Any]:
        if self._outages is None or self._customers is None:
            return [None] * len(self)
        found = np.zeros(len(self._coupling.fault))
        found[self._coupling.fault] = self._outages.losses(self._customers.counts)
        return list(found.tolist())

    @cached_property
    def _unit(self) -> str | None:
        """Of the switching times."""
        return self._system.time_unit or ("hour" if self._system.devices.seconds.any() else None)

    @cached_property
    def _stages(self) -> Stages | None:
        if self._outages is None or self._customers is None:
            return None
        nothing, times = np.zeros(self._system.element_count, bool), self._system.devices.times
        return Stages(self._outages, self._customers.sources, nothing, times, self._budget.guard())

    @cached_property
    def _interrupted(self) -> list[Any]:
        if self._stages is None or self._customers is None:
            return [None] * len(self)
        found, fault = np.zeros(len(self._coupling.fault)), self._coupling.fault
        counts = self._customers.counts
        found[fault] = self._stages.trip.losses(counts * self._stages.fed)
        return list(np.maximum(found, self._losses).tolist())

    @cached_property
    def _planner(self) -> Planner:
        assert self._customers is not None
        causes = None
        with suppress(InputError):  # the network need not have failure data
            cycles, _ = _weights.cycles_or_chances(self._system, "segments")
            causes = Causes.of(self._system, cycles, Rules())
        times = times_with_fuse_defaults(self._system, self._unit, causes)
        return Planner(self._coupling, self._customers.sources, times)

    def _plan(self, number: int) -> _Plan:
        own = self._system.devices
        if (
            self._stages is None
            or self._customers is None
            or not (own.protective | own.standby).any()
        ):
            return (), ()
        elements, _, devices = self._lists
        tripped, steps = self._planner.plan(int(elements.row(number)[0]), self._stages.fed)
        timed, ids = not np.isnan(own.times).all(), self._system.node_ids
        return tuple(map(devices.__getitem__, tripped)), tuple(
            SwitchingStep(
                time if timed and time >= 0 else None,
                tuple(map(devices.__getitem__, sorted(isolate))),
                tuple(map(devices.__getitem__, sorted(connect))),
                tuple(map(ids.__getitem__, sorted(back))),
                float(self._customers.counts[back].sum()),
            )
            for time, (isolate, connect, back) in steps.items()
        )

    def _ranked_plans(self) -> list[tuple[int, _Plan]]:
        """Return each segment's number and switching plan, those that cut most off first.

        All plans together can be far larger than the network, so the budgets apply to them.
        """
        budget, plans, size = self._budget.renewed(), [], 0
        with budget.limiting("the switching plans of all segments", "or ask for single segments"):
            for number in self._ranking():
                check_time()
                tripped, steps = self._plan(number)
                plans.append((number, (tripped, steps)))
                size += sum(_BYTES_PER_STEP + _BYTES_PER_NODE * len(step.back) for step in steps)
                budget.require(size)
        return plans

    def _plan_in_words(self, number: int) -> str:
        return self._steps_in_words(self._plan(number)[1])

    def _steps_in_words(self, steps: Iterable[SwitchingStep]) -> str:
        """Return a plan as text, such as "1 min: open L4@B2, close tie@B4 (320 back)"."""
        said = []
        for step in steps:
            acts = [
                f"{'open' if (device.kind == 'valve') == connects else 'close'} {_place(device)}"
                for connects, devices in ((False, step.isolate), (True, step.connect))
                for device in devices
            ]
            when = "" if step.time is None else f"{units.duration(step.time, self._unit)}: "
            said.append(f"{when}{', '.join(acts)} ({step.customers:,.6g} back)")
        return "; ".join(said)

    def _ranking(self) -> list[int]:
        return sorted(range(len(self)), key=lambda n: (-(self._losses[n] or 0), n))

    def _rows(self) -> list[Sequence[Any]]:
        rows: list[Sequence[Any]] = [
            (
                "segment",
                "customers",
                "failure_rate",
                "links",
                "nodes",
                "devices",
                "interrupted",
                "plan",
            )
        ]
        for number, (_, steps) in self._ranked_plans():
            links, nodes, devices = self._members(number)
            names = map(" ".join, (map(label, links), map(label, nodes), map(_place, devices)))
            plan = self._interrupted[number], self._steps_in_words(steps)
            rows.append((number, self._losses[number], self._rates[number], *names, *plan))
        return rows


def _place(device: Device) -> str:
    return f"{label(device.link)}@{label(device.node)}"


def _places(devices: Iterable[Device]) -> list[dict[str, Any]]:
    return [{"link": plain(device.link), "node": plain(device.node)} for device in devices]


def segments(
    network: Network,
    sources: Iterable[Id] | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> Segments:
    """The parts of a network that can be isolated: who loses supply, and the switching plan.

    A segment is all that can be reached from an element without passing a device.

    Parameters
    ----------
    network
        It needs devices, but no failure data.
    sources, weight
        As for `supply`. Without any source, the customers are left out.
    max_memory, max_time
        The budgets for the switching plans of all segments, which `to_csv` and `to_dict` work out.
        By default they are 2 GB and no limit on the time.

    Examples
    --------
    >>> import netrel as nr
    >>> main = nr.Network([("s", "a"), ("a", "b")], devices=[nr.Device(("a", "b"), "a")])
    >>> found = nr.segments(main, ["s"])
    >>> len(found), found.nodes["a"] == found.nodes["s"]
    (2, True)
    >>> found[found.links["s", "a"]].cut_off
    ('s', 'a', 'b')
    """
    budget = Budget(max_memory, max_time)
    system = system_of(network)
    if not system.has_devices:
        raise InputError(
            "the network has no devices, and so no segments: each element fails alone. Give "
            "devices=, or a device file"
        )
    known = sources is not None or weight is not None or system.sources
    return Segments(system, Customers.of(system, sources, weight) if known else None, budget)
