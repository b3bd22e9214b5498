"""The paths through the code that only a large network or a tight budget selects.

Each function here forces small networks down one such path, by lowering the size that selects it
or by making the usual way run out of memory. It also watches for proof that the path was taken.
"""

from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import pytest

from netrel._core.base.guard import OverBudget
from netrel._core.frontier import engine
from netrel._core.planning.thresholds import THRESHOLDS
from netrel._core.sampling import cut_tree
from netrel._core.structures import bitmask
from netrel._support import budget
from netrel.analyses.adequacy import analysis as load_analysis
from netrel.analyses.adequacy import areas as load_areas
from netrel.analyses.adequacy import states as load_states
from netrel.analyses.adequacy.sampling import estimator as load_estimator
from netrel.analyses.adequacy.sampling import search as bottleneck_search
from netrel.analyses.adequacy.sampling import thinning
from netrel.analyses.cut_spectrum import analysis as spectrum_analysis
from netrel.analyses.flow_availability import analysis as flow_analysis
from netrel.analyses.flow_availability import conditioning
from netrel.analyses.hazard import analysis as hazard_analysis
from netrel.analyses.simulate_supply import long_run
from netrel.methods import choice as methods
from netrel.methods.engine import bounds, circuit, direct, exact, tightening
from netrel.methods.flow import exact as exact_flows
from netrel.methods.flow import meshes as flow_meshes
from netrel.methods.restoration import added as restoration
from netrel.methods.routes import exact as exact_routes
from netrel.methods.sampling import audit, countless, estimators, monte_carlo
from netrel.methods.sampling import supply as sampled_supply
from netrel.model.arrays import cases as batches_of_cases
from netrel.model.arrays import series, structure
from tests.crossing import cases, meshes

PATHS = {}

CONNECTIVITY = ("AllTerminal", "Terminals", "Supplied")
FOR_THE_ENGINE = (*CONNECTIVITY, "LargestComponent")  # the criteria that the frontier engine takes

OF_A_CRITERION = (
    "reliability",
    "many_times",
    "frequency_at_many_times",
    "availability",
    "importance",
)
OF_SUPPLY = ("supply", "supply_importance", "pairs")
OF_THE_ENGINE = (*OF_A_CRITERION, *OF_SUPPLY, "compiled_model", "hazard", "spectrum")


class Path(NamedTuple):
    force: Callable  # takes a Forcing
    checks: tuple  # the names of the checks that can take the path
    draw: Callable  # makes the case of a seed
    criteria: tuple  # that a case must have one of
    can_combine: bool  # whether it may be forced beside any other path, since it changes no method


def path(checks, draw=cases.draw, criteria=cases.CRITERIA, can_combine=False):
    """Return a decorator that lists a function as the way to force one path."""

    def register(force):
        PATHS[force.__name__] = Path(force, checks, draw, criteria, can_combine)
        return force

    return register


class Forcing:
    """The changes that force one path in one trial, and the count of the times it was taken."""

    def __init__(self, monkeypatch, trial):
        self.set = monkeypatch.setattr
        self.trial = trial
        self._calls_seen = 0
        self._thresholds = []

    @property
    def was_taken(self):
        reached = (threshold.times_reached > before for threshold, before in self._thresholds)
        return self._calls_seen > 0 or any(reached)

    def lower(self, name, size, watch=True):
        """Lower one of the engine's thresholds. Reaching a watched one proves the path."""
        threshold = THRESHOLDS[name]
        self.set(threshold, "size", size)
        if watch:
            self._thresholds.append((threshold, threshold.times_reached))

    def watch(self, owner, name, proves=lambda result, *arguments: True):
        """Take a call of a function as proof of the path, if `proves` accepts its outcome."""
        original = getattr(owner, name)

        def watched(*arguments, **keywords):
            result = original(*arguments, **keywords)
            self._calls_seen += bool(proves(result, *arguments))
            return result

        self.set(owner, name, watched)

    def exhaust_memory(self, owner, name, when=lambda *arguments: True):
        """Make a function run out of memory, in the calls whose arguments `when` picks."""
        original = getattr(owner, name)

        def failing(*arguments, **keywords):
            if when(*arguments):
                raise OverBudget(1e12)
            return original(*arguments, **keywords)

        self.set(owner, name, failing)

    def use_small_chunks(self):
        """Cut each join into many batches and chunks, as a join of large tables is."""
        self.lower("states in a batch", self.trial.rng.choice([1, 3, 17]), watch=False)
        self.lower("rows in a chunk", self.trial.rng.choice([1, 2, 5]), watch=False)

    def search_longer_for_plans(self):
        """Make each fresh search for a plan long enough to find another, yet brief."""
        make_plan = exact.make_plan

        def plan_with_effort(problem, runs, max_failures=0, most_work=0, seed=0):
            if not seed:  # the first plan is a poor one
                return make_plan(problem, runs, max_failures, most_work=0)
            return make_plan(problem, runs=1e3, max_failures=max_failures, most_work=2e4, seed=seed)

        self.set(exact, "make_plan", plan_with_effort)
        self.set(exact, "_SEARCHES", 4)


