"""What every reader is told, what it returns, and how much it may read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted, listed, quoted, ranges, size
from rpca_cli.reading.labels import Labels

MAX_TEXT_BYTES = 250_000_000  # of text or a workbook that is held whole, after unpacking
MAX_CELLS = 125_000_000  # of the same, with short lines counted as full
MAX_ARRAY_BYTES = 4_000_000_000  # an array held in memory, as float64
MAX_PIXEL_VALUES = 50_000_000  # of images, whose fit takes about 4 GB at this size
STREAM_BYTES = 500_000_000  # above this, tall .npy and Parquet files stay on disk

# A result folder records the edition of the rules that read its data, and is checked by that one.
# A change that gives another matrix for a file that could be read before needs a new edition.
FIRST_EDITION, SECOND_EDITION, EDITION = 1, 2, 3


@dataclass(frozen=True)
class Options:
    """The reading options of the command line; ``None`` means "find out from the file"."""

    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    labels: Sequence[str] = ()
    na: Sequence[str] = ()
    drop_missing: bool = False
    transpose: bool = False
    header: int | None = None  # the line of the column names, or 0 if there is none
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    array: str | None = None
    stream: bool | None = None
    lines: Sequence[Sequence[int]] = ()  # ranges (first, last) from 1; a last of 0 is the end
    images: bool = False  # take a stack in an array as images are taken
    frame_size: Sequence[int] = ()  # width and height; a height of 0 keeps the proportions
    every: int | None = None
    grey: bool = False
    expected: Sequence[str] = ()  # the columns of a model, to be found in this file
    expected_among: int = 0  # how many columns the model's own file had
    edition: int = EDITION

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> "Options":
        """The reading options among other things, such as all of the command's arguments."""
        return cls(**{f.name: given[f.name] for f in fields(cls) if f.name in given})

    @classmethod
    def recorded(cls, kept: Mapping[str, Any]) -> "Options":
        """The options that a result folder holds. The first edition did not name itself."""
        return cls.among({"edition": FIRST_EDITION, **kept})

    @property
    def are_given(self) -> bool:
        """Whether the user has set any."""
        return any(value for name, value in vars(self).items() if name != "edition")

    @property
    def are_for_images(self) -> bool:
        """Whether the user has set any that only images have."""
        return bool(self.images or self.frame_size or self.every or self.grey)

    @property
    def is_first_edition(self) -> bool:
        """Whether to read as the first release did, without the rules that came after it."""
        return self.edition == FIRST_EDITION

    def picks(self, lines: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which of these lines are among ``--lines``, or are that of ``--header``."""
        picked: NDArray[np.bool_] = lines == (self.header or 0)
        for first, last in self.lines or [(1, 0)]:
            picked |= (first <= lines) & (lines <= (last or np.inf))
        return picked

    @property
    def na_numbers(self) -> list[float]:
        """Those of the marks for a missing cell that are numbers."""
        number = r"[+-]?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf"
        marks = [mark for mark in self.na if re.fullmatch(number, mark, re.IGNORECASE)]
        return [float(mark.replace(",", ".")) for mark in marks]


@dataclass
class Table:
    """The numbers of a file, with the names that go with them and an account of the reading."""

    X: Any  # a float64 array with NaN where a cell is missing, a sparse matrix, or rows on disk
    columns: list[str]
    form: str  # "comma-separated text", "Parquet", ...
    labels: Sequence[str] | None = None
    lines: NDArray[np.int64] | None = None  # where each row stands in a text file or sheet
    kept: NDArray[np.intp] | None = None  # which of the file's data rows, if some were dropped
    frame_shape: tuple[int, ...] | None = None  # of a row that is an image; colour is a third axis
    set_aside: dict[str, list[str]] = field(default_factory=dict)  # reason -> column names
    notes: list[str] = field(default_factory=list)  # what was done
    name: str = ""
    doubts: list[str] = field(default_factory=list)  # what may be misread, each with its flag
    pixel_range: tuple[float, float] | None = None  # black and white, in footage

    @property
    def is_footage(self) -> bool:
        """Whether the rows are frames to be split into background and foreground."""
        return self.pixel_range is not None

    @property
    def in_memory(self) -> bool:
        """Whether ``X`` is a plain array."""
        return isinstance(self.X, np.ndarray)

    @property
    def has_names(self) -> bool:
        """Whether the file names its columns."""
        return not all(name.startswith("column ") for name in self.columns)

    @property
    def n_missing(self) -> int:
        """The number of missing cells; sources that are not in memory may have none."""
        return int(np.isnan(self.X).sum()) if self.in_memory else 0

    def numbers(self, rows: Any) -> Any:
        """Positions in ``X`` as the user counts them: the file's data rows, from 1."""
        return (rows if self.kept is None else self.kept[rows]) + 1

    def place(self, row: int, column: int) -> str:
        """A cell, named so that the user can find it."""
        line = f"row {self.numbers(row)}" if self.lines is None else f"line {self.lines[row]}"
        return f"{line}, column {quoted(self.columns[column])}"

    def only(self, rows: NDArray[np.intp], note: str) -> "Table":
        """Some of the rows, which keep their numbers. Rows on disk have been picked already."""
        return replace(
            self,
            X=self.X[rows] if self.in_memory else self.X,
            kept=self.numbers(rows) - 1,
            labels=self.labels and Labels(Labels.of(self.labels).text.take(rows)),
            lines=None if self.lines is None else self.lines[rows],
            notes=[*self.notes, note],
        )

    def dropping(self, is_complete: NDArray[np.bool_]) -> "Table":
        """The table without its rows that have a missing cell."""
        if not is_complete.any():
            raise ValueError("--drop-missing leaves nothing: every row has a missing cell")
        if not len(dropped := self.numbers(np.flatnonzero(~is_complete))):
            return self
        note = f"dropped {counted(len(dropped), 'row')} with missing cells: {ranges(dropped, 6)}"
        return self.only(np.flatnonzero(is_complete), note)

    def require_finite(self) -> None:
        """Refuse an infinite cell. Rows on disk are looked at as they are read."""
        if self.in_memory and np.isinf(self.X).any():
            row, column = np.argwhere(np.isinf(self.X))[0]
            raise ValueError(
                f"{self.place(row, column)} is infinite. Correct it, or count it as missing "
                f"with --na={self.X[row, column]}."
            )

    def account(self) -> list[str]:
        """What was read, in sentences; the first gives the shape."""
        n, p = self.X.shape
        said = [f"{counted(n, 'row')} x {counted(p, 'column')} from {self.name} ({self.form})"]
        if self.set_aside or self.has_names:
            said.append(f"columns used: {listed(self.columns)}")
        for reason, names in self.set_aside.items():
            said.append(f"{counted(len(names), 'column')} set aside ({reason}): {listed(names)}")
        if missing := self.n_missing:
            void = int(np.isnan(self.X).all(axis=1).sum())
            said.append(counted(missing, "missing cell"))
            said[-1] += f"; no value at all in {counted(void, 'row')}" if void else ""
        return said + self.notes + self.doubts


def refuse_if_larger(n_bytes: float, limit: float, what: str, remedy: str) -> None:
    """Stop before anything of that size is read."""
    if n_bytes > limit:
        raise ValueError(f"{what} is over the limit of {size(limit)}. {remedy}")
