"""The commands that give formulas and lists."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

import netrel
from netrel.analyses.disjoint_products import analysis as sdp
from netrel.analyses.factor.formula import MAX_STEPS
from netrel.analyses.minimal_sets.searches import LIMIT
from netrel.analyses.results import Shown
from netrel.cli import options
from netrel.cli.command import Command
from netrel.cli.output import Listed
from netrel.errors import InputError
from netrel.model.ids import label
from netrel.model.network import system_of
from netrel.output.sections import Section


def _add_factor(parser: ArgumentParser) -> None:
    parser.add_argument("--max-steps", type=options.count, default=MAX_STEPS, metavar="N")
    options.add_latex(parser)


def _check_latex(arguments: Namespace) -> None:
    if arguments.latex and (arguments.json or arguments.csv):
        raise InputError("--latex does not go with --json or --csv")


def _factor(network: netrel.Network, arguments: Namespace) -> Shown:
    criterion = options.criterion(network, arguments)
    formula = netrel.factor(
        network, criterion, max_steps=arguments.max_steps, **options.budget(arguments)
    )
    lines = formula.to_dict()
    text = formula.to_latex() if arguments.latex else str(formula)
    return Listed(lines, [("name", "formula"), *lines.items()], lambda rows: text)


def _add_limit(parser: ArgumentParser) -> None:
    text = f"the most sets to look for (default: {LIMIT})"
    parser.add_argument("--limit", type=options.count, default=LIMIT, metavar="N", help=text)


def _add_sets(parser: ArgumentParser) -> None:
    parser.add_argument("--max-size", type=int, metavar="N", help="the most elements in a set")
    parser.add_argument(
        "--nodes",
        action=BooleanOptionalAction,
        help="count all nodes, or none (default: those that can fail)",
    )
    _add_limit(parser)


def _sets(what: str, network: netrel.Network, arguments: Namespace) -> Shown:
    search = netrel.minimal_paths if what == "paths" else netrel.minimal_cuts
    limits = {name: getattr(arguments, name) for name in ("max_size", "nodes", "limit")}
    limits |= options.budget(arguments)
    found = sorted(search(network, options.criterion(network, arguments), **limits), key=len)
    kinds = ("links", "nodes", "risks")[: 3 if len(system_of(network).risks) else 2]
    records = [{kind: getattr(s, kind) for kind in kinds} for s in found]
    rows: list[Sequence[Any]] = [("size", *kinds)]
    for members, record in zip(found, records, strict=True):
        rows.append((len(members), *(" ".join(map(label, ids)) for ids in record.values())))
    shown = rows if any(s.nodes for s in found) else [(*row[:2], *row[3:]) for row in rows]
    return Listed(
        {"count": len(found), what: records},
        rows,
        lambda most: f"minimal {what}  {len(found)}\n\n{Section.table(shown, most).text()}",
    )


def _add_sdp(parser: ArgumentParser) -> None:
    parser.add_argument("--method", choices=sdp.METHODS, default="nmvi")
    parser.add_argument("--nodes", choices=sdp.NODES, default="exact", help="how nodes count")
    _add_limit(parser)
    options.add_latex(parser)


def _sdp(network: netrel.Network, arguments: Namespace) -> Shown:
    with options.parallel(arguments) as parallel:
        found = netrel.disjoint_products(
            network,
            options.criterion(network, arguments),
            arguments.method,
            arguments.nodes,
            limit=arguments.limit,
            **options.budget(arguments),
            **parallel,
        )
    return Listed({}, [], found.to_latex) if arguments.latex else found


COMMANDS = (
    Command(
        "factor",
        "netrel factor bridge.csv --terminals s t --latex",
        (options.add_criterion, _add_factor, options.add_budget),
        _factor,
        check=_check_latex,
    ),
    Command(
        "paths",
        "netrel paths mesh.csv --terminals 1 13 --max-size 5",
        (options.add_criterion, _add_sets, options.add_budget),
        partial(_sets, "paths"),
    ),
    Command(
        "cuts",
        "netrel cuts mains.inp --sources --max-size 2 --csv",
        (options.add_criterion, _add_sets, options.add_budget),
        partial(_sets, "cuts"),
    ),
    Command(
        "sdp",
        "netrel sdp mesh.csv --link-p 0.95 --node-p 0.98 --terminals 1 13 --nodes pairwise",
        (options.add_criterion, _add_sdp, options.add_workers, options.add_budget),
        _sdp,
        check=_check_latex,
    ),
)
