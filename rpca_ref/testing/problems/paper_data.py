"""The synthetic data of the four papers, with its ground truth.

No array here is much larger than the data itself, so very wide and very tall shapes are fine.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certificates.arithmetic.linalg import signs
from certificates.data.validation import Array, choice, count, real


@dataclass(frozen=True, eq=False)
class Sample:
    """Generated data ``X`` (n × p) and what a solver should find in it.

    ``components`` (r × p, orthonormal rows) spans the true subspace, and ``outliers`` lists the
    corrupted rows in rising order. ``outlier_components`` is the leading subspace of the outliers'
    own population, where it has one.
    """

    X: Array
    components: Array
    outliers: NDArray[np.intp]
    outlier_components: Array | None = None

    @property
    def low_rank(self) -> Array:
        """The regular rows projected on the true subspace, and zero on the outlying rows."""
        scores = self.X @ self.components.T
        scores[self.outliers] = 0.0
        return scores @ self.components


def haystack(
    n_inliers: int,
    n_outliers: int,
    n_features: int,
    n_components: int,
    *,
    noise: float = 0.1,
    inlier_scale: float = 1.0,
    outlier_scale: float = 1.0,
    random_state: Any = 0,
) -> Sample:
    """Gaussian inliers near the span of the first axes, then isotropic Gaussian outliers.

    This is the haystack model of Lerman et al. (2015) as Beinert and Steidl (2021) use it. In root
    mean square, an inlier reaches ``inlier_scale`` along the subspace and ``noise`` away from it,
    and an outlier has length ``outlier_scale``.

    >>> sample = haystack(100, 25, n_features=100, n_components=10)
    >>> sample.X.shape, sample.components.shape, int(sample.outliers[0])
    ((125, 100), (10, 100), 100)
    """
    m, p = count("n_inliers", n_inliers), count("n_features", n_features)
    n, d = m + count("n_outliers", n_outliers, 0), _at_most("n_components", n_components, p)
    X = np.random.default_rng(random_state).standard_normal((n, p))
    X[:m, :d] *= real("inlier_scale", inlier_scale) / math.sqrt(d)
    X[:m, d:] *= real("noise", noise) / math.sqrt(max(p - d, 1))
    X[m:] *= real("outlier_scale", outlier_scale) / math.sqrt(p)
    return Sample(X, np.eye(d, p), np.arange(m, n))


def block_sparse(
    n_samples: int, n_features: int, rank: int, n_outliers: int, *, random_state: Any = 0
) -> Sample:
    """Unit rows in a random subspace, some replaced by random unit rows (Tang and Nehorai 2011).

    There is no noise: ``X - low_rank`` is zero off the outlying rows. The paper's Table III takes
    square data with ``rank`` = ``n_outliers`` = 0.04 n.

    >>> sample = block_sparse(100, 100, rank=4, n_outliers=4)
    >>> int(np.linalg.matrix_rank(sample.low_rank)), len(sample.outliers)
    (4, 4)
    """
    n, p = count("n_samples", n_samples), count("n_features", n_features)
    r, rng = _at_most("rank", rank, min(n, p)), np.random.default_rng(random_state)
    outliers = np.sort(rng.choice(n, _at_most("n_outliers", n_outliers, n, 0), replace=False))
    right = rng.standard_normal((r, p))
    X = rng.standard_normal((n, r)) @ right
    X[outliers] = rng.standard_normal((len(outliers), p))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return Sample(X, _signed(np.linalg.qr(right.T).Q.T), outliers)


def mixture(
    n_samples: int,
    n_features: int,
    contamination: float,
    *,
    outliers: str = "isotropic",
    n_components: int = 2,
    random_state: Any = 0,
) -> Sample:
    """Two centred Gaussian populations with random eigenvectors (McCoy and Tropp 2011, §5.1).

    The regular rows have the fast-decaying variances 1, 1/4, 1/16, …. Each row is, with probability
    ``contamination``, instead ``"isotropic"`` (variances 1) or ``"slow-decay"`` (1, 1/4, 1/9, …).
    The ground truth is the top ``n_components`` eigenvectors of each decaying population.

    >>> sample = mixture(100, 20, contamination=0.3, outliers="slow-decay")
    >>> sample.components.shape, sample.outlier_components.shape
    ((2, 20), (2, 20))
    """
    n, p = count("n_samples", n_samples), count("n_features", n_features)
    k, rng = _at_most("n_components", n_components, p), np.random.default_rng(random_state)
    slow = choice("outliers", outliers, ("isotropic", "slow-decay")) == "slow-decay"
    outlying = rng.random(n) < real("contamination", contamination, 0, 1)
    X, i = rng.standard_normal((n, p)), np.arange(p)
    X[~outlying], components = _turn(X[~outlying] * 0.5 ** np.minimum(i, 500), k, rng)
    second = None
    if slow:
        X[outlying], second = _turn(X[outlying] / (i + 1), k, rng)
    return Sample(X, components, np.flatnonzero(outlying), second)


def orthogonal_complement(
    n_samples: int,
    n_features: int,
    n_components: int,
    n_outliers: int,
    *,
    kind: str = "row",
    shift: float = 4.5,
    signal: float = 10.0,
    noise: float = 1.0,
    random_state: Any = 0,
) -> Sample:
    """Outliers that hide in the complement of a random subspace (She, Li and Wu 2016, model 2).

    With V⊥ a basis of the complement, XV⊥ = S + E. Here E is Gaussian with deviation ``noise``,
    and S equals ``shift`` on ``n_outliers`` rows (``kind="row"``) or entries (``"element"``) and
    is zero elsewhere. The scores have deviations falling evenly from ``signal`` to half of it.

    >>> len(orthogonal_complement(100, 10, n_components=3, n_outliers=4).outliers)
    4
    """
    n, p = count("n_samples", n_samples), count("n_features", n_features, 2)
    r, rng = _at_most("n_components", n_components, p - 1), np.random.default_rng(random_state)
    per_row = 1 if choice("kind", kind, ("row", "element")) == "row" else p - r
    cells = rng.choice(n * per_row, _at_most("n_outliers", n_outliers, n * per_row, 0), False)
    rows, columns = np.divmod(cells, per_row)
    A = rng.standard_normal((n, p))
    A[:, :r] *= real("signal", signal) * np.linspace(1, 0.5, r)
    A[:, r:] *= real("noise", noise)
    A[rows, slice(r, None) if kind == "row" else r + columns] += real("shift", shift)
    return Sample(*_turn(A, r, rng), np.unique(rows))


def orthonormal_rows(k: int, p: int, rng: np.random.Generator) -> Array:
    """The first k rows of a uniformly random p × p orthogonal matrix."""
    Q, R = np.linalg.qr(rng.standard_normal((p, k)))
    frame: Array = (Q * np.where(np.diag(R) < 0, -1.0, 1.0)).T
    return frame


def _turn(A: Array, k: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Apply one random rotation to the rows of A and to the first k axes.

    Only the rotation's action on the span of those rows is drawn.
    """
    p = A.shape[1]
    stacked = np.vstack([np.eye(k, p), A])
    if p > len(stacked):
        stacked = np.linalg.qr(stacked.T).R.T
    turned = stacked @ orthonormal_rows(stacked.shape[1], p, rng)
    return turned[k:], _signed(turned[:k])


def _signed(components: Array) -> Array:
    return components * signs(components)[:, None]


def _at_most(name: str, value: Any, most: int, least: int = 1) -> int:
    if (number := count(name, value, least)) > most:
        raise ValueError(f"{name} can be at most {most} for data of this shape, not {number}")
    return number
