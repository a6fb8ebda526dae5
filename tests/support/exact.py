"""The value of an answer and of a dual without floating point: rationals, and 600-bit roots.

Each point is first made feasible in that arithmetic. Nothing here calls the checker's numerics.
"""

import flint
import numpy as np
from flint import arb, fmpq, fmpq_mat

flint.ctx.prec = 600


def rational(x):
    """A float, or the middle of a ball, as the fraction that it is."""
    mantissa, exponent = arb(x).mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def matrix(A):
    return np.vectorize(rational, otypes=[object])(np.asarray(A, dtype=object))


def sqrt(x):
    return rational(arb(max(fmpq(x), fmpq(0))).sqrt())


def eigenvalues(S):
    """Of a symmetric matrix, falling: the roots of its exact characteristic polynomial."""
    roots = fmpq_mat(S.tolist()).charpoly().complex_roots()
    return sorted((rational(z.real) for z, times in roots for _ in range(times)), reverse=True)


def singular_values(A):
    return [sqrt(c) for c in eigenvalues(A.T @ A if len(A) >= A.shape[1] else A @ A.T)]


def row_norms(A):
    return np.array([sqrt(row @ row) for row in A])


def frobenius(A):
    return sqrt((A * A).sum())


def subspace_bounds(X, solution):
    d, alpha, _, whole = solution.problem.terms
    X, B, alpha = matrix(X), matrix(solution.basis), rational(alpha)
    P = (B.T * matrix(solution.eigenvalues)) @ B + fmpq(0)
    P = P / max(fmpq(1), eigenvalues(P)[0], P.trace() / d)
    R = X - X @ P
    upper = (frobenius(R) if whole else row_norms(R).sum()) + alpha * P.trace()

    Y = matrix(solution.dual)
    Y = Y if Y.shape == X.shape else Y @ X
    Y = Y / max(fmpq(1), frobenius(Y) if whole else row_norms(Y).max())
    S = (X.T @ Y + Y.T @ X) / 2
    return S.trace() - sum(max(c - alpha, fmpq(0)) for c in eigenvalues(S)[:d]), upper


def split_cost(row, b, cap):
    """The least b‖c‖ + cap‖row − c‖₁, by trying each number of entries for the second term."""
    sizes, costs = sorted(abs(row), reverse=True), [cap * abs(row).sum()]
    for m in range(len(row)):
        if (room := b * b - m * cap * cap) > 0:
            level = cap * sqrt(sum(x * x for x in sizes[m:]) / room)
            c = np.minimum(sizes, level)
            costs.append(b * frobenius(c) + cap * (sizes - c).sum())
    return min(costs)


def decomposition_bounds(X, solution):
    b, entrywise, a, eta, cap = solution.problem.penalty
    b, a, eta, observed = rational(b), rational(a), rational(eta), matrix(1.0 - np.isnan(X))
    X, C = matrix(np.nan_to_num(X)), matrix(solution.corruption)
    cells = abs if entrywise else row_norms

    cap = rational(cap) if solution.problem.penalty.capped else None

    def objective(L, C):
        cost = sum(split_cost(row, b, cap) for row in C) if cap else b * cells(C).sum()
        return sum(singular_values(L)) + a * row_norms(L).sum() + cost

    left = matrix(solution.left) * matrix(solution.singular_values)
    L = left @ matrix(solution.components) + fmpq(0)
    excess = (X - L - C) * observed
    noise = frobenius(excess)
    excess = excess * (1 - eta / noise if noise > eta else 0)
    upper = min(objective(L + excess, C), objective(L, C + excess))

    Y = matrix(solution.dual) * observed
    Z = matrix(solution.spectral_dual) if a else Y
    norms = [singular_values(Z)[0], cells(Y).max() / b, row_norms(Y - Z).max() / a if a else 0]
    norms += [abs(Y).max() / cap] if cap else []
    return ((X * Y).sum() - eta * frobenius(Y)) / (max(norms) or 1), upper


def mdr_bounds(X, solution):
    X, R = matrix(X), matrix(solution.factor)
    lower = frobenius(X.T @ R) / row_norms(R).max()
    norms, y = row_norms(X), matrix(solution.dual)
    X, y, size = X[norms > 0], y[norms > 0], norms.sum()
    if not size:
        return lower, size
    y = np.maximum(y * size, norms[norms > 0] ** 2 / size) + size / len(norms) / 2**52
    return lower, min(sqrt(y.sum() * eigenvalues(X.T @ (X / y[:, None]))[0]), size)


def bounds(X, solution):
    """(lower, upper) from the solution's own points."""
    by_model = {"reaper": subspace_bounds, "rreaper": subspace_bounds, "mdr": mdr_bounds}
    lower, upper = by_model.get(solution.problem.name, decomposition_bounds)(X, solution)
    return max(lower, fmpq(0)), upper
