"""report.html: one file that needs nothing beside it, not even a network."""

from importlib.metadata import version
from pathlib import Path

import jinja2

from rpca_cli.models import MODELS
from rpca_cli.phrases import figure, printable
from rpca_cli.results.figures import figures
from rpca_cli.results.plotted import Plotted
from rpca_cli.results.scored_rows import MOST_SHOWN
from rpca_cli.results.screening import Screening
from rpca_cli.results.summary import Summary, account, blame, rate_line


def write_report(folder: Path, summary: Summary | Screening) -> None:
    """Write the report into a folder that holds the other results already."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rpca_cli.results", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "figure": figure}
    template, of_a_fit = "scores.html.jinja", {}
    if isinstance(summary, Summary):
        template, certificate = "report.html.jinja", summary.model.certificate_
        title, recheck = MODELS[certificate.problem.name].title, summary.recheck(Path())
        of_a_fit = {"certificate": certificate, "title": title, "recheck": recheck}
    plotted = Plotted(summary.table, summary.model, *summary.findings.plotted())
    page = environment.get_template(template).render(
        of_a_fit,
        figures=figures(summary, plotted),
        plotted=plotted,
        most_shown=MOST_SHOWN,
        summary=summary,
        table=summary.table,
        findings=summary.findings,
        model=summary.model,
        blame=blame,
        account=account(summary.table),
        rate=rate_line(summary.model),
        files=sorted(path.name for path in folder.iterdir()),
        version=version("certified-rpca"),
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
