"""Type aliases that every layer uses."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
#: The value of a constant. It may also be None, if a user's parameter lists None as a choice.
Value: TypeAlias = bool | int | float | str
Params: TypeAlias = Mapping[str, Value]
#: How much the error grows, in bpm, when one tuned constant is reset to its starting value. If that
#: cannot be measured, a text that says why.
Cost: TypeAlias = float | str
