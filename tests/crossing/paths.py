"""The paths through the code that only a large network or a tight budget selects.

Each function here forces small networks down one such path, by lowering the size that selects it
or by making the usual way run out of memory. It also watches for proof that the path was taken.
`test_paths.py` then runs the path's checks, which compare the analyses with plain enumeration.

The name of a function seeds the networks that are drawn for its path.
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
from netrel.analyses.cut_spectrum import choice as spectrum_choice
from netrel.analyses.disjoint_products import choice as choice_of_sets
from netrel.analyses.flow_availability import analysis as flow_analysis
from netrel.analyses.hazard import analysis as hazard_analysis
from netrel.analyses.minimal_sets import separations
from netrel.analyses.simulate_supply import long_run
from netrel.methods import choice
from netrel.methods.engine import bounds, circuit, direct, exact, tightening
from netrel.methods.flow import areas as load_areas
from netrel.methods.flow import choice as flow_choice
from netrel.methods.flow import conditioning
from netrel.methods.flow import exact as exact_flows
from netrel.methods.flow import gains as flow_gains
from netrel.methods.flow import meshes as flow_meshes
from netrel.methods.flow import states as load_states
from netrel.methods.flow.bounds import runs as flow_runs
from netrel.methods.flow.sampling import bands as flow_bands
from netrel.methods.flow.sampling import estimator as load_estimator
from netrel.methods.flow.sampling import search as bottleneck_search
from netrel.methods.flow.sampling import thinning
from netrel.methods.restoration import added as restoration
from netrel.methods.routes import exact as exact_routes
from netrel.methods.sampling import audit, countless, estimators, monte_carlo
from netrel.methods.sampling import supply as sampled_supply
from netrel.model.arrays import cases as batches_of_cases
from netrel.model.arrays import series, structure
from tests.crossing import cases, meshes

PATHS = {}  # each `Path`, by the name of the function that forces it

# Groups of criteria, by name
CONNECTIVITY = ("AllTerminal", "Terminals", "Supplied")
FOR_THE_ENGINE = (*CONNECTIVITY, "LargestComponent")  # those that the frontier engine takes

# Groups of the checks in `checks/`, by name
OF_A_CRITERION = (
    "reliability",
    "many_times",
    "frequency_at_many_times",
    "availability",
    "importance",
)
OF_SUPPLY = ("supply", "supply_importance", "pairs")
OF_THE_ENGINE = (*OF_A_CRITERION, *OF_SUPPLY, "compiled_model", "hazard", "spectrum", "signature")

# The first threshold of the bounds, so high that even a small network has states to drop.
COARSE_THRESHOLD = 0.03
SAMPLES_FOR_AUTO = 300  # as many as a trial asks of the method "sampling"


class Path(NamedTuple):
    """One path through the code: how to force it, and which cases and checks can take it."""

    force: Callable  # takes a Forcing
    checks: tuple  # the names of the checks that can take the path
    draw: Callable  # makes the case of a seed
    criteria: tuple  # a case must have one of these
    can_combine: bool  # whether it may be forced beside any other path, since it changes no method


def path(checks, draw=cases.draw, criteria=cases.CRITERIA, can_combine=False):
    """Return a decorator that lists a function as the way to force one path."""

    def register(force):
        PATHS[force.__name__] = Path(force, checks, draw, criteria, can_combine)
        return force

    return register


class Forcing:
    """The changes that force one path in one trial, and the proof that the path was taken.

    `set(owner, name, value)` replaces an attribute until the trial ends.
    """

    def __init__(self, monkeypatch, trial):
        self.set = monkeypatch.setattr
        self.trial = trial
        self._calls_seen = 0
        self._thresholds = []  # each watched threshold, with its `times_reached` at the start

    @property
    def was_taken(self):
        """Whether a watched call was made, or a watched threshold was reached."""
        reached = (threshold.times_reached > before for threshold, before in self._thresholds)
        return self._calls_seen > 0 or any(reached)

    def lower(self, name, size, watch=True):
        """Lower one of the engine's thresholds. Reaching a watched one proves the path."""
        threshold = THRESHOLDS[name]
        self.set(threshold, "size", size)
        if watch:
            self._thresholds.append((threshold, threshold.times_reached))

    def watch(self, owner, name, proves=lambda result, *arguments: True):
        """Take a call of a function as proof of the path, if `proves` accepts its outcome.

        `proves` gets the call's result and then its positional arguments, `self` included.
        """
        original = getattr(owner, name)

        def watched(*arguments, **keywords):
            result = original(*arguments, **keywords)
            if proves(result, *arguments):
                self._calls_seen += 1
            return result

        self.set(owner, name, watched)

    def exhaust_memory(self, owner, name, when=lambda *arguments: True):
        """Make a function run out of memory, in the calls whose arguments `when` picks."""
        original = getattr(owner, name)

        def failing(*arguments, **keywords):
            if when(*arguments):
                raise OverBudget(1e12)  # the bytes that it claims to need
            return original(*arguments, **keywords)

        self.set(owner, name, failing)

    def one_of(self, *values):
        """Return one of the values at random, by the trial's generator."""
        return self.trial.rng.choice(values)

    def use_small_chunks(self):
        """Cut each join into many batches and chunks, as a join of large tables is."""
        self.lower("states in a batch", self.one_of(1, 3, 17), watch=False)
        self.lower("rows in a chunk", self.one_of(1, 2, 5), watch=False)

    def demand_the_exact_method(self):
        """Rule out any fallback from the exact method, and accept a refusal for want of memory."""
        self.trial.exact = "exact"
        self.trial.may_refuse = True

    def search_longer_for_plans(self):
        """Make each fresh search for a plan long enough to find another, yet brief."""
        make_plan = exact.make_plan

        def plan_with_effort(problem, runs, max_failures=0, most_work=0, seed=0, rivals=None):
            if not seed:  # the first plan is a poor one
                return make_plan(problem, runs, max_failures, most_work=0)
            return make_plan(problem, runs=1e3, max_failures=max_failures, most_work=2e4, seed=seed)

        self.set(exact, "make_plan", plan_with_effort)
        self.set(exact, "_SEARCHES", 4)


