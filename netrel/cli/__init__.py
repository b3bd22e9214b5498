"""The netrel command.

This package may import any of the library, and only `__main__` imports it.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

import netrel
from netrel._support.messages import intercepting_warnings
from netrel._support.units import is_unit, is_unit_of_size
from netrel.cli.catalogue import COMMANDS, CatalogueEntry
from netrel.cli.repeats import honour_or_refuse_repeats
from netrel.cli.usage import advice_on_lone_unit, exit_for_mistake
from netrel.errors import NetrelError, NetrelNote, NetrelWarning

__all__ = ["main"]

_GETTING_STARTED = """to start:
  netrel info mains.inp                                    how the file is read
  netrel supply mains.inp --rates rates.csv                hours a year without supply
  netrel supply mains.inp --rates rates.csv --importance   what to renew first
  netrel report mains.inp --rates rates.csv -o page.html   one page to hand on
  netrel COMMAND --help                                    a command's options"""
# In a command's help, these groups of options follow all others, in this order.
_LAST_GROUPS = ("further tables", "output", "failure data", "method", "limits", "reading the file")

# The exit statuses, besides that of `exit_for_mistake`.
# A shell reports a signal as 128 plus its number.
_EXIT_ERROR = 1
_EXIT_INTERRUPTED = 130  # SIGINT
_EXIT_BROKEN_PIPE = 141  # SIGPIPE


class _Parser(argparse.ArgumentParser):
    """An argument parser that reports a mistake on one line, without the whole usage."""

    def error(self, message: str) -> NoReturn:
        exit_for_mistake(self.prog, message)


def _parser(only: str | None = None) -> argparse.ArgumentParser:
    """Return the parser, with the options of all commands or of `only` one.

    Adding a command's options imports its module, which takes time.
    """
    parser = _Parser(
        prog="netrel",
        description="Reliability of water, gas, power and telecom networks.",
        epilog=_GETTING_STARTED,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"netrel {netrel.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for entry in COMMANDS:
        subparser = commands.add_parser(
            entry.name,
            help=entry.summary,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would break when an option is added
        )
        if only in (None, entry.name):
            _add_options(subparser, entry)
    return parser


def _add_options(parser: argparse.ArgumentParser, entry: CatalogueEntry) -> None:
    """Load a command, and give its parser the usage, the example and all its options."""
    from netrel.cli import options, output

    honour_or_refuse_repeats(parser)
    command = entry.load()
    if not command.read:
        files = "REGISTER RECORDS"
    elif command.after_file:
        files = "FILE [TARGET]"
    else:
        files = "FILE"
    parser.usage = f"%(prog)s {files} [options]"
    parser.description = f"{entry.summary}\n\nexample:\n  {command.example}"

    for add_options in command.options:
        add_options(parser)
    if command.read:
        options.add_network(parser)
    if command.after_file:
        command.after_file(parser)
    output.add_options(parser, plots=command.draw is not None, maps=command.maps)
    parser._action_groups.sort(key=_place_in_help)
    parser.set_defaults(command=command, plot=None, layers=None)


def _place_in_help(group: argparse._ArgumentGroup) -> int:
    """Return the key by which a group of options is sorted in a command's help."""
    return _LAST_GROUPS.index(group.title) if group.title in _LAST_GROUPS else -1


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the parsed arguments, or exit with advice on a usual mistake."""
    words = sys.argv[1:] if argv is None else argv
    command_name = next((word for word in words if not word.startswith("-")), "")
    parser = _parser(only=command_name)
    arguments, unknown = parser.parse_known_args(argv)
    if not unknown:
        return arguments

    first = unknown[0]
    program = f"netrel {command_name}"
    if is_unit(first) or is_unit_of_size(first):
        exit_for_mistake(program, advice_on_lone_unit(first))
    # argparse gives up on an optional positional argument once an option has come between.
    lacks_target = getattr(arguments, "target", "") is None
    if lacks_target and len(unknown) == 1 and not first.startswith("-"):
        from netrel.cli.options import OutputPath

        arguments.target = OutputPath(first)
        return arguments
    if first.partition("=")[0] in ("--mttr", "--mttf", "--failure-rate"):
        meant = f"--link-{first.removeprefix('--')}"
        exit_for_mistake(program, f"unrecognized argument {first}; write {meant}")
    exit_for_mistake(program, f"unrecognized arguments: {' '.join(unknown)}")


def _print_message(severity: str, message: str | Exception) -> None:
    """Print an error, a warning or a note to standard error, worded for the command line."""
    from netrel.output.flags import as_flags

    print(f"netrel: {severity}: {as_flags(message)}", file=sys.stderr)


def _print_once(said: set[str], warning: NetrelWarning) -> bool:
    """Print a warning unless it has been said, and hold it back from Python's own warnings."""
    if str(warning) not in said:
        said.add(str(warning))
        _print_message("note" if isinstance(warning, NetrelNote) else "warning", warning)
    return True


def _run(arguments: argparse.Namespace) -> None:
    """Check the options, read the network, run the command, and print and save its results."""
    from netrel.cli import options, output, pictures
    from netrel.cli.printout import Printout

    command = arguments.command
    if command.check:
        command.check(arguments)
    options.check_outputs(arguments)
    options.refuse_idle_options(arguments)
    figure = pictures.blank(arguments.plot) if arguments.plot else None
    if arguments.layers:
        output.check_layers(arguments)

    network: Any = command.read(arguments) if command.read else None
    answer = command.run(network, arguments)
    if answer is None:
        return

    printout = answer if isinstance(answer, Printout) else Printout.of(answer)
    output.write(printout, arguments)
    if arguments.layers and printout.layers:
        netrel.write(network, arguments.layers, results=printout.layers)
    if arguments.plot:
        if printout.draw:
            printout.draw(figure)
        else:
            command.draw(figure, network, printout.result)
        pictures.save(figure, arguments.plot)


def _drop_unwritten_output() -> None:
    """Discard what could not be written to the standard output.

    After a failed write, Python would try again on its way out, and complain a second time.
    """
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command as if it were typed after ``netrel``, and return its exit status.

    Parameters
    ----------
    argv
        The command's name and its arguments; by default those of this process.

    Returns
    -------
    int
        0 after success, 1 after an error, 130 after Ctrl-C, or 141 if the output's pipe is closed.

    Raises
    ------
    SystemExit
        If the arguments cannot be parsed, and after ``--help`` or ``--version``.

    Examples
    --------
    >>> from netrel.cli import main
    >>> main(["supply", "mains.inp", "--rates", "rates.csv"])  # doctest: +SKIP
    """
    try:
        with intercepting_warnings(partial(_print_once, set())):
            _run(_parse(argv))
    except NetrelError as error:
        _print_message("error", error)
        if argv is None:  # netrel is the program, and not a guest in another
            _drop_unwritten_output()
        return _EXIT_ERROR
    except MemoryError:
        print("netrel: error: the machine has run out of memory", file=sys.stderr)
        return _EXIT_ERROR
    except KeyboardInterrupt:
        print("netrel: interrupted", file=sys.stderr)
        return _EXIT_INTERRUPTED
    except BrokenPipeError:  # as after "| head"
        _drop_unwritten_output()
        return _EXIT_BROKEN_PIPE
    return 0
