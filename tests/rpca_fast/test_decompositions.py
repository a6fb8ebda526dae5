"""The four decompositions: every method finds known answers and proves them."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from sklearn.datasets import load_breast_cancer, load_digits, load_wine

import certificates
import rpca_fast
from benchmarks.printed_alm_dr import printed_alm_dr
from certificates.arithmetic.rounding import symmetric
from rpca_fast.solvers.decomposition import box_qp, method_choice
from rpca_fast.solvers.decomposition.bounds import Bounds
from rpca_fast.solvers.decomposition.instance import Instance
from rpca_fast.solvers.decomposition.newton_pcp import barrier
from rpca_ref import testing

ROUTES = [(model, method) for model in ("lld", "pcp", "row_cell") for method in ("auto", "admm")]
ROUTES += [("block_sparse", method) for method in ("auto", "admm", "alm-dr")]
every_route = pytest.mark.parametrize(("model", "method"), ROUTES)
trivial_is_fine = pytest.mark.filterwarnings("ignore::certificates.TrivialAnswerWarning")


def proven(model, X, tol=1e-6, **keywords):
    solution = getattr(rpca_fast, model)(X, tol=tol, **keywords)
    assert solution.status == "optimal"
    assert certificates.certify(X, solution, tol).ok
    return solution


def centred(load):
    X = load().data
    return X - np.median(X, axis=0)


def distance(A, B):
    return np.linalg.norm(A - B) / np.linalg.norm(B)


def sparsely_corrupted(n, p, rank):
    rng = np.random.default_rng(0)
    L = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, p))
    return L + (rng.random((n, p)) < 0.05) * rng.uniform(-50, 50, (n, p)), L


@every_route
@trivial_is_fine
def test_known_optima_are_met_and_proven_in_spite_of_rounding(model, method, known_optima):
    for X, parameters, optimum in known_optima(model):
        loose = proven(model, X, method=method, **parameters)
        tight = proven(model, X, 1e-7, method=method, **parameters)
        rigorous = certificates.certify(X, tight, rigorous=True)
        assert rigorous.ok
        for found in loose, rigorous:
            assert found.lower * (1 - 1e-9) <= optimum <= found.upper * (1 + 1e-9)


@pytest.mark.parametrize(
    ("model", "method", "load"),
    [(*route, load) for route in ROUTES for load in (load_wine, load_breast_cancer)]
    + [(model, method, load_digits) for model, method in ROUTES if method != "admm"],
)
@trivial_is_fine
def test_raw_unscaled_data_is_certified(model, method, load):
    solution = proven(model, centred(load), 1e-4 if method == "alm-dr" else 1e-6, method=method)
    if method == "auto" and model != "block_sparse" and load is load_breast_cancer:
        assert solution.n_iter <= 300


@pytest.mark.parametrize("method", ["admm", "alm-dr"])
def test_block_sparse_recovers_the_low_rank_part_as_in_table_iii(method):
    sample = testing.block_sparse(200, 200, 8, 8)
    solution = proven("block_sparse", sample.X, 1e-9, method=method)
    assert distance(solution.low_rank, sample.low_rank) < 1e-7
    assert len(solution.components) == 8


def test_alm_dr_as_printed_finds_the_same_answer():
    X = testing.block_sparse(100, 100, 3, 3).X
    L, n_svds = printed_alm_dr(X)
    solution = proven("block_sparse", X, 1e-9, method="alm-dr")
    assert distance(L, solution.low_rank) < 1e-6
    assert solution.n_iter < n_svds


@pytest.mark.parametrize("shape", [(60, 50), (380, 360), (300, 500)])
def test_pcp_recovers_the_low_rank_part(shape):
    X, L = sparsely_corrupted(*shape, rank=3)
    solution = proven("pcp", X, 1e-8)
    assert distance(solution.low_rank, L) < 1e-6
    assert len(solution.components) == 3


@pytest.mark.parametrize("shape", [(80, 70), (70, 80), (400, 350)])
def test_pcp_fills_in_missing_entries(shape):
    X, L = sparsely_corrupted(*shape, rank=2)
    missing = np.random.default_rng(1).random(shape) < 0.1
    solution = proven("pcp", np.where(missing, np.nan, X), 1e-8)
    assert distance(solution.low_rank[missing], L[missing]) < 1e-5
    assert not solution.corruption[missing].any()


@pytest.mark.parametrize("shape", [(120, 60), (80, 120)])
def test_row_cell_tells_bad_rows_from_bad_cells(shape):
    X, L = sparsely_corrupted(*shape, rank=2)
    X[:4] = 10 * np.random.default_rng(1).standard_normal((4, shape[1]))
    solution = proven("row_cell", X, 1e-9, gamma=0.45)
    rows, cells = solution.split_corruption()
    np.testing.assert_allclose(rows + cells, solution.corruption)
    assert distance(solution.low_rank[4:], L[4:]) < 0.1
    assert np.linalg.norm(rows[:4], axis=1).min() > 5 * np.linalg.norm(rows[4:], axis=1).max()
    assert distance(cells[4:], (X - L)[4:]) < 0.1
    price = 0.45 * np.linalg.norm(rows, axis=1).sum() + solution.problem.lam * np.abs(cells).sum()
    assert solution.singular_values.sum() + price == pytest.approx(solution.objective)


@pytest.mark.parametrize(("model", "weights"), [("lld", {"gamma": 0.3}), ("pcp", {"lam": 0.1})])
def test_lld_and_pcp_are_the_two_ends_of_row_cell(model, weights):
    X = sparsely_corrupted(40, 8, rank=2)[0]
    end = proven(model, X, **weights)
    joined = proven("row_cell", X, **{"gamma": 0.3, "lam": 0.3} | weights)
    assert joined.objective == pytest.approx(end.objective, rel=2e-6)
    np.testing.assert_array_equal(end.split_corruption()[model == "pcp"], end.corruption)


@pytest.mark.parametrize("shape", [(48, 12, 8), (8, 2, 30), (4000, 1000, 30)])
@pytest.mark.parametrize("missing", [False, True])
def test_noisy_lld_spends_all_its_noise_and_costs_less(shape, missing):
    X = testing.haystack(*shape, 2).X.copy()
    eta = 0.05 * np.linalg.norm(X)
    if missing:
        X[::3, 1] = np.nan
    noisy, exact = proven("lld", X, eta=eta), proven("lld", X)
    noise = np.nan_to_num(X - noisy.low_rank - noisy.corruption)
    assert np.linalg.norm(noise) == pytest.approx(eta)
    assert noisy.upper < exact.lower


@pytest.mark.parametrize("n_inliers", [160, 16_000])
def test_newton_agrees_with_admm_in_far_fewer_steps(n_inliers):
    X = testing.haystack(n_inliers, n_inliers // 4, 20, 5).X
    newton, admm = proven("lld", X), proven("lld", X, method="admm")
    assert (newton.method, admm.method) == ("newton", "admm")
    assert max(newton.lower, admm.lower) <= min(newton.upper, admm.upper)
    assert newton.n_iter <= admm.n_iter / 2


@pytest.mark.parametrize("missing", [False, True])
def test_pcp_by_newton_agrees_with_admm(missing):
    X = testing.haystack(2400, 600, 8, 2).X.copy()
    if missing:
        X[::50, 3] = np.nan
    newton, admm = proven("pcp", X, 1e-8), proven("pcp", X, 1e-7, method="admm")
    assert newton.method == "newton"
    assert max(newton.lower, admm.lower) <= min(newton.upper, admm.upper)
    assert newton.n_iter <= admm.n_iter / 4
    assert len(newton.components) == len(admm.components)


def test_pcp_needs_no_more_steps_for_ten_times_the_rows():
    few, many = (proven("pcp", testing.haystack(4 * m, m, 20, 3).X) for m in (400, 4000))
    assert many.n_iter <= 1.2 * few.n_iter


def test_a_dual_within_rounding_of_its_limits_does_not_slow_newton():
    X = testing.haystack(2400, 600, 8, 2).X
    instance = Instance(X, certificates.PCP(3000**-0.5).penalty)
    bounds = Bounds(instance, 1e-6)
    bounds.dual[0] = np.sign(X) * np.nextafter(instance.penalty.b, 0)
    bounds.lower = 0.999 * bounds.upper
    _, (Q,) = next(barrier(bounds)).point()
    assert np.mean(np.abs(Q) < instance.penalty.b) < 0.05


@pytest.mark.parametrize("seed", range(10))
def test_each_row_is_maximised_within_its_box(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((6, 6)) * 10 ** rng.uniform(-2, 1, 6)
    X, limits = rng.standard_normal((20, 6)), 1.0 * (rng.random((20, 6)) < 0.9)
    Q = np.zeros_like(X)
    box_qp.maximise(X, A.T @ A, Q, limits, slack=1e-10)
    assert (np.abs(Q) <= limits).all()
    for x, q, seen in zip(X, Q, limits > 0, strict=True):
        best = lsq_linear(A[:, seen], np.linalg.solve(A.T, x), (-1, 1), method="bvls", tol=1e-14)
        assert q[seen] == pytest.approx(best.x, abs=1e-6)


def test_the_curvature_for_pcp_is_the_derivative_of_the_gram_matrix(monkeypatch):
    monkeypatch.setattr(box_qp, "BATCH_CELLS", 20)
    rng = np.random.default_rng(0)
    X, A = rng.standard_normal((60, 4)), rng.standard_normal((5, 4))
    S, change = A.T @ A / 5, symmetric(1e-7 * rng.standard_normal((4, 4)))
    Q, moved = np.zeros((2, *X.shape))
    box_qp.maximise(X, S, Q, np.ones_like(X), 1e-13)
    box_qp.maximise(X, S + change, moved, np.ones_like(X), 1e-13)
    curvature = box_qp.Curvature(S, Q, np.abs(Q) < 1)
    assert distance(curvature(change), Q.T @ Q - moved.T @ moved) < 1e-4


@pytest.mark.parametrize(
    ("model", "parameters", "missing"),
    [
        ("lld", {}, False),
        ("lld", {"eta": 30.0}, True),
        ("pcp", {}, False),
        ("pcp", {}, True),
        ("block_sparse", {"lam": 0.7}, False),
        ("row_cell", {}, False),
        ("row_cell", {}, True),
    ],
)
def test_the_interior_point_method_agrees_with_admm(model, parameters, missing, monkeypatch):
    X = centred(load_wine)[::6, 4:]
    if missing:
        X[::4, 2] = np.nan
    admm = proven(model, X, method="admm", **parameters)
    monkeypatch.setattr("rpca_fast.solvers.decomposition.method_choice._admm_budget", lambda _: 0)
    monkeypatch.setattr("rpca_fast.solvers.decomposition.method_choice.TALL", 100)
    interior = proven(model, X, **parameters)
    assert interior.method == "interior-point"
    assert interior.n_iter < 40
    assert max(interior.lower, admm.lower) <= min(interior.upper, admm.upper)


@pytest.mark.parametrize(("model", "method"), [*ROUTES, ("pcp", "newton")])
@trivial_is_fine
@pytest.mark.filterwarnings("ignore::certificates.DominantRowsWarning")
def test_small_awkward_matrices_are_certified(model, method, monkeypatch):
    if method == "newton":  # make "auto" start with it, whatever the shape
        monkeypatch.setattr(method_choice, "TALL", 0)
        monkeypatch.setattr(method_choice, "_admm_before_newton", lambda *_: iter(()))
        method = "auto"
    rng = np.random.default_rng(0)
    for _ in range(25):
        n, p, rank = rng.integers(1, [25, 10, 6])
        X = rng.integers(-3, 4, (n, rank)) @ rng.integers(-3, 4, (rank, p))
        X = X[rng.integers(n, size=n)] * 10 ** rng.uniform(-4, 4, p)
        if model != "block_sparse" and rng.random() < 0.4:
            X[rng.integers(n)] = X[:, rng.integers(p)] = np.nan
        proven(model, X, method=method)
