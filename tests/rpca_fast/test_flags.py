"""The flags mean what they say: on new rows, with gaps, at the default k, and with doubts."""

import warnings

import numpy as np
import pytest
from scipy.linalg import subspace_angles

from certificates.toolkit import Rows
from rpca_fast import LLD, PCP, REAPER, ROCPCA, DoubtWarning
from rpca_fast.detection.dimension import default_n_components

few_doubts = pytest.mark.filterwarnings("ignore:.*beyond the cutoffs that suit Gaussian")


def clean(n, p, k=3, noise=0.1, seed=0, law="gaussian"):
    """n rows to fit, 300 new ones, and the true directions."""
    rng = np.random.default_rng(seed)
    V, T, E = (rng.normal(size=shape) for shape in ((k, p), (n + 300, k), (n + 300, p)))
    X = np.exp(T) @ V + noise * np.exp(E) if law == "skewed" else T @ V + noise * E
    if law == "heavy":
        X /= np.sqrt(rng.chisquare(3, (len(X), 1)) / 3)
    return X[:n], X[n:], V


def flagged(model, X):
    return model.predict(X) == -1


def false_alarms(model, n, p, draws, law="gaussian"):
    samples = (clean(n, p, seed=seed, law=law) for seed in range(draws))
    return np.mean([flagged(model.fit(X), new) for X, new, _ in samples])


@few_doubts
@pytest.mark.parametrize(("n", "p"), [(20, 2000), (40, 600), (100, 500), (30, 20), (1000, 20)])
def test_new_clean_rows_are_flagged_at_about_the_rate(n, p):
    assert 0.02 <= false_alarms(LLD(3), n, p, 20) <= 0.1


@few_doubts
@pytest.mark.parametrize("law", ["gaussian", "heavy", "skewed"])
@pytest.mark.parametrize(("n", "p"), [(60, 400), (200, 10)])
def test_clean_training_rows_give_the_rate_for_any_law(n, p, law):
    assert 0.03 <= false_alarms(LLD(3, novelty=True), n, p, 20, law) <= 0.07


@pytest.mark.parametrize("novelty", [False, True])
@pytest.mark.parametrize("rate", [0.01, 0.2])
def test_another_rate_and_its_p_values(rate, novelty):
    X = clean(6000, 10)[0]
    model, new = REAPER(3, false_alarm_rate=rate, novelty=novelty).fit(X[:2000]), X[2000:]
    assert flagged(model, new).mean() == pytest.approx(rate, rel=0.5)
    np.testing.assert_array_equal(model.p_values(new) <= rate, flagged(model, new))
    assert np.mean(model.p_values(new) <= 0.5) == pytest.approx(0.5, abs=0.05)


def test_too_few_clean_rows_for_the_rate_are_doubted():
    with pytest.warns(DoubtWarning, match="50 clean rows are too few .* takes 99"):
        LLD(3, novelty=True, false_alarm_rate=0.01).fit(clean(50, 10)[0])