# The frontier engine


def _has_gaps(tape, *_):
    return tape.gap_count > 0


@path(OF_THE_ENGINE, meshes.draw, can_combine=True)
def large_tables(forcing):
    """A join hands the buffers of its result over, instead of copying the states."""
    forcing.lower("large table", forcing.one_of(1, 6))


@path(("reliability",), meshes.draw, FOR_THE_ENGINE, can_combine=True)
def shards(forcing):
    """A join is split into shards by its states' hashes, on one thread or on two."""
    forcing.use_small_chunks()
    forcing.lower("shards", 4)
    forcing.lower("states in a shard", forcing.one_of(1, 4), watch=False)
    forcing.lower("chunks in a round", forcing.one_of(1, 3), watch=False)
    forcing.trial.workers = forcing.one_of(1, 2)


@path(OF_THE_ENGINE, meshes.draw)
def joins_shared_by_threads(forcing):
    """A second thread takes some of the chunks of a join."""
    forcing.use_small_chunks()
    forcing.lower("shared join", 12)
    forcing.trial.workers = 2


@path(("availability", "importance", *OF_SUPPLY), meshes.draw, can_combine=True)
def gaps_in_the_tape(forcing):
    """The tape counts as full from the start, so joins are left out and made in every replay."""
    forcing.lower("full tape", 0, watch=False)
    forcing.lower("gap", forcing.one_of(1, 30), watch=False)
    forcing.watch(engine, "record", _has_gaps)


@path(OF_THE_ENGINE, meshes.draw, can_combine=True)
def detached_links(forcing):
    """The planner moves the end of a link from a failing node to a new perfect node."""

    def has_more_leaves(plan, problem, *_):
        return plan.problem.leaf_count > problem.leaf_count

    forcing.lower("detaching", 0, watch=False)
    forcing.watch(exact, "make_plan", has_more_leaves)


