"""The command that writes the league table, and what the table counts."""

import math

import numpy as np
import pytest

from benchmarks.league import __main__ as league
from benchmarks.league import page
from benchmarks.league.problems import problems
from benchmarks.league.results import Result, compete
from benchmarks.league.solvers import PEERS, Run, Solver, solvers, version

PROBLEM = next(problems(quick=True))


def test_the_page_is_written_and_a_run_resumes(tmp_path, monkeypatch):
    words = ["--quick", "--peers", "pyrpca", "--out", str(tmp_path), "--keep", str(tmp_path / "k")]
    league.main(words)
    text = (tmp_path / "league.md").read_text(encoding="utf-8")
    assert "| `rpca_fast.pcp` | 100% | 100% | 100% |" in text
    assert "| pyrpca | 100% | 0% | 0% |" in text
    assert (tmp_path / "images" / "league.png").stat().st_size
    monkeypatch.setattr(league, "compete", None)
    league.main(words)
    assert (tmp_path / "league.md").read_text(encoding="utf-8") == text


def test_a_package_that_is_absent_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(league, "version", lambda name: name != "sporco")
    with pytest.raises(SystemExit):
        league.main(["--out", str(tmp_path)])
    assert "not installed: sporco." in capsys.readouterr().err


@pytest.mark.parametrize("package", PEERS)
def test_each_package_is_given_the_same_problem(package):
    if not version(package):
        pytest.skip(f"{package} is not installed")
    *_, most_patient = solvers("pcp", [package])
    (result,) = compete(PROBLEM, [most_patient])
    assert result.converged
    assert result.excess < (1e-5 if PEERS[package].patient else 2e-2)


def test_a_false_claim_and_a_crash_are_counted_against_a_solver():
    def boasts(X, lam):
        return Run(X, True, 1.0)

    def crashes(X, lam):
        raise np.linalg.LinAlgError

    table = page.standings(compete(PROBLEM, [Solver("a", boasts), Solver("b", crashes)]))
    assert table.splitlines()[2:] == [
        "| a | 0% | 0% | 0% | 1 s | 1 s | 1 | 0, 0, 0 |",
        "| b | 0% | 0% | 0% |  |  | 0 | 0, 0, 0 |",
    ]


def test_a_method_of_another_model_is_marked_only_where_it_falls_short():
    runs = [("fast", 0, True), ("fast, `method='a'`", 1e-5, True), ("oracle", 0, False)]
    results = [Result("lld", "real", "iris", label, None, True, *run, 1.0) for label, *run in runs]
    assert page.other_models(results).splitlines()[2] == (
        "| `lld` | 1 s | `method='a'` 1 s (0 solved, 1 said converged) "
        "| 1 s (1 solved, 0 said converged) |"
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "factors"),
    [((0, 4.0), (1e-3, 1.0), [4]), ((0, 4.0), (0.1, 1.0), []), ((1, 1.0), (0, 4.0), [math.inf])],
)
def test_a_package_wins_if_it_is_accurate_enough_and_quicker(ours, theirs, factors):
    results = [
        Result("pcp", "real", "iris", solver, package, True, excess, True, seconds)
        for solver, package, (excess, seconds) in (
            ("`rpca_fast.pcp`", None, ours),
            ("a", "a", theirs),
        )
    ]
    assert [factor for *_, factor in page.wins(results, 1e-2)] == factors
