"""A primal-dual interior-point method, for data with few columns however badly it is scaled.

It solves the dual, with Z the sum of the parts Q:

    maximise ⟨Q[0], X⟩ − η‖Q[0]‖_F   subject to   W = I − ZᵀZ ⪰ 0,   each cell within its limit.

If S/2 is the multiplier of W and E that of the cells, then L = ZS, and E is the corruption. The
rows are coupled through the p × p matrix S alone, so Newton's equations reduce to one system in
p(p + 1)/2 unknowns. The steps are Mehrotra's predictor and corrector.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from certificates.toolkit import Array, frobenius, symmetric

from .bounds import Bounds, Step
from .cones import SecondOrder, Semidefinite
from .instance import Instance
from .thresholding import Factors, spectral_norm

MOST_STEPS = 100


class _Point(NamedTuple):
    """An iterate or a step. A cell's slack is (limit, −q) and its multiplier (u, e), u ≥ ‖e‖.

    Each kind of cell has its own array of both: rows, entries, or with a cap the two.
    """

    slacks: list[Array]
    multipliers: list[Array]
    W: Array
    S: Array

    def moved(self, step: "_Point", length: float) -> "_Point":
        slacks, multipliers, (W, S) = (
            [x + length * dx for x, dx in zip(*pair, strict=True)]
            for pair in ((self[0], step[0]), (self[1], step[1]), (self[2:], step[2:]))
        )
        return _Point(slacks, multipliers, W, S)

    @property
    def cones(self) -> list[tuple[Array, Array]]:
        """The slack and the multiplier of each kind of cell."""
        return list(zip(self.slacks, self.multipliers, strict=True))

    def complementarity(self) -> float:
        return float(sum(np.vdot(*pair) for pair in self.cones) + np.vdot(self.W, self.S))


def interior_point(bounds: Bounds) -> Iterator[Step]:
    """Take Newton steps along the central path until rounding forbids another."""
    instance = bounds.instance
    point = _start(instance)
    n_cones = sum(slack[..., 0].size for slack in point.slacks) + len(point.S)
    for _ in range(MOST_STEPS):
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                equations = _Newton(instance, point)
                total = point.complementarity()
                predicted = equations.solve(0.0)
                reached = point.moved(predicted, equations.longest(predicted)).complementarity()
                step = equations.solve(total / n_cones * min(reached / total, 1) ** 2, predicted)
                point = point.moved(step, equations.longest(step, 0.95))
        except (np.linalg.LinAlgError, FloatingPointError):
            return
        yield Step(True, partial(_answer, point, instance))


def _start(instance: Instance) -> _Point:
    X, (b, entrywise, a, _, cap) = instance.X, instance.penalty
    (n, p), terms, size = X.shape, instance.n_terms, spectral_norm(X)
    kinds = [(1 if entrywise else p, b), *([(1, cap)] if instance.penalty.capped else [])]
    point = _Point([], [], np.eye(p), size * np.eye(p))
    for width, limit in kinds:
        cells = X.reshape(n, -1, width) / len(kinds)
        slack, multiplier = np.zeros((2, terms, n, p // width, width + 1))
        slack[..., 0] = np.reshape([limit, a][:terms], (terms, 1, 1))
        multiplier[0, ..., 1:] = cells
        multiplier[..., 0] = np.linalg.norm(cells, axis=2) + size / slack[..., 0]
        point.slacks.append(slack)
        point.multipliers.append(multiplier)
    return point


def _tails(cones: Array) -> Array:
    """The vectors of the cones, laid out like the stacked dual."""
    return cones[..., 1:].reshape(*cones.shape[:2], -1)


def _answer(point: _Point, instance: Instance) -> tuple[Factors, Array]:
    Q = -_tails(point.slacks[0])
    return Factors.of(Q.sum(axis=0) @ point.S), Q


@lru_cache(maxsize=1)
def _rearrangement(p: int) -> tuple[Any, Any]:
    """For row (i, j) and column (k, l), the places of ((i, k), (j, l)) and ((i, l), (j, k))."""
    i, j = np.triu_indices(p)
    pair = np.empty((p, p), dtype=np.intp)
    pair[i, j] = pair[j, i] = np.arange(len(i))
    first, second = len(i) * pair[i], pair[j]
    return (first[:, i] + second[:, j]).copy(), (first[:, j] + second[:, i]).copy()


class _Newton:
    """Newton's equations at one point, factored once for the predictor and the corrector."""

    def __init__(self, instance: Instance, point: _Point) -> None:
        self.point = point
        self.cells = [SecondOrder(*pair) for pair in point.cones]
        self.spectral = Semidefinite(point.W, point.S)
        Q = -_tails(point.slacks[0])
        Z = self.Z = Q.sum(axis=0)
        (terms, n, p), eta = Q.shape, instance.penalty.eta
        length, shortest = frobenius(Z), min(instance.penalty.b, 1) / 2  # below any optimal ‖Q‖
        ridge = eta / max(length, shortest)

        # What the stationarity equations and the definition of W are off by.
        self.misfit = -Z @ point.S - sum(map(_tails, point.multipliers)) - ridge * Q
        self.misfit[0] += instance.X
        self.W_misfit = np.eye(p) - Z.T @ Z - point.W

        self.row_inverses = self._invert_rows(instance, ridge)
        blocks = self.row_inverses.reshape(n, terms, p, terms, p)
        inverses = blocks.sum(axis=(1, 3)) if terms > 1 else self.row_inverses
        self.upper = np.triu_indices(p)
        self.factor = scipy.linalg.cho_factor(self._schur_complement(inverses).T, overwrite_a=True)

        # η‖Q‖ has curvature ``ridge`` in every direction but Q's own: Sherman–Morrison undoes that.
        self.radial = None
        if eta and length > shortest:
            self.radial = Q * (ridge**0.5 / length)
            self.radial_step = self._eliminate(self.radial, np.zeros((p, p)))

    def _invert_rows(self, instance: Instance, ridge: float) -> Array:
        """Invert each row's Hessian: S for every pair of parts, plus the curvature of its cells."""
        terms, n, p = self.misfit.shape
        H = np.tile(self.point.S + ridge * np.eye(p), (n, terms, terms))
        for t, v in (cells.curvature() for cells in self.cells):
            entrywise = v.shape[-1] == 1
            diagonal = t + v**2 if entrywise else np.broadcast_to(t, v.shape)
            np.einsum("ijj->ij", H)[:] += np.hstack(list(diagonal.reshape(terms, n, p)))
            for k, part in enumerate(() if entrywise else v):
                H[:, k * p : (k + 1) * p, k * p : (k + 1) * p] += part * part.transpose(0, 2, 1)
        if instance.observed is None:
            return np.asarray(np.linalg.inv(H), dtype=np.float64)
        seen = instance.observed[:, :, None] & instance.observed[:, None, :]
        inverses: Array = np.linalg.inv(np.where(seen, H, np.eye(p))) * seen
        return inverses

    def _schur_complement(self, inverses: Array) -> Array:
        """The matrix of ΔS ↦ G ΔS G + 2 sym Σ zzᵀ ΔS H⁻¹, on upper triangles."""
        (i, j), Z, G = self.upper, self.Z, self.spectral.metric
        columns, triangles = Z.T.copy(), inverses.reshape(len(Z), -1).take(i * len(G) + j, axis=1)
        sums = ((2 * columns)[i] * columns[j]) @ triangles + np.outer(G[i, j], G[i, j])
        sums = sums + sums.T
        straight, crossed = _rearrangement(len(G))
        schur: Array = sums.take(straight) + sums.take(crossed)
        return schur

    def _by_rows(self, force: Array) -> Array:
        terms, n, p = force.shape
        moved = self.row_inverses @ force.transpose(1, 0, 2).reshape(n, terms * p, 1)
        return moved.reshape(n, terms, p).transpose(1, 0, 2)

    def _eliminate(self, force: Array, W_offset: Array) -> tuple[Array, Array]:
        """Solve H ΔQ + Z ΔS = force and G ΔS G − 2 sym ZᵀΔZ = W_offset for ΔQ and ΔS."""
        right = 2 * symmetric(self.Z.T @ self._by_rows(force).sum(axis=0)) + W_offset
        half = np.zeros_like(right)
        half[self.upper] = scipy.linalg.cho_solve(
            self.factor, right[self.upper], check_finite=False
        )
        dS = 4 * symmetric(half)
        return self._by_rows(force - self.Z @ dS), dS

    def solve(self, mu: float, predicted: _Point | None = None) -> _Point:
        """The step to the point μ of the path, with the second-order terms of ``predicted``."""
        Z, spectral_pair = self.Z, None
        pairs: Sequence[tuple[Array, Array] | None] = [None] * len(self.cells)
        misfit, W_misfit = self.misfit, self.W_misfit
        if predicted is not None:
            pairs, spectral_pair = predicted.cones, predicted[2:]
            dZ = -self.longest(predicted) * _tails(predicted.slacks[0]).sum(axis=0)
            misfit = misfit - self.longest(predicted) * dZ @ predicted.S
            W_misfit = W_misfit - dZ.T @ dZ
        offsets = [cells.offset(mu, pair) for cells, pair in zip(self.cells, pairs, strict=True)]
        force = misfit - sum(map(_tails, offsets))

        dQ, dS = self._eliminate(force, self.spectral.offset(mu, spectral_pair) - W_misfit)
        if self.radial is not None:
            share = np.vdot(self.radial, dQ) / (1 - np.vdot(self.radial, self.radial_step[0]))
            dQ, dS = dQ + share * self.radial_step[0], dS + share * self.radial_step[1]
        step = _Point([], [], W_misfit - 2 * symmetric(Z.T @ dQ.sum(axis=0)), dS)
        for cells, offset in zip(self.cells, offsets, strict=True):
            slack = np.zeros_like(offset)
            slack[..., 1:] = -dQ.reshape(slack[..., 1:].shape)
            step.slacks.append(slack)
            step.multipliers.append(offset - cells.response(slack))
        return step

    def longest(self, step: _Point, share: float = 1.0) -> float:
        """That share of the way to the boundary of the cones, but at most the whole step."""
        overshoots = (c.overshoot(*pair) for c, pair in zip(self.cells, step.cones, strict=True))
        return share / max(*overshoots, self.spectral.overshoot(*step[2:]), share)
