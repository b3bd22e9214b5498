"""A small study, its variants, and a call of every analysis, for tests/test_features.py.

The study is a bridge that supplies three towns from the node s. Its links fail often, so that a few
samples show any change. Its unit of time is the hour.
"""

import itertools
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas

import netrel as nr

PIPE = nr.Component(mttf="200 h", mttr="20 h")
CAPACITIES = {"sa": 6, "sb": 5, "ab": 2, "at": 3, "bt": 2}  # a link's id is also its two ends
NODES = {
    "s": {"source": True, "supply": 8},
    "a": {"demand": 1},
    "b": {"demand": 2},
    "t": {"demand": 3},
}
ENDS = nr.Terminals(["s", "t"])
LINK_TYPES = {link: "feeder" if "s" in link else "branch" for link in CAPACITIES}

# The tables that analyses take.
STORM = pandas.DataFrame({"event": "storm", "rate": 0.1, "link": list(CAPACITIES), "q": 0.2})
LOADS = pandas.DataFrame({"load": [0.5, 1.0]})
COSTS = pandas.DataFrame({"duration": ["1 h", "8 h"], "cost": [4, 30]})
RENEWAL = pandas.DataFrame({"name": ["renew"], "cost": [1], "link": ["sa"], "mttf": ["900 h"]})
HARDENING = pandas.DataFrame(
    {"name": ["bury"], "cost": [1], "link": ["sa"], "damage_factor": [0.1]}
)
REGISTER = pandas.DataFrame({"id": list(CAPACITIES), "length (km)": 1})
BURSTS = pandas.DataFrame(
    {"link": ["sa", "sa", "bt"], "date": ["2001-02-03", "2004-05-06", "2009-01-02"]}
)


def study(links=None, nodes=None, devices=None, risks=None):
    """Return the bridge. `links` and `nodes` map ids to further attributes."""
    links = links or {}
    nodes = nodes or {}
    edges = [
        (*link, {"id": link, "length": "1 km", "capacity": capacity, **links.get(link, {})})
        for link, capacity in CAPACITIES.items()
    ]
    network = nr.Network(edges, links=PIPE, devices=devices, risks=risks)
    return network.replace(nodes={node: NODES[node] | nodes.get(node, {}) for node in NODES})


def valves(p=1.0):
    """Return valves at all ends of links but two. One of them works with the chance `p`."""
    ends = [(link, node) for link in CAPACITIES for node in link]
    return [
        nr.Device(*end, p=p if end == ("at", "a") else 1.0)
        for end in ends
        if end not in [("ab", "a"), ("sb", "b")]
    ]


def switchgear(time="1 h"):
    """Return breakers at the source and switches at all other ends of links, which take `time`."""
    return [
        nr.Device(link, node, "breaker" if node == "s" else "switch", switching_time=time)
        for link in CAPACITIES
        for node in link
    ]


def report_page(network, **arguments):
    """Return the text of the page that `report` saves."""
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        nr.report(network, page, **arguments)
        return page.read_text(encoding="utf-8")


def compared(network, **arguments):
    """Return the comparison of the network with the plain study."""
    return nr.compare({"changed": network, "plain": study()}, **arguments)


def compiled_reliability(network, **arguments):
    """Return the reliability that a compiled model gives for the network's own data."""
    return nr.compile(network, **arguments).reliability()


def stepped_states(network, failed_nodes=(), failed_risks=(), **arguments):
    """Return whether a `Stepper` works in each state of the links, with these others down."""
    stepper = nr.Stepper(network, **arguments)
    states = []
    for are_down in itertools.product([False, True], repeat=len(network.link_ids)):
        stepper.reset()
        for link in itertools.compress(network.link_ids, are_down):
            stepper.fail_link(link)
        for node in failed_nodes:
            stepper.fail_node(node)
        for risk in failed_risks:
            stepper.fail_risk(risk)
        states.append(stepper.works)
    return states


def traced_states(network, **arguments):
    """Return the trace of a run that is long enough to tell all the criteria apart."""
    return nr.trace(network, **{"horizon": 30_000, "carry_on": True} | arguments)


