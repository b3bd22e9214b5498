"""The command that saves a study as one page."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from netrel.analyses.results import Shown
from netrel.cli import analyses, options
from netrel.cli.command import Command
from netrel.cli.decisions import add_purchases, purchases
from netrel.cli.printout import PlainTable, Printout
from netrel.cli.simulate import add_limits, limits
from netrel.methods.settings import SUPPLY_METHODS
from netrel.model.network import Network
from netrel.output.flags import as_flags
from netrel.output.report.findings import Noting, investigate, years_wanted
from netrel.planning.aims import INDICES


def _add_page(parser: ArgumentParser) -> None:
    """Add the options for the page, its plan, and its limits on good and bad years."""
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
    """Add the options for the methods of a supply study."""
    analyses.add_method(parser, SUPPLY_METHODS)


def _check(arguments: Namespace) -> None:
    """Refuse a page that cannot be saved, before anything is read."""
    from netrel.output.report import page

    page.check_page(arguments.output)


def _read(arguments: Namespace) -> Network:
    """Read the network, and keep the readers' warnings in `arguments.notes` for the page."""
    arguments.notes = {}
    with Noting(arguments.notes):
        return options.network(arguments)


def _report(network: Network, arguments: Namespace) -> Printout:
    """Run ``netrel report``: save the page, and return the line that says so."""
    from netrel.output.report import page

    input_paths = options.input_files(arguments)
    with Noting(arguments.notes):
        plan_arguments = purchases(network, arguments)
    if plan_arguments:
        plan_arguments["minimize"] = arguments.minimize or "saidi"
    years = years_wanted(limits(network, arguments) or None, arguments.period, arguments.crews)
    with analyses.how_to_run(arguments) as settings:
        findings = investigate(
            network,
            options.sources(network, arguments),
            plan_arguments,
            weight=arguments.weight,
            years=years,
            **options.rules(arguments),
            **settings,
        )

    warnings = _for_the_page(arguments.notes | findings.warnings, input_paths)
    file_names = [Path(path).name for path in input_paths]
    target = arguments.output
    page.save(
        replace(findings, warnings=warnings), target, arguments.title, file_names, arguments.top
    )
    optional_results: list[Shown | None] = [findings.segments, findings.plan]
    return Printout(
        result=PlainTable([("page",), (target,)]),
        text=lambda _: f"saved {target}",
        fields=lambda: {"page": target},
        layers=[findings.supply, findings.ranking, *filter(None, optional_results)],
    )


def _for_the_page(warnings: dict[str, bool], input_paths: list[str]) -> dict[str, bool]:
    """Return the warnings worded for the command line, and with bare names in place of paths.

    The page is handed on, and the folders are private. A path is the user's own text, and may stand
    anywhere in a warning, also inside one that is quoted from another library.
    """
    reworded = {}
    for text, is_note in warnings.items():
        text = as_flags(text)
        for path in map(Path, input_paths):
            text = text.replace(str(path), path.name)
        reworded[text] = is_note
    return reworded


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
