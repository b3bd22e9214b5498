from typing import Any

from netrel._core.base.guard import Guard
from netrel._support.typing import Indices, Integers

class Lister:
    def take(self, most: int, guard: Guard) -> tuple[Indices, Integers]: ...

def as_tuples(members: Indices, ends: Integers, names: tuple[Any, ...]) -> list[Any]: ...
