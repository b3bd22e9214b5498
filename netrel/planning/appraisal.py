"""The figure that each set of options would give, for the search of `improve`.

The plain `Appraiser` runs one analysis for each set. If the options only change the data of
elements, `_Recorded` records the exact method once on a tape, and replays that for each set.

An option is known by its number, and a set is an integer in which bit n stands for option n.
A set's value is the figure to lower.
"""

import math
from collections.abc import Callable

import numpy as np

from netrel._core.base.guard import OverBudget, check_time
from netrel._support.budget import WORK_PER_SECOND, Budget
from netrel._support.message_parts import Message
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
from netrel.model.options import SIZES, Offer
from netrel.model.system import System
from netrel.planning.aims import INDICES, PAIR_AIMS, SHORTFALL, Aim
from netrel.planning.shortfall import only_enlarges

_AT_ONCE = 25  # the most options to add to one tape, when many are tried each on its own
# A group of options is split in two if its tape would take this many times the work of the
# cheapest tape so far, unless the group is as small as _SMALL_GROUP.
_DEARER = 5
_SMALL_GROUP = 4
_MOST_WORK = 2 * WORK_PER_SECOND  # of one run of a tape; past that, bounds for each set are quicker
_TIME_FOR_RECORDING = 0.3  # the share of the remaining time that one recording may take
_DENSITY = 0.5  # estimate the work as for a network halfway between planar and well mixed

# How many runs of a tape the planner should expect. More runs justify a longer planning.
_RUNS_IN_SEARCH = 10  # for a tape on which the search goes on
_RUNS_FOR_NEIGHBOURS = 2  # for a tape that only tries each option of a group

# A frequency on a tape is a difference of sums as large as the unavailability times all rates of
# failure. Below this share of that product, its rounding would pass for a gain.
_LEAST_FREQUENCY = 1e-5
_RECORDED_FIGURES = (*INDICES, "unavailability")  # those that a tape gives
_SHARES_OF_TIME = ("saidi", "unserved_demand", "unavailability", SHORTFALL, *PAIR_AIMS)

_UNAVAILABILITY, _FREQUENCY = 0, 1  # the rows of the arrays of a `Conditional`


class Appraiser:
    """Gives the value of any set of options by analysing the network with that set.

    Attributes
    ----------
    analyse
        The function that gives the figure of a network.
    known
        The value of every set that has been appraised.
    most_known
        The number of sets for which the memory has room.
    count
        A function that is called at each step, to show the progress.
    quick
        Whether all the neighbours of a set together cost little more than the set itself.
    """

    quick = False

    def __init__(self, offer: Offer, analyse: Callable[[Network], float]) -> None:
        self.offer = offer
        self.analyse = analyse
        self.known: dict[int, float] = {}
        self.most_known = math.inf
        self.count: Callable[[], object] = lambda: None

    def on_step(self) -> None:
        """Count one step of work, or raise `OutOfTime` or `OverBudget` if a limit is reached."""
        check_time()
        if len(self.known) > self.most_known:
            raise OverBudget(len(self.known))
        self.count()

    def focus(self, options: int) -> None:
        """Announce that the next sets are subsets of this one, so that a subclass can prepare."""

    def value(self, chosen: int) -> float:
        """Return the value of a set. It is computed only once."""
        if chosen not in self.known:
            self.on_step()
            self.known[chosen] = self._value(chosen)
        return self.known[chosen]

    def _value(self, chosen: int) -> float:
        """Compute the value of a set. An `InputError` is given the names of the set's options."""
        network = self.offer.applied(chosen)
        try:
            return self.analyse(network)
        except InputError as error:
            names = [self.offer.options[number].name for number in self.offer.members(chosen)]
            noun = "option" if len(names) == 1 else "options"
            listed = first_few(names, 5, text=repr)
            raise type(error)(Message(f"with the {noun} {listed}, ", error)) from None

    def neighbours(self, chosen: int, options: list[int]) -> list[float]:
        """Return for each option the value of the set with it added, or removed if it is in."""
        return [self.value(chosen ^ 1 << option) for option in options]


