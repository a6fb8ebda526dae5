"""What real tables have and haystacks lack: binary, dependent and badly scaled columns."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import rpca_fast
from certificates import LLD, certify
from certificates.toolkit import Rows
from rpca_fast.numerics.row_space import Narrowed
from rpca_fast.numerics.sampling import spread
from rpca_fast.solvers.decomposition import newton_lld, newton_step
from rpca_fast.solvers.decomposition.hessian import Hessian
from rpca_fast.solvers.decomposition.rescaling import Rescaling
from rpca_fast.solvers.decomposition.row_sample import Sample
from rpca_fast.solvers.irls import by_svd
from rpca_ref.testing import haystack


def centred(X):
    return X - rpca_fast.geometric_median(X)


def binary(n, p):
    return centred(1.0 * (np.random.default_rng(0).random((n, p)) < np.geomspace(0.5, 0.003, p)))


def counts(n, p):
    rng = np.random.default_rng(1)
    return centred(1.0 * rng.poisson(rng.gamma(0.3, 2, (n, 1)) * rng.gamma(1, 1, p)))


def with_idle_columns():
    """Twelve free columns, two copies, a sum, four of zeros, and a one-hot group of three."""
    X = haystack(2700, 300, 12, 3).X
    one_hot = np.eye(3)[np.arange(3000) % 7 % 3]
    return centred(np.column_stack([X, X[:, :2], X.sum(axis=1), np.zeros((3000, 4)), one_hot]))


@pytest.mark.parametrize("X", [binary(3000, 40), counts(2000, 25)], ids=["binary", "counts"])
@pytest.mark.parametrize("times", [1.0, 1.5])
def test_pcp_is_certified_in_a_few_sweeps(X, times):
    found = rpca_fast.pcp(X, times / len(X) ** 0.5, method="admm", max_iter=500)
    assert certify(X, found).ok


@pytest.mark.parametrize("name", ["mnist", "campaign", "shuttle"])
def test_public_tables_need_no_fallback(name, data_file):
    X = centred(np.load(data_file(f"adbench/{name}.npz"))["X"][:3000].astype(float))
    assert certify(X, rpca_fast.pcp(X, method="admm", max_iter=600)).ok
    found = rpca_fast.lld(X)
    assert (found.method, found.status) == ("newton", "optimal")


@pytest.mark.parametrize("X", [binary(3000, 30), counts(4000, 25)], ids=["binary", "counts"])
@pytest.mark.parametrize("times", [0.8, 1.0, 1.6])
def test_newtons_method_finishes_alone_at_any_weight(X, times):
    found = rpca_fast.lld(csr_array(X), times * LLD.default_gamma(*X.shape), tol=1e-8)
    assert certify(X, found, 1e-8).ok


def test_newtons_method_finishes_alone_where_a_flat_spectrum_enters_all_at_once():
    found = rpca_fast.lld(csr_array(X := with_idle_columns()))
    assert certify(X, found).ok
    assert len(found.components) == 14


@pytest.mark.parametrize("shape", [(200, 20), (20_000, 10), (2000, 410)])
def test_rows_that_are_alike_need_no_hessian(shape, monkeypatch):
    monkeypatch.setattr(newton_lld, "newton_step", lambda *_: pytest.fail("a Newton step"))
    n, p = shape
    X = haystack(n - n // 5, n // 5, p, 3).X
    assert certify(X, rpca_fast.lld(X, 3 / n**0.5)).ok


def test_rescaling_leaves_the_optimum_in_place_and_no_other_point():
    X, gamma = counts(1000, 8), 0.1
    W = rpca_fast.lld(csr_array(X), gamma, tol=1e-11).multipliers(1.0)[1]
    assert 0 < len(W.values) < 8

    def change(W):
        found = W.split(X, gamma)
        after = Rescaling(Sample(X, np.ones(len(X)), found))(W, found.dual @ found.dual.T)
        return np.linalg.norm(after.values[: len(W.values)] / W.values - 1)

    assert change(W) < 1e-7
    assert change(W._replace(values=1.5 * W.values)) > 1e-2


def test_a_warm_start_at_the_optimum_costs_one_pass():
    X = csr_array(haystack(2400, 600, 12, 3).X * np.geomspace(1, 30, 12))
    cold = rpca_fast.lld(X, tol=1e-9)
    assert cold.n_iter > 3
    assert rpca_fast.lld(X, warm_start=cold).n_iter == 1


def test_the_preconditioner_saves_products_where_rows_are_on_the_floor(monkeypatch):
    calls, product = [], Hessian.__call__
    monkeypatch.setattr(Hessian, "__call__", lambda *given: calls.append(1) or product(*given))

    def products():
        calls.clear()
        assert rpca_fast.lld(binary(3000, 30)).method == "newton"
        return len(calls)

    with_blocks = products()
    monkeypatch.setattr(newton_step, "by_columns", lambda _, diagonal, __: lambda R: R / diagonal)
    assert with_blocks < 0.75 * products()


def test_a_step_may_fail_just_as_the_sample_grows_to_all_rows(monkeypatch):
    X, evaluate, seen = haystack(2700, 300, 6, 2).X, newton_lld._evaluate, []

    def spoiled(rows, gamma, W, accuracy, lottery):
        point, sample = evaluate(rows, gamma, W, accuracy, lottery)
        seen.append(rows.shape == X.shape and lottery.even == 1)
        return point._replace(value=np.inf) if 0 < sum(seen) <= 2 else point, sample

    monkeypatch.setattr(newton_lld, "_evaluate", spoiled)
    monkeypatch.setattr(newton_lld, "SLOW", 0.0)
    monkeypatch.setattr(newton_lld, "FLOOR_SHARE", -np.inf)
    assert rpca_fast.lld(csr_array(X), tol=1e-10).status == "optimal"
    assert sum(seen) > 2


@pytest.mark.parametrize(("rotates", "rank"), [(True, 14), (False, 18)])
def test_idle_columns_are_left_out(rotates, rank):
    space = Narrowed(Rows(X := with_idle_columns()), rotates, slack=1e-6)
    assert space.coordinates.shape == (3000, rank)
    np.testing.assert_allclose(space.lift(space.coordinates), X, atol=1e-10)


def test_a_column_that_is_only_nearly_idle_stays():
    X = with_idle_columns()
    X[:, 12] += 1e-7 * np.random.default_rng(0).standard_normal(len(X))
    assert Narrowed(Rows(X), True, slack=1e-9).coordinates.shape == X.shape
    X = with_idle_columns()
    X[1, 15] = 1.0  # in no row of the first sample
    assert Narrowed(Rows(X), False, slack=0.0).coordinates.shape == (3000, 19)


@pytest.mark.filterwarnings("ignore::certificates.TrivialAnswerWarning")
def test_what_is_left_out_is_negligible_at_a_huge_weight_too():
    A, noise = np.random.default_rng(0).standard_normal((2, 1500, 15))
    X = np.hstack([A, A + 1e-11 * noise])
    assert certify(X, rpca_fast.lld(X, 1e5)).ok


@pytest.mark.parametrize("model", ["lld", "pcp", "row_cell"])
def test_an_answer_without_idle_columns_is_one_for_all(model):
    solve, X = getattr(rpca_fast, model), with_idle_columns()
    found = solve(X, tol=1e-4)
    assert certify(X, found, 1e-4).ok
    assert np.abs(found.components[:, 15:19]).max() < 1e-12
    assert certify(X, solve(X, tol=1e-5, warm_start=found), 1e-5).ok


def test_a_sample_is_the_same_from_any_source_and_falls_in_with_no_period():
    X = np.column_stack([np.arange(6000) % 6 == 0, np.arange(6000.0)])
    found = spread(Rows(X), 1000)
    np.testing.assert_array_equal(found, spread(Rows(csr_array(X)), 1000))
    assert found[:, 0].mean() == pytest.approx(1 / 6, abs=0.01)
    assert (np.diff(found[:, 1]) > 0).all()


def test_irls_goes_on_while_its_lower_bound_is_rising_below_zero(data_file, monkeypatch):
    monkeypatch.setattr(by_svd, "iterate", lambda *_: pytest.fail("handed over"))
    X = centred(np.load(data_file("adbench/shuttle.npz"))["X"].astype(float))
    assert rpca_fast.reaper(X, 6).status == "optimal"


def test_a_start_on_a_sample_saves_a_pass_and_keeps_the_price_of_a_dimension():
    X = haystack(8000, 2000, 20, 3).X
    few, many = (rpca_fast.rreaper(X[:n], 5, n / 20) for n in (4000, 10_000))
    assert (len(few.components), len(many.components)) == (3, 3)
    assert many.n_iter < few.n_iter
