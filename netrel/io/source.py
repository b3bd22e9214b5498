"""What every reader returns."""

from dataclasses import dataclass, field
from pathlib import Path

from netrel._model.topology import Listing


@dataclass(frozen=True)
class Origin:
    """Where the links or the nodes stand in a file, for messages."""

    path: Path
    lines: list[int]  # per element, as far as the file lists them
    columns: dict[str, str] = field(default_factory=dict)  # a label per field


@dataclass(frozen=True)
class Source:
    listing: Listing
    origins: dict[str, Origin]  # under "link" and "node"
