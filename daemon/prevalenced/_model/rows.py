"""Events with their ids hashed: the form in which they are stored and resolved."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

ROW = np.dtype(
    [
        ("population", np.int32),  # a number from 1; 0 for a deleted source row, which names none
        ("day", np.int32),
        ("person", np.int64),
        ("kind", np.int8),
        ("result", np.int8),
        ("reason", np.int8),
        ("bucket", np.int16),  # the person's bootstrap bucket
        ("cluster", np.int16),  # the bucket of the event's cluster, or NO_CLUSTER
        ("specimen", np.int64),  # 0 if none
        ("row_key", np.int64),  # 0 if none
        ("reported_at", np.int64),
        ("arrival", np.int64),  # rises in order of arrival
    ]
)
COLUMNS: tuple[str, ...] = ROW.names or ()
# Two rows that agree in these are the same event.
IDENTITY = COLUMNS[:-1]

NO_POPULATION = 0
NO_CLUSTER = -1
BEFORE_ALL_DAYS = -(2**31)
AFTER_ALL_DAYS = 2**31 - 1

Rows: TypeAlias = NDArray[Any]
