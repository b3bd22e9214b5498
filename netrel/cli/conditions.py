"""The commands that put one network under many conditions: events, and the steps of a load."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

import netrel
from netrel._support import checks
from netrel._support.estimates import record
from netrel.analyses.hazard.analysis import METHODS
from netrel.analyses.results import Shown
from netrel.cli import options
from netrel.cli.analyses import add_method, how_to_run
from netrel.cli.command import Command
from netrel.cli.printout import Printout, terminal_text
from netrel.errors import InputError
from netrel.output.condition_views import of_adequacy, of_hazard


def _add_hazard(parser: ArgumentParser) -> None:
    """Add the options of ``netrel hazard``."""
    add = parser.add_argument
    add(
        "--events",
        required=True,
        type=options.InputPath,
        metavar="TABLE",
        help="event, rate, link or node, and q or intensity; or a layer of polygons or circles",
    )
    text = "how often more than these shares of the customers are cut off, as 0.2"
    add("--exceedance", nargs="+", type=options.number, default=[], metavar="S", help=text)
    options.add_weight(add)


def _hazard(network: netrel.Network, arguments: Namespace) -> Shown | Printout:
    """Run ``netrel hazard``, for the customers or for a criterion."""
    shares = tuple(checks.probability("--exceedance", share) for share in arguments.exceedance)
    if shares and arguments.csv:
        raise InputError("CSV has only the events; for --exceedance, use --json or the text")
    question: dict[str, Any] = {"weight": arguments.weight}
    if options.criterion_flags(arguments):
        if shares:
            raise InputError("--exceedance is about customers, and goes with no criterion")
        question["criterion"] = options.criterion(network, arguments)
    else:
        question["sources"] = options.sources(network, arguments)
    with how_to_run(arguments) as settings:
        result = netrel.hazard(network, options.table(arguments, "events"), **question, **settings)
    return _with_exceedances(result, shares) if shares else result


def _with_exceedances(result: netrel.HazardResult, shares: Sequence[float]) -> Printout:
    """Return a hazard's printout, with how often more than each of the shares is cut off."""

    def fields() -> dict[str, Any]:
        distinct_shares = dict.fromkeys(shares)
        records = [record(result.exceedance(share), share=share) for share in distinct_shares]
        return result.to_dict() | {"exceedance": records}

    return Printout(
        result=result,
        text=lambda top: terminal_text(of_hazard(result, top, shares)),
        fields=fields,
        layers=[result],
    )


def _draw_hazard(figure: Any, network: netrel.Network, result: Any) -> None:
    """Draw the map of a hazard, and beside it the exceedance curve if the result has one."""
    if result._sample is None:
        netrel.plot.network(network, result, ax=figure.subplots())
        return
    figure.set_figwidth(13)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    netrel.plot.network(network, result, ax=left)
    netrel.plot.exceedance(result, ax=right)


def _add_adequacy(parser: ArgumentParser) -> None:
    """Add the options of ``netrel adequacy``."""
    add = parser.add_argument
    text = "a row for each step, and a column for each profile"
    add("--profiles", required=True, type=options.InputPath, metavar="TABLE", help=text)
    add("--step", default="1 h", metavar="T", help="the length of one (default: 1h)")
    add("--importance", action="store_true", help="rank the elements by the energy they lose")


def _adequacy(network: netrel.Network, arguments: Namespace) -> Shown | Printout:
    """Run ``netrel adequacy``."""
    with how_to_run(arguments) as settings:
        result = netrel.adequacy(
            network, options.table(arguments, "profiles"), arguments.step, **settings
        )
    if not arguments.importance:
        return result
    return Printout.with_rankings(result, partial(of_adequacy, result, ranked=True))


def _draw_adequacy(figure: Any, _: netrel.Network, result: Any) -> None:
    """Draw the loss of load by month, and beside it by hour of the day."""
    figure.set_size_inches(11, 4.5)
    for ax, by in zip(figure.subplots(1, 2), ("months", "hours"), strict=True):
        netrel.plot.adequacy(result, by, ax=ax)


_ADD_HAZARD_METHOD = partial(add_method, methods=METHODS)
COMMANDS = (
    Command(
        "hazard",
        "netrel hazard mains.inp --device-file valves.csv --events quakes.csv --exceedance 0.2",
        (_add_hazard, options.add_criterion, _ADD_HAZARD_METHOD, options.add_budget),
        _hazard,
        _draw_hazard,
        maps=True,
    ),
    Command(
        "adequacy",
        "netrel adequacy units.csv --node-file areas.csv --profiles load.csv",
        (_add_adequacy, add_method, options.add_budget),
        _adequacy,
        _draw_adequacy,
    ),
)
