"""A plan among all the places where a device or a link could go."""

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._model.export import component_fields
from netrel._support import checks
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel._support.messages import warn
from netrel._support.progress import counting_bar
from netrel._support.typing import Id
from netrel.components import Component
from netrel.criteria import Criterion
from netrel.decisions.advice.devices import DeviceGuide
from netrel.decisions.advice.links import LinkGuide
from netrel.decisions.advice.search import Chosen, Guide, Limits, Search
from netrel.decisions.aims import PAIR_AIMS, Aim, Analysis
from netrel.decisions.plan import Plan, Step, plan_of
from netrel.errors import InputError, NetrelNote
from netrel.network import Network, system_of

__all__ = ["suggest"]

KINDS = ("links", "valves", "switches", "automation")
_USUAL_COUNT = 10
_WORK, _OVERHEAD = 50_000, 100  # in elements: of the search by analyses, and of one beyond its own
_FEW = 30  # candidates, which can all be tried at each pick


def suggest(
    network: Network,
    kind: str,
    count: int | None = None,
    budget: float | None = None,
    sources: Iterable[Id] | None = None,
    criterion: Criterion | None = None,
    method: str = "auto",
    *,
    minimize: str = "saidi",
    cost: float = 1,
    max_length: float | str | None = None,
    link: Component | Mapping[str, Any] | None = None,
    switching_time: float | str | None = None,
    nodes: Iterable[Id] | None = None,
    weight: str | Mapping[Any, float] | None = None,
    momentary: float | str | None = None,
    capacity: bool = False,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> Plan:
    """Where new valves, switches or links, or remote control, would gain most.

    The plan buys nothing that gains nothing. It is `optimal` only if all sets could be tried.

    Parameters
    ----------
    network
    kind
        ``"valves"``, ``"switches"``, ``"automation"`` or ``"links"``.
    count, budget
        The most to buy, and the most to spend. With neither, the count is ten.
    sources, criterion, method, weight, momentary, capacity, progress, max_memory, max_time
        As for `improve`.
    minimize
        As for `improve`. Links may also lower the ``"worst_pair"`` or the ``"mean_pair"``.
    cost
        Of one device, or of one km of a new link. Without coordinates it is that of one link.
    max_length
        Of a new link, such as ``"500 m"``. A plain number is in km, or in the coordinates
        themselves if their unit is not known. So is the `cost`.
    link
        A new link's failure data, or all its attributes. By default it fails like the median link.
    switching_time
        Of a new switch, by default the longest of the network's, or of an automated one, by
        default a minute.
    nodes
        Those whose pairs count; by default all.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("s", "a"), ("a", "b"), ("b", "c")], links=0.99)
    >>> plan = nr.suggest(line, "links", 1, sources=["s"])
    >>> plan.chosen, plan.optimal
    (('link s to c',), True)
    """
    clock = Budget(max_memory, AUTO_SECONDS if max_time is None else max_time)
    system, limits = system_of(network), _limits(count, budget)
    cost = checks.positive("cost", cost)
    if checks.choice("kind", kind, KINDS) != "links":
        for name, value in {"max_length": max_length, "link": link}.items():
            if value is not None:
                raise InputError(f"{name} goes with new links, and not with {kind}")
        if minimize in PAIR_AIMS:
            raise InputError(f"only new links are suggested for the {minimize}")
    aim = Aim.of(system, minimize, sources, criterion, weight, momentary, capacity, nodes)
    if aim.customers is None and kind == "automation":
        raise InputError("a criterion counts no switching, so automation needs an index to lower")
    analysis = Analysis(aim, method, clock)
    before = analysis(network)
    guide: Guide
    with clock.limiting("the survey of the candidates"):
        if kind == "links":
            data = component_fields(link) if isinstance(link, Component) else link
            if data is not None and not isinstance(data, Mapping):
                raise InputError(f"link takes a Component or a dict, not {link!r:.60}")
            how: dict[str, Any] = {"max_length": max_length, "data": data, "time": switching_time}
            guide = LinkGuide(network, aim, cost, limits, guard=clock.guard(), **how)
        else:
            guide = DeviceGuide(network, aim, kind, cost, switching_time)
    if not len(guide.costs):
        what = "is slower than that" if kind == "automation" else "is missing at any end of a link"
        raise InputError(f"there is nothing to suggest: no device {what}")
    if limits.money < guide.costs.min():
        raise InputError(
            f"the budget of {limits.money:g} is below every cost; the least is "
            f"{guide.costs.min():g}"
        )
    with ExitStack() as stack:
        step = stack.enter_context(closing(counting_bar(None, "sets"))).update if progress else int
        adviser = _Adviser(guide, analysis, limits, before, step)
        return adviser.plan(adviser.search(clock), clock)


def _limits(count: object, budget: object) -> Limits:
    money = math.inf if budget is None else checks.non_negative("budget", budget, infinite=True)
    if count is None:
        return Limits(_USUAL_COUNT if money == math.inf else math.inf, money)
    return Limits(checks.whole("count", count), money)


class _Adviser:
    """Two searches: `rough` is by the guide's model, and `real` by the analysis."""

    def __init__(
        self, guide: Guide, analysis: Analysis, limits: Limits, before: float, step: Any
    ) -> None:
        def judge(chosen: Chosen) -> float:
            step()
            return analysis(guide.applied(chosen))

        self.guide, self.analysis, self.limits = guide, analysis, limits
        self.rough = Search(guide, guide.value, limits, 4)
        self.real = Search(guide, judge, limits, _FEW if len(guide.costs) <= _FEW else 8)
        self.real.known[frozenset()] = before

    def search(self, clock: Budget) -> bool:
        """Whether the best set is proved. Half of the time is kept for the figures of the plan."""
        rough, real, nodes = self.rough, self.real, self.analysis.aim.nodes
        size = system_of(self.guide.network).element_count * (1 if nodes is None else len(nodes))
        most_sets = _WORK // (size + _OVERHEAD)
        with suppress(OutOfTime), clock.part(0.25).enforced():
            rough.run(self.guide.most_sets)
        with suppress(OutOfTime), clock.part(0.5).enforced():
            rough.most_sets = math.inf
            rough.prune()
            real.consider(rough.best)
            if self.analysis.sampled:  # the noise would hide what an exchange gains
                return False
            if real.exhaust(most_sets):
                return self.analysis.converged and not self.analysis.sampled
            if most_sets > 2 * (len(rough.best) + real.breadth):
                real.run(most_sets)
            if not self.guide.faithful or real.best != rough.best:
                real.prune()
            return False
        warn(f"max_time ended the search after {len(real.known):,} sets; a better one may exist")
        return False

    def _by_worth(self) -> list[int]:
        """The chosen ones in the order in which to buy them: the least missed goes last."""
        rest, order = self.real.best, []
        while rest:
            now, value = self.guide.value(rest), self.guide.value
            loss = {
                n: (value(rest - {n}) - now) / self.limits.use(1, self.guide.costs[n])
                for n in sorted(rest)
            }
            order.append(min(loss, key=lambda n: loss[n]))
            rest -= {order[-1]}
        return order[::-1]

    def _runners_up(self, count: int) -> list[int]:
        moves = self.guide.moves(
            frozenset(), Limits(1, self.limits.money), count + len(self.real.best)
        )
        return [n for move in moves for n in move if n not in self.real.best][:count]

    def plan(self, proved: bool, clock: Budget) -> Plan:
        guide, real, order = self.guide, self.real, self._by_worth()
        wanted = min(self.limits.number, _USUAL_COUNT) - len(order)
        listed = order + self._runners_up(max(int(wanted), 0))
        firsts = [frozenset(order[:count]) for count in range(len(order) + 1)]
        with suppress(OutOfTime), clock.enforced():
            for chosen in (*firsts, *(frozenset([n]) for n in listed)):
                real.value(chosen)
        options = {n: guide.option(n) for n in listed}
        curve = [
            Step(
                guide.cost(own), real.known[own], tuple(options[n].name for n in order[: len(own)])
            )
            for own in firsts
            if own in real.known
        ]
        alone = np.array([real.known.get(frozenset([n]), np.nan) for n in listed])
        if not order:
            warn(f"nothing was found to gain among {guide.words}", NetrelNote)
        return plan_of(
            list(options.values()),
            alone,
            curve,
            self.analysis,
            budget=self.limits.money,
            optimal=proved,
            network=guide.applied(real.best),
            candidates=guide.words,
            costs=guide.remark,
        )
