"""A certificate never lies: not for corrupted solutions, and not because of rounding."""

from dataclasses import replace
from functools import partial

import exact
import numpy as np
import pytest
from cases import CASES, SPARSE, contaminated, solved
from hypothesis import given
from hypothesis import strategies as st

import rpca_fast
from certificates import certify
from certificates.arithmetic import krylov, rounding
from certificates.arithmetic.rounding import RIGOROUS
from rpca_ref.testing import VARIANTS, haystack, strategies

CONVEX = ["reaper", "rreaper", "lld", "block_sparse", "pcp", "row_cell", "mdr"]
pytestmark = pytest.mark.filterwarnings(
    "ignore::certificates.TrivialAnswerWarning",
    "ignore::certificates.DominantRowsWarning",
    "ignore::certificates.NotCertifiedWarning",
)


def draw_solved(data, model, tol):
    case = data.draw(strategies.cases(model, variants=VARIANTS[model], edges_only=True))
    return case.X, getattr(rpca_fast, model)(case.X, **case.parameters, tol=tol, max_iter=300)


def corrupt(array, rng):
    """Damage an array slightly, grossly, or absurdly."""
    size = np.abs(array).max(initial=0) or 1.0
    noise, cell = rng.standard_normal(array.shape), rng.random(array.shape) < 0.2
    with np.errstate(all="ignore"):
        return [
            array * (1 + 10 ** rng.uniform(-15, 0)),
            array * (1 - 10 ** rng.uniform(-15, 0)),
            array * 10 ** rng.uniform(-320, 308),
            array * 10 ** rng.uniform(-200, 200, array.shape[:1] + (1,) * (array.ndim - 1)),
            array + noise * size * 10 ** rng.uniform(-15, 3),
            np.where(cell, rng.choice([np.nan, np.inf, 1e308, -1e160, 5e-324, 0.0]), array),
            np.ones_like(array),
            np.zeros_like(array),
            np.sign(array),
            -array,
            rng.permutation(array),
            np.concatenate([array[:1]] * 2 + [array[2:]]),
            array[1:],
            array.T,
        ][rng.integers(14)]


def assert_no_corruption_misleads(X, honest, rng, trials):
    truth = certify(X, honest, rigorous=True)
    for _ in range(trials):
        arrays = honest.arrays()
        names = rng.choice(list(arrays), rng.integers(1, len(arrays) + 1), replace=False)
        changes = {name: corrupt(arrays[name], rng) for name in names}
        if hasattr(honest, "smoothing") and rng.random() < 0.3:
            changes |= {"dual": None, "smoothing": 10 ** rng.uniform(-300, 300)}
        for rigorous in False, True:
            found = certify(X, replace(honest, **changes), rigorous=rigorous)
            assert found.lower <= truth.upper, (changes, found)
            assert found.upper >= truth.lower, (changes, found)


@pytest.mark.parametrize("model", CONVEX)
@given(st.data(), st.integers(0, 2**32))
def test_no_corruption_makes_the_interval_miss_the_optimum(model, data, seed):
    X, honest = draw_solved(data, model, tol=1e-9)
    assert_no_corruption_misleads(X, honest, np.random.default_rng(seed), trials=10)


@pytest.mark.parametrize("case", CASES)
def test_nor_for_any_form_of_dual(case):
    assert_no_corruption_misleads(*solved(case), np.random.default_rng(0), trials=100)


def test_an_n_by_n_dual_cannot_magnify_the_rounding_of_long_rows():
    """The optimum is 0. The dual is huge along the null vector, which only rounding makes count."""
    p, rng = 30_000, np.random.default_rng(0)
    for _ in range(12):
        X = np.outer(rng.uniform(0.5, 1, 2), np.ones(p))
        null, main = np.linalg.eigh(X @ X.T)[1].T
        dual = (3e6 * np.outer(null, null) + 1e-3 * np.outer(main, main)) / np.sqrt(p)
        assert certify(X, replace(rpca_fast.reaper(X, 1), dual=dual)).lower == 0


def encloses_the_exact_values(X, solution):
    certificate = certify(X, solution, rigorous=True)
    lower, upper = exact.bounds(X, solution)
    return exact.rational(certificate.lower) <= lower and upper <= exact.rational(certificate.upper)


