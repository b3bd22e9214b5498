"""The netrel command.

It may import any of the library, and only `__main__` imports it.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import netrel
from netrel._support.messages import intercepting_warnings
from netrel._support.units import is_unit
from netrel.cli.catalogue import COMMANDS, Entry
from netrel.cli.repeats import honour_or_refuse_repeats
from netrel.errors import NetrelError, NetrelNote, NetrelWarning

__all__ = ["main"]

_START = """to start:
  netrel info mains.inp                                    how the file is read
  netrel supply mains.inp --rates rates.csv                hours a year without supply
  netrel supply mains.inp --rates rates.csv --importance   what to renew first
  netrel report mains.inp --rates rates.csv -o page.html   one page to hand on
  netrel COMMAND --help                                    a command's options"""
# In a command's help, these groups of options follow all others, in this order.
_LATER = ("further tables", "output", "failure data", "method", "limits", "reading the file")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"netrel: error: {message} (see '{self.prog} --help')\n")


def _parser(only: str | None = None) -> argparse.ArgumentParser:
    """With the options of all commands, or of `only` one."""
    parser = _Parser(
        prog="netrel",
        description="Reliability of water, gas, power and telecom networks.",
        epilog=_START,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"netrel {netrel.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for listed in COMMANDS:
        sub = commands.add_parser(
            listed.name,
            help=listed.summary,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would break when an option is added
        )
        if only in (None, listed.name):
            _add_options(sub, listed)
    return parser


def _add_options(parser: argparse.ArgumentParser, listed: Entry) -> None:
    from netrel.cli import options, output

    honour_or_refuse_repeats(parser)
    command = listed.load()
    files = "FILE [TARGET]" if command.after_file else "FILE"
    parser.usage = f"%(prog)s {files if command.read else 'REGISTER RECORDS'} [options]"
    parser.description = f"{listed.summary}\n\nexample:\n  {command.example}"
    adders = *command.options, command.read and options.add_network, command.after_file
    for add_options in filter(None, adders):
        add_options(parser)
    output.add_options(parser, plots=command.draw is not None, maps=command.maps)
    parser._action_groups.sort(key=lambda g: _LATER.index(g.title) if g.title in _LATER else -1)
    parser.set_defaults(command=command, plot=None, layers=None)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    words = sys.argv[1:] if argv is None else argv
    parser = _parser(next((word for word in words if not word.startswith("-")), ""))
    arguments, rest = parser.parse_known_args(argv)
    if rest and is_unit(rest[0]):
        parser.error(f"the unit {rest[0]!r} must be joined to its number, as in 8h or '8 h'")
    # argparse gives up on an optional positional argument once an option has come between.
    if len(rest) == 1 and rest[0][:1] != "-" and getattr(arguments, "target", "") is None:
        from netrel.cli.options import OutputPath

        arguments.target = OutputPath(rest.pop())
    if rest and rest[0].partition("=")[0] in ("--mttr", "--mttf", "--failure-rate"):
        parser.error(f"unrecognized argument {rest[0]}; write --link-{rest[0][2:]}")
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def _tell(grade: str, message: object) -> None:
    from netrel.output.flags import as_flags

    print(f"netrel: {grade}: {as_flags(str(message))}", file=sys.stderr)


def _print_once(said: set[str], warning: NetrelWarning) -> bool:
    """Print a warning unless it has been said, and hold it back from Python's own warnings."""
    if str(warning) not in said:
        said.add(str(warning))
        _tell("note" if isinstance(warning, NetrelNote) else "warning", warning)
    return True


def _run(arguments: argparse.Namespace) -> None:
    from netrel.cli import options, output, pictures

    if arguments.command.check:
        arguments.command.check(arguments)
    options.check_outputs(arguments)
    options.refuse_idle_options(arguments)
    figure = arguments.plot and pictures.blank(arguments.plot)
    if arguments.layers:
        output.check_layers(arguments)
    network = arguments.command.read and arguments.command.read(arguments)
    options.in_time_unit(arguments, network and network.time_unit)
    result = arguments.command.run(network, arguments)
    if result is not None:
        output.write(result, arguments)
    if arguments.layers and (results := getattr(arguments, "results", [result])):
        netrel.write(network, arguments.layers, results=results)
    if arguments.plot:
        arguments.command.draw(figure, network, result)
        pictures.save(figure, arguments.plot)


def _drop_unwritten_output() -> None:
    """After a failed write, Python would try again on its way out, and complain a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 1 after an error, or 130 after Ctrl-C."""
    try:
        with intercepting_warnings(partial(_print_once, set())):
            _run(_parse(argv))
    except NetrelError as error:
        _tell("error", error)
        if argv is None:  # netrel is the program, and not a guest in another
            _drop_unwritten_output()
        return 1
    except MemoryError:
        print("netrel: error: the machine has run out of memory", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("netrel: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as after "| head"
        _drop_unwritten_output()
        return 141
    return 0
