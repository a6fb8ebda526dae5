"""Each branch of "auto", and each path for large data, leads to a planted optimum."""

import sys
from contextlib import contextmanager

import dask.array
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import rpca_fast
from certificates import certify
from certificates.data import sources
from rpca_fast.solvers import primal_dual
from rpca_fast.solvers.decomposition import method_choice
from rpca_ref import testing


@contextmanager
def tracing():
    """The names of the functions that gave a result; one that declines returns None."""
    names = set()

    def note(frame, event, result):
        if event == "return" and result is not None:
            names.add(frame.f_code.co_qualname)

    sys.setprofile(note)
    try:
        yield names
    finally:
        sys.setprofile(None)


def solve(case, X, **options):
    with tracing() as names:
        found = getattr(rpca_fast, case.model)(X, **case.parameters, **options)
    assert found.status == "optimal"
    assert found.lower <= case.solution.upper
    assert case.solution.lower <= found.upper
    assert found.objective == pytest.approx(
        case.optimum, rel=found.tol, abs=found.upper - found.lower
    )
    assert certify(case.X, found, found.tol).ok
    return names | {f"method={found.method}"}


# (model, rows, columns, rank, options of `planted`), what must give a result, and what must not.
# A function is named only where the reported method does not show the route.
ROUTES = {
    "tall LLD with exact inliers": (("lld", 400, 20, 5, {}), "", ""),
    "tall LLD with gaps": (("lld", 200, 20, 5, {"variants": "missing"}), "method=admm", ""),
    "the row space": (("lld", 30, 500, 6, {}), "RowSpace.lift", ""),
    "a partial SVD": (("block_sparse", 200, 120, 4, {}), "Thresholder._partial", ""),
    "a partial SVD that grows": (("pcp", 260, 220, 25, {}), "Thresholder._partial", ""),
    "a sweep of many columns": (("pcp", 500, 280, 8, {}), "admm_pcp", "Thresholder.by_gram"),
    "a sweep in one pass a step": (("pcp", 700, 200, 8, {}), "Thresholder.by_gram", ""),
    "ADMM in blocks": (
        ("lld", 500, 280, 8, {"variants": "missing"}),
        "admm",
        "_GuardedAnderson.step",
    ),
    "two terms in blocks": (("block_sparse", 700, 200, 8, {}), "admm", "_GuardedAnderson.step"),
    "noise in blocks": (
        ("lld", 700, 200, 8, {"variants": "noise"}),
        "admm",
        "_GuardedAnderson.step",
    ),
    "wide PCP": (("pcp", 30, 100, 4, {}), "method=admm", "RowSpace.lift"),
    "the barrier for spread columns": (
        ("pcp", 200, 12, 6, {"hard": "scaling"}),
        "method=newton",
        "",
    ),
    "interior point": (("pcp", 48, 24, 6, {"hard": "scaling"}), "method=interior-point", ""),
    "IRLS that corrects its eigenvectors": (("reaper", 800, 100, 5, {}), "Minimiser._correct", ""),
    "IRLS by Lanczos": (("rreaper", 700, 530, 4, {}), "ritz_pairs is_below", ""),
    "IRLS in the Gram space": (("reaper", 40, 600, 5, {}), "GramSpace.lift", ""),
    "IRLS by SVDs": (("rreaper", 200, 12, 11, {"hard": "ties"}), "_descend", ""),
    "the Frobenius loss": (("rreaper", 60, 300, 5, {"variants": "frobenius"}), "water_level", ""),
    "MDR whose rank grows": (("mdr", 300, 60, 20, {}), "_look", ""),
    "MDR with scaled steps": (("mdr", 190, 70, 10, {"hard": "graded"}), "_look", ""),
    "MDR in the Gram space": (("mdr", 40, 600, 5, {}), "GramSpace.lift", ""),
    "MDR rehearsed and shortlisted": (("mdr", 40_000, 30, 3, {}), "_rehearse", ""),
    "MDR bounded by Lanczos": (("mdr", 700, 530, 3, {}), "confirmed_top", ""),
}


@pytest.mark.parametrize("route", ROUTES)
def test_auto_takes_the_route_to_the_optimum(route):
    (*arguments, options), taken, avoided = ROUTES[route]
    case = testing.planted(*arguments, **options)
    names = solve(case, case.X)
    assert set(taken.split()) <= names
    assert not set(avoided.split()) & names


