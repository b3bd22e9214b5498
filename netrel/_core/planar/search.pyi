from netrel._core.planar.schedule import SweepPlan
from netrel._support.typing import Indices

def plan_sweep(
    rotation: Indices, marked_darts: Indices, work_to_beat: float
) -> SweepPlan | None: ...