@path((*OF_THE_ENGINE, "improve"), meshes.draw, can_combine=True)
def replanning(forcing):
    """Every tape is thought too large, so that plans are sought again before it is recorded."""
    replan = exact.FrontierSolver._replan

    def replan_however_small_the_plan(solver, enough=0):
        return replan(solver, enough=0)

    def plans_again_with_detached_links(_has_changed, solver, *_):
        is_detached = solver.plan.problem.leaf_count > solver._problem.leaf_count
        return solver._searches > 0 and is_detached

    forcing.lower("detaching", 0, watch=False)
    forcing.search_longer_for_plans()
    forcing.set(exact.FrontierSolver, "_replan", replan_however_small_the_plan)
    forcing.watch(exact.FrontierSolver, "_replan", plans_again_with_detached_links)


@path(OF_THE_ENGINE, meshes.draw)
def second_try_with_a_better_plan(forcing):
    """The first plan runs out of memory, and the job succeeds after a fresh search for a plan."""
    forcing.lower("detaching", 0, watch=False)
    forcing.search_longer_for_plans()
    forcing.demand_the_exact_method()
    solver_class = exact.FrontierSolver
    forcing.exhaust_memory(solver_class, "check", when=lambda solver, *_: solver._searches == 0)
    forcing.watch(solver_class, "_persistently", lambda _, solver, job: solver._searches > 0)


@path(("many_times",), meshes.draw, FOR_THE_ENGINE)
def tables_where_no_tape_fits(forcing):
    """No tape can be recorded, so the engine runs once for each time."""
    forcing.demand_the_exact_method()
    forcing.exhaust_memory(engine, "record")
    forcing.watch(exact.FrontierSolver, "_evaluated", lambda _, solver, weights: len(weights) > 1)


@path(("many_times", "frequency_at_many_times", "compiled_model"), can_combine=True)
def weights_in_portions(forcing):
    """The weights of many times or cases are worked out a few rows at a time."""
    forcing.set(series, "_PORTION", 40)
    forcing.set(batches_of_cases, "_PORTION", 40)
    forcing.watch(series.Series, "_between")


@path(("many_times", "compiled_model"), can_combine=True)
def replays_of_one_case_at_a_time(forcing):
    """There are enough cases for a batched replay, but that does not fit the memory."""
    forcing.set(circuit, "_BATCH_BYTES", 1e12)
    forcing.watch(circuit.Circuit, "_for_rows", lambda _replay, _circuit, rows, *_: rows > 2)


@path(("many_times", "frequency_at_many_times", "supply"), can_combine=True)
def replays_on_threads(forcing):
    """Even a tiny tape is replayed on two threads."""
    forcing.set(circuit, "_WORTH_THREADS", 0)
    forcing.trial.workers = 2
    forcing.watch(budget.Budget, "side_by_side", lambda results, *_: len(results) > 1)


@path(("reliability",), criteria=CONNECTIVITY, can_combine=True)
def too_wide_for_the_direct_way(forcing):
    """The shortcut for small plain networks makes a plan, and then leaves it to the general way."""
    forcing.set(direct, "_MOST_PAIRS", 1)
    forcing.watch(direct, "make_plan", lambda plan, *_: plan.dense_pairs > direct._MOST_PAIRS)


@path(OF_THE_ENGINE, meshes.draw)
def tight_memory(forcing):
    """The budget is real, and so small that some analyses are refused and others need gaps."""
    memory = 10 ** forcing.trial.rng.uniform(5.3, 5.7)  # 200 to 500 kB
    forcing.set(budget, "DEFAULT_MEMORY", memory)
    forcing.demand_the_exact_method()
    forcing.lower("gap", 30, watch=False)
    forcing.lower("full tape", 0.05, watch=False)
    forcing.watch(engine, "record", _has_gaps)


# Bounds, and the choice of a method


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, can_combine=True)
def truncation(forcing):
    """The bounds really drop some states."""
    forcing.set(tightening, "_FIRST_THRESHOLD", COARSE_THRESHOLD)
    forcing.use_small_chunks()
    forcing.watch(bounds.Bounder, "_run", lambda run, *_: run.dropped > 0)


