"""One huge cell must not hand over components that the minimiser does not have."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import subspace_angles
from sklearn.datasets import load_iris, load_wine

import rpca_fast
from certificates import certify
from certificates.toolkit import Rows
from rpca_fast import LLD, UnsettledWarning
from rpca_fast.estimators import settling

IRIS = load_iris().data
SPIKED = IRIS.copy()
SPIKED[34, 1] = 99999


def degrees(a, b):
    return np.degrees(subspace_angles(a.components_.T, b.components_.T).max())


def test_iris_with_one_huge_cell_gets_the_components_of_a_tight_solve():
    model = LLD(2).fit(SPIKED)
    assert degrees(model, LLD(2, tol=1e-11).fit(SPIKED)) < 0.1
    assert model.certificate_.tol == model.solution_.tol == 1e-6
    assert certify(model.standardize(SPIKED), model.solution_, rigorous=True).ok


@given(
    st.sampled_from(["LLD", "PCP", "BlockSparse", "REAPER", "RREAPER", "MDR", "ROCPCA"]),
    st.sampled_from([IRIS, IRIS[::7], load_wine().data[::3]]),
    st.sampled_from([9_999, -99_999, 999_999]),
    st.integers(0, 10**6),
)
def test_components_are_those_of_a_tight_solve_or_there_is_a_warning(name, table, spike, place):
    X = table.copy()
    X.flat[place % X.size] = spike
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", rpca_fast.DoubtWarning)  # which is about the flags
        model, warned = getattr(rpca_fast, name)(2).fit(X), bool(caught)
        tight = getattr(rpca_fast, name)(2, tol=1e-11).fit(X)
    assert model.certificate_.ok
    assert warned or degrees(model, tight) < 1


def test_a_solver_that_cannot_be_tightened_leaves_a_warning():
    with pytest.warns(UnsettledWarning, match="not settled"):
        model = LLD(1, solver=lambda X, gamma: rpca_fast.lld(X, gamma, method="admm")).fit(SPIKED)
    assert model.certificate_.ok


def test_ordinary_data_is_solved_once():
    tolerances = []

    def counted(X, gamma, tol):
        tolerances.append(tol)
        return rpca_fast.lld(X, gamma, tol=tol)

    LLD(2, gamma=0.3, solver=counted).fit(IRIS)
    assert tolerances == [1e-6]


def test_the_default_weight_does_not_hang_on_a_direction_that_has_barely_entered():
    rows = Rows(IRIS - np.median(IRIS, axis=0))
    gamma = 1.0001 * LLD()._entry_weight(rows, np.empty((0, 4)))
    assert len(rpca_fast.lld(rows, gamma, tol=1e-11).components) == 1
    loose, tight = (LLD(tol=tol)._search(rows, 1, gamma).problem for tol in (1e-4, 1e-11))
    assert loose == tight
    assert tight.gamma > gamma


def test_tightening_has_a_budget_unless_max_iter_is_given(monkeypatch):
    monkeypatch.setattr(settling, "AFFORDABLE_CELLS", 0)
    monkeypatch.setattr(settling, "FEWEST_STEPS", 1)

    def limits(**options):
        asked = []

        def solver(X, gamma, tol, max_iter):
            asked.append((max_iter, (found := rpca_fast.lld(X, gamma, tol=tol)).n_iter))
            return found

        LLD(1, gamma=0.2, solver=solver, **options).fit(SPIKED)
        return asked

    (first, n_iter), (second, _), *_ = limits()
    assert (first, second) == (None, 2 * n_iter)
    assert limits(max_iter=77)[1][0] == 77
