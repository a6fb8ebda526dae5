"""Threads share the passes over a large array, and no result depends on how many there are."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rpca_fast
from certificates import certify
from certificates.toolkit import Rows, runs_of
from rpca_fast.numerics.threads import cores_for
from rpca_ref.testing import haystack

X = haystack(21_000, 1001, 12, 3).X


def workers_of_a_pass(source):
    with cores_for(*X.shape):
        (seen,) = Rows(source).fold(lambda _, span: ([(span.start, threading.get_ident())],))
    assert seen == sorted(seen)
    return len({worker for _, worker in seen})


@pytest.mark.parametrize("allowed", [1, 2])
def test_a_pass_takes_the_threads_that_blas_may(allowed):
    with threadpool_limits(allowed):
        assert workers_of_a_pass(X) == allowed


def test_a_source_of_the_user_s_is_read_by_one_thread():
    class Sliced:
        shape, __getitem__ = X.shape, staticmethod(X.__getitem__)

    with threadpool_limits(2):
        assert workers_of_a_pass(Sliced()) == 1


@pytest.mark.parametrize(("n", "p"), [(1, 1), (3, 256), (22_001, 12), (10**7, 100), (10**5, 257)])
def test_the_runs_hold_each_row_once(n, p):
    runs = runs_of(n, p)
    assert [run.start for run in runs] + [n] == [0] + [run.stop for run in runs]
    assert all(runs)


@pytest.mark.parametrize("name", ["LLD", "REAPER", "PCP", "MDR", "ROCPCA"])
def test_a_fit_is_the_same_to_the_last_bit(name):
    fits = []
    for allowed in 1, 3:
        with threadpool_limits(allowed):
            fits.append(getattr(rpca_fast, name)(3, tol=1e-4).fit(X))
    alone, shared = fits
    assert (alone.solution_.lower, alone.solution_.upper, alone.orthogonal_cutoff_) == (
        shared.solution_.lower,
        shared.solution_.upper,
        shared.orthogonal_cutoff_,
    )
    np.testing.assert_array_equal(alone.components_, shared.components_)
    assert certify(shared.standardize(X), shared.solution_, 1e-4).ok


def test_the_first_bad_cell_is_named_and_nothing_is_left_behind():
    bad = X.copy()
    bad[[8000, 11_500, 20_000], 2] = np.inf
    with threadpool_limits(2):
        before = threadpool_info(), threading.active_count()
        with pytest.raises(ValueError, match="row 8000, column 2"):
            rpca_fast.REAPER(2).fit(bad)
        assert (threadpool_info(), threading.active_count()) == before
