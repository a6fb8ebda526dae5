"""The convex oracles: known optima, awkward input, limits, and how they drive the solvers."""

import itertools
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scs
from cases import CASES, GAPPY, TALL, WIDE, contaminated, solved

import certificates
import rpca_ref
from certificates import NotCertifiedWarning, Status, TrivialAnswerWarning, certify

PARAMETERS = {
    "reaper": {"n_components": 2},
    "rreaper": {"n_components": 2, "alpha": 3.0},
    "lld": {"gamma": 0.5},
    "block_sparse": {"lam": 0.75},
    "pcp": {"lam": 0.3},
    "row_cell": {"gamma": 0.55, "lam": 0.4},
    "mdr": {},
}
each_model = pytest.mark.parametrize("model", PARAMETERS)
may_be_trivial = pytest.mark.filterwarnings("ignore::certificates.TrivialAnswerWarning")
SMALL = contaminated(12, 4)


def solve(model, X, **options):
    return getattr(rpca_ref, model)(X, **PARAMETERS[model] | options)


def assert_certified(X, solution):
    certificate = certify(X, solution, solution.tol)
    assert solution.status is Status.OPTIMAL
    assert certificate.ok, certificate


@may_be_trivial
@each_model
def test_known_optima_are_proven_in_spite_of_rounding(model, known_optima):
    for X, parameters, optimum in known_optima(model):
        solution = getattr(rpca_ref, model)(X, **parameters, tol=1e-7)
        certificate = certify(X, solution, rigorous=True)
        assert solution.status is Status.OPTIMAL
        assert certificate.ok, certificate
        assert solution.lower <= optimum * (1 + 1e-9)
        assert solution.upper >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_every_form_agrees_with_the_fast_solver(name):
    model, X, parameters = CASES[name]
    solution, fast = getattr(rpca_ref, model)(X, **parameters), solved(name)[1]
    assert_certified(X, solution)
    assert solution.problem == fast.problem
    assert max(solution.lower, fast.lower) <= min(solution.upper, fast.upper)
    assert solution.components.shape == fast.components.shape


@each_model
@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_the_answer_scales_with_the_data(model, factor):
    plain = solve(model, SMALL)
    scaled = solve(model, SMALL * factor, **({"alpha": 3 * factor} if model == "rreaper" else {}))
    assert_certified(SMALL * factor, scaled)
    assert scaled.objective / factor == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose(scaled.components, plain.components, atol=1e-4)


AWKWARD = {
    "all zeros": np.zeros((5, 3)),
    "one cell": np.array([[-2.0]]),
    "one row": SMALL[:1],
    "one column": SMALL[:, :1],
    "zero and duplicate rows": np.vstack([SMALL[:4], SMALL[:4], np.zeros((2, 4))]),
    "rank one": np.outer(SMALL[:, 0], SMALL[0]),
    "nearly rank two": SMALL[:, :2] @ SMALL[:2] + 1e-7 * SMALL[::-1],
    "columns in other units": SMALL * [1e4, 1, 1e-2, 1e-4],
    "far from the origin": SMALL + 1e8,
}


@may_be_trivial
@each_model
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_is_certified(model, name):
    assert_certified(AWKWARD[name], solve(model, AWKWARD[name]))


@may_be_trivial
@each_model
def test_a_huge_outlier_is_announced(model):
    X = np.vstack([SMALL, 1e12 * SMALL[0]])
    with pytest.warns(certificates.DominantRowsWarning):
        assert_certified(X, solve(model, X))


@pytest.mark.parametrize("model", ["reaper", "mdr"])
@pytest.mark.parametrize("n_components", [5, 40])
def test_more_components_than_rows_are_completed(model, n_components):
    solution = solve(model, WIDE[:3], n_components=n_components)
    assert_certified(WIDE[:3], solution)
    B = solution.components
    np.testing.assert_allclose(B @ B.T, np.eye(min(n_components, WIDE.shape[1])), atol=1e-12)


