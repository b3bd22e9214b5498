import numpy as np
from numpy.typing import NDArray

from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices

def critical_counts(
    structure: Structure, owners: Indices, samples: int, seed: int, deadline: float
) -> NDArray[np.int64]: ...
