"""Who takes part, how each is called, and how it says that it converged."""

import importlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rpca_fast
import rpca_ref
from certificates.toolkit import Array

ORACLE_SECONDS = 30
LOOSER_TOLS = 1e-2, 1e-4


class Run(NamedTuple):
    """A `Solution` or a low-rank matrix, the solver's own view of it, and the processor time."""

    answer: Any
    converged: bool
    seconds: float


class Solver(NamedTuple):
    """``package`` is None for this project's own. Without ``options`` it runs at its defaults."""

    name: str
    call: Callable[..., Run]
    package: str | None = None
    options: dict[str, Any] | None = None

    @property
    def label(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in (self.options or {}).items())
        return f"{self.name}, `{options}`" if options else self.name


def _timed(solve: Callable[..., tuple[Any, bool]]) -> Callable[..., Run]:
    def run(X: Array, **keywords: Any) -> Run:
        started = time.process_time()
        answer, converged = solve(X, **keywords)
        return Run(answer, bool(converged), time.process_time() - started)

    return run


@_timed
def _ours(X: Array, function: Callable[..., Any], **keywords: Any) -> tuple[Any, bool]:
    solution = function(X, **keywords)
    return solution, solution.status == "optimal"


def _residual(X: Array, L: Array, S: Array) -> float:
    return float(np.linalg.norm(X - L - S) / np.linalg.norm(X))


@_timed
def _pyrpca(X: Array, lam: float, **options: Any) -> tuple[Array, bool]:
    from pyrpca import rpca_pcp_ialm

    L, S = rpca_pcp_ialm(X, lam, verbose=False, **options)
    return L, _residual(X, L, S) < 1e-7  # its own test, whose outcome it only prints


@_timed
def _skpcp(X: Array, lam: float, **options: Any) -> tuple[Array, bool]:
    from skpcp import PCP

    fit = PCP(alpha=lam, **options).fit(X)
    return fit.low_rank_, fit.n_iter_ < fit.max_iter


@_timed
def _tensorly(X: Array, lam: float, **options: Any) -> tuple[Array, bool]:
    from tensorly.decomposition import robust_pca

    L, _, errors = robust_pca(X, reg_E=2 * lam, reg_J=1, verbose=0, return_errors=True, **options)
    return L, len(errors) < options.get("n_iter_max", 100)


@_timed
def _sporco(X: Array, lam: float, **options: Any) -> tuple[Array, bool]:
    from sporco.admm.rpca import RobustPCA

    solver = RobustPCA(X, lam, RobustPCA.Options(options))
    return solver.solve()[0], solver.k < solver.opt["MaxMainIter"]


@_timed
def _qolmat(X: Array, lam: float) -> tuple[Array, bool]:
    from qolmat.imputations.rpca.rpca_pcp import RpcaPcp

    solver = RpcaPcp(lam=lam, verbose=False)
    L, S = solver.decompose(X, np.ones(X.shape, dtype=bool))
    return L, _residual(X, L, S) < solver.tolerance  # its own test, whose outcome it keeps quiet


_RRPCA = """
A <- matrix(readBin("X", "double", {n} * {p}), {n}, byrow = TRUE)
solve <- function() {{ set.seed(0); rsvd::rrpca(A, lambda = {lam!r}) }}
invisible(solve())
started <- sum(proc.time()[1:2])
calls <- 0
while ((used <- sum(proc.time()[1:2]) - started) < 0.1) {{ fit <- solve(); calls <- calls + 1 }}
writeBin(c(t(fit$L), tail(fit$err, 1) <= 1e-5, used / calls), "answer")
"""


def _rsvd(X: Array, lam: float) -> Run:
    """R times the call itself, without its start or the files."""
    with tempfile.TemporaryDirectory() as name:
        X.tofile(Path(name, "X"))
        _r(_RRPCA.format(n=len(X), p=X.shape[1], lam=float(lam)), name).check_returncode()
        numbers = np.fromfile(Path(name, "answer"))
    return Run(numbers[:-2].reshape(X.shape), bool(numbers[-2]), float(numbers[-1]))


def _r(code: str, folder: str | None = None) -> subprocess.CompletedProcess[str]:
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", "-"]
    return subprocess.run(
        command, input=code, cwd=folder, env=one_thread, capture_output=True, text=True
    )


class Peer(NamedTuple):
    """Another package's PCP, and options that make it try harder, where it has such."""

    call: Callable[..., Run]
    shown: str
    patient: dict[str, Any] | None = None


PEERS = {
    "pyrpca": Peer(_pyrpca, "rpca_pcp_ialm(X, lam)", {"rho": 1.01, "max_iter": 3000}),
    "skpcp": Peer(_skpcp, "PCP(alpha=lam).fit(X)", {"max_iter": 3000}),
    "tensorly": Peer(
        _tensorly,
        "robust_pca(X, reg_E=2 * lam, reg_J=1)",
        {"learning_rate": 1.01, "n_iter_max": 3000},
    ),
    "sporco": Peer(_sporco, "RobustPCA(X, lam).solve()", {"RelStopTol": 1e-7, "MaxMainIter": 3000}),
    "qolmat": Peer(_qolmat, "RpcaPcp(lam=lam).decompose(X, observed)"),
    "rsvd": Peer(_rsvd, "rrpca(X, lambda = lam)"),
}


@cache
def version(package: str) -> str | None:
    """None if it is not installed. rsvd is an R package."""
    if package == "rsvd":
        asked = shutil.which("Rscript") and _r('cat(format(packageVersion("rsvd")))')
        return asked.stdout if asked and not asked.returncode else None
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def solvers(model: str, peers: list[str]) -> Iterator[Solver]:
    """Our methods, the oracle and, for PCP, these other packages."""
    function = getattr(rpca_fast, model)
    fast = Solver(f"`rpca_fast.{model}`", partial(_ours, function=function))
    yield fast
    methods = importlib.import_module(function.__module__).METHODS
    yield from (fast._replace(options={"method": name}) for name in methods if name != "auto")
    oracle = partial(_ours, function=getattr(rpca_ref, model), time_limit=ORACLE_SECONDS)
    yield Solver(f"`rpca_ref.{model}`", oracle)
    if model == "pcp":
        yield from (fast._replace(options={"tol": tol}) for tol in LOOSER_TOLS)
        for name in peers:
            yield (solver := Solver(name, PEERS[name].call, package=name))
            if PEERS[name].patient:
                yield solver._replace(options=PEERS[name].patient)
