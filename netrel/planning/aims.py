"""What a plan is to lower, and the analysis that gives that figure."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.messages import ignoring_warnings
from netrel._support.typing import Floats, Id, Indices
from netrel.analyses.customers import Customers
from netrel.analyses.hazard.analysis import hazard
from netrel.analyses.pairs.analysis import paired_nodes, pairs
from netrel.analyses.question import Question
from netrel.analyses.reliability.analysis import reliability
from netrel.analyses.supply.analysis import supply
from netrel.analyses.supply.pricing import APPROXIMATE
from netrel.errors import InputError, TooLargeError
from netrel.io.costs import read_prices
from netrel.methods.choice import least_sure
from netrel.methods.restoration.causes import Rules
from netrel.methods.settings import METHODS, SUPPLY_METHODS
from netrel.model.arrays.prices import Prices
from netrel.model.criteria import (
    AllTerminal,
    Criterion,
    Supplied,
    Terminals,
    Within,
    node_positions,
)
from netrel.model.network import Network, system_of
from netrel.model.system import System

INDICES = ("saidi", "saifi", "unserved_demand")
PAIR_AIMS = ("worst_pair", "mean_pair")
AIMS = (*INDICES, "unavailability", *PAIR_AIMS)
TIE = 1e-11  # relative; values that differ by less may differ by rounding alone


class Aim(NamedTuple):
    """An index of `customers`, a figure of the pairs of `nodes`, or else that of `criterion`."""

    figure: str
    customers: Customers | None
    criterion: Criterion | None
    rules: Rules = Rules()
    nodes: Indices | None = None
    # These two are passed to every set's analysis. With None, it reads them from the network.
    given_sources: list[Id] | None = None
    given_weight: Any = None
    prices: Prices | None = None
    events: Any = None  # as `hazard` takes them

    @classmethod
    def of(
        cls,
        system: System,
        minimize: str,
        sources: Iterable[Id] | None,
        criterion: Criterion | None,
        weight: Any,
        momentary: Any,
        capacity: Any,
        nodes: Iterable[Id] | None = None,
    ) -> "Aim":
        checks.choice("minimize", minimize, AIMS)
        rules, ids = Rules.of(system, momentary, capacity), system.node_ids
        if nodes is not None and minimize not in PAIR_AIMS:
            raise InputError("nodes go with minimize='worst_pair' or 'mean_pair'")
        if criterion is None and minimize in INDICES:
            customers = Customers.of(system, sources, weight)
            if customers.label == "nodes":  # a new node is no customer, or it would thin the mean
                weight = dict(zip(ids, customers.counts.tolist(), strict=True))
            fed = None if sources is None else [ids[node] for node in customers.sources]
            return cls(minimize, customers, None, rules, given_sources=fed, given_weight=weight)
        if rules != Rules():
            raise InputError(
                "momentary and capacity=True go with an index, and not with a criterion or pairs"
            )
        if minimize in PAIR_AIMS:
            if any(given is not None for given in (sources, criterion, weight)):
                raise InputError(f"the {minimize} takes nodes, and no sources, weight or criterion")
            return cls(minimize, None, None, nodes=paired_nodes(system, nodes))
        if sources is not None or weight is not None or minimize not in ("saidi", "unavailability"):
            raise InputError(
                "a criterion's unavailability takes no sources, weight or other figure to "
                "minimize; use Supplied(sources) as the criterion"
            )
        return cls("unavailability", None, criterion)

    def priced(self, system: System, cost: Any) -> "Aim":
        if self.customers is None or self.figure != "saidi":
            raise InputError("with a table of costs, the cost is lowered, and no other figure")
        return self._replace(figure="cost", prices=read_prices(cost, system, self.customers.demand))

    def in_events(self, events: Any) -> "Aim":
        if self.figure not in ("saidi", "unavailability") or self.rules != Rules():
            raise InputError(
                "with events, cut_off is lowered, and no index, cost or restoration counts"
            )
        criterion = self.criterion if self.customers else self.criterion or AllTerminal()
        return self._replace(figure="cut_off", criterion=criterion, events=events)

    def _targets(self, system: System) -> Indices:
        named: Any = self.criterion.nodes if isinstance(self.criterion, Terminals) else None
        named = self.criterion.targets if isinstance(self.criterion, Supplied | Within) else named
        if named is not None:
            return node_positions(system, "targets", named)
        return np.arange(len(system.nodes), dtype=np.int32) if self.nodes is None else self.nodes

    def fed_from(self, system: System) -> Indices:
        """The sources, or the best joined of the nodes that must hold together."""
        if self.customers is not None:
            return self.customers.sources
        if isinstance(self.criterion, Supplied):
            return node_positions(system, "source", self.criterion.sources)
        if isinstance(self.criterion, Within):
            return node_positions(system, "source", [self.criterion.source])
        degrees = np.bincount(np.append(system.tails, system.heads), minlength=len(system.nodes))
        targets = self._targets(system)
        first = isinstance(self.criterion, Terminals) and system.directed
        return targets[0 if first else int(degrees[targets].argmax()) :][:1]

    def weights(self, system: System) -> Floats:
        """How much it counts that each node is cut off."""
        if self.customers is not None:
            by_demand = self.figure == "unserved_demand"
            return self.customers.demand if by_demand else self.customers.shares
        return np.bincount(self._targets(system), minlength=len(system.nodes)).astype(float)


class Analysis:
    """The figure of one network, by the public analyses. It notes how sure they were."""

    def __init__(self, aim: Aim, method: str, budget: Budget) -> None:
        checks.choice("method", method, SUPPLY_METHODS if aim.customers else METHODS)
        self.aim, self.budget = aim, budget
        self.asked = method
        self.approximate = False  # whether overlapping failures were priced only roughly
        self.method, self.converged, self.first = "exact", True, True
        self.sampled, self.question = False, Question()
        self.relative_error = 0.0  # the most by which bounds left any figure open

    def __call__(self, network: Network) -> float:
        seconds = max(self.budget.seconds_left, 0.1)
        try:
            # What is to be said of the network is said once, by the first analysis.
            with nullcontext() if self.first else ignoring_warnings():
                found, value = self._run(network, seconds)
        except TooLargeError:
            if self.first or self.budget.seconds_left > 0.5 * (self.budget.seconds or 0):
                raise
            raise OutOfTime from None
        if self.first and (customers := self.aim.customers):
            self.question = found._question._replace(weight=customers.label)
        elif self.first and self.aim.events is not None:
            self.question = found._question
        elif self.first:
            self.question = Question.of_criterion(system_of(network), self.aim.criterion)
        self.sampled |= found.method == "sampling" or bool(getattr(found, "samples", 0))
        if not self.first and not found.converged and self.budget.seconds_left < 0.2 * seconds:
            raise OutOfTime
        self.method = least_sure(self.method, found.method)
        self.approximate |= getattr(found, "cost_method", None) == APPROXIMATE
        self.converged, self.first = self.converged and found.converged, False
        if value is None:
            need = "failure rates" if self.aim.figure == "saifi" else "demands at the nodes"
            raise InputError(f"minimize={self.aim.figure!r} needs {need}")
        if found.method == "bounds" and value > 0:
            self.relative_error = max(self.relative_error, self._width(found) / value)
        return float(value)

    def _width(self, found: Any) -> float:
        """Return the width of the interval in which a result of `_run` has the figure."""
        if self.aim.nodes is not None:
            return 2 * float(np.nanmax(found._matrix("error")))
        name = "interval" if self.aim.customers is None else f"{self.aim.figure}_interval"
        low, high = getattr(found, name) or (0, 0)
        return float(high - low)

    def proves(self, least: float, others: Iterable[float]) -> bool:
        """Return whether the figures are precise enough to prove the best affordable set.

        `least` is that set's figure, and `others` are those of all other sets that were tried.
        Sampled figures prove nothing. Bounds fail if another figure is so little above `least`
        that their errors could reverse the order. A figure below `least` is ignored: its set
        must cost too much, or the search would have chosen it.
        """
        if self.sampled or not self.converged:
            return False
        if self.relative_error <= TIE:
            return True
        doubtful = least * (1 + 2 * self.relative_error)
        return not any(least * (1 - TIE) <= value < doubtful for value in others)

    def _run(self, network: Network, seconds: float) -> tuple[Any, Any]:
        how: dict[str, Any] = {"max_time": seconds, "max_memory": self.budget.memory, "seed": 0}
        aim = self.aim
        if aim.events is not None:
            how |= {"weight": aim.given_weight, "method": self.asked}
            loss = hazard(network, aim.events, aim.given_sources, aim.criterion, **how)
            return loss, loss.cut_off
        if aim.customers is not None:
            how |= {"weight": aim.given_weight, "cost": aim.prices, **aim.rules._asdict()}
            found = supply(network, aim.given_sources, self.asked, **how)
            return found, getattr(found, aim.figure)
        if aim.nodes is None:
            whole = reliability(network, aim.criterion, method=self.asked, **how)
            return whole, whole.unreliability
        each = pairs(network, [network.node_ids[node] for node in aim.nodes], self.asked, **how)
        summary = np.nanmax if aim.figure == "worst_pair" else np.nanmean
        return each, summary(each._matrix("unavailability"))
