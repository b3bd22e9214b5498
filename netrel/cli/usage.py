"""Reports mistakes in how a command is typed."""

import sys
from typing import NoReturn

_EXIT_USAGE = 2


def exit_for_mistake(program: str, message: str) -> NoReturn:
    """Report a mistake on one line that points to the help of `program`, and exit."""
    print(f"netrel: error: {message} (see '{program} --help')", file=sys.stderr)
    sys.exit(_EXIT_USAGE)


def advice_on_lone_unit(unit: str) -> str:
    """Return what to tell a user who typed a unit as a word of its own."""
    joined = f"1{unit.removeprefix('1')}"  # for a unit such as 1/year too
    return f"the unit {unit!r} must be joined to its number, as in {joined} or '1 {unit}'"