def fitted_rates(network, register=None, **arguments):
    """Return the rates that are fitted to a `register`, which is the network by default."""
    return nr.fit_rates(network if register is None else register, **arguments)


@dataclass(frozen=True)
class Call:
    """How the tests call one analysis.

    Attributes
    ----------
    arguments
        The keyword arguments of every call.
    function
        What is called with the network and the arguments, if that is not the analysis itself.
    sampling
        The further arguments that make it sample.
    times
        For each argument that is a time, the further arguments with which it has an effect.
    tables
        For each argument that is a table, the further arguments, among them its DataFrame.
    """

    arguments: dict[str, Any] = field(default_factory=dict)
    function: Any = None
    sampling: dict[str, Any] = field(default_factory=dict)
    times: dict[str, dict[str, Any]] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)


_CRITERION = {"criterion": ENDS}
_SAMPLING = {"method": "sampling", "samples": 300}
_MOMENTARY = {"momentary": {}}
_COSTS = {"cost": {"cost": COSTS}}
_PLAN = {"options": RENEWAL, "budget": 1}

CALLS = {
    "reliability": Call(_CRITERION, sampling=_SAMPLING, times={"t": {}}),
    "availability": Call(_CRITERION, sampling=_SAMPLING, times={"t": {}}),
    "importance": Call(_CRITERION, sampling=_SAMPLING, times={"t": {}}),
    "simulate": Call(
        _CRITERION | {"runs": 1000, "seed": 1}, times={"horizon": {}, "times": {"carry_on": True}}
    ),
    "trace": Call(_CRITERION | {"seed": 1}, traced_states, times={"horizon": {}}),
    "supply": Call(sampling=_SAMPLING, times=_MOMENTARY, tables=_COSTS),
    "compare": Call(
        {"seed": 1},
        compared,
        sampling=_SAMPLING,
        times=_MOMENTARY,
        tables=_COSTS | {"options": _PLAN | {"analysis": "improve"}},
    ),
    "supply_importance": Call(sampling=_SAMPLING, times=_MOMENTARY),
    "simulate_supply": Call(
        {"runs": 50, "seed": 1, "period": "1 month"},
        times={"period": {}} | _MOMENTARY,
        tables=_COSTS,
    ),
    "segments": Call(),
    "pairs": Call(sampling=_SAMPLING),
    "hazard": Call({"events": STORM}, sampling=_SAMPLING, tables={"events": {"events": STORM}}),
    "flow_availability": Call(sampling=_SAMPLING, times={"t": {}}),
    "adequacy": Call(
        {"profiles": LOADS},
        sampling=_SAMPLING,
        times={"step": {}},
        tables={"profiles": {"profiles": LOADS}},
    ),
    "improve": Call(
        _PLAN,
        sampling={"method": "sampling"},
        times=_MOMENTARY,
        tables={
            "options": _PLAN,
            "cost": {"cost": COSTS, "minimize": "cost"},
            "events": {"events": STORM, "options": HARDENING},
        },
    ),
    "suggest": Call(
        {"kind": "links", "count": 1},
        sampling={"method": "sampling"},
        times=_MOMENTARY | {"switching_time": {"kind": "automation"}},
    ),
    "report": Call(
        function=report_page,
        sampling=_SAMPLING,
        times=_MOMENTARY
        | {"limit": {"seed": 1, "period": "1 week"}, "period": {"seed": 1, "limit": "1 h"}},
        tables={"options": _PLAN},
    ),
    "minimal_cuts": Call(_CRITERION),
    "minimal_paths": Call(_CRITERION),
    "disjoint_products": Call(_CRITERION),
    "factor": Call(_CRITERION),
    "cut_spectrum": Call(_CRITERION, sampling=_SAMPLING),
    "survival_signature": Call(_CRITERION | {"types": LINK_TYPES}, sampling=_SAMPLING),
    "compile": Call(_CRITERION, compiled_reliability),
    "Stepper": Call(_CRITERION, stepped_states),
    "fit_rates": Call(
        {"records": BURSTS},
        fitted_rates,
        times={"mttr": {}},
        tables={"register": {"register": REGISTER}, "records": {"records": BURSTS}},
    ),
}
