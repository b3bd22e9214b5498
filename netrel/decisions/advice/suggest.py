"""A plan among all the places where a device or a link could go."""

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np

from netrel._core.base.guard import OutOfTime, OverBudget, check_time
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
from netrel.decisions.advice.sites import attributes_of
from netrel.decisions.aims import PAIR_AIMS, TIE, Aim, Analysis
from netrel.decisions.plan import Plan, Step, plan_of
from netrel.errors import InputError, NetrelNote
from netrel.network import Network, system_of

__all__ = ["suggest"]

KINDS = ("links", "valves", "switches", "automation")
_USUAL_COUNT = 10
_WORK, _OVERHEAD = 50_000, 100  # in elements: of the search by analyses, and of one beyond its own
_MEMORY_FOR_SETS = 0.25  # of max_memory. The search by analyses meets too few sets to matter.
_MORE_IF_BLIND = 4  # times that work, where the analyses must make up for the model's blind spots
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
        Unless it is given a ``capacity``, it has the median of the links that have one.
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
            data = attributes_of(link) if isinstance(link, Component) else link
            if data is not None and not isinstance(data, Mapping):
                raise InputError(f"link takes a Component or a dict, not {link!r:.60}")
            how: dict[str, Any] = {"max_length": max_length, "data": data, "time": switching_time}
            guide = LinkGuide(network, aim, cost, limits, budget=clock, **how)
        else:
            guide = DeviceGuide(network, aim, kind, cost, switching_time, clock.memory)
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
        self.rough = Search(
            guide, guide.value, limits, 4, _MEMORY_FOR_SETS * analysis.budget.memory
        )
        self.real = Search(guide, judge, limits, _FEW if len(guide.costs) <= _FEW else 8, math.inf)
        self.real.known[frozenset()] = before

    def search(self, clock: Budget) -> bool:
        """Search, and return whether all sets were tried.

        A good third of the time is kept for the figures of the plan.
        """
        limit, exhausted = None, False
        try:
            with clock.part(0.25).enforced():
                self.rough.run(self.guide.most_sets)
                self.rough.prune()
        except (OutOfTime, OverBudget) as error:
            limit = "max_time" if isinstance(error, OutOfTime) else "max_memory"
        try:
            with clock.part(0.5).enforced():
                exhausted = self._search_by_analyses()
        except OutOfTime:
            limit = "max_time"
        self.real.most_sets = math.inf
        if limit and not exhausted:
            count = len(self.rough.known) + len(self.real.known)
            warn(f"{limit} ended the search after {count:,} sets; a better one may exist")
        return exhausted

    def _search_by_analyses(self) -> bool:
        """Go on from the model's best set, and return whether all sets were tried."""
        rough, real, nodes = self.rough, self.real, self.analysis.aim.nodes
        size = system_of(self.guide.network).element_count * (1 if nodes is None else len(nodes))
        work = _WORK * _MORE_IF_BLIND if self.guide.blind_spots else _WORK
        most_sets = work // (size + _OVERHEAD)
        real.consider(rough.best)
        if self.analysis.sampled:  # the noise would hide what an exchange gains
            return False
        if real.exhaust(most_sets):
            return True
        if most_sets > 2 * (len(rough.best) + real.breadth):
            real.run(most_sets)
        if not self.guide.faithful or real.best != rough.best:
            real.prune()
        return False

    def _by_worth(self, chosen: Chosen, clock: Budget) -> list[int]:
        """Return a set in the order in which to buy it: the least missed goes last.

        If the time ends, the rest are ordered by how much they were missed when last compared.
        """
        value, losses = self.guide.value, dict.fromkeys(sorted(chosen), 0.0)
        last_first = []
        with suppress(OutOfTime), clock.enforced():
            while len(losses) > 1:
                rest = frozenset(losses)
                now = value(rest)
                for candidate in losses:
                    check_time()
                    use = self.limits.use(1, self.guide.costs[candidate])
                    losses[candidate] = float((value(rest - {candidate}) - now) / use)
                last_first.append(min(losses, key=losses.__getitem__))
                del losses[last_first[-1]]
        last_first += sorted(losses, key=losses.__getitem__)
        return last_first[::-1]

    def _runners_up(self, count: int) -> list[int]:
        """Return the most promising single candidates that are not in the best set."""
        best = self.real.best
        moves = self.guide.moves(frozenset(), Limits(1, self.limits.money), count + len(best))
        return [n for move in moves for n in move if n not in best][:count]

    def _appraise(self, clock: Budget) -> tuple[list[int], list[int]]:
        """Analyse each step to the best set, and the candidates to list, while the time lasts.

        Return the best set in the order of purchase, and the runners-up. Any of these analyses
        may show a set that the search has missed, which then becomes the best.
        """
        real = self.real
        runners_up: list[int] = []
        while True:
            best = real.best
            order = self._by_worth(best, clock.part(0.25))
            with suppress(OutOfTime), clock.enforced():
                for count in range(1, len(order)):
                    real.consider(frozenset(order[:count]))
                wanted = int(min(self.limits.number, _USUAL_COUNT)) - len(order)
                runners_up = self._runners_up(wanted) if wanted > 0 else []
                for candidate in (*order, *runners_up):
                    real.consider(frozenset([candidate]))
            if real.best == best:
                return order, [candidate for candidate in runners_up if candidate not in best]

    def _best_single(self) -> list[int]:
        """Return the candidate that gains most alone, of those analysed, if any gains at all."""
        known = self.real.known
        singles = [chosen for chosen in known if len(chosen) == 1]
        best = min(singles, key=known.__getitem__, default=frozenset())
        return list(best) if known[best] < known[frozenset()] * (1 - TIE) else []

    def plan(self, exhausted: bool, clock: Budget) -> Plan:
        """Return the plan for the best set. `exhausted` says whether all sets were tried."""
        guide, known = self.guide, self.real.known
        order, runners_up = self._appraise(clock)
        best = self.real.best
        # The best single candidate is always on the curve, and is listed if there is room for it.
        on_curve = list(dict.fromkeys([*order, *self._best_single(), *runners_up]))
        listed = on_curve[: len(order) + len(runners_up)]
        options = {candidate: guide.option(candidate) for candidate in on_curve}
        rank = {candidate: place for place, candidate in enumerate(on_curve)}

        def step(chosen: Chosen) -> Step:
            names = (options[candidate].name for candidate in sorted(chosen, key=rank.__getitem__))
            return Step(guide.cost(chosen), known[chosen], tuple(names))

        met = [step(chosen) for chosen in known if chosen and chosen <= options.keys()]
        met.sort(key=lambda point: (point.cost, point.after))
        alone = np.array([known.get(frozenset([candidate]), np.nan) for candidate in listed])
        rivals = (value for chosen, value in known.items() if chosen != best)
        if not order:
            warn(f"nothing was found to gain among {guide.words}", NetrelNote)
        if guide.blind_spots and not exhausted:
            words = f"led by a model that simplifies {' and '.join(guide.blind_spots)}"
            self.analysis.question = self.analysis.question.remarking("search", words)
        return plan_of(
            [options[candidate] for candidate in listed],
            alone,
            [step(frozenset()), *met, step(best)],
            self.analysis,
            budget=self.limits.money,
            optimal=exhausted and guide.complete and self.analysis.proves(known[best], rivals),
            network=guide.applied(best),
            candidates=guide.words,
            costs=guide.remark,
        )
