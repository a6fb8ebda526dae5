"""Each baseline does what its paper says, and all of them keep the package's conventions."""

from itertools import product

import numpy as np
import pytest
import scipy.sparse
from cases import TALL, WIDE

from rpca_fast import baselines
from rpca_ref.testing import haystack

each = pytest.mark.parametrize("fit", [getattr(baselines, name) for name in baselines.__all__])


@each
@pytest.mark.parametrize("X", [TALL, WIDE, np.zeros((3, 4)), TALL[:1], TALL[:, :1], TALL[[0] * 6]])
def test_components_are_orthonormal_and_signed(fit, X):
    V = fit(X, 3)
    assert V.shape == (min(3, X.shape[1]), X.shape[1])
    np.testing.assert_allclose(V @ V.T, np.eye(len(V)), atol=1e-12)
    assert (V.max(axis=1) == np.abs(V).max(axis=1)).all()


@each
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_do_not_matter(fit, unit):
    V, W = fit(WIDE, 2), fit(WIDE * unit, 2)
    np.testing.assert_allclose(V.T @ V, W.T @ W, atol=1e-5)


@each
def test_bad_input_is_named(fit):
    for X, k, cause in ([[np.nan]], 1, "NaN"), (TALL, 0, "n_components"):
        with pytest.raises(ValueError, match=cause):
            fit(X, k)
    with pytest.raises(ValueError, match="NumPy array"):
        fit(scipy.sparse.csr_array(TALL), 1)


@pytest.mark.parametrize(
    ("fit", "least", "most"),
    [
        (baselines.r1_pca, 0, 1e-6),
        (baselines.fast_median_subspace, 0, 1e-6),
        (baselines.geodesic_gradient_descent, 0, 1e-6),
        (baselines.nested_weiszfeld, 0, 0.1),
        (baselines.spherical_pca, 1e-3, 0.1),
        (baselines.pca, 0.5, 1.001),
    ],
)
def test_the_distance_from_an_exact_subspace_among_outliers(fit, least, most):
    sample = haystack(100, 20, 30, 3, noise=0, outlier_scale=4)
    V, true = fit(sample.X, 3), sample.components
    assert least <= np.linalg.norm(V.T @ V - true.T @ true, 2) <= most


def test_pca_l1_finds_the_enumerated_maximum_on_a_small_case():
    X = TALL[:10]
    best = np.linalg.norm(np.array(list(product((1, -1), repeat=10))) @ X, axis=1).max()
    assert np.abs(X @ baselines.pca_l1(X, 1)[0]).sum() == pytest.approx(best)
