"""The ROC-PCA oracle against enumeration, and its search tree as a proof that cannot be forged."""

import math
from dataclasses import replace
from itertools import combinations

import exact
import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import rpca_ref
from certificates import NotCertifiedWarning, certify, load, save
from certificates.roc_pca.search_tree import LEAF
from rpca_ref.testing import strategies

awkward = pytest.mark.filterwarnings(
    "ignore::certificates.TrivialAnswerWarning",
    "ignore::certificates.DominantRowsWarning",
    "ignore::certificates.NotCertifiedWarning",
)


def exact_optimum(X, r, q, eta):
    """Weighted PCA for every set of outliers, in rational arithmetic."""
    X, omega = exact.matrix(X), exact.rational(eta) / (1 + exact.rational(eta))

    def value(outliers):
        w = np.array([omega if i in outliers else fmpq(1) for i in range(len(X))])
        D = X - w @ X / (w.sum() or 1)
        return sum(exact.eigenvalues((D.T * w) @ D)[r:], fmpq(0)) / 2

    return min(map(value, combinations(range(len(X)), min(q, len(X)))))


def holds(certificate, optimum):
    below = exact.rational(certificate.lower) <= optimum
    return below and (certificate.upper == np.inf or optimum <= exact.rational(certificate.upper))


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, p = draw(st.sampled_from([(7, 3), (8, 2), (6, 4), (5, 7), (3, 2), (1, 3)]))
    X = rng.standard_normal((n, p))
    changes = {
        "flat": lambda X: X[:, :1] * X[0] + 1e-9 * X,
        "ties": np.round,
        "copies": lambda X: X[rng.integers(0, n, n)],
        "columns": lambda X: X * 10.0 ** rng.integers(-5, 5, p),
        "far row": lambda X: np.vstack([X[1:], X[:1] * 1e12]),
        "offset": lambda X: X + 1e8,
    }
    for name in draw(st.lists(st.sampled_from(list(changes)), max_size=2, unique=True)):
        X = changes[name](X)
    X = X * draw(st.sampled_from([1, 1, 1e-150, 1e120]))
    return X, draw(st.integers(1, 2)), draw(st.integers(0, 3)), draw(st.sampled_from([1e-3, 0, 2]))


def solve(X, r, q, eta):
    return rpca_ref.roc_pca(X, r, q, eta=eta)


@pytest.fixture(scope="module")
def case():
    X = np.random.default_rng(3).standard_normal((9, 3))
    return X, rpca_ref.roc_pca(X, 1, 2), exact_optimum(X, 1, 2, 1e-3)


def test_the_known_optima_are_proven(known_optima):
    for X, parameters, optimum in known_optima("roc_pca"):
        solution = rpca_ref.roc_pca(X, **parameters)
        certificate = certify(X, solution, rigorous=True)
        assert solution.status == "optimal"
        assert certificate.ok
        assert not certificate.local
        assert certificate.lower * (1 - 1e-9) <= optimum <= certificate.upper * (1 + 1e-9)


def as_narrow_as_rounding_allows(X, interval):
    """A residual is rounded a few dozen times, the centre once, and squares may underflow."""
    spread, size = math.hypot(*(X - np.median(X, axis=0)).flat), math.hypot(*X.flat)
    allowed = 3e-14 * spread + 2e-16 * size + 1e-161
    return math.sqrt(interval.upper) - math.sqrt(interval.lower) <= allowed


@awkward
@given(problems())
def test_the_oracle_agrees_with_exact_enumeration(problem):
    X, solution, optimum = problem[0], solve(*problem), exact_optimum(*problem)
    assert solution.status == ("optimal" if solution.gap <= solution.tol else "inaccurate")
    for rigorous in (False, True):
        certificate = certify(X, solution, rigorous=rigorous)
        assert certificate.ok or as_narrow_as_rounding_allows(X, certificate)
        assert holds(certificate, optimum)


@awkward
@given(strategies.cases("roc_pca", variants=["ridge", "extreme-scale"], edges_only=True))
def test_only_rounding_keeps_the_oracle_from_a_proof(case):
    solution = rpca_ref.roc_pca(case.X, **case.parameters)
    assert solution.status == "optimal" or as_narrow_as_rounding_allows(case.X, solution)


@awkward
@given(problems(), st.integers(0, 2**32))
def test_no_corruption_gives_a_false_bound(problem, seed):
    X, solution, optimum = problem[0], solve(*problem), exact_optimum(*problem)
    rng, tree, n = np.random.default_rng(seed), solution.tree, len(X)
    at, (a, b) = rng.integers(len(tree)), np.sort(rng.integers(len(tree) + 1, size=2))

    def grown(depth):  # a whole tree, which may ask about one row again and again
        if depth == 0 or rng.random() < 0.2:
            return [LEAF]
        return [rng.integers(n), *grown(depth - 1), *grown(depth - 1)]

    trees = [
        tree[:at],
        np.delete(tree, slice(a, b)),
        np.where(np.arange(len(tree)) == at, rng.integers(-2, n + 1), tree),
        np.where(tree == LEAF, LEAF, rng.permutation(n)[tree]),
        np.concatenate([tree, tree]),
        rng.permutation(tree),
        np.array(grown(7)),
    ]
    V, c = solution.components, solution.center
    changes = [{"tree": forged} for forged in trees] + [
        {"outliers": np.arange(-1, n + 1)},
        {"outliers": rng.integers(n, size=3)},
        {"components": V * rng.uniform(0, 2)},
        {"components": V + rng.standard_normal(V.shape) * 10.0 ** rng.integers(-15, 1)},
        {"center": c + np.abs(X).max() * V[0] * 10.0 ** rng.integers(0, 18)},
    ]
    for change in changes:
        for rigorous in (False, True):
            assert holds(certify(X, replace(solution, **change), rigorous=rigorous), optimum)


