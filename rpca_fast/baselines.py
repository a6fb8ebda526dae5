"""UNCERTIFIED methods that the papers compare with. Use them for comparison only.

Each takes ``X`` (n × p, not centred here) and ``n_components``, and returns a plain array with
min(``n_components``, p) orthonormal rows. All but the two PCAs are local searches on non-convex
problems: they stop when they make no more progress, and nothing bounds how good the answer is.

>>> X = [[1, 0], [2, 0], [-3, 0], [4, 0], [-2, 0], [3, 6]]
>>> pca(X, 1).round(2).tolist(), abs(fast_median_subspace(X, 1).round(2)).tolist()
([[0.77, 0.64]], [[1.0, 0.0]])
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from certificates.toolkit import Array, Rows, complete, count, row_norms, signs, svd

from .numerics.row_space import RowSpace
from .solvers.monitor import generator

__all__ = [
    "fast_median_subspace",
    "geodesic_gradient_descent",
    "nested_weiszfeld",
    "pca",
    "pca_l1",
    "r1_pca",
    "spherical_pca",
]

MAX_ITER = 1000
SETTLED = 1e-10  # a relative fall in the objective, or a step in radians, that ends a search
RESTARTS = 10  # of PCA-L1, as in Beinert and Steidl (2021)

_Method: TypeAlias = Callable[[Array, int], Array]


def pca(X: Any, n_components: int) -> Array:
    """Classical PCA: minimise the sum of squared distances. Not robust, and uncertified."""
    return _run(_principal, X, n_components)


def spherical_pca(X: Any, n_components: int) -> Array:
    """PCA of the rows scaled to length 1 (Locantore et al. 1999). Uncertified."""
    return _run(
        lambda X, d: _principal(X / (row_norms(X) + 2.0**-500)[:, None], d), X, n_components
    )


def pca_l1(X: Any, n_components: int, *, random_state: Any = 0) -> Array:
    """Maximise ‖Xv‖₁ by sign flipping, one direction at a time (Kwak 2008). Uncertified."""
    return _run(partial(_greedy, partial(_l1_direction, generator(random_state))), X, n_components)


def r1_pca(X: Any, n_components: int) -> Array:
    """Minimise the sum of distances by reweighted power steps (Ding et al. 2006). Uncertified."""
    return _run(_r1, X, n_components)


def nested_weiszfeld(X: Any, n_components: int) -> Array:
    """Minimise the sum of distances one direction at a time (Neumayer et al. 2020). Uncertified."""
    return _run(partial(_greedy, partial(_r1, d=1)), X, n_components)


def fast_median_subspace(X: Any, n_components: int) -> Array:
    """Minimise the sum of distances by reweighted PCA (Lerman and Maunu 2018). Uncertified."""
    return _run(partial(_reweight, lambda W, V: _principal(W, len(V))), X, n_components)


def geodesic_gradient_descent(X: Any, n_components: int) -> Array:
    """Minimise the sum of distances along the Grassmannian (Maunu et al. 2019). Uncertified."""
    return _run(_geodesic, X, n_components)


def _run(method: _Method, X: Any, n_components: int) -> Array:
    """Validate, and work in the row space."""
    d = count("n_components", n_components)
    if (rows := Rows.of(X)).streamed:
        raise ValueError("the baselines hold the data whole: pass a NumPy array")
    space = RowSpace(rows)
    found = space.lift(method(space.coordinates, min(d, *rows.shape)))
    components = complete(found, min(d, rows.shape[1]))
    return components * signs(components)[:, None]


def _principal(X: Array, d: int) -> Array:
    return svd(X)[2][:d]


def _distances(X: Array, V: Array) -> Array:
    """From each row to the span of V; a row that lies on it counts as just off it."""
    floored: Array = np.maximum(row_norms(X - X @ V.T @ V), 1e-12 * row_norms(X) + 2.0**-300)
    return floored


def _reweight(step: Callable[[Array, Array], Array], X: Array, d: int) -> Array:
    """From PCA, repeat ``step`` on the rows divided by the roots of their distances."""
    V, last = _principal(X, d), np.inf
    for _ in range(MAX_ITER):
        distances = _distances(X, V)
        if distances.sum() >= last * (1 - SETTLED):
            break
        V, last = step(X / np.sqrt(distances)[:, None], V), distances.sum()
    return V


def _r1(X: Array, d: int) -> Array:
    return _reweight(lambda W, V: _principal(V @ W.T @ W, d), X, d)


def _greedy(direction: Callable[[Array], Array], X: Array, d: int) -> Array:
    """Find one direction, go on in its orthogonal complement, and repeat."""
    rest, found = np.eye(X.shape[1]), []
    for _ in range(d):
        v = direction(X)
        found.append(v @ rest)
        complement = np.linalg.qr(v.T, mode="complete")[0][:, 1:]
        X, rest = X @ complement, complement.T @ rest
    return np.vstack(found)


def _l1_direction(rng: np.random.Generator, X: Array) -> Array:
    flips = np.copysign(1.0, X @ rng.standard_normal((X.shape[1], RESTARTS)))
    for _ in range(MAX_ITER):
        sums = flips.T @ X
        flips, last = np.copysign(1.0, X @ sums.T), flips
        if np.array_equal(flips, last):
            break
    return _principal(sums[[row_norms(sums).argmax()]], 1)


def _geodesic(X: Array, d: int) -> Array:
    """Steps of a fixed angle against the gradient; the angle halves when a step does not help."""
    V, angle = _principal(X, d), 0.25
    distances = _distances(X, V)
    for _ in range(MAX_ITER):
        scores = X @ V.T
        U, s, W = svd((scores / distances[:, None]).T @ (X - scores @ V))
        if angle < SETTLED or s[0] == 0:
            break
        turn = angle * (s / s[0])[:, None]
        trial = _principal(np.cos(turn) * (U.T @ V) + np.sin(turn) * W, d)
        if (shorter := _distances(X, trial)).sum() < distances.sum():
            V, distances = trial, shorter
        else:
            angle /= 2
    return V
