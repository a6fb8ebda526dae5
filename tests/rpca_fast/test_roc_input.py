"""ROC-PCA on awkward, large and streamed data, and with bad parameters."""

import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pytest
import scipy.sparse

import rpca_ref
from certificates import (
    DominantRowsWarning,
    NotCertifiedWarning,
    Standardized,
    TrivialAnswerWarning,
    certify,
)
from certificates.data import sources
from certificates.data.opening import open_source
from rpca_fast import roc_pca
from rpca_fast.roc_pca import METHODS
from rpca_ref import testing

X = testing.orthogonal_complement(20, 5, 2, 3).X
SOLVERS = {name: partial(roc_pca, method=name, n_starts=3) for name in METHODS}
SOLVERS |= {"element": partial(roc_pca, kind="element", n_starts=2), "oracle": rpca_ref.roc_pca}
each_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


@each_solver
def test_scale_and_offset_change_nothing_else(solve):
    plain = solve(X, 2, 3)
    for scale, offset in [(1e-150, 0), (1e150, 0), (1, 1e8)]:
        moved = solve(X * scale + offset, 2, 3)
        assert certify(X * scale + offset, moved).ok
        assert moved.status == plain.status
        assert moved.outliers.tolist() == plain.outliers.tolist()
        assert moved.objective / scale**2 == pytest.approx(plain.objective)
        assert np.allclose(moved.components, plain.components, atol=1e-5)
        assert np.allclose((moved.center - offset) / scale, plain.center, atol=1e-5)


def test_lam_is_in_the_units_of_the_data():
    plain, tiny = (roc_pca(X * c, 2, penalty="scad", lam=4 * c, n_starts=2) for c in (1, 1e-150))
    assert tiny.objective * 1e300 == pytest.approx(plain.objective)


@each_solver
@pytest.mark.parametrize(
    ("data", "r"),
    [
        (np.zeros((8, 3)), 1),
        (np.full((8, 3), 0.1), 2),
        (X[:1], 2),
        (X[:, :1], 1),
        (X[:3], 4),
        (X - X.mean(axis=0), 7),
        (X[:, :2] @ X[:2], 2),
        (X[:, :1] @ X[:1], 3),
        (np.vstack([X[:2]] * 4 + [np.zeros((3, 5))]), 2),
    ],
)
def test_an_exact_fit_is_solved_and_certified(solve, data, r):
    solution = solve(data, r, 2)
    assert certify(data, solution, rigorous=True).ok
    assert solution.objective <= 1e-25 * (data**2).sum()
    assert len(solution.components) == min(r, data.shape[1])


@pytest.mark.parametrize("name", [*METHODS, "oracle"])
def test_one_huge_outlier_does_not_cost_the_fit_of_the_rest(name):
    far = np.vstack([X, 1e12 * np.ones(5)])
    with pytest.warns(DominantRowsWarning):
        trimmed = SOLVERS[name](far, 2, 4, eta=0)
    assert trimmed.objective == pytest.approx(rpca_ref.roc_pca(X, 2, 3, eta=0).objective)
    # With a ridge the outlier takes one direction, and the rest are fitted across it. That has
    # several local minima, and three starts find the best only half the time: take the default.
    with pytest.warns((DominantRowsWarning, NotCertifiedWarning)) as caught:
        ridged = (partial(roc_pca, method=name) if name in METHODS else SOLVERS[name])(far, 3, 3)
    assert len(caught) == 1 + (name == "oracle")  # whose gap rounding holds open
    across = rpca_ref.roc_pca(X - X.mean(axis=1, keepdims=True), 2, 3)
    assert ridged.objective == pytest.approx(across.objective, 1e-3)


