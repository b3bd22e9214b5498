"""The import of optional packages, which only some features need."""

import importlib
from typing import Any

from netrel.errors import NetrelError


class MissingExtraError(NetrelError, ImportError):
    """The error for an optional package that is not installed."""


def require(module: str, feature: str, extra: str) -> Any:
    """Import a module, or raise an error that names the `feature` and its pip `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{feature} needs {module.partition('.')[0]}; in netrel's checkout, run "
            f"pip install '.[{extra}]'"
        ) from error
