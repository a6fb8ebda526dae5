"""``python -m benchmarks.performance [SECTION ...]``: measure, and rewrite those sections."""

import argparse
import inspect
import os
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

from rpca_fast import DoubtWarning, kernels

from .against_others import decompositions, others
from .against_svd import growth, large
from .measure import processor
from .reading import reading
from .streamed import streamed
from .whole_fits import haystacks, tables

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
# The first line of a function's docstring is its section's title, and the rest is its text.
SECTIONS = {
    f.__name__: f
    for f in (tables, haystacks, large, others, decompositions, growth, streamed, reading)
}

OPENING = """# Performance

`make benchmark` measures everything here and writes this page. It needs `Rscript` with rrcov
(Debian's `r-cran-rrcov`) for one row, and `RPCA_DATA` for the real data; see [testing](testing.md).

Times are to a certified gap of 1e-6 unless stated, and are medians of at least three runs. Both
sides of a ratio are measured in one run with the same threads. On a shared machine a ratio still
moves by about a quarter from run to run. Memory is the peak that `tracemalloc` sees beyond the
data, which leaves out LAPACK's own workspace. Unless named, the data is the haystack model with 20%
outliers and noise 0.1.

{machine}
"""


def machine() -> str:
    threads = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    loops = "compiled" if kernels.compiled else "NumPy"
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "cvxpy", "scs", "pyrpca"))
    return (
        f"Machine: {processor()}, {os.cpu_count()} cores, {threads} threads, {loops} loops.\n"
        f"Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - SECTIONS.keys():
        parser.error(f"no such section: {', '.join(unknown)}")
    warnings.simplefilter("ignore", DoubtWarning)  # of the haystack's many outliers
    parts = PAGE.read_text(encoding="utf-8").split("\n## ")[1:] if PAGE.exists() else []
    texts = {part.partition("\n")[0]: part for part in parts}
    docs = {name: inspect.getdoc(section) or "" for name, section in SECTIONS.items()}
    titles = {name: doc.partition("\n")[0] for name, doc in docs.items()}
    for name in chosen:
        texts[titles[name]] = f"{docs[name]}\n\n{SECTIONS[name]()}\n"
        kept = [texts[title] for title in titles.values() if title in texts]
        PAGE.write_text("\n## ".join([OPENING.format(machine=machine()), *kept]), encoding="utf-8")


if __name__ == "__main__":
    main()
