"""For each row x, the q within a box that maximises q·x − ½ qᵀSq, and how it moves with S.

An entry of q is free if it is strictly inside its limits. At the maximiser, the misfit x − Sq is
zero on the free entries and has the sign of q on the others.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from certificates.validation import Array

from .schur import triangle_places

MOST_ROUNDS = 40
INVERSE_CELLS = 2**18  # of the rows' inverses, held at a time


def maximise(X: Array, S: Array, Q: Array, limits: Array, slack: float) -> None:
    """An active-set method: move each row of Q in place until its duality gap is below ``slack``.

    A row frees entries only at the maximum over those that are free already, or it would zigzag.
    """
    at, settled, q = np.arange(len(X)), np.ones(len(X), dtype=bool), Q
    for _ in range(MOST_ROUNDS):
        misfit = X - q @ S
        short = np.flatnonzero(np.vecdot(limits, np.abs(misfit)) - np.vecdot(q, misfit) > slack)
        if not len(short):
            return
        at, settled = at[short], settled[short]
        X, q, limits = (A.take(short, axis=0) for A in (X, q, limits))
        q = np.where(settled[:, None], _sweep(X, S, q, limits), q)
        q, settled = _newton_step(X, S, q, limits)
        Q[at] = q


def _sweep(X: Array, S: Array, Q: Array, limits: Array) -> Array:
    """Maximise over each entry in turn."""
    columns, coupling = Q.T.copy(), S / S.diagonal()[:, None] - np.eye(len(S))
    for column, alone, others, limit in zip(
        columns, (X / S.diagonal()).T, coupling, limits.T, strict=True
    ):
        np.maximum(np.minimum(alone - others @ columns, limit), -limit, out=column)
    return columns.T


def _newton_step(X: Array, S: Array, Q: Array, limits: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Maximise over the free entries as far as the box allows; and which rows got all the way."""
    misfit, step = X - Q @ S, np.zeros(Q.shape)
    for rows, free in _by_count(np.abs(Q) < limits):
        blocks = S[free[:, :, None], free[:, None, :]]
        step[rows, free] = np.linalg.solve(blocks, misfit[rows, free, None])[..., 0]
    moved = Q + step
    out = np.count_nonzero(np.abs(moved) > limits, axis=1) > 0

    # Stopping at the first limit always gains. Clipping the whole step often gains more.
    Q, step, misfit, limits = Q[out], step[out], misfit[out], limits[out]
    room = np.copysign(limits, step) - Q
    t = np.divide(room, step, out=np.ones(Q.shape), where=np.abs(step) > np.abs(room)).min(axis=1)
    clipped = np.clip(step, -limits - Q, limits - Q)
    gain = np.vecdot(clipped, misfit - clipped @ S / 2)
    t[gain >= (t - t**2 / 2) * np.vecdot(step, misfit)] = 1.0
    moved[out] = np.clip(Q + (1 + 1e-12) * t[:, None] * step, -limits, limits)
    return moved, ~out


def curvature(S: Array, Q: Array, free: NDArray[np.bool_]) -> Array:
    """The sums that `Schur` takes. A row's H⁻¹ is the inverse of S on its free entries."""
    upper = np.triu_indices(len(S))
    sums = np.zeros((len(upper[0]),) * 2)
    cells = np.cumsum(np.count_nonzero(free, axis=1) ** 2)
    starts = np.unique(np.searchsorted(cells, np.arange(1, cells[-1] + 1, INVERSE_CELLS)))
    for start, stop in pairwise([*starts, len(Q)]):
        inverses = _inverse_triangles(S, free[start:stop])
        for total, (first, last) in zip(sums, pairwise(inverses.indptr.tolist()), strict=True):
            if first < last:
                rows = Q[start:stop].take(inverses.indices[first:last], axis=0)
                total += ((rows.T * inverses.data[first:last]) @ rows)[upper]
    sums *= 2
    return sums


def _inverse_triangles(S: Array, free: NDArray[np.bool_]) -> Any:
    """The upper triangle of each row's H⁻¹, as a column of a sparse matrix."""
    p, places, parts = len(S), triangle_places(len(S)), []
    for rows, entries in _by_count(free):
        i, j = np.triu_indices(entries.shape[1])
        values = np.linalg.inv(S[entries[:, :, None], entries[:, None, :]])[:, i, j]
        parts.append((values, places[entries[:, i], entries[:, j]], rows.repeat(len(i))))
    values, *where = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    return scipy.sparse.csr_array((values, where), shape=(p * (p + 1) // 2, len(free)))


def _by_count(free: NDArray[np.bool_]) -> Iterator[tuple[Any, Any]]:
    """For each number k > 0 of free entries: those m rows (m × 1), and their entries (m × k)."""
    counts = np.count_nonzero(free, axis=1)
    order = np.argsort(counts, kind="stable")
    entries, row, entry = np.nonzero(free[order])[1], 0, 0
    for k, m in enumerate(np.bincount(counts).tolist()):
        if k and m:
            yield order[row : row + m, None], entries[entry : entry + m * k].reshape(m, k)
        row, entry = row + m, entry + m * k
