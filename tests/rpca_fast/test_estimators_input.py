"""The estimators on awkward input, and with missing values."""

import warnings

import numpy as np
import pandas as pd
import pytest

from certificates import DominantRowsWarning
from rpca_fast import (
    LLD,
    MDR,
    PCP,
    REAPER,
    ROCPCA,
    RREAPER,
    BlockSparse,
    DoubtWarning,
    RowCell,
    ScaleWarning,
)

every_model = pytest.mark.parametrize(
    "model", [REAPER, RREAPER, LLD, BlockSparse, PCP, RowCell, MDR, ROCPCA]
)

rng = np.random.default_rng(0)
EXACT = rng.integers(-5, 6, (40, 2)) @ np.array([[3.0, 1, 0, -2, 2, 1], [1, -1, 2, 1, 0, -2]])
X = EXACT + rng.integers(-1, 2, EXACT.shape) + 40
X[:3] += 20 * np.eye(6)[[1, 4, 5]]


@every_model
@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_any_unit_gives_the_same_fit(model, factor):
    plain, scaled = model().fit(X), model().fit(X * factor)
    assert scaled.certificate_.ok
    np.testing.assert_allclose(scaled.transform(X * factor) / factor, plain.transform(X), atol=0.1)
    np.testing.assert_allclose(scaled.score_samples(X * factor), plain.score_samples(X), rtol=0.02)


@every_model
@pytest.mark.parametrize("scale", [False, True])
def test_differences_of_one_survive_near_1e8(model, scale):
    plain, far = model(2, scale=scale).fit(X / 4), model(2, scale=scale).fit(X / 4 + 1e8)
    np.testing.assert_allclose(far.center_ - 1e8, plain.center_, atol=1e-5)
    np.testing.assert_allclose(
        far.score_samples(X / 4 + 1e8), plain.score_samples(X / 4), rtol=0.01
    )


def read_only(A):
    A = A.copy()
    A.flags.writeable = False
    return A


@pytest.mark.parametrize(
    "convert",
    [
        lambda A: A.astype(np.uint8),
        lambda A: A.astype(np.float32),
        lambda A: pd.DataFrame(A).astype("Int64"),
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.masked_array,
        read_only,
    ],
)
def test_any_container_gives_the_same_fit(convert):
    given, expected = convert(X), LLD(2, scale=True).fit(X).score_samples(X)
    np.testing.assert_allclose(LLD(2, scale=True).fit(given).score_samples(given), expected)
    np.testing.assert_array_equal(np.asarray(given, dtype=float), X)


DEGENERATE = {
    "zeros": np.zeros((6, 4)),
    "one cell": np.array([[3.0]]),
    "one row": X[:1],
    "two rows": X[:2],
    "one column": X[:, :1],
    "constant": np.ones((7, 3)),
    "zero rows": np.vstack([X[:8], np.zeros((12, 6))]),
    "duplicates": np.repeat(X[:4], 5, axis=0),
    "exact": EXACT,
    "exact and wide": EXACT.T,
    "booleans": X > 40,
}


@every_model
@pytest.mark.filterwarnings("ignore::rpca_fast.DoubtWarning")
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_data_is_certified_without_nan(model, name):
    data = DEGENERATE[name]
    for k in (None, 3):
        fitted = model(k).fit(data)
        assert fitted.certificate_.ok
        assert fitted.n_components_ == min(k or fitted.n_components_, data.shape[1])
        W = fitted.components_
        np.testing.assert_allclose(W @ W.T, np.eye(len(W)), atol=1e-9)
        for values in (fitted.score_samples(data), fitted.contributions(data), fitted.score(data)):
            assert np.isfinite(values).all()
        assert not np.isnan(fitted.score_samples(data + 1.0)).any()


@pytest.mark.parametrize("model", [REAPER, RREAPER, LLD, BlockSparse, MDR, ROCPCA])
@pytest.mark.parametrize(("k", "offset"), [(2, 0.0), (4, 0.0), (2, 1e9)])
def test_an_exact_fit_flags_no_rounding_error_but_a_row_that_leaves_it(model, k, offset):
    data = EXACT / 3 + offset
    fitted = model(k).fit(data)
    assert set(fitted.outlier_map(data).kind) <= {"regular", "good leverage"}
    assert (fitted.predict(data) == -1).mean() < 0.1
    assert fitted.predict([fitted.center_ + 0.01 * np.eye(6)[0]]) == -1


def test_constant_data_has_no_variance_to_explain():
    fitted = LLD(2).fit(np.full((9, 4), 0.1))
    assert not fitted.explained_variance_ratio_.any()
    assert fitted.predict([[0.1] * 4, [0.2] * 4]).tolist() == [1, -1]


