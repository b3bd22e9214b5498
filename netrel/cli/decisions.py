"""The commands of a study that ends in a decision: supply, importance, plans and more."""

import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from typing import Any

import netrel
from netrel.analyses.results import Shown
from netrel.cli import options, pictures
from netrel.cli.analyses import add_method, how_to_run
from netrel.cli.command import Command
from netrel.errors import InputError
from netrel.methods.settings import SUPPLY_METHODS
from netrel.planning.aims import AIMS, PAIR_AIMS, SHORTFALL
from netrel.planning.conflicts import refuse_supplies_without_source
from netrel.planning.suggestions.suggest import KINDS

_ANY_NUMBER = object()  # the value of --suggest without a number

# The options that go with --suggest, and the arguments of `suggest` that they stand for.
_SUGGEST_ARGUMENTS = {
    "suggest_kind": "kind",
    "cost": "cost",
    "max_link_length": "max_length",
    "new_switching_time": "switching_time",
}
_HINT = (
    "netrel: hint: this ranks by whether every target is supplied at once. To rank by how many "
    "customers lose supply, use 'netrel supply --importance'"
)


def _add_ranking(parser: ArgumentParser) -> None:
    """Add the options of ``netrel supply`` for a ranking, and for the costs of interruptions."""
    add = parser.add_argument
    add("--importance", action="store_true", help="rank the elements by what they cost customers")
    options.add_costs(parser)
    add("--per", metavar="km|COLUMN", help="with --importance: per km, or per unit of a column")


