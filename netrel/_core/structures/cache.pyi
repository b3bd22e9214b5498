from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices

class CachedStructure:
    def __init__(self, structure: Structure, elements: Indices) -> None: ...
