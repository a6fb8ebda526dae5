"""Run conic solvers on a CVXPY problem, harder each time that more accuracy is asked for."""

import math
import time
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from certificates.toolkit import Array, real

FIRST_ITERATIONS, MOST_ITERATIONS = 1_000, 100_000  # of SCS, on one program
FINEST_EPS = 1e-14
# An interior-point method holds a dense matrix for each cone. These bound their entries in all.
QUICK_HESSIANS, LARGEST_HESSIANS = 2e7, 1e8
ENTRIES_PER_ITERATION = (
    2_000  # SCS keeps its turn until it has cost about half of what Clarabel will
)
SCS_SOLVED, SCS_INTERRUPTED = 1, -5


def value(expression: Any) -> Array:
    """What the solver left in a variable; zeros if it failed, which the checker then repairs."""
    found = np.zeros(expression.shape) if expression.value is None else expression.value
    return np.nan_to_num(np.array(found, dtype=np.float64), posinf=0.0, neginf=0.0)


def multiplier(equation: Any) -> Array:
    """The Y for which the Lagrangian has the term ⟨Y, right side − left side⟩."""
    return -value(equation.dual_variables[0]).reshape(equation.shape)


class Solvers:
    """The solvers of one oracle call, and the time and iterations that they have used."""

    def __init__(self, solver: str | None, time_limit: float | None) -> None:
        seconds = math.inf if time_limit is None else real("time_limit", time_limit)
        self._deadline = time.monotonic() + seconds
        self._chosen = None if solver is None else _installed(solver)
        self.latest = ""
        self.n_iter = 0
        self.out_of_iterations = False

    @property
    def seconds_left(self) -> float:
        """Until the time limit; negative once it has passed."""
        return self._deadline - time.monotonic()

    def passes(self, program: Any, tol: float) -> Iterator[None]:
        """Solve ``program`` once for each item taken, leaving the answer in its variables."""
        for _ in self._schedule(program, tol):
            yield
            if self.seconds_left <= 0:
                return

    def _schedule(self, program: Any, tol: float) -> Iterator[None]:
        if self._chosen == cp.CLARABEL:
            yield from self._clarabel(program, tol)
        elif self._chosen not in (None, cp.SCS):
            self._run(program, self._chosen, {}, {})
            yield
        else:
            entries, start = _hessian_entries(program), self.n_iter
            may_switch = self._chosen is None and entries <= QUICK_HESSIANS
            for stalled in self._scs(program, tol):
                yield
                worth_it = (self.n_iter - start) * ENTRIES_PER_ITERATION >= entries
                if may_switch and stalled and worth_it:
                    may_switch = False
                    yield from self._clarabel(program, tol)

    def _scs(self, program: Any, tol: float) -> Iterator[bool]:
        """Tighten where SCS stopped content, run longer where it did not; say if it stalled."""
        eps, iterations, spent = max(tol / 100, FINEST_EPS), FIRST_ITERATIONS, 0
        cache: dict[str, Any] = {}
        options: dict[str, Any] = {}
        while spent < MOST_ITERATIONS:
            options |= {"eps_abs": eps, "eps_rel": eps, "max_iters": iterations}
            raw = self._run(program, cp.SCS, options | self._clock("time_limit_secs"), cache)
            info = raw["info"]
            if info["status_val"] == SCS_INTERRUPTED:  # SCS catches Ctrl-C itself
                raise KeyboardInterrupt
            if all(np.isfinite(raw[part]).all() for part in "xys"):
                cache[cp.SCS] = raw  # CVXPY would warm-start only from a converged run
                options["scale"] = info["scale"]
            content = info["status_val"] == SCS_SOLVED
            yield not content or eps == FINEST_EPS
            if content and eps == FINEST_EPS:
                return
            spent += iterations
            if content:
                eps = max(eps / 100, FINEST_EPS)
            else:
                iterations = min(2 * iterations, MOST_ITERATIONS - spent)
        self.out_of_iterations = True

    def _clarabel(self, program: Any, tol: float) -> Iterator[None]:
        """An interior-point method cannot be warm-started, so it aims high at once."""
        for eps in (max(tol / 1000, FINEST_EPS), FINEST_EPS):
            options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), eps)
            options["max_threads"] = 1
            if hasattr(CLARABEL, "ACCEPT_UNKNOWN"):  # a newer CVXPY can keep a stalled iterate
                options[CLARABEL.ACCEPT_UNKNOWN] = True
            self._run(program, cp.CLARABEL, options | self._clock("time_limit"), {})
            yield

    def _clock(self, option: str) -> dict[str, float]:
        return {option: max(self.seconds_left, 1e-6)} if self._deadline < math.inf else {}

    def _run(self, program: Any, name: Any, options: dict[str, Any], cache: dict[str, Any]) -> Any:
        """``program.solve`` in its parts, without CVXPY's verdict: the duality gap gives ours."""
        if name != cp.SCS and (entries := _hessian_entries(program)) > LARGEST_HESSIANS:
            raise ValueError(
                f"this problem is too large for {name}, which would factor a matrix of "
                f"{8 * entries / 1e9:.2g} GB; use solver='SCS', or rpca_fast"
            )
        try:
            data, chain, inverse = program.get_problem_data(name, solver_opts=dict(options))
        except cp.SolverError:
            raise ValueError(f"solver {name!r} does not take semidefinite programs") from None
        raw = chain.solver.solve_via_data(data, bool(cache), False, dict(options), cache)
        result = chain.invert(raw, inverse)
        if result.status in cp.settings.SOLUTION_PRESENT:
            with np.errstate(all="ignore"):  # the objective is evaluated, perhaps off its domain
                program.unpack(result)
        self.latest = name
        self.n_iter += int(result.attr.get(cp.settings.NUM_ITERS) or 0)
        return raw


def _installed(solver: Any) -> str:
    names = cp.installed_solvers()
    if not isinstance(solver, str) or solver.upper() not in names:
        raise ValueError(f"solver must be one of those installed, {sorted(names)}, not {solver!r}")
    return solver.upper()


def _hessian_entries(program: Any) -> float:
    orders = (c.shape[0] for c in program.constraints if isinstance(c, cp.constraints.PSD))
    return float(sum((m * (m + 1) / 2) ** 2 for m in orders))
