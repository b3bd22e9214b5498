"""The commands that give figures: each turns its options into one call of the library."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import netrel
from netrel.analyses.cut_spectrum import analysis as spectrum
from netrel.analyses.cut_spectrum.rates import read_rates
from netrel.analyses.results import Shown
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.cli.printout import Printout
from netrel.methods.settings import METHODS
from netrel.output.flow_views import of_flow
from netrel.output.sections import Section

_DEFAULT_SAMPLES = 100_000
_BY_VOLUME = object()  # the value of --importance without a level


def add_method(parser: ArgumentParser, methods: Sequence[str] = METHODS) -> None:
    """Add the options that choose among the `methods`, and that control sampling."""
    group: Any = parser.add_argument_group("method")
    add = group.add_argument
    add("--method", choices=methods, default="auto")
    add("--rtol", type=options.number, metavar="R", help="relative precision, if not exact")
    add("--samples", type=options.count, metavar="N", help="stop sampling at this count")
    options.add_seed(group)
    options.add_workers(group)


@contextmanager
def how_to_run(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """Yield the keyword arguments for the method, the budgets and the workers of an analysis.

    A connection to a Dask scheduler stays open until the block ends.
    """
    given = {name: getattr(arguments, name) for name in ("method", "rtol", "samples", "seed")}
    with options.parallel(arguments) as parallel:
        yield given | options.budget(arguments) | parallel


def _reliability(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel reliability``."""
    criterion = options.criterion(network, arguments)
    times = options.times(arguments)
    with how_to_run(arguments) as settings:
        return netrel.reliability(network, criterion, times, **settings)


def _availability(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel availability``."""
    criterion = options.criterion(network, arguments)
    times = options.times(arguments)
    with how_to_run(arguments) as settings:
        return netrel.availability(network, criterion, times, **settings)


def _add_spectrum(parser: ArgumentParser) -> None:
    """Add the options of ``netrel spectrum``."""
    add = parser.add_argument
    add("--elements", choices=spectrum.ELEMENTS, default="links", help="what fails")
    add("--segments", type=int, metavar="N", help="identical elements in series in each link")
    add("--method", choices=spectrum.METHODS, default="auto")
    add("--samples", type=options.count, default=_DEFAULT_SAMPLES, metavar="N", help="if sampling")
    add(
        "--rates",
        nargs=2,
        type=options.quantity,
        metavar=("FAILURE", "REPAIR"),
        help="print the indices for elements with these rates, as 0.1/year 3/day; "
        "a time such as 10h is the mean time to failure or to repair. It takes no file",
    )


def _check_spectrum(arguments: Namespace) -> None:
    """Refuse --rates that cannot be used, before the spectrum has cost any time."""
    if arguments.rates:
        read_rates(*arguments.rates)


def _spectrum(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel spectrum``. With --rates, return the availability that the spectrum implies."""
    with options.parallel(arguments) as parallel:
        result = netrel.cut_spectrum(
            network,
            options.criterion(network, arguments),
            arguments.elements,
            segments=arguments.segments,
            method=arguments.method,
            samples=arguments.samples,
            seed=arguments.seed,
            **options.budget(arguments),
            **parallel,
        )
    return result.availability(*arguments.rates) if arguments.rates else result


def _add_flow(parser: ArgumentParser) -> None:
    """Add the options of ``netrel flow``."""
    add = parser.add_argument
    add("--time", "-t", type=options.quantity, metavar="T", help="default: the steady state")
    add("--method", choices=METHODS, default="auto")
    add("--rtol", type=options.number, metavar="R", help="relative precision, if not exact")
    add("--samples", type=options.count, metavar="N", help="if sampling")
    add(
        "--importance",
        type=options.number,
        nargs="?",
        const=_BY_VOLUME,
        metavar="D",
        help="rank the elements by the unserved demand that they could save, or with D by their "
        "importance for that level",
    )
    options.add_resolution(add)


def _flow(network: netrel.Network, arguments: Namespace) -> Shown | Printout:
    """Run ``netrel flow``. With --importance, return a ranking in place of the levels."""
    with options.parallel(arguments) as parallel:
        result = netrel.flow_availability(
            network,
            arguments.time,
            arguments.method,
            resolution=arguments.resolution,
            rtol=arguments.rtol,
            samples=arguments.samples,
            seed=arguments.seed,
            **options.budget(arguments),
            **parallel,
        )
    if arguments.importance is None:
        return result
    if arguments.importance is _BY_VOLUME:
        volume = (
            {} if result.unserved_volume is None else {"unserved_volume": result.unserved_volume}
        )
        return Printout.with_rankings(result, partial(of_flow, result, ranked=True), **volume)
    return _flow_ranking(result, level=arguments.importance)


def _flow_ranking(result: netrel.FlowResult, level: float) -> Printout:
    """Return all links, nodes and risks, ranked by their importance at one level of demand."""
    importance = result.importance(level)
    note = f"estimated from {result.samples:,} samples\n\n" if result.samples else ""

    def text(top: int | None) -> str:
        without_level = [
            (kind, name, value, *error) for kind, name, value, _level, *error in importance._rows()
        ]
        return note + Section.table(without_level, top).text()

    def fields() -> dict[str, Any]:
        return {"method": result.method, "level": level, "components": importance._ranking()}

    return Printout(result=importance, text=text, fields=fields, layers=[result])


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
        (
            options.add_criterion,
            _add_spectrum,
            options.add_seed,
            options.add_workers,
            options.add_budget,
        ),
        _spectrum,
        pictures.spectrum,
        check=_check_spectrum,
    ),
    Command(
        "flow",
        "netrel flow pipes.csv --node-file nodes.csv --resolution 0.5",
        (_add_flow, options.add_seed, options.add_workers, options.add_budget),
        _flow,
        pictures.flow,
        maps=True,
    ),
)
