"""Reweighted least squares from a robust subspace, on the cells that are there.

A convex model counts a missing cell as one that costs nothing to shrink, which tilts its answer.
This is EM for probabilistic PCA (Tipping and Bishop 1999), with the mean and covariance of the
scores fitted afresh in each step, which makes it as quick as alternating least squares (Liu, Rubin
and Wu 1998). Each step leaves out the rows that are far from the last one's fit.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from certificates.toolkit import Array, Rows, Sums, row_norms, svd
from rpca_fast.diagnostics import Subspace
from rpca_fast.numerics.column_medians import array_medians

from .rrcov import LEAST_SHRINKAGE, Lengths
from .sample import Sample, draw, in_blocks
from .tails import fence, score_fence

MOST_STEPS = 100
STEP_CELLS = 2**21  # of the largest array that is made for a block of rows
STILL = 0.01  # of the noise: a step that moves the fitted cells by less is the last
STAYING = 1e-9  # the weight of a column's last fit, which decides only where its cells cannot


class Refit(NamedTuple):
    """A subspace, in the units of the rows."""

    shift: Array  # of the centre
    components: Array
    spreads: Array
    noise: float  # in one cell

    @property
    def shrinkage(self) -> Array:
        return np.maximum((self.noise / self.spreads) ** 2, LEAST_SHRINKAGE)

    def posterior(self, Z: Array) -> tuple[Array, Array, Array]:
        """Each row's expected scores, their covariance, and its residual, which is 0 in gaps."""
        V, seen = self.components, ~np.isnan(Z)
        D, partial = np.where(seen, Z - self.shift, 0.0), ~seen.all(axis=1)
        inverses = np.tile(np.diag(1 / (1 + self.shrinkage)), (len(Z), 1, 1))
        if partial.any():
            normal = (V * seen[partial, None, :]) @ V.T + np.diag(self.shrinkage)
            inverses[partial] = np.linalg.inv(normal)
        T = (inverses @ (D @ V.T)[:, :, None])[:, :, 0]
        return T, self.noise**2 * inverses, (D - T @ V) * seen

    def distances(self, Z: Array) -> Array:
        T, _, R = self.posterior(Z)
        return self.lengths(T, R, ~np.isnan(Z))

    def lengths(self, T: Array, R: Array, seen: Any) -> Array:
        """Two columns: the score distance, and the residual for each degree of freedom."""
        freedom = np.maximum(seen.sum(axis=1) - len(self.components), 1)
        return np.column_stack([row_norms(T / self.spreads), row_norms(R) / np.sqrt(freedom)])


def refit(rows: Rows, start: Subspace, *, centred: bool) -> Refit:
    """Improve ``start``, and its centre if ``centred``."""
    if not rows.sizes.frobenius:  # every cell is at the centre, or missing
        return Refit(np.zeros(rows.shape[1]), start.components, start.spreads, start.spreads.min())
    sample = draw(rows, Lengths.of(rows))
    (k, p), Z, unit = start.components.shape, sample.Z, sample.lengths.typical
    noise = start.typical_residual / unit / np.sqrt(max(p - k, 1))
    fit = Refit(np.zeros(p), start.components, start.spreads / unit, noise)
    source = rows.derive(lambda X: X / unit, p)
    height = max(min(source.height(STEP_CELLS // k), STEP_CELLS // (k + 1) ** 2), k + 1)
    for _ in range(MOST_STEPS):
        limits = _limits(in_blocks(fit.distances, Z, 2), sample, k)
        sums = source.fold(partial(_sums, fit, limits), height)
        last, fit = fit, _step(fit, sums, centred, sample.least)
        if _moved(last, fit) <= max(STILL * fit.noise, sample.least):
            break
    return Refit(fit.shift * unit, fit.components, fit.spreads * unit, fit.noise * unit)


def _limits(distances: Array, sample: Sample, k: int) -> tuple[float, Array]:
    """How far along the subspace a row may lie, and how far off it to count in each column.

    A column that few rows have is the worst fitted at first, and it needs those very rows. A row
    that was left out lies further off than it would if it were in, which must not keep it out.
    """
    gaps, least, used = np.isnan(sample.Z), sample.least, (k + 1) * sample.share / len(sample.Z)
    (along, off), own, some = distances.T, np.zeros(gaps.shape[1]), gaps.any(axis=0)
    own[some] = array_medians(np.where(gaps[:, some], np.nan, off[:, None]))
    widening = np.maximum(own / max(np.median(off), least), 1.0)
    widening *= np.sqrt((1 + used) / max(1 - used, 0.5))
    return score_fence(along, k), fence(off, least) * widening


def _sums(fit: Refit, limits: tuple[float, Array], Z: Array, _: slice) -> Sums:
    """The normal equations of each column's residuals on the scores and a constant."""
    (T, covariances, R), seen = fit.posterior(Z), ~np.isnan(Z)
    along, off = fit.lengths(T, R, seen).T
    used = seen & (along <= limits[0])[:, None] & (off[:, None] <= limits[1])
    kept, k = used.any(axis=1), T.shape[1]
    weights, R = used[kept].astype(np.float64), np.where(used, R, 0.0)[kept]
    T = np.column_stack([T[kept], np.ones(len(R))])
    doubt = np.pad(covariances[kept], [(0, 0), (0, 1), (0, 1)]).reshape(len(T), (k + 1) ** 2)
    moments = (T[:, :, None] * T[:, None, :]).reshape(doubt.shape) + doubt
    return weights.T @ moments, weights.T @ doubt, R.T @ T, moments.sum(axis=0), np.vdot(R, R)


def _step(fit: Refit, sums: Sums, centred: bool, least: float) -> Refit:
    (k, p), (normal, doubt, right, moments, squares) = fit.components.shape, sums
    normal, doubt = normal.reshape(p, k + 1, k + 1), doubt.reshape(p, k + 1, k + 1)[:, :k, :k]
    moments = moments.reshape(k + 1, k + 1)
    if not moments[k, k]:
        return fit
    pull = np.einsum("jab,bj->ja", doubt, fit.components)
    right = right - np.pad(pull, [(0, 0), (0, 1)])
    free, units = k + centred, np.append(fit.spreads, 1.0)
    system = (normal / np.outer(units, units))[:, :free, :free] + STAYING * np.eye(free)
    change = np.zeros((p, k + 1))
    change[:, :free] = np.linalg.solve(system, (right / units)[:, :free, None])[:, :, 0]
    change /= units
    squares += np.vdot(pull, fit.components.T) - np.vdot(change, right)
    noise = np.sqrt(max(squares / normal[:, k, k].sum(), least**2))

    W, mean = fit.components.T + change[:, :k], moments[k, :k] / moments[k, k] * centred
    covariance = (moments[:k, :k] / moments[k, k] - np.outer(mean, mean)) / np.outer(
        units[:k], units[:k]
    )
    variances, axes = np.linalg.eigh(covariance)
    _, spreads, V = svd(((W * units[:k]) @ axes * np.sqrt(np.maximum(variances, 0))).T)
    return Refit(fit.shift + change[:, k] + W @ mean, V, np.maximum(spreads, least), noise)


def _moved(last: Refit, fit: Refit) -> float:
    """The root mean square, over the cells, of how far the new subspace lies off the last."""
    moves = np.vstack([fit.components * fit.spreads[:, None], fit.shift - last.shift])
    moves -= (moves @ last.components.T) @ last.components
    return float(np.linalg.norm(moves) / np.sqrt(moves.shape[1]))
