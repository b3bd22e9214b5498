"""Type aliases."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int32]
Integers: TypeAlias = NDArray[np.int64]
Id: TypeAlias = Hashable
Attributes: TypeAlias = Mapping[str, Any]
# A float where one time or one rate was given, and an array where several were.
Figure: TypeAlias = Any
