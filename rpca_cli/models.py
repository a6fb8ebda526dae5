"""The models that the command offers, and the flags for their parameters."""

from argparse import Namespace
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Parameter(NamedTuple):
    """One keyword of the library as a flag."""

    flag: str
    kind: type
    help: str


class Model(NamedTuple):
    """``name`` in `MODELS` is that of the solver function; ``estimator`` is that of the class."""

    estimator: str
    title: str
    parameters: tuple[str, ...]
    methods: str
    streams: bool = False


PARAMETERS = {
    "gamma": Parameter("--gamma", float, "weight of the outlying rows"),
    "lam": Parameter("--lam", float, "weight of the corruption"),
    "kappa": Parameter("--kappa", float, "weight of both row penalties"),
    "alpha": Parameter("--alpha", float, "price of one dimension"),
    "loss": Parameter("--loss", str, "data term: l21 or frobenius"),
    "eta": Parameter("--eta", float, "noise allowed (lld); ridge on the outliers (roc_pca)"),
    "n_trials": Parameter("--trials", int, "rounding trials"),
    "n_outliers": Parameter("--outliers", int, "most rows or cells to set aside"),
    "kind": Parameter("--kind", str, "what is outlying: row or element"),
    "penalty": Parameter("--penalty", str, "soft, hard, scad or hard-ridge, with --lam"),
    "n_starts": Parameter("--starts", int, "random starts"),
}

MODELS = {
    "lld": Model("LLD", "low-leverage decomposition", ("gamma", "eta"), "admm", True),
    "pcp": Model("PCP", "principal component pursuit", ("lam",), "admm"),
    "row_cell": Model("RowCell", "outlying rows and cells together", ("gamma", "lam"), "admm"),
    "block_sparse": Model(
        "BlockSparse", "low rank plus block sparse", ("kappa", "lam"), "admm, alm-dr"
    ),
    "reaper": Model("REAPER", "least distances to a subspace", (), "irls, primal-dual", True),
    "rreaper": Model("RREAPER", "regularised REAPER", ("alpha", "loss"), "irls, primal-dual", True),
    "mdr": Model("MDR", "maximum mean absolute deviation", ("n_trials",), "burer-monteiro", True),
    "roc_pca": Model(
        "ROCPCA",
        "robust orthogonal complement PCA",
        ("n_outliers", "eta", "kind", "penalty", "lam", "n_starts"),
        "concentration, stiefel, batch",
        True,
    ),
}


# At this gap the low-rank part of 8-bit frames is mostly within a grey level of its limit.
FOOTAGE_TOL = 1e-3


def fill_in_defaults(arguments: Namespace, *, is_footage: bool) -> None:
    """Set the flags whose defaults depend on what was read."""
    arguments.model = arguments.model or ("pcp" if is_footage else "lld")
    if is_footage:
        arguments.tol = arguments.tol or FOOTAGE_TOL
        # The background is the low-rank part itself, and a change of light multiplies it.
        arguments.center = arguments.center and arguments.model != "pcp"


def model_name(text: str) -> str:
    """The name for any usual spelling: block-sparse, BlockSparse, ROC-PCA."""
    bare = text.lower().replace("-", "").replace("_", "")
    return next((name for name in MODELS if name.replace("_", "") == bare), text)


def settings(arguments: Namespace) -> dict[str, Any]:
    """The keywords that were given for the model and its solver. Those of others are refused."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    own = MODELS[arguments.model].parameters
    for key, parameter in PARAMETERS.items():
        if key in given and key not in own:
            raise ValueError(
                f"{parameter.flag} is not a parameter of {arguments.model}: it belongs to "
                f"--model {' or '.join(takers(key))}"
            )
    if arguments.exact and ("method" in given or "max_iter" in given):
        raise ValueError("--method and --max-iter are for the fast solvers, not for --exact")
    if "penalty" in given and "lam" not in given:
        raise ValueError("--penalty needs its threshold, --lam, in the units of the data")
    solving = "n_components", "method", "tol", "max_iter", "time_limit", "random_state"
    return {key: given[key] for key in (*own, *solving) if key in given}


def takers(parameter: str) -> list[str]:
    """The models that have this parameter."""
    return [name for name, model in MODELS.items() if parameter in model.parameters]


def solver(arguments: Namespace) -> Callable[..., Any]:
    """The model's function: the oracle for --exact, else the fast one."""
    package = import_module("rpca_ref" if arguments.exact else "rpca_fast")
    function: Callable[..., Any] = getattr(package, arguments.model)
    return function
