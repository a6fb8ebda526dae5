"""The conformance suite catches each kind of mistake, and blames no correct solver."""

from dataclasses import replace
from functools import partial

import numpy as np
import other_solvers
import pytest
from hypothesis import settings
from other_solvers import shrink_singular_values

import rpca_fast
from certificates import Status
from rpca_ref import testing
from rpca_ref.testing import Case, shrinking


def principal_axes(X):
    return np.linalg.svd(X)[2]


def stops_on_feasibility(X, lam):
    """Inexact ALM with a penalty that grows fast: X = L + S long before L is optimal."""
    L, Y, mu = np.zeros_like(X), np.zeros_like(X), 1 / (np.linalg.norm(X, 2) or 1)
    for _ in range(100):
        S = X - L + Y / mu
        S -= np.clip(S, -lam / mu, lam / mu)
        L = shrink_singular_values(X - S + Y / mu, 1 / mu)
        if np.linalg.norm(X - L - S) <= 1e-9 * np.linalg.norm(X):
            break
        Y, mu = Y + mu * (X - L - S), 3 * mu
    return L


def wrong_axis(X, gamma):
    return rpca_fast.lld(X.T, gamma).low_rank.T


def wrong_weight(X, lam):
    return rpca_fast.pcp(X, 2 * lam).low_rank


def ignores_the_row_norms_of_l(X, kappa, lam):
    return rpca_fast.lld(X, kappa * lam).low_rank


def absolute_tolerance(X, gamma):
    return rpca_fast.lld(X, gamma).low_rank.round(7)


def rank_one_too_high(X, n_components):
    return rpca_fast.reaper(X, n_components + 1).components


def rank_one_too_low(X, n_components, alpha):
    return rpca_fast.rreaper(X, n_components, alpha).components[:-1]


def pca_for_reaper(X, n_components):
    return principal_axes(X)[:n_components]


def centres_unasked(X, n_components):
    solution = rpca_fast.reaper(X - X.mean(axis=0), n_components)
    return solution.basis.T * solution.eigenvalues @ solution.basis


def ignores_the_loss(X, n_components, alpha, loss="l21"):
    return rpca_fast.rreaper(X, n_components, alpha)


def fills_gaps_with_zero(X, lam):
    return rpca_fast.pcp(np.nan_to_num(X), lam).low_rank


def ignores_noise(X, gamma, eta=0):
    return rpca_fast.lld(X, gamma).low_rank


def writes_to_its_input(X, gamma):
    X[:] = rpca_fast.lld(X, gamma).low_rank
    return X


def refuses_wide_data(X, lam):
    assert X.shape[0] >= X.shape[1]
    return rpca_fast.pcp(X, lam)


def divides_by_zero_rows(X, gamma):
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    return rpca_fast.lld(X, gamma).low_rank / lengths * lengths


def answers_transposed(X, lam):
    return rpca_fast.pcp(X, lam).low_rank.T


def calls_an_early_stop_optimal(X, n_components):
    return replace(rpca_fast.reaper(X, n_components, max_iter=1), status=Status.OPTIMAL)


def overstates_its_lower_bound(X, gamma):
    solution = rpca_fast.lld(X, gamma)
    return replace(solution, lower=1.01 * solution.upper)


def reports_alpha_squared(X):
    solution = rpca_fast.mdr(X)
    return replace(solution, **{k: getattr(solution, k) ** 2 for k in ("lower", "upper")})


def longest_row_for_mdr(X):
    return principal_axes(X[[np.linalg.norm(X, axis=1).argmax()]])[0]


def forgets_to_normalise(X):
    return 2 * rpca_fast.mdr(X).components


def pca_for_roc_pca(X, n_components, n_outliers):
    return principal_axes(X - X.mean(axis=0))[:n_components]


def trims_the_first_rows(X, n_components, n_outliers):
    solution = rpca_fast.roc_pca(X, n_components, n_outliers)
    return replace(solution, outliers=np.arange(n_outliers))


def calls_a_local_minimum_optimal(X, n_components, n_outliers):
    return replace(rpca_fast.roc_pca(X, n_components, n_outliers), status=Status.OPTIMAL)