# The frontier engine


@path(OF_THE_ENGINE, meshes.draw, can_combine=True)
def large_tables(forcing):
    forcing.lower("large table", forcing.trial.rng.choice([1, 6]))


@path(("reliability",), meshes.draw, FOR_THE_ENGINE, can_combine=True)
def shards(forcing):
    forcing.use_small_chunks()
    forcing.lower("shards", 4)
    forcing.lower("states in a shard", forcing.trial.rng.choice([1, 4]), watch=False)
    forcing.lower("chunks in a round", forcing.trial.rng.choice([1, 3]), watch=False)
    forcing.trial.workers = forcing.trial.rng.choice([1, 2])


@path(OF_THE_ENGINE, meshes.draw)
def joins_shared_by_threads(forcing):
    forcing.use_small_chunks()
    forcing.lower("shared join", 12)
    forcing.trial.workers = 2


@path(("availability", "importance", *OF_SUPPLY), meshes.draw, can_combine=True)
def gaps_in_the_tape(forcing):
    forcing.lower("full tape", 0, watch=False)
    forcing.lower("gap", forcing.trial.rng.choice([1, 30]), watch=False)
    forcing.watch(engine, "record", lambda tape, *_: tape.gap_count)


@path(OF_THE_ENGINE, meshes.draw, can_combine=True)
def detached_links(forcing):
    forcing.lower("detaching", 0, watch=False)
    forcing.watch(
        exact, "make_plan", lambda plan, problem, *_: plan.problem.leaf_count > problem.leaf_count
    )


@path((*OF_THE_ENGINE, "improve"), meshes.draw, can_combine=True)
def replanning(forcing):
    """Every tape is thought too large, so that plans are sought again before it is recorded."""
    forcing.lower("detaching", 0, watch=False)
    forcing.search_longer_for_plans()
    replan = exact.FrontierSolver._replan
    forcing.set(exact.FrontierSolver, "_replan", lambda solver, enough=0: replan(solver))

    def plans_again_with_detached_links(_has_changed, solver, *_):
        is_detached = solver.plan.problem.leaf_count > solver._problem.leaf_count
        return solver._searches and is_detached

    forcing.watch(exact.FrontierSolver, "_replan", plans_again_with_detached_links)


@path(OF_THE_ENGINE, meshes.draw)
def second_try_with_a_better_plan(forcing):
    forcing.lower("detaching", 0, watch=False)
    forcing.search_longer_for_plans()
    forcing.trial.may_refuse = True
    forcing.trial.exact = "exact"
    forcing.exhaust_memory(
        exact.FrontierSolver, "check", lambda solver, *rest: not solver._searches
    )
    forcing.watch(exact.FrontierSolver, "_persistently", lambda _, solver, job: solver._searches)


@path(("many_times",), meshes.draw, FOR_THE_ENGINE)
def tables_where_no_tape_fits(forcing):
    forcing.trial.may_refuse = True
    forcing.trial.exact = "exact"
    forcing.exhaust_memory(engine, "record")
    forcing.watch(exact.FrontierSolver, "_evaluated", lambda _, solver, weights: len(weights) > 1)


