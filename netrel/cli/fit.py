"""The command that fits failure rates to records."""

import os
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

import netrel
from netrel._sheets.cells import read_number
from netrel.cli import options
from netrel.cli.command import Command
from netrel.errors import InputError
from netrel.results import Shown


def _add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="REGISTER", help="the links: a table with ids and lengths, or a map")
    add("records", metavar="RECORDS", help="the failures: a table, or a layer of points")
    add("--by", nargs="+", metavar="NAME", help="what makes a cohort: material diameter=150,300")
    add("--start", metavar="DATE", help="the first day that counts")
    add("--end", metavar="DATE", help="the first day that does not")
    add("--mttr", metavar="TIME", help="the repair time, as 8h, in place of the records' durations")
    add("--dayfirst", action=BooleanOptionalAction, help="whether 03/04/2015 is in April")
    add("--reach", default="20 m", metavar="L", help="from a failure to its line (default: 20m)")
    add("--output", "-o", metavar="FILE", help="save the cohorts' rates, for --rates")
    add("--link-output", metavar="FILE", help="save each link's rate, for --link-file")
    options.add_table_options(parser.add_argument_group("reading the file").add_argument)


def _ranges(texts: list[str] | None) -> dict[str, list[float] | None] | None:
    pairs = (text.partition("=") for text in texts or ())
    found = {name: [*map(read_number, own.split(","))] if own else None for name, _, own in pairs}
    return found or None


def _fit(_: Any, arguments: Namespace) -> Shown:
    inputs = [os.path.realpath(file) for file in options.input_files(arguments)]
    for target in filter(None, (arguments.output, arguments.link_output)):
        if os.path.realpath(target) in inputs or not target.lower().endswith(".csv"):
            raise InputError(f"{target}: the rates go to a .csv that is none of the inputs")
    given = {name: getattr(arguments, name) for name in ("mttr", "dayfirst", "reach", "crs")}
    given |= {"by": _ranges(arguments.by), "start": arguments.start, "end": arguments.end}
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
        (_add_options,),
        _fit,
        read=None,
    ),
)
