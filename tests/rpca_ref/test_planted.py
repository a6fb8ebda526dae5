"""A planted optimum is proven by its own certificate at any shape and rank, and is as asked."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rpca_ref
from certificates import certify
from certificates.models import MODELS
from rpca_ref.testing import planted
from rpca_ref.testing.planting import HARDSHIPS, PLANTERS

DECOMPOSITIONS = ["lld", "pcp", "block_sparse", "row_cell"]
FORMS = [(model, form) for model in PLANTERS for form in [(), *PLANTERS[model].variants]]


def test_every_convex_model_can_be_planted():
    assert PLANTERS.keys() == {name for name, problem in MODELS.items() if problem.convex}


def answer_spectrum(case):
    solution = case.solution
    if case.model == "mdr":
        return np.linalg.svdvals(solution.factor) ** 2
    return solution.singular_values if case.model in DECOMPOSITIONS else 1 - solution.eigenvalues


@pytest.mark.parametrize("model", PLANTERS)
@given(data=st.data(), n=st.integers(1, 40), p=st.integers(1, 40), seed=st.integers(0, 999))
def test_any_shape_and_rank_is_proven_in_spite_of_rounding(model, data, n, p, seed):
    rank = data.draw(st.integers(1, min(n, p)))
    hard = data.draw(st.sets(st.sampled_from(HARDSHIPS)))
    variants = [name for name in PLANTERS[model].variants if data.draw(st.booleans())]
    case = planted(model, n, p, rank, hard=hard, variants=variants, random_state=seed)
    certificate = certify(case.X, case.solution, 1e-7, rigorous=True)
    assert certificate.ok
    assert certificate.lower <= case.optimum <= certificate.upper
    assert case.X.shape == (n, p)
    if model == "mdr":
        assert np.linalg.matrix_rank(case.solution.factor) == rank
    else:
        assert len(case.solution.components) == rank


@pytest.mark.parametrize(("model", "variant"), FORMS)
@pytest.mark.parametrize(
    ("shape", "hard"), [((14, 6), ()), ((7, 10), "ties"), ((9, 7), "degenerate")]
)
def test_the_oracles_agree(model, variant, shape, hard):
    case = planted(model, *shape, 3, hard=hard, variants=variant)
    found = getattr(rpca_ref, model)(case.X, **case.parameters)
    assert found.objective == pytest.approx(case.optimum, rel=1e-6)


@pytest.mark.parametrize("model", PLANTERS)
def test_a_large_one_is_proven_to_rounding(model):
    case = planted(model, 600, 150, 40)
    assert certify(case.X, case.solution, 1e-10).ok


@pytest.mark.parametrize("model", DECOMPOSITIONS)
def test_both_parts_are_substantial(model):
    solution = planted(model, 120, 50, 20).solution
    assert 0.1 < np.mean(solution.corruption != 0) < 0.5
    assert 0.3 < np.linalg.norm(solution.corruption) / np.linalg.norm(solution.low_rank) < 3
    assert (np.linalg.norm(solution.low_rank, axis=1) < 1e-9).any() == (model == "block_sparse")


def test_row_cell_has_both_kinds_of_damage_and_is_neither_of_its_ends():
    case = planted("row_cell", 120, 50, 20)
    rows, cells = case.solution.split_corruption()
    assert 0.05 < np.mean(abs(rows).max(axis=1) > 1e-9) < 0.5
    assert 0.02 < np.mean(abs(cells) > 1e-9) < 0.2
    assert 1 < case.parameters["gamma"] / case.parameters["lam"] < np.sqrt(50)


@pytest.mark.parametrize("model", PLANTERS)
def test_graded_spectra_and_bad_scales_span_decades(model):
    def spread(values):
        return values[values > 1e-20].max() / values[values > 1e-20].min()

    plain, graded, scaled = (planted(model, 60, 20, 8, hard=h) for h in ((), "graded", "scaling"))
    assert spread(answer_spectrum(plain)[:8]) < 100 < 1e4 < spread(answer_spectrum(graded)[:8])
    columns = [spread(np.linalg.norm(case.X, axis=0)) for case in (plain, scaled)]
    assert columns[0] < 20 < 200 < columns[1]


@pytest.mark.parametrize("model", DECOMPOSITIONS)
@pytest.mark.parametrize(
    ("hard", "least", "most"), [((), 0.1, 1), ("ties", 5e-6, 2e-5), ("degenerate", -1e-12, 1e-12)]
)
def test_the_duals_next_singular_value_is_as_near_to_one_as_asked(model, hard, least, most):
    solution = planted(model, 60, 20, 8, hard=hard).solution
    Z = solution.dual if solution.spectral_dual is None else solution.spectral_dual
    assert least < 1 - np.linalg.svdvals(Z)[8] < most


def test_a_degenerate_problem_has_tight_cells_without_corruption():
    def idle(case):
        tight = np.abs(case.solution.dual) > (1 - 1e-12) * case.parameters["lam"]
        return np.sum(tight & (case.solution.corruption == 0))

    assert (
        idle(planted("pcp", 60, 20, 8))
        < 5
        < 20
        < idle(planted("pcp", 60, 20, 8, hard="degenerate"))
    )


def test_the_variants_are_there():
    case = planted("lld", 60, 20, 4, variants=["noise", "missing"])
    assert case.parameters["eta"] > 0
    assert np.isnan(case.X).mean() > 0.02


def test_the_recipe_builds_the_case_again():
    case = planted("lld", 12, 5, 2, hard=["ties", "graded"], variants="noise", random_state=3)
    assert eval(case.recipe) == case != planted("lld", 12, 5, 2)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("roc_pca", 9, 4, 2), {}, "model must be one of"),
        (("lld", 9, 4, 5), {}, "rank must be at most 4"),
        (("lld", 9, 4, 0), {}, "rank must be a whole number"),
        (("lld", 9.5, 4, 1), {}, "n_samples"),
        (("lld", 9, 4, 2), {"hard": "very"}, "hard must be one of 'graded'"),
        (("mdr", 9, 4, 2), {"variants": "deflation"}, "cannot be planted"),
    ],
)
def test_bad_arguments_are_named(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        planted(*arguments, **options)