def test_scaling_names_constant_and_tied_columns():
    frame = pd.DataFrame(X).add_prefix("x").assign(flat=7.0, rare=np.arange(40) > 33)
    with pytest.warns(ScaleWarning) as caught:
        fitted = LLD(2, scale=True).fit(frame)
    assert [str(w.message)[:29] for w in caught] == [
        "in column 'flat' all values a",
        "in column 'rare' most values ",
    ]
    assert caught[0].filename == __file__
    np.testing.assert_allclose(fitted.scale_[-2:], [1, 1.2533 * 6 / 40])
    assert fitted.certificate_.ok
    with pytest.warns(ScaleWarning, match=r"columns 6, 7 \(counted from 0\)"):
        REAPER(2, scale=True).fit(np.column_stack([X, np.zeros((40, 2))]))


@pytest.mark.parametrize("model", [REAPER, LLD, MDR])
def test_one_huge_outlier_is_flagged_and_announced(model):
    data = X.copy()
    data[5] *= 1e12
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = model(2).fit(data)
    assert [warning.category for warning in caught].count(DominantRowsWarning) == 1
    assert fitted.score_samples(data).argmin() == 5
    assert np.abs(fitted.center_ - 40).max() < 5


@pytest.mark.parametrize("k", [2, 6])
def test_a_new_row_that_overflows_is_an_outlier(k):
    largest = np.finfo(float).max
    assert (LLD(k, scale=True).fit(X / 100).predict([[largest] * 6, [1e200] * 6]) == -1).all()


def with_cell(value, dtype=float):
    data = X.astype(dtype)
    data[4, 2] = value
    return data


@pytest.mark.parametrize("center", [False, True])
def test_a_value_that_hides_all_others_is_refused(center):
    with pytest.raises(ValueError, match=r"row 4, column 2 .* missing value"):
        LLD(center=center).fit(with_cell(-np.finfo(float).max))


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_cell(np.nan), "NaN or masked cell at row 4, column 2"),
        (np.ma.masked_equal(with_cell(-1), -1), "NaN or masked cell at row 4, column 2"),
        (with_cell(np.inf), r"\(inf\) at row 4, column 2"),
        (with_cell(1j, complex), "complex at row 4, column 2"),
        (with_cell("n/a", object), "'n/a' at row 4, column 2"),
        (X[0], r"shape \(6,\)"),
        (X[None], r"shape \(1, 40, 6\)"),
        (X[:0], r"shape is \(0, 6\)"),
    ],
)
def test_bad_data_is_refused_by_place(data, message, scale):
    fitted = REAPER(2, scale=scale).fit(X)
    for method in (fitted.fit, fitted.predict):
        with pytest.raises(ValueError, match=message):
            method(data)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LLD(0), "n_components must be a whole number"),
        (LLD(0.9), "n_components must be a whole number"),
        (LLD(center="mean"), "center must be True, False"),
        (LLD(scale=[1, 2]), "each of the 6 columns"),
        (LLD(scale=[1, 1, 0, 1, 1, 1]), "not for column 2"),
        (LLD(gamma=-1), "gamma must be"),
        (LLD(tol=0), "tol is a relative gap"),
        (LLD(method="fast"), "method must be one of"),
        (ROCPCA(penalty="soft"), "lam must be"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)


def test_a_given_centre_and_scale_are_used_as_they_are():
    center, scale = np.arange(6) + 38, np.arange(1, 7)
    fitted = MDR(2, center=center, scale=scale).fit(X)
    np.testing.assert_array_equal(fitted.standardize(X), (X - center) / scale)
    uncentred = LLD(3, center=False).fit(X)
    np.testing.assert_array_equal(uncentred.standardize(X), X)
    assert (uncentred.predict(X) == -1).mean() < 0.2


@pytest.mark.parametrize("model", [LLD, PCP])
def test_missing_values_in_fitted_and_new_rows(model):
    rng = np.random.default_rng(1)
    full = rng.standard_normal((150, 2)) @ rng.standard_normal((2, 12))
    full += 0.05 * rng.standard_normal(full.shape)
    full[:5] += 2 * rng.standard_normal((5, 12))
    gaps = rng.random(full.shape) < 0.15
    data = np.where(gaps, np.nan, full)
    fitted = model(2, scale=True).fit(data[:100])
    assert fitted.certificate_.ok
    flags = fitted.predict(data) == -1
    assert flags[:5].all()
    assert flags[5:].mean() < 0.2
    filled = fitted.inverse_transform(fitted.transform(data))
    assert np.abs(filled - full)[5:][gaps[5:]].mean() < 0.1
    assert not fitted.contributions(data)[gaps].any()
    masked = np.ma.masked_array(np.where(gaps, 1e6, full), gaps)
    np.testing.assert_array_equal(fitted.transform(masked), fitted.transform(data))
    assert fitted.predict(np.full((1, 12), np.nan)) == 1


@pytest.mark.parametrize("model", [LLD, PCP])
def test_a_row_and_a_column_that_are_wholly_missing(model):
    data = X.copy()
    data[7] = data[:, 3] = np.nan
    with pytest.warns(DoubtWarning, match="too few values to fit in column 3"):
        fitted = model(2).fit(data)
    assert fitted.certificate_.ok
    assert np.isfinite(fitted.score_samples(data)).all()
