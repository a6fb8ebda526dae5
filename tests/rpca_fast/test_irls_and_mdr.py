"""IRLS and Burer–Monteiro on real data, on awkward input, and when they are stopped early."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from cases import TALL, WIDE, contaminated
from sklearn import datasets

import rpca_fast
from certificates import (
    DominantRowsWarning,
    NotCertifiedWarning,
    TrivialAnswerWarning,
    certify,
    rounding_trials,
)
from rpca_fast.numerics.lbfgs import InverseHessian
from rpca_ref.testing import haystack

SOLVERS = {
    "reaper": lambda X, unit=1, **k: rpca_fast.reaper(X, 2, **k),
    "rreaper": lambda X, unit=1, **k: rpca_fast.rreaper(X, 3, 0.3 * unit, **k),
    "frobenius": lambda X, unit=1, **k: rpca_fast.rreaper(X, 3, 0.3 * unit, loss="frobenius", **k),
    "mdr": lambda X, unit=1, **k: rpca_fast.mdr(X, **k),
    "mdr deflated": lambda X, unit=1, **k: rpca_fast.mdr(X, n_components=3, **k),
}
every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
iterative = pytest.mark.parametrize("solve", [SOLVERS["reaper"], SOLVERS["mdr"]])


def assert_certified(X, solution):
    assert solution.status == "optimal"
    assert (certificate := certify(X, solution)).ok, certificate
    W = solution.components
    np.testing.assert_allclose(W @ W.T, np.eye(len(W)), atol=1e-9)
    assert (W.max(axis=1) >= -W.min(axis=1)).all()


@pytest.mark.parametrize("model", ["reaper", "rreaper", "mdr"])
def test_known_optima(model, known_optima):
    for X, parameters, optimum in known_optima(model):
        solution = getattr(rpca_fast, model)(X, **parameters)
        assert_certified(X, solution)
        assert solution.lower * (1 - 1e-9) <= optimum <= solution.upper * (1 + 1e-9)


@every_solver
@pytest.mark.parametrize("name", ["wine", "breast_cancer", "digits"])
def test_raw_real_data(solve, name):
    X = getattr(datasets, f"load_{name}")().data
    X = X - np.median(X, axis=0)
    assert_certified(X, solve(X, unit=100))


@every_solver
@pytest.mark.parametrize("X", [TALL, WIDE])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_scales(solve, X, unit):
    plain, scaled = solve(X), solve(X * unit, unit)
    assert_certified(X * unit, scaled)
    assert scaled.objective / unit == pytest.approx(plain.objective, rel=2e-6)


@every_solver
def test_any_kind_of_array(solve):
    X = np.random.default_rng(0).integers(0, 256, (12, 5))
    frozen = X.astype(float)
    frozen.flags.writeable = False
    expected = solve(frozen)
    kinds = X.astype(np.uint8), np.asfortranarray(X, np.float32), X.tolist(), pd.DataFrame(X)
    for given in *kinds, np.ma.masked_array(X):
        assert solve(given).objective == pytest.approx(expected.objective, rel=1e-9)


@every_solver
@pytest.mark.parametrize(
    "X",
    [
        np.zeros((4, 3)),
        np.zeros((2, 5)),
        TALL[:1],
        TALL[:, :1],
        np.vstack([TALL, 0 * TALL, TALL]),
        np.outer(TALL[:, 0], TALL[0]),
        np.eye(6),
        TALL + 1e8,
    ],
)
def test_degenerate_data(solve, X):
    assert_certified(X, solve(X))


@every_solver
@pytest.mark.parametrize("factor", [1e12, 1e200])
def test_a_huge_outlier_is_announced(solve, factor):
    X = np.vstack([TALL, factor * TALL[0]])
    with pytest.warns(DominantRowsWarning):
        assert_certified(X, solve(X))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, 2], [3, np.nan]], "NaN.*row 1, column 1"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 3), "masked.*row 1, column 0"),
        ([[1, -np.inf], [3, 4]], "infinite.*row 0, column 1"),
        ([[1, 2], [3j, 4]], "complex.*row 1, column 0"),
        ([[1, 2], [3, "four"]], "'four'.*row 1, column 1"),
        ([1, 2], r"shape \(2,\)"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (np.ones((0, 2)), r"empty.*\(0, 2\)"),
        ([[1, 2], [3]], "rows of one length"),
    ],
)
@iterative
def test_bad_data_is_named(solve, X, message):
    with pytest.raises(ValueError, match=message):
        solve(X)


@iterative
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tol", 0),
        ("max_iter", 0),
        ("time_limit", -1),
        ("method", "magic"),
        ("random_state", "seed"),
        ("warm_start", TALL),
    ],
)
def test_bad_arguments_are_named(solve, name, value):
    with pytest.raises(ValueError, match=name):
        solve(TALL, **{name: value})


@every_solver
@pytest.mark.parametrize("shape", [(100_000, 5), (20, 200_000)])
def test_no_square_of_the_long_side(solve, shape):
    X = contaminated(*shape)
    tracemalloc.start()
    solution = solve(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.status == "optimal"
    assert peak < 20 * X.nbytes


def test_a_trivial_alpha_is_announced():
    with pytest.warns(TrivialAnswerWarning, match="useful from 0"):
        assert_certified(TALL, rpca_fast.rreaper(TALL, 2, 1e6))


def test_a_projector_with_no_clear_subspace_is_announced():
    with pytest.warns(TrivialAnswerWarning, match="spread over many directions"):
        rpca_fast.rreaper(np.eye(6), 1, 0.1, loss="frobenius")


@iterative
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 1}, "max_iter"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda progress: progress.n_iter == 2}, "inaccurate"),
    ],
)
def test_stopping_early_warns_and_keeps_true_bounds(solve, limit, status):
    with pytest.warns(NotCertifiedWarning, match=r"the gap is \d.* 1.0e-06 was asked for"):
        early = solve(TALL, **limit)
    assert early.status == status
    assert early.lower <= solve(TALL).objective <= early.upper


@iterative
@pytest.mark.parametrize("X", [TALL, WIDE])
def test_a_warm_start_saves_iterations(solve, X):
    cold = solve(X, tol=1e-8)
    assert solve(X, warm_start=cold).n_iter <= cold.n_iter / 2
    assert_certified(X[1:], solve(X[1:], warm_start=cold))


@every_solver
def test_the_same_call_gives_the_same_answer(solve):
    np.testing.assert_equal(solve(TALL).arrays(), solve(TALL).arrays())


def test_a_failed_svd_is_retried(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    for solve in SOLVERS.values():
        assert_certified(TALL, solve(TALL))


def test_many_columns_take_partial_eigenpairs_and_recover_the_subspace():
    sample = haystack(400, 100, 450, 3, noise=0)
    solution = rpca_fast.reaper(sample.X, 3)
    assert_certified(sample.X, solution)
    assert np.linalg.norm(solution.components @ sample.components.T) ** 2 == pytest.approx(3)


def test_alpha_at_a_change_of_rank_is_quick():
    low, high = 1.0, 60.0
    for _ in range(25):
        solution = rpca_fast.rreaper(TALL, 4, alpha := (low + high) / 2, tol=1e-8)
        low, high = (alpha, high) if len(solution.basis) > 2 else (low, alpha)
        assert solution.n_iter < 100


def test_the_rank_of_the_factor_grows(monkeypatch):
    monkeypatch.setattr("rpca_fast.solvers.burer_monteiro.FIRST_RANK", 1)
    X = np.random.default_rng(0).standard_normal((60, 20))
    solution = rpca_fast.mdr(X)
    assert_certified(X, solution)
    assert np.linalg.matrix_rank(solution.factor, 1e-3) > 1


def test_tiny_rows_on_the_wrong_side_do_not_hold_the_ascent():
    big = [0.2630333722247541, 0.20677179133804938, -0.24245718799242544, -1.0]
    tiny = [-3.231159784e-4, -9.903803191e-4, -1.426533327e-4, -2.551856429e-4]
    for seed in range(20):
        solution = rpca_fast.mdr([big, tiny, tiny], random_state=seed)
        assert solution.status == "optimal"
        assert solution.n_iter < 50


def test_the_ratio_is_that_of_the_rounded_direction():
    solution = rpca_fast.mdr(TALL)
    spread = np.abs(TALL @ solution.components[0]).sum()
    assert solution.ratio == pytest.approx(spread / solution.upper)


def test_the_number_of_trials_follows_the_theorem():
    epsilon = 1 - 0.75 / np.sqrt(2 / np.pi)
    assert rounding_trials(1e-3, epsilon) == 94


def test_mdr_finds_a_direction_that_its_sample_of_rows_lacks():
    X = np.column_stack([haystack(8000, 2000, 4, 2).X, np.zeros(10_000)])
    X[1:4, -1] = 3000.0
    solution = rpca_fast.mdr(X)
    assert certify(X, solution).ok
    assert abs(solution.components[0, -1]) > 0.5


def test_irls_on_a_hundred_columns_seldom_decomposes_in_full(monkeypatch):
    X, eigh, orders = haystack(100, 25, 100, 10).X, np.linalg.eigh, []
    monkeypatch.setattr(np.linalg, "eigh", lambda C: orders.append(len(C)) or eigh(C))
    solution = rpca_fast.rreaper(X, 10, 0.75, tol=1e-9)
    assert 1 <= orders.count(100) <= solution.n_iter / 3
    assert certify(X, solution, 1e-9).ok


def test_the_compact_inverse_hessian_is_that_of_the_last_pairs():
    rng = np.random.default_rng(0)
    A, moves = rng.standard_normal((9, 6)), rng.standard_normal((7, 6))
    changes, H = moves @ A.T @ A, InverseHessian(6, memory=3)
    assert all(map(H.learn, moves, changes))
    assert not H.learn(moves[0], -changes[0])
    expected = np.eye(6) * (moves[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for s, y in zip(moves[-3:], changes[-3:], strict=True):
        turn = np.eye(6) - np.outer(s, y) / (s @ y)
        expected = turn @ expected @ turn.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose([H @ axis for axis in np.eye(6)], expected, atol=1e-12)
    H.forget()
    assert np.array_equal(H @ moves[0], moves[0])


@pytest.mark.filterwarnings("ignore::certificates.TrivialAnswerWarning")
def test_the_frobenius_loss_with_alpha_at_the_norm_of_a_single_column():
    for seed in range(100):
        X = np.random.default_rng(seed).uniform(-1, 1, (6, 1))
        alpha = float(np.linalg.norm(X))
        solution = rpca_fast.rreaper(X, n_components=1, alpha=alpha, loss="frobenius", tol=1e-12)
        assert certify(X, solution).upper == pytest.approx(alpha, rel=1e-12)  # whatever P is


@pytest.mark.filterwarnings("ignore::certificates.NotCertifiedWarning")
@pytest.mark.parametrize("seed", [1538, 6316])
def test_mdr_finds_further_directions_where_only_rounding_is_left(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(3, 6)
    X = np.outer(rng.integers(0, 4, 8) / 3, rng.integers(0, 2, p) * 10.0 ** -rng.integers(0, 9, p))
    solution = rpca_fast.mdr(X, n_components=3, tol=1e-12, max_iter=300)
    np.testing.assert_allclose(solution.components @ solution.components.T, np.eye(3), atol=1e-12)
