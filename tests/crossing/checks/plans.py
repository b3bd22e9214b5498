"""Checks of plans and suggestions."""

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
from netrel.planning.suggestions import suggest as advice
from tests.crossing import cases
from tests.crossing.checks.plan_options import (
    HARDENINGS,
    RENEWALS,
    annotated_network,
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
TAKEN = Counter()  # the plans by their function and path, of those that show signs of that path


@contextmanager
def forcing(trial, paths):
    """Draw a path, and force it. Yield its name and the further arguments that it takes."""
    path, limits = trial.rng.choice(list(paths)), {}
    with ExitStack() as stack:
        for name, value in paths[path].items():
            stack.enter_context(mock.patch(f"netrel.planning.{name}", value))
        if path == "out of time":
            stack.enter_context(mock.patch.object(guard.clock, "tick", 1e-3))
            limits["max_time"] = trial.rng.choice([0.03, 0.1, 0.3])
        yield path, limits


@contextmanager
def returns_of(owner, name):
    """Yield a list that collects what a function returns."""
    function, returned = getattr(owner, name), []

    def watched(*arguments):
        returned.append(function(*arguments))
        return returned[-1]

    with mock.patch.object(owner, name, watched):
        yield returned


def agrees(plan, found, truth):
    """Exact figures to nine digits, and those from bounds to their default tolerance."""
    tolerance = 3e-6 if plan.method == "bounds" else 1e-9
    return found == pytest.approx(truth, rel=tolerance, abs=1e-12 * plan.before + 1e-14)


def check_figures(plan, figure_of, goal):
    """Every figure of a plan is that of its set, and the curve is as good as any single option."""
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
        if not np.isnan(row.after):
            assert agrees(plan, row.after, figure_of((name,)))
            reached = min(step.after for step in plan.curve if step.cost <= row.cost * (1 + 1e-9))
            assert row.cost > plan.budget or reached <= row.after * (1 + 1e-9)


def is_unsure(plan, path):
    """Whether the lack of time has left the analyses themselves short of their precision."""
    return path == "out of time" and plan.method in ("bounds", "sampling", "approximate")


def any_options_for_any_aim(trial):
    """Whatever the options change, and by whatever path, a plan tells the truth about its sets."""
    network = annotated_network(trial)
    kinds = ["index", "index", "criterion", "events", "events", "cost", "pairs"]
    plan = refusal = None
    with (
        forcing(trial, PATHS_OF_IMPROVE) as (path, limits),
        returns_of(appraisal._Recorded, "record") as tapes,
        collecting_warnings() as said,
    ):
        on_tape = path in ("several tapes", "no tape")
        goal = draw_goal(trial, kinds[:3] if on_tape else kinds, bounds=path == "bounds")
        family = HARDENINGS if "events" in goal.arguments else RENEWALS
        family = family if on_tape or trial.rng.random() < 0.3 else None
        options = draw_options(trial, network, 4, family)
        try:
            plan = nr.improve(network, options, 3, **goal.arguments, **limits)
        except (nr.InputError, nr.TooLargeError) as error:
            refusal = error
    known = {}

    def figure_of(names):
        if (key := frozenset(names)) not in known:
            chosen = [option for option in options if option.name in key]
            known[key] = goal.figure(
                with_options(network, chosen, in_events="events" in goal.arguments)
            )
        return known[key]

    costs = {option.name: option.cost for option in options}
    sets = [s for size in range(len(costs) + 1) for s in itertools.combinations(costs, size)]
    if isinstance(refusal, nr.TooLargeError):
        assert path == "out of time"
        assert "max_time" in str(refusal)
    elif refusal is not None:
        with pytest.raises(nr.InputError):
            list(map(figure_of, sets))
        assert "option" in str(refusal) or not known
    elif not is_unsure(plan, path):
        check_figures(plan, figure_of, goal)
        ended = any("ended the search" in str(warning) for warning in said)
        if plan.optimal:
            least = min(figure_of(s) for s in sets if sum(map(costs.get, s)) <= 3)
            assert figure_of(plan.chosen) <= least * (1 + 1e-9) + 1e-14
        if ended or path == "greedy":
            assert not plan.optimal
        else:
            assert plan.optimal or plan.method == "bounds"
        signs = {"bounds": plan.method == "bounds", "out of time": ended, "out of memory": ended}
        signs |= {"several tapes": sum(tapes) > 1, "no tape": False in tapes}
        TAKEN["improve", path] += signs.get(path, True)


def any_suggestion_for_any_aim(trial):
    """By whatever path, a suggestion has true figures. If optimal, it beats 15 random sets."""
    rng, network = trial.rng, annotated_network(trial)
    kind = rng.choice(["links", "valves", "switches", "automation"]) if network.devices else "links"
    kinds = {"links": ["index", "criterion", "pairs"], "automation": ["index"]}
    goal = draw_goal(trial, kinds.get(kind, ["index", "criterion"]))
    asked = goal.arguments | {"count": rng.choice([1, 1, 2, 3])}
    if kind == "automation":
        asked["switching_time"] = "30 s" if trial.case.units else 1e-6
    if kind == "links":
        data = cases.stated(trial.case, cases.datum(rng, trial.case.timed))
        asked["link"] = data | {"length": "1 km" if trial.case.units else 1}
    with (
        forcing(trial, PATHS_OF_SUGGEST) as (path, limits),
        returns_of(advice, "_Adviser") as advisers,
        collecting_warnings() as said,
    ):
        try:
            plan = nr.suggest(network, kind, **asked, **limits)
        except nr.TooLargeError:
            assert path == "out of time"
            return
        except nr.InputError as error:
            if re.search("(nothing|no link) to suggest|switching_time|is overloaded", str(error)):
                return
            raise
    guide = advisers[0].guide
    candidates = {option.name: option for option in map(guide.option, range(len(guide.costs)))}

    def figure_of(names):
        chosen = [candidates[name] for name in names]
        devices = [device for option in chosen for device in option.devices]
        places = {(device.link, device.node) for device in devices if kind == "automation"}
        slow = [device for device in network.devices if (device.link, device.node) in places]
        add = [link for option in chosen for link in option.add]
        return goal.figure(network.replace(add=add, devices=devices, remove_devices=slow))

    if is_unsure(plan, path):
        return
    check_figures(plan, figure_of, goal)
    assert len(plan.chosen) <= asked["count"]
    if plan.optimal:
        rivals = [
            s
            for size in range(asked["count"])
            for s in itertools.combinations(candidates, size + 1)
        ]
        for names in rng.sample(rivals, min(len(rivals), 15)):
            assert plan.after <= figure_of(names) * (1 + 1e-9) + 1e-14
    selected = "worst served" in plan.candidates
    assert not (
        plan.optimal and (selected or PATHS_OF_SUGGEST[path].get("suggestions.suggest._WORK") == 0)
    )
    ended = any("ended the search" in str(warning) for warning in said)
    signs = {"some candidates": selected, "out of time": ended, "out of memory": ended}
    TAKEN["suggest", path] += signs.get(path, True)


def offers(trial):
    """Options, each with the same change to a case: a renewal, a new link and a device."""
    case, rng = trial.case, trial.rng
    link, renewed = rng.randrange(len(case.links)), cases.datum(rng, case.timed)
    component = nr.Component(**cases.stated(case, renewed))
    kept = renewed._replace(temporary=case.data[link].temporary)
    yield nr.Option("renew", 1, links={f"L{link}": component}), lambda c: c.with_data(link, kept)
    ends, last = rng.sample(range(len(case.nodes)), 2), len(case.links)
    new = cases.Link(*ends, rng.random() < 0.2, 2, cases.datum(rng, case.timed))
    valves = [cases.Device(last, end, "valve", False, 0.1) for end in ends if case.devices]
    valves = tuple(valves[: rng.choice([1, 2, 2, 2])])

    def longer(c):
        return replace(c, links=(*c.links, new), devices=c.devices + valves)

    devices = [cases.device_of(case, valve) for valve in valves]
    yield nr.Option("add", 1, [cases.link_of(longer(case), last)], devices=devices), longer
    valve = cases.Device(link, case.links[link].head, "valve", False, 0.1)
    old = next((d for d in case.devices if (d.link, d.node) == (valve.link, valve.node)), None)
    if old is not None:  # it is automated, and made to work
        valve = old._replace(time=0.01, p=1)
    if rng.random() < (0.3 if old is None else 0.7):
        option = nr.Option("valve", 1, devices=[cases.device_of(case, valve)])
        yield option, lambda c: replace(c, devices=(*(d for d in c.devices if d != old), valve))


def one_suggestion_against_the_oracle(trial):
    """A plan of one pick starts from the true index, and is as good as any listed candidate."""
    kinds, aims = ["links"], ["saidi"]
    if trial.network.devices:
        kinds.append("valves")
        if trial.case.timed:
            kinds.append("automation")
    if trial.case.timed:
        aims.append("saifi")
    kind = trial.rng.choice(kinds)
    aim = trial.rng.choice(aims)
    asked = {"sources": trial.sources, "method": "single-fault", **trial.rules}
    quick = {"switching_time": "30 s" if trial.case.units else 1e-6} if kind == "automation" else {}
    try:
        plan = nr.suggest(trial.network, kind, 1, minimize=aim, **asked, **quick)
    except nr.InputError as error:
        if re.search("(nothing|no link) to suggest", str(error)):
            return
        raise
    truth = indices(trial.case, "single-fault")[["saidi", "saifi"].index(aim)]
    assert plan.before == pytest.approx(truth, rel=1e-9, abs=1e-14)
    assert plan.after == pytest.approx(getattr(nr.supply(plan.network, **asked), aim), rel=1e-12)
    assert plan.after <= plan.alone.column("after").min(initial=np.inf) * (1 + 1e-9)
    assert (plan.after < plan.before) == bool(plan.chosen)


def best_options_against_the_oracle(trial):
    """`improve` finds the set that enumeration shows to be the best, with the true figures."""
    options, changes = zip(*offers(trial), strict=True)
    aims = [None, "saidi", "unserved_demand"]  # None stands for the case's criterion
    if trial.case.timed:
        aims.append("saifi")
    aim = trial.rng.choice(aims)
    methods = ["auto", "exact"]
    if aim is not None:
        methods.append("single-fault")
    method = trial.rng.choice(methods)

    def figure(chosen):
        case = trial.case
        for option, change in zip(options, changes, strict=True):
            case = change(case) if option.name in chosen else case
        if aim is None:
            return Oracle(case).chances() @ ~Oracle(case).working
        return indices(case, method)[["saidi", "saifi", "unserved_demand"].index(aim)]

    asked = (
        {"sources": trial.sources, "minimize": aim} | trial.rules
        if aim
        else {"criterion": trial.question[1]}
    )
    if trial.case.sticks and not aim:
        with pytest.raises(nr.InputError, match="cannot honour"):
            nr.improve(trial.network, options, 2, method=method, **asked)
        return
    plan = nr.improve(trial.network, options, 2, method=method, **asked)
    names = [option.name for option in options]
    figures = {s: figure(s) for size in range(3) for s in itertools.combinations(names, size)}
    noise = 1e-9 * figures[()] + 1e-14
    assert plan.optimal
    for found, truth in [
        (plan.before, figures[()]),
        (plan.after, figures[plan.chosen]),
        (plan.after, min(figures.values())),
        *((plan.alone[name].after, figures[name,]) for name in names),
    ]:
        trial.agree("exact", found, truth, noise=noise)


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
