"""Keeps the warnings of another library from the host program, in the current thread alone.

Some libraries tell what they found in a file only by `warnings.warn`. Python's filters belong to
the whole process, so they cannot be used to catch that. Instead, the modules that warn get a proxy
in place of `warnings`, and keep it for the life of the process. Outside `diverting_warnings`, and
in other threads, the proxy passes every warning on unchanged.
"""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_DIVERTED: ContextVar[list[str] | None] = ContextVar("diverted", default=None)


class _WarningsProxy:
    """Stands for the module `warnings` in a module of another library."""

    def __getattr__(self, name: str) -> Any:
        return getattr(warnings, name)

    @staticmethod
    def warn(
        message: Any, category: Any = None, stacklevel: int = 1, *more: Any, **named: Any
    ) -> None:
        """Divert a warning if this thread has asked for that, and otherwise issue it as usual."""
        diverted = _DIVERTED.get()
        if diverted is None:
            warnings.warn(message, category, stacklevel + 1, *more, **named)
        else:
            diverted.append(str(message))


@contextmanager
def diverting_warnings(*module_names: str) -> Iterator[list[str]]:
    """Put the texts of this thread's warnings from these modules into a list.

    A module that the installed version of its library lacks is passed over.
    """
    for name in module_names:
        with suppress(ImportError):
            _install_proxy(vars(importlib.import_module(name)))
    diverted: list[str] = []
    token = _DIVERTED.set(diverted)
    try:
        yield diverted
    finally:
        _DIVERTED.reset(token)


def _install_proxy(namespace: dict[str, Any]) -> None:
    """Put the proxy into a module's globals, whether it imported `warnings` or only `warn`."""
    if namespace.get("warnings") is warnings:
        namespace["warnings"] = _WarningsProxy()
    if namespace.get("warn") is warnings.warn:
        namespace["warn"] = _WarningsProxy.warn
