from netrel._support.typing import Flags, Indices

KINDS: dict[str, int]

class Problem:
    def __init__(
        self, family: str, leaves: Indices, terminal: Flags, root: int = ..., min_nodes: int = ...
    ) -> None: ...
