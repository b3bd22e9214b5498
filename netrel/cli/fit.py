"""The command that fits failure rates to records."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

import netrel
from netrel.analyses.results import Shown
from netrel.cli import options
from netrel.cli.command import Command
from netrel.errors import InputError
from netrel.io.tables.cells import read_number


def _add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=options.InputPath,
        metavar="REGISTER",
        help="the links: a table with ids and lengths, or a map",
    )
    add(
        "records",
        type=options.InputPath,
        metavar="RECORDS",
        help="the failures: a table, or a layer of points",
    )
    add("--by", nargs="+", metavar="NAME", help="what makes a cohort: material diameter=150,300")
    add("--start", metavar="DATE", help="the first day that counts")
    add("--end", metavar="DATE", help="the first day that does not")
    add("--mttr", metavar="TIME", help="the repair time, as 8h, in place of the records' durations")
    add("--dayfirst", action=BooleanOptionalAction, help="whether 03/04/2015 is in April")
    add("--reach", default="20 m", metavar="L", help="from a failure to its line (default: 20m)")
    add(
        "--output",
        "-o",
        type=options.OutputPath,
        metavar="FILE",
        help="save the cohorts' rates, for --rates",
    )
    add(
        "--link-output",
        type=options.OutputPath,
        metavar="FILE",
        help="save each link's rate, for --link-file",
    )
    options.add_table_options(parser.add_argument_group("reading the file").add_argument)


def _ranges(texts: list[str] | None) -> dict[str, list[float] | None] | None:
    """Return the attributes of --by, each with the limits of its ranges if it has any."""
    found: dict[str, list[float] | None] = {}
    for text in texts or ():
        name, _, limits = text.partition("=")
        ranges = [*map(read_number, limits.split(","))] if limits else None
        if found.setdefault(name, ranges) != ranges:
            raise InputError(f"--by: {name!r} is given twice, with different ranges")
    return found or None


def _fit(_: Any, arguments: Namespace) -> Shown:
    for target in filter(None, (arguments.output, arguments.link_output)):
        if not target.lower().endswith(".csv"):
            raise InputError(f"{target}: the rates go to a .csv")
    given = {name: getattr(arguments, name) for name in ("mttr", "dayfirst", "reach", "crs")}
    given |= {"by": _ranges(arguments.by), "start": arguments.start, "end": arguments.end}
    given |= options.budget(arguments)
    found = netrel.fit_rates(
        arguments.file, arguments.records, **given, **options.table_options(arguments)
    )
    for table, target in ((found.cohorts, arguments.output), (found.links, arguments.link_output)):
        if target:
            table.to_csv(target)
    return found


COMMANDS = (
    Command(
        "fit",
        "netrel fit mains.gpkg bursts.csv --by material diameter --start 2005-01-01 -o rates.csv",
        (_add_options, options.add_budget),
        _fit,
        read=None,
    ),
)