@pytest.mark.parametrize(("n", "p"), [(100_000, 5), (20, 200_000), (1500, 1500)])
def test_large_data_needs_little_more_memory_than_itself(n, p):
    sample = testing.orthogonal_complement(n, p, 2, n // 10, signal=10 * p**0.5, shift=9)
    tracemalloc.start()
    try:
        solution = roc_pca(sample.X, 2, n // 10, n_starts=4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert solution.status == "stationary"
    assert solution.outliers.tolist() == sample.outliers.tolist()
    assert peak < 1.5 * sample.X.nbytes


def test_large_square_data_of_low_rank_is_solved_too():
    rng = np.random.default_rng(0)
    for rank in (0, 2):
        data = rng.standard_normal((320, rank)) @ rng.standard_normal((rank, 310))
        assert roc_pca(data, 2, 5, n_starts=2).status == "stationary"


@pytest.fixture(params=["sparse", "memmap", "dask"])
def stream(request, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SMALL_BYTES", 0)

    def stored(data):
        np.save(tmp_path / "X.npy", data)
        return {
            "sparse": scipy.sparse.csr_array(data),
            "memmap": np.load(tmp_path / "X.npy", mmap_mode="r"),
            "dask": da.from_array(data, chunks=((7, 0, len(data) - 12, 5), 3)),
        }[request.param]

    return stored


def test_every_source_gives_the_same_outliers_in_few_passes(stream, monkeypatch):
    data, scale = testing.haystack(9000, 1000, 8, 2).X, np.arange(1.0, 9)
    held = roc_pca(data / scale, 2, 1500)
    source, passes = Standardized(stream(data), scale=scale), []
    kind = type(open_source(source.data))
    fold = kind.fold
    monkeypatch.setattr(kind, "fold", lambda *args: passes.append(1) or fold(*args))
    solution = roc_pca(source, 2, 1500)
    assert 0 < len(passes) <= 12
    assert solution.outliers.tolist() == held.outliers.tolist()
    assert solution.objective == pytest.approx(held.objective, 1e-12)
    assert certify(source, solution, rigorous=True).ok


@pytest.mark.parametrize(
    "form",
    [
        {"n_outliers": 3, "kind": "element"},
        {"penalty": "soft", "lam": 1},
        {"n_outliers": 3, "method": "stiefel"},
        {"n_outliers": 3, "method": "batch"},
        {"n_outliers": 3, "order": "sequential"},
    ],
)
def test_other_variants_refuse_a_stream_unread(stream, form, monkeypatch):
    monkeypatch.setattr(
        type(open_source(stream(X))), "fold", lambda *args: pytest.fail("the data was read")
    )
    with pytest.raises(ValueError, match=r"GB.*concentration"):
        roc_pca(stream(X), 2, **form)


def test_element_type_refuses_a_complement_it_cannot_hold():
    with pytest.raises(ValueError, match="200000 × 200000"):
        roc_pca(np.zeros((2, 200_000)), 1, 1, kind="element")


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("n_outliers must", {}),
        ("n_outliers must", {"n_outliers": 0.2}),
        ("not both", {"n_outliers": 1, "penalty": "soft", "lam": 1}),
        ("lam must", {"penalty": "soft"}),
        ("penalty must", {"lam": 1}),
        ("eta must", {"n_outliers": 1, "eta": -1}),
        ("kind must", {"n_outliers": 1, "kind": "column"}),
        ("order must", {"n_outliers": 1, "order": "size"}),
        ("n_starts must", {"n_outliers": 1, "n_starts": 0}),
        ("needs kind", {"n_outliers": 1, "kind": "element", "method": "concentration"}),
    ],
)
def test_a_bad_parameter_is_named(message, arguments):
    with pytest.raises(ValueError, match=message):
        roc_pca(X, 2, **arguments)


@pytest.mark.parametrize("name", [*METHODS, "oracle"])
@pytest.mark.parametrize(("q", "eta"), [(17, 1e-3), (99, 0)])
def test_too_many_outliers_give_a_warning_with_the_useful_range(name, q, eta):
    with pytest.warns(TrivialAnswerWarning, match="from 0 to 16"):
        assert len(SOLVERS[name](X, 2, q, eta=eta).outliers) == min(q, 20)
