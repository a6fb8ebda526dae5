"""Which other model would clearly suit the data better, by what the fit's cell map shows."""

from typing import Any

import numpy as np

from rpca_cli.reading import Table
from rpca_cli.results.scored_rows import sampled
from rpca_fast.detection.cell_refit import BAD_ROW
from rpca_fast.detection.cells import CUTOFF, GROSS, are_tied
from rpca_fast.detection.spherical_pca import unit_rows
from rpca_fast.numerics.principal_axes import principal_axes

FEWEST_ROWS, MOST_ROWS, MOST_CELLS = 20, 1_000, 2**18  # that are looked at
MANY_ROWS = 0.4  # a share with bad cells, near which no model can set whole rows aside
TYPICAL_COLUMN = 1 / 3  # of the mean share of bad cells: if it has fewer, they are not scattered
WIDER = 2.0  # the spread along a direction that was left out, over that along a component


def better_model(table: Table, model: Any) -> list[str]:
    """A sentence, if there is one to say."""
    (n, p), name = table.X.shape, model.solution_.problem.name
    is_refitted = name == "row_cell" and model.refit_angle_ is not None
    if is_refitted or n < FEWEST_ROWS or model.n_components_ >= p:
        return []
    if table.is_footage:
        leaves = "this model leaves much of what moves in the background: try --model pcp"
        return [] if name in ("pcp", "row_cell") else [leaves]
    X = sampled(table, int(np.clip(MOST_CELLS // p, FEWEST_ROWS, MOST_ROWS)))[1]
    varies = ~are_tied(X)  # in a column of counts or of yes and no, a rare value is no error
    if varies.mean() < 0.5:
        return []
    expected, residuals = model._cells.rule.judge(X)
    sizes = np.abs(residuals)
    mendable = np.mean(sizes[:, varies] > CUTOFF, axis=1) <= BAD_ROW
    gross = (sizes[:, varies] > GROSS) & mendable[:, None]
    spoilt, by_column = gross.any(axis=1).mean(), gross.mean(axis=0)
    is_scattered = spoilt > MANY_ROWS and np.median(by_column) > TYPICAL_COLUMN * by_column.mean()
    takes_cells = name in ("pcp", "row_cell") or getattr(model, "kind", "") == "element"
    if is_scattered and not takes_cells:
        better = "pcp" if table.frame_shape else "row-cell"
        return [
            f"{spoilt:.0%} of the rows have a few cells that are far off, and this model can only "
            f"discount whole rows: try --model {better}"
        ]
    mended = np.where(sizes <= GROSS, X, expected)
    mended = mended[mendable & (model.predict(mended) > 0)]
    if len(mended) >= FEWEST_ROWS and _misses_a_direction(model, mended):
        better = "row-cell" if takes_cells or name in ("lld", "block_sparse") else "lld"
        return [
            "outliers seem to have taken a component, as most rows vary far more in a direction "
            f"that was left out: try --model {better}" + " with its refit" * (name == "row_cell")
        ]
    return []


def _misses_a_direction(model: Any, X: Any) -> bool:
    """Whether these regular rows vary clearly more off the subspace than in some part of it."""
    center = np.median(X, axis=0) if model.center else model.center_
    Z, V = unit_rows((X - center) / model.scale_), model.components_
    kept = np.linalg.eigvalsh((T := Z @ V.T).T @ T)
    (left_out,), _ = principal_axes(Z - T @ V, 1)
    return bool(left_out > max(WIDER**2 * kept[0], model.tol * kept[-1]))