def only_improves(offer: Offer, aim: Aim, old: Cycles, new: Cycles) -> bool:
    """Return whether it is certain that no option can make any set worse.

    That is known only for shares of time. A frequency, and so a cost, may rise in a better network.
    `old` and `new` are the elements' data without any option, and with all options.
    """
    system, everything = offer.system, offer.everything
    valves_help = system.has_devices or not everything.has_devices
    if aim.figure not in _SHARES_OF_TIME or not valves_help or not _keeps_segments(offer, aim):
        return False
    if isinstance(aim.criterion, Custom) and len(everything.links) > len(system.links):
        return False  # to a function, a link that is missing is not a link that is down
    if aim.flow is not None and not only_enlarges(offer):
        return False
    return bool((new.down <= old.down).all())


def _keeps_segments(offer: Offer, aim: Aim) -> bool:
    """Return whether the options only change failure data, add valves, and add lone links.

    A lone link is one whose failure takes nothing else out. Only those changes are known to suit
    the shortcuts, a shared tape and branch and bound. After any other, each set is analysed.
    For the figure of a flow, which has no tape, capacities and supplies may change too.
    """
    system, everything = offer.system, offer.everything
    attributes = FIELDS if aim.flow is None else (*FIELDS, *SIZES)
    if len(everything.nodes) > len(system.nodes) or not offer.changes_only(attributes):
        return False
    if _weights.has_rates(system) != _weights.has_rates(everything):
        return False
    if (
        system.time_unit != everything.time_unit
        or offer.replaces_devices
        or (everything.devices.chances < 1).any()
        or (aim.customers is not None and aim.rules.apply_to(everything))
    ):
        return False
    return _closes_its_new_links(offer)


def _closes_its_new_links(offer: Offer) -> bool:
    """Return whether each option has devices of its own at both ends of each link that it adds.

    Such a link is isolated alone, whatever else is chosen. In a network without any devices,
    every link is.
    """
    everything = offer.everything
    devices = everything.devices
    if not len(devices.links):
        return True
    # The new links and devices follow the network's own, in the order of the options.
    first_link = len(offer.system.links)
    first_device = len(offer.system.devices.links)
    for option in offer.options:
        added = slice(first_device, first_device + len(option.devices))
        closed = set(zip(devices.links[added].tolist(), devices.nodes[added].tolist(), strict=True))
        for link in range(first_link, first_link + len(option.add)):
            if not {(link, everything.tails[link]), (link, everything.heads[link])} <= closed:
                return False
        first_link += len(option.add)
        first_device = added.stop
    return True


def _element_data(system: System, aim: Aim) -> Cycles:
    """Return the elements' long-run probabilities, and their frequencies for a customer figure."""
    if aim.customers is not None:
        return _weights.cycles_or_chances(system, "improve")[0]
    if aim.flow is not None or isinstance(aim.criterion, Delivers):
        system = system.with_perfect_connectors()
    return Cycles.without_events(_weights.steady(system, "improve"))


def old_and_new(offer: Offer, aim: Aim) -> tuple[Cycles, Cycles]:
    """Return the elements' data without any option, and with all options.

    Both cover the elements of the network with all options. In the old data, a link that an option
    would add is always down.
    """
    try:
        new = _element_data(offer.everything, aim)
    except InputError:
        _blame_an_option(offer, aim)
        raise
    existing = _element_data(offer.system, aim)
    link_count = len(offer.system.links)
    places = [link_count] * (len(offer.everything.links) - link_count)
    old = Cycles(
        up=np.insert(existing.up, places, 0, axis=1),
        down=np.insert(existing.down, places, 1, axis=1),
        failures=np.insert(existing.failures, places, 0, axis=1),
        repairs=np.insert(existing.repairs, places, 0, axis=1),
    )
    return old, new


def _blame_an_option(offer: Offer, aim: Aim) -> None:
    """Raise an error that names the first option whose failure data do not suit the network's."""
    for number, option in enumerate(offer.options):
        check_time()
        try:
            _element_data(system_of(offer.applied(1 << number)), aim)
        except InputError as error:
            raise InputError(Message(f"with the option {option.name!r}, ", error)) from None


