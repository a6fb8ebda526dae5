"""`judge`: its bounds against exact arithmetic, and what it says about each kind of answer."""

import itertools
import warnings
from dataclasses import replace

import exact
import numpy as np
import pandas as pd
import pytest
from cases import CASES, SPARSE, TALL, WIDE, contaminated, solved
from flint import fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_wine

import rpca_fast
import rpca_ref
from certificates import certify, judge
from certificates.solution import GAP_FLOOR
from rpca_ref.testing import strategies

VARIANTS = {
    "reaper": [],
    "rreaper": ["frobenius"],
    "lld": ["noise", "missing"],
    "block_sparse": [],
    "pcp": ["missing"],
    "mdr": [],
}


def own_answer(solution):
    if hasattr(solution, "basis"):
        return (solution.basis.T * solution.eigenvalues) @ solution.basis
    return getattr(solution, "low_rank", solution.components)


def exact_low_rank(X, L, penalty):
    b, a, eta = (exact.rational(w) for w in (penalty.b, penalty.a, penalty.eta))
    X, observed = exact.matrix(np.nan_to_num(X)), exact.matrix(1.0 - np.isnan(X))
    R = (X - L) * observed
    cells = sorted((abs(R) if penalty.entrywise else exact.row_norms(R)).flat)
    budget = eta * eta
    while cells and len(cells) * cells[0] ** 2 <= budget:  # the noise takes the smallest whole
        budget -= cells.pop(0) ** 2
    corruption = sum(cells) - exact.sqrt(budget * len(cells))
    least_price = min(1 + a, b)
    if penalty.capped:
        cap = exact.rational(penalty.cap)
        corruption = sum(exact.split_cost(row, b, cap) for row in R) / b
        least_price = min(least_price, cap)
    value = sum(exact.singular_values(L)) + a * exact.row_norms(L).sum() + b * corruption
    return value, least_price * exact.frobenius(X)


def exact_objective(X, problem, answer, kind):
    """The answer's value and the data's size, from the definitions."""
    A = exact.matrix(answer)
    if kind == "low-rank matrix":
        return exact_low_rank(X, A, problem.penalty)
    X = exact.matrix(X)
    if kind == "direction":
        return abs(X @ A[0]).sum() / exact.frobenius(A), exact.frobenius(X)
    if kind == "components":
        A = A.T @ np.array(fmpq_mat((A @ A.T).tolist()).inv().tolist()) @ A
    _, alpha, _, whole = problem.terms
    misfit, size = (
        exact.frobenius(R) if whole else exact.row_norms(R).sum() for R in (X - X @ A, X)
    )
    return misfit + exact.rational(alpha) * A.trace(), size


def perturbed(A, rng, sizes):
    return A + rng.choice(sizes) * (np.abs(A).max(initial=0) or 1) * rng.standard_normal(A.shape)


def forged(solution, rng):
    """The solution with false claims, and with some arrays disturbed, rescaled or ruined."""
    changes = {
        name: perturbed(A, rng, [1e-9, 1e-3, 1]) * rng.choice([1, 1, 1, 1, 0, -1, 1e9, np.nan])
        for name, A in solution.arrays().items()
        if rng.random() < 0.25
    }
    claim = solution.upper * rng.choice([0.1, 10])
    return replace(solution, **changes, lower=claim, upper=claim, objective=claim, gap=0.0)