@pytest.mark.parametrize(("n", "p", "rank"), [(512, 20, 5), (16_384, 4, 2)])
def test_newtons_method_solves_tall_lld_with_noise_in_every_row(n, p, rank):
    """`planted` leaves most rows exact. Walsh functions make a dual whose rows are all tight."""
    rng = np.random.default_rng(0)
    signs = np.where(np.bitwise_count(np.arange(n)[:, None] & np.arange(1, p + 1)) % 2, -1, 1)
    values = np.append(np.ones(rank), rng.uniform(0.2, 0.7, p - rank))
    Y, turn = signs * values / np.sqrt(n), np.linalg.qr(rng.standard_normal((p, p)))[0]
    X = Y * (np.append(rng.uniform(2, 10, rank), np.zeros(p - rank)) + rng.uniform(0.1, 3, (n, 1)))
    found = rpca_fast.lld(X @ turn, gamma=np.linalg.norm(Y[0]))
    assert (found.method, found.status) == ("newton", "optimal")
    assert found.objective == pytest.approx(np.vdot(X, Y), rel=1e-6)


def test_admm_goes_on_where_the_interior_point_method_gives_up(monkeypatch):
    monkeypatch.setattr(method_choice, "interior_point", lambda bounds: [])
    monkeypatch.setattr(method_choice, "LONGEST_WAIT", 3)
    case = testing.planted("block_sparse", 30, 12, 4)
    assert "method=admm" in solve(case, case.X)


def test_the_barrier_takes_over_where_few_entries_of_the_dual_are_free():
    """`planted` leaves most entries free. Columns of a Hadamard matrix are a dual with none."""
    rng, Y = np.random.default_rng(0), scipy.linalg.hadamard(256)[:, 1:9] / 16
    F = rng.standard_normal((8, 3))
    X = Y @ F @ F.T + Y * rng.uniform(0.1, 3, Y.shape)
    with tracing() as names:
        found = rpca_fast.pcp(X, lam=1 / 16)
    assert "barrier" in names
    assert found.objective == pytest.approx(np.vdot(X, Y), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "method", "taken"),
    [
        ("reaper", "primal-dual", "eigenpairs_above"),
        ("rreaper", "primal-dual", "eigenpairs_above"),
        ("block_sparse", "alm-dr", "Thresholder._partial"),
    ],
)
def test_the_papers_methods_find_it_from_a_few_directions(model, method, taken):
    case = testing.planted(model, 200, 120, 4)
    assert taken in solve(case, case.X, method=method, tol=1e-4)


def test_the_primal_dual_method_finds_it_on_wide_data():
    case = testing.planted("reaper", 40, 1 + primal_dual.EXACT_CELLS // 40, 3)
    solve(case, case.X, method="primal-dual", tol=1e-4)


def mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


STREAMS = {
    "memory-mapped": mapped,
    "sparse": lambda X, _: scipy.sparse.csr_array(X),
    "Dask": lambda X, _: dask.array.from_array(X, chunks=(5_000, -1)),
}


@pytest.mark.parametrize("source", STREAMS)
@pytest.mark.parametrize("model", ["reaper", "rreaper", "mdr"])
def test_streamed_rows_lead_to_the_optimum(model, source, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SMALL_BYTES", 0)
    case = testing.planted(model, 15_000, 20, 3)
    assert "Rows.array" not in solve(case, STREAMS[source](case.X, tmp_path))


@pytest.mark.parametrize("model", ["reaper", "mdr"])
def test_rows_that_stay_sparse_lead_to_the_optimum(model):
    case = testing.planted(model, 300, 12, 3)  # zero rows change no optimum
    X = scipy.sparse.vstack([scipy.sparse.csr_array(case.X), scipy.sparse.csr_array((9_000, 12))])
    with tracing() as names:
        found = getattr(rpca_fast, model)(X, **case.parameters)
    assert "SparseBlock.__matmul__" in names
    assert found.objective == pytest.approx(case.optimum, rel=1e-6)


@pytest.mark.parametrize("shape", [(3_000, 10), (700, 320), (40, 600)])
def test_roc_pca_finds_an_exact_fit_on_large_data(shape):
    """It is not convex, but without noise or ridge its optimum is known: 0."""
    sample = testing.orthogonal_complement(*shape, 3, n_outliers=shape[0] // 10, noise=0)
    found = rpca_fast.roc_pca(sample.X, 3, len(sample.outliers), eta=0)
    assert found.objective <= 1e-20 * np.vdot(sample.X, sample.X)
    assert np.array_equal(found.outliers, sample.outliers)


def test_penalised_roc_pca_pays_for_the_outliers_alone():
    sample = testing.orthogonal_complement(200, 8, 3, n_outliers=10, noise=0)
    found = rpca_fast.roc_pca(sample.X, 3, penalty="hard", lam=2.0)
    assert found.method == "stiefel"
    assert found.objective == pytest.approx(10 * 2.0**2 / 2)
