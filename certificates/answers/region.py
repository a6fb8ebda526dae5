"""A set that holds the matrix of every minimiser, and what follows for its eigenvectors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from certificates.arithmetic.balls import Ball, high, root
from certificates.arithmetic.rounding import RIGOROUS
from certificates.data.validation import Array

from .entries import Entries
from .frame import Frame


class NotProven(ArithmeticError):
    """A step of the argument does not go through."""


class Ellipsoid(NamedTuple):
    """The points z = ``shift + axes @ u`` with ‖u‖ ≤ 1, on which q ≥ level − depth (1 − ‖u‖²)."""

    shift: Ball
    axes: Ball
    depth: float

    @classmethod
    def around(cls, Q: Ball, level: float) -> "Ellipsoid":
        """One that holds every z at which the quadratic q, with matrix Q, is at most ``level``."""
        scale = Q.middle.diagonal()[:-1, None] ** -0.5
        H, slope = Q[:-1, :-1] * scale * scale.T, Q[:-1, -1:] * scale
        T = lapack.dtrtri(lapack.dpotrf(H.middle)[0])[0]  # a guess, for which TᵀHT is about I
        error = (T.T @ H @ T - np.eye(len(T))).frobenius()
        # With z = scale T w, q ≥ (1 − error) ‖w‖² + 2 slopeᵀw + q(0). Complete the square.
        give, slope = (1 - Ball.of(error)).inverse(), T.T @ slope
        depth = high(level - Q[-1, -1] + (slope * slope).sum() * give)
        if not 0 < depth < math.inf:
            raise NotProven
        shift = -(T @ slope) * give * scale
        return cls(shift[:, 0], Ball.of(T) * scale * root(give * depth), depth)


@dataclass(frozen=True)
class Region:
    """Matrices M ⪰ 0 that are ``centre`` + Δ + E in the coordinates of ``frame``.

    Δ has the ``entries`` ``axes @ u`` with ‖u‖ ≤ 1. E ⪰ 0 fills the corner and has a trace of at
    most ``corner``. The block of M that lies outside the frame has a trace of at most ``outside``.
    """

    frame: Frame
    entries: Entries
    centre: Ball
    axes: Ball
    corner: float
    outside: float

    def reaches(self, u: Ball, v: Ball) -> Array:
        """Bound each |uᵢᵀΔvᵢ|."""
        return np.concatenate([(F @ self.axes).lengths() for _, F in self.entries.blocks(u, v)])

    def block(self, U: Ball, V: Ball) -> tuple[Ball, float]:
        """U centre Vᵀ, and a bound on its distance from UMVᵀ in spectral norm."""
        i, j = np.indices((len(U.middle), len(V.middle))).reshape(2, -1)
        moved = (self.entries.functionals(U[i], V[j]) @ self.axes).norm()
        a = self.entries.active
        in_corner = Ball.of(U[:, a:].norm()) * V[:, a:].norm() * self.corner
        return U @ self.centre @ V.T, high(in_corner + moved)

    def deviation(self, U: Ball, expected: Array) -> float:
        """Bound ‖UMUᵀ − diag(``expected``)‖₂."""
        middle, moved = self.block(U, U)
        return RIGOROUS.above((middle - np.diag(expected)).norm() + moved)

    def balance(self, Z: Ball) -> tuple[Ball, Array, float]:
        """Weights w that make the diagonal of wZMZᵀw about 1: wZ, w, and its least eigenvalue."""
        weights = np.einsum("ij,ij->i", Z.middle @ self.centre.middle, Z.middle) ** -0.5
        U = Z * weights[:, None]
        return U, weights, RIGOROUS.below(1 - self.deviation(U, np.ones(len(weights))))

    def least_rank(self) -> tuple[int, float]:
        """A rank that every M reaches, and a bound from below on the eigenvalue of that rank."""
        active = self.entries.active
        vectors = Frame(np.linalg.eigh(self.centre.middle[:active, :active])[1].T[::-1]).exact
        Z = vectors @ np.eye(active, len(self.frame))
        for rank in range(active, 0, -1):
            _, weights, least = self.balance(Z[:rank])
            if least > 0:
                return rank, RIGOROUS.below(least / weights.max() ** 2, 2)
        return 0, 0.0

    def eigenvalue_after(self, Z: Array) -> float:
        """Bound from above the eigenvalue of M that follows the first ``len(Z)``.

        It is at most the largest on any subspace of that codimension, and the largest eigenvalue
        of a semidefinite matrix is at most the sum of those of its diagonal blocks.
        """
        active, top = self.entries.active, 0.0
        if len(Z) < active:
            rest = Frame(np.linalg.qr(Z[:, :active].T, mode="complete")[0].T[len(Z) :]).exact
            U = rest @ np.eye(active, len(self.frame))
            top = self.deviation(U, np.zeros(active - len(Z)))
        return RIGOROUS.above(top + self.corner + self.outside)

    def sine(self, V: Array) -> float:
        """Bound the sine of the angle between V's k rows and the first k eigenvectors of M.

        Let A be the block of M on those rows, B the block beside it, and λ the next eigenvalue.
        If λ_min(A) > λ, the sine is at most ‖A⁻¹B‖/(1 − λ/λ_min(A)).
        """
        k, inside = len(V), V @ self.frame.axes.T
        if k > self.entries.active:
            raise NotProven
        Z = Frame(np.linalg.qr(inside.T, mode="complete")[0].T).exact
        U, weights, least = self.balance(Z[:k])
        weakest = Ball.of(weights.max()).inverse()
        margin = weakest * weakest * least - self.eigenvalue_after(inside)
        middle, moved = self.block(U, Z[k:])
        beside = Ball.of(middle.norm()) + moved
        coupling = root(beside * beside + (2 - Ball.of(least)) * self.outside)
        nearest = self.frame.combine((inside @ Z.middle[:k].T) @ Z[:k])
        offset = (V - nearest).norm() * (1 - Ball.of(Frame(V).defect)).inverse_root()
        return high(offset + weakest * coupling * margin.inverse())
