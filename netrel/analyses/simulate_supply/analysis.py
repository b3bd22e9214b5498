"""Follows every customer through simulated periods."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.budget import Budget
from netrel._support.messages import counted, warn
from netrel._support.statistics import Sums
from netrel._support.typing import Flags, Floats, Id
from netrel.analyses.customers import Customers
from netrel.analyses.question import Question, isolation_of
from netrel.analyses.results import frozen, protecting_inputs
from netrel.analyses.simulate.laws import Laws, require_times
from netrel.analyses.simulate_supply.causes import Failing
from netrel.analyses.simulate_supply.long_run import LongRun, long_run_of
from netrel.analyses.simulate_supply.means import MeanIntervals, cost_bounds, node_intervals
from netrel.analyses.simulate_supply.result import NodeTable, SupplyPeriods
from netrel.analyses.simulate_supply.runs import FIGURES, Counts, Runs, Times
from netrel.analyses.simulate_supply.tanks import Wiring, lasting_sources, require_long_reserves
from netrel.analyses.simulate_supply.unseen import Escalation, RareOutages, SourceGroup
from netrel.io.costs import read_prices
from netrel.methods import single_fault
from netrel.methods.restoration.added import Restoration
from netrel.methods.restoration.causes import Causes, Rules
from netrel.methods.settings import SINGLE_FAULT, SUPPLY_METHODS, Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.feasibility import warn_if_never_supplied
from netrel.model.arrays.prices import Prices
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["simulate_supply"]

RUNS, RUNS_FOR_PRECISION = 10_000, 10_000_000
_ROUND_HOURS = (0, 0.05, 1 / 12, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 8, 10, 12, 18, 24, 36, 48, 72, 168)
_ROUND_COUNTS = np.arange(11.0)
_PATIENCE = 50  # repairs that a run waits past its period, for the interruptions to end
_TIME_OUT, _INTERRUPTIONS = 0, 1  # the columns of the sums in `Counts`


def simulate_supply(
    network: Network,
    sources: Iterable[Id] | None = None,
    period: float | str = "1 year",
    runs: int | None = None,
    seed: int | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
    momentary: float | str | None = None,
    capacity: bool = False,
    crews: int | None = None,
    cost: Any = None,
    rtol: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> SupplyPeriods:
    """How SAIDI, SAIFI, the lost demand and its cost vary from one period to the next.

    Each run is one period of the steady state, independent of the others. Lives and repairs are
    drawn from their laws, and a source with the attribute ``reserve`` can run dry.

    Parameters
    ----------
    network, sources, weight, capacity, cost
        As for `supply`.
    period
        The length of a run, such as ``"1 month"``.
    runs
        Their number: 10,000 by default. With `rtol` it is the most, and 10 million by default.
    momentary
        Interruptions that are really no longer, such as ``"3 h"``, count only in MAIFI.
    crews
        The most repairs that go on at once. The others wait, in the order of their failures.
    rtol
        Stop when half the intervals of the mean SAIDI and SAIFI are this share of those.
    seed, workers, executor, progress, max_memory, max_time
        As for `simulate`.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("s", "a")], nr.Component(failure_rate="2/year", mttr="12 h"))
    >>> years = nr.simulate_supply(line, ["s"], seed=1)
    >>> round(years.mean("saidi") * 8760), round(years.chance_above(saidi="48 h"), 1)
    (24, 0.1)
    """
    system = system_of(network)
    how = rtol, seed, None, workers, executor, progress, max_memory, max_time
    settings = Settings(SINGLE_FAULT, *how, methods=SUPPLY_METHODS)
    most = checks.whole("runs", (RUNS_FOR_PRECISION if rtol else RUNS) if runs is None else runs)
    customers, rules = Customers.of(system, sources, weight), Rules.of(system, momentary, capacity)
    prices = None if cost is None else read_prices(cost, system, customers.demand)
    with settings.budget.with_grace().limiting("preparing the simulation"):
        setup = _Setup(system, customers, rules, settings, (period, momentary))
        task = setup.runs(None if crews is None else checks.whole("crews", crews), prices)
    pool, budget = settings.sampling.pool, settings.budget
    totals, counts, remark = task.collect(most, settings.rtol, pool, budget)
    done = totals.shape[1]
    if remark:
        warn(remark)
    if counts.unfinished:
        warn(
            f"in {counts.unfinished:,} of {done:,} runs an interruption outlasted the period by "
            "far. It was cut short, so the longest outages and the cost are understated"
        )
    figures: dict[str, Any] = dict(zip(FIGURES, totals, strict=True))
    never = ~np.array(task.wiring.feeding(budget.guard()).reached())[setup.gear.of_nodes]
    with budget.with_grace().limiting("the intervals of the nodes"):
        intervals = setup.node_intervals(task, counts, done, never)
    always_out = {"saidi": customers.shares @ never, "unserved_demand": customers.demand @ never}
    figures["saidi"] = np.minimum(figures["saidi"] + always_out["saidi"], 1)
    figures["unserved_demand"] = figures["unserved_demand"] + always_out["unserved_demand"]
    known = {"maifi": momentary is not None, "unserved_demand": customers.demand.any()}
    known["cost"] = prices is not None
    question = setup.question(crews, prices)
    repeat = task, done, pool.workers, Budget(max_memory)
    figures = {
        name: frozen(own) if known.get(name, True) else None for name, own in figures.items()
    }
    result = SupplyPeriods(
        **figures,
        nodes=NodeTable(
            system.nodes.ids, setup.gear.of_nodes, never, counts, repeat, question, intervals
        ),
        period=task.times.period,
        runs=done,
        converged=not remark,
        _question=question,
        _means=task.means.with_constants(always_out),
    )
    return protecting_inputs(result, cost)


class _Setup:
    """Checks the network as `supply` does, and brings it into the form of the kernels."""

    def __init__(
        self,
        system: System,
        customers: Customers,
        rules: Rules,
        settings: Settings,
        times: tuple[Any, Any],
    ) -> None:
        """`times` are the period and `momentary`, as they were given."""
        period, momentary = times
        self.system, self.customers, self.rules, self.settings = system, customers, rules, settings
        require_times(system)
        self.period = checks.positive("period", units.time_in("period", period, system.time_unit))
        if rules.momentary is not None:
            units.time_within("momentary", momentary, system.time_unit, self.period)
        cycles, guard = _weights.cycles(system, "simulate_supply"), settings.budget.guard()
        self.causes = causes = Causes.of(system, cycles, rules)
        sources, self.reserves = lasting_sources(system, customers.sources, causes.down)
        outages = single_fault.repair_outages(system, sources, cycles, guard)
        self.source_groups = [SourceGroup(outages, delay=0)]
        if np.isfinite(self.reserves).any():
            firm = single_fault.repair_outages(
                system, sources[np.isinf(self.reserves)], cycles, guard
            )
            self.source_groups.append(SourceGroup(firm, delay=float(self.reserves.min())))
        weights = np.array([customers.shares, customers.demand])
        restoration = Restoration(outages, sources, causes, weights, rules, settings)
        restoration.require_data(causes.rates > 0, has_rates=True)
        require_long_reserves(system, sources, self.reserves, restoration)
        self.gear, self.longest_wait = restoration.by_fault.gear, restoration.longest_wait
        self.following = restoration.by_fault.following(causes.down)
        if rules.capacity:  # its doubts show only when all faults are followed
            restoration.added(ranked=False)
        warn_if_never_supplied(system, sources)
        single_fault.point_out_devices(system, sources, weights.sum(axis=0) > 0, guard)
        restoration.point_out()
        lasting = customers._replace(sources=sources)
        all_interruptions = rules._replace(momentary=None)
        self._independent = long_run_of(system, lasting, all_interruptions, settings.budget)
        self._sustained = self._independent
        if rules.momentary is not None:
            self._sustained = long_run_of(system, lasting, rules, settings.budget)
        self.failing = Failing(Laws(system, self.period), cycles, causes, self.gear.coupling.fault)

    def runs(self, crews: int | None, prices: Prices | None) -> Runs:
        wiring, unit = (
            Wiring(self.gear, self.reserves, self.following.blocked),
            self.system.time_unit,
        )

        def on_vertices(rows: Any) -> Floats:
            columns = [np.bincount(self.gear.of_nodes, row, wiring.size) for row in rows]
            return np.ascontiguousarray(np.reshape(columns, (-1, wiring.size)).T, float)

        most = min(crews or len(self.failing.rows), len(self.failing.rows))
        if crews and self.failing.load >= most < len(self.failing.rows):
            warn(
                f"the repairs are work for {self.failing.load:.3g} crews, so {crews} cannot keep "
                "up, and much of the network is always waiting"
            )
        return Runs(
            self.failing,
            self.following,
            wiring,
            self._times(most, wiring),
            most,
            on_vertices([self.customers.shares, self.customers.demand]),
            np.zeros(0) if prices is None else prices.lengths,
            on_vertices([] if prices is None else prices.prices.T @ prices.demand),
            np.array(_ROUND_HOURS) * units.ratio("hour", unit) if unit else np.zeros(1),
            _ROUND_COUNTS,
            self.settings.sampling.seed,
            self._means(most, prices),
        )

    def _rare_outages(self, crews: int) -> RareOutages:
        """Return the outages that may be too rare for the runs."""
        devices, causes = self.system.devices, self.causes
        # A protective device that sticks is still a switch, so it only makes some nodes wait.
        lasting = devices.sticking & (devices.standby | ~devices.protective)
        chance = 1 if self.rules.capacity else min((1 - devices.chances[lasting]).sum(), 1)
        escalation = Escalation(chance, self.failing.chances_of_a_queue(crews), self.longest_wait)
        downtime = causes.rates * causes.repairs / (1 + causes.rates * causes.repairs)
        guard = self.settings.budget.guard()
        return RareOutages(
            self.source_groups, downtime, self.failing.tails, escalation, self.period, guard
        )

    def _means(self, crews: int, prices: Prices | None) -> MeanIntervals:
        long_run = self._long_run(crews)
        bounds = {
            "saidi": long_run.downtime.weighted(self.customers.shares),
            "saifi": long_run.frequency.weighted(self.customers.shares),
            "sustained": self._with_crews(self._sustained, crews).frequency.weighted(
                self.customers.shares
            ),
            "unserved_demand": long_run.downtime.weighted(self.customers.demand),
        }
        weights = {"saidi": self.customers.shares}
        fixed_cost = steepest_price = 0.0
        if self.customers.demand.any():
            weights["unserved_demand"] = self.customers.demand
        if prices is not None:
            weights["cost"] = prices.steepest_slopes() @ prices.demand
            fixed_cost = float(prices.prices[:, 0] @ prices.demand.sum(axis=1))
            steepest_price = float(prices.steepest_slopes().max())
            bounds["cost"] = cost_bounds(long_run, prices, all_are_priced=not self.causes.momentary)
        unseen = self._rare_outages(crews).of_figures(weights)
        return MeanIntervals(self.period, unseen, bounds, fixed_cost, steepest_price)

    def _long_run(self, crews: int) -> LongRun:
        """Return the bounds on each node's means, with allowances for `momentary` and the crews."""
        long_run = self._independent
        if self.rules.momentary is not None:
            long_run = long_run.without_time_in(self.rules.momentary)
            long_run = long_run.with_time_out_of_at_least(self._sustained)
        return self._with_crews(long_run, crews)

    def _with_crews(self, long_run: LongRun, crews: int) -> LongRun:
        """Return the bounds with an allowance for the repairs that wait for a crew."""
        if crews < len(self.failing.rows):
            # Waiting for a crew joins interruptions. With one crew no repair ends during another.
            idle = max(1 - self.failing.load / crews, 0) if crews > 1 else 0
            long_run = long_run.with_frequency_down_to(idle)
        return long_run

    def _unchecked(self, crews: int | None) -> str | None:
        """Return why the long-run bounds may not account for all rare overlaps, if that is so."""
        if not (self._independent.tight and self._sustained.tight):
            return "the bounds on them would take too long"
        if np.isfinite(self.reserves).any():
            return "their bounds leave out that a reserve can run dry"
        if crews and crews < len(self.failing.rows):
            return "their bounds leave out the wait for a crew"
        return None

    def node_intervals(
        self, task: Runs, counts: Counts, runs: int, never: Flags
    ) -> dict[str, Floats]:
        """Return the columns of the ends of each node's means. Some nodes are `never` supplied."""
        vertices = self.gear.of_nodes

        def sums_of(column: int) -> Sums:
            return Sums(
                total=counts.sums[vertices, column] / self.period,
                norm=np.sqrt(counts.squares[vertices, column]) / self.period,
                largest=counts.largest[vertices, column] / self.period,
            )

        downtime, frequency = sums_of(_TIME_OUT), sums_of(_INTERRUPTIONS)
        interruptions = max(counts.sums[:, _INTERRUPTIONS].sum(), 1)
        mean_length = counts.sums[:, _TIME_OUT].sum() / interruptions
        low, high = node_intervals(downtime, runs, mean_length / self.period, most=1)
        frequency_low, frequency_high = node_intervals(frequency, runs, 1 / self.period, np.inf)
        long_run = self._long_run(task.crews)
        sustained = self._with_crews(self._sustained, task.crews).frequency
        frequency_high += sustained.shortfall(frequency.total / runs, frequency_high)
        high += self._rare_outages(task.crews).of_nodes(downtime.largest, runs)
        high = np.minimum(high + long_run.downtime.shortfall(downtime.total / runs, high), 1)
        return {
            "unavailability_low": np.where(never, 1, low),
            "unavailability_high": np.where(never, 1, high),
            "frequency_low": frequency_low,
            "frequency_high": np.where(never, 0, frequency_high),
        }

    def _times(self, crews: int, wiring: Wiring) -> Times:
        """The period opens once nothing depends on what happened before the run began."""
        brief = self.causes.brief if self.causes.momentary else -1
        settling, tanks = self.failing.settling_time(crews), wiring.tanks["reserve"].max(initial=0)
        opening = settling + tanks + self.longest_wait + max(brief, 0) + 1e-6 * self.period
        waiting = _PATIENCE * self.failing.remainders.max(initial=0) + self.period
        return Times(opening, self.period, 2 * opening + self.period + waiting, brief)

    def question(self, crews: int | None, prices: Prices | None) -> Question:
        unit, isolation = (
            self.system.time_unit,
            isolation_of(self.system, "as if each fault were alone"),
        )
        found = self.customers.question(self.system, isolation)._replace(
            limited=self.rules.capacity,
            reserves=int(np.isfinite(self.reserves).sum()),
            currency=prices and prices.currency,
        )
        if (limit := self.rules.momentary) is not None:
            words = f"interruptions of up to {units.duration(limit, unit)} count only in MAIFI"
            found = found.remarking("momentary", words)
        if reason := self._unchecked(crews):
            words = f"the intervals allow only for the likeliest that no run has met, as {reason}"
            found = found.remarking("overlaps", words)
        words = f"by {counted(int(crews or 0), 'crew')}, in the order of the failures"
        return found.remarking("repairs", words if crews else "each starts at once")
