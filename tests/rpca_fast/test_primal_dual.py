"""The primal-dual method, and the projection and eigensolver that it is built on."""

import tracemalloc
import warnings
from random import Random

import numpy as np
import pytest
import scipy.sparse
from cases import TALL, WIDE
from scipy.optimize import brentq
from sklearn.datasets import load_breast_cancer, load_digits, load_wine

import rpca_fast
from certificates import DominantRowsWarning, NotCertifiedWarning, TrivialAnswerWarning, certify
from rpca_fast.numerics.lanczos import eigenpairs_above
from rpca_fast.solvers import primal_dual
from rpca_fast.solvers.primal_dual.hypercube import shift
from rpca_ref.testing import haystack
from rpca_ref.testing.problems.cases import EDGE_PERIOD, draw_case


def solve(X, n_components=2, method="primal-dual", **keywords):
    model = rpca_fast.rreaper if "alpha" in keywords else rpca_fast.reaper
    return model(X, n_components, method=method, **keywords)


def proven(X, *arguments, **keywords):
    """Solve, and require a certificate whose interval meets that of IRLS."""
    ours, other = solve(X, *arguments, **keywords), solve(X, *arguments, method="irls", **keywords)
    assert (ours.method, ours.status) == ("primal-dual", "optimal")
    assert (certificate := certify(X, ours)).ok, certificate
    assert max(ours.lower, other.lower) <= min(ours.upper, other.upper)
    return ours


@pytest.mark.parametrize("side", [1.0, 2.0])
def test_the_shift_is_the_least_that_fits_the_trace(side):
    rng = np.random.default_rng(0)
    for _ in range(300):
        values = rng.normal(1, 2, rng.integers(1, 9)).round(rng.integers(0, 3))  # with ties
        d = rng.integers(1, 5)

        def excess(t, values=values, d=d):
            return np.clip(values - t, 0, side).sum() - d - 1e-12

        least = brentq(excess, 0, 20, xtol=1e-13) if excess(0) > 0 else 0
        assert shift(values, d, side) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize(
    "top", [[], [3.0], [5, 4, 3, 2], [2.0] * 25, [9.0] * 12 + [2.0] * 12, [1e6, 2, 2 + 1e-9]]
)
@pytest.mark.parametrize("rest", [0.0, 1.0])
def test_lanczos_finds_every_eigenpair_above_the_level(top, rest):
    rng, k = np.random.default_rng(0), len(top)
    spectrum = np.r_[top, rest * rng.uniform(-30, 1, 300 - k)]
    Q = np.linalg.qr(rng.standard_normal((300, 300)))[0]
    A = Q * spectrum @ Q.T

    def action(B):
        assert len(B) < 100
        return B @ A

    # The guess is an invariant subspace, and the wrong one.
    values, V, _ = eigenpairs_above(action, lambda _: 1.5, Q.T[-3:], lambda _: 1e-8, rng)
    np.testing.assert_allclose(values[values > 1.5], sorted(top, reverse=True), atol=1e-7)
    np.testing.assert_allclose(V[:k].T @ V[:k], Q[:, :k] @ Q[:, :k].T, atol=1e-6)
    np.testing.assert_allclose(V @ V.T, np.eye(len(V)), atol=1e-12)


@pytest.mark.parametrize("model", ["reaper", "rreaper"])
def test_known_optima(model, known_optima):
    for X, parameters, optimum in known_optima(model):
        solution = proven(X, **parameters)
        assert solution.lower <= optimum * (1 + 1e-9)
        assert solution.upper >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("load", [load_wine, load_breast_cancer, load_digits])
@pytest.mark.parametrize("terms", [{}, {"alpha": 500.0}, {"alpha": 10.0, "loss": "frobenius"}])
def test_badly_scaled_real_data_takes_few_iterations(load, terms):
    X = load().data
    assert proven(X - np.median(X, axis=0), 5, **terms).n_iter < 500


@pytest.mark.parametrize(("model", "variants"), [("reaper", ()), ("rreaper", ("frobenius",))])
def test_drawn_awkward_problems(model, variants):
    for seed in range(40):
        case = draw_case(Random(seed), model, (*variants, "extreme-scale"), EDGE_PERIOD * seed + 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TrivialAnswerWarning)
            warnings.simplefilter("ignore", DominantRowsWarning)
            proven(case.X, **case.parameters)


