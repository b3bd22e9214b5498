"""What describes a command."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

from netrel.analyses.results import Shown
from netrel.cli.options import network
from netrel.model.network import Network


class Command(NamedTuple):
    name: str
    example: str
    options: tuple[Callable[[ArgumentParser], None], ...]
    run: Callable[[Any, Namespace], Shown | None]
    draw: Callable[[Any, Network, Any], None] | None = None  # a figure, the network, the result
    read: Callable[[Namespace], Network] | None = network  # None if it takes no network
    after_file: Callable[[ArgumentParser], None] | None = None  # adds further positional arguments
    maps: bool = False  # whether its result can be saved as layers
    check: Callable[[Namespace], None] | None = None  # refuses options before anything is read
