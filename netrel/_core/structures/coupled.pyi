from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices

class Coupled(Structure):
    def __init__(
        self,
        inner: Structure,
        first_group: Indices,
        groups: Indices,
        first_member: Indices,
        members: Indices,
    ) -> None: ...
