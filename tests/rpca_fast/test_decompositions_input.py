"""The decompositions on input that breaks other packages, and under limits and warm starts."""

import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from test_decompositions import distance, every_route, proven, trivial_is_fine
from threadpoolctl import threadpool_limits

import certificates
import rpca_fast
from certificates import DominantRowsWarning, NotCertifiedWarning, TrivialAnswerWarning
from certificates.toolkit import Rows, as_draft, settle
from rpca_ref import testing

MODELS = ["lld", "pcp", "block_sparse", "row_cell"]
every_model = pytest.mark.parametrize("model", MODELS)
X = testing.haystack(48, 12, 6, 2).X
X.flags.writeable = False


@every_route
@pytest.mark.parametrize("scale", [1e-150, 1e-20, 1e20, 1e150])
def test_scaled_data_gives_the_scaled_answer(model, method, scale):
    plain, scaled = (
        proven(model, c * X, method=method, **({"eta": 0.1 * c} if model == "lld" else {}))
        for c in (1.0, scale)
    )
    assert scaled.objective / scale == pytest.approx(plain.objective, rel=2e-6)
    assert distance(scaled.low_rank / scale, plain.low_rank) < 1e-3


@every_model
@trivial_is_fine
def test_any_array_like_is_read_as_float64(model):
    cells = np.random.default_rng(0).integers(0, 256, (20, 4))
    expected = proven(model, cells.astype(float)).objective
    forms = cells.astype(np.uint8), cells.astype(np.float32), np.asfortranarray(cells * 1.0)
    for form in *forms, cells.tolist(), pd.DataFrame(cells):
        assert proven(model, form).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("model", ["lld", "pcp"])
def test_masked_cells_are_missing(model):
    mask = np.eye(*X.shape, dtype=bool)
    masked = proven(model, np.ma.masked_array(np.where(mask, 1e6, X), mask))
    assert masked.objective == proven(model, np.where(mask, np.nan, X)).objective


@every_route
@trivial_is_fine
@pytest.mark.parametrize(
    "data",
    [np.zeros((5, 3)), X[:1], X[:, :1], X[:1, :1], np.vstack([X, 0 * X, X]), X[:, :1] * X[0], X.T],
    ids=["zeros", "row", "column", "cell", "zero and duplicate rows", "rank one", "wide"],
)
def test_degenerate_data_is_certified(model, method, data):
    solution = proven(model, data, method=method)
    np.testing.assert_allclose(solution.low_rank + solution.corruption, data, atol=1e-12)


@pytest.mark.parametrize("model", ["lld", "pcp"])
def test_data_that_is_all_missing_costs_nothing(model):
    assert proven(model, np.full((4, 3), np.nan)).objective == 0


@every_route
@trivial_is_fine
def test_a_huge_outlier_is_announced(model, method):
    with pytest.warns(DominantRowsWarning):
        proven(model, np.vstack([X, 1e12 * X[-1]]), method=method)


@every_model
@pytest.mark.parametrize(
    ("data", "message"),
    [([[1.0, np.inf]], "row 0, column 1"), ([1.0, 2.0], "2-D"), ([["a"]], "not a real number")],
)
def test_bad_data_is_named(model, data, message):
    with pytest.raises(ValueError, match=message):
        getattr(rpca_fast, model)(data)


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("lld", {"gamma": 0}, "gamma"),
        ("lld", {"eta": -1}, "eta"),
        ("lld", {"method": "alm-dr"}, "'auto', 'admm'"),
        ("pcp", {"lam": np.nan}, "lam"),
        ("pcp", {"tol": 0}, "tol"),
        ("row_cell", {"lam": -1.0}, "lam"),
        ("row_cell", {"gamma": np.nan}, "gamma"),
        ("block_sparse", {"lam": 1.5}, "lam"),
        ("block_sparse", {"max_iter": 0}, "max_iter"),
        ("pcp", {"warm_start": X}, "warm_start must be"),
    ],
)
def test_bad_parameters_are_named(model, keywords, message):
    with pytest.raises(ValueError, match=message):
        getattr(rpca_fast, model)(X, **keywords)


def test_block_sparse_refuses_missing_entries():
    with pytest.raises(ValueError, match="only lld, pcp and row_cell take missing"):
        rpca_fast.block_sparse([[1.0, np.nan]])


