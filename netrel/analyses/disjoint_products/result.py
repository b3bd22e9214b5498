"""A sum of disjoint products."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.base.guard import Guard, check_time
from netrel._core.products.expansion import Mark
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.self_checks import TOLERANCE, require_identity, require_total_of_one
from netrel.analyses.disjoint_products.union import Summation
from netrel.analyses.factor.notation import LATEX, TEXT, Notation, latex_block
from netrel.analyses.question import Question
from netrel.analyses.results import PREVIEW_ROWS, Result, Tabular
from netrel.errors import InputError
from netrel.model.arrays.cases import Cases
from netrel.model.network import Element
from netrel.model.system import System

__all__ = ["DisjointProducts", "Product"]

_SETS_PER_BATCH = 512
_ROUNDING = 1e-13  # more than a sum of products can be off by


class Product(NamedTuple):
    """The states in which `every` element is up, and of each group in `not_every` not all are.

    Where `up` is False, as in the products of cuts, read down for up.
    """

    every: tuple[Element, ...]
    not_every: tuple[tuple[Element, ...], ...]
    up: bool

    def __str__(self) -> str:
        return self._written(TEXT)

    def _written(self, notation: Notation) -> str:
        factors = [notation.chance(element, up=self.up) for element in self.every]
        for group in self.not_every:
            if len(group) == 1:
                factors.append(notation.chance(group[0], up=not self.up))
            else:
                inside = notation.times.join(notation.chance(e, up=self.up) for e in group)
                factors.append(f"(1 - {inside})")
        return notation.times.join(factors) or "1"


class DisjointProducts(Tabular, Result):
    """What `disjoint_products` returns. `len` counts the products, and iterating gives them.

    They are never stored, but made again when they are needed. Those of paths add up to the
    reliability, and those of cuts to the unreliability.
    """

    def __init__(
        self,
        system: System,
        summation: Summation,
        labels: tuple[str, str, str],
        pool: WorkerPool,
        budget: Budget,
    ) -> None:
        self._system, self._summation, self._labels = system, summation, labels
        self._question = Question(inputs=system.topology.reading.inputs)
        self._pool, self._budget = WorkerPool(pool.workers, None, pool.progress), budget
        count = summation.union.count
        batches = split(count, _SETS_PER_BATCH)
        results = pool.results(summation, batches, budget, total=count, unit=self.of)
        with limiting(budget), closing(results):
            sums = [result for _, result in results]
        self._count = sum(count for count, _ in sums)
        total = math.fsum(value for _, value in sums)  # NaN if a link has no data
        require_identity(not total > 1 + TOLERANCE, "disjoint products add up to at most one")
        self._sum = min(total, 1.0)

    @property
    def method(self) -> str:
        """``"nmvi"`` or ``"abraham"``."""
        return self._labels[0]

    @property
    def nodes(self) -> str:
        """``"exact"``, ``"pairwise"`` or ``"perfect"``."""
        return self._labels[1]

    @property
    def of(self) -> str:
        """``"paths"`` or ``"cuts"``."""
        return self._labels[2]

    @property
    def sets(self) -> int:
        """The number of those."""
        return self._summation.union.count

    @property
    def lower_bound(self) -> bool:
        """Whether the reliability is only a lower bound, and the unreliability an upper one."""
        return self.nodes == "pairwise"

    @property
    def reliability(self) -> float | None:
        """None if a link has no data."""
        return self._chance(direct=self.of == "paths")

    @property
    def unreliability(self) -> float | None:
        """The same for failing. If the products add up to the reliability, it takes more work."""
        return self._chance(direct=self.of == "cuts")

    def _chance(self, *, direct: bool) -> float | None:
        if np.isnan(self._summation.chances).any():
            return None
        return self._sum if direct else self._complement

    @cached_property
    def _complement(self) -> float:
        """A small one is a sum of its own: of the products in which none of the sets holds."""
        if self._summation.nodes is not None:
            return min(1 - self._sum + _ROUNDING, 1.0)
        if self._sum <= 0.5:
            return 1 - self._sum
        budget = self._budget.renewed()
        with limiting(budget):
            summation = replace(self._summation, single=False)
            complement = summation(Batch(0, self.sets, 1), budget.guard())[1]
        require_total_of_one(self._sum + complement, "the chances to work and to fail")
        return complement

    def evaluate(
        self,
        link_p: ArrayLike | None = None,
        node_p: ArrayLike | None = None,
        *,
        link_q: ArrayLike | None = None,
        node_q: ArrayLike | None = None,
    ) -> "DisjointProducts":
        """The same products with other probabilities: one vector, as for a compiled model."""
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (None, None))
        if cases.batch:
            raise InputError("products take one vector at a time; for batches use netrel.compile")
        absent = self._system.nodes.perfect | (self.nodes == "perfect")
        if node_p is not None or node_q is not None:
            cases.require_up(absent, "the products have no symbol for it")
        chances = np.vstack(next(cases.parts()))[:: 1 if self.of == "paths" else -1].T
        summation = replace(self._summation, chances=chances)
        budget = self._budget.renewed()
        return DisjointProducts(self._system, summation, self._labels, self._pool, budget)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Product]:
        union = self._summation.union
        kernel = self._summation.kernel(Guard(self._budget.memory))
        elements = [self._system.element(element) for element in union.elements.tolist()]
        for own in range(union.count):
            with limiting(self._budget.renewed()):
                rows = kernel.products(own)
            every: list[int] = []
            groups = []
            for mark, *words in rows.tolist():
                if mark == Mark.HOLDS:
                    every += _members(words)
                elif mark == Mark.COMPLEMENTED:
                    groups.append(_members(words))
                else:
                    named = (
                        tuple(elements[v] for v in g) for g in [sorted(every), *sorted(groups)]
                    )
                    yield Product(next(named), tuple(named), self.of == "paths")
                    every, groups = [], []

    def to_text(self, most: int | None = None) -> str:
        """The sum, with a line for each product, or for the `most` first."""
        return "\n".join(self._lines(TEXT, most, "{} = ", "  + "))

    def to_latex(self, most: int | None = None) -> str:
        """The same as an `aligned` environment, for use in math mode."""
        return latex_block(self._lines(LATEX, most, "{} &= ", "&+ "))

    def _lines(self, notation: Notation, most: int | None, first: str, later: str) -> list[str]:
        notation = notation._replace(events=self._summation.nodes is not None)
        name = "S" if notation.events else "R" if self.of == "paths" else "U"
        terms = self._written(notation, most)
        if len(terms) < len(self):
            terms.append(r"\dots" if notation.latex else f"... ({len(self) - len(terms):,} more)")
        head, *rest = terms or ["0"]
        return [first.format(name) + head, *(later + t for t in rest)]

    def _written(self, notation: Notation, most: int | None) -> list[str]:
        budget, terms, size = self._budget.renewed(), [], 0
        with limiting(budget):
            for product in itertools.islice(self, most):
                terms.append(product._written(notation))
                size += 3 * len(terms[-1]) + 200  # with the copies that joining them makes
                budget.require(size)
                check_time()
        return terms

    def _fields(self) -> dict[str, Any]:
        names = "method", "nodes", "of", "sets"
        fields = {name: getattr(self, name) for name in names} | {"products": len(self)}
        fields["reliability" if self.of == "paths" else "unreliability"] = self._chance(direct=True)
        return {**fields, "lower_bound": self.lower_bound}

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the products."""
        both = {"reliability": self.reliability, "unreliability": self.unreliability}
        return super().to_dict() | both

    def _rows(self) -> list[Sequence[Any]]:
        notation = TEXT._replace(events=self._summation.nodes is not None)
        return [("product",), *((text,) for text in self._written(notation, None))]

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex(PREVIEW_ROWS)}$$"


def _members(words: list[int]) -> list[int]:
    members = []
    for place, word in enumerate(words):
        while word:
            members.append(64 * place + (word & -word).bit_length() - 1)
            word &= word - 1
    return members


def limiting(budget: Budget) -> AbstractContextManager[None]:
    advice = "or get the number from netrel.reliability, which needs no products"
    return budget.limiting("the disjoint products", advice)
