"""The commands that give figures: each turns its options into one call of the library."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import netrel
from netrel.analyses.cut_spectrum import analysis as spectrum
from netrel.analyses.flow_availability import analysis as flow
from netrel.analyses.results import Shown
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.cli.output import Listed
from netrel.methods.settings import METHODS
from netrel.model.ids import label
from netrel.output.sections import Section


def add_method(parser: ArgumentParser, methods: Sequence[str] = METHODS) -> None:
    group: Any = parser.add_argument_group("method")
    add = group.add_argument
    add("--method", choices=methods, default="auto")
    add("--rtol", type=options.number, metavar="R", help="relative precision, if not exact")
    add("--samples", type=options.count, metavar="N", help="stop sampling at this count")
    options.add_seed(group)
    options.add_workers(group)


@contextmanager
def how_to_run(arguments: Namespace) -> Iterator[dict[str, Any]]:
    given = {name: getattr(arguments, name) for name in ("method", "rtol", "samples", "seed")}
    with options.parallel(arguments) as parallel:
        yield given | options.budget(arguments) | parallel


def _reliability(network: netrel.Network, arguments: Namespace) -> Shown:
    criterion, t = options.criterion(network, arguments), options.times(arguments)
    with how_to_run(arguments) as how:
        return netrel.reliability(network, criterion, t, **how)


def _availability(network: netrel.Network, arguments: Namespace) -> Shown:
    criterion, t = options.criterion(network, arguments), options.times(arguments)
    with how_to_run(arguments) as how:
        return netrel.availability(network, criterion, t, **how)


def _add_spectrum(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--elements", choices=spectrum.ELEMENTS, default="links", help="what fails")
    add("--segments", type=int, metavar="N", help="identical elements in series in each link")
    add("--method", choices=spectrum.METHODS, default="auto")
    add("--samples", type=options.count, default=100_000, metavar="N", help="if sampling")
    add(
        "--rates",
        nargs=2,
        type=options.number,
        metavar=("FAILURE", "REPAIR"),
        help="print the indices for elements with these rates, in place of the spectrum",
    )


def _spectrum(network: netrel.Network, arguments: Namespace) -> Shown:
    found = netrel.cut_spectrum(
        network,
        options.criterion(network, arguments),
        arguments.elements,
        segments=arguments.segments,
        method=arguments.method,
        samples=arguments.samples,
        seed=arguments.seed,
        **options.budget(arguments),
    )
    return found.availability(*arguments.rates) if arguments.rates else found


def _add_flow(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--time", "-t", type=options.quantity, metavar="T", help="default: the steady state")
    add("--method", choices=flow.METHODS, default="auto")
    add("--samples", type=options.count, default=100_000, metavar="N", help="if sampling")
    add("--importance", type=options.number, metavar="D", help="rank the components at this level")
    options.add_resolution(add)


def _flow(network: netrel.Network, arguments: Namespace) -> Shown:
    with options.parallel(arguments) as parallel:
        found = netrel.flow_availability(
            network,
            arguments.time,
            arguments.method,
            resolution=arguments.resolution,
            samples=arguments.samples,
            seed=arguments.seed,
            **options.budget(arguments),
            **parallel,
        )
    if arguments.importance is None:
        return found
    of = found.importance(arguments.importance)
    sides = {"link": of.links, "node": of.nodes, "risk": of.risks}.items()
    ranked = [(kind, name, value) for kind, side in sides for name, value in side.items()]
    ranked.sort(key=lambda row: -row[2])
    header = "kind", "id", "importance"
    fields = {"method": found.method, "level": arguments.importance}
    records = [dict(zip(header, row, strict=True)) for row in ranked]
    rows: list[Sequence[Any]] = [header, *((kind, label(n), value) for kind, n, value in ranked)]
    note = f"estimated from {found.samples:,} samples\n\n" if found.samples else ""
    table: list[Sequence[Any]] = [(*header, "level")]
    table += [(*row, arguments.importance) for row in rows[1:]]
    return Listed(
        {**fields, "components": records},
        table,
        lambda top: note + Section.table(rows, top).text(),
        found._question,
    )


COMMANDS = (
    Command(
        "reliability",
        "netrel reliability mains.inp --link-p 0.99 --terminals R-1 J-42",
        (
            options.add_criterion,
            options.add_times,
            add_method,
            options.add_budget,
        ),
        _reliability,
        pictures.curve,
    ),
    Command(
        "availability",
        "netrel availability lines.csv --link-mttf 8760 --link-mttr 12",
        (options.add_criterion, options.add_times, add_method, options.add_budget),
        _availability,
        pictures.curve,
    ),
    Command(
        "spectrum",
        "netrel spectrum ring.csv --min-nodes 19",
        (options.add_criterion, _add_spectrum, options.add_seed, options.add_budget),
        _spectrum,
        pictures.spectrum,
    ),
    Command(
        "flow",
        "netrel flow pipes.csv --node-file nodes.csv --resolution 0.5",
        (_add_flow, options.add_seed, options.add_workers, options.add_budget),
        _flow,
        pictures.flow,
    ),
)
