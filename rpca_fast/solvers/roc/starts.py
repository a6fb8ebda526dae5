"""Where to start: many flats improved side by side, as in FAST-MCD, of which the best go on."""

import math
from collections.abc import Iterator

import numpy as np

from certificates.toolkit import UNDERFLOW, Array, row_norms

from .weighted_pca import Flat

# The paper cools at ν = 0.05 a step. A round here does the work of ten of its steps.
COOLING_RATE = 0.5
SETTLING_ROUNDS = 4
STACK_CELLS = 2**17  # the residuals of this many cells are held at a time


def cooling(cells: int, q: int, spare: int) -> Iterator[int]:
    """Progressive quantile thresholding: counts that fall towards q and leave ``spare`` cells."""
    k = 1
    while (level := int(2 * cells / (1 + math.exp(COOLING_RATE * k)))) > max(q, cells // 50):
        if level <= cells - spare:
            yield level
        k += 1


def draw(Y: Array, r: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Centres and components: spherical PCA, plain PCA, then flats through r + 1 random rows.

    ``Y`` has its median at the origin.
    """
    n, p = Y.shape
    picks = np.argsort(rng.random((count, n)), axis=1)[:, np.arange(r + 1) % n]
    centers = Y[picks].mean(axis=1)
    spans = Y[picks[:, 1:]] - Y[picks[:, :1]]
    sphere = Y / (row_norms(Y)[:, None] + UNDERFLOW)
    for j, (center, A) in enumerate([(np.zeros(p), sphere), (Y.mean(axis=0), Y)][:count]):
        centers[j], spans[j] = center, rng.standard_normal((r, p))
        for _ in range(6):
            scores = A @ _orthonormal(spans[j]).T
            spans[j] = (scores - scores.mean(axis=0)).T @ A
    return centers, _orthonormal(spans)


def ranked(
    Y: Array, r: int, q: int, omega: float, count: int, rng: np.random.Generator
) -> list[Flat]:
    """Improve ``count`` starts, with weight ``omega`` on the q worst rows. The best come first."""
    origin = np.median(Y, axis=0)
    Y = Y - origin
    centers, components = draw(Y, r, count, rng)
    levels = [*cooling(len(Y), q, spare=r + 2), *[q] * SETTLING_ROUNDS]
    values, step = np.empty(count), max(STACK_CELLS // Y.size, 1)
    for first in range(0, count, step):
        some = slice(first, first + step)
        c, V = centers[some], components[some]
        for level in levels:
            c, V = _improve(Y, V, _trim(Y, c, V, level, omega)[0])
        centers[some], components[some], values[some] = c, V, _trim(Y, c, V, q, omega)[1]
    return [Flat(origin + centers[j], components[j]) for j in np.argsort(values, kind="stable")]


def _trim(Y: Array, c: Array, V: Array, q: int, omega: float) -> tuple[Array, Array]:
    """For each flat of a stack, the weights of the rows and the weighted sum of squares."""
    scores = np.ones((len(V), len(Y), V.shape[1] + 1))
    scores[:, :, 1:] = Y @ V.mT - c[:, None] @ V.mT
    residuals = scores @ np.concatenate([c[:, None], V], axis=1)
    residuals -= Y
    squares = np.einsum("sij,sij->si", residuals, residuals)
    weights = np.ones_like(squares)
    if 0 < q < len(Y):
        np.put_along_axis(weights, np.argpartition(squares, -q, axis=1)[:, -q:], omega, axis=1)
    return weights, (weights * squares).sum(axis=1)


def _improve(Y: Array, V: Array, weights: Array) -> tuple[Array, Array]:
    """One step of subspace iteration towards each weighted PCA, which cannot raise its value."""
    c = weights @ Y / weights.sum(axis=1, keepdims=True)
    scores = (V @ Y.T - V @ c[:, :, None]) * weights[:, None]
    return c, _orthonormal(scores @ Y - scores.sum(axis=2, keepdims=True) * c[:, None])


def _orthonormal(rows: Array) -> Array:
    basis: Array = np.linalg.qr(rows.mT)[0].mT
    return np.ascontiguousarray(basis)