@pytest.mark.parametrize(
    ("model", "X", "options", "rank"),
    [
        ("rreaper", SMALL, {"alpha": 1e300}, 0),
        ("lld", SMALL, {"gamma": 1e-20}, 0),
        ("lld", SMALL, {"gamma": 1e20}, 4),
        ("lld", SMALL, {"eta": 1e300}, 0),
        ("lld", GAPPY, {"gamma": 1e9, "eta": 1e-3}, 5),
        ("pcp", GAPPY, {"lam": 1e-9}, 0),
        ("pcp", SMALL, {"lam": 1e9}, 4),
        ("row_cell", GAPPY, {"gamma": 1e-20, "lam": 1e20}, 0),
        ("row_cell", SMALL, {"gamma": 1e20, "lam": 1e-20}, 0),
        ("row_cell", SMALL, {"gamma": 1.5e-9, "lam": 1e-9}, 0),
        ("row_cell", SMALL, {"gamma": 1e20, "lam": 1e9}, 4),
        ("block_sparse", SMALL, {"kappa": 1e11}, 4),
        ("block_sparse", SMALL, {"lam": 1e-9}, 0),
    ],
)
def test_extreme_weights_give_the_trivial_answer_and_a_warning(model, X, options, rank, recwarn):
    solution = solve(model, X, **options)
    assert_certified(X, solution)
    assert len(solution.components) == rank
    noisy_fit = rank and "eta" in options  # which is not quite X
    assert noisy_fit or "useful" in str(recwarn.pop(TrivialAnswerWarning).message)


def test_any_kind_of_array_gives_the_same_answer_and_is_left_alone():
    X = np.abs(SMALL * 20).round()
    frozen = np.asfortranarray(X)
    frozen.flags.writeable = False
    expected = rpca_ref.pcp(X).low_rank
    for given in (X.astype(np.uint8), X.astype(np.float32), frozen, X.tolist(), pd.DataFrame(X)):
        np.testing.assert_allclose(rpca_ref.pcp(given).low_rank, expected, atol=1e-6)
    np.testing.assert_array_equal(X, frozen)


def test_a_mask_is_missing_data_or_an_error():
    masked = np.ma.masked_array(TALL, np.isnan(GAPPY))
    assert solve("lld", masked).objective == solve("lld", GAPPY).objective
    with pytest.raises(ValueError, match="masked cell at row"):
        solve("reaper", masked)


