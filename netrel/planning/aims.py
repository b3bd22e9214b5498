"""The figure that a plan is to lower (`Aim`), and how to compute it for a network (`Analysis`)."""

import math
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._support import checks, units
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message, joined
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
from netrel.methods.answers import least_sure
from netrel.methods.restoration.causes import Rules
from netrel.methods.settings import METHODS, SUPPLY_METHODS, Settings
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
from netrel.planning.shortfall import WantedFlow

INDICES = ("saidi", "saifi", "unserved_demand")
PAIR_AIMS = ("worst_pair", "mean_pair")
AIMS = (*INDICES, "unavailability", *PAIR_AIMS)
SHORTFALL = "shortfall"  # the aim of lowering the demand that a flow network leaves unserved
TIE = 1e-11  # relative; values that differ by less may differ by rounding alone

_DEFAULT_SEED = 0  # fixed, so that the same question gets the same plan
_FLOW_SAMPLES = 100_000  # for each set, as in `flow_availability`
_LEAST_SECONDS = 0.1  # that an analysis is given, even if the search has no time left
# An analysis that fails or falls short may only have lacked time, which ends the search but is no
# error. That is assumed for a refusal if at most this share of the whole call's time is left,
_TIME_LEFT_AFTER_REFUSAL = 0.5
# and for an imprecise figure if less than this share of the analysis's own time is left.
_TIME_LEFT_AFTER_IMPRECISION = 0.2


class Aim(NamedTuple):
    """The figure that a plan is to lower, with all that is needed to compute it.

    It is a figure of the supply of `customers`, or of the pairs of `nodes`. If both are None, it
    is a figure of `criterion`, or of the flow.

    Attributes
    ----------
    figure
        One of `AIMS`, or ``"cost"``, ``"cut_off"`` or `SHORTFALL`.
    customers
        The sources and the weights of the nodes, in the network as it is.
    criterion
        What it means for the network to work. None stands for `AllTerminal`.
    rules
        The rules of restoration: the arguments `momentary` and `capacity`.
    nodes
        The positions of the nodes whose pairs count.
    given_sources, given_weight
        The arguments for every set's analysis. If one is None, the analysis reads it from the
        network with that set.
    prices
        The costs of interruptions, if the figure is ``"cost"``.
    events
        The events, in any form that `hazard` takes, if the figure is ``"cut_off"``.
    flow
        The demand whose unserved part is the figure, if that is a figure of the flow.
    """

    figure: str
    customers: Customers | None
    criterion: Criterion | None
    rules: Rules = Rules()
    nodes: Indices | None = None
    given_sources: list[Id] | None = None
    given_weight: Any = None
    prices: Prices | None = None
    events: Any = None
    flow: WantedFlow | None = None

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
        """Return the aim for the arguments of `improve` or `suggest`, if they go together."""
        checks.choice("minimize", minimize, AIMS)
        rules = Rules.of(system, momentary, capacity)
        if nodes is not None and minimize not in PAIR_AIMS:
            pair_aims = joined(" or ", (Argument("minimize", aim) for aim in PAIR_AIMS))
            raise InputError(Message("nodes go with ", pair_aims))
        if criterion is None and minimize in INDICES:
            return cls._of_index(system, minimize, sources, weight, rules)
        if rules != Rules():
            both = Message(Argument("momentary"), " and ", Argument("capacity", True))
            raise InputError(both + " go with an index, and not with a criterion or pairs")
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

    @classmethod
    def _of_index(
        cls, system: System, index: str, sources: Iterable[Id] | None, weight: Any, rules: Rules
    ) -> "Aim":
        """Return the aim of lowering a customer index."""
        ids = system.node_ids
        customers = Customers.of(system, sources, weight)
        if customers.label == "nodes":
            # Fix the weights now. If a new node counted as a customer, it would dilute the mean.
            weight = dict(zip(ids, customers.counts.tolist(), strict=True))
        source_ids = None if sources is None else [ids[node] for node in customers.sources]
        return cls(index, customers, None, rules, given_sources=source_ids, given_weight=weight)

    @classmethod
    def of_flow(cls, minimize: str, criterion: Criterion | None, resolution: float | None) -> "Aim":
        """Return the aim of lowering the demand that is unserved within the capacities."""
        return cls(minimize, None, criterion, flow=WantedFlow.of(criterion, resolution))

    def priced(self, system: System, cost: Any) -> "Aim":
        """Return this aim with the cost of interruptions, by the table `cost`, as its figure."""
        if self.customers is None or self.figure != "saidi":
            raise InputError("with a table of costs, the cost is lowered, and no other figure")
        return self._replace(figure="cost", prices=read_prices(cost, system, self.customers.demand))

    def in_events(self, events: Any) -> "Aim":
        """Return this aim with the loss in these events as its figure."""
        if self.figure not in ("saidi", "unavailability") or self.rules != Rules():
            raise InputError(
                "with events, cut_off is lowered, and no index, cost or restoration counts"
            )
        criterion = self.criterion
        if not self.customers and not criterion:
            criterion = AllTerminal()
        return self._replace(figure="cut_off", criterion=criterion, events=events)

    def _targets(self, system: System) -> Indices:
        """Return the nodes that must stay connected: those that the aim names, or else all."""
        named: Any = None
        if isinstance(self.criterion, Terminals):
            named = self.criterion.nodes
        elif isinstance(self.criterion, Supplied | Within):
            named = self.criterion.targets
        if named is not None:
            return node_positions(system, "targets", named)
        return np.arange(len(system.nodes), dtype=np.int32) if self.nodes is None else self.nodes

    def fed_from(self, system: System) -> Indices:
        """Return the nodes that a surrogate model treats as the sources.

        If the aim has no sources, one of the nodes that must stay connected takes their place:
        the first terminal in a directed network, and otherwise the target with the most links.
        """
        if self.customers is not None:
            return self.customers.sources
        if isinstance(self.criterion, Supplied):
            return node_positions(system, "source", self.criterion.sources)
        if isinstance(self.criterion, Within):
            return node_positions(system, "source", [self.criterion.source])
        targets = self._targets(system)
        if isinstance(self.criterion, Terminals) and system.directed:
            return targets[:1]
        degrees = np.bincount(np.append(system.tails, system.heads), minlength=len(system.nodes))
        hub = int(degrees[targets].argmax())
        return targets[hub : hub + 1]

    def weights(self, system: System) -> Floats:
        """Return for each node how much it counts if that node is cut off."""
        if self.customers is not None:
            by_demand = self.figure == "unserved_demand"
            return self.customers.demand if by_demand else self.customers.shares
        return np.bincount(self._targets(system), minlength=len(system.nodes)).astype(float)


