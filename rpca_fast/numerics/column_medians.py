"""Exact medians of numbers computed from each row, in bounded memory (Floyd and Rivest 1975).

A pass counts the values on either side of a bracket and samples those inside it. The sample gives
a much narrower bracket, until all that is inside can be gathered. Two or three passes do.
"""

import math
from typing import Any

import numpy as np

from certificates.toolkit import Array, Source, Sums

GATHERED_CELLS = 2**21
PASS_CELLS = 2**18  # of a block


def column_medians(source: Source) -> Array:
    """The median of each column, without its NaN; 0 where there is nothing else."""
    return _by_brackets(source) if source.streamed else array_medians(source.data)


def array_medians(values: Array) -> Array:
    """The same for an array."""
    ordered = values.T.copy()
    ordered.sort()  # NaN go last
    known = np.full(len(ordered), len(values))
    if np.isnan(ordered[:, -1:]).any():
        known -= np.count_nonzero(np.isnan(ordered), axis=1)
    columns = np.arange(len(ordered))
    middle = ordered[columns, (known - 1) // 2] / 2 + ordered[columns, known // 2] / 2
    return np.where(known > 0, middle, 0.0)


def median(values: Array) -> float:
    """That of a vector with no NaN. Most of `numpy.median`'s time is spent around the selection."""
    ordered, n = np.partition(values, len(values) // 2), len(values)
    return float((ordered[: (n + 1) // 2].max() + ordered[n // 2]) / 2)


def _by_brackets(source: Source) -> Array:
    n, width = source.shape
    budget = max(GATHERED_CELLS // width, 400)
    low, high = np.full(width, -np.inf), np.full(width, np.inf)
    rates, medians = np.full(width, min(budget / n, 1.0)), np.full(width, np.nan)
    while np.isnan(medians).any():
        counts, samples = _survey(source, low, high, rates)
        for j in np.flatnonzero(np.isnan(medians)):
            low[j], high[j], inside = _narrow(low[j], high[j], counts[:, j], samples[j])
            rates[j] = min(budget / inside, 1.0) if inside else 0.0
            if not inside:
                medians[j] = low[j] / 2 + high[j] / 2
    return medians


def _survey(source: Source, low: Array, high: Array, rates: Array) -> tuple[Any, list[Array]]:
    """Count the values < low, ≤ low, < high, ≤ high and in all; sample those strictly between."""

    def visit(values: Array, rows: slice) -> Sums:
        sides = values < low, values <= low, values < high, values <= high, ~np.isnan(values)
        lots = np.random.default_rng(rows.start).random(len(values))
        i, j = np.nonzero(sides[2] & ~sides[1] & (lots[:, None] < rates))
        return np.count_nonzero(sides, axis=1), [(j.astype(np.int32), values[i, j])]

    counts, pieces = source.fold(visit, source.height(PASS_CELLS))
    columns, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    ends = np.cumsum(np.bincount(columns, minlength=len(low)))
    return counts, np.split(values[np.argsort(columns, kind="stable")], ends[:-1])


def _narrow(low: float, high: float, counts: Any, sample: Array) -> tuple[float, float, float]:
    """The next bracket for the two middle values, and about how many values lie inside it.

    With none inside, its ends are those two values.
    """
    below, start, stop, through, n = counts
    ranks = np.array([(n - 1) // 2, n // 2])
    if not n:
        return 0.0, 0.0, 0
    if ranks[0] < below:  # the last sample misled
        return -math.inf, high, stop
    if ranks[1] >= through:
        return low, math.inf, n - start
    inside, known = max(stop - start, 0), np.concatenate([[low], np.sort(sample), [high]])
    if len(sample) == inside or ranks[1] < start or ranks[0] >= stop:
        first, last = np.clip(ranks - start + 1, 0, len(known) - 1)
        return known[first], known[last], 0
    margin = 2 * math.sqrt(len(sample)) + 1  # four standard deviations
    places = (ranks - start) / inside * len(sample) + 1 + np.array([-margin, margin])
    first, last = np.clip(places.round().astype(int), 0, len(known) - 1)
    return known[first], known[last], inside * (last - first) / (len(sample) + 1)
