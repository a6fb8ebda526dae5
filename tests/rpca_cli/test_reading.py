"""Files as people save them give the right numbers, or a message that names the cause."""

# ruff: noqa: F811  (fixtures are imported, and then named as arguments)

import gzip
import io
import itertools
import pickle
import re
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from cli_support import saved  # noqa: F401
from file_writers import workbook, written
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from rpca_cli.reading import Options, formats, on_disk, read
from rpca_cli.reading.cells import grid

CLEAN = "name,mass,price\nZoë,1.5,1200\nBjörn,-2.25,35\nAnn,30,4100.5\n"
NUMBERS = np.array([[1.5, 1200], [-2.25, 35], [30, 4100.5]])
LABELS = ["Zoë", "Björn", "Ann"]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
X = np.random.default_rng(0).normal(size=(23, 4))


ROWS = [["name", "mass", "price"], *([a, *b] for a, b in zip(LABELS, NUMBERS, strict=True))]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "split accents": CLEAN.replace("ë", "e\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("4100", "4.100"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u00a0200").replace("4100", "4 100"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("4100.5", '"4,100.5"'),
    "exponents": CLEAN.replace("1200", "+1.2E+03").replace("-2.25", "\u22122.25"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "padded quotes": CLEAN.replace("Ann,", ' "Ann" , '),
    "separator line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Prices, as of May\n\nRows,3\n" + CLEAN,
    "groups": ",measured,\n" + CLEAN,
    "units": CLEAN.replace("price\n", "price\n,kg,EUR\n"),
    "empty rows": CLEAN.replace("35\n", "35\n\n,,\n  \n") + ",,\n",
    "stray separators": EUROPEAN.replace("\n", ";;,,\n"),
    "comments": "# made today\n" + CLEAN.replace("35\n", "35\n# checked\n") + "Source: the shop\n",
    "totals": CLEAN + "Total,29.25,5335.5\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(data=ROWS),
    "xlsx with notes": workbook(
        notes=[["Read me"]], data=[["Title"], [], *([None, *r] for r in ROWS)]
    ),
    "Parquet": written(FRAME.to_parquet),
    "Parquet with index": written(FRAME.set_index("name").to_parquet),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_table_however_it_is_saved(saved, content):
    table = saved(content)
    assert_array_equal(table.X, NUMBERS)
    assert (table.columns, table.labels) == (["mass", "price"], LABELS)
    assert list(table.set_aside.values()) == [["name"]]


@given(
    arrays(float, (7, 3), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), ("|", ".")]),
)
def test_every_float_is_read_exactly(tmp_path_factory, values, marks):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    rows = [["a", "b", "c"], *([f"{value:.17e}" for value in row] for row in values), "000"]
    path.write_text("\n".join(marks[0].join(row).replace(".", marks[1]) for row in rows))
    assert_array_equal(read(str(path), Options()).X[:-1], values)


