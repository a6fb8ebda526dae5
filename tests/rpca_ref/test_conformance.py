"""Every method of every model, and every oracle, passes the conformance suite.

That includes the check that each solver's interval overlaps the oracle's. The number of cases
follows the Hypothesis profile.
"""

import importlib
import warnings
from functools import partial

import pytest
from hypothesis import settings

import rpca_fast
import rpca_ref
from rpca_ref import testing

# The papers' first-order methods promise less than the default gap.
TOLERANCES = {"primal-dual": 1e-4, "alm-dr": 1e-4}
# The forms of ROC-PCA that these two do not solve.
ROW_TYPE_ONLY = {"oracle", "concentration"}


def fast_methods(model):
    module = importlib.import_module(getattr(rpca_fast, model).__module__)
    return [method for method in module.METHODS if method != "auto"]


ROUTES = [
    (model, method)
    for model in testing.VARIANTS
    for method in ("oracle", "auto", *fast_methods(model))
]


def without_numerical_warnings(solver, X, **parameters):
    warnings.simplefilter("error", RuntimeWarning)
    return solver(X, **parameters)


def effort(model, method):
    """How many small cases, and what size to plant. The slow routes get less."""
    slow = method in ("oracle", "primal-dual") or (model == "roc_pca" and method != "concentration")
    if (profile := settings().max_examples) < 1000:
        return {"examples": 7 if slow else 22, "size": None if slow else (32, 16)}
    conic = method == "oracle" and model != "roc_pca"
    examples = profile // 4  # each is solved four or five times
    if slow and (conic or method != "oracle"):
        examples //= 4
    return {"examples": examples, "size": (32, 16) if conic else (300, 100)}


@pytest.mark.parametrize(("model", "method"), ROUTES)
def test_our_solvers_conform(model, method, tmp_path):
    tol, variants = TOLERANCES.get(method, 1e-6), set(testing.VARIANTS[model])
    if method in ROW_TYPE_ONLY:
        variants -= {"element", "penalty"}
    if method == "oracle":
        solver = getattr(rpca_ref, model)
    else:
        solver = partial(getattr(rpca_fast, model), method=method, tol=tol)
    report = testing.verify(
        partial(without_numerical_warnings, solver),
        model,
        **effort(model, method),
        tol=tol,
        variants=variants,
        save_to=tmp_path,
    )
    assert report.ok, report
    assert report.checks["interval overlap"].passed > 0
