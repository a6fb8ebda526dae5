"""Constrained row-type ROC-PCA by concentration steps, on any source of rows.

A step names the q rows farthest from the flat, then refits it by weighted PCA. Neither half can
raise the objective, so the steps end at a set of outliers that its own fit names again.
"""

import math
from typing import NamedTuple

import numpy as np

from certificates.toolkit import Array, Indices, Sums, within

from . import starts
from .run import Answer, Run
from .selection import Largest, mark_largest
from .weighted_pca import Flat, Moments, fit_by_lanczos

SAMPLE_ROWS = 500  # the starts are tried on this many rows
START_CELLS, FEWEST_STARTS, MOST_STARTS = 200_000, 12, 200
BORDER_CELLS = 2**20  # at most this much of the data is gathered from beside the threshold
BORDER_STEPS = 50
NARROW = 300  # up to this many columns, a p × p eigenproblem costs next to nothing


def solve(run: Run) -> Answer:
    """Concentrate the best starts, and return the best fixed point."""
    answers: list[tuple[float, Answer]] = []
    for flat in [run.start.flat] if run.start else _finalists(run):
        answers.append(_concentrate(run, flat))
        if run.stopped:
            break
    return min(answers, key=lambda pair: pair[0])[1]


def _finalists(run: Run) -> list[Flat]:
    (n, p), q = run.rows.shape, run.q
    m = min(n, max(SAMPLE_ROWS, 10 * run.r))
    chosen = np.sort(run.rng.choice(n, m, replace=False))
    sample = np.vstack(
        run.rows.fold(lambda X, at: (_pick(X, within(chosen, at.start, at.stop)),))[0]
    )
    if m < n:  # a sample may hold more than its share of the outliers
        q = min(math.ceil(q * m / n + 2 * math.sqrt(q * m / n * (1 - q / n) * (1 - m / n))), m)
    count = run.n_starts or min(max(START_CELLS // (m * p), FEWEST_STARTS), MOST_STARTS)
    flats = starts.ranked(sample, run.r, q, run.rule.ridge_weight, count, run.rng)
    return flats[: 1 if m < n else 3]


def _pick(X: Array, rows: Indices) -> list[Array]:
    return [X[rows]] if len(rows) else []


def _concentrate(run: Run, flat: Flat) -> tuple[float, Answer]:
    """Two passes a round: one ranks the rows, and one adds up their moments."""
    (n, p), q = run.rows.shape, run.q
    reach = min(max(n // 64, 16), BORDER_CELLS // (2 * p), q, n - q)
    ranking = _rank(run, flat, reach)
    outliers, factored = ranking.outliers, False
    while run.running():
        before = ranking.value
        flat, outliers, factored = _refit(run, flat, ranking, factored)
        ranking = _rank(run, flat, reach)
        run.report(ranking.value)
        # Rounding can make rows that tie change places for ever, but not lower the value.
        if np.array_equal(ranking.outliers, outliers) or not ranking.value < before:
            break
    return ranking.value, Answer(flat, outliers)


class _Ranking(NamedTuple):
    value: float
    outliers: Indices
    border: Indices  # the rows that rank just above and just below the threshold


def _rank(run: Run, flat: Flat, reach: int) -> _Ranking:
    q = run.q

    def farthest(X: Array, span: slice) -> Sums:
        piece = flat.squared_distances(X), np.arange(span.start, span.stop)
        return (Largest(q + reach, [piece], len(X)).thinned(),)

    top = run.rows.fold(farthest)[0].cut()
    ((squares, rows),) = top.pieces
    flagged = mark_largest(squares, q)
    kept = top.rest + squares[~flagged].sum()
    value = (kept + run.rule.ridge_weight * squares[flagged].sum()) / 2
    return _Ranking(float(value), rows[flagged], rows[~mark_largest(squares, q - reach)])


def _refit(run: Run, flat: Flat, ranking: _Ranking, factored: bool) -> tuple[Flat, Indices, bool]:
    """Weighted PCA for these outliers; then further steps in which only the border changes sides.

    Those need no pass, and in the last rounds they are all that happens.
    """
    (_, outliers, border), origin, (n, p) = ranking, flat.center, run.rows.shape
    omega = run.rule.ridge_weight if run.q < n else 1.0
    if not factored and not run.rows.streamed and p > max(n / 4, NARROW, 8 * run.r):
        weights = np.ones(n)
        weights[outliers] = omega
        refitted, error = fit_by_lanczos(run.rows, weights, flat, run.rng)
        if error <= run.tol / 100:
            return refitted, outliers, False
        factored = True

    def settled_rows(X: Array, span: slice) -> Sums:
        weights, near = np.ones(len(X)), within(border, span.start, span.stop)
        weights[within(outliers, span.start, span.stop)] = omega
        weights[near] = 0.0
        return Moments.of(X, weights, origin, factored), _pick(X, near)

    settled, blocks = run.rows.fold(settled_rows)
    B = np.vstack([np.empty((0, p)), *blocks])
    flagged = np.isin(border, outliers, assume_unique=True)
    for _ in range(BORDER_STEPS):
        moments = settled + Moments.of(B, np.where(flagged, omega, 1.0), origin, factored)
        refitted, error = moments.fit(origin, run.r)
        if np.abs(origin).max() > 8 * (np.abs(refitted.center).max() + run.rows.sizes.typical_row):
            return _refit(run, refitted, ranking, factored)  # the new centre lost digits to the old
        if not error <= run.tol / 100:
            return _refit(run, flat, ranking, factored=True)
        used, flagged = flagged, mark_largest(refitted.squared_distances(B), int(flagged.sum()))
        if np.array_equal(used, flagged):
            break
    others = outliers[~np.isin(outliers, border, assume_unique=True)]
    return refitted, np.sort(np.concatenate([others, border[used]]), kind="stable"), factored
