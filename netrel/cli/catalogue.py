"""The names and summaries of all commands.

Listing them imports none of their modules, so that the help and the version come at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from netrel.cli.command import Command


class Entry(NamedTuple):
    """A command's name, its module within `netrel.cli`, and its line in the help."""

    name: str
    module: str
    summary: str

    def load(self) -> "Command":
        """Import the command's module, and return the command."""
        commands: tuple[Command, ...] = import_module(f"netrel.cli.{self.module}").COMMANDS
        return next(command for command in commands if command.name == self.name)


COMMANDS = (
    Entry(
        "supply",
        "decisions",
        "hours a year without supply, for each node and as SAIDI and SAIFI; what to renew first",
    ),
    Entry(
        "report",
        "report",
        "one page to hand on: the figures, a map, what to renew first, and a plan",
    ),
    Entry(
        "segments",
        "decisions",
        "what each failure takes out: the devices to close, and who loses supply",
    ),
    Entry(
        "improve", "decisions", "the new links, renewals and valves that gain most within a budget"
    ),
    Entry("pairs", "decisions", "the availability between every two nodes, with the worst first"),
    Entry("fit", "fit", "failure rates from a register of links and the records of their failures"),
    Entry(
        "info",
        "info",
        "how the file is read: size, width, missing data, and the method that would be used",
    ),
    Entry("importance", "decisions", "which links and nodes matter most to a criterion"),
    Entry("reliability", "analyses", "the probability that the network works"),
    Entry("availability", "analyses", "how often a repairable network fails, and for how long"),
    Entry(
        "spectrum", "analyses", "how many sets of each number of failed elements end the network"
    ),
    Entry(
        "simulate",
        "simulate",
        "the chance of no failure up to each time; with --supply, good and bad years for customers",
    ),
    Entry("flow", "analyses", "how much demand is satisfied, how often not, and for how long"),
    Entry("hazard", "conditions", "who is cut off in each earthquake or storm, and what to harden"),
    Entry("adequacy", "conditions", "LOLE, EENS and LOLF, for demands and supplies by the hour"),
    Entry("factor", "expressions", "a formula for the reliability"),
    Entry("paths", "expressions", "the minimal paths to a target"),
    Entry("cuts", "expressions", "the minimal sets of failures that end the network"),
    Entry("sdp", "expressions", "the reliability as a sum of disjoint products"),
    Entry(
        "convert", "convert", "the network as one table to edit, with its failure data and units"
    ),
)
