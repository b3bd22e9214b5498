"""The command that lists the segments."""

from argparse import Namespace

import netrel
from netrel.cli import options, pictures
from netrel.cli.command import Command
from netrel.results import Shown


def _segments(network: netrel.Network, arguments: Namespace) -> Shown:
    named = arguments.sources is not None or arguments.weight is not None
    sources = options.sources(network, arguments) if named else None
    return netrel.segments(network, sources, weight=arguments.weight)


COMMANDS = (
    Command(
        "segments",
        "netrel segments mains.inp --device-file valves.csv --top 10",
        (options.add_customers,),
        _segments,
        pictures.segments,
        maps=True,
    ),
)
