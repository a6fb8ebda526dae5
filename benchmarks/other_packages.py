"""Judge other packages' answers to principal component pursuit, and write the docs page.

pip install -e ".[bench]"
python -m benchmarks.other_packages
"""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyrpca
import skpcp
from sklearn import datasets
from tensorly.decomposition import robust_pca

import rpca_fast
from certificates import PCP, Verdict, judge
from certificates.toolkit import Array

PAGE = Path(__file__).parents[1] / "docs" / "other-packages.md"
TOL, REFERENCE_TOL = 1e-6, 1e-8


class Package(NamedTuple):
    """``low_rank(X, lam, **options)``, the call as shown, and options that make it try harder."""

    name: str
    low_rank: Callable[..., Any]
    call: str
    patient: dict[str, float]


PACKAGES = (
    Package(
        "pyrpca",
        lambda X, lam, **options: pyrpca.rpca_pcp_ialm(X, lam, verbose=False, **options)[0],
        "rpca_pcp_ialm(X, lam)",
        {"rho": 1.01, "max_iter": 3000},
    ),
    Package(
        "skpcp",
        lambda X, lam, **options: skpcp.PCP(alpha=lam, **options).fit(X).low_rank_,
        "PCP(alpha=lam).fit(X)",
        {"max_iter": 3000},
    ),
    Package(
        "tensorly",
        lambda X, lam, **options: robust_pca(X, reg_E=2 * lam, reg_J=1, verbose=0, **options)[0],
        "robust_pca(X, reg_E=2 * lam, reg_J=1)",
        {"learning_rate": 1.01, "n_iter_max": 3000},
    ),
)


def easy_case() -> Array:
    """A 100 × 100 matrix of rank 3 in which 5% of the entries are off by ±10."""
    rng = np.random.default_rng(0)
    L = rng.standard_normal((100, 3)) @ rng.standard_normal((3, 100))
    return L + rng.choice([-10.0, 0.0, 10.0], L.shape, p=[0.025, 0.95, 0.025])


def data_sets() -> dict[str, Array]:
    """The easy case, and the data that comes with scikit-learn."""
    wine, cancer = datasets.load_wine().data, datasets.load_breast_cancer().data
    return {
        "synthetic": easy_case(),
        "iris": datasets.load_iris().data,
        "wine": wine,
        "wine, standardised": (wine - wine.mean(axis=0)) / wine.std(axis=0),
        "breast cancer": cancer,
        "breast cancer, standardised": (cancer - cancer.mean(axis=0)) / cancer.std(axis=0),
        "diabetes": datasets.load_diabetes(scaled=False).data,
        "digits": datasets.load_digits().data,
    }


def cell(verdict: Verdict) -> str:
    """A verdict in a word or a number: both ends of the excess, unless they print alike."""
    if verdict.ok:
        return "optimal"
    ends = (f"{100 * end:.2g}%" for end in verdict.excess)
    return " to ".join(dict.fromkeys(ends))


def tables(data: dict[str, Array]) -> tuple[str, str]:
    """The verdicts with default options, and with the patient ones."""
    names = [package.name for package in PACKAGES]
    head = [_row("Data", "Shape", *names), _row(*["---"] * (2 + len(names)))]
    default, patient = list(head), list(head)
    for name, X in data.items():
        lam = PCP.default_lam(*X.shape)
        reference = rpca_fast.pcp(X, lam, tol=REFERENCE_TOL)
        for lines, tries_harder in ((default, False), (patient, True)):
            answers = (p.low_rank(X, lam, **(p.patient if tries_harder else {})) for p in PACKAGES)
            verdicts = (cell(judge(X, L, reference, TOL, rigorous=True)) for L in answers)
            lines.append(_row(name, "{} × {}".format(*X.shape), *verdicts))
            print(lines[-1], flush=True)
    return "\n".join(default), "\n".join(patient)


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def page(data: dict[str, Array]) -> str:
    """The whole page, in Markdown."""
    default, patient = tables(data)
    calls = "\n".join(
        _row(
            f"{p.name} {version(p.name)}",
            f"`{p.call}`",
            f"`{', '.join(f'{option}={setting}' for option, setting in p.patient.items())}`",
        )
        for p in PACKAGES
    )
    return f"""\
# Other packages, judged

Three Python packages solve principal component pursuit: minimise ‖L‖_* + λ‖X − L‖₁. Each cell below
says how far the objective of a package's L lies above the optimum, as [`judge`](judging.md) proves
it with `rigorous=True`, to two digits. "optimal" means within {TOL:.4%}.
λ is 1/√max(n, p).

## With default options

{default}

## With patient options

{patient}

## Reading these fairly

- None of the three claims to prove optimality. They stop when X ≈ L + S or after a set number of
  iterations. pyrpca and tensorly raise a penalty at each step, which brings X ≈ L + S about quickly
  and can freeze L short of the optimum. Raising it more slowly, or running longer, is a documented
  option: that is the second table, with one setting for each package and no tuning to the data.
- They are meant for large matrices that are low-rank plus sparse, like the synthetic case. Small
  tables whose columns have different units are harder for these methods.
- The excess is in the objective. It does not say how far L is from the minimiser, or whether
  either suits your purpose. Time is not compared here.
- tensorly is written for tensors. On a matrix it adds the nuclear norms of both unfoldings, so its
  λ is `reg_E / (2 * reg_J)`. Its own defaults mean λ = ½, another problem, so `reg_E` is set.

## Method

| Package | Call | Patient options |
| --- | --- | --- |
{calls}

The synthetic matrix has rank 3, with 5% of its entries off by ±10. The other data comes with
scikit-learn {version("scikit-learn")} and is used raw, unless marked: iris (Fisher), wine
(Forina et al.), breast cancer (Wolberg, Street and Mangasarian), digits (Alpaydin and Kaynak) and
diabetes (Efron, Hastie, Johnstone and Tibshirani). The reference is `rpca_fast.pcp` at a gap of
{REFERENCE_TOL:g}, on NumPy {np.__version__}. This page is written by:

```sh
pip install -e ".[bench]"
python -m benchmarks.other_packages
```
"""


def main() -> None:
    """Write the page."""
    parser = argparse.ArgumentParser(description="Judge pyrpca, skpcp and tensorly on PCP.")
    parser.add_argument("--out", type=Path, default=PAGE, help="the Markdown file to write")
    parser.parse_args().out.write_text(page(data_sets()), encoding="utf-8")


if __name__ == "__main__":
    main()
