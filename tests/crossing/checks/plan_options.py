"""Random options and aims for the checks of plans, with the analyses that judge them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import netrel as nr
from tests.crossing import cases

# The families of options for which one tape serves all sets: without events, and in events.
RENEWALS = ("renewal", "node renewal", "link")
HARDENINGS = ("renewal", "factor", "fragility")


class Goal(NamedTuple):
    """What a plan is to lower.

    Attributes
    ----------
    arguments
        The arguments that ask `improve` or `suggest` for it.
    figure
        A function that computes it for a network, by a public analysis.
    """

    arguments: dict
    figure: Callable


def annotated_network(trial):
    """Return the trial's network with marked sources, coordinates, fragilities and sectors."""
    nodes = {
        node: {"x": place, "y": place**2 % 5, "source": node in trial.sources, "sector": "homes"}
        for place, node in enumerate(trial.network.node_ids)
    }
    links = {link: {"median": 1, "beta": 0.5} for link in trial.network.link_ids}
    return trial.network.replace(nodes=nodes, links=links)


def draw_options(trial, network, count, family):
    """Return up to `count` options of the kinds in a `family`, or of any kind if that is None.

    Each option has a link and a node of its own, so that no two conflict.
    """
    rng = trial.rng
    links = rng.sample(network.link_ids, len(network.link_ids))
    nodes = rng.sample(network.node_ids, len(network.node_ids))
    options = []
    for number, (link, node) in enumerate(zip(links[:count], nodes, strict=False)):
        changes = _changes_by_kind(trial, network, link, node, new_id=f"new{number}")
        # The last option may be of any kind, so that it spoils a family's shortcut.
        of_any_kind = family is None or (number == count - 1 and rng.random() < 0.3)
        kind = rng.choice(list(changes) if of_any_kind else family)
        options.append(nr.Option(f"{kind} {number}", rng.choice([1, 1, 2]), **changes[kind]))
    return options


def _changes_by_kind(trial, network, link, node, new_id):
    """Return for each kind of option the arguments of an `Option` at this link or node."""
    rng = trial.rng
    other_node = rng.choice([other for other in network.node_ids if other != node])
    changes = {}
    for kind, data in _link_data_by_kind(trial, network, link).items():
        changes[kind] = {"links": {link: data}}
    for kind, data in _node_data_by_kind(trial, node).items():
        changes[kind] = {"nodes": {node: data}}

    head = network.ends(link)[1]
    is_open = rng.random() < 0.2
    switch = nr.Device(link, head, "switch", is_open, _switching_time(trial.case, 0.01))
    new_node = f"by {new_id}"
    new_node_data = {"customers": 2, "source": rng.random() < 0.5, "x": 1, "y": 1}
    changes["link"] = _new_link(trial, new_id, node, other_node)
    changes["node"] = _new_link(trial, new_id, node, new_node)
    changes["node"]["nodes"] = {new_node: new_node_data}
    if not any((device.link, device.node) == (link, head) for device in network.devices):
        changes["device"] = {"devices": [switch]}
    return changes


def draw_failure_data(trial):
    """Return random failure data as attributes, in the form that the trial's network has."""
    return cases.stated(trial.case, cases.datum(trial.rng, trial.case.timed))


def _switching_time(case, time):
    """Return a switching time in the form that the case's devices have."""
    device = cases.Device(link=0, node=0, kind="switch", standby=False, time=time)
    return cases.device_of(case, device).switching_time


def _link_data_by_kind(trial, network, link):
    """Return new data for a link, for each kind of option that changes a link."""
    rng = trial.rng
    has_units = trial.case.units
    data = {
        "renewal": draw_failure_data(trial),
        "factor": {"damage_factor": rng.choice([0, 0.5, 2])},
        "fragility": {"median": rng.choice([0.5, 3])},
        "capacity": {"capacity": rng.choice([0, 9])},
        "direction": {"directed": not network.link_attributes(link)["directed"]},
        "length": {"length": rng.choice(["1 m", "9 km"] if has_units else [0.1, 9])},
        "other": {"colour": "blue"} | draw_failure_data(trial),
    }
    if trial.case.timed:
        data["temporary"] = {"temporary_rate": "0.2/year" if has_units else 0.2}
    return data


def _node_data_by_kind(trial, node):
    """Return new data for a node, for each kind of option that changes a node."""
    return {
        "node renewal": draw_failure_data(trial),
        "source": {"source": node not in trial.sources, "supply": 2},
        "renewed source": {"source": True} | draw_failure_data(trial),
        "supply": {"supply": 9},
        "demand": {"demand": 3},
        "customers": {"customers": trial.rng.choice([1, 20])},
        "sector": {"sector": "shops"},
        "coordinates": {"x": trial.rng.choice([0.5, 30]), "y": 1},
    }


