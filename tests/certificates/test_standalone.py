"""The second checker: it stands alone, agrees with `certify`, and needs each inequality."""

import json
import math
import re
import shutil
import subprocess
import sysconfig
import types
import venv
import warnings
import zipfile
from contextlib import redirect_stdout
from dataclasses import replace
from fractions import Fraction
from io import StringIO
from itertools import product
from numbers import Rational
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np
import pytest
from cases import CASES, TALL, solved
from hypothesis import settings
from sklearn.datasets import load_wine

import certificates
import rpca_cli
import rpca_fast
from certificates import standalone
from rpca_ref.testing.problems.cases import VARIANTS, draw_case

ROOT = Path(__file__).parents[2]
SOURCE = Path(standalone.__file__).read_text(encoding="utf-8")
PAGE = (ROOT / "docs" / "certificates.md").read_text(encoding="utf-8")
STORED = sorted(
    [*ROOT.glob("certificates/stored/*.npz"), *ROOT.glob("tests/releases/**/certificate.npz")]
)
DEEP = settings().max_examples > 500
DRAWS = 500 if DEEP else 60
# A check is on the razor's edge if its value is this near its limit, as a share of the limit or of
# `tol`, whichever is less; or if `certify` decides it differently with and without `rigorous`.
EDGE = 0.01


@pytest.fixture
def path(tmp_path):
    return tmp_path / "certificate.npz"


def dense(X):
    return X.toarray() if hasattr(X, "toarray") else X


def on_edge(plain, rigorous, tol):
    near = abs(plain.value - plain.limit) < EDGE * min(plain.limit, tol)
    return near or plain.passed != rigorous.passed


def compare(path, tol=None):
    """Require the checkers to agree on a file. Return its verdict: True, False or "edge"."""
    X, solution = certificates.load(path)
    plain, rigorous = (
        certificates.certify(X, solution, tol or solution.tol, rigorous=r) for r in (False, True)
    )
    try:
        found = standalone.check(path, tol)
    except standalone.Malformed:
        assert not plain.ok
        return False
    numbers = [*found[:-1], *(x for pair in found.checks.values() for x in pair)]
    assert all(isinstance(x, Rational) for x in numbers)
    assert found.lower <= found.upper
    assert max(found.lower, rigorous.lower) <= min(found.upper, rigorous.upper)
    assert found.checks.keys() == {check.name for check in plain.checks}
    pairs = zip(plain.checks, rigorous.checks, strict=True)
    edges = {a.name for a, b in pairs if on_edge(a, b, plain.tol)}
    failed = {check.name for check in plain.checks if not check.passed} - edges
    assert bool(set(standalone.failures(found)) - edges) == bool(failed), plain
    return "edge" if edges and not failed else not failed


def restated(X, solution):
    """With true claims, so that only the arrays decide."""
    found = certificates.certify(X, solution)
    claims = {"lower": 0.0, "upper": math.inf, "gap": math.inf}
    return replace(solution, objective=found.objective, status="inaccurate", **claims)


def other_form(random, X, solution):
    """The same proof with its dual implied, or for wide data as a matrix A with Y = AX."""
    if isinstance(solution, certificates.SubspaceSolution) and solution.dual is not None:
        if X.shape[1] > len(X) and solution.dual.shape == X.shape and random.randrange(2):
            return replace(solution, dual=solution.dual @ np.linalg.pinv(X, rcond=1e-6))
        return replace(solution, dual=None, smoothing=float(1e-6 * np.abs(X).max()))
    if getattr(solution, "projections", None) is not None:
        return replace(solution, **{random.choice(("factor", "dual", "ratios")): None})
    return solution


