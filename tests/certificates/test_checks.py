"""Every named check can fail, and does so on a violation just beyond its limit."""

import re
from dataclasses import replace

import numpy as np
import pytest
from cases import CASES, TALL, solved

import certificates
import rpca_fast
import rpca_ref
from certificates import certify
from certificates.certificate import interval_text
from certificates.toolkit import Rows, settle

SLIGHT, TINY = 3e-6, 2e-9  # just beyond the default tol, and the feasibility limit


def change(**edits):
    """A tampering that applies one function to each named field."""
    return lambda s: replace(s, **{name: edit(getattr(s, name)) for name, edit in edits.items()})


def times(factor):
    return lambda value: value * factor


def first_entry_plus(amount):
    def edit(array):
        array = array.copy()
        array.flat[0] += amount
        return array

    return edit


def wrong_rank(s):
    """An SVD of the whole of X: more rank and leverage than an optimum can have."""
    U, values, V = np.linalg.svd(TALL, full_matrices=False)
    return replace(s, left=U, singular_values=values, components=V, corruption=0 * TALL)


def least_ratio(s):
    """Turn the direction until it keeps just under three quarters of α."""
    worst = np.linalg.svd(TALL)[2][-1]
    for angle in np.linspace(0, np.pi / 2, 500):
        v = np.cos(angle) * s.components[0] + np.sin(angle) * worst
        v /= np.linalg.norm(v)
        if np.abs(TALL @ v).sum() < 0.749 * s.upper:
            return replace(s, components=v[None], ratios=None)
    raise AssertionError("no such direction")


def negative_dual(s):
    dual = s.dual.copy()
    dual[0] = -SLIGHT * dual.max()
    return replace(s, dual=dual)


def dual_on_a_gap(s):
    return replace(s, dual=np.where(np.isnan(CASES["pcp missing"][1]), SLIGHT, s.dual))


VIOLATIONS = [
    ("reaper", "objective gap", change(dual=times(1 - SLIGHT))),
    ("reaper", "feasibility", change(eigenvalues=times(1 + TINY))),
    ("reaper", "feasibility", change(eigenvalues=times(1 - TINY))),
    ("reaper", "feasibility", change(basis=times(1 + TINY))),
    ("reaper", "feasibility", change(basis=lambda B: B[:1], eigenvalues=lambda v: v[:1])),
    ("rreaper", "feasibility", change(basis=np.flipud, eigenvalues=np.flip)),
    ("reaper", "dual norm", change(dual=times(1 + SLIGHT))),
    ("reaper wide", "dual norm", change(dual=times(1 + SLIGHT))),
    ("rreaper frobenius", "dual norm", change(dual=times(1 + SLIGHT))),
    ("reaper", "slackness of residuals", change(dual=times(1 - SLIGHT))),
    ("rreaper", "slackness of projector", change(eigenvalues=times(1 - 3e-5))),
    ("lld", "objective gap", change(dual=times(1 - SLIGHT))),
    ("lld", "feasibility", change(corruption=first_entry_plus(TINY * np.linalg.norm(TALL)))),
    ("lld", "factors form an SVD", change(left=times(1 + TINY))),
    ("lld", "factors form an SVD", change(components=times(1 + TINY))),
    ("lld", "factors form an SVD", change(left=np.negative, singular_values=np.negative)),
    ("lld", "positive singular values", change(singular_values=np.negative)),
    ("lld", "dual spectral norm", change(dual=lambda Y: Y + 3e-5 * TALL / np.linalg.norm(TALL))),
    ("lld", "dual cell norms", change(dual=times(1 + SLIGHT))),
    ("pcp", "dual cell norms", change(dual=times(1 + SLIGHT))),
    ("pcp missing", "dual cell norms", dual_on_a_gap),
    ("row_cell", "dual cell norms", change(dual=times(1 + SLIGHT))),
    ("row_cell", "dual entries", change(dual=times(1 + SLIGHT))),
    ("row_cell", "slackness of corruption", change(dual=times(1 - 2 * SLIGHT))),
    ("block_sparse", "dual pair", change(spectral_dual=times(1 - 2 * SLIGHT))),
    ("lld", "slackness of low rank", change(dual=times(1 - 2 * SLIGHT))),
    ("lld", "slackness of corruption", change(dual=times(1 - 2 * SLIGHT))),
    ("lld", "leverage", wrong_rank),
    ("lld", "rank", wrong_rank),
    ("mdr", "objective gap", change(dual=lambda y: y * np.linspace(1, 1.0001, len(y)))),
    ("mdr deflated", "objective gap", change(projections=lambda V: V[[0, 2, 1]])),
    ("mdr", "feasibility", change(factor=times(1 + TINY))),
    ("mdr", "feasibility", change(components=times(1 + TINY))),
    ("mdr", "dual sign", negative_dual),
    ("mdr", "rounding ratio", least_ratio),
    ("mdr", "stated ratio", change(ratios=first_entry_plus(SLIGHT))),
    ("pcp", "stated objective", change(objective=times(1 - TINY))),
    ("pcp", "stated objective", change(objective=times(np.nan))),
    ("pcp", "stated bounds", change(lower=times(1 + SLIGHT))),
    ("pcp", "stated bounds", change(upper=times(1 - SLIGHT))),
    ("pcp", "stated bounds", change(lower=times(np.nan))),
    ("pcp", "stated bounds", change(lower=lambda _: np.float16(np.inf))),
    ("pcp", "stated objective", change(objective=np.float32)),
    ("pcp", "stated gap and status", change(dual=times(1 - SLIGHT))),
    ("pcp", "stated gap and status", change(dual=times(1 - SLIGHT), gap=lambda _: 1.0)),
    ("pcp", "well-formed", change(dual=first_entry_plus(np.nan))),
    ("pcp", "well-formed", change(dual=np.transpose)),
    ("pcp", "well-formed", change(dual=lambda Y: Y.astype(np.float32))),
    ("reaper", "well-formed", change(basis=first_entry_plus(np.inf))),
    ("reaper", "well-formed", change(smoothing=lambda _: -1.0)),
    ("mdr", "well-formed", change(factor=lambda _: None)),
    ("mdr", "well-formed", change(problem=lambda _: certificates.PCP(0.3))),
]


