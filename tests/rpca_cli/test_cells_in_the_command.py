"""The command shows the bad cells, labels rows by date, and names a model that suits better."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import re

import numpy as np
import pandas as pd
import pytest
from cli_support import Page, in_scratch, no_plots, planted, rpca

from benchmarks.detection.models import damaged
from rpca_cli.reading import Options, Table, read
from rpca_cli.results.advice import better_model
from rpca_cli.results.plotted import Plotted
from rpca_fast import LLD, MDR, PCP, REAPER, RowCell

pytestmark = pytest.mark.usefixtures("in_scratch")


def table_of(X, names=None):
    return Table(X, names or [f"column {j + 1}" for j in range(X.shape[1])], "")


def spectra(p=40):
    rng, axis = np.random.default_rng(0), np.linspace(0, 3, p)
    return rng.normal(size=(50, 2)) @ [np.sin(axis), np.cos(axis)] + rng.normal(0, 0.01, (50, p))


def test_the_report_compares_a_bad_cell_and_draws_the_residual_spectrum(rpca):
    X = spectra() + 1e6
    right, X[6, 9] = X[6, 9], 1_000_005
    pd.DataFrame(X).add_prefix("band ").to_csv("spectra.csv", index=False)
    rpca("fit spectra.csv -k 2 --out out")
    page = Page("out/report.html")
    expected = re.search(r"band 9: 1000005, expected ([\d.]+)", page.text)[1]
    assert float(expected) == pytest.approx(right, abs=0.1)
    assert sum("too high" in plot for plot in page.plots()) == 2
    assert any("Observed less expected" in plot for plot in page.plots())


def test_the_report_names_two_known_errors_among_cars(rpca, data_file):
    rpca("fit --scale --labels Maker,Model --out out", data_file("topgear.csv"))
    page = Page("out/report.html")
    assert "MPG: 470, expected" in page.text
    assert all(car in page.plots()[3] for car in ("Peugeot 107", "BMW i3"))


@pytest.mark.parametrize(
    ("name", "is_shuffled", "is_ordered"),
    [
        ("V{}".format, False, True),
        ("V{}".format, True, False),
        (lambda j: f"{9 * j} nm", True, True),
    ],
)
def test_columns_are_ordered_by_their_names_or_by_smoothness(name, is_shuffled, is_ordered):
    X = spectra()[:, np.random.default_rng(0).permutation(40) if is_shuffled else slice(None)]
    plotted = Plotted(table_of(X, [*map(name, range(40))]), REAPER(2).fit(X), np.arange(50), X)
    assert plotted.has_ordered_columns == is_ordered


DAYS = [f"2024-03-{1 + i // 4:02}" for i in range(40)]
TIMES = [f"{6 * (i % 4):02}:00" for i in range(40)]


@pytest.mark.parametrize(
    ("columns", "options", "last"),
    [
        ({"id": range(40), "day": DAYS}, {}, "2024-03-10"),
        ({"day": DAYS, "time": TIMES}, {}, "2024-03-10 18:00"),
        ({"batch": [f"b{i}" for i in range(40)], "day": DAYS}, {}, "2024-03-10 b39"),
        ({"id": range(40), "day": DAYS}, {"exclude": ["day"]}, "39"),
        ({"id": range(40), "day": DAYS}, {"labels": ["id"]}, "39"),
        ({"id": range(40), "day": DAYS}, {"edition": 1}, "39"),
    ],
)
def test_rows_are_labelled_by_their_date(columns, options, last):
    pd.DataFrame(columns | dict(zip("abcde", planted().T, strict=True))).to_csv(
        "d.csv", index=False
    )
    assert read("d.csv", Options(**options)).labels[39] == last


@pytest.mark.filterwarnings("ignore::rpca_fast.DoubtWarning")
@pytest.mark.parametrize(
    ("estimator", "damage", "better"),
    [
        (LLD, "none", []),
        (LLD, "a cluster", []),
        (LLD, "large rows", []),
        (PCP, "cells", []),
        (RowCell, "both", []),
        (LLD, "cells", ["row-cell"]),
        (PCP, "a cluster", ["row-cell"]),
        (PCP, "both", ["row-cell"]),
        (REAPER, "large rows", ["lld"]),
        (MDR, "a cluster", ["lld"]),
    ],
)
def test_another_model_is_named_only_where_this_one_fails(estimator, damage, better):
    X = damaged(damage, 0)
    said = better_model(table_of(X), estimator(3, tol=1e-3).fit(X))
    assert [sentence.split("--model ")[1] for sentence in said] == better


@pytest.mark.usefixtures("no_plots")
def test_the_advice_is_a_warning_and_to_follow_it_ends_it(rpca):
    np.save("both.npy", damaged("both", 0))
    assert "--model row-cell" in rpca("fit both.npy -k 3 --json")["warnings"][-1]
    assert not rpca("fit both.npy -k 3 --model row-cell --out out --json")["warnings"]
    rpca("check out")