def corrupted(random, X, solution):
    """Damage the data, a parameter, a claim or an array, by anything from 1e-13 of it to all."""
    rng, size = np.random.default_rng(random.getrandbits(32)), 10 ** random.uniform(-13, 0.5)
    factor = 1 + random.choice((-1, 1)) * size
    name = random.choice(["X", "parameter", "claim", *2 * sorted(solution.arrays())])
    if name == "claim":
        name = random.choice(("objective", "lower", "upper", "gap"))
        return X, replace(solution, **{name: getattr(solution, name) * factor})
    if name == "parameter":
        key, value = random.choice(sorted(vars(solution.problem).items()))
        other = {"l21": "frobenius", "frobenius": "l21"}.get(value)
        value = other or (value + 1 if key == "n_components" else value / (1 + size))
        solution = replace(solution, problem=replace(solution.problem, **{key: value}))
    else:
        A = X if name == "X" else getattr(solution, name)
        noise = size * np.abs(np.nan_to_num(A)).max(initial=0) * rng.standard_normal(A.shape)
        one = np.arange(A.size).reshape(A.shape) == rng.integers(max(A.size, 1))
        ways = 3 * [A * factor, A + noise, A + noise * one] + [A[::-1], -A, np.where(one, 0, A)]
        if name == "X":
            X = random.choice(ways)
        else:
            ways += [A[1:], np.where(one, np.nan, A), A.astype(np.float32)]
            solution = replace(solution, **{name: random.choice(ways)})
    return X, restated(X, solution) if random.randrange(3) else solution