@path(("many_times", "frequency_at_many_times", "compiled_model"), can_combine=True)
def weights_in_portions(forcing):
    forcing.set(series, "_PORTION", 40)
    forcing.set(batches_of_cases, "_PORTION", 40)
    forcing.watch(series.Series, "_between")


@path(("many_times", "compiled_model"), can_combine=True)
def replays_of_one_case_at_a_time(forcing):
    forcing.set(circuit, "_BATCH_BYTES", 1e12)
    forcing.watch(circuit.Circuit, "_for_rows", lambda replay, _, rows, *rest: rows > 2)


@path(("many_times", "frequency_at_many_times", "supply"), can_combine=True)
def replays_on_threads(forcing):
    forcing.set(circuit, "_WORTH_THREADS", 0)
    forcing.trial.workers = 2
    forcing.watch(budget.Budget, "side_by_side", lambda results, *_: len(results) > 1)


@path(("reliability",), criteria=CONNECTIVITY, can_combine=True)
def too_wide_for_the_direct_way(forcing):
    forcing.set(direct, "_MOST_PAIRS", 1)
    forcing.watch(direct, "make_plan", lambda plan, *_: plan.dense_pairs > direct._MOST_PAIRS)


@path(OF_THE_ENGINE, meshes.draw)
def tight_memory(forcing):
    """A real budget, of a size at which some analyses are refused and others need gaps to fit."""
    forcing.set(budget, "DEFAULT_MEMORY", 10 ** forcing.trial.rng.uniform(5.3, 5.7))
    forcing.lower("gap", 30, watch=False)
    forcing.trial.may_refuse = True
    forcing.trial.exact = "exact"
    forcing.lower("full tape", 0.05, watch=False)
    forcing.watch(engine, "record", lambda tape, *_: tape.gap_count)


# Bounds, and the choice of a method


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, can_combine=True)
def truncation(forcing):
    forcing.set(tightening, "_FIRST_THRESHOLD", 0.03)
    forcing.use_small_chunks()
    forcing.watch(bounds.Bounder, "_run", lambda run, *_: run.dropped > 0)


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw)
def bounds_that_overshoot_the_memory(forcing):
    """The second run of each set of bounds is too large, and a milder one takes its place."""
    forcing.set(tightening, "_FIRST_THRESHOLD", 0.03)
    second_threshold = pytest.approx(0.03 * 1e-3)
    forcing.exhaust_memory(
        engine, "truncate", lambda plan, up, down, threshold, *_: threshold == second_threshold
    )
    forcing.watch(tightening.Tightening, "step", lambda _, refinement, rtol: refinement._cramped)


def _watch_auto(forcing, method):
    forcing.trial.exact = "auto"
    forcing.trial.samples_for_auto = 300
    forcing.watch(methods, "_automatically", lambda answer, *_: answer.method == method)


def _refuse_exact_methods(forcing):
    forcing.exhaust_memory(engine, "record")
    forcing.exhaust_memory(engine, "evaluate")
    forcing.exhaust_memory(exact.RouteSolver, "_tape")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, FOR_THE_ENGINE)
def auto_prefers_bounds(forcing):
    forcing.set(exact, "_WORK_PER_STEP", 1e6)
    _watch_auto(forcing, "bounds")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw)
def auto_falls_back_on_bounds(forcing):
    _refuse_exact_methods(forcing)
    _watch_auto(forcing, "bounds")


@path(OF_A_CRITERION, criteria=("Within",))
def auto_falls_back_on_bounds_for_short_routes(forcing):
    _refuse_exact_methods(forcing)
    _watch_auto(forcing, "bounds")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, FOR_THE_ENGINE)
def auto_returns_to_the_exact_method(forcing):
    """The exact method looks costly, so the bounds go first. They then run out of memory."""
    forcing.set(methods, "CHEAP", 1)
    forcing.exhaust_memory(engine, "truncate")
    forcing.trial.all_methods = ["auto"]
    _watch_auto(forcing, "exact")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, FOR_THE_ENGINE)
