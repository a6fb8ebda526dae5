"""`rpca check`, `judge` and `verify`, the program as a process, and its reference page."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import argparse
import dataclasses
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from cli_support import in_scratch, no_plots, planted, rpca

import certificates
import rpca_fast
from certificates.models import MODELS as PROBLEMS
from rpca_cli.arguments import parser
from rpca_cli.models import MODELS, PARAMETERS
from rpca_cli.results import folder

pytestmark = pytest.mark.usefixtures("in_scratch", "no_plots")

X = planted() - 50
REFERENCE = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")


def test_check_refuses_a_forged_claim(rpca):
    solution = rpca_fast.lld(X)
    certificates.save("true.npz", X, solution)
    assert rpca("check true.npz --rigorous --json")["rigorous"]
    certificates.save("forged.npz", X, dataclasses.replace(solution, objective=1.0))
    assert "NOT CERTIFIED: failed stated objective" in rpca("check forged.npz", status=1)


def test_check_says_when_a_file_sets_itself_a_loose_tolerance(rpca):
    certificates.save("loose.npz", X, rpca_fast.reaper(X, 1, tol=0.5))
    assert re.search(r"gap of 0\.5\n.*looser than the usual 1e-06", rpca("check loose.npz"))
    assert "looser" not in rpca("check loose.npz --tol 1e-6", status=1)


def test_check_names_what_is_not_a_certificate(rpca):
    assert "not a certificate" in rpca("check data.csv", status=2)
    assert "No such file" in rpca("check .", status=2)


def test_check_reads_the_data_as_the_fit_did(rpca):
    frame = pd.read_csv("data.csv")
    frame.T.to_csv("wide.csv", header=False)
    rpca("fit wide.csv --transpose --header none --model reaper --scale --spherize --out out")
    assert "columns divided by the file's own values" in rpca("check out --data wide.csv")
    rpca("fit data.csv --exclude a --out again")
    frame.assign(a=0).to_csv("same.csv", index=False)
    rpca("check again --data same.csv")
    frame.loc[6, "c"] += 1e-6
    frame.to_csv("other.csv", index=False)
    assert "line 8, column 'c' differs" in rpca("check again --data other.csv", status=2)
    frame[:9].to_csv("other.csv", index=False)
    assert "its shape is (9, 4)" in rpca("check again --data other.csv", status=2)


def test_judge_takes_answers_in_each_format(rpca):
    L = rpca_fast.pcp(X, tol=1e-8).low_rank
    np.save("X.npy", X)
    np.save("L.npy", L)
    pd.DataFrame(L, range(1, 41), list("abcde")).to_csv("L.csv", sep=";", decimal=",")
    scipy.io.savemat("run.mat", {"X": X.T, "L": L.T})
    assert rpca("judge X.npy L.npy --model pcp --json")["excess"][1] <= 1e-6
    assert "as given (not centred)" in rpca("judge X.npy L.csv --model pcp")
    both = "judge run.mat run.mat --array X --transpose --model pcp"
    assert "--answer-array" in rpca(both, status=2)
    assert not rpca(f"{both} --answer-array L --json")["transposed"]


def test_judge_bounds_the_excess_of_a_poor_answer(rpca):
    np.save("X.npy", X)
    found = rpca("judge X.npy X.npy --model lld --gamma 0.3 --json", status=1)
    true = 1 - rpca_fast.lld(X, 0.3).objective / np.linalg.norm(X, "nuc")
    assert found["refuted"]
    assert found["excess"] == pytest.approx([true, true], rel=0.1)


def test_judge_centres_only_when_asked(rpca):
    centred = planted() - np.median(planted(), axis=0)
    solution = rpca_fast.reaper(centred, 2, tol=1e-8)
    np.save("P.npy", solution.basis.T * solution.eigenvalues @ solution.basis)
    rpca("judge data.csv P.npy --model reaper -k 2 --center median")
    rpca("judge data.csv P.npy --model reaper -k 2", status=1)


def test_judge_accepts_what_fit_saved(rpca):
    rpca("fit data.csv --no-center --gamma 0.4 --tol 1e-8 --out out")
    rpca("judge data.csv out/low_rank.csv --model lld --gamma 0.4 --exact")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model reaper", "reaper needs --components"),
        ("--model rreaper -k 2", "rreaper needs --alpha"),
        ("--model pcp -k 2", "set by --lam"),
        ("--model roc_pca -k 2", "roc_pca needs --outliers"),
        ("--model roc_pca -k 2 --outliers 1 --exact --kind row", "not for --exact"),
        ("--model mdr", "one direction of 5 numbers"),
        ("", "--model"),
    ],
)
def test_judge_needs_the_whole_problem(rpca, flags, message):
    assert message in rpca(f"judge data.csv data.csv {flags}", status=2)


def test_verify_saves_a_failure_that_can_be_replayed(rpca, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("lazy_solver.py").write_text("def solve(X, gamma):\n    print('noise')\n    return X\n")
    found = rpca("verify lazy_solver:solve --model lld --examples 5 --json", status=1)
    saved = found["failures"][0]["path"]
    assert "FAILED" in rpca("verify lazy_solver.py:solve --replay", saved, status=1)
    assert "PASSED" in rpca("verify rpca_fast:lld --replay", saved)
    assert (
        rpca("verify rpca_fast:reaper --model reaper --examples 2 --size none --json")["examples"]
        == 2
    )


def test_verify_runs_a_program(rpca):
    Path("zero.py").write_text("import sys; sys.exit('no licence for ' + sys.argv[1])")
    command = f'"{sys.executable}" -S zero.py svd'
    shown = rpca("verify --model pcp --examples 1 --timeout 30 --command", command, status=1)
    assert "no licence for svd" in shown
    assert "not installed" in rpca("verify --model pcp --command absent-solver", status=2)
    assert "not allowed with" in rpca("verify math:pi --model pcp --command x", status=2)


def test_verify_takes_a_size(rpca):
    found = rpca("verify rpca_fast:mdr --model mdr --examples 1 --size 40x10 --json")
    assert found["planted"]["high rank"] == {"shape": [40, 10], "rank": 4, "stopped": ""}
    assert "such as 300x100" in rpca("verify rpca_fast:mdr --model mdr --size 300", status=2)


def test_judge_takes_roc_pca_components(rpca):
    np.save("V.npy", rpca_fast.roc_pca(planted(), 2, 3).components)
    assert "Optimal" in rpca("judge data.csv V.npy --model roc_pca -k 2 --outliers 3 --exact")
    assert "--exact" in rpca("judge data.csv V.npy --model roc_pca -k 2 --outliers 3", status=1)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("rpca_fast", "MODULE:FUNCTION"),
        ("absent_module:f", "No module named"),
        ("absent.py:f", "cannot import absent.py"),
        ("broken.py:f", "ZeroDivisionError"),
        ("rpca_fast:absent", "has no 'absent'"),
        ("math:pi", "not a function"),
    ],
)
def test_verify_names_a_solver_that_it_cannot_find(rpca, monkeypatch, solver, message):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("broken.py").write_text("1 / 0")
    assert message in rpca(f"verify {solver} --model lld", status=2)


def python(*words, **keywords):
    return subprocess.run([sys.executable, *words], capture_output=True, timeout=120, **keywords)


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "rpca_cli", "fit", "--help")
    assert (done.returncode, b"--components" in done.stdout) == (0, True)
    assert not re.search(rb"numpy|rich|certificates", done.stderr)


def test_a_pipe_in_a_plain_locale():
    text = Path("data.csv").read_text().replace("a,b", "é,b").encode()
    plain = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = python("-m", "rpca_cli", "fit", "-", "--out", "out", input=text, env=plain)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"columns used: \\xe9, b" in done.stdout
    assert json.loads(Path("out/summary.json").read_text())["n_samples"] == 40


def test_the_commands_table_of_models_agrees_with_the_library():
    assert MODELS.keys() == PROBLEMS.keys()
    for model in MODELS.values():
        estimator = getattr(rpca_fast.estimators, model.estimator)()
        own = estimator.get_params().keys() - rpca_fast.estimators.PCP().get_params().keys()
        assert own - {"spherize"} <= set(model.parameters) <= estimator.get_params().keys()
        assert model.streams == estimator.__sklearn_tags__().input_tags.sparse


def flags(command):
    return {flag for action in command._actions for flag in action.option_strings} - {
        "-h",
        "--help",
    }


def test_the_reference_has_each_commands_flags_and_no_others():
    (commands,) = (
        a.choices for a in parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    opening, *sections = re.split(r"^## `rpca ", re.sub("(?m)^dask .*", "", REFERENCE), flags=re.M)
    named = {
        text.split()[0]: set(re.findall(r"(?<=[`\s])(?:--[a-z][a-z-]*|-k\b)", text)) | {"--json"}
        for text in sections
    }
    assert "--version" in opening
    assert named.keys() == commands.keys()
    for name, command in commands.items():
        assert named[name] <= flags(command), name
        assert flags(command) <= named[name] | (named["fit"] if name == "judge" else set()), name


def test_the_reference_has_the_models_files_and_keys(rpca):
    for name, model in MODELS.items():
        row = re.search(rf"^\| `{name}`[^|]*\|(.*?)\|(.*?)\|", REFERENCE, re.M)
        assert re.findall("`(.*?)`", row[1]) == [PARAMETERS[key].flag for key in model.parameters]
        assert row[2].replace("`", "").strip() == model.methods
    for word in *folder.RESULTS, *rpca("fit data.csv --json"):
        assert f"`{word}`" in REFERENCE
