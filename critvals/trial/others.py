"""A sample of the data's rows with all their columns, in which to look for what the user did not declare."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from critvals.arrays import BoolArray, Column
from critvals.errors import InputError
from critvals.files.frames import column_names, read_label_column
from critvals.files.layout import sample_size


@dataclass(frozen=True, slots=True)
class Others:
    columns: Mapping[str, Column]
    treated: BoolArray


def sample_rows(data: Any, rows: int) -> dict[str, Column]:
    """From a data frame or a mapping. What is not a column of `rows` values is passed over."""
    names = column_names(data)
    count = 2 * sample_size(len(names))
    chosen = np.unique(np.random.default_rng(0).integers(rows, size=count // 2)) if rows > count else None
    sample = {}
    for name in names:
        with suppress(InputError, TypeError, ValueError, IndexError):
            source = data[name]
            if len(source) == rows:
                if chosen is not None:
                    source = source.take(chosen) if hasattr(source, "take") else np.asarray(source)[chosen]
                sample[str(name)] = read_label_column(str(name), source)
    return sample
