"""The papers' generators give data with the stated distribution and ground truth."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rpca_ref import testing

GENERATORS = {
    "haystack": lambda n, p, **kw: testing.haystack(n - 4, 4, p, 2, **kw),
    "block_sparse": lambda n, p, **kw: testing.block_sparse(n, p, 2, 4, **kw),
    "isotropic": lambda n, p, **kw: testing.mixture(n, p, 0.3, **kw),
    "slow-decay": lambda n, p, **kw: testing.mixture(n, p, 0.3, outliers="slow-decay", **kw),
    "row": lambda n, p, **kw: testing.orthogonal_complement(n, p, 2, 4, **kw),
    "element": lambda n, p, **kw: testing.orthogonal_complement(n, p, 2, 4, kind="element", **kw),
}


def rms(A):
    return np.sqrt((A**2).sum(axis=1).mean())


def off_subspace(sample):
    return sample.X - sample.X @ sample.components.T @ sample.components


@pytest.mark.parametrize("name", GENERATORS)
def test_the_seed_decides_the_data(name):
    first, again, other = (GENERATORS[name](20, 6, random_state=seed).X for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("shape", [(12, 20_000), (20_000, 6)])
@pytest.mark.parametrize("name", GENERATORS)
def test_extreme_shapes_need_no_square_matrix(name, shape):
    tracemalloc.start()
    try:
        sample = GENERATORS[name](*shape)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sample.X.shape == sample.low_rank.shape == shape
    assert peak < 10 * sample.X.nbytes
    assert_allclose(sample.components @ sample.components.T, np.eye(2), atol=1e-12)
    assert (np.diff(sample.outliers) > 0).all()


def test_haystack_has_the_stated_lengths():
    sample = testing.haystack(4000, 2000, 12, 3, noise=0.2, inlier_scale=3, outlier_scale=5)
    assert_array_equal(sample.outliers, np.arange(4000, 6000))
    lengths = rms(sample.low_rank[:4000]), rms(off_subspace(sample)[:4000]), rms(sample.X[4000:])
    assert_allclose(lengths, (3, 0.2, 5), rtol=0.03)


def test_block_sparse_is_low_rank_plus_whole_rows():
    sample = testing.block_sparse(50, 30, rank=3, n_outliers=7)
    assert_allclose(np.linalg.norm(sample.X, axis=1), 1)
    assert np.linalg.matrix_rank(sample.low_rank) == 3
    corrupted = np.linalg.norm(sample.X - sample.low_rank, axis=1) > 1e-12
    assert_array_equal(np.flatnonzero(corrupted), sample.outliers)
    assert corrupted.sum() == 7


@pytest.mark.parametrize("n_features", [6, 150])
def test_mixture_populations_decay_along_their_components(n_features):
    fast, slow = [], []
    for seed in range(60):
        sample = testing.mixture(
            100, n_features, 0.4, outliers="slow-decay", n_components=3, random_state=seed
        )
        fast.extend(np.delete(sample.X, sample.outliers, axis=0) @ sample.components.T)
        slow.extend(sample.X[sample.outliers] @ sample.outlier_components.T)
    assert len(slow) / 6000 == pytest.approx(0.4, abs=0.03)
    assert_allclose(np.std(fast, axis=0), [1, 1 / 2, 1 / 4], rtol=0.06)
    assert_allclose(np.std(slow, axis=0), [1, 1 / 2, 1 / 3], rtol=0.06)


def test_isotropic_outliers_are_white():
    sample = testing.mixture(5000, 4, 1.0)
    assert sample.outlier_components is None
    assert_allclose(np.cov(sample.X.T), np.eye(4), atol=0.08)
    assert len(testing.mixture(10, 40, 0.0, outliers="slow-decay").outliers) == 0


@pytest.mark.parametrize("shape", [(30, 8), (10, 40)])
@pytest.mark.parametrize("kind", ["row", "element"])
def test_complement_outliers_lie_off_the_subspace(kind, shape):
    sample = testing.orthogonal_complement(*shape, 3, 5, kind=kind, shift=2, noise=0)
    squares = (off_subspace(sample) ** 2).sum(axis=1)
    assert_array_equal(np.flatnonzero(squares > 1e-12), sample.outliers)
    assert squares.sum() == pytest.approx(4 * 5 * (shape[1] - 3 if kind == "row" else 1))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: testing.haystack(5, 1, 3, 4), "n_components can be at most 3"),
        (lambda: testing.haystack(5, 1, 3, 1, noise=-1), "noise"),
        (lambda: testing.block_sparse(5, 5, 2, 6), "n_outliers can be at most 5"),
        (lambda: testing.mixture(5, 5, 1.5), "contamination"),
        (lambda: testing.mixture(5, 5, 0.5, outliers="slow"), "slow-decay"),
        (lambda: testing.orthogonal_complement(5, 3, 3, 1), "at most 2"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
