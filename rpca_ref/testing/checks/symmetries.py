"""The changes of the data under which each model keeps its optimum."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certificates.data.validation import Array
from certificates.decomposition import Decomposition
from rpca_ref.testing.problems.cases import Case
from rpca_ref.testing.problems.paper_data import orthonormal_rows


class Symmetry(NamedTuple):
    """``case`` has the data ``factor * X[order] @ turn``, for the original data X."""

    name: str
    description: str
    case: Case
    order: NDArray[np.intp]
    turn: Array | None = None
    factor: float = 1.0

    def restore_data(self, A: Array) -> Array:
        """Take a matrix like the changed data back to the original's coordinates."""
        return self.restore_directions(A[np.argsort(self.order)] / self.factor)

    def restore_directions(self, V: Array) -> Array:
        """The same for directions, one a row."""
        return V if self.turn is None else V @ self.turn.T


def identity(case: Case) -> Symmetry:
    """No change."""
    return Symmetry("", "", case, np.arange(len(case.X)))


def symmetries(case: Case) -> Iterator[Symmetry]:
    """One change of each kind that the model has. They depend on nothing but the case."""
    X, same, rng = case.X, identity(case), np.random.default_rng(0)
    (n, p), missing, largest = X.shape, np.isnan(X), np.abs(np.nan_to_num(X)).max()

    def change(name: str, description: str, X: Array) -> Symmetry:
        return same._replace(name=name, description=description, case=replace(case, X=X))

    factor = 1e-9 if largest > 1e-6 else 1e9
    scaled = change("scale", f"X multiplied by {factor:g}", X)
    yield scaled._replace(case=case.scaled(factor), factor=factor)

    order = np.roll(rng.permutation(n), 1) if n > 2 else np.arange(n)[::-1]
    yield change("row order", "the rows in another order", X[order])._replace(order=order)

    entrywise = isinstance(case.problem, Decomposition) and not case.problem.penalty.rotates
    if entrywise or missing.any():  # what counts entries is tied to the axes
        columns, signs = np.roll(np.arange(p), 1), (-1.0) ** np.arange(1, p + 1)
        moved = change("column order", "the columns moved and flipped", X[:, columns] * signs)
        yield moved._replace(turn=np.eye(p)[:, columns] * signs)
    else:
        turn = orthonormal_rows(p, p, rng)
        yield change("rotation", "the features rotated", X @ turn)._replace(turn=turn)

    if case.model == "roc_pca":  # it fits its own centre, and its answers are never taken back
        yield change("shift", "every row shifted", X + 10 * largest * rng.standard_normal(p))
