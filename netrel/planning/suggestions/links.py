"""The guide to new links."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.supply.regions import bridged_stakes
from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.messages import counted
from netrel._support.typing import Flags, Floats
from netrel.errors import InputError
from netrel.model.arrays import weights as _weights
from netrel.model.criteria import Custom, Delivers, LargestComponent, Within
from netrel.model.ids import label
from netrel.model.network import Network, system_of
from netrel.model.options import Option, like_the_others
from netrel.planning.aims import Aim
from netrel.planning.suggestions.cuts import likely_cuts
from netrel.planning.suggestions.search import Chosen, Guide, Limits
from netrel.planning.suggestions.sites import Sites, typical_capacity, typical_link

_MOST_CUTS, _MOST_FOR_PAIRS = 2000, 500
_WORK = 4_000_000  # candidates whose gains the search may ask for
_POOL = 12_000  # candidates that stay after the first look
_AT_ONCE = 50_000  # candidates between two looks at the clock
_POWER = 8  # of the mean that stands beside the worst pair, so that ties do not stall the search


class LinkGuide(Guide):
    """`data` are a new link's attributes, and `time` the switching time of its switches."""

    faithful = False

    def __init__(
        self,
        network: Network,
        aim: Aim,
        cost: float,
        limits: Limits,
        *,
        max_length: Any,
        data: Mapping[str, Any] | None,
        time: Any,
        budget: Budget,
    ) -> None:
        self.network, self.aim, self.limits, self.time = network, aim, limits, time
        self.system = system = system_of(network)
        sources, self.weights = aim.fed_from(system), aim.weights(system)
        most = _MOST_FOR_PAIRS if aim.figure == "worst_pair" else _MOST_CUTS
        self.cuts = cuts = likely_cuts(system, sources, self.weights, most, budget)
        self.stakes, self.two_way = self._stakes(), not system.one_way.all()
        self.sites = sites = Sites.of(system, sources, cuts.lost @ self.stakes, max_length, budget)
        self.complete = sites.complete
        unseen = {
            "devices that stick": system.devices.sticking.any(),
            "capacities": aim.rules.capacity or isinstance(aim.criterion, Delivers),
            "the limit on routes": isinstance(aim.criterion, Within),
            "the criterion's own rule": isinstance(aim.criterion, Custom | LargestComponent),
        }
        self.omitted_effects = tuple(name for name, present in unseen.items() if present)
        check_time()
        if not len(sites.starts):
            raise InputError("there is no link to suggest: no two nodes lie near enough")
        self.data = typical_link(system, by_length=sites.in_km) if data is None else data
        self.costs = cost * (np.ones(len(sites.starts)) if sites.lengths is None else sites.lengths)
        self._describe(cost, typical=data is None)
        if "capacity" not in self.data and (capacity := typical_capacity(system)) is not None:
            self.data = {**self.data, "capacity": capacity}
            amount = f"{capacity:g} {system.units.of_amount('capacity') or ''}".strip()
            self.remark += f"; its capacity is {amount}, the median of the links'"
        self.down = self._down()
        self.bits = _packed(cuts.fed), _packed(cuts.lost)
        self.pool = np.flatnonzero(self.costs <= limits.money * (1 + 1e-12))
        if len(self.pool) > _POOL:
            self.pool = self._best_partners()
        self.most_sets = max(_WORK // (len(self.pool) + 1000), 600)

    def _stakes(self) -> Floats:
        """The part of the figure that each region would lose if it were bridged."""
        cuts, figure = self.cuts, self.aim.figure
        stakes = cuts.chances * (cuts.endings if figure == "saifi" else 1)
        if self.aim.customers is None and self.aim.nodes is None:
            return np.asarray(stakes / cuts.regions)
        stakes = stakes * (self.weights @ cuts.lost)
        if self.aim.nodes is not None:
            return np.asarray(stakes * (self.weights @ cuts.fed))
        tie = self._device("", self.system.node_ids[0]) if self.system.has_devices else None
        if tie is not None and tie.standby and tie.switching_time is not None:
            wait = units.time_in("switching_time", tie.switching_time, self.system.time_unit)
            if wait > (self.aim.rules.momentary or 0):
                stakes *= np.maximum(1 - wait * cuts.endings, 0) * (figure != "saifi")
        return np.asarray(stakes)

    def _down(self) -> Floats:
        """Each candidate's chance of being down. The odds grow evenly with its length."""
        spans = self.sites.lengths if self.sites.in_km else None
        ends = [0, 0] if spans is None else [int(spans.argmin()), int(spans.argmax())]
        try:
            links = [(0, 1, self._attributes(candidate)) for candidate in ends]
            trial = system_of(Network(links, time_unit=self.system.time_unit))
            down = _weights.steady_of(trial.links, "suggest").down
        except InputError as error:
            cause = str(error).partition(": ")[2] or str(error)
            if "per length" in cause:
                cause = (
                    "a rate per length needs coordinates in a known unit, as in a file's 'x (m)'"
                )
            raise InputError(f"the data of a new link: {cause}") from None
        if spans is None or down[0] == down[1]:
            return np.full(len(self.costs), down[0])
        odds = np.interp(spans, spans[ends], down / (1 - down))
        return np.asarray(odds / (1 + odds))

    def _describe(self, cost: float, *, typical: bool) -> None:
        sites, system = self.sites, self.system
        self.words = f"the {counted(len(sites.starts), 'link')} between {sites.words}"
        unit = "km" if sites.in_km else "unit of the coordinates"
        each = "link" if sites.lengths is None else f"{unit} of a straight line"
        self.remark = f"{cost:,.10g} for each {each}" + "; it fails like the median link" * typical
        self.remark += "" if self.two_way else "; it is one-way like all others"
        if system.has_devices:
            kind = "an open switch" if system.devices.protective.any() else "a valve"
            self.remark += f", and has {kind} at each end"

    def _best_partners(self) -> Any:
        """A few for every node, since the best of all would bridge the same few cuts."""
        worth = self._gains(self.stakes) / self.limits.use(1, self.costs[self.pool])
        ranked, kept = self.pool[np.argsort(-worth, kind="stable")], []
        for side in (self.sites.starts, self.sites.ends):
            order = np.argsort(side[ranked], kind="stable")
            nodes = side[ranked][order]
            places = np.arange(len(nodes)) - np.searchsorted(nodes, nodes)
            kept.append(ranked[order[places < max(_POOL // (2 * len(self.weights)), 2)]])
        return np.unique(np.concatenate([*kept, ranked[: _POOL // 4]]))

    def _gains(self, stakes: Floats) -> Floats:
        """Return the sum of the stakes that each link of the pool would bridge."""
        gains = np.zeros(len(self.pool))
        for first in range(0, len(self.pool), _AT_ONCE):
            check_time()
            part = slice(first, first + _AT_ONCE)
            starts, ends = self.sites.starts[self.pool[part]], self.sites.ends[self.pool[part]]
            gains[part] = bridged_stakes(*self.bits, stakes, starts, ends)
            if self.two_way:
                gains[part] += bridged_stakes(*self.bits, stakes, ends, starts)
        return np.asarray(gains * (1 - self.down[self.pool]))

    def _left(self, chosen: Chosen) -> Floats:
        """For each region, the chance that none of these links bridges its cut."""
        left, fed, lost = np.ones(len(self.stakes)), self.cuts.fed, self.cuts.lost
        for candidate in sorted(chosen):
            start, end = self.sites.starts[candidate], self.sites.ends[candidate]
            backward = fed[end] & lost[start] & self.two_way
            left[(fed[start] & lost[end]) | backward] *= self.down[candidate]
        return left

    def _of_pairs(self, left: Floats) -> tuple[Floats, Floats, Floats]:
        """The chosen nodes' rows of the cuts, and the chance that each pair is parted."""
        fed, lost = (side[self.aim.nodes].astype(float) for side in self.cuts[:2])
        parted = (fed * (self.cuts.chances * left)) @ lost.T
        return fed, lost, parted + parted.T

    def value(self, chosen: Chosen) -> float:
        if self.aim.figure != "worst_pair":
            return float(self.stakes @ self._left(chosen))
        parted = self._of_pairs(self._left(chosen))[2]
        worst = float(parted.max()) or 1e-300
        return worst * (1 + float(np.linalg.norm(parted.ravel() / worst, _POWER)) / 100)

    def moves(self, chosen: Chosen, left: Limits, breadth: int) -> list[Chosen]:
        stakes = self.stakes * (unbridged := self._left(chosen))
        if self.aim.figure == "worst_pair":
            fed, lost, parted = self._of_pairs(unbridged)
            urgency = (parted / (parted.max() or 1)) ** (_POWER // 2)
            stakes = self.cuts.chances * unbridged * ((urgency @ lost) * fed).sum(axis=0)
            breadth *= 3
        costs, gains = self.costs[self.pool], self._gains(stakes)
        open_ = (costs <= left.money) & ~np.isin(self.pool, list(chosen))
        best = []
        for worth, most in ((gains / self.limits.use(1, costs), breadth), (gains, breadth // 2)):
            own = np.flatnonzero(open_)
            if len(own) > most:  # sorting all would take longer than finding their gains
                own = own[worth[own] >= np.partition(worth[own], -most)[-most]]
            best += self.pool[own[np.lexsort((costs[own], -worth[own]))[:most]]].tolist()
        return [frozenset([candidate]) for candidate in dict.fromkeys(best)]

    def _attributes(self, candidate: int) -> dict[str, Any]:
        spans = self.sites.lengths if self.sites.in_km else None
        return {**self.data, **({} if spans is None else {"length": f"{spans[candidate]:.6g} km"})}

    def _device(self, link: str, node: Any) -> Any:
        usual = like_the_others(self.system, link, node)
        return usual if self.time is None else replace(usual, switching_time=self.time)

    @cached_property
    def _titles(self) -> list[str]:
        """A node that is known by a number goes by its name, if no other has that."""
        ids = self.system.nodes.ids
        times = Counter([*ids.names, *map(label, ids.ids)])
        return [
            name if name and times[name] == 1 and label(node).isdigit() else label(node)
            for node, name in zip(ids.ids, ids.names, strict=True)
        ]

    def option(self, candidate: int) -> Option:
        ends = [self.system.node_ids[side[candidate]] for side in self.sites[:2]]
        name = "link {} to {}".format(*(self._titles[side[candidate]] for side in self.sites[:2]))
        while self.system.links.ids.find(name) is not None:  # from an earlier plan
            name += " again"
        devices = [self._device(name, end) for end in ends if self.system.has_devices]
        link = *ends, {"id": name, **self._attributes(candidate)}
        return Option(name, self.costs[candidate], add=[link], devices=devices)


def _packed(flags: Flags) -> Any:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)
