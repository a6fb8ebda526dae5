"""Plots of single cells: which are bad, and how a row differs from what was expected of it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from certificates.toolkit import Array, Rows, count
from rpca_fast.detection.cells import CUTOFF
from rpca_fast.estimators import RobustPCA

from . import drawing
from .drawing import AS_TEXT, BLUE, GREEN, ORANGE, RED

REGULAR, MISSING = "#F2F2F2", "#999999"
DEEPEST, PALEST = 30.0, 0.4  # the residual with the full colour; the share of it at the cutoff
MOST_BLOCKS = 300, 150  # down and across
MOST_NAMED, FEW_NAMED = 32, 8  # rows or columns that are each named, and the ticks beyond that
CURVES = RED, BLUE, GREEN, ORANGE, "#CC79A7"
USUAL = 0.025, 0.975


def cell_map(
    residuals: Any, *, labels: Any = None, names: Any = None, ax: Axes | None = None
) -> Axes:
    """The cells that are too high or too low, for ``residuals = model.cell_map(X)``.

    ``labels`` are for the rows and ``names`` for the columns. The colours of more than 300 rows or
    150 columns are averaged in blocks.
    """
    n, p = (residuals := Rows(np.asarray(residuals), missing=True).export()).shape
    labels, names = drawing.one_each("labels", labels, n), drawing.one_each("names", names, p)
    down, across = (-(-size // most) for size, most in zip((n, p), MOST_BLOCKS, strict=True))
    starts = np.arange(0, p, across)
    sums = [np.add.reduceat(_colours(part).mean(axis=0), starts) for part in _runs(residuals, down)]
    image = np.array(sums) / np.diff(starts, append=p)[:, None]
    ax = drawing.axes(ax, f"Colours are averaged over blocks of {down} × {across} cells")
    ax.xaxis.label.set(visible=down * across > 1, fontsize="small")
    extent = -0.5, len(starts) * across - 0.5, len(image) * down - 0.5, -0.5
    ax.imshow(image.clip(0, 1), aspect="auto", interpolation="none", extent=extent)
    ax.set(xlim=(-0.5, p - 0.5), ylim=(n - 0.5, -0.5))
    if n <= MOST_NAMED:
        ax.hlines(np.arange(1, n) - 0.5, -0.5, p - 0.5, "white", linewidth=1)
    if p <= MOST_NAMED:
        ax.vlines(np.arange(1, p) - 0.5, -0.5, n - 0.5, "white", linewidth=1)
    rows = drawing.spaced(n, n if n <= MOST_NAMED else FEW_NAMED)
    ax.set_yticks(rows, [drawing.plain(labels[i]) for i in rows], fontsize="small", **AS_TEXT)
    drawing.name_columns(ax, names, p if p <= MOST_NAMED else FEW_NAMED)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = {"too high": RED, "too low": BLUE, "missing": MISSING}
    shown = list(keys)[: 2 + np.isnan(residuals).any()]
    drawing.legend(ax, len(shown), [Patch(color=keys[key], label=key) for key in shown])
    return ax


def _runs(values: Array, length: int) -> list[Array]:
    return np.split(values, range(length, len(values), length))


def _colours(residuals: Array) -> Array:
    """Red, green and blue for each cell. The colour deepens with the residual's logarithm."""
    sizes, regular = np.abs(residuals)[..., None], np.array(to_rgb(REGULAR))
    depth = np.log(np.clip(sizes, CUTOFF, DEEPEST) / CUTOFF) / np.log(DEEPEST / CUTOFF)
    depth = np.where(sizes > CUTOFF, PALEST + (1 - PALEST) * depth, 0.0)
    full = np.where(residuals[..., None] > 0, to_rgb(RED), to_rgb(BLUE))
    return np.where(np.isnan(sizes), to_rgb(MISSING), regular + depth * (full - regular))


def residual_spectrum(
    model: RobustPCA,
    X: Any,
    *,
    labels: Any = None,
    names: Any = None,
    n_rows: int = 4,
    ax: Axes | None = None,
) -> Axes:
    """Observed less expected along ordered columns, for the ``n_rows`` most outlying rows.

    The band holds 95% of the regular rows. ``names`` are by default those of the fit.
    """
    scores = np.asarray(model.score_samples(X))
    residuals = np.asarray(model._measure_cells(X, lambda rule, Z: Z - rule.judge(Z).expected))
    (n, p), regular = residuals.shape, scores >= model.offset_
    names = getattr(model, "feature_names_in_", None) if names is None else names
    labels, names = drawing.one_each("labels", labels, n), drawing.one_each("names", names, p)
    ax = drawing.axes(ax, ylabel="Observed less expected")
    if regular.any():
        low, high = np.quantile(np.nan_to_num(residuals[regular]), USUAL, axis=0)
        ax.fill_between(range(p), low, high, color="0.8", linewidth=0, label="regular rows")
    for rank, i in enumerate(np.argsort(scores, kind="stable")[: count("n_rows", n_rows)]):
        color = CURVES[rank % len(CURVES)]
        ax.plot(residuals[i], linewidth=1.1, color=color, label=drawing.plain(labels[i]))
    ax.margins(x=0)
    drawing.name_columns(ax, names, FEW_NAMED)
    drawing.legend(ax, 3, [*ax.collections, *ax.lines])
    return ax
