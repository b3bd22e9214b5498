"""The names and summaries of all commands.

Listing them imports none of their modules, so that the help and the version come at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from netrel.cli.command import Command


class CatalogueEntry(NamedTuple):
    """A command's name, its module within `netrel.cli`, and its line in the help."""

    name: str
    module: str
    summary: str

    def load(self) -> "Command":
        """Import the command's module, and return the command."""
        commands: tuple[Command, ...] = import_module(f"netrel.cli.{self.module}").COMMANDS
        return next(command for command in commands if command.name == self.name)


COMMANDS = (
    CatalogueEntry(
        "init", "init", "a study file, which keeps the options and what each column means"
    ),
    CatalogueEntry("run", "run", "all analyses of a study, for all its variants, as one page"),
    CatalogueEntry(
        "supply",
        "decisions",
        "hours a year without supply, for each node and as SAIDI and SAIFI; what to renew first",
    ),
    CatalogueEntry(
        "report",
        "report",
        "one page to hand on: the figures, a map, what to renew first, and a plan",
    ),
    CatalogueEntry(
        "segments",
        "decisions",
        "what each failure takes out: the devices to close, and who loses supply",
    ),
    CatalogueEntry(
        "improve", "decisions", "the new links, renewals and valves that gain most within a budget"
    ),
    CatalogueEntry(
        "pairs", "decisions", "the availability between every two nodes, with the worst first"
    ),
    CatalogueEntry(
        "fit", "fit", "failure rates from a register of links and the records of their failures"
    ),
    CatalogueEntry(
        "info",
        "info",
        "how the file is read: size, width, missing data, and the method that would be used",
    ),
    CatalogueEntry("importance", "decisions", "which links and nodes matter most to a criterion"),
    CatalogueEntry("reliability", "analyses", "the probability that the network works"),
    CatalogueEntry(
        "availability", "analyses", "how often a repairable network fails, and for how long"
    ),
    CatalogueEntry(
        "spectrum", "analyses", "how many sets of each number of failed elements end the network"
    ),
    CatalogueEntry(
        "signature", "analyses", "the chance to work, by how many elements of each type work"
    ),
    CatalogueEntry(
        "simulate",
        "simulate",
        "the chance of no failure up to each time; with --supply, good and bad years for customers",
    ),
    CatalogueEntry(
        "flow", "analyses", "how much demand is satisfied, how often not, and for how long"
    ),
    CatalogueEntry(
        "hazard", "conditions", "who is cut off in each earthquake or storm, and what to harden"
    ),
    CatalogueEntry(
        "adequacy", "conditions", "LOLE, EENS and LOLF, for demands and supplies by the hour"
    ),
    CatalogueEntry("factor", "expressions", "a formula for the reliability"),
    CatalogueEntry("paths", "expressions", "the minimal paths to the targets"),
    CatalogueEntry("cuts", "expressions", "the minimal sets of failures that end the network"),
    CatalogueEntry("sdp", "expressions", "the reliability as a sum of disjoint products"),
    CatalogueEntry(
        "convert", "convert", "the network as one table to edit, with its failure data and units"
    ),
)
