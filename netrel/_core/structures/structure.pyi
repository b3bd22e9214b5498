from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.graph import Graph
from netrel._support.typing import Flags

class Structure:
    @property
    def element_count(self) -> int: ...
    @property
    def counters(self) -> NDArray[np.int8]: ...
    def test(self, states: Flags) -> Flags: ...

class Callback(Structure):
    def __init__(self, graph: Graph, function: Callable[[Flags, Flags], bool]) -> None: ...
