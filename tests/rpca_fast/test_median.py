"""The geometric median, against its optimality condition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpca_fast import geometric_median


def unbalanced_force(X, m):
    """How far the unit vectors from m to the rows are from cancelling; rows at m absorb 1 each."""
    distances = np.linalg.norm(X - m, axis=1)
    away = distances > 0
    return np.linalg.norm(((X - m)[away] / distances[away, None]).sum(axis=0)) - (~away).sum()


@given(st.integers(1, 40), st.integers(1, 6), st.integers(0, 2**32), st.booleans(), st.booleans())
def test_the_forces_cancel(n, p, seed, ties, badly_scaled):
    rng = np.random.default_rng(seed)
    X = rng.integers(-1, 2, (n, p)).astype(float) if ties else rng.standard_normal((n, p))
    X *= 10 ** rng.uniform(-3, 3, p) if badly_scaled else 1
    assert unbalanced_force(X, geometric_median(X)) <= 1e-6 * n


@pytest.mark.parametrize("n", [4, 14, 40])
def test_it_settles_in_the_flat_valley_between_the_middle_rows_of_a_dominant_column(n):
    for seed in range(100):
        X = np.random.default_rng(seed).standard_normal((n, 2)) * [1, 3e-3]
        assert unbalanced_force(X, geometric_median(X)) <= 1e-6 * n


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_a_median_on_a_data_point_is_that_point(scale):
    X = scale * np.array([[0.3, 0.7], [1.3, 0.7], [-1, 1.6], [-0.5, -0.9], [0.3, 0.7]])
    assert geometric_median(X).tolist() == X[0].tolist()


def test_the_mean_being_a_data_point_does_not_trap_it():
    X = np.array([[0.0, 0], [1, 0.1], [1, -0.1], [1, 0], [-3, 0]])
    assert unbalanced_force(X, geometric_median(X)) <= 1e-8


def test_an_offset_of_1e8_keeps_the_differences():
    X = np.random.default_rng(0).standard_normal((50, 3))
    np.testing.assert_allclose(geometric_median(X + 1e8) - 1e8, geometric_median(X), atol=1e-6)


def test_rows_too_unequal_to_square_together_are_refused():
    with pytest.raises(ValueError, match="over 1e100 times"):
        geometric_median([[1, 2], [2, 1], [3, 3], [1e200, 0]])


def test_a_huge_outlier_does_not_move_it_far():
    X = np.random.default_rng(0).standard_normal((50, 3))
    X[0] *= 1e12
    assert unbalanced_force(X, geometric_median(X)) <= 1e-6