@pytest.mark.parametrize("model", VARIANTS)
@given(data=st.data(), seed=st.integers(0, 2**32))
def test_the_excess_never_lies(model, data, seed):
    case = data.draw(
        strategies.cases(model, variants=[*VARIANTS[model], "extreme-scale"], edges_only=True)
    )
    X, rng = case.X[:10, :6], np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        solution = getattr(rpca_ref, model)(X, **case.parameters, tol=1e-8)
    rounds = hasattr(solution, "basis") and len(solution.components) and rng.random() < 0.5
    answer = solution.components if rounds else own_answer(solution)
    answer = perturbed(answer, rng, [0, 0, 1e-15, 1e-9, 1e-4, 0.1, 10, 1e30])
    against = forged(solution, rng) if rng.random() < 0.6 else solution
    verdict = judge(X, answer, against, rigorous=True)

    value, size = exact_objective(X, case.problem, answer, verdict.kind)
    sign, floor = -1 if model == "mdr" else 1, exact.rational(GAP_FLOOR) * size

    def excess(optimum):
        return max(sign * (value - optimum), fmpq(0)) / max(optimum, floor, fmpq(1, 2**2000))

    low, high = (exact.rational(np.clip(end, -1.7e308, 1.7e308)) for end in verdict.objective)
    assert low <= value <= high
    if size:  # otherwise there is nothing for an excess to be relative to
        least, most = sorted(map(excess, exact.bounds(X, solution)))
        assert exact.rational(verdict.excess[0]) <= most
        assert verdict.excess[1] == np.inf or least <= exact.rational(verdict.excess[1])
    assert 0 <= verdict.excess[0] <= verdict.excess[1]
    assert not (verdict.ok and verdict.refuted)


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("mdr")])
@pytest.mark.parametrize("rigorous", [False, True])
def test_an_optimal_answer_passes_and_a_shrunken_one_is_measured_closely(name, rigorous):
    X, solution = solved(name)
    answer = own_answer(solution)
    verdict = judge(X, answer, solution, rigorous=rigorous)
    assert verdict
    assert str(verdict).startswith("Optimal")
    assert not verdict.notes
    worse = judge(X, 0.9 * answer, solution, rigorous=rigorous)
    assert worse.refuted
    assert 1e-3 < worse.excess[0] <= worse.excess[1] < worse.excess[0] + 1e-8


@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_the_excess_does_not_depend_on_the_units(factor):
    plain = judge(TALL, 0.9 * TALL, solved("pcp")[1])
    X = TALL * factor
    scaled = judge(X, 0.9 * X, rpca_fast.pcp(X, 0.3, tol=1e-9))
    assert scaled.excess == pytest.approx(plain.excess, abs=1e-8)
    assert scaled.objective[0] / factor == pytest.approx(plain.objective[0])


def test_a_reference_for_other_data_proves_less_and_says_so():
    _, solution = solved("lld")
    verdict = judge(contaminated(seed=1), solution.low_rank, solution)
    assert not verdict.ok
    assert "The reference has a gap" in str(verdict)
    verdict = judge(TALL[1:], TALL[1:], solution)
    assert not verdict.ok
    assert not verdict.refuted
    assert "proves nothing" in str(verdict)


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("reaper", lambda P: 1.5 * P, "eigenvalues"),
        ("reaper", lambda P: P - 0.1 * (np.eye(5) - P), "eigenvalues"),
        ("reaper", lambda P: 0.5 * P, "trace is 1, not 2"),
        ("rreaper", lambda P: np.eye(5), "trace is 5, not at most 3"),
        ("reaper", lambda P: P + 0.01 * (np.tri(5) - np.tri(5).T), "symmetric"),
        ("reaper", lambda P: np.linalg.eigh(P)[1], "pass the first 2"),
        ("reaper", lambda P: 1e200 * P, "an entry of size"),
        ("reaper", lambda P: np.eye(3, 5), "components is 3, not 2"),
        ("reaper", lambda P: np.eye(1, 5), "components is 1, not 2"),
        ("reaper", lambda P: 2 * np.eye(2, 5), "orthonormal"),
        ("reaper", lambda P: np.zeros((2, 5)), "orthonormal"),
        ("mdr", lambda v: 2 * v, "length is 2"),
        ("mdr", lambda v: 0 * v, "length is 0"),
    ],
)
def test_an_infeasible_answer_is_refuted_with_its_reason(name, change, reason):
    X, solution = solved(name)
    verdict = judge(X, change(own_answer(solution)), solution)
    assert (verdict.feasible, verdict.ok, verdict.refuted) == (False, False, True)
    assert verdict.verdict.startswith("INFEASIBLE")
    assert reason in str(verdict)


