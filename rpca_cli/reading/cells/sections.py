"""Text that is too long to hold: its numbers go to a temporary file, a section at a time.

The first section settles the names, the decimal mark and the use of each column. A later one is
read by the usual rules under those names, and is refused if it goes against what was settled.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from rpca_cli.phrases import counted, quoted
from rpca_cli.reading.cells.columns import CellColumns, lay_out
from rpca_cli.reading.cells.grid import Block, Grid, gather
from rpca_cli.reading.cells.numbers import Kind
from rpca_cli.reading.columns import Choice, as_argument, choose, tabulate
from rpca_cli.reading.labels import Labels
from rpca_cli.reading.on_disk import SpooledRows
from rpca_cli.reading.table import MAX_ARRAY_BYTES, STREAM_BYTES, Options, Table, refuse_if_larger

_SECTION_CELLS, _SECTION_ROWS = 1_000_000, 100  # at least
_MOST_REMARKS = 12  # notes, and doubts, of which each section may have its own
_WHOLE = "load the file whole with --no-stream"


def interpret_in_sections(
    blocks: Iterator[Block], separator: str, options: Options, form: str
) -> Table:
    """The table in those blocks. It is loaded after all if it is wide, or small and has gaps."""
    parts: list[Table] = []
    complete, has_gaps = [], ""
    for part in _tables(blocks, separator, options, form):
        part.require_finite()
        spool = parts[0].X if parts else SpooledRows(part.X.shape[1])
        complete.append(~np.isnan(part.X).any(axis=1))
        spool.append(part.X[complete[-1]] if options.drop_missing else part.X)
        if not (has_gaps or options.drop_missing or complete[-1].all()):
            has_gaps = part.place(*np.argwhere(np.isnan(part.X))[0])
        if has_gaps and (options.stream or spool.nbytes > STREAM_BYTES):
            raise ValueError(
                f"{has_gaps} is missing, which a file read in pieces cannot be. Give "
                f"--drop-missing, leave that column out with --exclude, or {_WHOLE}."
            )
        parts.append(replace(part, X=spool))
    table = _joined(parts)
    if options.drop_missing:
        table = table.dropping(np.concatenate(complete))
    if has_gaps or (table.X.shape[0] <= table.X.shape[1] and not options.stream):
        refuse_if_larger(table.X.nbytes, MAX_ARRAY_BYTES, "its wide table", "Give --no-stream.")
        table.X = table.X[:]
    return table


def _tables(
    blocks: Iterator[Block], separator: str, options: Options, form: str
) -> Iterator[Table]:
    """The table of each section."""

    def gathered(section: list[Block]) -> Grid:
        return gather(lambda: section, options.na, separator)

    sections = _sections(blocks)
    section, has_end = next(sections)
    first, layout = lay_out(grid := gathered(section), options, form, has_end=has_end)
    table = tabulate(first, options, choice := choose(first, options))
    yield replace(table, notes=layout.notes + table.notes, doubts=layout.doubts + table.doubts)

    names, line, decimal = [], 0, first.decimal
    if (row := layout.header) is not None:
        line = int(grid.lines[row])
        names = [Block.of([(line, grid.row(row)[: grid.widths[row]])])]
    for section, has_end in sections:
        grid = gathered(names + section)
        if np.all(grid.cells.kind[len(names) :] == Kind.EMPTY):
            continue
        settled = replace(options, header=line, decimal=decimal)
        columns, layout = lay_out(grid, settled, form, has_top=False, has_end=has_end)
        if change := _change(first, columns, choice):
            lines = f"{section[0].lines[0]} and {section[-1].lines[-1]}"
            raise ValueError(f"between lines {lines}, {change}, or {_WHOLE}.")
        table, decimal = tabulate(columns, settled, choice), columns.decimal
        yield replace(table, notes=layout.notes, doubts=layout.doubts)


def _sections(blocks: Iterator[Block]) -> Iterator[tuple[list[Block], bool]]:
    """Runs of blocks, and whether each is the last. That takes in a remainder that is short."""
    ready: list[Block] = []
    run: list[Block] = []
    for block in (block for block in blocks if len(block.lines)):
        run.append(block)
        n_cells, n_rows = sum(b.widths.sum() for b in run), sum(len(b.lines) for b in run)
        if n_cells >= _SECTION_CELLS and n_rows >= _SECTION_ROWS:
            if ready:
                yield ready, False
            ready, run = run, []
    yield ready + run, True


def _change(first: CellColumns, later: CellColumns, choice: Choice) -> str | None:
    """How a section goes against the first, and what the user can do about it."""
    if later.names != first.names:
        return "the columns are not those of the lines before. Pick one table with --lines"
    for j in choice.fitted:
        if later.unit(j) != first.unit(j):
            return f"the unit of {quoted(first.names[j])} changes. Write the column in one way"
    if were_empty := choice.set_aside.get("empty"):
        for name in sorted(set(were_empty) - {later.names[j] for j in later.empty()}):
            flag = f"--exclude {as_argument(name)}"
            return f"{quoted(name)} has its first values. Leave it out with {flag}"
    return None


def _joined(parts: list[Table]) -> Table:
    def few(remarks: list[str], noun: str) -> list[str]:
        more = len(remarks) - _MOST_REMARKS
        return remarks[:_MOST_REMARKS] + ([f"and {counted(more, noun)}"] if more > 0 else [])

    labels = [part.labels.text for part in parts if isinstance(part.labels, Labels)]
    return replace(
        parts[0],
        lines=np.concatenate([np.asarray(part.lines) for part in parts]),
        labels=Labels(pa.concat_arrays(labels)) if labels else None,
        notes=few([note for part in parts for note in part.notes], "more note"),
        doubts=few([doubt for part in parts for doubt in part.doubts], "more doubt"),
    )
