"""`improve`: choose the user's options that lower a reliability figure most within a budget.

This module checks the arguments and ties the parts together. An `Aim` says which figure to lower,
an `Appraiser` gives that figure for a set of options, and `OptionSearch` picks the sets to try.
A set of options is an integer, in which bit n stands for option n. So 0 is the empty set.
"""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from netrel._core.base.guard import OutOfTime, OverBudget
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, KeywordArgument, Message
from netrel._support.typing import Floats, Id
from netrel._support.units import MemorySize, Time
from netrel.analyses.results import protecting_inputs
from netrel.errors import InputError
from netrel.io.events.reading import Events
from netrel.io.option_table import read_options
from netrel.io.tables.frames import is_frame
from netrel.methods.settings import SINGLE_FAULT
from netrel.model.criteria import Criterion, Delivers
from netrel.model.network import Network, system_of
from netrel.model.options import Offer, Option
from netrel.planning.aims import AIMS, INDICES, SHORTFALL, Aim, Analysis
from netrel.planning.appraisal import Appraiser, appraiser_for, old_and_new, only_improves
from netrel.planning.budgets import (
    counting_sets,
    memory_for_sets,
    search_budget,
    warn_of_early_end,
)
from netrel.planning.conflicts import check_options, refuse_supplies_without_source
from netrel.planning.hardening import RULE, Hardening, appraiser_in_events
from netrel.planning.option_search import OptionSearch, mask_of
from netrel.planning.plan import Effect, Plan, Step, plan_of

__all__ = ["Effect", "Plan", "Step", "improve"]

# The memory that it takes to remember and sort one set's figure, without its bit for each option.
_BYTES_PER_SET = 300
_LOWERING_SHORTFALL = Argument("minimize", SHORTFALL)