@path(("supply",), meshes.draw)
def tilts_one_at_a_time(forcing):
    """The bounds replay two sets of tilted weights, but both at once do not fit the memory."""
    forcing.set(tightening, "_FIRST_THRESHOLD", COARSE_THRESHOLD)
    forcing.set(circuit, "_WIDE_PAIR_BYTES", 1e12)
    forcing.watch(circuit.Circuit, "lost", lambda lost, *_, **__: len(lost) == 2)


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw)
def bounds_that_overshoot_the_memory(forcing):
    """The second run of each set of bounds is too large, and a milder one takes its place."""
    second_threshold = pytest.approx(COARSE_THRESHOLD * tightening._SECOND_RATIO)

    def is_second_run(_plan, _up, _down, threshold, *_):
        return threshold == second_threshold

    def has_exceeded_the_memory(_result, refinement, _rtol):
        return refinement._cramped

    forcing.set(tightening, "_FIRST_THRESHOLD", COARSE_THRESHOLD)
    forcing.exhaust_memory(engine, "truncate", when=is_second_run)
    forcing.watch(tightening.Tightening, "step", has_exceeded_the_memory)


def _watch_auto_choose(forcing, method, module=choice):
    """Ask for "auto", and take its answering by `method` as proof of the path.

    Only the choices that `module` asks for count, and not those of a check's other analyses.
    """

    def auto_chose_the_method(answer, settings, *_):
        return settings.method == "auto" and answer.method == method

    forcing.trial.exact = "auto"
    forcing.trial.samples_for_auto = SAMPLES_FOR_AUTO
    forcing.watch(module, "guaranteed_or_sampled", auto_chose_the_method)


def _refuse_exact_methods(forcing):
    """Make the frontier engine and the union of short routes run out of memory."""
    forcing.exhaust_memory(engine, "record")
    forcing.exhaust_memory(engine, "evaluate")
    forcing.exhaust_memory(exact.RouteSolver, "_tape")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, FOR_THE_ENGINE)
def auto_prefers_bounds(forcing):
    """The exact method looks so costly that the bounds answer without its being tried."""
    forcing.set(exact, "_WORK_PER_STEP", 1e6)
    _watch_auto_choose(forcing, "bounds")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw)
def auto_falls_back_on_bounds(forcing):
    _refuse_exact_methods(forcing)
    _watch_auto_choose(forcing, "bounds")


@path(OF_A_CRITERION, criteria=("Within",))
def auto_falls_back_on_bounds_for_short_routes(forcing):
    _refuse_exact_methods(forcing)
    _watch_auto_choose(forcing, "bounds")


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, FOR_THE_ENGINE)
def auto_returns_to_the_exact_method(forcing):
    """The exact method looks costly, so the bounds go first. They then run out of memory."""
    for small_work in ("CHEAP", "_SLIGHT", "_FIRST_TRY", "_FREE_BOUNDS"):
        forcing.set(choice, small_work, 1)
    failed_runs = []

    def is_always_too_large(*arguments):
        failed_runs.append(arguments)
        return True

    def is_exact_after_a_failed_run(answer, *_):
        return bool(failed_runs) and answer.method == "exact"

    forcing.exhaust_memory(engine, "truncate", when=is_always_too_large)
    forcing.trial.all_methods = ["auto"]
    forcing.trial.exact = "auto"
    forcing.trial.samples_for_auto = SAMPLES_FOR_AUTO
    forcing.watch(choice.ExactOrBounds, "run", is_exact_after_a_failed_run)


@path((*OF_A_CRITERION, *OF_SUPPLY), meshes.draw, FOR_THE_ENGINE)
def exact_run_is_given_up_by_its_forecast(forcing):
    """An exact run starts, foresees that it will exceed its work, and leaves the job to others."""

    def guard_with_no_work_to_spare(solver, share=1):
        return exact.Guard(limit=1e9, most_work=1)

    forcing.lower("forecast of work", 4, watch=False)
    forcing.lower("forecast of memory", 4, watch=False)
    forcing.set(exact.FrontierSolver, "_guard", guard_with_no_work_to_spare)
    forcing.trial.all_methods = ["auto"]
    forcing.trial.exact = "auto"
    forcing.watch(exact.Solver, "_too_slow")


