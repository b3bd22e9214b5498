"""The best use of a budget."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._engine.methods import least_sure
from netrel._engine.restoration.causes import Rules
from netrel._engine.settings import METHODS, SINGLE_FAULT, SUPPLY_METHODS
from netrel._model.ids import Ids
from netrel._model.system import System
from netrel._question import Question
from netrel._support import checks
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel._support.files import plain
from netrel._support.messages import warn
from netrel._support.progress import counting_bar
from netrel._support.typing import Id
from netrel._table import Table
from netrel.connectivity.customers import Customers
from netrel.connectivity.reliability import reliability
from netrel.connectivity.supply import supply
from netrel.criteria import Criterion
from netrel.decisions.appraisal import Aim, Appraiser, appraiser_for, old_and_new, only_improves
from netrel.decisions.options import Offer, Option
from netrel.decisions.search import MOST_PROVED, PlanSearch
from netrel.errors import InputError, NetrelWarning, TooLargeError
from netrel.network import Network, system_of
from netrel.results import Result, Tabular

__all__ = ["improve"]

AIMS = ("saidi", "saifi", "unserved_demand", "unavailability")


@dataclass(frozen=True)
class Effect:
    """Of one option on its own. The figures are NaN if the time ended before its turn.

    Attributes
    ----------
    gain
        How much lower the figure would be, in the unit of the plan's `before`.
    after
        The figure with this option.
    cost
        The option's cost.
    """

    gain: float
    after: float
    cost: float


class Step(NamedTuple):
    """A point of the curve of gain against money: a set of options, its cost and its figure."""

    cost: float
    after: float
    chosen: tuple[Id, ...]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Tabular, Result):
    """What `improve` returns.

    Attributes
    ----------
    chosen
        The names of the options to buy, in the order given.
    cost, budget
        What they cost together, and the most that they were allowed to.
    minimize
        The figure that was lowered.
    before, after
        That figure without them, and with them. SAIDI and the unavailability are shares of time,
        SAIFI is per unit of the network's time, and the unserved demand is in the unit of demand.
    optimal
        Whether it is proved that no set within the budget does better.
    method
        The least sure method by which any set was judged.
    alone
        A mapping from each option's name to its effect on its own.
    curve
        The best sets that were met for each sum of money. Only the last can be proved.
    network
        The network with the chosen options.
    """

    chosen: tuple[Id, ...]
    cost: float
    budget: float
    minimize: str
    before: float
    after: float
    optimal: bool
    method: str
    alone: Table[Effect]
    curve: tuple[Step, ...]
    network: Network
    _question: Question

    def _fields(self) -> dict[str, Any]:
        return {k: v for k, v in super()._fields().items() if k not in ("curve", "network")}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, without the network."""
        curve = [{k: plain(v) for k, v in step._asdict().items()} for step in self.curve]
        return super().to_dict() | {"curve": curve}

    def _rows(self) -> list[Sequence[Any]]:
        header, *rows = self.alone._rows()
        return [(*header, "chosen"), *((*row, row[0] in self.chosen) for row in rows)]


