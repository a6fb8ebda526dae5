"""ROC-PCA's fast methods, each on its own, and the local certificate."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import rpca_ref
from certificates import NotCertifiedWarning, certify, load, save
from certificates.roc_pca.penalties import PENALTIES, Rule
from rpca_fast import roc_pca
from rpca_fast.detection.adjusted_variance import robust_adjusted_variance
from rpca_fast.roc_pca import METHODS
from rpca_fast.solvers.roc.cayley import cayley
from rpca_ref import testing

# Both are wide enough for "batch" to take more than one.
ROWS = testing.orthogonal_complement(50, 12, 2, 4)
ENTRIES = testing.orthogonal_complement(60, 11, 2, 8, kind="element", shift=12)


def tilt(solution, sample):
    V, truth = solution.components, sample.components
    return np.linalg.norm(V - V @ truth.T @ truth, 2)


def failed(X, solution):
    return {check.name for check in certify(X, solution).checks if not check.passed}


def threshold(t, penalty, lam, eta, a=3.7):
    """Θ as She (2012) and Fan and Li (2001) give it, for t ≥ 0."""
    soft = np.maximum(t - lam, 0)
    if penalty == "scad":
        return np.select([t <= 2 * lam, t <= a * lam], [soft, ((a - 1) * t - a * lam) / (a - 2)], t)
    return {"soft": soft, "hard": t * (t > lam), "hard-ridge": t * (t > lam) / (1 + eta)}[penalty]


def paper_terms(X, solution):
    """V⊥, XV⊥ − 1μᵀ and S, as the paper writes them."""
    problem, U = solution.problem, solution.complement
    if U is None:
        U = np.linalg.svd(solution.components)[2][len(solution.components) :]
    Z = (X - solution.center) @ U.T
    if problem.penalty:
        t = np.abs(Z) if problem.kind == "element" else np.linalg.norm(Z, axis=1, keepdims=True)
        return U.T, Z, Z / t * threshold(t, problem.penalty, problem.lam, problem.eta)
    S, at = np.zeros_like(Z), solution.outliers
    at = at if solution.entries is None else tuple(solution.entries.T)
    S[at] = Z[at] / (1 + problem.eta)
    return U.T, Z, S


def assert_equations_7(X, solution):
    V, Z, S = paper_terms(X, solution)
    psi = Z - S
    assert solution.status == "stationary"
    assert certify(X, solution, rigorous=True).ok
    assert np.abs(psi.sum(axis=0)).max() < 1e-6 * np.abs(psi).sum()
    assert np.abs(X.T @ psi - V @ psi.T @ X @ V).max() < 1e-6 * np.abs(X.T @ np.abs(psi)).max()
    assert np.flatnonzero(S.any(axis=1)).tolist() == solution.outliers.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_the_known_optima_are_found(known_optima, method):
    for X, parameters, optimum in known_optima("roc_pca"):
        assert roc_pca(X, **parameters, method=method).objective == pytest.approx(optimum, 1e-9)


def test_the_proven_optimum_is_found_on_planted_problems():
    found = 0
    for seed in range(100):
        n, p, r, q = np.random.default_rng(seed).integers([15, 4, 1, 2], [31, 11, 4, 6]).tolist()
        if seed % 2:
            X = testing.haystack(n - q, q, p, r, random_state=seed).X
        else:
            X = testing.orthogonal_complement(n, p, r, q, random_state=seed).X
        proof, fast = rpca_ref.roc_pca(X, r, q), roc_pca(X, r, q)
        assert proof.status == "optimal"
        assert fast.upper >= proof.lower
        found += fast.objective <= proof.lower * (1 + 1e-6)
    assert found >= 95


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wide", [False, True])
def test_each_method_meets_the_oracle(method, wide):
    sample = testing.orthogonal_complement(16, 40, 2, 3, signal=30) if wide else ROWS
    X, q = sample.X, len(sample.outliers)
    solution = roc_pca(X, 2, q, method=method)
    assert solution.method == method
    assert solution.objective == pytest.approx(rpca_ref.roc_pca(X, 2, q).objective, 1e-9)
    assert solution.outliers.tolist() == sample.outliers.tolist()
    assert_equations_7(X, solution)


@pytest.mark.parametrize("method", ["stiefel", "batch"])
@pytest.mark.parametrize("penalty", [None, *PENALTIES])
@pytest.mark.parametrize("kind", ["row", "element"])
def test_each_form_finds_the_planted_outliers(kind, penalty, method):
    sample, q, lam = (ROWS, 4, 6.0) if kind == "row" else (ENTRIES, 8, 4.0)
    form = {"penalty": penalty, "lam": lam} if penalty else {"n_outliers": q}
    solution = roc_pca(sample.X, 2, kind=kind, method=method, n_starts=3, **form)
    assert_equations_7(sample.X, solution)
    assert solution.outliers.tolist() == sample.outliers.tolist()
    assert tilt(solution, sample) < 0.15


@pytest.mark.parametrize("kind", ["row", "element"])
def test_the_objective_is_the_papers(kind):
    solution = roc_pca(ENTRIES.X, 2, 8, kind=kind, eta=0.3, n_starts=2)
    _, Z, S = paper_terms(ENTRIES.X, solution)
    assert solution.objective == pytest.approx(((Z - S) ** 2 + 0.3 * S**2).sum() / 2, 1e-12)
    assert solution.objective < solution.upper < solution.objective * (1 + 1e-11)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_each_cost_is_the_integral_of_psi(penalty):
    t, rule = np.linspace(0, 8, 80_001), Rule(penalty, lam=1.5, eta=0.2)
    psi = t - threshold(t, penalty, 1.5, 0.2)
    assert np.allclose(rule.cost(t), cumulative_trapezoid(psi, t, initial=0), atol=2e-4)
    assert np.allclose((rule.weight(t) * t)[t > 1.5], psi[t > 1.5])


def test_no_outliers_is_pca_and_no_ridge_is_trimming():
    def pca(X):
        return (np.linalg.svd(X - X.mean(axis=0), compute_uv=False)[2:] ** 2).sum() / 2

    assert roc_pca(ROWS.X, 2, 0).objective == pytest.approx(pca(ROWS.X))
    trimmed = pca(np.delete(ROWS.X, ROWS.outliers, axis=0))
    assert roc_pca(ROWS.X, 2, 4, eta=0).objective == pytest.approx(trimmed)


@pytest.mark.parametrize("d", [2, 5])
def test_both_cayley_formulas_follow_the_direction_and_stay_orthonormal(d):
    rng = np.random.default_rng(d)
    U, G = np.linalg.qr(rng.standard_normal((7, d)))[0].T, rng.standard_normal((d, 7))
    direction = G - U @ G.T @ U
    assert np.allclose((U - cayley(U, direction, 1e-7)) / 1e-7, direction, atol=1e-5)
    far = cayley(U, direction, 3.0)
    assert np.allclose(far @ far.T, np.eye(d))


def test_the_certificate_says_that_it_is_local():
    solution = roc_pca(ROWS.X, 2, 4)
    certificate = certify(ROWS.X, solution)
    assert certificate.local
    assert certificate.lower == solution.lower == 0
    assert "not proven optimal" in certificate.verdict
    assert failed(ROWS.X, replace(solution, lower=solution.upper)) == {"stated bounds"}


def test_each_check_refuses_its_own_fault():
    X, solution = ROWS.X, roc_pca(ROWS.X, 2, 4)
    V, c, outliers = solution.components, solution.center, solution.outliers
    u = np.linalg.svd(V)[2][-1]
    wrong = np.setdiff1d(range(len(X)), outliers)[:4]
    w = np.where(np.isin(range(len(X)), wrong), 1e-3 / 1.001, 1.0)
    mean = np.average(X, axis=0, weights=w)
    refit = {"center": mean, "components": np.linalg.svd((X - mean) * w[:, None] ** 0.5)[2][:2]}
    for name, change in [
        ("feasibility", {"components": V * 1.001}),
        ("outlier list", {"outliers": np.append(outliers, outliers[0])}),
        ("outlier list", {"outliers": np.append(outliers, len(X))}),
        ("centre among the rows", {"center": c + V[0]}),
        ("centre equation", {"center": c + 1e-4 * u}),
        ("subspace equation", {"components": V + np.outer([1e-5, 0], u)}),
        ("thresholding fixed point", {"outliers": wrong, **refit}),
        ("thresholding fixed point", {"problem": replace(solution.problem, n_outliers=5)}),
        ("well-formed", {"outliers": outliers * 1.0}),
        ("well-formed", {"center": c[1:]}),
        ("well-formed", {"complement": V}),
    ]:
        claims = {"stated objective", "stated bounds"}
        assert failed(X, replace(solution, **change)) - claims == {name}
    assert not certify(X, replace(solution, center=c + 1e25 * V[0])).ok


def test_element_type_is_checked_in_its_own_basis():
    X, solution = ENTRIES.X, roc_pca(ENTRIES.X, 2, 8, kind="element", n_starts=2)
    turn = np.eye(9) + 1e-5 * (np.eye(9, k=1) - np.eye(9, k=-1))
    turned = replace(solution, complement=turn @ solution.complement)
    assert "subspace equation" in failed(X, turned)
    assert failed(X, replace(solution, complement=None)) == {"well-formed"}
    assert failed(X, replace(solution, outliers=solution.outliers[1:])) == {"outlier list"}


@pytest.mark.parametrize("lam", [1.0, 50.0])
def test_a_penalised_answer_holds_for_its_own_threshold_only(lam):
    solution = roc_pca(ROWS.X, 2, penalty="hard", lam=6, n_starts=2)
    other = replace(solution, problem=replace(solution.problem, lam=lam))
    assert "thresholding fixed point" in failed(ROWS.X, other)


@pytest.mark.parametrize(
    "form", [{"n_outliers": 4}, {"kind": "element", "penalty": "scad", "lam": 4}]
)
def test_a_saved_answer_checks_and_starts_another(form, tmp_path):
    solution = roc_pca(ENTRIES.X, 2, n_starts=2, **form)
    save(tmp_path / "local.npz", ENTRIES.X, solution)
    X, loaded = load(tmp_path / "local.npz")
    assert loaded.problem == solution.problem
    assert certify(X, loaded).ok
    again = roc_pca(X, 2, warm_start=loaded, **form)
    assert again.n_iter == 1
    assert again.objective == pytest.approx(solution.objective)
    assert roc_pca(X, 3, warm_start=loaded, **form).objective < solution.objective


@pytest.mark.parametrize("method", METHODS)
def test_stopping_early_is_visible(method):
    X, seen = np.random.default_rng(0).standard_normal((3000, 6)), []
    for status, limit in [
        ("max_iter", {"max_iter": 1}),
        ("time_limit", {"time_limit": 0}),
        ("inaccurate", {"callback": lambda progress: seen.append(progress) or True}),
    ]:
        with pytest.warns(NotCertifiedWarning, match="not stationary"):
            solution = roc_pca(X, 2, 1000, method=method, **limit)
        assert solution.status == status
    assert seen[0].lower == 0 < seen[0].upper


@pytest.mark.parametrize("method", METHODS)
def test_components_are_ordered_by_the_variance_of_regular_rows(method):
    X = np.random.default_rng(1).standard_normal((60, 5)) * [2, 9, 4, 0.1, 0.1]
    X[:3] += [30, 0, 0, 5, 5]
    V = roc_pca(X, 3, 3, method=method, n_starts=3).components
    assert np.abs(V).argmax(axis=1).tolist() == [1, 2, 0]


def test_sequential_order_ignores_outliers_within_the_subspace():
    X = np.random.default_rng(2).standard_normal((100, 4)) * [5, 1, 0.01, 0.01]
    X[:4, 1] = [50, -50, 51, -51]
    X[:4, 2:] = 0
    plain, sequential = (roc_pca(X, 2, 6, order=order) for order in ("variance", "sequential"))
    assert np.abs(plain.components[0]).argmax() == 1
    assert np.abs(sequential.components[0]).argmax() == 0
    assert sequential.status == "stationary"
    assert sequential.objective == pytest.approx(plain.objective)


def test_robust_adjusted_variance_is_of_the_regular_rows():
    clean = np.delete(ROWS.X, ROWS.outliers, axis=0)
    variances, axes = np.linalg.eigh(np.cov(clean.T))
    oblique = np.cumsum(axes.T[::-1][:3], axis=0)
    shares = robust_adjusted_variance(ROWS.X + 1e8, oblique, ROWS.outliers)
    assert shares == pytest.approx(np.cumsum(variances[::-1])[:3] / variances.sum())
    for components, outliers in [
        (axes[[0, 0]], []),
        (axes, [50]),
        (axes, [0.5]),
        (axes, range(50)),
    ]:
        with pytest.raises(ValueError, match=r"components|outliers"):
            robust_adjusted_variance(ROWS.X, components, outliers)


@pytest.mark.filterwarnings("ignore::certificates.TrivialAnswerWarning")
@pytest.mark.parametrize("seed", [0, 1, 4, 15])
def test_a_flat_penalty_does_not_stall_the_descent_near_an_exact_fit(seed):
    """Some starts can fit all the entries that they keep, and end with the penalty alone."""
    X = np.random.default_rng(seed).standard_normal((7, 6))
    solution = roc_pca(X, 2, penalty="hard", lam=0.1, kind="element")
    assert solution.status == "stationary"
