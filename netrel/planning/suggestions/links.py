"""The candidates for new links, and a surrogate model of what they gain.

The model is a table of likely cuts, and of the regions that each cuts off (`cuts.py`). A region's
stake is its part of the figure to lower. A new link saves that stake if it bridges the cut, by
joining the region to a node that is still supplied, and is not down itself.
"""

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
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import ElementError, InputError
from netrel.model.arrays import weights as _weights
from netrel.model.criteria import Custom, Delivers, LargestComponent, Within
from netrel.model.ids import label
from netrel.model.network import Network, system_of
from netrel.model.options import Option, like_the_others
from netrel.model.system import System
from netrel.planning.aims import Aim
from netrel.planning.search import Chosen, PurchaseLimits
from netrel.planning.suggestions.cuts import likely_cuts
from netrel.planning.suggestions.guide import Guide
from netrel.planning.suggestions.sites import Sites, typical_capacity, typical_link

_MOST_CUTS = 2000  # regions in the model; more are more faithful, and slower
_MOST_FOR_PAIRS = 500  # the same for the worst pair, whose model takes more work for each region
_POOL = 12_000  # with more affordable candidates than this, the search keeps only a selection
_AT_ONCE = 50_000  # candidates between two looks at the clock

# The search may judge as many sets as this work allows. A set counts as the candidates of the pool,
# whose gains it asks for, and an overhead.
_WORK = 4_000_000
_OVERHEAD = 1000
_LEAST_SETS = 600

# For the worst pair, the model adds a small multiple of a norm over all pairs. So a link that helps
# one of several equally bad pairs shows a gain, and ties do not stall the search.
_POWER = 8  # of that norm
_NORM_DIVISOR = 100
_BREADTH_FACTOR_FOR_WORST_PAIR = 3  # its gains are only a rough ranking, so more moves are judged
_TINY = 1e-300  # stands for a probability of 0 in a divisor