def test_a_slight_violation_cannot_be_used_to_beat_the_optimum():
    X = np.diag([1.0, 1.0, 1e-3])
    solution = rpca_ref.reaper(X, 2, tol=1e-9)
    assert judge(X, np.diag([1, 1, 0]), solution, tol=1e-2).ok
    verdict = judge(X, np.diag([1, 1, 0.019]), solution, tol=1e-2)
    assert not verdict.feasible
    assert "beats the optimum" in str(verdict)


def test_many_slight_violations_cannot_pay_for_a_poor_answer():
    X, tol = np.outer(np.ones(50), np.eye(1, 200)), 1e-4
    solution = rpca_fast.rreaper(X, 2, alpha=1.0, tol=1e-9)  # the optimum is α, at one axis
    P = np.diag([1, 0.0196, *[-0.99 * tol] * 198])
    verdict = judge(X, P, solution, tol)
    assert (verdict.ok, verdict.refuted) == (False, True)
    assert verdict.excess[1] == pytest.approx(0.0196)
    assert "add up: made feasible, it is 1.95% above" in str(verdict)


def test_a_slight_surplus_of_trace_cannot_pay_for_a_poor_answer():
    X = np.diag([1.0, 1.0, 1e-3])
    solution = rpca_ref.reaper(X, 2, tol=1e-9)
    verdict = judge(X, np.diag([1, 1 - 1.9e-5, 0.019]), solution, tol=1e-2)
    assert verdict.refuted
    assert verdict.excess == pytest.approx((0, 0.019), abs=1e-4)
    assert judge(X, np.diag([1, 1, 1e-3]), solution, tol=1e-2).ok


@pytest.mark.parametrize("name", ["pcp", "reaper"])
def test_a_transposed_answer_is_judged_and_flagged(name):
    X, solution = solved(name)
    answer = getattr(solution, "low_rank", solution.components)
    straight, turned = judge(X, answer, solution), judge(X, answer.T, solution)
    assert (straight.transposed, turned.transposed) == (False, True)
    assert turned.excess == pytest.approx(straight.excess, abs=1e-12)
    assert "transposed" in str(turned)


def test_mix_ups_that_the_shape_cannot_show_are_suggested():
    X = contaminated(12, 12)
    solution = rpca_fast.pcp(X)
    assert "is it transposed?" in str(judge(X, solution.low_rank.T, solution))
    assert "is it the corruption?" in str(judge(X, solution.corruption, solution))
    assert not judge(X, 0.5 * solution.low_rank, solution).notes


def test_the_best_subspace_is_not_refuted_by_a_loose_relaxation():
    angles = np.arange(3) * np.pi / 3  # the relaxation gives 3/2, and the best line √3
    X = np.column_stack([np.cos(angles), np.sin(angles)])
    verdict = judge(X, X[0], rpca_ref.reaper(X, 1, tol=1e-9))
    assert (verdict.kind, verdict.rounded, verdict.ok, verdict.refuted) == ("components", 1, 0, 0)
    assert verdict.excess == pytest.approx((0, 3**0.5 / 1.5 - 1))
    assert "rounded answer" in str(verdict)


def test_poor_components_are_refuted_by_the_rounded_reference():
    verdict = judge(SPARSE, np.eye(2, 5), solved("reaper streamed")[1])
    assert verdict.feasible
    assert verdict.refuted


def test_no_components_and_all_components_are_answers():
    with pytest.warns(UserWarning, match="trivial"):
        solution = rpca_fast.rreaper(TALL, 2, alpha=1e3)
    assert judge(TALL, solution.components, solution).ok
    assert judge(TALL, np.linalg.svd(TALL)[2], rpca_fast.reaper(TALL, 5)).ok


def test_a_direction_is_bounded_against_the_true_maximum():
    X, solution = solved("mdr wide")
    best = rpca_ref.norm_2_to_1(X)
    for v in (solution.components[0], np.eye(11)[3], np.linalg.svd(WIDE)[2][0]):
        verdict = judge(X, v, solution)
        assert verdict.excess[0] <= max(1 - np.abs(X @ v).sum() / best, 0) <= verdict.excess[1]
        assert judge(X, v[:, None], solution).excess == verdict.excess
    assert judge(X, np.eye(11)[3], solution).refuted
    own = judge(X, solution.components, solution)
    assert own.excess == pytest.approx((0, 1 - solution.ratio), abs=1e-9)