REFUSED = {
    "stray word": (CLEAN.replace("35", "about 35"), "line 3, column 'price': 'about 35'"),
    "stray word at the top": (CLEAN.replace("1.5", "low"), "line 2, column 'mass': 'low'"),
    "mostly one word": ("a,b\n1,2\n2,ND\n3,ND\n4,ND\n5,7\n", "line 3, column 'b': 'ND'"),
    "sheet error": (CLEAN.replace("35", "#DIV/0!"), "line 3, column 'price'"),
    "two units": ("a,b\n1,2 kg\n2,300 g\n4,9 kg\n", "line 3, column 'b': '300 g'"),
    "a unit left out": ("a,b\n1,2%\n2,0.3\n4,9%\n", "line 3, column 'b': the number lacks the '%'"),
    "a unit in one cell": (CLEAN.replace("35", "35 ct"), "line 3, column 'price': '35 ct'"),
    "brackets beside a minus": (CLEAN.replace("30", "(30)"), "line 4, column 'mass': '(30)'"),
    "a bound": (CLEAN.replace("35", "<35"), "count it as missing with --na '<35'"),
    "ambiguous comma": ("a;b\n1;2\n3;1,234\n", "line 3, column 'b': '1,234' is ambiguous"),
    "ambiguous point": ("a;b\n1;2\n3;1.234\n", "line 3, column 'b': '1.234' is ambiguous"),
    "both marks": (EUROPEAN.replace("1,5", "1.5"), "line 2, column 'mass': '1.5' cannot"),
    "infinite": (CLEAN.replace("35", "-inf"), "line 3, column 'price' is infinite"),
    "overflow": (CLEAN.replace("35", "1e999"), "line 3, column 'price' is infinite"),
    "short line": (CLEAN.replace(",35", ""), "line 3 has 2 fields"),
    "long line": (CLEAN.replace("35", "3,5"), "line 3 has 4 fields"),
    "open quote": (CLEAN.replace("Björn", '"Björn'), "line 3 cannot be split"),
    "stray byte": (CLEAN.encode() + b"\xe9,1,2\n", "line 5 is not valid UTF-8"),
    "years or data": ("name,2019,2020,2021\na,5,3,4\nb,1,9,2\n", "--header 1, or --header none"),
    "empty": ("", "it is empty"),
    "blank": ("\n \n", "no data"),
    "names only": ("a,b\n", "no data"),
    "no numbers": ("a,b\nx,y\n", "no numbers"),
    "binary": (bytes(range(256)), "it is not text"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(20), "Save it as .xlsx"),
    "two sheets": (workbook(May=ROWS, June=ROWS), "May, June. Choose one with --sheet"),
    "formula": (workbook(data=[*ROWS, ["Bo", "=B2*2", 1]]), "cell B5 holds a formula"),
    "cut workbook": (workbook(data=ROWS)[:900], "damaged"),
    "complex": (written(np.save, X + 1j), "complex numbers"),
    "pickle": (written(np.save, np.array([{}])), "Python objects"),
    "five axes": (written(np.save, np.ones((2, 2, 2, 2, 2))), "shape (2, 2, 2, 2, 2)"),
    "cut array": (written(np.save, X)[:-8], "cut short"),
    "two arrays": (written(np.savez, a=X, b=X), "--array: a (23, 4), b (23, 4)"),
    "numbers as text": (
        written(FRAME.assign(mass=["1", "x", "3"]).to_parquet),
        "row 2, column 'mass': 'x' is not a plain number",
    ),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_doubtful_files_are_refused_with_the_cause(saved, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        saved(content)


def test_options_settle_what_is_ambiguous(saved):
    assert saved("a;b\n1;2\n3;1,234\n", decimal=",").X[1, 1] == 1.234
    assert saved("a;b\n1;2\n3;1,234\n", decimal=".").X[1, 1] == 1234
    assert saved("a,b\n1,2\n3,1.234\n").X[1, 1] == 1.234
    years = "name,2019,2020,2021\na,5,3,4\nb,1,9,2\n"
    assert saved(years, header=1).columns == ["2019", "2020", "2021"]
    assert saved(years, header=0).X.shape == (3, 3)
    assert saved("имя,b\nЯн,1\nЮля,2\n".encode("koi8_r"), encoding="koi8_r").labels == ["Ян", "Юля"]
    assert saved(workbook(May=ROWS, June=ROWS[:3]), sheet="june").X.shape == (2, 2)
    assert_array_equal(saved(written(np.savez, a=X, b=2 * X), array="b").X, 2 * X)


def test_a_sheets_true_numbers_are_never_ambiguous(saved):
    table = saved(workbook(data=[["a", "b"], [1.234, "2,5"], [3, "4,5"]]))
    assert_array_equal(table.X, [[1.234, 2.5], [3, 4.5]])


@pytest.mark.parametrize(
    "content",
    [
        written(np.savetxt, X),
        written(np.savetxt, X, header="a b c d"),
        written(np.savetxt, X, header="a,b,c,d", delimiter=","),
        pd.DataFrame(X).to_csv(),
        pd.DataFrame(X, columns=list("abcd")).to_csv(index_label="id"),
        pd.DataFrame(X, columns=list("abcd"), index=range(1, 24)).to_csv(index_label=False),
        pd.DataFrame(X).to_csv(header=False, index=False, sep=";", decimal=","),
        written(np.save, np.asfortranarray(X).astype(">f8")),
        written(np.savez_compressed, X=X, y=X[:, 0]),
        written(scipy.io.savemat, {"X": X, "note": "text", "k": 2}),
        written(scipy.io.savemat, {"X": scipy.sparse.csc_array(X)}),
        written(scipy.sparse.save_npz, scipy.sparse.csr_array(X)),
    ],
    ids=range(12),
)
def test_what_other_programs_write(saved, content):
    assert_array_equal(saved(content).X, X)


def test_wavelengths_are_names(saved):
    table = saved("400,402,404,406,408,410\n1,5,2,6,3,9\n2,4,8,1,1,3\n")
    assert table.X.shape == (2, 6)
    assert "--header none" in table.notes[0]


def test_missing_cells(saved):
    table = saved("a;b;c\n1,5;NA;-200,0\n;2;n.d.\n3;-200;4\n", na=["-200", "n.d."])
    assert_array_equal(table.X, [[1.5, np.nan, np.nan], [np.nan, 2, np.nan], [3, np.nan, 4]])
    assert "5 missing cells" in table.account()
    single = written(np.save, np.float32([[1, -99.9], [2, 3]]))
    assert saved(single, na=["-99.9"]).n_missing == 1


def test_numbers_that_may_mean_something_else_get_a_note(saved):
    text = "joined,a,b\n45294,-999,2\n45301,3,-999\n45320,-4,1\n"
    assert saved(text).doubts == [
        "2 cells hold -999: if they are missing, give --na -999",
        "used as numbers, but may be dates: joined; if so, give --exclude 'joined'",
    ]
    assert not saved(text.replace("-4", "-870").replace("45301", "45301.25")).doubts


def test_dropped_rows_keep_their_numbers(saved):
    table = saved(CLEAN.replace("-2.25", ""), drop_missing=True)
    assert (table.labels, list(table.numbers(np.arange(2)))) == (["Zoë", "Ann"], [1, 3])
    assert table.place(1, 0) == "line 4, column 'mass'"
    with pytest.raises(ValueError, match="leaves nothing"):
        saved("a,b\n1,\n,2\n", drop_missing=True)


def test_choosing_columns(saved):
    text = "id,a,b,c,d\n7,1,2,3,4\n9,5,6,7,8\n"
    assert saved(text).labels == ["7", "9"]
    assert saved(text, columns=["D,id"]).columns == ["d", "id"]
    assert saved(text, columns=["a:c"], exclude=["3"]).columns == ["a", "c"]
    assert saved(text, labels=["a,b"]).labels == ["1 2", "5 6"]
    with pytest.raises(ValueError, match=r"no column 'prize'\. Did you mean 'price'"):
        saved(CLEAN, exclude=["prize"])
    with pytest.raises(ValueError, match="line 2, column 'name'"):
        saved(CLEAN, columns=["name,mass"])


def test_transpose_swaps_the_names_too(saved):
    table = saved(CLEAN, transpose=True)
    assert_array_equal(table.X, NUMBERS.T)
    assert (table.columns, table.labels) == (LABELS, ["mass", "price"])


def test_image_stacks(saved):
    frames = np.arange(60, dtype=np.uint8).reshape(5, 3, 4)
    last = written(scipy.io.savemat, {"video": np.moveaxis(frames, 0, 2)})
    for table in saved(written(np.save, frames)), saved(last, transpose=True):
        assert_array_equal(table.X, frames.reshape(5, 12))
        assert table.frame_shape == (3, 4)


@pytest.mark.parametrize("form", ["clean", "xlsx", "Parquet"])
def test_standard_input(monkeypatch, form):
    content = CLEAN.encode() if form == "clean" else SAME[form]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_array_equal(read("-", Options()).X, NUMBERS)


def test_size_limits(saved, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 500)
    with pytest.raises(ValueError, match="limit of 500 cells by line 6"):
        saved("1," * 99 + "1\n" * 9)
    monkeypatch.undo()
    monkeypatch.setattr(formats, "MAX_TEXT_BYTES", 1000)
    text = "1,2\n" * 300
    packed = gzip.compress(text.encode())
    for content, options in (packed, {}), (workbook(data=ROWS), {}), (text, {"transpose": True}):
        with pytest.raises(ValueError, match="over the limit"):
            saved(content, **options)
    assert not saved(text).in_memory
    for content, stream in itertools.product([text, packed], [True, False]):
        table = saved(content, stream=stream)
        assert (table.X.shape, table.in_memory) == ((300, 2), not stream)
    monkeypatch.setattr(on_disk, "MAX_ARRAY_BYTES", 100)
    with pytest.raises(ValueError, match="23 x 4 array in memory is over the limit"):
        saved(written(np.savez, X=X))
    assert saved(written(np.savez, X=X), stream=False).in_memory


@pytest.mark.parametrize(
    "content",
    [
        written(np.save, X),
        written(pd.DataFrame(X, columns=list("abcd")).to_parquet, row_group_size=9),
    ],
    ids=["npy", "Parquet"],
)
def test_large_files_are_read_in_pieces(saved, monkeypatch, content):
    monkeypatch.setattr(on_disk, "STREAM_BYTES", 100)
    monkeypatch.setattr(on_disk, "_BATCH_CELLS", 12)
    table = saved(content, columns=["4,1,2"])
    assert not table.in_memory
    for rows in table.X, pickle.loads(pickle.dumps(table.X)):
        for start, stop in (0, 5), (5, 19), (19, 99), (10, 11), (2, 23), (7, 7):
            assert_array_equal(rows[start:stop], X[start:stop, [3, 0, 1]])
    with pytest.raises(ValueError, match=r"row 12, column .* is missing"):
        saved(content, na=[str(X[11, 2])]).X[10:20]


def test_public_files(data_file):
    cars = read(str(data_file("topgear.csv")), Options())
    assert (cars.X.shape, cars.n_missing, len(cars.set_aside["text"])) == ((297, 13), 110, 19)
    sizes = read(str(data_file("topgear.csv")), Options(columns=["Price:Height"]))
    assert (sizes.X.shape, sizes.set_aside["text"]) == ((297, 12), ["DriveWheel"])
    air = read(str(data_file("messy_airquality.csv")), Options(na=["-200"]))
    assert (air.X.shape, air.set_aside) == ((9357, 13), {"dates": ["Date", "Time"]})
    assert_array_equal(air.X[0, [0, 1, 12]], [2.6, 1360, 0.7578])
    assert np.nanmin(air.X) > -200