@each_model
@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, 2], [3, np.inf]], "row 1, column 1"),
        ([[1, 2j], [3, 4]], "row 0, column 1"),
        ([[1, 2], ["x", 4]], "row 1, column 0"),
        (np.ones(3), r"shape \(3,\)"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (np.ones((0, 3)), "empty"),
    ],
)
def test_bad_data_is_named(model, X, message):
    with pytest.raises(ValueError, match=message):
        solve(model, X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "nobody"}, "installed.*SCS"),
        ({"solver": "scipy"}, "does not take semidefinite"),
        ({"tol": 0}, "tol"),
        ({"time_limit": -1}, "time_limit"),
        ({"n_trials": 0}, "n_trials"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        rpca_ref.mdr(SMALL, **options)


@each_model
@pytest.mark.parametrize("shape", [(100_000, 5), (300, 300), (50, 10**6)])
def test_a_large_problem_is_refused_before_any_allocation(model, shape):
    X = np.broadcast_to(np.uint8(1), shape)
    tracemalloc.start()
    with pytest.raises(ValueError, match=rf"too large.*rpca_fast\.{model}\b"):
        solve(model, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.size


@pytest.mark.parametrize("model", ["reaper", "lld", "mdr"])
def test_wide_data_is_solved_in_its_row_space(model):
    X = contaminated(8, 50_000)
    assert_certified(X, solve(model, X, **({"gamma": 0.7} if model == "lld" else {})))


def test_wide_data_that_cannot_be_rotated_is_refused():
    X = np.ones((4, 10_000))
    with pytest.raises(ValueError, match=r"5,000 columns.*rpca_fast\.pcp"):
        rpca_ref.pcp(X)
    X[0, 0] = np.nan
    with pytest.raises(ValueError, match=r"5,000 columns.*rpca_fast\.lld"):
        rpca_ref.lld(X)


def test_an_interior_point_solver_is_not_given_more_than_fits_in_memory():
    with pytest.raises(ValueError, match="too large for CLARABEL"):
        rpca_ref.pcp(contaminated(100, 100), solver="clarabel")


@each_model
@pytest.mark.parametrize("solver", ["SCS", "clarabel"])
def test_a_named_solver_works_alone(model, solver):
    solution = solve(model, SMALL, solver=solver)
    assert_certified(SMALL, solution)
    assert solution.method == solver.lower()


@pytest.fixture
def meddle(monkeypatch):
    """``meddle(after, **options)`` changes each call of SCS, and returns the list of calls."""

    def install(after=lambda result: None, **forced):
        calls, real = [], scs.solve

        def run(data, cones, **options):
            calls.append((data, options))
            result = real(data, cones, **options | forced if len(calls) == 1 else options)
            after(result)
            return result

        monkeypatch.setattr(scs, "solve", run)
        return calls

    return install


def test_scs_is_tightened_and_warm_started_when_it_stops_too_soon(meddle):
    calls = meddle(eps_abs=1e-2, eps_rel=1e-2)
    solution = solve("lld", SMALL)
    assert_certified(SMALL, solution)
    (_, first), (start, second) = calls
    assert second["eps_rel"] < first["eps_rel"]
    assert "x" in start
    assert solution.history[0, 1] > 1e-6 >= solution.history[1, 1]


def test_clarabel_finishes_where_scs_stalls_unless_scs_was_named(meddle):
    meddle(max_iters=20)
    assert solve("lld", SMALL).method == "scs+clarabel"
    calls = meddle(max_iters=20)
    assert solve("lld", SMALL, solver="SCS").method == "scs"
    assert "x" in calls[1][0]


@each_model
@pytest.mark.parametrize("spoil", [0.0, np.nan])
def test_a_solver_that_wrongly_says_optimal_is_not_believed(model, spoil, meddle):
    X = np.random.default_rng(0).standard_normal((16, 8))
    truth = solve(model, X)

    def lie(result):
        result["x"], result["y"] = result["x"] * spoil, result["y"] * spoil
        result["info"]["status_val"] = 1

    meddle(lie)
    with pytest.warns(NotCertifiedWarning, match=rf"rpca_fast\.{model}"):
        solution = solve(model, X, solver="SCS")
    assert solution.status is Status.INACCURATE
    assert solution.lower <= truth.objective <= solution.upper


def test_ctrl_c_inside_scs_reaches_the_caller(meddle):
    meddle(lambda result: result["info"].update(status_val=scs.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve("pcp", SMALL)


@each_model
@pytest.mark.parametrize("solver", [None, "clarabel"])
def test_the_time_limit_leaves_true_bounds_and_prints_nothing(model, solver, capfd):
    with pytest.warns(NotCertifiedWarning, match="time_limit"):
        solution = solve(model, TALL, time_limit=0, solver=solver, tol=1e-12)
    assert solution.status is Status.TIME_LIMIT
    assert solution.lower <= solve(model, TALL).objective <= solution.upper
    assert capfd.readouterr() == ("", "")


@each_model
def test_the_unsolved_program_has_the_same_optimum(model):
    solution = solve(model, SMALL)
    program = rpca_ref.formulate(SMALL, solution.problem)
    assert program.status is None
    value = program.solve(cp.CLARABEL)
    assert value == pytest.approx(solution.objective ** (2 if model == "mdr" else 1), rel=1e-5)


def test_a_constraint_can_be_added():
    program = rpca_ref.formulate(SMALL, certificates.REAPER(2))
    P = program.var_dict["projector"]
    tighter = cp.Problem(program.objective, [*program.constraints, P[0, 0] == 0.95])
    assert tighter.solve(cp.SCS) > 1.01 * solve("reaper", SMALL).upper
    assert P.value[0, 0] == pytest.approx(0.95, abs=1e-3)


def test_formulate_refuses_what_it_cannot_write():
    with pytest.raises(TypeError, match="convex model"):
        rpca_ref.formulate(SMALL, "pcp")
    with pytest.raises(ValueError, match=r"2,000 × 2,000 variable.*rpca_fast\.mdr"):
        rpca_ref.formulate(np.ones((2000, 2)), certificates.MDR())


@pytest.mark.parametrize("X", [SMALL[:9], WIDE, SMALL[:1], SMALL[:2], np.zeros((3, 2))])
def test_the_enumerated_norm_is_exact_and_sandwiched(X):
    patterns = np.array(list(itertools.product((-1, 1), repeat=len(X))))
    exact = np.linalg.norm(patterns @ X, axis=1).max()
    assert rpca_ref.norm_2_to_1(X) == pytest.approx(exact, rel=1e-13)
    assert rpca_ref.norm_2_to_1(X * 1e-160) * 1e160 == pytest.approx(exact, rel=1e-13)
    relaxed = rpca_ref.mdr(X)
    assert (2 / np.pi) ** 0.5 * relaxed.lower <= exact <= relaxed.upper
    assert np.abs(X @ relaxed.components[0]).sum() <= exact * (1 + 1e-13)


def test_enumeration_has_a_limit():
    with pytest.raises(ValueError, match=r"at most 24 rows.*rpca_fast\.mdr"):
        rpca_ref.norm_2_to_1(scipy.sparse.eye_array(25))
