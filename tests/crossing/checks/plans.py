"""Checks of `improve` and `suggest`.

Each is checked in two ways. First it is forced down a random path, and every figure of its plan is
compared with a public analysis of that set. Then a small plan is compared with the oracle.
"""

import itertools
import re
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import netrel as nr
from netrel._core.base import guard
from netrel._support.messages import collecting_warnings
from netrel.planning import appraisal
from netrel.planning.suggestions import suggest as suggest_module
from tests.crossing import cases
from tests.crossing.checks.plan_options import (
    HARDENINGS,
    RENEWALS,
    annotated_network,
    draw_failure_data,
    draw_goal,
    draw_options,
    with_options,
)
from tests.crossing.checks.supply import indices
from tests.crossing.oracle import Oracle
from tests.crossing.trial import check

# For each path that size or budget selects: the constants of netrel.planning that force it.
PATHS_OF_IMPROVE = {
    "usual": {},
    "greedy": {
        "option_search._MOST_PROVED": 0,
        "option_search._MOST_FOR_ONE_TAPE": 0,
        "option_search._SHORTLIST": 1,
    },
    "several tapes": {"option_search._MOST_FOR_ONE_TAPE": 0, "appraisal._AT_ONCE": 1},
    "no tape": {"appraisal._MOST_WORK": 1e-9},
    "bounds": {},
    "out of time": {},
    "out of memory": {"improve._BYTES_PER_SET": 2e8},
}
PATHS_OF_SUGGEST = {
    "usual": {},
    "model alone": {"suggestions.suggest._WORK": 0},
    "some candidates": {
        "suggestions.sites._MOST_PAIRS": 1,
        "suggestions.sites._LEAST_NEIGHBOURS": 2,
    },
    "a small pool": {
        "suggestions.suggest._WORK": 0,
        "suggestions.links._POOL": 2,
        "suggestions.links._AT_ONCE": 2,
    },
    "few cuts and stages": {
        "suggestions.suggest._WORK": 1500,
        "suggestions.links._MOST_CUTS": 2,
        "suggestions.devices._MOST_STAGES": 1,
        "suggestions.devices._MEMORY_FOR_SURVEYS": 0,
    },
    "out of time": {},
    "out of memory": {"suggestions.suggest._WORK": 0, "suggestions.search._BYTES_PER_SET": 4e8},
}
# By function and path: the number of plans that showed signs of really having taken that path.
TAKEN = Counter()

_ROUNDING = 1e-9  # relative
_ROUNDING_OF_ZERO = 1e-14


@contextmanager
def forcing(trial, paths):
    """Draw a path, and force it. Yield its name and the further arguments that it takes."""
    path = trial.rng.choice(list(paths))
    limits = {}
    with ExitStack() as stack:
        for name, value in paths[path].items():
            stack.enter_context(mock.patch(f"netrel.planning.{name}", value))
        if path == "out of time":
            stack.enter_context(mock.patch.object(guard.clock, "tick", 1e-3))
            limits["max_time"] = trial.rng.choice([0.03, 0.1, 0.3])
        yield path, limits


@contextmanager
def returns_of(owner, name):
    """Yield a list that collects what the function `name` of a module or a class returns."""
    function = getattr(owner, name)
    returned = []

    def watched(*arguments):
        returned.append(function(*arguments))
        return returned[-1]

    with mock.patch.object(owner, name, watched):
        yield returned


def sets_of(names, largest):
    """Return all sets of up to `largest` of the names, as tuples. The empty set comes first."""
    return [
        members for size in range(largest + 1) for members in itertools.combinations(names, size)
    ]


def agrees(plan, figure, truth):
    """Return whether a figure is true to nine digits, or to the default tolerance of bounds."""
    tolerance = 3e-6 if plan.method == "bounds" else _ROUNDING
    return figure == pytest.approx(
        truth, rel=tolerance, abs=1e-12 * plan.before + _ROUNDING_OF_ZERO
    )


