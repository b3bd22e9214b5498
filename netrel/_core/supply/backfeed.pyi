from netrel._core.supply.restoration import Restorer
from netrel._support.typing import Flags, Floats

class Backfeed:
    overloaded: int
    strained: int
    unproved: int
    def __init__(
        self,
        restorer: Restorer,
        capacity: Floats,
        is_fuse: Flags,
        demand: Floats,
        customers: Floats,
        stages: Floats,
        slack: float,
    ) -> None: ...