def draw(seed):
    random = Random(seed)
    models = sorted(standalone.MODELS.keys() & VARIANTS.keys())
    model = models[seed % len(models)]
    case = draw_case(random, model, VARIANTS[model], turn=seed // len(models))
    limits = {"tol": random.choice((1e-4, 1e-6, 1e-8)), "max_iter": random.choice((2, *5 * [300]))}
    with warnings.catch_warnings(action="ignore"):
        X, solution = case.X, getattr(rpca_fast, model)(case.X, **case.parameters, **limits)
        if not random.randrange(4):
            solution = restated(X, other_form(random, X, solution))
        return corrupted(random, X, solution) if random.randrange(4) else (X, solution)


def test_the_checkers_agree_on_drawn_and_corrupted_certificates(path):
    verdicts = []
    for seed in range(DRAWS):
        print("seed", seed)
        certificates.save(path, *draw(seed))
        verdicts.append(compare(path))
    print({verdict: verdicts.count(verdict) for verdict in (True, False, "edge")})
    assert min(verdicts.count(True), verdicts.count(False)) > DRAWS / 4
    assert verdicts.count("edge") < DRAWS / 20


@pytest.mark.parametrize("file", STORED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_the_checkers_agree_on_what_was_stored(file, path, capsys):
    header = certificates.read_header(file)
    if header["model"] == "roc_pca":
        assert standalone.main([str(file)]) == 2
        assert "its model is 'roc_pca', and only reaper" in capsys.readouterr().err
        return
    if header["version"] > 1:
        assert standalone.main([str(file)]) == 2
        assert "format" in capsys.readouterr().err
        return
    if header["fingerprint"]:  # refused, until the data is put in
        assert standalone.main([str(file)]) == 2
        assert "does not hold its data" in capsys.readouterr().err
        data = header["notes"].get("data") or np.load(file.parents[2] / "data.npy")
        assert header["fingerprint"] == fingerprint_by_the_page(np.array(data))
        certificates.save(path, *certificates.load(file, data=np.array(data)))
        file = path
    assert compare(file) is True
    assert standalone.main([str(file)]) == 0


def fingerprint_by_the_page(X):
    def mix(z):
        z %= 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    bits = (X + 0.0).view(np.uint64).tolist()
    rows = (sum(mix(b + mix(j + 1)) for j, b in enumerate(row)) for row in bits)
    total = sum(mix(mix(i) + row) for i, row in enumerate(rows))
    return f"{len(X)}x{X.shape[1]}:{total % 2**64:016x}"


@pytest.mark.parametrize("name", CASES)
def test_every_form_is_certified(name, path):
    X, solution = solved(name)
    certificates.save(path, dense(X), solution)
    assert compare(path, 1e-8) is True


@pytest.mark.parametrize("data", ["wine", "hbk.csv", "octane.csv"])
@pytest.mark.parametrize(("model", "arguments"), [("reaper", [2]), ("lld", [0.3]), ("mdr", [])])
def test_real_data_is_certified(data, model, arguments, table, path):
    X = load_wine().data if data == "wine" else table(data)
    X = X - np.median(X, axis=0)
    certificates.save(path, X, getattr(rpca_fast, model)(X, *arguments, tol=1e-7))
    assert compare(path, 1e-6) is True


def test_a_file_written_from_the_page_passes_both(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (recipe,) = re.findall(r"```python\n(import json.*?)```", PAGE, re.S)
    assert not re.search("numpy|certificates", recipe)
    exec(recipe, {})
    assert rpca_cli.main(["check", "by-hand.npz", "--rigorous"]) == 0
    assert standalone.main(["by-hand.npz"]) == 0
    assert "optimum in [3.5, 3.5]" in capsys.readouterr().out


@pytest.mark.parametrize("name", CASES)
def test_the_page_names_every_check(name):
    names = [check.name for check in certificates.certify(*solved(name)).checks]
    assert [name for name in names if not re.search(rf"^\| {name}[ ,]", PAGE, re.M)] == []


def test_it_runs_alone(tmp_path):
    assert len(SOURCE.splitlines()) <= 500
    venv.create(home := tmp_path / "venv", symlinks=True)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    for part in Path(np.__file__).parents[1].glob("numpy*"):
        Path(paths["purelib"], part.name).symlink_to(part)
    (folder := tmp_path / "empty").mkdir()
    shutil.copy(standalone.__file__, folder)
    shutil.copy(ROOT / "certificates/stored/v1-lld.npz", folder / "certificate.npz")

    def run(*arguments):
        command = [Path(paths["scripts"], "python"), "-I", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    assert "ModuleNotFoundError" in run("-c", "import certificates").stderr
    done = run("standalone.py", "certificate.npz")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Certified optimal to a relative gap of 1e-09")
    done = run("standalone.py", "certificate.npz", "--tol", "1e-12")
    assert done.returncode == 1
    assert done.stdout.startswith("NOT CERTIFIED: failed objective gap")
    done = run("standalone.py", "absent.npz")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Cannot check absent.npz")


def rewrite(path, name, changes):
    """Save a case, then change members, header keys, claims or parameters. `...` removes one."""
    certificates.save(path, *solved(name))
    with np.load(path) as file:
        members = dict(file)
    header = json.loads(members.pop("header").item())
    places = {"": members, "header": header, "claim": header["solution"]}
    places["parameter"] = header["parameters"]
    for key, value in changes.items():
        place, _, key = key.rpartition(" ")
        places[place][key] = value
        if value is ...:
            del places[place][key]
    if "header arrays" not in changes:
        header["arrays"] = sorted(members)
    np.savez_compressed(path, header=np.array(json.dumps(header)), **members)


@pytest.mark.parametrize(
    ("name", "changes", "status"),
    [
        ("lld", {"solution.history": ..., "claim n_iter": ..., "parameter eta": ...}, 0),
        ("lld", {"X": np.asfortranarray(TALL, dtype=">f8")}, 0),
        ("lld", {"claim lower": "-inf", "claim upper": "inf"}, 0),
        ("lld", {"claim lower": "inf"}, 1),
        ("lld", {"claim gap": "nan"}, 1),
        ("lld", {"solution.dual": np.zeros(TALL.shape, int)}, 1),
        ("lld", {"solution.dual": np.full(TALL.shape, 1e308)}, 1),
        ("reaper", {"claim smoothing": -1.0}, 1),
        ("reaper", {"solution.dual": np.eye(24)}, 1),
        ("reaper", {"solution.basis": np.eye(6, 5), "solution.eigenvalues": np.ones(6)}, 1),
        ("mdr", {"solution.dual": ...}, 1),
        ("mdr", {"solution.factor": np.ones((24, 0))}, 1),
        ("lld", {"header version": 2}, 2),
        ("lld", {"header format": "other"}, 2),
        ("lld", {"header model": "other"}, 2),
        ("lld", {"header notes": ...}, 2),
        ("lld", {"header arrays": ["X"]}, 2),
        ("lld", {"claim status": "proven"}, 2),
        ("lld", {"claim tol": 1}, 2),
        ("lld", {"claim objective": ...}, 2),
        ("lld", {"claim smoothing": 0.0}, 2),
        ("lld", {"parameter gamma": 0}, 2),
        ("lld", {"parameter eta": -1}, 2),
        ("lld", {"parameter lam": 1}, 2),
        ("block_sparse", {"parameter lam": 1.5}, 2),
        ("reaper", {"parameter n_components": 2.0}, 2),
        ("rreaper", {"parameter alpha": -1}, 2),
        ("rreaper", {"parameter loss": "l1"}, 2),
        ("lld", {"solution.dual": ...}, 2),
        ("lld", {"solution.other": np.ones(2)}, 2),
        ("lld", {"solution.dual": TALL.astype(object)}, 2),
        ("lld", {"X": TALL[0]}, 2),
        ("lld", {"X": TALL * np.inf}, 2),
        ("block_sparse", {"X": TALL * np.nan}, 2),
    ],
)
def test_both_read_a_file_alike(name, changes, status, path):
    rewrite(path, name, changes)
    assert standalone.main([str(path)]) == rpca_cli.main(["check", str(path)]) == status


def test_a_damaged_file_or_a_bad_tol_is_refused(path):
    certificates.save(path, *solved("lld"))
    assert [standalone.main([str(path), "--tol", tol]) for tol in ("0", "1", "nan")] == [2, 2, 2]
    whole = path.read_bytes()
    for damaged in b"", whole[:-100], whole.replace(TALL[3].tobytes(), TALL[4].tobytes()):
        path.write_bytes(damaged)
        assert standalone.main([str(path)]) == 2


def test_a_large_file_is_refused_before_the_work(path, monkeypatch, capsys):
    monkeypatch.setattr(standalone, "times", None)
    for name, rows in ("lld", 10_001), ("mdr deflated", 4000):
        rewrite(path, name, {"X": np.zeros((rows, 5))})
        assert standalone.main([str(path)]) == 2
    rewrite(path, "lld", {"X": np.zeros((2**19, 5))})
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    assert standalone.main([str(path)]) == 2
    assert capsys.readouterr().err.count("it is too large") == 3


# Each inequality is needed: the requirements below hold, and fail once one is weakened.


def bump(A, by, *place):
    A = A.copy()
    A[place or (0,) * A.ndim] += by
    return A


GAP = tuple(np.argwhere(np.isnan(CASES["pcp missing"][1]))[0])
FAULTS = [  # a case, the check that must fail, and the change
    ("reaper", "objective gap", lambda s: {"dual": 0.9 * s.dual}),
    ("reaper", "stated objective", lambda s: {"objective": s.objective * (1 - 2e-9)}),
    ("reaper", "stated bounds", lambda s: {"lower": s.lower * (1 + 2e-6)}),
    ("reaper", "stated bounds", lambda s: {"upper": s.upper * (1 - 2e-6)}),
    ("reaper", "stated gap and status", lambda s: {"dual": 0.9 * s.dual, "gap": 1.0}),
    ("reaper", "feasibility", lambda s: {"basis": s.basis * (1 + 1e-9)}),
    ("reaper", "feasibility", lambda s: {"eigenvalues": s.eigenvalues * 1.1}),
    ("reaper", "feasibility", lambda s: {"eigenvalues": s.eigenvalues * 0.9}),
    (
        "reaper",
        "feasibility",
        lambda s: {"eigenvalues": s.eigenvalues[::-1], "basis": s.basis[::-1]},
    ),
    ("reaper", "feasibility", lambda s: {"eigenvalues": np.ones(1), "basis": s.basis[:1]}),
    ("rreaper", "feasibility", lambda s: {"eigenvalues": np.array([1.5, 1, 0, 0])}),
    ("rreaper", "feasibility", lambda s: {"eigenvalues": np.array([1.0, 1, 0, -1])}),
    ("rreaper", "feasibility", lambda s: {"eigenvalues": np.ones(4)}),
    ("reaper wide", "dual norm", lambda s: {"dual": 2 * s.dual}),
    ("rreaper frobenius", "dual norm", lambda s: {"dual": 2 * s.dual}),
    ("rreaper", "slackness of residuals", lambda s: {"dual": 0.9 * s.dual}),
    ("rreaper", "slackness of projector", lambda s: {"eigenvalues": 0.9 * s.eigenvalues}),
    ("lld", "feasibility", lambda s: {"corruption": bump(s.corruption, 1e-7)}),
    ("lld noisy", "feasibility", lambda s: {"corruption": 0 * s.corruption}),
    ("pcp missing", "feasibility", lambda s: {"corruption": bump(s.corruption, 1, *GAP)}),
    ("lld", "factors form an SVD", lambda s: {"left": s.left / 2}),
    ("lld", "factors form an SVD", lambda s: {"components": s.components * 2}),
    ("pcp", "factors form an SVD", lambda s: {"singular_values": s.singular_values[::-1]}),
    ("lld", "dual spectral norm", lambda s: {"dual": np.full(s.dual.shape, 0.1)}),
    ("lld", "dual cell norms", lambda s: {"dual": 2 * s.dual}),
    ("pcp missing", "dual cell norms", lambda s: {"dual": bump(s.dual, 1e-3, *GAP)}),
    ("row_cell", "dual entries", lambda s: {"dual": bump(0.5 * s.dual, 0.4, 7, 1)}),
    ("row_cell missing", "slackness of corruption", lambda s: {"dual": 0.9 * s.dual}),
    ("block_sparse", "dual pair", lambda s: {"spectral_dual": 0 * s.dual}),
    ("block_sparse", "slackness of low rank", lambda s: {"singular_values": -s.singular_values}),
    ("lld noisy", "slackness of corruption", lambda s: {"dual": 0.9 * s.dual}),
    ("lld", "leverage", lambda s: {"left": np.eye(24, 3)}),
    ("lld", "rank", lambda s: {"problem": certificates.LLD(0.3)}),
    ("mdr", "feasibility", lambda s: {"components": 2 * s.components}),
    ("mdr", "feasibility", lambda s: {"factor": s.factor / 2}),
    ("mdr", "dual sign", lambda s: {"dual": bump(s.dual, -1)}),
    ("mdr deflated", "rounding ratio", lambda s: {"components": s.components[::-1]}),
    ("mdr deflated", "stated ratio", lambda s: {"ratios": bump(s.ratios, 0.1, 2)}),
    ("mdr deflated", "objective gap", lambda s: {"projections": bump(s.projections, 1, 2, 0, 0)}),
]


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """(file, the check that must fail, what `certify` found) for each fault."""
    folder, found = tmp_path_factory.mktemp("faults"), []
    for number, (name, check, change) in enumerate(FAULTS):
        X, solution = solved(name)
        wrong = replace(solution, **change(solution))
        certificates.save(file := folder / f"{number}.npz", X, wrong)
        found.append((file, check, certificates.certify(X, wrong)))
    return found


def require_named_checks(checker, faulty):
    """Each fault fails its check, with the value and the limit that `certify` finds."""
    for file, name, certificate in faulty:
        found = checker.check(file, certificate.tol)
        assert name in checker.failures(found)
        (check,) = (check for check in certificate.checks if check.name == name)
        value, limit = map(float, found.checks[name])
        assert value == pytest.approx(check.value, rel=1e-3)
        assert limit == pytest.approx(check.limit, rel=1e-7, abs=0)
        assert float(found.lower) == pytest.approx(certificate.lower)
        assert float(found.upper) == pytest.approx(certificate.upper) or name == "feasibility"
        assert found.upper >= certificate.objective * (1 - 1e-9)


def require_no_padding(checker, _):
    """L = 0 with a singular value of 0, and a component that the minimiser does not have."""
    one, arrays = np.ones((1, 1)), {"singular_values": np.zeros(1), "dual": [[0.5]]}
    arrays |= dict.fromkeys(("left", "components", "corruption"), one)
    given = {name: checker.exact(np.array(A)) for name, A in arrays.items()}
    found = checker.MODELS["pcp"](0.5).assess(checker.exact(one), one > 0, given, Fraction(1, 100))
    assert checker.failures(found) == ["positive singular values"]


def require_safe_arithmetic(checker, _):
    """Roots, repairs and printing err to the safe side, as exact comparisons show."""
    A = checker.exact(TALL)
    for x in (Fraction(2), Fraction(1, 3), Fraction(10**700 + 1), Fraction(1, 10**701)):
        assert checker.root(x, up=False) ** 2 < x < checker.root(x) ** 2
    assert checker.norm(A) ** 2 >= (A * A).sum()
    assert all(checker.norms(A) ** 2 >= (A * A).sum(axis=1))
    for rows in checker.clip(A, Fraction(1)), checker.normalise(A):
        assert all((rows * rows).sum(axis=1) <= 1)
    for row in A[:, None]:
        assert checker.spectral(row) ** 2 >= (row * row).sum()
        assert (checker.orthonormal(row) ** 2).sum() <= 1
    for diagonal, d, alpha, values, Q in [  # the guesses are wrong
        ([1, 1, 1, 1], 4, 0, [0, 0, 0, 0], np.zeros((4, 4))),
        ([0, 4], 2, 0, [0, 0.25], np.diag([1, 2])),
        ([0, 4], 2, 2, [0, 1], np.eye(2)),
    ]:
        with mock.patch.object(np.linalg, "eigh", return_value=(values, Q)):
            bound = checker.gain(checker.exact(np.diag(diagonal)), d, alpha)
        assert bound >= sum(max(value - alpha, 0) for value in diagonal)
    assert checker.scale_of(0, 1) == Fraction(1, 10**4)
    ends = checker.Finding(0, Fraction(2, 3), Fraction(4, 3), 1, 1, {"objective gap": (1, 1)})
    with redirect_stdout(StringIO()) as out, mock.patch.object(checker, "check", return_value=ends):
        checker.main(["any.npz"])
    assert "[0.666666666666666, 1.33333333333334]" in out.getvalue()


def require_true_bounds(checker, _):
    """The known optima for one row x stay enclosed, even with rough roots and wrong guesses."""
    rng, tol = np.random.default_rng(0), Fraction(1, 10**6)
    one, half, nudge = Fraction(1), Fraction(1, 2), 1 + 2.0**-46

    def require(model, x, share, **arrays):  # the optimum is share × ‖x‖
        X, given = checker.exact(np.array([x])), {"smoothing": 0 * one}
        given |= {name: checker.exact(np.array(A, float)) for name, A in arrays.items()}
        found = model.assess(X, np.ones(X.shape, bool), given, tol)
        assert found.lower**2 <= share**2 * (X * X).sum() <= found.upper**2

    def wrong(solve, error):
        def guess(A, **options):
            return [B + error * rng.standard_normal(B.shape) for B in solve(A, **options)]

        return mock.patch.object(np.linalg, solve.__name__, guess)

    for bits, error, _ in product((2, 72), (0, 0.3), range(8)):
        x = rng.standard_normal(rng.integers(1, 3))
        u, t = x / np.linalg.norm(x), np.linalg.norm(x)
        rough = mock.patch.object(checker, "BITS", bits)
        with rough, wrong(np.linalg.eigh, error), wrong(np.linalg.svd, error):
            require(checker.Subspace(1), x, 0, basis=[u], eigenvalues=[1], dual=[u])
            require(checker.Rounding(1), x, 1, components=[u], factor=[[1]], dual=[1])
            split = {"left": [[1]], "components": [u], "corruption": [0 * x], "dual": [2 * u]}
            require(checker.Decomposition(2 * one), x, 1, singular_values=[t], **split)
            require(
                checker.Decomposition(2 * one),
                x,
                1,
                singular_values=[t * (2 - nudge**0.25)],
                **split,
            )
            require(checker.Decomposition(half), x, half, singular_values=[0], **split)
    split = {"left": [[1]], "components": [[1]], "corruption": [[0]], "dual": [[0]]}
    require(checker.Decomposition(4 * one, one), [1.0], 2, singular_values=[1 - 2.0**-48], **split)
    for sign in 1, -1:
        split = {"left": [[1]], "components": [[1]], "corruption": [[sign]], "dual": [[sign]]}
        require(checker.Decomposition(one, cap=half), [sign], half, singular_values=[0], **split)
    # P ⪯ I is missed by rounding, and the price of the trace does not show it.
    rreaper = checker.Subspace(1, half)
    require(rreaper, [1.0], half, basis=[[nudge]], eigenvalues=[nudge**-2], dual=[[1]])


REQUIREMENTS = (
    require_no_padding,
    require_safe_arithmetic,
    require_true_bounds,
    require_named_checks,
)
WEAKENINGS = [  # text of the source, and what replaces it
    ("whole + 1 if up", "whole if up"),
    ("if up and (whole", "if (whole"),
    ("root(total(row * row))", "root(total(row * row), up=False)"),
    ("root(total(A * A))", "root(total(A * A), up=False)"),
    ("root(limit**2 / s, up=False)", "root(limit**2 / s)"),
    ("if s > limit**2", "if s > 2 * limit**2"),
    ("root(1 / total(a * a), up=False)", "root(1 / total(a * a))"),
    ("t = max(alpha, values[-d] * unit)", "t = values[-d] * unit"),
    ("d * (t - alpha)", "(t - alpha)"),
    ("Q * Q * np.maximum(c, ZERO)", "Q * Q * c"),
    ("Q * Q * np.maximum(c, ZERO)", "np.maximum(c, ZERO)"),
    ("root(d) * norm(E)", "0"),
    ("root(d) * norm(E)", "norm(E)"),
    ("root(gain(times(A, A.T), 1, ZERO))", "root(gain(times(A, A.T), 1, ZERO), up=False)"),
    ("B * root(1 / max(ONE, spectral(B)) ** 2, up=False)", "B"),
    ("spectral(B)) ** 2, up=False)", "spectral(B)) ** 2)"),
    ("GAP_FLOOR * size", "2 * GAP_FLOOR * size"),
    ("np.maximum(stated, ZERO)", "stated"),
    ("np.maximum(stated, ZERO), ONE)", "np.maximum(stated, ZERO), TWO)"),
    ("if total(lam) > d:", "if total(lam) > 2 * d:"),
    ("upper = misfit + price", "upper = misfit"),
    (" + (1 - 1 / max(ONE, spectral(B)) ** 2) * size", ""),
    ("faults = peak(E), ", "faults = "),
    ("peak(abs(lam - stated)), ", ""),
    ("peak(np.diff(stated)), ", ""),
    (", shortfall\n", "\n"),
    ("clip(cells(Y), ONE)", "Y"),
    ("total(abs(sigma) * norms(U.T) * norms(V))", "total(sigma * norms(U.T) * norms(V))"),
    (" * norms(U.T) * norms(V)", " * norms(V)"),
    (" * norms(U.T) * norms(V)", " * norms(U.T)"),
    (" + a * total(norms(L))", ""),
    ("reshape(1, -1), eta)", "reshape(1, -1), 2 * eta)"),
    (" + total(np.minimum(costs, (1 + a) * lengths)[dust])", ""),
    ("(1 + a) * lengths", "lengths"),
    ("cells(Y * observed), b)", "cells(Y), b)"),
    ("cells(Y * observed), b)", "cells(Y * observed), 2 * b)"),
    ("b * norm(c) + ", ""),
    (" + cap * total(row - c)", ""),
    ("np.maximum(dual, -self.cap)", "dual"),
    ("-self.cap), self.cap)", "-self.cap), 2 * self.cap)"),
    ("clip(D, a)", "D"),
    (" - eta * norm(Y)", ""),
    ("1 / max(ONE, top)", "ONE"),
    ("1 / max(ONE, top)", "1 / top"),
    ("peak(skew(U.T)), ", ""),
    ("peak(skew(V)), ", ""),
    (", rise)", ")"),
    ("s <= peak(abs(sigma))", "s < peak(abs(sigma))"),
    ("b + stray if stray else ZERO", "ZERO"),
    (
        'normalise(given.get("factor", R) if j == 0 else R)',
        'given.get("factor", R) if j == 0 else normalise(R)',
    ),
    ("** 2), up=False)\n", "** 2))\n"),
    ("root(1 / weight)", "root(1 / weight, up=False)"),
    ("root(total(y))", "root(total(y), up=False)"),
    ('peak(skew(given["components"]))', "ZERO"),
    (", off_sphere)", ", ZERO)"),
    ("max(stage.gap for stage in stages)", "stages[0].gap"),
    ('gap = min(gap, Fraction(claims["tol"]))', "pass"),
    ("abs(objective - found.objective)", "(objective - found.objective)"),
    ("lower - found.lower, ", ""),
    ("found.upper - upper, ", ""),
    ("if value > limit", "if value > 3 * limit"),
    ("15, ROUND_FLOOR)", "15)"),
    ("rounding: str = ROUND_CEILING", "rounding: str = ROUND_FLOOR"),
]
# And each named check's limit, which ends its line.
NAMED = r'^ +(?:"[a-zA-Z ]+": \(|checks\["[a-z ]+"\] = ).*'
WEAKENINGS += [
    (line, line.removesuffix("),") + " + ONE" + ")," * line.endswith("),"))
    for line in re.findall(NAMED, SOURCE, re.M)
]


@pytest.mark.parametrize("requirement", REQUIREMENTS)
def test_the_checker_meets_its_requirements(requirement, faulty):
    requirement(standalone, faulty)


def test_each_weakening_has_one_place():
    assert [old for old, _ in WEAKENINGS if SOURCE.count(old) != 1] == []


@pytest.mark.parametrize(("old", "new"), WEAKENINGS if DEEP else WEAKENINGS[::8])
def test_a_weakened_checker_fails_them(old, new, faulty):
    weakened = types.ModuleType("weakened")
    exec(SOURCE.replace(old, new), vars(weakened))
    with pytest.raises(AssertionError):
        [requirement(weakened, faulty) for requirement in REQUIREMENTS]
