"""`rpca fit` on data that is read in pieces."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from cli_support import Page, in_scratch, no_plots, planted, rpca

from rpca_cli.results import scored_rows

pytestmark = pytest.mark.usefixtures("in_scratch")

SAVE = {
    "x.npy": np.save,
    "x.parquet": lambda name, X: pd.DataFrame(X).rename(columns=str).to_parquet(name),
    "x.npz": lambda name, X: scipy.sparse.save_npz(name, scipy.sparse.csr_array(X)),
}


@pytest.mark.parametrize(
    ("name", "model"),
    [("x.npy", "lld"), ("x.npy", "reaper"), ("x.parquet", "mdr"), ("x.npz", "roc_pca")],
)
def test_reading_in_pieces_gives_the_same_fit(rpca, no_plots, name, model):
    SAVE[name](name, planted(200))
    line = f"fit {name} --model {model} -k 2 --exclude 5 --json"
    whole, pieces = rpca(line), rpca(f"{line} --stream --out out")
    assert pieces["outliers"] == whole["outliers"]
    assert pieces["objective"] == pytest.approx(whole["objective"], rel=1e-5)
    assert f"--data {name}" in Page("out/report.html").text
    assert "--data FILE" in rpca("check out", status=2)
    rpca(f"check out --data {name}")
    SAVE[name](name, planted(200, seed=1))
    assert "not the data" in rpca(f"check out --data {name}", status=2)


@pytest.mark.parametrize(
    "flags",
    [
        "--eta 1",
        "--method admm",
        "--model pcp",
        "--model reaper --exact",
        "--model roc_pca --kind element",
    ],
)
def test_what_cannot_stream_says_so_without_reading(rpca, flags):
    np.save("x.npy", np.full((9, 3), np.inf))
    assert re.search(r"needs it whole.*MB.*reaper", rpca(f"fit x.npy --stream {flags}", status=2))


def test_a_file_read_in_pieces_is_never_held_whole(rpca, no_plots, monkeypatch):
    monkeypatch.setattr(scored_rows, "_BLOCK_CELLS", 30_000)
    monkeypatch.setattr("rpca_cli.reading.on_disk._BATCH_CELLS", 30_000)
    X = planted(40_000, 60)
    np.save("x.npy", X)
    tracemalloc.start()
    try:
        rpca("fit x.npy --stream --model reaper -k 2 --tol 1e-2 --out out")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2


def test_a_sample_with_the_worst_rows_is_plotted(rpca, monkeypatch):
    monkeypatch.setattr(scored_rows, "MOST_LISTED", 20)
    monkeypatch.setattr(scored_rows, "_PLOTTED_ROWS", 20)
    monkeypatch.setattr(scored_rows, "_BLOCK_CELLS", 500)
    np.save("x.npy", planted(900)[::-1])
    rpca("fit x.npy --stream -k 2 --out out")
    page = Page("out/report.html")
    assert "a random sample" in page.text
    assert "|871|" in page.plots()[0]


def local_cluster(n_workers):
    return pytest.importorskip("distributed").LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        n_workers=n_workers,
        processes=False,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


def test_on_a_cluster(rpca, no_plots, monkeypatch):
    monkeypatch.setattr("rpca_cli.reading.dask_cluster._CHUNK_CELLS", 350)
    SAVE["x.parquet"]("x.parquet", planted(200))
    line = "fit x.parquet --model reaper -k 2 --json"
    with local_cluster(1) as cluster:
        found = rpca(f"{line} --out out --scheduler", cluster.scheduler_address)
        rpca("check out --data x.parquet --scheduler", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    assert found["outliers"] == rpca(line)["outliers"]


def test_a_cluster_without_workers_is_not_waited_for(rpca, monkeypatch):
    monkeypatch.setattr("rpca_cli.reading.dask_cluster._PATIENCE", 3)
    np.save("x.npy", planted())
    with local_cluster(0) as cluster:
        flag = f"--model mdr --scheduler {cluster.scheduler_address}"
        assert "needs a .npy or Parquet" in rpca(f"fit data.csv {flag}", status=2)
        assert "has no workers" in rpca(f"fit x.npy {flag}", status=2)