def improve(
    network: Network,
    options: Iterable[Option] | str | os.PathLike[str] | Any,
    budget: float,
    sources: Iterable[Id] | None = None,
    criterion: Criterion | None = None,
    minimize: str = "saidi",
    *,
    weight: str | Mapping[Any, float] | None = None,
    momentary: Time | None = None,
    capacity: bool = False,
    cost: Any = None,
    events: Any = None,
    resolution: float | None = None,
    method: str = "auto",
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> Plan:
    """Find the set of options within a budget that lowers a reliability figure most.

    Options interact, so every set is judged as a whole. With up to 24 options, the best set is
    proved to be the best if the time allows. With more, the search is greedy, with exchanges.

    Parameters
    ----------
    network
        The network as it is, without any of the options.
    options
        What could be bought: a list of `Option`, or a table as a file, a DataFrame, a list of dicts
        or a dict of columns. A row has an option's ``name`` and ``cost``, and one change: ``from``
        and ``to`` with failure data for a new link, ``link`` or ``node`` with failure data, a
        ``capacity`` or a ``supply`` for a renewal, or ``link`` and ``node`` for a device. Further
        rows with that name and no cost add to the option.
    budget
        The most money to spend, in the unit of the options' costs.
    sources
        The nodes that supply the others; by default `network.sources`. An option can add a source
        only if `sources` is not given.
    criterion
        What it means for the network to work. If it is given, its unavailability is lowered in
        place of a customer index.
    minimize
        The figure to lower: ``"saidi"``, ``"saifi"``, ``"unserved_demand"``, ``"unavailability"``,
        or the unavailability of the ``"worst_pair"`` or the ``"mean_pair"`` of all nodes. With
        `cost` the figure is ``"cost"``, and with `events` it is ``"cut_off"``.
        ``"shortfall"`` is the `unserved_demand` of `flow_availability`, which counts capacities.
        With the criterion ``Delivers(d)``, that figure and ``"unserved_demand"`` are both the mean
        amount by which the flow is short of d.
    weight
        What the indices count: the name of a node attribute, or a mapping from node to number.
        By default ``customers``, else ``demand``, else one for each node that is not a source.
        In that last case, the same nodes stand for the customers with every set of options.
    momentary
        A duration such as ``"5 min"``. An interruption of at most this length counts in MAIFI
        only, and so not in the figure to lower.
    capacity
        Whether customers who are cut off are restored only as far as the links' ``capacity`` and
        the sources' ``supply`` allow.
    cost
        The cost of an interruption per unit of demand, by its duration: a file, a DataFrame, or a
        mapping such as ``{"1 h": 5, "4 h": 30}``, or one of those for each ``sector`` of the nodes.
        If it is given, the cost of the interruptions is lowered.
    events
        Damaging events, such as storms: a file, a DataFrame or a list of dicts, with the columns
        ``event``, ``rate``, ``link`` or ``node``, and ``q`` or ``intensity``. If they are given,
        the ``cut_off`` of `hazard` is lowered. An element that an option renews survives every
        event, unless the option gives it a ``damage_factor``, a ``median`` or a ``beta``.
    resolution
        For the ``"shortfall"``: the step to whose multiples capacities, demands and supplies are
        rounded. Without it they must be whole numbers.
    method
        How each set is analysed: ``"auto"``, ``"exact"``, ``"bounds"``, ``"sampling"``, or for
        the customers' figures also ``"single-fault"``. That leaves out overlapping failures, and
        is far quicker on a network of a city's size.
    seed
        The seed of sampling, which the analyses may need for a wide network or for devices that
        stick. By default it is 0, so that the plan is repeatable.
    workers
        The number of threads for each analysis; by default one per core. The plan is the same for
        any number, unless the time ends.
    progress
        Whether to show a count of the sets tried at a terminal.
    max_memory
        The memory budget in bytes: by default 2 GB, or half of a smaller machine's memory. It may
        have a unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``: a minute by default. When it ends,
        the best set so far is returned, with a warning.

    Returns
    -------
    Plan
        The chosen options, the figure before and after, whether the set is proved optimal, each
        option's effect alone, and the curve of the figure against the money spent.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("s", "a"), ("a", "b")], links=0.9)
    >>> loop = nr.Option("loop", 3, add=[("s", "b", {"p": 0.9})])
    >>> renew = nr.Option("renew", 2, links={("s", "a"): 0.99})
    >>> plan = nr.improve(line, [loop, renew], 4, ["s"])
    >>> plan.chosen, plan.optimal, round(plan.after, 6)
    (('loop',), True, 0.019)
    """
    time_and_memory = search_budget(max_memory, max_time)
    system = system_of(network)
    with time_and_memory.with_grace().limiting("checking the options"):
        offer = _offer_of(network, options, in_events=events is not None)
    money = _checked_money(budget, offer)

    if minimize == SHORTFALL or (minimize == "unserved_demand" and isinstance(criterion, Delivers)):
        others = {"sources": sources, "weight": weight, "momentary": momentary}
        _refuse_beside_flow(others | {"capacity": capacity or None, "cost": cost, "events": events})
        aim = Aim.of_flow(minimize, criterion, resolution)
    elif resolution is not None:
        raise InputError(Message(KeywordArgument("resolution"), " goes with ", _LOWERING_SHORTFALL))
    else:
        figure = _underlying_figure(minimize, cost, events)
        if sources is None and criterion is None and figure in INDICES:
            refuse_supplies_without_source(network)
        aim = Aim.of(system, figure, sources, criterion, weight, momentary, capacity)
    if cost is not None:
        aim = aim.priced(system, cost)
    if isinstance(offer, Hardening):
        aim = aim.in_events(events)
        if not offer.may_change_split_lines:  # otherwise the events are read again for each set
            aim = aim._replace(events=Events.of(events, system, time_and_memory))
    check_options(offer, aim, weight_is_given=weight is not None)

    analysis = Analysis(aim, method, time_and_memory, seed=seed, workers=workers)
    plan = _best_plan(offer, money, analysis, progress=progress)
    if isinstance(offer, Hardening):
        offer.point_out_idle(plan.alone.column("gain"))
    return protecting_inputs(plan, options, cost, events)


def _offer_of(network: Network, options: Any, *, in_events: bool) -> Offer:
    """Return the argument `options`, a list or a table, as options checked against the network."""
    if _is_table(options):
        options = read_options(options, network, in_events=in_events)
    return Hardening(network, options) if in_events else Offer(network, options)


def _is_table(options: Any) -> bool:
    """Return whether `options` is a file, a DataFrame, a dict of columns or a list of dicts."""
    if isinstance(options, Mapping):
        return all(isinstance(header, str) for header in options)
    if isinstance(options, list):
        return bool(options) and all(isinstance(row, Mapping) for row in options)
    return isinstance(options, str | os.PathLike) or is_frame(options)


def _checked_money(budget: object, offer: Offer) -> float:
    """Return the budget as a number, and refuse one that cannot buy any option."""
    money = checks.non_negative("budget", budget, infinite=True)
    if money < min(offer.costs):
        raise InputError(
            f"the budget of {money:g} is below every cost; the least is {min(offer.costs):g}"
        )
    return money


def _refuse_beside_flow(arguments: Mapping[str, Any]) -> None:
    """Refuse the first of these arguments that is given, since the figure of a flow has no use."""
    for name, value in arguments.items():
        if value is not None:
            opening = "the shortfall follows from the network's capacities, demands and supplies, "
            raise InputError(Message(opening, "and takes no ", Argument(name)))


def _underlying_figure(minimize: str, cost: Any, events: Any) -> str:
    """Return the figure from which the aim is first built.

    The aims "cost" and "cut_off" start as SAIDI, and are then given their table.
    """
    if minimize == "cost" and cost is None:
        need = Message(" needs a table of the costs of interruptions, as ", KeywordArgument("cost"))
        raise InputError(Message(Argument("minimize", minimize), need))
    if minimize == "cut_off" and events is None:
        need = Message(" needs a table of events, as ", KeywordArgument("events"))
        raise InputError(Message(Argument("minimize", minimize), need))
    if minimize in ("cost", "cut_off"):
        return "saidi"
    return checks.choice("minimize", minimize, (*AIMS, SHORTFALL))


def _best_plan(offer: Offer, money: float, analysis: Analysis, *, progress: bool) -> Plan:
    """Search the sets of options that `money` can buy, and return the plan for the best."""
    time_and_memory = analysis.budget
    before = analysis(offer.network)
    with time_and_memory.with_grace().limiting("applying the options"):
        appraiser, monotone = _choose_appraiser(offer, analysis)
    appraiser.known[0] = before
    bytes_per_set = _BYTES_PER_SET + len(offer.options) / 8
    appraiser.most_known = memory_for_sets(time_and_memory) / bytes_per_set

    option_search = OptionSearch(appraiser, money)
    complete = _run_search(option_search, time_and_memory, monotone=monotone, progress=progress)
    option_search.consider_known()
    best = mask_of(option_search.search.best)
    rivals = (value for chosen, value in appraiser.known.items() if chosen != best)
    proved = complete and analysis.proves(appraiser.known[best], rivals)

    def step(chosen: int) -> Step:
        names = tuple(offer.options[number].name for number in offer.members(chosen))
        return Step(float(offer.cost(chosen)), appraiser.known[chosen], names)

    return plan_of(
        offer.options,
        _values_alone(appraiser),
        [step(0), *map(step, option_search.pareto_frontier()), step(best)],
        analysis,
        system=offer.system,
        budget=money,
        optimal=proved,
        network=offer.applied(best),
    )


def _choose_appraiser(offer: Offer, analysis: Analysis) -> tuple[Appraiser, bool]:
    """Return the appraiser of the sets, and whether no option can make any set worse."""
    if isinstance(offer, Hardening):
        analysis.question = analysis.question.remarking("hardening", RULE)
        return appraiser_in_events(offer, analysis)
    aim = analysis.aim
    old, new = old_and_new(offer, aim)
    if analysis.asked in ("auto", "exact") and aim.nodes is None and aim.flow is None:
        appraiser = appraiser_for(offer, aim, (old, new), analysis, analysis.budget)
    else:
        appraiser = Appraiser(offer, analysis)
    monotone = only_improves(offer, aim, old, new) and analysis.asked != SINGLE_FAULT
    return appraiser, monotone


def _run_search(
    search: OptionSearch, time_and_memory: Budget, *, monotone: bool, progress: bool
) -> bool:
    """Run the search, and return whether it has covered every set that the money can buy.

    If the time or the memory ends, that is a warning.
    """
    try:
        with counting_sets(progress=progress) as count_set, time_and_memory.enforced():
            search.appraiser.count = count_set
            return search.run(monotone=monotone)
    except (OutOfTime, OverBudget) as error:
        warn_of_early_end(error, len(search.appraiser.known))
        return False


def _values_alone(appraiser: Appraiser) -> Floats:
    """Return the figure with each option alone, or NaN if the search ended before it got there."""
    alone = np.full(len(appraiser.offer.options), np.nan)
    for chosen, value in appraiser.known.items():
        if chosen.bit_count() == 1:
            number = chosen.bit_length() - 1
            alone[number] = value
    return alone
