"""Other libraries' containers, threads and workers: the same answers, and nothing left changed."""

import datetime
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import h5py
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.linalg
import scipy.sparse
from cases import contaminated
from threadpoolctl import threadpool_info, threadpool_limits

import rpca_fast
from certificates import Standardized, certify
from certificates.data import sources
from rpca_fast import LLD, REAPER
from rpca_fast.numerics.leading_eigenpairs import leading_eigenpairs

X = contaminated(60, 4)
FRAME = pd.DataFrame(X, columns=list("abcd"))


def test_fits_that_overlap_in_threads_leave_the_process_as_it_was():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        LLD(2, callback=lambda _: first_in.set() or not second_in.wait(30)).fit(X)
        first_out.set()

    def second():
        first_in.wait(30)
        LLD(2, callback=lambda _: second_in.set() or not first_out.wait(30)).fit(X)

    def state():
        return list(warnings.filters), warnings.showwarning, threadpool_info()

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = state()
        for future in [pool.submit(first), pool.submit(second)]:
            future.result()
        assert state() == before


def test_a_joblib_worker_does_as_its_parent():
    def in_worker(data, solutions):
        from certificates.data import sources

        sources.SMALL_BYTES, usual = 0, sources.SMALL_BYTES
        try:
            mapped = isinstance(data, np.memmap) and isinstance(solutions[0].dual, np.memmap)
            return mapped, [certify(data, s).ok for s in solutions], LLD(2).fit_predict(data)
        finally:
            sources.SMALL_BYTES = usual

    solutions = rpca_fast.lld(X), rpca_fast.mdr(X), rpca_fast.roc_pca(X, 2, 10)
    task = joblib.delayed(in_worker)(X, solutions)
    ((mapped, passed, flags),) = joblib.Parallel(2, max_nbytes=1)([task])
    assert mapped
    assert all(passed)
    np.testing.assert_array_equal(flags, LLD(2).fit_predict(X))


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table, pd.DataFrame])
@pytest.mark.parametrize(
    "cell", [datetime.datetime(2020, 1, 2), datetime.date(2020, 1, 2), datetime.timedelta(3), "a"]
)
def test_a_column_that_is_not_numbers_is_refused_by_name(make, cell):
    frame = make({"x": X[:, 0], "when": [cell] * len(X), "y": X[:, 1]})
    for fit in LLD(1).fit, rpca_fast.lld:
        with pytest.raises(ValueError, match="column 'when'"):
            fit(frame)


@pytest.mark.parametrize("make", [pl.from_pandas, pa.Table.from_pandas])
def test_other_frames_give_the_answer_of_the_array(make):
    np.testing.assert_allclose(LLD(2).fit(make(FRAME)).components_, LLD(2).fit(X).components_)


@pytest.mark.parametrize("dtype", ["datetime64[ns]", "timedelta64[ns]", "datetime64[D]"])
def test_an_array_of_times_is_refused(dtype):
    with pytest.raises(ValueError, match="row 0, column 0"):
        LLD(1).fit(np.arange(12).reshape(6, 2).astype(dtype))


def test_a_series_is_matched_by_name():
    center, scale = FRAME.median(), FRAME.std()
    model = LLD(2, center=center[::-1], scale=scale[list("cadb")]).fit(FRAME)
    np.testing.assert_array_equal([model.center_, model.scale_], [center, scale])
    assert certify(Standardized(FRAME, center[::-1], scale[::-1]), model.solution_).ok
    unlabelled = LLD(2, scale=scale.reset_index(drop=True)).fit(FRAME)
    np.testing.assert_array_equal(unlabelled.scale_, scale)
    with pytest.raises(ValueError, match=r"scale is matched by name.*column 'b'"):
        LLD(2, scale=scale.rename({"b": "B"})).fit(FRAME)


def test_wide_dask_data_keeps_its_mask_and_may_be_sparse():
    wide = contaminated(12, 30)
    chunked = da.from_array(wide, chunks=(5, 30))
    with pytest.raises(ValueError, match="masked cell at row 7, column 3"):
        rpca_fast.reaper(da.ma.masked_equal(chunked, wide[7, 3]), 2)
    found = REAPER(2).fit(chunked.map_blocks(scipy.sparse.csr_array))
    np.testing.assert_allclose(found.components_, REAPER(2).fit(wide).components_, atol=1e-6)


def test_a_large_hdf5_dataset_is_streamed(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        dataset = file.create_dataset("X", data=X)
        assert LLD(2).fit(dataset).certificate_.ok  # a small one is simply read
        monkeypatch.setattr(sources, "SMALL_BYTES", 0)
        monkeypatch.setattr(h5py.Dataset, "__array__", lambda *_, **__: pytest.fail("loaded whole"))
        np.testing.assert_array_equal(REAPER(2).fit_predict(dataset), REAPER(2).fit_predict(X))


def test_a_short_result_from_lapack_is_completed(monkeypatch):
    S, eigh = X.T @ X, scipy.linalg.eigh

    def short(*arguments, **keywords):
        values, vectors = eigh(*arguments, **keywords)
        return values[:1], vectors[:, :1]

    monkeypatch.setattr(scipy.linalg, "eigh", short)
    values, vectors = leading_eigenpairs(S.copy(), 3)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(S)[1:])
    np.testing.assert_allclose(S @ vectors, vectors * values, atol=1e-9)
