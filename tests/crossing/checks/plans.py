"""Checks of plans and suggestions."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.checks.supply import indices
from tests.crossing.oracle import Oracle
from tests.crossing.trial import check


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
    old = next((own for own in case.devices if own[:2] == valve[:2]), None)
    if old is not None:  # it is automated, and made to work
        valve = old._replace(time=0.01, p=1)
    if rng.random() < (0.3 if old is None else 0.7):
        option = nr.Option("valve", 1, devices=[cases.device_of(case, valve)])
        yield option, lambda c: replace(c, devices=(*(d for d in c.devices if d != old), valve))


@check
def suggest(trial):
    """The plan's figures are those of its network, which is no worse than with any one pick."""
    devices = trial.network.devices
    kinds = [
        "links",
        *["valves"] * bool(devices),
        *["automation"] * trial.case.timed * bool(devices),
    ]
    kind, aim = (
        trial.rng.choice(kinds),
        trial.rng.choice(["saidi", "saifi"][: 1 + trial.case.timed]),
    )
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


@check
def improve(trial):
    options, changes = zip(*offers(trial), strict=True)
    aim = trial.rng.choice([None, "saidi", "unserved_demand", "saifi"][: 3 + trial.case.timed])
    method = trial.rng.choice(["auto", "exact", "single-fault"][: 3 if aim else 2])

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
