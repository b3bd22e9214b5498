"""Random options and aims for the checks of plans, with the analyses that judge them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import netrel as nr
from tests.crossing import cases

INDICES = ("saidi", "unserved_demand", "saifi")
# The kinds of options for which one tape serves all sets: without events, and in events.
RENEWALS = ("renewal", "node renewal", "link")
HARDENINGS = ("renewal", "factor", "fragility")


class Goal(NamedTuple):
    """What a plan is to lower: the arguments that ask for it, and its analysis of a network."""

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
    """Options of the kinds in a `family`, or with None of every kind."""
    rng, case = trial.rng, trial.case

    def failure_data():
        return cases.stated(case, cases.datum(rng, case.timed))

    def new_link(name, start, end):
        length = "2000 m" if case.units else 2
        data = {"id": name, "capacity": 2, "length": length, "directed": rng.random() < 0.2}
        ends = [start, end][: rng.choice([1, 2, 2])] if case.devices else []
        time = cases.device_of(case, cases.Device(0, 0, "valve", False, 0.1)).switching_time
        return {
            "add": [(start, end, data | failure_data())],
            "devices": [nr.Device(name, node, switching_time=time) for node in ends],
        }

    def changes(name, link, node):
        other = rng.choice([other for other in network.node_ids if other != node])
        of_links = {
            "renewal": failure_data(),
            "factor": {"damage_factor": rng.choice([0, 0.5, 2])},
            "fragility": {"median": rng.choice([0.5, 3])},
            "capacity": {"capacity": rng.choice([0, 9])},
            "direction": {"directed": not network.link_attributes(link)["directed"]},
            "length": {"length": rng.choice(["1 m", "9 km"] if case.units else [0.1, 9])},
            "other": {"colour": "blue"} | failure_data(),
        }
        if case.timed:
            of_links["temporary"] = {"temporary_rate": "0.2/year" if case.units else 0.2}
        of_nodes = {
            "node renewal": failure_data(),
            "source": {"source": node not in trial.sources, "supply": 2},
            "renewed source": {"source": True} | failure_data(),
            "supply": {"supply": 9},
            "demand": {"demand": 3},
            "customers": {"customers": rng.choice([1, 20])},
            "sector": {"sector": "shops"},
            "coordinates": {"x": rng.choice([0.5, 30]), "y": 1},
        }
        device = cases.device_of(case, cases.Device(0, 0, "switch", rng.random() < 0.2, 0.01))
        switch = nr.Device(
            link, network.ends(link)[1], "switch", device.standby, device.switching_time
        )
        fresh = {f"by {name}": {"customers": 2, "source": rng.random() < 0.5, "x": 1, "y": 1}}
        return {
            **{kind: {"links": {link: data}} for kind, data in of_links.items()},
            **{kind: {"nodes": {node: data}} for kind, data in of_nodes.items()},
            "link": new_link(name, node, other),
            "node": new_link(name, node, f"by {name}") | {"nodes": fresh},
            "device": {"devices": [switch]},
        }

    taken = {(device.link, device.node) for device in network.devices}
    links, nodes = (rng.sample(ids, len(ids)) for ids in (network.link_ids, network.node_ids))
    options = []
    for number, (link, node) in enumerate(list(zip(links, nodes, strict=False))[:count]):
        choices = changes(f"new{number}", link, node)
        if (link, network.ends(link)[1]) in taken:
            del choices["device"]
        # The last option may be of any kind, so that it spoils a family's shortcut.
        any_kind = family is None or (number == count - 1 and rng.random() < 0.3)
        kind = rng.choice(list(choices) if any_kind else family)
        options.append(nr.Option(f"{kind} {number}", rng.choice([1, 1, 2]), **choices[kind]))
    return options


def with_options(network, options, *, in_events=False):
    """The network with these options. In events, an element with new failure data is immune."""
    for option in options:
        links, nodes = option.links or {}, option.nodes or {}
        if in_events:
            links = {link: _immune_if_renewed(data) for link, data in links.items()}
            nodes = {node: _immune_if_renewed(data) for node, data in nodes.items()}
        network = network.replace(add=option.add, devices=option.devices, links=links, nodes=nodes)
    return network


def _immune_if_renewed(data):
    """Return an element's changes, with a damage factor of zero if they renew it."""
    return data | {"damage_factor": 0} if "q" in data or "failure_rate" in data else data


def draw_events(trial):
    """A storm with chances, a quake with intensities, and sometimes a flood in a circle."""
    links, rng = trial.network.link_ids, trial.rng
    storm = [{"event": "storm", "link": link, "q": rng.choice([0, 0.1, 0.6])} for link in links]
    storm += [{"event": "storm", "node": rng.choice(trial.network.node_ids), "q": 0.2}]
    quake = [{"event": "quake", "link": link, "intensity": 0.7} for link in links[:3]]
    events = storm + quake
    if rng.random() < 0.3:
        events.append({"event": "flood", "x": 0, "y": 0, "radius": 2, "q": 0.3, "node_q": 0.1})
    return events


def draw_goal(trial, kinds, bounds=False):
    """One of these `kinds` of aims, by a method that suits it."""
    rng, case, criterion = trial.rng, trial.case, trial.question[1]
    if case.sticks:
        kinds = [kind for kind in kinds if kind in ("index", "cost")]
    kind = rng.choice([kind for kind in kinds if case.timed or kind != "cost"])
    method = rng.choice(["auto", "exact"])
    sources = rng.choice([None, None, trial.sources])
    if kind == "events":
        asked = {"events": draw_events(trial), "method": method}
        asked |= rng.choice([{"sources": sources}, {"criterion": criterion}])
        return Goal(asked, lambda network: nr.hazard(network, **asked).cut_off)
    if kind == "criterion":
        bounds = bounds and "bounds" in trial.methods
        return Goal(
            {"criterion": criterion, "method": "bounds" if bounds else method},
            lambda network: nr.reliability(network, criterion).unreliability,
        )
    if kind == "pairs":
        name, summary = rng.choice([("worst_pair", max), ("mean_pair", np.mean)])
        nodes = trial.network.node_ids

        def of_pairs(network):
            return summary([pair.unavailability for pair in nr.pairs(network, nodes).values()])

        return Goal({"minimize": name, "method": method}, of_pairs)
    asked = {"sources": sources, "method": rng.choice([method, "single-fault"]), **trial.rules}
    if case.timed and rng.random() < 0.15:
        asked["capacity"] = True
    name = rng.choice(INDICES if case.timed else INDICES[:2])
    if kind == "cost":
        year, later = ("1 year", "2 year") if case.units else (1, 2)
        shops = {0: 9, year: 50} | rng.choice([{}, {later: 55}])
        name, asked["cost"] = "cost", {"shops": shops, "homes": {0: 3, year: 10}}
    arguments = asked | {"minimize": name}
    if bounds and asked["method"] != "single-fault" and kind != "cost":
        arguments["method"] = "bounds"
    return Goal(arguments, lambda network: getattr(nr.supply(network, **asked), name))
