"""Doubts stand beside the verdict, and a refit is never passed off as proven."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import Page, in_scratch, no_plots, planted, rpca

pytestmark = pytest.mark.usefixtures("in_scratch", "no_plots")


def assert_doubted(rpca, path, words, flags=""):
    said = rpca(f"fit --out out {flags}", path)
    assert words in said[said.index("\nResult") : said.index("\nOutliers")]
    assert words in Page("out/report.html").text.partition("Plots")[0].partition("The worst")[0]
    assert 'class="verdict holds"' not in Path("out/report.html").read_text(encoding="utf-8")
    assert words in " ".join(json.loads(Path("out/summary.json").read_text())["warnings"])


def test_skewed_amounts(rpca):
    np.save("amounts.npy", np.random.default_rng(0).lognormal(5, 1.5, (500, 6)))
    assert_doubted(rpca, "amounts.npy", "(give --transpose); the values are skewed")


def test_a_mark_for_missing_cells(rpca):
    np.save("marked.npy", np.where(np.eye(40, 5), -200, planted()))
    assert_doubted(rpca, "marked.npy", "--na -200")


@pytest.mark.parametrize(
    ("name", "words"), [("messy_airquality.csv", "--na -200"), ("topgear.csv", "--scale")]
)
def test_public_files(rpca, data_file, name, words):
    assert_doubted(rpca, data_file(name), words, "--tol 1e-3 --drop-missing")


def test_every_output_tells_of_a_refit(rpca):
    np.save("gaps.npy", np.where(np.eye(40, 5), np.nan, planted()))
    told = rpca("fit gaps.npy -k 2 --out out"), rpca("check out"), rpca("score out gaps.npy")
    angle = json.loads(Path("out/summary.json").read_text())["refit_angle"]
    for text in *told, Page("out/report.html").text, Page("gaps-scores/report.html").text:
        assert f"refitted by least squares, {angle:.1f} degrees from the certified" in text


def test_the_proven_angle_is_not_claimed_for_refitted_components(rpca):
    assert "before the refit: components within" in rpca("fit data.csv -k 2 --refit")
    assert "refit" not in rpca("fit data.csv -k 2")
