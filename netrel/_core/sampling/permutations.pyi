from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices, Integers

def count_critical(
    structure: Structure,
    owners: Indices,
    samples: int,
    seed: int,
    stream: int,
    counts: Integers,
    sizes: list[int] | None = ...,
) -> None: ...