@path((*OF_A_CRITERION, *OF_SUPPLY))
def auto_falls_back_on_sampling(forcing):
    """The exact methods, all kinds of bounds and the enumeration all refuse."""
    _refuse_exact_methods(forcing)
    forcing.exhaust_memory(engine, "truncate")
    forcing.exhaust_memory(choice.RouteBounder, "_run")
    forcing.exhaust_memory(flow_runs.Decomposer, "run")
    forcing.set(exact, "MAX_ENUMERATED", 0)
    forcing.set(exact, "MAX_ENUMERATED_CUSTOM", 0)
    forcing.trial.all_methods = ["auto"]
    _watch_auto_choose(forcing, "sampling")


@path(("spectrum", "signature"))
def spectrum_falls_back_on_sampling(forcing):
    _refuse_exact_methods(forcing)
    forcing.trial.exact = "auto"
    forcing.watch(spectrum_choice, "_sampled")


@path(("importance",), criteria=("Custom",))
def perfect_nodes_exceed_the_enumeration(forcing):
    """The elements that vary can just be enumerated, but not with one perfect node besides."""
    case = forcing.trial.case
    varying_nodes = sum(node.data != cases.PERFECT for node in case.nodes)
    forcing.set(exact, "MAX_ENUMERATED_CUSTOM", len(case.links) + varying_nodes + len(case.risks))
    forcing.trial.all_methods = ["auto"]
    _watch_auto_choose(forcing, "sampling")


# Other exact methods


@path((*OF_A_CRITERION, "compiled_model", "pairs"), criteria=("Within",), can_combine=True)
def too_many_short_routes(forcing):
    """The short paths are too many to list, so their solver enumerates the states instead."""
    forcing.set(exact_routes, "MOST_PATHS", 0)
    forcing.watch(exact.Enumerator, "_tape", lambda _, solver: type(solver) is exact.RouteSolver)


@path(("flow", "reliability", "importance"), meshes.draw, ("Delivers",), can_combine=True)
def flows_by_enumeration(forcing):
    """A mesh is too wide to aggregate. Devices or risks must not be what led to enumeration."""
    forcing.set(flow_meshes, "MOST_JUNCTIONS", 1)
    forcing.watch(exact_flows, "_enumerate", lambda _, system, *rest: not system.coupled)


@path(("derated_flow", "derated_delivery"))
def derated_flows_by_enumeration(forcing):
    """As in `flows_by_enumeration`, where some elements have more than two states."""
    flows_by_enumeration(forcing)


@path(("flow", "derated_flow"), can_combine=True)
def too_many_risks_to_condition_on(forcing):
    """The states are enumerated together with the risks. Devices must not be what led to that."""
    forcing.set(conditioning, "_MOST_RISKS", 0)
    forcing.watch(exact_flows, "_enumerate", lambda _, system, *rest: not system.has_devices)


@path(("flow",))
def flow_gains_in_groups(forcing):
    """A run that offers more capacity to all elements at once takes too much work."""
    forcing.set(flow_gains, "_WORK_PER_ELEMENT", 0)
    forcing.watch(flow_gains.ExactGains, "_by_offers", lambda found, *_: found is None)


@path(("flow",))
def flows_fall_back_on_sampling(forcing):
    forcing.exhaust_memory(exact_flows, "_start")
    forcing.set(flow_choice.FlowTurns, "_take_turn", lambda turns, work: None)
    _watch_auto_choose(forcing, "sampling", flow_analysis)


@path(("sampled_flow",))
def flows_are_sampled_in_bands(forcing):
    """Even a few samples are divided among several bands, whose borders lie close together."""
    forcing.set(flow_bands, "_SAMPLES_FOR_A_LOWER_BAND", (0, 0))
    forcing.set(flow_bands, "_PLAIN_PILOT", 10)
    forcing.set(flow_bands, "_SHARE_FOR_BORDER", 0)
    forcing.set(flow_bands, "_LEFT_TO_NEXT", 0.3)
    forcing.set(flow_bands, "_RARE", forcing.one_of(flow_bands._RARE, 0.9))
    forcing.set(flow_bands, "_SELDOM_RATIO", forcing.one_of(flow_bands._SELDOM_RATIO, 1))
    forcing.watch(flow_bands.BandSampler, "__call__", lambda by_aim, *_: len(by_aim) > 1)


