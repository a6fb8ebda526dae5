"""What the experiments share: their settings, and how tables and plots get on the page."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from certificates.toolkit import Array

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"


class MissingData(Exception):
    """A public data set is not in the data folder."""


@dataclass(frozen=True)
class Setting:
    """Where the data is, where the page goes, and whether to cut the experiments short."""

    data: Path | None
    out: Path
    quick: bool = False
    pictures: Path | None = None

    def draws(self, wanted: int) -> range:
        """The seeds of a repeated experiment."""
        return range(2 if self.quick else wanted)

    def file(self, name: str) -> Path:
        """The path of a public data set."""
        if self.data is None or not (self.data / name).is_file():
            raise MissingData(name)
        return self.data / name

    def numbers(self, name: str) -> Array:
        """A numeric CSV file with a header."""
        return np.loadtxt(self.file(name), delimiter=",", skiprows=1)

    def show(self, figure: Figure, name: str, description: str) -> str:
        """Save a plot beside the page, and return the Markdown for it."""
        (self.out / "images").mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / "images" / f"papers-{name}.png", dpi=90)
        return f"![{description}](images/papers-{name}.png)"


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


def table(head: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """A Markdown table."""
    first, *rest = ("| " + " | ".join(map(str, row)) + " |" for row in (head, *rows))
    return "\n".join([first, "|---" * (first.count(" | ") + 1) + "|", *rest])