def exact_run_is_given_up_by_its_forecast(forcing):
    forcing.lower("forecast of work", 4, watch=False)
    forcing.lower("forecast of memory", 4, watch=False)
    forcing.set(exact.FrontierSolver, "_guard", lambda solver, share=1: exact.Guard(1e9, 1))
    forcing.trial.all_methods = ["auto"]
    forcing.trial.exact = "auto"
    forcing.watch(exact.Solver, "_too_slow")


@path((*OF_A_CRITERION, *OF_SUPPLY))
def auto_falls_back_on_sampling(forcing):
    _refuse_exact_methods(forcing)
    forcing.exhaust_memory(engine, "truncate")
    forcing.exhaust_memory(methods.RouteBounder, "_run")
    forcing.set(exact, "MAX_ENUMERATED", 0)
    forcing.set(exact, "MAX_ENUMERATED_CUSTOM", 0)
    forcing.trial.all_methods = ["auto"]
    _watch_auto(forcing, "sampling")


@path(("spectrum",))
def spectrum_falls_back_on_sampling(forcing):
    _refuse_exact_methods(forcing)
    forcing.trial.exact = "auto"
    forcing.watch(spectrum_analysis, "_sampled")


@path(("importance",), criteria=("Custom",))
def perfect_nodes_exceed_the_enumeration(forcing):
    """The elements that vary can just be enumerated, but not with one perfect node besides."""
    case = forcing.trial.case
    varying_nodes = sum(node.data != cases.PERFECT for node in case.nodes)
    forcing.set(exact, "MAX_ENUMERATED_CUSTOM", len(case.links) + varying_nodes + len(case.risks))
    forcing.trial.all_methods = ["auto"]
    _watch_auto(forcing, "sampling")


# Other exact methods


@path((*OF_A_CRITERION, "compiled_model", "pairs"), criteria=("Within",), can_combine=True)
def too_many_short_routes(forcing):
    forcing.set(exact_routes, "MOST_PATHS", 0)
    forcing.watch(exact.Enumerator, "_tape", lambda _, solver: type(solver) is exact.RouteSolver)


@path(("flow", "reliability", "importance"), meshes.draw, ("Delivers",), can_combine=True)
def flows_by_enumeration(forcing):
    forcing.set(flow_meshes, "MOST_JUNCTIONS", 1)
    forcing.watch(exact_flows, "_enumerate", lambda _, system, *rest: not system.coupled)


@path(("flow",), can_combine=True)
def too_many_risks_to_condition_on(forcing):
    forcing.set(conditioning, "_MOST_RISKS", 0)
    forcing.watch(exact_flows, "_enumerate", lambda _, system, *rest: not system.has_devices)


@path(("flow",))
def flows_fall_back_on_sampling(forcing):
    forcing.exhaust_memory(exact_flows, "_start")
    forcing.trial.exact = "auto"
    forcing.watch(flow_analysis, "warn", lambda _, message, *rest: "sampled" in str(message))


@path(("compiled_model", "spectrum", "reliability"), criteria=FOR_THE_ENGINE, can_combine=True)
def structure_functions_of_large_networks(forcing):
    forcing.set(bitmask, "MAX_NODES", 0)
    forcing.watch(structure, "_uncoupled_structure", lambda _, system, resolved, erratic: erratic)


# Restoration


@path(("supply", "supply_importance", "costs"), can_combine=True)
def too_many_switching_times_for_stages(forcing):
    forcing.set(restoration, "_MOST_STAGES", 0)
    has_sure_devices = not any(device.p < 1 for device in forcing.trial.case.devices)
    forcing.watch(restoration.FaultByFault, "added", lambda *_: has_sure_devices)


@path(("supply",))
def too_many_ways_for_devices_to_stick(forcing):
    forcing.trial.all_methods = ["auto"]
    forcing.trial.samples_for_auto = 300
    forcing.set(restoration.Restoration, "_exactly", lambda self, ranked: None)
    forcing.watch(restoration.Restoration, "_sampled")


# Hazards, load curves and simulated periods


@path(("hazard",))
def hazard_falls_back_on_sampling(forcing):
    _refuse_exact_methods(forcing)
    forcing.trial.exact = "auto"
    forcing.trial.samples_for_auto = 300
    forcing.watch(hazard_analysis, "_exactly", lambda losses, *_: losses is None)


