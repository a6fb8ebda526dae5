"""The page and its plot, from the results."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata
from pathlib import Path

from benchmarks.performance.measure import processor, seconds
from benchmarks.reproduce.page import new_figure, table

from .problems import REFERENCE_TOL
from .results import QUICK, REPEATS, Result
from .solvers import ORACLE_SECONDS, PEERS, version

TEMPLATE = Path(__file__).with_name("page.md.in")
SOFTWARE = "numpy", "scs", "scikit-learn"
ACCURACIES = {"1e-2": 1e-2, "1e-4": 1e-4, "1e-6": 1e-6}
CLEARLY = 1.5  # a time counts as better if the other is so many times as long
COLOURS = "#000000", "#777777", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"

Results = list[Result]


def grouped(results: Iterable[Result], key: Callable[[Result], str]) -> dict[str, Results]:
    groups: dict[str, Results] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return groups


def _by_solver(results: Iterable[Result]) -> dict[str, Results]:
    return grouped(results, lambda result: result.solver)


def _by_problem(results: Iterable[Result]) -> dict[str, Results]:
    return grouped(results, lambda result: f"{result.family}: {result.problem}")


def _within(results: Results, accuracy: float) -> Results:
    return [result for result in results if result.excess <= accuracy]


def standings(results: Iterable[Result]) -> str:
    def row(solver: str, own: Results) -> list[object]:
        shares = (f"{len(_within(own, a)) / len(own):.0%}" for a in ACCURACIES.values())
        times = [result.seconds for result in own if result.seconds is not None]
        spent = map(seconds, (statistics.median(times), max(times))) if times else ("", "")
        claimed = [result for result in own if result.converged]
        true = ", ".join(str(len(_within(claimed, a))) for a in ACCURACIES.values())
        return [solver, *shares, *spent, len(claimed), true]

    head = "Solver", *ACCURACIES, "Median time", "Longest", "Said converged", "Of those, solved"
    return table(head, (row(*item) for item in _by_solver(results).items()))


def _families(results: Results) -> str:
    def row(family: str, own: Results) -> list[object]:
        solved = (len(_within(runs, ACCURACIES["1e-4"])) for runs in _by_solver(own).values())
        return [family, len(_by_problem(own)), *solved]

    rows = (row(*item) for item in grouped(results, lambda result: result.family).items())
    return table(["Kind", "Problems", *_by_solver(results)], rows)


def other_models(results: Iterable[Result]) -> str:
    def cell(own: Results) -> str:
        times = [result.seconds for result in own if result.seconds is not None]
        spent = seconds(statistics.median(times)) if times else "no answer"
        solved = len(_within(own, min(ACCURACIES.values())))
        claimed = sum(result.converged for result in own)
        if solved == claimed == len(own):
            return spent
        return f"{spent} ({solved} solved, {claimed} said converged)"

    def row(model: str, own: Results) -> list[str]:
        (_, fast), *methods, (_, oracle) = _by_solver(own).items()
        named = (f"{label.partition(', ')[2]} {cell(runs)}" for label, runs in methods)
        return [f"`{model}`", cell(fast), "; ".join(named), cell(oracle)]

    rows = (row(*item) for item in grouped(results, lambda result: result.model).items())
    return table(["Model", "`rpca_fast`", "With a named method", "`rpca_ref`"], rows)


def wins(results: Results, accuracy: float) -> Iterator[tuple[str, Result, float]]:
    """Where a package is clearly quicker than `rpca_fast.pcp` with that ``tol``: by what factor."""
    asked = {"`rpca_fast.pcp`", f"`rpca_fast.pcp`, `tol={accuracy}`"}
    for problem, own in _by_problem(results).items():
        solved = sorted(_within(own, accuracy), key=lambda result: result.seconds)
        ours = next((r.seconds for r in solved if r.solver in asked), math.inf)
        if (best := next((r for r in solved if r.package), None)) and CLEARLY * best.seconds < ours:
            yield problem, best, ours / best.seconds


def _beaten(results: Results) -> str:
    cells: dict[str, dict[str, str]] = {}
    for label, accuracy in ACCURACIES.items():
        for problem, best, factor in wins(results, accuracy):
            name = best.package if best.default else f"patient {best.package}"
            margin = f"{factor:.1f}×" if factor < math.inf else "ours fell short"
            cells.setdefault(problem, {})[label] = f"{name}, {margin}"
    won = [problem for problem in _by_problem(results) if problem in cells]
    rows = ([problem, *(cells[problem].get(label, "") for label in ACCURACIES)] for problem in won)
    return table(["Problem", *ACCURACIES], rows) if won else "None did."


def _plot(results: Results, path: Path) -> None:
    figure = new_figure(10, 3.6)
    times = [result.seconds for result in results if result.seconds]
    first, last = min(times) / 2, max(times) * 2
    panels = figure.subplots(1, len(ACCURACIES), sharey=True)
    for axes, (label, accuracy) in zip(panels, ACCURACIES.items(), strict=True):
        for (solver, own), colour in zip(_by_solver(results).items(), COLOURS, strict=False):
            spent = sorted(result.seconds for result in _within(own, accuracy))
            shares = [100 * count / len(own) for count in (*range(len(spent) + 1), len(spent))]
            style = {"color": colour, "linestyle": "-" if own[0].package else "--"}
            axes.step([first, *spent, last], shares, where="post", label=solver.strip("`"), **style)
        axes.set(xscale="log", xlim=(first, last), ylim=(-2, 102), title=f"Solved to {label}")
        axes.set_xlabel("within this processor time (s)")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("share of the problems (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def _calls(results: Results) -> str:
    packages = dict.fromkeys(result.package for result in results if result.package)
    rows = ([f"{name} {version(name)}", f"`{PEERS[name].shown}`"] for name in packages)
    return table(["Package", "Call"], rows)


def write(results: Results, folder: Path) -> None:
    pcp = [result for result in results if result.model == "pcp"]
    defaults = [result for result in pcp if result.default]
    _plot(defaults, folder / "images" / "league.png")
    page = TEMPLATE.read_text(encoding="utf-8").format(
        problems=len(_by_problem(pcp)),
        defaults=standings(defaults),
        options=standings(result for result in pcp if not result.default),
        wins=_beaten(pcp),
        families=_families(defaults),
        other_models=other_models(result for result in results if result.model != "pcp"),
        calls=_calls(pcp),
        clearly=CLEARLY,
        repeats=REPEATS,
        quick=QUICK,
        oracle_seconds=ORACLE_SECONDS,
        reference_tol=REFERENCE_TOL,
        processor=processor(),
        software=", ".join(f"{name} {metadata.version(name)}" for name in SOFTWARE),
    )
    (folder / "league.md").write_text(page, encoding="utf-8")