def failed(certificate):
    return {check.name for check in certificate.checks if not check.passed}


def test_a_tree_that_leaves_out_any_set_proves_nothing(case):
    X, solution, _ = case
    tree = solution.tree
    for broken in [*(tree[:end] for end in range(len(tree))), np.append(tree, LEAF), tree + 9]:
        certificate = certify(X, replace(solution, tree=broken))
        assert certificate.lower == 0
        assert "search tree" in failed(certificate)


def test_a_shallow_tree_is_whole_but_does_not_close_the_gap(case):
    X, solution, optimum = case
    certificate = certify(X, replace(solution, tree=np.array([LEAF])))
    assert 0 < certificate.lower < float(optimum) / 100
    assert failed(certificate) >= {"objective gap", "stated bounds"}
    assert "search tree" not in failed(certificate)


@pytest.mark.parametrize("eta", [0, 1e-3])
@pytest.mark.parametrize(("cells", "huge"), [((0, 0), 1e10), ((0, 0), 1e20), (np.s_[:, 0], 1e18)])
def test_huge_values_do_not_make_a_poor_answer_optimal(case, eta, cells, huge):
    X, solution = case[0].copy(), case[1]
    X[cells] = huge
    poor = replace(
        solution,
        problem=replace(solution.problem, eta=eta),
        components=np.eye(1, 3),
        center=X[1],
        tree=np.array([LEAF]),
    )
    assert certify(X, poor).gap > 0.9


def test_the_tree_does_not_vouch_for_another_answer_or_other_data(case):
    X, solution, _ = case
    others = np.setdiff1d(range(9), solution.outliers)[:2]
    assert "objective gap" in failed(certify(X, replace(solution, outliers=others)))
    assert not certify(X[::-1], solution).ok
    assert failed(certify(X, replace(solution, tree=solution.tree * 1.0))) == {"well-formed"}


def test_a_tree_proves_nothing_of_a_penalised_problem(case):
    X, solution, _ = case
    problem = replace(solution.problem, n_outliers=None, penalty="soft", lam=0.01)
    assert failed(certify(X, replace(solution, problem=problem))) == {"well-formed"}


def test_the_bound_does_not_trust_the_svd(case, monkeypatch):
    X, solution, optimum = case
    svd = np.linalg.svd
    for u, s in [(1, 1.01), (0.99, 1 / 0.99)]:

        def inflated(A, u=u, s=s, **options):
            U, values, Vt = svd(A, **options)
            return U * u, values * s, Vt

        monkeypatch.setattr(np.linalg, "svd", inflated)
        assert holds(certify(X, solution), optimum)


def test_a_failing_svd_driver_is_replaced(case, monkeypatch):
    def fail(*args, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    assert rpca_ref.roc_pca(case[0], 1, 2).objective == pytest.approx(float(case[2]))


def test_the_tree_survives_the_certificate_file(case, tmp_path):
    X, solution, _ = case
    save(tmp_path / "proof.npz", X, solution)
    certificate = certify(*load(tmp_path / "proof.npz"))
    assert certificate.ok
    assert certificate.lower == solution.lower > 0


def test_a_search_cut_short_has_true_bounds(monkeypatch):
    X = np.random.default_rng(0).standard_normal((25, 4))
    optimum = rpca_ref.roc_pca(X, 1, 4).objective
    with pytest.warns(NotCertifiedWarning, match="Raise time_limit"):
        timed = rpca_ref.roc_pca(X, 1, 4, time_limit=0)
    monkeypatch.setitem(rpca_ref.roc_pca.__globals__, "MOST_NODES", 300)
    with pytest.warns(NotCertifiedWarning, match="size limit"):
        capped = rpca_ref.roc_pca(X, 1, 4)
    assert (timed.status, capped.status) == ("time_limit", "max_iter")
    assert 0 < timed.lower < capped.lower < optimum <= capped.upper <= timed.upper
    assert failed(certify(X, capped)) == {"objective gap"}


def test_a_large_problem_is_refused_from_its_shape():
    for shape in [(201, 2), (10**9, 10**6), (20, 10**7)]:
        with pytest.raises(ValueError, match=r"too large.*rpca_fast\.roc_pca"):
            rpca_ref.roc_pca(np.broadcast_to(np.float32(0), shape), 1, 1)
