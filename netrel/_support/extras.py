"""Packages that only some features need."""

import importlib
from typing import Any

from netrel.errors import NetrelError


class MissingExtraError(NetrelError, ImportError):
    """An optional package that is not installed."""


def require(module: str, feature: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{feature} needs {module.partition('.')[0]}; in netrel's checkout, run "
            f"pip install '.[{extra}]'"
        ) from error