def failures(certificate):
    return {check.name for check in certificate.checks if not check.passed}


@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_an_honest_solution_passes(case, rigorous):
    X, solution = solved(case)
    certificate = certify(X, solution, rigorous=rigorous)
    assert certificate.ok, certificate
    assert certificate.lower <= certificate.objective <= certificate.upper
    assert certificate.gap <= 2e-9


@pytest.mark.parametrize(("case", "check", "tamper"), VIOLATIONS)
def test_a_violation_fails_its_check(case, check, tamper):
    X, solution = solved(case)
    certificate = certify(X, tamper(solution))
    assert check in failures(certificate), certificate
    assert not certificate.ok
    assert check in certificate.verdict


def test_every_check_has_a_violation():
    run = {check.name for case in CASES for check in certify(*solved(case)).checks}
    assert run | {"well-formed"} == {check for _, check, _ in VIOLATIONS}


@pytest.mark.parametrize(
    "check", ["centre equation", "subspace equation", "thresholding fixed point"]
)
def test_a_local_check_fails_just_beyond_tol(check):
    honest = rpca_fast.roc_pca(TALL, 2, 4, tol=1e-9)
    normal = np.linalg.svd(honest.components)[2][-1]
    tampered = {
        "centre equation": replace(honest, center=honest.center + 1e-4 * normal),
        "subspace equation": replace(honest, components=honest.components + 1e-5 * normal),
        "thresholding fixed point": replace(honest, outliers=np.array([0, 1, 2, 20])),
    }[check]
    value = next(c.value for c in certify(TALL, tampered, tol=1e-12).checks if c.name == check)
    assert value > 1e-6
    assert check in failures(certify(TALL, tampered, tol=min(value / 2, 0.9)))


def test_leverage_and_rank_limits_are_those_of_the_theorem():
    X, solution = solved("lld")
    limits = {check.name: check.limit for check in certify(X, solution, tol=1e-9).checks}
    assert limits["leverage"] == pytest.approx(0.45**2, rel=0.01)
    assert limits["rank"] == pytest.approx(len(X) * 0.45**2, rel=0.01)


@pytest.mark.parametrize("case", CASES)
def test_other_data_is_refused(case):
    X, solution = solved(case)
    assert not certify(X * 1.0001, solution).ok
    assert not certify(X[1:], solution).ok


