"""`Answer`: the figures that any method gives, together with how sure they are."""

from typing import Generic, NamedTuple, TypeVar

from netrel.methods.estimation.loop import Ending
from netrel.methods.settings import SINGLE_FAULT

_T = TypeVar("_T")

_SUREST_FIRST = ("exact", SINGLE_FAULT, "bounds", "sampling")


def least_sure(*methods: str) -> str:
    """Return the name of the method that guarantees the least."""
    return max(methods, key=_SUREST_FIRST.index)


class Answer(NamedTuple, Generic[_T]):
    """The figures of an analysis, with the method that gave them and their precision.

    Attributes
    ----------
    figures
        The figures of the analysis, in a form of its own.
    method
        The method that gave them.
    converged
        Whether the method reached what was asked of it.
    error
        The relative error of the figures.
    samples, limit
        If they are sampled: the two fields of the sampling's `Ending`.
    cause
        Why "auto" did not use the exact method.
    caveat
        A warning, if something speaks against a sampled estimate.
    """

    figures: _T
    method: str
    converged: bool = True
    error: float = 0
    samples: int | None = None
    limit: str | None = None
    cause: str = ""
    caveat: str = ""

    @property
    def ending(self) -> Ending:
        """How the sampling has ended."""
        return Ending(self.samples or 0, self.limit)


def sampled_answer(figures: _T, ending: Ending, error: float, caveat: str = "") -> Answer[_T]:
    """Return the answer of a sampling. With a `caveat` it does not count as converged."""
    converged = ending.converged and not caveat
    return Answer(
        figures, "sampling", converged, error, ending.samples, ending.limit, caveat=caveat
    )


def answer_without_samples(figures: _T) -> Answer[_T]:
    """Return the answer of a sampling that has found its figures to be certain beforehand."""
    return sampled_answer(figures, Ending(samples=0), error=0)
