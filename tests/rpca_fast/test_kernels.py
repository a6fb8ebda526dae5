"""The compiled loops do what NumPy does in their place, and refuse arrays that do not fit."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rpca_fast
from certificates import certify
from certificates.toolkit import Multiplier, Penalty
from rpca_fast import kernels
from rpca_fast.numerics.geometric_median import pull_from_beyond
from rpca_fast.solvers.decomposition.admm_pcp import shrink, shrink_narrow
from rpca_fast.solvers.decomposition.instance import Instance
from rpca_fast.solvers.decomposition.row_duals import split
from rpca_fast.solvers.decomposition.thresholding import Factors
from rpca_ref.testing import haystack

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
shapes = given(n=st.integers(1, 40), p=st.integers(1, 19), seed=st.integers(0, 2**32))


def both_ways(work):
    assert kernels.compiled is not None, "the build failed: see `pip install -v -e .`"
    compiled = work()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "compiled", None)
        return compiled, work()


@shapes
def test_the_rows_duals_agree(n, p, seed):
    rng = np.random.default_rng(seed)
    V = np.linalg.qr(rng.standard_normal((p, p)))[0][: rng.integers(p + 1)]
    W = Multiplier(10 ** rng.uniform(-3, 3, len(V)), V, rng.choice([1e-7, 0.1]))
    X = rng.standard_normal((n, p)) * 10 ** rng.uniform(-3, 3, (n, 1)) * (rng.random((n, 1)) < 0.9)
    X[::3] = rng.standard_normal((len(X[::3]), len(V))) * W.values / 100 @ V  # on the floor
    ours, theirs = both_ways(lambda: split(W, np.asfortranarray(X), 0.3, 1e-13))
    lost = 1e-14 * np.linalg.norm(X, axis=1) / theirs.t  # what rounding in x − Wy may move y by
    np.testing.assert_allclose(ours.t, theirs.t, rtol=1e-6)
    for name in "along", "dual", "squares":
        assert (np.abs(getattr(ours, name) - getattr(theirs, name)) <= 1e-11 + lost).all()
    np.testing.assert_allclose(V @ ours.dual, ours.along, atol=1e-11)


@shapes
def test_the_pull_on_a_median_agrees(n, p, seed):
    X = np.random.default_rng(seed).integers(-2, 3, (n, p)) * 1.0
    for ours, theirs in zip(*both_ways(lambda: pull_from_beyond(X, X[0], 1.0)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-13)


@shapes
def test_a_step_for_pcp_agrees(n, p, seed):
    X, L, V = np.random.default_rng(seed).standard_normal((3, n, p))
    instance = Instance(X, Penalty(0.5, entrywise=True))

    def step():
        moved, A = V.copy(), np.empty((n, p))
        return shrink(instance, slice(None), L, 0.7, 1.2, moved, A), moved, A

    for ours, theirs in zip(*both_ways(step), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("p", [*range(1, 27), 37, 100])
def test_a_whole_pass_for_pcp_agrees_at_every_width_and_rank(p):
    rng = np.random.default_rng(p)
    for r in range(p + 1):
        X, V = rng.standard_normal((2, rng.integers(1, 100), p))
        right = Factors(rng.standard_normal((p, r)), rng.standard_normal((p, r)).T, 0.0)
        instance, rows, moved = Instance(X, Penalty(0.5, entrywise=True)), slice(None), V.copy()
        ours = *shrink_narrow(instance, right, 0.7, 1.2, moved, rows), moved
        A = V + 2 * instance.multiplier(V, rows, 0.7)
        theirs = shrink(instance, rows, A @ right.dense(), 0.7, 1.2, V, A), A.T @ A, V
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-12 * np.abs(other).max(), rtol=0)


@pytest.mark.parametrize("estimator", [rpca_fast.LLD, rpca_fast.PCP, rpca_fast.REAPER])
def test_a_fit_is_certified_either_way_and_scores_alike(estimator):
    X = haystack(570, 30, 12, 3).X @ np.linalg.qr(np.random.default_rng(0).random((12, 12)))[0]
    ours, theirs = both_ways(lambda: estimator(3).fit(X))
    assert certify(ours.standardize(X), ours.solution_).ok
    assert certify(theirs.standardize(X), theirs.solution_).ok
    assert ours.solution_.objective == pytest.approx(theirs.solution_.objective, rel=1e-6)
    np.testing.assert_allclose(ours.score_samples(X), theirs.score_samples(X), rtol=5e-3)


@pytest.mark.parametrize(
    ("place", "wrong", "said"),
    [
        (0, np.zeros((5, 3), np.float32), "argument 0"),
        (0, np.zeros((3, 5)).T, "contiguous"),
        (0, np.zeros(15), "argument 0"),
        (1, np.zeros(4), "argument 1"),
        (2, "far", "real number"),
        (3, np.zeros(4), "argument 3"),
        (3, np.frombuffer(bytes(40)), "read-only"),
        (5, np.zeros(0), "argument 5"),
    ],
)
def test_an_argument_that_does_not_fit_is_refused(place, wrong, said):
    arguments = [np.zeros((5, 3)), np.zeros(3), 1.0, np.zeros(5), np.zeros(3), np.zeros(1)]
    kernels.compiled.pull(*arguments)
    arguments[place] = wrong
    with pytest.raises((ValueError, TypeError), match=said):
        kernels.compiled.pull(*arguments)


@pytest.mark.parametrize("estimator", [rpca_fast.LLD, rpca_fast.PCP, rpca_fast.REAPER])
def test_data_may_lie_at_any_address(estimator):
    X = haystack(950, 50, 10, 2).X
    shifted = np.frombuffer(b"head" + X.tobytes(), offset=4).reshape(X.shape)
    assert not shifted.flags.aligned
    for center in True, False:
        assert estimator(2, center=center).fit(shifted).certificate_.ok
