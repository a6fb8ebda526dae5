"""Section 7 of Beinert and Steidl (2021): where the best affine subspace lies."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space

from rpca_fast import baselines, geometric_median, reaper


def total_distance(X, V):
    return np.linalg.norm(X - X @ V.T @ V, axis=1).sum()


def best_hyperplane_through_data(X):
    """(sum of distances, unit normal, a data point on it), by enumeration."""
    subsets = (X[list(rows)] for rows in combinations(range(len(X)), X.shape[1]))
    planes = ((null_space(S[1:] - S[0])[:, 0], S[0]) for S in subsets)
    return min(((np.abs((X - b) @ a).sum(), a, b) for a, b in planes), key=lambda plane: plane[0])


def test_the_best_line_for_a_triangle_is_its_longest_side_and_misses_the_geometric_median():
    X = np.array([[0, 0], [4, 0], [1.5, 2]])
    median = geometric_median(X)
    spokes = (X - median) / np.linalg.norm(X - median, axis=1, keepdims=True)
    np.testing.assert_allclose((spokes @ spokes.T)[np.triu_indices(3, 1)], -0.5, atol=1e-7)
    assert total_distance(X, baselines.fast_median_subspace(X, 1)) == pytest.approx(2)
    assert reaper(X - median, 1).lower > 2  # so every line through the median is worse


@pytest.mark.parametrize(("n", "p"), [(7, 2), (8, 2), (9, 3), (10, 3)])
def test_a_best_hyperplane_holds_p_data_points_and_halves_the_rest(n, p):
    rng = np.random.default_rng(n)
    X = rng.standard_normal((n, p))
    least, normal, point = best_hyperplane_through_data(X)

    # Theorem 3. For a given normal, the best offset is the median of the heights.
    normals = rng.standard_normal((p, 40_000))
    heights = X @ (normals / np.linalg.norm(normals, axis=0))
    searched = np.abs(heights - np.median(heights, axis=0)).sum(axis=0).min()
    assert least <= searched <= 1.02 * least

    # Lemma 3.
    sides = np.sign(((X - point) @ normal).round(12))
    assert abs(sides.sum()) <= (sides == 0).sum() == p

    solution = reaper(X - point, p - 1)
    assert solution.lower <= least <= total_distance(X - point, solution.components) + 1e-9


@pytest.mark.parametrize("d", [1, 2, 3])
def test_below_a_hyperplane_the_best_subspace_may_hold_no_data_point(d):
    """Counterexample 1: triangles far out along each of d axes."""
    turns = 2 * np.pi * np.arange(3) / 3
    ends = 1000 * np.vstack([np.eye(d), -np.eye(d)])
    X = np.array([[np.cos(turn), np.sin(turn), *end] for turn in turns for end in ends])
    on_axes = total_distance(X, reaper(X, d).components)
    assert on_axes == pytest.approx(6 * d)
    assert min(reaper(X - x, d).lower for x in X) > on_axes
