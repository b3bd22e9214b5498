"""The command that describes a file."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._support.messages import first_few, ignoring_warnings, warn
from netrel.analyses.results import Shown
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.cli.output import Listed
from netrel.errors import InputError, NeverWorksWarning
from netrel.io.dispatch import Loaded, load_file
from netrel.io.layers import doubts, saving
from netrel.methods.forecast import forecast
from netrel.methods.settings import Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.feasibility import why_never_works
from netrel.model.arrays.weights import Weights
from netrel.model.criteria import prepare
from netrel.model.elements import Elements
from netrel.model.ids import label
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.model.topology import Doubt, Entry, opposite_pairs
from netrel.output.flags import as_flags
from netrel.output.sections import Section
from netrel.output.summary import reading_of

_DOUBTS = {
    "fragment": "fragments",
    "gap": "ends that nearly meet",
    "crossing": "crossings without a joint",
    "on no line": "points on no line",
}


def _read(arguments: Namespace) -> Network:
    """If only the failure data are at fault, the rest is still worth describing."""
    arguments.fault = None
    try:
        arguments.loaded = load_file(arguments.file, options.request(arguments))
    except InputError as error:
        arguments.loaded = load_file(arguments.file, options.request(arguments, failure_data=False))
        arguments.fault = as_flags(str(error))
        warn(f"the failure data are left out: {error}")
    return options.wanted_part(arguments.loaded.network, arguments)


def _info(network: Network, arguments: Namespace) -> Shown:
    with ignoring_warnings(NeverWorksWarning):
        system, resolved = prepare(
            _with_sure_devices(network), options.criterion(network, arguments)
        )
    links, nodes = system.links, system.nodes
    leaders = pruning.leaders(len(nodes), system.tails, system.heads)
    budget = Settings("auto", None, None, None, 1, None, False, **options.budget(arguments)).budget
    width, method = forecast(system, resolved, _chances(system), budget)
    facts: dict[str, Any] = {
        "nodes": len(nodes),
        "links": len(links),
        "one_way_links": int(system.one_way.sum()),
        "components": len(np.unique(leaders)),
        "sources": len(network.sources),
        "failing_nodes": int((~nodes.perfect).sum()),
        "links_without_data": _some(links, ~links.has_data),
        "links_without_rates": _some(links, _without_rates(links) | ~links.has_data),
        "nodes_without_rates": _some(nodes, _without_rates(nodes)),
        "width": width,
        "method": method,
    }
    cause = why_never_works(system, resolved)
    more = {
        "parallel_links": _parallel(system),
        "opposite_links": opposite_pairs(system.tails, system.heads).shape[1],
        "time_unit": network.time_unit,
        "never_works": cause and as_flags(cause),
        "failure_data_error": arguments.fault,
        "devices": len(system.devices.links),
        "risks": len(system.risks),
        "devices_that_may_stick": int((system_of(network).devices.chances < 1).sum()) or None,
    }
    return _listed(facts, more, arguments.loaded, _doubts(network, arguments))


def _doubts(network: Network, arguments: Namespace) -> list[Doubt] | None:
    """Of a map, or of any network whose doubts are to be saved as a layer."""
    system, arguments.results = system_of(network), []
    if not (system.topology.reading.tolerance or arguments.layers):
        return None
    named = options.node_ids(network, arguments.sources) or network.sources
    found = doubts.doubts_of(
        system, np.array(list(map(system.nodes.ids.position, named)), np.int32)
    )
    if arguments.layers:
        path, code = Path(arguments.layers), saving.Drawing(system).code
        saving.save({"doubts": doubts.as_features(found)}, code, path, path.suffix.lower()[1:])
    return found


def _doubt_lines(found: list[Doubt]) -> Iterator[tuple[str, str]]:
    for kind in dict.fromkeys([*_DOUBTS, *(doubt.kind for doubt in found)]):
        own = [doubt for doubt in found if doubt.kind == kind]
        text = f"{len(own):,}"
        if own and kind == "fragment":
            km = sum(doubt.metres or 0 for doubt in own) / 1000
            text += f", with {km:,.3g} km and {sum(d.customers or 0 for d in own):,.6g} customers"
        examples = first_few(
            own, 3, "; ", text=lambda d: f"{d.text}, at {d.place[0]:.9g} {d.place[1]:.9g}"
        )
        yield _DOUBTS.get(kind, f"points {kind}"), f"{text}: {examples}" if own else text


def _with_sure_devices(network: Network) -> Network:
    """Those that stick change neither the width nor the method for the repairs."""
    sticking = list(compress(network.devices, system_of(network).devices.sticking))
    sure = [replace(device, p=1) for device in sticking]
    return network.replace(remove_devices=sticking, devices=sure) if sticking else network


def _listed(
    facts: dict[str, Any], more: dict[str, Any], loaded: Loaded, found: list[Doubt] | None
) -> Shown:
    """CSV has the facts first. In text, the width and the method come last."""
    account = system_of(loaded.network).topology.reading.account
    shown = [(name, _summary(value)) for name, value in facts.items()]
    lines = [
        *shown[:-2],
        *((name, value) for name, value in more.items() if value is not None),
        *((entry.part, reading_of(entry)) for entry in account),
        *(("remark", text) for text in loaded.remarks),
        *(() if found is None else _doubt_lines(found)),
        *shown[-2:],
    ]
    fields = facts | more | {"columns": _columns(account), "remarks": loaded.remarks}
    fields["account"] = [entry._asdict() for entry in account]
    if found is not None:
        fields["doubts"] = [doubt._asdict() for doubt in found]
    return Listed(
        fields, [*zip(*shown, *more.items(), strict=True)], lambda _: Section(lines).text()
    )


def _parallel(system: System) -> int:
    """The links beyond the first that lead the same way between two nodes."""
    groups, _ = system.topology.rivals()
    return len(groups) - len(np.unique(groups))


def _columns(account: tuple[Entry, ...]) -> list[dict[str, Any]]:
    return [
        {"column": name, "read_as": read_as, "unit": unit, "file": file}
        for file, part, name, read_as, unit in account
        if part == "column"
    ]


def _chances(system: System) -> Weights | None:
    try:
        return _weights.steady(system, "info")
    except InputError:
        return None


def _without_rates(elements: Elements) -> Any:
    """Those that can fail, and lack a time to failure or to repair."""
    data = elements.failures
    return (~data.has_life | np.isnan(data.mending)) & ~elements.perfect


def _some(elements: Elements, flags: Any) -> list[Any]:
    return [elements.ids.ids[position] for position in np.flatnonzero(flags)]


def _summary(value: Any) -> Any:
    if not isinstance(value, list):
        return "unknown" if value is None else value
    named = ", ".join([*map(label, value[:3]), *["..."] * (len(value) > 3)])
    return f"{len(value)} ({named})" if value else 0


COMMANDS = (
    Command(
        "info",
        "netrel info mains.inp --plot mains.png",
        (options.add_criterion, options.add_budget),
        _info,
        pictures.layout,
        _read,
        maps=True,
    ),
)
