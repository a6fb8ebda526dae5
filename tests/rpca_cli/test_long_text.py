"""Long text is split in quicker ways, and may be read in sections. Neither changes the table."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from cli_support import PLANTED, in_scratch, no_plots, planted, rpca, saved
from file_writers import delimited
from hypothesis import settings
from numpy.testing import assert_array_equal

from rpca_cli.reading import Options, end_rows, read
from rpca_cli.reading.cells import sections
from rpca_cli.reading.formats import delimited as text_files
from rpca_cli.reading.formats import splitting
from rpca_cli.results import record

X = planted(300).round(2)
LABELS = [f"Zoë {i}" for i in range(300)]
ROWS = [["name", *"abcde"], *([label, *x] for label, x in zip(LABELS, X.tolist(), strict=True))]
ODD_CELLS = [
    *[
        "",
        " ",
        "NA",
        "nan",
        "inf",
        "-Infinity",
        "1e999",
        "0x1F",
        "1_0",
        "1.",
        ".5",
        "+2",
        " 3 ",
        "-",
    ],
    *[
        "1.234",
        "1,234",
        "1,5",
        "1.5",
        "2 kg",
        "(3)",
        "1e3",
        "1d+3",
        "\u22124",
        "９",
        "true",
        "a\nb",
    ],
    *["9007199254740993", "9" * 20, "007", "\ufeff1", "1\0", 'a"b'],
]


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr(text_files, "_PIECE", 600)
    monkeypatch.setattr(splitting, "_LEAST_MODEL_ROWS", 3)
    monkeypatch.setattr(sections, "_SECTION_CELLS", 200)
    monkeypatch.setattr(sections, "_SECTION_ROWS", 30)


def drawn(seed):
    """Labels, floats and whole numbers, with an odd cell and perhaps an odd line far down."""
    random = np.random.default_rng(seed)
    separator, mark = random.choice([",.", ";,", "\t.", "|.", " ."])
    rows = [[str(cell).replace(".", mark) for cell in row] for row in ROWS[:150]]
    for row in rows[1:]:
        row[0], row[2] = row[0].replace("ë ", ""), str(random.integers(-9, 9))
    rows[random.integers(50, 149)][random.integers(6)] = ODD_CELLS[seed % len(ODD_CELLS)]
    odd_lines = [[], [""] * 6, ["# checked"], rows[0], rows[5][:4], [*rows[5], "7"]]
    if (k := random.integers(2 * len(odd_lines))) < len(odd_lines):
        rows.insert(random.integers(50, 140), odd_lines[k])
    return delimited(rows, separator, quoting=int(random.random() < 0.2))


def outcome(saved, text, **options):
    try:
        table = saved(text, **options)
    except ValueError as error:
        return str(error)
    return (table.X[:] + 0).tobytes(), table.columns, list(table.labels), list(table.lines)


def test_every_way_of_splitting_and_holding_gives_the_same(saved, monkeypatch):
    parse, parsed, n_streamed = splitting._Modelled._parsed, [], 0
    monkeypatch.setattr(
        splitting._Modelled, "_parsed", lambda b: parsed.append(parse(b)) or parsed[-1]
    )
    for seed in range(n := max(len(ODD_CELLS), settings().max_examples)):
        quick = outcome(saved, text := drawn(seed), drop_missing=True)
        with monkeypatch.context() as slowly:
            slowly.setattr(splitting, "_is_simple", lambda *_: False)
            slowly.setattr(splitting, "_MOST_TRIES", 0)
            assert outcome(saved, text, drop_missing=True) == quick, seed
        streamed = outcome(saved, text, drop_missing=True, stream=True)
        assert streamed == quick or isinstance(streamed, str), seed
        n_streamed += not isinstance(streamed, str)
    assert sum(columns is not None for columns in parsed) > n
    assert n_streamed > n / 4


def test_sections_skip_what_a_whole_file_does(saved):
    rows = [["May"], [], *ROWS[:100], ["# checked"], *ROWS[100:200], ROWS[0], *ROWS[200:], ["End"]]
    table = saved(delimited(rows), stream=True)
    assert not table.in_memory
    for start, stop in (0, 300), (120, 999), (5, 40), (7, 7):
        assert_array_equal(table.X[start:stop], X[start:stop])
    assert (table.labels, table.doubts) == (LABELS, [])
    assert re.findall(r"skipped line (\d+)", str(table.notes)) == ["1", "103", "204", "306"]


@pytest.mark.parametrize("label", ["Total", "Zoë 300"])
def test_a_total_of_many_sections_is_doubted(saved, label):
    text = delimited([*ROWS, [label, *X.sum(axis=0).round(2)]])
    assert saved(text, stream=True).doubts == [
        "line 302 may sum up the other rows: if so, give --lines 1:301"
    ]
    assert_array_equal(saved(text, stream=True, lines=[(1, 301)]).X[:], X)


@pytest.mark.parametrize("statistic", [np.sum, np.min, np.max, np.mean, np.std])
def test_the_first_look_at_a_long_table_passes_its_summaries(saved, monkeypatch, statistic):
    monkeypatch.setattr(end_rows, "_LONG", 100)
    table = saved(delimited([*X.tolist(), statistic(X, axis=0).round(6)]))
    assert "line 301" in str(table.notes + table.doubts)


CHANGES = {
    "a unit": ("{} kg", "{} g", "the unit of 'b' changes"),
    "first values": ("", "{}", "'b' has its first values.*--exclude 'b'"),
    "decimal mark": ("{},5", "{}.5", "line 152, column 'b': '150.5' cannot be read"),
    "a gap": ("{}", "", "line 152, column 'b' is missing.*--drop-missing"),
}


@pytest.mark.parametrize(("early", "late", "message"), CHANGES.values(), ids=CHANGES)
def test_a_section_may_not_go_against_the_first(saved, monkeypatch, early, late, message):
    monkeypatch.setattr(text_files, "_PIECE", 1)  # a line at a time, so that the first section
    monkeypatch.setattr(sections, "_SECTION_ROWS", 151)  # ends just before the change
    rows = [[i % 7 + 10, (early if i < 150 else late).format(i)] for i in range(310)]
    with pytest.raises(ValueError, match=message):
        saved(delimited([["a", "b"], *rows], ";"), stream=True)


def test_a_long_file_with_gaps_is_loaded_if_its_numbers_are_few(saved, monkeypatch):
    monkeypatch.setattr("rpca_cli.reading.formats.MAX_TEXT_BYTES", 1000)
    text = delimited([*ROWS[:200], ["Bo", 50, 50, "", 50, 50], *ROWS[200:]])
    assert saved(text).n_missing == 1
    monkeypatch.setattr(sections, "STREAM_BYTES", 1000)
    with pytest.raises(ValueError, match="line 201, column 'c' is missing"):
        saved(text)
    table = saved(text, drop_missing=True)
    assert (table.in_memory, table.labels, table.numbers(199)) == (False, LABELS, 201)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_fit_in_pieces_keeps_its_labels(in_scratch, rpca, no_plots, monkeypatch, form):
    monkeypatch.setattr(record, "_HASHED_AT_ONCE", 70)
    getattr(pd.DataFrame(ROWS[1:], columns=ROWS[0]), f"to_{form}")("long", index=False)
    assert "--data long" in rpca("fit long --stream --model reaper -k 2 --out out")
    assert pd.read_csv("out/scores.csv").label.tolist() == LABELS
    assert {LABELS[i - 1] for i in PLANTED} <= set(pd.read_csv("out/outliers.csv").label)
    monkeypatch.setattr(record, "_HASHED_AT_ONCE", 1000)
    rpca("check out --data long")


def test_text_in_sections_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "_PIECE", 50_000)
    monkeypatch.setattr(text_files, "_SAMPLE", 50_000)
    monkeypatch.setattr("rpca_cli.reading.doubts._FIRST_CELLS", 5_000)
    (tmp_path / "long").write_text(delimited(np.tile(X, 8).tolist()) * 70)
    told = []
    tracemalloc.start()
    try:
        table = read(str(tmp_path / "long"), Options(stream=True), lambda *a: told.append(a[0]))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert table.X.shape == (21_000, 40)
    assert peak < table.X.nbytes / 3
    assert (told == sorted(told), told[0] < 0.1, told[-1]) == (True, True, 1)
