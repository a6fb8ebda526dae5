"""The estimators on data that is never held whole."""

import pickle
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse

import certificates
from certificates.data import sources
from rpca_fast import LLD, MDR, PCP, REAPER, ROCPCA, RREAPER, BlockSparse
from rpca_fast.detection import sample
from rpca_fast.numerics import column_medians
from rpca_fast.solvers.decomposition import row_sample

rng = np.random.default_rng(0)
X = rng.standard_normal((900, 2)) * [3, 2] @ np.linalg.qr(rng.standard_normal((8, 2)))[0].T
X += 0.1 * rng.standard_normal(X.shape) + 2
X[::30] += rng.standard_normal((30, 8))


class Sliced:
    """A source that can only be sliced by rows, and counts the rows that it hands out."""

    def __init__(self, data):
        self._data, self.shape, self.read = data, data.shape, 0

    def __getitem__(self, rows):
        self.read += len(self._data[rows])
        return self._data[rows].copy()


def in_chunks(data):
    return da.from_array(data, chunks=((1, 0, 500, len(data) - 501), (3, data.shape[1] - 3)))


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(sources, "SMALL_BYTES", 0)
    monkeypatch.setattr(column_medians, "GATHERED_CELLS", 0)
    monkeypatch.setattr(row_sample, "MOST_CELLS", 2**16)
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(params=["sparse", "memmap", "dask", "sliced"])
def source(request, tmp_path):
    np.save(tmp_path / "X.npy", X)
    return {
        "sparse": scipy.sparse.coo_array(X),
        "memmap": np.load(tmp_path / "X.npy", mmap_mode="r"),
        "dask": in_chunks(X),
        "sliced": Sliced(X),
    }[request.param]


@pytest.mark.parametrize(
    "model",
    [LLD(), REAPER(), REAPER(spherize=True), RREAPER(scale=True), MDR(), ROCPCA()],
    ids=repr,
)
def test_same_outliers_and_interval_as_for_the_array(model, source):
    whole = pickle.loads(pickle.dumps(model.fit(X)))
    model.fit(source)
    assert model.certificate_.ok
    assert max(whole.certificate_.lower, model.certificate_.lower) <= (
        min(whole.certificate_.upper, model.certificate_.upper) * (1 + 1e-12)
    )
    np.testing.assert_allclose(model.scale_, whole.scale_)
    np.testing.assert_array_equal(model.predict(source), whole.predict(X))
    np.testing.assert_allclose(model.transform(source), whole.transform(X), atol=0.02)
    assert model.score(source) == pytest.approx(whole.score(X), abs=0.01)
    assert certificates.certify(model.standardize(source), model.solution_).ok
    assert len(pickle.dumps(model)) < X.nbytes / 4


@pytest.mark.parametrize("novelty", [False, True])
def test_a_sample_of_the_rows_gives_the_same_rule_from_any_source(source, novelty, monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_CELLS", 0)
    monkeypatch.setattr(sample, "FEWEST_ROWS", 450)
    whole, streamed = (REAPER(novelty=novelty, tol=1e-10).fit(data) for data in (X, source))
    np.testing.assert_allclose(streamed.p_values(source), whole.p_values(X), atol=0.005)
    np.testing.assert_array_equal(streamed.predict(source), whole.predict(X))


def test_dask_results_are_lazy_and_bad_cells_are_placed():
    fitted, data = LLD(2).fit(X), X.copy()
    data[700, 5] = np.inf
    methods = "transform", "predict", "score_samples", "decision_function", "contributions"
    results = [getattr(fitted, method)(in_chunks(data)) for method in methods]
    results += [fitted.inverse_transform(results[0]), fitted.outlier_map(in_chunks(data)).kind]
    for result in results:
        assert isinstance(result, da.Array)
        assert len(result[:500].compute()) == 500
        with pytest.raises(ValueError, match="row 700, column 5"):
            result.compute()


@pytest.mark.parametrize(
    "model", [LLD(eta=1.0), PCP(), BlockSparse(), ROCPCA(kind="element")], ids=repr
)
def test_other_models_refuse_before_reading(model):
    source = Sliced(X)
    with pytest.raises(ValueError, match=r"GB.*use reaper"):
        model.fit(source)
    assert source.read == 0


@pytest.mark.parametrize("model", [LLD(2), REAPER(2, scale=True), ROCPCA(2)], ids=repr)
def test_memory_stays_far_below_the_data_s(model):
    rng = np.random.default_rng(1)
    data = rng.standard_normal((50_000, 2)) @ rng.standard_normal((2, 80))
    data += 0.1 * rng.standard_normal(data.shape)
    tracemalloc.start()
    try:
        model.fit(Sliced(data)).predict(Sliced(data))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.nbytes / 3


@pytest.mark.parametrize("n", [1, 2, 399, 5000, 20_001])
def test_streamed_medians_are_exact(n):
    rng = np.random.default_rng(n)
    halves = np.arange(n) >= n // 2
    columns = [rng.standard_cauchy(n), np.sort(rng.random(n)), rng.integers(3, size=n), np.ones(n)]
    columns += [halves, halves * rng.random(n), (rng.random(n) < 0.01) * rng.standard_normal(n)]
    data = np.column_stack(columns)
    source = Sliced(data)
    np.testing.assert_array_equal(
        column_medians.column_medians(sources.Source(source)), np.median(data, axis=0)
    )
    assert source.read <= 5 * n
    positive = column_medians.column_medians(sources.Source(np.where(data > 0, data, np.nan)))
    assert positive.tolist() == [np.median(c[c > 0]) if (c > 0).any() else 0 for c in data.T]


def test_a_bracket_that_misses_the_median_is_reopened():
    sample = np.array([])
    assert column_medians._narrow(1.0, 2.0, (60, 61, 70, 71, 100), sample)[:2] == (-np.inf, 2.0)
    assert column_medians._narrow(1.0, 2.0, (10, 11, 49, 50, 100), sample)[:2] == (1.0, np.inf)
