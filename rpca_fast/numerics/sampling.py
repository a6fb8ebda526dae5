"""Some of the rows, which are the same for every source."""

import math
from typing import Any

import numpy as np

from certificates.toolkit import PASS_BLOCK, Array, Rows, Sums, dense, within

GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and fall in with no period


def numbered(rows: Rows, numbers: Any) -> Array:
    """The rows with these rising numbers, standardised, in the caller's units."""
    source, frame = rows.source, rows.frame

    def pick(block: Any, span: slice) -> Sums:
        chosen = within(numbers, span.start, span.stop)
        return ([frame.apply(dense(block)[chosen])] if len(chosen) else [],)

    if source.streamed:
        return np.vstack(source.fold(pick, source.height(PASS_BLOCK))[0])
    return frame.apply(source.data[numbers])


def spread(rows: Rows, count: int) -> Array:
    """One from each of so many runs of complete rows, in working units."""
    runs = np.arange(count)
    numbers = ((runs + GOLDEN * runs % 1) * (rows.shape[0] / count)).astype(np.intp)
    return numbered(rows, numbers.clip(max=rows.shape[0] - 1)) / rows.unit
