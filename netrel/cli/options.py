"""The options that commands share."""

import argparse
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

import netrel
from netrel._model.ids import label
from netrel._support.extras import require
from netrel.errors import InputError
from netrel.io.cells import Numbers, read_law
from netrel.io.reading import FORMATS

_T = TypeVar("_T")
_SCALES = {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def _argument(read: Callable[[str], _T]) -> Callable[[str], _T]:
    def convert(text: str) -> _T:
        try:
            return read(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


number = _argument(Numbers((), None, "."))


@_argument
def _size(text: str) -> float:
    amount = text.upper().removesuffix("B")
    scale = _SCALES.get(amount[-1:], 1)
    return number(amount[:-1] if scale > 1 else amount) * scale


@_argument
def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected NAME=VALUE, not {text!r}")
    return name, value


_COMPONENT: dict[str, tuple[Callable[[str], object], str, str]] = {
    "p": (number, "P", "probability of working"),
    "q": (number, "Q", "probability of not working"),
    "failure_rate": (number, "RATE", "failures per unit of time"),
    "repair_rate": (number, "RATE", "repairs per unit of time"),
    "mttf": (number, "TIME", "mean time to failure"),
    "mttr": (number, "TIME", "mean time to repair"),
    "life": (_argument(read_law), "LAW", "law of the time to failure, as 'Weibull(1.9, 150)'"),
    "repair": (_argument(read_law), "LAW", "law of the time to repair"),
}


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the network")
    data = parser.add_argument_group(
        "failure data",
        "These replace what the file says, for all links. Each has a twin for all nodes,\n"
        "such as --node-p.",
    )
    for field, (convert, metavar, text) in _COMPONENT.items():
        flag = field.replace("_", "-")
        data.add_argument(f"--link-{flag}", type=convert, metavar=metavar, help=text)
        data.add_argument(f"--node-{flag}", type=convert, help=argparse.SUPPRESS)
    add = parser.add_argument_group("reading the file").add_argument
    add("--format", choices=FORMATS, help="if the suffix does not tell")
    add("--encoding", help="if it is neither Unicode nor Windows-1252")
    add("--directed", action="store_true", default=None, help="make every link one-way")
    add("--node-file", metavar="FILE", help="a table of nodes")
    pairs: dict[str, Any] = {"type": _pair, "action": "append", "default": []}
    add("--column", metavar="FIELD=HEADER", help="which column holds a field", **pairs)
    add("--node-column", metavar="FIELD=HEADER", help="likewise in the table of nodes", **pairs)
    add("--unit", metavar="FIELD=UNIT", help="a column's unit of time, as mttr=hour", **pairs)
    add("--time-unit", metavar="UNIT", help="the unit of the results")
    add("--decimal", metavar="MARK", help="the decimal mark, if the file leaves it in doubt")
    add("--skip-closed", action="store_true", help="EPANET: leave out closed links")
    add("--one-way", action="store_true", help="EPANET: pumps and check valves are one-way")


def network(arguments: argparse.Namespace) -> netrel.Network:
    return netrel.read(
        arguments.file,
        _component("link", arguments),
        _component("node", arguments),
        arguments.directed,
        format=arguments.format,
        encoding=arguments.encoding,
        columns={field: header or None for field, header in arguments.column},
        node_file=arguments.node_file,
        node_columns={field: header or None for field, header in arguments.node_column},
        units=dict(arguments.unit),
        time_unit=arguments.time_unit,
        decimal=arguments.decimal,
        skip_closed=arguments.skip_closed,
        one_way=arguments.one_way,
    )


def _component(kind: str, arguments: argparse.Namespace) -> netrel.Component | None:
    fields = {field: getattr(arguments, f"{kind}_{field}") for field in _COMPONENT}
    if all(value is None for value in fields.values()):
        return None
    try:
        return netrel.Component(**fields)
    except InputError as error:
        raise InputError(f"the --{kind}-... options: {error}") from None


def add_criterion(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what counts as working (default: all nodes are connected)")
    either = group.add_mutually_exclusive_group().add_argument
    either("--terminals", nargs="+", metavar="NODE", help="these nodes are connected")
    either(
        "--sources",
        nargs="*",
        metavar="NODE",
        help="the targets are reached from one of these; if none is named, the file's sources",
    )
    either("--min-nodes", type=int, metavar="N", help="some component has this many nodes")
    either("--delivers", type=number, metavar="D", help="this much demand is satisfied")
    group.add_argument("--targets", nargs="+", metavar="NODE", help="default: all but the sources")
    add_resolution(group.add_argument)


def add_resolution(add: Callable[..., object]) -> None:
    add("--resolution", type=number, metavar="STEP", help="round flow quantities to this step")


def criterion(network: netrel.Network, arguments: argparse.Namespace) -> netrel.Criterion:
    others = arguments.terminals, arguments.min_nodes, arguments.delivers
    if arguments.targets and any(other is not None for other in others):
        raise InputError("--targets goes with --sources")
    if arguments.delivers is not None:
        return netrel.Delivers(arguments.delivers, arguments.resolution)
    if arguments.terminals:
        return netrel.Terminals(_nodes(network, arguments.terminals))
    if arguments.min_nodes is not None:
        return netrel.LargestComponent(arguments.min_nodes)
    if arguments.sources is None and not arguments.targets:
        return netrel.AllTerminal()
    return netrel.Supplied(sources(network, arguments), _nodes(network, arguments.targets))


def _nodes(network: netrel.Network, names: list[str] | None) -> Any:
    """Nodes are named as they look: JSON has ids that are no text, and accents have two codings."""
    find, look = network._nodes.ids.find, partial(unicodedata.normalize, "NFC")
    if not names or None not in map(find, names):
        return names
    known = {look(label(node)): node for node in network.node_ids}
    return [known.get(look(name), name) if find(name) is None else name for name in names]


def sources(network: netrel.Network, arguments: argparse.Namespace) -> Any:
    if not (arguments.sources or network.sources):
        raise InputError("the file marks no node as a source, so name them with --sources")
    return _nodes(network, arguments.sources) or network.sources


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, help="makes random results repeatable")


def add_times(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time", "-t", nargs="+", type=number, metavar="T", help="at these times")


def times(arguments: argparse.Namespace) -> Any:
    return arguments.time[0] if arguments.time and len(arguments.time) == 1 else arguments.time


def add_latex(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--latex", action="store_true", help="print the formula as LaTeX")


def add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--workers", type=int, metavar="N", help="threads (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler")


@contextmanager
def parallel(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    with _client(arguments.scheduler) if arguments.scheduler else nullcontext() as executor:
        yield {"workers": arguments.workers, "executor": executor, "progress": True}


def _client(address: str) -> Any:
    distributed = require("distributed", "--scheduler", "cluster")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def add_budget(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("limits").add_argument
    add("--max-memory", type=_size, metavar="SIZE", help="such as 500MB or 8GB (default: 2GB)")
    add("--max-time", type=number, metavar="SECONDS")


def budget(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"max_memory": arguments.max_memory, "max_time": arguments.max_time}


_FLAGS = {
    "max_memory": "--max-memory",
    "max_time": "--max-time",
    "max_steps": "--max-steps",
    "Raise the limit": "Raise --limit",
    "use Terminals([s, t]), or Supplied(sources, [t])": "use --terminals S T, or --targets T",
    "resolution=0.1": "--resolution 0.1",
    "method='bounds' or method='auto'": "--method bounds or --method auto",
    "rare=True": "--rare",
    "netrel.reliability": "'netrel reliability'",
    "netrel.simulate": "'netrel simulate'",
    "netrel.availability": "'netrel availability'",
    "give it p, q or rates": "use --link-p or the like, or add a column to the file",
    "map the columns": "map the columns, as in --column from=HEADER",
    "give the decimal mark": "give --decimal",
    "reliability at a time t": "reliability at a --time",
    "method='sampling'": "--method sampling",
}


def as_flags(message: str) -> str:
    """Reword the library's advice for the command line, on one line."""
    for words, flag in _FLAGS.items():
        message = message.replace(words, flag)
    return " ".join(message.splitlines())