WRONG = [
    (stops_on_feasibility, "pcp", (), "objective"),
    (wrong_axis, "lld", (), "leverage"),
    (wrong_weight, "pcp", (), "objective"),
    (ignores_the_row_norms_of_l, "block_sparse", (), "objective"),
    (absolute_tolerance, "lld", (), "scale"),
    (rank_one_too_high, "reaper", (), "feasibility"),
    (rank_one_too_low, "rreaper", (), "rounding"),
    (pca_for_reaper, "reaper", (), "rounding"),
    (centres_unasked, "reaper", (), "objective"),
    (ignores_the_loss, "rreaper", "frobenius", "claims"),
    (fills_gaps_with_zero, "pcp", "missing", "objective"),
    (ignores_noise, "lld", "noise", "objective"),
    (writes_to_its_input, "lld", (), "input unchanged"),
    (refuses_wide_data, "pcp", (), "no exception"),
    (divides_by_zero_rows, "lld", (), "well-formed"),
    (answers_transposed, "pcp", (), "well-formed"),
    (calls_an_early_stop_optimal, "reaper", (), "claims"),
    (overstates_its_lower_bound, "lld", (), "interval overlap"),
    (reports_alpha_squared, "mdr", (), "sandwich"),
    (longest_row_for_mdr, "mdr", (), "rounding"),
    (forgets_to_normalise, "mdr", (), "feasibility"),
    (pca_for_roc_pca, "roc_pca", (), "objective"),
    (trims_the_first_rows, "roc_pca", (), "trimmed squares"),
    (calls_a_local_minimum_optimal, "roc_pca", (), "claims"),
]


@pytest.mark.parametrize(("solver", "model", "variants", "check"), WRONG)
def test_a_wrong_solver_is_caught(solver, model, variants, check, monkeypatch):
    monkeypatch.setattr(shrinking, "MAX_ATTEMPTS", 0)  # shrinking has its own tests
    for examples in (5, 25, 100):  # each run begins with the cases of the last
        report = testing.verify(solver, model, examples=examples, variants=variants, size=None)
        if report.checks.get(check, (0, 0))[1]:
            break
    assert not report.ok
    assert report.checks[check].failed


def test_keeping_everything_breaks_the_rank_bound():
    report = testing.replay(lambda X, gamma: X, Case("lld", np.eye(4), {"gamma": 0.3}))
    assert report.checks["rank"].failed


SKEWED = np.array([[3.0, 1, 0], [-2, -1, 0.5], [6, 2, 0], [0, 4, 4], [1, 0, -1], [9, 3, 0.2]])


@pytest.mark.parametrize(
    ("model", "parameters", "field", "checks"),
    [
        ("lld", {"gamma": 0.7}, "low_rank", {"scale", "row order", "rotation"}),
        ("pcp", {"lam": 0.5}, "low_rank", {"scale", "row order", "column order"}),
        ("reaper", {"n_components": 1}, "components", {"rotation"}),
    ],
)
def test_a_remembered_answer_breaks_the_invariances(model, parameters, field, checks):
    answer = getattr(getattr(rpca_fast, model)(SKEWED, **parameters), field)
    report = testing.replay(lambda X, **_: answer, Case(model, SKEWED, parameters))
    assert {name for name, tally in report.checks.items() if tally.failed} == checks


@pytest.mark.parametrize(
    ("model", "parameters", "check"),
    [
        ("mdr", {}, "objective"),
        ("roc_pca", {"n_components": 1, "penalty": "soft", "lam": 0.1}, "stationarity"),
    ],
)
def test_an_honest_early_stop_fails_but_not_for_its_claims(model, parameters, check):
    stops_early = partial(getattr(rpca_fast, model), max_iter=1)
    checks = testing.replay(stops_early, Case(model, SKEWED, parameters), tol=1e-6).checks
    assert (checks[check].failed, checks["claims"].failed) == (1, 0)


def test_an_understated_gap_is_a_false_claim():
    def solver(X, n_components):
        return replace(rpca_fast.reaper(X, n_components, max_iter=1), gap=0.0)

    assert testing.replay(solver, Case("reaper", SKEWED, {"n_components": 1})).checks["claims"][1]


def test_roc_pca_through_the_origin_breaks_under_a_shift():
    case = Case("roc_pca", SKEWED - SKEWED.mean(axis=0), {"n_components": 1, "n_outliers": 0})
    report = testing.replay(lambda X, **_: principal_axes(X)[:1], case)
    assert [failure.check for failure in report.failures] == ["shift"]


