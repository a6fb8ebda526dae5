"""Record what a release promises: ``python tests/releases/pin.py COMMIT``, at that commit.

It writes the public surface, and one of each thing that users store, to a new folder beside this
file. A folder is never written again; test_releases.py holds all later code to each of them.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

import rpca_cli
import rpca_fast
import rpca_ref.testing
from rpca_cli.arguments import parser

MODULES = (
    "certificates",
    "rpca_cli",
    "rpca_fast",
    "rpca_fast.baselines",
    "rpca_fast.estimators",
    "rpca_fast.plots",
    "rpca_ref",
    "rpca_ref.testing",
    "rpca_ref.testing.strategies",
)
FITS = {
    "lld": "fit gaps.csv -k 2 --scale",
    "pcp": "fit gaps.csv -k 2 --model pcp --drop-missing",
    "reaper": "fit data.npy -k 2 --model reaper --stream",
    "spherized": "fit data.npy -k 2 --model reaper --spherize",
    "roc_pca": "fit data.npy -k 2 --model roc_pca",
}
ANSWERS = "transform", "score_samples", "predict", "contributions", "score"
ANSWERS_OF_FILES = *ANSWERS, "p_values", "cell_map", "impute"


def signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(thing):
    """A function's parameters; a class's too, with its public members."""
    if inspect.isfunction(thing):
        return {"": signature(thing)}
    if not inspect.isclass(thing):
        return {}
    found = {"": signature(thing)} if dataclasses.is_dataclass(thing) else {}
    if thing.__module__.startswith("certificates") and hasattr(thing, "assess"):
        return found  # the methods of a Problem are the checker's internals
    ours = [c for c in thing.__mro__ if c.__module__.startswith(("certificates", "rpca_"))]
    for name in sorted({n for c in ours for n in vars(c) if not n.startswith("_")}):
        member = getattr(thing, name)
        is_ours = inspect.isfunction(member) and not name.endswith("_request")
        found[name] = signature(member) if is_ours else []
    return found


def names():
    modules = map(importlib.import_module, MODULES)
    return {
        f"{module.__name__}:{name}": described(getattr(module, name))
        for module in modules
        for name in getattr(module, "__all__", ["cases"])
    }


def flags():
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": {"takes_value": action.nargs != 0, "choices": list(action.choices or ())}
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings
    }


def rpca(line):
    """The exit status and the JSON of a command."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = rpca_cli.main([*line.split(), "--json"])
    return status, json.loads(out.getvalue())


def keys(value, path=""):
    """Every key of a JSON object, nested ones as "checks.name"."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict):
        return set()
    return {key for k, v in value.items() for key in {path + k} | keys(v, f"{path}{k}.")}


def json_keys(scratch):
    """Run in the folder of a release; anything new goes to ``scratch``."""
    lines = {
        "fit": "fit gaps.csv -k 2",
        "check": "check folders/lld",
        "judge": "judge data.npy data.npy --model lld",
        "verify": f"verify numpy:zeros_like --model pcp --examples 3 --out {scratch}",
        "error": "check absent.npz",
    }
    return {name: sorted(keys(rpca(line)[1])) for name, line in lines.items()}


def answers(model, X, names=ANSWERS):
    if hasattr(model, "feature_names_in_"):
        X = pd.DataFrame(X, columns=model.feature_names_in_)
    return {name: np.asarray(getattr(model, name)(X)) for name in names}


def write_data():
    X = rpca_ref.testing.haystack(34, 6, 5, 2, random_state=1).X * [1, 2, 1, 3, 1] + 7
    gaps = np.where(np.random.default_rng(0).random(X.shape) < 0.04, np.nan, X)
    np.save("data.npy", X)
    np.save("gaps.npy", gaps)
    labels = pd.Index([f"sample {i}" for i in range(len(X))], name="name")
    pd.DataFrame(gaps, labels, list("abcde")).to_csv("gaps.csv")
    return X, gaps


def write_pickles(X, gaps):
    classes = "LLD", "PCP", "BlockSparse", "REAPER", "RREAPER", "MDR", "ROCPCA"
    fits = {name: (getattr(rpca_fast, name)(2).fit(X), "data") for name in classes} | {
        "LLD-gaps": (rpca_fast.LLD(2, scale=True).fit(gaps), "gaps"),
        "LLD-named": (rpca_fast.LLD(2).fit(pd.DataFrame(X, columns=list("abcde"))), "data"),
        "LLD-oracle": (rpca_fast.LLD(2, solver=rpca_ref.lld).fit(X), "data"),
        "REAPER-sparse": (rpca_fast.REAPER(2).fit(scipy.sparse.csr_array(X)), "data"),
        "REAPER-spherized": (rpca_fast.REAPER(2, spherize=True).fit(X), "data"),
    }
    Path("pickles").mkdir()
    for name, (model, data) in fits.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(model))
        np.savez(f"pickles/{name}.npz", data=data, **answers(model, np.load(f"{data}.npy")))
    return sorted(name for name in vars(fits["LLD"][0]) if name.endswith("_"))


def write_model_files(X, gaps):
    """Each kind of rule, and the command's own file, with their answers for some rows."""
    Path("models").mkdir()
    rpca_fast.LLD(2, scale=True).fit(gaps).save("models/LLD-gaps.npz")
    rpca_fast.REAPER(2, novelty=True).fit(X).save("models/REAPER-novelty.npz")
    rpca_fast.ROCPCA(2, cutoffs="rrcov").fit(X).save("models/ROCPCA-rrcov.npz")
    with tempfile.TemporaryDirectory() as out:
        assert rpca(f"{FITS['lld']} --na -200 --out {out}")[0] == 0
        shutil.copy(Path(out, "model.npz"), "models/command.npz")
    for path in sorted(Path("models").iterdir()):
        model = rpca_fast.load(path)
        rows = gaps if isinstance(model, rpca_fast.LLD) else X
        np.savez(path.with_suffix(".answers.npz"), X=rows, **answers(model, rows, ANSWERS_OF_FILES))


def main(commit):
    folder = Path(__file__).parent / commit
    folder.mkdir()
    with contextlib.chdir(folder):
        attributes = write_pickles(*(data := write_data()))
        write_model_files(*data)
        for name, line in FITS.items():
            assert rpca(f"{line} --out folders/{name}")[0] == 0
            Path(f"folders/{name}/report.html").unlink()  # large, and no code reads it
        surface = {"names": names(), "flags": flags(), "json": json_keys("cases")}
        entries = (
            f" {json.dumps(part)}: {{\n"
            + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in found.items())
            + "\n }"
            for part, found in (surface | {"attributes": {"fitted": attributes}}).items()
        )
        Path("surface.json").write_text("{\n" + ",\n".join(entries) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
