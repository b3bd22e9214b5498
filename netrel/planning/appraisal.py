"""The value of sets of options: from one recording of the network with all, or by a run each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from netrel._core.base.guard import OverBudget, check_time
from netrel._support.budget import WORK_PER_SECOND, Budget
from netrel._support.messages import first_few
from netrel._support.typing import Flags
from netrel.errors import InputError, TooLargeError
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import FrontierSolver
from netrel.methods.engine.formulation import Assumptions, formulate, suits_frontier
from netrel.methods.engine.probes import Conditional, Probes, Wanted
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Reach, Size
from netrel.model.arrays.weights import Cycles
from netrel.model.components import FIELDS
from netrel.model.criteria import Custom, Delivers, resolve
from netrel.model.network import Network, system_of
from netrel.model.options import Offer
from netrel.model.system import System
from netrel.planning.aims import INDICES, PAIR_AIMS, Aim

_AT_ONCE = 25  # options in one recording, when many are tried each on its own
_DEARER = 5  # than the cheapest recording, past which they are better tried in two halves
_MOST_WORK = 2 * WORK_PER_SECOND  # of a recording; past that, bounds for each set are quicker
# A frequency on a tape is a difference of sums as large as the unavailability times all rates of
# failure. Below this share of that product, its rounding would pass for a gain.
_LEAST_FREQUENCY = 1e-5
_RECORDED_FIGURES = (*INDICES, "unavailability")  # those that a tape gives
_SHARES_OF_TIME = ("saidi", "unserved_demand", "unavailability", *PAIR_AIMS)


class Appraiser:
    """By `analyse`, which gives the figure of a network. All values that it finds are kept."""

    quick = False  # whether the neighbours of a set cost little more than the set

    def __init__(self, offer: Offer, analyse: Callable[[Network], float]) -> None:
        self.offer, self.analyse = offer, analyse
        self.known: dict[int, float] = {}
        self.count: Callable[[], object] = int  # is told of each step
        self.most_known = math.inf  # that the memory has room for

    def on_step(self) -> None:
        check_time()
        if len(self.known) > self.most_known:
            raise OverBudget(len(self.known))
        self.count()

    def focus(self, options: int) -> None:
        """The next sets will be among these."""

    def value(self, chosen: int) -> float:
        if chosen not in self.known:
            self.on_step()
            self.known[chosen] = self._value(chosen)
        return self.known[chosen]

    def _value(self, chosen: int) -> float:
        network = self.offer.applied(chosen)
        try:
            return self.analyse(network)
        except InputError as error:
            names = [self.offer.options[number].name for number in self.offer.members(chosen)]
            noun = "option" if len(names) == 1 else "options"
            listed = first_few(names, 5, text=repr)
            raise type(error)(f"with the {noun} {listed}, {error}") from None

    def neighbours(self, chosen: int, options: list[int]) -> list[float]:
        """The values if each of the options were added to the set, or taken from it."""
        return [self.value(chosen ^ 1 << option) for option in options]


def only_improves(offer: Offer, aim: Aim, old: Cycles, new: Cycles) -> bool:
    """Whether no option can make any set worse.

    That is known only for shares of time. A frequency, and so a cost, may rise in a better network.
    """
    system, everything = offer.system, offer.everything
    valves_help = system.has_devices or not everything.has_devices
    if aim.figure not in _SHARES_OF_TIME or not valves_help or not _keeps_segments(offer, aim):
        return False
    if isinstance(aim.criterion, Custom) and len(everything.links) > len(system.links):
        return False  # to a function, a link that is missing is not a link that is down
    return bool((new.down <= old.down).all())


def _keeps_segments(offer: Offer, aim: Aim) -> bool:
    """Whether the options do nothing but change failure data, add valves, and add lone links.

    Only those changes are known to suit the shortcuts. After any other, each set is analysed.
    """
    system, everything = offer.system, offer.everything
    devices = everything.devices
    if len(everything.nodes) > len(system.nodes) or not offer.changes_only(FIELDS):
        return False
    if _weights.has_rates(system) != _weights.has_rates(everything):
        return False
    if (
        system.time_unit != everything.time_unit
        or offer.replaces_devices
        or (devices.chances < 1).any()
        or (aim.customers is not None and aim.rules.apply_to(everything))
    ):
        return False
    # Its own option must close both ends of a new link, whatever else is chosen.
    first, start = len(system.links), len(system.devices.links)
    for option in offer.options if len(devices.links) else ():
        own = slice(start, start + len(option.devices))
        closed = set(zip(devices.links[own].tolist(), devices.nodes[own].tolist(), strict=True))
        for link in range(first, first + len(option.add)):
            if not {(link, everything.tails[link]), (link, everything.heads[link])} <= closed:
                return False
        first, start = first + len(option.add), own.stop
    return True


def _data(system: System, aim: Aim) -> Cycles:
    if aim.customers is not None:
        return _weights.cycles_or_chances(system, "improve")[0]
    if isinstance(aim.criterion, Delivers):
        system = system.with_perfect_connectors()
    return Cycles.without_events(_weights.steady(system, "improve"))


def old_and_new(offer: Offer, aim: Aim) -> tuple[Cycles, Cycles]:
    """The data of the elements with all options. A link that is not bought is down for good."""
    try:
        new = _data(offer.everything, aim)
    except InputError:  # name the option whose failure data do not suit the network's
        for number, option in enumerate(offer.options):
            check_time()
            try:
                _data(system_of(offer.applied(1 << number)), aim)
            except InputError as error:
                raise InputError(f"with the option {option.name!r}, {error}") from None
        raise
    links = len(offer.system.links)
    places = [links] * (len(offer.everything.links) - links)
    absent = zip(_data(offer.system, aim), (0, 1, 0, 0), strict=True)
    return Cycles(*(np.insert(side, places, none, axis=1) for side, none in absent)), new


def appraiser_for(
    offer: Offer,
    aim: Aim,
    data: tuple[Cycles, Cycles],
    analyse: Callable[[Network], float],
    budget: Budget,
) -> Appraiser:
    """Return the appraiser that shares one tape if the options suit it, and else the plain one."""
    system, everything = offer.system, offer.everything
    added = everything.devices.links[len(system.devices.links) :]
    alone = (added >= len(system.links)).all() and (system.has_devices or not len(added))
    if alone and aim.figure in _RECORDED_FIGURES and _keeps_segments(offer, aim):
        resolved = None if aim.customers else resolve(everything, aim.criterion)
        if resolved is None or suits_frontier(resolved, everything):
            return _Recorded(offer, analyse, aim, data, resolved, budget)
    return Appraiser(offer, analyse)


class _Recorded(Appraiser):
    """An option only changes the data of some elements, so one tape serves all sets."""

    def __init__(
        self,
        offer: Offer,
        analyse: Callable[[Network], float],
        aim: Aim,
        data: tuple[Cycles, Cycles],
        resolved: Reach | Size | None,
        budget: Budget,
    ) -> None:
        super().__init__(offer, analyse)
        everything = offer.everything
        self.aim, self.everything, self.resolved, self.budget = aim, everything, resolved, budget
        self.old, self.new = data
        first, nodes, self.elements = len(offer.system.links), len(everything.links), []
        for option, (of_links, of_nodes) in zip(offer.options, offer.changes, strict=True):
            added = range(first, first + len(option.add))
            self.elements.append([*added, *of_links, *(nodes + node for node in of_nodes)])
            first = added.stop
        self.quick, self.held = True, 0  # the options on the tape
        self.least_work = math.inf  # of any plan so far
        self.tape: tuple[Circuit, Probes | None] | None = None

    def changed(self, chosen: int) -> Flags:
        flags = np.zeros(self.everything.element_count, bool)
        flags[[e for option in self.offer.members(chosen) for e in self.elements[option]]] = True
        return flags

    def data(self, chosen: int) -> Cycles:
        return Cycles(*np.where(self.changed(chosen), self.new, self.old))

    def focus(self, options: int) -> None:
        if self.quick and (self.tape is None or options & ~self.held):
            self.record(options, 10)

    def record(self, options: int, runs: float, most_work: float = math.inf) -> bool:
        fixed, old, probes = ~self.changed(options), Assumptions.of_cycles(self.old), None
        assumptions = Assumptions(old.always_up & fixed, old.always_down & fixed)
        if self.resolved is not None:
            formulation = formulate(self.everything, self.resolved, assumptions)
        elif customers := self.aim.customers:
            probes = Probes(
                self.everything, customers.sources, self.old, customers.shares, assumptions
            )
            formulation = probes.formulation
        self.tape = None
        try:
            solver = FrontierSolver(
                formulation, self.budget.part(0.3, runs * _MOST_WORK), runs, _MOST_WORK
            )
            self.least_work = min(self.least_work, work := solver.work(0.5) / runs)
            if work <= most_work:
                self.tape, self.held = (solver.record(), probes), options
        except TooLargeError:
            self.quick = False
        return self.tape is not None

    def conditional(self, data: Cycles, *, each: bool) -> Conditional:
        assert self.tape is not None
        circuit, probes = self.tape
        if probes is not None and (customers := self.aim.customers):
            wanted = Wanted(each, frequency=self.aim.figure == "saifi")
            amounts = customers.demand if self.aim.figure == "unserved_demand" else customers.shares
            return probes.conditional(circuit, data, amounts, self.budget, wanted)
        found = circuit.sensitivity(data.up[0], data.down[0], self.budget)
        return Conditional(
            np.array([found.fails]), found.fails_if_up[None], found.fails_if_down[None]
        )

    def _value(self, chosen: int) -> float:
        self.focus(chosen)
        if not self.quick:
            return super()._value(chosen)
        data = self.data(chosen)
        totals = self.conditional(data, each=False).totals
        if self.aim.figure != "saifi":
            return float(totals[0])
        if totals[1] < _LEAST_FREQUENCY * totals[0] * data.failures.sum():
            return super()._value(chosen)
        return float(totals[1])

    def neighbours(self, chosen: int, options: list[int]) -> list[float]:
        missing = [option for option in options if chosen ^ 1 << option not in self.known]
        beyond = [option for option in missing if self.tape is None or not self.held >> option & 1]
        parts = [sorted(set(missing) - set(beyond))]
        count = math.ceil(len(beyond) / _AT_ONCE)
        parts = [*(beyond[start::count] for start in range(count)), *parts]
        if count > 1 and self.least_work == math.inf:
            self.record(chosen, 2, 0)  # only to learn what the network costs without them
        while parts and self.quick:
            part = parts.pop()
            needed = chosen | sum(1 << option for option in part)
            if part and (self.tape is None or needed & ~self.held):
                most = _DEARER * self.least_work if len(part) > 4 else math.inf
                if not self.record(needed, 2, most):  # some links that together widen it much
                    parts += part[::2], part[1::2]
                    continue
            if part:
                self.by_one_pass(chosen, part)
                for option in part:
                    self.value(chosen ^ 1 << option)
        return super().neighbours(chosen, options)

    def by_one_pass(self, chosen: int, options: list[int]) -> None:
        """The figures are linear in each element's data, so that gives the options of one."""
        self.on_step()
        data = self.data(chosen)
        _, if_up, if_down = self.conditional(data, each=True)
        all_failures = data.failures.sum()
        row = int(self.aim.figure == "saifi")
        for option in options:
            if len(self.elements[option]) == 1:
                element, other = self.elements[option][0], chosen ^ 1 << option
                bought = any(element in self.elements[n] for n in self.offer.members(other))
                up, down, flux, _ = (
                    side[0, element] for side in (self.new if bought else self.old)
                )
                value: Any = up * if_up[row, element] + down * if_down[row, element]
                value += row * flux * (if_down[0, element] - if_up[0, element])
                unavailability = up * if_up[0, element] + down * if_down[0, element]
                cancelled = unavailability * all_failures + flux * if_down[0, element]
                if self.aim.figure != "saifi" or value >= _LEAST_FREQUENCY * cancelled:
                    self.known.setdefault(other, float(value))
