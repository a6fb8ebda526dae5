"""The conformance suite as its users meet it: reports, shrinking, saved cases and bad input."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rpca_fast
import rpca_ref
from certificates import NotCertifiedWarning
from rpca_ref import testing
from rpca_ref.testing import Case

CASE = Case("lld", np.array([[1.0, 2.0], [2.0, 4.1], [3.0, 6.0], [5.0, -1.5]]), {"gamma": 0.75})


def correct(X, **parameters):
    return rpca_fast.lld(X, **parameters).low_rank


def fails_on_three_rows(X, **parameters):
    if len(X) >= 3:
        raise RuntimeError("too tall \x1b[2J")
    return correct(X, **parameters)


def test_a_failure_is_shrunk_saved_and_replayed(tmp_path):
    report = testing.verify(fails_on_three_rows, "lld", examples=6, save_to=tmp_path / "new")
    (failure,) = report.failures
    assert (failure.check, failure.case.X.shape) == ("no exception", (3, 1))
    assert (failure.case.X.round() == failure.case.X).all()
    assert list((tmp_path / "new").iterdir()) == [failure.path]
    with np.load(failure.path, allow_pickle=False) as file:
        assert np.array_equal(file["X"], failure.case.X)

    assert testing.replay(fails_on_three_rows, failure.path).failures == (failure,)
    assert testing.replay(correct, str(failure.path)).ok


def test_the_text_names_the_cause_and_holds_a_runnable_call():
    case = replace(CASE, X=np.where(np.eye(4, 2), np.nan, CASE.X))
    report = testing.replay(fails_on_three_rows, case)
    text = str(report)
    assert text.startswith("FAILED")
    assert "RuntimeError: too tall" in text
    assert __file__ in text
    assert "\x1b" not in text
    calls = []
    code = "if True:\n  " + text[text.index("X = ") :]
    exec(code, {"np": np, "solver": lambda X, **kw: calls.append(Case("lld", X, kw))})
    assert calls == [case]
    data = json.loads(json.dumps(report.as_dict(), allow_nan=False))
    assert data["failures"][0]["X"][0] == [None, 2.0]
    assert data["checks"] == {"no exception": {"passed": 0, "failed": 1}}


def test_the_one_line_form_raises_with_the_report_and_saves_only_failures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    testing.assert_conforms(correct, "lld", examples=2, size=(9, 4))
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(AssertionError, match=r"Saved as rpca-failures.lld-\w+\.npz"):
        testing.assert_conforms(lambda X, gamma: None, "lld", examples=2)


def test_the_seed_decides_the_cases_and_progress_is_reported():
    def inputs(seed):
        seen, steps = [], []
        testing.verify(
            lambda X: seen.append(X.tobytes()),
            "mdr",
            examples=2,
            seed=seed,
            progress=lambda *step: steps.append(step),
        )
        assert steps == [(1, 2), (2, 2)]
        return seen

    assert inputs(1) == inputs(1) != inputs(2)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda s: None,
        lambda s: "done",
        lambda s: (s.corruption, s.low_rank),
        lambda s: (s.low_rank, -s.corruption),
        lambda s: (s.low_rank, s.corruption.T),
        lambda s: {"L": s.low_rank},
        lambda s: s.low_rank + 1j,
        lambda s: s.low_rank * np.inf,
        lambda s: s.low_rank * 1e305,
        lambda s: s.low_rank[:, :0],
        lambda s: sys.exit(3),
        lambda s: replace(s, left=s.left[1:]),
        lambda s: replace(s, dual=None),
        lambda s: replace(s, dual=s.dual * np.nan),
        lambda s: replace(s, upper=None),
        lambda s: replace(s, objective=np.nan),
        lambda s: replace(s, tol=5),
        lambda s: replace(s, problem=None),
    ],
)
def test_whatever_a_solver_does_is_a_failure_and_not_a_crash(spoil):
    report = testing.replay(lambda X, gamma: spoil(rpca_fast.lld(X, gamma)), CASE)
    assert not report.ok
    assert report.failures[0].message


@pytest.mark.parametrize("more", [(), (17,)])
def test_the_usual_pair_is_an_answer(more):
    def solver(X, **parameters):
        found = rpca_fast.lld(X, **parameters)
        return found.low_rank, found.corruption, *more

    variants = ["noise", "missing"]
    testing.assert_conforms(solver, "lld", examples=4, variants=variants, size=(9, 4), save_to=None)


def test_an_interrupt_stops_the_suite():
    def interrupted(X, gamma):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        testing.verify(interrupted, "lld")


def test_an_oracle_that_falls_short_is_not_held_against_the_solver(monkeypatch):
    case = Case("lld", testing.haystack(8, 3, 4, 2, random_state=99).X, {"gamma": 0.6})
    with pytest.warns(NotCertifiedWarning):
        rough = rpca_fast.lld(case.X, 0.6, method="admm", max_iter=1)
    monkeypatch.setattr(rpca_ref, "lld", lambda X, **_: rough)
    report = testing.replay(rpca_fast.lld, case, tol=1e-6)
    assert (report.ok, report.undecided) == (True, 1)
    assert "The oracle fell short" in str(report)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": "LLD"}, "model must be one of"),
        ({"variants": ["frobenius"]}, "a variant of lld"),
        ({"examples": 0}, "examples"),
        ({"tol": 0}, "tol"),
        ({"seed": "a"}, "seed"),
        ({"size": 300}, "size must be"),
        ({"size": (300, 0)}, "each side of size"),
        ({"timeout": 0}, "timeout"),
        ({"save_to": __file__}, "must be a folder"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        testing.verify(correct, **{"model": "lld", **arguments})


def test_a_solver_must_be_callable():
    with pytest.raises(TypeError, match="callable"):
        testing.verify("lld", "lld")


def saved(X=CASE.X, **changes):
    header = {"format": "certified-rpca case 1", "model": "lld", "parameters": {"gamma": 0.5}}
    return {"header": json.dumps({**header, "tol": 1e-4, **changes}), "X": X}


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"X": CASE.X}, "'header' is missing"),
        (saved(format="other"), "its format"),
        (saved(model="ica"), "model must be one of"),
        (saved(parameters={"gamma": -1}), "gamma"),
        (saved(parameters={"rho": 1}), "rho"),
        (saved(np.ones((500, 2))), "at most 24 rows"),
        (saved(recipe="planted()", rank=1), "'left'"),
        (saved(np.array([[print]])), "plain arrays"),
    ],
)
def test_a_file_that_is_no_saved_case_is_refused(arrays, cause, tmp_path):
    np.savez_compressed(tmp_path / "case.npz", **arrays)
    with pytest.raises(ValueError, match=f"not a case saved .*{cause}"):
        testing.replay(correct, tmp_path / "case.npz")


def test_only_the_strategies_need_hypothesis():
    code = """
import sys
sys.modules["hypothesis"] = None
import rpca_ref
from rpca_ref import testing
testing.assert_conforms(rpca_ref.mdr, "mdr", examples=1, size=(9, 4))
import rpca_ref.testing.strategies
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stderr.splitlines()[-1].endswith("pip install hypothesis")
