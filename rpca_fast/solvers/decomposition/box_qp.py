"""For each row x, the q within a box that maximises q·x − ½ qᵀSq, and how it moves with S.

An entry of q is free if it is strictly inside its limits. At the maximiser, the misfit x − Sq is
zero on the free entries and has the sign of q on the others.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certificates.toolkit import Array, symmetric

MOST_ROUNDS = 40
BATCH_CELLS, HELD_CELLS = 2**16, 2**22  # of the rows' own matrices: at a time, and in all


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


class Curvature:
    """The map ΔS ↦ −Δ(QᵀQ) = 2 sym Σ qqᵀ ΔS H, where H inverts S on the free entries of a row.

    If the inverses would take more room than Q, an evenly spaced sample of the rows stands for all.
    """

    def __init__(self, S: Array, Q: Array, free: NDArray[np.bool_]) -> None:
        p, counts = len(S), np.count_nonzero(free, axis=1)
        stride = 1 + int(counts @ counts) // max(Q.size, HELD_CELLS)
        sample = np.flatnonzero(counts)[::stride]
        self._Q, self._inverses, total = Q[sample] * stride**0.5, [], np.zeros(p * p)
        for rows, entries in _by_count(free[sample]):
            i, j = entries[:, :, None], entries[:, None, :]
            self._inverses.append((p * rows + entries, H := np.linalg.inv(S[i, j])))
            total += np.bincount((p * i + j).ravel(), H.ravel(), p * p)
        self._mean_inverse = total.reshape(p, p) / max(len(sample), 1)

    def __call__(self, change: Array) -> Array:
        pushed, moved = (self._Q @ change).ravel(), np.zeros(self._Q.size)
        for at, H in self._inverses:
            moved[at] = np.einsum("ijk,ik->ij", H, pushed[at])
        return 2 * symmetric(self._Q.T @ moved.reshape(self._Q.shape))

    def entrywise(self, basis: Array) -> Array:
        """Its effect on each entry of ΔS in a basis of rows, if every row had the mean H."""
        squares, inverses = (
            np.vecdot(basis, basis @ M) for M in (self._Q.T @ self._Q, self._mean_inverse)
        )
        return 2 * symmetric(np.outer(squares, inverses))


def _by_count(free: NDArray[np.bool_]) -> Iterator[tuple[Any, Any]]:
    """Batches of m rows with k > 0 free entries each: the rows (m × 1), the entries (m × k)."""
    counts = np.count_nonzero(free, axis=1)
    order = np.argsort(counts, kind="stable")
    columns, row, entry = np.nonzero(free[order])[1], 0, 0
    for k, m in enumerate(np.bincount(counts).tolist()):
        rows, entries = order[row : row + m, None], columns[entry : entry + m * k].reshape(m, k)
        for start in range(0, m if k else 0, height := 1 + BATCH_CELLS // max(k * k, 1)):
            yield rows[start : start + height], entries[start : start + height]
        row, entry = row + m, entry + m * k
