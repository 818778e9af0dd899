"""Names for the kinds of array that the estimators pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]

# State as named numeric arrays, so that it can be saved without pickle.
Snapshot: TypeAlias = dict[str, NDArray[Any]]
