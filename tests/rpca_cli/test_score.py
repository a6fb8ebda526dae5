"""`rpca score` screens a new file, however it is written, by the model of an earlier fit."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import Page, in_scratch, no_plots, rpca

import rpca_fast
from rpca_cli.results import figures, report

pytestmark = pytest.mark.usefixtures("in_scratch", "no_plots")

RELEASE = Path(__file__).parents[1] / "releases" / "723a4c2"
rng = np.random.default_rng(0)
BOTH = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 5)) + 0.1 * rng.normal(size=(400, 5))
OLD, NEW = (pd.DataFrame(half, columns=[*"abcd", "é"]) for half in np.split(BOTH.round(4), 2))
NEW.loc[[4, 70], "c"] += 5


@pytest.fixture
def flagged(rpca):
    """The rows of NEW that the fit in out/ flags."""
    OLD.assign(batch=7.5).to_csv("old.csv", index=False)
    NEW.to_csv("new.csv", index=False)
    rpca("fit old.csv -k 2 --exclude batch --na -200 --out out")
    found = (np.flatnonzero(rpca_fast.load("out/model.npz").predict(NEW) < 0) + 1).tolist()
    assert {5, 71} < set(found)
    assert len(found) < 25
    return found


def test_the_fit_s_own_rows_get_the_fit_s_own_scores(rpca, flagged):
    assert "Saved" in rpca("score out old.csv")
    scores = pd.read_csv("old-scores/scores.csv")
    pd.testing.assert_frame_equal(scores.drop(columns="p_value"), pd.read_csv("out/scores.csv"))
    assert ((scores.p_value <= 0.05) == scores.outlier).all()


def test_a_shifted_column_flags_every_row(rpca, flagged):
    NEW.assign(c=NEW.c + 5).to_csv("shifted.csv", index=False)
    found = rpca("score out shifted.csv --json --out screened")
    assert found["n_samples"] == len(found["outliers"]) == 200
    assert "100% of the rows are flagged" in found["warnings"][0]
    assert "100% of the rows are flagged" in Page("screened/report.html").text
    assert set(pd.read_csv("screened/outliers.csv").column_1) == {"c"}


@pytest.mark.parametrize(
    ("write", "flags"),
    [
        (lambda f: NEW.to_csv(f, sep=";", decimal=",", encoding="cp1252"), ""),
        (lambda f: NEW.iloc[:, ::-1].assign(more=np.nan, note="x").to_csv(f, index=False), ""),
        (lambda f: NEW.rename(columns=str.upper).to_csv(f, sep="\t", encoding="utf-16"), ""),
        (lambda f: NEW.iloc[:, ::-1].assign(more=np.nan).to_parquet(f), "--stream"),
        (lambda f: NEW.iloc[:, ::-1].assign(more=np.nan).to_csv(f), "--stream"),
        (lambda f: NEW.iloc[:, ::-1].T.to_csv(f), "--transpose"),
    ],
)
def test_columns_are_found_by_name(rpca, flagged, write, flags):
    write("other")
    assert rpca(f"score out other --json {flags}")["outliers"] == flagged


def test_absent_columns_are_named(rpca, flagged):
    NEW.rename(columns={"b": "B2"}).drop(columns="d").to_csv("less.csv", index=False)
    said = rpca("score out less.csv", status=2)
    assert "lacks 2 columns of the model: b, d. Its other columns are: B2" in said
    assert not Path("less-scores").exists()


def test_without_names_the_order_counts(rpca, flagged):
    np.save("new.npy", NEW)
    found = rpca("score out new.npy --json")
    assert found["outliers"] == flagged
    assert "no names" in found["warnings"][0]
    np.save("wider.npy", NEW.assign(more=1.0))
    assert "6 columns of numbers, where the model has 5" in rpca("score out wider.npy", status=2)
    assert rpca("score out wider.npy --exclude 6 --json")["outliers"] == flagged
    np.save("old.npy", OLD.assign(more=1.0))
    rpca("fit old.npy -k 2 --columns 5,1:4 --out nameless")
    assert rpca("score nameless wider.npy --json")["outliers"] == flagged


def test_the_fit_s_marks_for_missing_cells_apply(rpca, flagged):
    NEW.assign(a=-200).to_csv("marked.csv", index=False)
    found = rpca("score out marked.csv --json")
    assert found["n_missing"] == 200
    assert found["n_outliers"] < 25
    rpca("fit old.csv --model reaper -k 2 --na -200 --out whole --exclude batch")
    assert "which REAPER cannot use" in rpca("score whole marked.csv", status=2)


def test_one_spectrum_under_its_wavelengths(rpca):
    names = dict(zip(OLD, "12345", strict=True))
    OLD.rename(columns=names).to_csv("old.csv", index=False)
    rpca("fit old.csv -k 2 --header 1 --out out")
    NEW.rename(columns=names)[4:5].to_csv("one.csv", index=False)
    found = rpca("score out one.csv --json")
    assert (found["n_samples"], found["outliers"]) == (1, [1])


def test_the_fit_s_sheet_is_used_if_the_file_has_it(rpca, flagged):
    for name, frame in ("old", OLD), ("new", NEW):
        with pd.ExcelWriter(f"{name}.xlsx") as book:
            (frame + 9).to_excel(book, sheet_name="raw", index=False)
            frame.to_excel(book, sheet_name="net", index=False)
    rpca("fit old.xlsx -k 2 --sheet net --out book")
    NEW.to_excel("plain.xlsx", index=False)
    for name in "new.xlsx", "plain.xlsx", "new.csv":
        assert rpca(f"score book {name} --json")["outliers"] == flagged


def test_a_model_that_was_saved_in_python(rpca, flagged):
    rpca_fast.LLD(2).fit(OLD).save("named.npz")
    rpca_fast.LLD(2).fit(OLD.to_numpy()).save("plain.npz")
    for name in "named.npz", "plain.npz":
        assert rpca(f"score {name} new.csv --json")["outliers"] == flagged


def test_the_report_charts_the_rows_in_time_order(rpca, flagged, monkeypatch):
    monkeypatch.setattr(report, "figures", figures.figures)
    days = pd.date_range("2024-01-01", periods=200)[::-1]
    NEW.assign(day=days).to_csv("dated.csv", index=False)
    assert rpca("score out dated.csv --json --out screened")["warnings"] == []
    page = Page("screened/report.html")
    assert "Outlyingness in time order" in page.text
    assert "Certified" not in page.text
    assert 0 < page.plots()[0].index("200 2024-01-01") < page.plots()[0].index("1 2024-07-18")


def test_the_fit_is_never_replaced(rpca, flagged):
    assert "holds a fit" in rpca("score out new.csv --out out --overwrite", status=2)
    assert "has no model.npz" in rpca("score . new.csv", status=2)


def test_the_fit_s_doubts_are_repeated(rpca, flagged):
    rpca("fit old.csv -k 2 --exclude batch --max-iter 1 --out early", status=1)
    assert "of the fit: NOT CERTIFIED" in rpca("score early new.csv --json")["warnings"][0]


def test_check_names_the_model_of_another_fit(rpca, flagged):
    assert "model.npz" in rpca("check out --json")["tables"]["reproduced"]
    arrays = dict(np.load("out/model.npz"))
    np.savez("out/model.npz", **arrays | {"subspace.tail.skew": np.array(0.9)})
    assert "DIFFERS: model.npz: in subspace.tail.skew" in rpca("check out", status=1)
    rpca("fit old.csv -k 2 --exclude batch --out other")  # which has no mark for missing cells
    shutil.copy("other/model.npz", "out")
    assert "DIFFERS: model.npz: its settings" in rpca("check out", status=1)


@pytest.mark.parametrize(("name", "data"), [("lld", "gaps.csv"), ("spherized", "data.npy")])
def test_a_released_folder_has_its_model_rebuilt(rpca, name, data):
    folder = RELEASE / "folders" / name
    said = rpca("score --out screened", folder, RELEASE / data)
    assert "Fit again for calibrated ones" in said
    now, then = (pd.read_csv(f / "scores.csv") for f in (Path("screened"), folder))
    np.testing.assert_allclose(now.outlyingness, then.outlyingness, rtol=1e-6)


def test_a_released_folder_without_its_data_must_be_fitted_again(rpca):
    assert "Fit again" in rpca("score", RELEASE / "folders" / "reaper", "data.csv", status=2)