def appraiser_for(
    offer: Offer,
    aim: Aim,
    data: tuple[Cycles, Cycles],
    analyse: Callable[[Network], float],
    budget: Budget,
) -> Appraiser:
    """Return the appraiser that shares one tape if the options suit it, and else the plain one.

    `data` is what `old_and_new` returns.
    """
    system, everything = offer.system, offer.everything
    links_of_new_devices = everything.devices.links[len(system.devices.links) :]
    only_on_new_links = (links_of_new_devices >= len(system.links)).all()
    adds_first_devices = not system.has_devices and len(links_of_new_devices) > 0
    same_old_segments = only_on_new_links and not adds_first_devices
    if same_old_segments and aim.figure in _RECORDED_FIGURES and _keeps_segments(offer, aim):
        resolved = None if aim.customers else resolve(everything, aim.criterion, allow_derated=True)
        if resolved is None or suits_frontier(resolved, everything):
            return _Recorded(offer, analyse, aim, data, resolved, budget)
    return Appraiser(offer, analyse)


def _elements_by_option(offer: Offer) -> list[list[int]]:
    """Return the elements that each option adds or changes, in the network with all options."""
    first_new_link = len(offer.system.links)
    first_node = len(offer.everything.links)
    elements = []
    for option, (changed_links, changed_nodes) in zip(offer.options, offer.changes, strict=True):
        added = range(first_new_link, first_new_link + len(option.add))
        elements.append([*added, *changed_links, *(first_node + node for node in changed_nodes)])
        first_new_link = added.stop
    return elements


