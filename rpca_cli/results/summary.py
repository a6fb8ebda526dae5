"""A finished fit, told to programs (`facts`) and to people (`lines`, and the report's words)."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rpca_cli.phrases import command_line, counted, figure, quoted, ranges, shortened
from rpca_cli.reading import Table
from rpca_cli.results import answer
from rpca_cli.results.scored_rows import Findings, Outlier
from rpca_cli.results.separation import ANIMATION, THRESHOLD_KEY, Separation
from rpca_cli.results.verdicts import bounds_text, certificate_facts, problem_text
from rpca_cli.terminal.widths import aligned
from rpca_fast.estimators import RowCell
from rpca_fast.numerics.column_medians import array_medians

_MOST_PRINTED = 10
_DWARFING = 20  # times the spread of the typical column


class Flagged:
    """The words for the rows that a model has flagged."""

    table: Table
    model: Any
    findings: Findings
    folder: Path | None

    def saved_lines(self, what: str) -> list[str]:
        """Where the report is, with ``what`` beside it; or where that is, if there is no report."""
        if self.folder is None:
            return []
        report = self.folder / "report.html"
        return [
            f"{report}, with {what} beside it" if report.exists() else f"{what}, in {self.folder}"
        ]

    def outlier_line(self) -> str:
        """How many rows were flagged, and which."""
        outliers, rows = self.findings.outliers, counted(self.table.X.shape[0], "row")
        if not len(outliers):
            return f"none among {rows}"
        return f"{len(outliers):,} of {rows}: {ranges(outliers)}"

    def outlier_lines(self) -> list[str]:
        return [self.outlier_line(), rate_line(self.model), *self._worst_lines()]

    def name(self, outlier: Outlier) -> tuple[int, str]:
        """A flagged row's number and label."""
        label = self.table.labels[outlier.position] if self.table.labels else ""
        return int(self.table.numbers(outlier.position)), label

    def _worst_lines(self) -> list[str]:
        worst = self.findings.worst[:_MOST_PRINTED]
        if not worst:
            return []
        cells = [["row", "label", "x cutoff", "kind", "top columns"]]
        for outlier in worst:
            number, label = self.name(outlier)
            times = figure(outlier.outlyingness)
            cells.append(
                [str(number), shortened(label, 24), times, outlier.kind, blame(outlier, 2)]
            )
        rest = len(self.findings.outliers) - len(worst)
        return aligned(cells, right=(0, 2)) + [f"and {rest:,} nearer the cutoff"] * (rest > 0)


@dataclass(frozen=True)
class Summary(Flagged):
    """``model`` is the fitted estimator; ``folder`` is None if no files are written."""

    table: Table
    model: Any
    proven: answer.Proven
    findings: Findings
    source: str | None
    folder: Path | None
    interrupted: bool
    warned: list[str]

    @cached_property
    def separation(self) -> Separation | None:
        """For footage, its background and foreground."""
        return Separation(self.table, self.model) if self.table.is_footage else None

    def facts(self) -> dict[str, Any]:
        """The object of --json and summary.json."""
        model, solution = self.model, self.model.solution_
        return certificate_facts(model.certificate_) | {
            answer.KEY: self.proven.facts(),
            "status": str(solution.status),
            "interrupted": self.interrupted,
            "method": solution.method,
            "n_iter": solution.n_iter,
            **fit_facts(self.table, model, self.findings),
            **({THRESHOLD_KEY: self.separation.threshold} if self.separation else {}),
            "centered": bool(model.center),
            "scaled": bool(model.scale),
            "read": self.table.account(),
            "set_aside": self.table.set_aside,
            "warnings": self.warned,
            "out": self.folder and str(self.folder),
        }

    def lines(self) -> list[str]:
        """The summary for a terminal."""
        sections = {
            "Read": account(self.table),
            "Model": self.model_lines(),
            "Result": self.verdict_lines(),
            "Doubts": self.warned,
            "Frames": self.separation_lines(),
            "Outliers": self.outlier_lines(),
            "Saved": self.saved_lines("the tables and the certificate"),
        }
        if self.folder is not None:
            sections["Saved"] += [
                *([f"pictures: background/, foreground/, {ANIMATION}"] if self.separation else []),
                f"to re-check: {self.recheck(self.folder)}",
            ]
        return headed(sections)

    def model_lines(self) -> list[str]:
        """What was fitted, and to what."""
        model = self.model
        k = counted(len(model.components_), "component")
        chosen = " (chosen from the data)" if model.n_components is None else ""
        share = model.explained_variance_ratio_.sum()
        steps = [
            "robustly centred" if model.center else "not centred",
            "each column scaled by its MAD" if model.scale else "not scaled",
            *(["each row of length 1"] if getattr(model, "spherize", False) else []),
        ]
        return [
            problem_text(model.solution_.problem),
            f"{k}{chosen}, with {share:.1%} of the robust variance",
            f"the data was {', '.join(steps)}",
        ]

    def verdict_lines(self) -> list[str]:
        """What is proven; the first line is the verdict."""
        certificate, solution = self.model.certificate_, self.model.solution_
        lines = [certificate.verdict, bounds_text(certificate)]
        lines += [*self.proven.lines(self.model), *refit_lines(self.model)]
        if not certificate.ok:
            why = "stopped by Ctrl-C" if self.interrupted else f"status {solution.status}"
            lines.append(f"{why}: this is the best answer so far, and its bounds still hold")
        elif self.interrupted:
            lines.append(
                "stopped by Ctrl-C: a parameter left to the fit may not be its last choice"
            )
        return lines

    def separation_lines(self) -> list[str]:
        """How footage was split; nothing for a table."""
        if not (found := self.separation):
            return []
        return [
            f"{found.share:.1%} of the pixels are foreground: over {found.threshold} grey levels "
            "of 255 from the background",
            "that threshold was chosen from the frames, and is no part of the proof",
        ]

    def recheck(self, folder: Path) -> str:
        """The command that re-checks that folder."""
        path = str(folder)
        words = ["rpca", "check", f"./{path}" if path.startswith("-") else path]
        if not self.table.in_memory:
            words += ["--data", self.source or ""]
        return command_line(words)