@path(("compiled_model", "spectrum", "reliability"), criteria=FOR_THE_ENGINE, can_combine=True)
def structure_functions_of_large_networks(forcing):
    """The nodes do not fit into a bitmask, which a caller with erratic states would get."""
    forcing.set(bitmask, "MAX_NODES", 0)
    forcing.watch(structure, "_uncoupled_structure", lambda _, system, resolved, erratic: erratic)


# Restoration


@path(("supply", "supply_importance", "costs"), can_combine=True)
def too_many_switching_times_for_stages(forcing):
    """Each fault is followed alone. Devices that may stick must not be what led to that."""
    forcing.set(restoration, "_MOST_STAGES", 0)
    no_device_sticks = not any(device.p < 1 for device in forcing.trial.case.devices)
    forcing.watch(restoration.FaultByFault, "added", lambda *_: no_device_sticks)


@path(("supply",))
def too_many_ways_for_devices_to_stick(forcing):
    """The exact restoration gives up, so the devices that stick are sampled."""
    forcing.trial.all_methods = ["auto"]
    forcing.trial.samples_for_auto = SAMPLES_FOR_AUTO
    forcing.set(restoration.Restoration, "_exactly", lambda self, ranked: None)
    forcing.watch(restoration.Restoration, "_sampled")


# Hazards, load curves and simulated periods


@path(("hazard",))
def hazard_falls_back_on_sampling(forcing):
    _refuse_exact_methods(forcing)
    _watch_auto_choose(forcing, "sampling", hazard_analysis)


@path(("adequacy",), can_combine=True)
def areas_too_large_to_convolve(forcing):
    """The convolution by areas gives up, at its limit of work or at that of states."""
    limit = forcing.one_of("_MOST_WORK", "_MOST_STATES")
    forcing.set(load_areas, limit, 0)
    forcing.watch(load_areas._Convolution, "choose_level_size", lambda fits, *_: not fits)


@path(("adequacy",), can_combine=True)
def load_steps_in_portions(forcing):
    """All states are enumerated instead of convolved, in the smallest batches possible."""
    forcing.set(load_states, "_MOST_CELLS", 1)
    forcing.set(load_areas, "_MOST_WORK", 0)
    forcing.watch(load_analysis, "by_all_states", lambda losses, *_: losses is not None)


@path(("adequacy",), can_combine=True)
def rough_tilts_for_bottlenecks_without_room(forcing):
    """Importance sampling fits a tilt to one bottleneck only, and gives the others rough tilts."""
    forcing.set(bottleneck_search, "_MOST_KEPT", 1)
    forcing.watch(bottleneck_search.BottleneckSearch, "_rough_tilts", lambda tilts, *_: len(tilts))


@path(("adequacy",))
def bottlenecks_beyond_those_kept(forcing):
    """Most bottlenecks get no tilt at all, so thinning must find the losses that they cause."""

    def thinning_finds_a_loss(drawn, sampler, stratum, *_):
        return stratum < sampler._thinning.stage_count and drawn.weights.any()

    # Keep one fitted tilt, and drop the rough ones.
    forcing.set(bottleneck_search, "_MOST_KEPT", 1)
    forcing.set(bottleneck_search, "_NEGLIGIBLE_TOGETHER", 2)
    # In half of the trials, any family of bottlenecks counts as scattered.
    forcing.set(thinning, "_SCATTERED_SHARE", forcing.one_of(0, thinning._SCATTERED_SHARE))
    # Cap the weights so low that nearly everything is left to thinning.
    forcing.set(load_estimator, "_LOW_CAP", 1e-6)
    forcing.set(load_estimator, "_POOR_COVERAGE_INFLUENCE", 0)
    forcing.watch(load_estimator.ShortfallSampler, "_draw_and_weigh", thinning_finds_a_loss)


