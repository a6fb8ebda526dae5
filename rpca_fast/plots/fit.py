"""Plots of a fitted estimator and its data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, PercentFormatter
from sklearn.utils.validation import check_is_fitted

from certificates import DecompositionSolution, MultiplierSolution
from certificates.toolkit import Array, Rows, dense
from rpca_fast.diagnostics import KINDS, OutlierMap
from rpca_fast.estimators import RobustPCA

from . import drawing
from .drawing import BLUE, GREEN, ORANGE, RED, THRESHOLD

_STYLES = (BLUE, "o"), (GREEN, "s"), (ORANGE, "^"), (RED, "D")
FAR = 30  # cutoffs: an axis that reaches further is logarithmic beyond the cutoff
MOST_BARS, CURVE_TICKS = 30, 8
FAINT = {"linestyle": ":", "alpha": 0.4}


def outlier_map(
    found: OutlierMap, *, labels: Any = None, n_labels: int = 15, ax: Axes | None = None
) -> Axes:
    """Orthogonal distance against score distance, for ``found = model.outlier_map(X)``.

    The ``n_labels`` worst outliers get their ``labels`` (by default their numbers, from 0), where
    there is room. The dashed line is the boundary. With as many components as columns there is no
    orthogonal distance, and the score distance is drawn against the row number.
    """
    found = _in_memory(found)
    along, off = np.minimum([found.score_distance, found.orthogonal_distance], 1e300)
    if np.isfinite(found.orthogonal_cutoff):
        ax, x, y = drawing.axes(ax, "Score distance", "Orthogonal distance"), along, off
        _draw_boundary(ax, found)
        fit_axis(ax, "x", found.score_cutoff, x)
        cutoff = found.orthogonal_cutoff
    else:
        ax, x, y = drawing.axes(ax, "Row", "Score distance"), np.arange(len(along)), along
        ax.axhline(cutoff := found.score_cutoff, **THRESHOLD)
    fit_axis(ax, "y", cutoff, y)
    _draw_rows(ax, np.column_stack([x, y]), found, labels, n_labels)
    return ax


def _draw_boundary(ax: Axes, found: OutlierMap) -> None:
    """Both cutoffs; where the distances add up, they only part the kinds, and a curve is within."""
    style = THRESHOLD if found.orthogonal_floor is None else THRESHOLD | FAINT
    ax.axvline(found.score_cutoff, **style)
    ax.axhline(found.orthogonal_cutoff, **style)
    if found.orthogonal_floor is not None:
        angles, floor = np.linspace(0, np.pi / 2), found.orthogonal_floor / found.orthogonal_cutoff
        x, y = np.sin(angles), np.hypot(np.cos(angles), floor * np.sin(angles))
        x, y = np.append(x, 1) * found.score_cutoff, np.append(y, 0) * found.orthogonal_cutoff
        ax.plot(x, y, **THRESHOLD)


def fit_axis(ax: Axes, name: str, cutoff: float, distances: Array) -> None:
    furthest = distances.max(initial=cutoff)
    scale, limit, axis = (
        getattr(ax, f.format(name)) for f in ("set_{}scale", "set_{}lim", "{}axis")
    )
    if furthest <= FAR * cutoff:
        limit(-0.03 * furthest, 1.1 * furthest)
        return
    first, last = np.log10([cutoff, furthest])
    scale("symlog", linthresh=cutoff, linscale=(last - first) / 3)
    limit(-0.1 * cutoff, 10 ** min(last + 0.1 * (last - first), 308))
    decades = np.arange(np.ceil(first), last + 0.1 * (last - first), np.ceil((last - first) / 6))
    axis.set_major_locator(FixedLocator([0, *10**decades]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axis.set_minor_locator(FixedLocator([]))
    axis.label.set_text(f"{axis.label.get_text()} (log beyond the cutoff)")


def scores(
    model: RobustPCA,
    X: Any,
    *,
    components: tuple[int, int] = (0, 1),
    labels: Any = None,
    n_labels: int = 15,
    ax: Axes | None = None,
) -> Axes:
    """The rows on two ``components``, marked and labelled as in `outlier_map`.

    A model with one component has its scores drawn against the row number.
    """
    T, found = np.asarray(model.transform(X)), _in_memory(model.outlier_map(X))
    if model.n_components_ == 1:
        ax = drawing.axes(ax, "Row", _title(model, 0))
        xy = np.column_stack([np.arange(len(T)), T])
    else:
        ax = drawing.axes(ax, *(_title(model, j) for j in components))
        xy = T[:, list(components)]
    ax.margins(0.08)
    _draw_rows(ax, xy, found, labels, n_labels)
    return ax


def _in_memory(found: OutlierMap) -> OutlierMap:
    both = np.asarray(np.stack([found.score_distance, found.orthogonal_distance]))
    return replace(found, score_distance=both[0], orthogonal_distance=both[1])


def _title(model: RobustPCA, j: int) -> str:
    if not 0 <= j < model.n_components_:
        raise ValueError(f"there is no component {j}: they run from 0 to {model.n_components_ - 1}")
    return f"Component {j + 1} ({model.explained_variance_ratio_[j]:.0%})"


def _draw_rows(ax: Axes, xy: Array, found: OutlierMap, labels: Any, n_labels: int) -> None:
    kinds = found.kind
    for kind, (color, marker) in zip(KINDS, _STYLES, strict=True):
        if (chosen := kinds == kind).any():
            label = f"{kind} ({chosen.sum():,})"
            x, y = xy[chosen].T
            drawing.points(ax, x, y, len(xy), color=color, marker=marker, label=label)
    drawing.legend(ax, len(KINDS))
    drawing.label_worst(ax, xy, found.outlyingness - 1, labels, n_labels)


def loadings(
    model: RobustPCA,
    *,
    components: Sequence[int] | None = None,
    names: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The weight of each column in some ``components``, by default the first three.

    Up to 30 columns are bars, and more are curves. ``names`` are by default those of the fit.
    """
    check_is_fitted(model)
    p = len(model.center_)
    chosen = range(min(model.n_components_, 3)) if components is None else components
    names = getattr(model, "feature_names_in_", None) if names is None else names
    ax = drawing.axes(ax, "Column" if names is None else "", "Loading")
    names = drawing.one_each("names", names, p)
    for i, j in enumerate(chosen):
        title, width = _title(model, j), 0.8 / len(chosen)
        color = (BLUE, ORANGE, GREEN, RED)[i] if len(chosen) <= 4 else None
        if p <= MOST_BARS:
            x = np.arange(p) - 0.4 + (i + 0.5) * width
            ax.bar(x, model.components_[j], width, color=color, label=title)
        else:
            ax.plot(model.components_[j], linewidth=1.2, color=color, label=title)
    ax.axhline(0, color="black", linewidth=0.6)
    drawing.name_columns(ax, names, p if p <= MOST_BARS else CURVE_TICKS)
    drawing.legend(ax, 3)
    return ax


