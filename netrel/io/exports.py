"""What the readers and writers need of a result. The results of the analyses derive from these."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from netrel._support.files import InputFile
from netrel.model.system import System


class MapFigures(NamedTuple):
    """A result's figures in the form in which they are saved as layers."""

    columns: dict[str, dict[str, Sequence[Any]]]  # by the kind of element, and by their names
    purchases: Sequence[tuple[dict[str, Any], Any]] = ()  # each one's attributes, and its marks


class SavedOnMap:
    """A result that `write` can add to the layers of its network."""

    def _on_map(self, system: System) -> MapFigures:
        """Return the result's figures for the elements of this network."""
        raise NotImplementedError


class SavedAsTable:
    """A result that can stand in for a table file, as fitted rates do for a table of rates."""

    def _input_files(self) -> tuple[InputFile, ...]:
        """Return the files that the table was made from."""
        raise NotImplementedError

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV. Given a path, also save it there."""
        raise NotImplementedError