@path(("periods",))
def no_bounds_to_check_the_periods_against(forcing):
    """The bounds run out of memory, so the simulation does not know the long-run figures."""
    forcing.exhaust_memory(engine, "truncate")
    forcing.watch(long_run.LongRun, "unknown")


# Sampling


@path(("reliability",), meshes.draw, CONNECTIVITY, can_combine=True)
def cuts_deeper_than_the_stack(forcing):
    """The descent of the tree of cuts reaches its limit of recursion, and goes on in a loop."""

    def has_deeper_cuts(_, task, *rest):
        """Tell whether every cut has more links than the recursion may go deep."""
        core = task.core
        graph = nx.Graph(zip(core.tails.tolist(), core.heads.tolist(), strict=True))
        return nx.edge_connectivity(graph) > cut_tree.DEEPEST

    forcing.set(cut_tree, "DEEPEST", 1)
    forcing.watch(estimators.RareFailures, "__call__", has_deeper_cuts)


def _call_small_cuts_countless(forcing):
    """Ask for sampling, in which a cut of two links can already count as one of the countless."""
    small_cuts = countless.Countless(members=1, share=0.3)
    # Both functions take these limits as the default of their last argument, `kind`.
    forcing.set(countless.may_matter, "__defaults__", (small_cuts,))
    forcing.set(countless.find_strata, "__defaults__", (None, small_cuts))
    forcing.trial.all_methods = ["sampling"]


@path(("reliability", "availability", "importance"), meshes.draw, CONNECTIVITY)
def splitting_for_countless_cuts(forcing):
    """Multilevel splitting samples some of the failing states, and the tree of cuts the rest."""
    _call_small_cuts_countless(forcing)
    forcing.watch(countless.Strata, "sample")


@path(("supply",), meshes.draw)
def nodes_with_countless_cuts(forcing):
    """More nodes may have countless cuts than there are pilots to check them."""
    _call_small_cuts_countless(forcing)
    forcing.set(sampled_supply, "_OFTEN", 1)  # so that plain Monte Carlo never serves
    forcing.set(audit, "_MOST_PILOTS", 2)
    forcing.watch(sampled_supply, "audit", lambda findings, *_: len(findings.unchecked))


@path(("reliability",), meshes.draw, CONNECTIVITY)
def lazy_searches(forcing):
    """Each sample is a search that draws only the links it meets, backwards where possible."""

    def always_searches(core, seed, guard):
        with_perfect_nodes = estimators.with_nodes_as_links(core)
        backwards = estimators._from_the_target(with_perfect_nodes)  # empty for several targets
        return estimators.Searches(backwards[0] if backwards else with_perfect_nodes, seed)

    forcing.set(monte_carlo, "estimator_for", always_searches)
    forcing.watch(estimators.Searches, "__call__")


@path(("supply", "pairs"), can_combine=True)
def supply_by_faults(forcing):
    """The rates of repair count as too unlike, so the faults are sampled instead of the states."""
    forcing.set(sampled_supply, "_WIDEST_SPREAD", 0)
    forcing.watch(sampled_supply, "supply_by_faults")


@path(("cuts_and_paths", "formulas"), criteria=CONNECTIVITY)
def cuts_along_the_graph(forcing):
    """Even pairs of elements are found along the graph, in one search or in one for each size."""
    forcing.set(separations, "_LARGEST_BY_TRIAL", 1)
    forcing.set(separations, "_CUTS_BEFORE_ATTEMPT", 0)
    forcing.set(separations, "_WORK_OF_ATTEMPT", forcing.one_of(0, 100, 1e9))
    forcing.watch(separations, "_all_if_few")


@path(("formulas",), criteria=CONNECTIVITY)
def products_of_the_shorter_list(forcing):
    """The elements count as many, so the paths and the cuts of several targets are both sought."""
    forcing.set(choice_of_sets, "_MOST_FOR_CUTS", 0)
    forcing.watch(choice_of_sets, "_shorter_list")
