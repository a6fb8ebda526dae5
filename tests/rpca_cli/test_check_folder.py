"""`rpca check FOLDER` recomputes the tables, and names any that were changed."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import in_scratch, no_plots, planted, rpca

import certificates
import rpca_fast

pytestmark = pytest.mark.usefixtures("in_scratch", "no_plots")

RELEASED = Path(__file__).parents[1] / "releases" / "723a4c2" / "folders"
TABLES = "center", "components", "corruption", "low_rank", "outliers", "scores"


@pytest.fixture
def out(rpca):
    frame = pd.read_csv("data.csv").assign(name=[f"=unit {i}" for i in range(40)])
    frame.to_csv("named.csv", index=False)
    rpca("fit named.csv -k 2 --scale --out out")
    return Path("out")


def differing(rpca, folder="out"):
    found = rpca(f"check {folder} --json", status=1)
    assert not found["ok"]
    return list(found["tables"]["differing"])


def edit(path, row, column, change):
    frame = pd.read_csv(path)
    frame.loc[row, column] = change(frame.loc[row, column])
    frame.to_csv(path, index=False)


def test_it_says_what_is_proven_and_what_is_reproduced(rpca, out):
    said = rpca("check out")
    assert "not proven: center.csv, components.csv" in said
    assert "Not checked: report.html" in said
    (out / "low_rank.csv").unlink()
    assert rpca("check out --json")["tables"]["absent"] == ["low_rank.csv"]


@pytest.mark.parametrize(
    ("name", "column"),
    [(name, "c") for name in TABLES[:4]]
    + [("outliers", "outlyingness"), ("outliers", "share_1"), ("scores", "PC2")],
)
def test_an_edited_number_is_named(rpca, out, name, column):
    edit(out / f"{name}.csv", 1, column, lambda value: value + 0.01)
    assert differing(rpca) == [f"{name}.csv"]
    assert rpca("check out", status=1).startswith(f"DIFFERS: {name}.csv: line 3")
    rpca("check out/certificate.npz")


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        ("scores", "outlier", 1),
        ("scores", "kind", "orthogonal"),
        ("scores", "label", "another"),
        ("scores", "row", 99),
        ("outliers", "row", 5),
        ("outliers", "label", "another"),
        ("outliers", "column_1", "a"),
        ("components", "component", "PC9"),
    ],
)
def test_an_edited_word_is_named(rpca, out, name, column, value):
    edit(out / f"{name}.csv", 0, column, lambda _: value)
    assert differing(rpca) == [f"{name}.csv"]


@pytest.mark.parametrize("name", [*(f"{name}.csv" for name in TABLES), "summary.json"])
@pytest.mark.parametrize("damage", ["another fit's", "cut", "empty", "binary"])
def test_a_replaced_file_is_named(rpca, out, name, damage):
    pd.DataFrame(planted(seed=1)[:35], columns=list("abcde")).to_csv("other.csv", index=False)
    rpca("fit other.csv -k 2 --out other")
    lines = (out / name).read_bytes().splitlines(keepends=True)
    (out / name).write_bytes(
        {
            "another fit's": Path("other", name).read_bytes(),
            "cut": b"".join(lines[:-1]),
            "empty": b"",
            "binary": bytes(range(256)),
        }[damage]
    )
    assert differing(rpca) == [name]


def test_an_outlier_struck_from_the_summary_is_noticed(rpca, out):
    summary = json.loads((out / "summary.json").read_text())
    (out / "summary.json").write_text(json.dumps(summary | {"outliers": summary["outliers"][1:]}))
    assert "summary.json: in outliers" in rpca("check out", status=1)


def test_a_table_that_a_spreadsheet_saved_again_still_checks(rpca, out):
    frame = pd.read_csv(out / "scores.csv")
    frame.to_csv(out / "scores.csv", index=False, float_format="%.10g", lineterminator="\r\n")
    rpca("check out")


LINE = np.outer(np.arange(-15.0, 15), [1, 1, 2, 0])
AWKWARD = {
    "offset": planted() + 1e8,
    "tiny": planted() * 1e-150,
    "exact": np.vstack([LINE, [3, -3, 0, 0]]),
    "wide": planted(40, 60)[:12],
    "images": planted(40, 12).reshape(40, 3, 4),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("model", ["lld", "rreaper", "mdr", "roc_pca", "reaper --spherize"])
def test_an_honest_folder_of_awkward_data_checks(rpca, name, model):
    np.save("X.npy", AWKWARD[name])
    rpca(f"fit X.npy -k 2 --model {model} --out out")
    assert not rpca("check out --json")["tables"]["absent"]
    rpca("check out --data X.npy")


@pytest.mark.parametrize("name", ["lld", "pcp", "roc_pca", "spherized"])
def test_a_released_folder_checks_until_it_is_edited(rpca, name):
    shutil.copytree(RELEASED / name, "out")
    assert "scores.csv" in rpca("check out --json")["tables"]["reproduced"]
    edit("out/outliers.csv", 0, "outlyingness", lambda value: value / 2)
    assert differing(rpca) == ["outliers.csv"]


def test_rows_dropped_from_the_given_data_are_told(rpca):
    rpca("fit data.csv --drop-missing --scale --out out")
    frame = pd.read_csv("data.csv")
    pd.concat([frame, frame.assign(b=np.nan)]).to_csv("more.csv", index=False)
    assert "dropped 40 rows" in rpca("check out --data more.csv")
    found = rpca("check out --data more.csv --json")
    stored = pd.read_csv("out/center.csv", index_col=0).to_numpy()
    np.testing.assert_allclose([found["center"], found["scale"]], stored)


def test_a_loose_tolerance_is_told_for_a_stationary_point_too(rpca):
    certificates.save("loose.npz", planted(), rpca_fast.roc_pca(planted(), 2, 3, tol=0.999))
    assert "0.999, is looser than the usual" in rpca("check loose.npz")


def test_the_angle_is_stated_everywhere(rpca):
    said = rpca("fit data.csv -k 2 --out out")
    bounds = json.loads(Path("out/summary.json").read_text())["answer_bounds"]
    assert bounds["angle"] < 2
    assert bounds["unique"]
    assert f"° of the exact optimum's, rank {bounds['rank'][0]}, unique" in said
    assert "Components within" in Path("out/report.html").read_text(encoding="utf-8")
    assert "from the exact optimum's is not proven" in rpca("fit data.csv --model mdr --out other")


@pytest.mark.parametrize(
    "claim", [{"angle": 1.0}, {"trailing": 0.0}, {"rank": [2, 2]}, {"unique": True}]
)
def test_an_overstated_answer_is_named(rpca, claim):
    rpca("fit data.csv -k 2 --model pcp --out out")
    summary = json.loads((path := Path("out/summary.json")).read_text())
    summary["answer_bounds"] |= claim
    path.write_text(json.dumps(summary))
    assert differing(rpca) == ["summary.json"]


@pytest.mark.parametrize("model", ["lld", "row_cell"])
def test_an_exact_fit_with_gaps_is_reproduced(rpca, model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 2)) @ rng.normal(size=(2, 10)) + 3
    np.save("exact.npy", np.where(rng.random(X.shape) < 0.05, np.nan, X))
    rpca(f"fit exact.npy --model {model} --out exact")
    assert rpca("check exact --json")["tables"]["differing"] == {}
