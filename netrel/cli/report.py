"""The command that saves a study as one page."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from netrel.analyses.results import Shown
from netrel.cli import analyses, options
from netrel.cli.command import Command
from netrel.cli.decisions import add_purchases, purchases
from netrel.cli.output import Listed
from netrel.cli.simulate import add_limits, limits
from netrel.methods.settings import SUPPLY_METHODS
from netrel.model.network import Network
from netrel.output.flags import as_flags
from netrel.output.report.findings import Noting, investigate, years_wanted
from netrel.planning.aims import INDICES


def _add_page(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--output",
        "-o",
        required=True,
        type=options.OutputPath,
        metavar="PAGE",
        help="the HTML file to save",
    )
    add("--title", metavar="TEXT", help="the page's heading")
    add_purchases(parser, INDICES)
    group: Any = parser.add_argument_group("good and bad years")
    add_limits(group)


def _add_method(parser: ArgumentParser) -> None:
    analyses.add_method(parser, SUPPLY_METHODS)


def _check(arguments: Namespace) -> None:
    from netrel.output.report import page

    page.check_page(arguments.output)


def _read(arguments: Namespace) -> Network:
    """The readers' warnings belong on the page too."""
    arguments.notes = {}
    with Noting(arguments.notes):
        return options.network(arguments)


def _report(network: Network, arguments: Namespace) -> Shown:
    from netrel.output.report import page

    target, notes = arguments.output, arguments.notes
    inputs = options.input_files(arguments)
    with Noting(notes):
        wanted = purchases(network, arguments)
    if wanted:
        wanted["minimize"] = arguments.minimize or "saidi"
    asked = {"weight": arguments.weight, **options.rules(arguments)}
    asked["years"] = years_wanted(
        limits(network, arguments) or None, arguments.period, arguments.crews
    )
    with analyses.how_to_run(arguments) as how:
        found = investigate(network, options.sources(network, arguments), wanted, **asked, **how)
    said = {as_flags(text): mere for text, mere in (notes | found.warnings).items()}
    names = [Path(name).name for name in inputs]
    for path, name in zip(inputs, names, strict=True):  # the page is handed on; folders are private
        said = {text.replace(str(Path(path)), name): mere for text, mere in said.items()}
    page.save(replace(found, warnings=said), target, arguments.title, names, arguments.top)
    arguments.results = [found.supply, found.ranking, *filter(None, [found.segments, found.plan])]
    return Listed({"page": target}, [("page",), (target,)], lambda _: f"saved {target}")


COMMANDS = (
    Command(
        "report",
        "netrel report mains.inp --rates rates.csv --device-file valves.csv --output report.html",
        (_add_page, options.add_customers, options.add_rules, _add_method, options.add_budget),
        _report,
        read=_read,
        maps=True,
        check=_check,
    ),
)
