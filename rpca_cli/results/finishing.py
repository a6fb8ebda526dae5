"""The last two files of a folder of results."""

import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

from rpca_cli.results.screening import Screening
from rpca_cli.results.summary import Summary
from rpca_cli.terminal.console import write_json


def write_report_and_summary(draft: Path, summary: Summary | Screening) -> None:
    """The report only shows the results, so whatever goes wrong with it must not lose them."""
    try:
        _import_matplotlib()
        from rpca_cli.results.report import write_report

        write_report(draft, summary)
    except Exception as error:
        (draft / "report.html").unlink(missing_ok=True)
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(
            f"all else is saved, but report.html could not be made ({cause})", stacklevel=1
        )
    with (draft / "summary.json").open("w", encoding="ascii") as file:
        write_json(summary.facts(), file)


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a backend that is not installed. We need none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", "")):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # for a caller who goes on to plot
