"""Recursion that may go as deep as a network is long."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

from netrel._core.base.guard import check_time

_Argument = TypeVar("_Argument")
_Answer = TypeVar("_Answer")


def recurse(
    step: Callable[[_Argument], Generator[_Argument, _Answer, _Answer]], argument: _Argument
) -> _Answer:
    """Return the answer of a recursive function, on a stack of its own instead of Python's.

    The function `step` is written as a generator. In place of calling itself, it yields the
    argument of the inner call, and is sent that call's answer. It returns its own answer.
    """
    stack = [step(argument)]
    answer: Any = None
    while stack:
        check_time()
        try:
            stack.append(step(stack[-1].send(answer)))
            answer = None
        except StopIteration as done:
            stack.pop()
            answer = done.value
    return answer  # type: ignore[no-any-return]
