"""The rows of a new file as a fitted model sees them, told to programs and to people."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rpca_cli.phrases import counted
from rpca_cli.reading import Table
from rpca_cli.reading.labels import Labels
from rpca_cli.results.scored_rows import Block, Findings
from rpca_cli.results.summary import Flagged, account, fit_facts, headed, refit_lines
from rpca_fast.detection.doubts import are_too_many


@dataclass
class Trace(Findings):
    """The findings, and each row's outlyingness in single precision, to be drawn."""

    _runs: list[NDArray[np.float32]] = field(default_factory=list)

    def add(self, block: Block) -> None:
        super().add(block)
        self._runs.append(np.minimum(block.map.outlyingness, 1e30).astype(np.float32))

    @property
    def outlyingness(self) -> NDArray[np.float32]:
        return np.concatenate(self._runs)

    def time_order(self) -> NDArray[np.intp] | None:
        """That of the rows, if their labels are times as ISO 8601 writes them."""
        if not (labels := self.table.labels):
            return None
        text = (labels if isinstance(labels, Labels) else Labels.of(labels)).text
        for zone in None, "UTC":
            with suppress(pa.ArrowInvalid):
                times = text.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
                return np.argsort(times, kind="stable")
        return None


@dataclass(frozen=True)
class Screening(Flagged):
    """``fitted_to`` names the fit's file, if it is known."""

    table: Table
    model: Any
    findings: Trace
    folder: Path | None
    warned: list[str]
    fitted_to: str

    def facts(self) -> dict[str, Any]:
        """The object of --json and summary.json."""
        return {
            "ok": True,
            "model": self.model._example_problem().name,
            **fit_facts(self.table, self.model, self.findings),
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
            "Doubts": self.warned,
            "Outliers": self.outlier_lines(),
            "Saved": self.saved_lines("the tables"),
        }
        return headed(sections)

    def model_lines(self) -> list[str]:
        name, k = self.model._example_problem().name, self.model.n_components_
        source = f", fitted to {self.fitted_to}" * bool(self.fitted_to)
        return [f"{name} with {counted(k, 'component')}{source}", *refit_lines(self.model)]

    def doubts(self) -> list[str]:
        """Once all rows are scored."""
        flagged, n = len(self.findings.outliers), self.table.X.shape[0]
        if not are_too_many(flagged, n, self.model.false_alarm_rate):
            return []
        return [
            f"{flagged / n:.0%} of the rows are flagged, so the file as a whole is unlike the "
            "fit's: the process has changed, or a column's unit or meaning has"
        ]
