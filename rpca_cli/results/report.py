"""report.html: one file that needs nothing beside it, not even a network."""

from importlib.metadata import version
from pathlib import Path

import jinja2

from rpca_cli.models import MODELS
from rpca_cli.phrases import figure, printable
from rpca_cli.results.figures import figures
from rpca_cli.results.summary import Summary, account, blame, rate_line


def write_report(folder: Path, summary: Summary) -> None:
    """Write the report into a folder that holds the other results already."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rpca_cli.results", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "figure": figure}
    certificate = summary.model.certificate_
    page = environment.get_template("report.html.jinja").render(
        figures=figures(summary),
        summary=summary,
        table=summary.table,
        findings=summary.findings,
        model=summary.model,
        certificate=certificate,
        title=MODELS[certificate.problem.name].title,
        blame=blame,
        account=account(summary.table),
        rate=rate_line(summary.model),
        recheck=summary.recheck(Path()),
        files=sorted(path.name for path in folder.iterdir()),
        version=version("certified-rpca"),
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