def is_no_worse(figure, rival):
    """Return whether a figure is at most its rival, but for rounding."""
    return figure <= rival * (1 + _ROUNDING) + _ROUNDING_OF_ZERO


def check_figures(plan, figure_of, goal):
    """Check that each figure of a plan is that of its set, and no single option beats the curve.

    `figure_of` gives the true figure for the names of some options.
    """
    assert agrees(plan, plan.before, figure_of(()))
    assert agrees(plan, plan.after, figure_of(plan.chosen))
    assert agrees(plan, plan.after, goal.figure(plan.network))
    assert plan.curve[-1] == (plan.cost, plan.after, plan.chosen)
    assert plan.cost <= plan.budget
    for step in plan.curve:
        assert agrees(plan, step.after, figure_of(step.chosen))
        if len(step.chosen) > 1:  # the best single candidate need not be listed
            assert step.cost == pytest.approx(sum(plan.alone[name].cost for name in step.chosen))
    for name, row in plan.alone.items():
        if np.isnan(row.after):  # the search ended before it was tried
            continue
        assert agrees(plan, row.after, figure_of((name,)))
        no_dearer = [step for step in plan.curve if step.cost <= row.cost * (1 + _ROUNDING)]
        reached = min(step.after for step in no_dearer)
        assert row.cost > plan.budget or reached <= row.after * (1 + _ROUNDING)


def is_unsure(plan, path):
    """Return whether the lack of time has left the analyses themselves short of their precision."""
    return path == "out of time" and plan.method in ("bounds", "sampling", "approximate")


def has_ended_early(warnings):
    """Return whether one of the warnings says that a limit ended the search."""
    return any("ended the search" in str(warning) for warning in warnings)


def quick_switching_time(case):
    """Return a switching time that is shorter than that of any device of the case."""
    return "30 s" if case.units else 1e-6


def draw_goal_and_options(trial, network, path):
    """Return a goal and up to four options with which `improve` can take this path."""
    needs_tape = path in ("several tapes", "no tape")
    kinds = ["index", "index", "criterion"]  # a repeated kind is drawn more often
    if not needs_tape:
        kinds += ["events", "events", "cost", "pairs"]
    goal = draw_goal(trial, kinds, by_bounds=path == "bounds")
    family = None
    if needs_tape or trial.rng.random() < 0.3:
        family = HARDENINGS if "events" in goal.arguments else RENEWALS
    return goal, draw_options(trial, network, 4, family)


def any_options_for_any_aim(trial):
    """Whatever the options change, and by whatever path, a plan tells the truth about its sets."""
    network = annotated_network(trial)
    budget = 3
    plan = refusal = None
    with (
        forcing(trial, PATHS_OF_IMPROVE) as (path, limits),
        returns_of(appraisal._Recorded, "record") as were_recorded,
        collecting_warnings() as warnings,
    ):
        goal, options = draw_goal_and_options(trial, network, path)
        try:
            plan = nr.improve(network, options, budget, **goal.arguments, **limits)
        except (nr.InputError, nr.TooLargeError) as error:
            refusal = error

    true_figures = {}

    def figure_of(names):
        key = frozenset(names)
        if key not in true_figures:
            chosen = [option for option in options if option.name in key]
            changed = with_options(network, chosen, in_events="events" in goal.arguments)
            true_figures[key] = goal.figure(changed)
        return true_figures[key]

    costs = {option.name: option.cost for option in options}
    all_sets = sets_of(costs, len(costs))
    if isinstance(refusal, nr.TooLargeError):
        assert path == "out of time"
        assert "max_time" in str(refusal)
        return
    if refusal is not None:
        # The analysis must refuse some set too. Unless that is the empty one, an option is blamed.
        with pytest.raises(nr.InputError):
            list(map(figure_of, all_sets))
        assert "option" in str(refusal) or not true_figures
        return
    if is_unsure(plan, path):
        return

    check_figures(plan, figure_of, goal)
    if plan.optimal:
        affordable = [names for names in all_sets if sum(map(costs.get, names)) <= budget]
        assert is_no_worse(figure_of(plan.chosen), min(map(figure_of, affordable)))
    ended_early = has_ended_early(warnings)
    if ended_early or path == "greedy":
        assert not plan.optimal
    else:
        assert plan.optimal or plan.method == "bounds"
    signs_of_path = {
        "bounds": plan.method == "bounds",
        "out of time": ended_early,
        "out of memory": ended_early,
        "several tapes": sum(were_recorded) > 1,
        "no tape": False in were_recorded,
    }
    TAKEN["improve", path] += signs_of_path.get(path, True)


