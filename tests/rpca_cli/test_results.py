"""`rpca fit` loses nothing, survives Ctrl-C, and writes a report in which text stays text."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import csv
import io
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import Page, in_scratch, no_plots, planted, rpca
from numpy.testing import assert_allclose

import rpca_fast
from rpca_cli.results import figures, tables
from rpca_cli.terminal import progress

pytestmark = pytest.mark.usefixtures("in_scratch")


def contents(path):
    return {file.name: file.read_bytes() for file in Path(path).iterdir()}


def test_earlier_results_are_replaced_only_on_request(rpca, no_plots):
    rpca("fit data.csv --out out")
    Path("out/mine.txt").write_text("notes")
    before = contents("out")
    assert "--overwrite" in rpca("fit absent.csv --out out", status=2)  # before any reading
    assert "replace the data" in rpca("fit out/scores.csv --out out --overwrite", status=2)
    assert contents("out") == before
    rpca("fit data.csv --model reaper --out out --overwrite")
    assert before.keys() - contents("out").keys() == {"low_rank.csv", "corruption.csv"}


@pytest.mark.parametrize(
    ("error", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt(), 130)]
)
def test_nothing_is_left_half_written(rpca, no_plots, monkeypatch, error, status):
    def fail(*_):
        raise error

    rpca("fit data.csv --out out")
    before = contents("out")
    monkeypatch.setattr(tables, "write_model", fail)
    rpca("fit data.csv --model reaper --out out --overwrite", status=status)
    rpca("fit data.csv --out new", status=status)
    assert contents("out") == before
    assert sorted(os.listdir()) == ["data.csv", "out"]


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """``press_ctrl_c("advance", 1)`` sends that many real signals when the bar next does that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(method, times):
        def press(*_):
            monkeypatch.setattr(progress.Bar, method, lambda *_: None)
            for _ in range(times):
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(progress.Bar, method, press)

    yield arrange
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_ctrl_c_keeps_the_best_answer_with_true_bounds(rpca, no_plots, press_ctrl_c):
    line = "fit data.csv --model pcp --lam 0.3 --json"
    optimum = rpca(line)["objective"]
    press_ctrl_c("advance", 1)
    found = rpca(f"{line} --out out", status=1)
    assert found["interrupted"]
    assert found["status"] != "optimal"
    assert found["lower"] < optimum < found["upper"]
    assert "Ctrl-C" in Path("out/report.html").read_text(encoding="utf-8")
    assert rpca("check out --json", status=1)["gap"] == pytest.approx(found["gap"])


@pytest.mark.parametrize(
    ("when", "times", "status"), [("begin", 1, 130), ("advance", 2, 130), ("count", 1, 0)]
)
def test_ctrl_c_at_other_times(rpca, no_plots, press_ctrl_c, when, times, status):
    press_ctrl_c(when, times)
    rpca("fit data.csv --out out", status=status)
    assert Path("out").exists() == (status == 0)


def test_stopping_early_exits_1_with_advice_in_flags(rpca):
    found = rpca("fit data.csv --model pcp --max-iter 1 --json", status=1)
    assert found["status"] == "max_iter"
    assert "Raise --max-iter" in found["warnings"][0]
    assert "warm_start" not in found["warnings"][0]


def test_a_terminal_shows_the_live_gap(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.Bar() as bar:
        bar.begin("Solving")
        assert not progress.Watch(bar, 1e-6)(rpca_fast.Progress(7, 1.0, 1.002, 2e-3, 0.1))
    assert "gap 2.0e-03, aim 1e-06, iteration 7" in sys.stderr.getvalue()


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_bar_follows_reading_and_writing(rpca, no_plots, monkeypatch, form):
    stages = []
    monkeypatch.setattr(progress.Bar, "begin", lambda _, stage: stages.append((stage, [])))
    monkeypatch.setattr(progress.Bar, "_show", lambda _, share, __: stages[-1][1].append(share))
    getattr(pd.DataFrame(planted(), columns=list("abcde")), f"to_{form}")("data", index=False)
    rpca("fit data -k 2 --out out")
    shares = dict(stages)
    assert list(shares) == ["Reading", "Solving", "Scoring", "Saving"]
    assert shares["Reading"][-1] == shares["Scoring"][-1] == 1
    assert shares["Saving"][0] < shares["Saving"][-1]


def test_labels_stay_text_everywhere(rpca):
    labels = [f"row {i}" for i in range(40)]
    labels[2], labels[16], labels[29] = "<script>x</script>", "=1+1 \x1b[31m", "$\\frac$ 東京"
    columns = ["@SUM(A1)", "<img src=x>", "$x^$", "-d", "é"]
    pd.DataFrame(planted(), labels, columns).to_csv("odd.csv", index_label="name")
    said = rpca("fit odd.csv -k 2 --out out")
    assert "=1+1 \\x1b[31m" in said
    assert "\x1b" not in said
    assert "warning" not in said

    page = Page("out/report.html")
    assert "script" not in page.tags
    assert "<script>x</script>" in page.text
    order = "Certified optimal", "The worst come first", "Plots", "Certificate", "How to re-check"
    assert sorted(order, key=page.text.index) == list(order)
    assert len(plots := page.plots()) == 8
    assert "30 $\\frac$ 東京" in plots[0]
    assert all("$x^$" in plot for plot in plots[2:5])
    assert "30 $\\frac$ 東京" in plots[3]

    for path in Path("out").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = [c for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC) for c in row]
        assert not [c for c in cells if isinstance(c, str) and c.startswith(tuple("=+-@"))]
    assert pd.read_csv("out/scores.csv").label[29] == labels[29]


def test_image_stacks_come_back_as_images(rpca):
    frames = np.outer(np.linspace(1, 2, 12), np.arange(30.0)).reshape(12, 5, 6)
    frames[4, 2, 3] += 40
    np.save("video.npy", frames)
    rpca("fit video.npy --model pcp -k 1 --no-center --out out")
    assert_allclose(np.load("out/low_rank.npy") + np.load("out/corruption.npy"), frames, atol=1e-9)
    assert np.abs(np.load("out/corruption.npy")).argmax() == 4 * 30 + 2 * 6 + 3
    assert any("corruption" in plot and "Frame" in plot for plot in Page("out/report.html").plots())


def test_a_plot_that_fails_does_not_lose_the_fit(rpca, monkeypatch):
    monkeypatch.setattr(figures, "_svg", lambda plot: 1 / 0)
    assert "the report lacks the plot 'Scree'" in rpca("fit data.csv --out out")
    rpca("check out")
