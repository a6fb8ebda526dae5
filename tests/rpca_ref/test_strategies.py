"""The strategies, and the suite's own seeded draws, reach every awkward case that they promise."""

from functools import cache
from random import Random

import numpy as np
import pytest
from hypothesis import find, given, settings
from triviality import rank_if_it_bites

from rpca_ref.testing import VARIANTS
from rpca_ref.testing.problems.cases import draw_case
from rpca_ref.testing.strategies import cases


def unit(case):
    X = np.nan_to_num(case.X)
    return X / (np.abs(X).max() or 1)


def spread(case, axis):
    norms = np.linalg.norm(unit(case), axis=axis)
    return norms.max() / norms[norms > 0].min(initial=1)


def has_duplicate_rows(case):
    rows = [tuple(row) for row in unit(case) if row.any()]
    return case.X.shape[1] > 1 and len(set(rows)) < len(rows)


def has_tied_singular_values(case):
    s = np.linalg.svd(unit(case), compute_uv=False)
    return len(s) > 1 and s[1] > (1 - 1e-12) * s[0] > 0


def weight_ends(name, low):
    return {
        "below the range": lambda c: c.parameters[name] < low(c.X),
        "at its low end": lambda c: c.parameters[name] == low(c.X) < 1,
        "inside it": lambda c: low(c.X) < c.parameters[name] < 1,
        "at its high end": lambda c: c.parameters[name] == 1,
        "above it": lambda c: c.parameters[name] > 1,
    }


DATA = {
    "wide": lambda c: c.X.shape[1] >= 2 * c.X.shape[0] > 2,
    "tall": lambda c: c.X.shape[0] >= 3 * c.X.shape[1] > 3,
    "one row": lambda c: c.X.shape[0] == 1,
    "one column": lambda c: c.X.shape[1] == 1,
    "all zero": lambda c: not unit(c).any(),
    "full rank": lambda c: np.linalg.matrix_rank(unit(c)) == min(c.X.shape) > 2,
    "rank-deficient": lambda c: 0 < np.linalg.matrix_rank(unit(c)) < min(c.X.shape),
    "zero rows": lambda c: unit(c).any() and not unit(c).any(axis=1).all(),
    "duplicate rows": has_duplicate_rows,
    "tied singular values": has_tied_singular_values,
    "uneven rows": lambda c: spread(c, axis=1) > 1e5,
    "uneven columns": lambda c: spread(c, axis=0) > 1e4,
    "tiny": lambda c: 0 < np.abs(np.nan_to_num(c.X)).max() < 1e-8,
    "huge": lambda c: np.abs(np.nan_to_num(c.X)).max() > 1e8,
    "extreme": lambda c: unit(c).any() and abs(np.log10(np.nanmax(np.abs(c.X)))) > 149,
}
DIMENSIONS = {
    "below the rank": lambda c: c.parameters["n_components"] < np.linalg.matrix_rank(unit(c)),
    "above the rank": lambda c: c.parameters["n_components"] > np.linalg.matrix_rank(unit(c)),
    "all columns": lambda c: c.parameters["n_components"] == c.X.shape[1] > 1,
}
MISSING = {"missing": lambda c: np.isnan(c.X).any()}
PARAMETERS = {
    "reaper": DIMENSIONS,
    "rreaper": {
        **DIMENSIONS,
        "free dimensions": lambda c: c.parameters["alpha"] == 0 and c.X.any(),
        "no dimension pays": lambda c: c.parameters["alpha"] > np.abs(c.X).sum(),
        "frobenius": lambda c: c.problem.loss == "frobenius",
    },
    "lld": {
        **weight_ends("gamma", lambda X: len(X) ** -0.5),
        **MISSING,
        "noise": lambda c: 0 < c.problem.eta < np.abs(c.X).max(),
        "all noise": lambda c: c.problem.eta > np.linalg.norm(c.X),
    },
    "block_sparse": {
        "the paper's": lambda c: c.parameters == {"kappa": 1.1, "lam": 0.61},
        "lld": lambda c: c.problem.penalty.a == 0,
        "no low rank": lambda c: c.problem.penalty.a >= c.problem.penalty.b,
        "no corruption": lambda c: c.problem.penalty.b - c.problem.penalty.a > 1,
    },
    "pcp": {**weight_ends("lam", lambda X: X.size**-0.5), **MISSING},
    "row_cell": {
        **weight_ends("gamma", lambda X: len(X) ** -0.5),
        **MISSING,
        "lld": lambda c: c.problem.lam > c.problem.gamma,
        "pcp": lambda c: c.problem.lam * np.sqrt(c.X.shape[1]) < c.problem.gamma,
    },
    "mdr": {"several components": lambda c: c.problem.n_components > 1},
    "roc_pca": {
        **DIMENSIONS,
        "no outliers": lambda c: c.problem.n_outliers == 0,
        "one inlier": lambda c: c.problem.n_outliers == len(c.X) - 1 > 0,
        "no ridge": lambda c: c.problem.eta == 0,
        "element type": lambda c: c.problem.kind == "element",
        "a penalty": lambda c: c.problem.penalty is not None,
    },
}


