"""`Table`: figures per link or per node. It is public, so this module keeps its place."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from netrel._support import checks
from netrel._support.typing import Floats, Id, Integers
from netrel.analyses.question import Question
from netrel.analyses.results import Shown, Tabular
from netrel.model.ids import Ids

Row = TypeVar("Row")


def by_rank(values: Floats) -> Integers:
    """The largest first. Those that differ only by rounding keep their order."""
    digits, powers = np.frexp(values)
    return np.argsort(-np.ldexp(digits.round(11), powers), kind="stable")


class Table(Shown, Tabular, Mapping[Id, Row], Generic[Row]):
    """A read-only mapping from the id of a link or a node to its figures."""

    def __init__(
        self,
        ids: Ids,
        row: type[Row],
        columns: Mapping[str, Floats | None],
        question: Question | None = None,
        per: str | None = None,  # what a column "per unit" is divided by
    ) -> None:
        self._ids, self._row, self._columns, self._per = ids, row, dict(columns), per
        self._question = question or Question()

    def __getitem__(self, name: Id) -> Row:
        position = self._ids.position(name)
        columns = self._columns.items()
        return self._row(**{k: None if v is None else float(v[position]) for k, v in columns})

    def __contains__(self, name: object) -> bool:
        return self._ids.find(name) is not None

    def __iter__(self) -> Iterator[Id]:
        return iter(self._ids.ids)

    def __len__(self) -> int:
        return len(self._ids)

    def column(self, figure: str) -> Floats:
        """One figure of every element, in the network's order."""
        return self._known()[checks.choice("the figure", figure, self._known())].copy()

    def ranked(self, figure: str | None = None) -> list[Id]:
        """The ids by a falling figure, the first by default."""
        return [self._ids.ids[position] for position in self._ranking(figure)]

    def to_dict(self) -> list[dict[str, Any]]:
        """A record for each element, since an id need not be a valid key in JSON."""
        header, *rows = self._rows()
        return [dict(zip(header, row, strict=True)) for row in rows]

    def to_pandas(self) -> Any:
        """The table as a DataFrame, indexed by id. It needs pandas."""
        return super().to_pandas().set_index("id")

    def _known(self) -> dict[str, Floats]:
        return {name: column for name, column in self._columns.items() if column is not None}

    def _ranking(self, figure: str | None = None) -> list[int]:
        values = self.column(next(iter(self._columns)) if figure is None else figure)
        return list(by_rank(values).tolist())

    def _rows(self) -> list[Sequence[Any]]:
        columns = [column.tolist() for column in self._known().values()]
        return [("id", *self._known()), *zip(self._ids.ids, *columns, strict=True)]
