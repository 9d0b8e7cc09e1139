"""The kinds of array that the modules pass around."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Column = NDArray[Any]  # float64 with NaN for missing, bool, or text

TEXT = np.dtypes.StringDType()
BLOCK = 8192  # long columns are worked through in pieces that stay in the processor's cache


def blocks(length: int) -> Iterator[slice]:
    return (slice(first, min(first + BLOCK, length)) for first in range(0, length, BLOCK))
