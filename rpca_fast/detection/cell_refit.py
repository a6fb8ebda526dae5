"""The refit for bad rows and bad cells together: flag cells, refit without them, and repeat."""

from typing import Any, NamedTuple

import numpy as np

from certificates import DecompositionSolution
from certificates.toolkit import Array, Rows, complete
from rpca_fast.diagnostics import MAD_TO_SIGMA
from rpca_fast.numerics.column_medians import array_medians
from rpca_fast.numerics.principal_axes import principal_axes

from .cells import CUTOFF, GROSS, CellSample
from .refit import refit
from .rrcov import Lengths, rrcov_rule
from .sample import Sample
from .scatter import robust_ellipsoid
from .standardizing import WIDEST_RANGE
from .tails import fence, score_fence

MOST_ROUNDS = 8
SETTLED = 0.002  # a round that changes the flags of a smaller share of the cells is the last
BAD_ROW = 0.4  # a row with a larger share of flagged cells is bad as a whole


class CellRefit(NamedTuple):
    """A subspace in the units of the rows, and what it makes of their cells."""

    shift: Array  # of the centre
    components: Array
    gross: Any  # a mask of the gross cells, in the rows that are not bad as a whole
    expected: Array  # of each cell, about the old centre


def refit_without_bad_cells(
    rows: Rows, solution: DecompositionSolution, k: int, *, centred: bool
) -> CellRefit | None:
    """The k components of the regular rows' good cells, starting from the convex split.

    None if most of those rows are alike, as in sparse data, so that they show no direction.
    """
    unit = (lengths := Lengths.of(rows)).typical
    sample = Sample(np.clip(rows.export() / unit, -WIDEST_RANGE, WIDEST_RANGE), 1.0, lengths)
    Z, least, seen = sample.Z, sample.least, ~np.isnan(sample.Z)
    regular = _regular_rows(sample, solution)
    without_cells = (solution.low_rank + solution.split_corruption()[0])[regular] / unit
    shift, V, spreads = _widest(without_cells, k, len(solution.singular_values), centred)
    flagged = None
    for _ in range(MOST_ROUNDS):
        loadings = V * np.maximum(spreads, least)[:, None]
        cells = CellSample.of(sample, regular, shift, loadings).rule.judge(Z)
        last, flagged = flagged, np.abs(cells.residuals) > CUTOFF
        shares = np.where(seen.any(axis=1), flagged.sum(axis=1), np.inf) / seen.sum(axis=1).clip(1)
        regular = shares <= max(BAD_ROW, np.median(shares[regular]))
        if last is not None and np.mean((flagged != last)[regular]) < SETTLED:
            break
        kept = np.where(flagged, np.nan, Z - shift)[regular]
        filled = np.where(np.isnan(kept), cells.expected[regular] - shift, kept)
        start = rrcov_rule(Rows(filled), V, Lengths(1.0, least))
        if start.spreads[0] <= least:
            return None
        better = refit(Rows(kept, missing=True), start, centred=centred)
        shift, V, spreads = shift + better.shift, better.components, better.spreads
    gross = (np.abs(cells.residuals) > GROSS) & regular[:, None]
    return CellRefit(shift * unit, V, gross, cells.expected * unit)


def _regular_rows(sample: Sample, solution: DecompositionSolution) -> Any:
    """Those that have most cells near the low-rank part, and are not far out within it."""
    unit, regular = sample.lengths.typical, ~np.isnan(sample.Z).all(axis=1)
    off = array_medians(np.abs(sample.Z - solution.low_rank / unit).T)
    regular &= off <= fence(off[regular], sample.least)
    if rank := len(solution.singular_values):
        T = solution.left * solution.singular_values / unit
        along = robust_ellipsoid(T[regular], sample.least).distances(T)
        regular &= along <= score_fence(along[regular], rank)
    return regular


def _widest(Z: Array, k: int, rank: int, centred: bool) -> tuple[Array, Array, Array]:
    """A centre, and the k leading axes with the most robust spread, which a cluster lacks."""
    shift = np.median(Z, axis=0) * centred
    V = complete(principal_axes(Z - shift, min(max(k, rank), *Z.shape))[1], max(k, rank))
    spreads = MAD_TO_SIGMA * np.median(np.abs((T := Z @ V.T) - np.median(T, axis=0) * centred), 0)
    order = np.argsort(-spreads, kind="stable")[:k]
    return shift, V[order], spreads[order]
