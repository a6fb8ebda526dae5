"""Run the papers' experiments again, and write the page that sets their figures beside ours."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from rpca_fast.numerics.threads import one_thread

from . import beinert_steidl, faces, mccoy_tropp, she_li_wu, tang_nehorai
from .page import MissingData, Setting

Experiment = Callable[[Setting], Iterator[str]]  # yields a heading, then paragraphs

PAPERS: dict[str, tuple[Experiment, ...]] = {
    "Beinert and Steidl (2021): rREAPER": (
        beinert_steidl.losses,
        beinert_steidl.table_1,
        beinert_steidl.table_2,
        beinert_steidl.l_curve,
        faces.artefacts,
    ),
    "McCoy and Tropp (2011): MDR and LLD": (
        mccoy_tropp.figure_1,
        mccoy_tropp.table_2,
        mccoy_tropp.table_3,
        mccoy_tropp.bus,
    ),
    "Tang and Nehorai (2011): low rank plus block sparse": (tang_nehorai.table_3,),
    "She, Li and Wu (2016): ROC-PCA": (she_li_wu.table_1,),
}

INTRODUCTION = """\
# The papers, reproduced

Each experiment is run as its paper describes it, from fixed seeds, and nothing is tuned to match.
Where a paper leaves a detail open or our result differs, the text says so. One command writes this
page and its plots, in a few minutes:

```sh
python -m benchmarks.reproduce --data FOLDER    # or set RPCA_DATA; --quick makes a short trial
```

`FOLDER` holds the [public data sets](testing.md). An experiment whose file is missing is left out.
Every convex fit is certified to a gap of 1e-6 or less; the [baselines](methods.md#baselines) are
not. Run times are on the [performance page](performance.md)."""


def page(setting: Setting) -> Iterator[str]:
    """The paragraphs of the page."""
    yield INTRODUCTION
    if setting.quick:
        yield "**This is a `--quick` trial: the text describes the full run.**"
    for title, experiments in PAPERS.items():
        yield f"## {title}"
        for experiment in experiments:
            paragraphs = experiment(setting)
            heading = next(paragraphs)
            print(f"{title.partition(':')[0]}, {heading}", file=sys.stderr)
            yield f"### {heading}"
            try:
                yield from paragraphs
            except MissingData as name:
                print(f"  left out: {name} is not in --data or RPCA_DATA", file=sys.stderr)
                yield f"Not run: `{name}` was not in the data folder."


def main(arguments: list[str] | None = None) -> None:
    """Write papers.md once every experiment has ended."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=os.environ.get("RPCA_DATA"), help="the public data sets")
    add("--out", type=Path, default=Path(__file__).parents[2] / "docs", help="default: docs")
    add("--quick", action="store_true", help="few draws and small sizes")
    add("--pictures", type=Path, help="a folder for the restored faces; they may not be published")
    setting = Setting(**vars(parser.parse_args(arguments)))
    if setting.data is not None and not setting.data.is_dir():
        parser.error(f"the data folder {setting.data} does not exist")
    with one_thread():
        text = "\n\n".join(page(setting)) + "\n"
    (setting.out / "papers.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
