"""The α path and the L-curve's choice."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse

from certificates import certify
from rpca_fast import alpha_path
from rpca_ref.testing import haystack

X = haystack(60, 15, 20, 3).X


@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize(("true", "bound"), [(1, 6), (3, 3), (3, 9), (5, 9)])
def test_the_corner_is_at_the_true_dimension(true, bound, noise):
    path = alpha_path(haystack(60, 15, 20, true, noise=noise).X, bound)
    assert path.n_components == len(path.solution.components) == true
    assert path.solution.problem.alpha == path.alpha


@pytest.mark.parametrize("method", ["irls", "primal-dual"])
def test_the_curve_is_that_of_certified_solutions(method):
    path = alpha_path(X, 6, n_alphas=8, method=method)
    assert path.dimensions[0] == 0 < path.dimensions[1]
    assert (np.diff(path.alphas) < 0).all()
    assert (np.diff(path.traces) > -1e-3).all()
    for solution, misfit, trace in zip(path.solutions, path.misfits, path.traces, strict=True):
        assert certify(X, solution).ok
        assert solution.method == method
        P = solution.basis.T * solution.eigenvalues @ solution.basis
        assert (np.linalg.norm(X - X @ P, axis=1).sum(), np.trace(P)) == pytest.approx(
            (misfit, trace)
        )
    with pytest.raises(dataclasses.FrozenInstanceError):
        path.index = 0


def test_the_path_starts_where_the_first_direction_enters():
    top = alpha_path(X, 6, n_alphas=2).alphas[0]
    above, below = alpha_path(X, 6, alphas=[0.98 * top, 1.02 * top]).traces
    assert above < 1e-4 < 0.01 < below


@pytest.mark.parametrize(
    ("same", "unit"),
    [
        (scipy.sparse.csr_array(X), 1),
        (np.hstack([X, np.zeros((75, 100))]), 1),
        (X * 1e150, 1e150),
        (X * 1e-150, 1e-150),
    ],
    ids=["sparse", "wide", "huge", "tiny"],
)
def test_the_form_of_the_data_does_not_matter(same, unit):
    plain, other = alpha_path(X, 6, n_alphas=8), alpha_path(same, 6, n_alphas=8)
    assert (other.n_components, other.alpha / unit) == (3, pytest.approx(plain.alpha, rel=1e-2))


@pytest.mark.parametrize(
    ("data", "dimension"), [(np.zeros((3, 4)), 0), (X[:1], 1), (X[:, :1], 1), (X[:, [0, 0, 0]], 1)]
)
def test_degenerate_data(data, dimension):
    assert alpha_path(data, 2, n_alphas=5).n_components == dimension


@pytest.mark.parametrize("alphas", [[], 1.0, [1, 0], [-1], [np.nan], ["one"]])
def test_bad_alphas_are_named(alphas):
    with pytest.raises(ValueError, match="alphas"):
        alpha_path(X, 2, alphas=alphas)