def draw_suggestion(trial, network):
    """Return a kind that suits the network, a goal, and the other arguments of `suggest`."""
    rng = trial.rng
    kind = rng.choice(["links", "valves", "switches", "automation"]) if network.devices else "links"
    kinds_of_goal = {
        "links": ["index", "criterion", "pairs"],
        "valves": ["index", "criterion"],
        "switches": ["index", "criterion"],
        "automation": ["index"],
    }
    goal = draw_goal(trial, kinds_of_goal[kind])
    arguments = goal.arguments | {"count": rng.choice([1, 1, 2, 3])}
    if kind == "automation":
        arguments["switching_time"] = quick_switching_time(trial.case)
    if kind == "links":
        length = "1 km" if trial.case.units else 1
        arguments["link"] = draw_failure_data(trial) | {"length": length}
    return kind, goal, arguments


def with_suggestions(network, options, kind):
    """Return the network with some suggestions. An automated device replaces the old one."""
    links = [link for option in options for link in option.add]
    devices = [device for option in options for device in option.devices]
    replaced = []
    if kind == "automation":
        places = {(device.link, device.node) for device in devices}
        replaced = [device for device in network.devices if (device.link, device.node) in places]
    return network.replace(add=links, devices=devices, remove_devices=replaced)


def any_suggestion_for_any_aim(trial):
    """By whatever path, a suggestion has true figures. If optimal, it beats 15 random sets."""
    network = annotated_network(trial)
    kind, goal, arguments = draw_suggestion(trial, network)
    with (
        forcing(trial, PATHS_OF_SUGGEST) as (path, limits),
        returns_of(suggest_module, "_Adviser") as advisers,
        collecting_warnings() as warnings,
    ):
        try:
            plan = nr.suggest(network, kind, **arguments, **limits)
        except nr.TooLargeError:
            assert path == "out of time"
            return
        except nr.InputError as error:
            if re.search("(nothing|no link) to suggest|switching_time|is overloaded", str(error)):
                return
            raise
    guide = advisers[0].guide
    candidates = {option.name: option for option in map(guide.option, range(len(guide.costs)))}
    if is_unsure(plan, path):
        return

    def figure_of(names):
        return goal.figure(with_suggestions(network, [candidates[name] for name in names], kind))

    check_figures(plan, figure_of, goal)
    assert len(plan.chosen) <= arguments["count"]
    are_some_left_out = "worst served" in plan.candidates
    if plan.optimal:
        _, *rivals = sets_of(candidates, arguments["count"])
        for names in trial.rng.sample(rivals, min(len(rivals), 15)):
            assert is_no_worse(plan.after, figure_of(names))
        assert not are_some_left_out
        assert PATHS_OF_SUGGEST[path].get("suggestions.suggest._WORK") != 0  # no analysis, no proof
    ended_early = has_ended_early(warnings)
    signs_of_path = {
        "some candidates": are_some_left_out,
        "out of time": ended_early,
        "out of memory": ended_early,
    }
    TAKEN["suggest", path] += signs_of_path.get(path, True)


