"""Planted problems of growing size catch what small ones cannot, and stop where a solver must."""

import json
import math
from functools import cache, partial

import numpy as np
import pytest
from other_solvers import admm_pcp, shrink_singular_values

import rpca_fast
from rpca_ref import testing
from rpca_ref.testing import calling, growth, shrinking

planted_once = cache(testing.planted)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The suite's clock stands still unless a solver moves it, so the machine has no say."""

    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(calling, "time", Clock())
    monkeypatch.setattr(shrinking, "MAX_ATTEMPTS", 0)  # shrinking has its own tests
    return calling.time


def verify(solver, model, **options):
    return testing.verify(solver, model, examples=1, **options)


def knows_the_answer(model, monkeypatch):
    """A correct solver that costs nothing on a planted case."""
    cases = {}

    def planted(*arguments, **options):
        case = planted_once(*arguments, **options)
        cases[case.X.tobytes()] = case.solution
        return case

    monkeypatch.setattr(growth, "planted", planted)
    return lambda X, **p: cases.get(X.tobytes()) or getattr(rpca_fast, model)(X, **p)


@pytest.mark.parametrize("cap", [2, 12, 30])
@pytest.mark.parametrize("model", ["lld", "pcp", "block_sparse"])
def test_a_cap_on_the_rank_is_caught(model, cap, monkeypatch):
    correct = knows_the_answer(model, monkeypatch)

    def capped(X, **parameters):
        s = correct(X, **parameters)
        return (s.left * s.singular_values)[:, :cap] @ s.components[:cap]

    assert "the objective is" in verify(capped, model).failures[0].message


def test_a_fault_on_large_data_is_caught_saved_and_replayed(tmp_path, monkeypatch):
    correct = knows_the_answer("lld", monkeypatch)

    def wrong_when_large(X, gamma):
        return correct(X, gamma=gamma).low_rank * (1 if X.size < 20_000 else 0.98)

    report = verify(wrong_when_large, "lld", save_to=tmp_path)
    (failure,) = report.failures
    assert (failure.check, failure.case.X.shape) == ("planted", (300, 100))
    assert report.planted["high rank"] == ((190, 70), 40, "failed")
    assert json.loads(json.dumps(report.as_dict()))["planted"]["ties"]["shape"] == [190, 70]
    assert testing.replay(wrong_when_large, failure.path).failures == (failure,)
    assert testing.replay(rpca_fast.lld, failure.path).ok

    calls, code = [], str(failure)
    code = "if True:\n  " + code[code.index("case = ") : code.index("Saved as")]
    exec(
        code, {"testing": testing, "solver": lambda X, **p: calls.append(testing.Case("lld", X, p))}
    )
    assert calls == [failure.case]


def test_a_saved_optimum_is_proven_again(tmp_path):
    report = verify(
        lambda X, gamma: rpca_fast.lld(X, gamma) if len(X) < 30 else X, "lld", save_to=tmp_path
    )
    arrays = dict(np.load(path := report.failures[0].path))
    np.savez(path, **arrays | {"singular_values": 0.9 * arrays["singular_values"]})
    with pytest.raises(ValueError, match=r"not a case saved .* is not proven"):
        testing.replay(rpca_fast.lld, path)


def sketching_pcp(X, lam, oversampling):
    """Each SVD is randomised, and sketches the last rank and so many more directions."""
    rng, rank = np.random.default_rng(0), 10

    def svd(A):
        if min(A.shape) <= 30:
            return np.linalg.svd(A, full_matrices=False)
        Q = np.linalg.qr(A @ rng.standard_normal((A.shape[1], rank + oversampling)))[0]
        U, s, Vt = np.linalg.svd(Q.T @ A, full_matrices=False)
        return Q @ U, s, Vt

    def threshold(A, by):
        nonlocal rank
        L = shrink_singular_values(A, by, svd)
        rank = np.linalg.matrix_rank(L)
        return L

    return admm_pcp(X, lam, threshold, most_steps=400)


def test_a_randomised_svd_with_too_little_oversampling_is_caught(monkeypatch):
    monkeypatch.setattr(growth, "HARDSHIPS", ())  # its few steps are enough for the others
    report = verify(partial(sketching_pcp, oversampling=2), "pcp")
    assert min(report.failures[0].case.X.shape) > 30
    assert verify(partial(sketching_pcp, oversampling=40), "pcp", size=(72, 40)).ok


def test_a_quick_solver_meets_every_kind_at_full_size(monkeypatch):
    report = verify(knows_the_answer("rreaper", monkeypatch), "rreaper", variants="frobenius")
    assert report.ok
    assert report.planted["high rank"] == ((300, 100), 40, "")
    assert len(report.planted) == 7
    assert {math.prod(reach.shape) for reach in report.planted.values()} == {30_000}
    assert "high rank   300 × 100, rank 40" in str(report)


def test_a_slow_solver_is_spared_unless_the_size_is_pinned(clock, monkeypatch):
    correct = knows_the_answer("reaper", monkeypatch)

    def slow(X, **parameters):
        clock.now += 5 + (X.size / 1000) ** 2  # slow to start, too
        return correct(X, **parameters)

    report = verify(slow, "reaper")
    assert report.ok
    assert report.planted["high rank"] == ((48, 24), 16, "slow")
    assert "would be slow" in str(report)
    assert verify(slow, "reaper", size=(400, 50)).planted["high rank"] == ((400, 50), 20, "")
    assert not verify(slow, "reaper", size=None).planted


@pytest.mark.parametrize(
    ("error", "refusal"),
    [
        (ValueError("this problem is too large"), True),
        (MemoryError(), True),
        (NotImplementedError("partial SVD"), True),
        (IndexError("too many indices for array"), False),
        (ValueError("k must be less than min(A.shape)"), False),
    ],
)
def test_a_refused_size_ends_the_growth_but_a_crash_is_a_failure(error, refusal, monkeypatch):
    correct = knows_the_answer("mdr", monkeypatch)

    def solver(X):
        if X.size > 2_000:
            raise error
        return correct(X)

    report = verify(solver, "mdr")
    assert report.ok == refusal
    assert report.planted["high rank"] == ((48, 24), 16, "refused" if refusal else "failed")
    assert not verify(solver, "mdr", size=(72, 40)).ok