def _supply(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel supply``. With --importance, return the ranking of the elements."""
    if arguments.per is not None and not arguments.importance:
        raise InputError("--per goes with --importance")
    if arguments.cost_file is not None and arguments.importance:
        raise InputError(
            "--importance ranks by SAIDI, and takes no --cost-file; 'netrel improve' does"
        )
    question = {"sources": options.sources(network, arguments), "weight": arguments.weight}
    question |= options.rules(arguments)
    with how_to_run(arguments) as settings:
        if arguments.importance:
            return netrel.supply_importance(network, per=arguments.per, **question, **settings)
        cost = options.table(arguments, "cost_file")
        return netrel.supply(network, cost=cost, **question, **settings)


def _segments(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel segments``. It insists on sources only if --sources or --weight is given."""
    about_customers = arguments.sources is not None or arguments.weight is not None
    sources = options.sources(network, arguments) if about_customers else None
    return netrel.segments(network, sources, weight=arguments.weight, **options.budget(arguments))


def _add_one_time(parser: ArgumentParser) -> None:
    """Add --time, with a single value."""
    parser.add_argument("--time", "-t", type=options.quantity, metavar="T", help="without repair")


def _importance(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel importance``. With --sources, point out that a ranking by customers exists."""
    criterion = options.criterion(network, arguments)
    with how_to_run(arguments) as settings:
        result = netrel.importance(network, criterion, arguments.time, **settings)
    if arguments.sources is not None:
        print(_HINT, file=sys.stderr)
    return result


def add_purchases(parser: ArgumentParser, aims: tuple[str, ...]) -> None:
    """Add the options of a plan: what could be bought, the budget, and which of `aims` to lower."""
    add = parser.add_argument
    exclusive = parser.add_mutually_exclusive_group()
    exclusive.add_argument(
        "--options",
        type=options.InputPath,
        metavar="TABLE",
        help="what could be bought: name, cost, and then from and to with failure data for a new "
        "link (valves=yes puts one at each end), link or node with failure data, a capacity or "
        "a supply for a renewal, or link and node for a device. Further rows without a cost add "
        "to their option",
    )
    exclusive.add_argument(
        "--suggest",
        type=int,
        nargs="?",
        const=_ANY_NUMBER,
        metavar="N",
        help="or let netrel choose up to so many, or all that the budget allows",
    )
    add("--suggest-kind", choices=KINDS, help="what to suggest (default: links)")
    add("--cost", type=options.number, metavar="C", help="of a device, or of a km (default: 1)")
    add("--max-link-length", metavar="L", help="of a suggested link, as 500m")
    add("--new-switching-time", metavar="T", help="of a suggested or automated switch")
    add("--budget", type=options.amount, metavar="B", help="the most to spend")
    add(
        "--minimize",
        type=lambda text: text.lower().replace("-", "_"),
        choices=aims,
        help="default: saidi, or the unavailability if a criterion other than --sources is given",
    )


def purchases(network: netrel.Network, arguments: Namespace) -> dict[str, Any]:
    """Return the keyword arguments that say what a plan may buy; empty if no plan is wanted.

    They are for `improve` if they include `options`, and otherwise for `suggest`.
    """
    budget = {} if arguments.budget is None else {"budget": options.money(arguments)}
    given = {flag: getattr(arguments, flag) for flag in _SUGGEST_ARGUMENTS}
    given = {flag: value for flag, value in given.items() if value is not None}
    if arguments.suggest is not None:
        count = None if arguments.suggest is _ANY_NUMBER else arguments.suggest
        if count is not None and count < 1:
            raise InputError("--suggest needs a number of options, one or more")
        details = {_SUGGEST_ARGUMENTS[flag]: value for flag, value in given.items()}
        return {"kind": "links", "count": count, **details, **budget}

    if given:
        flag = next(iter(given))
        raise InputError(f"--{flag.replace('_', '-')} goes with --suggest")
    if arguments.options is None and not budget:
        return {}
    if arguments.options is None or not budget:
        raise InputError("a plan needs both --options and --budget, or else --suggest")
    return {"options": options.offered(network, arguments), **budget}


def _add_improve(parser: ArgumentParser) -> None:
    """Add the options of ``netrel improve``."""
    add = parser.add_argument
    add_purchases(parser, (*AIMS, SHORTFALL, "cost", "cut_off"))
    add(
        "--events",
        type=options.InputPath,
        metavar="TABLE",
        help="as for 'netrel hazard': lower the loss in these",
    )
    options.add_costs(parser)
    add("--nodes", nargs="+", metavar="NODE", help="with --suggest: those whose pairs count")
    options.add_weight(add)
    group: Any = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        choices=SUPPLY_METHODS,
        default="auto",
        help="single-fault is far quicker on a city's network",
    )
    options.add_seed(group)
    options.add_threads(group)


def _question(network: netrel.Network, arguments: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `improve` that say what to lower, and for whom."""
    criterion_flags = options.criterion_flags(arguments)
    aim = arguments.minimize
    if aim == "cut_off" and arguments.events:  # The events alone make that the aim.
        aim = None
    if not aim:
        aim = "unavailability" if criterion_flags else "saidi"

    if aim == SHORTFALL or (aim == "unserved_demand" and arguments.delivers is not None):
        if arguments.options is None:
            raise InputError("the shortfall of a flow is lowered among --options, not by --suggest")
        return {
            "minimize": aim,
            "criterion": options.criterion(network, arguments) if criterion_flags else None,
            "resolution": arguments.resolution,
            "sources": arguments.sources,  # `improve` refuses these two by name
            "weight": arguments.weight,
        }
    if aim in PAIR_AIMS:
        if criterion_flags or arguments.sources is not None or arguments.weight is not None:
            raise InputError(f"the {aim} takes --nodes, and no criterion, sources or weight")
        return {"minimize": aim}
    if aim == "unavailability":
        if arguments.weight is not None:
            raise InputError("a criterion's unavailability takes no --weight")
        return {"minimize": aim, "criterion": options.criterion(network, arguments)}
    if criterion_flags:
        flag = criterion_flags[0].replace("_", "-")
        raise InputError(f"--{flag} goes with --minimize unavailability, and {aim} with --sources")
    if not arguments.sources and arguments.options is not None:
        refuse_supplies_without_source(network)
    sources = options.sources(network, arguments)
    return {"minimize": aim, "sources": sources, "weight": arguments.weight}


def _improve(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel improve``: choose among --options, or let --suggest propose some."""
    if arguments.options is None and arguments.suggest is None:
        raise InputError("one of the arguments --options --suggest is required")
    keywords = _question(network, arguments) | purchases(network, arguments)
    keywords |= {"method": arguments.method, "progress": True, **options.budget(arguments)}
    keywords |= {"seed": arguments.seed, "workers": arguments.workers, **options.rules(arguments)}
    if "options" not in keywords:
        if arguments.cost_file or arguments.events or arguments.minimize in ("cost", "cut_off"):
            raise InputError(
                "a cost or a loss in events is lowered among --options, and not by --suggest"
            )
        return netrel.suggest(network, nodes=options.node_ids(network, arguments.nodes), **keywords)
    if arguments.nodes is not None:
        raise InputError("--nodes goes with --suggest")
    cost = options.table(arguments, "cost_file")
    events = options.table(arguments, "events")
    return netrel.improve(network, cost=cost, events=events, **keywords)


def _add_nodes(parser: ArgumentParser) -> None:
    """Add the options of ``netrel pairs``: the nodes to pair, and the limits on a route."""
    parser.add_argument("--nodes", nargs="+", metavar="NODE", help="those to pair (default: all)")
    options.add_route_limits(parser.add_argument)


def _pairs(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel pairs``."""
    with how_to_run(arguments) as settings:
        settings |= {"hops": arguments.max_hops, "length": arguments.max_length}
        return netrel.pairs(network, options.node_ids(network, arguments.nodes), **settings)


SUPPLY = Command(
    "supply",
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
    maps=True,
)
IMPORTANCE = Command(
    "importance",
    "netrel importance mains.inp --link-p 0.99 --sources --targets J-42 --top 5",
    (options.add_criterion, _add_one_time, add_method, options.add_budget),
    _importance,
    pictures.importance,
    maps=True,
)
IMPROVE = Command(
    "improve",
    "netrel improve mains.inp --rates rates.csv --options options.csv --budget 500000",
    (_add_improve, options.add_rules, options.add_criterion, options.add_budget),
    _improve,
    pictures.plan,
    maps=True,
)
PAIRS = Command(
    "pairs",
    "netrel pairs backbone.gml --link-failure-rate 0.002/km/year --link-mttr 12h --top 10",
    (_add_nodes, add_method, options.add_budget),
    _pairs,
    pictures.pairs,
)
SEGMENTS = Command(
    "segments",
    "netrel segments mains.inp --device-file valves.csv --top 10",
    (options.add_customers, options.add_budget),
    _segments,
    pictures.segments,
    maps=True,
)
COMMANDS = SUPPLY, SEGMENTS, IMPORTANCE, IMPROVE, PAIRS
