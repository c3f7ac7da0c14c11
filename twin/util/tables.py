"""Tables for compiled code: arrays of records, whose fields it reads as attributes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def table(row: np.dtype[Any], size: int, **columns: Any) -> NDArray[Any]:
    """So many rows, which are zero but for the given columns."""
    rows = np.zeros(size, row)
    for name, values in columns.items():
        rows[name] = values
    return rows