@pytest.mark.parametrize(
    ("model", "field"),
    [
        ("reaper", "components"),
        ("rreaper", "components"),
        ("lld", "low_rank"),
        ("mdr", "components"),
        ("roc_pca", "components"),
    ],
)
def test_a_correct_plain_array_passes(model, field):
    def solver(X, **parameters):
        return getattr(getattr(rpca_fast, model)(X, **parameters), field)

    testing.assert_conforms(solver, model, examples=12, size=(32, 16), save_to=None)


@pytest.mark.parametrize(
    ("name", "model"),
    [("conic_reaper", "reaper"), ("conic_lld", "lld"), ("admm_pcp", "pcp"), ("power_mdr", "mdr")],
)
def test_other_peoples_correct_solvers_pass(name, model):
    """The deep profile runs the default suite, over three seeds."""
    deep = settings().max_examples >= 1000
    for seed in range(3 if deep else 1):
        effort = {} if deep else {"examples": 3, "size": (12, 6)}
        testing.assert_conforms(
            getattr(other_solvers, name), model, seed=seed, save_to=None, **effort
        )


def test_slack_in_the_constraints_buys_nothing():
    def shaves_the_spectrum(X, n_components, alpha):
        axes = np.linalg.eigh(X.T @ X)[1]
        return axes * [*[-0.99e-4] * 10, 9.9e-4, 1] @ axes.T

    case = Case("rreaper", np.outer(np.ones(3), np.eye(1, 12)), {"n_components": 2, "alpha": 1.0})
    assert testing.replay(shaves_the_spectrum, case).checks["objective"].failed


@pytest.mark.parametrize(("error", "ok"), [(1e-7, True), (1e-5, False)])
def test_an_optimum_of_zero_is_measured_against_the_data(error, ok):
    line = Case("reaper", np.array([[1.0, 0.0]]), {"n_components": 1})

    def nearly_the_projector(X, n_components):
        return (1 - 2 * error) * X.T @ X / np.vdot(X, X) + error * np.eye(2)

    assert testing.replay(nearly_the_projector, line).ok == ok


@pytest.mark.parametrize(("entry", "tally"), [(1e-18, (1, 0)), (1e-5, (0, 1))])
def test_zero_data_counts_as_of_size_one(entry, tally):
    zero = Case("lld", np.zeros((1, 1)), {"gamma": 1.0})
    assert testing.replay(lambda X, gamma: [[entry]], zero).checks["objective"] == tally


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_any_minimiser_passes_where_there_are_many(share):
    case = Case("pcp", np.eye(3), {"lam": 1.0})
    assert testing.replay(lambda X, lam: share * X, case, tol=1e-6).ok


def test_a_rounding_worse_than_the_oracles_passes_where_p_is_not_unique():
    """P = I/2 is optimal here, and any direction is its top eigenvector."""
    case = Case("reaper", np.eye(2), {"n_components": 1})
    assert testing.replay(lambda X, n_components: np.array([0.6, 0.8]), case, tol=1e-6).ok


def test_a_local_minimum_of_roc_pca_is_counted_but_passes():
    near, far = [[t, 0.01 * (-1) ** t] for t in range(4)], [[20, 20], [20.1, 30], [20, 40]]
    case = Case("roc_pca", np.array(near + far), {"n_components": 1, "n_outliers": 4, "eta": 0.0})

    def keeps_the_far_rows(X, **_):
        far = X[np.argsort(np.linalg.norm(X - np.median(X, axis=0), axis=1))[-3:]]
        return principal_axes(far - far.mean(axis=0))[:1]

    report = testing.replay(keeps_the_far_rows, case)
    assert report.ok
    assert report.checks["global optimum"] == (0, 1)


def test_rounding_in_the_centre_passes_where_all_kept_rows_are_zero():
    X = np.array([[0.9, 0.7, 0.3], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
    case = Case("roc_pca", X, {"n_components": 1, "n_outliers": 1, "eta": 0.0})

    def solver(X, **parameters):
        exact = rpca_fast.roc_pca(X, **parameters)
        center = exact.center + 1e-30 * np.abs(X).max()
        return replace(exact, center=center, outliers=np.array([0]), status=Status.INACCURATE)

    checks = testing.replay(solver, case).checks
    assert (checks["objective"].failed, checks["trimmed squares"].failed) == (0, 0)
