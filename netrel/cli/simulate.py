"""The command that simulates: a criterion through time, or every customer through periods."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

import netrel
from netrel._support import units
from netrel._support.messages import warn
from netrel.analyses.question import Question
from netrel.analyses.results import Shown
from netrel.analyses.simulate.model import PHI
from netrel.analyses.simulate_supply.limits import limit_in, limits_of
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.errors import InputError
from netrel.io.tables.cells import is_number
from netrel.model.network import system_of

_OF_SUPPLY = "period crews cost_file outage interruptions weight momentary capacity layers"
_OF_CRITERIA = (
    "rare carry_on trace time terminals targets min_nodes delivers resolution max_hops max_length"
)


def _add_simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--horizon", type=options.quantity, metavar="T", help="when a run ends")
    add("--runs", type=options.count, metavar="N", help="default: 100000; with --rtol, the most")
    add("--rtol", type=options.number, metavar="R", help="stop at this relative precision")
    add("--rare", action="store_true", help="importance sampling, for tiny probabilities")
    add("--carry-on", action="store_true", help="go on through failures, for availability")
    add("--phi", choices=PHI, default="search", help="how the network is judged")
    add("--trace", action="store_true", help="print the events of one run instead")
    group: Any = parser.add_argument_group("good and bad years")
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--supply", action="store_true", help="follow every customer, in 10000 runs by default")
    add_limits(group)
    either("--outage", metavar="T", help="each node's chance of a longer one, as 4h")
    either("--interruptions", type=int, metavar="N", help="each node's chance of more")
    options.add_weight(add)
    options.add_rules(group)
    options.add_costs(group)


def add_limits(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--limit",
        action="append",
        metavar="[FIGURE=]L",
        help="the chance to exceed this in one period: 90min for SAIDI or a criterion's time down, "
        "or as saifi=2, unserved_demand=50MWh or cost=1e6",
    )
    add("--period", metavar="T", help="default: 1year")
    add("--crews", type=int, metavar="N", help="the most repairs that go on at once")


def limits(network: netrel.Network, arguments: Namespace) -> dict[str, Any]:
    """A plain number is a count or a sum for one period, and any other needs its unit."""
    pairs = [text.rpartition("=") for text in arguments.limit or ()]
    named = {name.lower().replace("-", "_") or "saidi": value for name, _, value in pairs}
    if len(named) < len(pairs):
        raise InputError("--limit is given twice for one figure")
    timed = {f"--{name}": getattr(arguments, name, None) for name in ("period", "outage")}
    timed |= {"--limit": named.get("saidi")}
    for flag, text in timed.items():
        if text is not None and network.time_unit and is_number(text):
            raise InputError(f"{flag} {text} needs its unit, as in {text}h")
    return {
        name: f"{own}/period" if is_number(own) else own for name, own in limits_of(named).items()
    }


def _refuse(arguments: Namespace, names: str, why: str) -> None:
    for name in names.split():
        if (value := getattr(arguments, name)) is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {why}")


def _supply(network: netrel.Network, arguments: Namespace) -> Shown:
    _refuse(arguments, _OF_CRITERIA, "does not go with --supply")
    if arguments.horizon is not None and arguments.period is not None:
        raise InputError("with --supply, --horizon is the same as --period; give one of them")
    given = {name: getattr(arguments, name) for name in ("runs", "seed", "weight", "crews", "rtol")}
    given |= options.rules(arguments) | options.budget(arguments)
    given["period"] = arguments.period or (
        "1 year" if arguments.horizon is None else arguments.horizon
    )
    wanted, cost = limits(network, arguments), options.table(arguments, "cost_file")
    for figure in wanted.keys() - {"cost"}:  # so that a mistake costs no time
        limit_in(figure, wanted[figure], 1, Question.of(system_of(network)))
    with options.parallel(arguments) as parallel:
        sources = options.sources(network, arguments)
        found = netrel.simulate_supply(network, sources, cost=cost, **given, **parallel)
    of_nodes = {"outage": arguments.outage, "interruptions": arguments.interruptions}
    if of_nodes != dict.fromkeys(of_nodes):
        what = f"of more than {arguments.interruptions} interruptions"
        what = what if arguments.outage is None else f"of an outage longer than {arguments.outage}"
        question = found._question.remarking("below", f"each node's chance {what}, in one period")
        found = replace(found, _asked=found.nodes.chance_above(**of_nodes), _question=question)
    return replace(found, _limits=wanted)


def _simulate(network: netrel.Network, arguments: Namespace) -> Shown:
    if arguments.supply:
        return _supply(network, arguments)
    _refuse(arguments, _OF_SUPPLY, "goes with --supply")
    if arguments.horizon is None:
        raise InputError("give --horizon, the time at which a run ends, or else --supply")
    criterion, limit = options.criterion(network, arguments), None
    if arguments.limit:
        if not arguments.carry_on or arguments.trace or len(arguments.limit) > 1:
            raise InputError("--limit goes with --supply, or once with --carry-on")
        limits(network, arguments)
        limit = units.time_in("--limit", arguments.limit[0], network.time_unit)
    both = {"seed": arguments.seed, "carry_on": arguments.carry_on, "phi": arguments.phi}
    if arguments.trace:
        for name in ("rare", "runs", "rtol", "time"):
            if getattr(arguments, name):
                warn(f"--{name} has no effect with --trace, which prints one run")
        return netrel.trace(
            network, criterion, arguments.horizon, **both, **options.budget(arguments)
        )
    tenths = [min(arguments.horizon * i / 10, arguments.horizon) for i in range(11)]
    with options.parallel(arguments) as parallel:
        found = netrel.simulate(
            network,
            criterion,
            arguments.horizon,
            arguments.runs,
            rare=arguments.rare,
            rtol=arguments.rtol,
            times=arguments.time or tenths,
            **options.budget(arguments),
            **both,
            **parallel,
        )
    found._limit = limit
    return found


def _draw(figure: Any, network: netrel.Network, result: Any) -> None:
    if hasattr(result, "period"):
        name, limit = next(iter(result._limits.items()), ("saidi", None))
        netrel.plot.periods(result, name, limit=limit, ax=figure.subplots())
    elif getattr(result, "_limit", None) is not None:
        netrel.plot.periods(result, limit=result._limit, ax=figure.subplots())
    else:
        pictures.curve(figure, network, result)


COMMANDS = (
    Command(
        "simulate",
        "netrel simulate lines.csv --link-life 'Weibull(1.9, 150)' --link-mttr 0.1 --horizon 100\n"
        "  netrel simulate mains.inp --rates rates.csv --supply --crews 2 --limit 90min",
        (
            options.add_criterion,
            _add_simulate,
            options.add_times,
            options.add_seed,
            options.add_workers,
            options.add_budget,
        ),
        _simulate,
        _draw,
        maps=True,
    ),
)
