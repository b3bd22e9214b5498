from netrel._core.base.guard import Guard
from netrel._core.sites.sweep import StateList

class Outlook:
    def __init__(self, last: StateList, guard: Guard) -> None: ...
    def retreat(
        self, before: StateList, up: float, down: float
    ) -> tuple[float, float, float, float]: ...