@pytest.mark.parametrize(
    "X",
    [
        pytest.param(np.zeros((3, 4)), id="zeros"),
        pytest.param(TALL[:1], id="one row"),
        pytest.param(TALL[:, :1], id="one column"),
        pytest.param(np.repeat(WIDE, 3, axis=0) * (np.arange(21) % 4 > 0)[:, None], id="repeats"),
        pytest.param(TALL[:, :1] @ WIDE[:1], id="rank one"),
        pytest.param(TALL + 1e8, id="far from the origin"),
        pytest.param((40 * np.abs(TALL)).astype(np.uint8), id="uint8"),
        pytest.param(np.kron(np.eye(20), TALL[:6, :4]), id="each eigenvalue twenty times"),
    ],
)
def test_degenerate_data(X):
    assert len(proven(X).components) == min(2, X.shape[1])


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_answer_scales_with_the_data(unit):
    plain, scaled = solve(WIDE, alpha=2.0), proven(WIDE * unit, alpha=2.0 * unit)
    assert scaled.objective == pytest.approx(plain.objective * unit, rel=2e-6, abs=0)


def test_a_huge_row_and_a_trivial_alpha_are_announced():
    with pytest.warns(DominantRowsWarning):
        proven(np.vstack([TALL, 1e12 * WIDE[0, :5]]))
    with pytest.warns(TrivialAnswerWarning):
        assert not len(proven(TALL, alpha=1e300).basis)


def test_streamed_data_is_sent_to_irls():
    with pytest.raises(ValueError, match='use method="irls"'):
        solve(scipy.sparse.csr_array(TALL))


def test_only_thin_blocks_are_decomposed(monkeypatch):
    sample, orders, eigh = haystack(240, 60, 300, 3), [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda A: orders.append(len(A)) or eigh(A))
    solution = solve(sample.X, 3, tol=1e-4)
    assert solution.status == "optimal"
    assert max(orders) < 150
    assert np.linalg.norm(solution.components @ sample.components.T, -2) > 0.99


@pytest.mark.parametrize("shape", [(16_000, 4_000, 5), (16, 4, 200_000)])
def test_memory_is_a_few_copies_of_the_data(shape):
    X = haystack(*shape, n_components=2).X
    tracemalloc.start()
    try:
        assert solve(X, tol=1e-4).status == "optimal"
        assert tracemalloc.get_traced_memory()[1] < 12 * X.nbytes
    finally:
        tracemalloc.stop()


def test_what_the_gram_matrix_hides_is_solved_in_exact_coordinates(monkeypatch):
    monkeypatch.setattr(primal_dual, "EXACT_CELLS", 0)
    assert proven(WIDE).dual.shape == (7, 7)
    assert proven(WIDE + 1e8).dual.shape == WIDE.shape


@pytest.mark.parametrize(
    ("status", "limit"),
    [
        ("max_iter", {"max_iter": 1}),
        ("time_limit", {"time_limit": 0}),
        ("inaccurate", {"callback": lambda progress: progress.gap < 0.1}),
        ("inaccurate", {"tol": 1e-17}),
    ],
)
def test_an_early_stop_gives_a_feasible_point_and_true_bounds(status, limit):
    with pytest.warns(NotCertifiedWarning):
        early = solve(TALL, **limit)
    best = solve(TALL, method="irls", tol=1e-10)
    assert (early.status, early.eigenvalues.sum()) == (status, pytest.approx(2))
    assert early.lower <= best.upper
    assert best.lower <= early.upper < np.inf


@pytest.mark.parametrize("X", [TALL, WIDE])
def test_warm_starts(X):
    cold = solve(X, alpha=1.0)
    assert solve(X, alpha=1.001, warm_start=cold).n_iter < cold.n_iter
    proven(X[2:], alpha=3.0, warm_start=cold)


def test_the_seed_fixes_the_answer():
    X = haystack(80, 20, 90, 3).X
    first, second = (solve(X, 3, tol=1e-2, random_state=7) for _ in range(2))
    np.testing.assert_equal(first.arrays(), second.arrays())
