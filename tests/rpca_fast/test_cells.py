"""Which cells are bad, what belongs in them, and the refit that leaves them out."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.linalg import subspace_angles

import rpca_fast
from rpca_fast import LLD, REAPER, RowCell

NOISE = 0.1
ESTIMATORS = "LLD", "PCP", "RowCell", "BlockSparse", "REAPER", "RREAPER", "MDR", "ROCPCA"


def clean(n=400, p=30, k=3, noise=NOISE):
    """Rows near the span of the first k of the returned axes."""
    rng = np.random.default_rng(0)
    axes, X = np.linalg.qr(rng.normal(size=(p, p)))[0], noise * rng.normal(size=(n, p))
    X[:, :k] += rng.normal(size=(n, k)) * np.linspace(4, 2, k)
    return X @ axes, axes


def damaged(X, cluster, cells=0.1):
    """A tenth of the rows near the point ``cluster``, and errors in a share of all cells."""
    rng, X = np.random.default_rng(1), X.copy()
    X[: len(X) // 10] = cluster + NOISE * rng.normal(size=X[: len(X) // 10].shape)
    return X + 10 * rng.normal(size=X.shape) * (rng.random(X.shape) < cells)


def degrees(V, W):
    return np.degrees(subspace_angles(V.T, W.T)[0])


@pytest.fixture(scope="module")
def fitted():
    X = clean(500)[0]
    return LLD(3).fit(X[:400]), X[400:]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_spike_or_a_gap_in_a_new_row_moves_no_other_cell(name):
    X = clean(260, 20)[0]
    model, new = getattr(rpca_fast, name)(3, tol=1e-4).fit(X[:200]), X[200:]
    spike = np.tile(np.eye(20, dtype=bool), (3, 1))
    gap = np.roll(spike, 1, axis=1)
    spoilt = np.where(gap, np.nan, new - 50 * spike)
    found, mended = model.cell_map(spoilt), model.impute(spoilt)
    assert np.array_equal(np.isnan(found), gap)
    assert np.array_equal(found < -5, spike)
    assert np.median(found[spike]) == pytest.approx(-50 / NOISE, rel=0.25)
    assert np.abs(mended - new)[~spike & ~gap].max() <= NOISE
    assert np.std((mended - new)[spike | gap]) < 1.4 * NOISE


def test_each_column_has_its_own_noise_and_units():
    X = clean(1400, 12, 2, noise=0)[0]
    X += np.geomspace(0.05, 0.4, 12) * np.random.default_rng(2).normal(size=X.shape)
    X = X * np.geomspace(1e-3, 1e3, 12) + 1e5
    model = LLD(2, scale=True).fit(X[:400])
    found = model.cell_map(X[400:])
    np.testing.assert_allclose(found.std(axis=0), 1, atol=0.2)
    assert np.mean(np.abs(found) > 3) < 0.01
    assert np.array_equal(model.impute(X[400:])[np.abs(found) < 4], X[400:][np.abs(found) < 4])


@pytest.mark.parametrize("size", [1e3, 1e12, 1e308])
def test_the_size_of_a_bad_cell_does_not_matter(fitted, size):
    model, new = fitted
    spike = np.arange(30) == 7
    gone = model.impute(np.where(spike, np.nan, new))
    np.testing.assert_allclose(model.impute(np.where(spike, size, new)), gone, atol=1e-9)


def test_a_row_far_along_the_subspace_has_no_bad_cell(fitted):
    model, new = fitted
    assert np.abs(model.cell_map(new + 40 * model.components_[0])).max() < 5


def test_a_row_is_judged_alone_and_from_any_container(fitted):
    model, new = fitted
    new = damaged(new, 0.0)
    whole = model.cell_map(new)
    np.testing.assert_allclose(model.cell_map(new[17:18]), whole[17:18], atol=1e-8)
    for X in scipy.sparse.csr_array(new), da.from_array(new, (30, 30)):
        np.testing.assert_allclose(np.asarray(model.cell_map(X)), whole, atol=1e-8)


def test_an_empty_row_is_filled_with_the_centre_and_bad_input_refused(fitted):
    model, new = fitted
    assert np.abs(model.impute(np.full((1, 30), np.nan))).max() < 0.5
    with pytest.raises(ValueError, match="30 features"):
        model.impute(new[:, :5])
    with pytest.raises(ValueError, match="inf"):
        model.cell_map(new + np.inf)


def test_exact_data_is_mended_exactly_at_any_size():
    X = clean(80, 10, 2, noise=0)[0]
    spoilt = X.copy()
    spoilt[3, 4], spoilt[9, 0] = 0.01 + X[3, 4], np.nan
    for unit in 1e-150, 1.0, 1e150:
        model = REAPER(2).fit(X * unit)
        assert np.argwhere(np.abs(model.cell_map(spoilt * unit)) > 3).tolist() == [[3, 4]]
        np.testing.assert_allclose(model.impute(spoilt * unit) / unit, X, atol=1e-4)


@pytest.mark.parametrize("estimator", [LLD, RowCell])
def test_a_column_of_two_values_keeps_the_rarer_one_in_regular_rows(estimator):
    X = np.column_stack([clean(200, 8, 2)[0], 2 * NOISE * (np.arange(200) % 5 == 0)])
    model = estimator(2).fit(X)
    assert np.array_equal(model.impute(X)[:, -1], X[:, -1])
    assert model.cell_map(X + 9 * np.eye(9)[-1])[:, -1].min() > 5


@pytest.mark.filterwarnings("ignore::rpca_fast.DoubtWarning")
def test_a_column_that_the_fit_never_saw_is_left_alone():
    X = clean(120, 8, 2)[0]
    model = LLD(2).fit(np.where(np.arange(8) == 2, np.nan, X))
    assert not model.cell_map(X)[:, 2].any()
    assert np.array_equal(model.impute(X)[:, 2], X[:, 2])


def test_a_pickle_holds_the_rule_and_not_the_rows_that_it_is_measured_on():
    X = clean(100, 10)[0]
    again = pickle.loads(pickle.dumps(model := REAPER(3).fit(X)))
    assert max(part.size for part in vars(again._cells).values()) == 3 * 10
    assert np.array_equal(again.cell_map(X), model.cell_map(X))


def test_a_pickle_of_the_first_release_asks_for_a_new_fit():
    release = next(Path(__file__).parents[1].glob("releases/723a4c2/pickles"))
    model = pickle.loads(min(release.glob("*.pickle")).read_bytes())
    with pytest.raises(ValueError, match="fit it again"):
        model.impute(np.zeros((1, model.n_features_in_)))


@pytest.mark.parametrize("far", [20, 200])
@pytest.mark.parametrize("shape", [(400, 30, 3), (300, 10, 2), (60, 120, 2), (300, 40, 6)])
def test_row_cell_is_nearly_as_good_as_pca_of_the_undamaged_data(shape, far):
    (X, axes), k = clean(*shape), shape[2]
    best = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[2][:k]
    model = RowCell(k, tol=1e-4).fit(spoilt := damaged(X, far * axes[-1]))
    assert model.certificate_.ok
    assert degrees(model.components_, axes[:k]) < 1.5 * degrees(best, axes[:k])
    regular = np.arange(len(X)) >= len(X) // 10
    assert np.std((model.impute(spoilt) - X)[regular]) < NOISE
    assert (model.predict(spoilt)[~regular] < 0).all()
    assert np.mean(model.predict(X) < 0) < 0.1


def test_row_cell_says_how_far_its_refit_moved():
    X, axes = clean(200, 15, 2)
    X = damaged(X, 20 * axes[-1])
    model, plain = RowCell(2).fit(X), RowCell(2, refit=False).fit(X)
    assert plain.refit_angle_ is None
    assert degrees(plain.components_, plain.solution_.components[:2]) < 1e-4
    assert model.refit_angle_ == pytest.approx(degrees(model.components_, plain.components_))


@pytest.mark.filterwarnings("ignore::rpca_fast.ScaleWarning")
@pytest.mark.parametrize("estimator", [LLD, RowCell])
def test_two_known_errors_among_cars(estimator, data_file):
    cars = pd.read_csv(data_file("topgear.csv"))
    X = cars.set_index(cars.Maker + " " + cars.Model).select_dtypes("number")
    found = pd.DataFrame(estimator(scale=True).fit(X).cell_map(X), X.index, X.columns)
    assert found.loc["Peugeot 107"].abs().idxmax() == "Weight"
    assert found.loc["Peugeot 107", "Weight"] < -3
    assert found.loc["BMW i3", "MPG"] > 10
