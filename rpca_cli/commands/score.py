"""``rpca score``: screen the rows of a new file by a fitted model, which they do not change."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rpca_cli.phrases import counted
from rpca_cli.reading import Options, Table, read
from rpca_cli.reading.cells.numbers import is_number
from rpca_cli.reading.suitability import require_streamed
from rpca_cli.results import folder, saved_model, tables
from rpca_cli.results.finishing import write_report_and_summary
from rpca_cli.results.saved_model import Origin
from rpca_cli.results.scored_rows import blocks
from rpca_cli.results.screening import Screening, Trace
from rpca_cli.terminal.console import Outcome
from rpca_cli.terminal.progress import Bar


def run(arguments: Namespace, warned: list[str]) -> Outcome:
    """The exit status is 0 however many rows are flagged."""
    model, origin = saved_model.read(Path(arguments.fit))
    out = _claim(arguments)
    with Bar() as bar:
        table = _read(arguments, origin, bar)
        _require_suitable(table, model, origin)
        warned += [*table.doubts, *(f"of the fit: {doubt}" for doubt in origin.warnings)]
        findings = Trace(table)
        screening = Screening(table, model, findings, out, warned, origin.source)
        bar.begin("Scoring")
        scored = blocks(table, model, bar.count, with_p_values=out is not None)
        if out is None:
            for block in scored:
                findings.add(block)
            warned += screening.doubts()
        else:
            with folder.filling(out, overwrite=arguments.overwrite) as draft:
                tables.write_rows(draft, findings, scored)
                warned += screening.doubts()
                bar.begin("Saving")
                write_report_and_summary(draft, screening)
    return Outcome(screening.facts(), screening.lines())


def _claim(arguments: Namespace) -> Path | None:
    if arguments.out is None and arguments.json:
        return None
    out = Path(arguments.out or folder.new_name(arguments.file, "scores"))
    if any((out / name).exists() for name in (saved_model.NAME, "certificate.npz")):
        raise ValueError(f"{out} holds a fit, which the scores would replace. Give another --out.")
    folder.claim(out, overwrite=arguments.overwrite, source=arguments.file)
    return out


def _read(arguments: Namespace, origin: Origin, bar: Bar) -> Table:
    """By the first of the `_readings` that works. A pipe can be read only once."""
    *hopeful, last = _readings(Options.among(vars(arguments)), origin)
    for options in hopeful:
        if not Path(arguments.file).is_file():
            return _table(arguments.file, options, bar)
        with suppress(ValueError):
            return _table(arguments.file, options, bar)
    return _table(arguments.file, last, bar)


def _table(source: str, options: Options, bar: Bar) -> Table:
    table = read(source, options, bar.following("Reading"))
    require_streamed(table, options)
    if options.expected and table.columns != options.expected:
        if not table.has_names and not all(n.startswith("column ") for n in options.expected):
            table.doubts.append("its columns have no names: they are taken in the fit's order")
        table.columns = list(options.expected)
    return table


def _readings(given: Options, origin: Origin) -> Iterator[Options]:
    """With the places that the fit was told to look in, and then without them."""
    fit = Options.among(origin.reading)
    always = "drop_missing", "transpose", "images", "frame_size", "grey"
    options = replace(
        _filled(given, fit, always),
        na=[*fit.na, *given.na],
        expected=[] if origin.frame_shape else origin.columns,
        expected_among=origin.width,
    )
    if fit.header is None and not fit.transpose and all(map(is_number, origin.columns)):
        fit = replace(fit, header=1)  # a few rows could not show that wavelengths are names
    places = "header", "sheet", "array", "labels", *["exclude"] * fit.transpose
    if (hopeful := _filled(options, fit, places)) != options:
        yield hopeful
    yield options


def _filled(given: Options, fit: Options, names: tuple[str, ...]) -> Options:
    """The fit's value for each of these options that was not given."""
    return replace(given, **{n: getattr(fit, n) for n in names if _is_unset(getattr(given, n))})


def _is_unset(value: Any) -> bool:
    return not value and type(value) is not int  # --header none is 0


def _require_suitable(table: Table, model: Any, origin: Origin) -> None:
    p, shapes = model.n_features_in_, (table.frame_shape, origin.frame_shape)
    if table.X.shape[1] != p or (all(shapes) and list(shapes[0] or ()) != shapes[1]):
        found, fitted = (
            f"images of {' x '.join(map(str, shape))}" if shape else counted(width, "column")
            for shape, width in zip(shapes, (table.X.shape[1], p), strict=True)
        )
        raise ValueError(f"{table.name} has {found}, but the model is for {fitted}")
    if table.n_missing and not model.__sklearn_tags__().input_tags.allow_nan:
        raise ValueError(
            f"{table.name} has {counted(table.n_missing, 'missing cell')}, which "
            f"{type(model).__name__} cannot use. Give --drop-missing, or fit with --model lld."
        )