class LinkGuide(Guide):
    """The candidates for new links, one for each pair of `sites`, with the model of likely cuts.

    `cost` is that of a unit of length, or of a link if there are no coordinates. `limits` are
    those on what may be bought, and `budget` is the time and memory for building the model. `seed`
    starts the random search for cuts.

    Attributes
    ----------
    data
        The attributes of a new link.
    time
        The switching time of a new link's switches, or None for the network's usual one.
    two_way
        Whether a new link works both ways. It does unless all the network's links are one-way.
    weights
        For each node, how much it counts if that node is cut off.
    cuts, stakes
        The table of regions, and the stake of each.
    fed_bits, lost_bits
        The table's flags, packed for the kernel.
    down
        Each candidate's probability of being down.
    pool
        The candidates among which moves are sought.
    """

    faithful = False

    def __init__(
        self,
        network: Network,
        aim: Aim,
        cost: float,
        limits: PurchaseLimits,
        *,
        max_length: Any,
        data: Mapping[str, Any] | None,
        time: Any,
        budget: Budget,
        seed: int,
    ) -> None:
        system = system_of(network)
        self.network = network
        self.system = system
        self.aim = aim
        self.limits = limits
        self.time = time
        self.two_way = not system.one_way.all()
        self.omitted_effects = _omitted_effects(system, aim)

        sources = aim.fed_from(system)
        self.weights = aim.weights(system)
        most = _MOST_FOR_PAIRS if aim.figure == "worst_pair" else _MOST_CUTS
        self.cuts = likely_cuts(system, sources, self.weights, most, budget, seed=seed)
        self.stakes = self._stakes()

        burdens = self.cuts.lost @ self.stakes
        sites = Sites.of(system, sources, burdens, max_length, budget)
        self.sites = sites
        self.complete = sites.complete
        check_time()
        if not len(sites.starts):
            raise InputError("there is no link to suggest: no two nodes lie near enough")
        self.costs = cost * (np.ones(len(sites.starts)) if sites.lengths is None else sites.lengths)
        self.data = typical_link(system, by_length=sites.in_km) if data is None else data
        self._describe(cost, typical=data is None)
        self._add_default_capacity()
        self.down = self._chances_down()

        self.fed_bits = _packed(self.cuts.fed)
        self.lost_bits = _packed(self.cuts.lost)
        self.pool = np.flatnonzero(self.costs <= limits.with_slack().money)
        if len(self.pool) > _POOL:
            self.pool = self._best_partners()
        self.most_sets = max(_WORK // (len(self.pool) + _OVERHEAD), _LEAST_SETS)

    def _stakes(self) -> Floats:
        """Return for each region how much lower the figure would be if it were bridged."""
        cuts, aim = self.cuts, self.aim
        stakes = cuts.chances * (cuts.endings if aim.figure == "saifi" else 1)
        if aim.customers is None and aim.nodes is None:
            # A criterion fails as a whole, so the regions of a cut share its probability.
            return np.asarray(stakes / cuts.regions)
        stakes = stakes * (self.weights @ cuts.lost)
        if aim.nodes is not None:  # count the pairs of a lost node and a fed one
            return np.asarray(stakes * (self.weights @ cuts.fed))
        wait = self._wait_for_tie()
        if wait > (aim.rules.momentary or 0):
            # The customers are interrupted all the same, and only the time after the wait is saved.
            stakes *= 0 if aim.figure == "saifi" else np.maximum(1 - wait * cuts.endings, 0)
        return np.asarray(stakes)

    def _wait_for_tie(self) -> float:
        """Return the time that it takes to close a new link, or 0 if it is not normally open."""
        if not self.system.has_devices:
            return 0
        tie = self._device("", self.system.node_ids[0])
        if not tie.standby or tie.switching_time is None:
            return 0
        return units.time_in("switching_time", tie.switching_time, self.system.time_unit)

    def _add_default_capacity(self) -> None:
        """Give a new link the median capacity if it has none, and say so in the remark."""
        capacity = None if "capacity" in self.data else typical_capacity(self.system)
        if capacity is not None:
            self.data = {**self.data, "capacity": capacity}
            amount = f"{capacity:g} {self.system.units.of_amount('capacity') or ''}".strip()
            self.remark += f"; its capacity is {amount}, the median of the links'"

    def _chances_down(self) -> Floats:
        """Return each candidate's probability of being down.

        It is computed for the shortest and the longest. The odds grow linearly with the length.
        """
        spans = self.sites.lengths if self.sites.in_km else None
        extremes = [0, 0] if spans is None else [int(spans.argmin()), int(spans.argmax())]
        try:
            links = [(0, 1, self._attributes(candidate)) for candidate in extremes]
            trial = system_of(Network(links, time_unit=self.system.time_unit))
            down = _weights.steady_of(trial.links, "suggest").down
        except InputError as error:
            raise self._cause_of(error).within("the data of a new link") from None
        if spans is None or down[0] == down[1]:
            return np.full(len(self.costs), down[0])
        odds = np.interp(spans, spans[extremes], down / (1 - down))
        return np.asarray(odds / (1 + odds))

    def _cause_of(self, error: InputError) -> InputError:
        """Return what is wrong with a new link's data, without the name of the link on trial."""
        if not isinstance(error, ElementError):
            return error
        if error.field == "length" and "length" not in self.data:
            return InputError(
                "a rate per length needs coordinates in a known unit, as in a file's 'x (m)'"
            )
        return error.cause

    def _describe(self, cost: float, *, typical: bool) -> None:
        """Set `words` and `remark`. `typical` says that a new link has the median link's data."""
        sites, system = self.sites, self.system
        self.words = f"the {counted(len(sites.starts), 'link')} between {sites.words}"
        unit = "km" if sites.in_km else "unit of the coordinates"
        each = "link" if sites.lengths is None else f"{unit} of a straight line"
        self.remark = f"{cost:,.10g} for each {each}"
        if typical:
            self.remark += "; it fails like the median link"
        if not self.two_way:
            self.remark += "; it is one-way like all others"
        if system.has_devices:
            kind = "an open switch" if system.devices.protective.any() else "a valve"
            self.remark += f", and has {kind} at each end"

    def _best_partners(self) -> Any:
        """Return a smaller pool: the best candidates overall, and the best few at every node.

        The best overall would not be enough, since they all bridge the same few cuts.
        """
        worth = self._gains(self.stakes) / self.limits.share_used(1, self.costs[self.pool])
        ranked = self.pool[np.argsort(-worth, kind="stable")]
        per_node = max(_POOL // (2 * len(self.weights)), 2)
        kept = [ranked[: _POOL // 4]]
        for side in (self.sites.starts, self.sites.ends):
            by_node = np.argsort(side[ranked], kind="stable")
            nodes = side[ranked][by_node]
            rank_at_node = np.arange(len(nodes)) - np.searchsorted(nodes, nodes)
            kept.append(ranked[by_node[rank_at_node < per_node]])
        return np.unique(np.concatenate(kept))

    def _gains(self, stakes: Floats) -> Floats:
        """Return the sum of the stakes that each link of the pool would bridge."""
        gains = np.zeros(len(self.pool))
        for first in range(0, len(self.pool), _AT_ONCE):
            check_time()
            part = slice(first, first + _AT_ONCE)
            starts = self.sites.starts[self.pool[part]]
            ends = self.sites.ends[self.pool[part]]
            gains[part] = bridged_stakes(self.fed_bits, self.lost_bits, stakes, starts, ends)
            if self.two_way:
                gains[part] += bridged_stakes(self.fed_bits, self.lost_bits, stakes, ends, starts)
        return np.asarray(gains * (1 - self.down[self.pool]))

    def _unbridged(self, chosen: Chosen) -> Floats:
        """Return for each region the probability that none of these links bridges its cut."""
        fed, lost = self.cuts.fed, self.cuts.lost
        unbridged = np.ones(len(self.stakes))
        for candidate in sorted(chosen):
            start, end = self.sites.starts[candidate], self.sites.ends[candidate]
            forward = fed[start] & lost[end]
            backward = fed[end] & lost[start] & self.two_way
            unbridged[forward | backward] *= self.down[candidate]
        return unbridged

    def _of_pairs(self, unbridged: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the paired nodes' rows of `fed` and `lost`, and each pair's chance to be apart."""
        fed = self.cuts.fed[self.aim.nodes].astype(float)
        lost = self.cuts.lost[self.aim.nodes].astype(float)
        parted = (fed * (self.cuts.chances * unbridged)) @ lost.T
        return fed, lost, parted + parted.T

    def value(self, chosen: Chosen) -> float:
        """Return the stakes that a set leaves unbridged, or the figure of its worst pair."""
        unbridged = self._unbridged(chosen)
        if self.aim.figure != "worst_pair":
            return float(self.stakes @ unbridged)
        _, _, parted = self._of_pairs(unbridged)
        worst = float(parted.max()) or _TINY
        norm = float(np.linalg.norm(parted.ravel() / worst, _POWER))
        return worst * (1 + norm / _NORM_DIVISOR)

    def moves(self, chosen: Chosen, left: PurchaseLimits, breadth: int) -> list[Chosen]:
        """Return single links to add: the best for what they use up, and the best outright."""
        unbridged = self._unbridged(chosen)
        if self.aim.figure == "worst_pair":
            # Weigh each region by the pairs that it parts, and the worse pairs far more.
            fed, lost, parted = self._of_pairs(unbridged)
            urgency = (parted / (parted.max() or 1)) ** (_POWER // 2)
            stakes = self.cuts.chances * unbridged * ((urgency @ lost) * fed).sum(axis=0)
            breadth *= _BREADTH_FACTOR_FOR_WORST_PAIR
        else:
            stakes = self.stakes * unbridged
        costs = self.costs[self.pool]
        gains = self._gains(stakes)
        available = np.flatnonzero((costs <= left.money) & ~np.isin(self.pool, list(chosen)))
        by_worth = _highest(available, gains / self.limits.share_used(1, costs), costs, breadth)
        by_gain = _highest(available, gains, costs, breadth // 2)
        best = self.pool[np.append(by_worth, by_gain)].tolist()
        return [frozenset([candidate]) for candidate in dict.fromkeys(best)]

    def _attributes(self, candidate: int) -> dict[str, Any]:
        """Return the attributes of a new link, with its length if that is known in km."""
        attributes = {**self.data}
        if self.sites.in_km and self.sites.lengths is not None:
            attributes["length"] = f"{self.sites.lengths[candidate]:.6g} km"
        return attributes

    def _device(self, link: str, node: Any) -> Any:
        """Return the device that a new link gets at one of its ends."""
        usual = like_the_others(self.system, link, node)
        return usual if self.time is None else replace(usual, switching_time=self.time)

    @cached_property
    def _titles(self) -> list[str]:
        """The text for each node in the name of a link.

        A node whose id is a number goes by its name, if no other node has that name.
        """
        ids = self.system.nodes.ids
        uses = Counter([*ids.names, *map(label, ids.ids)])
        return [
            name if name and uses[name] == 1 and label(node).isdigit() else label(node)
            for node, name in zip(ids.ids, ids.names, strict=True)
        ]

    def option(self, candidate: int) -> Option:
        """Return a candidate as an option, with a device at each end if the network has devices."""
        start, end = self.sites.starts[candidate], self.sites.ends[candidate]
        name = f"link {self._titles[start]} to {self._titles[end]}"
        while self.system.links.ids.find(name) is not None:  # from an earlier plan
            name += " again"
        nodes = (self.system.node_ids[start], self.system.node_ids[end])
        devices = [self._device(name, node) for node in nodes] if self.system.has_devices else []
        link = (*nodes, {"id": name, **self._attributes(candidate)})
        return Option(name, self.costs[candidate], add=[link], devices=devices)


def _omitted_effects(system: System, aim: Aim) -> tuple[str, ...]:
    """Return the names of what this network or aim has, and the model leaves out."""
    is_present = {
        "devices that stick": system.devices.sticking.any(),
        "capacities": aim.rules.capacity or isinstance(aim.criterion, Delivers),
        "the limit on routes": isinstance(aim.criterion, Within),
        "the criterion's own rule": isinstance(aim.criterion, Custom | LargestComponent),
    }
    return tuple(name for name, present in is_present.items() if present)


def _highest(places: Integers, scores: Floats, costs: Floats, count: int) -> Integers:
    """Return the `count` of these places with the highest scores. Of equals, the cheaper wins."""
    if len(places) > count:  # sorting all would take longer than finding their gains
        least_score = np.partition(scores[places], -count)[-count]
        places = places[scores[places] >= least_score]
    order = np.lexsort((costs[places], -scores[places]))
    return places[order[:count]]


def _packed(flags: Flags) -> Any:
    """Return each row of flags as 64-bit words, with the first flag in the lowest bit."""
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)
