"""The commands of a study that ends in a decision: supply, importance, improve and pairs."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import netrel
from netrel._engine.settings import SUPPLY_METHODS
from netrel._support import checks
from netrel.cli import options, pictures
from netrel.cli.analyses import add_method, how_to_run
from netrel.cli.command import Command
from netrel.connectivity.customers import Customers
from netrel.decisions import suggestions
from netrel.decisions.improve import AIMS
from netrel.errors import InputError
from netrel.network import system_of
from netrel.results import Shown

_HINT = (
    "netrel: hint: this ranks by whether every target is supplied at once. To rank by how many "
    "customers lose supply, use 'netrel supply --importance'"
)


def _add_ranking(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--importance", action="store_true", help="rank the elements by what they cost customers")
    add("--per", metavar="km|COLUMN", help="with --importance: per km, or per unit of a column")


def _supply(network: netrel.Network, arguments: Namespace) -> Shown:
    if arguments.per is not None and not arguments.importance:
        raise InputError("--per goes with --importance")
    question = {"sources": options.sources(network, arguments), "weight": arguments.weight}
    question |= options.rules(arguments)
    with how_to_run(arguments) as how:
        if arguments.importance:
            return netrel.supply_importance(network, per=arguments.per, **question, **how)
        return netrel.supply(network, **question, **how)


def _add_one_time(parser: ArgumentParser) -> None:
    parser.add_argument("--time", "-t", type=options.quantity, metavar="T", help="without repair")


def _importance(network: netrel.Network, arguments: Namespace) -> Shown:
    criterion = options.criterion(network, arguments)
    with how_to_run(arguments) as how:
        found = netrel.importance(network, criterion, arguments.time, **how)
    if arguments.sources is not None:
        print(_HINT, file=sys.stderr)
    return found


def _add_improve(parser: ArgumentParser) -> None:
    add, either = parser.add_argument, parser.add_mutually_exclusive_group(required=True)
    either.add_argument(
        "--options",
        metavar="TABLE",
        help="what could be bought: name, cost, and then from and to with failure data for a new "
        "link (valves=yes puts one at each end), link or node with failure data for a renewal, "
        "or link and node for a device. Further rows without a cost add to their option",
    )
    either.add_argument("--suggest", type=int, metavar="N", help="or let netrel propose so many")
    add(
        "--suggest-kind",
        choices=("links", "valves"),
        help="links (the default) cost their length in km, and valves or switches one each",
    )
    add("--budget", type=options.amount, required=True, metavar="B", help="the most to spend")
    add(
        "--minimize",
        type=lambda text: text.lower().replace("-", "_"),
        choices=list(AIMS),
        help="default: saidi, or the unavailability if a criterion other than --sources is given",
    )
    add("--weight", metavar="ATTRIBUTE", help="default: customers, else demand")
    parser.add_argument_group("method").add_argument(
        "--method",
        choices=SUPPLY_METHODS,
        default="auto",
        help="single-fault is far quicker on a city's network",
    )


def _question(network: netrel.Network, arguments: Namespace) -> dict[str, Any]:
    """The arguments of `improve` that say what to lower."""
    flags = ("terminals", "targets", "min_nodes", "delivers")
    given = [flag for flag in flags if getattr(arguments, flag) is not None]
    aim = arguments.minimize or ("unavailability" if given else "saidi")
    if aim == "unavailability":
        if arguments.weight is not None:
            raise InputError("a criterion's unavailability takes no --weight")
        return {"minimize": aim, "criterion": options.criterion(network, arguments)}
    if given:
        flag = given[0].replace("_", "-")
        raise InputError(f"--{flag} goes with --minimize unavailability, and {aim} with --sources")
    sources = options.sources(network, arguments)
    return {"minimize": aim, "sources": sources, "weight": arguments.weight}


def _concerned(network: netrel.Network, question: dict[str, Any]) -> Customers:
    """Whose supply the suggestions are to help. A criterion's nodes stand for the customers."""
    criterion = question.get("criterion")
    if criterion is None:
        return Customers.of(system_of(network), question["sources"], question["weight"])
    if isinstance(criterion, netrel.Supplied):
        sources, targets = criterion.sources, criterion.targets or network.node_ids
    else:
        targets = criterion.nodes if isinstance(criterion, netrel.Terminals) else network.node_ids
        sources = targets[:1]
    return Customers.of(system_of(network), sources, dict.fromkeys(targets, 1))


def _improve(network: netrel.Network, arguments: Namespace) -> Shown:
    question, costs = _question(network, arguments), ""
    if arguments.options is not None:
        if arguments.suggest_kind:
            raise InputError("--suggest-kind goes with --suggest")
        offered = options.offered(network, arguments)
    elif (count := checks.whole("--suggest", arguments.suggest)) < 1:
        raise InputError("--suggest needs a number of options, one or more")
    elif arguments.suggest_kind == "valves":
        offered = suggestions.new_devices(network, _concerned(network, question), count)
        costs = "one for each device"
    else:
        offered = suggestions.new_links(network, _concerned(network, question), count)
        unit = "km" if "length" in offered[0].add[0][2] else "the unit of the coordinates"
        costs = f"each new link's straight length in {unit}; it fails like the median link"
        if (system := system_of(network)).has_devices:
            kind = "an open switch" if system.devices.protective.any() else "a valve"
            costs += f", and has {kind} at each end"
    how = {"method": arguments.method, "progress": True, **options.budget(arguments)}
    how |= options.rules(arguments)
    plan = netrel.improve(network, offered, options.money(arguments), **question, **how)
    return replace(plan, _question=plan._question.remarking("costs", costs)) if costs else plan


def _add_nodes(parser: ArgumentParser) -> None:
    parser.add_argument("--nodes", nargs="+", metavar="NODE", help="those to pair (default: all)")


def _pairs(network: netrel.Network, arguments: Namespace) -> Shown:
    with how_to_run(arguments) as how:
        return netrel.pairs(network, options._nodes(network, arguments.nodes), **how)


SUPPLY = Command(
    "supply",
    "hours a year without supply, for each node and as SAIDI and SAIFI; what to renew first",
    "netrel supply mains.inp --link-failure-rate 0.2/km/year --link-mttr 8h",
    (
        options.add_customers,
        options.add_rules,
        _add_ranking,
        partial(add_method, methods=SUPPLY_METHODS),
        options.add_budget,
    ),
    _supply,
    pictures.supply,
)
IMPORTANCE = Command(
    "importance",
    "which links and nodes matter most to a criterion",
    "netrel importance mains.inp --link-p 0.99 --sources --targets J-42 --top 5",
    (options.add_criterion, _add_one_time, add_method, options.add_budget),
    _importance,
    pictures.importance,
)
IMPROVE = Command(
    "improve",
    "the new links, renewals and valves that gain most within a budget",
    "netrel improve mains.inp --rates rates.csv --options options.csv --budget 500000",
    (_add_improve, options.add_rules, options.add_criterion, options.add_budget),
    _improve,
    pictures.plan,
)
PAIRS = Command(
    "pairs",
    "the availability between every two nodes, with the worst first",
    "netrel pairs backbone.gml --link-failure-rate 0.002/km/year --link-mttr 12h --top 10",
    (_add_nodes, add_method, options.add_budget),
    _pairs,
    pictures.pairs,
)
