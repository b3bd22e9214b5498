"""`Table`: figures per link or per node. It is public, so this module keeps its place."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, Self, TypeVar

import numpy as np

from netrel._model.ids import Ids, as_typed
from netrel._quoting import Context, readable_columns
from netrel._support import checks
from netrel._support.display import Block, InBlocks, Tabular
from netrel._support.typing import Floats, Id

Row = TypeVar("Row")


def names_of(ids: Ids) -> list[str]:
    """Each element's attribute ``name`` or ``label``; "" where it has none that adds to its id."""
    found, table = [""] * len(ids), ids._attributes
    for wanted in ("label", "name"):
        for header in table.names if table is not None else ():
            if table is not None and str(header).lower() == wanted:
                for at, name in enumerate(table.column(header)):
                    if name not in (None, "") and as_typed(name) != as_typed(ids.ids[at]):
                        found[at] = " ".join(as_typed(name).split())
    return found


class Table(InBlocks, Tabular, Mapping[Id, Row], Generic[Row]):
    """A read-only mapping from the id of a link or a node to its figures."""

    _context = Context()
    _per: str | None = None  # what a column "per unit" is divided by

    def __init__(self, ids: Ids, row: type[Row], columns: Mapping[str, Floats | None]) -> None:
        self._ids, self._row, self._columns = ids, row, dict(columns)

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

    def _shown_in(self, context: Context, per: str | None = None) -> Self:
        """Let it print in the units of a network."""
        self._context, self._per = context, per
        return self

    def _known(self) -> dict[str, Floats]:
        return {name: column for name, column in self._columns.items() if column is not None}

    def _ranking(self, figure: str | None = None) -> list[int]:
        values = self.column(next(iter(self._columns)) if figure is None else figure)
        return list(np.argsort(-values, kind="stable").tolist())

    def _rows(self) -> list[Sequence[Any]]:
        columns = [column.tolist() for column in self._known().values()]
        return [("id", *self._known()), *zip(self._ids.ids, *columns, strict=True)]

    def _block(self, rows: int | None) -> Block:
        """The first rows by rank, with names, and with units if there are any."""
        order = self._ranking()[:rows]
        figures = {name: column[order] for name, column in self._known().items()}
        cells: dict[str, list[Any]] = {name: column.tolist() for name, column in figures.items()}
        if self._context.time_unit:
            cells = readable_columns(figures, self._context)
        names = names_of(self._ids)
        columns = {self._ids.kind: [str(self._ids.ids[position]) for position in order]}
        if any(names[position] for position in order):
            columns["name"] = [names[position] for position in order]
        header = [*columns, *(name.replace("per unit", f"per {self._per}") for name in cells)]
        body = zip(*columns.values(), *cells.values(), strict=True)
        return Block([header, *body], True, len(self) - len(order))

    def _blocks(self, rows: int | None) -> list[Block]:
        return [self._block(rows)]