class _Recorded(Appraiser):
    """Gives the values of sets by replaying a tape of the network with their options.

    An option only changes the data of some elements, so one tape serves all subsets of the options
    on it. If a recording turns out too large, `quick` becomes False, and from then on each set is
    analysed on its own.

    Attributes
    ----------
    resolved
        The criterion, or None if the figure is a customer index.
    old, new
        The elements' data without any option, and with all options.
    elements
        For each option, the elements that it adds or changes.
    tape
        The current recording, with its probes if the figure is a customer index.
    on_tape
        The set of the options that the current recording covers.
    least_work
        The least estimated work for one run, of all the recordings planned so far.
    """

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
        self.aim = aim
        self.everything = offer.everything
        self.resolved = resolved
        self.budget = budget
        self.old, self.new = data
        self.elements = _elements_by_option(offer)
        self.quick = True
        self.tape: tuple[Circuit, Probes | None] | None = None
        self.on_tape = 0
        self.least_work = math.inf

    def changed(self, chosen: int) -> Flags:
        """Return a flag for each element that says whether a set adds or changes it."""
        members = self.offer.members(chosen)
        flags = np.zeros(self.everything.element_count, bool)
        flags[[element for option in members for element in self.elements[option]]] = True
        return flags

    def data(self, chosen: int) -> Cycles:
        """Return the elements' data if a set is bought."""
        return Cycles(*np.where(self.changed(chosen), self.new, self.old))

    def covers(self, options: int) -> bool:
        """Return whether the current tape serves this set."""
        return self.tape is not None and not options & ~self.on_tape

    def focus(self, options: int) -> None:
        """Record a tape for this set, unless the current tape serves it."""
        if self.quick and not self.covers(options):
            self.record(options, _RUNS_IN_SEARCH)

    def record(self, options: int, runs: float, most_work: float = math.inf) -> bool:
        """Replace the tape by one for all subsets of `options`, and return whether that was done.

        The tape is planned for so many `runs`. If one run would take more than `most_work`, or the
        recording exceeds the budget, no tape is left.
        """
        unchanged = ~self.changed(options)
        certain = Assumptions.of_cycles(self.old)
        assumptions = Assumptions(certain.always_up & unchanged, certain.always_down & unchanged)
        customers = self.aim.customers
        probes = None
        if self.resolved is not None:
            formulation = formulate(self.everything, self.resolved, assumptions)
        elif customers:
            probes = Probes(
                self.everything, customers.sources, self.old, customers.shares, assumptions
            )
            formulation = probes.formulation
        self.tape = None
        try:
            budget = self.budget.part(_TIME_FOR_RECORDING, runs * _MOST_WORK)
            solver = FrontierSolver(formulation, budget, runs, planning=_MOST_WORK)
            work_per_run = solver.work(_DENSITY) / runs
            self.least_work = min(self.least_work, work_per_run)
            if work_per_run <= most_work:
                self.tape = (solver.record(), probes)
                self.on_tape = options
        except TooLargeError:
            self.quick = False
        return self.tape is not None

    def conditional(self, data: Cycles, *, each: bool) -> Conditional:
        """Replay the tape on these data, and return the totals.

        With `each`, the result also has the figures given that each element is up, or is down.
        """
        assert self.tape is not None
        circuit, probes = self.tape
        customers = self.aim.customers
        if probes is not None and customers:
            wanted = Wanted(each, frequency=self.aim.figure == "saifi")
            amounts = customers.demand if self.aim.figure == "unserved_demand" else customers.shares
            return probes.conditional(circuit, data, amounts, self.budget, wanted)
        sensitivity = circuit.sensitivity(data.up[0], data.down[0], self.budget)
        return Conditional(
            totals=np.array([sensitivity.fails]),
            if_up=sensitivity.fails_if_up[None],
            if_down=sensitivity.fails_if_down[None],
        )

    def _value(self, chosen: int) -> float:
        """Compute the value of a set by a replay, or by an analysis where a replay will not do."""
        self.focus(chosen)
        if not self.quick:
            return super()._value(chosen)
        data = self.data(chosen)
        totals = self.conditional(data, each=False).totals
        if self.aim.figure != "saifi":
            return float(totals[_UNAVAILABILITY])
        if totals[_FREQUENCY] < _LEAST_FREQUENCY * totals[_UNAVAILABILITY] * data.failures.sum():
            return super()._value(chosen)
        return float(totals[_FREQUENCY])

    def neighbours(self, chosen: int, options: list[int]) -> list[float]:
        """Return for each option the value of the set with it added, or removed if it is in.

        The options are taken in groups, and each group shares one tape.
        """
        missing = [option for option in options if chosen ^ 1 << option not in self.known]
        off_tape = [option for option in missing if not self.covers(1 << option)]
        new_tapes = math.ceil(len(off_tape) / _AT_ONCE)
        groups = [off_tape[start::new_tapes] for start in range(new_tapes)]
        # The last group is taken first, while its options are still on the tape.
        groups.append(sorted(set(missing) - set(off_tape)))
        if new_tapes > 1 and self.least_work == math.inf:
            # Plan without recording, only to learn what the network costs without these options.
            self.record(chosen, _RUNS_FOR_NEIGHBOURS, 0)
        while groups and self.quick:
            group = groups.pop()
            if not group:
                continue
            if self._put_on_tape(chosen, group):
                self.by_one_pass(chosen, group)
                for option in group:
                    self.value(chosen ^ 1 << option)
            else:  # some new links together widen the network too much
                groups += [group[::2], group[1::2]]
        return super().neighbours(chosen, options)

    def _put_on_tape(self, chosen: int, group: list[int]) -> bool:
        """Get a tape for a set and a group of options, and return False if that is too dear."""
        needed = chosen | sum(1 << option for option in group)
        if self.covers(needed):
            return True
        most_work = _DEARER * self.least_work if len(group) > _SMALL_GROUP else math.inf
        return self.record(needed, _RUNS_FOR_NEIGHBOURS, most_work)

    def by_one_pass(self, chosen: int, options: list[int]) -> None:
        """Store the neighbours of a set for all the options that change one element, by one replay.

        The figures are linear in each element's data. So an element's other data can be combined
        with the figures given that it is up, and given that it is down.
        """
        self.on_step()
        data = self.data(chosen)
        _, if_up, if_down = self.conditional(data, each=True)
        all_failures = data.failures.sum()
        for option in options:
            if len(self.elements[option]) != 1:
                continue
            element = self.elements[option][0]
            neighbour = chosen ^ 1 << option
            # Another option of the set may change the same element.
            bought = any(element in self.elements[other] for other in self.offer.members(neighbour))
            neighbour_data = self.new if bought else self.old
            up = neighbour_data.up[0, element]
            down = neighbour_data.down[0, element]
            failures = neighbour_data.failures[0, element]

            out_if_up = if_up[_UNAVAILABILITY, element]
            out_if_down = if_down[_UNAVAILABILITY, element]
            unavailability = up * out_if_up + down * out_if_down
            if self.aim.figure != "saifi":
                self.known.setdefault(neighbour, float(unavailability))
                continue
            # The interruptions that the other elements start, and then those that this one starts.
            frequency = up * if_up[_FREQUENCY, element] + down * if_down[_FREQUENCY, element]
            frequency += failures * (out_if_down - out_if_up)
            cancelled = unavailability * all_failures + failures * out_if_down
            if frequency >= _LEAST_FREQUENCY * cancelled:
                self.known.setdefault(neighbour, float(frequency))
