"""The best use of a budget."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from netrel._core.base.guard import OutOfTime, OverBudget
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.typing import Id
from netrel.analyses.results import protecting_inputs
from netrel.errors import InputError
from netrel.io.events.reading import Events
from netrel.methods.settings import SINGLE_FAULT
from netrel.model.criteria import Criterion
from netrel.model.network import Network, system_of
from netrel.model.options import Offer, Option
from netrel.planning.aims import Aim, Analysis
from netrel.planning.appraisal import Appraiser, appraiser_for, old_and_new, only_improves
from netrel.planning.budgets import (
    counting_sets,
    memory_for_sets,
    search_budget,
    warn_of_early_end,
)
from netrel.planning.conflicts import check_options
from netrel.planning.hardening import RULE, Hardening, appraiser_in_events
from netrel.planning.plan import Effect, Plan, Step, plan_of
from netrel.planning.search import MOST_PROVED, PlanSearch

__all__ = ["Effect", "Plan", "Step", "improve"]

_BYTES_PER_SET = 300  # to remember its value and to sort it, without its bit for each option


def improve(
    network: Network,
    options: Iterable[Option],
    budget: float,
    sources: Iterable[Id] | None = None,
    criterion: Criterion | None = None,
    minimize: str = "saidi",
    *,
    weight: str | Mapping[Any, float] | None = None,
    momentary: float | str | None = None,
    capacity: bool = False,
    cost: Any = None,
    events: Any = None,
    method: str = "auto",
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> Plan:
    """The set of options within a budget that lowers a figure most.

    Options interact, so every set is judged as a whole. Up to 24 options the best is proved if the
    time allows. Beyond that the search is greedy, with exchanges.

    Parameters
    ----------
    network
    options
        What could be bought, as `Option`.
    budget
        The most to spend.
    sources, weight, momentary, capacity
        As for `supply`. An option can add a source only if `sources` is not given. If the nodes
        stand for the customers, the same nodes do so for every set of options.
    criterion
        With one, its unavailability is lowered in place of an index.
    cost
        A table as for `supply`. With one, the cost of the interruptions is lowered.
    events
        As for `hazard`. With those, their ``cut_off`` is lowered. An element that an option renews
        holds in all, unless the option gives it a ``damage_factor``, a ``median`` or a ``beta``.
    minimize
        ``"saidi"``, ``"saifi"``, ``"unserved_demand"``, ``"unavailability"``, or the
        unavailability of the ``"worst_pair"`` or the ``"mean_pair"`` of all nodes. With `cost` or
        `events` it is ``"cost"`` or ``"cut_off"``.
    method
        As for `supply`. ``"single-fault"`` is far quicker on a network of a city's size.
    progress
        Whether to count the sets at a terminal.
    max_memory, max_time
        As for `reliability`. When the time ends, after a minute by default, the best set so far is
        returned, with a warning.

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
    limits = search_budget(max_memory, max_time)
    system = system_of(network)
    with limits.with_grace().limiting("checking the options"):
        offer = Offer(network, options) if events is None else Hardening(network, options)
    money = checks.non_negative("budget", budget, infinite=True)
    if money < min(offer.costs):
        raise InputError(
            f"the budget of {money:g} is below every cost; the least is {min(offer.costs):g}"
        )
    if minimize == "cost" and cost is None:
        raise InputError("minimize='cost' needs a table of the costs of interruptions, as cost=")
    if minimize == "cut_off" and events is None:
        raise InputError("minimize='cut_off' needs a table of events, as events=")
    figure = "saidi" if minimize in ("cost", "cut_off") else minimize
    aim = Aim.of(system, figure, sources, criterion, weight, momentary, capacity)
    aim = aim if cost is None else aim.priced(system, cost)
    if isinstance(offer, Hardening):
        aim = aim.in_events(events)
        if not offer.may_change_split_lines:  # otherwise they are read again for each set
            aim = aim._replace(events=Events.of(events, system, limits))
    check_options(offer, aim, weight_is_given=weight is not None)
    analysis = Analysis(aim, method, limits)
    before = analysis(network)
    with limits.with_grace().limiting("applying the options"):
        appraiser, monotone = _appraiser(offer, analysis)
    appraiser.known[0] = before
    bytes_per_set = _BYTES_PER_SET + len(offer.options) / 8
    appraiser.most_known = memory_for_sets(limits) / bytes_per_set
    search = PlanSearch(appraiser, money)
    complete = _searched(search, limits, monotone=monotone, progress=progress)
    search.consider_known()
    rivals = (value for chosen, value in appraiser.known.items() if chosen != search.best)
    plan = _plan(search, money, analysis, proved=complete and analysis.proves(search.least, rivals))
    if isinstance(offer, Hardening):
        offer.point_out_idle(plan.alone.column("gain"))
    return protecting_inputs(plan, cost, events)


def _appraiser(offer: Offer, analysis: Analysis) -> tuple[Appraiser, bool]:
    """Return the appraiser of the sets, and whether no option can make any set worse."""
    aim, method = analysis.aim, analysis.asked
    if isinstance(offer, Hardening):
        analysis.question = analysis.question.remarking("hardening", RULE)
        return appraiser_in_events(offer, analysis)
    data, appraiser = old_and_new(offer, aim), Appraiser(offer, analysis)
    if method in ("auto", "exact") and aim.nodes is None:
        appraiser = appraiser_for(offer, aim, data, analysis, analysis.budget)
    return appraiser, only_improves(offer, aim, *data) and method != SINGLE_FAULT


def _searched(search: PlanSearch, limits: Budget, *, monotone: bool, progress: bool) -> bool:
    """Run the search, and return whether it has covered every set within the budget."""
    appraiser, every = search.appraiser, list(range(len(search.offer.options)))
    try:
        with counting_sets(progress=progress) as count_set, limits.enforced():
            appraiser.count = count_set
            if len(every) <= MOST_PROVED:
                appraiser.focus((1 << len(every)) - 1)
            appraiser.neighbours(0, every)
            search.greedily()
            return search.prove(monotone=monotone)
    except (OutOfTime, OverBudget) as error:
        warn_of_early_end(error, len(appraiser.known))
        return False


def _plan(search: PlanSearch, money: float, analysis: Analysis, *, proved: bool) -> Plan:
    offer, known = search.offer, search.appraiser.known
    sets = [
        (0.0, known[0], 0),
        *search.frontier(),
        (offer.cost(search.best), search.least, search.best),
    ]
    curve = [
        Step(cost, value, tuple(offer.options[n].name for n in offer.members(chosen)))
        for cost, value, chosen in sets
    ]
    alone = np.full(len(offer.options), np.nan)
    for chosen, value in known.items():
        if chosen.bit_count() == 1:
            alone[chosen.bit_length() - 1] = value
    network = offer.applied(search.best)
    return plan_of(
        offer.options, alone, curve, analysis, budget=money, optimal=proved, network=network
    )