@cache
def from_hypothesis(model):
    drawn = []

    @settings(max_examples=300, derandomize=True, database=None)
    @given(cases(model, variants=VARIANTS[model], edges_only=True))
    def collect(case):
        drawn.append(case)

    collect()
    return drawn


def from_a_seed(model):
    random = Random(0)
    return [draw_case(random, model, VARIANTS[model], turn) for turn in range(1_000)]


@pytest.mark.parametrize("source", [from_hypothesis, from_a_seed])
@pytest.mark.parametrize("model", VARIANTS)
def test_every_awkward_case_is_reached(model, source):
    drawn = source(model)
    wanted = DATA | PARAMETERS[model]
    assert [name for name, has in wanted.items() if not any(map(has, drawn))] == []


@pytest.mark.parametrize("model", VARIANTS)
def test_every_case_is_valid_input(model):
    for case in from_hypothesis(model):
        assert case.problem.read(case.X).shape == case.X.shape


@pytest.mark.parametrize("model", VARIANTS)
def test_variants_come_only_on_request(model):
    random = Random(0)
    drawn = [draw_case(random, model, (), turn) for turn in range(100)]
    assert len({tuple(case.parameters) for case in drawn}) == 1
    assert not any(MISSING["missing"](case) or DATA["extreme"](case) for case in drawn)


def default_cases(model, seed):
    random = Random(seed)
    return [draw_case(random, model, (), turn) for turn in range(100)]


@pytest.mark.parametrize("seed", range(5))
def test_every_default_run_meets_the_classic_corners(seed):
    drawn = default_cases("lld", seed)
    for name in "one row", "one column", "all zero", "zero rows", "duplicate rows", "wide", "tall":
        assert any(map(DATA[name], drawn)), name


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", VARIANTS)
def test_most_cases_bite_and_their_ranks_are_spread(model):
    ranks = [rank for case in default_cases(model, 0) if (rank := rank_if_it_bites(case))]
    assert len(ranks) >= 70
    # MDR's relaxation has a solution of rank below √(2n), so small cases cannot go high.
    assert len(set(ranks)) >= (3 if model == "mdr" else 6)
    assert max(np.bincount(ranks)) <= 0.6 * len(ranks)


def test_hypothesis_shrinks_a_case():
    case = find(
        cases("pcp", edges_only=True),
        lambda c: c.X.any(),
        settings=settings(database=None, max_examples=100),
    )
    assert case.X.shape == (1, 1)


def test_unknown_names_are_refused_with_the_choices():
    with pytest.raises(ValueError, match="'block_sparse'"):
        cases("block-sparse")
    with pytest.raises(ValueError, match="a variant of pcp must be one of 'missing'"):
        cases("pcp", variants="noise")
