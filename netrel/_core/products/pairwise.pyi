import numpy as np
from numpy.typing import NDArray

from netrel._support.typing import Floats

class Pairwise:
    def __init__(self, ends: NDArray[np.uint64], chances: Floats) -> None: ...
