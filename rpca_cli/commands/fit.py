"""``rpca fit``: read a table, fit an estimator, and save and tell what it found."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import certificates
from rpca_cli import models
from rpca_cli.phrases import size
from rpca_cli.reading import Options, Table, read
from rpca_cli.reading.dask_cluster import spread
from rpca_cli.reading.example import iris
from rpca_cli.reading.suitability import require_rows, require_streamed, require_suitable
from rpca_cli.results import folder, record, saved_model, tables
from rpca_cli.results.advice import better_model
from rpca_cli.results.answer import Proven
from rpca_cli.results.finishing import write_report_and_summary
from rpca_cli.results.scored_rows import Findings, blocks
from rpca_cli.results.summary import Summary, doubts_on_scale
from rpca_cli.results.verdicts import USUAL_TOL
from rpca_cli.terminal.console import Outcome
from rpca_cli.terminal.progress import Bar, Watch, on_ctrl_c
from rpca_fast import estimators

_COPIES = 8  # of the data, at most, that a solver holds


def run(arguments: Namespace, warned: list[str]) -> Outcome:
    """Everything that can be refused is refused before the solve."""
    options = _options(arguments)
    out = _claim(arguments)
    with Bar() as bar:
        table = (
            iris() if arguments.example else read(arguments.file, options, bar.following("Reading"))
        )
        models.fill_in_defaults(arguments, is_footage=table.is_footage)
        settings = _settings(arguments)
        _require_streaming(table, arguments)
        require_rows(table)
        if out is not None and table.is_footage:
            folder.claim_pictures(out)
        require_streamed(table, options)
        require_suitable(table, arguments.model)
        warned += table.doubts + ([] if arguments.scale else doubts_on_scale(table))
        watch = Watch(bar, settings.get("tol", USUAL_TOL))
        model = _estimator(arguments, settings | {"callback": watch})
        with (
            spread(table.X, arguments.scheduler) as X,
            on_ctrl_c(watch.on_interrupt),
            _memory_explained(table),
        ):
            bar.begin("Solving")
            started = time.monotonic()
            _fit(model, X, table)
            watch.has_answer = True
            proven = Proven.after_fit(X, model, time.monotonic() - started)
            warned += better_model(table, model)
            findings = Findings(table)
            summary = Summary(
                table, model, proven, findings, arguments.file, out, watch.interrupted, warned
            )
            bar.begin("Scoring")
            if out is None:
                for block in blocks(table, model, bar.count):
                    findings.add(block)
            else:
                with folder.filling(out, overwrite=arguments.overwrite) as draft:
                    tables.write_rows(draft, findings, blocks(table, model, bar.count))
                    _save(draft, summary, X, options, bar)
    return Outcome(summary.facts(), summary.lines())


def _settings(arguments: Namespace) -> dict[str, Any]:
    settings = models.settings(arguments) | {"center": arguments.center, "scale": arguments.scale}
    for key in "false_alarm_rate", "cutoffs", "refit":
        if (value := getattr(arguments, key)) is not None:
            settings[key] = value
    settings["novelty"] = arguments.clean
    if arguments.spherize:
        if arguments.model != "reaper":
            raise ValueError("--spherize belongs to --model reaper")
        settings["spherize"] = True
    return settings


def _options(arguments: Namespace) -> Options:
    given = vars(arguments) | ({"stream": True} if arguments.scheduler else {})
    options = Options.among(given)
    if arguments.example and options.are_given:
        raise ValueError("--example reads no file, so it takes none of the options for reading")
    return options


def _claim(arguments: Namespace) -> Path | None:
    if arguments.out is None and arguments.json:
        return None
    out = Path(arguments.out or folder.new_name(arguments.example or arguments.file))
    folder.claim(out, overwrite=arguments.overwrite, source=arguments.file)
    return out


def _require_streaming(table: Table, arguments: Namespace) -> None:
    """Refuse data that is read in pieces if it would have to be held whole."""
    obstacles = {
        arguments.model: not models.MODELS[arguments.model].streams,
        "--exact": arguments.exact,
        "--spherize": arguments.spherize,
        "--kind element": arguments.kind == "element",
        "--penalty": arguments.penalty,
        "--eta": arguments.model == "lld" and arguments.eta,
        f"--method {arguments.method}": arguments.method
        in ("admm", "primal-dual", "stiefel", "batch"),
    }
    for what, stands in obstacles.items():
        if stands and not table.in_memory:
            n, p = table.X.shape
            raise ValueError(
                f"{table.name} is read in pieces, but {what} needs it whole, and about "
                f"{size(_COPIES * 8 * n * p)} of memory. Give --no-stream if you have that. "
                "--model lld, reaper, rreaper, mdr and roc_pca read in pieces by default."
            )


@contextmanager
def _memory_explained(table: Table) -> Iterator[None]:
    """Say how much the whole fit needs, and not only the array that was one too many."""
    try:
        yield
    except MemoryError:
        if not table.in_memory:
            raise
        n, p = table.X.shape
        streaming = ", ".join(name for name, model in models.MODELS.items() if model.streams)
        raise MemoryError(
            f"A fit of {n:,} x {p:,} numbers needs about {size(_COPIES * table.X.nbytes)} beside "
            "the program itself. Free some memory, use fewer --columns or --lines, or give "
            f"--stream with a --model that reads in pieces: {streaming}."
        ) from None


def _estimator(arguments: Namespace, settings: dict[str, Any]) -> Any:
    if arguments.exact:
        settings["solver"] = models.solver(arguments)
    return getattr(estimators, models.MODELS[arguments.model].estimator)(**settings)


def _fit(model: Any, X: Any, table: Table) -> None:
    if not (table.in_memory and (model.scale or table.n_missing)):
        model.fit(X)
        return
    import pandas

    # With the user's names, which the warnings about columns then use; later rows are plain arrays.
    model.fit(pandas.DataFrame(X, columns=table.columns, copy=False))
    del model.feature_names_in_


def _save(draft: Path, summary: Summary, X: Any, options: Options, bar: Bar) -> None:
    table, model = summary.table, summary.model
    show = bar.following("Saving")
    show(0, "the certificate")
    doubts = [model.certificate_.verdict] * (not model.certificate_.ok) + summary.warned
    origin = saved_model.Origin.of(table, options, doubts)
    notes = record.notes(table, options, model, origin.digest)
    certificates.save(draft / "certificate.npz", model.standardize(X), model.solution_, notes=notes)
    show(1 / 3, "the tables")
    tables.write_model(draft, table, model)
    saved_model.write(draft, model, origin)
    if summary.separation:
        summary.separation.write(draft)
    show(2 / 3, "the report")
    write_report_and_summary(draft, summary)