def draw_offers(trial):
    """Return a renewal, a new link and perhaps a device.

    Each is a pair: an `Option`, and a function that makes the same change to a case for the oracle.
    """
    link = trial.rng.randrange(len(trial.case.links))
    offers = [_renewal_offer(trial, link), _link_offer(trial), _device_offer(trial, link)]
    return [offer for offer in offers if offer is not None]


def _renewal_offer(trial, link):
    case = trial.case
    data = cases.datum(trial.rng, case.timed)
    option = nr.Option("renew", 1, links={f"L{link}": nr.Component(**cases.stated(case, data))})
    # A component says nothing of temporary faults, so the link keeps its own.
    data = data._replace(temporary=case.data[link].temporary)
    return option, lambda unchanged: unchanged.with_data(link, data)


def _link_offer(trial):
    case = trial.case
    rng = trial.rng
    number = len(case.links)
    tail, head = rng.sample(range(len(case.nodes)), 2)
    is_one_way = rng.random() < 0.2
    link = cases.Link(tail, head, is_one_way, capacity=2, data=cases.datum(rng, case.timed))
    both_ends = [tail, head]
    valved_ends = rng.choice([[tail], both_ends, both_ends, both_ends])
    valves = ()
    if case.devices:
        valves = tuple(
            cases.Device(number, end, "valve", standby=False, time=0.1) for end in valved_ends
        )

    def with_link(unchanged):
        links = (*unchanged.links, link)
        return replace(unchanged, links=links, devices=unchanged.devices + valves)

    add = [cases.link_of(with_link(case), number)]
    devices = [cases.device_of(case, valve) for valve in valves]
    return nr.Option("add", 1, add, devices=devices), with_link


def _device_offer(trial, link):
    """Return the offer of a valve at a link's head, or of a better device there; or often None."""
    case = trial.case
    head = case.links[link].head
    in_place = (device for device in case.devices if (device.link, device.node) == (link, head))
    old = next(in_place, None)
    if old is None:
        new = cases.Device(link, head, "valve", standby=False, time=0.1)
    else:  # it is automated, and made to work
        new = old._replace(time=0.01, p=1)
    if trial.rng.random() >= (0.3 if old is None else 0.7):
        return None

    def with_device(unchanged):
        others = (device for device in unchanged.devices if device != old)
        return replace(unchanged, devices=(*others, new))

    return nr.Option("valve", 1, devices=[cases.device_of(case, new)]), with_device


def true_index(case, name, method):
    """Return one of the customer indices by the oracle."""
    return indices(case, method)[["saidi", "saifi", "unserved_demand"].index(name)]


def one_suggestion_against_the_oracle(trial):
    """A plan of one pick starts from the true index, and is as good as any listed candidate."""
    kinds = ["links"]
    if trial.network.devices:
        kinds.append("valves")
        if trial.case.timed:
            kinds.append("automation")
    kind = trial.rng.choice(kinds)
    aim = trial.rng.choice(["saidi", "saifi"] if trial.case.timed else ["saidi"])
    question = {"sources": trial.sources, "method": "single-fault", **trial.rules}
    time = {"switching_time": quick_switching_time(trial.case)} if kind == "automation" else {}
    try:
        plan = nr.suggest(trial.network, kind, 1, minimize=aim, **question, **time)
    except nr.InputError as error:
        if re.search("(nothing|no link) to suggest", str(error)):
            return
        raise
    before = true_index(trial.case, aim, "single-fault")
    after = getattr(nr.supply(plan.network, **question), aim)
    assert plan.before == pytest.approx(before, rel=_ROUNDING, abs=_ROUNDING_OF_ZERO)
    assert plan.after == pytest.approx(after, rel=1e-12)
    assert plan.after <= plan.alone.column("after").min(initial=np.inf) * (1 + _ROUNDING)
    assert (plan.after < plan.before) == bool(plan.chosen)


