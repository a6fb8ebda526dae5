"""What the estimators share: standardise, solve, certify, then measure rows against the fit."""

import copy
import inspect
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from numbers import Integral
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    OutlierMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from certificates import Problem, Solution, Standardized, certify
from certificates.toolkit import Array, Rows, Source, carrying, count, tolerance, warn
from rpca_fast.detection.cells import CellRule
from rpca_fast.detection.detector import Detection, detect
from rpca_fast.detection.dimension import default_n_components
from rpca_fast.detection.doubts import DoubtWarning
from rpca_fast.detection.settings import USUAL_RATE, Settings
from rpca_fast.detection.spherical_pca import extend, unit_rows
from rpca_fast.detection.standardizing import standardized
from rpca_fast.diagnostics import OutlierMap
from rpca_fast.numerics.column_medians import column_medians
from rpca_fast.numerics.threads import cores_for
from rpca_fast.solvers.monitor import Callback, time_left

from . import model_file
from .inputs import open_rows
from .settling import settled

# These steer a solver without changing the problem, so one that lacks them can do without.
CONTROLS = "method", "tol", "max_iter", "time_limit", "random_state", "callback", "warm_start"


class Answer(NamedTuple):
    """A solution that carries its certificate, and the directions to deliver."""

    solution: Solution
    directions: Array
    n_proven: int  # the first so many directions are the solution's; any others fill up k


