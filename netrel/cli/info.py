"""The command that describes a file."""

from argparse import Namespace
from typing import Any

import numpy as np

from netrel._arrays import weights as _weights
from netrel._arrays.weights import Weights
from netrel._core.base import pruning
from netrel._engine.forecast import forecast
from netrel._engine.methods import MethodOptions
from netrel._model.elements import Elements
from netrel._model.ids import label
from netrel._support.display import aligned
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.cli.output import Listed
from netrel.criteria import prepare
from netrel.errors import InputError
from netrel.network import Network
from netrel.results import Result


def _info(network: Network, arguments: Namespace) -> Result:
    network, resolved = prepare(network, options.criterion(network, arguments))
    links, nodes = network._links, network._nodes
    leaders = pruning.leaders(len(nodes), network._tails, network._heads)
    budget = MethodOptions("auto", None, **options.budget(arguments)).budget
    width, method = forecast(network, resolved, _chances(network), budget)
    facts: dict[str, Any] = {
        "nodes": len(nodes),
        "links": len(links),
        "one_way_links": int(network._one_way.sum()),
        "components": len(np.unique(leaders)),
        "sources": len(network.sources),
        "failing_nodes": int((~nodes.perfect).sum()),
        "links_without_data": _some(links, ~links.has_data),
        "links_without_rates": _some(links, _without_rates(links) | ~links.has_data),
        "nodes_without_rates": _some(nodes, _without_rates(nodes)),
        "width": width,
        "method": method,
    }
    shown = [(name, _summary(value)) for name, value in facts.items()]
    return Listed(facts, [*zip(*shown, strict=True)], lambda _: aligned(shown))


def _chances(network: Network) -> Weights | None:
    try:
        return _weights.steady(network, "info")
    except InputError:
        return None


def _without_rates(elements: Elements) -> Any:
    """Those that can fail, and lack a time to failure or to repair."""
    lacks = [c is not None and None in (c.life, c.repair) for c in elements.components]
    return np.array(lacks, bool)[elements.which] & ~elements.perfect


def _some(elements: Elements, flags: Any) -> list[Any]:
    return [elements.ids.ids[position] for position in np.flatnonzero(flags)]


def _summary(value: Any) -> Any:
    if not isinstance(value, list):
        return "unknown" if value is None else value
    named = ", ".join([*map(label, value[:3]), *["..."] * (len(value) > 3)])
    return f"{len(value)} ({named})" if value else 0


COMMAND = Command(
    "info",
    "the network's size, width and missing data, and the method that would be used",
    "netrel info mains.inp --plot mains.png",
    (options.add_criterion, options.add_budget),
    _info,
    pictures.layout,
)
