"""The estimators as scikit-learn citizens, their defaults, and the outliers that they find."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, median_abs_deviation
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import certificates
import rpca_fast
import rpca_ref
from rpca_fast import LLD, MDR, PCP, REAPER, ROCPCA, RREAPER, BlockSparse, LowRankWarning, RowCell
from rpca_ref import testing

MODELS = [REAPER, RREAPER, LLD, BlockSparse, PCP, RowCell, MDR, ROCPCA]
every_model = pytest.mark.parametrize("model", MODELS)


def planted(n=120, p=10, k=3, n_outliers=10, noise=0.02, seed=0):
    """Rows near an affine subspace, the first few of them thrown off it; and its basis."""
    rng = np.random.default_rng(seed)
    V = np.linalg.qr(rng.standard_normal((p, k)))[0].T
    X = rng.standard_normal((n, k)) * np.linspace(3, 2, k) @ V
    X += noise * rng.standard_normal((n, p))
    X[:n_outliers] += 3 * rng.standard_normal((n_outliers, p)) / np.sqrt(p)
    return X + np.linspace(5, 9, p), V


X, V = planted()


@every_model
def test_passes_the_checks_of_scikit_learn(model):
    results = check_estimator(model(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@every_model
@pytest.mark.parametrize("shape", [(120, 10), (40, 60)], ids=["tall", "wide"])
def test_defaults_find_the_dimension_and_the_outliers(model, shape):
    X, V = planted(*shape, n_outliers=4)
    fitted = model().fit(X)
    assert fitted.certificate_.ok
    assert fitted.n_components_ == 3
    assert np.linalg.svd(fitted.components_ @ V.T)[1].min() > 0.97
    assert set(np.argsort(fitted.score_samples(X))[:4]) == {0, 1, 2, 3}
    assert (fitted.predict(X)[:4] == -1).all()
    assert (fitted.predict(X)[4:] == -1).mean() < 0.2


def test_default_dimension_reaches_a_weak_component_before_a_clear_drop():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((300, 10)) * [10, 5, 1, *[0.02] * 7]
    assert REAPER().fit(X).n_components_ == 3
    assert REAPER().fit(rng.standard_normal((300, 60))).n_components_ == 1


@every_model
@pytest.mark.parametrize("k", [1, 2, 5, 10, 12])
def test_delivers_k_ordered_orthonormal_components(model, k):
    fitted = model(k, refit=False).fit(X)
    W, k = fitted.components_, min(k, 10)
    np.testing.assert_allclose(W @ W.T, np.eye(k), atol=1e-10)
    assert (W[np.arange(k), np.abs(W).argmax(axis=1)] > 0).all()
    assert (np.diff(fitted.explained_variance_) <= 0).all()
    assert 0.3 < fitted.explained_variance_ratio_.sum() <= 1 + 1e-12
    found = fitted.solution_.components  # the directions are the certified ones
    np.testing.assert_allclose((W @ found.T) @ found, W, atol=1e-8)


@every_model
def test_the_certificate_is_for_the_standardized_data(model, tmp_path):
    fitted = model(2, scale=True).fit(X)
    certificates.save(tmp_path / "c.npz", fitted.standardize(X), fitted.solution_)
    again = certificates.certify(*certificates.load(tmp_path / "c.npz"))
    assert again.ok
    assert again.upper == pytest.approx(fitted.certificate_.upper, rel=1e-12)
    assert not certificates.certify(X, fitted.solution_).ok


def test_centre_scale_distances_and_rrcovs_cutoffs_follow_their_definitions():
    fitted = REAPER(3, scale=True, cutoffs="rrcov").fit(X)
    scale = 1.4826 * median_abs_deviation(X)
    np.testing.assert_allclose(fitted.scale_, scale)
    np.testing.assert_allclose(fitted.center_, rpca_fast.geometric_median(X / scale) * scale)
    Z = (X - fitted.center_) / scale
    T, found = Z @ fitted.components_.T, fitted.outlier_map(X)
    off = np.linalg.norm(Z - T @ fitted.components_, axis=1)
    u, near = off ** (2 / 3), off <= found.orthogonal_cutoff
    variances = (1.4826 * np.median(np.abs(T[near]), axis=0)) ** 2
    np.testing.assert_allclose(fitted.transform(X), T, atol=1e-12)
    np.testing.assert_allclose(fitted.explained_variance_, variances)
    np.testing.assert_allclose(found.score_distance**2, (T**2 / variances).sum(axis=1))
    np.testing.assert_allclose(found.orthogonal_distance, off)
    assert found.score_cutoff**2 == pytest.approx(chi2.ppf(0.975, 3))
    cutoff = (np.median(u) + 1.96 * 1.4826 * median_abs_deviation(u)) ** 1.5
    assert found.orthogonal_cutoff == pytest.approx(cutoff)


def test_outliers_with_small_scores_do_not_shrink_the_variances():
    X = testing.haystack(1600, 400, 50, 5).X
    flags = REAPER(5).fit_predict(X) == -1
    assert flags[1600:].all()
    assert flags[:1600].mean() == pytest.approx(0.05, abs=0.015)


def test_new_rows_fall_in_the_four_quadrants():
    fitted = LLD(3).fit(X)
    along, off = 50 * V[0], 5 * np.linalg.svd(V)[2][-1]
    new = fitted.center_ + np.array([0 * off, along, off, along + off])
    kinds = ["regular", "good leverage", "orthogonal", "bad leverage"]
    assert fitted.outlier_map(new).kind.tolist() == kinds
    assert fitted.predict(new).tolist() == [1, -1, -1, -1]


def test_contributions_name_the_damaged_column():
    fitted = LLD(3).fit(X)
    damaged = X[20:30] + 4 * np.eye(10)
    shares = fitted.contributions(damaged)
    assert shares.argmax(axis=1).tolist() == list(range(10))
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert not LLD(3, cutoffs="rrcov").fit(X).contributions([fitted.center_]).any()


@every_model
def test_new_rows_depend_on_the_fit_alone_and_change_nothing(model):
    fitted = model(3, scale=True).fit(X)
    before, new = pickle.dumps(fitted), 100 * planted(seed=1)[0]
    for method in ("transform", "score_samples", "predict", "contributions"):
        together = getattr(fitted, method)(np.vstack([new, X]))
        alone = getattr(pickle.loads(before), method)(X[-1:])
        np.testing.assert_allclose(together[-1:], alone, atol=1e-10)
    assert pickle.dumps(fitted) == before


def test_inverse_transform_returns_to_the_data_s_units():
    fitted = ROCPCA(3, scale=True).fit(X)
    assert np.abs(fitted.inverse_transform(fitted.transform(X)) - X)[10:].max() < 0.15
    with pytest.raises(ValueError, match="2 columns, but there are 3 components"):
        fitted.inverse_transform(X[:, :2])


def test_rocpca_moves_the_centre_onto_its_subspace():
    X, V = planted(noise=0.001, n_outliers=0)
    X[:20] += 1.5 * np.linalg.svd(V)[2][-1]
    off = [np.median(m(3).fit(X).outlier_map(X).orthogonal_distance) for m in (ROCPCA, LLD)]
    assert off[0] < 0.004 < 0.04 < off[1]


@pytest.mark.parametrize(
    "model",
    [ROCPCA(3, kind="element"), ROCPCA(3, penalty="hard", lam=0.5), RREAPER(3, loss="frobenius")],
    ids=repr,
)
def test_other_forms_of_a_model(model):
    X = planted(60, 6, n_outliers=3)[0]
    assert model.fit(X).certificate_.ok
    assert set(np.argsort(model.score_samples(X))[:3]) == {0, 1, 2}


def test_the_sphere_disarms_large_outliers():
    loud = X.copy()
    loud[:10] += 1000 * np.linalg.svd(V)[2][-1]
    fits = [REAPER(3, spherize=on).fit(loud) for on in (True, False)]
    cosines = [np.linalg.svd(fit.components_ @ V.T)[1].min() for fit in fits]
    assert cosines[0] > 0.99 > 0.1 > cosines[1]
    np.testing.assert_allclose(np.linalg.norm(fits[0].standardize(loud), axis=1), 1)
    assert certificates.certify(fits[0].standardize(loud), fits[0].solution_).ok


@pytest.mark.parametrize("model", [LLD, BlockSparse])
def test_an_automatic_weight_is_raised_until_the_rank_is_k(model):
    noise = np.random.default_rng(0).standard_normal((150, 100))
    assert len(model(2).fit(noise).solution_.components) >= 2


def test_the_automatic_weight_is_not_plain_pca_for_many_components():
    X, V = planted(300, 20, 10, n_outliers=0)
    X[:60] = X.mean(axis=0) + 6 * np.random.default_rng(1).standard_normal((60, 20))
    assert np.linalg.svd(LLD(10).fit(X).components_ @ V.T)[1].min() > 0.99


def test_a_given_weight_is_kept_and_missing_directions_are_announced():
    X = np.random.default_rng(0).standard_normal((100, 6)) * [30, 5, 1, 1, 1, 1]
    with pytest.warns(LowRankWarning, match="rank 1, so 1 of the 2 components"):
        fitted = LLD(2, gamma=0.12).fit(X)
    assert fitted.solution_.problem.gamma == 0.12
    assert fitted.components_[1, 1] > 0.98
    assert RREAPER(8, alpha=100).fit(planted()[0]).n_components_ == 3


@pytest.mark.parametrize(
    "model", [LLD(2, gamma=0.01), PCP(2, lam=2.0), BlockSparse(2, lam=0.5), RREAPER(1, alpha=1e6)]
)
def test_trivial_parameters_are_certified_with_a_warning(model):
    with pytest.warns(certificates.TrivialAnswerWarning, match="useful"):
        model.fit(X)
    assert model.certificate_.ok
    assert model.transform(X).shape == (120, model.n_components)


@every_model
@pytest.mark.filterwarnings("ignore::rpca_fast.DoubtWarning")
def test_the_oracle_can_stand_in_for_the_fast_solver(model):
    X = planted(16, 4, 2, n_outliers=2)[0]
    fast = model(2).fit(X)
    exact = model(2, solver=getattr(rpca_ref, fast.solution_.problem.name)).fit(X)
    assert exact.solution_.status == "optimal"
    assert exact.certificate_.ok
    assert exact.solution_.objective == pytest.approx(fast.solution_.objective, rel=3e-6)


def test_a_solver_is_spared_controls_but_not_the_model_s_parameters():
    def bare(X, gamma):
        return rpca_fast.lld(X, gamma)

    assert LLD(2, solver=bare, max_iter=1).fit(X).certificate_.ok
    with pytest.raises(TypeError, match="eta"):
        LLD(2, solver=bare, eta=0.5).fit(X)


def test_a_lying_solver_is_not_certified():
    fitted = REAPER(2, solver=lambda X, k: rpca_fast.reaper(X[:50] * 0.5, k)).fit(X)
    assert fitted.solution_.status == "optimal"
    assert not fitted.certificate_.ok


@pytest.mark.parametrize("model", [REAPER, LLD, PCP, MDR])
def test_a_callback_can_stop_the_fit_which_is_still_usable(model):
    seen = []
    with pytest.warns(certificates.NotCertifiedWarning, match="on request"):
        fitted = model(3, callback=lambda progress: seen.append(progress) or True).fit(X)
    assert 1 <= len(seen) <= 3
    assert not fitted.certificate_.ok
    assert np.isfinite(fitted.transform(X)).all()


def test_pipelines_searches_and_data_frames():
    iris = load_iris(as_frame=True)
    pipeline = make_pipeline(LLD(), LogisticRegression()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"lld__n_components": [1, 3]}, cv=3).fit(iris.data, iris.target)
    assert search.best_score_ > 0.9
    step, rows = search.best_estimator_[0], iris.data.iloc[[7, 3]]
    assert step.feature_names_in_.tolist() == iris.feature_names
    assert step.transform(rows).index.tolist() == [7, 3]
    assert step.transform(rows).columns[0] == "lld0"
    with pytest.raises(ValueError, match="feature names should match"):
        step.predict(rows.iloc[:, ::-1])


def test_the_score_chooses_the_dimension_on_held_out_rows():
    search = GridSearchCV(ROCPCA(), {"n_components": [1, 2, 3, 8]}, cv=3).fit(X)
    assert search.best_params_ == {"n_components": 3}


def test_a_failed_refit_leaves_the_last_fit_whole():
    fitted = REAPER(2).fit(pd.DataFrame(X).add_prefix("x"))
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match="NaN"):
        fitted.fit([[1.0, np.nan]])
    assert pickle.dumps(fitted) == before
    with pytest.raises(NotFittedError):
        clone(fitted).contributions(X)


@pytest.mark.parametrize(
    ("name", "outliers"), [("hbk.csv", range(1, 15)), ("octane.csv", [25, 26, 36, 37, 38, 39])]
)
def test_known_outliers(table, name, outliers):
    flags = LLD(2).fit_predict(table(name))
    assert (np.flatnonzero(flags == -1) + 1).tolist() == list(outliers)


@pytest.mark.parametrize(("name", "least"), [("cardio", 0.919), ("satimage-2", 0.989)])
def test_ranking_of_labelled_outliers(table, name, least):
    data = table(f"odds_{name}.csv")
    X, y = data[:, :-1], data[:, -1]
    assert roc_auc_score(y, -LLD(5).fit(X).score_samples(X)) >= least