def test_a_huge_answer_is_refuted_without_overflow():
    verdict = judge(TALL, np.full(TALL.shape, 1e308), solved("pcp")[1])
    assert verdict.refuted
    assert verdict.excess[1] == np.inf
    assert "inf" in verdict.verdict


@pytest.mark.parametrize(
    ("name", "answer", "message"),
    [
        ("pcp", TALL[:2], "2 × 5, but on 24 × 5 data an answer to pcp is the low-rank matrix"),
        ("pcp", np.stack([TALL, TALL]), r"shape \(2, 24, 5\)"),
        ("pcp", np.where(np.eye(24, 5, -3), np.nan, TALL), "nan at row 3, column 0"),
        ("pcp", np.ma.masked_array(TALL, np.eye(24, 5, 2)), "nan at row 0, column 2"),
        ("pcp", [[1, 2], [3]], "rows of one length"),
        ("reaper", TALL, "5 × 5 projector or k × 5 components"),
        ("mdr", np.eye(2, 5), "one direction"),
        ("mdr", ["a", 1, 2, 3, 4], "not a real number"),
    ],
)
def test_what_is_not_an_answer_is_an_error(name, answer, message):
    with pytest.raises(ValueError, match=message):
        judge(TALL, answer, solved(name)[1])


def test_other_arguments_are_checked():
    solution = solved("pcp")[1]
    with pytest.raises(TypeError, match="certify takes a Solution"):
        judge(TALL, solution, solution)
    with pytest.raises(TypeError, match="against must be a Solution"):
        judge(TALL, TALL, TALL)
    with pytest.raises(ValueError, match="cannot be judged for element-type"):
        judge(TALL, np.eye(2, 5), rpca_fast.roc_pca(TALL, 2, 3, kind="element"))
    with pytest.raises(ValueError, match=r"2 × 5 components with the centre as one more row$"):
        judge(TALL, np.eye(2, 5), rpca_fast.roc_pca(TALL, 2, penalty="soft", lam=1.0))


def test_the_usual_pair_is_judged_by_its_low_rank_part():
    X, solution = solved("pcp")
    assert judge(X, (solution.low_rank, solution.corruption), solution).ok
    assert "is it the corruption?" in str(
        judge(X, (solution.corruption, solution.low_rank), solution)
    )


def exact_roc_objective(X, problem, V, center):
    """By trying every set of outliers; without a centre, each with its weighted mean."""
    X, B, eta = exact.matrix(X), exact.matrix(V), exact.rational(problem.eta)
    P = B.T @ np.array(fmpq_mat((B @ B.T).tolist()).inv().tolist()) @ B
    values = []
    for outliers in itertools.combinations(range(len(X)), problem.n_outliers):
        w = np.array([eta / (1 + eta) if i in outliers else fmpq(1) for i in range(len(X))])
        Z = X - (w @ X / w.sum() if center is None else exact.matrix(center[None]))
        values.append(w @ ((Z - Z @ P) ** 2).sum(axis=1) / 2)
    return min(values)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(seed=st.integers(0, 2**32), centred=st.booleans(), unit=st.sampled_from([1, 1e-120, 1e120]))
def test_the_excess_of_a_roc_pca_answer_never_lies(seed, centred, unit):
    rng = np.random.default_rng(seed)
    X = (contaminated(7, 3, seed) + rng.choice([0, 1e6])) * unit
    solution = rpca_ref.roc_pca(
        X, rng.integers(1, 3), rng.integers(3), eta=rng.choice([0, 1e-3, 2])
    )
    V = perturbed(solution.components, rng, [0, 1e-9, 1e-3, 1])
    center = perturbed(solution.center, rng, [0, 1e-9, 1e-3]) if centred else None
    against = forged(solution, rng) if rng.random() < 0.3 else solution
    verdict = judge(X, (V, center) if centred else V, against, rigorous=True)
    value = exact_roc_objective(X, solution.problem, V, center)
    assert exact.rational(verdict.objective[0]) <= value <= exact.rational(verdict.objective[1])
    proof = certify(X, solution, rigorous=True)
    assert verdict.excess[0] <= max(float(value) / proof.lower - 1, 0)
    assert verdict.excess[1] >= (float(value) - proof.upper) / max(proof.upper, unit**2)