def best_options_against_the_oracle(trial):
    """`improve` finds the set that enumeration shows to be the best, with the true figures."""
    offers = draw_offers(trial)
    options = [option for option, _ in offers]
    budget = 2  # each option costs 1
    aims = [None, "saidi", "unserved_demand"]  # None stands for the case's criterion
    if trial.case.timed:
        aims.append("saifi")
    aim = trial.rng.choice(aims)
    if aim is None:
        _, criterion = trial.question
        question = {"criterion": criterion}
        method = trial.rng.choice(["auto", "exact"])
    else:
        question = {"sources": trial.sources, "minimize": aim} | trial.rules
        method = trial.rng.choice(["auto", "exact", "single-fault"])

    def true_figure(chosen):
        case = trial.case
        for option, change in offers:
            if option.name in chosen:
                case = change(case)
        if aim is None:
            oracle = Oracle(case)
            return oracle.chances() @ ~oracle.working
        return true_index(case, aim, method)

    if trial.case.sticks and aim is None:
        with pytest.raises(nr.InputError, match="cannot honour"):
            nr.improve(trial.network, options, budget, method=method, **question)
        return
    plan = nr.improve(trial.network, options, budget, method=method, **question)
    names = [option.name for option in options]
    truths = {chosen: true_figure(chosen) for chosen in sets_of(names, budget)}
    noise = _ROUNDING * truths[()] + _ROUNDING_OF_ZERO
    assert plan.optimal
    trial.agree("exact", plan.before, truths[()], noise=noise)
    trial.agree("exact", plan.after, truths[plan.chosen], noise=noise)
    trial.agree("exact", plan.after, min(truths.values()), noise=noise)
    for name in names:
        trial.agree("exact", plan.alone[name].after, truths[(name,)], noise=noise)


def _larger_offers(trial):
    """Return the offers of one more unit of capacity for a link, and of supply for a source."""
    case = trial.case
    link = trial.rng.randrange(len(case.links))
    node = trial.rng.choice([number for number, node in enumerate(case.nodes) if node.supply])
    upsize = nr.Option("upsize", 1, links={f"L{link}": {"capacity": case.links[link].capacity + 1}})
    well = nr.Option("well", 1, nodes={f"n{node}": {"supply": case.nodes[node].supply + 1}})
    return [
        (upsize, lambda unchanged: unchanged.enlarged(link)),
        (well, lambda unchanged: unchanged.enlarged(len(unchanged.links) + node)),
    ]


def least_shortfall_against_the_oracle(trial):
    """`improve` finds the set that leaves the least demand unserved within the capacities."""
    offers = [*draw_offers(trial)[:2], *_larger_offers(trial)]
    options = [option for option, _ in offers]
    budget = 2  # each option costs 1
    if trial.case.sticks:
        with pytest.raises(nr.InputError, match="cannot honour"):
            nr.improve(trial.network, options, budget, minimize="shortfall")
        return

    def true_figure(chosen):
        case = trial.case
        for option, change in offers:
            if option.name in chosen:
                case = change(case)
        return Oracle(case).unserved()

    plan = nr.improve(trial.network, options, budget, minimize="shortfall")
    names = [option.name for option in options]
    truths = {chosen: true_figure(chosen) for chosen in sets_of(names, budget)}
    assert plan.optimal
    trial.agree("exact", plan.before, truths[()])
    trial.agree("exact", plan.after, truths[plan.chosen])
    trial.agree("exact", plan.after, min(truths.values()))


@check
def suggest(trial):
    """Check `suggest` against the analyses on a forced path, and then against enumeration."""
    any_suggestion_for_any_aim(trial)
    one_suggestion_against_the_oracle(trial)


@check
def improve(trial):
    """Check `improve` against the analyses on a forced path, and then against enumeration."""
    any_options_for_any_aim(trial)
    best_options_against_the_oracle(trial)
    if trial.case.criterion == "Delivers":
        least_shortfall_against_the_oracle(trial)