@path(("adequacy",), can_combine=True)
def areas_too_large_to_convolve(forcing):
    forcing.set(load_areas, forcing.trial.rng.choice(["_MOST_WORK", "_MOST_STATES"]), 0)
    forcing.watch(load_analysis, "by_areas", lambda losses, *_: losses is None)


@path(("adequacy",), can_combine=True)
def load_steps_in_portions(forcing):
    forcing.set(load_states, "_MOST_CELLS", 1)
    forcing.set(load_areas, "_MOST_WORK", 0)
    forcing.watch(load_analysis, "by_all_states", lambda losses, *_: losses is not None)


@path(("adequacy",), can_combine=True)
def rough_tilts_for_bottlenecks_without_room(forcing):
    forcing.set(bottleneck_search, "_MOST_KEPT", 1)
    forcing.watch(bottleneck_search.BottleneckSearch, "_rough_tilts", lambda tilts, *_: len(tilts))


def _is_thinned_and_counts(drawn, sampler, source, *_):
    return source < sampler._thinning.stage_count and drawn.figures.any()


@path(("adequacy",))
def bottlenecks_beyond_those_kept(forcing):
    forcing.set(bottleneck_search, "_MOST_KEPT", 1)
    forcing.set(bottleneck_search, "_NEGLIGIBLE_TOGETHER", 2)
    forcing.set(
        thinning, "_SCATTERED_SHARE", forcing.trial.rng.choice([0, thinning._SCATTERED_SHARE])
    )
    forcing.set(load_estimator, "_LOW_CAP", 1e-6)
    forcing.set(load_estimator, "_POOR_COVERAGE_INFLUENCE", 0)
    forcing.watch(load_estimator._Sampler, "_draw_and_weigh", _is_thinned_and_counts)


@path(("periods",))
def no_bounds_to_check_the_periods_against(forcing):
    forcing.exhaust_memory(engine, "truncate")
    forcing.watch(long_run.LongRun, "unknown")


# Sampling


@path(("reliability",), meshes.draw, CONNECTIVITY, can_combine=True)
def cuts_deeper_than_the_stack(forcing):
    forcing.set(cut_tree, "DEEPEST", 1)

    def has_deeper_cuts(_, task, *rest):
        """Every cut has more links than the recursion may go deep."""
        core = task.core
        graph = nx.Graph(zip(core.tails.tolist(), core.heads.tolist(), strict=True))
        return nx.edge_connectivity(graph) > cut_tree.DEEPEST

    forcing.watch(estimators.RareFailures, "__call__", has_deeper_cuts)


def _call_small_cuts_countless(forcing):
    small = countless.Countless(members=1, share=0.3)
    forcing.set(countless.may_matter, "__defaults__", (small,))
    forcing.set(countless.find_strata, "__defaults__", (None, small))
    forcing.trial.all_methods = ["sampling"]


@path(("reliability", "availability", "importance"), meshes.draw, CONNECTIVITY)
def splitting_for_countless_cuts(forcing):
    _call_small_cuts_countless(forcing)
    forcing.watch(countless.Strata, "sample")


@path(("supply",), meshes.draw)
def nodes_with_countless_cuts(forcing):
    _call_small_cuts_countless(forcing)
    forcing.set(sampled_supply, "_OFTEN", 1)
    forcing.set(audit, "_MOST_PILOTS", 2)
    forcing.watch(sampled_supply, "audit", lambda found, *_: len(found.unchecked))


@path(("reliability",), meshes.draw, CONNECTIVITY)
def lazy_searches(forcing):
    def searches(core, seed, guard):
        split = estimators.with_nodes_as_links(core)
        backwards = estimators._from_the_target(split)  # empty if there are several targets
        return estimators.Searches(backwards[0] if backwards else split, seed)

    forcing.set(monte_carlo, "estimator_for", searches)
    forcing.watch(estimators.Searches, "__call__")


@path(("supply", "pairs"), can_combine=True)
def supply_by_faults(forcing):
    forcing.set(sampled_supply, "_WIDEST_SPREAD", 0)
    forcing.watch(sampled_supply, "supply_by_faults")
