"""Which rows of a grid are titles, names, units, data and summaries."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted, ranges
from rpca_cli.reading.cells import first_edition
from rpca_cli.reading.cells.header import find_header, refuse_second_table
from rpca_cli.reading.cells.numbers import Kind, matches, mentions
from rpca_cli.reading.cells.rows import Rows
from rpca_cli.reading.end_rows import MOST_SUMMARIES, End, Evidence, counts_columns, of_summaries
from rpca_cli.reading.table import SECOND_EDITION, Options

_COMMENT = r"(?s)#($|[ #]|[\pL\p{Nd}_]+ ).*"
_SUBTOTAL = r"(?i)(.* )?(sub|grand )?-?totals?:?|sub-?total .*|zwischensumme|小[计計]"
_PART_OF_SUBTOTAL = r"(?i)total|summe|小"


class Layout:
    """The row of names, if any, the rows of data, and a word on each row that is neither.

    A section from the middle of a file has its names, but neither its top nor its end.
    """

    def __init__(self, rows: Rows, options: Options, *, has_top: bool, has_end: bool) -> None:
        self._has_top, self._has_end = has_top, has_end
        self._rows, self._options, grid = rows, options, rows.grid
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self.header, self.doubts = find_header(rows, options)
        self.body: NDArray[np.intp] = np.flatnonzero(rows.filled)
        self._skip_top()
        wordy = self.body[rows.has_only_words[self.body]]
        self._skip(wordy[matches(grid.column(0, wordy), _COMMENT)], "remarks")
        if has_end:
            self._skip_last_remarks()
        if options.is_first_edition:
            if first_edition.ends_in_total(grid, self.body):
                self._skip(self.body[-1:], "totals")
        else:
            self._skip(refuse_second_table(rows, self.header, self.body), "the names again")
            self._skip_odd_ends()

        self.notes = [
            f"skipped {self._lines(sorted(some))} ({why})" for why, some in self._skipped.items()
        ]
        if empty := np.count_nonzero((rows.filled == 0) & (grid.widths > 1)):
            self.notes.append(f"skipped {counted(int(empty), 'empty row')}")
        if self.header is not None and rows.numbers[self.header] and options.header is None:
            line = grid.lines[self.header]
            self.notes.append(f"line {line} holds the names (if it is data: --header none)")

    def _skip(self, some: Any, why: str) -> None:
        if len(some):
            self._skipped[why] += list(some)
            self.body = self.body[~np.isin(self.body, some)]
        if not len(self.body):
            raise ValueError("there is no data in it: no row of numbers follows the names")

    def _skip_top(self) -> None:
        rows, is_heading = self._rows, self._rows.has_only_words
        if self.header is not None:
            above = self.body[self.body < self.header]
            self.body = self.body[self.body > self.header]
            self._skip(above, "above the table")
            if np.count_nonzero(rows.numbers[above] > 1) > 4 and self._options.header is None:
                last = rows.grid.lines[above[-1]]
                self.doubts.append(
                    f"another table may end on line {last}: to read it, --lines 1:{last}"
                )
            # "12 kg" under the names is data with a fault, to be reported and not skipped as units.
            is_heading = is_heading & (rows.words > 0) & ~rows.has_dressed
        top = self.body[np.logical_and.accumulate(is_heading[self.body] & self._has_top)]
        self._skip(top, "above the table" if self.header is None else "units or more names")

    def _skip_last_remarks(self) -> None:
        """Single cells of text at the end, and any text that a blank row parts from the data."""
        rows, last_first = self._rows, self.body[::-1]
        wordy = last_first[np.logical_and.accumulate(rows.has_only_words[last_first])]
        is_remark = rows.filled[wordy] == 1
        if not self._options.is_first_edition:
            is_remark |= np.logical_or.accumulate(rows.follows_blank[wordy][::-1])[::-1]
        self._skip(wordy[np.logical_and.accumulate(is_remark)], "remarks")

    def _skip_odd_ends(self) -> None:
        """Rows of numbers that are no data. Where --lines ends on a row, the user has decided."""
        picked, lines = self._options.lines, self._rows.grid.lines
        if not any(last >= lines[self.body[-1]] for _, last in picked):
            if self._has_end:
                self._skip_summaries(self.body)
                self._skip_last_remarks()
            self._doubt_subtotals()
        if self._has_top and not any(first == lines[self.body[0]] for first, _ in picked):
            if self.header is not None:
                self._skip_numbers_under_names()
            self._skip_summaries(self.body[::-1])

    def _skip_summaries(self, body: NDArray[np.intp]) -> None:
        """Those at the end of ``body``, which may be in reverse."""
        rows, last, is_reversed = self._rows, body[-MOST_SUMMARIES:], body[0] > body[-1]
        before = body[-len(last) - 1 : -1] if len(body) > len(last) else np.r_[body[0], body[:-1]]
        is_apart = rows.follows_blank[before if is_reversed else last] | rows.lacks_label(
            last, body
        )
        labels = [" ".join(rows.words_in(i)) for i in last]
        sample = rows.values(rows.sample(body[: max(len(body) // 2, len(body) - len(last))]))
        column, minds_ties = rows.column_of(body), self._options.edition > SECOND_EDITION
        end = End(rows.values(last), labels, is_apart, sample, column, len(body), minds_ties)
        count, evidence = of_summaries(end, is_section=not (self._has_top and self._has_end))
        some, kept = sorted(body[len(body) - count :]), body[: len(body) - count]
        if evidence == Evidence.SURE:
            self._skip(some, f"totals or other summaries; to keep as data: {self._flag(body)}")
        elif evidence:
            self.doubts.append(
                f"{self._lines(some)} may sum up the other rows: if so, give {self._flag(kept)}"
            )

    def _skip_numbers_under_names(self) -> None:
        rows, first = self._rows, self.body[:1]
        evidence, values = rows.evidence_of_names(self.body), rows.values(first)[0]
        is_plain = counts_columns(values[np.isfinite(values)]) or rows.is_set_apart(self.body)
        if evidence == Evidence.SURE and is_plain:
            self._skip(first, f"more names; to keep as data: {self._flag(self.body)}")
        elif evidence == Evidence.SURE:
            self.doubts.append(
                f"{self._lines(first)} is in order and unlike the other rows, as wavelengths are: "
                f"if it is no data, give {self._flag(self.body[1:])}"
            )

    def _doubt_subtotals(self) -> None:
        grid, inner = self._rows.grid, self.body[1:-1]
        for j in np.flatnonzero(~self._rows.numeric)[:2]:
            wordy = inner[grid.cells.kind[:, j][inner] == Kind.WORD]
            if not mentions(labels := grid.column(j, wordy), _PART_OF_SUBTOTAL):
                continue
            found = wordy[matches(labels, _SUBTOTAL)]
            if 1 < len(found) <= len(inner) / 2:
                self.doubts.append(
                    f"{self._lines(found)} are labelled as totals: if they are no data, pick the "
                    f"other lines, as in --lines 1:{grid.lines[found[0]] - 1},"
                    f"{grid.lines[found[0]] + 1}:{grid.lines[found[1]] - 1}"
                )

    def _lines(self, some: Any) -> str:
        return f"{'line' if len(some) == 1 else 'lines'} {ranges(self._rows.grid.lines[some])}"

    def _flag(self, body: NDArray[np.intp]) -> str:
        """The flags that make just those rows the data."""
        lines = self._rows.grid.lines
        last = lines[body.max()] if self._has_end else ""
        if not self._has_top:
            return f"--lines 1:{last}"
        names = "" if self.header is None else f"--header {lines[self.header]} "
        return f"{names}--lines {lines[body.min()]}:{last}"
