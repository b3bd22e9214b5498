"""The commands that give figures: each turns its options into one call of the library."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import netrel
from netrel._support import checks
from netrel.analyses.cut_spectrum import choice as spectrum
from netrel.analyses.cut_spectrum.rates import read_rates
from netrel.analyses.results import Shown
from netrel.analyses.survival_signature.element_types import read_types
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.cli.printout import Printout
from netrel.errors import InputError
from netrel.methods.settings import METHODS
from netrel.model.ids import as_typed
from netrel.model.network import system_of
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


def _type_and_chance(text: str) -> tuple[str, float]:
    """Read one value of --type-p, such as "iron=0.9"."""
    name, equals, chance = text.rpartition("=")
    if not equals:
        raise ArgumentTypeError(f"expected a type and its probability, as iron=0.9, not {text!r}")
    return name, options.number(chance)


def _add_signature(parser: ArgumentParser) -> None:
    """Add the options of ``netrel signature``."""
    add = parser.add_argument
    add("--types", metavar="COLUMN", help="the column with the types; what has none never fails")
    add("--elements", choices=spectrum.ELEMENTS, default="both", help="what can have a type")
    add("--method", choices=spectrum.METHODS, default="auto")
    add("--samples", type=options.count, default=_DEFAULT_SAMPLES, metavar="N", help="if sampling")
    add(
        "--type-p",
        nargs="+",
        type=_type_and_chance,
        metavar="TYPE=P",
        help="print the reliability, if each type works with this probability, as iron=0.9",
    )


def _check_signature(arguments: Namespace) -> None:
    """Refuse a missing --types, and a --type-p that no network could take."""
    if arguments.types is None:
        raise InputError("give --types the column that holds each element's type")
    names = [name for name, _ in arguments.type_p or ()]
    for name, chance in arguments.type_p or ():
        checks.probability(f"--type-p of {name!r}", chance)
        if names.count(name) > 1:
            raise InputError(f"--type-p names {name!r} twice")


def _chances_by_type(network: netrel.Network, arguments: Namespace) -> dict[Any, float]:
    """Return --type-p by the network's types, which need not be texts. It must name them all."""
    types, _ = read_types(system_of(network), arguments.types, arguments.elements)
    chances = {as_typed(name): chance for name, chance in arguments.type_p}
    if chances.keys() != set(map(as_typed, types)):
        listed = ", ".join(map(as_typed, types))
        raise InputError(f"--type-p must name each of the types and no other: {listed:.200}")
    return {name: chances[as_typed(name)] for name in types}


def _signature(network: netrel.Network, arguments: Namespace) -> Shown:
    """Run ``netrel signature``. With --type-p, return the reliability that follows from it."""
    chances = _chances_by_type(network, arguments) if arguments.type_p else None
    with options.parallel(arguments) as parallel:
        result = netrel.survival_signature(
            network,
            options.criterion(network, arguments),
            arguments.types,
            elements=arguments.elements,
            method=arguments.method,
            samples=arguments.samples,
            seed=arguments.seed,
            **options.budget(arguments),
            **parallel,
        )
    return result.reliability(chances) if chances else result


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
        return Printout.with_rankings(result, partial(of_flow, result, ranked=True))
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
        "signature",
        "netrel signature mains.csv --types material --terminals R-1 J-42",
        (
            options.add_criterion,
            _add_signature,
            options.add_seed,
            options.add_workers,
            options.add_budget,
        ),
        _signature,
        check=_check_signature,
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
