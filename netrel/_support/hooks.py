"""Lets a lower layer call a function of a higher one, without importing it."""

import pkgutil
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

_Returned = TypeVar("_Returned")


class Hook(Generic[_Returned]):
    """A function that a lower layer declares and calls, and that a higher layer registers.

    The function is registered by its name, and its module is loaded at the first call. That keeps
    ``import netrel`` quick.
    """

    def register(self, name: str) -> None:
        """Name the function, as in ``"package.module:function"``."""
        self._name = name

    @cached_property
    def _function(self) -> Callable[..., _Returned]:
        function: Callable[..., _Returned] = pkgutil.resolve_name(self._name)
        return function

    def __call__(self, *arguments: Any) -> _Returned:
        return self._function(*arguments)
