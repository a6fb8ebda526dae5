"""Descent on the Stiefel manifold for every form of ROC-PCA (She, Li and Wu 2016, section 3).

Two things depart from the paper, whose alternation crawls on badly scaled data and far outliers.
μ and S are thresholded afresh at each trial point, not held while V⊥ moves. And the gradient is
divided by an estimate of the curvature, in whose metric the Barzilai–Borwein steps are taken.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from certificates.toolkit import NOISE, UNDERFLOW, Array, Rule, frobenius, row_norms, svd

from .selection import Marks, mark_largest

# A round is as long as the memory T of the line search (12); then come its κ and ρ.
STEPS, BACKTRACK, SUFFICIENT = 10, 0.1, 1e-3
LONGEST_STEP = 1e3  # the curve has all but ended by then, and far beyond its system is singular


class Iterate(NamedTuple):
    """V⊥ᵀ and a point of the flat, with what thresholding makes of the residuals Z."""

    complement: Array
    center: Array
    residuals: Array
    flagged: Marks  # n × 1 for row type, like the weights
    weights: Array  # Z − S = weights · Z
    varying: float
    fixed: float  # the penalty, if it is flat at every flagged cell

    @property
    def value(self) -> float:
        return self.varying + self.fixed

    def above(self, other: "Iterate") -> float:
        """The difference in value. Near an exact fit, a flat penalty would drown it in rounding."""
        return (self.varying - other.varying) + (self.fixed - other.fixed)


class _Metric(NamedTuple):
    root: Array  # F with FᵀF = (C + δI)⁻¹, for the weighted scatter C and its mean δ along V⊥
    noise: float  # what rounding may leave in the norm of the residuals


class _Slope(NamedTuple):
    gradient: Array
    direction: Array  # the gradient over the curvature
    defect: float  # how far equations (7) are from holding, relative to the residuals


@dataclass(frozen=True)
class Objective:
    """The objective on ``Y`` as a function of V⊥. S has ``q`` cells, or for None a penalty."""

    Y: Array
    by_rows: bool
    rule: Rule
    q: int | None

    def at(self, U: Array, center: Array) -> Iterate:
        """Section 3.2: threshold, move μ to the weighted mean of the residuals, and threshold."""
        Z = (self.Y - center) @ U.T
        weights = self._threshold(Z)[1]
        shift = _weighted_mean(Z, weights)
        Z -= shift
        return Iterate(U, center + shift @ U, Z, *self._threshold(Z))

    def _threshold(self, Z: Array) -> tuple[Marks, Array, float, float]:
        t = row_norms(Z)[:, None] if self.by_rows else np.abs(Z)
        flagged = t > self.rule.lam if self.q is None else mark_largest(t, self.q)
        weights, large = np.ones_like(t), t[flagged]
        weights[flagged], t[flagged] = self.rule.weight(large), 0.0
        squares, cost = float(np.vdot(t, t) / 2), float(self.rule.cost(large).sum())
        if weights[flagged].any():
            return flagged, weights, squares + cost, 0.0
        return flagged, weights, squares, cost

    def recentred(self, point: Iterate) -> Iterate:
        """Slide the centre along the flat to the mean of the rows, which changes no residual."""
        weights = point.weights if self.by_rows else np.ones((len(self.Y), 1))
        U, slide = point.complement, _weighted_mean(self.Y - point.center, weights)
        return point._replace(center=point.center + slide - (U @ slide) @ U)

    def descend(self, point: Iterate, tol: float) -> tuple[Iterate, float]:
        """One round of Cayley steps. Returns its best point, and that point's defect in (7)."""
        left, right = np.linalg.qr(point.complement.T)  # rounding drifts off the manifold
        U = (left * np.copysign(1.0, np.diag(right))).T
        point = self.recentred(self.at(U, point.center))
        metric = self._metric(point)
        blur = 1e-14 * point.varying + metric.noise * math.sqrt(_misfit(point)) / 4
        slope, tau, first = self._slope(point, metric), 1.0, point
        best = point, slope.defect
        for k in range(STEPS):
            if slope.defect <= tol:
                break
            rate = float(np.vdot(slope.gradient, slope.direction))
            tau = min(tau, LONGEST_STEP / (frobenius(slope.direction) + UNDERFLOW))
            for _ in range(8):  # non-monotone: no worse than the worst of the round, its first
                trial = self.at(cayley(point.complement, slope.direction, tau), point.center)
                if trial.above(first) <= blur - SUFFICIENT * tau * rate:
                    break
                tau *= BACKTRACK
            else:
                break
            point, before, slope = trial, slope, self._slope(trial, metric)
            tau = _barzilai_borwein(tau, before, slope, long=k % 2 == 0)
            if point.above(best[0]) <= blur:
                best = point, slope.defect
        return best

    def _metric(self, point: Iterate) -> _Metric:
        weights = point.weights.mean(axis=1, keepdims=True)
        A = np.sqrt(weights) * (self.Y - point.center)
        padding = np.zeros((max(A.shape[1] - len(A), 0), A.shape[1]))
        _, s, Vt = svd(np.vstack([np.linalg.qr(A, mode="r"), padding]))
        offset = math.sqrt(weights.sum()) * frobenius(point.center[None])
        noise = NOISE / 8 * (frobenius(A) + offset)
        delta = _misfit(point) / len(point.complement) + noise**2 + UNDERFLOW
        return _Metric(Vt / np.sqrt(s**2 + delta)[:, None], noise)

    def _slope(self, point: Iterate, metric: _Metric) -> _Slope:
        """The Riemannian gradient (10): a tilt towards the components, and a turn within V⊥."""
        U, center, Z, _, weights = point[:5]
        psi, misfit = weights * Z, _misfit(point) + UNDERFLOW
        G = psi.T @ (self.Y - center)
        inner = G @ U.T
        gradient = G - inner @ U
        direction = gradient @ metric.root.T @ metric.root
        direction -= (direction @ U.T) @ U
        if not self.by_rows:  # row type does not depend on the basis of the complement
            cross = weights.T @ Z**2
            cross -= np.diag(cross)
            curvature = np.abs(cross + cross.T) + 1e-3 * misfit / len(U)
            gradient += (inner - inner.T) @ U / 2
            direction += ((inner - inner.T) / curvature) @ U
        pull = psi.sum(axis=0) / np.sqrt(weights.sum(axis=0) + UNDERFLOW)
        steepness = math.hypot(math.sqrt(abs(np.vdot(gradient, direction))), frobenius(pull[None]))
        return _Slope(gradient, direction, (steepness - metric.noise) / math.sqrt(misfit))


