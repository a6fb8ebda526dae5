"""Theorem 2 of Beinert and Steidl: the bound is the paper's, it is true, and its check can fail."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

import rpca_fast
from certificates import LLD, REAPER, RREAPER
from certificates.reaper.recovery import check_recovery, recovery_bound
from certificates.rows import Rows
from certificates.termination import settle
from rpca_ref.testing import haystack

SAMPLE = haystack(400, 2, 6, 2, noise=1e-3)
X, L = SAMPLE.X, SAMPLE.components


@pytest.mark.parametrize("alpha", [0.0, 5.0, 100 / 8**0.5, 60.0, 90.0])
def test_the_bound_is_the_printed_one(alpha):
    data = [[1.0, 0.0]] * 100 + [[0.0, 2.0]]  # the permeance is 100, and the distance 2
    gamma = 100 / (2 * math.sqrt(2))
    first = 12 / (gamma - abs(gamma - alpha)) if 0 < alpha < 2 * gamma else math.inf
    printed = min(first, (12 + 2 * 2 * abs(alpha - gamma)) / gamma)
    assert recovery_bound(data, RREAPER(2, alpha), [[3.0, 0.0]]) == pytest.approx(printed)


def test_no_feasible_answer_breaks_the_bound_for_its_own_gap():
    informative = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        k, noise = int(rng.integers(1, 4)), rng.choice([0, 1e-3, 0.02])
        sample = haystack(60, seed % 3, 5, k, noise=noise, random_state=seed)
        with warnings.catch_warnings(action="ignore"):
            limit = {"max_iter": int(rng.choice([1, 3, 100]))}
            if seed % 2:
                solution = rpca_fast.reaper(sample.X, k, **limit)
            else:
                solution = rpca_fast.rreaper(sample.X, k + 1, 10 ** rng.uniform(-1, 2), **limit)
        jolt = 10 ** rng.uniform(-6, 0) * rng.standard_normal(solution.basis.shape)
        jolted = settle(Rows(sample.X), replace(solution, basis=solution.basis + jolt), 1e-6)
        for answer in solution, jolted:
            check = check_recovery(sample.X, answer, sample.components)
            assert check.passed, (seed, check)
            informative += not check.note
    assert informative > 100


def test_a_wrong_subspace_that_claims_to_be_optimal_fails():
    honest = rpca_fast.reaper(X, 2)
    assert check_recovery(X, honest, L).limit < 1
    forged = check_recovery(X, replace(honest, basis=np.roll(honest.basis, 2, axis=1)), L)
    assert (forged.passed, forged.value) == (False, pytest.approx(4, abs=0.01))


def test_a_gap_widens_the_bound_and_an_uncovered_subspace_has_none():
    bounds = [recovery_bound(X, REAPER(2), L, gap=gap) for gap in (0, 0.1, 0.9, 1)]
    assert bounds[0] < bounds[1] < bounds[2] < bounds[3] == math.inf
    assert recovery_bound(X * [1, 0, 1, 1, 1, 1], REAPER(2), L) == math.inf


@pytest.mark.parametrize("same", [X * 1e150, X * 1e-150, scipy.sparse.csr_array(X)])
def test_the_bound_depends_on_the_span_and_not_on_units(same):
    other_rows = [[1e-9, 2e-9], [3e9, -1e9]] @ L
    expected = recovery_bound(X, REAPER(2), L)
    assert recovery_bound(same, REAPER(2), other_rows) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("problem", "subspace", "message"),
    [
        (LLD(0.5), L, "is for REAPER"),
        (RREAPER(2, 1.0, "frobenius"), L, "is for REAPER"),
        (REAPER(3), L, "exactly 3 rows"),
        (RREAPER(1, 1.0), L, "at most 1 rows"),
        (REAPER(2), L.T, "rows of length 6"),
        (REAPER(2), L * np.nan, "finite"),
        (REAPER(2), L[[0, 0]], "independent"),
    ],
)
def test_cases_outside_the_theorem_are_refused(problem, subspace, message):
    with pytest.raises(ValueError, match=message):
        recovery_bound(X, problem, subspace)