def headed(sections: dict[str, list[str]]) -> list[str]:
    """Each section's lines, with its heading before the first."""
    return [
        f"{'' if i else heading:<10}{line}"
        for heading, lines in sections.items()
        for i, line in enumerate(lines)
    ]


def fit_facts(table: Table, model: Any, findings: Findings) -> dict[str, Any]:
    """The part of summary.json that `rpca check` recomputes."""
    return {
        "n_samples": table.X.shape[0],
        "n_features": table.X.shape[1],
        "n_missing": table.n_missing,
        "n_components": len(model.components_),
        "explained_variance": model.explained_variance_,
        "score_cutoff": model.score_cutoff_,
        "orthogonal_cutoff": model.orthogonal_cutoff_,
        "orthogonal_floor": getattr(model._subspace, "orthogonal_floor", None),
        "cutoffs": model.cutoffs,
        "false_alarm_rate": model.false_alarm_rate,
        "novelty": model.novelty,
        "refit_angle": model.refit_angle_,
        "n_outliers": len(findings.outliers),
        "outliers": findings.outliers,
    }


def account(table: Table) -> list[str]:
    """What was read, without the doubts, which have a place of their own."""
    return [line for line in table.account() if line not in table.doubts]


def rate_line(model: Any) -> str:
    """How many false alarms to expect."""
    if model.cutoffs == "rrcov":
        return "by rrcov's cutoffs, which flag 5% of clean Gaussian rows if there are many"
    share = f"{100 * model.false_alarm_rate:.3g}%"
    basis = ", by held-out clean rows" if model.novelty else ""
    if isinstance(model, RowCell) and model.refit_angle_ is not None and not model.novelty:
        basis = ", and most rows that have one bad cell"
    return f"an estimated {share} of new regular rows are flagged too{basis}"


def refit_lines(model: Any) -> list[str]:
    """That the components are not the certified ones, if so."""
    if model.refit_angle_ is None:
        return []
    return [
        f"the components are refitted by least squares, {model.refit_angle_:.1f} degrees from "
        "the certified ones: they are an estimate, not proven"
    ]


def doubts_on_scale(table: Table) -> list[str]:
    """Name a column that dwarfs the others, as one in other units does."""
    if not table.in_memory or table.frame_shape:
        return []
    sample = table.X[:: 1 + len(table.X) // 2_000]
    with np.errstate(all="ignore"):
        spreads = array_medians(np.abs(sample - array_medians(sample)))
        widest, typical = spreads.max(), np.quantile(spreads, 0.5, method="lower")
    if not 0 < typical < widest / _DWARFING:
        return []
    name = quoted(table.columns[spreads.argmax()])
    return [f"{name} varies far more than most columns: if units differ, give --scale"]


def blame(outlier: Outlier, most: int, width: int = 18) -> str:
    """The columns that make a row an outlier, such as "Price 80%, Weight 12%"."""
    first, rest = outlier.columns[:1], outlier.columns[1:most]
    columns = first + [(name, share) for name, share in rest if share >= 0.1]
    return ", ".join(f"{shortened(name, width)} {share:.0%}" for name, share in columns)
