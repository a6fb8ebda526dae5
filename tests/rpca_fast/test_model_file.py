"""`save` and `load`: the same answers from a small file that holds no row and runs no code."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import certificates
import rpca_fast
from rpca_fast import LLD, REAPER, load
from rpca_fast.estimators.loading import ESTIMATORS

rng = np.random.default_rng(0)
BOTH = rng.normal(size=(240, 2)) @ rng.normal(size=(2, 8)) + 0.1 * rng.normal(size=(240, 8)) + 5
X, NEW = BOTH[:200], BOTH[200:] + np.eye(40, 8)
METHODS = "transform", "predict", "score_samples", "p_values", "contributions", "standardize"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


def assert_survives(model, path, rows=NEW):
    model.save(path)
    loaded = load(path)
    for name in METHODS + ("cell_map", "impute") * (model._cells is not None):
        np.testing.assert_array_equal(getattr(loaded, name)(rows), getattr(model, name)(rows))
    lost = {name for name in vars(model) if name.endswith("_")} - vars(loaded).keys()
    assert lost == {"solution_", "certificate_"}
    return loaded


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_gives_the_same_answers(name, path):
    model = ESTIMATORS[name](2, scale=True).fit(X)
    loaded = assert_survives(model, path)
    assert type(loaded) is type(model)
    assert loaded.get_params() == model.get_params()
    assert path.stat().st_size < X.nbytes


def test_every_public_estimator_can_be_loaded():
    classes = [c for c in vars(rpca_fast).values() if isinstance(c, type)]
    public = {c for c in classes if issubclass(c, rpca_fast.RobustPCA)} - {rpca_fast.RobustPCA}
    assert public == set(ESTIMATORS.values())


@pytest.mark.parametrize(
    "model",
    [
        LLD(2, novelty=True, false_alarm_rate=np.float64(0.01)),
        LLD(np.int64(2), cutoffs="rrcov", center=False),
        LLD(8, center=np.full(8, 5), solver=rpca_fast.lld, random_state=np.random.default_rng(0)),
        REAPER(2, spherize=True, refit=True, callback=lambda _: False),
        type("Mine", (LLD,), {"__module__": "mine"})(2),
    ],
)
def test_any_settings(model, path):
    assert_survives(model.fit(X), path)


def test_gaps_names_and_notes(path):
    frame = pd.DataFrame(X, columns=[*"abcdefg", "γ"]).mask(np.eye(200, 8, dtype=bool))
    loaded = assert_survives(LLD(2).fit(frame), path, frame)
    assert loaded.refit_angle_ > 0
    with pytest.raises(ValueError, match="feature names"):
        loaded.predict(frame.iloc[:, ::-1])
    loaded.save(path, notes={"line": 3})
    assert load(path).notes_ == {"line": 3}


def test_a_released_pickle_can_be_saved(path):
    release = Path(__file__).parents[1] / "releases" / "723a4c2"
    model = pickle.loads((release / "pickles" / "LLD-gaps.pickle").read_bytes())
    assert assert_survives(model, path, np.load(release / "gaps.npy")).cutoffs == "rrcov"


def test_an_unfitted_estimator_is_refused(path):
    with pytest.raises(NotFittedError):
        LLD().save(path)


def header(**changes):
    def change(arrays):
        text = json.dumps(json.loads(arrays["header"].tobytes()) | changes)
        arrays["header"] = np.frombuffer(text.encode(), np.int8)

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (header(version=2), "version 2.*upgrade"),
        (header(estimator="Pipeline"), "not a model file"),
        (header(names=["a"]), "not a model file"),
        (lambda arrays: arrays.pop("subspace.whitening"), "whitening"),
        (lambda arrays: arrays.update(center=np.zeros(7)), r"center must .* \(8,\)"),
        (lambda arrays: arrays.update(scale=np.full(8, np.nan)), "scale must"),
        (lambda arrays: arrays.update(scale=np.array([{}] * 8)), "holds object"),
    ],
)
def test_a_changed_file_is_refused(path, change, message):
    LLD(2).fit(X).save(path)
    change(arrays := dict(np.load(path)))
    np.savez(path, **arrays)
    with pytest.raises(ValueError, match=message):
        load(path)


def test_other_files_are_refused(path):
    (model := LLD(2).fit(X)).save(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated or not a model file"):
        load(path)
    certificates.save(path, model.standardize(X), model.solution_)
    with pytest.raises(ValueError, match="not a model file"):
        load(path)
