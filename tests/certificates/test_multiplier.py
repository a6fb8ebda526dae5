"""LLD on streamed rows, whose answer and dual are rebuilt from a p × p matrix."""

from dataclasses import replace

import exact
import numpy as np
import pytest
from cases import contaminated
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from test_bounds import corrupt

import rpca_fast
from certificates import LLD, MultiplierSolution, TrivialAnswerWarning, certify, judge
from certificates.toolkit import Multiplier
from rpca_fast import plots
from rpca_ref.testing import planted, strategies

pytestmark = pytest.mark.filterwarnings(
    "ignore::certificates.TrivialAnswerWarning",
    "ignore::certificates.DominantRowsWarning",
    "ignore::certificates.NotCertifiedWarning",
)
X = contaminated(300, 6)


def tall_case(data):
    case = data.draw(strategies.cases("lld", edges_only=True))
    n, p = case.X.shape
    return case.X if n >= p else case.X.T, case.parameters.get("gamma")


@given(st.data(), st.integers(0, 2**32))
def test_no_multiplier_makes_the_interval_miss_the_optimum(data, seed):
    (X, gamma), rng = tall_case(data), np.random.default_rng(seed)
    truth = certify(X, rpca_fast.lld(X, gamma, tol=1e-10, max_iter=300), rigorous=True)
    honest = rpca_fast.lld(csr_array(X), gamma, tol=1e-10)
    if honest.dual_values is None:
        honest = replace(
            honest, dual_values=honest.singular_values, dual_components=honest.components
        )
    for trial in range(10):
        arrays = honest.arrays()
        names = rng.choice(list(arrays), min(trial, rng.integers(4)), replace=False)
        changes = {name: corrupt(arrays[name], rng) for name in names}
        for name in "smoothing", "dual_smoothing":
            if rng.random() < 0.3:
                changes[name] = rng.choice([0, -1, np.inf, np.nan, 10 ** rng.uniform(-300, 300)])
        for rigorous in False, True:
            found = certify(X, replace(honest, **changes), rigorous=rigorous)
            assert found.lower <= truth.upper, (changes, found)
            assert found.upper >= truth.lower, (changes, found)


@pytest.mark.parametrize("seed", range(6))
def test_the_rigorous_bounds_hold_exactly_for_the_points_that_they_rest_on(seed):
    X = contaminated(40, 4, seed=seed) * np.geomspace(1, 10.0**seed, 4)
    solution = rpca_fast.lld(csr_array(X), tol=1e-13)
    (W, dual_W), gamma = solution.multipliers(1.0), solution.problem.gamma
    A = W.split(X, gamma).along.T * W.values
    L, Y = exact.matrix(A) @ exact.matrix(W.axes), exact.matrix(dual_W.split(X, gamma).dual.T)
    data, weight = exact.matrix(X), exact.rational(gamma)
    upper = sum(exact.singular_values(L)) + weight * exact.row_norms(data - L).sum()
    lower = (data * Y).sum() / max(
        exact.singular_values(Y)[0], exact.row_norms(Y).max() / weight, 1
    )
    found = certify(X, solution, rigorous=True)
    assert found.gap < 1e-9
    assert exact.rational(found.lower) <= lower <= upper <= exact.rational(found.upper)


def test_the_dual_s_rows_are_held_to_gamma_whatever_the_formula_gives(monkeypatch):
    solution, split = rpca_fast.lld(csr_array(X), 0.03), Multiplier.split
    monkeypatch.setattr(Multiplier, "split", lambda W, X, gamma: split(W, X, 1.5 * gamma))
    assert certify(X, solution).lower <= solution.upper


@pytest.mark.parametrize(("n", "p", "rank"), [(400, 12, 4), (3000, 30, 10), (60, 50, 8)])
@pytest.mark.parametrize("unit", [1.0, 1e-170])
def test_a_planted_optimum_with_exact_rows_is_found(n, p, rank, unit):
    case = planted("lld", n, p, rank)
    found = rpca_fast.lld(csr_array(unit * case.X), **case.parameters)
    assert (type(found), found.status, found.method) == (MultiplierSolution, "optimal", "newton")
    assert found.objective / unit == pytest.approx(case.solution.objective, rel=1e-6)
    L, wanted = found.low_rank_of(unit * case.X) / unit, case.solution.low_rank
    assert np.linalg.norm(L - wanted) <= 0.01 * np.linalg.norm(wanted)


@pytest.mark.parametrize("source", [np.asarray, csr_array])
def test_newtons_method_finishes_on_binary_columns(source):
    """A quarter of the rows lie exactly in the low-rank part, where f has kinks."""
    data = np.random.default_rng(0).random((2000, 20)) < np.geomspace(0.3, 0.003, 20)
    found = rpca_fast.lld(source(data.astype(float)))
    assert (found.status, found.method) == ("optimal", "newton")


@pytest.mark.parametrize(("gamma", "found"), [(0.01, "low_rank = 0"), (2.0, "no corruption")])
def test_a_trivial_answer_is_certified_and_named(gamma, found):
    with pytest.warns(TrivialAnswerWarning, match=found):
        assert rpca_fast.lld(csr_array(X), gamma).status == "optimal"


def test_misstated_singular_values_are_not_certified():
    solution = rpca_fast.lld(csr_array(X))
    assert not certify(X, replace(solution, singular_values=1.05 * solution.singular_values)).ok


def test_a_multiplier_proves_nothing_with_gaps_or_noise():
    zeroed = X * (np.arange(X.size).reshape(X.shape) != 7)
    solution = rpca_fast.lld(csr_array(zeroed))
    noisy = replace(solution, problem=LLD(solution.problem.gamma, eta=1.0))
    for found in certify(np.where(zeroed, X, np.nan), solution), certify(zeroed, noisy):
        assert (found.failures, found.lower, found.upper) == ("well-formed", 0, np.inf)


def test_what_needs_the_whole_array_says_so():
    solution = rpca_fast.lld(csr_array(X))
    with pytest.raises(ValueError, match="ADMM holds the data whole"):
        rpca_fast.lld(csr_array(X), method="admm")
    with pytest.raises(ValueError, match="solution for streamed data"):
        rpca_fast.lld(X, warm_start=solution)
    with pytest.raises(TypeError, match="solve X as an array"):
        judge(X, X, solution)


def test_the_low_rank_part_of_a_huge_row_is_finite():
    solution = rpca_fast.lld(csr_array(X))
    np.testing.assert_allclose(*solution.low_rank_of(X[0] * [[1e20], [1e200]]))
    with pytest.raises(ValueError, match="3 columns, but the solution is for 6"):
        solution.low_rank_of(X[:, :3])


@pytest.mark.parametrize(
    ("p", "changes"), [(200_000, {}), (3, {"smoothing": None}), (3, {"dual_values": [[1], [1, 2]]})]
)
def test_what_is_no_multiplier_is_not_well_formed(p, changes):
    empty = {"singular_values": np.empty(0), "components": np.empty((0, p))}
    solution = MultiplierSolution(problem=LLD(0.1), **empty, **changes)
    assert certify(np.ones((2, p)), solution).failures == "well-formed"


def test_the_picture_of_the_low_rank_part_is_that_of_the_array():
    models = [rpca_fast.LLD(2).fit(data) for data in (X, csr_array(X))]
    images = [plots.decomposition(m, X, (2, 3), rows=[0, 9]).images[0].get_array() for m in models]
    np.testing.assert_allclose(*images, atol=1e-3)
