"""Programs written for a release keep working, and what it stored opens and means the same."""

import json
import pickle
from pathlib import Path

import numpy as np
import pin
import pytest
from sklearn.base import clone

import certificates
import rpca_fast
from rpca_ref import testing

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))


def each(pattern):
    paths = sorted(HERE.glob(pattern))
    assert paths, f"nothing matches {pattern}"
    return pytest.mark.parametrize("path", paths, ids=lambda p: p.relative_to(HERE).as_posix())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def surface(request, monkeypatch):
    monkeypatch.chdir(request.param)
    return json.loads(Path("surface.json").read_text())


def accepts_the_same_calls(old, new):
    positional = [p for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p not in old]
    return (
        new[: len(positional)] == positional
        and all(p in new for p in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_changed_signature_is_noticed():
    old = pin.signature(lambda X, k=1, *, tol=0.1: 0)
    assert accepts_the_same_calls(old, pin.signature(lambda X, k=1, *, more=2, tol=0.1: 0))
    for changed in (
        lambda X, more=2, k=1, *, tol=0.1: 0,
        lambda X, k=2, *, tol=0.1: 0,
        lambda X, k=1, *, tol=0.1, needed: 0,
        lambda X, k=1: 0,
    ):
        assert not accepts_the_same_calls(old, pin.signature(changed))


def test_names_and_signatures_stay(surface):
    now = pin.names()
    broken = [
        f"{name} {member}"
        for name, members in surface["names"].items()
        for member, old in members.items()
        if member not in now.get(name, {})
        or (old and not accepts_the_same_calls(old, now[name][member]))
    ]
    assert not broken
    assert surface["names"].keys() <= now.keys()


def test_fitted_attributes_stay(surface):
    model = rpca_fast.LLD(2).fit(np.load("data.npy"))
    assert [name for name in surface["attributes"]["fitted"] if not hasattr(model, name)] == []


def test_flags_stay(surface):
    now = pin.flags()
    for flag, old in surface["flags"].items():
        assert now[flag]["takes_value"] == old["takes_value"], flag
        assert set(old["choices"]) <= set(now[flag]["choices"]), flag


def test_json_keys_stay(surface, tmp_path):
    now = pin.json_keys(tmp_path)
    for command, old in surface["json"].items():
        assert set(old) <= set(now[command]), command


@each("*/pickles/*.pickle")
@pytest.mark.filterwarnings("ignore::rpca_fast.DoubtWarning")
def test_a_pickled_estimator_gives_the_same_scores_and_flags(path):
    model, expected = pickle.loads(path.read_bytes()), np.load(path.with_suffix(".npz"))
    X = np.load(path.parents[1] / f"{expected['data']}.npy")
    for name, found in pin.answers(model, X).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-9, atol=1e-12, err_msg=name)
    assert model.certificate_.ok
    if not hasattr(model, "feature_names_in_"):
        assert certificates.certify(model.standardize(X), model.solution_).ok
    assert repr(clone(model).fit(X)) == repr(model)


@each("*/models/*.answers.npz")
def test_a_model_file_gives_the_same_answers(path):
    model, expected = rpca_fast.load(str(path).replace(".answers.npz", ".npz")), np.load(path)
    for name, found in pin.answers(model, expected["X"], pin.ANSWERS_OF_FILES).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-9, atol=1e-12, err_msg=name)


@each("*/models/command.npz")
def test_the_command_s_model_file_still_scores(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    expected = np.flatnonzero(np.load("command.answers.npz")["predict"] < 0) + 1
    assert pin.rpca("score command.npz ../gaps.csv")[1]["outliers"] == expected.tolist()


@each("*/folders/*")
def test_a_result_folder_still_checks(path, monkeypatch):
    monkeypatch.chdir(path.parents[1])
    stated = json.loads((path / "summary.json").read_text())
    status, found = pin.rpca(f"check folders/{path.name} --data {pin.FITS[path.name].split()[1]}")
    assert status == 0, found
    assert found["objective"] == pytest.approx(stated["objective"], rel=1e-9)


@each("*/cases/*.npz")
def test_a_saved_case_still_replays(path):
    assert testing.replay(rpca_fast.pcp, path).ok
    assert not testing.replay(np.zeros_like, path).ok