@every_model
@pytest.mark.parametrize("shape", [(100_000, 5), (20, 50_000)])
def test_long_data_takes_a_few_copies_of_itself(model, shape):
    data = np.random.default_rng(0).standard_normal(shape)
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore"):
            getattr(rpca_fast, model)(data, max_iter=3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 16 * data.nbytes  # a square array would be thousands


def test_lld_holds_its_dual_and_its_corruption_once_each():
    data = testing.haystack(60_000, 15_000, 50, 2).X
    tracemalloc.start()
    try:
        with threadpool_limits(1):  # each thread has temporaries of its own
            rpca_fast.lld(data, 2 / len(data) ** 0.5)
        assert tracemalloc.get_traced_memory()[1] < 3 * data.nbytes
    finally:
        tracemalloc.stop()


@every_model
def test_the_checker_repairs_a_draft_in_place_to_the_same_bounds(model):
    found = getattr(rpca_fast, model)(X)
    spoiled = {name: 1.01 * array for name, array in found.arrays().items()}
    copied = {name: array.copy() for name, array in spoiled.items()}
    plain = settle(Rows(X), replace(found, **spoiled), 1e-6)
    np.testing.assert_equal(spoiled, copied)

    draft = settle(Rows(X), as_draft(replace(found, **copied)), 1e-6)
    assert draft.dual is copied["dual"]
    assert draft._certificate == plain._certificate
    np.testing.assert_equal(draft.arrays(), plain.arrays())


@every_model
def test_a_solution_is_never_written_to_once_it_is_handed_over(model):
    found = getattr(rpca_fast, model)(X)
    for array in found.arrays().values():
        array.flags.writeable = False
    assert certificates.certify(X, found).ok
    assert getattr(rpca_fast, model)(X, warm_start=found).status == "optimal"


@every_route
def test_a_failure_of_gesdd_is_survived(model, method, monkeypatch):
    expected, failures = proven(model, X, method=method), []

    def fail(*args, **kwargs):
        failures.append(1)
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    assert proven(model, X, method=method).objective == pytest.approx(expected.objective)
    assert failures


@pytest.mark.parametrize(
    ("model", "parameters", "answer"),
    [
        ("lld", {"gamma": 0.01}, "low_rank = 0"),
        ("lld", {"eta": 1e3}, "low_rank = 0"),
        ("lld", {"gamma": 1.0}, "low_rank = X"),
        ("lld", {"gamma": 1e30}, "low_rank = X"),
        ("pcp", {"lam": 1e-30}, "low_rank = 0"),
        ("pcp", {"lam": 5.0}, "low_rank = X"),
        ("row_cell", {"gamma": 0.01}, "low_rank = 0"),
        ("row_cell", {"gamma": 2.0, "lam": 1.0}, "low_rank = X"),
        ("block_sparse", {"lam": 0.5}, "low_rank = 0"),
        ("block_sparse", {"kappa": 10.0, "lam": 0.9}, "low_rank = X"),
    ],
)
def test_a_trivial_answer_is_certified_and_announced(model, parameters, answer):
    with pytest.warns(TrivialAnswerWarning, match=f"{answer}.*useful between"):
        proven(model, X, **parameters)


@every_route
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 1}, "max_iter"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda progress: progress.n_iter == 1}, "inaccurate"),
    ],
)
def test_stopping_early_warns_and_keeps_true_bounds(model, method, limit, status):
    with pytest.warns(NotCertifiedWarning, match="the gap is"):
        early = getattr(rpca_fast, model)(X, method=method, **limit)
    assert (early.status, early.n_iter) == (status, 1)
    exact = proven(model, X)
    assert early.lower <= exact.upper
    assert exact.lower <= early.upper


@every_route
def test_an_unreachable_tolerance_ends_with_a_warning(model, method):
    with pytest.warns(NotCertifiedWarning):
        solution = getattr(rpca_fast, model)(X, method=method, tol=1e-17, max_iter=400)
    assert solution.gap < 1e-8


@every_route
def test_the_callback_sees_the_bounds_close_in(model, method):
    seen = []
    solution = proven(model, 1e100 * X, method=method, callback=seen.append)
    assert [progress.n_iter for progress in seen] == list(range(solution.n_iter + 1))
    assert np.all(np.diff([progress.upper for progress in seen]) <= 0)
    assert seen[-1].upper == pytest.approx(solution.upper)


@every_route
@trivial_is_fine
@pytest.mark.parametrize("data", [X, testing.haystack(24, 6, 40, 2).X], ids=["tall", "wide"])
def test_a_warm_start_is_used(model, method, data):
    cold = proven(model, data, 1e-7, method=method)
    assert proven(model, data, method=method, warm_start=cold).n_iter == 0
    nearby = data + 1e-4 * np.random.default_rng(0).standard_normal(data.shape)
    assert proven(model, nearby, 1e-7, method=method, warm_start=cold).n_iter <= cold.n_iter


@every_route
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_a_useless_warm_start_does_no_harm(model, method, scale):
    other = proven("block_sparse" if model == "pcp" else "pcp", X[::-1] / scale)
    proven(model, X * scale, method=method, warm_start=other)


def test_a_warm_start_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"warm_start is for data of shape \(59, 6\)"):
        rpca_fast.lld(X, warm_start=rpca_fast.lld(X[1:]))


@every_model
def test_the_same_call_gives_the_same_answer_with_positive_signs(model):
    data = testing.block_sparse(100, 90, 3, 3).X
    first, second = (getattr(rpca_fast, model)(data, tol=1e-3) for _ in range(2))
    np.testing.assert_array_equal(first.low_rank, second.low_rank)
    assert np.all(first.components.max(axis=1) >= -first.components.min(axis=1))
    assert certificates.certify(data, first, 1e-3).ok


@pytest.mark.parametrize("tiny", [1e-21, 1e-60])
@pytest.mark.filterwarnings("ignore::certificates.DominantRowsWarning")
def test_a_majority_of_negligible_cells_does_not_strand_mu(tiny):
    X = [[7, -7, 0, 0], [0, tiny, -7 * tiny, 4 * tiny]]
    assert rpca_fast.pcp(X, 0.8, method="admm").status == "optimal"