def scree(model: RobustPCA, *, ax: Axes | None = None) -> Axes:
    """Each component's share of the robust variance, the running total, and what comes next."""
    check_is_fitted(model)
    ax = drawing.axes(ax, "Component", "Share of robust variance")
    numbers, shares = np.arange(1, model.n_components_ + 1), model.explained_variance_ratio_
    ax.bar(numbers, shares, 0.6, color=BLUE, label="each")
    ax.plot(numbers, shares.cumsum(), "o-", color=ORANGE, label="together")
    if len(further := model.next_variance_ratio_):
        ax.bar(
            len(numbers) + np.arange(len(further)) + 1, further, 0.6, color="0.7", label="left out"
        )
    ax.set(xlim=(0.3, len(numbers) + len(further) + 0.7), ylim=(0, 1.04))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    drawing.legend(ax, 3)
    return ax


def decomposition(
    model: RobustPCA,
    X: Any,
    shape: tuple[int, int],
    *,
    rows: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Some ``rows`` as images of this ``shape``: original, low-rank part and size of corruption.

    ``X`` is the data that ``model`` was fitted to. By default the rows are the five most outlying.
    For a model that is a subspace, the low-rank part is the projection on it.
    """
    check_is_fitted(model)
    data, (height, width) = Rows(X).source.data, shape
    if height * width != data.shape[1]:
        raise ValueError(f"rows of {data.shape[1]} values are not images of {height} × {width}")
    chosen = np.argsort(np.asarray(model.score_samples(X)))[:5] if rows is None else np.array(rows)
    chosen = np.arange(data.shape[0])[chosen]
    original = np.vstack([dense(data[i : i + 1]) for i in chosen])
    low_rank = _low_rank(model, original, chosen, data.shape[0])
    darkest, brightest = np.nanmin(original), np.nanmax(original)
    panels = np.array([original - darkest, low_rank - darkest, np.abs(original - low_rank)])
    panels = panels.reshape(3, len(chosen), height, width) / ((brightest - darkest) or 1.0)
    ax = drawing.axes(ax, "Row")
    drawing.montage(ax, panels, ("original", "low rank", "corruption"))
    ax.set_xticklabels(map(str, chosen))
    return ax


def _low_rank(model: RobustPCA, original: Array, chosen: Any, n: int) -> Array:
    solution, V = model.solution_, model.components_
    if isinstance(solution, MultiplierSolution):
        center, part = model._certified_center, solution.low_rank_of(model.standardize(original))
    elif not isinstance(solution, DecompositionSolution):
        center = model.center_
        part = ((original - center) / model.scale_ @ V.T) @ V
    elif len(solution.left) == n:
        center = model._certified_center
        part = (solution.left[chosen] * solution.singular_values) @ solution.components
    else:
        raise ValueError(f"X has {n} rows, but the model was fitted to {len(solution.left)}")
    low_rank: Array = part * model.scale_ + center
    return low_rank
