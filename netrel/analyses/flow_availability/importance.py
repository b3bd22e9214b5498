"""The importance of each element of a flow network for the levels of demand."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from netrel._support.files import plain
from netrel._support.typing import Figure, Id
from netrel.analyses.results import ExportTraits, Tabular
from netrel.model.ids import label


class _LinksAndNodes(NamedTuple):
    """The two fields that a `FlowImportance` unpacks to."""

    links: Mapping[Id, Figure]
    nodes: Mapping[Id, Figure]


class FlowImportance(_LinksAndNodes, Tabular):
    """The importance of each element that has failure data, for a level of demand d.

    It is the availability A(d) if the element is up, minus A(d) if the element is down. The
    mappings `links`, `nodes` and `risks` are keyed by id. It unpacks as ``links, nodes``. Its table
    ranks all elements, at one level after another.

    Unless the method is exact, `errors` is a second `FlowImportance`, with how far each value can
    be off: for certain under bounds, and at 95% if it was sampled. Otherwise `errors` is None.
    """

    risks: Mapping[Id, Figure] = MappingProxyType({})
    errors: "FlowImportance | None" = None
    _levels: Figure = None  # the one amount d, or an array of all amounts

    def to_dict(self) -> dict[str, Any]:
        """Return a list of records for each kind of element, as not every id is a key in JSON."""
        return {
            f"{kind}s": [self._record(kind, name) for name in values]
            for kind, values in self._by_kind().items()
            if values or kind != "risk"
        }

    def _record(self, kind: str, name: Id) -> dict[str, Any]:
        figures = self._figures(kind, name)
        return {"id": name} | {field: plain(value) for field, value in figures.items()}

    def _by_kind(self) -> dict[str, Mapping[Id, Figure]]:
        return {"link": self.links, "node": self.nodes, "risk": self.risks}

    def _figures(self, kind: str, name: Id) -> dict[str, Figure]:
        """Return one element's importance, and its error if it has one."""
        figures = {"importance": getattr(self, f"{kind}s")[name]}
        if self.errors is not None:
            figures["error"] = getattr(self.errors, f"{kind}s")[name]
        return figures

    def _ranking(self, level_index: int = 0) -> list[dict[str, Any]]:
        """Return a record for each element at one of the levels, with the most important first."""
        records = []
        for kind, values in self._by_kind().items():
            for name in values:
                record: dict[str, Any] = {"kind": kind, "id": name}
                for field, value in self._figures(kind, name).items():
                    record[field] = float(np.ravel(value)[level_index])
                records.append(record)
        return sorted(records, key=lambda record: -record["importance"])

    def _export_traits(self) -> ExportTraits:
        return ExportTraits(last_columns=("error",))

    def _rows(self) -> list[Sequence[Any]]:
        header = ("kind", "id", "importance", "level")
        rows: list[Sequence[Any]] = [header if self.errors is None else (*header, "error")]
        for level_index, level in enumerate(np.ravel(self._levels).tolist()):
            for record in self._ranking(level_index):
                kind, name, importance, *error = record.values()
                rows.append((kind, label(name), importance, level, *error))
        return rows
