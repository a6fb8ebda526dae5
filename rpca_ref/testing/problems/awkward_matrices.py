"""Small awkward matrices, drawn from a `random.Random`.

Hypothesis can stand in for that source of choices and then shrinks towards the first of each list,
so every list starts with its simplest member.
"""

import math
from collections.abc import Callable
from random import Random

import numpy as np

from certificates.data.validation import Array

from .paper_data import orthonormal_rows

MAX_COLUMNS = 12


def draw_edge(random: Random, max_rows: int, corner: int) -> Array:
    """Any shape, structure and blemishes. ``corner`` picks which of `CORNERS` comes last."""
    shapes = ((1, 4), (1, 4)), ((3, 8), (3, 8)), ((8, max_rows), (2, 5)), ((2, 5), (6, MAX_COLUMNS))
    n, p = (random.randint(*lengths) for lengths in random.choice(shapes))
    X = random.choice(_STRUCTURES)(random, n, p)
    for _ in range(random.choice((0, 0, 0, 1, 1, 2))):
        random.choice(_BLEMISHES)(random, X)
    changed = CORNERS[corner % len(CORNERS)](random, X)
    return X if changed is None else changed.copy()


def draw_substantial(random: Random, max_rows: int) -> Array:
    """Of full rank or nearly, and with no part so large that the rest is lost in a tolerance."""
    most = max_rows, MAX_COLUMNS
    shapes = (
        ((6, 10), (3, 6)),
        ((10, max_rows), (3, 6)),
        ((5, 8), (7, most[1])),
        ((11, most[0]), (7, most[1])),
    )
    n, p = (random.randint(*lengths) for lengths in random.choice(shapes))
    X = random.choice((_gaussian, _gaussian, _few_integers, _graded, _contaminated))(random, n, p)
    if random.randrange(2):
        random.choice(_SLIGHT_BLEMISHES)(random, X)
    return X


def rescale(random: Random, X: Array, extreme: bool) -> None:
    """Leave the size of the entries, or make it very large or very small."""
    exponents = (0, 0, 0, 0, 3, -3, 9, -9, *((150, -150) if extreme else ()))
    if (exponent := random.choice(exponents)) and X.any():
        X *= 10.0**exponent / np.abs(X).max()


def log_uniform(random: Random, low: float, high: float) -> float:
    """A number between ``low`` and ``high``, evenly spread in its logarithm."""
    return low * math.pow(high / low, random.randint(0, 100) / 100)


def _rng(random: Random) -> np.random.Generator:
    return np.random.default_rng(random.randrange(2**16))


def _integers(random: Random, n: int, p: int) -> Array:
    """Full of ties, and exact in floating point."""
    values = random.choice(((0, 1), (1, -1), (0, 1, -1, 2, -2, 3)))
    return np.array([random.choice(values) for _ in range(n * p)], dtype=float).reshape(n, p)


def _gaussian(random: Random, n: int, p: int) -> Array:
    return _rng(random).standard_normal((n, p))


