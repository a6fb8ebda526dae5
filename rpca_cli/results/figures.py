"""The report's plots, as SVG. They go into the page as images, in which nothing can run."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from certificates import LLD, DecompositionSolution
from rpca_cli.phrases import shortened
from rpca_cli.reading import Table
from rpca_cli.results.plotted import Plotted
from rpca_cli.results.screening import Screening, Trace
from rpca_cli.results.separation import WHITE
from rpca_cli.results.summary import Summary
from rpca_fast import plots
from rpca_fast.detection.cells import CUTOFF
from rpca_fast.plots.cells import MOST_NAMED
from rpca_fast.plots.chart import control_chart
from rpca_fast.plots.drawing import montage, spaced

_FRAMES, _LABELLED, _LONGEST_NAME = 4, 10, 20
# In inches. Near a phone's width, text stays legible there.
_USUAL, _TALL, _WIDE = (5.2, 4.0), (5.2, 5.6), (6.8, 4.0)
# Text stays text, so that the browser's fonts draw the scripts that Matplotlib's lack.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "rpca", "text.usetex": False}
_STYLE["axes.formatter.limits"] = -7, 9  # a common factor would be written under the legend


class Plot(NamedTuple):
    """One plot before it is drawn."""

    title: str
    caption: str
    draw: Callable[..., Any]
    numbers: Any = None  # if the x axis runs over rows: each one's number as the user counts
    size: tuple[float, float] = _USUAL

    @property
    def wide(self) -> bool:
        return self.size == _WIDE


def figures(summary: Summary | Screening, plotted: Plotted) -> list[tuple[Plot, str]]:
    """Each plot with its SVG in base64."""
    drawn = []
    for plot in _plots(summary, plotted):
        try:
            drawn.append((plot, _svg(plot)))
        except (ValueError, ArithmeticError) as error:  # no plot is worth losing the fit for
            warnings.warn(f"the report lacks the plot '{plot.title}': {error}", stacklevel=1)
    return drawn


def _plots(summary: Summary | Screening, plotted: Plotted) -> Iterator[Plot]:
    table, model = summary.table, summary.model
    if isinstance(summary, Screening):
        yield _chart(summary.findings)
    rows, X = plotted.rows, plotted.X
    labels = _labels(table, rows)
    sampled = ""
    if len(rows) < table.X.shape[0]:
        sampled = f" Shown are {len(rows):,} rows: a random sample, and the worst."
    placed = model.outlier_map(X)
    yield Plot(
        "Outlier map",
        f"Rows beyond the dashed boundary are flagged.{sampled}",
        partial(plots.outlier_map, placed, labels=labels, n_labels=_LABELLED),
    )
    yield Plot(
        "Scores",
        f"The rows as seen along the leading components.{sampled}",
        partial(plots.scores, model, X, labels=labels, n_labels=_LABELLED),
        table.numbers(rows) if model.n_components_ == 1 else None,
    )
    if plotted.has_cells:
        yield from _cell_plots(plotted, labels, sampled)
    if isinstance(summary, Screening):
        return
    solution = model.solution_
    if table.frame_shape:
        order = np.argsort(-placed.outlyingness)
        shown = list(dict.fromkeys([*order[: _FRAMES - 1], order[len(order) // 2]]))
        yield Plot(
            "Frames",
            "The most outlying frames and a typical one, each split into its two parts.",
            partial(_frames, summary, rows[shown]),
            size=_WIDE,
        )
    else:
        yield Plot(
            "Loadings",
            "The weight of each column in the leading components.",
            partial(plots.loadings, model, names=_names(table)),
        )
    yield Plot(
        "Scree",
        "The robust variance along each component, and along those left out.",
        partial(plots.scree, model),
    )
    if isinstance(solution.problem, LLD) and isinstance(solution, DecompositionSolution):
        every = np.arange(len(table.X))
        yield Plot(
            "Leverage",
            "At the optimum no row's leverage in the low-rank part exceeds γ².",
            partial(plots.leverage, solution, labels=_labels(table, every), n_labels=_LABELLED),
        )
    if len(solution.history) > 1 and not model.certificate_.local:
        yield Plot(
            "Convergence",
            "The solver's own estimate of the gap. Only the checker's final figure is certified.",
            partial(plots.convergence, solution),
        )


def _cell_plots(plotted: Plotted, labels: list[str], sampled: str) -> Iterator[Plot]:
    residuals, names = plotted.cells.residuals, _names(plotted.table)
    yield Plot(
        "Cell map",
        f"A cell is coloured if it lies over {CUTOFF:g} robust deviations from what the good cells "
        f"of its row predict; the deeper, the further.{sampled}",
        partial(plots.cell_map, residuals, labels=labels, names=names),
        size=_TALL,
    )
    if len(residuals) > MOST_NAMED and len(worst := plotted.worst_rows(MOST_NAMED)):
        yield Plot(
            "Rows with the worst cells",
            "The same by name, for each column's extremes and for lone bad cells.",
            partial(
                plots.cell_map, residuals[worst], labels=[labels[i] for i in worst], names=names
            ),
            size=_TALL,
        )
    if plotted.has_ordered_columns:
        yield Plot(
            "Residual spectrum",
            "Where the most outlying rows depart from the model. The band holds 95% of the others.",
            partial(plots.residual_spectrum, plotted.model, plotted.X, labels=labels, names=names),
        )


def _names(table: Table) -> list[str]:
    return [shortened(name, _LONGEST_NAME) for name in table.columns]


def _chart(trace: Trace) -> Plot:
    table, order, values = trace.table, trace.time_order(), trace.outlyingness

    def name(place: int) -> str:
        return _labels(table, np.array([place if order is None else order[place]]))[0]

    return Plot(
        f"Outlyingness in {'row' if order is None else 'time'} order",
        "Rows above the dashed line are flagged. A run of them is a lasting change.",
        partial(control_chart, values if order is None else values[order], name),
    )


def _labels(table: Table, rows: Any) -> list[str]:
    numbers = table.numbers(rows).tolist()
    if not table.labels:
        return list(map(str, numbers))
    return [
        f"{n} {shortened(table.labels[i], _LONGEST_NAME)}"
        for n, i in zip(numbers, rows, strict=True)
    ]


def _frames(summary: Summary, rows: Any, ax: Any) -> None:
    table = summary.table
    assert table.frame_shape is not None
    if summary.separation:
        panels = np.stack([summary.separation.panels(i) for i in rows], axis=1) / WHITE
        montage(ax, panels, ("frame", "background", "foreground"))
    else:
        height, width = table.frame_shape
        plots.decomposition(summary.model, table.X, (height, width), rows=rows, ax=ax)
    ax.set(xlabel="Frame", xticklabels=table.numbers(rows))


def _svg(plot: Plot) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=plot.size, layout="constrained")
        plot.draw(ax=(ax := figure.add_subplot()))
        if plot.numbers is not None:
            ticks = spaced(len(plot.numbers), 6)
            ax.set_xticks(ticks, map(str, plot.numbers[ticks]))
        file = io.BytesIO()
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    return base64.b64encode(file.getvalue()).decode()