@pytest.mark.parametrize(
    "settings",
    [
        {"false_alarm_rate": 5},
        {"novelty": "yes"},
        {"cutoffs": "R"},
        {"refit": 2},
        {"cutoffs": "rrcov", "novelty": True},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        LLD(**settings).fit(clean(20, 5)[0])


@pytest.mark.parametrize("k", [None, 2])
@pytest.mark.parametrize("n", [6, 8, 12, 20])
def test_one_bad_sample_among_a_few_wide_ones(n, k):
    for seed in range(3):
        X = clean(n, 2000, k=2, seed=seed)[0]
        X[0] += 5 * np.random.default_rng(99).normal(size=2000)
        assert flagged(LLD(k).fit(X), X)[0]


def test_empty_rows_count_for_nothing():
    X, gappy = clean(150, 10)[0], np.full((300, 10), np.nan)
    gappy[::2] = X
    found = flagged(LLD(3).fit(gappy), gappy)
    np.testing.assert_array_equal(found[::2], flagged(LLD(3).fit(X), X))
    assert not found[1::2].any()


@pytest.mark.parametrize("model", [LLD(3), LLD(), PCP(3)])
def test_a_block_of_gaps_does_not_tilt_the_fit(model):
    X, new, V = clean(300, 10)
    X[:200, :3] = np.nan
    model.fit(X)
    assert model.n_components_ == 3
    assert np.degrees(subspace_angles(model.components_.T, V.T)[0]) < 2 < model.refit_angle_
    for rows in X[200:], X[:200], new:
        assert 0.01 <= flagged(model, rows).mean() <= 0.1


def test_only_gaps_cause_a_refit():
    X = clean(100, 10)[0]
    assert LLD(3).fit(X).refit_angle_ is None
    assert 0 < ROCPCA(3, refit=True).fit(X).refit_angle_ < 2
    X[0, 0] = np.nan
    assert LLD(3, refit=False).fit(X).refit_angle_ is None


def test_a_column_that_was_empty_is_not_held_against_new_rows():
    X, new, _ = clean(300, 10)
    X[:, 4] = np.nan
    with pytest.warns(DoubtWarning, match="column 4"):
        model = LLD(3).fit(X)
    assert flagged(model, new + 100 * np.eye(10)[4]).mean() < 0.1


@pytest.mark.parametrize("k", [None, 2])
@pytest.mark.parametrize("seed", range(4))
def test_gaps_in_an_exact_fit_are_filled_exactly(seed, k):
    X = clean(50, 10, k=2, noise=0, seed=seed)[0]
    gappy = np.where(np.random.default_rng(seed).random(X.shape) < 0.05, np.nan, X)
    model = LLD(k).fit(gappy)
    assert model.n_components_ == 2
    np.testing.assert_allclose(model.inverse_transform(model.transform(gappy)), X, atol=1e-4)


def test_the_default_k_has_no_cap_at_ten():
    X = clean(400, 60, k=15)[0]
    X[:10] += 2 * np.random.default_rng(1).normal(size=(10, 60))
    model = LLD().fit(X)
    assert model.n_components_ == 15
    assert flagged(model, X)[:10].all()


@pytest.mark.parametrize("k", [None, 2])
@pytest.mark.parametrize(
    ("name", "rows"), [("hbk.csv", range(1, 15)), ("octane.csv", [25, 26, 36, 37, 38, 39])]
)
def test_the_classic_outliers_and_no_others(table, name, rows, k):
    X = table(name)
    assert (np.flatnonzero(flagged(LLD(k).fit(X), X)) + 1).tolist() == list(rows)


@pytest.mark.filterwarnings("ignore::rpca_fast.DoubtWarning")
def test_a_shifted_group_within_the_subspace(table):
    X = table("philips.csv")
    assert flagged(LLD(3).fit(X), X)[490:565].sum() >= 68


def test_an_idle_plant_is_doubted():
    X = clean(200, 10)[0]
    X[:110] = 0
    with pytest.warns(DoubtWarning, match="55% of the rows are identical"):
        LLD(3).fit(X)


def test_genes_in_rows_and_skewed_amounts_are_doubted():
    rng = np.random.default_rng(0)
    genes = rng.poisson(rng.lognormal(3, 2, (1000, 1)) * rng.lognormal(0, 0.3, (1000, 12)))
    for X in genes, rng.lognormal(5, 1.5, (500, 6)):
        with pytest.warns(DoubtWarning, match="transpose X.*logarithms.*n_components"):
            LLD(2).fit(X)


def test_a_rank_that_only_repeated_rows_explain_is_not_the_default_k():
    distinct = np.random.default_rng(0).normal(size=(60, 150)) * 0.9 ** np.arange(150)
    assert default_n_components(Rows(np.tile(distinct, (4, 1))), centred=False) <= 30
    assert default_n_components(Rows(clean(240, 150, k=40, noise=0)[0]), centred=False) == 40


@pytest.mark.parametrize("X", [[[-1.0, -2.0, np.nan, 1.0]], [[np.nan], [np.nan]]])
def test_a_table_without_spread_but_with_gaps_flags_nothing(X):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert (LLD().fit_predict(X) == 1).all()
