"""The conformance suite: test any solver against the oracles and the papers' theorems."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from random import Random

from certificates.data.validation import as_matrix, count, real

from . import case_file
from .calling import Caller, Solver
from .checks.one_case import examine
from .checks.reference import has_oracle, reference
from .checks.result import PLANTED, Finding
from .growth import Growth
from .planting import PlantedCase
from .problems.cases import Case, checked_variants, draw_case, require_small
from .report import Failure, Reach, Report, Tally
from .shrinking import shrink

DEFAULT_TOL, DEFAULT_TIMEOUT = 1e-4, 60.0

Size = tuple[int, int] | str | None


def verify(
    solver: Solver,
    model: str,
    *,
    examples: int = 100,
    tol: float = DEFAULT_TOL,
    seed: int = 0,
    variants: str | Iterable[str] = (),
    size: Size = "auto",
    timeout: float | None = DEFAULT_TIMEOUT,
    save_to: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Report:
    """Call ``solver(X, **parameters)`` on small awkward problems, then on larger planted ones.

    The parameters are those of the function of the same name in `rpca_ref`. The solver returns a
    `certificates.Solution` or a plain array: the low-rank part L or (L, S) (the decompositions),
    P or its components (reaper, rreaper), or the components (mdr, roc_pca). A solver that
    raises is reported like any other failure, and each kind of failure is shrunk to a small case.

    Args:
        solver: any callable, or a `Command`. It is called four or five times for each example.
        model: a key of `VARIANTS`, such as "lld".
        examples: how many small problems to draw.
        tol: how far the objective may be from optimal, relative as the duality gap is.
        seed: the same seed draws the same problems.
        variants: further forms of the model to include, from ``VARIANTS[model]``.
        size: "auto" lets the planted problems grow to 300 × 100, unless the solver gets slow or
            says that one is "too large". (rows, columns) insists on that size; None plants none.
        timeout: the seconds allowed for each call, or None. A call that overruns ends the run.
        save_to: a folder for the failing cases, which `replay` takes.
        progress: is called with the examples done and their total.

    >>> report = verify(lambda X, gamma: X, "lld", examples=5)
    >>> report.ok, report.failures[0].check, report.failures[0].case.X.shape
    (False, 'objective', (1, 1))
    """
    variants, tol, caller = (
        checked_variants(model, variants),
        _checked(tol),
        Caller(solver, timeout),
    )
    examples, seed = count("examples", examples), count("seed", seed, 0)
    random, growth = Random(seed), Growth(model, variants, size, seed)
    folder = None if save_to is None else Path(save_to)
    if folder and folder.exists() and not folder.is_dir():
        raise ValueError(f"save_to must be a folder, and {folder} is a file")
    results: list[tuple[Case, list[Finding]]] = []
    failures: dict[str, Failure] = {}

    def record(case: Case, findings: list[Finding]) -> None:
        results.append((case, findings))
        check = next((finding.check for finding in findings if finding.failed), None)
        if check and check not in failures:
            if check != PLANTED:
                case, findings = _shrunk(caller, case, findings, check, tol)
            path = folder and case_file.save(folder, case, tol)
            failures[check] = _failure(check, case, findings, path)

    done = 0
    while done < examples and not caller.hung:
        case = draw_case(random, model, variants, done)
        record(case, examine(caller, case, tol))
        done += 1
        if progress:
            progress(done, examples)
    if not failures:
        for result in growth.climb(caller, tol):
            record(*result)
    return _report(results, done, tol, failures.values(), growth.reach())


def assert_conforms(
    solver: Solver,
    model: str,
    *,
    examples: int = 100,
    tol: float = DEFAULT_TOL,
    seed: int = 0,
    variants: str | Iterable[str] = (),
    size: Size = "auto",
    timeout: float | None = DEFAULT_TIMEOUT,
    save_to: str | os.PathLike[str] | None = "rpca-failures",
) -> None:
    """`verify` as one line of a test: raise `AssertionError` with the report unless it is ok.

    >>> import rpca_ref
    >>> assert_conforms(rpca_ref.pcp, "pcp", examples=2, size=(20, 10))
    """
    __tracebackhide__ = True  # pytest then shows the caller's line and the report alone
    report = verify(
        solver,
        model,
        examples=examples,
        tol=tol,
        seed=seed,
        variants=variants,
        size=size,
        timeout=timeout,
        save_to=save_to,
    )
    if not report.ok:
        raise AssertionError(str(report))


def replay(
    solver: Solver,
    case: Case | str | os.PathLike[str],
    *,
    tol: float | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Report:
    """Run the checks on one small or planted `Case`, or on a file that `verify` saved.

    ``tol`` is by default the one in the file, or else that of `verify`.

    >>> import numpy as np
    >>> case = Case("lld", np.eye(2), {"gamma": 0.5})
    >>> replay(lambda X, gamma: X, case).ok, replay(lambda X, gamma: 0 * X, case).ok
    (False, True)
    """
    if isinstance(case, Case):
        path, usual = None, DEFAULT_TOL
        if not isinstance(case, PlantedCase):
            require_small(case := Case(case.model, as_matrix(case.X), case.parameters))
    else:
        case, usual = case_file.load(path := Path(case))
    tol = _checked(usual if tol is None else tol)
    findings = examine(Caller(solver, timeout), case, tol)
    failures = [_failure(f.check, case, findings, path) for f in findings if f.failed]
    return _report([(case, findings)], 1, tol, failures[:1], {})


def _checked(tol: float) -> float:
    return real("tol", tol, 1e-8, 0.1)  # below that range, rounding could be taken for a fault


def _shrunk(
    solver: Caller, case: Case, findings: list[Finding], check: str, tol: float
) -> tuple[Case, list[Finding]]:
    """Findings are kept as they come, since a random solver may not fail the same case twice."""
    seen = {case: findings}

    def fails(other: Case) -> bool:
        if solver.hung:
            return False
        seen[other] = examine(solver, other, tol, only=check)
        return any(finding.failed and finding.check == check for finding in seen[other])

    small = shrink(case, fails)
    return small, seen[small]


def _failure(check: str, case: Case, findings: list[Finding], path: Path | None) -> Failure:
    first = [f.fault for f in findings if f.check == check]
    others = [f"also {f.check!r}: {f.fault}" for f in findings if f.failed and f.check != check]
    return Failure(check, "\n".join(first + others), case, path)


def _report(
    results: Sequence[tuple[Case, list[Finding]]],
    examples: int,
    tol: float,
    failures: Iterable[Failure],
    planted: dict[str, Reach],
) -> Report:
    checks: dict[str, Tally] = {}
    undecided = 0
    for case, findings in results:
        for check, fault in findings:
            passed, failed = checks.get(check, (0, 0))
            checks[check] = Tally(passed + (not fault), failed + bool(fault))
        solved = has_oracle(case) and not isinstance(case, PlantedCase)
        if solved and not any(finding.failed for finding in findings):
            undecided += reference(case, tol).gap > tol
    return Report(results[0][0].model, examples, tol, checks, tuple(failures), undecided, planted)
