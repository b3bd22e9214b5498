"""The command that describes a file."""

from argparse import Namespace
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._support.message_parts import Message
from netrel._support.messages import ignoring_warnings, warn
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.cli.map_issues import ShownIssues, issue_lines, issues_of
from netrel.cli.printout import PlainTable, Printout
from netrel.errors import InputError, NeverWorksWarning
from netrel.io.dispatch import Loaded, load_file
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
from netrel.model.topology import Entry, opposite_pairs
from netrel.output.balance import balance_fields, balance_sections
from netrel.output.display import text_of
from netrel.output.flags import as_flags
from netrel.output.sections import Section
from netrel.output.summary import reading_of

_EXAMPLES = 3  # the elements that one line names


def _read(arguments: Namespace) -> Network:
    """Read the network, without its failure data if only those are at fault.

    The rest is still worth describing. What was loaded is kept in `arguments.loaded`, and the
    error in the failure data, if any, in `arguments.fault`.
    """
    arguments.fault = None
    try:
        arguments.loaded = load_file(arguments.file, options.request(arguments))
    except InputError as error:
        arguments.loaded = load_file(arguments.file, options.request(arguments, failure_data=False))
        arguments.fault = as_flags(error)
        warn(Message("the failure data are left out: ", error))
    return options.wanted_part(arguments.loaded.network, arguments)


def _info(network: Network, arguments: Namespace) -> Printout:
    """Run ``netrel info``: describe the network, its missing data, and how it was read."""
    with ignoring_warnings(NeverWorksWarning):
        sure_network = _with_sure_devices(network)
        asked = options.criterion(network, arguments)
        system, criterion = prepare(sure_network, asked, allow_derated=True)
    settings = Settings(
        method="auto",
        rtol=None,
        seed=None,
        samples=None,
        workers=1,
        executor=None,
        progress=False,
        **options.budget(arguments),
    )
    width, method = forecast(system, criterion, _steady_weights(system), settings.budget)

    links, nodes = system.links, system.nodes
    component_of_node = pruning.leaders(len(nodes), system.tails, system.heads)
    facts: dict[str, Any] = {
        "nodes": len(nodes),
        "links": len(links),
        "one_way_links": int(system.one_way.sum()),
        "components": len(np.unique(component_of_node)),
        "sources": len(network.sources),
        "failing_nodes": int((~nodes.perfect).sum()),
        "links_without_data": _ids_where(links, ~links.has_data),
        "links_without_rates": _ids_where(links, _without_rates(links) | ~links.has_data),
        "nodes_without_rates": _ids_where(nodes, _without_rates(nodes)),
        "width": width,
        "method": method,
    }
    cause = why_never_works(system, criterion)
    details = {
        "parallel_links": _parallel_link_count(system),
        "opposite_links": opposite_pairs(system.tails, system.heads).shape[1],
        "time_unit": network.time_unit,
        "never_works": cause and as_flags(cause),
        "failure_data_error": arguments.fault,
        "devices": len(system.devices.links),
        "risks": len(system.risks),
        "devices_that_may_stick": int((system_of(network).devices.chances < 1).sum()) or None,
    }
    loaded = arguments.loaded._replace(network=network)  # which may be only the supplied part
    return _listed(facts, details, loaded, issues_of(network, arguments))


def _with_sure_devices(network: Network) -> Network:
    """Return the network with devices that always work in place of those that may stick.

    Devices that stick change neither the width nor the method for the repairs.
    """
    sticking = list(compress(network.devices, system_of(network).devices.sticking))
    sure = [replace(device, p=1) for device in sticking]
    return network.replace(remove_devices=sticking, devices=sure) if sticking else network


def _listed(
    facts: dict[str, Any], details: dict[str, Any], loaded: Loaded, issues: ShownIssues | None
) -> Printout:
    """Return the description as JSON fields, as one row of CSV, and as lines of text.

    CSV has the `facts` before the `details`. In text, details that are None are left out, and the
    width and the method follow the balance. A map's issues come last, where they stay on screen.
    """
    reading = system_of(loaded.network).topology.reading
    account = reading.account
    fact_lines = [(name, _summary(value)) for name, value in facts.items()]
    *size_lines, width_line, method_line = fact_lines
    lines = [
        *size_lines,
        *((name, value) for name, value in details.items() if value is not None),
        *((entry.part, reading_of(entry)) for entry in account),
        *(("setting", f"{name}: {value}") for name, value in reading.settings),
        *(("earlier warning", text) for text in reading.earlier_warnings),
        *(("remark", text) for text in loaded.remarks),
    ]

    fields = facts | details | {"columns": _columns(account), "remarks": loaded.remarks}
    fields["account"] = [_as_record(entry) for entry in account]
    if issues is not None:
        fields["doubts"] = [issue._asdict() for issue in issues]
    fields["settings"] = dict(reading.settings)
    fields["inputs"] = [checksum._asdict() for checksum in reading.checksums]
    fields["earlier_warnings"] = list(reading.earlier_warnings)
    sections = [Section(lines)]
    if reading.balance is not None:
        fields["balance"] = balance_fields(reading.balance)
        sections += balance_sections(reading.balance)
    sections.append(Section([width_line, method_line]))
    if issues is not None:
        sections.append(Section(list(issue_lines(issues))))
    header, row = zip(*fact_lines, *details.items(), strict=True)
    return Printout(
        result=PlainTable([header, row]),
        text=lambda _: text_of(sections),
        fields=lambda: fields,
    )


def _parallel_link_count(system: System) -> int:
    """Return the number of links beyond the first that lead the same way between two nodes."""
    groups, _ = system.topology.parallel_groups()
    return len(groups) - len(np.unique(groups))


def _as_record(entry: Entry) -> dict[str, Any]:
    """Return an entry of the account for --json, where "file" has the sheet or the layer too."""
    record = entry._asdict()
    record["file"] = record.pop("place")
    return record


def _columns(account: tuple[Entry, ...]) -> list[dict[str, Any]]:
    """Return a record for each column of the input files, which says how it was read."""
    return [
        {"column": entry.name, "read_as": entry.read_as, "unit": entry.unit, "file": entry.place}
        for entry in account
        if entry.part == "column"
    ]


def _steady_weights(system: System) -> Weights | None:
    """Return the elements' steady-state probabilities, or None if the data do not give them."""
    try:
        return _weights.steady(system, "info")
    except InputError:
        return None


def _without_rates(elements: Elements) -> Any:
    """Return flags for the elements that can fail, and lack a time to failure or to repair."""
    data = elements.failures
    return (~data.has_life | np.isnan(data.mending)) & ~elements.perfect


def _ids_where(elements: Elements, flags: Any) -> list[Any]:
    """Return the ids of the flagged elements."""
    return [elements.ids.ids[position] for position in np.flatnonzero(flags)]


def _summary(value: Any) -> Any:
    """Return a fact as it is printed. A list of ids becomes its length and its first few."""
    if not isinstance(value, list):
        return "unknown" if value is None else value
    if not value:
        return 0
    names = [label(element) for element in value[:_EXAMPLES]]
    if len(value) > _EXAMPLES:
        names.append("...")
    return f"{len(value)} ({', '.join(names)})"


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