def test_roc_pca_is_confirmed_by_the_oracle_and_refuted_by_any_better_answer():
    proven, local = rpca_ref.roc_pca(TALL, 2, 4, tol=1e-8), rpca_fast.roc_pca(TALL, 2, 4)
    both = np.vstack([local.components, local.center])
    for answer in local.components, local.components.T, both, (local.components, local.center):
        assert judge(TALL, answer, proven).ok
        verdict = judge(TALL, answer, local)
        assert (verdict.kind, verdict.ok, verdict.refuted) == ("affine subspace", False, False)
        assert "can refute an answer but not confirm it" in str(verdict)
        assert "is at least 0 above" in verdict.verdict
    pca = np.linalg.svd(TALL - TALL.mean(axis=0))[2][:2]
    assert judge(TALL, pca, local).refuted
    assert judge(TALL, (local.components, TALL.mean(axis=0)), local).refuted


@pytest.mark.parametrize("penalty", ["soft", "hard", "scad", "hard-ridge"])
def test_a_penalised_roc_pca_answer_is_valued_as_its_certificate_values_it(penalty):
    solution = rpca_fast.roc_pca(TALL, 2, penalty=penalty, lam=0.5)
    verdict = judge(TALL, (solution.components, solution.center), solution)
    assert verdict.objective == pytest.approx((solution.objective,) * 2, rel=1e-9)


def significant(A, digits):
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(A)


@pytest.mark.parametrize(
    ("name", "saved", "words"),
    [
        ("pcp", lambda L: L.round(3), "only 3 decimals, which could explain the excess"),
        ("lld", lambda L: significant(L, 4), "only 4 significant digits, which could explain the"),
        ("reaper", lambda P: P.round(4), "only 4 decimals, which could explain the violation"),
        ("pcp", lambda L: L.astype(np.float32), "only single precision"),
    ],
)
def test_few_digits_are_named_if_they_could_explain_the_verdict(name, saved, words):
    X, solution = solved(name)
    verdict = judge(X, saved(own_answer(solution)), solution, tol=1e-8)
    assert not verdict.ok
    assert words in str(verdict)
    assert "could explain" not in str(judge(X, saved(0.9 * own_answer(solution)), solution))
    assert "could explain" not in str(judge(X, 0.9999 * own_answer(solution), solution))


def test_it_is_shown_rounded_outwards_and_as_text():
    verdict = judge(pd.DataFrame(TALL), pd.DataFrame(TALL), solved("pcp")[1])
    verdict = replace(verdict, excess=(0.013079, 0.013081), notes=("<b>&",))
    assert verdict.verdict.endswith("between 1.30% and 1.31% above the optimum")
    assert verdict.verdict in verdict._repr_html_()
    assert "&lt;b&gt;&amp;" in verdict._repr_html_()


def pyrpca_verdict(X):
    pyrpca = pytest.importorskip("pyrpca")
    L, _ = pyrpca.rpca_pcp_ialm(X, max(X.shape) ** -0.5, verbose=False)
    return judge(X, L, against=rpca_fast.pcp(X, tol=1e-7))


def test_pyrpca_stops_short_on_raw_wine():
    verdict = pyrpca_verdict(load_wine().data)
    assert verdict.refuted
    assert verdict.excess == pytest.approx((0.013, 0.013), abs=5e-4)


def test_pyrpca_is_optimal_on_an_easy_case():
    rng = np.random.default_rng(0)
    L = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 80))
    assert pyrpca_verdict(L + 10 * (rng.random(L.shape) < 0.05)).ok
