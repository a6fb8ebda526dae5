"""`rpca fit`: its answers, its tables, and what it refuses."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import PLANTED, in_scratch, no_plots, planted, rpca
from numpy.testing import assert_allclose

import rpca_fast
from rpca_cli.models import MODELS
from rpca_cli.results import folder, scored_rows
from rpca_cli.terminal import console

pytestmark = pytest.mark.usefixtures("in_scratch")


def test_hbk(rpca, data_file, no_plots):
    found = rpca("fit --components 2 --out out --json", data_file("hbk.csv"))
    assert found["outliers"] == list(range(1, 15))
    assert (found["model"], found["status"]) == ("lld", "optimal")
    assert found["gap"] <= 1e-6
    assert "Certified optimal" in rpca("check out/certificate.npz")


def test_public_files_fit_as_they_are(rpca, data_file):
    octane = rpca("fit --exclude y -k 2 --json", data_file("octane.csv"))
    assert octane["outliers"] == [25, 26, 36, 37, 38, 39]
    cars = rpca("fit --json", data_file("topgear.csv"))
    assert (cars["n_samples"], cars["n_features"], cars["n_missing"]) == (297, 13, 110)
    air = rpca("fit --na -200 --json", data_file("messy_airquality.csv"))
    assert (air["n_samples"], air["n_features"]) == (9357, 13)


def test_the_example_gets_a_new_folder_each_time(rpca, no_plots):
    said = rpca("fit --example iris")
    assert re.search(r"Outliers .* of 60 rows: .*51-60", said)
    assert "rpca check iris-rpca\n" in said
    assert "iris-rpca-2" in rpca("fit --example iris")
    assert rpca("fit --example iris --json")["out"] is None
    assert sorted(os.listdir()) == ["data.csv", "iris-rpca", "iris-rpca-2"]


METHODS = [(name, method) for name, model in MODELS.items() for method in model.methods.split(", ")]


@pytest.mark.parametrize(("model", "method"), METHODS)
def test_every_model_and_method(rpca, no_plots, model, method):
    spelt = model.upper().replace("_", "-")
    found = rpca(f"fit data.csv -k 2 --model {spelt} --method {method} --tol 1e-4 --out o --json")
    assert (found["model"], found["method"]) == (model, method)
    assert set(PLANTED) <= set(found["outliers"])
    checked = rpca("check o --data data.csv --json")
    assert checked["local"] == (model == "roc_pca") == ("local result" in found["verdict"])
    assert checked["upper"] == pytest.approx(found["upper"], rel=1e-9)


@pytest.mark.parametrize(
    ("flags", "parameters"),
    [
        ("--gamma 0.4 --eta 0.01", {"gamma": 0.4, "eta": 0.01}),
        ("--model pcp --lam 0.3", {"lam": 0.3}),
        ("--model block_sparse --kappa 1.2 --lam 0.7", {"kappa": 1.2, "lam": 0.7}),
        ("--model rreaper --alpha 1 --loss frobenius", {"alpha": 1, "loss": "frobenius"}),
        ("--model mdr --trials 5 --seed 3", {"n_components": 2}),
        ("--model roc_pca --outliers 3 --eta 0 --starts 2", {"n_outliers": 3, "eta": 0}),
        ("--model roc_pca --kind element --penalty hard --lam 0.5 --starts 1", {"lam": 0.5}),
    ],
)
def test_parameters_reach_the_problem(rpca, flags, parameters):
    assert parameters.items() <= rpca(f"fit data.csv -k 2 --json {flags}")["parameters"].items()


@pytest.mark.parametrize("flags", ["--model lld", "--model roc_pca --outliers 3"])
def test_exact_uses_the_oracle(rpca, flags):
    fast, exact = (rpca(f"fit data.csv -k 2 --json {flags} {how}") for how in ("", "--exact"))
    assert exact["method"] != fast["method"]
    assert (exact["status"], exact["local"]) == ("optimal", False)
    assert exact["objective"] == pytest.approx(fast["objective"], rel=1e-5)


def test_the_files_hold_the_estimators_results(rpca, no_plots, monkeypatch):
    monkeypatch.setattr(scored_rows, "_BLOCK_CELLS", 35)
    monkeypatch.setattr(console, "_CHUNK", 2)
    found = rpca("fit data.csv -k 2 --out a/b --json")
    assert json.loads(Path("a/b/summary.json").read_text()) == found
    assert set(os.listdir("a/b")) == {name for name in folder.RESULTS if ".npy" not in name}
    X, saved = planted(), {path.stem: pd.read_csv(path) for path in Path("a/b").glob("*.csv")}
    model = rpca_fast.estimators.LLD(2).fit(X)
    assert_allclose(saved["scores"][["PC1", "PC2"]], model.transform(X), atol=1e-9)
    assert_allclose(saved["components"][list("abcde")], model.components_, atol=1e-9)
    assert_allclose(saved["center"][list("abcde")], [model.center_, model.scale_])
    assert_allclose((saved["low_rank"] + saved["corruption"])[list("abcde")], X)
    assert found["outliers"] == list(saved["scores"].query("outlier == 1").row)
    assert found["outliers"] == list(saved["outliers"].row)
    assert list(saved["outliers"].set_index("row").column_1[PLANTED]) == ["d"] * 3


def test_missing_cells_are_used_or_the_choices_are_given(rpca, no_plots):
    X = planted()
    X[[0, 9], 1] = np.nan
    pd.DataFrame(X, columns=list("abcde")).to_csv("gaps.csv", index=False)
    assert rpca("fit gaps.csv -k 2 --scale --out out --json")["n_missing"] == 2
    assert np.isfinite(pd.read_csv("out/low_rank.csv")).all(axis=None)
    rpca("check out --data gaps.csv")
    said = rpca("fit gaps.csv --model reaper", status=2)
    assert re.search("line 2, column 'b'.*lld or pcp.*--drop-missing.*38 of 40.*--exclude", said)
    found = rpca("fit gaps.csv --model reaper -k 2 --drop-missing --json")
    assert found["n_samples"] == 38
    assert set(PLANTED) <= set(found["outliers"])  # the rows keep their numbers


def test_advice_names_the_users_columns(rpca, no_plots):
    frame = pd.read_csv("data.csv").assign(tol=7.0, price=lambda f: 1e4 * f.a)
    frame.to_csv("units.csv", index=False)
    assert "'price' varies far more" in rpca("fit units.csv -k 1 --model reaper")
    found = rpca("fit units.csv -k 2 --model reaper --scale --json")
    assert "column 'tol'" in found["warnings"][0]


REFUSED = {
    "absent.csv": "absent.csv: No such file",
    ".": "a folder, with no Parquet parts",
    "data.csv --model pca": "invalid choice",
    "data.csv --components 0": "whole number of at least 1",
    "data.csv --tol 2": "between 0 and 1",
    "data.csv --gamma -1": "--gamma must be",
    "data.csv --alpha 1": "--alpha is not a parameter of lld",
    "data.csv --spherize": "belongs to --model reaper",
    "data.csv --method irls": "--method must be one of",
    "data.csv --exact --method admm": "not for --exact",
    "data.csv --model roc_pca --penalty soft": "needs its threshold",
    "data.csv --exclude f": "no column 'f'",
    "data.csv --out data.csv/out": "cannot write to",
    "data.csv --example iris": "not allowed with",
    "--example iris --exclude a": "reads no file",
    "data.csv --stream --transpose": "needs a .npy or Parquet",
}


@pytest.mark.parametrize(("line", "message"), REFUSED.items())
def test_bad_input_is_named_and_leaves_nothing(rpca, line, message):
    assert message in rpca(f"fit {line}", status=2)
    assert os.listdir() == ["data.csv"]


def test_an_error_is_json_too(rpca):
    found = rpca("fit absent.csv --json", status=2)
    assert not found["ok"]
    assert "absent.csv" in found["error"]