def _new_link(trial, name, start, end):
    """Return the arguments of an `Option` that adds a link, with valves if the case has devices."""
    case = trial.case
    data = {
        "id": name,
        "capacity": 2,
        "length": "2000 m" if case.units else 2,
        "directed": trial.rng.random() < 0.2,
    }
    valved_ends = trial.rng.choice([[start], [start, end], [start, end]]) if case.devices else []
    time = _switching_time(case, 0.1)
    return {
        "add": [(start, end, data | draw_failure_data(trial))],
        "devices": [nr.Device(name, node, switching_time=time) for node in valved_ends],
    }


def with_options(network, options, *, in_events=False):
    """Return the network with these options. In events, a renewed element is immune."""
    for option in options:
        links = option.links or {}
        nodes = option.nodes or {}
        if in_events:
            links = {link: _immune_if_renewed(data) for link, data in links.items()}
            nodes = {node: _immune_if_renewed(data) for node, data in nodes.items()}
        network = network.replace(add=option.add, devices=option.devices, links=links, nodes=nodes)
    return network


def _immune_if_renewed(data):
    """Return an element's changes, with a damage factor of zero if they renew it."""
    return data | {"damage_factor": 0} if "q" in data or "failure_rate" in data else data


def draw_events(trial):
    """Return a storm with chances, a quake with intensities, and sometimes a flood in a circle."""
    rng = trial.rng
    links = trial.network.link_ids
    storm = [{"event": "storm", "link": link, "q": rng.choice([0, 0.1, 0.6])} for link in links]
    storm += [{"event": "storm", "node": rng.choice(trial.network.node_ids), "q": 0.2}]
    quake = [{"event": "quake", "link": link, "intensity": 0.7} for link in links[:3]]
    events = storm + quake
    if rng.random() < 0.3:
        events.append({"event": "flood", "x": 0, "y": 0, "radius": 2, "q": 0.3, "node_q": 0.1})
    return events


def draw_goal(trial, kinds, *, by_bounds=False):
    """Return a goal of one of these `kinds` that suits the case.

    The kinds are "index", "cost", "criterion", "events" and "pairs". With `by_bounds`, the plan is
    asked to use bounds where they apply, while the goal's own figure stays exact.
    """
    rng = trial.rng
    if trial.case.sticks:  # only `supply` honours devices that stick
        kinds = [kind for kind in kinds if kind in ("index", "cost")]
    if not trial.case.timed:
        kinds = [kind for kind in kinds if kind != "cost"]
    kind = rng.choice(kinds)
    method = rng.choice(["auto", "exact"])
    sources = rng.choice([None, None, trial.sources])
    if kind == "events":
        return _goal_in_events(trial, method, sources)
    if kind == "criterion":
        if by_bounds and "bounds" in trial.methods:
            method = "bounds"
        return _goal_of_criterion(trial, method)
    if kind == "pairs":
        return _goal_of_pairs(trial, method)
    return _goal_of_supply(trial, method, sources, is_cost=kind == "cost", by_bounds=by_bounds)


def _goal_in_events(trial, method, sources):
    _, criterion = trial.question
    arguments = {"events": draw_events(trial), "method": method}
    arguments |= trial.rng.choice([{"sources": sources}, {"criterion": criterion}])
    return Goal(arguments, lambda network: nr.hazard(network, **arguments).cut_off)


def _goal_of_criterion(trial, method):
    _, criterion = trial.question
    return Goal(
        {"criterion": criterion, "method": method},
        lambda network: nr.reliability(network, criterion).unreliability,
    )


def _goal_of_pairs(trial, method):
    name, summary = trial.rng.choice([("worst_pair", max), ("mean_pair", np.mean)])
    original_nodes = trial.network.node_ids

    def figure(network):
        return summary([pair.unavailability for pair in nr.pairs(network, original_nodes).values()])

    return Goal({"minimize": name, "method": method}, figure)


def _goal_of_supply(trial, method, sources, *, is_cost, by_bounds):
    rng = trial.rng
    case = trial.case
    method = rng.choice([method, "single-fault"])
    of_supply = {"sources": sources, "method": method, **trial.rules}
    names = ["saidi", "unserved_demand"]
    if case.timed:
        names.append("saifi")
        if rng.random() < 0.15:
            of_supply["capacity"] = True
    name = rng.choice(names)
    if is_cost:
        name = "cost"
        of_supply["cost"] = _draw_prices(trial)

    arguments = of_supply | {"minimize": name}
    if by_bounds and method != "single-fault" and not is_cost:
        arguments["method"] = "bounds"
    return Goal(arguments, lambda network: getattr(nr.supply(network, **of_supply), name))


def _draw_prices(trial):
    """Return the costs of interruptions by sector. Those of shops may bend after a year."""
    year, two_years = ("1 year", "2 year") if trial.case.units else (1, 2)
    shops = {0: 9, year: 50} | trial.rng.choice([{}, {two_years: 55}])
    return {"shops": shops, "homes": {0: 3, year: 10}}