@pytest.mark.parametrize("case", CASES)
def test_a_perturbed_answer_is_refused(case):
    X, solution = solved(case)
    name = next(n for n in ("basis", "left", "factor", "projections") if n in solution.arrays())
    answer = getattr(solution, name)
    noise = 0.01 * np.random.default_rng(0).standard_normal(answer.shape)
    assert "objective gap" in failures(certify(X, replace(solution, **{name: answer + noise})))


def test_a_forged_status_earns_nothing():
    with pytest.warns(certificates.NotCertifiedWarning):
        early = rpca_fast.reaper(TALL, 2, max_iter=2)
    forged = replace(early, status=certificates.Status.OPTIMAL, gap=0.0, tol=0.5)
    assert "objective gap" in failures(certify(TALL, forged))


def test_a_local_answer_may_not_call_itself_optimal():
    local = rpca_fast.roc_pca(TALL, 2, 4)
    assert certify(TALL, local).ok
    forged = replace(local, status=certificates.Status.OPTIMAL, tol=1.0)
    assert failures(certify(TALL, forged)) == {"stated gap and status"}


def test_the_ratio_of_a_tiny_later_component_is_not_flattered():
    X = TALL * [1, 1e-7, 1e-7, 1e-7, 1e-7]
    solution = rpca_fast.mdr(X, n_components=2, tol=1e-9)
    first, second = solution.components
    alone = rpca_fast.mdr(X - np.outer(X @ first, first))
    assert solution.ratios[1] <= np.abs(X @ second).sum() / alone.lower
    worst = np.linalg.svd(X)[2][-1]
    worst -= (worst @ first) * first
    forged = replace(solution, components=np.array([first, worst / np.linalg.norm(worst)]))
    assert failures(certify(X, forged)) == {"rounding ratio", "stated ratio"}


def test_a_plain_array_is_sent_to_judge():
    with pytest.raises(TypeError, match="judge"):
        certify(TALL, TALL)


def test_a_printed_interval_is_rounded_outwards():
    assert interval_text(0.129, 0.131, digits=2) == "[0.12, 0.14]"


def test_a_certificate_shows_as_a_table():
    certificate = certify(*solved("lld"))
    for shown in str(certificate), certificate._repr_html_():
        assert "Certified optimal" in shown
        assert all(check.name in shown for check in certificate.checks)


@pytest.mark.parametrize("name", ["lld", "pcp", "block_sparse"])
@pytest.mark.parametrize("value", [0.0, 1e-30])
def test_an_answer_padded_with_zero_singular_values_is_refused(name, value):
    X, solution = solved(name)
    r = len(solution.components) - (len(solution.components) == X.shape[1])
    U, V = (np.linalg.svd(A[:r])[2][: r + 1] for A in (solution.left.T, solution.components))
    U[:r], V[:r] = solution.left.T[:r], solution.components[:r]
    values = np.append(solution.singular_values[:r], value)
    padded = replace(solution, left=U.T, singular_values=values, components=V)
    assert "positive singular values" in certify(X, padded).failures
    assert len(settle(Rows(X), padded, 1e-6).components) == r


@pytest.mark.parametrize("package", [rpca_fast, rpca_ref])
def test_a_centre_slid_along_a_component_is_refused(package):
    solution = package.roc_pca(TALL, 2, 3)
    slid = replace(solution, center=solution.center + 1e6 * solution.components[0])
    assert "centre among the rows" in certify(TALL, slid).failures


@pytest.mark.filterwarnings("ignore::certificates.TrivialAnswerWarning")
@pytest.mark.parametrize("size", [1e-150, 1e-160, 1e-170, 1e-300])
def test_a_dual_whose_squares_vanish_bounds_nothing(size):
    X = np.array([[3.0, 4.0], [1.0, 2.0]])
    for solution in rpca_fast.lld(X, 0.8, eta=100), rpca_fast.reaper(X, 2):
        assert certify(X, replace(solution, dual=size * X)).lower == 0


def test_mdr_is_said_to_be_optimal_as_a_relaxation_only():
    angles = np.linspace(0, np.pi, 40, endpoint=False)
    X = np.column_stack([np.cos(angles), 1.05 * np.sin(angles)])
    solution = rpca_fast.mdr(X)
    turned = solution.components[:, ::-1] * [1, -1]
    found = certify(X, replace(solution, components=turned, ratios=None))
    assert found.ok
    stated = float(re.search(r"optimal relaxation.*ratio, at least ([\d.]+)", found.verdict)[1])
    assert 0 <= np.abs(X @ turned[0]).sum() / found.upper - stated < 2e-3
