"""No minimiser refutes a claim of `answer_bounds`, whatever solution it was given."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from cases import TALL, contaminated, solved
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_wine

import rpca_fast
import rpca_ref
from certificates import REAPER, AnswerBounds, SubspaceSolution, answer_bounds
from rpca_ref.testing import VARIANTS, planted, strategies

pytestmark = pytest.mark.filterwarnings(
    "ignore::certificates.TrivialAnswerWarning",
    "ignore::certificates.DominantRowsWarning",
    "ignore::certificates.NotCertifiedWarning",
)
BOUNDED = ["reaper", "rreaper", "lld", "pcp", "block_sparse", "row_cell"]


def spectrum(solution):
    if isinstance(solution, SubspaceSolution):
        return solution.basis, solution.eigenvalues
    return solution.components, solution.singular_values


def angle(A, B):
    return math.degrees(scipy.linalg.subspace_angles(A.T, B.T).max())


def altered(solution, rng):
    """The same with one array slightly or grossly wrong, and a forged status."""
    name = rng.choice([name for name, array in solution.arrays().items() if array.size])
    array = getattr(solution, name)
    noise = 10 ** rng.uniform(-7, 0) * rng.standard_normal(array.shape)
    wrong = [array * (1 + noise), array + noise * np.abs(array).max(), array[::-1] * 1.0]
    return replace(solution, **{name: wrong[rng.integers(3)]}, gap=0.0, upper=solution.lower)


def hold_claims(X, solution, best):
    """``best`` is a minimiser but for its own gap, which is how far it may stray."""
    V, values = spectrum(best)
    dust = math.sqrt(best.gap) * (1 if isinstance(best, SubspaceSolution) else best.upper)
    for k in range(1, min(len(spectrum(solution)[0]), 3) + 1):
        found = answer_bounds(X, solution, k)
        assert found.rank[0] <= np.sum(values > 0)
        assert np.sum(values > 10 * dust) <= found.rank[1]
        assert values[k:].sum() <= found.trailing + 10 * dust
        if found.angle < 90 and best.upper <= solution.upper:
            assert len(V) >= k
            assert angle(spectrum(solution)[0][:k], V[:k]) <= found.angle


@pytest.mark.parametrize("model", BOUNDED)
@given(data=st.data())
def test_the_oracle_refutes_no_claim(model, data):
    case = data.draw(strategies.cases(model, variants=VARIANTS[model]))
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    tol, steps = 10.0 ** -rng.integers(3, 8), int(rng.choice([3, 8, 300, 300]))
    solution = getattr(rpca_fast, model)(case.X, **case.parameters, tol=tol, max_iter=steps)
    best = getattr(rpca_ref, model)(case.X, **case.parameters, tol=1e-9)
    hold_claims(case.X, solution, best)
    hold_claims(case.X, altered(solution, rng), best)


@pytest.mark.parametrize("model", ["reaper", "rreaper", "lld"])
@pytest.mark.parametrize("hard", [(), "graded", "ties", "scaling", "degenerate"])
@pytest.mark.parametrize("shape", [(40, 8), (12, 30)])
def test_a_planted_minimiser_refutes_no_claim(model, hard, shape):
    case = planted(model, *shape, 3, hard=hard)
    for tol in 1e-4, 1e-8:
        solution = getattr(rpca_fast, model)(case.X, **case.parameters, tol=tol, max_iter=500)
        hold_claims(case.X, solution, case.solution)


@given(st.integers(2, 4), st.integers(0, 2**32), st.floats(3, 12))
def test_a_line_of_minimisers_is_not_called_unique(p, seed, digits):
    """With YᵀY = I and every row at its limit, (W + sI, t − s) is optimal for a range of s."""
    rng = np.random.default_rng(seed)
    Y = np.vstack([np.linalg.qr(rng.standard_normal((p, p)))[0] for _ in range(5)]) / math.sqrt(5)
    X = Y * rng.uniform(1, 3, p) + rng.uniform(4, 6, (5 * p, 1)) * Y
    found = answer_bounds(X, rpca_fast.lld(X, 1 / math.sqrt(5), tol=10**-digits), 1)
    assert found.unique is None
    assert found.rank[0] <= p - 1  # at the end of the line
    assert found.rank[1] == p


@pytest.mark.parametrize("corners", [2, 3, 4, 7])
@pytest.mark.parametrize("tilt", [0, 1e-13])
def test_tied_components_get_no_angle(corners, tilt):
    turns = np.pi * np.arange(corners) / corners
    X = np.column_stack([np.cos(turns), (1 + tilt) * np.sin(turns)])
    for solution in rpca_fast.reaper(X, 1), rpca_fast.rreaper(X, 1, 0.1), rpca_fast.lld(X, 1.5):
        assert answer_bounds(X, solution, 1).angle == 90


@pytest.mark.parametrize(("name", "k"), [("hbk.csv", 2), ("octane.csv", 2), ("wine", 3)])
@pytest.mark.parametrize(("tol", "limit"), [(1e-6, 2), (1e-10, 0.1)])
def test_real_data_gets_small_angles(table, name, k, tol, limit):
    X = load_wine().data / load_wine().data.std(axis=0) if name == "wine" else table(name)
    X = X - np.median(X, axis=0)
    assert answer_bounds(X, rpca_fast.reaper(X, k, tol=tol), k).angle <= limit
    solution = rpca_fast.LLD(k, center=None, tol=tol).fit(X).solution_
    found, rank = answer_bounds(X, solution, k), len(solution.components)
    assert found.angle <= limit
    assert (found.rank, found.unique) == ((rank, rank), True)


@pytest.mark.parametrize("factor", [1e-150, 1e-15, 1e15, 1e150])
def test_units_do_not_matter(factor):
    for solve in (lambda X: rpca_fast.reaper(X, 2)), (lambda X: rpca_fast.lld(X, 0.45)):
        X = np.vstack([TALL * factor, 0 * TALL[:1]])
        assert answer_bounds(X, solve(X), 2).angle < 1
    solution = rpca_fast.lld(X, 0.3)
    assert answer_bounds(X, solution, len(solution.components)).trailing < 1e-2 * factor


@pytest.mark.parametrize("case", ["reaper wide", "rreaper", "rreaper frobenius", "lld"])
def test_each_form_gets_an_angle(case):
    assert answer_bounds(*solved(case), 2).angle < 2


@pytest.mark.parametrize("model", ["pcp", "block_sparse", "lld"])
def test_trailing_values_are_bounded_at_the_rank(model):
    case = planted(model, 40, 12, 3)
    solution = getattr(rpca_fast, model)(case.X, **case.parameters)
    assert answer_bounds(case.X, solution, 3).trailing < 1e-4 * solution.upper
    assert answer_bounds(case.X, solution, 2).trailing >= case.solution.singular_values[2]


@pytest.mark.parametrize("case", ["mdr", "pcp", "pcp missing", "block_sparse"])
def test_other_models_get_no_angle(case):
    found = answer_bounds(*solved(case), 1)
    assert (found.angle, found.rank[0], found.unique) == (90, 0, None)


def test_what_would_take_long_is_not_tried():
    X = contaminated(300, 40)
    solution = rpca_fast.reaper(X, 2)
    assert answer_bounds(scipy.sparse.csr_array(X), solution, 2).angle < 2
    for seconds in 0, 0.005:
        assert answer_bounds(X, solution, 2, seconds=seconds) == AnswerBounds(2, 90, (0, 40))


def test_a_malformed_solution_or_other_data_proves_nothing():
    X, solution = solved("lld")
    for found in (
        answer_bounds(X, replace(solution, dual=solution.dual * np.nan), 2),
        answer_bounds(X[1:], solution, 2),
        answer_bounds(X[::-1], solution, 2),
        answer_bounds(X, solution, X.shape[1] + 1),
    ):
        assert found.angle == 90
    with pytest.raises(TypeError, match="takes a Solution"):
        answer_bounds(X, solution.low_rank, 2)
    with pytest.raises(ValueError, match="n_components"):
        answer_bounds(X, solution, 0)


def test_a_forged_solution_gets_no_false_claim_and_no_error():
    X, solution = solved("block_sparse")
    huge = np.full(X.shape, 1e308)
    assert answer_bounds(X, replace(solution, dual=huge, spectral_dual=-huge), 1).trailing > 1
    assert answer_bounds(X, replace(solution, tol=-1.0), 1) == answer_bounds(X, solution, 1)
    wide = X[:3]
    assert answer_bounds(wide, replace(rpca_fast.lld(wide), problem=REAPER(4)), 1).rank[1] >= 4


def test_the_words_round_up():
    found = AnswerBounds(2, 0.2901, (4, 4), True)
    assert str(found) == "components within 0.3° of the exact optimum's, rank 4, unique"
    assert str(AnswerBounds(2, 90, (0, 5), None, 1.01e-5)).endswith("2 sum to at most 1.1e-05")
    assert str(AnswerBounds(2, 90, (0, 5))) == "not proven"
