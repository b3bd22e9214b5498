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
from netrel.cli.printout import Printout
from netrel.errors import InputError
from netrel.output.sections import Section


def _add_factor(parser: ArgumentParser) -> None:
    """Add the options of ``netrel factor``."""
    parser.add_argument("--max-steps", type=options.count, default=MAX_STEPS, metavar="N")
    options.add_latex(parser)


def _check_latex(arguments: Namespace) -> None:
    """Refuse --latex together with another form of output."""
    if arguments.latex and (arguments.json or arguments.csv):
        raise InputError("--latex does not go with --json or --csv")


def _factor(network: netrel.Network, arguments: Namespace) -> Printout:
    """Run ``netrel factor``, and return the formula as text or as LaTeX."""
    criterion = options.criterion(network, arguments)
    formula = netrel.factor(
        network, criterion, max_steps=arguments.max_steps, **options.budget(arguments)
    )
    text = formula.to_latex() if arguments.latex else str(formula)
    return Printout(result=formula, text=lambda _: text, fields=formula.to_dict)


def _add_limit(parser: ArgumentParser) -> None:
    """Add --limit, which bounds the search for minimal sets."""
    text = f"the most sets to look for (default: {LIMIT})"
    parser.add_argument("--limit", type=options.count, default=LIMIT, metavar="N", help=text)


def _add_links(parser: ArgumentParser) -> None:
    """Add --no-links, which asks for sets of nodes alone."""
    text = "count the links (default), or take them to be perfect and count only nodes"
    parser.add_argument("--links", action=BooleanOptionalAction, default=True, help=text)


def _add_sets(parser: ArgumentParser) -> None:
    """Add the options of ``netrel paths`` and ``netrel cuts``."""
    parser.add_argument("--max-size", type=int, metavar="N", help="the most elements in a set")
    parser.add_argument(
        "--nodes",
        action=BooleanOptionalAction,
        help="count all nodes, or none (default: those that can fail)",
    )
    _add_links(parser)
    _add_limit(parser)


def _sets(what: str, network: netrel.Network, arguments: Namespace) -> Printout:
    """Return the minimal sets, the smallest first. `what` is "paths" or "cuts"."""
    search = netrel.minimal_paths if what == "paths" else netrel.minimal_cuts
    sets = search(
        network,
        options.criterion(network, arguments),
        max_size=arguments.max_size,
        nodes=arguments.nodes,
        links=arguments.links,
        limit=arguments.limit,
        **options.budget(arguments),
    )

    def text(top: int | None) -> str:
        header, *body = sets._rows()
        rows: list[Sequence[Any]] = [header, *body]
        # Leave out the empty column.
        if not arguments.links:
            rows = [(size, nodes, *risks) for size, _links, nodes, *risks in rows]
        elif not any(nodes for _size, _links, nodes, *_risks in body):
            rows = [(size, links, *risks) for size, links, _nodes, *risks in rows]
        return f"minimal {what}  {len(body)}\n\n{Section.table(rows, top).text()}"

    return Printout(result=sets, text=text, fields=sets.to_dict)


def _add_sdp(parser: ArgumentParser) -> None:
    """Add the options of ``netrel sdp``."""
    parser.add_argument("--method", choices=sdp.METHODS, default="nmvi")
    parser.add_argument("--nodes", choices=sdp.NODES, default="exact", help="how nodes count")
    _add_links(parser)
    _add_limit(parser)
    options.add_latex(parser)


def _sdp(network: netrel.Network, arguments: Namespace) -> Shown | Printout:
    """Run ``netrel sdp``, and return the sum of disjoint products, or only its LaTeX."""
    with options.parallel(arguments) as parallel:
        products = netrel.disjoint_products(
            network,
            options.criterion(network, arguments),
            arguments.method,
            arguments.nodes,
            links=arguments.links,
            limit=arguments.limit,
            **options.budget(arguments),
            **parallel,
        )
    if arguments.latex:
        return Printout(result=products, text=products.to_latex, fields=products.to_dict)
    return products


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