@pytest.mark.parametrize("model", CONVEX)
@given(st.data())
def test_rigorous_bounds_enclose_the_exact_values_of_their_points(model, data):
    assert encloses_the_exact_values(*draw_solved(data, model, tol=1e-12))


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_an_n_by_n_dual_is_in_the_units_of_the_data(unit):
    X = unit * contaminated(4, 9)
    solution = rpca_fast.reaper(X, 1, tol=1e-2)
    assert solution.dual.shape == (4, 4)
    assert encloses_the_exact_values(X, solution)


def test_that_comparison_notices_rounding(monkeypatch):
    """Without the allowances it fails for every family of models."""
    solutions = [solved(case) for case in CASES if CASES[case][1] is not SPARSE]
    solutions += [(X, rpca_fast.reaper(X, 1)) for X in map(contaminated, range(12, 60))]
    assert all(encloses_the_exact_values(*pair) for pair in solutions)
    monkeypatch.setattr(rounding, "UNIT_ROUNDOFF", 2.0**-70)
    caught = {type(s) for X, s in solutions if not encloses_the_exact_values(X, s)}
    assert caught == {type(s) for _, s in solutions}


@given(strategies.cases("pcp", edges_only=True), st.floats(-1, 1))
def test_the_verified_eigenvalue_holds_whatever_estimate_it_is_given(case, error):
    half = case.X.T @ np.flipud(case.X)
    S = half + half.T
    top = exact.eigenvalues(exact.matrix(S))[0]
    assert exact.rational(RIGOROUS.top_eigenvalue(S)) >= top
    assert exact.rational(RIGOROUS.top_eigenvalue(S, float(top) * (1 + error**9))) >= top


def test_the_verified_eigenvalue_does_not_trust_lapack(monkeypatch):
    S = np.diag([1.0, 2.0, 3.0])
    monkeypatch.setattr(np.linalg, "cholesky", lambda A: np.zeros_like(A))
    assert RIGOROUS.top_eigenvalue(S, estimate=1.0) >= 3


@given(strategies.cases("pcp", edges_only=True))
def test_norm_bounds_hold_exactly(case):
    A = exact.matrix(case.X)
    assert exact.rational(RIGOROUS.norm(case.X)) >= exact.frobenius(A)
    assert exact.rational(RIGOROUS.spectral_norm(case.X)) >= exact.singular_values(A)[0]
    B = np.linalg.qr(case.X)[0].T
    defect = exact.matrix(B) @ exact.matrix(B).T - exact.matrix(np.eye(len(B)))
    assert exact.rational(RIGOROUS.orthonormality_defect(B)) >= exact.singular_values(defect)[0]


@pytest.mark.parametrize("model", CONVEX)
def test_known_optima_are_proven_to_1e_6_in_spite_of_rounding(model, known_optima):
    for X, parameters, optimum in known_optima(model):
        certificate = certify(
            X, getattr(rpca_fast, model)(X, **parameters, tol=1e-7), rigorous=True
        )
        assert certificate.ok
        assert certificate.lower * (1 - 1e-9) <= optimum <= certificate.upper * (1 + 1e-9)


@pytest.fixture
def guessing(monkeypatch):
    """Small matrices take the route of large ones, with a Krylov space too short to be right."""
    monkeypatch.setattr(krylov, "is_worthwhile", lambda S, start: len(start) > 0)
    monkeypatch.setattr(krylov, "DEPTH", 2)


@pytest.mark.usefixtures("guessing")
@pytest.mark.parametrize("model", ["reaper", "rreaper", "mdr"])
@given(st.data(), st.integers(0, 2**32))
def test_guessed_eigenvalues_mislead_no_bound(model, data, seed):
    X, honest = draw_solved(data, model, tol=1e-9)
    assert encloses_the_exact_values(X, honest)
    assert_no_corruption_misleads(X, honest, np.random.default_rng(seed), trials=10)


