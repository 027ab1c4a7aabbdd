"""Type aliases that every layer uses."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
#: A parameter of the user's that lists None among its choices may also be None.
Value: TypeAlias = bool | int | float | str
Params: TypeAlias = Mapping[str, Value]
#: What putting a tuned constant back adds to the error, in bpm; or why that cannot be measured.
Cost: TypeAlias = float | str
