"""Ordinary files that are easy to misread: each gives the right table, or the flag that does."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import bz2
import gzip
import io
import re
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlsxwriter
from cli_support import in_scratch, rpca, saved
from drawn_files import DRESSES
from file_writers import arff, delimited, octave, old_workbook, workbook, written
from numpy.testing import assert_array_equal

from rpca_cli.reading import Options, read
from rpca_fast import pcp

RANDOM = np.random.default_rng(0)
X = (RANDOM.normal(size=(30, 2)) @ RANDOM.normal(size=(2, 6)) + RANDOM.normal(size=(30, 6))).round(
    2
)
NAMES = list("abcdef")
ROWS = [NAMES, *X.tolist()]
FRAME = pd.DataFrame(X, columns=NAMES)
SPECTRA = np.outer(RANDOM.uniform(1, 2, 30), 2 + np.sin(np.arange(40) / 5))
SPECTRA = (SPECTRA + RANDOM.normal(0, 0.02, SPECTRA.shape)).round(4)
WAVELENGTHS = (1e7 / np.linspace(9090, 4000, 40)).round(2)


def test_uneven_wavelengths_are_names(saved):
    rows = [WAVELENGTHS.tolist(), *SPECTRA.tolist()]
    for content in delimited(rows), workbook(data=rows), delimited(row[::-1] for row in rows):
        table = saved(content)
        assert table.X.shape == (30, 40)
        assert "1100.11" in table.columns
    assert saved(delimited(rows), header=0).X.shape == (31, 40)


def test_an_array_keeps_its_odd_ends_with_a_doubt(saved):
    content = written(np.save, np.vstack([WAVELENGTHS, SPECTRA, SPECTRA.sum(axis=0)]))
    first, last = saved(content).doubts
    assert (first.endswith("--lines 2:"), last.endswith("--lines 1:31")) == (True, True)
    assert_array_equal(saved(content, lines=[(2, 31)]).X, SPECTRA)


@pytest.mark.parametrize("save", [delimited, old_workbook, lambda rows: workbook(data=rows)])
def test_summaries_without_labels_are_skipped(saved, save):
    content = save([*ROWS, [], X.min(axis=0).tolist(), X.max(axis=0).tolist()])
    table = saved(content)
    assert_array_equal(table.X, X)
    assert re.match(r"skipped lines 33, 34 .* --header 1 --lines 2:34", table.notes[0])
    assert len(saved(content, header=1, lines=[(2, 34)]).X) == 32


def test_a_last_row_that_repeats_values_of_tied_columns_is_data(saved):
    columns = [0, 61201485, 0, 0, -135, -135], [-135, -135, -135, -135, 0, -135], [-135] * 6
    content = delimited([NAMES[:3], *np.transpose(columns).tolist()])
    assert len(saved(content).X) == 6
    assert len(saved(content, edition=2).X) == 5  # as the folders of that edition are checked


@pytest.mark.parametrize("axis", [[0.1, 0.3, 1, 3, 10, 30], [0, 5, 10, 20, 60, 120]])
def test_an_axis_that_runs_through_the_data_is_doubted(saved, axis):
    (doubt,) = saved(delimited([axis, *(X + 10).tolist()])).doubts
    assert doubt.endswith("--header 1")


def test_a_long_run_of_bare_summaries_is_skipped(saved):
    assert_array_equal(saved(pd.concat([FRAME, FRAME.describe()]).to_csv(index=False)).X, X)


def test_a_long_table_has_its_units_taken_off_and_its_subtotals_doubted(saved):
    frame = pd.concat([FRAME] * 50, ignore_index=True).rename(index="row {}".format)
    frame = frame.rename(index={"row 400": "North total", "row 900": "South TOTAL"})
    table = saved(frame.assign(a=frame.a.map("{} kg".format)).to_csv())
    assert_array_equal(table.X, frame)
    assert table.doubts[0].startswith("lines 402, 902 are labelled as totals")


def test_a_printed_frame_is_read(saved):
    table = saved(FRAME.to_string())
    assert table.columns == NAMES
    assert_array_equal(table.X, X)


def test_wild_first_and_last_rows_are_data(saved):
    wild = np.vstack([[90, -70, 85, 60, -99, 75], X, [-80, 95, 70, -65, 88, 91]])
    table = saved(delimited(wild.tolist()))
    assert_array_equal(table.X, wild)
    assert table.notes == []


def test_numbers_above_the_names_do_not_displace_them(saved):
    table = saved(workbook(data=[[1, 2, 3, 4, 5, 6], *ROWS]))
    assert table.columns == NAMES
    assert_array_equal(table.X, X)


def test_a_formula_that_was_never_computed_is_refused(saved):
    def with_formula(*value):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(ROWS):
                sheet.write_row(i, 0, row)
            sheet.write_formula("D11", "=A11+B11", None, *value)
        return file.getvalue()

    with pytest.raises(ValueError, match="cell D11 holds a formula"):
        saved(with_formula())
    assert saved(with_formula(2.5)).X[9, 3] == 2.5


@pytest.mark.parametrize(
    ("matrix", "flag"),
    [
        (np.c_[RANDOM.choice(10**6, 30, replace=False) + 10**5, X], "--exclude 1"),
        (np.c_[RANDOM.normal(90, 8, 30), SPECTRA], "--exclude 1"),
        (np.c_[SPECTRA, RANDOM.integers(3, size=30)], "--exclude 41"),
        (np.c_[X, 45_000 + np.arange(30) / 24], "--exclude 7"),
        (np.c_[X, [0.5, 1.2] + [np.nan] * 28], "--exclude 7"),
    ],
    ids=["ID", "response", "class", "hours", "notes"],
)
def test_a_column_that_is_no_measurement_is_doubted(saved, matrix, flag):
    for content in delimited(matrix.tolist()), written(np.save, matrix):
        (doubt,) = saved(content).doubts
        assert flag in doubt
        assert not saved(content, exclude=[flag.split()[1]]).doubts


@pytest.mark.parametrize(("name", "repeats"), [("Seriennummer", 1), ("patient", 5)])
def test_an_id_is_doubted_at_any_place(saved, name, repeats):
    frame = FRAME.copy()
    frame.insert(2, name, (10**5 + np.arange(30 // repeats) * 7919 % 50_000).repeat(repeats))
    (doubt,) = saved(frame.to_csv(index=False)).doubts
    assert f"--exclude '{name}'" in doubt


def test_arff_takes_its_names_from_the_attributes(saved):
    kinds = {"mass": "numeric", "width": "real", "depth": "numeric", "class": "{0, 1}"}
    table = saved(arff(kinds, [[*row[:3], 1] for row in X.tolist()]) + "{1 2.5}\n")
    assert table.columns == ["mass", "width", "depth"]
    assert_array_equal(table.X, [*X[:, :3], [0, 2.5, 0]])


def test_a_mark_is_found_among_parquets_decimals(saved):
    frame = FRAME.map(lambda x: Decimal(f"{x:.2f}"))
    frame.iloc[:5, 1] = Decimal("-99.99")
    table = saved(written(frame.to_parquet), na=["-99.99"])
    assert table.n_missing == 5
    assert_array_equal(table.X[5:], X[5:])


@pytest.mark.parametrize("form", ["csv", "excel", "parquet", "feather"])
def test_every_format_has_the_same_rules_for_columns(saved, form):
    frame = FRAME.assign(id=range(101, 131), blank=np.nan)
    unindexed = {} if form == "feather" else {"index": False}
    table = saved(written(getattr(frame, f"to_{form}"), **unindexed))
    assert_array_equal(table.X, X)
    assert (table.set_aside, table.labels[0]) == (
        {"row numbers": ["id"], "empty": ["blank"]},
        "101",
    )


def test_an_answer_may_fill_in_an_empty_column(in_scratch, rpca):
    gappy = np.insert(X, 2, np.nan, axis=1)
    np.savez("run.npz", X=gappy, L=pcp(gappy, tol=1e-9).low_rank)
    found = rpca("judge run.npz run.npz --array X --answer-array L --model pcp --json")
    assert found["n_features"] == 7


def test_the_code_page_is_the_one_that_makes_numbers(saved):
    text = delimited([NAMES, *([f"{a:.2f}".replace("-", "－"), *r] for a, *r in X.tolist())])
    assert_array_equal(saved(text.encode("gb18030")).X, X)


@pytest.mark.parametrize("dress", DRESSES)
def test_a_column_that_is_dressed_throughout_is_read(saved, dress):
    table = saved(delimited([NAMES, *([DRESSES[dress](f"{a:.2f}"), *r] for a, *r in X.tolist())]))
    assert_array_equal(table.X, X)
    assert dress == "true minus" or table.notes[0].startswith("read as plain numbers: a (")


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_at_any_level(saved, level):
    assert_array_equal(saved(bz2.compress(delimited(ROWS).encode(), level)).X, X)


def test_the_matrix_in_a_struct_or_in_octaves_text(saved):
    struct = written(scipy.io.savemat, {"spectra": {"data": X, "axis": X[0], "name": "run"}})
    assert_array_equal(saved(struct).X, X)
    assert_array_equal(saved(struct, array="spectra.axis").X, X[:1])
    assert_array_equal(saved(octave(X=X)).X, X)


NAMED = {
    b"X\n\0\0\0\x03\0\x04\x03\x01": r"R data \(.rds\)",
    b"A\n3\n262913\n197888\n5\nUTF-8\n": r"R data \(.rds\)",
    b"RDX3\nX\n\0\0\0\x03": r"R data \(.RData\)",
    b"# name: c\n# type: cell\n# rows: 1\n# columns: 1\n": "Octave text.*-v7",
    b'[{"a": 1, "b": 2},\n{"a": 3, "b": 4}]': "JSON",
    b"1 1:0.5 3:2\n-1 2:1 3:4\n": "LIBSVM",
}


@pytest.mark.parametrize(("content", "name"), NAMED.items(), ids=range(len(NAMED)))
def test_a_format_that_is_not_read_is_named(saved, content, name):
    for pack in bytes, gzip.compress:
        with pytest.raises(ValueError, match=name):
            saved(pack(content))


def test_a_second_table_is_named_with_the_lines_of_each(saved):
    text = delimited([["Run 7"], [], *ROWS, [], ["Cycles"], ["cycle", "peak"], *X[:, :2]], "\t")
    with pytest.raises(ValueError, match=r"second table .* 35\. .* --lines 1:33 or --lines 35:"):
        saved(text)
    assert_array_equal(saved(text, lines=[(1, 33)]).X, X)
    assert_array_equal(saved(text, lines=[(35, 0)]).X, X[:, :2])


def test_one_row_is_not_fitted(in_scratch, rpca):
    np.savetxt("row.csv", X.reshape(1, -1), delimiter=",")
    assert re.search("only one row.*--transpose", rpca("fit row.csv", status=2))
    assert rpca("fit row.csv --transpose --json")["n_samples"] == X.size


def test_a_folder_of_parquet_parts_is_read_in_order(tmp_path):
    for k in range(15):
        FRAME[2 * k : 2 * k + 2].to_parquet(tmp_path / f"part-{k}.parquet", index=False)
    (tmp_path / "_SUCCESS").touch()
    for stream in False, True:
        assert_array_equal(read(str(tmp_path), Options(stream=stream)).X[:], X)


def test_what_a_workbook_hides_is_told(saved):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS, old=ROWS)))
    book["old"].sheet_state = "hidden"
    book["data"].row_dimensions[5].hidden = book["data"].column_dimensions["C"].hidden = True
    table = saved(written(book.save))
    assert_array_equal(table.X, X)
    assert re.search("1 hidden row, on line 5.*hidden col.*: C.*hidden sh.*: old", str(table.notes))


def test_a_range_of_columns_leaves_out_the_text_in_it(saved):
    table = saved(FRAME.assign(c="petrol").to_csv(index=False), columns=["b:e"])
    assert (table.columns, table.set_aside["text"]) == (["b", "d", "e"], ["c"])


def test_a_folder_of_the_first_release_is_read_by_its_rules(saved):
    old = Options.recorded({"columns": [], "header": None})
    axis = delimited([WAVELENGTHS.tolist(), *SPECTRA.tolist()])
    summed = delimited([*ROWS, X.min(axis=0).tolist(), X.max(axis=0).tolist()])
    numbered = written(FRAME.assign(id=range(30), blank=np.nan).to_parquet)
    for content, shape in (axis, (31, 40)), (summed, (32, 6)), (numbered, (30, 8)):
        assert saved(content, **vars(old)).X.shape == shape != saved(content).X.shape