class Analysis:
    """A function from a network to the aim's figure, which calls the public analyses.

    The first call must be for the network as it is. Over all calls, it keeps track of how
    trustworthy the figures were.

    Attributes
    ----------
    asked
        The method that the user asked for.
    budget
        The limits on time and memory, for all calls together.
    seed, workers
        The seed and the number of threads for each call. All calls have the same seed, so that a
        difference between two sampled figures owes less to chance.
    method
        The least sure method that any call used.
    first
        Whether no call has finished yet.
    converged
        Whether every call reached its precision.
    sampled
        Whether any call drew samples.
    approximate
        Whether any call priced overlapping failures only roughly.
    relative_error
        The largest width of a figure's bounds, relative to that figure. It is infinite if a figure
        is 0 and its upper bound is not.
    question
        What the first call was asked, to be shown with the plan.
    """

    def __init__(
        self, aim: Aim, method: str, budget: Budget, *, seed: int | None, workers: int | None
    ) -> None:
        checks.choice("method", method, SUPPLY_METHODS if aim.customers else METHODS)
        self.aim = aim
        self.budget = budget
        self.seed = _DEFAULT_SEED if seed is None else checks.whole("seed", seed, least=0)
        self.workers = workers
        self.asked = method
        self.method = "exact"
        self.first = True
        self.converged = True
        self.sampled = False
        self.approximate = False
        self.relative_error = 0.0
        self.question = Question()

    def __call__(self, network: Network) -> float:
        """Return the figure of a network. Raise `OutOfTime` if a later call lacks the time."""
        seconds = max(self.budget.seconds_left, _LEAST_SECONDS)
        try:
            # Warnings about the network are given once, by the first analysis.
            with nullcontext() if self.first else ignoring_warnings():
                result, value = self._run(network, seconds)
        except TooLargeError:
            whole_time = self.budget.seconds or 0
            if self.first or self.budget.seconds_left > _TIME_LEFT_AFTER_REFUSAL * whole_time:
                raise
            raise OutOfTime from None

        if self.first:
            self.question = self._question_of(result, network)
        self.sampled |= result.method == "sampling" or bool(getattr(result, "samples", 0))
        if not self.first and not result.converged:
            self._require_time_left(_TIME_LEFT_AFTER_IMPRECISION * seconds)
        self.method = least_sure(self.method, result.method)
        self.approximate |= getattr(result, "cost_method", None) == APPROXIMATE
        self.converged = self.converged and result.converged
        self.first = False

        if value is None:
            need = "failure rates" if self.aim.figure == "saifi" else "demands at the nodes"
            raise InputError(Message(Argument("minimize", self.aim.figure), f" needs {need}"))
        if result.method == "bounds" and (width := self._width(result)) > 0:
            error = width / value if value > 0 else math.inf
            self.relative_error = max(self.relative_error, error)
        return float(value)

    def _require_time_left(self, seconds: float) -> None:
        """Raise `OutOfTime` if fewer than so many seconds are left."""
        if self.budget.seconds_left < seconds:
            raise OutOfTime

    def _question_of(self, result: Any, network: Network) -> Question:
        """Return the description of what a result of `_run` answers."""
        if self.aim.flow is not None:
            return self.aim.flow.question(system_of(network))
        if not self.aim.customers and self.aim.events is None:
            return Question.of_criterion(system_of(network), self.aim.criterion)
        question: Question = result._question
        if self.aim.customers:
            return question._replace(weight=self.aim.customers.label)
        return question

    def _width(self, result: Any) -> float:
        """Return the width of the interval in which a result of `_run` has the figure."""
        if self.aim.nodes is not None:
            return 2 * float(np.nanmax(result._matrix("error")))
        name = "interval" if self.aim.customers is None else f"{self.aim.figure}_interval"
        low, high = getattr(result, name) or (0, 0)
        return float(high - low)

    def proves(self, least: float, others: Iterable[float]) -> bool:
        """Return whether the figures are precise enough to prove the best affordable set.

        `least` is that set's figure, and `others` are those of all other sets that were tried.
        Sampled figures prove nothing, and nor does a figure of 0 with a positive upper bound. Other
        bounds fail if a figure is so little above `least` that their errors could reverse the
        order. A figure below `least` is ignored: its set must cost too much, or the search would
        have chosen it.
        """
        if self.sampled or not self.converged or math.isinf(self.relative_error):
            return False
        if self.relative_error <= TIE:
            return True
        too_close = least * (1 + 2 * self.relative_error)
        return not any(least * (1 - TIE) <= value < too_close for value in others)

    def _run(self, network: Network, seconds: float) -> tuple[Any, Any]:
        """Run the public analysis that suits the aim, and return its result and the figure.

        The figure is None if the network lacks the data for it.
        """
        aim = self.aim
        settings: dict[str, Any] = {
            "method": self.asked,
            "max_time": seconds,
            "max_memory": self.budget.memory,
            "seed": self.seed,
            "workers": self.workers,
        }
        if aim.flow is not None:
            checked = Settings(
                rtol=None, samples=_FLOW_SAMPLES, executor=None, progress=False, **settings
            )
            # The sets differ little, so what was too large for the exact method once will be again.
            shortfall = aim.flow.shortfall(
                network, checked, tries_exact=self.method == "exact", is_first=self.first
            )
            return shortfall, shortfall.value
        if aim.events is not None:
            losses = hazard(
                network,
                aim.events,
                aim.given_sources,
                aim.criterion,
                weight=aim.given_weight,
                **settings,
            )
            return losses, losses.cut_off
        if aim.customers is not None:
            indices = supply(
                network,
                aim.given_sources,
                weight=aim.given_weight,
                cost=aim.prices,
                momentary=units.with_unit(aim.rules.momentary, network.time_unit),
                capacity=aim.rules.capacity,
                **settings,
            )
            return indices, getattr(indices, aim.figure)
        if aim.nodes is None:
            of_criterion = reliability(network, aim.criterion, **settings)
            return of_criterion, of_criterion.unreliability
        of_pairs = pairs(network, [network.node_ids[node] for node in aim.nodes], **settings)
        summary = np.nanmax if aim.figure == "worst_pair" else np.nanmean
        return of_pairs, summary(of_pairs._matrix("unavailability"))
