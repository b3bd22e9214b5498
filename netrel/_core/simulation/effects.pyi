from netrel._core.simulation.durations import Durations
from netrel._core.supply.backfeed import Backfeed
from netrel._core.supply.restoration import Restorer

class Effects:
    def __init__(
        self,
        restorer: Restorer,
        backfeed: Backfeed | None,
        durations: Durations,
        has_temporary: bool,
    ) -> None: ...