def cayley(U: Array, direction: Array, tau: float) -> Array:
    """The curve (11) through orthonormal rows ``U`` whose velocity is minus a tangent direction."""
    d, p = U.shape
    G = direction - (direction @ U.T) @ U / 2
    if 2 * d >= p:
        W = tau / 2 * (G.T @ U - U.T @ G)
        return np.asarray(np.linalg.solve(np.eye(p) + W, U.T - W @ U.T).T, dtype=np.float64)
    A, B = np.vstack([G, U]), np.vstack([U, -G])  # W = AᵀB, so 2d equations do
    moved: Array = U - tau * np.linalg.solve(np.eye(2 * d) + tau / 2 * B @ A.T, B @ U.T).T @ A
    return moved


def _barzilai_borwein(tau: float, before: _Slope, after: _Slope, long: bool) -> float:
    """The next step length, from the change in the gradient over a step of length ``tau``."""
    change = after.gradient - before.gradient
    bend = abs(np.vdot(before.direction, change))
    if long:
        over, under = np.vdot(before.direction, before.gradient), bend
    else:
        over, under = bend, np.vdot(after.direction - before.direction, change)
    return float(np.clip(tau * abs(over) / (abs(under) + UNDERFLOW), 1e-6, 1e4))


def _weighted_mean(Z: Array, weights: Array) -> Array:
    mean: Array = (weights * Z).sum(axis=0) / (weights.sum(axis=0) + UNDERFLOW)
    return mean


def _misfit(point: Iterate) -> float:
    return float(np.vdot(point.weights * point.residuals, point.residuals))