class _Analysis:
    """The figure of one network, by the public analyses. It notes how sure they were."""

    def __init__(self, aim: Aim, question: dict[str, Any], method: str, budget: Budget) -> None:
        self.aim, self.question, self.asked, self.budget = aim, question, method, budget
        self.method, self.converged, self.first = "exact", True, True
        self.sampled, self.first_question = False, Question()

    def __call__(self, network: Network) -> float:
        seconds = max(self.budget.seconds_left, 0.1)
        how: dict[str, Any] = {"max_time": seconds, "max_memory": self.budget.memory, "seed": 0}
        found: Any
        try:
            with warnings.catch_warnings():
                if not self.first:  # what is to be said of the network has been said once
                    warnings.simplefilter("ignore", NetrelWarning)
                if self.aim.customers is None:
                    found = reliability(network, self.aim.criterion, method=self.asked, **how)
                else:
                    found = supply(network, method=self.asked, **self.question, **how)
        except TooLargeError:
            if self.first or self.budget.seconds_left > 0.5 * (self.budget.seconds or 0):
                raise
            raise OutOfTime from None
        self.first_question = found._question if self.first else self.first_question
        self.sampled |= bool(found.samples)
        if not self.first and not found.converged and self.budget.seconds_left < 0.2 * seconds:
            raise OutOfTime
        self.method = least_sure(self.method, found.method)
        self.converged, self.first = self.converged and found.converged, False
        value = getattr(found, "unreliability" if self.aim.customers is None else self.aim.figure)
        if value is None:
            need = "failure rates" if self.aim.figure == "saifi" else "demands at the nodes"
            raise InputError(f"minimize={self.aim.figure!r} needs {need}")
        return float(value)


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
        As for `supply`. If the nodes stand for the customers, those that an option adds do not.
    criterion
        With one, its unavailability is lowered in place of an index.
    minimize
        ``"saidi"``, ``"saifi"``, ``"unserved_demand"``, or ``"unavailability"``.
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
    limits = Budget(max_memory, AUTO_SECONDS if max_time is None else max_time)
    system, offer = system_of(network), Offer(network, options)
    money = checks.non_negative("budget", budget, infinite=True)
    if money < min(offer.costs):
        raise InputError(
            f"the budget of {money:g} is below every cost; the least is {min(offer.costs):g}"
        )
    aim = _aim(system, sources, criterion, minimize, weight, Rules.of(system, momentary, capacity))
    checks.choice("method", method, SUPPLY_METHODS if aim.customers else METHODS)
    fed = None
    if aim.customers is not None:
        fed = None if sources is None else [network.node_ids[n] for n in aim.customers.sources]
        if aim.customers.label == "nodes":  # a new node is no customer, or it would thin the mean
            weight = dict(zip(network.node_ids, aim.customers.counts.tolist(), strict=True))
    analysis = _Analysis(
        aim, {"sources": fed, "weight": weight, **aim.rules._asdict()}, method, limits
    )
    before = analysis(network)
    data, appraiser = old_and_new(offer, aim), Appraiser(offer, analysis)
    if method in ("auto", "exact"):
        appraiser = appraiser_for(offer, aim, data, analysis, limits)
    monotone = only_improves(offer, aim, *data) and method != SINGLE_FAULT
    appraiser.known[0] = before
    search = PlanSearch(appraiser, money)
    proved = _searched(search, limits, monotone=monotone, progress=progress)
    proved &= analysis.converged and not analysis.sampled
    return _plan(search, aim, money, analysis, proved=proved)


def _aim(
    system: System,
    sources: Any,
    criterion: Criterion | None,
    minimize: str,
    weight: Any,
    rules: Rules,
) -> Aim:
    checks.choice("minimize", minimize, AIMS)
    if criterion is None and minimize != "unavailability":
        return Aim(minimize, Customers.of(system, sources, weight), None, rules)
    if sources is not None or weight is not None or minimize not in ("saidi", "unavailability"):
        raise InputError(
            "a criterion's unavailability takes no sources, weight or other figure to minimize; "
            "use Supplied(sources) as the criterion"
        )
    if rules != Rules():
        raise InputError("momentary and capacity=True go with an index, and not with a criterion")
    return Aim("unavailability", None, criterion)


def _searched(search: PlanSearch, limits: Budget, *, monotone: bool, progress: bool) -> bool:
    """Whether the best set is proved."""
    appraiser, every = search.appraiser, list(range(len(search.offer.options)))
    with ExitStack() as stack, suppress(OutOfTime), limits.enforced():
        if progress:
            bar = stack.enter_context(closing(counting_bar(None, "sets")))
            appraiser.count = bar.update
        if len(every) <= MOST_PROVED:
            appraiser.focus((1 << len(every)) - 1)
        appraiser.neighbours(0, every)
        search.greedily()
        return search.prove(monotone=monotone)
    for chosen in list(appraiser.known):
        search.consider(chosen)
    warn(f"max_time ended the search after {len(appraiser.known):,} sets; a better one may exist")
    return False


def _plan(search: PlanSearch, aim: Aim, money: float, analysis: _Analysis, *, proved: bool) -> Plan:
    offer, known = search.offer, search.appraiser.known
    names = [option.name for option in offer.options]

    def step(cost: float, value: float, chosen: int) -> Step:
        return Step(min(cost, money), value, tuple(names[n] for n in offer.members(chosen)))

    best = step(offer.cost(search.best), search.least, search.best)
    cheaper = [step(*one) for one in search.frontier() if one[1] > best.after * (1 + 1e-10)]
    after = np.array([known.get(1 << option, np.nan) for option in range(len(names))])
    columns = {"gain": known[0] - after, "after": after, "cost": np.array(offer.costs)}
    question = Question.of_criterion(offer.system, aim.criterion)
    if aim.customers is not None:
        question = analysis.first_question._replace(weight=aim.customers.label)
    return Plan(
        chosen=best.chosen,
        cost=float(best.cost),
        budget=money,
        minimize=aim.figure,
        before=known[0],
        after=best.after,
        optimal=proved,
        method=analysis.method,
        alone=Table(Ids("option", names), Effect, columns),
        curve=(*(one for one in cheaper if one.cost < best.cost), best),
        network=offer.applied(search.best),
        _question=question,
    )
