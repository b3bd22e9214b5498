"""The rankings of a result's links, nodes and risks, as one table."""

from collections.abc import Sequence
from typing import Any

from netrel.analyses.results import DeclaredTable, Tabular

# The declarations of a result whose attributes `links`, `nodes` and `risks` say what each element
# could save, and take a further run.
RANKINGS = tuple(
    DeclaredTable(f"{kind}s", kind, lazy=True, optional=True, is_ranking=True)
    for kind in ("link", "node", "risk")
)


class Rankings(Tabular):
    """What each link, node and risk of a result could save. The result declares the `RANKINGS`."""

    def __init__(self, result: Tabular) -> None:
        self._result = result
        self._question = result._question

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return [declared._replace(in_main_table=True, optional=False) for declared in RANKINGS]

    def _declared_table(self, declared: DeclaredTable) -> Any:
        return self._result._declared_table(declared)

    def _rows(self) -> list[Sequence[Any]]:
        rows: list[Sequence[Any]] = []
        for declared, table in self._tables().items():
            header, *body = table._rows()
            rows += [(declared.kind, *row) for row in body]
        return [("kind", *header), *rows]

    def records(self) -> dict[str, Any]:
        """Return the records of each table by its name, as fields for JSON."""
        return {declared.name: table.to_dict() for declared, table in self._tables().items()}
