"""The command that reproduces the papers, and the published figures that it meets."""

import re

import pytest

from benchmarks.reproduce import beinert_steidl, mccoy_tropp, she_li_wu, tang_nehorai
from benchmarks.reproduce.__main__ import main
from benchmarks.reproduce.page import Setting


def rows_of(experiment, folder, data=None):
    """The body of the experiment's table, as lists of cells."""
    text = "\n".join(experiment(Setting(data, folder, quick=True)))
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")][1:]


def test_without_data_the_page_is_written_and_says_what_is_missing(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("RPCA_DATA", raising=False)
    main(["--quick", "--out", str(tmp_path)])
    page = (tmp_path / "papers.md").read_text(encoding="utf-8")
    plots = re.findall(r"\]\((images/.*?)\)", page)
    assert [(tmp_path / plot).is_file() for plot in plots] == [True] * 3
    assert page.count("Not run:") == capsys.readouterr().err.count("left out") == 4


def test_a_wrong_data_folder_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--data", str(tmp_path / "absent"), "--out", str(tmp_path)])
    assert "does not exist" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_errors_on_the_haystack_are_the_printed_ones_at_a_tenth_of_the_noise(tmp_path):
    for _, paper, ours, _ in rows_of(beinert_steidl.table_2, tmp_path):
        assert float(ours) == pytest.approx(float(paper), rel=0.15)


def test_the_spreads_of_the_oslo_data_are_the_printed_ones(tmp_path, data_file):
    for _, paper, ours, *_ in rows_of(mccoy_tropp.table_2, tmp_path, data_file("no2.csv").parent):
        assert float(ours) == pytest.approx(float(paper), abs=0.015)


def test_the_ratios_on_the_bus_data_are_the_printed_ones(tmp_path, data_file):
    paper, ours = rows_of(mccoy_tropp.bus, tmp_path, data_file("bus.csv").parent)
    assert list(map(float, ours[1:])) == pytest.approx(list(map(float, paper[1:])), abs=1e-4)


def test_block_sparse_recovery_is_exact(tmp_path):
    for cell in rows_of(tang_nehorai.table_3, tmp_path)[0][2:4]:
        error, rank = cell.split()
        assert (float(error) < 1e-7, rank) == (True, "(4)")


def test_three_components_explain_the_unflagged_segments(tmp_path, data_file):
    *_, ours = rows_of(she_li_wu.table_1, tmp_path, data_file("segment.csv").parent)[-1]
    assert int(ours.split()[-1]) >= 98