@dataclass(repr=False, eq=False)
class RobustPCA(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    OutlierMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
    ABC,
):
    """The base of the eight estimators: a transformer and an outlier detector, with a proof.

    Args:
        n_components: k, which is cut to the number of columns. By default, the directions of the
            regular rows that stand above their noise.
        center: True for the geometric median, False for none, or a vector.
        scale: True to divide each column by 1.4826 × MAD, False for none, or a vector.
        false_alarm_rate: the share of new regular rows to flag. It is estimated, not certified.
        novelty: True if all rows of the fit are regular. The rate is then a conformal one.
        cutoffs: "rrcov" for that package's fixed cutoffs, in place of calibrated ones.
        refit: whether least squares refines the certified components; "auto" if there are gaps,
            and always for `RowCell`.
        solver: a function to call instead of the fast one, such as the oracle in `rpca_ref`.
        method, tol, max_iter, random_state, callback: passed to the solver.
        time_limit: seconds from the start of `fit`, after which the solver takes no further step.

    Attributes:
        components_: k × p with orthonormal rows, by falling robust variance.
        center_, scale_: the model sees (X − ``center_``)/``scale_``.
        explained_variance_, explained_variance_ratio_: (1.4826 × median |score|)² for each
            component, over the rows near the subspace; and its share of their sum plus the
            median squared residual.
        next_variance_ratio_: the same share for up to ten directions that would come next.
        refit_angle_: degrees from the certified components to refitted ones, or None.
        score_cutoff_, orthogonal_cutoff_: a row beyond either is an outlier.
        solution_, certificate_: the answer for ``standardize(X)``, and the checker's verdict.
    """

    n_components: int | None = None
    _: KW_ONLY
    center: Any = True
    scale: Any = False
    false_alarm_rate: float = USUAL_RATE
    novelty: bool = False
    cutoffs: str = "auto"
    refit: bool | str = "auto"
    solver: Callable[..., Solution] | None = None
    method: str = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    random_state: Any = 0
    callback: Callback | None = None

    @abstractmethod
    def _example_problem(self) -> Problem[Any]:
        """A problem of this model, to ask what data it takes."""

    @abstractmethod
    def _solve(self, rows: Rows, k: int) -> tuple[Solution, Array]:
        """The solution, and its directions: at most k, the most important first."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the rows of ``X`` and certify the answer. ``y`` is ignored."""
        started, rows = time.monotonic(), self._open_to_fit(X)
        with cores_for(*rows.shape):
            rows = standardized(rows, self.center, self.scale)
            k = self.n_components or default_n_components(rows, self._settings().centred)
        answer = self._solve_and_certify(rows, min(int(k), rows.shape[1]), started)
        with cores_for(*rows.shape):
            detection = self._calibrate(rows, answer.solution, answer.directions)
        for doubt in detection.doubts:
            warn(doubt, DoubtWarning)
        return self._publish(X, rows, answer, detection)

    def _restore(self, X: Any, frame: Standardized, solution: Any, n_proven: int, k: int) -> Self:
        """`fit` from a stored centre, scale and certified solution, with no solve."""
        rows = self._open_to_fit(X).standardized(frame.center, frame.scale)
        directions = getattr(solution, "basis", solution.components)[:n_proven]
        answer = Answer(solution, extend(rows, directions, k), len(directions))
        detection = self._calibrate(rows, answer.solution, answer.directions)
        return self._publish(X, rows, answer, detection)

    def _open_to_fit(self, X: Any) -> Rows:
        """Refuse what can be refused without reading ``X``."""
        problem = self._example_problem()
        tolerance(self.tol)
        self._settings()
        count("n_components", 1 if self.n_components is None else self.n_components)
        rows = problem.read(open_rows(X, missing=problem.takes_missing))
        validate_data(copy.copy(self), X, skip_check_array=True)  # a failed fit changes nothing
        return rows

    def _solve_and_certify(self, rows: Rows, k: int, started: float) -> Answer:
        hurried = copy.copy(self)
        hurried.time_limit = time_left(self.time_limit, started)
        solution, directions = hurried._solve(_on_sphere(rows) if self._wants_sphere else rows, k)
        delivered = extend(rows, directions, self._n_delivered(k, len(directions)))
        return Answer(solution, delivered, len(directions))

    @property
    def _wants_sphere(self) -> bool:
        """Whether the problem is posed on the rows scaled to length 1."""
        return False

    def _n_delivered(self, k: int, found: int) -> int:
        """How many components to deliver."""
        return k

    def _calibrate(self, rows: Rows, solution: Any, V: Array) -> Detection:
        """The outlier rule for the directions V."""
        return detect(rows, V, self._settings())

    def _settings(self) -> Settings:
        centred = isinstance(self.center, bool | np.bool_) and bool(self.center)
        return Settings(self.false_alarm_rate, self.novelty, self.cutoffs, self.refit, centred)

    def _publish(self, X: Any, rows: Rows, answer: Answer, detection: Detection) -> Self:
        validate_data(self, X, skip_check_array=True)
        solution, self._n_proven = answer.solution, answer.n_proven
        self.solution_, self.certificate_ = solution, solution._certificate
        self.certified_frame_, self.n_iter_ = rows.frame, solution.n_iter
        frame, subspace, p = detection.frame, detection.subspace, rows.shape[1]
        self.center_ = np.zeros(p) if frame.center is None else frame.center
        self.scale_ = np.ones(p) if frame.scale is None else frame.scale
        self._cells: Any = detection.cells
        total = math.hypot(*subspace.spreads, subspace.typical_residual)
        total = total if rows.sizes.frobenius else math.inf
        self.explained_variance_ratio_ = (subspace.spreads / total) ** 2
        self.next_variance_ratio_ = (detection.next_spreads / total) ** 2
        self._subspace, self.refit_angle_ = subspace, detection.refit_angle
        return self._derive_attributes()

    def _derive_attributes(self) -> Self:
        """Those that follow from the ones in a model file."""
        subspace, self._on_sphere, self.offset_ = self._subspace, self._wants_sphere, -1.0
        self.components_ = subspace.components
        self.n_components_, self.n_features_in_ = subspace.components.shape
        with np.errstate(over="ignore"):
            self.explained_variance_ = subspace.spreads**2
        self.score_cutoff_ = subspace.score_cutoff
        self.orthogonal_cutoff_ = subspace.orthogonal_cutoff
        return self

    def save(self, path: str | PathLike[str], *, notes: dict[str, Any] | None = None) -> None:
        """Write what scoring needs, for `rpca_fast.load`: no pickle, and no row of the data.

        The solution stays behind, and so do a ``solver``, a ``callback`` and a random generator.
        ``notes`` is any JSON object.
        """
        model_file.write(path, self._stored(notes or {}))

    def _stored(self, notes: dict[str, Any]) -> model_file.Stored:
        check_is_fitted(self)
        parameters = self.get_params() | {"solver": None, "callback": None}
        if not isinstance(self.random_state, Integral):
            parameters["random_state"] = None
        for name in "center", "scale":
            if np.ndim(parameters[name]):  # a Series may have been in another order
                parameters[name] = getattr(self.certified_frame_, name)
        ours = next(c for c in type(self).__mro__ if c.__module__.startswith("rpca_fast."))
        parameters = {field.name: parameters[field.name] for field in fields(ours)}
        attributes = {name: getattr(self, name) for name in model_file.ATTRIBUTES}
        attributes["_cells"] = self._cells and self._cells.rule
        names = getattr(self, "feature_names_in_", None)
        return model_file.Stored(ours.__name__, parameters, names, notes, attributes)

    def _reopen(self, stored: model_file.Stored) -> Self:
        self.__dict__.update(stored.attributes)
        self.notes_ = dict(stored.notes)
        if stored.names is not None:
            self.feature_names_in_ = np.array(stored.names, object).reshape(self.center_.shape)
        return self._derive_attributes()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_subspace" in state and "cutoffs" not in state:  # fitted by the first release
            state = state | dict.fromkeys(["refit_angle_", "_cells"])
            state |= {"cutoffs": "rrcov", "next_variance_ratio_": np.empty(0)}
        super().__setstate__(state)

    def _call(
        self, fast: Callable[..., Any], rows: Rows, k: int, *leading: Any, **keywords: Any
    ) -> Any:
        """Solve until the first k components are settled."""
        controls = {name: getattr(self, name) for name in CONTROLS[:-1]}
        return settled(
            partial(self._call_once, fast, rows, *leading), rows, k, **controls | keywords
        )

    def _call_once(
        self, fast: Callable[..., Any], rows: Rows, *leading: Any, **keywords: Any
    ) -> Any:
        """Run the fast solver, or the user's with the keywords that it has or cannot do without."""
        if self.solver is None:
            return fast(rows, *leading, **keywords)
        tol = keywords["tol"]
        taken, usual = (inspect.signature(f).parameters for f in (self.solver, fast))
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values()):
            keywords = {
                name: value
                for name, value in keywords.items()
                if name in taken or (name not in CONTROLS and value != usual[name].default)
            }
        solution = self.solver(rows.export(), *leading, **keywords)
        # What another's solver says of its own answer counts for nothing.
        return carrying(certify(rows, solution, tol), solution)

    def standardize(self, X: Any) -> Any:
        """``X`` as the solver saw it, for `certificates.certify` and `certificates.save`.

        Sparse, Dask and large memory-mapped data is not read: it comes back as `Standardized`.
        """
        rows = self._open(X).standardized(self.certified_frame_.center, self.certified_frame_.scale)
        return (_on_sphere(rows) if self._on_sphere else rows).export()

    def transform(self, X: Any) -> Any:
        """The scores of each row on the components, n × k."""
        return self._measure(X, "scores", self._n_features_out).collect()

    def inverse_transform(self, X: Any) -> Any:
        """The points of the fitted subspace that have the scores ``X``, in the data's units."""
        check_is_fitted(self)
        scores, V, center = (
            open_rows(X, missing=False),
            self.components_ * self.scale_,
            self.center_,
        )
        if scores.shape[1] != len(V):
            raise ValueError(f"X has {scores.shape[1]} columns, but there are {len(V)} components")
        return scores.derive(lambda T: T @ V + center, len(center)).collect()

    def outlier_map(self, X: Any) -> OutlierMap:
        """Each row's score distance and orthogonal distance, with the cutoffs of the fit."""
        both = self._measure(X, "distances", 2).collect()
        return self._subspace.placed(both[:, 0], both[:, 1])

    def contributions(self, X: Any) -> Any:
        """Which columns make each row outlying: n × p shares that add up to 1 along a row."""
        return self._measure(X, "shares").collect()

    def cell_map(self, X: Any) -> Any:
        """Which cells are bad: each less what its row's good cells predict, in robust deviations.

        It is n × p, and NaN where ``X`` is. A cell beyond ±3 is flagged, and predicts no other.
        """
        return self._measure_cells(X, CellRule.residuals)

    def impute(self, X: Any) -> Any:
        """``X`` with its missing and bad cells replaced by what their rows' good cells predict.

        A cell within 4 on the `cell_map` is kept, one beyond 5 replaced, and one between blended.
        """
        return self._measure_cells(X, CellRule.imputed)

    def score_samples(self, X: Any) -> Any:
        """Minus each row's outlyingness: the lower, the stranger, and below −1 an outlier."""
        return -self._measure(X, "outlyingness", 1).collect()[:, 0]

    def decision_function(self, X: Any) -> Any:
        """``score_samples`` + 1, which is negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Any:
        """+1 for each regular row and −1 for each outlier."""
        return np.where(self.score_samples(X) < self.offset_, -1, 1)

    def p_values(self, X: Any) -> Any:
        """The chance that a new regular row is at least as outlying as each of these.

        A row is flagged if that is at most ``false_alarm_rate``.
        """
        return self._measure(X, "p_values", 1).collect()[:, 0]

    def score(self, X: Any, y: Any = None) -> float:
        """The median log-likelihood of the rows under probabilistic PCA with the robust variances.

        On held-out rows it compares models and values of ``n_components``; higher is better.
        """
        (median,) = column_medians(self._measure(X, "log_density", 1))
        return float(median - np.log(self.scale_).sum())

    def _open(self, X: Any) -> Rows:
        check_is_fitted(self)
        rows = open_rows(X, missing=self._example_problem().takes_missing)
        validate_data(self, X, skip_check_array=True, reset=False)
        return rows.standardized(self.center_, self.scale_)

    def _measure(self, X: Any, method: str, width: int | None = None) -> Source:
        rows = self._open(X)
        return rows.derive(getattr(self._subspace, method), width or rows.shape[1])

    def _measure_cells(self, X: Any, measure: Callable[[CellRule, Array], Array]) -> Any:
        check_is_fitted(self)
        if self._cells is None:
            raise ValueError(
                "this model was fitted by a release that did not measure its cells: fit it again"
            )
        rows = open_rows(X, missing=True)
        validate_data(self, X, skip_check_array=True, reset=False)
        return rows.derive(partial(measure, self._cells.rule), rows.shape[1]).collect()

    @property
    def _certified_center(self) -> Any:
        """What to add to the solution's low-rank part. A refit moves ``center_`` away from it."""
        return 0.0 if self.certified_frame_.center is None else self.certified_frame_.center

    @property
    def _n_features_out(self) -> int:
        check_is_fitted(self)
        return int(self.n_components_)

    def __sklearn_tags__(self) -> Any:
        tags, problem = super().__sklearn_tags__(), self._example_problem()
        tags.input_tags.allow_nan, tags.input_tags.sparse = problem.takes_missing, problem.streams
        return tags


def _on_sphere(rows: Rows) -> Rows:
    return Rows(rows.derive(unit_rows, rows.shape[1]))
