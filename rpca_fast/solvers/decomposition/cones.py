"""Nesterov–Todd scaling of second-order and semidefinite cones, for the interior-point method.

Both classes linearise complementarity between a slack and its multiplier in the frame where the
two coincide (Vandenberghe 2010, "The CVXOPT linear and quadratic cone program solvers").
"""

import numpy as np

from certificates.toolkit import Array, svd


def _dot(u: Array, v: Array) -> Array:
    product: Array = np.einsum("...i,...i->...", u, v)[..., None]
    return product


def _reflect(v: Array) -> Array:
    return np.concatenate([v[..., :1], -v[..., 1:]], axis=-1)


def _radius(v: Array) -> Array:
    head, tail = v[..., :1], np.sqrt(_dot(v[..., 1:], v[..., 1:]))
    radius: Array = np.sqrt((head - tail) * (head + tail))
    return radius


def _boost(w: Array, v: Array) -> Array:
    """The hyperbolic rotation that takes (1, 0) to w, applied to v."""
    head = _dot(w, v)
    tail = v[..., 1:] + w[..., 1:] * ((v[..., :1] + head) / (1 + w[..., :1]))
    return np.concatenate([head, tail], axis=-1)


class SecondOrder:
    """Many cones {(t, x): ‖x‖ ≤ t}, each along the last axis, with slack s and multiplier z.

    A step obeys Δz = offset(target) − ``response``(Δs).
    """

    def __init__(self, s: Array, z: Array) -> None:
        s_radius, z_radius = _radius(s), _radius(z)
        s, z = s / s_radius, z / z_radius
        self._w = (s + _reflect(z)) / np.sqrt(2 + 2 * _dot(s, z))
        self._w_inverse = _reflect(self._w)
        self._beta = np.sqrt(s_radius / z_radius)
        self._radius = np.sqrt(s_radius * z_radius)
        self._point = _boost(self._w, z) * self._radius

    def curvature(self) -> tuple[Array, Array]:
        """(t, v) such that ``response`` acts on tails as tI + vvᵀ."""
        return self._beta**-2, np.sqrt(2) * self._w[..., 1:] / self._beta

    def response(self, ds: Array) -> Array:
        """How much the multiplier gives way to a change of the slack."""
        return self._unscale(self._unscale(ds))

    def offset(self, mu: float, predicted: tuple[Array, Array] | None) -> Array:
        """The Δz that reaches s∘z = μ if Δs = 0, allowing for a predicted step's Δs∘Δz."""
        point, target = self._point, np.zeros_like(self._point)
        if predicted is not None:
            ds, dz = self._scaled(*predicted)
            target -= ds[..., :1] * dz + dz[..., :1] * ds
            target[..., :1] = -_dot(ds, dz)
        target[..., :1] += mu
        head = _dot(_reflect(point), target) / self._radius**2
        tail = (target[..., 1:] - head * point[..., 1:]) / point[..., :1]
        return self._unscale(np.concatenate([head, tail], axis=-1) - point)

    def overshoot(self, ds: Array, dz: Array) -> float:
        """One over the longest step that stays in the cones."""
        back = _reflect(self._point) / self._radius
        steps = (_boost(back, d) / self._radius for d in self._scaled(ds, dz))
        return max(float((np.sqrt(_dot(d[..., 1:], d[..., 1:])) - d[..., :1]).max()) for d in steps)

    def _unscale(self, v: Array) -> Array:
        return _boost(self._w_inverse, v) / self._beta

    def _scaled(self, ds: Array, dz: Array) -> tuple[Array, Array]:
        return self._unscale(ds), _boost(self._w, dz) * self._beta


class Semidefinite:
    """The cone of positive semidefinite matrices, with slack W and multiplier S.

    A step obeys ΔW = offset(target) − G ΔS G, where G is ``metric``.
    """

    def __init__(self, W: Array, S: Array) -> None:
        root_W, root_S = np.linalg.cholesky(W), np.linalg.cholesky(S)
        U, self._point, Vt = svd(root_W.T @ root_S)
        self._for_W = root_S @ Vt.T / np.sqrt(self._point)
        self._for_S = root_W @ U / np.sqrt(self._point)
        self.metric = self._for_S @ self._for_S.T

    def offset(self, mu: float, predicted: tuple[Array, Array] | None) -> Array:
        """The ΔW that reaches WS = μI if ΔS = 0, allowing for a predicted step's ΔW ΔS."""
        target = np.diag(mu / self._point - self._point)
        if predicted is not None:
            dW, dS = self._scaled(*predicted)
            target -= (dW @ dS + dS @ dW) / np.add.outer(self._point, self._point)
        offset: Array = self._for_S @ target @ self._for_S.T
        return offset

    def overshoot(self, dW: Array, dS: Array) -> float:
        """One over the longest step that stays in the cone."""
        size = np.sqrt(np.outer(self._point, self._point))
        return max(-float(np.linalg.eigvalsh(d / size)[0]) for d in self._scaled(dW, dS))

    def _scaled(self, dW: Array, dS: Array) -> tuple[Array, Array]:
        return self._for_W.T @ dW @ self._for_W, self._for_S.T @ dS @ self._for_S
