"""The result of `disjoint_products`: the products, their sum, and their printed form."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.base.guard import Guard, OverWork, check_time
from netrel._core.products.expansion import Mark
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, FunctionName, Message, Phrase
from netrel._support.self_checks import TOLERANCE, require_identity, require_total_of_one
from netrel._support.typing import Flags
from netrel.analyses.disjoint_products.union import WORD_BITS, Summation, chances_by_element
from netrel.analyses.factor.notation import LATEX, TEXT, Notation, latex_block
from netrel.analyses.minimal_sets.searches import counted_nodes
from netrel.analyses.question import Question
from netrel.analyses.results import (
    PREVIEW_ROWS,
    Result,
)
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays.cases import Cases
from netrel.model.network import Element
from netrel.model.system import System

__all__ = ["DisjointProducts", "Product"]

_SETS_PER_BATCH = 512  # Larger batches cost less overhead, and are shared out less evenly.
_ROUNDING = 1e-13  # more than a sum of products can be off by
# Up to this sum, subtracting it from 1 gives the complement with all its digits.
_LARGEST_SUM_TO_SUBTRACT = 0.5
# The memory to allow for a product as text, including the copies that joining the texts makes.
_BYTES_PER_CHARACTER = 3
_BYTES_PER_PRODUCT = 200


class Product(NamedTuple):
    """One product of the sum: a set of states, described by conditions on the elements.

    Attributes
    ----------
    every
        The elements that are all up.
    not_every
        Groups of elements. In each group, not all are up.
    up
        True for the products of paths. It is False for those of cuts, where `every` and `not_every`
        speak of being down instead.
    """

    every: tuple[Element, ...]
    not_every: tuple[tuple[Element, ...], ...]
    up: bool

    def __str__(self) -> str:
        return self._written(TEXT)

    def _written(self, notation: Notation) -> str:
        """Return the product as text in `notation`."""
        factors = [notation.chance(element, up=self.up) for element in self.every]
        for group in self.not_every:
            if len(group) == 1:
                factors.append(notation.chance(group[0], up=not self.up))
            else:
                chances = [notation.chance(element, up=self.up) for element in group]
                factors.append(f"(1 - {notation.times.join(chances)})")
        return notation.times.join(factors) or "1"


class DisjointProducts(Result):
    """A sum of disjoint products. `len` counts the products, and iterating gives each `Product`.

    The products are never stored, but made again when they are needed. Those of paths add up to the
    reliability, and those of cuts to the unreliability.
    """

    def __init__(
        self,
        system: System,
        summation: Summation,
        pool: WorkerPool,
        budget: Budget,
        *,
        method: str,
        nodes: str,
        of: str,
        links: bool = True,
    ) -> None:
        """Expand the sets once on `pool`, to count the products and add them up."""
        self._system = system
        # Only this first expansion is held to the limit on work.
        self._summation = replace(summation, most_work=math.inf)
        self._has_links = links
        self._method = method
        self._nodes = nodes
        self._of = of
        self._question = Question(inputs=system.topology.reading.inputs)
        self._budget = budget
        # Later work runs on threads, because the caller's executor may be gone by then.
        self._pool = WorkerPool(pool.workers, None, pool.progress)

        batches = split(self.sets, _SETS_PER_BATCH)
        results = pool.results(summation, batches, budget, total=self.sets, unit=self.of)
        parts = []
        work = 0.0
        with limiting(budget), closing(results):
            for _, part in results:
                parts.append(part)
                work += part.work
                if work > summation.most_work:
                    raise OverWork(work)
        self._count = sum(part.product_count for part in parts)
        total = math.fsum(part.total for part in parts)  # NaN if a link has no data
        require_identity(not total > 1 + TOLERANCE, "disjoint products add up to at most one")
        self._sum = min(total, 1.0)

    @property
    def method(self) -> str:
        """The method of the expansion: ``"nmvi"`` or ``"abraham"``."""
        return self._method

    @property
    def nodes(self) -> str:
        """The treatment of the nodes: ``"exact"``, ``"pairwise"`` or ``"perfect"``."""
        return self._nodes

    @property
    def of(self) -> str:
        """The kind of the sets that were expanded: ``"paths"`` or ``"cuts"``."""
        return self._of

    @property
    def sets(self) -> int:
        """The number of the paths or cuts that were expanded."""
        return self._summation.union.count

    @property
    def lower_bound(self) -> bool:
        """Whether the reliability is only a lower bound, and the unreliability an upper one."""
        return self.nodes == "pairwise"

    @property
    def reliability(self) -> float | None:
        """The probability that the network works; None if a link has no data."""
        return self._chance(direct=self.of == "paths")

    @property
    def unreliability(self) -> float | None:
        """The probability that the network fails; None if a link has no data.

        If the products add up to the reliability, this figure may take a further expansion.
        """
        return self._chance(direct=self.of == "cuts")

    @property
    def _has_pairwise_nodes(self) -> bool:
        """Whether the products leave out failing nodes, which the pairwise method allows for."""
        return self._summation.nodes is not None

    def _chance(self, *, direct: bool) -> float | None:
        """Return the sum of the products if `direct`, else its complement; None without data."""
        if np.isnan(self._summation.chances).any():
            return None
        return self._sum if direct else self._complement

    @cached_property
    def _complement(self) -> float:
        """One minus the sum of the products.

        Subtraction would lose the digits of a small complement. So that is a sum of its own, over
        the products in which none of the sets holds. The pairwise method has no such products, and
        rounds its complement up so that it stays an upper bound.
        """
        if self._has_pairwise_nodes:
            return min(1 - self._sum + _ROUNDING, 1.0)
        if self._sum <= _LARGEST_SUM_TO_SUBTRACT:
            return 1 - self._sum
        budget = self._budget.renewed()
        with limiting(budget):
            summation = replace(self._summation, single=False)
            only_the_empty_set = Batch(number=0, start=self.sets, size=1)  # after the real sets
            complement = summation(only_the_empty_set, budget.guard()).total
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
        """Return the same products with other probabilities.

        Parameters
        ----------
        link_p, node_p
            The probabilities of being up: one per element in the network's order, or one number for
            all. By default they are the network's.
        link_q, node_q
            The probabilities of being down, each in place of its `p`.

        Returns
        -------
        DisjointProducts
            A new result, whose `reliability` and `unreliability` are for these probabilities.

        Examples
        --------
        >>> import netrel as nr
        >>> nr.disjoint_products(paths=[["c"], ["a", "b"]]).evaluate(0.5).reliability
        0.625
        """
        if not self._has_links and link_p is None and link_q is None:
            link_p = 1  # The links need no data.
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (None, None))
        if cases.batch:
            raise InputError("products take one vector at a time; for batches use netrel.compile")
        if not self._has_links:
            require_perfect_links(self._system, can_fail=cases.links.down > 0)
        if node_p is not None or node_q is not None:
            has_symbol = counted_nodes(self._system, links=self._has_links)
            has_no_symbol = ~has_symbol | (self.nodes == "perfect")
            cases.require_up(has_no_symbol, "the products have no symbol for it")
        up_and_down = np.vstack(next(cases.parts()))
        chances = chances_by_element(up_and_down, of_paths=self.of == "paths")
        return DisjointProducts(
            self._system,
            replace(self._summation, chances=chances),
            self._pool,
            self._budget.renewed(),
            method=self.method,
            nodes=self.nodes,
            of=self.of,
            links=self._has_links,
        )

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Product]:
        union = self._summation.union
        kernel = self._summation.kernel(Guard(self._budget.memory))
        elements = [self._system.element(element) for element in union.elements.tolist()]
        for number in range(union.count):
            with limiting(self._budget.renewed()):
                rows = kernel.products(number)
            yield from _decode_products(rows.tolist(), elements, up=self.of == "paths")

    def to_text(self, most: int | None = None) -> str:
        """Return the sum as text, with a line for each product.

        Parameters
        ----------
        most
            The most products to write out; by default all.
        """
        name, first, rest = self._equation(TEXT, most)
        return "\n".join([f"{name} = {first}", *(f"  + {term}" for term in rest)])

    def to_latex(self, most: int | None = None) -> str:
        """Return the sum as a LaTeX `aligned` environment, for use in math mode.

        Parameters
        ----------
        most
            The most products to write out; by default all.
        """
        name, first, rest = self._equation(LATEX, most)
        return latex_block([f"{name} &= {first}", *(f"&+ {term}" for term in rest)])

    def _equation(self, notation: Notation, most: int | None) -> tuple[str, str, list[str]]:
        """Return the sum's symbol, its first term, and the others, cut short after `most`."""
        if self._has_pairwise_nodes:
            name = "S"  # The terms are then events, and not probabilities.
        elif self.of == "paths":
            name = "R"
        else:
            name = "U"
        terms = self._terms(notation, most)
        if len(terms) < len(self):
            terms.append(r"\dots" if notation.latex else f"... ({len(self) - len(terms):,} more)")
        first, *rest = terms or ["0"]
        return name, first, rest

    def _terms(self, notation: Notation, most: int | None) -> list[str]:
        """Return the text of each product, or of the first `most`, within the budgets."""
        notation = notation._replace(events=self._has_pairwise_nodes)
        budget = self._budget.renewed()
        terms = []
        total_bytes = 0
        with limiting(budget):
            for product in itertools.islice(self, most):
                text = product._written(notation)
                terms.append(text)
                total_bytes += _BYTES_PER_CHARACTER * len(text) + _BYTES_PER_PRODUCT
                budget.require(total_bytes)
                check_time()
        return terms

    def _fields(self) -> dict[str, Any]:
        """Return the figures that need no further expansion."""
        name_of_sum = "reliability" if self.of == "paths" else "unreliability"
        return {
            "method": self.method,
            "nodes": self.nodes,
            "of": self.of,
            "sets": self.sets,
            "products": len(self),
            name_of_sum: self._chance(direct=True),
            "lower_bound": self.lower_bound,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain Python values, without the products themselves."""
        both = {"reliability": self.reliability, "unreliability": self.unreliability}
        return super().to_dict() | both

    def _rows(self) -> list[Sequence[Any]]:
        return [("product",), *((text,) for text in self._terms(TEXT, most=None))]

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex(PREVIEW_ROWS)}$$"


def _decode_products(
    rows: list[list[int]], elements: list[Element], *, up: bool
) -> Iterator[Product]:
    """Yield the products that the kernel has written as rows.

    A row is a `Mark` followed by a bitset of variables, which are positions in `elements`. The mark
    says that these variables all hold, that they do not all hold, or that the product ends.
    """
    holding: list[int] = []
    groups: list[list[int]] = []
    for mark, *words in rows:
        if mark == Mark.HOLDS:
            holding += _set_bits(words)
        elif mark == Mark.COMPLEMENTED:
            groups.append(_set_bits(words))
        else:
            every = tuple(elements[variable] for variable in sorted(holding))
            not_every = tuple(
                tuple(elements[variable] for variable in group) for group in sorted(groups)
            )
            yield Product(every, not_every, up)
            holding = []
            groups = []


def _set_bits(words: list[int]) -> list[int]:
    """Return the positions of the bits that are set in a bitset, in rising order."""
    positions = []
    for place, word in enumerate(words):
        while word:
            lowest_bit = word & -word
            positions.append(WORD_BITS * place + lowest_bit.bit_length() - 1)
            word ^= lowest_bit
    return positions


def require_perfect_links(system: System, can_fail: Flags) -> None:
    """Raise if any link is flagged as able to fail, for products that have no links in them."""
    if can_fail.any():
        link = system.links.ids.describe(int(can_fail.argmax()))
        cause = Message(
            f"{link} can fail, and products with ", Argument("links", False), " would ignore that"
        )
        raise InputError(Message(cause, "; keep the links in the sets, or make them all perfect"))


@contextmanager
def limiting(budget: Budget) -> Iterator[None]:
    """Enforce `budget` in a block, and word its refusal for disjoint products.

    Only a criterion with several targets has a limit on its work.
    """
    advice = Message(
        "or get the number from ", FunctionName("reliability"), ", which needs no products"
    )
    with budget.limiting("the disjoint products", advice):
        try:
            yield
        except OverWork:
            limit = Phrase(in_python="the limit", on_command_line="--limit")
            raise TooLargeError(
                Message("the products of several targets take more work than ", limit, " allows"),
                Message("Name two terminals, raise ", limit, ", ", advice),
            ) from None
