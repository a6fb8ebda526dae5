"""Sparse, memory-mapped and Dask data give the answers of the array, and are never held whole."""

import os
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from cases import contaminated
from distributed import Client, LocalCluster

import rpca_fast
from certificates import Standardized, certify, load, save

X = contaminated(3000, 12)
SOLVERS = {
    "reaper": lambda X, **k: rpca_fast.reaper(X, 2, **k),
    "rreaper": lambda X, **k: rpca_fast.rreaper(X, 4, 1000.0, **k),
    "frobenius": lambda X, **k: rpca_fast.rreaper(X, 4, 30.0, loss="frobenius", **k),
    "lld": rpca_fast.lld,
    "mdr": lambda X, **k: rpca_fast.mdr(X, n_components=2, **k),
}


@pytest.fixture(params=["csr", "coo matrix", "memmap", "dask", "uneven dask"])
def source(request, tmp_path, monkeypatch):
    monkeypatch.setattr("certificates.data.sources.SMALL_BYTES", 0)
    np.save(tmp_path / "X.npy", X)
    return {
        "csr": scipy.sparse.csr_array(X),
        "coo matrix": scipy.sparse.coo_matrix(X),
        "memmap": np.load(tmp_path / "X.npy", mmap_mode="r"),
        "dask": da.from_array(X, chunks=(1000, 12)),
        "uneven dask": da.from_array(X, chunks=((0, 1, 2200, 0, 799), (5, 7))),
    }[request.param]


def overlap(a, b):
    return a.lower <= b.upper and b.lower <= a.upper


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_every_source_gives_the_answer_of_the_array(source, solve, tmp_path):
    center = np.median(X, axis=0)
    expected, centred = solve(X - center), Standardized(source, center)
    solution = solve(centred)
    assert solution.status == "optimal"
    assert overlap(solution, expected)
    np.testing.assert_allclose(solution.components, expected.components, atol=1e-3)
    assert all(len(X) not in array.shape for array in solution.arrays().values())
    assert certify(X - center, solution).ok

    save(tmp_path / "file", centred, solution)
    assert (tmp_path / "file").stat().st_size < X.nbytes / 10
    assert certify(*load(tmp_path / "file", data=source), rigorous=True).ok


@pytest.mark.parametrize("model", ["reaper", "mdr"])
@pytest.mark.parametrize("unit", [1, 1e-150])
@pytest.mark.parametrize("offset", [None, 0.02, 1e8])
def test_sparse_products_give_the_answer_of_the_array(model, unit, offset):
    sparse = scipy.sparse.random_array((9000, 40), density=0.02, rng=0, format="csr")
    sparse = scipy.sparse.csr_matrix(sparse * np.where(np.arange(40) == 0, 0, unit)).tolil()
    center = None if offset is None else unit * np.where(np.arange(40) == 0, offset, 0.02)
    if offset == 1e8:
        sparse[::2, 0], sparse[1::2, 0] = unit * (offset + 1), unit * offset
    framed = Standardized(sparse.tocsr(), center, np.geomspace(1, 30, 40))
    solution = SOLVERS[model](framed)
    assert solution.status == "optimal"
    assert overlap(solution, SOLVERS[model](framed.apply(framed.data)))


def test_every_source_gives_the_same_median(source):
    np.testing.assert_allclose(
        rpca_fast.geometric_median(source), rpca_fast.geometric_median(X), atol=1e-8
    )


@pytest.mark.parametrize("model", ["pcp", "block_sparse", "row_cell"])
def test_a_model_that_cannot_stream_says_so_without_reading(model):
    def unreadable(block):
        raise AssertionError("the data was read")

    huge = da.zeros((10**7, 100)).map_blocks(unreadable, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match=r"about 64 GB.*reaper, rreaper, mdr"):
        getattr(rpca_fast, model)(huge)


def test_a_bad_cell_is_named_by_its_place_in_the_whole():
    bad = X.copy()
    bad[2500, 3] = np.nan
    masked = da.ma.masked_array(da.from_array(X, chunks=700), np.isnan(bad))
    for source in scipy.sparse.csr_array(bad), da.from_array(bad, chunks=700), masked:
        with pytest.raises(ValueError, match="row 2500, column 3"):
            rpca_fast.reaper(source, 2)


@pytest.mark.parametrize("model", ["reaper", "mdr"])
def test_sparse_data_is_never_dense_as_a_whole(model):
    sparse = scipy.sparse.random_array((40_000, 50), density=0.1, rng=0, format="csr")
    tracemalloc.start()
    solution = SOLVERS[model](Standardized(sparse, np.full(50, -0.1)), tol=1e-2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.status == "optimal"
    assert peak < 8 * 40_000 * 50 / 4


@pytest.fixture
def short_wait_for_the_dead():
    with dask.config.set({"distributed.comm.timeouts.connect": "10s"}):
        yield


@pytest.mark.usefixtures("short_wait_for_the_dead")
def test_a_fit_survives_the_loss_of_a_worker():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    local["scheduler_kwargs"] = {"dashboard": False}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **local)
    with cluster, Client(cluster.scheduler_address) as client:
        source = da.from_array(X, chunks=(500, 12)).persist()
        workers, ended = client.run(os.getpid), []

        def end_one_worker(progress):
            if progress.n_iter == 2:
                holder = next(address for address, keys in client.has_what().items() if keys)
                os.kill(workers[holder], 9)
                ended.append(holder)

        solution = rpca_fast.reaper(source, 2, callback=end_one_worker)
        assert certify(source, solution).ok
        assert ended[0] not in client.nthreads()
    assert overlap(solution, rpca_fast.reaper(X, 2))