def _low_rank(random: Random, n: int, p: int) -> Array:
    """Of rank 0 to half the full one: exactly, or up to rounding."""
    rank = random.randint(0, max(min(n, p) // 2, 1)) or random.choice((0, 1, 1))
    factor = random.choice((_integers, _gaussian, _gaussian))
    return factor(random, n, rank) @ factor(random, rank, p)


def _orthogonal(random: Random, n: int, p: int) -> Array:
    """All singular values tie."""
    k, length = sorted((n, p))
    frame = orthonormal_rows(k, length, _rng(random)) if random.randrange(2) else np.eye(k, length)
    return frame if n <= p else frame.T.copy()


def _outlying_rows(random: Random, n: int, p: int) -> Array:
    X, rng = _low_rank(random, n, p), _rng(random)
    rows = rng.choice(n, random.randint(1, max(n // 4, 1)), replace=False)
    X[rows] = random.choice((1, 5, 20)) * rng.standard_normal((len(rows), p))
    return X + random.choice((0, 0.01, 0.1)) * rng.standard_normal((n, p))


def _outlying_entries(random: Random, n: int, p: int) -> Array:
    X, rng = _low_rank(random, n, p), _rng(random)
    return X + 10 * rng.standard_normal((n, p)) * (rng.random((n, p)) < 0.15)


def _few_integers(random: Random, n: int, p: int) -> Array:
    return _rng(random).integers(-3, 4, (n, p)).astype(float)


def _graded(random: Random, n: int, p: int) -> Array:
    """Columns on scales up to a hundred times apart."""
    return _gaussian(random, n, p) * np.geomspace(1, random.choice((0.1, 0.03, 0.01)), p)


def _contaminated(random: Random, n: int, p: int) -> Array:
    """Low rank, with noise and with outlying rows or entries."""
    rank, rng = random.randint(1, min(n, p) - 1), _rng(random)
    X = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, p)) / math.sqrt(rank)
    outlying = rng.random((n, random.choice((1, p)))) < 0.2
    return X + np.where(outlying, 3, random.choice((0.1, 0.01))) * rng.standard_normal((n, p))


def _one_zero_row(random: Random, X: Array) -> None:
    X[random.randrange(len(X))] = 0.0


def _one_duplicate_row(random: Random, X: Array) -> None:
    X[random.randrange(1, len(X))] = X[0]


def _unequal_rows(random: Random, X: Array) -> None:
    X *= 10 ** _rng(random).uniform(-1, 0, (len(X), 1))


def _off_centre(random: Random, X: Array) -> None:
    X += random.choice((1, 3))


def _some_rows(random: Random, X: Array) -> list[int]:
    return [random.randrange(len(X)) for _ in range(random.randint(1, len(X)))]


def _zero_rows(random: Random, X: Array) -> None:
    X[_some_rows(random, X)] = 0.0


def _duplicate_rows(random: Random, X: Array) -> None:
    X[_some_rows(random, X)] = X[0]


def _constant_column(random: Random, X: Array) -> None:
    X[:, random.randrange(X.shape[1])] = random.choice((0.0, 1.0))


def _uneven_columns(random: Random, X: Array) -> None:
    X *= 10.0 ** np.array([random.randint(-4, 4) for _ in X.T])


def _uneven_rows(random: Random, X: Array) -> None:
    X *= 10.0 ** np.array([[random.randint(-4, 4)] for _ in X])


def _huge_row(random: Random, X: Array) -> None:
    X[random.randrange(len(X))] *= 10.0 ** random.choice((3, 6, 12))


def _far_from_the_origin(random: Random, X: Array) -> None:
    X += 10.0 ** random.choice((1, 4, 8))


def _nearly_degenerate(random: Random, X: Array) -> None:
    """Break ties and exact rank by very little."""
    X += 10.0 ** random.choice((-4, -7, -10)) * _gaussian(random, *X.shape)


_STRUCTURES: tuple[Callable[[Random, int, int], Array], ...] = (
    _integers,
    _gaussian,
    _low_rank,
    _orthogonal,
    _outlying_rows,
    _outlying_rows,
    _outlying_entries,
)
_BLEMISHES: tuple[Callable[[Random, Array], None], ...] = (
    _zero_rows,
    _duplicate_rows,
    _constant_column,
    _uneven_columns,
    _uneven_rows,
    _huge_row,
    _far_from_the_origin,
    _nearly_degenerate,
)
_SLIGHT_BLEMISHES = _one_zero_row, _one_duplicate_row, _constant_column, _unequal_rows, _off_centre
# Each changes a matrix in place, or returns another.
CORNERS: tuple[Callable[[Random, Array], Array | None], ...] = (
    lambda _, X: None,
    lambda _, X: X[:, :1],
    lambda _, X: X[:1],
    lambda _, X: np.zeros_like(X),
    lambda random, X: _low_rank(random, *X.shape),
    lambda random, X: _orthogonal(random, *X.shape),
    *_BLEMISHES,
)
