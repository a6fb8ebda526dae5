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


def n_examples(model, method):
    """The deep profile's count; in the quick one, fewer cases for the slow routes."""
    if (profile := settings().max_examples) >= 1000:
        return profile
    slow = method in ("oracle", "primal-dual") or (model == "roc_pca" and method != "concentration")
    return 8 if slow else 25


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
        examples=n_examples(model, method),
        tol=tol,
        variants=variants,
        save_to=tmp_path,
    )
    assert report.ok, report
    assert report.checks["interval overlap"].passed > 0