@pytest.mark.usefixtures("guessing")
@pytest.mark.parametrize("rigorous", [False, True])
def test_an_answer_that_hides_the_top_eigenvector_is_refused(rigorous, monkeypatch):
    """The second axis is a stationary point, and no Krylov space from it reaches the first."""
    X, wrong = np.array([[3.0, 0], [-3, 0], [0, 1], [0, -1]]), np.array([[0.0, 1]])
    subspace = replace(rpca_fast.reaper(X, 1), basis=wrong, eigenvalues=np.ones(1), dual=None)
    spread = replace(rpca_fast.mdr(X), factor=np.array([[1.0], [1], [1], [-1]]), dual=np.ones(4))
    assert certify(X, subspace, rigorous=rigorous).lower <= 2
    assert certify(X, spread, rigorous=rigorous).upper >= np.sqrt(40)
    monkeypatch.setattr(krylov, "is_below", lambda *_: True)  # only the plain check believes it
    assert (certify(X, subspace, rigorous=rigorous).lower <= 2) == rigorous
    assert (certify(X, spread, rigorous=rigorous).upper >= np.sqrt(40)) == rigorous


@pytest.mark.parametrize("solve", [partial(rpca_fast.reaper, n_components=3), rpca_fast.mdr])
def test_many_columns_need_no_dense_decomposition_and_lose_little(solve, monkeypatch):
    X = haystack(480, 120, 520, 3).X
    solution = solve(X)
    with monkeypatch.context() as patch:
        patch.setattr(krylov, "SMALLEST", 10**6)
        dense = certify(X, solution)
    monkeypatch.setattr("scipy.linalg.eigvalsh", None)
    for rigorous in False, True:
        found = certify(X, solution, rigorous=rigorous)
        assert found.ok
        assert dense.gap <= found.gap <= 1.02 * dense.gap + 1e-9 * rigorous


def test_a_loose_answer_on_many_columns_is_not_said_to_overclaim(monkeypatch):
    X = haystack(480, 120, 520, 3).X
    with monkeypatch.context() as patch:
        patch.setattr(krylov, "SMALLEST", 10**6)
        rough = rpca_fast.reaper(X, 3, tol=1e-2)
    failed = {check.name for check in certify(X, rough).checks if not check.passed}
    assert "objective gap" in failed
    assert "stated bounds" not in failed


def test_the_test_by_factorisation_restores_its_matrix():
    A = np.random.default_rng(0).standard_normal((300, 300))
    S = A + A.T
    values, vectors = np.linalg.eigh(S)
    F = vectors[:, -1:] * np.sqrt(values[-1] - values[-2])
    levels = values[-2] + 1e-9, values[-2] - 1e-9, np.nan, np.inf
    assert [krylov.is_below(S, t, F) for t in levels] == [True, False, False, False]
    assert np.array_equal(S, A + A.T)


@pytest.mark.parametrize("model", ["lld", "pcp", "row_cell", "block_sparse"])
def test_a_decomposition_s_bounds_are_those_of_all_its_blocks(model, monkeypatch):
    X, rng = np.random.default_rng(0).standard_normal((41, 5)), np.random.default_rng(1)
    X[:, 1:] += 3 * X[:, :1]
    if model != "block_sparse":
        X[rng.random(X.shape) < 0.05] = np.nan
    honest = getattr(rpca_fast, model)(X, **({"eta": 1.0} if model == "lld" else {}))
    claims = [honest]
    for name, array in honest.arrays().items():
        spoiled = array.copy()
        spoiled[-1] = 1.5 * spoiled[-1] + 0.1
        claims.append(replace(honest, **{name: spoiled}))
    whole = [certify(X, claim, rigorous=True) for claim in claims]
    monkeypatch.setattr("certificates.rows.PASS_BLOCK", 1)
    monkeypatch.setattr("certificates.data.sources.RUN_CELLS", 50)
    for claim, wanted in zip(claims, whole, strict=True):
        found = certify(X, claim, rigorous=True)
        assert (found.lower, found.upper) == pytest.approx((wanted.lower, wanted.upper), rel=1e-13)
        assert found.failures == wanted.failures


@pytest.mark.parametrize("A", [np.array([[0.7]], np.float32), np.array([[2**32]])])
def test_the_spectral_norm_is_bounded_for_any_type_of_number(A):
    assert RIGOROUS.spectral_norm(A) >= A.item()
